"""What a solver is given and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubt, Doubts
from bayesrel.problem._api import Space


@dataclass(frozen=True)
class Options:
    target_cov: float = 0.025
    #: Whether an approximate method spends calls on finding out that it misleads.
    check: bool = True
    samples_per_level: int | None = None
    #: The evaluations of an earlier surrogate.
    paid: Mapping[str, Any] | None = None
    #: Values of variables at which FORM starts.
    start: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Sample:
    """Weighted points of a region, in the coordinates that they were drawn in."""

    z: Array
    log_weight: Array
    margin: Array
    #: The margin of each mode, one column a point, where the sampler kept them.
    modes: Array | None = None

    @property
    def weights(self) -> Array:
        return special.softmax(self.log_weight)

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2)) if len(self.z) else 0.0

    def resample(self, n: int, rng: np.random.Generator) -> Array:
        return self.z[rng.permutation(systematic(self.weights[None], n, rng)[0])]

    @staticmethod
    def join(samples: list[Sample]) -> Sample:
        modes = [s.modes for s in samples if s.modes is not None]
        return Sample(
            np.concatenate([s.z for s in samples]),
            np.concatenate([s.log_weight for s in samples]),
            np.concatenate([s.margin for s in samples]),
            np.concatenate(modes, axis=1) if len(modes) == len(samples) else None,
        )


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    beta: float
    alpha: Array
    mode: str | None = None
    curvatures: Array | None = None


@dataclass(frozen=True)
class Estimate:
    pf: float
    cov: float | None
    doubts: Doubts = ()
    #: True where no failure was found, and `pf` is an upper bound.
    is_bound: bool = False
    #: Given where pf is too near 0 or 1 to carry it.
    beta: float | None = None
    log_evidence: float | None = None
    #: Failure points, and points that follow the evidence, both in the space's own coordinates.
    failures: Sample | None = None
    updated: Sample | None = None
    design_points: tuple[DesignPoint, ...] = ()
    #: The probability that each design point stands for.
    point_shares: tuple[float, ...] = ()
    #: Alpha, for a method that has no design point.
    direction: Array | None = None
    #: A cheap model of the space, where that is what was sampled.
    stand_in: Space | None = None
    mode_shares: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)

    def doubting(self, *doubts: Doubt) -> Estimate:
        return replace(self, doubts=self.doubts + doubts)


def systematic(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """`n` indices for each row of weights, in order, each about as often as its weight asks."""
    rows, size = weights.shape
    cumulative = np.cumsum(weights, axis=1)
    offset = np.arange(rows)[:, None]
    edges = (cumulative / cumulative[:, -1:] + offset).ravel()
    positions = (np.arange(n) + rng.uniform(1e-6, 1 - 1e-6, (rows, 1))) / n + offset
    return np.searchsorted(edges, positions) - offset * size


def widening(replicates: int) -> float:
    """The factor on a standard error from so many replicates that makes 1.96 of it Student's 95 % interval."""
    return float(special.stdtrit(replicates - 1, 0.975) / special.ndtri(0.975))


def replicate_cov(estimates: Array) -> float:
    """The CoV of the mean of independent estimates, with its `widening`."""
    n = len(estimates)
    if n < 2 or not estimates.any():
        return np.inf
    return float(widening(n) * np.std(estimates / estimates.mean(), ddof=1) / np.sqrt(n))


def crude_bound(n: int, updated: Sample | None = None) -> Estimate:
    """The result of `n` points of which none failed."""
    bound = float(-np.expm1(np.log(0.05) / max(n, 1e-9)))
    doubt = Doubt(
        "no_failure",
        f"No failure was found in {n} points: pf is below {bound:.4g} with 95 % confidence, and is given as that "
        "bound.",
    )
    return Estimate(bound, np.inf, (doubt,), is_bound=True, updated=updated)
