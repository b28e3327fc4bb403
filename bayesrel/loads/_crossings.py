"""How often a process leaves its safe set, and what that says of the probability that it ever does."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import (
    Array,
    InputError,
    Seed,
    announce,
    bisect,
    caution,
    generator,
    integer,
    number,
)
from bayesrel.distributions._api import DistributionLike
from bayesrel.loads._table import fixed

_REPLICATES, _REACH = 16, 12.0


def square_wave_rate(dist: DistributionLike, level: ArrayLike, renewals: float) -> Array:
    """The rate of upcrossings of a load that takes a new value at random times.

    Parameters
    ----------
    dist : distribution
        The distribution of each value, with fixed parameters.
    level : float or array
        The level that is crossed.
    renewals : float
        The mean number of new values in a unit of time.

    Returns
    -------
    float or array
        The mean number of upcrossings in a unit of time.

    Raises
    ------
    InputError
        If `dist` has uncertain parameters, or `renewals` is negative.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import square_wave_rate
    >>> print(square_wave_rate(br.Normal(mean=10, std=2), level=10, renewals=4).round(3))
    1.0
    """
    dist = fixed("dist", dist, "Find the rate for each value of them, and average pf last.")
    return number("renewals", renewals, at_least=0) * dist.cdf(level) * dist.sf(level)


def rice_rate(
    level: ArrayLike, mean: ArrayLike, std: ArrayLike, derivative_std: ArrayLike, slope: ArrayLike = 0.0
) -> Array:
    """The rate at which a stationary Gaussian process crosses a level upwards, by Rice's formula.

    Parameters
    ----------
    level : float or array
        The level that is crossed.
    mean, std : float or array
        Those of the process at any instant.
    derivative_std : float or array
        The standard deviation of its derivative. For the correlation ``exp(-(lag / d)**2)`` it is
        ``std * sqrt(2) / d``.
    slope : float or array, default 0.0
        How fast the level rises.

    Returns
    -------
    float or array
        The mean number of upcrossings in a unit of time.

    Raises
    ------
    InputError
        If a standard deviation is not positive.

    Examples
    --------
    >>> from bayesrel.loads import rice_rate
    >>> print(f"{rice_rate(3, 0, 1, 2**0.5):.5f}")
    0.00250
    """
    for field, value in (("std", std), ("derivative_std", derivative_std)):
        if not np.all(np.greater(value, 0)):
            raise InputError(f"{field} = {value!r:.60} is not allowed. Give a positive number.")
    density = _phi(np.subtract(level, mean) / np.asarray(std)) / np.asarray(std)
    return density * _outward(-np.asarray(slope, dtype=float), np.asarray(derivative_std))


class Rate(NamedTuple):
    """What `outcrossing_rate` returns.

    Attributes
    ----------
    rate : float
        The mean number of outcrossings in a unit of time.
    initial : float
        The probability of being outside at any one instant.
    cov : float
        The numerical CoV of `rate`.
    """

    rate: float
    initial: float
    cov: float


def outcrossing_rate(
    margin: Callable[[Array], Array],
    mean: ArrayLike,
    covariance: ArrayLike,
    derivative_covariance: ArrayLike,
    cross_covariance: ArrayLike | None = None,
    *,
    directions: int = 8192,
    seed: Seed = None,
) -> Rate:
    """The rate at which a stationary Gaussian vector process leaves the set ``margin > 0``, by Belayev's formula.

    The boundary is sought along random rays from the mean, in steps of a quarter of a standard deviation.

    Parameters
    ----------
    margin : callable
        It takes the components along the first axis, and returns a number for each column.
    mean : array
        The mean of each component.
    covariance, derivative_covariance : matrix
        That of the components, and that of their derivatives.
    cross_covariance : matrix, optional
        Element ``[i, j]`` is the covariance of the derivative of component i with component j, which stationarity makes
        antisymmetric. By default it is 0.
    directions : int, default 8192
        The number of rays, at least 64.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Rate
        With its numerical error.

    Raises
    ------
    InputError
        If the matrices describe no process, or `margin` gives NaN or never changes sign.

    Warns
    -----
    ReliabilityWarning
        If few rays carry the rate.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesrel.loads import outcrossing_rate
    >>> ball = outcrossing_rate(lambda x: 16 - (x**2).sum(axis=0), np.zeros(3), np.eye(3), 2 * np.eye(3), seed=1)
    >>> print(f"{ball.rate:.5f}")
    0.00242
    """
    from scipy.stats import qmc

    centre = np.atleast_1d(np.asarray(mean, dtype=float))
    k, rng = len(centre), generator(seed)
    given = {"covariance": covariance, "derivative_covariance": derivative_covariance}
    given["cross_covariance"] = np.zeros((k, k)) if cross_covariance is None else cross_covariance
    own, speed, cross = (_matrix(field, x, k, -1 if field[:5] == "cross" else 1) for field, x in given.items())
    if np.linalg.eigvalsh(own)[0] <= 0:
        raise InputError("covariance is not positive definite. Check it, and drop components that others determine.")
    root = np.linalg.cholesky(own)
    inverse = np.linalg.inv(root)
    # In standard coordinates the derivative at u has the mean drift @ u and the covariance noise.
    drift = inverse @ cross @ inverse.T
    noise = inverse @ speed @ inverse.T - drift @ drift.T
    if np.linalg.eigvalsh(noise)[0] < -1e-9 * np.abs(inverse @ speed @ inverse.T).max():
        raise InputError("derivative_covariance and cross_covariance describe no process. Check their sizes and signs.")

    def g(u: Array) -> Array:
        values = np.asarray(margin(centre[:, None] + root @ u.T), dtype=float)
        if values.shape != (len(u),) or np.isnan(values).any():
            raise InputError("margin gave NaN or a wrong shape. Let it return one number for each column that it gets.")
        return values

    each = 2 ** int(np.ceil(np.log2(integer("directions", directions, at_least=64) / _REPLICATES)))
    rays = special.ndtri(np.concatenate([qmc.Sobol(k, rng=rng).random(each) for _ in range(_REPLICATES)]) + 2.0**-31)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    radii = np.arange(0, _REACH + np.sqrt(k), 0.25)
    safe = np.array([g(r * rays) > 0 for r in radii])
    cell, ray = np.nonzero(safe[1:] != safe[:-1])
    if not len(ray):
        raise InputError(f"margin never changes sign within {_REACH:g} standard deviations. Check it and its units.")
    leaving, along = np.where(safe[cell, ray], 1.0, -1.0), rays[ray]
    r = bisect(lambda r: -leaving * g(r[:, None] * along), radii[cell], radii[cell + 1], 36)
    u = r[:, None] * along
    normal = np.transpose([g(u - step) - g(u + step) for step in 1e-5 * np.eye(k)])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    spread = np.sqrt(np.maximum(np.sum(normal @ noise * normal, axis=1), 1e-300))
    log_chi = (k - 1) * np.log(r) - r**2 / 2 - (k / 2 - 1) * np.log(2) - special.gammaln(k / 2)
    terms = np.exp(log_chi) * _outward(np.sum(u @ drift.T * normal, axis=1), spread)
    terms /= np.maximum(np.abs(np.sum(normal * along, axis=1)), 1e-9)
    rates = np.bincount(ray // each, terms, _REPLICATES) / each
    initial = np.mean(~safe[0]) + leaving @ special.chdtrc(k, r**2) / len(rays)
    cov = float(np.std(rates, ddof=1) / np.sqrt(_REPLICATES) / max(rates.mean(), 1e-300))
    if cov > 0.05 or terms.sum() ** 2 < 100 * np.sum(terms**2):
        announce(
            [
                caution(
                    "few_points",
                    f"Few directions carry the outcrossing rate, whose CoV is {cov:.2g} or more. Raise directions.",
                )
            ]
        )
    return Rate(float(rates.mean()), float(initial), cov)


class Passage(NamedTuple):
    """What `first_passage` returns: the probability of failure in a period.

    Attributes
    ----------
    lower : float or array
        Its lower bound.
    upper : float or array
        Its upper bound.
    poisson : float or array
        The estimate for crossings that come independently.
    """

    lower: Array
    upper: Array
    poisson: Array


def first_passage(initial: ArrayLike, rate: ArrayLike, period: float) -> Passage:
    """What the probability of failure at the start and the mean `rate` of outcrossings say of a whole `period`.

    If the resistance is uncertain, give arrays for its values, and average the results.

    Parameters
    ----------
    initial : float or array
        The probability of failure at the start.
    rate : float or array
        The mean number of outcrossings in a unit of time.
    period : float
        The length of the period, in that unit.

    Returns
    -------
    Passage
        Bounds on the probability of failure in the period, and an estimate.

    Raises
    ------
    InputError
        If `initial` is no probability, or `rate` or `period` is negative.

    Examples
    --------
    >>> from bayesrel.loads import first_passage
    >>> print(f"{first_passage(0.00135, 0.0025, 10).upper:.5f}")
    0.02635
    """
    initial, rate = np.asarray(initial, dtype=float), np.asarray(rate, dtype=float)
    if not np.all((initial >= 0) & (initial <= 1)):
        raise InputError(f"initial = {initial!r:.60} is not a probability. Give a value from 0 to 1.")
    if not np.all(rate >= 0):
        raise InputError(f"rate = {rate!r:.60} is not allowed. Give a number of at least 0.")
    count = rate * number("period", period, at_least=0)
    return Passage(initial[()], np.minimum(initial + count, 1), initial - (1 - initial) * np.expm1(-count))


def _matrix(field: str, given: ArrayLike, k: int, sign: int) -> Array:
    matrix = np.atleast_2d(np.asarray(given, dtype=float))
    if matrix.shape != (k, k) or not np.allclose(matrix, sign * matrix.T, rtol=1e-8, atol=1e-12 * np.abs(matrix).max()):
        kind = "a symmetric" if sign > 0 else "an antisymmetric"
        raise InputError(f"{field} = {given!r:.60} is not allowed. Give {kind} matrix of {k} by {k} numbers.")
    return matrix


def _phi(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _outward(mean: Array, std: Array) -> Array:
    """The mean of the positive part of a normal speed."""
    ratio = np.clip(mean / std, -40, 40)
    return std * _phi(ratio) + mean * special.ndtr(ratio)
