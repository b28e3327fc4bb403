"""The model correction factor: a cheap mechanical model, with its strengths scaled to agree with the costly one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesrel._core import Array, Doubt, InputError, NoRoot, Seed, generator, root, suggest
from bayesrel.problem import Problem
from bayesrel.problem._api import Formula, Space
from bayesrel.reliability._analyze import announced, conclude
from bayesrel.reliability._base.estimate import Options
from bayesrel.reliability._emulation.stand_in import on, stand_in
from bayesrel.reliability._results.explain import dominant
from bayesrel.reliability._results.result import Result
from bayesrel.reliability._sampling.auto import auto, sample_failures
from bayesrel.reliability._sampling.update import update

_STEP = 0.3


def model_correction(problem: Problem, simple: Formula, strengths: Sequence[str], seed: Seed = None) -> Result:
    """The reliability of a costly model from a few dozen calls, with the help of a `simple` limit state.

    Both must be dimensionally homogeneous, so that scaling the `strengths` is the same as scaling the loads. The factor
    on the strengths that makes the simple model fail where the costly one does is found at the design point, and
    followed to first order around it. Failure modes that the simple model lacks are not seen.

    Parameters
    ----------
    problem : Problem
        With the costly limit state.
    simple : str or callable
        A cheap limit state for the same failure.
    strengths : list of str
        The names of all the variables that are strengths, and of no others.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Result
        ``details["factor"]`` is the factor at the design point. It states no numerical error.

    Raises
    ------
    InputError
        If a strength is no variable, `simple` never fails, or no factor brings a margin to 0.

    Warns
    -----
    ReliabilityWarning
        If the factor does not follow its linear trend, and for each other doubt about the result.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.reliability import model_correction
    >>> variables = {"fy": br.LogNormal(mean=300, cov=0.08), "F": br.Gumbel(mean=150, cov=0.15)}
    >>> costly = br.Problem(variables, lambda fy, F: 0.9 * fy - F)
    >>> print(f"{model_correction(costly, 'fy - F', ['fy'], seed=1).details['factor']:.3f}")
    0.900
    """
    space, number = Space(problem), int(generator(seed).integers(2**31))
    strengths = [strengths] if isinstance(strengths, str) else list(strengths)
    for name in strengths or [""]:
        if name not in problem.variables:
            raise InputError(f"strengths: {name!r} is not a variable. {suggest(name, problem.variables)}")
    cheap, rng = Space(problem._with(limit_state=simple)), generator(number)

    def scaled(model: Space, factor: Array, full: Array) -> Array:
        values = model.acting(full)
        drawn = {name: values[name] * (factor if name in strengths else 1) for name in problem.variables}
        return model.modes(full, drawn)

    def log_factor(point: Array) -> float:
        at_failure = [_root(lambda t, m=m: m.combine(scaled(m, np.exp([t]), point[None]))[0]) for m in (cheap, space)]  # type: ignore[misc]
        return at_failure[0] - at_failure[1]

    def corrected(level: float, slopes: Array, point: Array, full: Array) -> Array:
        return scaled(cheap, np.exp(level + (full - point) @ slopes), full)

    state, flat = update(cheap, rng, 0.005), np.zeros(space.size)

    def design_point(model: Callable[[Array], Array]) -> Array:
        emulated = on(state, model)
        failures = sample_failures(emulated, 0.025, rng)[0].failures
        if failures is None:
            raise InputError(f"simple = {simple!r} never fails. Give a simple model of the same failure.")
        return dominant(emulated.view.space, failures, state.sample if problem.evidence else None)[0]

    level = log_factor(point := flat)
    for _ in range(8):
        point, before = design_point(partial(corrected, level, flat, point)), level
        if abs((level := log_factor(point)) - before) < 0.01:
            break
    for _ in range(3):
        slopes = np.array([log_factor(point + step) - level for step in _STEP * np.eye(space.size)]) / _STEP
        model = partial(corrected, level, slopes, point)
        moved = design_point(model)
        actual = log_factor(moved)
        miss, level, point = actual - level - (moved - point) @ slopes, actual, moved
        if abs(miss) < 0.003:
            break
    cheapened = stand_in(cheap, partial(corrected, level, slopes, point))
    result = auto(cheapened, Options(0.01), rng)
    if abs(miss) >= 0.003:
        doubt = Doubt(
            "approximation",
            f"The factor is {abs(miss):.1%} off its linear trend at the design point. Give a closer simple model.",
        )
        result = result.doubting(doubt)
    trend = dict(zip(space.layout.labels[: space.layout.free], slopes.tolist(), strict=False))
    result = replace(
        result, cov=None, details={"factor": float(np.exp(level)), "factor_slopes": trend}, stand_in=cheapened
    )
    return announced(conclude(space, result, "model_correction", Options(), number, rng))


def _root(margin: Callable[[float], float]) -> float:
    """The log of the factor on the strengths at which the margin is 0."""
    try:
        return root(lambda t: float(np.clip(margin(float(np.clip(t, -8, 8))), -1e300, 1e300)), 0.0, 0.3, 8, xtol=2e-4)
    except NoRoot:
        raise InputError(
            "No factor on the strengths brings the margin to 0. Name all of them, and only those."
        ) from None
