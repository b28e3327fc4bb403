"""Distributions that are given row by row."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import Array, InputError, suggest
from bayesrel.distributions._base.distribution import Distribution, Parameters
from bayesrel.distributions._base.special import log1mexp, patched
from bayesrel.distributions._families.extremes import Gumbel
from bayesrel.distributions._families.normal import Normal

#: By name: the law of the reduced variate, and whether the other axis is ln x.
_PAPERS = {"gumbel": (Gumbel, False), "frechet": (Gumbel, True), "normal": (Normal, False), "lognormal": (Normal, True)}


class _Listed(Distribution):
    """Its parameters are columns of one table. They are kept as tuples, so that nothing takes them for a vector."""

    def _checked(self, name: str, value: object) -> Any:
        try:
            column = np.array(value, dtype=float)
        except (TypeError, ValueError):
            column = np.zeros(())
        if column.ndim != 1 or not len(column):
            raise InputError(f"{type(self).__name__}: {name} = {value!r:.60} is not a list of numbers. Give one.")
        self._rows(name, column, np.isfinite(column), "Give a finite number.")
        return tuple(column.tolist())

    def _rows(self, name: str, column: Array, ok: Array, remedy: str) -> None:
        for i in np.flatnonzero(~ok)[:1]:
            raise InputError(f"{type(self).__name__}: {name} = {column[i]:g} in row {i + 1} is not allowed. {remedy}")

    def _columns(self, given: Parameters) -> tuple[Array, str, Array]:
        (name,) = given.keys() - {"values"}
        values, other = np.array(given["values"]), np.array(given[name])
        if len(values) != len(other):
            raise InputError(
                f"{type(self).__name__} got {len(values)} values and {len(other)} {name}. Give as many of each."
            )
        return values, name, other

    def _bind(self, resolve: Callable[[Any], Array]) -> Distribution:
        bound = copy.copy(self)
        bound._bound, bound.shape = True, ()
        return bound

    def __repr__(self) -> str:
        shown = {name: np.array(column) for name, column in self._given.items()}
        plain = copy.copy(self)
        plain._given = shown
        return Distribution.__repr__(plain)


def _line(x: Array, xs: Array, ys: Array) -> tuple[Array, Array]:
    """The broken line through the points, with its end pieces continued, and its slope."""
    i = np.clip(np.searchsorted(xs, x, side="right") - 1, 0, len(xs) - 2)
    slope = (np.diff(ys) / np.diff(xs))[i]
    return ys[i] + slope * (x - xs[i]), slope


class Tabulated(_Listed):
    """A distribution from a table of levels, such as an agency's hazard curve.

    The rows are joined by straight lines on probability paper. Beyond the table, the line through its last two rows
    goes on, and likewise below it. An analysis warns if its result rests on those parts.

    A table of return periods describes one year's largest value; wrap it in `bayesrel.loads.Renewed` for longer times.

    Parameters
    ----------
    values : list of float
        The levels, in rising or in falling order.
    return_periods : list of float, optional
        For each level, the T of an exceedance probability of 1/T a year.
    exceedance : list of float, optional
        For each level, the probability that it is exceeded. A row with 1 is the least value, and one with 0 the
        largest. Next to them the logarithm of the probability, and the probability itself, is linear.
    paper : str, default "gumbel"
        Where the lines are straight. "gumbel" gives an exponential upper tail. "frechet" gives a power law, as is usual
        for earthquakes. "normal" and "lognormal" suit a resistance.
    size : int, optional
        The length of a vector of independent values.

    Raises
    ------
    InputError
        If the table is not monotone, or holds an impossible number. The message names the row.

    Examples
    --------
    >>> from bayesrel.distributions import Tabulated
    >>> level = Tabulated([2.9, 3.6, 4.2, 4.7], return_periods=[10, 100, 1000, 10_000])
    >>> print(f"{level.sf(3.6):.3f} {level.isf(1 / 300):.2f} {level.isf(1e-5):.2f}")
    0.010 3.89 5.20
    """

    _forms = (("values", "return_periods"), ("values", "exceedance"))
    _options: ClassVar[Mapping[str, str]] = {"paper": '"gumbel", "frechet", "normal" or "lognormal"'}

    def __init__(
        self,
        values: ArrayLike | None = None,
        return_periods: ArrayLike | None = None,
        *,
        exceedance: ArrayLike | None = None,
        paper: str = "gumbel",
        size: int | None = None,
    ) -> None:
        if not isinstance(paper, str) or paper.lower() not in _PAPERS:
            raise InputError(f"Tabulated: paper = {paper!r} is unknown. {suggest(paper, _PAPERS)}")
        self.paper, self._yearly = paper.lower(), return_periods is not None
        law, self._log = _PAPERS[self.paper]
        self._law = law(mean=0, std=1)
        super().__init__(values=values, return_periods=return_periods, exceedance=exceedance, size=size)

    def _native(self, **given: Any) -> Parameters:
        x, name, column = self._columns(given)
        if name == "return_periods":
            remedy = "Give at least 1. For what happens every T years on average, give exceedance = 1 - exp(-1/T)."
            self._rows(name, column, column >= 1, remedy)
        p = 1 / column if name == "return_periods" else column
        self._rows(name, column, (p >= 0) & (p <= 1), "Give a probability from 0 to 1, as 0.01 for 1 %.")
        self._rows("values", x, (x > 0) | (not self._log), f"On {self.paper} paper give a positive value.")
        # Most steps say which way the table runs, so that the row that is named is the odd one.
        way = 1 if np.sum(np.sign(np.diff(p))) <= 0 else -1
        for i in np.flatnonzero((way * np.diff(p) >= 0) | (way * np.diff(x) <= 0))[:1]:
            rows = (f"row {j + 1} has {x[j]:g} at {column[j]:g}" for j in (i, i + 1))
            raise InputError(
                f"Tabulated: the table of values and {name} is not monotone: {', and '.join(rows)}. "
                "Give the rows in order, with a higher value for each rarer level."
            )
        x, p = x[::way], p[::way]
        if np.sum(inner := (p > 0) & (p < 1)) < 2:
            raise InputError("Tabulated: the table is too short. Give two rows whose exceedance lies between 0 and 1.")
        t = np.log(x) if self._log else x
        return {"x": x, "p": p, "t": t[inner], "y": self._law.isf(p[inner])}

    def _stated_range(self) -> tuple[Array, Array]:
        x, p = self._p["x"], self._p["p"]
        return np.asarray(x[0] if p[0] < 1 else -np.inf), np.asarray(x[-1] if p[-1] > 0 else np.inf)

    def _from_normal(self, u: Array) -> Array:
        xs, p = self._p["x"], self._p["p"]
        t = _line(self._law._from_normal(u), self._p["y"], self._p["t"])[0]
        x = np.exp(t) if self._log else t
        if p[0] == 1:
            x = patched(x, x < xs[1], lambda u: xs[0] + (xs[1] - xs[0]) * special.log_ndtr(-u) / np.log(p[1]), u)
        if p[-1] == 0:
            x = patched(x, x > xs[-2], lambda u: xs[-1] - (xs[-1] - xs[-2]) * special.ndtr(-u) / p[-2], u)
        return x

    def _logs(self, x: Array) -> tuple[Array, Array, Array]:
        """The logarithms of the cdf, of the survival function and of the density."""
        xs, p = self._p["x"], self._p["p"]
        t = np.log(np.maximum(x, 0)) if self._log else x
        y, slope = _line(t, self._p["t"], self._p["y"])
        density = np.where(np.isinf(t), -np.inf, self._law._logpdf(y) + np.log(slope) - (t if self._log else 0))
        found = [self._law._logcdf(y), self._law._logsf(y), density]
        ends = []
        if p[0] == 1:
            rate = -np.log(p[1]) / (xs[1] - xs[0])
            logsf = -rate * np.maximum(x - xs[0], 0)
            ends.append((x < xs[1], logsf, np.where(x < xs[0], -np.inf, np.log(rate) + logsf)))
        if p[-1] == 0:
            height = p[-2] / (xs[-1] - xs[-2])
            logsf = np.log(height * np.maximum(xs[-1] - x, 0))
            ends.append((x > xs[-2], logsf, np.where(x > xs[-1], -np.inf, np.log(height))))
        for where, logsf, density in ends:
            found = [np.where(where, *pair) for pair in zip((log1mexp(logsf), logsf, density), found, strict=True)]
        return found[0], found[1], found[2]

    def _logcdf(self, x: Array) -> Array:
        return self._logs(x)[0]

    def _logsf(self, x: Array) -> Array:
        return self._logs(x)[1]

    def _logpdf(self, x: Array) -> Array:
        return self._logs(x)[2]

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + f", paper={self.paper!r}" * (self.paper != "gumbel") + ")"


class Discrete(_Listed):
    """One of the `values`, each with its probability."""

    _forms = (("values", "probabilities"),)
    _has_atoms = True
    #: Probabilities that were rounded, such as three times 0.333, may miss 1 by this much.
    _ROUNDING = 2e-3

    def _native(self, **given: Any) -> Parameters:
        values, name, p = self._columns(given)
        self._rows(name, p, (p >= 0) & (p <= 1), "Give a probability from 0 to 1, as 0.01 for 1 %.")
        if abs(p.sum() - 1) > self._ROUNDING:
            raise InputError(f"Discrete: the probabilities add up to {p.sum():g}. Make them add up to 1.")
        x, row = np.unique(values[p > 0], return_inverse=True)
        p = np.bincount(row, p[p > 0]) / p.sum()
        # Each tail is summed from its own end, which keeps a rare value's probability exact.
        below, above = np.append(0, np.cumsum(p)), np.append(np.cumsum(p[::-1])[::-1], 0)
        edges = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return {"x": x, "p": p, "edges": edges}

    def _from_normal(self, u: Array) -> Array:
        return np.where(np.isnan(u), np.nan, self._p["x"][np.searchsorted(self._p["edges"][1:-1], u)])

    def _to_normal(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, self._p["edges"][np.searchsorted(self._p["x"], x, side="right")])

    _logcdf = Normal._logcdf
    _logsf = Normal._logsf

    def _logpdf(self, x: Array) -> Array:
        row = np.minimum(np.searchsorted(self._p["x"], x), len(self._p["x"]) - 1)
        return np.where(self._p["x"][row] == x, np.log(self._p["p"][row]), -np.inf)

    def _moments(self) -> tuple[Array, Array]:
        mean = self._p["p"] @ self._p["x"]
        return mean, np.sqrt(self._p["p"] @ (self._p["x"] - mean) ** 2)
