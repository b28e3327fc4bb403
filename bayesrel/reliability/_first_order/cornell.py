"""Cornell's second-moment index: the mean of the margin over its standard deviation, linearised at the means."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubt, InputError
from bayesrel.distributions import Copula, Maximum, Normal
from bayesrel.problem._api import Largest, OutOfCalls, Space, YearByYear
from bayesrel.reliability._base.estimate import Estimate, Options
from bayesrel.reliability._base.view import View
from bayesrel.reliability._first_order.design_point import gradient
from bayesrel.reliability._sampling.survey import judge, survey
from bayesrel.reliability._sampling.update import Update


def cornell(space: Space, options: Options, rng: np.random.Generator) -> Estimate:
    """It depends on how the limit state is written, and ``Phi(-beta)`` is pf only for a normal margin."""
    problem, layout = space.problem, space.layout
    marginals = {name: problem.variables[name] for name in layout.variables}
    if (
        problem.evidence
        or len(space.system.modes) > 1
        or layout.sources
        or any(d._symbolic for d in marginals.values())
    ):
        raise InputError(
            "Cornell's index rests on the mean and standard deviation of one margin, which a system, evidence, a "
            'posterior or a random parameter does not supply. Use method="form" or method="auto".'
        )
    counts = space.limit.period.counts if isinstance(space.limit.period, Largest) else {}
    if isinstance(space.limit.period, YearByYear) or min(counts.values(), default=1) < 0:
        raise InputError(
            f"Cornell's index over {problem.reference_period} needs one renewed load, more of which does more harm, "
            'and nothing that changes with time. Use method="form" or method="auto".'
        )
    marginals |= {name: Maximum(marginals[name], n=n) for name, n in counts.items()}
    for name, marginal in marginals.items():
        if not np.all(np.isfinite(marginal.std())):
            raise InputError(
                f'variable {name!r} = {marginal!r} has no finite variance for Cornell\'s index. Use method="form".'
            )
    pairs = {pair: _pearson(space, pair, r) for pair, r in problem.correlation.items()}
    normals = {name: Normal(mean=d.mean(), std=d.std()) for name, d in marginals.items()}
    stand_in = problem._with(variables={**problem.variables, **normals}, correlation=pairs, correlation_kind="pearson")
    moments, origin = Space(stand_in, space.remaining, runs=space.runs), np.zeros((1, space.dim))
    try:
        mean = moments.margin(origin)[0]
        slopes = gradient(lambda u, _: moments.margin(u), origin, np.zeros(1), np.eye(1, space.dim), np.full(1, 1e-3))[
            0
        ]
    except OutOfCalls:
        return Estimate(
            np.nan,
            None,
            (Doubt("out_of_calls", f"Cornell's index needs more than max_calls = {space.max_calls:.0f}."),),
        )
    finally:
        space.calls += moments.calls
    if moments.undefined is not None:
        moments.refuse_undefined()
    if not 0 < (std := float(np.linalg.norm(slopes))) < np.inf:
        return Estimate(
            np.nan, None, (Doubt("no_design_point", 'The margin has no slope at the means. Use method="auto".'),)
        )
    beta, alpha = float(mean / std), -slopes / std
    details = {"margin_mean": float(mean), "margin_std": std}
    result = Estimate(float(special.ndtr(-beta)), None, beta=beta, direction=alpha, details=details)
    if not options.check:
        return result
    try:
        return judge(
            result, survey(Update(View(space)), rng, np.empty((0, space.dim)), claimed=result.pf)[0], out_of_calls=False
        )
    except OutOfCalls:
        return judge(result, None, out_of_calls=True)


def _pearson(space: Space, pair: tuple[str, str], given: float | Array | Copula) -> float | Array:
    kind, (a, b) = space.problem.correlation_kind, (space.problem.variables[name] for name in pair)
    if isinstance(given, Copula):
        raise InputError(
            f"correlation {pair!r}: Cornell's index knows only linear correlations, and no {given.family!r} copula. "
            'Use method="form" or method="auto".'
        )
    if kind == "pearson":
        return given
    if a.shape or b.shape:
        raise InputError(
            f'correlation {pair!r}: Cornell\'s index needs correlation_kind="pearson" for vector variables.'
        )
    rho = 2 * np.sin(np.pi * given / 6) if kind == "spearman" else given
    t, w = special.roots_hermitenorm(48)
    other = b.from_normal(rho * t[:, None] + np.sqrt(max(1 - rho**2, 0)) * t) - b.mean()
    return float(np.clip(w * (a.from_normal(t) - a.mean()) @ other @ w / w.sum() ** 2 / (a.std() * b.std()), -1, 1))
