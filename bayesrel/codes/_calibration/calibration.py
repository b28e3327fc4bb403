"""The factors of a code that bring a class of designs closest to their target."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayesrel._core import (
    Array,
    Doubt,
    Index,
    InputError,
    Seed,
    announce,
    caution,
    generator,
    messages,
    number,
    suggest,
    target_for,
    trusted,
)
from bayesrel.codes._calibration.design import beta_error, constant
from bayesrel.problem import Problem
from bayesrel.problem._api import Expression, Formula
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly

#: Phi(-beta) falls by a factor e for this step of beta, from pf = 1e-3 to 1e-6.
_DECAY = 0.23
_STEP = 0.1


@dataclass(frozen=True)
class Case:
    """One design of the class that a code covers.

    Parameters
    ----------
    problem : Problem
        The structure, with its reference period.
    parameter : str
        The name of the positive constant that is designed.
    rule : str or callable, optional
        The code's formula for that constant, in the factors and the problem's constants. `calibrate` needs it.
    weight : float, default 1.0
        How common the design is.
    target : float or Target, optional
        Replaces that of the calibration.

    Raises
    ------
    InputError
        If `parameter` is no constant of the problem, or `weight` is negative.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import Case, calibrate
    >>> variables = {"z": 1, "R": br.Normal(mean=1, cov=0.1), "S": br.Normal(mean=1, cov=0.15)}
    >>> tie = Case(br.Problem(variables, "z * R - S", reference_period="50 years"), "z", rule="gamma")
    >>> print(f"{calibrate([tie], {'gamma': 2.0}, 3.8, frozen=['gamma']).after.mean:.1f}")
    4.0
    """

    problem: Problem
    parameter: str
    rule: Formula | None = None
    weight: float = 1.0
    target: Any = None

    def __post_init__(self) -> None:
        constant(self.problem, self.parameter)
        number("Case: weight", self.weight, at_least=0)

    def _at(self, value: float, method: str, seed: int) -> Result:
        result = analyze_quietly(self.problem._redesigned(self.parameter, value), method, 0.025, None, seed)
        if not np.isfinite(result.beta):
            raise InputError(
                f"A case has no finite beta by {method!r} at {self.parameter} = {value:.6g}. "
                'Start from sensible factors, or use method="auto".'
            )
        return result


@dataclass(frozen=True, repr=False)
class Scatter:
    """The indices of the cases under one set of factors, each from an analysis."""

    betas: Array
    weights: Array
    #: The designed constant of each case.
    values: Array
    penalty: float

    @property
    def mean(self) -> float:
        return float(self.weights @ self.betas)

    @property
    def std(self) -> float:
        return float(np.sqrt(self.weights @ (self.betas - self.mean) ** 2))

    @property
    def class_beta(self) -> float:
        """The index of a structure picked at random."""
        return -float(special.ndtri(self.weights @ special.ndtr(-self.betas)))

    def __repr__(self) -> str:
        return f"beta {self.betas.min():.2f} to {self.betas.max():.2f}, mean {self.mean:.2f}, sd {self.std:.2f}"


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` returns.

    Attributes
    ----------
    factors : dict of float
        The best factors, with the frozen ones.
    before : scatter
        The cases under the first factors. It has their ``betas``, ``weights`` and designed ``values``; the ``mean`` and
        ``std`` of beta; the ``class_beta`` of a structure picked at random; and the ``penalty``.
    after : scatter
        The same under the best factors.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    factors: dict[str, float]
    before: Scatter
    after: Scatter
    converged: bool
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [", ".join(f"{name} = {value:.3f}" for name, value in self.factors.items())]
        lines += [f"before: {self.before!r}", f"after:  {self.after!r}" + "  NOT CONVERGED" * (not self.converged)]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])


def _cost(gap: Array) -> Array:
    t = np.maximum(gap / _DECAY, -200)
    return t + np.expm1(-t)


PENALTIES: dict[str, Callable[[Array], Array]] = {"quadratic": np.square, "cost": _cost}


def read_cases(cases: Sequence[Case], target: Index, penalty: str) -> tuple[Array, Array]:
    """The weights and the targets."""
    if not isinstance(cases, Sequence) or not cases or not all(isinstance(case, Case) for case in cases):
        raise InputError(f"cases = {cases!r:.80} is not allowed. Give a list of Case.")
    if penalty not in PENALTIES:
        raise InputError(f"penalty = {penalty!r} is unknown. {suggest(penalty, PENALTIES)}")
    weights = np.array([case.weight for case in cases], dtype=float)
    own = [target_for("target", target if c.target is None else c.target, c.problem.reference_period) for c in cases]
    return weights / number("The sum of the weights", weights.sum(), above=0), np.array(own)


def doubts_of(results: Sequence[Result]) -> list[Doubt]:
    return [
        doubt.about(f"Case {i}")
        for i, own in enumerate(results, 1)
        for doubt in own._doubts
        if not own.converged or doubt.kind != "approximation"
    ]


def _rule(case: Case, factors: Mapping[str, float]) -> Callable[[Mapping[str, float]], float]:
    constants = {name: value for name, value in case.problem.variables.items() if isinstance(value, float)}
    for name in constants.keys() & factors.keys():
        raise InputError(f"{name!r} is both a factor and a constant of a case. Rename one of them.")
    rule = Expression(case.rule, "Case: rule")  # type: ignore[arg-type]
    needs = rule.needs([*factors, *constants])
    rule = rule if case.problem._units is None or rule.function else case.problem._units.converted(rule)

    def value(trial: Mapping[str, float]) -> float:
        with np.errstate(all="ignore"):
            return float(rule.compute({name: np.float64((constants | dict(trial))[name]) for name in needs}))

    return value


def calibrate(
    cases: Sequence[Case],
    factors: Mapping[str, float],
    target: Any = None,
    *,
    penalty: str = "quadratic",
    frozen: Collection[str] = (),
    min_beta: Any = None,
    method: str = "form",
    seed: Seed = 0,
) -> Calibration:
    """Design every case by its rule, and move the positive `factors` until the weighted penalty is least.

    Parameters
    ----------
    cases : list of Case
        The designs that the code covers.
    factors : dict of float
        The start of each factor, by name.
    target : float or Target, optional
        The required index. It is needed unless every case has its own.
    penalty : str, default "quadratic"
        "quadratic", or "cost", which punishes too low an index harder.
    frozen : list of str, optional
        The factors that keep their values. With all frozen, it only finds the scatter of a code.
    min_beta : float or Target, optional
        No case may fall below it.
    method : str, default "form"
        As for `bayesrel.analyze`.
    seed : int or numpy.random.Generator, default 0
        Makes the result repeatable.

    Returns
    -------
    Calibration
        The factors, and the scatter of beta before and after.

    Raises
    ------
    InputError
        If a rule reads an unknown name or gives no positive value, a target is for another period, or a case has no
        finite beta.

    Warns
    -----
    ReliabilityWarning
        If the factors do not settle, the cases cannot tell some apart, or `min_beta` is not reached.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import Case, calibrate
    >>> variables = {"z": 1, "R": br.Normal(mean=1, cov=0.1), "S": br.Normal(mean=1, cov=0.15)}
    >>> case = Case(br.Problem(variables, "z * R - S", reference_period="50 years"), "z", "gamma")
    >>> round(calibrate([case], {"gamma": 1.5}, 4).factors["gamma"], 2)
    2.0
    """
    weights, targets = read_cases(cases, target, penalty)
    if not isinstance(factors, Mapping) or not factors:
        raise InputError(f'factors = {factors!r:.80} is not allowed. Give each a start, as in {{"gamma_m": 1.2}}.')
    start = {name: number(f"factor {name!r}", value, above=0) for name, value in factors.items()}
    frozen = [frozen] if isinstance(frozen, str) else frozen
    for name in set(frozen) - start.keys():
        raise InputError(f"frozen: {name!r} is not a factor. {suggest(name, start)}")
    free, rules = [name for name in start if name not in frozen], [_rule(case, start) for case in cases]
    floors = None
    if min_beta is not None:
        floors = np.array([target_for("min_beta", min_beta, case.problem.reference_period) for case in cases])
    seed = int(generator(seed).integers(2**31))

    def factors_at(x: Array) -> dict[str, float]:
        return start | {name: start[name] * float(np.exp(step)) for name, step in zip(free, x, strict=True)}

    def designs(x: Array) -> Array:
        trial = factors_at(x)
        return np.array([rule(trial) for rule in rules])

    def analyses(values: Array) -> tuple[Array, list[Result]]:
        results = [case._at(value, method, seed) for case, value in zip(cases, values, strict=True)]
        return np.array([result.beta for result in results]), results

    def scatter(values: Array, betas: Array) -> Scatter:
        return Scatter(betas, weights, values, float(weights @ PENALTIES[penalty](betas - targets)))

    x = np.zeros(len(free))
    for i, value in enumerate(values := designs(x), 1):
        number(f"The rule of case {i}", value, above=0)
    betas, results = analyses(values)
    before, doubts, settled = scatter(values, betas), doubts_of(results), not free
    for _ in range(12 if free else 0):
        model = _model(designs, values, betas, *(analyses(values * np.exp(t))[0] for t in (-_STEP, _STEP)))
        x = _least(model, lambda b: weights @ PENALTIES[penalty](b - targets), x, floors)
        previous, values = values, designs(x)
        betas, results = analyses(values)
        slack = 0.002 + 4 * np.array([beta_error(result) for result in results])
        if settled := bool(
            np.all(np.abs(np.log(values / previous)) < _STEP) & np.all(np.abs(model(x) - betas) < slack)
        ):
            break
    doubts += doubts_of(results) + [Doubt("unsettled", "The factors did not settle. Start nearer, or freeze some.")] * (
        not settled
    )
    if floors is not None and np.any(betas < floors - 0.005 - 4 * np.array([beta_error(own) for own in results])):
        doubts.append(
            Doubt("out_of_reach", f"The floor is not reached: a case has beta = {betas.min():.2f}. Free more factors.")
        )
    doubts += _unidentified(designs, x, free)
    announce(doubts)
    return Calibration(factors_at(x), before, scatter(values, betas), trusted(doubts), messages(doubts))


def _model(designs: Callable[[Array], Array], values: Array, betas: Array, low: Array, high: Array) -> Any:
    """Each case's beta as a parabola in the logarithm of its design, straight beyond the points that fix it."""
    slope, bend = (high - low) / (2 * _STEP), (high - 2 * betas + low) / _STEP**2

    def model(x: Array) -> Array:
        t = np.log(np.clip(np.nan_to_num(designs(x) / values), 1e-9, 1e9))
        near = np.clip(t, -2 * _STEP, 2 * _STEP)
        return betas + slope * t + bend * near * (t - near / 2)

    return model


def _least(model: Any, penalty: Callable[[Array], Any], x: Array, floors: Array | None) -> Array:
    def objective(x: Array) -> float:
        # The small pull towards the start decides only what the cases leave open.
        return float(np.log1p(penalty(model(x))) + 1e-6 * (x @ x))

    limits = [] if floors is None else [{"type": "ineq", "fun": lambda x: model(x) - floors}]
    options = {"ftol": 1e-13, "maxiter": 300}
    box = [(own - 1, own + 1) for own in x]
    return scipy.optimize.minimize(objective, x, method="SLSQP", bounds=box, constraints=limits, options=options).x


def _unidentified(designs: Callable[[Array], Array], x: Array, free: list[str]) -> list[Doubt]:
    if not free:
        return []
    slopes = np.column_stack([np.log(designs(x + h) / designs(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))])
    sizes, directions = np.linalg.eigh(slopes.T @ slopes)
    loose = np.linalg.norm(directions[:, sizes <= 1e-10 * sizes.max()], axis=1) > 0.01
    names = ", ".join(name for name, own in zip(free, loose, strict=True) if own)
    return [
        caution(
            "unidentified",
            f"Other values of {names} give the same designs. Freeze one, or add cases that tell them apart.",
        )
    ] * bool(names)
