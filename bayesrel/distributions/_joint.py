"""The normal scores of dependent variables, from independent coordinates: Gaussian groups, linked by other copulas."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from bayesrel._core import Array, InputError
from bayesrel.distributions._base.distribution import Distribution
from bayesrel.distributions._copulas import Conditional, Copula, Student
from bayesrel.distributions._nataf import copula_factor

_STEP = 1e-3


class Link(NamedTuple):
    """The variable in `row` follows those in the rows `given`. It is the first of its Gaussian group."""

    given: tuple[int, ...]
    row: int
    law: Conditional


@dataclass(frozen=True)
class Joint:
    """Each link in turn makes a coordinate conditional, and `factor` then mixes them. Arrays have a row an element."""

    factor: Array
    links: tuple[Link, ...] = ()

    def scores(self, u: Array) -> Array:
        u = u.copy() if self.links else u
        for given, row, law in self.links:
            u[row] = law.score(np.tensordot(self.factor[list(given)], u, 1), u[row])
        return np.tensordot(self.factor, u, 1)

    def coordinates(self, scores: Array) -> Array:
        u = self._inverse @ scores
        for given, row, law in self.links:
            u[row] = law.coordinate(scores[list(given)], scores[row])
        return u

    @functools.cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self.factor)

    def influences(self, u: Array, at: Array | None = None) -> Array:
        """A gradient in the coordinates, `at` some points, as one in the scores.

        Without `at` the rows are points, and each gives how fast the log density of the scores falls there.
        """
        rest = u.copy()
        rest[[link.row for link in self.links]] = 0
        found = self._inverse.T @ rest
        scores = self.scores(u if at is None else at) if self.links else u
        for given, row, law in self.links:
            own = functools.partial(_fall, law) if at is None else functools.partial(_coordinate, law)
            rows = [*given, row]
            found[rows] += _gradient(own, scores[rows]) * (1 if at is None else u[row])
        return found

    def part(self, rows: Sequence[int]) -> Joint:
        """That of some rows, which are independent of the others."""
        place = {row: i for i, row in enumerate(rows)}
        links = (Link(tuple(map(place.__getitem__, g)), place[row], law) for g, row, law in self.links if row in place)
        return Joint(self.factor[np.ix_(rows, rows)], tuple(links))

    def beside(self, other: Joint) -> Joint:
        n = len(self.factor)
        links = (Link(tuple(i + n for i in given), row + n, law) for given, row, law in other.links)
        return Joint(scipy.linalg.block_diag(self.factor, other.factor), (*self.links, *links))


def _coordinate(law: Conditional, scores: Array) -> Array:
    return law.coordinate(scores[:-1], scores[-1])


def _fall(law: Conditional, scores: Array) -> Array:
    """Less the log density of the last score, given the others."""
    ahead, behind = (law.coordinate(scores[:-1], scores[-1] + h) for h in (_STEP, -_STEP))
    return (ahead + behind) ** 2 / 8 - np.log(np.maximum(ahead - behind, 1e-300))


def _gradient(f: Callable[[Array], Array], x: Array) -> Array:
    steps = _STEP * np.eye(len(x)).reshape(len(x), len(x), *(1,) * (x.ndim - 1))
    return np.array([f(x + step) - f(x - step) for step in steps]) / (2 * _STEP)


def joint(
    marginals: Mapping[str, Distribution], correlation: Mapping[tuple[str, str], Any], kind: str
) -> tuple[list[str], Joint]:
    """The names in the order of their rows, and their dependence. A name is conditional only on earlier ones."""
    copulas = _copulas(marginals, correlation)
    plain = {pair: value for pair, value in correlation.items() if not isinstance(value, Copula)}
    if not copulas:
        return list(marginals), Joint(copula_factor(marginals, plain, kind) if marginals else np.empty((0, 0)))
    order, links = _tree(list(marginals), list(plain), copulas)
    factor = copula_factor({name: marginals[name] for name in order}, plain, kind)
    row = dict(zip(order, np.cumsum([0, *(math.prod(marginals[name].shape) for name in order)]).tolist(), strict=False))
    return order, Joint(factor, tuple(Link(tuple(row[x] for x in given), row[name], law) for given, name, law in links))


def _copulas(
    marginals: Mapping[str, Distribution], correlation: Mapping[tuple[str, str], Any]
) -> dict[frozenset[str], Copula]:
    found = {}
    for pair, value in correlation.items():
        if isinstance(value, Copula):
            if pair[0] == pair[1] or any(marginals[name].shape for name in pair):
                raise InputError(f"correlation: {pair!r} = {value!r} is not allowed. It joins two single variables.")
            if not isinstance(other := correlation.get(pair[::-1], value), Copula) or other != value:
                raise InputError(f"correlation: {pair!r} contradicts the value of {pair[::-1]!r}. Give it once.")
            found[frozenset(pair)] = value
    return found


def _tree(
    names: list[str], gaussian: list[tuple[str, str]], copulas: Mapping[frozenset[str], Copula]
) -> tuple[list[str], list[tuple[list[str], str, Conditional]]]:
    """Go outwards from the first name. A whole Gaussian group is entered by one of its members, which comes first."""
    order, links, left = list[str](), list[tuple[list[str], str, Conditional]](), dict(copulas)

    def enter(name: str) -> None:
        group = {name}
        while more := {other for pair in gaussian if not group.isdisjoint(pair) for other in pair} - group:
            group |= more
        order.extend([name, *(other for other in names if other in group - {name})])

    for place, start in enumerate(names):
        if place == len(order):
            enter(next(name for name in (start, *names) if name not in order))
        parent = order[place]
        for child in (name for name in names if frozenset((parent, name)) in left):
            members = _clique(parent, child, names, left)
            for i, name in enumerate(members[1:], 1):
                if name in order:
                    raise InputError(
                        f"correlation: {parent!r} and {name!r} have a copula and are also joined through other pairs, "
                        "which cannot all hold. Leave out one pair of that loop, or give every pair of the group a "
                        '"student" copula with the same df.'
                    )
                links.append((members[:i], name, _law(members[: i + 1], copulas)))
                enter(name)
            for pair in itertools.combinations(members, 2):
                del left[frozenset(pair)]
    return order, links


def _clique(parent: str, child: str, names: list[str], left: Mapping[frozenset[str], Copula]) -> list[str]:
    """The two, and any others with which they form one Student copula."""
    members, df = [parent, child], left[frozenset((parent, child))].df
    for name in names if df else ():
        if all(getattr(left.get(frozenset((name, member))), "df", None) == df for member in members):
            members.append(name)
    return members


def _law(members: list[str], copulas: Mapping[frozenset[str], Copula]) -> Conditional:
    first = copulas[frozenset(members[:2])]
    if len(members) == 2:
        return first._conditional()
    matrix = np.array([[1.0 if a == b else copulas[frozenset((a, b))].rho for a in members] for b in members])
    if np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise InputError(
            f"correlation: the values of rho among {', '.join(members)} cannot hold together. Weaken them."
        )
    return Student(matrix, first.df or 1.0)
