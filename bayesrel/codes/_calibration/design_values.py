"""The design-value format: one set of sensitivities for a whole class of designs."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayesrel._core import (
    Array,
    InputError,
    announce,
    messages,
    number,
    suggest,
    trusted,
)
from bayesrel.codes._calibration.calibration import PENALTIES, Case, Scatter, doubts_of, read_cases
from bayesrel.codes._calibration.design import Design, constant, design_quietly, solve_for
from bayesrel.problem._api import Space


@dataclass(frozen=True)
class Format:
    """What `design_value_format` returns.

    Attributes
    ----------
    delta : dict of float
        The sensitivity to use for each variable. They are not a unit vector.
    scatter : scatter
        The indices, by FORM, of the cases when designed with `delta`; as in `Calibration`.
    exact : tuple of Design
        Each case designed exactly to its target; empty if `delta` was given in full.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    delta: dict[str, float]
    scatter: Scatter
    exact: tuple[Design, ...]
    converged: bool
    warnings: tuple[str, ...]


def design_value_format(
    cases: Sequence[Case],
    target: Any = None,
    *,
    penalty: str = "cost",
    delta: Mapping[str, float] | None = None,
    minor: float = 0.1,
) -> Format:
    """The `delta` for which designing with the values at ``target * delta`` brings the cases closest to the target.

    Parameters
    ----------
    cases : list of Case
        They need no rule. Their variables must be independent, and have the same names.
    target : float or Target, optional
        The required index. It is needed unless every case has its own.
    penalty : str, default "cost"
        As for `calibrate`.
    delta : dict of float, optional
        Sensitivities to keep, by variable.
    minor : float, default 0.1
        A variable whose alpha stays below this in every case keeps its mean alpha, since the free optimum would give it
        an absurd one.

    Returns
    -------
    Format
        The sensitivities, and the scatter of beta that they give.

    Raises
    ------
    InputError
        If a case has correlation, evidence, a posterior or other variables than the first.

    Warns
    -----
    ReliabilityWarning
        For each doubt about a case's analysis.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.codes import Case, design_value_format
    >>> variables = {"z": 1, "R": br.Normal(mean=1, cov=0.1), "S": br.Normal(mean=1, cov=0.15)}
    >>> tie = Case(br.Problem(variables, "z * R - S", reference_period="50 years"), "z")
    >>> {name: round(delta, 2) for name, delta in design_value_format([tie], 4).delta.items()}
    {'R': -0.8, 'S': 0.6}
    """
    weights, targets = read_cases(cases, target, penalty)
    names, minor = list(cases[0].problem._layout.labels), number("minor", minor, at_least=0, at_most=1)
    for i, case in enumerate(cases, 1):
        layout = case.problem._layout
        if case.problem.correlation or case.problem.evidence or layout.sources or set(layout.labels) != set(names):
            raise InputError(
                f"Case {i} has correlation, evidence, a posterior, or other variables than case 1. "
                "Give all cases the same independent variables, or use calibrate."
            )
    for name in (given := dict(delta or {})).keys() - set(names):
        raise InputError(f"delta: {name!r} is not a random variable. {suggest(name, names)}")
    found = np.array([number(f"delta[{name!r}]", given.get(name, 0.0)) for name in names])
    exact: tuple[Design, ...] = ()
    if len(given) < len(names):
        exact = tuple(
            design_quietly(case.problem, case.parameter, beta, None, "form", 0.025, 0)
            for case, beta in zip(cases, targets, strict=True)
        )
        alphas, open_ = np.array([[own.result.alpha[n] for n in names] for own in exact]), ~np.isin(names, list(given))
        start, free = np.where(open_, weights @ alphas, found), open_ & (np.abs(alphas).max(axis=0) >= minor)

        def objective(step: Array) -> float:
            gap = targets * (alphas @ start + alphas[:, free] @ step - 1)
            return float(weights @ PENALTIES[penalty](gap) + 1e-6 * (step @ step))

        found = start.copy()
        if free.any():
            found[free] += scipy.optimize.minimize(objective, np.zeros(free.sum()), options={"gtol": 1e-8}).x
    chosen = dict(zip(names, found.tolist(), strict=True))
    values = np.array([_size(case, chosen, beta) for case, beta in zip(cases, targets, strict=True)])
    results = [case._at(value, "form", 0) for case, value in zip(cases, values, strict=True)]
    betas = np.array([result.beta for result in results])
    doubts = doubts_of([own.result for own in exact]) + doubts_of(results)
    announce(doubts)
    scatter = Scatter(betas, weights, values, float(weights @ PENALTIES[penalty](betas - targets)))
    return Format(chosen, scatter, exact, trusted(doubts), messages(doubts))


def _size(case: Case, delta: Mapping[str, float], beta: float) -> float:
    u = beta * np.array([[delta[name] for name in case.problem._layout.labels]])

    @functools.cache
    def margin(value: float) -> float:
        return float(Space(case.problem._redesigned(case.parameter, value), max_calls=10_000).margin(u)[0])

    return solve_for(margin, constant(case.problem, case.parameter), None, "a margin of 0", case.parameter)
