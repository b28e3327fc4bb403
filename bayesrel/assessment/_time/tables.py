"""Whether a curve rests on values beyond a table, or on a trend far beyond its record."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from bayesrel._core import Doubt, Doubts, InputError
from bayesrel.distributions import Distribution
from bayesrel.inference._api import Regressed
from bayesrel.problem import Problem
from bayesrel.problem._api import TIME, Values
from bayesrel.reliability._api import analyze_quietly, tabulated


def beyond_tables(problem: Problem, start: int, horizon: int, unit: str) -> Doubts:
    """From rough analyses of the first and of the last year, which mostly reach furthest."""
    found: dict[str, Doubt] = {}
    if tabulated(problem):
        years = (max(start + 1, problem._latest), horizon) if problem._ages(problem._system) else (start + 1,)
        for year in years:
            then = problem.replace(**{TIME: float(year)}) if TIME in problem.variables else problem
            with contextlib.suppress(InputError):  # the curve has its own account of what is undefined
                for doubt in analyze_quietly(then, "auto", 0.1, None, 0)._doubts:
                    if doubt.kind == "beyond_table":
                        found.setdefault(doubt.subject, doubt.about(f"{unit} {year}"))
    return (*found.values(), *_long_trends(problem, horizon))


def _long_trends(problem: Problem, horizon: int) -> Iterator[Doubt]:
    values = Values(problem, np.zeros((1, max(problem._layout.dim, 1)))).seen(horizon)
    for name in sorted(problem._inputs(problem._system.modes.values()) & problem._dependents([TIME])):
        if isinstance(variable := problem.variables.get(name), Distribution):
            for part in variable._nested():
                if isinstance(part, Regressed):
                    remarks = part._remarks(functools.partial(values.resolve, name))
                    yield from (doubt.about(name) for doubt in remarks if doubt.kind == "long_trend")
