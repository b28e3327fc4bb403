"""What a review looks at. It never runs a user's function, whose runs may be costly and are counted."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from bayesrel._core import Array, Unit
from bayesrel.distributions import GEV, Distribution, Frechet, Gumbel
from bayesrel.distributions._api import Parameter
from bayesrel.problem import Problem
from bayesrel.problem._api import Expression, Values, Varied

#: What a rule yields: the name that a finding is about, and its message.
Found: TypeAlias = Iterator[tuple[str, str]]
#: Points are drawn as far as this many numbers allow, and no more variables than this are moved one by one.
_POINTS, _NUMBERS, _MOVED = 2000, 1_000_000, 200


class Figures(Protocol):
    @property
    def beta(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    @property
    def design_point(self) -> Mapping[str, float]: ...
    @property
    def importance(self) -> Mapping[str, float]: ...


@dataclass(frozen=True, kw_only=True)
class Subject:
    problem: Problem
    #: None before the run.
    result: Figures | None = None
    #: The tests behind each fitted variable, in their order.
    tests: Mapping[str, Array] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    #: Names that something outside the problem reads, such as an action.
    read_elsewhere: Collection[str] = ()
    #: Before a fit: the variables that will be of a family for largest values, and those of unknown size.
    extremes: Collection[str] = ()
    unknown: Collection[str] = ()
    #: The units that entries of the catalogue give to fits and constants.
    lent_units: Mapping[str, str] = field(default_factory=dict)

    @functools.cached_property
    def acting(self) -> set[str]:
        """The names that the limit state reads."""
        return self.problem._inputs(self.problem._system.modes.values())

    @functools.cached_property
    def distributions(self) -> dict[str, Distribution]:
        """Those that the limit state reads."""
        return {n: x for n, x in self.problem.variables.items() if isinstance(x, Distribution) and n in self.acting}

    def random(self, expressions: Iterable[Expression]) -> set[str]:
        variables = self.problem.variables
        return {n for n in self.problem._inputs(expressions) if isinstance(variables.get(n), Distribution | Parameter)}

    def is_extreme(self, name: str) -> bool:
        parts = self.distributions[name]._nested()
        return name in self.extremes or any(isinstance(part, Gumbel | GEV | Frechet) or part._yearly for part in parts)

    def stated_cov(self, name: str) -> float | None:
        """Of a variable whose mean and spread the user has typed."""
        parts = list(self.distributions[name]._nested())
        if name in self.tests or name in self.unknown or any(part._choice for part in parts):
            return None
        numbers = {key: float(x) for key, x in parts[-1]._given.items() if isinstance(x, np.ndarray) and not x.ndim}
        mean, std = abs(numbers.get("mean", numbers.get("median", 0))), numbers.get("std")
        return numbers.get("cov") or (std / mean if std and mean else None)

    def unit(self, name: str) -> Unit | None:
        return self.problem._units.of(name) if self.problem._units else None

    def amount(self, name: str, value: float) -> str:
        unit = self.unit(name)
        return f"{value:.4g}" + (f" {unit}" if unit and unit.words else "")

    def can_compute(self, expressions: Iterable[Expression]) -> bool:
        problem, expressions = self.problem, list(expressions)
        names = problem._inputs(expressions)
        expressions += [problem._formulas[name] for name in names if name in problem._formulas]
        expressions += [own for name in names for own in problem._parameters.get(name, {}).values()]
        return names.isdisjoint(self.unknown) and not any(own.function for own in expressions)

    def _drawn(self, spread: float, posteriors: float, most: int = _POINTS) -> Values:
        layout = self.problem._layout
        count = int(np.clip(_NUMBERS // max(layout.elements, 1), 100, most))
        u = np.random.default_rng(0).standard_normal((count, max(layout.dim, 1)))
        u[:, : layout.free] *= spread
        u[:, layout.free :] *= posteriors
        u[0] = 0
        return Values(self.problem, u)

    def prior(self, most: int = _POINTS) -> Values:
        """Points from before the evidence."""
        return self._drawn(1, 1, most)

    @functools.cached_property
    def wide(self) -> Values:
        """The medians, and then points with twice the real scatter, which reach an index of about 6."""
        return self._drawn(2, 0)

    @functools.cached_property
    def effects(self) -> dict[str, int]:
        """1 for each single variable of which more is safer in every mode that it moves, and -1 for less."""
        problem, layout = self.problem, self.problem._layout
        names = [name for name, x in self.distributions.items() if not x.shape][:_MOVED]
        if not names or not self.can_compute(problem._system.modes.values()):
            return {}
        steps = np.hstack([np.eye(len(names)), -np.eye(len(names))])
        medians = Values(problem, np.zeros((2 * len(names), layout.dim)))
        moved = Varied(medians, None, {}, {name: row[None] for name, row in zip(names, steps, strict=True)})
        more, less = np.split(moved.margins(problem._system), 2, axis=1)
        signs = (np.unique(np.sign(change[np.abs(change) > 0])) for change in (more - less).T)
        return {name: int(own[0]) for name, own in zip(names, signs, strict=True) if len(own) == 1}


#: Its name is the kind of its findings.
Rule: TypeAlias = Callable[[Subject], Found]


def tests_in(problem: Problem) -> dict[str, Array]:
    """The tests behind the variables that come from a ready-made fit."""
    found = {}
    for name, variable in problem.variables.items():
        leaves = variable._leaves() if isinstance(variable, Distribution) else ()
        for source in (source for leaf in leaves if isinstance(leaf, Parameter) for source in leaf.sources):
            if isinstance(data := getattr(source.posterior, "data", None), np.ndarray) and data.ndim == 1:
                found[name] = data
    return found
