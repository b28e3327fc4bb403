"""A case put to bayesrel, in Python or as a study."""

import json
import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

import bayesrel as br
from bayesrel import codes, distributions
from bayesrel.assessment import lifetime, repair
from bayesrel.decisions import event_tree, fault_tree
from bayesrel.loads import Pulses, Renewed
from bayesrel.study._sections.stated import FAMILIES


class Answer(NamedTuple):
    pf: float
    cov: float
    converged: bool
    warnings: tuple[str, ...] = ()
    evidence: float | None = None


def dependence(said):
    if not isinstance(said, dict):
        return said
    return distributions.Copula(said["copula"], **{key: x for key, x in said.items() if key != "copula"})


def variable(said, say):
    if callable(said):
        return said(say)
    said = {key: say(x) if isinstance(x, str) and key != "distribution" else x for key, x in said.items()}
    extra = {
        key: said.pop(key)
        for key in ("truncate", "clip", "pulse_rate", "renewed", "period", "every", "field")
        if key in said
    }
    dist = FAMILIES[said.pop("distribution")](**said)
    for key, wrapper in (("truncate", br.Truncated), ("clip", br.Clipped)):
        dist = wrapper(dist, **extra.pop(key)) if key in extra else dist
    if field := extra.pop("field", None):
        dist = distributions.Field(dist, np.linspace(*field["grid"]), field["length"])
    if "pulse_rate" in extra:
        return Pulses(dist, extra["pulse_rate"])
    return Renewed(dist, period=extra.get("period"), every=extra.get("every")) if extra else dist


def evidence(piece, say):
    match piece.said:
        case {"survived": years}:
            made = br.Survived(years)
        case {"measurement": formula, "value": value, "std": std}:
            made = br.Measurement(say(formula), value, std)
        case {"event": condition}:
            made = br.Event(say(condition))
        case {"proof_load": load, "resistance": formula}:
            load = variable(load, say) if isinstance(load, dict) else load
            made = br.ProofLoad(say(formula), load, piece.said.get("carried", True))
        case {"inspection": formula, "pod": pod, "found": found}:
            made = br.Inspection(say(formula), variable(pod, say), found)
        case {"log_likelihood": formula}:
            made = br.Likelihood(say(formula))
        case _:
            made = piece.said(say)
    return made if piece.at is None or made.time is not None else made.at(piece.at)


def period(case):
    return None if case.years is None else "6 months" if case.years == 0.5 else f"{case.years:g} years"


def problems(case, disguised=False):
    """The problem, or those of a tree by mode. `disguised` renames everything, and reverses every order."""
    names = {*case.laws, *case.constants, *case.quantities} - {"time"}

    def say(formula):
        return re.sub(r"[A-Za-z_]\w*", lambda m: f"z{m[0][::-1]}_" if disguised and m[0] in names else m[0], formula)

    def ordered(items):
        return list(items)[:: -1 if disguised else 1]

    made = {name: variable(law.said, say) for name, law in case.laws.items()} | case.constants
    quantities = {say(name): say(formula) for name, formula in ordered(case.quantities.items())}
    if case.costly:
        quantities[say(case.costly)] = eval(say(f"lambda A, B: {case.quantities[case.costly]}"))
    found = {}
    for owner in ordered(case.modes if case.question == "tree" else [None]):
        modes = {name: say(g) for name, g in ordered(case.modes.items()) if owner in (None, name)}
        problem = br.Problem(
            {say(name): x for name, x in ordered(made.items())},
            br.k_of_n(1 if owner else case.k, modes),
            quantities,
            {tuple(map(say, ordered(pair))): dependence(r) for pair, r in case.correlation.items()},
            "copula",
            period(case),
        ).given(*(evidence(piece, say) for piece in ordered(case.evidence) if piece.owner == owner))
        if case.repair:
            at, name, formula = case.repair
            problem = repair(problem, at, **{say(name): say(formula)}) if formula else repair(problem, at, say(name))
        found[owner] = problem
    return found, say


def study(case):
    """The text of a study, or None if the case has something that only Python can say."""
    if any(callable(part.said) for part in (*case.laws.values(), *case.evidence)):
        return None

    def text(x):
        if isinstance(x, dict):
            return "{" + ", ".join(f"{key} = {text(value)}" for key, value in x.items()) + "}"
        return f"[{', '.join(map(text, x))}]" if isinstance(x, list) else json.dumps(x)

    top = {
        "format": 1,
        "system": f"k_of_n({case.k}, {', '.join(case.modes)})",
        "variables": {name: law.said for name, law in case.laws.items()} | case.constants,
        "quantities": case.quantities,
        "limit_states": case.modes,
        "correlation": [
            {"between": list(pair)} | (r if isinstance(r, dict) else {"value": r})
            for pair, r in case.correlation.items()
        ],
        "correlation_kind": "copula",
        "evidence": [piece.said | ({} if piece.at is None else {"at": piece.at}) for piece in case.evidence],
    }
    if case.years:
        top["reference_period"] = period(case)
    if case.repair:
        at, name, formula = case.repair
        top["repairs"] = [{"at": at} | ({"set": {name: formula}} if formula else {"renew": [name]})]
    return "\n".join(f"{key} = {text(value)}" for key, value in top.items())


def analysed(problem, seed, method="auto", cov=0.04):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)
        r = br.analyze(problem, method, cov, seed=seed)
    return Answer(r.pf, r.cov or 0.0, r.converged, r.warnings, r.evidence_probability)


def ask(case, seed, disguised=False, cov=0.04, right=None):
    """For a design, `right` is the pf that the reference gives the design that is wanted."""
    found, say = problems(case, disguised)
    problem = found.get(None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)
        if case.question == "lifetime":
            curve = lifetime(problem, case.latest + int(case.years), target_cov=cov, annual_cov=None, seed=seed)
            converged = bool(curve.attrs["converged"]) and not curve["is_bound"][-1]
            return Answer(float(curve["pf"][-1]), float(curve["cov"][-1]), converged, tuple(curve.attrs["warnings"]))
        if case.question == "tree":
            if case.spared:
                rest = br.parallel(*(mode for mode in case.modes if mode not in case.spared))
                top = event_tree((rest, (case.spared[0], "other", "it"), "other"), found, seed, target_cov=cov)["it"]
            else:
                top = fault_tree(br.k_of_n(case.k, *case.modes), found, seed, target_cov=cov)
            return Answer(top.probability, top.cov, top.converged, top.warnings)
        if case.question == "decide":
            change = {say(name): say(formula) for name, formula in case.change.items()}
            actions = {"keep": br.Action(problem, 0), "change": br.Action(problem, 1, change=change)}
            d = br.decide(dict(sorted(actions.items(), reverse=disguised)), 1.0, seed, target_cov=2 * cov)
            return Answer(d.pf["change"], d.error["change"] / d.pf["change"], d.converged, d.warnings)
        if case.question == "design":
            # It is judged by the pf that it gives at the right value, which a design for that pf must reach.
            value = 1.08 * case.constants["c"]
            target = -float(special.ndtri(right))
            d = codes.design(problem, say("c"), target, (0.9 * value, 1.1 * value), target_cov=cov, seed=seed)
            r = analysed(d.result.problem.replace(**{say("c"): value}), seed, cov=cov)
            return r._replace(converged=r.converged and d.result.converged)
    return analysed(problem, seed, case.method, cov)


def is_wrong(a, b):
    """Off by more than both 20 % and four stated errors."""
    return bool(abs(a.pf - b.pf) > max(0.2 * min(a.pf, b.pf), 4 * np.hypot(a.cov * a.pf, b.cov * b.pf)))
