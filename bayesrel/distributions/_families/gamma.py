"""The exponential, gamma and Student t families."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters
from bayesrel.distributions._base.special import (
    U_MAX,
    by_tail,
    log1mexp,
    log_betainc,
    log_gammainc,
    log_gammaincc,
    patched,
)


class Exponential(Distribution):
    """The exponential distribution, from `mean` or `rate`. With `std` or `cov` too, it starts at mean - std.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    rate : number, formula or posterior variable
        One over the mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Exponential(mean=2).sf(2):.4f}")
    0.3679
    """

    _forms = (("mean",), ("rate",), ("mean", "std"), ("mean", "cov"))
    _domains: ClassVar[Mapping[str, Domain]] = {"rate": POSITIVE, "std": POSITIVE, "cov": POSITIVE}

    def _native(self, **given: Array) -> Parameters:
        if "rate" in given:
            return {"loc": 0.0, "scale": 1 / given["rate"]}
        mean = given["mean"]
        if len(given) == 1:
            return {"loc": 0.0, "scale": self._require("mean", mean, mean > 0, "Give a positive number.")}
        scale = self._std(mean, given.get("std"), given.get("cov"))
        return {"loc": mean - scale, "scale": scale}

    def _from_normal(self, u: Array) -> Array:
        return self._p["loc"] - self._p["scale"] * special.log_ndtr(-u)

    def _logsf(self, x: Array) -> Array:
        return -np.maximum(x - self._p["loc"], 0) / self._p["scale"]

    def _logcdf(self, x: Array) -> Array:
        return log1mexp(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        return np.where(x < self._p["loc"], -np.inf, self._logsf(x) - np.log(self._p["scale"]))

    def _moments(self) -> tuple[Array, Array]:
        return self._p["loc"] + self._p["scale"], self._p["scale"]


class Gamma(Distribution):
    """The gamma distribution, from `mean` with `std` or `cov`, or from `shape` with `scale` or `rate`.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    shape, scale : number, formula or posterior variable
        Both positive. The mean is their product.
    rate : number, formula or posterior variable
        One over the scale.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Gamma(shape=2, scale=1).sf(1):.4f}")
    0.7358
    """

    _forms = (("mean", "std"), ("mean", "cov"), ("shape", "scale"), ("shape", "rate"))
    _domains: ClassVar[Mapping[str, Domain]] = dict.fromkeys(("mean", "std", "cov", "shape", "scale", "rate"), POSITIVE)

    def _native(self, **given: Array) -> Parameters:
        if "shape" in given:
            return {"shape": given["shape"], "scale": given["scale"] if "scale" in given else 1 / given["rate"]}
        shape = (given["mean"] / self._std(given["mean"], given.get("std"), given.get("cov"))) ** 2
        return {"shape": shape, "scale": given["mean"] / shape}

    def _from_normal(self, u: Array) -> Array:
        return self._p["scale"] * by_tail(u, special.gammaincinv, special.gammainccinv, self._p["shape"])

    def _logcdf(self, x: Array) -> Array:
        return log_gammainc(self._p["shape"], np.maximum(x, 0) / self._p["scale"])

    def _logsf(self, x: Array) -> Array:
        return log_gammaincc(self._p["shape"], np.maximum(x, 0) / self._p["scale"])

    def _logpdf(self, x: Array) -> Array:
        shape, z = self._p["shape"], x / self._p["scale"]
        inside = special.xlogy(shape - 1, z) - z - special.gammaln(shape) - np.log(self._p["scale"])
        return np.where((x < 0) | np.isinf(x), -np.inf, inside)

    def _moments(self) -> tuple[Array, Array]:
        return self._p["shape"] * self._p["scale"], np.sqrt(self._p["shape"]) * self._p["scale"]


class StudentT(Distribution):
    """Student's t with `df` degrees of freedom, from `loc` and `scale`, or from `mean` with `std` or `cov`.

    Parameters
    ----------
    df : number, formula or posterior variable
        The degrees of freedom.
    loc, scale : number, formula or posterior variable
        The centre and the scale; without them or moments, 0 and 1.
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
        If the parameters are not one of those sets, a spread is not positive, or moments come with `df` of 2 or less.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.StudentT(df=3).logcdf(-1e9):.5f}")
    -62.07207
    """

    _forms = (("df", "loc", "scale"), ("df", "mean", "std"), ("df", "mean", "cov"), ("df",))
    _domains: ClassVar[Mapping[str, Domain]] = dict.fromkeys(("df", "scale", "std", "cov"), POSITIVE)

    def _native(self, **given: Array) -> Parameters:
        if "mean" not in given:
            return {"loc": 0.0, "scale": 1.0} | given
        df = self._require("df", given["df"], given["df"] > 2, "A finite std needs df > 2; give loc and scale.")
        std = self._std(given["mean"], given.get("std"), given.get("cov"))
        return {"df": df, "loc": given["mean"], "scale": std * np.sqrt(1 - 2 / df)}

    def _from_normal(self, u: Array) -> Array:
        # Both tails together hold I_z(df/2, 1/2), where z = df/(df + t^2).
        a, log_p = self._p["df"] / 2, np.log(2) + special.log_ndtr(-np.abs(u))
        p = 2 * special.ndtr(-np.minimum(np.abs(u), U_MAX))
        z = special.betaincinv(a, 0.5, p)
        y = patched(1 - z, z > 0.99, lambda a, p: special.betainccinv(0.5, a, p), a, p)
        log_z = (log_p + np.log(a) + special.betaln(a, 0.5)) / a
        t = np.sqrt(2 * a) * np.where(log_z < -40, np.exp(-log_z / 2), np.sqrt(y / z))
        return self._p["loc"] + self._p["scale"] * np.sign(u) * t

    def _log_below(self, t: Array) -> Array:
        a, ratio = self._p["df"] / 2, np.abs(t) / np.sqrt(self._p["df"])
        far = -2 * a * np.log(ratio) - np.log(a) - special.betaln(a, 0.5)
        near = log_betainc(a, np.array(0.5), 1 / (1 + ratio**2), 1 / (1 + ratio**-2.0))
        tail = np.where(ratio > 1e20, far, near) - np.log(2)
        return np.where(t < 0, tail, log1mexp(tail))

    def _logcdf(self, x: Array) -> Array:
        return self._log_below((x - self._p["loc"]) / self._p["scale"])

    def _logsf(self, x: Array) -> Array:
        return self._log_below((self._p["loc"] - x) / self._p["scale"])

    def _logpdf(self, x: Array) -> Array:
        df, width = self._p["df"], self._p["scale"] * np.sqrt(self._p["df"])
        log_base = np.logaddexp(0, 2 * np.log(np.abs(x - self._p["loc"]) / width))
        return -(df + 1) / 2 * log_base - np.log(width) - special.betaln(df / 2, 0.5)

    def _moments(self) -> tuple[Array, Array]:
        df = self._p["df"]
        return np.where(df > 1, self._p["loc"], np.nan), self._p["scale"] / np.sqrt(np.maximum(1 - 2 / df, 0))
