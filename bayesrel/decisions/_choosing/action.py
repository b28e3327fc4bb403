"""What can be done, and the terms on which actions are compared."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from bayesrel._core import Array, Index, InputError, number, target_for, years_in
from bayesrel.decisions._costs.economics import annuity
from bayesrel.decisions._joining.change import changed
from bayesrel.decisions._joining.joint import aligned, common_period
from bayesrel.distributions._api import DistributionLike, as_distribution
from bayesrel.problem import Problem

#: A cost, or its distribution.
Money: TypeAlias = float | DistributionLike


class Action:
    """One thing that could be done, and the structure that it leaves.

    Parameters
    ----------
    problem : Problem
        The structure afterwards, or None if nothing is left that can fail.
    cost : float or distribution
        Paid now. Any cost may be a distribution, which enters through its mean.
    change : dict, optional
        What the action alters in `problem`, by name: a number, the distribution of a new part, or a formula in the
        values before. The limit state sees the change; the evidence, which is about the past, does not.
    failure_cost : float or distribution, optional
        Replaces that of the decision, for an action that changes the consequences.
    yearly_cost : float or distribution, default 0.0
        Upkeep or lost use, over the service life.
    gross_errors : list of pairs, optional
        Pairs for errors that exclude each other: the probability of the error, and that of failure given it.

    Raises
    ------
    InputError
        If a cost is missing or negative, `change` names something that the problem lacks, or the gross errors are not
        probabilities.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> br.Action(bar, cost=40_000, change={"R": "R + 30"})
    <Action: cost 40000, changes R>
    """

    def __init__(
        self,
        problem: Problem | None,
        cost: Money | None = None,
        *,
        change: Mapping[str, Any] | None = None,
        failure_cost: Money | None = None,
        yearly_cost: Money = 0.0,
        gross_errors: Iterable[tuple[float, float]] = (),
    ) -> None:
        if problem is not None and not isinstance(problem, Problem):
            raise InputError(f"Action: problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
        if change is not None and (problem is None or not isinstance(change, Mapping)):
            raise InputError(
                f'Action: change = {change!r:.80} is not allowed. Give a problem, and a dict: {{"W": 14}}.'
            )
        self.problem, self.change = problem, dict(change or {})
        self.cost, self.yearly_cost = money("Action: cost", cost), money("Action: yearly_cost", yearly_cost)
        self.failure_cost = None if failure_cost is None else money("Action: failure_cost", failure_cost)
        self.gross_errors = _gross_errors(gross_errors)
        self._after("after")

    def _after(self, label: str) -> Problem | None:
        return changed(self.problem, self.change, label) if self.problem and self.change else self.problem

    def __repr__(self) -> str:
        return f"<Action: cost {self.cost:g}{', changes ' * bool(self.change)}{', '.join(self.change)}>"


def money(field: str, given: object) -> float:
    if given is None:
        raise InputError(f"{field} is missing. Give a number of at least 0, or a distribution.")
    if (distribution := as_distribution(given)) is not None and not distribution.shape:
        return number(f"{field} (its mean)", float(distribution.mean()), at_least=0)
    return number(field, given, at_least=0)


def _gross_errors(given: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(chance, pf) for chance, pf in given]
    except (TypeError, ValueError):
        raise InputError(
            f"Action: gross_errors = {given!r:.80} is not a list of pairs. "
            "Give the probability of each error and that of failure given it, as in [(0.001, 0.1)]."
        ) from None
    checked = [[number("Action: gross_errors", p, at_least=0, at_most=1) for p in pair] for pair in pairs]
    if sum(chance for chance, _ in checked) > 1:
        raise InputError(f"Action: gross_errors = {given!r:.80} add up to over 1. Give errors that exclude each other.")
    return tuple((chance, pf) for chance, pf in checked)


@dataclass(frozen=True)
class Terms:
    """Checked actions. The arrays have one entry an action, and the expected cost is linear in each pf."""

    names: tuple[str, ...]
    problems: tuple[Problem | None, ...]
    cost: Array
    #: The present value of the loss for each unit of pf.
    loss: Array
    #: With gross errors, pf = scale * (the problem's pf) + offset.
    scale: Array
    offset: Array
    min_beta: float | None
    period: str | None

    @property
    def max_pf(self) -> float:
        return np.inf if self.min_beta is None else float(special.ndtr(-self.min_beta))

    def pf(self, nominal: Array) -> Array:
        """Actions lie on the last axis."""
        return self.scale * nominal + self.offset

    def choose(self, pf: Array, allowed: Array | None = None) -> Array:
        """The cheapest action that meets the floor, or else the safest."""
        allowed = pf <= self.max_pf if allowed is None else allowed
        cheapest = np.where(allowed, self.cost + self.loss * pf, np.inf).argmin(axis=-1)
        return np.where(allowed.any(axis=-1), cheapest, pf.argmin(axis=-1))


def read_terms(
    actions: Mapping[str, Action],
    failure_cost: Money | None = None,
    min_beta: Index | None = None,
    discount_rate: float | None = None,
    service_life: float | None = None,
    risk_aversion: float = 1.0,
) -> Terms:
    if not isinstance(actions, Mapping) or not actions:
        raise InputError(f'actions = {actions!r:.80} is not allowed. Give a dict: {{"keep": br.Action(beam, cost=0)}}.')
    for name, action in actions.items():
        if not isinstance(action, Action):
            raise InputError(f"action {name!r} = {action!r:.60} is not an Action. Write br.Action(problem, cost=...).")
    listed = list(actions.values())
    ranks = {name: i for i, name in enumerate(sorted(actions, key=str), 1)}
    problems = aligned([action._after(f"after_{ranks[name]}") for name, action in actions.items()])
    period = common_period(filter(None, problems), "actions")
    if failure_cost is not None or any(action.failure_cost is None for action in listed):
        failure_cost = money("failure_cost", failure_cost)
    loss = np.array([failure_cost if action.failure_cost is None else action.failure_cost for action in listed])
    loss = loss * number("risk_aversion", risk_aversion, at_least=1)
    cost = np.array([action.cost for action in listed])
    if discount_rate is not None or service_life is not None or any(action.yearly_cost for action in listed):
        if (years := years_in(period)) is None:
            raise InputError(
                f"reference_period = {period!r} gives no number of years, which discounting and yearly costs need. "
                'Give the problems one, as in reference_period = "1 year".'
            )
        life = years if service_life is None else service_life
        present = annuity(0.0 if discount_rate is None else discount_rate, life)
        loss, cost = loss * present / years, cost + present * np.array([action.yearly_cost for action in listed])
    return Terms(
        tuple(actions),
        problems,
        cost,
        loss,
        np.array([1 - math.fsum(chance for chance, _ in action.gross_errors) for action in listed]),
        np.array([math.fsum(chance * pf for chance, pf in action.gross_errors) for action in listed]),
        None if min_beta is None else target_for("min_beta", min_beta, period),
        period,
    )


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
