"""Families between two limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters
from bayesrel.distributions._base.special import by_tail, log_betainc


class _Bounded(Distribution):
    _domains: ClassVar[Mapping[str, Domain]] = dict.fromkeys(("std", "cov", "a", "b"), POSITIVE)

    def _limits(self, lower: Array, upper: Array) -> dict[str, Any]:
        upper = self._require("upper", upper, upper > lower, "Give an upper limit above the lower one.")
        return {"lower": lower, "upper": upper, "width": upper - lower}

    def _shares(self, x: Array) -> tuple[Array, Array]:
        """The shares of the width below and above `x`."""
        p = self._p
        return np.clip((x - p["lower"]) / p["width"], 0, 1), np.clip((p["upper"] - x) / p["width"], 0, 1)

    def _inside(self, x: Array, log_density: Array) -> Array:
        outside = (x < self._p["lower"]) | (x > self._p["upper"])
        return np.where(outside, -np.inf, np.where(np.isnan(x), np.nan, log_density - np.log(self._p["width"])))

    def _from_nearer_end(self, u: Array, share: Array) -> Array:
        step = self._p["width"] * share
        return np.where(u <= 0, self._p["lower"] + step, self._p["upper"] - step)


class Uniform(_Bounded):
    """The uniform distribution, from `lower` and `upper`, or from `mean` with `std` or `cov`.

    Parameters
    ----------
    lower, upper : number, formula or posterior variable
        The limits.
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
        If the parameters are not one of those sets, or a value lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(br.Uniform(lower=70, upper=80).ppf(0.5))
    75.0
    """

    _forms = (("lower", "upper"), ("mean", "std"), ("mean", "cov"))

    def _native(self, **given: Array) -> Parameters:
        if "lower" in given:
            return self._limits(**given)
        half = np.sqrt(3) * self._std(given["mean"], given.get("std"), given.get("cov"))
        return self._limits(given["mean"] - half, given["mean"] + half)

    def _from_normal(self, u: Array) -> Array:
        p = self._p
        # Counting from the end nearer to zero keeps every digit that a float can hold, at the cost of one Phi.
        if np.all(np.abs(p["lower"]) <= np.abs(p["upper"])):
            return np.minimum(p["lower"] + p["width"] * special.ndtr(u), p["upper"])
        return self._from_nearer_end(u, special.ndtr(-np.abs(u)))

    def _logcdf(self, x: Array) -> Array:
        return np.log(self._shares(x)[0])

    def _logsf(self, x: Array) -> Array:
        return np.log(self._shares(x)[1])

    def _logpdf(self, x: Array) -> Array:
        return self._inside(x, np.zeros(()))

    def _moments(self) -> tuple[Array, Array]:
        return self._p["lower"] + self._p["width"] / 2, self._p["width"] / np.sqrt(12)


class Triangular(_Bounded):
    """The triangular distribution from `lower` over `mode` to `upper`.

    Parameters
    ----------
    lower, upper : number, formula or posterior variable
        The limits.
    mode : number, formula or posterior variable
        The most likely value.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If one of the three is missing, or they are not in order.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Triangular(lower=0, mode=1, upper=4).cdf(1):.2f}")
    0.25
    """

    _forms = (("lower", "mode", "upper"),)

    def _native(self, **given: Array) -> Parameters:
        p, mode = self._limits(given["lower"], given["upper"]), given["mode"]
        mode = self._require("mode", mode, (mode >= p["lower"]) & (mode <= p["upper"]), "Give one between the limits.")
        return p | {"left": (mode - p["lower"]) / p["width"], "right": (p["upper"] - mode) / p["width"]}

    def _from_normal(self, u: Array) -> Array:
        p = special.ndtr(-np.abs(u))
        near, far = (
            np.where(u <= 0, self._p["left"], self._p["right"]),
            np.where(u <= 0, self._p["right"], self._p["left"]),
        )
        return self._from_nearer_end(
            u, np.where(p <= near, np.sqrt(p * near), (near + far * p) / (1 + np.sqrt(far * (1 - p))))
        )

    @staticmethod
    def _log_tail(share: Array, near: Array, far: Array) -> Array:
        beyond = np.minimum((share * (2 - share) - near) / far, 1)
        return np.where(share == 0, -np.inf, np.where(share <= near, 2 * np.log(share) - np.log(near), np.log(beyond)))

    def _logcdf(self, x: Array) -> Array:
        return self._log_tail(self._shares(x)[0], self._p["left"], self._p["right"])

    def _logsf(self, x: Array) -> Array:
        return self._log_tail(self._shares(x)[1], self._p["right"], self._p["left"])

    def _logpdf(self, x: Array) -> Array:
        below, above = self._shares(x)
        return self._inside(x, np.log(2 * np.fmin(below / self._p["left"], above / self._p["right"])))

    def _moments(self) -> tuple[Array, Array]:
        p = self._p
        return p["lower"] + p["width"] * (1 + p["left"]) / 3, p["width"] * np.sqrt((1 - p["left"] * p["right"]) / 18)


class Beta(_Bounded):
    """The beta distribution, from the exponents `a` and `b` or from `mean` with `std` or `cov`.

    Parameters
    ----------
    a, b : number, formula or posterior variable
        The positive exponents. Between 0 and 1 the density goes as ``x**(a - 1) * (1 - x)**(b - 1)``.
    lower, upper : number, formula or posterior variable
        The limits, both or neither; by default 0 and 1.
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
        If the parameters are not one of those sets, or the mean and spread do not fit between the limits.

    Examples
    --------
    >>> import bayesrel as br
    >>> print(f"{br.Beta(a=2, b=2).cdf(0.25):.5f}")
    0.15625
    """

    _forms = tuple(
        (*form, *limits)
        for form in (("a", "b"), ("mean", "std"), ("mean", "cov"))
        for limits in ((), ("lower", "upper"))
    )

    def _native(self, **given: Array) -> Parameters:
        p = self._limits(given.get("lower", np.zeros(())), given.get("upper", np.ones(())))
        if "a" in given:
            return p | {"a": given["a"], "b": given["b"]}
        mean = given["mean"]
        mean = self._require("mean", mean, (mean > p["lower"]) & (mean < p["upper"]), "Give one between the limits.")
        std = self._std(mean, given.get("std"), given.get("cov"))
        room = (mean - p["lower"]) * (p["upper"] - mean)
        std = self._require("std", std, std**2 < room, "Give one below sqrt((mean - lower) (upper - mean)).")
        total = (room / std**2 - 1) / p["width"]
        return p | {"a": total * (mean - p["lower"]), "b": total * (p["upper"] - mean)}

    def _from_normal(self, u: Array) -> Array:
        def below(a: Array, b: Array, lower: Array, upper: Array, p: Array) -> Array:
            share = special.betaincinv(a, b, p)
            # SciPy's inverse gives up where the leading term of the series is exact.
            first = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
            return lower + (upper - lower) * np.where(first * (1 + b) < 1e-15, first, share)

        def above(a: Array, b: Array, lower: Array, upper: Array, p: Array) -> Array:
            x = below(b, a, upper, lower, p)
            return np.where(
                x - lower < 1e-3 * (upper - lower), lower + (upper - lower) * special.betainccinv(a, b, p), x
            )

        return by_tail(u, below, above, *(self._p[name] for name in ("a", "b", "lower", "upper")))

    def _logcdf(self, x: Array) -> Array:
        return log_betainc(self._p["a"], self._p["b"], *self._shares(x))

    def _logsf(self, x: Array) -> Array:
        return log_betainc(self._p["b"], self._p["a"], *self._shares(x)[::-1])

    def _logpdf(self, x: Array) -> Array:
        a, b, (below, above) = self._p["a"], self._p["b"], self._shares(x)
        return self._inside(x, special.xlogy(a - 1, below) + special.xlogy(b - 1, above) - special.betaln(a, b))

    def _moments(self) -> tuple[Array, Array]:
        a, b, width = self._p["a"], self._p["b"], self._p["width"]
        return self._p["lower"] + width * a / (a + b), width * np.sqrt(a * b / (a + b + 1)) / (a + b)
