"""The dimension at which building and risk together cost least."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubt,
    InputError,
    Seed,
    announce,
    generator,
    messages,
    number,
    suggest,
    trusted,
)
from bayesrel.decisions._choosing.action import Money, money
from bayesrel.problem import Problem
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly


@dataclass(frozen=True)
class Optimum:
    """What `optimal_design` returns.

    Attributes
    ----------
    value : float
        The best value of the constant.
    expected_cost : float
        The cost plus the risk at that value.
    result : Result
        The analysis at that value.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    value: float
    expected_cost: float
    result: Result
    converged: bool
    warnings: tuple[str, ...]

    @property
    def beta(self) -> float:
        """The reliability index at the best value."""
        return self.result.beta


def optimal_design(
    problem: Problem,
    parameter: str,
    cost: Callable[[float], float],
    failure_cost: Money,
    bounds: tuple[float, float],
    *,
    method: str = "auto",
    seed: Seed = None,
) -> Optimum:
    """The value of the constant `parameter`, within `bounds`, that minimises ``cost(value) + failure_cost * pf``.

    Any evidence was seen with the value that the problem has.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    parameter : str
        The name of a constant of the problem.
    cost : callable
        Gives the cost of building with a value.
    failure_cost : float or distribution
        The cost of a failure.
    bounds : pair of float
        The lowest and the highest value to try.
    method : str, default "auto"
        As for `bayesrel.analyze`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Optimum
        The value, with its analysis.

    Raises
    ------
    InputError
        If `parameter` is no constant, the bounds are not in order, or the method finds no beta within them.

    Warns
    -----
    ReliabilityWarning
        If the least cost lies at the end of the search, and for each doubt about the analyses.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.decisions import optimal_design
    >>> cable = br.Problem({"R": 1.5, "S": br.Normal(mean=1, cov=0.2)}, "R - S")
    >>> round(optimal_design(cable, "R", lambda R: R, 39765.3, (1.2, 2.5), method="form").beta, 2)
    4.75
    """
    from scipy import interpolate

    constants = [name for name, value in getattr(problem, "variables", {}).items() if isinstance(value, float)]
    if parameter not in constants:
        raise InputError(f"parameter = {parameter!r} is not a constant of the problem. {suggest(parameter, constants)}")
    if np.shape(bounds) != (2,) or not callable(cost):
        raise InputError(f"bounds = {bounds!r} or cost is not allowed. Give (low, high), and a function of the value.")
    low = number("bounds", bounds[0])
    high, loss = number("bounds", bounds[1], above=low), money("failure_cost", failure_cost)
    seed, doubts = int(generator(seed).integers(2**31)), []

    def at(value: float) -> Result:
        return analyze_quietly(problem._redesigned(parameter, value), method, 0.01, None, seed)

    def betas(values: Array) -> tuple[Array, list[Result]]:
        results = [at(value) for value in values]
        if np.isnan(found := np.clip([result.beta for result in results], -9, 38)).any():
            raise InputError(
                f'method = {method!r} finds no beta within bounds = {bounds!r}. Narrow them, or use "auto".'
            )
        return found, results

    def cheapest(values: Array, beta: Callable[[Array], Array]) -> float:
        fine = np.linspace(values[0], values[-1], 2001)
        costs = np.array([money("cost", cost(value)) for value in fine.tolist()])
        return float(fine[np.argmin(costs + loss * special.ndtr(-beta(fine)))])

    coarse = np.linspace(low, high, 9)
    best, step = cheapest(coarse, interpolate.PchipInterpolator(coarse, betas(coarse)[0])), (high - low) / 8
    near = np.linspace(max(best - step, low), min(best + step, high), 7)
    found, results = betas(near)
    best = cheapest(near, np.polynomial.Polynomial.fit(near, found, 3))
    result = at(best)
    if best in (near[0], near[-1]):
        doubts.append(
            Doubt("at_bound", f"The least cost lies at the end of the search, {parameter} = {best:g}. Move the bounds.")
        )
    doubts += [doubt for own in results if not own.converged for doubt in own._doubts]
    doubts += result._doubts
    announce(doubts)
    return Optimum(best, cost(best) + loss * result.pf, result, trusted(doubts), messages(doubts))
