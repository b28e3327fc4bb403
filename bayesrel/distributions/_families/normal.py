"""The normal and lognormal families."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Normal(Distribution):
    """The normal distribution, from `mean` with `std` or `cov`, or from `mu` and `sigma`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    mu, sigma : number, formula or posterior variable
        Other names for the mean and the standard deviation.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Normal(mean=30, cov=0.1).ppf(0.05):.2f}")
    25.07
    """

    _forms = (("mean", "std"), ("mean", "cov"), ("mu", "sigma"))
    _domains: ClassVar[Mapping[str, Domain]] = {"std": POSITIVE, "cov": POSITIVE, "sigma": POSITIVE}

    def _native(self, **given: Array) -> Parameters:
        if "mu" in given:
            return given
        return {"mu": given["mean"], "sigma": self._std(given["mean"], given.get("std"), given.get("cov"))}

    def _from_normal(self, u: Array) -> Array:
        return self._p["mu"] + self._p["sigma"] * u

    def _to_normal(self, x: Array) -> Array:
        return (x - self._p["mu"]) / self._p["sigma"]

    def _logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._to_normal(x))

    def _logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._to_normal(x))

    def _logpdf(self, x: Array) -> Array:
        return -0.5 * self._to_normal(x) ** 2 - np.log(self._p["sigma"]) - _LOG_ROOT_2PI

    def _moments(self) -> tuple[Array, Array]:
        return self._p["mu"], self._p["sigma"]


class LogNormal(Distribution):
    """The lognormal distribution, from `mean` with `std` or `cov`, or from `mu` and `sigma` of ln x.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    mu, sigma : number, formula or posterior variable
        The mean and the standard deviation of ln x.
    median : number, formula or posterior variable
        The median, ``exp(mu)``. It goes with `std`, `cov` or `sigma`.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.LogNormal(mean=30, cov=0.15).ppf(0.5):.3f}")
    29.668
    """

    _forms = (*Normal._forms, ("median", "cov"), ("median", "std"), ("median", "sigma"))
    _domains: ClassVar[Mapping[str, Domain]] = {**Normal._domains, "mean": POSITIVE, "median": POSITIVE}

    def _native(self, **given: Array) -> Parameters:
        if "mu" in given:
            return given
        if "median" in given:
            median = given["median"]
            # The ratio of std to the median is cov sqrt(1 + cov^2).
            ratio = (given.get("std", 0) / median) ** 2
            square = given["cov"] ** 2 if "cov" in given else 2 * ratio / (1 + np.sqrt(1 + 4 * ratio))
            return {"mu": np.log(median), "sigma": given.get("sigma", np.sqrt(np.log1p(square)))}
        mean = given["mean"]
        variance = np.log1p((self._std(mean, given.get("std"), given.get("cov")) / mean) ** 2)
        return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}

    def _from_normal(self, u: Array) -> Array:
        return np.exp(self._p["mu"] + self._p["sigma"] * u)

    def _to_normal(self, x: Array) -> Array:
        return (np.log(np.maximum(x, 0)) - self._p["mu"]) / self._p["sigma"]

    _logcdf = Normal._logcdf
    _logsf = Normal._logsf

    def _logpdf(self, x: Array) -> Array:
        return np.where(x <= 0, -np.inf, -0.5 * self._to_normal(x) ** 2 - np.log(x * self._p["sigma"]) - _LOG_ROOT_2PI)

    def _moments(self) -> tuple[Array, Array]:
        mean = np.exp(self._p["mu"] + self._p["sigma"] ** 2 / 2)
        return mean, mean * np.sqrt(np.expm1(self._p["sigma"] ** 2))
