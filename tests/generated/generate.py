"""Small problems that compose features at random. `generate(seed)` gives the same one every time.

To add a feature, list a kind of variable in laws.py, a kind of evidence in observed.py, or a step in `STEPS`.
"""

import numpy as np
from scipy import special, stats

from . import copulas, laws, observed
from .case import Case, Law
from .posteriors import posteriors
from .reference import answer


def pick(rng, options):
    return options[rng.integers(len(options))]


def strengths(case, rng):
    for name in "AB":
        kind = pick(rng, laws.STRENGTHS)
        case.laws[name] = kind(rng, name, 100 * case.unit)
        case.features.append(kind.__name__)
    case.laws["G"] = laws.normal(rng, "G", 20 * case.unit, 0.2)
    case.laws["U"] = Law(lambda z, w: special.ndtr(z), {"distribution": "uniform", "lower": 0, "upper": 1})
    if rng.random() < 0.25:
        case.correlation["A", "B"] = pick(rng, [-0.5, 0.05, 0.4, 0.8])
        case.features.append("correlated strengths")
    form = pick(rng, ["A", "A", "min(A, B)", "where(U < 0.3, 0.8 * A, B)", "(A + B) / 2", "A * (1 - 0.25 * flaw)"])
    if "flaw" in form:
        case.laws["flaw"] = Law(lambda z, w: 1.0 * (special.ndtr(z) > 0.85), lambda say: stats.bernoulli(0.15))
    case.quantities["R"] = form
    case.features.append(f"R = {form}")


def field(case, rng):
    """Fourteen places whose scores form a Markov chain, which is what the exponential kernel gives along a line."""
    if rng.random() > 0.08:
        return
    length, sigma = rng.uniform(2, 12), np.sqrt(np.log1p(0.1**2))

    def hidden(rng, n):
        z, rho = rng.standard_normal((14, n)), np.exp(-1 / length)
        for i in range(1, 14):
            z[i] = rho * z[i - 1] + np.sqrt(1 - rho**2) * z[i]
        return {"places": np.exp(sigma * z - sigma**2 / 2)}

    said = {"distribution": "lognormal", "mean": 1, "cov": 0.1, "field": {"grid": [0, 13, 14], "length": length}}
    case.laws["F"] = Law(lambda z, w: w["places"], said, hidden=hidden)
    case.quantities["R"] = f"({case.quantities['R']}) * " + pick(rng, ["min(F[5], F[11])", "(F[2] + F[3] + F[9]) / 3"])
    case.features.append("field")


def loads(case, rng):
    renews = rng.random() < 0.75
    for name in "QW"[: 1 + (rng.random() < 0.4)]:
        kind = pick(rng, laws.LOADS if renews else [laws.normal, laws.lognormal, laws.count, laws.clipped])
        if kind is laws.gumbel and rng.random() < 0.4:
            case.laws[f"m{name}"] = laws.lognormal(rng, name, 40 * case.unit, 0.12)
            law = laws.gumbel(rng, name, 40 * case.unit, f"m{name}")
        else:
            law = kind(rng, name, 40 * case.unit)
        case.quantities[f"S{name}"] = f"{law.step!r} * {name}" if kind is laws.count else name
        options = pick(rng, [{}, {}, {}, {"period": 5}, {"every": 3}, {"every": 0.5}])
        case.laws[name] = laws.renewed(law, **options) if renews and not law.pace else law
        case.features.append(f"{name} {kind.__name__}" + f" renewed {options or ''}" * renews)
    if "W" in case.laws and case.laws["Q"].pace == case.laws["W"].pace and rng.random() < 0.3:
        case.correlation["Q", "W"] = 0.5
        case.features.append("correlated loads")
    case.years = pick(rng, [None, 1, 2, 5, 7, 12, 2.5, 0.5])


def ageing(case, rng):
    case.quantities["left"] = "1"
    if rng.random() < 0.4:
        case.laws["rate"] = laws.lognormal(rng, "rate", 0.012, 0.4)
        case.constants["time"] = float(rng.integers(9, 14))
        case.quantities |= {"loss": "rate * time", "left": "exp(-loss)"}
        case.features.append("ageing")
        if rng.random() < 0.35:
            name, formula = pick(rng, [("A", None), ("A", f"A + {15 * case.unit!r}"), ("rate", None)])
            if not any(name in pair for pair in case.correlation) or formula:
                case.repair = (pick(rng, [4.0, 8.0, 10.5, 14.0]), name, formula)
                case.features.append(f"repair {case.repair}")


def rarer_loads(case, _):
    """It has random numbers of its own, and so leaves the problems that it does not touch as they are."""
    rng, old = np.random.default_rng([case.seed, 17]), case.laws["Q"]
    if rng.random() > 0.25 or "mQ" in case.laws:
        return
    trend = old.pace == 1 and "time" in case.constants and rng.random() < 0.7
    law = (kind := laws.trending if trend else pick(rng, laws.RARER_LOADS))(rng, "Q", 40 * case.unit)
    case.quantities["SQ"] = f"{law.step!r} * Q" if hasattr(law, "step") else "Q"
    options = pick(rng, [{}, {}, {"period": 5}]) if old.pace == 1 else {"every": old.pace}
    case.laws["Q"] = laws.renewed(law, **options) if old.pace and not trend else law
    told = f"Q {kind.__name__}" + f" renewed {options or ''}" * (old.pace and not trend)
    case.features = [told if feature.startswith("Q ") else feature for feature in case.features]


def system(case, rng):
    case.constants["c"], other = 1.0, "SW" if "W" in case.laws else "SQ"
    case.modes["first"] = "c * R * left - G - SQ" + " - 0.5 * SW" * ("W" in case.laws and rng.random() < 0.6)
    if rng.random() < 0.4:
        case.modes["second"] = f"c * B - G - {other}"
        if rng.random() < 0.3:
            case.modes["third"] = f"c * A - 1.3 * {other}"
        case.k = int(rng.integers(1, len(case.modes) + 1))
        case.features.append(f"{case.k} of {len(case.modes)}")
    elif "SW" not in case.modes["first"] and "W" in case.laws:
        case.modes["first"] = "c * R * left - G - max(SQ, SW)"


def ties(case, rng):
    """A whole number that a count may reach exactly."""
    if "*" in case.quantities["SQ"] and len(case.modes) == 1 and rng.random() < 0.6:
        case.modes["tie"] = "where(U < 0.5, 6, 10) - Q"
        case.features.append("ties")


def question(case, rng):
    options = ["analyze"] * 9 + ["decide"] + ["tree"] * 6 * (len(case.modes) > 1 and not case.repair)
    case.question = pick(rng, options + ["lifetime"] * 2 * bool(case.loads) + ["design"] * (rng.random() < 0.1))
    if case.question == "analyze" and rng.random() < 0.15:
        case.method = pick(rng, ["monte_carlo", "importance", "subset", "directional"])
    if case.question == "analyze" and case.method == "auto" and "F" not in case.laws and rng.random() < 0.03:
        case.method, case.costly = "surrogate", "mixed"
        case.quantities = {"mixed": f"(A + 0.3 * B) * A / (A + {30 * case.unit!r})"} | case.quantities | {"R": "mixed"}
        case.features.append("emulated")
    if case.question == "lifetime":
        case.years = float(np.ceil(case.years or 3))
    if case.question == "design":
        case.years = case.years or 1
    if case.question == "decide":
        case.change = pick(rng, [{"c": "1.1 * c"}, {"B": f"B + {10 * case.unit!r}", "G": "0.8 * G"}])
    if case.question == "tree":
        case.years = case.years and float(np.ceil(case.years))
        case.spared = ("second",) if rng.random() < 0.25 and "second" in case.modes else ()
        case.k = 2 if case.spared and len(case.modes) == 2 else case.k
        case.spared = case.spared * (case.k == len(case.modes))


def tails(case, rng):
    """Half the pairs get a copula. It has a stream of its own, which leaves the rest of each problem as it was."""
    rng = np.random.default_rng([case.seed, 17])
    for pair in case.correlation:
        if rng.random() < 0.5:
            case.correlation[pair] = said = copulas.said(rng)
            case.features.append(f"{pair} {said}")


def size(case, rng, wanted):
    """Set the constant `c` for a pf that plain simulation can see."""
    seed, low, high = rng.integers(2**31), 0.4, 3.0
    spared, case.spared = case.spared, ()
    for _ in range(7):
        case.constants["c"] = middle = float(np.sqrt(low * high))
        pf = answer(case, np.random.default_rng(seed), 1500)[0]
        low, high = (middle, high) if pf > wanted else (low, middle)
    case.spared = spared


STEPS = [strengths, field, loads, ageing, rarer_loads, posteriors, system, ties, question, tails]


def generate(seed, unit=1.0):
    case, rng = Case(seed, unit), np.random.default_rng([seed, 0])
    for step in STEPS:
        step(case, rng)
    size(case, rng, rng.uniform(0.1, 0.3))
    observed.add_evidence(case, rng)
    if case.question == "design":
        case.change = {"c": "1.08 * c"}
    return case
