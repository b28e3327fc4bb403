"""The dimension that gives a required index."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._core import Index, InputError, NoRoot, Seed, generator, number, root, suggest, target_for
from bayesrel.problem import Problem
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly, announced


@dataclass(frozen=True)
class Design:
    """What `design` returns.

    Attributes
    ----------
    value : float
        The value of the constant.
    error : float
        The standard error of `value` that sampling leaves; 0 after an approximation.
    result : Result
        The analysis at that value, with the problem and any warnings.
    """

    value: float
    error: float
    result: Result


def design(
    problem: Problem,
    parameter: str,
    target: Index,
    bounds: tuple[float, float] | None = None,
    *,
    method: str = "auto",
    target_cov: float = 0.025,
    seed: Seed = None,
) -> Design:
    """The value of a constant at which beta reaches a target.

    Any evidence was seen with the value that the problem has.

    Parameters
    ----------
    problem : Problem
        With its reference period.
    parameter : str
        The name of the constant. To design a distribution's parameter, make it one, as in
        ``Normal(mean="m", cov=0.1)``.
    target : float or Target
        The required index.
    bounds : pair of float, optional
        Where to search. Without them the search starts from the constant's value, and keeps its sign.
    method : str, default "auto"
        As for `bayesrel.analyze`.
    target_cov : float, default 0.025
        The numerical coefficient of variation of pf at which sampling stops.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Design
        The value, with its error and its analysis.

    Raises
    ------
    InputError
        If `parameter` is no constant, the problem has no reference period or another than the target's, or no value
        gives the target.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the analysis at that value.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import design
    >>> variables = {"m": 150, "R": br.Normal(mean="m", cov=0.1), "S": br.Normal(mean=100, cov=0.15)}
    >>> round(design(br.Problem(variables, "R - S", reference_period="50 years"), "m", 4, method="form").value)
    200
    """
    found = design_quietly(problem, parameter, target, bounds, method, target_cov, seed)
    announced(found.result)
    return found


def constant(problem: Problem, parameter: str) -> float:
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    constants = {name: value for name, value in problem.variables.items() if isinstance(value, float)}
    if parameter not in constants:
        raise InputError(f"parameter = {parameter!r} is not a constant of the problem. {suggest(parameter, constants)}")
    return constants[parameter]


def beta_error(result: Result) -> float:
    if not result.cov or not math.isfinite(result.cov) or not math.isfinite(result.beta):
        return 0.0
    return result.cov * math.sqrt(math.pi / 2) * float(special.erfcx(result.beta / math.sqrt(2)))


def design_quietly(
    problem: Problem,
    parameter: str,
    target: Index,
    bounds: tuple[float, float] | None,
    method: str,
    target_cov: float,
    seed: Seed,
) -> Design:
    start, beta = constant(problem, parameter), target_for("target", target, problem.reference_period)
    seed = int(generator(seed).integers(2**31))

    @functools.cache
    def at(value: float) -> Result:
        return analyze_quietly(problem._redesigned(parameter, value), method, target_cov, None, seed)

    def miss(value: float) -> float:
        gap = float(np.clip(at(value).beta, -40, 40)) - beta
        return 0.0 if abs(gap) <= max(beta_error(at(value)), 1e-5) else gap

    value = solve_for(miss, start, bounds, f"beta = {beta:g}", parameter)
    result = at(value)
    if abs(result.beta - beta) > max(4 * beta_error(result), 0.01):
        raise InputError(
            f"beta jumps past {beta:g} at {parameter} = {value:.6g}, where it is {result.beta:.3f}. "
            "Analyse the values on either side, and take the safe one."
        )
    if not beta_error(result):
        return Design(value, 0.0, result)
    step = 0.05 * (abs(value) or 1.0) if bounds is None else 0.05 * (bounds[1] - bounds[0])
    step *= -1 if bounds is not None and value + step > bounds[1] else 1
    slope = abs((at(value + step).beta - result.beta) / step)
    return Design(value, math.hypot(beta_error(result), result.beta - beta) / slope if slope else math.inf, result)


def solve_for(
    miss: Callable[[float], float], start: float, bounds: tuple[float, float] | None, wanted: str, parameter: str
) -> float:
    """Where `miss` is 0: within the bounds, or else found by stepping from `start`."""
    try:
        if bounds is None:
            return root(miss, start, 1.1 * start or 1.0, 25, same_sign=bool(start))
        if np.shape(bounds) != (2,):
            raise InputError(f"bounds = {bounds!r} is not allowed. Give (low, high).")
        return root(miss, low := number("bounds", bounds[0]), number("bounds", bounds[1], above=low))
    except NoRoot as error:
        a, b = error.args
        raise InputError(
            f"No value of {parameter} was found that gives {wanted}: {a:.6g} misses by {miss(a):.3g}, and {b:.6g} by "
            f"{miss(b):.3g}. Give a start or bounds around the answer, and check that {parameter} can reach it."
        ) from None
