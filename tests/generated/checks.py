"""What is asked of a generated case: that it agrees with the reference, and relations that need none."""

import copy
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bayesrel as br
from bayesrel.study import load_study

from .ask import Answer, analysed, ask, is_wrong, problems, study
from .case import Law, Piece
from .generate import generate
from .observed import Truth
from .reference import answer


class Verdict(NamedTuple):
    case: str
    check: str
    #: "right", "wrong", "flagged" or "refused"; "skipped" where the check does not apply.
    outcome: str
    #: The difference in standard errors.
    z: float = np.nan
    detail: str = ""


def against_reference(case):
    pf, cov = answer(case, np.random.default_rng([case.seed, 1]), cov=0.012, most=600_000)
    if not (cov < 0.05 and pf < 0.9):
        return None
    return ask(case, case.seed, right=pf), Answer(pf, cov, True)


def far(case, question=None):
    """The same with a margin so much wider that plain simulation would see no failure."""
    case = copy.deepcopy(case)
    case.modes = {name: g.replace("c * ", "1.45 * c * ") for name, g in case.modes.items() if name != "tie"}
    case.k = min(case.k, len(case.modes))
    if question or case.question == "design" or (case.question == "tree" and len(case.modes) == 1):
        case.question, case.change, case.spared = question or "analyze", {}, ()
        case.evidence = [replace(piece, owner=None) for piece in case.evidence]
    case.method = "surrogate" if case.costly else "auto"
    return case


def pair(first, second):
    return ask(first, first.seed), ask(second, first.seed + 1)


def readings(case):
    return [i for i, piece in enumerate(case.evidence) if piece.branches]


def with_pieces(case, i, *pieces):
    return replace(case, evidence=[*case.evidence[:i], *pieces, *case.evidence[i + 1 :]])


def other_units(case):
    other = generate(case.seed, unit=1e6 if case.seed % 2 else 1e-6)
    return pair(far(case), far(other)) if other.constants == case.constants else None


def stated_units(case):
    """The same with some forces in MN and the others in kN, which bayesrel must convert."""
    case = far(case, "analyze")
    problem = problems(case)[0][None]
    if "G" not in problem.variables or any("G" in pair for pair in problem.correlation):
        return None
    weight = problem.variables["G"]
    units = {name: "kN" for name in ("A", "B", "SQ", "SW") if name in problem._known}
    other = br.Problem(
        {name: x for name, x in problem.variables.items() if name != "G"}
        | {"weight": br.Normal(mean=weight.mean() / 1000, std=weight.std() / 1000)},
        problem.limit_state,
        {**problem.quantities, "G": "weight"},
        problem.correlation,
        problem.correlation_kind,
        problem.reference_period,
        units=units | {"weight": "MN", "G": "kN"},
    ).given(*problem.evidence)
    return analysed(problem, case.seed), analysed(other, case.seed + 1)


def other_names_and_order(case):
    return ask(far(case), case.seed), ask(far(case), case.seed + 1, disguised=True)


def split_reading(case):
    for i in readings(case := far(case))[:1]:
        piece = case.evidence[i]
        half = replace(piece, said=piece.said | {"std": piece.said["std"] * 2**0.5})
        return pair(case, with_pieces(case, i, half, half))


def vanishing_error(case):
    for i in readings(case := far(case)):
        piece, said = case.evidence[i], case.evidence[i].said
        if all(branch.pivot for branch in piece.branches) and said["std"] < 0.02 * abs(said["value"]):
            stds = 0, 1e-5 * abs(said["value"])
            return pair(*(with_pieces(case, i, replace(piece, said=said | {"std": std})) for std in stds))


def blunt_reading(case):
    """A reading that is solved for, against one just broad enough to be a plain likelihood."""
    for i in readings(case := far(case))[:1]:
        piece, said = case.evidence[i], case.evidence[i].said
        if all(branch.pivot for branch in piece.branches) and "A" in said["measurement"]:
            spread = float(np.std(Truth(case, np.random.default_rng(0)).all(said["measurement"])))
            stds = 1e-3 * spread, 0.04 * spread
            return pair(*(with_pieces(case, i, replace(piece, said=said | {"std": std})) for std in stds))


def unrelated_evidence(case):
    other = far(case)
    other.laws["V"] = Law(None, {"distribution": "lognormal", "mean": 5, "cov": 0.3})
    said = [{"measurement": "V", "value": 6, "std": 0}, {"measurement": "V", "value": 6, "std": 1}, {"event": "V > 8"}]
    other.evidence.append(
        Piece(said[case.seed % 3], owner=next(iter(other.modes)) if other.question == "tree" else None)
    )
    return pair(far(case), other)


def total_probability(case):
    case = far(case, "analyze")
    dated = bool(case.loads) and case.seed % 2 and case.latest >= 1
    formula = f"SQ > {45 * case.unit}" if dated else f"B > {95 * case.unit}"
    whole, parts = ask(case, case.seed), []
    for i, condition in enumerate((formula, f"not {formula}")):
        piece = Piece({"event": condition}, at=1 if dated else None)
        try:
            parts.append(ask(replace(case, evidence=[*case.evidence, piece]), case.seed + 1 + i))
        except br.InputError:  # the other evidence may settle it
            return None
    shares = np.array([part.evidence * part.pf for part in parts]) / (whole.evidence or 1)
    cov = np.hypot(np.linalg.norm(shares * [part.cov for part in parts]) / shares.sum(), 0.01)
    # A part that is only a bound does no harm if it is too small to matter.
    minor = shares < 1e-3 * shares.sum()
    if minor.any():
        cov = np.hypot(parts[np.argmax(shares)].cov, 0.01)
    return whole, Answer(
        shares.sum(), cov, all(part.converged or small for part, small in zip(parts, minor, strict=True))
    )


def as_a_study(case):
    if (text := study(case := far(case, "analyze"))) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "study.toml").write_text(text)
        return ask(case, case.seed), analysed(load_study(path).problem(), case.seed + 1)


def point_of_the_curve(case):
    if not (case := far(case, "analyze")).loads:
        return None
    case.years = float(max(np.ceil(case.years or 1), 2))
    case.evidence += [Piece({"survived": case.latest})] * (case.latest > case.start)
    if "time" in case.constants:
        case.constants["time"] = case.latest + 1.0
    return pair(case, replace(case, question="lifetime"))


def other_method(case):
    problem = problems(far(case, "analyze"))[0][None]
    method = ["subset", "importance", "directional", "form", "sorm", "multi_form"][case.seed % 6]
    first = analysed(problem, case.seed)
    try:
        second = analysed(problem, case.seed + 1, method, 0.08)
    except br.InputError:  # an approximation may say that it does not apply
        return None
    if "orm" in method:
        # It states no error, so it must be near or say that it is not.
        return None if second.warnings else (first, second._replace(cov=0.05))
    return first, second


def last_of_sweep(problem, name, values, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)
        curve = br.sweep(problem, {name: values}, target_cov=0.04, seed=seed)
    last = curve.isel({name: -1})
    return Answer(last.pf.item(), last["cov"].item(), last.converged.item(), tuple(curve.warnings))


def point_of_a_sweep(case):
    if case.costly:
        return None
    problem, c = problems(far(case, "analyze"))[0][None], case.constants["c"]
    return last_of_sweep(problem, "c", [0.8 * c, 0.9 * c, c], case.seed), analysed(problem, case.seed + 1)


def held_load(case):
    """A load that is held from now on is an action's change to a number, where that leaves the years as they were."""
    alone = "Q" in case.loads and not any("Q" in pair for pair in case.correlation)
    if case.costly or not alone or "*" in case.quantities["SQ"] or ("time" in case.constants and case.years):
        return None
    problem, levels = problems(far(case, "analyze"))[0][None], case.unit * np.array([70.0, 80.0])
    changed = br.Action(problem, 0, change={"Q": levels[-1]})._after("held")
    return last_of_sweep(problem, "Q", levels, case.seed), analysed(changed, case.seed + 1)


RELATIONS = [
    other_units,
    other_names_and_order,
    split_reading,
    vanishing_error,
    blunt_reading,
    unrelated_evidence,
    total_probability,
    as_a_study,
    point_of_the_curve,
    other_method,
    stated_units,
    point_of_a_sweep,
    held_load,
]


def judge(check, seed):
    case = generate(seed)
    try:
        found = check(case)
    except br.InputError as error:
        return Verdict(str(case), check.__name__, "refused", detail=str(error))
    if found is None:
        return Verdict(str(case), check.__name__, "skipped")
    a, b = found
    detail = f"{a.pf:.4g} ({a.cov:.1%}) against {b.pf:.4g} ({b.cov:.1%}) {' '.join(a.warnings + b.warnings)}"
    if not (a.converged and b.converged):
        return Verdict(str(case), check.__name__, "flagged", detail=detail)
    z = (a.pf - b.pf) / max(np.hypot(a.cov * a.pf, b.cov * b.pf), 1e-300)
    return Verdict(str(case), check.__name__, "wrong" if is_wrong(a, b) else "right", float(z), detail)
