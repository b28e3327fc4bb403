"""The one verb: a problem in, a result out."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import (
    Doubt,
    InputError,
    Seed,
    announce,
    caution,
    distinct,
    generator,
    integer,
    messages,
    number,
    suggest,
    trusted,
)
from bayesrel.problem import Problem
from bayesrel.problem._api import OutOfCalls, Runs, Space, as_executor
from bayesrel.reliability._base.estimate import Estimate, Options
from bayesrel.reliability._emulation.learning import costly_functions, learn
from bayesrel.reliability._emulation.spread import emulation_error, too_far
from bayesrel.reliability._first_order.start import checked
from bayesrel.reliability._results.explain import explain
from bayesrel.reliability._results.result import Result
from bayesrel.reliability._sampling.update import undefined_share
from bayesrel.reliability._solvers import APPROXIMATIONS, FIRST_ORDER, SOLVERS, solve

#: The largest share of pf that may come from points where the problem is undefined.
_NEGLIGIBLE = 1e-4
_MAX_CALLS = {"monte_carlo": 10**8, "surrogate": 300}


def analyze(
    problem: Problem,
    method: str = "auto",
    target_cov: float = 0.025,
    max_calls: int | None = None,
    seed: Seed = None,
    *,
    check: bool = True,
    samples_per_level: int | None = None,
    reuse: Result | None = None,
    executor: object = None,
    progress: Callable[[int], None] | None = None,
    start: Mapping[str, Any] | None = None,
) -> Result:
    """The failure probability, averaged over every posterior and given all the evidence.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    method : str, default "auto"
        "auto" suits any problem. The samplers "monte_carlo", "importance", "subset" and "directional" state their
        error. The approximations "form", "sorm", "multi_form", "multi_sorm" and "cornell" do not. For a costly limit
        state there are "surrogate", which states its error, and "response_surface", which does not.
    target_cov : float, default 0.025
        The numerical coefficient of variation of pf at which a sampler stops.
    max_calls : int, optional
        The most points at which to evaluate the limit state: by default 1e8 for "monte_carlo", 300 for "surrogate" and
        1e7 otherwise. If it is given, no function is run more often, whatever it is run for.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. Without one, the result records the seed that was drawn.
    check : bool, default True
        Whether the approximations, "subset" and "directional" spend some calls on a second opinion.
    samples_per_level : int, optional
        For "subset": the size of each of its independent runs.
    reuse : Result, optional
        For "surrogate": an earlier result with the same costly functions, whose runs need not be paid for again.
    executor : Executor or Client, optional
        A `concurrent.futures` executor or a Dask client, to share out the evaluations. The result is the same.
    progress : callable, optional
        Called with the number of calls so far.
    start : dict, optional
        For FORM and SORM: values of some variables, or an earlier ``design_point``, at which the search starts
        instead of at the medians. The check still looks for nearer design points.

    Returns
    -------
    Result
        Check its ``converged`` before you use it.

    Raises
    ------
    InputError
        For an unknown method or an option that is not its own, evidence that is impossible, or a limit state that is
        undefined where it matters.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> print(f"{br.analyze(bar, seed=1).beta:.1f} {br.analyze(bar, 'form').beta:.3f}")
    2.2 2.219
    """
    extras: dict[str, Any] = {
        "check": check,
        "samples_per_level": samples_per_level,
        "reuse": reuse,
        "executor": executor,
        "start": start,
    }
    return announced(analyze_quietly(problem, method, target_cov, max_calls, seed, progress=progress, **extras))


def announced(result: Result) -> Result:
    announce(result._doubts)
    return result


def analyze_quietly(
    problem: Problem,
    method: str,
    target_cov: float,
    max_calls: int | None,
    seed: Seed,
    *,
    check: bool = True,
    samples_per_level: int | None = None,
    reuse: Result | None = None,
    executor: object = None,
    progress: Callable[[int], None] | None = None,
    start: Mapping[str, Any] | None = None,
) -> Result:
    """`analyze` without Python warnings, which threads cannot safely filter."""
    if not isinstance(method, str) or method not in SOLVERS:
        raise InputError(f"method = {method!r} is unknown. {suggest(method, SOLVERS)}")
    for option, value, user in (("samples_per_level", samples_per_level, "subset"), ("reuse", reuse, "surrogate")):
        if value is not None and method != user:
            raise InputError(f'{option} has no effect on method = {method!r}. Leave it out, or use method="{user}".')
    if samples_per_level is not None:
        samples_per_level = integer("samples_per_level", samples_per_level, at_least=100)
    if reuse is not None and "evaluations" not in getattr(reuse, "details", {}):
        raise InputError(f'reuse = {reuse!r:.60} holds no points. Give the result of an analysis by "surrogate".')
    paid = None if reuse is None else reuse.details["evaluations"]
    options = Options(number("target_cov", target_cov, above=0, below=1), bool(check), samples_per_level, paid)
    limit = _MAX_CALLS.get(method, 10**7) if max_calls is None else integer("max_calls", max_calls)
    if seed is None and method in APPROXIMATIONS:
        seed = 0  # an approximation is not random, so neither is the verdict of its check
    elif not isinstance(seed, numbers.Real):
        seed = int(generator(seed).integers(2**31))  # kept in the result, so that any run can be repeated
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    problem._check_dates()
    if start is not None:
        if method not in FIRST_ORDER:
            raise InputError(f'start has no effect on method = {method!r}. Leave it out, or use method="form".')
        options = replace(options, start=checked(start, problem))
    rng, executor = generator(seed), as_executor(executor)
    if method == "surrogate" and (functions := costly_functions(problem, paid)):
        space, estimate = learn(problem, functions, options, runs := Runs(limit), executor, progress, rng)
        result = conclude(space, estimate, method, options, int(seed), rng)
        counts = space.runs.counts | runs.counts
        return replace(
            result, problem=problem, emulated=space.problem, runs=counts, calls=max(runs.counts.values(), default=0)
        )
    runs = Runs(np.inf if max_calls is None else limit)
    try:
        space = Space(problem, limit, progress, executor=executor, runs=runs)
        estimate = _with_emulators(space, solve(space, method, options, rng), options, rng)
    except OutOfCalls:
        return _unaffordable(problem, method, int(seed), runs)
    return conclude(space, estimate, method, options, int(seed), rng)


def _with_emulators(space: Space, estimate: Estimate, options: Options, rng: np.random.Generator) -> Estimate:
    """The estimate with the error of any emulators that an earlier analysis left in the problem."""
    if estimate.is_bound or not (error := emulation_error(space.problem, rng)):
        return estimate
    cov = None if estimate.cov is None else float(np.hypot(estimate.cov, error))
    details = {**estimate.details, "emulated_cov": error}
    return replace(estimate, cov=cov, details=details).doubting(*too_far(error, options.target_cov))


def _unaffordable(problem: Problem, method: str, seed: int, runs: Runs) -> Result:
    remedy = "leave the model out to use its draws alone" if "likelihood" in runs.counts else 'use method="surrogate"'
    message = (
        f"The evidence or the posterior alone needs more than max_calls = {runs.most:.0f} runs of "
        f"{', '.join(runs.counts) or 'the model'}. Raise max_calls, or {remedy}."
    )
    return Result(
        pf=np.nan,
        beta=np.nan,
        cov=None if method in APPROXIMATIONS else np.inf,
        converged=False,
        warnings=(message,),
        _doubts=(Doubt("out_of_calls", message),),
        calls=0,
        runs=runs.counts,
        method=method,
        seed=seed,
        reference_period=problem.reference_period,
        problem=problem,
    )


def conclude(
    space: Space, estimate: Estimate, method: str, options: Options, seed: int, rng: np.random.Generator
) -> Result:
    """Explain an estimate and gather every warning."""
    doubts = [*estimate.doubts, *space.doubts]
    if space.undefined is not None:
        distance = float(np.linalg.norm(space.undefined))
        if estimate.failures is None or not np.isfinite(estimate.pf):
            harmless = special.ndtr(-distance) < _NEGLIGIBLE * estimate.pf
        else:
            harmless = undefined_share(estimate.failures) < _NEGLIGIBLE
        if not harmless:
            space.refuse_undefined()
        doubts.append(
            caution(
                "undefined",
                f"{space.describe_undefined()[0]}. Such points count as failed, and are too improbable to matter.",
            )
        )
    others = sum(min(estimate.details.get(key, 0), 1e100) ** 2 for key in ("draws_cov", "emulated_cov"))
    unsettled = any(doubt.kind == "unsettled" for doubt in doubts)
    own_cov = None if estimate.cov is None or unsettled else np.sqrt(max(estimate.cov**2 - others, 0))
    if own_cov is not None and own_cov > options.target_cov * (1 + 1e-9) and not estimate.is_bound:
        doubts.append(
            Doubt(
                "target_missed",
                f"The numerical CoV is {own_cov:.2g} after {space.calls} calls, above the target "
                f"{options.target_cov:g}. Raise max_calls{'' if method == 'auto' else ' or use the default method'}.",
            )
        )
    fields: dict[str, Any] = {}
    with contextlib.suppress(OutOfCalls):
        fields, remarks = explain(estimate.stand_in or space, estimate, rng)
        doubts += remarks
    details = dict(estimate.details)
    if estimate.log_evidence is not None:
        details["log_evidence"] = estimate.log_evidence
    return Result(
        pf=estimate.pf,
        beta=-float(special.ndtri(estimate.pf)) if estimate.beta is None else estimate.beta,
        cov=estimate.cov,
        converged=trusted(doubts),
        warnings=messages(doubts),
        _doubts=distinct(doubts),
        calls=int(space.calls),
        runs=dict(space.runs.counts),
        method=method,
        is_bound=estimate.is_bound,
        seed=seed,
        reference_period=space.problem.reference_period,
        evidence_probability=None if estimate.log_evidence is None else float(np.exp(min(estimate.log_evidence, 700))),
        details=details,
        problem=space.problem,
        **fields,
    )
