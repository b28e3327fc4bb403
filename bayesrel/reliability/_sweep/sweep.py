"""The reliability at each of many values, as a labelled curve or table."""

from __future__ import annotations

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import (
    Array,
    Doubt,
    Doubts,
    Index,
    InputError,
    Seed,
    announce,
    distinct,
    generator,
    integer,
    messages,
    number,
    suggest,
    target_for,
    trusted,
)
from bayesrel.problem import Problem
from bayesrel.problem._api import as_executor, gather
from bayesrel.reliability._solvers import SOLVERS
from bayesrel.reliability._sweep.crossing import crossing
from bayesrel.reliability._sweep.points import Point, Run, Task, run, shown
from bayesrel.reliability._sweep.setting import Setting

if TYPE_CHECKING:
    import xarray as xr

MAX_POINTS = 100_000
#: The most points that share one search. It does not depend on the number of workers, so results do not either.
_RUN = 32
#: A bound below this is as good as a figure, where other points of the curve have one.
_FLOOR = 1e-10
_FIELDS = ("pf", "beta", "cov", "is_bound", "converged", "pf_low", "pf_high", "beta_low", "beta_high", "at_target")


def sweep(
    problem: Problem,
    values: Mapping[str, ArrayLike],
    method: str = "auto",
    target_cov: float = 0.025,
    max_calls: int | None = None,
    seed: Seed = None,
    *,
    target: Index | None = None,
    level: float | None = None,
    reread: bool | None = None,
    executor: object = None,
) -> xr.Dataset:
    """The failure probability at each value of one or more names, given all the evidence.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    values : dict
        By name, the values to try, in that name's unit. Several names give every combination. A name is a constant, a
        parameter such as ``"Q.mean"``, or a random variable, which is then held at each value: what is correlated with
        it follows. A renewed load is held in the years to come, and keeps its distribution in those that are past.
    method, target_cov, max_calls : str, float and int, optional
        As for `analyze`, at each point. With "auto" and "surrogate", the points share their work.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    target : float or Target, optional
        A reliability index or a `Target`. The value of the first name that just meets it is found too.
    level : float, optional
        The level of a credible band, such as 0.9, as `Result.beta_interval` gives it. Each point then costs some
        300,000 further calls.
    reread : bool, optional
        Whether the evidence reads a swept constant, as is right for a corrected model, or was seen with the value that
        the problem has, as is right for an altered structure. By default it reads parameters, and constants that act
        only as parameters of lasting variables or only in the evidence.
    executor : Executor or Client, optional
        A `concurrent.futures` executor or a Dask client, to share out the work. The result is the same.

    Returns
    -------
    xarray.Dataset
        ``pf``, ``beta``, ``cov``, ``is_bound`` and ``converged`` along each name. With `level`, also ``beta_low``,
        ``beta_high``, ``pf_low`` and ``pf_high``. With `target`, also ``at_target`` and its standard error
        ``at_target_error``, which are NaN if the range holds no such value. The attributes include ``converged``,
        ``warnings`` and ``calls``.

    Raises
    ------
    InputError
        For a name that the problem lacks, a value that is not allowed, or evidence that is impossible at every point.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> dike = br.Problem({"R": br.Normal(mean=5, std=0.5), "h": br.Gumbel(mean=2, std=0.3)}, "R - h")
    >>> curve = br.sweep(dike, {"h": [3.5, 4, 4.5]}, target=2.5, seed=1)
    >>> print(curve.beta.values.round(1), f"{curve.at_target:.2f}")
    [3. 2. 1.] 3.75
    """
    options: dict[str, Any] = {"target": target, "level": level, "reread": reread, "executor": executor}
    curve, doubts = sweep_quietly(problem, values, method, target_cov, max_calls, seed, **options)
    announce(doubts)
    return curve


def sweep_quietly(
    problem: Problem,
    values: Mapping[str, ArrayLike],
    method: str,
    target_cov: float,
    max_calls: int | None,
    seed: Seed,
    *,
    target: Index | None = None,
    level: float | None = None,
    reread: bool | None = None,
    executor: object = None,
    progress: Callable[[str], None] = lambda _: None,
) -> tuple[xr.Dataset, Doubts]:
    """`sweep`, without emitting its warnings."""
    axes, task = _axes(values), _task(problem, values, method, target_cov, max_calls, level, reread)
    if target is not None:
        period = problem.reference_period or ("1 year" if problem._loads(problem._system) else None)
        target = target_for("target", target, period if hasattr(target, "reference_period") else "any")
    if not isinstance(seed, numbers.Real):
        seed = int(generator(seed).integers(2**31))
    seed, pool = integer("seed", seed, at_least=0), as_executor(executor)
    for name, own in axes.items():  # so that a value which is not allowed is found before any work is done
        for value in (own.min(), own.max()):
            try:
                task.setting.at({other: float(x[0]) for other, x in axes.items()} | {name: float(value)})
            except InputError as error:
                raise InputError(f"sweep: {name} = {value:g} is not allowed. {error}") from None

    places = _path(axes, task.setting.weighing)
    points = [{name: float(axes[name][i]) for name, i in zip(axes, place, strict=True)} for place in places]
    found = _analysed(task, points, seed, pool, progress)
    if all(any(doubt.kind == "impossible" for doubt in point.doubts) for point in found):
        raise InputError(found[0].doubts[0].message)
    found = list(map(_beside_others, found)) if any(p.pf > 0 and not p.is_bound for p in found) else found
    table = np.empty([len(own) for own in axes.values()], dtype=object)
    for place, point in zip(places, found, strict=True):
        table[place] = point
    fields, doubts = _fields(table, task.level), [*task.setting.doubts, *_merged(points, found)]
    if target is not None:
        crossings, remarks, further = _at_target(replace(task, level=None), axes, table, target, seed, pool)
        fields, doubts, found = fields | crossings, doubts + remarks, found + further
    attrs = {
        "method": method,
        "converged": int(trusted(doubts)),  # netCDF has no booleans
        "warnings": list(messages(doubts)),
        "calls": sum(point.calls for point in found),
        "seed": seed,
    }
    attrs |= {f"runs of {name}": n for name, n in sum((Counter(p.runs) for p in found), Counter()).items()}
    stated = {"reference_period": problem.reference_period, "target": target, "level": task.level}
    attrs |= {key: value for key, value in stated.items() if value is not None}
    return _labelled(axes, task.setting, fields, attrs), distinct(doubts)


def _axes(values: object) -> dict[str, Array]:
    if not isinstance(values, Mapping) or not values or not all(isinstance(name, str) for name in values):
        raise InputError(f'values = {values!r:.60} is not allowed. Give them by name, as in {{"h": [3.5, 4, 4.5]}}.')
    axes = {}
    for name, given in values.items():
        try:
            axes[name] = own = np.atleast_1d(np.array(given, dtype=float))
        except (TypeError, ValueError):
            own = np.zeros(0)
        if own.ndim > 1 or not own.size or not np.isfinite(own).all():
            raise InputError(f"sweep: {name} = {given!r:.60} is not allowed. Give a list of finite numbers.")
        for value, count in Counter(own.tolist()).most_common(1):
            if count > 1:
                raise InputError(f"sweep: {name} has the value {value:g} {count} times. Give each value once.")
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"sweep: the values make {count} points, over the limit of {MAX_POINTS}. Give fewer.")
    return axes


def _task(
    problem: Problem,
    values: Mapping[str, ArrayLike],
    method: str,
    target_cov: float,
    max_calls: int | None,
    level: float | None,
    reread: bool | None,
) -> Task:
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    if not isinstance(method, str) or method not in SOLVERS:
        raise InputError(f"method = {method!r} is unknown. {suggest(method, SOLVERS)}")
    if not isinstance(reread, bool | None):
        raise InputError(f"reread = {reread!r} is not allowed. Give True or False, or leave it out.")
    if level is not None:
        level = number("level", level, above=0, below=1)
        if not problem._layout.sources:
            raise InputError(
                f"level = {level:g} asks how beta varies over a posterior, and this problem has none. "
                "Leave it out, or take a variable from br.fit(...).predictive or from a br.Posterior."
            )
        if method in ("surrogate", "response_surface") and problem._functions():
            raise InputError(
                f"A band after {method!r} could call the costly model some 300,000 times for each point. "
                'Leave out level, or sweep the emulated problem of a result, with method="auto".'
            )
    most = None if max_calls is None else integer("max_calls", max_calls)
    target_cov = number("target_cov", target_cov, above=0, below=1)
    return Task(Setting(problem, list(values), reread), method, target_cov, most, level)


def _path(axes: Mapping[str, Array], slow: Sequence[str]) -> list[tuple[int, ...]]:
    """Every place of the table, back and forth so that each is next to the one before. `slow` names change least."""
    names = sorted(axes, key=lambda name: (name not in slow, len(axes[name])))
    path: list[dict[str, int]] = [{}]
    for name in names:
        order = np.argsort(axes[name]).tolist()
        path = [start | {name: i} for row, start in enumerate(path) for i in (order[::-1] if row % 2 else order)]
    return [tuple(place[name] for name in axes) for place in path]


def _analysed(
    task: Task, points: list[dict[str, float]], seed: int, pool: Executor | None, progress: Callable[[str], None]
) -> list[Point]:
    count = 1 if task.method == "surrogate" else math.ceil(len(points) / _RUN) if task.shares else len(points)
    parts = [[points[i] for i in part] for part in np.array_split(np.arange(len(points)), count)]
    tasks = [(task, part, (seed, i)) for i, part in enumerate(parts)]
    if pool is not None and count > 1:
        return [point for part in gather(pool, run, tasks) for point in part]
    done = itertools.count(1)
    return [
        point for own in tasks for point in run(*own, pool, lambda: progress(f"Point {next(done)} of {len(points)}"))
    ]


def _beside_others(point: Point) -> Point:
    """A curve may well run out of the reach of any search, at either end."""
    harmless = ("near_certain", "no_failure") if point.is_bound and point.pf < _FLOOR else ("near_certain",)
    return replace(point, doubts=tuple(doubt for doubt in point.doubts if doubt.kind not in harmless))


def _merged(points: Sequence[Mapping[str, float]], found: Sequence[Point]) -> list[Doubt]:
    """What holds everywhere is said once, and so is each kind of doubt that some points have."""
    common = set.intersection(*(set(point.doubts) for point in found))
    kinds: dict[tuple[str, str, bool], dict[str, Doubt]] = {}
    for values, point in zip(points, found, strict=True):
        for doubt in (doubt for doubt in point.doubts if doubt not in common):
            kinds.setdefault((doubt.kind, doubt.subject, doubt.grave), {}).setdefault(shown(values), doubt)
    doubts = [doubt for doubt in found[0].doubts if doubt in common]
    for (first, doubt), *rest in (own.items() for own in kinds.values()):
        others = "; ".join(where for where, _ in rest[:3]) + f" and {len(rest) - 3} more" * (len(rest) > 3)
        doubts.append(doubt.about(f"At {first}" + f" (and likewise at {others})" * bool(rest)))
    return doubts


def _fields(table: Array, level: float | None) -> dict[str, Array]:
    def each(read: Callable[[Point], object]) -> Array:
        return np.reshape(np.array([read(point) for point in table.flat]), table.shape)

    fields = {
        "pf": each(lambda point: float(point.pf)),
        "beta": each(lambda point: point.beta),
        "cov": each(lambda point: point.cov),
        "is_bound": each(lambda point: point.is_bound),
        "converged": each(lambda point: trusted(point.doubts)),
    }
    if level is not None:
        low, high = each(lambda point: point.band[0]), each(lambda point: point.band[1])
        fields |= {"beta_low": low, "beta_high": high, "pf_low": special.ndtr(-high), "pf_high": special.ndtr(-low)}
    return fields


def _at_target(
    task: Task, axes: Mapping[str, Array], table: Array, target: float, seed: int, pool: Executor | None
) -> tuple[dict[str, Array], list[Doubt], list[Point]]:
    """The crossings along the first name, for each combination of the others."""
    (name, values), *others = axes.items()
    order, analysed = np.argsort(values), Run(task, (seed, MAX_POINTS), pool)
    found = np.empty((2, *table.shape[1:]))
    rows, marks, further = list[dict[str, float]](), list[Point](), list[Point]()
    for place in np.ndindex(table.shape[1:]):
        rest = {other: float(own[i]) for (other, own), i in zip(others, place, strict=True)}
        curve = list(table[:, *place][order])
        own = crossing(name, values[order], curve, target, lambda x, rest=rest: analysed({name: x} | rest))  # type: ignore[misc]
        found[:, *place] = own.value, own.error
        rows, marks, further = [*rows, rest], [*marks, Point(doubts=own.doubts)], [*further, *own.points]
    return {"at_target": found[0], "at_target_error": found[1]}, _merged(rows, marks), further


def _labelled(
    axes: Mapping[str, Array], setting: Setting, fields: Mapping[str, Array], attrs: Mapping[str, object]
) -> xr.Dataset:
    import xarray as xr

    dims = [f"{name}_" if name in _FIELDS else name for name in axes]
    units = [{"units": unit} if (unit := setting.unit(name)) else {} for name in axes]
    coords = {dim: (dim, own, unit) for dim, own, unit in zip(dims, axes.values(), units, strict=True)}
    data = {key: (dims, x) if x.ndim == len(dims) else (dims[1:], x, units[0]) for key, x in fields.items()}
    return xr.Dataset(data, coords, attrs)
