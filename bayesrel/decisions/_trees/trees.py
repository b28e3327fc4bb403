"""Fault and event trees. Their gates are those of systems: series is OR, parallel is AND."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Seed, number, suggest
from bayesrel.decisions._joining.alike import read_alike
from bayesrel.decisions._joining.joint import by_name, check_agreement, common_period, join
from bayesrel.decisions._trees.logic import Gate, Leaf, Node, names, negated, probability, read_gates
from bayesrel.distributions import Distribution, Normal
from bayesrel.distributions._api import as_distribution
from bayesrel.problem import Problem, System, k_of_n
from bayesrel.problem._api import Expression, Renamed, plan
from bayesrel.reliability import analyze


@dataclass(frozen=True)
class Chance:
    """The probability of a top event or an outcome, as `fault_tree` and `event_tree` give it.

    Attributes
    ----------
    probability : float
        From 0 to 1.
    cov : float
        Its numerical CoV; 0 where it is exact.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    probability: float
    cov: float = 0.0
    converged: bool = True
    warnings: tuple[str, ...] = ()
    _top: Any = None

    @property
    def cut_sets(self) -> list[frozenset[str]]:
        """The smallest sets of events that together cause the top event of a fault tree."""
        if self._top is None:
            raise InputError("An outcome of an event tree has no cut sets. Ask a fault tree.")
        return k_of_n(1, self._top).cut_sets()

    def __repr__(self) -> str:
        error = f"CoV {self.cov:.1%}" if self.cov else "exact"
        return f"<Chance: {self.probability:.4g} ({error}){'' if self.converged else ', NOT CONVERGED'}>"


def fault_tree(top: System | str, events: Mapping[str, Any], seed: Seed = None, *, target_cov: float = 0.025) -> Chance:
    """The probability of the top event. An event may stand in several places.

    Parameters
    ----------
    top : System or str
        `series`, `parallel` and `k_of_n` of the events' names.
    events : dict
        By name: a probability, the distribution of an uncertain probability, or a Problem. Events that are given the
        same distribution object share that probability. Problems share their variables of one name, and each brings its
        evidence. A problem's event is its failure at any time in the reference period.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    target_cov : float, default 0.025
        The numerical CoV to reach, where the tree has to be sampled.

    Returns
    -------
    Chance
        With its ``cut_sets``. It is exact unless an event is a Problem or rests on a posterior.

    Raises
    ------
    InputError
        If an event is missing or is no probability, or the problems disagree about a name or their period.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.decisions import fault_tree
    >>> top = br.parallel(br.series("power", "pump1"), br.series("power", "pump2"))
    >>> fault_tree(top, {"power": 0.01, "pump1": 0.1, "pump2": 0.1})
    <Chance: 0.0199 (exact)>
    """
    return _chance(read_gates(top), events, seed, target_cov, top)


def event_tree(
    tree: tuple[Any, Any, Any], events: Mapping[str, Any], seed: Seed = None, *, target_cov: float = 0.025
) -> dict[str, Chance]:
    """The probability of each outcome of an event tree.

    Parameters
    ----------
    tree : tuple
        A fork: ``(event, what follows if it happens, what follows if not)``. The event is a name or the gates of a
        fault tree, and what follows is a fork or the name of an outcome.
    events : dict
        As in `fault_tree`. A probability that depends on the path is an event of its own.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    target_cov : float, default 0.025
        The numerical CoV to reach, where the tree has to be sampled.

    Returns
    -------
    dict of Chance
        By the name of the outcome.

    Raises
    ------
    InputError
        If a fork does not have those three parts, and as `fault_tree` does.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> from bayesrel.decisions import event_tree
    >>> tree = ("fire", ("sprinkler", "collapse", "damage"), "nothing")
    >>> event_tree(tree, {"fire": 0.01, "sprinkler": 0.05})["collapse"]
    <Chance: 0.0005 (exact)>
    """
    if isinstance(tree, str):
        raise InputError(f"tree = {tree!r} has no fork. Give (event, if it happens, if not).")
    paths: dict[str, list[Node]] = {}
    for outcome, path in _paths(tree, ()):
        paths.setdefault(outcome, []).append(Gate(len(path), path))
    return {outcome: _chance(Gate(1, tuple(own)), events, seed, target_cov) for outcome, own in paths.items()}


def _paths(fork: object, path: tuple[Node, ...]) -> Iterator[tuple[str, tuple[Node, ...]]]:
    if isinstance(fork, str):
        yield fork, path
        return
    if not isinstance(fork, tuple | list) or len(fork) != 3:
        raise InputError(
            f"tree: {fork!r:.80} is not a fork. Give (event, if it happens, if not), or an outcome's name."
        )
    event = read_gates(fork[0])
    yield from _paths(fork[1], (*path, event))
    yield from _paths(fork[2], (*path, negated(event)))


def _chance(node: Node, events: Mapping[str, Any], seed: Seed, target_cov: float, top: object = None) -> Chance:
    if not isinstance(events, Mapping):
        raise InputError(f'events = {events!r:.80} is not a dict. Give each by name, as in {{"pump": 0.01}}.')
    chances: dict[str, Any] = {}
    sharing: dict[int, tuple[Distribution, list[str]]] = {}
    for name in names(node):
        if name not in events:
            raise InputError(f"The event {name!r} is not in events. {suggest(name, events)}")
        if (distribution := as_distribution(events[name])) is not None:
            if distribution.shape or distribution.cdf(-1e-300) + distribution.sf(1) > 1e-6:
                raise InputError(f"event {name!r} = {distribution!r} is not one probability. Keep it from 0 to 1.")
            sharing.setdefault(id(events[name]), (distribution, []))[1].append(name)
        elif not isinstance(events[name], Problem):
            chances[name] = number(f"event {name!r}", events[name], at_least=0, at_most=1)
    problems = by_name({name: event for name, event in events.items() if isinstance(event, Problem)})
    if not problems.keys().isdisjoint(names(node)) or any(dist._symbolic for dist, _ in sharing.values()):
        result = analyze(_as_problem(node, chances, sharing, problems), target_cov=target_cov, seed=seed)
        return Chance(result.pf, result.cov or 0.0, result.converged, result.warnings, top)
    weights, axis = np.ones(()), 0
    if math.prod(len(users) // 2 + 1 for _, users in sharing.values()) > 2**20:
        raise InputError("The tree has too many shared uncertain probabilities. Split it into independent parts.")
    for distribution, users in sharing.values():
        nodes, own = _gauss(distribution, len(users) // 2 + 1)
        shape = (-1,) + (1,) * axis if len(nodes) > 1 else ()
        weights, axis = weights * own.reshape(shape), axis + (len(nodes) > 1)
        chances |= dict.fromkeys(users, nodes.reshape(shape))
    return Chance(float(np.sum(weights * probability(node, chances))), _top=top)


def _gauss(distribution: Distribution, count: int) -> tuple[Array, Array]:
    """Gauss's rule for the distribution. It is exact, as the tree is a polynomial in the shared probability."""
    u = np.linspace(-12, 12, 4801)
    x, basis = np.clip(distribution.from_normal(u), 0, 1), [np.sqrt(special.softmax(-(u**2) / 2))]
    for _ in range(count - 1):
        basis = list(np.linalg.qr(np.column_stack([*basis, x * basis[-1]]))[0].T)
    nodes, vectors = np.linalg.eigh((np.array(basis) * x) @ np.array(basis).T)
    return np.clip(nodes, 0, 1), vectors[0] ** 2


def _drawn(score: Array, chance: Array) -> Array:
    """The margin of an event with an uncertain probability."""
    return score - special.ndtri(np.clip(chance, 1e-300, 1 - 1e-16))


class _Opposite(Renamed):
    sign = -1

    def __call__(self, **values: Any) -> Any:
        margin = super().__call__(**values)
        return np.where(np.equal(margin, 0), np.finfo(float).tiny, np.negative(margin))


def _as_problem(node: Node, chances: Mapping[str, float], sharing: Any, problems: Mapping[str, Problem]) -> Problem:
    """Every event as a limit state of one problem, so that rare ones are sampled as well as any failure."""
    check_agreement(problems, "events")
    common_period(problems.values(), "events")
    joint = join(problems, each_its_own=True) if problems else Problem({"unused_": 0.0}, "1")
    variables, systems = dict(joint.variables), {}
    for name, problem in problems.items():
        if not read_alike(problem, joint, problem._system.modes.values()):
            raise InputError(
                f"The event {name!r} has a constant or a quantity that another event defines otherwise. "
                "Give what differs a name of its own."
            )
        systems[name] = problem._system
    scores = {name: f"event_{i}_" for i, name in enumerate(names(node)) if name not in problems}
    variables |= dict.fromkeys(scores.values(), Normal(mean=0, std=1))
    for name, p in chances.items():
        systems[name] = k_of_n(1, f"{scores[name]} - {float(np.clip(special.ndtri(p), -40, 40))!r}")
    for i, (distribution, users) in enumerate(sharing.values()):
        variables[f"chance_{i}_"] = distribution
        for name in users:
            systems[name] = k_of_n(1, Renamed(Expression(_drawn), {"score": scores[name], "chance": f"chance_{i}_"}))
    known = variables.keys() | joint.quantities.keys()
    opposites: dict[Expression, Any] = {}

    def expand(system: System, happens: bool) -> System:
        def leaf(mode: Expression) -> Any:
            return opposites.setdefault(mode, _Opposite(mode, {n: n for n in mode.needs(known)}))

        if happens:
            return system
        members = [leaf(system.modes[m]) if isinstance(m, str) else expand(m, False) for m in system.members]
        return k_of_n(len(members) - system.k + 1, *members)

    def build(own: Node) -> System:
        return (
            expand(systems[own.name], own.happens) if isinstance(own, Leaf) else k_of_n(own.k, *map(build, own.members))
        )

    top = build(node)
    if top._is_series and not opposites:
        return joint._with(variables=variables, limit_state=top, _picks_year=False)
    # An event is a failure at any time in the period, so two can both happen in different years.
    events = tuple(systems[name] for name in names(node))
    whole = joint._with(variables=variables, limit_state=top, _picks_year=False, _events=events)
    return whole._with(_spelled=True) if plan(whole).count > 1 else whole
