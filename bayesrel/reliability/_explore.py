"""From a first sample to a mixture that covers the whole region.

Following the levels of the margin works in any dimension but can be led astray. Widening the spread cannot be led
astray but misses regions that are narrow or surround the origin. So both are done.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesrel._base import Array
from bayesrel.reliability._mixture import Component, Mixture, clusters, fit_points
from bayesrel.reliability._population import Population
from bayesrel.reliability._regions import Regions, find_regions
from bayesrel.reliability._view import View

#: A point counts as covered while the mixture falls short of its density by less than this, in logarithms.
_SHORTFALL = 4.0
_MAX_COVERS = 40


@dataclass(frozen=True)
class Chart:
    mixture: Mixture
    #: Points of the region from Markov chains, which owe nothing to the mixture and so can audit it.
    witnesses: Array
    #: False if regions were found that the mixture does not cover.
    complete: bool = True


def chart(view: View, pilot: Population, rng: np.random.Generator, extra: Array, effort: float = 1.0) -> Chart:
    """`pilot` has descended as far as it could; `extra` are failure points found in other ways."""
    particles = pilot.z[pilot.failed]
    beta = -special.ndtri_exp(min(pilot.log_mass[0], -1)) if len(particles) else 2.0
    seeds = np.concatenate([group[:1] for group in (particles, extra) if len(group)] or [particles])
    spread = float(np.clip(beta / 1.15, 1.4, 12))
    regions = find_regions(view, rng, spread, seeds, int(1000 * effort))
    return cover(view, regions, [particles, extra], rng)


def cover(view: View, regions: Regions, groups: list[Array], rng: np.random.Generator) -> Chart:
    """A component for each anchor, and more for whatever the particles and strays show beside them."""
    components = [Component.half_space(anchor) for anchor in regions.anchors]
    if view.weighted and components:
        weights = view.weigh(np.array([c.mean for c in components])).log_weight
        components = [
            replace(c, log_mass=c.log_mass + w) for c, w in zip(components, weights, strict=True) if w > -np.inf
        ]
    groups = [group for group in groups if len(group)]
    for group in groups:
        # An anchor's component is as wide as the standard normal, which serves only if the points are too.
        missed = uncovered(view, components, group, 1.5)
        if missed.mean() > 0.1 or view.weighted or view.dim <= 10:
            components += _fit_group(view, group, rng)
    witnesses = np.concatenate([*groups, _settle(view, regions.strays, rng)])
    components, complete = patch(view, components, witnesses, rng)
    # A search that was cut short by strays is whole after all if they needed few components.
    complete &= regions.complete or len(components) - len(regions.anchors) <= len(regions.strays) / 3
    return Chart(Mixture(tuple(components), Component.round(view.dim, regions.spread)), witnesses, complete)


def uncovered(view: View, components: list[Component], z: Array, shortfall: float = _SHORTFALL) -> Array:
    if not components or not len(z):
        return np.ones(len(z), dtype=bool)
    squares = np.sum(z**2, axis=1)
    model = np.full(len(z), -np.inf)
    for c in components:
        model = np.logaddexp(model, c.log_mass + np.logaddexp(c.logpdf(z, squares), c.twin().logpdf(z, squares) - 2))
    return view.log_target(z) - model > shortfall


def patch(view: View, components: list[Component], z: Array, rng: np.random.Generator) -> tuple[list[Component], bool]:
    """Grow a component from an uncovered point, until none is left."""
    components = list(components)
    for _ in range(_MAX_COVERS):
        z = z[uncovered(view, components, z)]
        if not len(z):
            return components, True
        chains, steps = (12, 16) if view.dim <= 6 else (24, 16 + 3 * view.dim // 2)
        history = _walk(view, np.repeat(z[None, :1], chains, axis=1), steps, rng)[steps // 3 :].reshape(-1, view.dim)
        components.append(_fit(view, history, len(history) / 12))
        z = z[1:]
    return components, not uncovered(view, components, z).any()


def fit_clusters(view: View, z: Array, size: float) -> list[Component]:
    return [_fit(view, cluster, size * len(cluster) / len(z)) for cluster in clusters(z)]


def _fit_group(view: View, z: Array, rng: np.random.Generator) -> list[Component]:
    if view.dim > 10 or len(np.unique(z[:, 0])) < 25:
        # The mean of n points is off by sqrt(dim / n), and weights grow with the exponential of its square.
        steps = 6 + (3 * view.dim // 4 if view.dim > 10 else 0)
        z = _walk(view, z[None, rng.integers(len(z), size=40)], steps, rng)[steps // 4 :].reshape(-1, view.dim)
        return fit_clusters(view, z, 8 + len(z) / 14)
    return fit_clusters(view, z, len(z) / 4)


def _fit(view: View, z: Array, size: float) -> Component:
    component = fit_points(z, max(size, 2))
    return replace(component, log_mass=float(np.median(view.log_target(z) - component.logpdf(z))))


def _settle(view: View, strays: Array, rng: np.random.Generator) -> Array:
    """Move each point to where its region is most probable. Nothing is resampled, so no region loses its point."""
    if not len(strays):
        return strays
    steps = 20 if view.dim <= 4 and not view.weighted else 60
    return _walk(view, strays[:, None], steps, rng)[-1, :, 0]


def _walk(view: View, z: Array, steps: int, rng: np.random.Generator) -> Array:
    walkers = Population(view, z, rng, heat=1.0)
    walkers.assume_inside()
    return walkers.walk(steps)
