"""A model through time: formulas read the constant ``time``, and renewed variables take new values.

Year k runs from time k - 1 to time k. Its loads meet the structure at both ends and on both sides of each repair, and
it is a year of failure if any of those checks fails.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayesrel._core import Array, Doubts, InputError, caution
from bayesrel.distributions import GEV, Distribution, Frechet, Gumbel, Maximum
from bayesrel.problem._formulas.caller import Callers
from bayesrel.problem._model.model import REPAIR, TIME, Model
from bayesrel.problem._model.systems import System
from bayesrel.problem._model.values import Values, Varied

MAX_YEARS = 10_000
SOON = 1e-9
#: Evaluations at once: enough to hide Python's overhead, and few enough for the cache.
BATCH = 60_000


def lasting_maxima(model: Model, system: System, years: float | None = None) -> Doubts:
    """A warning for what looks like a year's load and is not renewed, unless it is the largest of these `years`."""
    inputs = model._inputs(system.modes.values())
    names = [
        name
        for name, variable in model._variables.items()
        if name in inputs
        and name not in model._paces
        and any(isinstance(part, GEV | Frechet | Gumbel | Maximum) or part._yearly for part in _parts(variable))
        and not (isinstance(variable, Maximum) and np.array_equal(variable._given["n"], years or np.nan))
    ]
    message = (
        f"{', '.join(names)} keeps one value for the whole life. If it is a load that differs from year to year, pf is "
        "too low: make it a renewed load, with the period that it is the maximum of, as in period = 1."
    )
    return (caution("lasting_load", message),) if names else ()


def _parts(variable: object) -> list[Distribution]:
    return list(variable._nested()) if isinstance(variable, Distribution) else []


def check_outermost(model: Model, converted: bool = False) -> None:
    """With `converted`, the Maximum of a renewed load may stand for the whole period."""
    for name, variable in model._variables.items():
        if (
            any(part._pace for part in _parts(variable))
            and name not in model._paces
            and not (converted and isinstance(variable, Maximum))
        ):
            raise InputError(
                f"variable {name!r} = {variable!r} holds a renewed load inside another distribution. "
                "Make Renewed or Pulses the outermost, and let it describe one year."
            )


class Checks(NamedTuple):
    """When some years are checked. Each check belongs to one year, and neighbouring years share an instant."""

    years: Array
    times: Array
    #: For each check, in the order of the years: its place in `times`, and the place of its year.
    instant: Array
    year: Array

    def worst(self, values: Array) -> Array:
        """The smallest in each year, from one row a check."""
        return np.minimum.reduceat(values, np.flatnonzero(np.diff(self.year, prepend=-1)), axis=0)

    def only(self, wanted: Array) -> Checks:
        kept = wanted[self.year]
        return Checks(self.years[wanted], self.times, self.instant[kept], (np.cumsum(wanted) - 1)[self.year[kept]])


class Timeline:
    """Evaluates the limit state `system` at other times and under other years' loads."""

    def __init__(self, model: Model, system: System, callers: Callers | None = None) -> None:
        self.model, self.system, self.ages = model, system, model._ages(system)
        self.loads = sorted(model._with_partners(model._loads(system)), key=list(model._paces).index)
        layout = model._layout
        self._sizes = [layout.variables[name].stop - layout.variables[name].start for name in self.loads]
        #: The coordinates of the values that are renewed.
        self.columns = np.array(
            [i for name in self.loads for i in range(layout.dim)[layout.variables[name]]], dtype=int
        )
        self.width = len(self.columns)
        self.pace = max((model._paces[name] for name in self.loads), default=1)
        self._joined = np.isin(self.columns, layout.joined)
        self._dependence = layout.dependence.part([layout.joined.tolist().index(i) for i in self.columns[self._joined]])
        # The same points every time: they shape the model, which must not depend on the seed.
        self.pilot = Values(model, 1.5 * np.random.default_rng(0).standard_normal((64, max(layout.dim, 1))), callers)
        #: Whether the limit state calls a function, and whether one of them takes a single time only.
        inputs = model._inputs(system.modes.values())
        formulas = [*system.modes.values(), *(q for name, q in model._formulas.items() if name in inputs)]
        self.functions = [f.function for f in formulas if f.function and not hasattr(f.function, "_cheap")]
        self.one_time = False
        self._learns = self.ages and not all(hasattr(function, "vectorized") for function in self.functions)
        if self._learns:
            # A function that was written for a single time gets one, and may still take arrays of points.
            self.margin(self.pilot, np.arange(8), np.geomspace(0.5, 100, 8))
            self.one_time = not all(caller.vectorized for caller in self.pilot._callers.over_time.values())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pilot"}

    @property
    def repairs(self) -> list[float]:
        return [x for name, x in self.model._variables.items() if REPAIR.fullmatch(name) and isinstance(x, float)]

    def checks(self, years: Array) -> Checks:
        if not self.ages:
            return Checks(years, np.zeros(1), np.zeros(len(years), dtype=int), np.arange(len(years)))
        starts = years - 1.0
        before, after = (self.table(self.pilot, times) for times in (starts, starts + SOON))
        with np.errstate(all="ignore"):
            smooth = np.isclose(before, after, rtol=1e-5, atol=0) & (starts > 0)[:, None]
        # After a jump, such as a repair, the old state belongs to the old year alone.
        times, place = [np.where(smooth.all(axis=1), starts, starts + SOON), years], [np.arange(len(years))] * 2
        for date in self.repairs:
            if date % 1:
                within = np.flatnonzero(years == np.ceil(date)).repeat(2)
                times.append(np.array([date, date + SOON])[: len(within)])
                place.append(within)
        order = np.argsort(np.concatenate(place), kind="stable")
        instants, instant = np.unique(np.concatenate(times)[order], return_inverse=True)
        return Checks(years, instants, instant, np.concatenate(place)[order])

    def blocks(self, years: Array) -> Array:
        """Which of its successive values each renewed coordinate (rows) has in each year."""
        blocks = [self.model._block(name, years.astype(int)) for name in self.loads]
        return np.repeat(np.reshape(blocks, (len(blocks), len(years))), self._sizes, axis=0).astype(int)

    def known(self, years: Array) -> Array:
        """Whether evidence reads a load of each year, which then has coordinates of its own."""
        known = np.zeros(len(years), dtype=bool)
        for name, block in self.model._layout.past:
            known |= self.model._block(name, years) == block if name in self.loads else False
        return known

    def scores(self, normals: Array) -> Array:
        """The loads' normal scores from independent numbers. Each renewed coordinate has a row."""
        if not self._joined.any():
            return normals
        scores = normals.copy()
        scores[self._joined] = self._dependence.scores(normals[self._joined])
        return scores

    def own(self, values: Values) -> Array:
        """The scores of the loads among each point's own coordinates."""
        places = self.model._layout.variables
        return np.concatenate([np.empty((0, values.n)), *(values._scores[places[name]] for name in self.loads)])

    def varied(
        self,
        values: Values,
        rows: Array,
        times: Array | float,
        scores: Array | None = None,
        years: Array | None = None,
        **fixed: Array,
    ) -> Varied:
        """The points `rows`, each at its time and under the loads `scores`, but for those known for its year."""
        layout = self.model._layout
        if years is not None and layout.past and scores is None:
            scores = self.own(values)[:, rows]
        parts = [] if scores is None or not self.loads else np.split(scores, np.cumsum(self._sizes)[:-1])
        loads = dict(zip(self.loads, parts, strict=False))
        for name in loads if years is not None else ():
            if len(known := [(block, part.start) for (own, block), part in layout.past.items() if own == name]):
                (blocks, starts), wanted = np.transpose(known), self.model._block(name, years)
                place = np.minimum(np.searchsorted(blocks, wanted), len(blocks) - 1)
                past = values._scores[slice(starts[0], starts[-1] + len(loads[name]))]
                then = past[starts[place] - starts[0] + np.arange(len(loads[name]))[:, None], rows]
                loads[name] = np.where(blocks[place] == wanted, then, loads[name])
        clock = {TIME: times} if self.ages else {}
        return Varied(
            values,
            rows,
            fixed | clock,
            loads,
            values._callers.over_time if self._learns and not self.one_time else None,
        )

    def modes(
        self,
        values: Values,
        rows: Array,
        times: Array,
        scores: Array | None = None,
        years: Array | None = None,
        **fixed: Array,
    ) -> Array:
        """The margin of each mode at the points of `varied`."""
        margins = np.empty((len(self.system.modes), len(rows)))
        parts: list[Any] = [slice(None)] if len(rows) else []
        if self.one_time:
            parts = [np.flatnonzero(times == time) for time in np.unique(times)]
        for part in parts:
            varied = self.varied(
                values,
                rows[part],
                times[part[0]] if self.one_time else times,
                None if scores is None else scores[:, part],
                None if years is None else years[part],
                **{name: x[part] for name, x in fixed.items()},
            )
            margins[:, part] = varied.margins(self.system)
        return margins

    def combine(self, modes: Array) -> Array:
        margin = self.system._combine(modes)
        return margin if len(modes) == 1 else np.where(np.isnan(modes).any(axis=0), np.nan, margin)

    def worst_modes(self, modes: Array) -> Array:
        """From the margins by mode, instant and point: margins that fail if the system does at any instant."""
        if self.system._is_series:
            return modes.min(axis=1)
        return modes[:, np.argmin(self.combine(modes), axis=0), np.arange(modes.shape[2])]  # members fail together

    def margin(self, values: Values, rows: Array, times: Array, scores: Array | None = None, **fixed: Array) -> Array:
        return self.combine(self.modes(values, rows, times, scores, None, **fixed))

    def table(self, values: Values, times: Array) -> Array:
        """The margin under each point's own loads, one row a time."""
        parts = [self.margin(values, *grid(rows, times)) for rows in self.batches(values.n, len(times))]
        return np.concatenate([part.reshape(len(times), -1) for part in parts], axis=1)

    def history(self, values: Values, rows: Array, checks: Checks, scores: Array | None = None) -> Array:
        """The worst margin of each year, under `scores` of shape (width, years, points) or the points' own loads."""
        loads = None if scores is None else scores[:, checks.year].reshape(self.width, -1)
        years = np.repeat(checks.years[checks.year], len(rows))
        modes = self.modes(values, *grid(rows, checks.times[checks.instant]), loads, years)
        return checks.worst(self.combine(modes).reshape(-1, len(rows)))

    def known_margins(self, values: Values, checks: Checks) -> tuple[Array, Array]:
        """The years whose loads evidence reads, and their worst margins."""
        if not (known := self.known(checks.years)).any():
            return known, np.empty((0, values.n))
        only = checks.only(known)
        return known, np.hstack([self.history(values, rows, only) for rows in self.batches(values.n, len(only.year))])

    def batches(self, n: int, each: int) -> list[Array]:
        size = max(BATCH * (8 if self.one_time else 1) // each, 1)
        return [np.arange(start, min(start + size, n)) for start in range(0, n, size)]


def grid(rows: Array, times: Array) -> tuple[Array, Array]:
    """Every point at every time, time by time."""
    return np.tile(rows, len(times)), np.repeat(times, len(rows))
