"""A problem as solvers see it: x(u), margin(u) and log_weight(u) of a standard normal vector u."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubts, InputError
from bayesrel.distributions._api import Source
from bayesrel.problem._evidence.base import rows_of
from bayesrel.problem._evidence.survival import Survival, Survived
from bayesrel.problem._formulas.caller import PROBE, Callers
from bayesrel.problem._formulas.expression import Expression
from bayesrel.problem._formulas.runs import OutOfCalls, Runs
from bayesrel.problem._model.model import TIME
from bayesrel.problem._model.systems import System
from bayesrel.problem._model.values import Values
from bayesrel.problem._problem import Problem
from bayesrel.problem._space.limit import Limit
from bayesrel.problem._space.readings import Readings
from bayesrel.problem._time.period import plan

#: The margin of a point where the problem gives NaN or raises. It counts as failed, and the analysis then stops with an
#: error unless such points are too improbable to matter.
UNDEFINED = -np.finfo(float).max


class Weights(NamedTuple):
    """The parts of log_weight at a batch of points."""

    #: The points in the problem's own coordinates, as `Space.margin` and `Space.values` take them.
    full: Array
    #: The correction that makes the posteriors exact.
    exact: Array
    #: The log likelihood of the evidence that is not a condition.
    soft: Array
    #: One row a condition of the evidence, each at most 0 where it holds.
    gaps: Array

    @property
    def gap(self) -> Array:
        return self.gaps.max(axis=0, initial=-np.inf)

    @property
    def log_weight(self) -> Array:
        return np.where(self.gap <= 0, self.exact + self.soft, -np.inf)


class Space:
    """One analysis's view of a problem, and the count of its limit-state calls.

    ``pf = E[w 1(margin <= 0)] / E[w]``. With `given_posterior`, exact readings are met without moving the posteriors'
    coordinates, so that a solver can hold those fixed.
    """

    def __init__(
        self,
        problem: Problem,
        max_calls: float = np.inf,
        progress: Callable[[int], None] | None = None,
        given_posterior: bool = False,
        executor: Executor | None = None,
        runs: Runs | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
        self.problem, self.layout = problem, problem._layout
        self.max_calls, self._progress, self.executor = max_calls, progress, executor
        names = {
            formula: name for formula, name in problem._functions().items() if not hasattr(formula.function, "_cheap")
        }
        self._functions, self.runs = list(names), runs or Runs()
        # With so few calls to spend, a function is simply called point by point.
        self._probing = max_calls > 200
        shared = _shared(problem, names)
        #: Whether the evidence runs a function, so that weights are no longer free.
        self.costly = bool(shared)
        #: Whether formulas alone are evaluated.
        self.is_free = not names
        self._callers = Callers(names, self.runs, self._probing, executor, shared)
        self.limit = Limit(problem._system, plan(problem, self._callers, probe=max_calls > 1000))
        self.calls = self.limit.period.calls
        survived = [piece for piece in problem.evidence if isinstance(piece, Survived)]
        self._terms = [piece._weigh for piece in problem.evidence if not isinstance(piece, Survived)]
        self._terms += [Survival(survived, problem, self._callers).weigh] if survived else []
        self._ever_defined = False
        #: The most probable point seen at which the problem is undefined.
        self.undefined: Array | None = None
        #: For a posterior that is only draws, the order in which its coordinate runs through them.
        self.orders: dict[Source, Array] = {}
        self._corrected = {s: part for s, part in self.layout.sources.items() if s.weighted and not given_posterior}
        self.weighted = bool(problem.evidence or self._corrected)
        # A problem without randomness still gets a coordinate, so that no solver meets an empty space.
        self.size = max(self.layout.dim, 1)
        self._units: Array | float = 1.0
        movable = np.arange(self.size) < (self.layout.free if given_posterior else self.size)
        for source, part in self.layout.sources.items():
            movable[part] &= not source.discrete
        self.readings = Readings(problem, self.values, movable)
        self.dim = self.size + self.readings.extra_dim
        if problem.evidence:
            self._units = _spreads(self.weigh(self.readings.pilot(self.dim)).gaps)

    @property
    def system(self) -> System:
        return self.limit.system

    @property
    def years(self) -> int:
        """The most that a failing point can stand for; see `log_factor`."""
        return self.limit.period.count

    def using(self, limit: Limit, max_calls: float = np.inf) -> Space:
        """The same coordinates and weights with another limit, and a count of its own."""
        twin = copy.copy(self)
        twin.limit, twin.calls, twin.max_calls, twin._progress = limit, 0, max_calls, None
        twin._functions = self._functions if type(limit) is Limit else []
        return twin

    @property
    def remaining(self) -> float:
        learnt = all(self._callers[f].vectorized is not None for f in self._functions)
        left = min(self.max_calls - self.calls, self.runs.left if self._functions else np.inf)
        return left - (PROBE if self._probing and not learnt else 0)

    @property
    def doubts(self) -> Doubts:
        """Those of the problem itself, which every result that is made from it repeats."""
        of_sources = (doubt for source in self.layout.sources for doubt in source.doubts)
        of_evidence = (doubt for piece in self.problem.evidence for doubt in piece._doubts(self.problem))
        return (*self.readings.doubts, *self.limit.period.doubts, *of_sources, *of_evidence)

    def fork(self) -> Space:
        """A copy with a count of its own, for a worker. `absorb` takes in what it has seen."""
        twin = self.using(self.limit)
        twin.executor = None
        twin.runs = Runs()
        twin._callers = self._callers.local(twin.runs)
        twin.readings = copy.copy(self.readings)
        twin.readings._values = twin.values
        return twin

    def absorb(self, calls: int, undefined: Array | None, runs: Runs | None = None) -> None:
        self.calls += calls
        for name, count in runs.counts.items() if runs else ():
            self.runs.add(name, count)
        if undefined is not None:
            self._note_undefined(undefined[None], np.ones(1, dtype=bool))
        if self._progress:
            self._progress(self.calls)

    def values(self, full: Array) -> Values:
        if self.orders:
            full = full.copy()
            for source, order in self.orders.items():
                picked = order[self.draw_index(source, full)]
                full[:, self.layout.sources[source].start] = special.ndtri((picked + 0.5) / len(order))
        return Values(self.problem, full, self._callers)

    def acting(self, full: Array) -> Values:
        """The values as the limit state meets them: under the loads of the period, in the year of failure."""
        return self.limit.acting(self.values, full[:, : self.size])

    def draw_index(self, source: Source, full: Array) -> Array:
        count = int(np.prod(source.draws().shape[:2]))
        return np.minimum(special.ndtr(full[:, self.layout.sources[source].start]) * count, count - 1).astype(int)

    def start(self, n: int, rng: np.random.Generator) -> Array:
        """Points that follow the variables and the posteriors, before any evidence."""
        u = rng.standard_normal((n, self.dim))
        for source, part in self._corrected.items():
            if not self.readings.moves(part):
                draws = source.draws().reshape(-1, source.dim)
                u[:, part] = draws[rng.permutation(max(n, len(draws)))[:n] % len(draws)]
        return u

    def weigh(self, u: Array) -> Weights:
        n = len(u)
        if not self.weighted:
            return Weights(u, np.zeros(n), np.zeros(n), np.empty((0, n)))
        if n > (most := self.readings.batch):
            parts = [self.weigh(u[i : i + most]) for i in range(0, n, most)]
            return Weights(*(np.concatenate(own, axis=-(i == 3)) for i, own in enumerate(zip(*parts, strict=True))))
        full, soft = self.readings.lift(u)
        exact, unknown = np.zeros(n), np.zeros(n, dtype=bool)
        for source, part in self._corrected.items():
            if source.costly:
                self.runs.afford("likelihood", n)
                self.runs.add("likelihood", n)
            log_weight, own = source.weigh(full[:, part])
            unknown |= own
            # Coordinates that a reading has moved are not those of the draws, so they are tempered in with it.
            (soft if self.readings.moves(part) else exact)[:] += log_weight
        values = self.values(full)
        likelihood, conditions = self.readings.weigh(values)
        with np.errstate(all="ignore"):
            for weight in (term(values) for term in self._terms):
                conditions += weight.conditions
                likelihood = likelihood + rows_of(weight.log_likelihood, n).sum(axis=0)
            rows = [rows_of(condition, n) for condition in conditions]
            slack = np.concatenate(rows) if rows else np.empty((0, n))
            gaps = np.where(slack < 0, np.maximum(-slack / self._units, np.finfo(float).tiny), -slack / self._units)
        # Evidence that cannot be evaluated rules nothing out; the point is marked, so that its margin is UNDEFINED.
        broken = np.isnan(likelihood) | (likelihood == np.inf) | np.isnan(gaps).any(axis=0) | unknown
        if broken.any():
            gaps = np.where(np.isnan(gaps), 0.0, gaps)
            likelihood = np.where(likelihood < np.inf, likelihood, self.readings.peak)
            broken &= (exact + soft + likelihood > -np.inf) & np.all(gaps <= 0, axis=0)
            self._note_undefined(full, broken)
        full = np.column_stack([full, broken])
        return Weights(full, exact, soft + likelihood, gaps)

    def log_weight(self, u: Array) -> Array:
        return self.weigh(u).log_weight

    def lift(self, u: Array) -> Array:
        """`u` in the problem's own coordinates."""
        return self.readings.lift(u)[0]

    def modes(self, full: Array, drawn: Mapping[str, Array] | None = None) -> Array:
        """The margin of each failure mode, one row each. These are the counted calls.

        Variables in `drawn` take those values, whatever their coordinates.
        """
        n = len(full)
        if n > self.remaining:
            raise OutOfCalls
        if not n:
            return np.empty((len(self.system.modes), 0))
        if n > (most := self.readings.batch) and self.layout.elements > 100 and not drawn:
            return np.hstack([self.modes(full[i : i + most]) for i in range(0, n, most)])
        before = {formula: caller.extra for formula, caller in self._callers.items()}
        margins = self.limit.modes(self.values, full[:, : self.size], dict(drawn or {}))
        self.calls += n + max((caller.extra - before.get(f, 0) for f, caller in self._callers.items()), default=0)
        broken = np.isnan(margins)
        if full.shape[1] > self.size:  # the mark that `weigh` adds
            broken |= full[:, -1] > 0
        if broken.any():
            margins = np.where(broken, UNDEFINED, margins)
            self._note_undefined(self.scored(full, drawn or {}, np.arange(n)), np.asarray(broken.any(axis=0)))
            if not self._ever_defined and n >= 8 and broken.any(axis=0).all():
                self.refuse_undefined()
        self._ever_defined = self._ever_defined or not broken.any(axis=0).all()
        if self._progress:
            self._progress(self.calls)
        return margins

    def touch(self, full: Array) -> None:
        """Evaluate all that the evidence and the limit state read at the points, as a watcher of a function needs."""
        values = self.values(full := full[:, : self.size])
        with np.errstate(all="ignore"):
            for term in (self.readings.weigh, *self._terms, *[self.readings.predicted] * self.readings.extra_dim):
                term(values)
        self.limit.modes(self.values, full, {})

    def scored(self, full: Array, drawn: Mapping[str, Array], index: Array) -> Array:
        """Some of the points, with the coordinates that belong to the `drawn` values."""
        points = full[index]
        for name, x in drawn.items():
            points[:, self.layout.variables[name].start] = self.problem.variables[name].to_normal(x[index])
        return points

    def log_factor(self, full: Array) -> Array | float:
        """The log of the factor on each failing point's weight, where a point is one year of a longer period."""
        return self.limit.log_factor(self.values, full[:, : self.size]) if self.years > 1 and len(full) else 0.0

    def combine(self, modes: Array) -> Array:
        return self.system._combine(modes)

    def margin(self, full: Array) -> Array:
        return self.combine(self.modes(full))

    def _note_undefined(self, full: Array, broken: Array) -> None:
        points = full[broken, : self.size]
        if self.undefined is not None:
            points = np.vstack([points, self.undefined])
        if len(points):
            self.undefined = points[np.argmin(np.sum(points**2, axis=1))]

    def describe_undefined(self) -> tuple[str, Exception | None]:
        assert self.undefined is not None
        for source, part in self._corrected.items():
            if text := source.unknown_at(self.undefined[part]):
                return text, None
        point = self.acting(self.undefined[None]).point()
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in list(point.items())[:40])
        for name, value in point.items():
            if np.isnan(value):
                return f"Variable {name!r} has a parameter outside its domain at {shown}", None
        for formula, caller in self._callers.items():
            if caller.error is not None:
                error = f"{type(caller.error).__name__}: {caller.error}"
                return (
                    f"{formula.field} = {formula.text!r} raised an error ({error}), and is undefined at {shown}",
                    caller.error,
                )
        return f"The limit state{' or the evidence' if self.problem.evidence else ''} is NaN at {shown}", None

    def refuse_undefined(self) -> NoReturn:
        text, cause = self.describe_undefined()
        if any(
            self.undefined is not None and s.unknown_at(self.undefined[part]) for s, part in self._corrected.items()
        ):
            raise InputError(
                f"{text}. The posterior is unknown there, so such a point cannot be counted as safe. Make the "
                "likelihood work there, let it give -inf where a value is impossible, or exclude it by the prior."
            )
        raise InputError(
            f"{text}. Such a point cannot be counted as safe. Return a margin there (-inf for certain failure), "
            "or give the variables distributions that exclude it."
        ) from cause


def _shared(problem: Problem, functions: Mapping[Expression, str]) -> list[Expression]:
    """The functions that evidence reads, but for those that change through the years that were survived."""
    read = {
        kind: problem._inputs(
            own for piece in problem.evidence if isinstance(piece, Survived) == kind for own in piece._expressions()
        )
        for kind in (False, True)
    }
    names = read[False] | read[True] - problem._dependents([TIME, *problem._paces])
    return [formula for name, formula in problem._formulas.items() if name in names and formula in functions]


def _spreads(gaps: Array) -> Array:
    """A unit for each condition, so that the worst of them does not depend on how they are written."""
    ordered = np.sort(np.clip(gaps, -1e300, 1e300), axis=1)
    spread = ordered[:, 3 * gaps.shape[1] // 4] - ordered[:, gaps.shape[1] // 4]
    return np.where((spread > 0) & (spread < 1e299), spread, 1.0)[:, None]
