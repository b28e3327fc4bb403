"""Which standard normal coordinates belong to which variable."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError, suggest
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, Source, joint
from bayesrel.problem._model.parts import field_parts

MAX_DIM = 10_000
YEAR = "year of failure"
_KINDS = ("pearson", "spearman", "copula")


class Layout:
    """The variables' coordinates in their given order, those of past loads and of the year, and each posterior's."""

    def __init__(
        self,
        variables: Mapping[str, Any],
        correlation: Mapping[tuple[str, str], Any],
        kind: str,
        past: Sequence[tuple[str, int]] = (),
        picks_year: bool = False,
    ) -> None:
        random = {name: value for name, value in variables.items() if isinstance(value, Distribution)}
        if (size := sum(len(_labels(name, value)) for name, value in random.items())) > MAX_DIM:
            raise InputError(f"The variables have {size} elements, over the limit of {MAX_DIM}. Use fewer.")
        #: A label for each coordinate. Those of one posterior share theirs.
        self.labels: list[str] = []
        self.variables = {name: self._append(_labels(name, value)) for name, value in random.items()}
        #: By name and block of years: a value of a renewed load that evidence reads.
        self.past = {
            (name, block): self._append(_labels(_past_label(name, random[name], block), random[name]))
            for name, block in past
        }
        #: The coordinate that picks the year of failure, where the years of a period differ.
        self.year = self._append([YEAR]).start if picks_year else None
        #: The number of coordinates that are left once the posteriors' parameters are given.
        self.free = len(self.labels)
        users: dict[Source, dict[str, None]] = {}
        for name, value in variables.items():
            for leaf in value._leaves() if isinstance(value, Distribution) else [value]:
                for source in leaf.sources if isinstance(leaf, Parameter) else ():
                    users.setdefault(source, {})[name] = None
        for (first, some), (second, others) in itertools.combinations(users.items(), 2):
            if first.marks & second.marks:
                raise InputError(
                    f"{next(iter(some))!r} and {next(iter(others))!r} come from the same draws, but not through the "
                    "same model, so they are neither independent nor one posterior. Take both from one br.Posterior, "
                    "whose model defines both (a derived value as a pm.Deterministic)."
                )
        self.sources = {
            source: self._append([f"posterior of {', '.join(names)}"] * source.dim) for source, names in users.items()
        }
        #: The variables that read each posterior.
        self.users = users
        self.dim = len(self.labels)
        #: The numbers that the variables have at one point.
        self.elements = max(self.dim, sum(math.prod(value.shape) for value in random.values()))

        if kind not in _KINDS:
            raise InputError(f"correlation_kind = {kind!r} is unknown. {suggest(kind, _KINDS)}")
        for pair in correlation:
            if not (isinstance(pair, tuple) and len(pair) == 2):
                raise InputError(f'correlation: {pair!r} is not a pair of names. Write it as in ("R", "S").')
            for name in pair:
                if name not in random:
                    raise InputError(
                        f"correlation: {name!r} is not a variable with a distribution. {suggest(name, random)}"
                    )
        for name in (name for pair in correlation for name in pair if random[name]._mixing is not None):
            raise InputError(
                f"correlation: {name!r} is a Field, whose correlation its length gives. "
                "To join it to another variable, make that a parameter of its marginal."
            )
        named = {name for pair in correlation for name in pair}
        order, dependence = joint({name: x for name, x in random.items() if name in named}, correlation, kind)
        #: The coordinates that copulas join, and how.
        self.joined = np.array([i for name in order for i in range(self.dim)[self.variables[name]]], dtype=int)
        self.dependence = dependence
        self._fields = field_parts(random, self.variables, self.sources, list(correlation))
        self._join_past()

    def _join_past(self) -> None:
        """The loads of a past year are correlated as those to come are."""
        place = {column: i for i, column in enumerate(self.joined.tolist())}
        copies: dict[int, dict[int, int]] = {}
        for (name, block), part in self.past.items():
            if (own := self.variables[name]).start in place:
                rows = range(place[own.start], place[own.stop - 1] + 1)
                copies.setdefault(block, {}).update(zip(rows, range(part.start, part.stop), strict=True))
        for columns in copies.values():
            rows_ = sorted(columns)
            self.joined = np.append(self.joined, [columns[row] for row in rows_])
            self.dependence = self.dependence.beside(self.dependence.part(rows_))

    def _append(self, labels: list[str]) -> slice:
        self.labels += labels
        return slice(len(self.labels) - len(labels), len(self.labels))

    def scores(self, u: Array) -> Array:
        """The variables' normal scores, one row a coordinate."""
        if not (len(self.joined) or self._fields):
            return u.T
        scores = u.T.copy()
        scores[self.joined] = self.dependence.scores(scores[self.joined])
        for parts in self._fields:
            parts.correlate(scores)
        return scores

    def coordinates(self, scores: Array) -> Array:
        """The inverse of `scores`."""
        u = scores.copy()
        for parts in self._fields:
            parts.separate(u)
        if len(self.joined):
            u[self.joined] = self.dependence.coordinates(u[self.joined])
        return u.T

    def influences(self, u: Array, at: Array | None = None) -> Array:
        """Points, or a direction `at` a point, as directions in the scores, whatever the order of the variables."""
        influences = u.copy()
        if len(self.joined):
            own = self.dependence.influences(u[..., self.joined].T, None if at is None else at[self.joined])
            influences[..., self.joined] = own.T
        return influences

    @property
    def linked(self) -> Array:
        """The coordinates that a copula other than the Gaussian joins."""
        return self.joined[[i for link in self.dependence.links for i in (*link.given, link.row)]]


def _labels(name: str, variable: Distribution) -> list[str]:
    """The terms of a field mean nothing one by one, so they share its name."""
    return element_names(name, variable.shape) if (mixing := variable._mixing) is None else [name] * mixing.shape[1]


def _past_label(name: str, load: Distribution, block: int) -> str:
    if block < 0:
        return f"{name} in another year"
    return f"{name} in year {block}" if load._pace == 1 else f"{name} from time {(block - 1) * load._pace}"


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}{list(index)}" if index else name for index in np.ndindex(shape)]
