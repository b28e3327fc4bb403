"""Derivatives of beta with respect to the numbers that define a problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Seed, generator
from bayesrel.distributions import Distribution
from bayesrel.problem import Problem
from bayesrel.problem._api import Space, element_names
from bayesrel.reliability._base.estimate import Estimate, widening
from bayesrel.reliability._sampling.auto import proposal
from bayesrel.reliability._sampling.update import update
from bayesrel.reliability._search.importance import Sobol, draw

_REPLICATES, _POINTS = 16, 1024
_LOCATIONS = ("mean", "median", "mu", "loc", "lower", "upper", "mode", "shift", "by")


class _Knob(NamedTuple):
    variable: str
    parameter: str
    #: A change of this size is large.
    scale: float
    moved: Callable[[float], Any]

    def turned(self, problem: Problem, step: float) -> Problem:
        return problem._with(variables={**problem.variables, self.variable.split("[")[0]: self.moved(step)})


def by_approximation(
    problem: Problem, solve: Callable[[Problem], Estimate], first_order: bool
) -> dict[tuple[str, str], tuple[float, float]]:
    base, space = solve(problem), Space(problem)
    point = base.design_points[0] if first_order and base.beta is not None and base.design_points else None

    def beta(changed: Problem) -> float:
        if point is None:
            result = solve(changed)
            return -float(special.ndtri(result.pf)) if result.beta is None else result.beta
        return float(Space(changed).margin(point.u[None])[0] / slope)  # to first order the design point stays put

    if point is not None:
        slope = -np.diff(space.margin(point.u + np.outer([-0.005, 0.005], point.alpha)))[0] / 0.01
    found = {}
    for knob in _knobs(problem):
        step = 1e-3 * knob.scale
        ahead, behind = (beta(knob.turned(problem, h)) for h in (step, -step))
        found[knob.variable, knob.parameter] = ((ahead - behind) / (2 * step), np.nan)
    return found


def by_sampling(problem: Problem, seed: Seed) -> dict[tuple[str, str], tuple[float, float]]:
    """Central differences on common random numbers, with a step that moves beta by a few hundredths."""
    rng = generator(seed)
    state = update(Space(problem), rng, 0.01)
    mixture = None if state.degenerate else proposal(state, rng)
    if mixture is None:
        raise InputError('No importance density fits this problem, so samples give no derivatives. Use method="form".')
    uniform = Sobol(state.view.dim + 1, rng, _REPLICATES)(_POINTS)

    def betas(changed: Problem) -> Array:
        space, totals = Space(changed), []
        if space.dim != state.view.dim:
            raise InputError("The step changes the coordinates of the problem.")
        for view, density in ((state.view, mixture), (state.source, state.mixture)):
            sums = np.zeros(_REPLICATES)
            if view is not None and density is not None:
                index, hit = draw(replace(view, space=space), density, uniform)
                sums = np.full(_REPLICATES, -np.inf)
                np.logaddexp.at(sums, index // _POINTS, hit.log_weight - np.log(_POINTS))
            totals.append(sums)
        return -special.ndtri_exp(np.minimum(totals[0] - totals[1], 0))

    found = {}
    for knob in _knobs(problem):
        step, slopes = 0.03 * knob.scale, np.full(_REPLICATES, np.nan)
        for _ in range(6):
            try:
                ahead, behind = (betas(knob.turned(problem, h)) for h in (step, -step))
            except InputError:  # the step left the parameter's domain
                step /= 10
                continue
            with np.errstate(invalid="ignore"):
                slopes, change = (ahead - behind) / (2 * step), abs(np.mean(ahead - behind))
            if change < 0.2:
                break
            step *= 0.1 / change if np.isfinite(change) else 0.01
        error = widening(_REPLICATES) * slopes.std(ddof=1) / np.sqrt(_REPLICATES)
        found[knob.variable, knob.parameter] = (float(slopes.mean()), float(error))
    return found


def _knobs(problem: Problem) -> Iterator[_Knob]:
    for name, variable in problem.variables.items():
        if isinstance(variable, Distribution):
            yield from _parameters(name, variable, "", lambda changed: changed)
        elif isinstance(variable, float | np.ndarray):
            yield from _elements(name, "value", np.asarray(variable), 0.0, lambda changed: changed)


def _parameters(name: str, distribution: Distribution, prefix: str, wrap: Callable[[Any], Any]) -> Iterator[_Knob]:
    for key, value in distribution._given.items():

        def rebuilt(changed: object, key: str = key) -> Any:
            return wrap(distribution._replace(**{key: changed}))

        if isinstance(value, Distribution):
            yield from _parameters(name, value, f"{prefix}{key}.", rebuilt)
        elif isinstance(value, np.ndarray):
            spread = 0.0
            if (
                key in _LOCATIONS
                and not distribution._symbolic
                and not (key == "mu" and type(distribution).__name__ == "LogNormal")
            ):
                spread = float(np.mean(distribution.ppf(0.84) - distribution.ppf(0.16))) / 2
            yield from _elements(name, prefix + key, value, spread, rebuilt)


def _elements(name: str, parameter: str, value: Array, spread: float, wrap: Callable[[Any], Any]) -> Iterator[_Knob]:
    for label, index in zip(element_names(name, value.shape), np.ndindex(value.shape), strict=True):
        unit = np.zeros(value.shape)
        unit[index] = 1
        if np.isfinite(value[index]):
            scale = spread or abs(float(value[index])) or 1.0
            yield _Knob(label, parameter, scale, lambda h, unit=unit: wrap(value + h * unit))  # type: ignore[misc]
