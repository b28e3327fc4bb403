"""Signs that values are not the independent extremes for which a fit takes them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubts, caution
from bayesrel.inference._data.record import DAY, seconds_in

#: A sign must be this unlikely by chance, and large as well: a correlation, or a share of peaks beyond chance.
_CHANCE, _CORRELATION, _CROWDED = 1e-4, 0.3, 0.2
_STORM, _WEEK = 2 * DAY, 7 * DAY
_PEAKS = "Storms then count several times, which distorts the return levels. Give one peak a storm"
_WAY = "from the dated record: {} in Python, or `dates` in a study or the command."


def _seconds(data: Any) -> Array | None:
    index = getattr(data, "index", None)
    dated = getattr(getattr(index, "dtype", None), "kind", "") == "M" and len(data) > 2 and not data.index.hasnans
    return seconds_in(data.index) if dated else None


def _in_order(x: Array) -> bool:
    """Whether they were sorted, so that their order says nothing."""
    steps = np.sign(np.diff(x))
    return bool(abs(steps.sum()) >= 0.7 * np.count_nonzero(steps))


def _correlation(x: Array) -> float:
    """Of the ranks of neighbours, where it is plain; otherwise 0."""
    if len(x) < 20:
        return 0.0
    _, kind, counts = np.unique(x, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[kind] - len(x) / 2
    r = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1))
    return r if r > _CORRELATION and special.ndtr(-r * np.sqrt(len(x))) < _CHANCE else 0.0


def of_maxima(data: Any, x: Array, residuals: Array) -> Doubts:
    """`residuals` are the values `x` less their trend."""
    remedy = "Take the yearly maxima " + _WAY.format("block_maxima")
    if not _in_order(x) and (r := _correlation(residuals)):
        message = (
            f"The values are not independent extremes: each follows the one before (rank correlation {r:.2f}). "
            f"{remedy} If they are such maxima, fit their trend with a covariate."
        )
        return (caution("not_independent", message),)
    if (seconds := _seconds(data)) is not None and 0 < (wait := np.median(np.diff(np.sort(seconds)))) < _WEEK:
        message = (
            f"The values lie about {wait / DAY:.2g} days apart, so they are no yearly maxima, and return periods count "
            f"rows. {remedy} If they are independent maxima of such short blocks, give them without their dates."
        )
        return (caution("not_yearly", message),)
    return ()


def of_peaks(data: Any, x: Array, over: Array, years: float) -> Doubts:
    """`over` marks those of the values `x` that count as peaks."""
    if (count := int(over.sum()) - 1) < 2:
        return ()
    if (seconds := _seconds(data)) is not None:
        close, how = np.sum(np.diff(np.sort(seconds[over])) <= _STORM), "within two days"
        chance = -np.expm1(-count * _STORM / (365.25 * DAY * years))
    elif _in_order(x):
        return ()
    else:
        close, chance, how = np.sum(over[1:] & over[:-1]), over.mean(), "in the next row"
    if close > (chance + _CROWDED * (1 - chance)) * count and special.bdtrc(close - 1, count, chance) < _CHANCE:
        sign = f"{close / count:.0%} of those above the threshold follow another {how}"
    elif not _in_order(x[over]) and (r := _correlation(x[over])):
        sign = f"each follows the one before (rank correlation {r:.2f})"
    else:
        return ()
    message = f"The values are not independent peaks: {sign}. {_PEAKS}, {_WAY.format('storm_peaks')}"
    return (caution("not_independent", message),)
