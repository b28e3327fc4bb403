"""Follow the failure regions from one problem to the next, so that they are searched for only once.

The importance density of one point is moved along its axes to where the next point's surface lies, and is sampled
afresh there. Wide points watch for new regions. Wherever the density fits badly, the default method takes over.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.problem._api import Space
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.estimate import Estimate, Sample, replicate_cov
from bayesrel.reliability._base.loop import falls_short, sample_until
from bayesrel.reliability._base.view import View
from bayesrel.reliability._draws.audit import against_draws, below_thresholds
from bayesrel.reliability._sampling.auto import proposal
from bayesrel.reliability._sampling.update import Update, evidence_cov, update
from bayesrel.reliability._search.explore import fit_clusters, patch, true_variance, uncovered
from bayesrel.reliability._search.importance import Sobol
from bayesrel.reliability._search.mixture import Component, Mixture
from bayesrel.reliability._search.regions import find_regions
from bayesrel.reliability._sweep.screening import screened

#: The points of each replicate in a round.
_ROUND = 64
#: A density is taken on trust up to this relative variance of a point, and up to the second if chains confirm it.
_VARIANCE, _AUDITED_VARIANCE = 4.5, 30
#: The most components that are followed, and the most refits at one point.
_COMPONENTS, _REFITS = 40, 3
#: Below this variance a refit gains nothing.
_AS_GOOD_AS_ANY = 0.9
#: Where the surface is looked for along an axis.
_LADDER = np.array([0, 1, 2, 3, 4, 5, 6.5, 8, 10, 13.0])
#: A failure that lies less far than this towards every known surface may belong to a new region; so many are followed.
_EXPLAINED, _SCOUTS = 0.85, 2
#: A new region with less than this share of pf does not call for a new sample.
_LOG_MINOR = np.log(1e-3)
#: After this many searches in a row that gave no good density, the problem is left to the default method.
_PATIENCE = 2


class Follower:
    """Estimates for problems that differ little, one after the other."""

    def __init__(self, target_cov: float, rng: np.random.Generator) -> None:
        self._target, self._rng = target_cov, rng
        self._state: Update | None = None
        self._key: object = None
        self._mixture: Mixture | None = None
        #: The region that the mixture covers, and how far along each component's mean that begins.
        self._region, self._edges = "failure", np.zeros(0)
        self._setbacks = 0

    def __call__(self, space: Space, weights: object) -> Estimate | None:
        """None where following will not do. Spaces that are given equal `weights` have the same evidence."""
        if self._setbacks >= _PATIENCE:
            return None
        state = self._updated(space, weights)
        if state.degenerate:
            self._setbacks += 1
            return None
        view = state.view
        # The rarer of failure and survival sets beta.
        if space.years == 1 and view.margin(np.zeros((1, view.dim)))[0] <= 0:
            view = replace(view, region="survival")
        state = replace(state, view=view)
        found = self._settled(state) if self._moved(view) else None
        searched = found is None
        if searched:
            self._mixture, self._region = proposal(state, self._rng), view.region
            if self._mixture is None:  # nothing fails here, which says nothing of the next point
                return None
            self._edges = _edges(view, self._mixture)
            found = self._settled(state)
        if found is None:
            self._mixture, self._setbacks = None, self._setbacks + 1
            return None
        self._setbacks = 0
        audit = against_draws(space, found, self._rng) if searched else ()
        return state.attach(found.doubting(*below_thresholds(space, found), *audit))

    def _updated(self, space: Space, weights: object) -> Update:
        key = weights, space.dim, space.layout.labels
        if self._state is None or self._state.view.dim != space.dim:
            self._mixture, self._sobol = None, _Shifted(space.dim + 1, self._rng)
        if self._state is None or key != self._key:
            self._state, self._key = update(space, self._rng, evidence_cov(space, self._target)), key
        return replace(self._state, view=replace(self._state.view, space=space))

    def _moved(self, view: View) -> bool:
        """Move each component as far as the surface has moved. False if there is nothing to go by."""
        if (mixture := self._mixture) is None or not mixture.components:
            return False
        turned = view.region != self._region
        if turned:
            mixture = replace(mixture, components=tuple(replace(c, mean=-c.mean) for c in mixture.components))
        edges, components = _edges(view, mixture), []
        for c, old, new in zip(mixture.components, self._edges, edges, strict=True):
            if np.isnan(new):
                components.append(None if turned else replace(c, support=0.0))
                continue
            after = Component.half_space(new * _axis(c))
            if turned or np.isnan(old):
                components.append(after if turned else replace(c, support=0.0))
                continue
            before, along = Component.half_space(old * _axis(c)), c.along.copy()
            along[0] *= (after.along[0] / before.along[0]) ** float(c.axes[:, 0] @ _axis(c)) ** 2
            if len(along) == 1:  # refits would narrow it until a few points carry the rest of the region
                along = np.maximum(along, 0.6 * after.along)
            mass = c.log_mass + after.log_mass - before.log_mass
            components.append(
                replace(c, mean=c.mean + after.mean - before.mean, along=along, log_mass=mass, support=0.0)
            )
        kept = [c is not None for c in components]
        self._region, self._edges = view.region, edges[kept]
        if np.isnan(self._edges).all() and (turned or view.space.years == 1):
            return False
        self._mixture = replace(mixture, components=tuple(filter(None, components)))
        return True

    def _settled(self, state: Update) -> Estimate | None:
        """Refit until a first round shows the density to be good, and go on with that one."""
        view = state.view
        for turn in range(_REFITS + 1):
            assert self._mixture is not None
            if len(self._mixture.components) > _COMPONENTS:
                return None
            if self._mixture.components:
                spread = np.clip(np.nanmin(self._edges, initial=14) / 1.1, 1.5, 12 if np.any(self._edges > 0) else 2)
                share = max(self._mixture.guard_share, 0.06)
                self._mixture = Mixture(self._mixture.components, Component.round(view.dim, float(spread)), share)
            tally = _Tally(view, self._mixture, self._sobol, self._rng)
            tally.add(1)
            if not len(tally.sample.z):
                return None
            news = self._scouted(view, tally.sample.z)
            whole, variance = all(c.log_mass < tally.log_value + _LOG_MINOR for c in news), tally.variance
            if audited := whole and turn > 0 and _VARIANCE < variance <= _AUDITED_VARIANCE:
                variance = max(true_variance(view, tally.mixture, self._rng)[0], variance)
            good = whole and variance <= (_AUDITED_VARIANCE if audited else _VARIANCE)
            found = self._finished(state, tally, variance if audited else 0.0) if good else None
            self._refit(view, tally)
            if news:
                self._mixture = replace(self._mixture, components=(*self._mixture.components, *news))
                self._edges = _edges(view, self._mixture)
            if good:
                return found
        return None

    def _refit(self, view: View, tally: _Tally) -> None:
        sample, mixture = tally.sample, tally.mixture
        if mixture.components and tally.variance < _AS_GOOD_AS_ANY:
            return
        if mixture.components:
            self._mixture = mixture.refit(sample.z, sample.log_weight - np.log(tally.points))
        else:
            fitted = fit_clusters(view, sample.resample(len(sample.z), self._rng), sample.effective_size)
            self._mixture = replace(mixture, components=tuple(fitted))
            self._edges = _edges(view, self._mixture)

    def _scouted(self, view: View, hits: Array) -> list[Component]:
        """Components for the regions that the points show and the mixture lacks."""
        assert self._mixture is not None
        found = np.isfinite(self._edges)
        # Where the region is common, ordinary points cover all of it that matters.
        if not found.any() or self._edges[found].min() < 1:
            return []
        known = (np.array([_axis(c) for c in self._mixture.components]) * self._edges[:, None])[found]
        reach = np.max(hits @ known.T / self._edges[found] ** 2, axis=1)
        seeds = hits[np.argsort(reach)[: min(_SCOUTS, np.count_nonzero(reach < _EXPLAINED))]]
        if not len(seeds):
            return []
        regions = find_regions(view, self._rng, 1.0, seeds, 0, known)
        top = max(c.log_mass for c in self._mixture.components)
        shift = top - special.log_ndtr(-self._edges[found].min())  # what the weights add to a mass
        anchors = [anchor for anchor in regions.anchors[len(known) :] if np.linalg.norm(anchor) < _LADDER[-1]]
        news = [replace(c, log_mass=c.log_mass + shift) for c in map(Component.half_space, anchors)]
        # A point that leads to no surface may lie in a region of any shape, which chains then explore.
        strays = regions.strays[uncovered(view, [*self._mixture.components, *news], regions.strays)]
        return news + patch(view, [*self._mixture.components, *news], strays, self._rng)[len(self._edges) + len(news) :]

    def _finished(self, state: Update, tally: _Tally, variance: float) -> Estimate | None:
        """`variance` is what an audit has found, which the sample's own may fall short of."""
        tally.least_variance, allowed = variance, 2 * max(variance, _VARIANCE)
        target = state.leaves(self._target)

        def chance() -> float:
            return min(float(np.exp(tally.log_value - state.log_total)), 1.0)

        def shortfall(_: int) -> float:
            # The error of the rarer outcome is what counts, as far as a period's factors let it be known.
            odds = max(chance() / max(1 - chance(), 1e-9), 1) if state.view.space.years == 1 else 1
            return float(falls_short(tally.cov * odds, target, tally.sample.effective_size))

        if shortfall(0) > 1:
            most = 2 * allowed / target**2 / (_ROUND * tuning.REPLICATES)
            block = max(tuning.BLOCK // (_ROUND * tuning.REPLICATES * state.view.dim), 1)
            sample_until(tally.add, shortfall, first=1, room=lambda done: most - done, block=block, growth=(1.5, 3))
        if shortfall(0) > 1 or tally.variance > allowed or (state.view.space.years > 1 and chance() > 0.9):
            return None
        p, cov = chance(), float(np.hypot(tally.cov, state.cov))
        if state.view.region == "survival":
            return Estimate(1 - p, cov * p / (1 - p), beta=float(special.ndtri(p)))
        return Estimate(p, cov, failures=state.view.in_space(tally.sample))


class _Shifted:
    """Sobol' points with a new digital shift each time, so that they owe nothing to those that shaped a mixture."""

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self._dim, self._rng, self._digits = dim, rng, np.empty((tuning.REPLICATES, 0, dim), dtype=np.int64)

    def __call__(self, n: int) -> Array:
        if n > self._digits.shape[1]:
            points = Sobol(self._dim, self._rng, tuning.REPLICATES)(n)
            self._digits = (points * 2**30).astype(np.int64).reshape(-1, n, self._dim)
        shifted = self._digits[:, :n] ^ self._rng.integers(2**30, size=(tuning.REPLICATES, 1, self._dim))
        return (shifted.reshape(-1, self._dim) + 0.5) / 2**30


class _Tally:
    """The sample of one frozen mixture."""

    least_variance = 0.0

    def __init__(self, view: View, mixture: Mixture, sobol: _Shifted, rng: np.random.Generator) -> None:
        self._view, self.mixture, self._sobol, self._rng = view, mixture, sobol, rng
        self._sums, self.points = np.full(tuning.REPLICATES, -np.inf), 0

    def add(self, rounds: int) -> None:
        index, hit = screened(self._view, self.mixture, self._sobol(n := rounds * _ROUND), self._rng)
        np.logaddexp.at(self._sums, index // n, hit.log_weight)
        self.sample: Sample = Sample.join([self.sample, hit]) if self.points else hit
        self.points += n * tuning.REPLICATES

    @property
    def log_value(self) -> float:
        return float(np.logaddexp.reduce(self._sums) - np.log(self.points))

    @property
    def variance(self) -> float:
        return max(self.points / self.sample.effective_size - 1, self.least_variance)

    @property
    def cov(self) -> float:
        # Short sequences often scatter too little by chance, and gain only so much on random points.
        as_random = np.sqrt(self.variance / self.points) * np.clip(0.35 + self._view.dim / 16, 0, 0.9)
        return max(replicate_cov(special.softmax(self._sums)), float(as_random), 1 / self.sample.effective_size)


def _axis(component: Component) -> Array:
    length = np.linalg.norm(component.mean)
    return component.mean / length if length else component.axes[:, 0]


def _edges(view: View, mixture: Mixture) -> Array:
    """How far from the origin the ray through each component first enters the region; NaN where it does not."""
    if not mixture.components:
        return np.zeros(0)
    axes = np.array([_axis(c) for c in mixture.components])
    steps, rows = np.tile(_LADDER, (len(axes), 1)), np.arange(len(axes))
    found = np.ones(len(axes), dtype=bool)
    for _ in range(2):
        margin = view.margin((steps[..., None] * axes[:, None]).reshape(-1, view.dim)).reshape(steps.shape)
        first = np.argmax(margin <= 0, axis=1)
        found &= first > 0
        near, far = steps[rows, first - 1], steps[rows, first]
        steps = np.linspace(near, far, 5, axis=1)
    with np.errstate(all="ignore"):
        share = margin[rows, first - 1] / (margin[rows, first - 1] - margin[rows, first])
    return np.where(found, np.maximum(near + (far - near) * np.nan_to_num(share, nan=0.5).clip(0, 1), 1e-3), np.nan)
