"""The value at which a curve just meets its target."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubts, caution, false_position
from bayesrel.reliability._sweep.points import Point

#: The most further analyses, and the miss in beta that will do for a method without an error.
_STEPS, _CLOSE = 12, 1e-4


class Crossing(NamedTuple):
    value: float
    error: float
    doubts: Doubts
    #: The further analyses.
    points: Sequence[Point] = ()


def beta_error(beta: Array | float, cov: Array | float) -> Array:
    """The standard error of beta, from the CoV of pf; 0 where there is none."""
    with np.errstate(all="ignore"):
        error = cov * np.sqrt(np.pi / 2) * special.erfcx(beta / np.sqrt(2))
    return np.where(np.isfinite(error), error, 0.0)


def crossing(name: str, values: Array, curve: Sequence[Point], target: float, at: Callable[[float], Point]) -> Crossing:
    """The lowest such value, bracketed by the curve's rising `values` and then narrowed by further analyses."""
    gaps = np.array([_gap(point, target) for point in curve])
    values, errors = values[known := ~np.isnan(gaps)], np.array([beta_error(p.beta, p.cov) for p in curve])[known]
    gaps = gaps[known]
    changes = np.flatnonzero((gaps[:-1] >= 0) != (gaps[1:] >= 0))
    if not len(changes):
        verdict = "cannot be judged" if not len(gaps) else "is met" if gaps[0] >= 0 else "is missed"
        text = f"The target beta = {target:g} {verdict} at every value of {name}. Widen the range to find its limit."
        return Crossing(np.nan, np.nan, (caution("no_crossing", text),))
    i, doubts = changes[0], list()
    clear = gaps[np.abs(gaps) > 3 * errors] >= 0
    if np.count_nonzero(clear[:-1] != clear[1:]) > 1:
        text = f"beta passes {target:g} more than once along {name}. The lowest such value is given."
        doubts.append(caution("several_crossings", text))
    tried, points = dict(zip(values[i : i + 2].tolist(), gaps[i : i + 2].tolist(), strict=True)), list[Point]()

    def miss(x: Array, _: Array) -> Array:
        points.append(point := at(value := float(x[0])))
        tried[value] = gap = _gap(point, target)
        return np.array([0.0 if not abs(gap) > max(2 * float(beta_error(point.beta, point.cov)), _CLOSE) else gap])

    ends = (np.array([x]) for x in (values[i], values[i + 1], gaps[i], gaps[i + 1]))
    (value,), (left,) = false_position(miss, *ends, 0.0, _STEPS)  # type: ignore[call-arg, arg-type]
    doubts += [doubt.about(f"{name} = {value:g}") for doubt in points[-1].doubts if doubt.grave]
    if left:  # beta jumps, so only the bracket is known
        other = min((x for x, gap in tried.items() if (gap >= 0) != (left >= 0)), key=lambda x: abs(x - value))
        return Crossing((value + other) / 2, abs(value - other) / 2, tuple(doubts), points)
    # The slope comes from the nearest value that is clearly off the target.
    error, gap = float(beta_error(points[-1].beta, points[-1].cov)), tried[value]
    tried |= dict(zip(values.tolist(), gaps.tolist(), strict=True))
    other = min((x for x in tried if x != value), key=lambda x: (abs(tried[x] - gap) <= 8 * error, abs(x - value)))
    with np.errstate(all="ignore"):
        run = (other - value) / np.float64(tried[other] - gap)
    return Crossing(float(np.clip(value - gap * run, values[0], values[-1])), abs(error * run), tuple(doubts), points)


def _gap(point: Point, target: float) -> float:
    """A lower bound of beta that lies below the target says nothing."""
    return np.nan if point.is_bound and point.beta < target else float(np.clip(point.beta, -15, 15)) - target
