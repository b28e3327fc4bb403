"""What a test is worth before it is made."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._core import (
    Array,
    Doubt,
    Doubts,
    InputError,
    Json,
    Seed,
    announce,
    caution,
    distinct,
    messages,
    public_fields,
    suggest,
    trusted,
)
from bayesrel.decisions._choosing.action import Action, Money, Terms, amount, money, read_terms
from bayesrel.decisions._choosing.decide import MAX_POINTS, Comparison
from bayesrel.decisions._joining.alike import is_random, same_evidence
from bayesrel.decisions._joining.joint import check_agreement, join
from bayesrel.decisions._joining.pool import REPLICATES, Batch, Pool, deviations
from bayesrel.decisions._testing.outcomes import Outcomes, checked_test, outcomes
from bayesrel.decisions._testing.worth import Worth, worth_of
from bayesrel.distributions._api import Source
from bayesrel.problem import Evidence, Measurement, Problem, ProofLoad
from bayesrel.problem._api import OutOfCalls
from bayesrel.reliability._api import sample_until

_PILOT = 30_000


@dataclass(frozen=True, repr=False, kw_only=True)
class Information:
    """The worth of one test.

    Attributes
    ----------
    value : float
        The most that the test is worth paying, which is never negative.
    error : float
        Its numerical standard error.
    net : float
        The expected saving less the test's cost. It is negative for a test that does not pay.
    best : str
        The action to take without the test.
    expected_cost : float
        The expected cost of that action.
    choices : dict of float
        The probability that each action is taken after the test.
    break_probability : float
        The probability that a proof load breaks the member.
    cost : float
        The test's cost.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    calls : int
        The points that were evaluated.
    seed : int
        The seed that repeats it.
    """

    value: float
    error: float
    net: float
    cost: float
    best: str
    expected_cost: float
    choices: dict[str, float]
    break_probability: float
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

    def _outlook(self) -> str:
        shares = [f"{name!r} ({100 * share:.3g} %)" for name, share in self.choices.items() if share >= 5e-5]
        broken = [f"a broken member ({100 * self.break_probability:.3g} %)"] * (self.break_probability > 0)
        return " or ".join([*shares, *broken])

    def __repr__(self) -> str:
        text = f"The test is worth {amount(self.value)} (error {amount(self.error)})"
        text += f", or {amount(self.net)} net of its cost." if self.cost else "."
        text += f" Without it: {self.best!r}, at an expected cost of {amount(self.expected_cost)}."
        text += f" It leads to {self._outlook()}." + "  NOT CONVERGED" * (not self.converged)
        return "\n".join([text, *(f"warning: {message}" for message in self.warnings)])


def value_of_information(
    actions: Mapping[str, Action],
    failure_cost: Any = None,
    test: Any = None,
    seed: Seed = None,
    *,
    cost: Any = 0.0,
    breakage_cost: Any = None,
    **options: Any,
) -> Information:
    """The expected cost of the best action now, less that of choosing once the test's outcome is known.

    The test is made on the structure as it stands, which is that of the cheapest action, and the evidence of every
    action is known to all. One weighted sample serves every outcome. A test that reads a renewed load reads one year's
    value, which is not among those to come, so it is worth what it says of the load's parameters.

    Parameters
    ----------
    actions : dict of Action
        What could be done, by name.
    failure_cost : float or distribution, optional
        The cost of a failure. It is needed unless every action has its own.
    test : Evidence or Specimens
        A `Measurement` or `Inspection` without its outcome, a `ProofLoad`, an `Event` that will prove true or false, or
        `bayesrel.decisions.Specimens`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    cost : float or distribution, default 0.0
        The cost of the test. It counts in ``net`` only.
    breakage_cost : float or distribution, optional
        All that follows if a proof load breaks the member, with its replacement. It takes the place of any action.
    **options : keywords
        Those of `decide`.

    Returns
    -------
    Information
        It prints as a sentence.

    Raises
    ------
    InputError
        If the test has its outcome already, a proof load lacks `breakage_cost`, or `max_calls` is too small; and as
        `decide` does.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> actions = {"keep": br.Action(bar, cost=0), "mend": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    >>> worth = br.value_of_information(actions, failure_cost=2e7, test=br.Measurement("R", std=5), seed=1)
    >>> round(worth.value, -4)
    30000.0
    """
    found = _announced(actions, failure_cost, seed, options, {"test": (test, cost, breakage_cost)})
    return found["test"]


def compare_tests(
    actions: Mapping[str, Action],
    failure_cost: Any = None,
    tests: Mapping[Any, tuple[Any, Any]] | None = None,
    seed: Seed = None,
    *,
    breakage_cost: Any = None,
    **options: Any,
) -> dict[Any, Information]:
    """The worth of several tests, on one sample. That finds the best number of specimens, or the best load.

    Parameters
    ----------
    actions : dict of Action
        What could be done, by name.
    failure_cost : float or distribution, optional
        The cost of a failure. It is needed unless every action has its own.
    tests : dict
        A test and its cost under any label, as in ``{n: (Specimens("fc", n), 300 * n) for n in (2, 5, 10)}``.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    breakage_cost : float or distribution, optional
        All that follows if a proof load breaks the member.
    **options : keywords
        Those of `bayesrel.decide`.

    Returns
    -------
    dict of Information
        By label, the largest ``net`` first.

    Raises
    ------
    InputError
        If an entry is not a test with its cost, and as `bayesrel.value_of_information` does.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.decisions import compare_tests
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> actions = {"keep": br.Action(bar, cost=0), "mend": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    >>> tests = {"rough": (br.Measurement("R", std=30), 500), "fine": (br.Measurement("R", std=5), 2000)}
    >>> list(compare_tests(actions, 2e7, tests, seed=1, target_cov=0.1))
    ['fine', 'rough']
    """
    if not isinstance(tests, Mapping) or not tests or not all(_is_pair(entry) for entry in tests.values()):
        raise InputError(f'tests = {tests!r:.80} is not allowed. Give each with its cost: {{"cores": (test, 2000)}}.')
    offers = {label: (test, cost, breakage_cost) for label, (test, cost) in tests.items()}
    return _announced(actions, failure_cost, seed, options, offers)


def perfect_information(
    actions: Mapping[str, Action], failure_cost: Any = None, seed: Seed = None, **options: Any
) -> dict[str, Information]:
    """The worth of knowing each variable, or each posterior's parameters, exactly; the largest first.

    No test of that variable alone is worth more, so this tells what to test first.

    Parameters
    ----------
    actions : dict of Action
        What could be done, by name.
    failure_cost : float or distribution, optional
        The cost of a failure. It is needed unless every action has its own.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    **options : keywords
        Those of `bayesrel.decide`.

    Returns
    -------
    dict of Information
        By the name of the variable or the posterior.

    Raises
    ------
    InputError
        If no action has a problem, and as `bayesrel.decide` does.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.decisions import perfect_information
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> actions = {"keep": br.Action(bar, cost=0), "mend": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    >>> list(perfect_information(actions, failure_cost=2e7, seed=1, target_cov=0.1))
    ['R', 'S']
    """
    return _announced(actions, failure_cost, seed, options, None)


def _is_pair(entry: object) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2


def _announced(
    actions: Mapping[str, Action], failure_cost: Money, seed: Seed, options: dict[str, Any], offers: Any
) -> dict[Any, Information]:
    known = ("min_beta", "discount_rate", "service_life", "risk_aversion", "target_cov", "max_calls")
    for name in options.keys() - set(known):
        raise InputError(f"The option {name!r} is unknown. {suggest(name, known)}")
    target_cov, max_calls = options.pop("target_cov", 0.025), options.pop("max_calls", None)
    terms = read_terms(actions, failure_cost, **options)
    if offers is None:
        joint, own = standing(terms), {name for a in actions.values() if a.problem for name in a.problem.variables}
        random = [name for name, variable in joint.variables.items() if is_random(variable) and name in own]
        offers = {name: (Measurement(name, std=0), 0, None) for name in random}
        offers |= {joint._layout.labels[part.start]: (s, 0, None) for s, part in joint._layout.sources.items()}
    offers = check_offers(terms, offers)
    found = appraise(Comparison(terms, seed, target_cov, max_calls), offers)
    announce(doubt for information in found.values() for doubt in information._doubts)
    return found


def _by_cost(terms: Terms) -> dict[str, Problem]:
    order = sorted(range(len(terms.names)), key=lambda i: (terms.cost[i], str(terms.names[i])))
    return {terms.names[i]: problem for i in order if (problem := terms.problems[i])}


def standing(terms: Terms) -> Problem:
    if not (problems := _by_cost(terms)):
        raise InputError("No action has a problem, so there is nothing to test. Give at least one a Problem.")
    check_agreement(problems)
    return join(problems)


def check_offers(
    terms: Terms, offers: Mapping[Any, tuple[Any, Any, Any]]
) -> dict[Any, tuple[Any, float, float | None]]:
    joint, checked = standing(terms), {}
    for label, (test, cost, breakage) in offers.items():
        if not isinstance(test, Source):
            test = checked_test(test, joint)
        breakage = money("breakage_cost, for a proof load,", breakage) if isinstance(test, ProofLoad) else None
        checked[label] = test, money("The cost of the test", cost), breakage
    return checked


def _learn(pool: Pool, kinds: Sequence[Outcomes], terms: Terms, rng: np.random.Generator, first: bool) -> None:
    """Fix the cells on a pilot, and send more points to where a test changes the action."""
    size = min(_PILOT * (1 if first else 2), pool.remaining / 5, 1.2e7 / pool.space.dim)
    batch = Batch(*map(np.concatenate, zip(*pool.draw(2 ** int(np.log2(max(size / pool.stride, 2)))), strict=True)))
    values, wanted = pool.space.values(batch.full), []
    for kind in kinds:
        kind.learn(batch, values, terms, rng)
        if first:
            shares = kind.shares(values, rng)
            worth = worth_of(kind.table(batch, shares), terms, None, pilot=True)
            usual = np.bincount(worth.policy, worth.chance).argmax()
            marked = worth.policy != usual if len(worth.policy) > 2 else worth.chance < 0.5
            if worth.chance[marked].sum() < 0.05:
                wanted.append((worth.saving, batch.weight * kind.chance(marked.astype(float), shares)))
    for _, weight in sorted(wanted, key=lambda pair: -pair[0])[:4]:
        pool.cover(batch.u, weight)
    pool.restart()


def appraise(comparison: Comparison, offers: Mapping[Any, tuple[Any, float, float | None]]) -> dict[Any, Information]:
    terms, rng, target = comparison.terms, comparison.rng, comparison.target_cov
    tests = [test for test, _, _ in offers.values()]
    joint = standing(terms)._expecting(*(test for test in tests if isinstance(test, Evidence)))
    kinds = [outcomes(test) for test in tests]
    tables: list[Any] = [0.0] * len(kinds)
    totals = np.zeros((REPLICATES, 1 + len(terms.names)))

    def add(count: int) -> None:
        for batch in pool.draw(count):
            values = pool.space.values(batch.full)
            totals[:] += batch.totals()
            tables[:] = [t + kind.table(batch, kind.shares(values, rng)) for t, kind in zip(tables, kinds, strict=True)]

    def valued() -> tuple[list[Worth], list[float]]:
        found = [worth_of(table, terms, offer[2]) for table, offer in zip(tables, offers.values(), strict=True)]
        # A value that is small beside the stakes, its price or a rival need not be known to a share of itself.
        least = max(0.01 * found[0].cost_now, 0.2 * max(worth.saving for worth in found))
        return found, [
            max(abs(w.saving), least, offer[1]) or 1 for w, offer in zip(found, offers.values(), strict=True)
        ]

    try:
        pool = Pool(joint, dict(zip(terms.names, terms.problems, strict=True)), rng, comparison.budget)
        for first in (True, False):
            _learn(pool, kinds, terms, rng, first)
        if not sample_until(
            add,
            lambda _: (
                max(w.noise / scale * (2 if w.saving else 1) for w, scale in zip(*valued(), strict=True)) / target
            ),
            first=2 ** int(np.log2(max(min(100_000, pool.remaining) / pool.stride, 2))),
            room=lambda _: pool.room(min(MAX_POINTS, 6e7 / pool.space.dim)),
            growth=(2, 2),
        ):
            raise OutOfCalls
    except OutOfCalls:
        raise InputError("max_calls leaves too few calls to value a test. Allow at least 100,000.") from None
    found, scales = valued()
    doubts = comparison.doubts + _audit(comparison, joint, pool, totals)
    result = {}
    for (label, (_, cost, _)), worth, scale in zip(offers.items(), found, scales, strict=True):
        rough = Doubt(
            "target_missed",
            f"The value of {'the test' if label == 'test' else repr(label)} has a numerical error of "
            f"{amount(worth.error)}, above the target. Take it as rough.",
        )
        own = [*doubts, *[rough] * bool(worth.error > target * scale)]
        result[label] = Information(
            value=max(worth.saving, 0.0),
            error=worth.error,
            net=worth.saving - cost,
            cost=cost,
            best=terms.names[worth.now],
            expected_cost=float(worth.cost_now),
            choices={name: float(worth.chance[worth.policy == i].sum()) for i, name in enumerate(terms.names)},
            break_probability=float(worth.chance[worth.policy < 0].sum()),
            converged=trusted(own),
            warnings=messages(own),
            _doubts=distinct(own),
            calls=comparison.calls + pool.calls,
            seed=comparison.seed,
        )
    return dict(sorted(result.items(), key=lambda item: -item[1].net))


def _audit(comparison: Comparison, joint: Problem, pool: Pool, totals: Array) -> list[Doubt]:
    terms = comparison.terms
    pf, spread = deviations(totals[:, 1:], totals[:, 0])
    doubts = [
        Doubt("degenerate_weights", "The weights of the evidence degenerate, so the value is rough.")
    ] * pool.state.degenerate
    for i in comparison.clashes(pf, np.linalg.norm(spread, axis=0), range(len(pf))):
        problem, result = terms.problems[i], comparison.results[i]
        if problem is None or result is None or result.is_bound:
            continue
        if same_evidence(problem, joint):
            doubts.append(comparison.mismatch(i, pf[i]))
        else:
            doubts.append(
                caution(
                    "pooled_evidence",
                    f"Action {terms.names[i]!r} is judged on the evidence of all the actions, which moves its pf from "
                    f"{comparison.pf[i]:.3g} to {pf[i]:.3g}. Give every action the same evidence.",
                )
            )
    return doubts
