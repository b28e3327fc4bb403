"""From a first sample to a mixture that covers the whole region.

Following the levels of the margin works in any dimension but can be led astray. Widening the spread cannot be led
astray but misses regions that are narrow or surround the origin. So both are done.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.view import View
from bayesrel.reliability._search.importance import adapt, draw
from bayesrel.reliability._search.mixture import Component, Mixture, clusters, fit_points
from bayesrel.reliability._search.population import Population
from bayesrel.reliability._search.regions import Regions, find_regions


@dataclass(frozen=True)
class Chart:
    mixture: Mixture
    #: Points of the region from Markov chains, which owe nothing to the mixture and so can audit it.
    witnesses: Array
    #: False if regions were found that the mixture does not cover.
    complete: bool = True
    #: True if one component covers every direction, so that no further search can find more.
    all_around: bool = False


def chart(
    view: View,
    pilot: Population,
    start: Callable[[int], Array],
    rng: np.random.Generator,
    extra: Array,
    effort: float = 1.0,
) -> Chart:
    """`pilot` has descended from points like those of `start`; `extra` are failure points found in other ways."""
    particles = pilot.z[pilot.failed]
    beta = -special.ndtri_exp(min(pilot.log_mass[0], -1)) if len(particles) else 2.0
    seeds = np.concatenate([group[:1] for group in (particles, extra) if len(group)] or [particles])
    spread = float(np.clip(beta / 1.15, 1.4, 12))
    regions = find_regions(view, rng, spread, seeds, int(1000 * effort))
    found = cover(view, regions, [particles, extra], rng)
    if len(particles) and view.dim > 4 and effort >= 1 and view.region != "evidence" and not found.all_around:
        found = _descend_again(view, found, start, rng, 6 if regions.hit_rate < 0.02 else 2, pilot.log_mass[0])
    return found


def _descend_again(
    view: View, found: Chart, start: Callable[[int], Array], rng: np.random.Generator, runs: int, log_pf: float
) -> Chart:
    """One descent can lose a region by chance. Repeat it until several in a row end where the mixture already is."""
    limit = view.space.calls + tuning.COVER_CALLS
    for _ in range(8):
        if view.remaining < 10_000 - 200 * runs * log_pf or view.space.calls > limit:
            break
        crowd = Population(view, start(100 * runs).reshape(runs, 100, -1), rng, heat=1.0)
        crowd.descend("margin", log_pf - 12)
        ends = [z[failed][[0, -1]] for z, failed in zip(crowd.z, crowd.failed, strict=True) if failed.any()]
        points, known = _settle(view, np.concatenate([found.witnesses[:0], *ends]), rng, 15), found.mixture.components
        # The levels can end in slivers that hold no probability to speak of; those are no reason to go on.
        floor = special.logsumexp([c.log_mass for c in known]) - 15 if known else -np.inf
        new = [c for c in patch(view, list(known), points, rng)[len(known) :] if c.log_mass > floor]
        witnesses = np.vstack([found.witnesses, points[~uncovered(view, [*known, *new], points)]])
        found = Chart(replace(found.mixture, components=(*known, *new)), witnesses, found.complete)
        # Where no component covers another's point, more of them will not help.
        if not new or len(new) >= max(0.9 * len(points), 10):
            break
        runs = min(2 * runs + 2, 24)
    return found


def cover(view: View, regions: Regions, groups: list[Array], rng: np.random.Generator) -> Chart:
    """A component for each anchor, and more for whatever the particles and strays show beside them."""
    components = [Component.half_space(anchor) for anchor in regions.anchors]
    if view.weighted and components:
        weights = view.weigh(np.array([c.mean for c in components])).log_weight
        if view.dim > tuning.MOST_FITTED:
            # Typical points then lie far from a centre, and have quite another weight.
            around = (c.transform(rng.random((64, view.dim + 1))) for c in components)
            weights = np.array([np.median(view.weigh(z).log_weight) for z in around])
        components = [
            replace(c, log_mass=c.log_mass + w) for c, w in zip(components, weights, strict=True) if w > -np.inf
        ]
    groups = [group for group in groups if len(group)]
    if not regions.complete and (shell := _all_around(view, regions.strays, rng)):
        return Chart(shell, np.concatenate([*groups, _settle(view, regions.strays, rng, 10)]), all_around=True)
    for group in groups:
        # An anchor's component is as wide as the standard normal, which serves only if the points are too.
        missed = uncovered(view, components, group, 0.5)
        if missed.mean() > 0.1 or view.dim <= (tuning.MOST_FITTED if view.weighted else 10):
            components += _fit_group(view, group, rng)
    witnesses = np.concatenate([*groups, _settle(view, regions.strays, rng)])
    witnesses = witnesses[np.argsort(-view.log_target(witnesses))] if view.weighted and len(witnesses) else witnesses
    components = patch(view, components, witnesses, rng)
    count = len(components)
    components += around_needles(view, components, rng)
    # A search that was cut short by strays is whole after all if they needed few components.
    complete = regions.complete or count - len(regions.anchors) <= len(regions.strays) / 3
    return Chart(Mixture(tuple(components), Component.round(view.dim, regions.spread)), witnesses, complete)


def _all_around(view: View, strays: Array, rng: np.random.Generator) -> Mixture | None:
    """One wide component, if failures lie in every direction and a trial shows that it serves them."""
    directions = strays / np.linalg.norm(strays, axis=1, keepdims=True)
    if view.dim <= 4 or np.linalg.norm(directions.mean(axis=0)) > 0.35:
        return None
    radius = np.median(np.linalg.norm(_settle(view, strays[:16], rng, 40), axis=1))
    wide = Component.round(view.dim, float(radius / np.sqrt(view.dim)))
    hit = draw(view, Mixture((), wide), rng.random((tuning.SHELL_POINTS, view.dim + 1)))[1]
    if hit.effective_size < tuning.SHELL_POINTS / tuning.SHELL_VARIANCE:
        return None
    log_mass = float(special.logsumexp(hit.log_weight) - np.log(tuning.SHELL_POINTS))
    return Mixture((replace(wide, log_mass=log_mass),), wide.twin())


def around_needles(view: View, components: list[Component], rng: np.random.Generator) -> list[Component]:
    """Components for what lies around very narrow ones.

    Chains hardly move in a thin, curved sheet, so they report a speck of it, perhaps far from its heaviest part.
    Importance sampling from a broad start is not held back in that way.
    """
    found: list[Component] = []
    visited: list[Array] = []
    for needle in sorted(components, key=lambda c: -c.log_mass):
        if needle.log_width > np.log(0.3) or any(np.linalg.norm(needle.mean - seen) < 1.5 for seen in visited):
            continue
        if len(visited) == 4 or view.dim > 15 or view.remaining < 60_000:
            break
        visited.append(needle.mean)
        broad = replace(Component.round(view.dim), mean=needle.mean, df=None, log_mass=needle.log_mass)
        grown = adapt(view, Mixture((broad,), broad.twin(), 0.2), rng, 0.03, 15_000)[0].components
        if special.logsumexp([c.log_mass for c in grown]) > needle.log_mass + 1:
            found += grown
    return found


def uncovered(view: View, components: list[Component], z: Array, shortfall: float = tuning.SHORTFALL) -> Array:
    shortfall += 0.25 * np.sqrt(view.dim)  # even a good fit scatters more in more dimensions
    if not components or not len(z):
        return np.ones(len(z), dtype=bool)
    squares = np.sum(z**2, axis=1)
    model = np.full(len(z), -np.inf)
    for c in components:
        model = np.logaddexp(model, c.log_mass + np.logaddexp(c.logpdf(z, squares), c.twin().logpdf(z, squares) - 2))
    return view.log_target(z) - model > shortfall


def patch(view: View, components: list[Component], z: Array, rng: np.random.Generator) -> list[Component]:
    """Grow a component from an uncovered point, until none is left or the effort is spent."""
    components, limit = list(components), view.space.calls + tuning.COVER_CALLS
    for _ in range(tuning.MAX_COVERS):
        if view.space.calls > limit:
            break
        z = z[uncovered(view, components, z)]
        if not len(z):
            break
        components.append(_fit(view, *_explored(view, z[:1], rng)))
        z = z[1:]
    return components


def true_variance(view: View, mixture: Mixture, rng: np.random.Generator) -> tuple[float, Array]:
    """The relative variance of one point of the mixture, from Markov chains in the region, and their heaviest points.

    A sample's own variance is too small until it has met the rare heavy points; the chains meet them far sooner.
    """
    n = 2048
    hit = draw(view, mixture, rng.random((n, view.dim + 1)))[1]
    if not len(hit.z):
        return np.inf, hit.z
    z = _walk(view, hit.resample(80, rng)[None], 30, rng)[10:].reshape(-1, view.dim)
    ratios = view.log_target(z) - mixture.logpdf(z) - (special.logsumexp(hit.log_weight) - np.log(n))
    return float(np.exp(min(special.logsumexp(ratios) - np.log(len(z)), 50)) - 1), z[np.argsort(-ratios)[:5]]


def strangers(view: View, spread: float, rng: np.random.Generator) -> Array:
    """Points of the region from further searches, which know nothing of any mixture."""
    found = [find_regions(view, rng, spread, np.empty((0, view.dim))) for _ in range(tuning.FRESH_SEARCHES)]
    starts = np.vstack([points for regions in found for points in (regions.strays, 1.05 * regions.anchors)])
    return _settle(view, starts[view.inside(starts)[0]], rng)


def fit_clusters(view: View, z: Array, size: float) -> list[Component]:
    return [_fit(view, cluster, size * len(cluster) / len(z)) for cluster in clusters(z)]


def _fit_group(view: View, z: Array, rng: np.random.Generator) -> list[Component]:
    if view.dim <= 10 and len(np.unique(z[:, 0])) >= 25:
        return fit_clusters(view, z, len(z) / 4)
    groups = sorted(clusters(z), key=len, reverse=True)[:4]
    return [_fit(view, *_explored(view, group, rng)) for group in groups]


def _explored(view: View, starts: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """The states of chains that have run until they agree, and the number of independent points that those are worth.

    The mean of n points is off by sqrt(dim / n), and importance weights grow with the exponential of its square.
    """
    chains = 10 + view.dim // 20 * 2
    walkers = Population(view, starts[None, rng.integers(len(starts), size=chains)], rng, heat=1.0)
    walkers.assume_inside()
    history = walkers.walk(12 + view.dim // 2)[:, 0]
    while True:
        kept = history[len(history) // 4 :]
        between = np.var(kept.mean(axis=0), axis=0, ddof=1).sum()
        size = chains * float(np.var(kept, axis=(0, 1)).sum() / max(between, 1e-300))
        # Chains that creep along a narrow ridge agree with each other long before they arrive.
        early, late = (view.log_target(history[i]).mean() for i in (len(history) // 2, -1))
        climbing = late - early > 1 + np.sqrt(view.dim / chains) and len(history) < 500
        enough = size >= max(2 * chains, min(view.dim, 20 + 0.25 * view.dim)) or len(history) > 120 + 8 * view.dim
        if enough and not climbing:
            return kept.reshape(-1, view.dim), size
        kept = history[len(history) // 2 :] if climbing else kept
        memory = kept.reshape(-1, view.dim) if view.dim <= 12 else None  # lets the chains run along a thin region
        history = np.concatenate([history, walkers.walk(min(len(history) // 2, 10 + view.dim), memory)[:, 0]])


def _fit(view: View, z: Array, size: float) -> Component:
    component = fit_points(z, max(size, 2))
    return replace(component, log_mass=float(np.median(view.log_target(z) - component.logpdf(z))))


def _settle(view: View, strays: Array, rng: np.random.Generator, steps: int = 0) -> Array:
    """Move each point to where its region is most probable. Nothing is resampled, so no region loses its point."""
    if not len(strays):
        return strays
    steps = steps or (20 if view.dim <= 4 and not view.weighted else 50 + view.dim // 2)
    return _walk(view, strays[:, None], steps, rng)[-1, :, 0]


def _walk(view: View, z: Array, steps: int, rng: np.random.Generator) -> Array:
    walkers = Population(view, z, rng, heat=1.0)
    walkers.assume_inside()
    return walkers.walk(steps)
