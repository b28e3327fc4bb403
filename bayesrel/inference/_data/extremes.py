"""From a record to its independent extremes."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesrel._core import Array, Doubts, InputError, announce, caution, integer, number
from bayesrel.inference._data.columns import missing_codes
from bayesrel.inference._data.record import DAY, Record, record_of, seconds_of, start_of, year_of

if TYPE_CHECKING:
    import pandas as pd


class Maxima(NamedTuple):
    #: Positions in the record, and the year of each.
    chosen: Array
    years: Array
    #: The share that was observed of each year that is left out.
    left_out: dict[int, float]
    doubts: Doubts


def _first_largest(values: Array, starts: Array) -> Array:
    """The position of the largest in each run."""
    tops = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    return np.minimum.reduceat(np.where(values == tops, np.arange(len(values)), len(values)), starts)


def _summits(record: Record, apart: float) -> Array:
    """Whether no larger reading lies within this many seconds."""
    import pandas as pd

    window = pd.Series(record.values, record.times).rolling(pd.Timedelta(seconds=2 * apart), 1, True, closed="both")
    return record.values >= window.max().to_numpy()


def yearly(record: Record, year_starts: int | str, min_coverage: float, largest: int, separation: object) -> Maxima:
    start, least = start_of(year_starts), number("min_coverage", min_coverage, at_least=0, at_most=1)
    largest, apart, labels = integer("largest", largest), seconds_of(separation), year_of(record.times, start)
    years, row = np.arange(labels[0], labels[-1] + 1), labels - labels[0]
    days = [(datetime.date(year + 1, *start) - datetime.date(year, *start)).days for year in years.tolist()]
    seen = np.bincount(row, ~np.isnan(record.values)) > 0
    coverage = 1.0 * seen if record.lists_events else np.bincount(row, record.spans) / (DAY * np.array(days))
    if not (kept := seen & (coverage >= least - 1e-9)).any():
        raise InputError(
            f"min_coverage = {least:g} leaves no year: the fullest, {years[coverage.argmax()]}, was observed for "
            f"{coverage.max():.0%} of its time. Give a longer record, or lower it if only a season matters."
        )
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    left, picks = np.where(kept[row] & ~np.isnan(record.values), record.values, -np.inf), []
    for rank in range(largest):
        tops = _first_largest(left, starts)
        picks.append(tops[left[tops] > -np.inf])
        if rank == largest - 1 or not len(picks[-1]):
            break
        # The flank of a storm is no storm of its own.
        left[
            np.abs(record.seconds - np.repeat(record.seconds[tops], np.diff(starts, append=len(row)))) <= apart
        ] = -np.inf
        if rank == 0:
            left[~_summits(record, apart)] = -np.inf
    chosen = np.sort(np.concatenate(picks))
    left_out = dict(zip(years[~kept].tolist(), coverage[~kept].tolist(), strict=True))
    # A list of yearly maxima shows the years that it lacks by itself.
    if not left_out or np.bincount(row).max() == 1:
        return Maxima(chosen, labels[chosen], left_out, ())
    names = [f"{year}{f'/{(year + 1) % 100:02}' * (start != (1, 1))} ({share:.0%})" for year, share in left_out.items()]
    message = f"Left out, as too little of the year was observed: {', '.join(names)}."
    lost = np.where(kept[row] | np.isnan(record.values), -np.inf, record.values)
    if lost.max() > np.quantile(record.values[picks[0]], 0.75):
        message += (
            f" They hold a high value, {lost.max():g} on {record.times[lost.argmax()].date()}. If a storm caused the "
            "gap, the fit is too low without it: lower `min_coverage`, or fit peaks over a threshold."
        )
    return Maxima(chosen, labels[chosen], left_out, (caution("years_left_out", message),))


def storms(record: Record, threshold: float, apart: float) -> Array:
    """The position of each storm's peak."""
    if not len(over := np.flatnonzero(record.values > threshold)):
        return over
    starts = np.flatnonzero(np.diff(record.seconds[over], prepend=-np.inf) > apart)
    return over[_first_largest(record.values[over], starts)]


def _series(record: Record, chosen: Array, like: Any, **attrs: object) -> pd.Series:
    import pandas as pd

    announce(missing_codes("series", None, record.values[np.argsort(record.rows, kind="stable")]))
    found = pd.Series(record.values[chosen], record.times[chosen], name=getattr(like, "name", None))
    found.attrs.update(attrs)
    return found


def block_maxima(
    series: pd.Series,
    year_starts: int | str = 1,
    min_coverage: float = 0.8,
    *,
    largest: int = 1,
    separation: str | datetime.timedelta = "48h",
) -> pd.Series:
    """The largest reading of each year of a record. Years with too many gaps are left out, and a warning names them.

    Parameters
    ----------
    series : pandas.Series
        Readings indexed by time, in any order. The index may be dates as text. NaN and absent rows are gaps.
    year_starts : int or str, default 1
        The month in which a year starts, or month and day as in "09-15". Start it in the calm season.
    min_coverage : float, default 0.8
        The share of a year that must have been observed.
    largest : int, default 1
        The number of values to take from each year, for a Gumbel or GEV fit to the m largest. Each is the largest
        within `separation` on both sides.
    separation : str or timedelta, default "48h"
        With `largest`: a time such as "48h" or "3 days", within which values are one storm.

    Returns
    -------
    pandas.Series
        The maxima in order of time, indexed by the time of each. ``attrs["left_out"]`` gives the observed share of
        each year that was left out, by the calendar year in which it starts.

    Raises
    ------
    InputError
        For a date that is repeated, unreadable or ambiguous, with its place; and if no year is left.

    Warns
    -----
    ReliabilityWarning
        If years are left out, or readings look like codes for a missing value.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesrel.inference import block_maxima
    >>> days = pd.date_range("2001-01-01", "2003-12-31")
    >>> block_maxima(pd.Series(days.day_of_year + days.year % 2, days)).tolist()
    [366.0, 365.0, 366.0]
    """
    found = yearly(record := record_of(series), year_starts, min_coverage, largest, separation)
    announce(found.doubts)
    return _series(record, found.chosen, series, left_out=found.left_out, year_starts=year_starts, largest=largest)


def storm_peaks(series: pd.Series, threshold: float, separation: str | datetime.timedelta = "48h") -> pd.Series:
    """One peak for each storm of a record. `fit_peaks` takes the result as it is.

    Parameters
    ----------
    series : pandas.Series
        Readings indexed by time, in any order. The index may be dates as text. NaN and absent rows are gaps.
    threshold : float
        Readings above it belong to a storm. `bayesrel.report.plot_threshold` helps to choose it.
    separation : str or timedelta, default "48h"
        A time such as "48h" or "3 days". Readings above the threshold that lie at most so far apart are one storm.

    Returns
    -------
    pandas.Series
        The peaks in order of time, indexed by the time of each. ``attrs["years"]`` is the time that was observed,
        without the gaps, and ``attrs["threshold"]`` the threshold.

    Raises
    ------
    InputError
        For a date that is repeated, unreadable or ambiguous, with its place.

    Warns
    -----
    ReliabilityWarning
        If readings look like codes for a missing value.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesrel.inference import storm_peaks
    >>> level = pd.Series([1, 5, 7, 2, 6, 1, 1, 8], pd.date_range("2001-01-01", periods=8))
    >>> storm_peaks(level, 4).tolist()
    [7.0, 8.0]
    """
    record, threshold = record_of(series), number("threshold", threshold)
    chosen = storms(record, threshold, seconds_of(separation))
    # pandas hands attributes on to a part or a multiple, for which they no longer hold.
    mark = len(chosen), float(record.values[chosen].sum())
    return _series(
        record, chosen, series, years=record.years, threshold=threshold, lists_events=record.lists_events, mark=mark
    )


def guessed_years(years: float) -> Doubts:
    message = (
        "The dates are uneven, as in a list of storms, so they do not show how long the gauge was watched. "
        f"It is taken for {years:.3g} years; give `years` to confirm or correct that."
    )
    return (caution("guessed_years", message),)


def of_storms(data: Any, threshold: float | None, years: float | None) -> tuple[float, float, Doubts]:
    """The threshold and the years, which peaks from `storm_peaks` bring along."""
    known = attrs if "mark" in (attrs := getattr(data, "attrs", {})) else {}
    whole = bool(known) and len(data) == known["mark"][0]
    same = whole and bool(np.isclose(data.sum(), known["mark"][1], rtol=1e-12, atol=0))
    changed = " These are no longer the peaks that storm_peaks gave." * bool(known)
    if threshold is None and not same:
        raise InputError(f"threshold is missing.{changed} Give the level above which values are peaks.")
    if years is None and not whole:
        raise InputError(f"years is missing.{changed} Give the time that was observed, or what storm_peaks returns.")
    threshold = known["threshold"] if threshold is None else number("threshold", threshold)
    # Rounded values may have moved the threshold of an earlier fit down, by less than they could show.
    if same and len(data) and known["threshold"] - threshold > np.diff(np.unique(data), append=np.inf).min() / 2:
        raise InputError(
            f"threshold = {threshold:g} is below the {known['threshold']:g} above which the peaks were taken. "
            "Take them again with this threshold."
        )
    if years is None:
        return threshold, known["years"], guessed_years(known["years"]) if known["lists_events"] else ()
    return threshold, years, overstated(years, known["years"]) if whole and not known["lists_events"] else ()


def overstated(years: float, observed: float) -> Doubts:
    message = (
        f"years = {number('years', years, above=0):g}, but the record covers only {observed:.3g} years without its "
        "gaps. Unless those were calm, storms are taken for rarer than they are. Leave `years` out."
    )
    return (caution("unobserved_years", message),) if years > 1.1 * observed else ()
