"""Design values and the factors that lead to them. Loads have alpha > 0, and a design value lies at alpha * beta."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._core import (
    Index,
    InputError,
    announce,
    caution,
    integer,
    number,
    suggest,
)
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import DistributionLike, Parameter, as_distribution
from bayesrel.loads import Renewed, total
from bayesrel.problem._api import TIME, Space, element_names
from bayesrel.reliability import Result

_DOMINANT = {"resistance": -0.8, "load": 0.7}
#: The sign of a smaller alpha may be noise.
_FAINT = 0.1


class Factor(NamedTuple):
    """What `partial_factors` gives for one variable.

    Attributes
    ----------
    characteristic : float
        Its characteristic value.
    design : float
        Its value at the design point.
    alpha : float
        Its sensitivity.
    gamma : float
        Design over characteristic value for a load, and the inverse for a resistance.
    """

    characteristic: float
    design: float
    alpha: float
    gamma: float


def single(field: str, given: object) -> Distribution:
    if (distribution := as_distribution(given)) is None or distribution.shape:
        raise InputError(f"{field} = {given!r:.80} is not the distribution of one variable. Give one.")
    return distribution


def index(beta: Index) -> float:
    return number("beta", getattr(beta, "beta", beta), above=-8, below=12)


def standard_alpha(role: str, rank: int = 1) -> float:
    """The customary sensitivity of a resistance or a load.

    Parameters
    ----------
    role : str
        "resistance" or "load".
    rank : int, default 1
        1 for the most important of its kind, 2 for the next, and so on.

    Returns
    -------
    float
        Negative for a resistance.

    Raises
    ------
    InputError
        If `role` is unknown, or `rank` is not a whole number from 1.

    Examples
    --------
    >>> from bayesrel.codes import standard_alpha
    >>> [round(standard_alpha("resistance", rank), 2) for rank in (1, 2, 3)]
    [-0.8, -0.33, -0.25]
    """
    if role not in _DOMINANT:
        raise InputError(f"role = {role!r} is unknown. {suggest(role, _DOMINANT)}")
    return _DOMINANT[role] * (math.sqrt(integer("rank", rank)) - math.sqrt(rank - 1))


def _alpha(alpha: float | str) -> float:
    return standard_alpha(alpha) if isinstance(alpha, str) else number("alpha", alpha, at_least=-1.5, at_most=1.5)


def design_value(dist: DistributionLike, alpha: float | str, beta: Index) -> float:
    """The value of a variable at the normal score ``alpha * beta``.

    Parameters
    ----------
    dist : distribution
        The variable.
    alpha : float or str
        Its sensitivity, which is negative for a resistance; or "load" or "resistance" for a dominant one.
    beta : float or Target
        The target index.

    Returns
    -------
    float
        In the unit of the variable.

    Raises
    ------
    InputError
        If `dist` is not the distribution of one variable, or a number lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import design_value
    >>> print(f"{design_value(br.Normal(mean=30, std=3), 'resistance', 3.8):.2f}")
    20.88
    """
    return float(single("dist", dist).from_normal(_alpha(alpha) * index(beta)))


def _characteristic(field: str, dist: Any, given: Any) -> float:
    if isinstance(given, Mapping) and given.keys() == {"value"}:
        return number(field, given["value"])
    if given == "mean":
        return number(f"{field} (the mean)", float(single(field, dist).mean()))
    if not isinstance(given, float) or not 0 < given < 1:
        raise InputError(
            f'{field} = {given!r} is not allowed. Give a fractile such as 0.05, "mean" or {{"value": 30}}.'
        )
    return float(single(field, dist).ppf(given))


def _factor(name: str, characteristic: float, value: float, alpha: float, harm: float = 0.0) -> Factor:
    """`harm` is positive if more of the variable is worse, and by default that is told from `alpha`."""
    if not characteristic * value > 0:
        raise InputError(
            f"{name} has the characteristic value {characteristic:.4g} and the design value {value:.4g}, so no factor "
            "joins them. Use the design value itself, or a distribution that stays positive."
        )
    harmful = (harm or alpha) * value > 0
    return Factor(characteristic, value, alpha, value / characteristic if harmful else characteristic / value)


def partial_factor(dist: DistributionLike, alpha: float | str, beta: Index, characteristic: object) -> float:
    """The factor that leads from a characteristic value to the design value.

    Parameters
    ----------
    dist : distribution
        The variable.
    alpha : float or str
        As for `design_value`.
    beta : float or Target
        The target index.
    characteristic : float, str or dict
        A fractile such as 0.05, "mean", or ``{"value": x}``.

    Returns
    -------
    float
        Design over characteristic value for a load, and the inverse for a resistance.

    Raises
    ------
    InputError
        If the two values differ in sign, or `characteristic` is none of those.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import partial_factor
    >>> round(partial_factor(br.LogNormal(mean=30, cov=0.15), "resistance", 3.8, 0.05), 2)
    1.23
    """
    value = design_value(dist, alpha, beta)
    return _factor("dist", _characteristic("characteristic", dist, characteristic), value, _alpha(alpha)).gamma


def partial_factors(result: Result, characteristic: Mapping[str, Any]) -> dict[str, Factor]:
    """The factors that lead from the named variables' characteristic values to the design point of `result`.

    They belong to the beta of that result: `design` first gives one at the target. A fractile is that of the variable
    before any evidence, while the design point knows the evidence, so these are also an existing structure's factors.

    Parameters
    ----------
    result : Result
        An analysis with a design point.
    characteristic : dict
        By variable: a fractile such as 0.05, "mean", or ``{"value": x}``.

    Returns
    -------
    dict of Factor
        By variable.

    Raises
    ------
    InputError
        If the result has no design point, a name is no random variable, or the two values differ in sign.

    Warns
    -----
    ReliabilityWarning
        If the result did not converge, or has several ways to fail.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import partial_factors
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> found = partial_factors(br.analyze(bar, "form"), {"R": "mean"})["R"]
    >>> print(f"{found.design:.1f} {found.gamma:.2f}")
    72.3 1.38
    """
    if not isinstance(result, Result) or not result.design_point:
        raise InputError(f"result = {result!r:.80} has no design point. Give an analysis that found failures.")
    if not isinstance(characteristic, Mapping):
        raise InputError(f'characteristic = {characteristic!r:.80} is not a dict. Give it as in {{"R": 0.05}}.')
    announce(result._doubts or (caution("stored", message) for message in result.warnings))
    if not result.converged:
        announce([caution("not_converged", "The result did not converge, so its partial factors cannot be trusted.")])
    if len(result.design_points) > 1 or sum(share > 0.1 for share in result.mode_shares.values()) > 1:
        announce(
            [
                caution(
                    "several_modes",
                    "The result has several ways to fail, and these factors cover only the likeliest. Take each mode "
                    "alone.",
                )
            ]
        )
    found, known = {}, [name for name in result.alpha if name in result.design_point]
    for name, given in characteristic.items():
        if name not in known:
            raise InputError(f"characteristic: {name!r} is not a random variable. {suggest(name, known)}")
        dist = None if isinstance(given, Mapping) else _own(result, name)
        value = _characteristic(f"characteristic[{name!r}]", dist, given)
        found[name] = _factor(name, value, result.design_point[name], result.alpha[name], _harm(result, name))
    return found


def _harm(result: Result, name: str) -> float:
    """Whether the margin falls (1) or rises (-1) with the variable at the design point; 0 to go by its alpha.

    A reading can leave alpha no size, and a correlation can give it either sign.
    """
    problem, faint = result.emulated or result.problem, abs(result.alpha[name]) < _FAINT
    if problem is not None and (faint or problem.evidence or problem.correlation):
        point, variables = result.design_point, problem.variables
        shapes = {own: np.shape(x) if isinstance(x, float | np.ndarray) else x.shape for own, x in variables.items()}
        labels = {own: element_names(own, shape) for own, shape in shapes.items()}
        space = Space(problem._with(evidence=(), _momentary=True), 100)
        for step in (0.01, 0.3):  # the larger gets past a plateau
            moved = {**point, name: point[name] + np.array([-step, step]) * (abs(point[name]) or 1)}
            drawn = {
                own: np.reshape([np.broadcast_to(moved[label], 2) for label in labels[own]], (*shapes[own], 2))
                for own in variables
                if isinstance(variables[own], Distribution | Parameter)
            }
            drawn |= {TIME: np.asarray(point[TIME])} if TIME in point and TIME not in drawn else {}
            less, more = space.combine(space.modes(np.zeros((2, space.size)), drawn))
            if less != more:
                return 1.0 if more < less else -1.0
    if problem is None and abs(result.alpha[name]) < 1e-3:
        raise InputError(
            f"characteristic: {name!r} has alpha = {result.alpha[name]:.2g}, which does not tell a load from a "
            "resistance. Ask the result before it is stored, while it has its problem."
        )
    return 0.0


def _own(result: Result, name: str) -> Any:
    """The variable's distribution, with the constants that are its parameters filled in."""
    problem = result._problem("A fractile")
    dist = problem.variables.get(name)
    if isinstance(dist, Renewed):
        dist = dist._dist  # a fractile is that of the load as it was stated
    if isinstance(dist, Distribution):
        constants = {
            key: problem.variables[leaf]
            for key, leaf in dist._given.items()
            if isinstance(leaf, str) and isinstance(problem.variables.get(leaf), float)
        }
        return dist._replace(**constants) if constants else dist
    return dist


def updated_factor(
    gamma: float,
    dist: DistributionLike,
    alpha: float | str,
    characteristic: object,
    *,
    beta: Index,
    new_beta: Index,
    new_dist: DistributionLike | None = None,
) -> float:
    """A code's partial factor, moved to an existing structure.

    Parameters
    ----------
    gamma : float
        The code's factor.
    dist : distribution
        The variable that it was made for.
    alpha : float or str
        As for `design_value`.
    characteristic : float, str or dict
        As for `partial_factor`. The new factor applies to that of `new_dist`; give ``{"value": x}`` to keep the code's.
    beta, new_beta : float or Target
        The code's target, and that of the existing structure.
    new_dist : distribution, optional
        The variable after tests, or a load over the remaining life; by default `dist`.

    Returns
    -------
    float
        The new factor.

    Raises
    ------
    InputError
        If `gamma` is not positive, and as `partial_factor` does.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import updated_factor
    >>> load = br.Normal(mean=100, std=20)
    >>> print(f"{updated_factor(1.5, load, 'load', 'mean', beta=3.8, new_beta=3.3):.2f}")
    1.43
    """
    new = partial_factor(dist if new_dist is None else new_dist, alpha, new_beta, characteristic)
    return number("gamma", gamma, above=0) * new / partial_factor(dist, alpha, beta, characteristic)


def combination_factor(
    dist: DistributionLike, intervals: float, beta: Index, *, alpha: float = 0.7, share: float = 0.4
) -> float:
    """psi_0 by Turkstra's rule: a load's design value when it accompanies another, over that when it leads.

    Parameters
    ----------
    dist : distribution
        The load's maximum over the reference period.
    intervals : float
        How many of the longer of the two loads' pulses that period holds.
    beta : float or Target
        The target index.
    alpha : float, default 0.7
        The sensitivity of a leading load.
    share : float, default 0.4
        The share of it that an accompanying load has.

    Returns
    -------
    float
        psi_0, from 0 to 1.

    Raises
    ------
    InputError
        If a number lies outside its range, or the design value is not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import combination_factor
    >>> print(f"{combination_factor(br.Gumbel(mean=1, cov=0.3), 10, 3.8):.2f}")
    0.35
    """
    dist, u = single("dist", dist), number("alpha", alpha, above=0, at_most=1) * index(beta)
    log_p = number("intervals", intervals, at_least=1) * special.log_ndtr(
        number("share", share, above=0, at_most=1) * u
    )
    leading = number("The design value of dist", float(dist.from_normal(u)), above=0)
    return max(float(dist.from_normal(special.ndtri_exp(log_p))), 0.0) / leading


def storey_factor(dist: DistributionLike, storeys: int, fractile: float, gamma: float = 1.0) -> float:
    """psi_n, such that ``gamma * x + (n - 1) * psi_n * x`` is gamma times the same fractile of the sum of n loads.

    Parameters
    ----------
    dist : distribution
        One floor's load at a point in time.
    storeys : int
        n, the number of floors, from 2.
    fractile : float
        The probability below x, the characteristic load.
    gamma : float, default 1.0
        The partial factor on the load.

    Returns
    -------
    float
        psi_n.

    Raises
    ------
    InputError
        If a number lies outside its range, or x is not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import storey_factor
    >>> print(f"{storey_factor(br.Normal(mean=1, std=0.3), 4, 0.98):.2f}")
    0.75
    """
    dist, n = single("dist", dist), integer("storeys", storeys, at_least=2)
    p = number("fractile", fractile, above=0, below=1)
    x = number("The fractile of dist", float(dist.ppf(p)), above=0)
    return number("gamma", gamma, above=0) * (float(total(dist, n).ppf(p)) / x - 1) / (n - 1)


def central_factor(beta: Index, resistance_cov: float, load_cov: float, family: str = "lognormal") -> float:
    """The mean resistance over the mean load that gives an index.

    Parameters
    ----------
    beta : float or Target
        The target index.
    resistance_cov, load_cov : float
        Their coefficients of variation.
    family : str, default "lognormal"
        That of both: "lognormal" or "normal".

    Returns
    -------
    float
        The central safety factor.

    Raises
    ------
    InputError
        If the family is unknown, or a normal resistance scatters too much to reach `beta`.

    Examples
    --------
    >>> from bayesrel.codes import central_factor
    >>> print(f"{central_factor(4, 0.1, 0.15, 'normal'):.2f}")
    2.00
    """
    b, r = index(beta), number("resistance_cov", resistance_cov, at_least=0)
    s = number("load_cov", load_cov, at_least=0)
    if family == "lognormal":
        return float(np.sqrt((1 + r**2) / (1 + s**2)) * np.exp(b * np.sqrt(np.log1p(r**2) + np.log1p(s**2))))
    if family != "normal":
        raise InputError(f"family = {family!r} is unknown. {suggest(family, ['normal', 'lognormal'])}")
    if abs(b) * r >= 1:
        raise InputError(f"resistance_cov = {r:g} lets no normal resistance reach beta = {b:g}. Use a lognormal one.")
    return (1 + b * math.sqrt(r**2 + s**2 - (b * r * s) ** 2)) / (1 - (b * r) ** 2)
