"""Distributions made from another one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters, Value
from bayesrel.distributions._base.scipy import DistributionLike, as_distribution
from bayesrel.distributions._base.special import log1mexpexp, log_difference, loglog_ndtr, patched, score

_LIMIT = Domain(lambda x: ~np.isnan(x), "a number")


class _Derived(Distribution):
    #: False for a change of one value. The others take several values of `dist`, which all come from one group.
    _repeats: ClassVar[bool] = True

    def __init__(self, dist: DistributionLike, **parameters: Any) -> None:
        if (inner := as_distribution(dist)) is None:
            raise InputError(
                f"{type(self).__name__}: dist = {dist!r} is not a distribution. "
                "Give one, such as Gumbel(mean=10, cov=0.2) or a fit's .predictive."
            )
        super().__init__(dist=inner._in_one_group() if self._repeats else inner, **parameters)

    @property
    def _dist(self) -> Distribution:
        return self._given["dist"]

    def _stated_range(self) -> tuple[Array, Array]:
        return self._dist._stated_range()

    def _specimen(self) -> Distribution:
        one = self._dist._specimen()
        return one if self._repeats else self if one is self._dist else self._replace(dist=one)


def largest_score(u: Array, n: Array | float) -> Array:
    """The normal score of the largest of `n` values, where `u` is its score among such maxima."""
    one = special.ndtri_exp(special.log_ndtr(u) / n)
    return patched(one, u > 30, lambda u, n: -special.ndtri_exp(loglog_ndtr(u) - np.log(n)), u, n)


class _Extreme(_Derived):
    """The largest or the least of `n` values."""

    _forms = (("dist", "n"),)
    _domains: ClassVar[Mapping[str, Domain]] = {"n": POSITIVE}
    #: 1 for the largest, and -1 for the least.
    _side: ClassVar[int]

    def __init__(self, dist: DistributionLike, n: Value | None = None, **options: Any) -> None:
        super().__init__(dist, n=n, **options)
        if self._mixing is not None:
            raise InputError(
                f"{type(self).__name__} of a Field is not a field with the same correlation. "
                "Give the Field that distribution as its marginal, or use Renewed for a new field each year."
            )

    def _from_normal(self, u: Array) -> Array:
        return self._dist._from_normal(self._side * largest_score(self._side * u, self._p["n"]))

    def _one_tail(self, side: int, x: Array) -> Array:
        return self._dist._logsf(x) if side > 0 else self._dist._logcdf(x)

    def _tail(self, side: int, x: Array) -> Array:
        if side != self._side:
            return self._p["n"] * self._one_tail(side, x)
        beyond = self._one_tail(side, x)
        hazard = np.where(beyond < -1, np.log(-np.log1p(-np.exp(beyond))), np.log(-self._one_tail(-side, x)))
        return log1mexpexp(np.log(self._p["n"]) + np.where(beyond < -40, beyond, hazard))

    def _logcdf(self, x: Array) -> Array:
        return self._tail(-1, x)

    def _logsf(self, x: Array) -> Array:
        return self._tail(1, x)

    def _logpdf(self, x: Array) -> Array:
        n, one = self._p["n"], self._dist._logpdf(x)
        others = np.where(n == 1, 0, (n - 1) * self._one_tail(-self._side, x))
        return np.where(one == -np.inf, one, np.log(n) + one + others)


class Maximum(_Extreme):
    """The largest of `n` values that share the parameters of `dist`, and are independent given them.

    Parameters
    ----------
    dist : distribution
        The distribution of one value, such as a year's largest load.
    n : number, formula or posterior variable
        How many. It need not be whole, so it converts between reference periods in either direction.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution or is a Field, or `n` is missing or not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Maximum(br.Gumbel(mean=226, std=185), n=50).mean():.1f}")
    790.3
    """

    _side = 1


class Shifted(_Derived):
    """`dist` moved by `shift`, as for a three-parameter lognormal or Weibull distribution.

    Parameters
    ----------
    dist : distribution
        The distribution to move.
    shift : number, formula or posterior variable
        What is added to each value.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution, or `shift` is missing.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Shifted(br.LogNormal(median=10, sigma=0.2), 5).ppf(0.5):.1f}")
    15.0
    """

    _forms = (("dist", "shift"),)
    _repeats = False

    def __init__(self, dist: DistributionLike, shift: Value | None = None, **options: Any) -> None:
        super().__init__(dist, shift=shift, **options)

    def _stated_range(self) -> tuple[Array, Array]:
        low, high = self._dist._stated_range()
        return low + self._p["shift"], high + self._p["shift"]

    def _from_normal(self, u: Array) -> Array:
        return self._dist._from_normal(u) + self._p["shift"]

    def _logcdf(self, x: Array) -> Array:
        return self._dist._logcdf(x - self._p["shift"])

    def _logsf(self, x: Array) -> Array:
        return self._dist._logsf(x - self._p["shift"])

    def _logpdf(self, x: Array) -> Array:
        return self._dist._logpdf(x - self._p["shift"])

    def _moments(self) -> tuple[Array, Array]:
        mean, std = self._dist._moments()
        return mean + self._p["shift"], std


class Exponentiated(_Derived):
    """exp(x) for x from `dist`. Of a Student t it is the predictive distribution of a lognormal variable."""

    _forms = (("dist",),)
    _repeats = False

    def _from_normal(self, u: Array) -> Array:
        return np.exp(self._dist._from_normal(u))

    def _logcdf(self, x: Array) -> Array:
        return self._dist._logcdf(np.log(np.maximum(x, 0)))

    def _logsf(self, x: Array) -> Array:
        return self._dist._logsf(np.log(np.maximum(x, 0)))

    def _logpdf(self, x: Array) -> Array:
        return np.where(x <= 0, -np.inf, self._dist._logpdf(np.log(x)) - np.log(x))

    def _moments(self) -> tuple[Array, Array]:
        return (np.array(np.inf), np.array(np.inf)) if "df" in self._dist._given else super()._moments()


class _Limited(_Derived):
    _repeats = False
    _forms = (("dist", "lower"), ("dist", "upper"), ("dist", "lower", "upper"))
    _domains: ClassVar[Mapping[str, Domain]] = {"lower": _LIMIT, "upper": _LIMIT}

    def __init__(
        self, dist: DistributionLike, lower: Value | None = None, upper: Value | None = None, **options: Any
    ) -> None:
        super().__init__(dist, lower=lower, upper=upper, **options)

    def _define(self, given: Parameters) -> None:
        super()._define(given)
        limits = {name: value for name, value in self._given.items() if isinstance(value, np.ndarray)}
        _Limited._native(self, **limits)  # Fixed limits in the wrong order are refused even if `dist` is symbolic.

    def _native(self, **given: Array) -> Parameters:
        lower, upper = given.get("lower", np.array(-np.inf)), given.get("upper", np.array(np.inf))
        return {
            "lower": lower,
            "upper": self._require("upper", upper, upper > lower, "Give one above the lower limit."),
        }


class Clipped(_Limited):
    """`dist` with values beyond `lower` or `upper` moved onto that limit, which so holds a probability of its own.

    The density is that of the part between the limits.

    Parameters
    ----------
    dist : distribution
        The distribution before the clipping.
    lower, upper : number, formula or posterior variable
        The limits; one or both.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution, or the limits are missing or in the wrong order.

    Examples
    --------
    >>> import bayesrel as br
    >>> snow = br.Clipped(br.Normal(mean=0, std=1), lower=0)
    >>> print(f"{snow.cdf(0):.1f} {snow.mean():.3f}")
    0.5 0.399
    """

    _has_atoms = True

    def _from_normal(self, u: Array) -> Array:
        return np.clip(self._dist._from_normal(u), self._p["lower"], self._p["upper"])

    def _logcdf(self, x: Array) -> Array:
        return np.where(x < self._p["lower"], -np.inf, np.where(x >= self._p["upper"], 0.0, self._dist._logcdf(x)))

    def _logsf(self, x: Array) -> Array:
        return np.where(x < self._p["lower"], 0.0, np.where(x >= self._p["upper"], -np.inf, self._dist._logsf(x)))

    def _logpdf(self, x: Array) -> Array:
        return np.where((x < self._p["lower"]) | (x > self._p["upper"]), -np.inf, self._dist._logpdf(x))


class Truncated(_Limited):
    """`dist` given that it lies between `lower` and `upper`.

    Parameters
    ----------
    dist : distribution
        The distribution before the cut. Its mean and spread are not those of the result.
    lower, upper : number, formula or posterior variable
        The limits; one or both.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution or has no values within the limits, or these are missing or in the wrong order.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Truncated(br.Normal(mean=0, std=1), lower=0).mean():.4f}")
    0.7979
    """

    #: A slice that holds less than this share of the tail beyond it is a rectangle; a difference would be noise.
    _THIN = np.log(1e-8)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return self._dist._logcdf(x), self._dist._logsf(x)

    def _below(self, x: Array) -> Array:
        return x - 1e-12 * np.maximum(np.abs(x), 1e-280) if self._dist._has_atoms else x

    @staticmethod
    def _log_between(low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
        return np.where(low[0] < low[1], log_difference(high[0], low[0]), log_difference(low[1], high[1]))

    def _native(self, **given: Array) -> Parameters:
        p = super()._native(**given)
        # What lies on the lower limit is kept, so the cut is just below it.
        low, high = self._tails(self._below(p["lower"])), self._tails(p["upper"])
        mass, name = self._log_between(low, high), "lower" if "lower" in given else "upper"
        self._require(name, p[name], mass > -np.inf, f"{self._dist!r} has no values within the limits; move them.")
        return p | {"low": low, "high": high, "mass": np.where(mass > -np.inf, mass, np.nan)}

    def _from_normal(self, u: Array) -> Array:
        p = self._p
        below, above = p["mass"] + special.log_ndtr(u), p["mass"] + special.log_ndtr(-u)
        x = self._dist._from_normal(score(np.logaddexp(p["low"][0], below), np.logaddexp(p["high"][1], above)))
        for limit, tails, part, sign in ((p["lower"], p["low"], below, 1), (p["upper"], p["high"], above, -1)):
            if not self._dist._has_atoms and np.any(thin := part < np.minimum(*tails) + self._THIN):
                x = np.where(thin, limit + sign * np.exp(part - self._dist._logpdf(limit)), x)
        return np.clip(x, p["lower"], p["upper"])

    def _log_share(self, x: Array, limit: Array, tails: tuple[Array, Array], between: Array) -> Array:
        rectangle = np.log(np.abs(x - limit)) + self._dist._logpdf(x)
        thin = (between < np.minimum(*tails) + self._THIN) & np.isfinite(rectangle) & (not self._dist._has_atoms)
        return np.minimum(np.where(thin, rectangle, between) - self._p["mass"], 0)

    def _logcdf(self, x: Array) -> Array:
        x = np.clip(x, self._below(self._p["lower"]), self._p["upper"])
        return self._log_share(x, self._p["lower"], self._p["low"], self._log_between(self._p["low"], self._tails(x)))

    def _logsf(self, x: Array) -> Array:
        x = np.clip(x, self._below(self._p["lower"]), self._p["upper"])
        return self._log_share(x, self._p["upper"], self._p["high"], self._log_between(self._tails(x), self._p["high"]))

    def _logpdf(self, x: Array) -> Array:
        outside = (x < self._p["lower"]) | (x > self._p["upper"])
        return np.where(outside, -np.inf, self._dist._logpdf(x) - self._p["mass"])
