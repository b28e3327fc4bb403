"""A property that varies in space, from located samples.

Given the correlation length the posterior is conjugate. So one quadrature over that length makes it exact.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from bayesrel._core import Array, Doubt, Doubts, InputError, Seed, number
from bayesrel.distributions import Distribution, LogNormal
from bayesrel.distributions._api import Parameter, Place, Source, score
from bayesrel.inference._bridge import diagnostics as _diagnostics
from bayesrel.inference._bridge.compat import imported
from bayesrel.inference._bridge.saving import Saved
from bayesrel.inference._data import correlation as correlation
from bayesrel.inference._data.columns import Column, Columns
from bayesrel.inference._data.prior import PriorLike
from bayesrel.inference._data.stored import stored_survey
from bayesrel.inference._data.survey import JITTER, Survey, check_apart, read_points, read_samples, read_survey
from bayesrel.inference._models.conjugate import LAYOUT, spread_ratio
from bayesrel.inference._models.fitted import Fitted

#: A nugget is called for if it makes the samples this much more probable, in logarithms: a thousand times.
_NUGGET_ODDS = 7.0


class _Table:
    """Columns of values on a grid of ln(length), held constant beyond it."""

    def __init__(self, grid: Array, values: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._ends, self._values = (grid[0], grid[-1]), values
        self._spline = CubicSpline(grid, values) if len(grid) > 1 else None

    def __call__(self, log_length: Array) -> Array:
        if self._spline is None:
            return np.repeat(self._values, len(log_length), axis=0).T
        return self._spline(np.clip(log_length, *self._ends)).T


class _FieldSource(Source):
    """The coordinates are the length and sigma, unless they are known, and the mean."""

    _last: tuple[list[Place], tuple[Array, Array]] | None = None

    def __init__(self, survey: Survey, rng: np.random.Generator) -> None:
        self.survey, prior = survey, survey.tests.belief
        self.dof = prior.v + len(survey.tests) - (0 if prior.n else 1)
        centre, spread = survey.length
        self.grid = np.array([centre])
        if spread:
            # The first pass finds where the posterior lies, and the second resolves it.
            coarse = centre + spread * np.linspace(-12, 12, 61)
            level = self._conditional(coarse)[:, 0]
            inside = np.flatnonzero(level > level.max() - 60)
            self.grid = np.linspace(coarse[max(inside[0] - 1, 0)], coarse[min(inside[-1] + 1, 60)], 161)
        self._table = _Table(self.grid, self._conditional(self.grid))
        if spread:
            edges = np.linspace(self.grid[0], self.grid[-1], 8001)
            mass = special.log_softmax(self._table((edges[1:] + edges[:-1]) / 2)[0])
            below, above = np.logaddexp.accumulate(mass)[:-1], np.logaddexp.accumulate(mass[::-1])[::-1][1:]
            self._scores, self._log_lengths = score(below, above), edges[1:-1]
        self.dim, self.shapes = 1 + bool(spread) + (not prior.known), {"mu": (), "sigma": (), "length": ()}
        self._draws = rng.standard_normal((*LAYOUT, self.dim))

    def _conditional(self, grid: Array, nugget: float | None = None) -> Array:
        """For each ln(length): its log posterior, and m, ln n and ln s given it."""
        survey = self.survey if nugget is None else dataclasses.replace(self.survey, nugget=nugget)
        tests, (centre, spread) = survey.tests, survey.length
        prior, y, rows = tests.belief, tests.working(tests.values), []
        for log_length, factor in zip(grid, survey.factors(grid), strict=True):
            ones, z = linalg.solve_triangular(factor, np.column_stack([np.ones(len(y)), y - y.mean()]), lower=True).T
            worth = ones @ ones
            shift, n = ones @ z / worth, prior.n + worth
            mean = y.mean() + shift
            squares = np.sum((z - shift * ones) ** 2) + prior.n * worth / n * (mean - prior.m) ** 2
            s = prior.s if prior.known else np.sqrt((prior.v * prior.s**2 + squares) / self.dof)
            level = -squares / (2 * s**2) if prior.known else -self.dof * np.log(s)
            level -= np.log(np.diag(factor)).sum() + np.log(n) / 2 + ((log_length - centre) / (spread or 1)) ** 2 / 2
            rows.append((level, mean + prior.n / n * (prior.m - mean), np.log(n), np.log(s)))
        return np.array(rows)

    def values(self, v: Array) -> Mapping[str, Array]:
        free = len(self.grid) > 1
        log_length = np.interp(v[:, 0], self._scores, self._log_lengths) if free else np.full(len(v), self.grid[0])
        _, m, log_n, log_s = self._table(log_length)
        sigma = np.exp(log_s) * (1 if np.isinf(self.dof) else spread_ratio(v[:, -2], self.dof))
        return {"mu": m + sigma * v[:, -1] * np.exp(-log_n / 2), "sigma": sigma, "length": np.exp(log_length)}

    def draws(self) -> Array:
        return self._draws

    def lacks_nugget(self) -> Doubts:
        """A doubt where close samples differ by more than a field without a nugget allows."""
        if self.survey.nugget:
            return ()
        centre, spread = self.survey.length
        coarse = centre + spread * np.linspace(-12, 12, 61 if spread else 1)
        nuggets = (0.0, 0.001, 0.03, 0.3)
        levels = [special.logsumexp(self._conditional(coarse, nugget)[:, 0]) for nugget in nuggets]
        if max(levels) - levels[0] < _NUGGET_ODDS:
            return ()
        text = (
            f"Close samples differ by more than a field with {self.survey.kernel} correlation and no nugget allows, "
            f"which distorts the fit. Give a nugget, such as nugget={nuggets[int(np.argmax(levels))]:g}"
            + ("." if spread else ", or a shorter length.")
        )
        return (Doubt("no_nugget", text),)

    def linked(self, place: Place, log_length: float) -> Array:
        """The correlation of a part with each sample."""
        survey, (centre, size) = self.survey, np.array(place) / np.exp(log_length)
        return (1 - survey.nugget) * correlation.with_box(
            survey.kernel, survey.points / np.exp(log_length) - centre, size
        )

    def correlations(self, places: Sequence[Place]) -> tuple[Array, Array]:
        # A problem is made anew for each change of it, and this takes a factorisation for each length.
        if self._last is not None and self._last[0] == list(places):
            return self._last[1]
        survey, matrices = self.survey, []
        for log_length, factor in zip(self.grid, survey.factors(self.grid), strict=True):
            centres, sizes = np.array(places).transpose(1, 0, 2) / np.exp(log_length)
            before = correlation.between_boxes(survey.kernel, centres[:, None] - centres, sizes[:, None], sizes)
            before = (1 - survey.nugget) * before + np.diag(survey.nugget * ~sizes.any(axis=1))
            told = linalg.solve_triangular(
                factor, np.transpose([self.linked(p, log_length) for p in places]), lower=True
            )
            left = before - told.T @ told
            spread = np.sqrt(np.diag(left).clip(JITTER))
            matrices.append(left / np.outer(spread, spread))
        scores = np.interp(self.grid, self._log_lengths, self._scores) if len(self.grid) > 1 else np.zeros(1)
        self._last = list(places), (found := (scores, np.array(matrices)))
        return found


class _Kriged(Parameter):
    """The mean or the standard deviation of a part of the field, given the samples and the parameters."""

    shape = ()

    def __init__(self, source: Source, table: _Table, what: str, centre: Array | None, size: Array) -> None:
        self.sources, self._table, self._what, self._size = (source,), table, what, size.tolist()
        self.place = None if centre is None else (tuple(centre.tolist()), tuple(self._size))

    def evaluate(self, values: Callable[[Source], Mapping[str, Array]]) -> Array:
        at = values(self.sources[0])
        from_samples, share_of_mean, log_variance = self._table(np.log(at["length"]))
        return (
            from_samples + share_of_mean * at["mu"] if self._what == "mean" else at["sigma"] * np.exp(log_variance / 2)
        )

    def __repr__(self) -> str:
        where = "far away" if self.place is None else f"at {list(self.place[0])}"
        return f"kriged {self._what} {where}" + f" over {self._size}" * any(self._size)


class FittedField(Fitted):
    """What `fit_field` returns, with `mu`, `sigma` and `length`. `predictive` is a point far from every sample.

    Attributes
    ----------
    family : str
        "normal" or "lognormal".
    n : int
        The number of samples.
    data : array
        Their values.
    """

    _source: _FieldSource
    _kind = "field"

    def __init__(self, survey: Survey, seed: Seed) -> None:
        survey.tests.check()
        self._survey = survey
        self._describe(survey.tests, seed)
        # Correlated samples tell less of the mean than their number suggests; the check allows for that.
        source = _FieldSource(survey, self._rng)
        noise = float(np.var(source.values(source.draws()[0])["mu"]))
        self._adopt(source, _diagnostics.exact(*LAYOUT), survey.tests.doubts(correlated=noise) + source.lacks_nugget())

    @property
    def model(self) -> Any:
        """The same posterior as a PyMC model, which is built only now."""
        if self._model is None:
            imported("pymc")
            from bayesrel.inference._models.model import build_field

            self._model = build_field(self._survey)
        return self._model

    def _raw(self, values: Mapping[str, Array]) -> dict[str, Array]:
        location = (values["mu"] - self._tests.working(self._tests.values).mean()) / values["sigma"]
        return super()._raw(values) | {"location_raw": location, "log_length": np.log(values["length"])}

    def _observed(self) -> Array:
        return self._tests.working(self._tests.values)

    def _saved(self) -> Saved:
        saved = super()._saved()
        return saved._replace(about=saved.about | {"survey": stored_survey(self._survey)})

    def _prior_terms(self) -> dict[str, Any]:
        centre, spread = self._survey.length
        length: Any = self["length"]
        return super()._prior_terms() | ({"length": -(((np.log(length) - centre) / spread) ** 2) / 2} if spread else {})

    def _pointwise(self) -> dict[str, Any]:
        return {}

    def _point(self, field: str, value: ArrayLike) -> Array:
        dim = self._survey.points.shape[1]
        if np.ndim(value) > 1 or np.size(value) != dim:
            raise InputError(f"{field} = {value!r:.60} does not fit locations with {dim} coordinates. Give {dim}.")
        return np.array([number(field, x) for x in np.ravel(value)]) / self._survey.aspect

    def at(self, location: ArrayLike) -> Distribution:
        """The value at one location, given the samples near it. All parts of one field are jointly distributed.

        Parameters
        ----------
        location : float or array
            One coordinate for each direction.

        Returns
        -------
        Distribution
            A variable for a problem.

        Raises
        ------
        InputError
            If `location` has another number of coordinates than the samples.
        """
        return self._part(np.zeros(self._survey.points.shape[1]), self._point("location", location))

    def average(self, size: ArrayLike, centre: ArrayLike | None = None) -> Distribution:
        """The average over a length or a box.

        Averaging reduces the spatial scatter, and leaves the uncertainty of the mean as it is. In a lognormal field it
        is the geometric mean. It suits a ductile mechanism; a brittle one needs the minimum.

        Parameters
        ----------
        size : float or array
            The length, or the sides of the box.
        centre : float or array, optional
            Its middle; by default far from every sample.

        Returns
        -------
        Distribution
            A variable for a problem.

        Raises
        ------
        InputError
            If `size` is negative, or either has another number of coordinates than the samples.
        """
        size = self._point("size", correlation.sides("size", size))
        return self._part(size, None if centre is None else self._point("centre", centre))

    def _part(self, size: Array, centre: Array | None) -> Distribution:
        survey, grid = self._survey, self._source.grid
        y, kept = survey.tests.working(survey.tests.values), 1 - survey.nugget
        own = [kept * correlation.variance_reduction(size, np.exp(x), survey.kernel) for x in grid]
        variances = np.array(own) + (0 if size.any() else survey.nugget)
        weights = np.zeros((len(grid), len(y)))
        for i, factor in enumerate([] if centre is None else survey.factors(grid)):
            linked = self._source.linked((tuple(np.ravel(np.asarray(centre))), tuple(size)), grid[i])
            weights[i] = linalg.cho_solve((factor, True), linked)
            variances[i] -= weights[i] @ linked
        table = _Table(grid, np.column_stack([weights @ y, 1 - weights.sum(axis=1), np.log(variances.clip(JITTER))]))
        return survey.tests.family.distribution(
            *(_Kriged(self._source, table, what, centre, size) for what in ("mean", "std"))
        )

    def update(self, data: Column, locations: Column | Columns, seed: Seed = None) -> Self:  # type: ignore[override]
        """The posterior after more samples, under the first priors.

        Parameters
        ----------
        data : list or column
            The new samples.
        locations : list, column, dict or table
            Where they were taken, as for `fit_field`.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        FittedField
            A new fit to all the samples.

        Raises
        ------
        InputError
            If the locations do not match the samples, or two coincide and there is no nugget.
        """
        survey = self._survey
        new = read_samples(data, survey.tests.family.name, self.prior)
        if (points := read_points(locations, data, len(new))).shape[1] != survey.points.shape[1]:
            raise InputError(f"locations has {points.shape[1]} coordinates. Give {survey.points.shape[1]}, as before.")
        points = np.vstack([survey.points, points / survey.aspect])
        check_apart(points, survey.nugget)
        return type(self)(dataclasses.replace(survey, tests=survey.tests.joined(new), points=points), seed)

    def _shown(self) -> list[str]:
        return ["mu", "sigma", "length"]

    def _title(self) -> str:
        return f"Posterior of a {self.family} field with {self._survey.kernel} correlation, from {self.n} samples"

    def _notes(self) -> list[str]:
        centre, spread = self._survey.length
        low, high = np.exp(centre + spread * special.ndtri([0.05, 0.95]))
        return [f"prior of length: lognormal, 90 % from {low:.3g} to {high:.3g}"] * bool(spread) + super()._notes()


def fit_field(
    data: Column,
    locations: Column | Columns,
    family: str = "normal",
    prior: PriorLike | None = None,
    seed: Seed = None,
    *,
    kernel: str = "exponential",
    length: float | LogNormal | None = None,
    aspect: ArrayLike | None = None,
    nugget: float = 0.0,
) -> FittedField:
    """The exact posterior of a stationary normal or lognormal field, from samples at `locations`.

    Parameters
    ----------
    data : list or column
        The value of each sample.
    locations : list, column, dict or table
        One coordinate for each sample, or a table with a column for each direction.
    family : str, default "normal"
        "normal" or "lognormal".
    prior : Prior, dict, tuple or str, optional
        For the mean and the spread, as in `bayesrel.fit`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    kernel : str, default "exponential"
        The correlation in each direction: "exponential" for ``exp(-abs(d) / length)``, or "gaussian" for
        ``exp(-(d / length)**2)``.
    length : float or LogNormal, optional
        The correlation length if it is known, or a LogNormal as its prior. The default prior has 90 % between the usual
        spacing of the samples, halved, and their extent.
    aspect : list of float, optional
        The correlation length of each direction as a multiple of `length`, such as [1, 0.1] for layered soil.
    nugget : float, default 0.0
        The share of the variance that has no correlation at any distance.

    Returns
    -------
    FittedField
        Its `at` and `average` give variables for a problem.

    Raises
    ------
    InputError
        If the locations do not match the samples, two coincide and there is no nugget, or the samples are too few.

    Warns
    -----
    ReliabilityWarning
        If the prior and the samples conflict, or close samples call for a nugget.

    Examples
    --------
    >>> from bayesrel.inference import fit_field
    >>> clay = fit_field([52, 55, 47, 44, 50, 58], [0, 10, 20, 30, 40, 50], seed=1)
    >>> bool(clay.average(30).ppf(0.05) > clay.predictive.ppf(0.05))
    True
    """
    return FittedField(read_survey(data, locations, family, prior, kernel, length, aspect, nugget), seed)
