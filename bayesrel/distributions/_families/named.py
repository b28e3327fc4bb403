"""Special cases that a study may name. In Python, SciPy's serve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters
from bayesrel.distributions._base.special import log_betainc, log_gammainc, log_gammaincc, score
from bayesrel.distributions._families.extremes import Weibull
from bayesrel.distributions._families.gamma import Gamma


class Rayleigh(Weibull):
    """F = 1 - exp(-x^2 / (2 scale^2)), whose mode is `scale`."""

    _forms = (("scale",), ("mean",))  # type: ignore[assignment]

    def _native(self, **given: Array) -> Parameters:
        scale = given["scale"] * np.sqrt(2) if "scale" in given else given["mean"] * 2 / np.sqrt(np.pi)
        return {"shape": np.array(2.0), "scale": scale}


class ChiSquared(Gamma):
    _forms = (("df",),)  # type: ignore[assignment]
    _domains: ClassVar[Mapping[str, Domain]] = {"df": POSITIVE}

    def _native(self, **given: Array) -> Parameters:
        return {"shape": given["df"] / 2, "scale": np.array(2.0)}


class _Count(Distribution):
    _has_atoms = True

    def _most(self, u: Array) -> Array:
        """A count that the one at this score does not exceed."""
        raise NotImplementedError

    def _from_normal(self, u: Array) -> Array:
        u = np.clip(u, -37, 37)
        high = np.ceil(self._most(u))
        if all(np.size(x) == 1 for x in self._p.values()) and (top := np.max(high, initial=0)) < 1000:
            counts = np.arange(top)
            return np.searchsorted(np.ravel(score(self._logcdf(counts), self._logsf(counts))), u) + 0 * high
        # Halving suits large counts, and parameters that differ from point to point.
        low = np.full_like(high, -1.0)
        while np.any(open_ := high - low > np.maximum(1, 1e-15 * high)):
            middle = np.floor((low + high) / 2)
            enough = score(self._logcdf(middle), self._logsf(middle)) >= u
            low, high = np.where(open_ & ~enough, middle, low), np.where(open_ & enough, middle, high)
        return high


class Poisson(_Count):
    _forms = (("mean",),)
    _domains: ClassVar[Mapping[str, Domain]] = {"mean": POSITIVE}

    def _most(self, u: Array) -> Array:
        return (np.sqrt(self._p["mean"]) + np.maximum(u, 0) + 1) ** 2

    def _logcdf(self, x: Array) -> Array:
        return np.where(x < 0, -np.inf, log_gammaincc(np.floor(np.clip(x, 0, 1e300)) + 1, self._p["mean"]))

    def _logsf(self, x: Array) -> Array:
        found = log_gammainc(np.floor(np.clip(x, 0, 1e15)) + 1, self._p["mean"])
        return np.where(x < 0, 0.0, np.where(x == np.inf, -np.inf, found))

    def _logpdf(self, x: Array) -> Array:
        mass = special.xlogy(x, self._p["mean"]) - self._p["mean"] - special.gammaln(x + 1)
        return np.where((x >= 0) & (x % 1 == 0), mass, -np.inf)

    def _moments(self) -> tuple[Array, Array]:
        return self._p["mean"], np.sqrt(self._p["mean"])


class Binomial(_Count):
    _forms = (("n", "p"),)
    _domains: ClassVar[Mapping[str, Domain]] = {
        "n": Domain(lambda n: (n >= 0) & (n < 1e15) & (np.floor(n) == n), "a whole number of trials"),
        "p": Domain(lambda p: (p >= 0) & (p <= 1), "a probability from 0 to 1"),
    }

    def _most(self, u: Array) -> Array:
        return self._p["n"] + 0 * (u + self._p["p"])

    def _logcdf(self, x: Array) -> Array:
        n, p, k = self._p["n"], self._p["p"], np.floor(np.clip(x, 0, self._p["n"] - 1))
        return np.where(x < 0, -np.inf, np.where(x >= n, 0.0, log_betainc(n - k, k + 1, 1 - p, p)))

    def _logsf(self, x: Array) -> Array:
        n, p, k = self._p["n"], self._p["p"], np.floor(np.clip(x, 0, self._p["n"] - 1))
        return np.where(x < 0, 0.0, np.where(x >= n, -np.inf, log_betainc(k + 1, n - k, p, 1 - p)))

    def _logpdf(self, x: Array) -> Array:
        n, p = self._p["n"], self._p["p"]
        mass = special.xlogy(x, p) + special.xlog1py(n - x, -p) - special.betaln(x + 1, n - x + 1) - np.log(n + 1)
        return np.where((x >= 0) & (x <= n) & (x % 1 == 0), mass, -np.inf)

    def _moments(self) -> tuple[Array, Array]:
        mean = self._p["n"] * self._p["p"]
        return mean, np.sqrt(mean * (1 - self._p["p"]))
