"""The families of extreme value theory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters
from bayesrel.distributions._base.special import log1mexp, log1mexpexp, loglog_ndtr

_SPREADS = {"std": POSITIVE, "cov": POSITIVE, "scale": POSITIVE}
_GUMBEL_STD = np.pi / np.sqrt(6)


def _log_moment_ratio(t: Array) -> Array:
    """ln(1 + CoV^2) of E^t, for a standard exponential E."""
    series = sum((-t) ** k * special.zeta(k) * (2**k - 2) / k for k in range(2, 7))
    return np.where(np.abs(t) < 1e-3, series, special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t))


def _exponent(cov: Array, sign: int) -> Array:
    """The t of the given sign at which E^t has this CoV. The function is convex, so Newton's method is safe."""
    target = np.log1p(cov**2)
    t = np.sqrt(target) / _GUMBEL_STD
    if sign < 0:
        t = -np.minimum(t, -0.5 * np.expm1(-target - 1.27))
    for _ in range(60):
        step = (_log_moment_ratio(t) - target) / (2 * (special.digamma(1 + 2 * t) - special.digamma(1 + t)))
        t = t - step
        if not np.any(np.abs(step) > 1e-9 * np.abs(t)):
            break
    return t


def _stretch(y: Array, xi: Array) -> Array:
    """(exp(xi y) - 1)/xi, which is y at xi = 0."""
    return np.where(xi == 0, y, np.expm1(xi * y) / xi)


def _unstretch(z: Array, xi: Array) -> Array:
    """The inverse of `_stretch`; infinite beyond the end of the support."""
    return np.where(xi == 0, z, np.log1p(np.maximum(xi * z, -1)) / xi)


class _Largest(Distribution):
    """F(x) = exp(-exp(-y(x))), where y is a rising function."""

    def _reduced(self, x: Array) -> Array:
        raise NotImplementedError

    def _log_slope(self, x: Array, y: Array) -> Array:
        raise NotImplementedError

    def _logcdf(self, x: Array) -> Array:
        return -np.exp(-self._reduced(x))

    def _logsf(self, x: Array) -> Array:
        return log1mexpexp(-self._reduced(x))

    def _logpdf(self, x: Array) -> Array:
        y = self._reduced(x)
        return np.where(np.isinf(y), -np.inf, self._log_slope(x, y) - y - np.exp(-y))


class Gumbel(_Largest):
    """The Gumbel distribution of maxima, F = exp(-exp(-(x - loc)/scale)); also from `mean` with `std` or `cov`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    loc, scale : number, formula or posterior variable
        The mode, and the scale, which is 0.78 standard deviations.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Gumbel(loc=100, scale=12).sf(200):.4e}")
    2.4034e-04
    """

    _forms = (("mean", "std"), ("mean", "cov"), ("loc", "scale"))
    _domains: ClassVar[Mapping[str, Domain]] = _SPREADS
    _offset: ClassVar[float] = np.euler_gamma

    def _native(self, **given: Array) -> Parameters:
        if "loc" in given:
            return given
        scale = self._std(given["mean"], given.get("std"), given.get("cov")) / _GUMBEL_STD
        return {"loc": given["mean"] - self._offset * scale, "scale": scale}

    def _from_normal(self, u: Array) -> Array:
        return self._p["loc"] - self._p["scale"] * loglog_ndtr(u)

    def _reduced(self, x: Array) -> Array:
        return (x - self._p["loc"]) / self._p["scale"]

    def _log_slope(self, x: Array, y: Array) -> Array:
        return -np.log(self._p["scale"])

    def _moments(self) -> tuple[Array, Array]:
        return self._p["loc"] + self._offset * self._p["scale"], self._p["scale"] * _GUMBEL_STD


class _Smallest(_Largest):
    """1 - F(x) = exp(-exp(-y(x))), where y is a falling function."""

    _logcdf = _Largest._logsf
    _logsf = _Largest._logcdf


class GumbelMin(_Smallest):
    """The Gumbel distribution of minima, F = 1 - exp(-exp((x - loc)/scale)); also from `mean` with `std` or `cov`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    loc, scale : number, formula or posterior variable
        The mode, and the scale, which is 0.78 standard deviations.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.GumbelMin(loc=30, scale=2).cdf(30):.4f}")
    0.6321
    """

    _forms = Gumbel._forms
    _domains: ClassVar[Mapping[str, Domain]] = _SPREADS
    _offset: ClassVar[float] = -np.euler_gamma
    _native = Gumbel._native
    _log_slope = Gumbel._log_slope
    _moments = Gumbel._moments

    def _from_normal(self, u: Array) -> Array:
        return self._p["loc"] + self._p["scale"] * loglog_ndtr(-u)

    def _reduced(self, x: Array) -> Array:
        return (self._p["loc"] - x) / self._p["scale"]


class GEV(_Largest):
    """The generalised extreme value distribution of maxima, F = exp(-(1 + xi (x - loc)/scale)^(-1/xi)).

    Give `xi` with `loc` and `scale`, or with `mean` and `std` or `cov`.

    Parameters
    ----------
    loc, scale : number, formula or posterior variable
        The location and the scale.
    xi : number, formula or posterior variable
        The shape. **xi > 0 is a heavy upper tail** and xi < 0 a bounded one. SciPy's `c` is -xi.
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, a spread is not positive, or moments come with xi of 0.5 or more.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.GEV(loc=30, scale=4, xi=0.2).ppf(0.99):.3f}")
    60.187
    """

    _forms = (("loc", "scale", "xi"), ("mean", "std", "xi"), ("mean", "cov", "xi"))
    _domains: ClassVar[Mapping[str, Domain]] = _SPREADS

    @staticmethod
    def _standard_moments(xi: Array) -> tuple[Array, Array]:
        slope = np.where(np.abs(xi) < 1e-6, np.euler_gamma + xi * np.pi**2 / 12, special.gammaln(1 - xi) / xi)
        cov = np.where(np.abs(xi) < 1e-100, _GUMBEL_STD, np.sqrt(np.expm1(_log_moment_ratio(-xi))) / np.abs(xi))
        return np.where(xi >= 1, np.inf, _stretch(slope, xi)), np.where(xi >= 0.5, np.inf, special.gamma(1 - xi) * cov)

    def _native(self, **given: Array) -> Parameters:
        if "loc" in given:
            return given
        xi = self._require("xi", given["xi"], given["xi"] < 0.5, "Moments need xi < 0.5; give loc and scale.")
        mean, std = self._standard_moments(xi)
        scale = self._std(given["mean"], given.get("std"), given.get("cov")) / std
        return {"loc": given["mean"] - scale * mean, "scale": scale, "xi": xi}

    def _from_normal(self, u: Array) -> Array:
        return self._p["loc"] + self._p["scale"] * _stretch(-loglog_ndtr(u), self._p["xi"])

    def _reduced(self, x: Array) -> Array:
        return _unstretch((x - self._p["loc"]) / self._p["scale"], self._p["xi"])

    def _log_slope(self, x: Array, y: Array) -> Array:
        return -np.log(self._p["scale"]) - self._p["xi"] * y

    def _moments(self) -> tuple[Array, Array]:
        mean, std = self._standard_moments(self._p["xi"])
        return self._p["loc"] + self._p["scale"] * mean, self._p["scale"] * std


class Frechet(_Largest):
    """The Frechet distribution of maxima, F = exp(-(x/scale)^-shape); also from `mean` with `std` or `cov`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    shape, scale : number, formula or posterior variable
        Both positive. The smaller the shape, the heavier the tail.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Frechet(shape=4, scale=10).cdf(10):.4f}")
    0.3679
    """

    _forms = (("mean", "std"), ("mean", "cov"), ("shape", "scale"))
    _domains: ClassVar[Mapping[str, Domain]] = {**_SPREADS, "mean": POSITIVE, "shape": POSITIVE}
    #: x = scale E^(sign/shape), for a standard exponential E.
    _sign: ClassVar[int] = -1

    def _native(self, **given: Array) -> Parameters:
        if "shape" in given:
            return given
        mean = given["mean"]
        t = _exponent(given["cov"] if "cov" in given else given["std"] / mean, self._sign)
        return {"shape": 1 / np.abs(t), "scale": mean / special.gamma(1 + t)}

    def _from_normal(self, u: Array) -> Array:
        return self._p["scale"] * np.exp(loglog_ndtr(-self._sign * u) * (self._sign / self._p["shape"]))

    def _reduced(self, x: Array) -> Array:
        return -self._sign * self._p["shape"] * np.log(np.maximum(x, 0) / self._p["scale"])

    def _log_slope(self, x: Array, y: Array) -> Array:
        return np.log(self._p["shape"] / x)

    def _moments(self) -> tuple[Array, Array]:
        t = self._sign / self._p["shape"]
        mean = np.where(t <= -1, np.inf, self._p["scale"] * special.gamma(1 + t))
        return mean, np.where(t <= -0.5, np.inf, mean * np.sqrt(np.expm1(_log_moment_ratio(t))))


class Weibull(_Smallest):
    """The Weibull distribution of minima, F = 1 - exp(-(x/scale)^shape); also from `mean` with `std` or `cov`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    shape, scale : number, formula or posterior variable
        Both positive. The larger the shape, the less the scatter.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Weibull(shape=2, scale=1e6).logsf(3e7):.1f}")
    -900.0
    """

    _forms = Frechet._forms
    _domains: ClassVar[Mapping[str, Domain]] = Frechet._domains
    _sign: ClassVar[int] = 1
    _native = Frechet._native
    _from_normal = Frechet._from_normal
    _reduced = Frechet._reduced
    _log_slope = Frechet._log_slope
    _moments = Frechet._moments


class GeneralizedPareto(Distribution):
    """The generalised Pareto distribution of peaks, 1 - F = (1 + xi (x - loc)/scale)^(-1/xi).

    Parameters
    ----------
    loc : number, formula or posterior variable
        The threshold, above which the values lie; by default 0.
    scale : number, formula or posterior variable
        The scale.
    xi : number, formula or posterior variable
        The shape. xi > 0 is a heavy tail, as for the GEV, and 0 an exponential one.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If `scale` or `xi` is missing, or `scale` is not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.GeneralizedPareto(loc=3, scale=1, xi=0.5).sf(5):.2f}")
    0.25
    """

    _forms = (("loc", "scale", "xi"), ("scale", "xi"))
    _domains: ClassVar[Mapping[str, Domain]] = _SPREADS

    def _native(self, **given: Array) -> Parameters:
        return {"loc": 0.0} | given

    def _from_normal(self, u: Array) -> Array:
        return self._p["loc"] + self._p["scale"] * _stretch(-special.log_ndtr(-u), self._p["xi"])

    def _logsf(self, x: Array) -> Array:
        return -_unstretch(np.maximum(x - self._p["loc"], 0) / self._p["scale"], self._p["xi"])

    def _logcdf(self, x: Array) -> Array:
        return log1mexp(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        logsf = self._logsf(x)
        outside = (x < self._p["loc"]) | np.isinf(logsf)
        return np.where(outside, -np.inf, (1 + self._p["xi"]) * logsf - np.log(self._p["scale"]))

    def _moments(self) -> tuple[Array, Array]:
        xi = self._p["xi"]
        excess = np.where(xi >= 1, np.inf, self._p["scale"] / (1 - xi))
        return self._p["loc"] + excess, np.where(xi >= 0.5, np.inf, excess / np.sqrt(1 - 2 * xi))
