"""Importance sampling: adapt a mixture, freeze it, and estimate from fresh scrambled Sobol' points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.estimate import Sample, replicate_cov
from bayesrel.reliability._base.loop import falls_short, sample_until
from bayesrel.reliability._base.view import View, log_normal
from bayesrel.reliability._search.mixture import Component, Mixture


@dataclass(frozen=True)
class Integral:
    log_value: float
    cov: float
    sample: Sample
    points: int
    mixture: Mixture

    def meets(self, target_cov: float) -> bool:
        return self.cov <= target_cov and self.sample.effective_size >= tuning.MIN_EFFECTIVE


class Sobol:
    """Independent scrambled Sobol' sequences."""

    def __init__(self, dim: int, rng: np.random.Generator, replicates: int = 1) -> None:
        from scipy.stats import qmc

        self._engines = [qmc.Sobol(dim, rng=rng) for _ in range(replicates)]

    def __call__(self, n: int) -> Array:
        """The next `n` points of each sequence, one sequence after the other."""
        # Any count is unbiased, but SciPy warns unless a sequence starts with a power of two.
        first = 1 << (int(n).bit_length() - 1)
        return (
            np.concatenate([engine.random(k) for engine in self._engines for k in (first, n - first) if k]) + 2.0**-31
        )


def draw(view: View, mixture: Mixture, uniform: Array) -> tuple[Array, Sample]:
    """The indices of the points that fall in the region, and those points with their importance weights."""
    index, hit = view.inside(mixture.transform(uniform))
    return index, replace(hit, log_weight=hit.log_weight + log_normal(hit.z) - mixture.logpdf(hit.z))


def adapt(
    view: View, mixture: Mixture, rng: np.random.Generator, target_cov: float, limit: float
) -> tuple[Mixture, float]:
    """Refit in growing rounds, while that promises to save more points than it costs.

    Returns the mixture and the relative variance of one point in the last round.
    """
    size = max(256, 4 * view.dim, 24 * len(mixture.components))
    rounds: list[tuple[int, Mixture]] = []
    z, log_target, log_proposals = np.empty((0, view.dim)), np.empty(0), np.empty(0)
    spent, variance = 0, np.inf
    while (size := int(min(size, limit - spent, tuning.BLOCK // view.dim))) >= 64:
        hit = view.inside(mixture.transform(Sobol(view.dim + 1, rng)(size)))[1]
        fresh = hit.log_weight + log_normal(hit.z)
        rounds.append((size, mixture))
        densities = [np.log(n) + proposal.logpdf(hit.z) for n, proposal in rounds]
        variance = size / max(replace(hit, log_weight=fresh - densities[-1]).effective_size, 0.5) - 1
        # Every point is weighed against all the proposals so far, which tames the weights of the early ones.
        log_proposals = np.concatenate(
            [np.logaddexp(log_proposals, np.log(size) + mixture.logpdf(z)), special.logsumexp(densities, axis=0)]
        )
        z, log_target, spent = np.vstack([z, hit.z]), np.concatenate([log_target, fresh]), spent + size
        if len(z):
            log_weights = log_target - log_proposals
            if variance > tuning.POOR_VARIANCE and view.dim <= 10 and len(z) > 30:
                mixture = _grow(mixture, z, log_target, log_weights)
            if variance > 5 and view.dim > 10:
                mixture = _merge(mixture)
            for _ in range(3 if len(mixture.components) > 1 else 1):
                mixture = mixture.refit(z, log_weights)
        if spent >= tuning.ADAPTING_SHARE * variance / target_cov**2:
            break
        size = int(size * 1.5)
    return mixture, variance


def _grow(mixture: Mixture, z: Array, log_target: Array, log_weights: Array) -> Mixture:
    """One more component, where the mixture leaves the most weight uncovered."""
    worst = z[np.argmax(log_weights + log_target - mixture.logpdf(z))]
    parent = max(mixture.components, key=lambda c: c.logpdf(worst[None])[0])
    log_mass = float(special.logsumexp(log_weights)) - np.log(2 + len(mixture.components))
    child = replace(parent, mean=(3 * worst + parent.mean) / 4, support=0.0, log_mass=log_mass)
    return replace(
        mixture, components=(*(replace(c, support=0.0) if c is parent else c for c in mixture.components), child)
    )


def _merge(mixture: Mixture) -> Mixture:
    """Join components that share a region. In many dimensions each needs many points to learn its shape."""
    kept: list[Component] = []
    for c in sorted(mixture.components, key=lambda c: -c.log_mass):
        alike = (
            np.linalg.norm(c.mean - k.mean) < max(0.75 * np.linalg.norm(k.mean), 12 * (k.across - 1.1)) for k in kept
        )
        if not any(alike):
            kept.append(c)
    if len(kept) == len(mixture.components):
        return mixture
    return replace(mixture, components=tuple(replace(c, support=0.0) for c in kept))


def estimate(
    view: View, mixture: Mixture, rng: np.random.Generator, target_cov: float, limit: float, least: int = 0
) -> Integral:
    """Sample until the CoV between the replicates meets its target, or `limit` points are spent.

    In few dimensions the replicates are consecutive blocks of one sequence. Each is an estimate of its own, and
    together they fill each other's gaps, so their mean is closer than their scatter says, by `_gain`.
    """
    limit = min(limit, view.remaining)
    replicates = int(max(min(tuning.REPLICATES, limit), 1))
    sequences = 1 if view.dim <= tuning.ONE_SEQUENCE else replicates
    sobol, blocks = Sobol(view.dim + 1, rng, sequences), replicates // sequences
    # The evidence's integrand is smooth, so where its points cost runs, a small start is tried first.
    most = 7 if view.region == "evidence" and view.space.costly else 10
    #: For each point in the region, its sequence and its place in that; and the length of the sequences so far.
    samples, places, length = list[Sample](), list[Array](), 0

    def add(n: int) -> None:
        nonlocal length
        index, hit = draw(view, mixture, sobol(n * blocks))
        places.append(np.stack([index // (n * blocks), length + index % (n * blocks)]))
        samples.append(hit)
        length += n * blocks

    def integral(done: int) -> Integral:
        samples[:] = [sample := Sample.join(samples)]
        (sequence, place), sums = np.hstack(places), np.full(replicates, -np.inf)
        np.logaddexp.at(sums, sequence + place // done, sample.log_weight)
        points, cov = done * replicates, np.inf
        if len(sample.z):
            # Replicates of a step function can agree by chance; one point's weight is the finest that they resolve.
            gain = _gain(place / points, sample.weights) if blocks > 1 and done % 64 == 0 else 1.0
            cov = max(gain * replicate_cov(special.softmax(sums)), 1 / sample.effective_size)
            # They also scatter too little by chance, and Sobol' points seldom beat random ones in many dimensions.
            as_random = np.sqrt(max(1 / sample.effective_size - 1 / points, 0))
            cov = max(cov, float(as_random * np.clip(view.dim / 12 - 0.1, 0, 0.9)))
        return Integral(float(np.logaddexp.reduce(sums) - np.log(points)), cov, sample, points, mixture)

    def shortfall(done: int) -> float:
        found = integral(done)
        return float(falls_short(found.cov, target_cov, found.sample.effective_size))

    done = sample_until(
        add,
        shortfall,
        first=max(2 ** int(np.clip(np.log2(0.17 / target_cov**2), 5, most)), least // replicates),
        room=lambda done: max(min(limit / replicates - done, view.remaining / replicates), not done),
        block=max(tuning.BLOCK // (replicates * view.dim), 1),
        sobol=True,
    )
    return integral(done)


def _gain(positions: Array, weights: Array) -> float:
    """The error of a Sobol' sequence over that of its 16 blocks if they were independent.

    It is read off finer blocks, 64 against 1024. That is cautious, as Sobol' points gain more the more there are.
    """
    fine = np.bincount((1024 * positions).astype(int), weights, 1024)
    coarse = fine.reshape(64, 16).sum(axis=1)
    return float(np.clip(coarse.std(ddof=1) / max(4 * fine.std(ddof=1), 1e-300), tuning.MOST_GAIN, 1))


def plain(dim: int) -> Mixture:
    return Mixture((), Component.round(dim))
