"""The denominator E[w]: where the posteriors and the evidence put the probability. It costs no limit-state calls."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayesrel._core import Array, Doubts, InputError, caution
from bayesrel.problem._api import UNDEFINED, Space
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.estimate import Estimate, Sample
from bayesrel.reliability._base.view import View
from bayesrel.reliability._search.explore import chart, fit_clusters
from bayesrel.reliability._search.importance import Integral, adapt, estimate, plain
from bayesrel.reliability._search.mixture import Component, Mixture, fit_points
from bayesrel.reliability._search.population import Population


@dataclass(frozen=True)
class Update:
    """The state of knowledge before failure is asked about."""

    #: The failure region, in coordinates in which that state is about standard normal.
    view: View
    log_total: float = 0.0
    cov: float = 0.0
    #: Points that follow it, in the space's coordinates; None where it is the standard normal.
    sample: Sample | None = None
    #: An importance density for it, in the coordinates of `source`; None where importance sampling degenerates.
    mixture: Mixture | None = None
    source: View | None = None
    log_evidence: float | None = None
    doubts: Doubts = ()

    def leaves(self, target_cov: float) -> float:
        """The CoV that the failures may have, so that with this state's the result meets `target_cov`."""
        return float(np.sqrt(target_cov**2 - min(self.cov, target_cov / 2) ** 2))

    @property
    def degenerate(self) -> bool:
        return self.sample is not None and self.mixture is None

    def attach(self, result: Estimate) -> Estimate:
        return replace(result, log_evidence=self.log_evidence, updated=self.sample, doubts=result.doubts + self.doubts)

    def points(self, n: int, rng: np.random.Generator) -> Array:
        """Unweighted points in the coordinates of `view`."""
        if self.sample is None:
            return rng.standard_normal((n, self.view.dim))
        return self.view.from_u(self.sample.resample(n, rng))


def evidence_cov(space: Space, target_cov: float) -> float:
    """The CoV to ask of `update`, for a result of `target_cov`."""
    return target_cov * (tuning.COSTLY_EVIDENCE_SHARE if space.costly else tuning.EVIDENCE_SHARE)


def update(space: Space, rng: np.random.Generator, target_cov: float) -> Update:
    if not space.weighted:
        return Update(View(space))
    evidence = space.problem.evidence
    if space.readings.absorbed and (state := _absorbed(space, rng, target_cov)):
        return state
    n = (
        int(np.clip(tuning.PARTICLES_A_COORDINATE * space.dim, tuning.FEWEST_PARTICLES, tuning.MOST_PARTICLES))
        // 10
        * 10
    )
    if space.costly:
        n = min(max(tuning.COSTLY_PARTICLES_A_COORDINATE * space.dim, tuning.FEWEST_COSTLY_PARTICLES), n)
    crowd = Population(View(space), _start(space, n, rng)[None], rng)
    crowd.temper()
    if not crowd.alive[0]:
        raise impossible(space)
    log_soft, tempered = float(crowd.log_mass[0]), crowd.z[0].copy()
    view = View(space, "evidence")
    if np.ptp(crowd.state["soft"]) > 0:
        view = view.whitened(*_frame(tempered, np.full(n, 1 / n), n / tuning.PARTICLES_A_POINT))
    tempered, holds = view.from_u(tempered), crowd.state["gap"][0] <= 0
    crowd.descend("gap", np.log(tuning.IMPOSSIBLE))
    particles = view.from_u(crowd.z[0]) if crowd.alive[0] else tempered[:0]
    guard = replace(Component.round(space.dim), df=max(6.0, 4.0 * space.dim))
    if holds.mean() > tuning.RARE_EVIDENCE:
        mixture = Mixture(
            tuple(fit_clusters(view, particles, n / tuning.PARTICLES_A_POINT)), guard, tuning.WEIGHTED_GUARD
        )
    else:  # rare conditions are a reliability problem of their own
        pilot = Population(view, tempered[None, rng.permutation(n)[:400]], rng, heat=1.0)
        pilot.descend("margin", np.log(tuning.IMPOSSIBLE))
        mixture = chart(
            view, pilot, lambda k: tempered[:k], rng, particles[rng.permutation(len(particles))[:600]], effort=2
        ).mixture
        if not mixture.components:
            raise impossible(space)
    total = _integrate(view, mixture, rng, target_cov)
    if total.meets(2 * target_cov):
        sample, log_total, cov, usable = view.in_space(total.sample), total.log_value, total.cov, True
    elif crowd.alive[0]:
        sample, log_total, cov, usable = (
            Sample(crowd.z[0], np.zeros(n), np.zeros(n)),
            float(crowd.log_mass[0]),
            np.inf,
            False,
        )
    else:
        raise impossible(space)
    failure, log_evidence = View(space), None
    doubts: Doubts = ()
    if evidence:
        _refuse_undefined(space, sample, rng)
        failure = failure.whitened(
            *_frame(sample.z, sample.weights, sample.effective_size / (1 if usable else tuning.PARTICLES_A_POINT))
        )
        log_evidence = log_total
        if usable and any(source.weighted for source in space.layout.sources):
            log_evidence -= update(
                Space(space.problem._with(evidence=(), _momentary=True), runs=space.runs), rng, target_cov
            ).log_total
        doubts = _clashes(space, log_evidence, log_soft)
    return Update(failure, log_total, cov, sample, total.mixture if usable else None, view, log_evidence, doubts)


def _absorbed(space: Space, rng: np.random.Generator, target_cov: float) -> Update | None:
    """Where readings are all the weight and the space has absorbed them, the standard normal will do."""
    if any(not piece._readings() for piece in space.problem.evidence) or any(s.weighted for s in space.layout.sources):
        return None
    view, mixture = View(space, "evidence"), plain(space.dim)
    total = estimate(view, mixture, rng, target_cov, tuning.EVIDENCE_POINTS / 20)
    if not total.meets(2 * target_cov) or total.sample.effective_size < 0.2 * total.points:
        return None
    _refuse_undefined(space, total.sample, rng)
    doubts = _clashes(space, total.log_value, total.log_value)
    return Update(View(space), total.log_value, total.cov, total.sample, mixture, view, total.log_value, doubts)


def _integrate(view: View, mixture: Mixture, rng: np.random.Generator, target_cov: float) -> Integral:
    limit = tuning.EVIDENCE_POINTS * min(1, 60 / view.dim)
    mixture, variance = adapt(view, mixture, rng, 2 * target_cov, limit / 5)
    hopeless = variance / (2 * target_cov) ** 2 > 3 * limit
    return estimate(view, mixture, rng, target_cov, 4096 if hopeless else max(limit, 3 / target_cov**2))


def _start(space: Space, n: int, rng: np.random.Generator) -> Array:
    """Prior points, of which enough have some likelihood."""
    u = space.start(n, rng)
    if np.mean(possible := np.isfinite(space.weigh(u).soft)) < 0.05:
        found = [u[possible]]
        for spread in (1.0, 1.0, 1.5, 2.25, 3.4):
            if sum(map(len, found)) < 100:
                wide = spread * rng.standard_normal((10 * n, space.dim))
                found.append(wide[np.isfinite(space.weigh(wide).soft)])
        if not len(u := np.concatenate(found)):
            raise impossible(space)
        walkers = Population(View(space), u[None, rng.integers(len(u), size=n)], rng)
        walkers.heat[:] = 1e-300  # keeps to where the likelihood is positive, whatever its size
        return walkers.walk(30)[-1, 0]
    return u


def _frame(u: Array, weights: Array, size: float) -> tuple[Array, Array]:
    fitted = fit_points(u, size, weights)
    factor = fitted.across * np.eye(u.shape[1]) + (fitted.axes * (fitted.along - fitted.across)) @ fitted.axes.T
    return fitted.mean, factor


def _refuse_undefined(space: Space, sample: Sample, rng: np.random.Generator) -> None:
    if space.undefined is not None and np.any(space.weigh(sample.resample(2000, rng)).full[:, -1] > 0):
        space.refuse_undefined()


def undefined_share(failures: Sample) -> float:
    return float(failures.weights @ (failures.margin == UNDEFINED)) if len(failures.z) else 0.0


def _clashes(space: Space, log_evidence: float, log_soft: float) -> Doubts:
    advice = "Check the evidence and its units, and whether the model allows for what was seen."
    doubts = []
    if (agreement := space.readings.agreement) < tuning.CLASH:
        if agreement < tuning.IMPOSSIBLE and log_soft - space.readings.log_scale < np.log(tuning.IMPOSSIBLE):
            raise impossible(space)
        doubts.append(
            caution(
                "clash",
                f"The measurements clash with the model: readings so far off have a chance of {agreement:.2g}. "
                f"{advice}",
            )
        )
    chance = np.exp(log_evidence - (log_soft if len(space.readings.value) else 0))
    if chance < tuning.IMPOSSIBLE:
        raise impossible(space)
    if chance < tuning.CLASH:
        doubts.append(
            caution("clash", f"The evidence clashes with the model, which gave it a chance of {chance:.2g}. {advice}")
        )
    return tuple(doubts)


class Impossible(InputError):
    """The model gives the evidence no probability."""


def impossible(space: Space) -> Impossible:
    pieces = "; ".join(piece.describe() for piece in space.problem.evidence)
    return Impossible(
        f"The evidence ({pieces}) cannot happen: the model gives it no probability, or less than "
        f"{tuning.IMPOSSIBLE:g}. "
        "Check its values and units, and that the pieces do not contradict each other. "
        "A value that was read is a Measurement, not an Event with ==."
    )
