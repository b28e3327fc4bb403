"""Planning a proof load: what it risks, and how large it must be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._core import (
    InputError,
    NoRoot,
    Seed,
    announce,
    generator,
    number,
    root,
)
from bayesrel.distributions import Distribution
from bayesrel.problem import Problem, ProofLoad
from bayesrel.problem._api import TIME, Evidence, Expression, Formula, Space, Term
from bayesrel.reliability import Result, analyze
from bayesrel.reliability._api import Impossible, analyze_quietly, announced, update

#: A test that is less likely than this to be survived is no way to reach a target.
_HOPELESS = 1e-6


def proof_load_risk(problem: Problem, test: ProofLoad, *, target_cov: float = 0.025, seed: Seed = None) -> Result:
    """The probability that `test` breaks the structure, given the evidence that `problem` already holds.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    test : ProofLoad
        The proof load that is planned.
    target_cov : float, default 0.025
        The numerical coefficient of variation of pf at which sampling stops.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Result
        Its ``pf`` is the probability of a break.

    Raises
    ------
    InputError
        If `test` is no ProofLoad, or reads a name that the problem lacks.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import proof_load_risk
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> print(f"{proof_load_risk(bar, br.ProofLoad('R', 70), seed=1).beta:.1f}")
    2.0
    """
    return announced(_risk(problem, test, target_cov, seed))


def _risk(problem: Problem, test: ProofLoad, target_cov: float, seed: Seed) -> Result:
    if not isinstance(test, ProofLoad):
        raise InputError(f'test = {test!r:.80} is not a proof load. Give one, as in br.ProofLoad("R", 300).')
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    test._but(_any_year=True)._attached(problem)
    resistance, load = (_unused(name, problem) for name in ("tested_resistance", "proof_load"))
    variables, quantities = dict(problem.variables), {**problem.quantities, resistance: test.resistance}
    if isinstance(test._load, Distribution):
        variables[load] = test._load
    else:
        quantities[load] = test._load.formula
    evidence = problem.evidence
    if test.time is not None and TIME in variables:
        evidence = tuple(piece if piece.time is not None else _kept(piece, problem) for piece in evidence)
        variables[TIME] = test.time
    units = problem._units.carried({}) if problem._units else None
    if problem._units and units is not None and (unit := problem._units.unit_of(test._resistance)):
        units.update(dict.fromkeys((resistance, load), Term(unit)))
    tested = problem._with(
        evidence,
        units=units,
        variables=variables,
        quantities=quantities,
        limit_state=f"min({resistance} - {load})",
        reference_period="the test",
        _momentary=True,
    )
    return analyze_quietly(tested, "auto", target_cov, None, seed)


def _kept(piece: Evidence, problem: Problem) -> Evidence:
    """Undated evidence stays at the time that it was read at."""
    return piece.at(problem.variables[TIME]) if piece._reads(problem, [TIME]) else piece


def _unused(name: str, problem: Problem) -> str:
    return _unused(name + "_", problem) if name in problem._known else name


@dataclass(frozen=True)
class RequiredLoad:
    """What `required_proof_load` returns.

    Attributes
    ----------
    load : float
        The load to survive; -inf if the target is met without a test.
    result : Result
        The reliability once that load has been survived.
    risk : float
        The probability that the test breaks the structure.
    """

    load: float
    result: Result
    risk: float


def required_proof_load(
    problem: Problem,
    resistance: Formula,
    target_beta: float,
    *,
    at: float | None = None,
    target_cov: float = 0.025,
    seed: Seed = None,
) -> RequiredLoad:
    """The known load that a resistance must survive to lift beta to the target.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    resistance : str or callable
        What the test loads, as for `bayesrel.ProofLoad`.
    target_beta : float
        The required reliability index.
    at : float, optional
        The time of the test, in a problem that changes with time.
    target_cov : float, default 0.025
        The numerical coefficient of variation of pf at which sampling stops.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    RequiredLoad
        The beta of its ``result`` lies within the numerical error of the target.

    Raises
    ------
    InputError
        If no load that could be survived reaches the target.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the analyses.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import required_proof_load
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> needed = required_proof_load(bar, "R", 3.7, target_cov=0.1, seed=1)
    >>> print(round(needed.load, -1))
    90.0
    """
    target, rng = number("target_beta", target_beta), generator(seed)

    def test(load: float) -> ProofLoad:
        return ProofLoad(resistance, load) if at is None else ProofLoad(resistance, load).at(at)

    def after(load: float) -> Result:
        return analyze_quietly(problem.given(test(load)), "auto", target_cov, None, rng)

    before = analyze(problem, target_cov=target_cov, seed=rng)
    problem.given(test(0))
    if before.beta >= target:
        return RequiredLoad(-np.inf, before, 0.0)
    space = Space(problem)
    state = update(space, rng, 0.01)
    values = space.values(space.lift(state.view.to_u(state.points(4000, rng))))
    strengths = values(Expression(resistance, "resistance", at)).reshape(-1, values.n).min(axis=0)
    low, middle, high = np.nanquantile(strengths, special.ndtr([-1, 0, 1]))
    # One standard error of beta.
    tolerance = target_cov * special.ndtr(-target) * np.sqrt(2 * np.pi) * np.exp(target**2 / 2)

    results: dict[float, Result] = {}

    def miss(load: float) -> float:
        try:
            results[load] = result = after(load)
        except Impossible:
            return 3.0
        if result.beta < target - tolerance and _passing(result, before) < _HOPELESS:
            raise _out_of_reach(target, load, result.beta)
        return 0.0 if abs(result.beta - target) <= tolerance else min(result.beta - target, 3.0)

    try:
        load = root(miss, float(middle), float(high), 40, xtol=1e-3 * float(high - low))
    except NoRoot as error:
        raise _out_of_reach(target, error.args[1], None) from None
    if load not in results or abs(results[load].beta - target) > 3 * tolerance:
        raise _out_of_reach(target, load, None)
    result, risk = results[load], _risk(problem, test(load), target_cov, rng)
    announce(result._doubts + (() if risk.converged else risk._doubts))
    return RequiredLoad(load, result, risk.pf)


def _passing(after: Result, before: Result) -> float:
    return float(np.exp(after.details["log_evidence"] - before.details.get("log_evidence", 0.0)))


def _out_of_reach(target: float, load: float, beta: float | None) -> InputError:
    found = "" if beta is None else f": a load of {load:.4g}, which would hardly be survived, gives only {beta:.2f}"
    return InputError(
        f"target_beta = {target:g} cannot be reached by a proof load{found}. "
        "Test a resistance that governs the failure, or strengthen the structure."
    )
