"""The action with the least expected cost."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubt,
    Doubts,
    Index,
    Json,
    Seed,
    Table,
    announce,
    as_text,
    caution,
    distinct,
    generator,
    integer,
    messages,
    number,
    public_fields,
    trusted,
)
from bayesrel.decisions._choosing.action import Action, Money, Terms, amount, read_terms
from bayesrel.decisions._joining.alike import alike, means_the_same
from bayesrel.decisions._joining.joint import by_name, check_agreement, groups, join
from bayesrel.decisions._joining.pool import REPLICATES, Pool, deviations
from bayesrel.problem import Problem
from bayesrel.problem._api import OutOfCalls
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly, sample_until

MAX_POINTS = 2_000_000


@dataclass(frozen=True, repr=False, kw_only=True)
class Decision:
    """What `decide` returns. The dicts go by the name of the action.

    Attributes
    ----------
    best : str
        The cheapest action that meets the floor on beta; if none does, the safest.
    expected_cost : dict of float
        The cost plus the risk, in present value.
    error : dict of float
        Its numerical standard error.
    pf : dict of float
        Predictive, for the reference period, with the gross errors.
    beta : dict of float
        The reliability index of that pf.
    tied : tuple of str
        The other actions that the numerical error does not separate from the best.
    excluded : tuple of str
        The actions below the floor on beta.
    reason : str
        Why, in words.
    cost : dict of float
        The cost alone, with the present value of any yearly cost.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    calls : int
        The points that were evaluated.
    seed : int
        The seed that repeats it.
    """

    best: str
    reason: str
    expected_cost: dict[str, float]
    error: dict[str, float]
    cost: dict[str, float]
    pf: dict[str, float]
    beta: dict[str, float]
    tied: tuple[str, ...]
    excluded: tuple[str, ...]
    converged: bool
    warnings: tuple[str, ...]
    calls: int
    seed: int
    _doubts: Doubts = dataclasses.field(default=(), compare=False)

    def to_dict(self) -> Json:
        """Its fields as plain data.

        Returns
        -------
        dict
            By the name of the attribute.
        """
        return public_fields(self)

    def _table(self) -> Table:
        rows = [
            (
                str(name),
                amount(self.cost[name]),
                f"{self.pf[name]:.2e}",
                f"{self.beta[name]:.2f}",
                amount(total),
                amount(self.error[name]),
                "below the floor" if name in self.excluded else "best" * (name == self.best),
            )
            for name, total in self.expected_cost.items()
        ]
        return Table(("action", "cost", "pf", "beta", "expected cost", "error", ""), rows, figures=range(1, 6))

    def __repr__(self) -> str:
        return "\n".join([as_text([self._table()]), self.reason, *(f"warning: {text}" for text in self.warnings)])


def decide(
    actions: Mapping[str, Action],
    failure_cost: Money | None = None,
    seed: Seed = None,
    *,
    min_beta: Index | None = None,
    discount_rate: float | None = None,
    service_life: float | None = None,
    risk_aversion: float = 1.0,
    target_cov: float = 0.025,
    max_calls: int | None = None,
) -> Decision:
    """Compare actions by their cost plus the predictive pf times the cost of failure.

    Each action is judged on its own evidence. Those with the same evidence share their random numbers.

    Parameters
    ----------
    actions : dict of Action
        What could be done, by name.
    failure_cost : float or distribution, optional
        The cost of a failure. It is needed unless every action has its own.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    min_beta : float or Target, optional
        A floor for life safety: a number for the problems' reference period, or a `bayesrel.codes.Target`.
    discount_rate, service_life : float, optional
        The continuous rate a year, and the years over which failures count (by default the reference period). Failures
        then come at the even rate of pf in each reference period, and each is paid for.
    risk_aversion : float, default 1.0
        A factor of at least 1 on the cost of failure, for the reaction that follows an accident.
    target_cov, max_calls : float and int, optional
        As in `analyze`, for each action.

    Returns
    -------
    Decision
        It prints as a table, with the reason.

    Raises
    ------
    InputError
        If a cost is missing or the actions' reference periods differ; and if `min_beta` or discounting needs a period
        that they do not state.

    Warns
    -----
    ReliabilityWarning
        If no action reaches `min_beta`, and for each doubt about an action's analysis.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> actions = {"keep": br.Action(bar, cost=0), "mend": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    >>> br.decide(actions, failure_cost=2e7, seed=1).best
    'mend'
    """
    terms = read_terms(actions, failure_cost, min_beta, discount_rate, service_life, risk_aversion)
    decision = Comparison(terms, seed, target_cov, max_calls).decision()
    announce(decision._doubts)
    return decision


class Comparison:
    """Every action analysed on its own, which gives the engine's doubts and a check on the shared sample."""

    def __init__(self, terms: Terms, seed: Seed, target_cov: float, max_calls: int | None) -> None:
        self.terms, self.target_cov = terms, number("target_cov", target_cov, above=0, below=1)
        self.named = {name: problem for name, problem in zip(terms.names, terms.problems, strict=True) if problem}
        check_agreement(self.named, parameters=False)  # each action is judged on its own problem
        rng = generator(seed)
        self.seed = int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(2**31))
        self.rng = np.random.default_rng([self.seed, 1])
        self.results: list[Result | None] = [
            analyze_quietly(problem, "auto", target_cov, max_calls, self.seed) if problem else None
            for problem in terms.problems
        ]
        found = [(name, result) for name, result in zip(terms.names, self.results, strict=True) if result]
        self.calls = sum(result.calls for _, result in found)
        spent = max((result.calls for _, result in found), default=0)
        self.budget = np.inf if max_calls is None else integer("max_calls", max_calls) - spent
        about: dict[Doubt, list[str]] = {}
        for name, result in found:
            for doubt in result._doubts:
                about.setdefault(doubt, []).append(repr(name))
        self.doubts = [doubt.about(f"Action {', '.join(names)}") for doubt, names in about.items()]
        self.doubts += _reread_evidence(self.named)
        self.pf = np.array([result.pf if result else 0.0 for result in self.results])
        self.error = self.pf * [min(result.cov or 0, 1) if result else 0 for result in self.results]

    def clashes(self, pf: Array, error: Array, own: Sequence[int]) -> list[int]:
        """The actions whose pf in a shared sample is not that of their own analysis."""
        allowed = 5 * np.hypot(error, self.error[list(own)]) + 0.01 * pf
        return [i for i, p, gap in zip(own, pf, allowed, strict=True) if abs(p - self.pf[i]) > gap]

    def mismatch(self, i: int, pf: float) -> Doubt:
        return Doubt(
            "samplings_differ",
            f"Action {self.terms.names[i]!r}: two samplings give pf = {self.pf[i]:.3g} and {pf:.3g}, which differ by "
            "more than their errors. Analyse its problem by another method.",
        )

    def decision(self) -> Decision:
        terms, count = self.terms, len(self.terms.names)
        # Each column holds independent terms of an action's error. Columns share rows where they share points.
        pf, parts, doubts, calls = self.pf.copy(), np.diag(self.error), list(self.doubts), self.calls
        for own in sorted(groups(terms.problems), key=lambda own: min(str(terms.names[i]) for i in own)):
            own = [i for i in own if not getattr(self.results[i], "is_bound", False)]
            if len(own) < 2 or (shared := self._together(own)) is None:
                continue
            found, spread, spent = shared
            error, calls = np.linalg.norm(spread, axis=0), calls + spent
            clashes, block = self.clashes(found, error, own), np.zeros((len(spread), count))
            for column, i in enumerate(own):
                if i in clashes:
                    doubts.append(self.mismatch(i, found[column]))
                elif error[column] <= max(self.error[i], self.target_cov * pf[i]):
                    pf[i], parts[:, i], block[:, i] = found[column], 0, spread[:, column]
                    parts[i, i] = pf[i] * min(getattr(self.results[i], "details", {}).get("emulated_cov", 0), 1)
            parts = np.vstack([parts, block])
        pf, parts = terms.pf(pf), parts * terms.scale
        total, best = terms.cost + terms.loss * pf, int(terms.choose(pf))
        gap_error = np.linalg.norm(parts * terms.loss - (parts * terms.loss)[:, [best]], axis=0)
        allowed, pf_error = pf <= terms.max_pf, np.linalg.norm(parts, axis=0)
        borderline = np.abs(pf - terms.max_pf) < 2 * pf_error
        rivals = (allowed | borderline) & (np.arange(count) != best)
        tied = rivals & ((total - total[best] <= 2 * gap_error) | (borderline[best] & allowed & ~borderline))
        if borderline[best] and (safe := np.flatnonzero(tied & ~borderline)).size:
            tied[safe[total[safe] > total[safe].min()]] = False
        doubts += [] if allowed.any() else [_no_action(terms)]
        converged = trusted(doubts)

        def named(values: Array) -> dict[str, float]:
            return dict(zip(terms.names, values.tolist(), strict=True))

        return Decision(
            best=terms.names[best],
            reason=_reason(terms, total, gap_error, best, allowed, borderline, tied)
            + " The figures cannot be trusted; see the warnings." * (not converged),
            expected_cost=named(total),
            error=named(terms.loss * pf_error),
            cost=named(terms.cost),
            pf=named(pf),
            beta=named(-special.ndtri(pf)),
            tied=tuple(name for name, own in zip(terms.names, tied, strict=True) if own),
            excluded=tuple(name for name, own in zip(terms.names, allowed, strict=True) if not own),
            converged=converged,
            warnings=messages(doubts),
            _doubts=distinct(doubts),
            calls=calls,
            seed=self.seed,
        )

    def _together(self, own: list[int]) -> tuple[Array, Array, int] | None:
        problems = {self.terms.names[i]: self.named[self.terms.names[i]] for i in own}
        if self.budget < 10_000:
            return None
        try:
            pool = Pool(join(by_name(problems)), problems, self.rng, self.budget)
        except OutOfCalls:
            return None
        if pool.state.degenerate or pool.remaining < 256 * pool.stride:
            return None
        totals = np.zeros((REPLICATES, 1 + len(own)))

        def add(count: int) -> None:
            totals[:] += sum(batch.totals() for batch in pool.draw(count))

        def shortfall(_: int) -> float:
            pf, spread = deviations(totals[:, 1:], totals[:, 0])
            return float(np.max(np.linalg.norm(spread, axis=0) / np.maximum(0.4 * self.target_cov * pf, 1e-300)))

        sample_until(add, shortfall, first=256, room=lambda done: pool.room(MAX_POINTS / 4), growth=(2, 2))
        return *deviations(totals[:, 1:], totals[:, 0]), pool.calls


def _reread_evidence(problems: Mapping[str, Problem]) -> list[Doubt]:
    """After ``replace``, old evidence is read as if it had been seen on the altered structure."""
    listed = list(by_name(problems).items())
    return [
        caution(
            "reread_evidence",
            f"The evidence ({piece.name}) reads names that {one!r} and {other!r} define differently, so it says "
            "something else in each. If it was seen before the action, alter the structure with Action(..., "
            "change=...).",
        )
        for i, (one, a) in enumerate(listed)
        for other, b in listed[:i]
        for piece in a.evidence
        if any(alike(piece, twin) for twin in b.evidence) and not means_the_same(piece, a, b)
    ]


def _no_action(terms: Terms) -> Doubt:
    return caution(
        "out_of_reach",
        f"No action reaches the floor of beta = {terms.min_beta:g}. The safest is named; look for a stronger one.",
    )


def _reason(terms: Terms, total: Array, gap_error: Array, best: int, allowed: Array, close: Array, tied: Array) -> str:
    names = [repr(name) for name in terms.names]
    if not allowed.any():
        return f"No action reaches beta = {terms.min_beta:g}; {names[best]} is the safest."
    others = sorted((i for i in np.flatnonzero(allowed) if i != best), key=lambda i: total[i])
    among = " of those that meet the floor" * (not allowed.all())
    text = f"{names[best]} has the least expected cost{among}, {amount(total[best])}"
    text += f", against {amount(total[others[0]])} for {names[others[0]]}." if others else "."
    for i in others:
        if tied[i] and total[i] - total[best] <= 2 * gap_error[i]:
            text += (
                f" {names[best]} and {names[i]} cannot be told apart: they differ by {amount(total[i] - total[best])}, "
                f"with a numerical error of {amount(gap_error[i])}."
            )
    for i in np.flatnonzero(total <= total[best]):
        if close[i]:
            text += f" Whether {names[i]} reaches beta = {terms.min_beta:g} lies within the numerical error."
        elif not allowed[i]:
            text += f" {names[i]} would cost less, but its beta is below {terms.min_beta:g}."
    return text
