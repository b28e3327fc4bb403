"""The analyses of a sweep, in runs of neighbouring points that a worker can take whole."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np

from bayesrel._core import Doubt, Doubts, InputError, generator
from bayesrel.distributions import Distribution
from bayesrel.problem import Problem
from bayesrel.problem._api import OutOfCalls, Runs, Space
from bayesrel.reliability._analyze import analyze_quietly, conclude
from bayesrel.reliability._base.estimate import Options
from bayesrel.reliability._draws.by_draw import beta_distribution
from bayesrel.reliability._emulation.learning import costly_functions
from bayesrel.reliability._results.beyond import tabulated
from bayesrel.reliability._results.result import Result
from bayesrel.reliability._sampling.update import Impossible
from bayesrel.reliability._sweep.following import Follower
from bayesrel.reliability._sweep.setting import Setting

#: With a smaller budget than this for each point, all of it goes to the default method.
_AMPLE = 20_000


@dataclass(frozen=True)
class Point:
    pf: float = np.nan
    beta: float = np.nan
    #: NaN after an approximation.
    cov: float = np.nan
    is_bound: bool = False
    doubts: Doubts = ()
    calls: int = 0
    runs: Mapping[str, int] = field(default_factory=dict)
    #: The credible interval of beta.
    band: tuple[float, float] = (np.nan, np.nan)


@dataclass(frozen=True)
class Task:
    setting: Setting
    method: str
    target_cov: float
    max_calls: int | None
    level: float | None

    @property
    def shares(self) -> bool:
        """Whether a point gains from those before it."""
        return self.method in ("auto", "surrogate")


class Run:
    """Analyses one point after another, each with what those before it have found."""

    def __init__(self, task: Task, seed: Sequence[int], executor: Executor | None = None) -> None:
        self._task, self._executor, self._rng = task, executor, generator(np.random.SeedSequence(seed))
        self._follower, self._band_seed = Follower(task.target_cov, self._rng), seed[0]
        self._paid: Result | None = None

    def __call__(self, values: Mapping[str, float]) -> Point:
        task = self._task
        problem = task.setting.at(values)
        try:
            result = self._analysed(problem, values)
        except Impossible as error:
            return Point(doubts=(Doubt("impossible", str(error)),))
        except InputError as error:
            raise InputError(f"At {shown(values)}: {error}") from error
        # A held value is no observation, and a variable that is held has no design point of its own.
        ignored = ("clash",) if task.setting.conditions else ()
        doubts = tuple(d for d in result._doubts if d.kind not in ignored and d.subject not in problem._pinned)
        cov = np.nan if result.cov is None else result.cov
        point = Point(result.pf, result.beta, cov, result.is_bound, doubts, result.calls, result.runs)
        return point if task.level is None else self._banded(point, result.emulated or problem, task.level)

    def _analysed(self, problem: Problem, values: Mapping[str, float]) -> Result:
        task, seed = self._task, int(self._rng.integers(2**31))
        most, calls, runs = task.max_calls, 0, Runs(np.inf if task.max_calls is None else task.max_calls // 2)
        if task.method == "auto" and (most or _AMPLE) >= _AMPLE and _can_follow(problem):
            space = None
            with contextlib.suppress(OutOfCalls):
                space = Space(problem, (most or 10**7) // 2, executor=self._executor, runs=runs)
                if found := self._follower(space, [values[name] for name in task.setting.weighing]):
                    if space.undefined is None and not _has_remarks(problem):
                        found = replace(found, failures=None)  # to explain them would only cost time
                    return conclude(space, found, "auto", Options(task.target_cov), seed, self._rng)
            calls = space.calls if space else 0
        left = most and most - max([calls, *runs.counts.values()])
        result = analyze_quietly(
            problem, task.method, task.target_cov, left, seed, reuse=self._paid, executor=self._executor
        )
        if task.method == "surrogate" and "evaluations" in result.details and self._same_functions(problem, values):
            self._paid = result
        return replace(result, calls=result.calls + calls, runs=dict(Counter(result.runs) + Counter(runs.counts)))

    def _same_functions(self, problem: Problem, values: Mapping[str, float]) -> bool:
        """Whether the emulated functions read nothing that is swept, so that their runs serve every point."""
        functions = costly_functions(problem, None)
        return bool(functions) and problem._inputs(functions).isdisjoint(values)

    def _banded(self, point: Point, problem: Problem, level: float) -> Point:
        if not problem._layout.sources:  # the posterior was that of a variable which is now held
            return replace(point, band=(point.beta, point.beta))
        betas, weights, doubts = beta_distribution(problem, self._band_seed, common=point.pf > 0.5)
        low, high = np.quantile(betas, [(1 - level) / 2, (1 + level) / 2], weights=weights, method="inverted_cdf")
        return replace(point, band=(float(low), float(high)), doubts=point.doubts + doubts)


def run(
    task: Task,
    points: Sequence[Mapping[str, float]],
    seed: Sequence[int],
    executor: Executor | None = None,
    done: Callable[[], None] = lambda: None,
) -> list[Point]:
    analysed, found = Run(task, seed, executor), []
    for values in points:
        found.append(analysed(values))
        done()
    return found


def _can_follow(problem: Problem) -> bool:
    """Bare draws and emulators add errors of their own, which `analyze` states."""
    emulated = any(hasattr(formula.function, "_cheap") for formula in problem._functions())
    return bool(problem._layout.dim) and not emulated and not any(s.discrete for s in problem._layout.sources)


def _has_remarks(problem: Problem) -> bool:
    """Whether a variable may have something to say about where the failures lie."""
    parts = (part for name in problem._layout.variables for part in problem.variables[name]._nested())
    return bool(tabulated(problem)) or any(type(part)._remarks is not Distribution._remarks for part in parts)


def shown(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())
