"""Whether a curve rests on values beyond a table."""

from __future__ import annotations

import contextlib

from bayesrel._core import Doubt, Doubts, InputError
from bayesrel.problem import Problem
from bayesrel.problem._api import TIME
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
    return tuple(found.values())
