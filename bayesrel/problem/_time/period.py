"""Failure in any year of the reference period.

Where each way to fail has one load, more of which does more harm, that load becomes the period's largest. Otherwise a
point holds one year and its loads, and a point that fails stands for ``years / (the years in which it fails)`` of
itself. That counts each failing life once, and adds at most one coordinate however long the period is.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubt, Doubts, InputError
from bayesrel.distributions._api import largest_score
from bayesrel.problem._formulas.caller import Callers
from bayesrel.problem._model.model import TIME, Model
from bayesrel.problem._model.systems import System
from bayesrel.problem._model.values import Values, Varied
from bayesrel.problem._time.carried import harm
from bayesrel.problem._time.hidden import hidden_normals, keys_of
from bayesrel.problem._time.timeline import MAX_YEARS, SOON, Timeline, check_outermost, grid, lasting_maxima

#: The points and the levels of the load at which a function, which may be costly, is tried for its direction.
_FEW = (6, 9)


class Period:
    """One year, under the loads that a point holds."""

    #: The most that a failing point can stand for.
    count = 1
    #: The calls that it took to plan.
    calls = 0
    doubts: Doubts = ()
    #: Whether `acting` gives each point a time of its own.
    ages = False

    def acting(self, values: Values) -> Values:
        """The values as the limit state meets them."""
        return values

    def modes(self, values: Values, drawn: dict[str, Array]) -> Array:
        values._known.update(drawn)
        acting = self.acting(values)
        acting._known.update(drawn)
        return acting.margins(values.problem._system)

    def log_factor(self, u: Array, margin: Callable[[Array], Array]) -> Array:
        """The log of what each failing point stands for."""
        return np.zeros(len(u))


class Largest(Period):
    def __init__(self, counts: dict[str, float]) -> None:
        #: The number of values of each load; negative where the least of them does the most harm.
        self.counts = counts

    def acting(self, values: Values) -> Values:
        places = values.problem._layout.variables
        with np.errstate(all="ignore"):
            scores = {
                name: np.sign(n) * largest_score(np.sign(n) * values._scores[places[name]], abs(n))
                for name, n in self.counts.items()
            }
        return Varied(values, None, {}, scores)


class YearByYear(Period):
    def __init__(self, timeline: Timeline, length: float) -> None:
        model = timeline.model
        self._timeline, self.count, self.ages = timeline, math.ceil(length), timeline.ages and length > 1
        if self.count > MAX_YEARS:
            raise InputError(f"reference_period has {length:g} years, over the limit of {MAX_YEARS}. Shorten it.")
        self._years = model._first_year + np.arange(self.count)
        self._shares = np.minimum(length - np.arange(self.count), 1)
        self._blocks = timeline.blocks(self._years)
        self._yearly = np.ptp(timeline.blocks(np.array([1, 2])), axis=1) > 0
        ends = (model._variables[TIME] if timeline.ages else 0.0) + np.cumsum(self._shares) - self._shares[0]
        times = [ends]
        if self.ages:
            starts = np.minimum(np.where(ends > 0, np.maximum(ends - self._shares, 0) + SOON, np.inf), ends)
            within = [date for date in timeline.repairs if np.any((starts < date) & (date < ends))]
            times += [starts, *(np.clip(date + late, starts, ends) for date in within for late in (0, SOON))]
        #: The instants (rows) at which each year is checked.
        self._times = np.array(times)

    def year(self, u: Array) -> Array:
        """The place in the period of each point's year."""
        if self.count == 1:
            return np.zeros(len(u), dtype=int)
        column = self._timeline.model._layout.year
        score = hidden_normals(keys_of(u), -1, 0) if column is None else u[:, column]
        return np.minimum(special.ndtr(score) * self.count, self.count - 1).astype(int)

    def in_year(self, u: Array, year: Array | int) -> Array:
        u = u.copy()
        if (column := self._timeline.model._layout.year) is not None:
            u[:, column] = special.ndtri((year + 0.5) / self.count)
        return u

    def _loads(self, values: Values) -> tuple[Array, Array]:
        alike = self._timeline.model._layout.year is None and self._shares[0] == self._shares[-1]
        year, scores = np.zeros(values.n, dtype=int) if alike else self.year(values.u), self._timeline.own(values)
        if self._shares[-1] < 1:
            with np.errstate(all="ignore"):
                scores[self._yearly] = largest_score(scores[self._yearly], self._shares[year])
        return year, scores

    def acting(self, values: Values) -> Values:
        year, scores = self._loads(values)
        times = self._times[0, year] if self.ages else self._times[0, 0]
        return self._timeline.varied(values, np.arange(values.n), times, scores, self._years[year])

    def modes(self, values: Values, drawn: dict[str, Array]) -> Array:
        if not self.ages:
            return super().modes(values, drawn)
        values._known.update(drawn)
        (year, scores), each = self._loads(values), len(self._times)
        rows = np.tile(np.arange(values.n), each)
        fixed = {name: x[..., rows] for name, x in drawn.items() if name in self._timeline.loads}
        times, years = self._times[:, year].ravel(), self._years[year][rows]
        modes = self._timeline.modes(values, rows, times, scores[:, rows], years, **fixed)
        return self._timeline.worst_modes(modes.reshape(-1, each, values.n))

    def log_factor(self, u: Array, margin: Callable[[Array], Array]) -> Array:
        failing, others, columns = np.ones(len(u)), self.count - 1, self._timeline.columns
        for rows in self._timeline.batches(len(u) if others else 0, self.count * max(u.shape[1] // 20, 1)):
            own = np.repeat(self.year(u[rows]), others)
            year = (own + np.tile(np.arange(1, self.count), len(rows))) % self.count
            points = self.in_year(np.repeat(u[rows], others, axis=0), year)
            fresh = hidden_normals(np.repeat(keys_of(u[rows]), others), columns[:, None], self._blocks[:, year])
            points[:, columns] = np.where(self._blocks[:, year] == self._blocks[:, own], points[:, columns].T, fresh).T
            failing[rows] += np.sum(~(margin(points) > 0).reshape(-1, others), axis=1)
        return np.log(self.count / failing)


class Spelled(YearByYear):
    """Every year's loads are coordinates, and each mode fails or not over the whole period, as a tree needs."""

    def __init__(self, timeline: Timeline, length: float) -> None:
        if length % 1 or not all(event._is_series for event in timeline.model._events):
            raise InputError(
                f"A tree over {timeline.model._reference_period} with AND or NOT, whose events have several renewed "
                "loads or change with time, needs whole years and events that are series systems. Analyse one year."
            )
        super().__init__(timeline, length)
        self.count, self.ages = 1, False
        #: A mode that says that an event does not happen has failed only if it does so in every year.
        self._signs = np.array([[getattr(mode.function, "sign", 1)] for mode in timeline.system.modes.values()])

    def acting(self, values: Values) -> Values:
        return values

    def modes(self, values: Values, drawn: dict[str, Array]) -> Array:
        values._known.update(drawn)
        times, years, parts = self._times.ravel(), np.tile(self._years, len(self._times)), []
        for rows in self._timeline.batches(values.n, len(times)):
            modes = self._timeline.modes(values, *grid(rows, times), None, np.repeat(years, len(rows)))
            parts.append(self._signs * (self._signs * modes).reshape(len(modes), -1, len(rows)).min(axis=1))
        return np.hstack(parts)


def plan(model: Model, callers: Callers | None = None, probe: bool = True) -> Period:
    """How to analyse the model's period. Without `probe`, no call of a function is spent on finding that out."""
    system, length = model._system, model._years
    if length not in (1, None):
        check_outermost(model, converted=True)
    loads = model._loads(system)
    begun = model._begun(loads, model._layout.past)
    if not loads or (length == 1 and not begun):
        return Period()
    if length is None:
        period = Period()
        message = (
            f"reference_period = {model._reference_period!r} gives no length, so the renewed loads "
            f'({", ".join(loads)}) are those of one year. Write it as in "30 years".'
        )
        period.doubts = (Doubt("unknown_period", message),)
        return period
    if model._spelled:
        period = Spelled(Timeline(model, system, callers), length)
    else:
        period = (not begun and _largest(model, length, callers, probe)) or YearByYear(
            Timeline(model, system, callers), length
        )
    period.doubts = lasting_maxima(model, system, length) if length > 1 else ()
    return period


def _largest(model: Model, length: float, callers: Callers | None, probe: bool) -> Largest | None:
    system = model._system
    if length > 1 and model._ages(system):
        return None
    parts = model._events or tuple(
        System(1, (m,), {m: system.modes[m]}) if isinstance(m, str) else m for m in system.members
    )
    counts: dict[str, float] = {}
    calls, now = 0, np.array([model._variables[TIME] if model._ages(system) else 0.0])
    for part in parts if model._events or (system.k == 1 and len(model._loads(system)) > 1) else (system,):
        timeline = Timeline(model, part, callers)
        if not timeline.loads:
            continue
        if timeline.width > 1 or (timeline.functions and not probe):
            return None
        side = harm(timeline, now, *(_FEW if timeline.functions else ()))
        calls += math.prod(_FEW) * bool(timeline.functions)
        name = timeline.loads[0]
        blocks = np.ptp(timeline.blocks(model._first_year + np.array([0, math.ceil(length) - 1]))) + 1
        count = side * (length if timeline.pace == 1 else float(blocks))
        if not side or counts.setdefault(name, count) != count:
            return None
    period = Largest(counts)
    period.calls = calls
    return period
