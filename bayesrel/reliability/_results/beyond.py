"""Whether a result rests on what a tabulated variable is taken to be beyond its table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayesrel._core import Array, Doubt, caution
from bayesrel.distributions import Distribution, Tabulated
from bayesrel.problem import Problem
from bayesrel.problem._api import Space, Varied
from bayesrel.reliability._base.estimate import Sample

#: The share of pf that may hang on the rule, and the importance below which a variable's own value does not matter.
_SHARE, _UNIMPORTANT = 0.2, 0.05
_MOST = 4000


def tabulated(problem: Problem) -> dict[str, Distribution]:
    """The variables of the limit state that come from a table."""
    found = {
        name: variable
        for name, variable in problem.variables.items()
        if isinstance(variable, Distribution) and any(map(_is_table, variable._nested()))
    }
    return {name: found[name] for name in found if name in problem._inputs(problem._system.modes.values())}


def _is_table(part: Distribution) -> bool:
    return isinstance(part, Tabulated) or hasattr(part, "_swept")


def beyond_tables(
    space: Space, point: Array, failures: Sample | None, importance: Mapping[str, float]
) -> Iterator[Doubt]:
    """The failures are tried with the line beyond the table flat, and twice as steep.

    Those that fail anyway do not rest on it. Without samples, or where runs would be spent, the design point decides.
    """
    if not (variables := tabulated(problem := space.problem)):
        return
    points, weights, system = point[None], np.ones(1), problem._system
    if sampled := failures is not None and len(failures.z) > 0 and not problem._functions():
        assert failures is not None
        some = slice(None, None, len(failures.z) // _MOST + 1)
        points, weights = space.lift(failures.z[some]), failures.weights[some]
    values = space.acting(points)
    for name, variable in variables.items():
        x = values[name]
        with np.errstate(all="ignore"):
            low, high = variable._bind(lambda leaf, name=name: values.resolve(name, leaf))._stated_range()  # type: ignore[misc]
        for side, end, excess in (("above", high, np.maximum(x - high, 0)), ("below", low, np.minimum(x - low, 0))):
            if not excess.any():
                continue
            if sampled:
                fails = [
                    ~(system._combine(Varied(values, None, {name: x + step * excess}).margins(system)) > 0)
                    for step in (0, -1, 1)
                ]
                share = np.max((fails[0] & ~np.array(fails[1:])) @ weights) / (weights @ fails[0] or 1)
                rests, what = bool(share > _SHARE), f"About {100 * share:.0f} % of pf rests on values"
            else:
                own = sum(part for label, part in importance.items() if label.split("[")[0] == name)
                rests, what = own > _UNIMPORTANT, "The design point lies"
            if rests:
                message = (
                    f"{what} {side} its table, which ends at {np.median(end):.4g}. There the table's last line is "
                    "extrapolated. Add rows that cover this range, or judge an extra uncertainty."
                )
                yield caution("beyond_table", message).about(name)
