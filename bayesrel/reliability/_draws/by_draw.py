"""The failure probability draw by draw, and the interval of beta that follows from it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    Seed,
    announce,
    caution,
    generator,
    messages,
    suggest,
)
from bayesrel.problem import Problem
from bayesrel.problem._api import Space
from bayesrel.reliability._base.estimate import Estimate
from bayesrel.reliability._base.view import View
from bayesrel.reliability._draws.conditional import Conditional, by_sampling
from bayesrel.reliability._draws.points import design_points, nearest
from bayesrel.reliability._sampling.survey import judge, survey
from bayesrel.reliability._sampling.update import Update, impossible, update
from bayesrel.reliability._search.importance import Sobol, draw

if TYPE_CHECKING:
    import xarray as xr

_METHODS = ("form", "auto")
_INTERVAL_POINTS = 1024


def analyze_draws(problem: Problem, method: str = "form", seed: Seed = None, check: bool = True) -> xr.Dataset:
    """pf and beta given each posterior draw, and the weight that the evidence gives that draw.

    The weighted mean of pf is the predictive pf only if the draws reach the tail that matters; `analyze` does not
    need them to. Draws of several posteriors are paired at random.

    Parameters
    ----------
    problem : Problem
        With at least one variable from a posterior.
    method : str, default "form"
        "form" solves all draws at once. "auto" samples each draw to a CoV near 10 %, and is also what serves systems,
        evidence, and draws whose design point is not found.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    check : bool, default True
        Whether to test FORM against a small sample at a typical draw.

    Returns
    -------
    xarray.Dataset
        ``pf``, ``beta``, ``weight`` (which sums to 1) and ``converged`` by chain and draw, with ``method``, ``calls``
        and ``warnings`` as attributes.

    Raises
    ------
    InputError
        If the problem has no posterior, the method is unknown, or no draw allows the evidence.

    Warns
    -----
    ReliabilityWarning
        If pf is only rough for many draws, FORM fails its check, or the evidence leaves few effective draws.

    Examples
    --------
    >>> import bayesrel as br
    >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
    >>> draws = br.analyze_draws(br.Problem({"fc": cores.predictive}, "fc - 31"), seed=1)
    >>> print(f"{float(draws.beta.mean()):.1f} {float(draws.beta.std()):.1f}")
    3.0 0.5
    """
    import xarray as xr

    if method not in _METHODS:
        raise InputError(f"analyze_draws: method = {method!r} is unknown. {suggest(method, _METHODS)}")
    space, rng = _space(problem, "analyze_draws"), generator(seed)
    held, shape = paired_draws(space)
    view = View(space, held=held)
    doubts = list(space.doubts)
    if problem.evidence or len(space.system.modes) > 1 or not space.layout.free or space.years > 1:
        method = "auto"
    if method == "form":
        points = design_points(view, generator(0))  # a fixed seed, as FORM is not random
        found = nearest(points.found)
        if not points.complete:
            message = "There are more ways to fail than were followed, so a draw may have a nearer design point."
            doubts.append(caution("rough", message))
        result = Conditional(found.beta, np.zeros(len(held)), found.converged)
        if check and len(good := np.flatnonzero(found.converged)):
            row = good[np.argsort(found.beta[good])[len(good) // 2]]
            known = found.u[[row]] if found.beta[row] > 0 else found.u[:0]
            other = survey(Update(replace(view, held=held[[row]])), generator(0), known)[0]
            verdict = judge(Estimate(float(special.ndtr(-found.beta[row])), None), other, out_of_calls=False)
            doubts += [doubt.about("At a typical draw") for doubt in verdict.doubts]
        if len(rows := np.flatnonzero(~found.converged)):
            sampled = by_sampling(replace(view, held=held[rows]), rng)
            result.beta[rows], result.converged[rows] = sampled.beta, sampled.converged
    else:
        result = by_sampling(view, rng)
    if not np.isfinite(result.log_evidence).any():
        if Space(problem).readings.extra_dim > space.readings.extra_dim:
            raise InputError(
                "An exact reading fixes a parameter of the posterior, and no stored draw has just that value. "
                "Use analyze and beta_interval, or give the reading its error."
            )
        raise impossible(space)
    weight = special.softmax(result.log_evidence)
    if (rough := weight @ ~result.converged) > 0.02:
        doubts.append(caution("rough", f"For {rough:.0%} of the draws pf is only rough; `converged` marks them."))
    if problem.evidence and (size := 1 / np.sum(weight**2)) < 100:
        doubts.append(
            caution(
                "few_points",
                f"The evidence leaves only {size:.0f} effective draws. Use analyze and beta_interval instead.",
            )
        )
    announce(doubts)
    columns = {"pf": special.ndtr(-result.beta), "beta": result.beta, "weight": weight, "converged": result.converged}
    return xr.Dataset(
        {name: (("chain", "draw"), values.reshape(shape)) for name, values in columns.items()},
        coords={"chain": np.arange(shape[0]), "draw": np.arange(shape[1])},
        attrs={"method": method, "calls": space.calls, "warnings": "\n".join(messages(doubts))},
    )


def paired_draws(space: Space) -> tuple[Array, tuple[int, ...]]:
    """The coordinates of all posteriors, one row a draw of the one that has the most."""
    draws = [source.draws() for source in space.layout.sources]
    longest = max(range(len(draws)), key=lambda i: draws[i].shape[0] * draws[i].shape[1])
    shape = draws[longest].shape[:2]
    columns = []
    for i, block in enumerate(draws):
        flat = block.reshape(-1, block.shape[2])
        # Posteriors that were sampled with one seed have matching draws, which must not be paired.
        order = np.arange(len(flat)) if i == longest else np.random.default_rng(i).permutation(len(flat))
        columns.append(flat[np.resize(order, shape[0] * shape[1])])
    return np.hstack(columns), shape


def beta_distribution(problem: Problem, seed: Seed, common: bool = False) -> tuple[Array, Array, Doubts]:
    """Ascending values of beta(theta) and their weights, over the posterior as the evidence has updated it.

    Where failure is `common`, it is survival that sets beta.
    """
    space, rng = _space(problem, "beta_interval"), generator(seed)
    whole = Space(problem)
    state = update(whole, rng, 0.01)
    if state.mixture is not None and state.source is not None:
        sample = state.source.in_space(
            draw(state.source, state.mixture, Sobol(whole.dim + 1, rng)(_INTERVAL_POINTS))[1]
        )
        u, weights = sample.z, sample.weights
    else:
        u = special.ndtri(Sobol(whole.dim, rng)(_INTERVAL_POINTS))
        weights = np.ones(len(u))
    if state.sample is not None and (state.degenerate or weights.sum() ** 2 < 250 * np.sum(weights**2)):
        u, weights = state.sample.resample(_INTERVAL_POINTS, rng), np.ones(_INTERVAL_POINTS)
    view = View(space, held=whole.lift(u)[:, space.layout.free : space.size])
    if common and view.weighted and space.years == 1:  # without a weight, each draw turns round by itself
        result = by_sampling(replace(view, region="survival"), rng)
        result = replace(result, beta=-result.beta)
    else:
        result = by_sampling(view, rng)
    weights = np.where(result.log_evidence > -np.inf, weights, 0)
    doubts: Doubts = ()
    if (rough := np.average(~result.converged, weights=weights)) > 0.2:
        message = f"beta is only rough for {rough:.0%} of the posterior, so its interval may be several tenths off."
        doubts = (caution("rough", message),)
    order = np.argsort(result.beta)
    return result.beta[order], weights[order] / weights.sum(), doubts


def _space(problem: Problem, what: str) -> Space:
    space = Space(problem, given_posterior=True)
    if not space.layout.sources:
        raise InputError(
            f"{what} describes how beta varies over a posterior, and this problem has none. "
            "Take a variable from br.fit(...).predictive or from a br.Posterior."
        )
    return space
