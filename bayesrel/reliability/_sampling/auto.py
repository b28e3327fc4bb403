"""The default method: explore, fit a mixture, estimate from fresh points, and audit the result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubt, Doubts, caution, trusted
from bayesrel.problem._api import UNDEFINED, OutOfCalls, Space
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.estimate import Estimate, Options, Sample, crude_bound
from bayesrel.reliability._base.view import View
from bayesrel.reliability._sampling.subset import replicate
from bayesrel.reliability._sampling.survey import disagreement
from bayesrel.reliability._sampling.update import Update, evidence_cov, update
from bayesrel.reliability._search.explore import (
    Chart,
    around_needles,
    chart,
    cover,
    fit_clusters,
    patch,
    strangers,
    true_variance,
)
from bayesrel.reliability._search.importance import Integral, adapt, estimate, plain
from bayesrel.reliability._search.mixture import Component, Mixture
from bayesrel.reliability._search.population import Population
from bayesrel.reliability._search.regions import find_regions

_CUT_SHORT = "The search for failure regions stopped at max_calls = {:.0f}, so pf is rough and may be far too low."


def auto(space: Space, options: Options, rng: np.random.Generator) -> Estimate:
    """Adaptive importance sampling, or replicated subset simulation where no mixture fits."""
    state = update(space, rng, evidence_cov(space, options.target_cov))
    if state.degenerate:
        return state.attach(replicate(space, options, rng))
    result, sound = sample_failures(state, options.target_cov, rng)
    if not sound and space.remaining > tuning.FALLBACK_CALLS:
        second = replicate(space, options, rng)
        if not second.is_bound:
            result = second.doubting(*disagreement(second, result))
    return state.attach(result)


def importance(space: Space, options: Options, rng: np.random.Generator) -> Estimate:
    """Importance sampling about the design points of all the regions that a widened sample finds."""
    state = update(space, rng, options.target_cov * tuning.EVIDENCE_SHARE)
    result = sample_failures(state, options.target_cov, rng, levels=False)[0]
    if state.degenerate:
        result = result.doubting(Doubt("degenerate_weights", 'The importance weights degenerate. Use method="auto".'))
    return state.attach(result)


def sample_failures(
    state: Update, target_cov: float, rng: np.random.Generator, levels: bool = True
) -> tuple[Estimate, bool]:
    """The estimate, and whether another method could do no better."""
    view, space = state.view, state.view.space
    n = int(min(tuning.PILOT * (2 if view.weighted else 1), space.remaining // 10 * 10))
    if n < tuning.SMALLEST_PILOT:
        return _crude(state, int(space.remaining), rng), True
    pilot = Population(view, state.points(n, rng)[None], rng, heat=1.0)
    pilot.evaluate()
    first = Sample(pilot.z[pilot.failed], np.zeros(pilot.failed.sum()), pilot.state["margin"][pilot.failed])
    if np.any(first.margin == UNDEFINED) and np.mean(first.margin == UNDEFINED) > 0.5 and len(first.z) > 3:
        space.refuse_undefined()
    if len(first.z) > tuning.NEAR_CERTAIN * n and view.region == "failure" and space.years == 1:
        return _complement(state, view.in_space(first), n, target_cov, rng), True
    try:
        found = _chart(state, pilot, rng, levels)
    except OutOfCalls:
        return _rough(state, pilot, n), True
    if found is None:
        return _no_failure(state, pilot, n), True
    target_cov = state.leaves(target_cov)
    try:
        integral, audited = _integrate(view, found, rng, target_cov)
    except OutOfCalls:
        return _rough(state, pilot, n), True
    if not len(integral.sample.z):
        return _rough(state, pilot, n), False
    doubts: Doubts = (
        ()
        if audited
        else (
            Doubt(
                "missed_region", "Failure regions were found that the sampling does not cover, so pf may be too low."
            ),
        )
    )
    if integral.cov <= target_cov and not integral.meets(target_cov):
        doubts += (
            Doubt(
                "few_points",
                "A few points carry most of the estimate, so its error is itself uncertain. Raise max_calls.",
            ),
        )
    result = Estimate(
        min(float(np.exp(integral.log_value - state.log_total)), 1.0),
        float(np.hypot(integral.cov, state.cov)),
        doubts,
        failures=view.in_space(integral.sample),
        details={"sampler": "importance", "components": len(integral.mixture.components)},
    )
    return result, audited and integral.meets(target_cov)


def proposal(state: Update, rng: np.random.Generator, effort: int = tuning.ADAPTING_POINTS) -> Mixture | None:
    """An importance density for failure, in the coordinates of `state.view`, that can serve several questions."""
    pilot = Population(state.view, state.points(tuning.PILOT, rng)[None], rng, heat=1.0)
    pilot.evaluate()
    found = _chart(state, pilot, rng, levels=True, refined=state.view.weighted)
    if found is None or not found.mixture.components:
        return None if found is None else found.mixture
    return adapt(state.view, found.mixture, rng, 0.02, min(effort, state.view.remaining))[0]


def _chart(
    state: Update, pilot: Population, rng: np.random.Generator, levels: bool, refined: bool = True
) -> Chart | None:
    """Unless the chart will be `refined`, by adapting or by as many points as it takes, a search is worth its time."""
    view, share = state.view, pilot.failed.mean()
    common = tuning.COMMON_IF_TIGHT if view.remaining < tuning.TIGHT_BUDGET else tuning.COMMON
    if share > (
        tuning.COMMON_IF_FREE if refined and view.space.is_free and view.remaining > tuning.FREE_CALLS else common
    ):
        failed = pilot.z[pilot.failed]
        if not view.weighted:
            return Chart(plain(view.dim), failed[:0])
        known = state.points(4000, rng)
        components = fit_clusters(view, known, 1000) + fit_clusters(view, failed, len(failed))
        return Chart(Mixture(tuple(components), Component.round(view.dim), tuning.WEIGHTED_GUARD), failed)
    if not levels:
        regions = find_regions(view, rng, 2.0, pilot.z[pilot.failed][:1], 600)
        if len(regions.anchors) + len(regions.strays):
            return cover(view, regions, [], rng)
    pilot.descend("margin")
    effort = min(1.0, view.remaining / tuning.SEARCH_CALLS)
    extra = _other_routes(state, rng) if effort == 1 else pilot.z[0, :0]
    found = chart(view, pilot, lambda n: state.points(n, rng), rng, extra, max(effort, tuning.LEAST_EFFORT))
    return found if found.mixture.components else None


def _other_routes(state: Update, rng: np.random.Generator) -> Array:
    """Failure points from each branch of a series system alone, and from taking the evidence last."""
    view, space = state.view, state.view.space
    found = [np.empty((0, view.dim))]
    if view.region != "failure":
        return found[0]
    branches = len(space.system.members) if space.system.k == 1 else 1
    if 1 < branches <= tuning.MOST_BRANCHES and space.remaining > tuning.SEARCH_CALLS * branches:
        start = state.points(100 * branches, rng).reshape(branches, 100, -1)
        crowd = Population(replace(view, region="branch"), start, rng, heat=1.0)
        crowd.descend("margin", behind=tuning.LOG_MINOR_BRANCH)
        found.append(crowd.z[crowd.failed])
    if space.problem.evidence and space.remaining > tuning.SPARE_CALLS:
        # A state that the evidence makes rare can still hold most of the failures.
        crowd = Population(View(space), space.start(tuning.PILOT, rng)[None], rng)
        crowd.descend("margin", np.log(1e-16))
        if crowd.failed.any():
            failed = crowd.z[crowd.failed]
            crowd = Population(View(space), failed[None, np.sort(rng.integers(len(failed), size=tuning.PILOT))], rng)
            crowd.assume_inside()
            crowd.descend("gap", np.log(1e-12))
            crowd.temper()
            found.append(view.from_u(crowd.z[crowd.failed]))
    return np.concatenate(found)


def _integrate(view: View, found: Chart, rng: np.random.Generator, target_cov: float) -> tuple[Integral, bool]:
    """The estimate, and whether its mixture covers every failure point known. A poor mixture is mended twice."""
    mixture, witnesses, worth = found.mixture, found.witnesses, tuning.SUBSET_COST / min(target_cov, 0.05) ** 2
    if not mixture.components:
        return estimate(view, mixture, rng, target_cov, np.inf), True
    for last in (False, False, True):
        mixture, variance = adapt(
            view, mixture, rng, target_cov, min(view.remaining / 4, tuning.ADAPTING_POINTS, worth / 6)
        )
        heavy, least, limit = witnesses[:0], 64.0 * len(mixture.components), np.inf
        if view.remaining < tuning.SPARE_CALLS:
            last = True
        elif variance > 2 * tuning.SUBSET_COST:
            last, limit = True, tuning.TOKEN_POINTS
        else:
            if variance > tuning.POOR_VARIANCE:
                audited, heavy = true_variance(view, mixture, rng)
                variance = max(variance, audited)
                # Sobol' points beat this count by far in a few dimensions, and hardly in many.
                least = max(least, variance * (1 if view.dim > 6 else 0.4) / target_cov**2)
            limit = worth if last else min((5 + 1.5 * variance) / target_cov**2 + least, worth)
            limit = (
                tuning.TOKEN_POINTS if least > (worth if last else worth / 4) + 64 * len(mixture.components) else limit
            )
        integral = estimate(view, mixture, rng, target_cov, limit, int(min(least, limit)))
        if not len(integral.sample.z):
            return integral, False
        if least > limit:
            integral = replace(integral, cov=max(integral.cov, float(np.sqrt(variance / integral.points))))
        # A witness that would have outweighed a tenth of the whole sample lies where the sample did not reach.
        ratios = view.log_target(witnesses) - mixture.logpdf(witnesses) if len(witnesses) else np.empty(0)
        unseen = witnesses[ratios > integral.log_value + np.log(integral.points * tuning.UNSEEN_WEIGHT)]
        if last or (integral.meets(target_cov) and not len(unseen)):
            break
        # The heaviest points show what the mixture lacks. The sample that suggested a change cannot also judge it.
        heavy = np.vstack([unseen, heavy, integral.sample.z[np.argsort(-integral.sample.log_weight)[:3]]])
        mixture = mixture.refit(integral.sample.z, integral.sample.log_weight - np.log(integral.points))
        components = patch(view, list(mixture.components), heavy, rng)
        components += around_needles(view, components[len(mixture.components) :], rng)
        mixture, witnesses = replace(mixture, components=tuple(components)), np.vstack([witnesses, heavy])
    covered = len(unseen) <= tuning.UNSEEN_SHARE * len(witnesses)
    if covered and not found.complete and integral.meets(target_cov) and view.remaining > tuning.SPARE_CALLS:
        return _vouched_for(view, integral, rng, target_cov)
    return integral, covered and found.complete


def _vouched_for(view: View, integral: Integral, rng: np.random.Generator, target_cov: float) -> tuple[Integral, bool]:
    """The search ended with regions still turning up. Failures from fresh searches show whether that matters."""
    z = strangers(view, integral.mixture.guard.across, rng)
    if len(z) < tuning.MAX_STRAYS:
        return integral, False
    # Over points that follow the failures, the mean of this ratio is the relative variance of a point, plus 1.
    ratios = view.log_target(z) - integral.mixture.logpdf(z) - integral.log_value
    variance = float(np.exp(min(special.logsumexp(ratios) - np.log(len(z)), 50)))
    if integral.points < (least := int(1.05 * variance / target_cov**2)) and variance < tuning.SUBSET_COST:
        integral = estimate(view, integral.mixture, rng, target_cov, 2 * least, least)
    cov = float(np.sqrt(variance / integral.points))
    return replace(integral, cov=max(integral.cov, cov)), cov <= target_cov


def _complement(state: Update, first: Sample, n: int, target_cov: float, rng: np.random.Generator) -> Estimate:
    """Near certain failure it is survival that is rare, and that sets beta."""
    survival = sample_failures(replace(state, view=replace(state.view, region="survival")), target_cov, rng)[0]
    if survival.is_bound or not trusted(survival.doubts) or survival.cov is None or survival.cov > 1:
        pf = len(first.z) / n if survival.is_bound or survival.pf > 0.5 else 1 - survival.pf
        note = caution(
            "near_certain",
            f"Failure is all but certain: {len(first.z)} of {n} random points failed, and beta is not resolved.",
        )
        return Estimate(pf, max(1 - pf, 1 / n), doubts=(note,), failures=first)
    beta = float(special.ndtri(survival.pf))
    return Estimate(1 - survival.pf, survival.cov * survival.pf / (1 - survival.pf), beta=beta, failures=first)


def _crude(state: Update, n: int, rng: np.random.Generator) -> Estimate:
    hit = state.view.inside(state.points(n, rng))[1] if n > 0 else None
    if hit is None or not len(hit.z):
        return crude_bound(max(n, 0))
    failures = state.view.in_space(replace(hit, log_weight=state.view.log_factor(hit.z)))
    cov = float(np.sqrt(max(1 / failures.effective_size - 1 / n, 1 / n / len(hit.z))))
    return Estimate(min(float(np.exp(failures.log_weight).sum() / n), 1.0), cov, failures=failures)


def _rough(state: Update, pilot: Population, n: int) -> Estimate:
    """What the levels alone say."""
    failed, space = pilot.failed, state.view.space
    doubt = (
        Doubt("out_of_calls", _CUT_SHORT.format(space.max_calls))
        if space.remaining < tuning.FALLBACK_CALLS
        else Doubt("rough", "The failure region could not be sampled.")
    )
    if not failed.any():
        bound = _no_failure(state, pilot, n)
        return replace(bound, doubts=(doubt, *bound.doubts))
    log_pf = pilot.log_mass[0] + (np.log(failed.mean()) if pilot.level["margin"][0] > 0 else 0)
    stages = max(-log_pf / np.log(pilot.length), 1)
    sample = Sample(pilot.z[failed], state.view.log_factor(pilot.z[failed]), pilot.state["margin"][failed])
    cov = float(np.sqrt(stages * 16 / n + (1 / failed.sum())))
    pf = min(float(np.exp(log_pf + sample.log_weight).mean()), 1.0)
    return Estimate(pf, cov, (doubt,), failures=state.view.in_space(sample))


def _no_failure(state: Update, pilot: Population, n: int) -> Estimate:
    strict = crude_bound(n)
    # The last level reached holds the failure region; the factor allows for the error of so small a run.
    stages = -pilot.log_mass[0] / np.log(pilot.length)
    bound = float(np.exp(pilot.log_mass[0] + 3 * np.sqrt((1 + stages) * 16 / n)))
    if bound >= strict.pf:
        return strict
    doubt = Doubt(
        "no_failure",
        f"No failure was found. pf is given as an upper bound, {bound:.2g}, valid if smaller margins lead towards "
        f"failure; for any limit state, pf is below {strict.pf:.2g} with 95 % confidence.",
    )
    return Estimate(bound, np.inf, (doubt,), is_bound=True)
