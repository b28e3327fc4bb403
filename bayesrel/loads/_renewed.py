"""Loads that take new values as the years pass."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, number
from bayesrel.distributions import Distribution, Maximum
from bayesrel.distributions._api import POSITIVE, DistributionLike, Domain, Value, _Derived, log1mexpexp, loglog_ndtr


class Renewed(_Derived):
    """A load that takes new values as the years pass. They share only its parameters.

    An analysis covers the problem's reference period, or else one year. The distribution's own methods describe one
    year.

    Parameters
    ----------
    dist : distribution
        The distribution of a year's largest value, unless `period` or `every` says otherwise.
    every : float, optional
        `dist` is one value, which lasts this long: a whole number of years, counted from time 0, or a share of a year.
    period : float, optional
        `dist` is the largest value of this many years, from which that of one year follows.
    **parameters : keywords
        ``size`` makes it a vector of that many independent loads.

    Raises
    ------
    InputError
        If both `every` and `period` are given, either is not positive, or `every` is over 1 and not whole.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import Renewed
    >>> Renewed(br.Gumbel(mean=100, cov=0.2))
    Renewed(dist=Gumbel(mean=100, cov=0.2))
    >>> print(f"{Renewed(br.Gumbel(mean=100, std=10), period=50).mean():.1f}")
    69.5
    """

    _forms: ClassVar[tuple[tuple[str, ...], ...]] = (("dist",),)

    def __init__(
        self, dist: DistributionLike, *, every: float | None = None, period: float | None = None, **parameters: Any
    ) -> None:
        if every is not None and period is not None:
            raise InputError(
                f"Renewed got both every = {every!r} and period = {period!r}. Give every for one value that lasts so "
                "long, or period for the largest value of so many years."
            )
        self.every = None if every is None else number("Renewed: every", every, above=0)
        self.period = None if period is None else number("Renewed: period", period, above=0)
        if self.every is not None and self.every > 1 and self.every % 1:
            raise InputError(
                f"Renewed: every = {every!r} is not allowed. Give a whole number of years or a share of a year; "
                "for the largest value of that time, give period."
            )
        self._pace = max(int(self.every or 1), 1)
        super().__init__(dist, **parameters)

    def _native(self, **given: Any) -> dict[str, Any]:
        if (count := 1 / (self.period or min(self.every or 1, 1))) == 1:
            return {"year": given["dist"]}
        return {"year": Maximum(given["dist"], n=count)}

    def _from_normal(self, u: Array) -> Array:
        return self._p["year"]._from_normal(u)

    def _logcdf(self, x: Array) -> Array:
        return self._p["year"]._logcdf(x)

    def _logsf(self, x: Array) -> Array:
        return self._p["year"]._logsf(x)

    def _logpdf(self, x: Array) -> Array:
        return self._p["year"]._logpdf(x)

    def _moments(self) -> tuple[Array, Array]:
        return self._dist._moments() if self._p["year"] is self._dist else super()._moments()

    def _like(self, other: Distribution) -> Distribution:
        return Renewed(other, every=self.every, period=self.period)

    def __repr__(self) -> str:
        stated = (f", {key}={x:g}" for key, x in (("every", self.every), ("period", self.period)) if x is not None)
        return f"{super().__repr__()[:-1]}{''.join(stated)})"


class Pulses(_Derived):
    """The year's largest of pulses that come at random times.

    The load is 0 between pulses. It is renewed like `Renewed`.

    Parameters
    ----------
    dist : distribution
        The distribution of a pulse's amplitude.
    rate : number, formula or posterior variable
        The mean number of pulses in a year.
    duration : float, optional
        The mean duration of a pulse, in years. It matters only to `wen`.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution, `rate` is missing, or `rate` or `duration` is not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import Pulses
    >>> print(f"{Pulses(br.Exponential(mean=1), rate=2).cdf(0):.4f}")
    0.1353
    """

    _forms = (("dist", "rate"), ("dist", "rate", "duration"))
    _domains: ClassVar[Mapping[str, Domain]] = {"rate": POSITIVE, "duration": POSITIVE}
    _pace = 1
    _has_atoms = True

    def __init__(
        self, dist: DistributionLike, rate: Value | None = None, duration: float | None = None, **options: Any
    ) -> None:
        if rate is None:
            raise InputError("Pulses: rate is missing. Give the mean number of pulses in a year.")
        super().__init__(dist, rate=rate, duration=duration, **options)

    def _like(self, other: Distribution) -> Distribution:
        return Renewed(other)

    def _from_normal(self, u: Array) -> Array:
        log_share = loglog_ndtr(np.asarray(u)) - np.log(self._p["rate"])
        amplitude = self._dist._from_normal(-special.ndtri_exp(np.minimum(log_share, -1e-300)))
        return np.where(log_share >= 0, 0.0, np.maximum(amplitude, 0))

    def _logcdf(self, x: Array) -> Array:
        return np.where(x < 0, -np.inf, -self._p["rate"] * np.exp(self._dist._logsf(x)))

    def _logsf(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, log1mexpexp(np.log(self._p["rate"]) + self._dist._logsf(x)))

    def _logpdf(self, x: Array) -> Array:
        return self._logcdf(x) + np.log(self._p["rate"]) + self._dist._logpdf(x)
