"""The methods by name. A solver is a function from a space, options and a generator to an estimate."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesrel._core import InputError, caution
from bayesrel.problem._api import OutOfCalls, Space
from bayesrel.reliability._base.estimate import Estimate, Options
from bayesrel.reliability._draws.audit import against_draws, below_thresholds
from bayesrel.reliability._draws.bare import bare, form_average, form_over_steps, judge_tail, sort_draws
from bayesrel.reliability._emulation.response_surface import response_surface
from bayesrel.reliability._emulation.surrogate import surrogate
from bayesrel.reliability._first_order.cornell import cornell
from bayesrel.reliability._first_order.form import form
from bayesrel.reliability._first_order.years import over_years
from bayesrel.reliability._sampling.auto import auto, importance
from bayesrel.reliability._sampling.directional import directional
from bayesrel.reliability._sampling.monte_carlo import monte_carlo
from bayesrel.reliability._sampling.subset import subset
from bayesrel.reliability._sampling.update import impossible

Solver = Callable[[Space, Options, np.random.Generator], Estimate]

FIRST_ORDER: dict[str, Solver] = {
    "form": form,
    "sorm": partial(form, second=True),
    "multi_form": partial(form, multi=True),
    "multi_sorm": partial(form, second=True, multi=True),
}
APPROXIMATIONS: dict[str, Solver] = {**FIRST_ORDER, "cornell": cornell, "response_surface": response_surface}
SOLVERS: dict[str, Solver] = {
    "auto": auto,
    "monte_carlo": monte_carlo,
    "importance": importance,
    "subset": subset,
    "directional": directional,
    "surrogate": surrogate,
    **APPROXIMATIONS,
}


def solve(space: Space, method: str, options: Options, rng: np.random.Generator) -> Estimate:
    found = _solve(space, method, options, rng)
    # Where no failure is found, the bound is that of one year.
    if found.is_bound and space.years > 1:
        note = caution("no_failure", f"That bound is for one year; pf is given as {space.years} times as much.")
        found = replace(found, pf=min(found.pf * space.years, 1.0)).doubting(note)
    with contextlib.suppress(OutOfCalls):
        found = found.doubting(*below_thresholds(space, found), *against_draws(space, found, rng))
    return found


def _solve(space: Space, method: str, options: Options, rng: np.random.Generator) -> Estimate:
    if not space.layout.dim:
        return Estimate(float(_certain(space)), None if method in APPROXIMATIONS else 0.0)
    if not bare(space):
        if space.years > 1 and method in FIRST_ORDER:
            return over_years(SOLVERS[method], space, options, rng)
        found = SOLVERS[method](space, options, rng)
        return form_over_steps(space, found, options, rng) if method == "form" else found
    if options.start:
        raise InputError("start has no effect where a posterior is only draws. Leave it out, or give the model.")
    if method == "form" and space.years == 1:
        return judge_tail(space, form_average(space, options, rng))
    if method in APPROXIMATIONS:
        raise InputError(
            f"method = {method!r} needs a smooth limit state, and draws without their model make it a staircase. "
            'Use method="auto", or give the posterior its model.'
        )
    if method not in ("monte_carlo", "surrogate"):
        sort_draws(space)
    return judge_tail(space, SOLVERS[method](space, options, rng))


def _certain(space: Space) -> bool:
    """Whether a problem without any random variable fails."""
    weights = space.weigh(np.zeros((1, space.dim)))
    if weights.log_weight[0] == -np.inf:
        raise impossible(space)
    failed = bool(space.margin(weights.full)[0] <= 0)
    if space.undefined is not None:
        space.refuse_undefined()
    return failed
