"""One importance sample of whole lives, which serves every year of a curve.

A point holds the lasting variables and one year's loads, drawn so that failure is common. It fails first in year k if
those loads break it in that year, and ordinary loads, drawn apart, spared it in every year before. That is one event
for each year, so no probability is a difference of two others, and nothing is assumed of how the margin changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.assessment._time.screen import Screen
from bayesrel.problem._api import Limit, OutOfCalls, Period, Reader, Space, Timeline, Values, grid
from bayesrel.reliability._api import Component, Mixture, Sobol, Update, fit_points, log_normal, proposal

REPLICATES = 32
#: A year counts as found once this many effective points fail in it.
_FOUND = 25
_MAX_ROUNDS = 16
#: Where a year fails more often than this, ordinary points are drawn too: they bound the weight of what the fit missed.
_COMMON = 0.003


class Window(Limit):
    """The worst margins at some `times`, so that one search finds the failures of many years."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline.system, Period())
        #: Each time has the year whose loads count, if evidence reads them.
        self.timeline, self.times, self.years = timeline, np.zeros(1), np.zeros(1)

    def modes(self, values: Reader, full: Array, drawn: dict[str, Array]) -> Array:
        at, timeline, parts = values(full), self.timeline, []
        for rows in timeline.batches(len(full), len(self.times)):
            modes = timeline.modes(at, *grid(rows, self.times), None, np.repeat(self.years, len(rows)))
            parts.append(timeline.worst_modes(modes.reshape(-1, len(self.times), len(rows))))
        return np.concatenate(parts, axis=1)


class Batch(NamedTuple):
    """The points that the evidence allows. The tables have one row a year."""

    drawn: Array
    z: Array
    weight: Array
    #: Whether, or how probably, the year's loads break the point, that is its first failure, and it outlives the year.
    fails: Array
    first: Array
    alive: Array


@dataclass
class Lives:
    state: Update
    space: Space
    window: Window
    years: Array
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.checks, self.dim = self.window.timeline.checks(self.years), self.state.view.dim
        #: The weight of the points whose margin is NaN in each year, and one such point.
        self._undefined, self._example = np.zeros(len(self.years)), (np.zeros(0), 0)
        self._last: Batch | None = None

    def screen(self, wanted: Array) -> Screen | None:
        """A way to choose among lives, from the last that were explored, if each ends in one year for certain."""
        if self.window.timeline.width or self._last is None:
            return None
        return Screen.fit(self._last.z, self._last.first, self._last.weight, wanted)

    def draw(self, mixture: Mixture, uniform: Array, screen: Screen | None = None) -> Batch:
        z = mixture.transform(uniform)
        chosen, chance = screen.choose(z, REPLICATES, self.rng) if screen else (np.arange(len(z)), np.ones(len(z)))
        batch = self._follow(mixture, z[chosen], chance)
        return batch._replace(drawn=chosen[batch.drawn])

    def _follow(self, mixture: Mixture, z: Array, chance: Array) -> Batch:
        """The lives `z`, each of which had this `chance` of being chosen."""
        space, timeline, checks = self.space, self.window.timeline, self.checks
        weights = self.state.view.weigh(z)
        index = np.flatnonzero(weights.log_weight > -np.inf)
        z, full = z[index], weights.full[index]
        weight = np.exp(weights.log_weight[index] + log_normal(z) - mixture.logpdf(z) - self.state.log_total)
        weight /= chance[index]
        space.calls += len(z)
        fails = broken = np.zeros((len(self.years), len(z)), dtype=bool)
        if len(z):
            values = space.values(full)
            margin = checks.worst(timeline.table(values, checks.times)[checks.instant])
            known, own = timeline.known_margins(values, checks)
            margin[known] = own
            if full.shape[1] > space.size:  # the evidence is undefined where this mark is set
                margin[:, full[:, -1] > 0] = np.nan
            fails, broken = ~(margin > 0), np.isnan(margin)
        alive, first = np.logical_and.accumulate(~fails, axis=0), fails.copy()
        if timeline.width:
            for rows in timeline.batches(len(z), len(checks.year)):
                alive[:, rows], reached = self._spared(values, rows)
                first[:, rows] &= reached
        else:
            first[1:] &= alive[:-1]
        # What a formula gives after the structure has failed does not matter.
        if (broken := broken & first).any():
            self._undefined += broken @ weight
            heaviest = np.argmax(weight * broken.any(axis=0))
            self._example = full[heaviest], int(self.years[np.argmax(broken[:, heaviest])])
        return Batch(index, z, weight, fails, first, alive)

    def _spared(self, values: Values, rows: Array) -> tuple[Array, Array]:
        """Whether ordinary loads spare the points to the end of each year, and to its start.

        A load that lasts several years has met the point, on its way to a year, with the value that it has in it.
        """
        timeline, checks, pace = self.window.timeline, self.checks, self.window.timeline.pace
        blocks = timeline.blocks(self.years)
        normals = self.rng.standard_normal((timeline.width, len(self.years), len(rows)))
        if pace > 1:
            firsts = np.array([np.searchsorted(own, own) for own in blocks])
            normals = np.take_along_axis(normals, firsts[..., None], axis=1)
        scores = timeline.scores(normals)
        alive = np.logical_and.accumulate(timeline.history(values, rows, checks, scores) > 0, axis=0)
        reached = np.ones_like(alive)
        reached[pace:] = alive[:-pace]
        for lag in range(1, min(pace, len(self.years))):
            same = (blocks == timeline.blocks(self.years + lag))[..., None]
            own = np.where(same, timeline.own(values)[:, None, rows], scores)
            reached[lag:] &= timeline.history(values, rows, checks, own)[:-lag] > 0
        return alive, reached

    def check_defined(self, first: Array, floor: float) -> None:
        """`first` and `floor` are sums of weights, like those of the undefined points."""
        if np.any(self._undefined > 1e-4 * np.maximum(first, floor)):
            point = self.space.values(self._example[0][None]).point()
            shown = ", ".join(f"{name} = {x:.6g}" for name, x in list(point.items())[:40] if name != "time")
            raise InputError(
                f"The limit state or the evidence is NaN, or raises an error, in year {self._example[1]} at {shown}. "
                "Such a point cannot be counted as safe. Return a margin there (-inf for certain failure)."
            )

    def explore(self, floor: float, slack: float) -> tuple[Mixture, Array, Array, float]:
        """A mixture that serves all years.

        Also returns the years whose failures it has found, those known to lie below the floor, and that floor, which
        is lowered for a curve that lies near it throughout. Annual probabilities may have `slack` times the error.
        """
        count, mixture = len(self.years), Mixture((), Component.round(self.dim, 1.0))
        found, minor = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        # The worst years say little of the first, in which another way to fail may lead.
        early = np.arange(count) < (1 if self.window.timeline.width else count / 4)
        windows = [~found] + [early] * (self.window.timeline.ages and count > 1)
        size, calm, searched, chance_seen = max(1024, 16 * self.dim), 0, set(), 0.0
        for turn in range(_MAX_ROUNDS):
            try:
                for window in windows:
                    part, chance = self._chart(window)
                    if window.all() and chance:
                        floor = min(floor, 1e-3 * chance)
                    searched.add(window.tobytes())
                    # A search gives only the order of a probability, and a thin region's may be far too low.
                    if part is None or chance < floor / 1000:
                        minor |= window
                    else:
                        mixture = _joined(mixture, part)
            except OutOfCalls:
                break
            if minor.all() or self.space.remaining < 4 * size:
                break
            batch = self._last = self.draw(mixture, Sobol(self.dim + 1, self.rng)(size))
            chance, hits = batch.fails @ batch.weight / size, effective(batch.fails, batch.weight)
            chance_seen = float(chance.max())
            news = (hits >= _FOUND) & ~found
            found |= news
            minor = (minor | (hits >= _FOUND)) & (chance < floor / 3)
            mixture = self._refit(mixture, batch, ~minor, hits, slack)
            lost = ~found & ~minor
            # Where a larger sample or a refit will gain years, that is cheaper than a search.
            near = hits[lost] >= 3
            windows = [lost] if lost.any() and lost.tobytes() not in searched else []
            if near.any() and news.any() and turn < 8:
                windows = []
            elif near.any() and size < 8192 and (near.all() or not windows):
                windows, size = [], 2 * size
            calm = 0 if lost.any() else calm + 1
            if calm == 2 or (calm and turn > 1):
                break
        if mixture.components and chance_seen > _COMMON:
            total = special.logsumexp([c.log_mass for c in mixture.components])
            ordinary = replace(_ordinary(self.dim), log_mass=float(total + np.log(0.15)))
            mixture = replace(mixture, components=(*mixture.components, ordinary))
        self._undefined[:] = 0
        return mixture, found, minor, floor

    def _chart(self, window: Array) -> tuple[Mixture | None, float]:
        """A mixture for failure in any of the years `window`, and roughly the probability of that."""
        checks, timeline = self.checks, self.window.timeline
        known = timeline.known(self.years)[checks.year]
        wanted = np.flatnonzero(window[checks.year])
        # Each instant once, but for a year whose loads have coordinates of their own.
        own, rest = wanted[known[wanted]], wanted[~known[wanted]]
        rest = rest[np.unique(checks.instant[rest], return_index=True)[1]]
        spaced = np.unique(np.linspace(0, len(rest) - 1, 8 if timeline.one_time else 256).round().astype(int))
        chosen = np.concatenate([own, rest[spaced] if len(rest) else rest])
        self.window.times, self.window.years = checks.times[checks.instant[chosen]], self.years[checks.year[chosen]]
        # A rough map will do, since every round refits it. The search scales its effort to what it may spend.
        limit, effort = self.space.max_calls, 100 * max(self.space.dim, 6)
        self.space.max_calls = min(limit, self.space.calls + (25_000 if window.all() else 6000) + 1000 * self.space.dim)
        try:
            part = proposal(self.state, self.rng, effort)
        except OutOfCalls:
            self.space.max_calls = limit
            part = proposal(self.state, self.rng, effort)
        finally:
            self.space.max_calls = limit
        if part is None:
            return None, 0.0
        if not part.components:
            return replace(part, components=(_ordinary(self.state.view.dim),)), 0.5
        return part, float(np.exp(special.logsumexp([c.log_mass for c in part.components]) - self.state.log_total))

    def _refit(self, mixture: Mixture, batch: Batch, wanted: Array, hits: Array, slack: float) -> Mixture:
        """Towards the density that gives the worst of all the estimates its least variance."""
        years = np.flatnonzero(wanted)
        if not len(years) or not batch.fails[years].any():
            return mixture
        years = years[np.unique((np.linspace(0, 1, 80) ** 2 * (len(years) - 1)).round().astype(int))]
        weight, alive = batch.weight, batch.alive[years]
        survival = alive @ weight / weight.sum()
        tables = [
            (batch.fails[years], 0.7),
            (np.cumsum(batch.first, axis=0)[years], 1.0),
            (alive[(survival < 0.6) & (survival > 1e-4)], 1 / slack),
        ]
        rows = []
        for table, need in tables:
            seen = table[effective(table, weight) >= 3].astype(float)
            rows.append((need * seen / (seen @ weight)[:, None]) ** 2)
        # One year's first failures may be too few to go by, so its neighbours stand in for it.
        near = (np.abs(years[:, None] - np.arange(len(wanted))) <= years[:, None] // 8) & wanted
        near = near / near.sum(axis=1, keepdims=True)
        near = near[effective(near @ batch.first, weight) >= 3]
        squares = np.concatenate([*rows, near @ batch.first**2 / (slack * near @ (batch.first @ weight))[:, None] ** 2])
        used = np.flatnonzero(squares.any(axis=0) & (weight > 0))
        if len(used) < 10:
            return mixture
        squares, weight, z = squares[:, used], weight[used], batch.z[used]
        shares = np.ones(len(squares))
        for _ in range(6):
            height = np.sqrt(shares @ squares)
            variance = squares @ (weight / height)
            shares = np.maximum(shares * variance / (shares @ variance), 1e-6)
        log_weights = np.log(weight) + np.log(height / (weight @ height))
        components = [replace(c, support=0.0) for c in mixture.components]
        if np.any(survival < 0.6) and not any(np.linalg.norm(c.mean) < 0.5 for c in components):
            components.append(replace(_ordinary(z.shape[1]), log_mass=np.log(0.2)))
        worst = int(np.argmin(np.where(wanted & (hits >= 8), hits, np.inf)))
        if 8 <= hits[worst] < 0.04 * len(batch.z) and len(components) < 60:
            own = batch.weight * batch.fails[worst]
            extra = fit_points(batch.z[own > 0], hits[worst], own[own > 0] / own.sum())
            components.append(replace(extra, support=0.0, log_mass=np.log(0.25)))
        if not components:  # failure is so common that plain sampling serves
            return mixture
        log_target = np.log(weight) + mixture.logpdf(z)
        mixture = replace(mixture, components=tuple(components))
        for _ in range(4):
            mixture = mixture.refit(z, log_weights)
        return _balanced(mixture, z, log_target, squares * weight)


def _balanced(mixture: Mixture, z: Array, log_target: Array, moments: Array) -> Mixture:
    """Move shares to the estimates that are served worst. Their variances are ``moments @ (target / mixture)``."""
    parts = [np.logaddexp(c.logpdf(z), c.twin().logpdf(z) - 2) for c in mixture.components]
    densities = np.exp(np.clip(np.array(parts) - log_target, -200, 200))
    fitted = shares = special.softmax([c.log_mass for c in mixture.components])
    for _ in range(12):
        density = (shares + 0.08 / len(shares)) @ densities
        variance = moments @ (1 / density)
        pull = densities @ ((variance / variance.max()) ** 4 / variance @ moments / density**2)
        shares = shares * (pull / (shares @ pull)) ** 0.3
        shares /= shares.sum()
    masses = np.log(0.7 * shares + 0.3 * fitted + 1e-30)
    return replace(
        mixture, components=tuple(replace(c, log_mass=m) for c, m in zip(mixture.components, masses, strict=True))
    )


def effective(table: Array, weight: Array) -> Array:
    """The effective number of points behind the sum of each row."""
    weight = weight / weight.max(initial=1e-300)
    return (table @ weight) ** 2 / np.maximum(table**2 @ weight**2, 1e-300)


def _ordinary(dim: int) -> Component:
    return replace(Component.round(dim), df=None)


def _joined(old: Mixture, new: Mixture) -> Mixture:
    components = []
    for mixture, share in ((old, 0.55), (new, 0.45)):
        total = np.logaddexp.reduce([-np.inf, *(c.log_mass for c in mixture.components)])
        components += [replace(c, log_mass=float(c.log_mass - total + np.log(share))) for c in mixture.components]
    components = [c for c in components if c.log_mass > -20]
    return Mixture(tuple(components), old.guard if old.components else new.guard, 0.06)
