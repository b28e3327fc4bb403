"""Winterstein's cubic of a normal variable, fitted to four moments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubts, bisect, caution
from bayesrel.distributions._base.distribution import POSITIVE, Distribution, Domain, Parameters
from bayesrel.distributions._base.special import log_difference, patched, score

_FAR = 40.0


def _shape_moments(b: Array, c: Array) -> tuple[Array, Array]:
    a = np.sqrt(1 - 2 * b**2 - 6 * c**2)
    skewness = 2 * b * (2 + a**2 + 18 * a * c + 42 * c**2)
    mixed = 288 * a * c + 936 * c**2 - 264 * a**3 * c - 864 * a**2 * c**2 - 432 * a * c**3
    return skewness, 15 + mixed - 12 * a**4 - 2808 * c**4


def _solve(skewness: Array, kurtosis: Array) -> tuple[Array, Array]:
    """b and c on the branch that starts at the normal distribution, by Newton's method with limited steps."""
    b = c = np.zeros(np.broadcast_shapes(skewness.shape, kurtosis.shape))
    for _ in range(60):
        # A step along the imaginary axis gives exact derivatives.
        (sb, kb), (sc, kc) = _shape_moments(b + 1e-30j, c), _shape_moments(b, c + 1e-30j)
        ds, dk = skewness - sb.real, kurtosis - kb.real
        if not np.any(np.abs(ds) + np.abs(dk) > 1e-12):
            break
        determinant = 1e30 * (sb.imag * kc.imag - sc.imag * kb.imag)
        db, dc = (ds * kc.imag - dk * sc.imag) / determinant, (dk * sb.imag - ds * kb.imag) / determinant
        damping = np.minimum(1, 0.05 / np.hypot(db, dc))
        b, c = b + damping * db, c + damping * dc
    found = np.abs(ds) + np.abs(dk) < 1e-9
    return np.where(found, b, np.nan), np.where(found, c, np.nan)


def _cubic(y: Array, a: Array, b: Array, c: Array) -> Array:
    return ((c * y + b) * y + a - 3 * c) * y - b


def _quadratic_roots(p2: Array, p1: Array, p0: Array) -> tuple[Array, Array]:
    q = -(p1 + np.copysign(np.sqrt(p1**2 - 4 * p2 * p0), p1)) / 2
    return q / p2, p0 / q


def _rising_branch(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """The turning points on either side of zero."""
    turns = np.array(_quadratic_roots(3 * c, 2 * b, a - 3 * c))
    return np.max(np.where(turns < 0, turns, -_FAR), 0).clip(-_FAR), np.min(np.where(turns > 0, turns, _FAR), 0).clip(
        None, _FAR
    )


def _roots(y: Array, a: Array, b: Array, c: Array) -> Array:
    """Every score at which the cubic has its value at `y`, in order; missing ones are infinite."""
    others = np.nan_to_num(
        _quadratic_roots(c, b + c * y, a - 3 * c + (b + c * y) * y), nan=np.inf, posinf=np.inf, neginf=-np.inf
    )
    return np.sort(np.concatenate([np.broadcast_to(y, others.shape[1:])[None], others]), axis=0)


def _log_tails(y: Array, a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    first, second, third = _roots(y, a, b, c)

    def between(low: Array, high: Array) -> Array:
        flip = np.where(low > 0, -1, 1)
        ends = special.log_ndtr(flip * low), special.log_ndtr(flip * high)
        return log_difference(np.maximum(*ends), np.minimum(*ends))

    left = np.logaddexp(special.log_ndtr(first), between(second, third))
    right = np.logaddexp(between(first, second), special.log_ndtr(-third))
    return np.where(c < 0, right, left), np.where(c < 0, left, right)


def _folded_quantile(u: Array, a: Array, b: Array, c: Array) -> Array:
    low, high = _rising_branch(a, b, c)
    y = bisect(lambda y: score(*_log_tails(y, a, b, c)) - u, low, high, steps=52)
    # Values that the rising branch does not reach come from one score alone.
    beyond = (y - low < 1e-12) | (high - y < 1e-12)
    outer = _cubic(np.where(c < 0, -u, u), a, b, c)
    inner = _cubic(y, a, b, c)
    return np.where(beyond, np.where(y < 0, np.minimum(outer, inner), np.maximum(outer, inner)), inner)


class Hermite(Distribution):
    """A cubic of a normal variable, with the given mean, spread (`std` or `cov`), skewness and kurtosis.

    It is ``mean + std (a Y + b (Y^2 - 1) + c (Y^3 - 3 Y))`` for a standard normal Y. Where the cubic turns back, this
    is still the exact distribution of the cubic, and a result says that its tail is an artefact.

    Parameters
    ----------
    mean : number, formula or posterior variable
        The mean.
    std : number, formula or posterior variable
        The standard deviation.
    skewness : number, formula or posterior variable
        The third standardised moment.
    kurtosis : number, formula or posterior variable
        The fourth, which is 3 for a normal distribution.
    cov : number, formula or posterior variable
        The coefficient of variation: the standard deviation over the size of the mean.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If a moment is missing, or no such cubic has this skewness and kurtosis.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesrel as br
    >>> print(np.round(br.Hermite(mean=0, std=1, skewness=1, kurtosis=4.5).coefficients, 3))
    [0.973 0.163 0.007]
    """

    _forms = (("mean", "std", "skewness", "kurtosis"), ("mean", "cov", "skewness", "kurtosis"))
    _domains: ClassVar[Mapping[str, Domain]] = {"std": POSITIVE, "cov": POSITIVE}

    def _native(self, **given: Array) -> Parameters:
        b, c = _solve(given["skewness"], given["kurtosis"])
        a = np.sqrt(1 - 2 * b**2 - 6 * c**2)
        remedy = "No Hermite cubic has it together with this skewness. Give plain kurtosis (3 for a normal variable)."
        self._require("kurtosis", given["kurtosis"], a > 3 * c, remedy)
        # A vanishing c is kept off zero, so that the third root stays on a known side.
        abc = np.where(a > 3 * c, a, np.nan), b, np.where(np.abs(c) < 1e-30, 1e-30, c)
        low, high = _rising_branch(*abc)
        std = self._std(given["mean"], given.get("std"), given.get("cov"))
        return {"mean": given["mean"], "std": std, "abc": abc, "turn": np.where(-low < high, low, high)}

    @property
    def coefficients(self) -> Array:
        """The cubic's a, b and c."""
        return np.array(self._p["abc"])

    def _from_normal(self, u: Array) -> Array:
        abc, u = self._p["abc"], np.clip(u, -1e100, 1e100)
        folded = (np.abs(self._p["turn"]) < _FAR) & ~np.isnan(u)
        return self._p["mean"] + self._p["std"] * patched(_cubic(u, *abc), folded, _folded_quantile, u, *abc)

    def _one_root(self, x: Array) -> Array:
        z, (a, b, c) = (x - self._p["mean"]) / self._p["std"], self._p["abc"]
        low, high = _rising_branch(a, b, c)
        main = (z >= _cubic(low, a, b, c)) & (z <= _cubic(high, a, b, c))
        sign, reach = np.where(main, 1, np.sign(c)), np.arcsinh(1e60)
        low, high = np.where(main, np.arcsinh(low), -reach), np.where(main, np.arcsinh(high), reach)
        return np.sinh(bisect(lambda t: sign * (_cubic(np.sinh(t), a, b, c) - z), low, high, steps=64))

    def _tails(self, x: Array) -> tuple[Array, Array]:
        tails = _log_tails(self._one_root(x), *self._p["abc"])
        unknown = np.isnan(x + self._p["abc"][0])
        lower, upper = (np.where(x == end, -np.inf, t) for end, t in zip((-np.inf, np.inf), tails, strict=True))
        return np.where(unknown, np.nan, lower), np.where(unknown, np.nan, upper)

    def _logcdf(self, x: Array) -> Array:
        return self._tails(x)[0]

    def _logsf(self, x: Array) -> Array:
        return self._tails(x)[1]

    def _logpdf(self, x: Array) -> Array:
        a, b, c = self._p["abc"]
        y = _roots(self._one_root(x), a, b, c)
        terms = np.where(np.isinf(y), -np.inf, -(y**2) / 2 - np.log(np.abs((3 * c * y + 2 * b) * y + a - 3 * c)))
        return np.where(np.isnan(x), np.nan, np.logaddexp.reduce(terms, axis=0)) - np.log(
            self._p["std"] * np.sqrt(2 * np.pi)
        )

    def _moments(self) -> tuple[Array, Array]:
        return self._p["mean"], self._p["std"]

    def _remarks(self, resolve: Callable[[Any], Array]) -> Doubts:
        turns = np.ravel(self._bind(resolve)._p["turn"])
        turn = turns[np.argmin(np.abs(turns))]
        if not abs(turn) < 6:
            return ()
        return (
            caution(
                "artefact_tail",
                f"The Hermite cubic turns back at u = {turn:.2f}, so its {'lower' if turn < 0 else 'upper'} tail "
                "is an artefact of the fit. If that tail matters, choose a family with a known tail.",
            ),
        )
