"""A gauge's record: its readings in order of time, and the time that each one stands for."""

from __future__ import annotations

import calendar
import datetime
import functools
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._core import Array, InputError
from bayesrel.tables import dates, numbers, place

if TYPE_CHECKING:
    import pandas as pd

DAY = 86400.0
YEAR = 365.25 * DAY
#: A wait of more steps than this is a gap. Among uneven readings it takes far more.
_GAP, _UNEVEN_GAP = 1.5, 20
#: Readings are evenly spaced if this share of them lies one step apart. Of events at random it is under a tenth.
_EVEN = 0.25
#: A step must last for most of this many years to be the gauge's own, and not the mark of a gappy year.
_LASTING = 5
_SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": DAY, "w|weeks?": 7 * DAY}


def seconds_of(separation: object) -> float:
    if isinstance(separation, np.timedelta64 | datetime.timedelta):
        if (seconds := float(separation / np.timedelta64(1, "s"))) >= 0:
            return seconds
    elif isinstance(separation, str):
        for words, seconds in _SECONDS.items():
            if match := re.fullmatch(rf"\s*([0-9]{{1,9}}(?:\.[0-9]+)?)\s*(?:{words})\s*", separation.lower()):
                return float(match[1]) * seconds
    raise InputError(f'separation = {separation!r} is not a length of time. Write it as in "48h" or "3 days".')


def start_of(year_starts: object) -> tuple[int, int]:
    """The month and the day."""
    if match := re.fullmatch(r"([0-9]{1,2})(?:-([0-9]{1,2}))?", str(year_starts)):
        month, day = int(match[1]), int(match[2] or 1)
        if 1 <= month <= 12 and 1 <= day <= calendar.monthrange(2001, month)[1]:
            return month, day
    raise InputError(
        f'year_starts = {year_starts!r} is not allowed. Give a month from 1 to 12, or month and day, as in "09-15".'
    )


def year_of(times: pd.DatetimeIndex, start: tuple[int, int]) -> Array:
    """A year is called by the calendar year in which it starts."""
    return np.asarray(times.year) - (np.asarray(100 * times.month + times.day) < 100 * start[0] + start[1])


def seconds_in(times: pd.DatetimeIndex) -> Array:
    return (times - times[0]).to_numpy() / np.timedelta64(1, "s")


@dataclass(frozen=True, eq=False)
class Record:
    times: pd.DatetimeIndex
    #: NaN where there is no reading.
    values: Array
    #: The position of each in what was given.
    rows: Array

    @property
    def series(self) -> pd.Series:
        import pandas as pd

        return pd.Series(self.values, self.times)

    @functools.cached_property
    def seconds(self) -> Array:
        return seconds_in(self.times)

    @functools.cached_property
    def _spacing(self) -> tuple[Array, bool]:
        import pandas as pd
        from scipy import ndimage

        if not len(waits := np.diff(self.seconds)):
            return np.full(1, YEAR), True
        usual, years = float(np.median(waits)), (self.seconds[:-1] // YEAR).astype(int)
        # The lower quartile is still the step where most readings are missing.
        by_year = pd.Series(waits).groupby(years).quantile(0.25, interpolation="lower")
        steps = ndimage.median_filter(by_year.to_numpy(), _LASTING, mode="mirror")
        row = np.searchsorted(by_year.index, years)
        if usual < 40 * DAY and np.mean(np.abs(waits / steps[row] - 1) < 0.15) >= _EVEN:
            # The year in which a gauge was replaced has both steps.
            step = np.minimum(ndimage.maximum_filter1d(steps, 3), max(usual, DAY))[row]
            spans, events = np.append(np.where(waits <= _GAP * step, waits, step), step[-1]), False
        else:
            events = usual > DAY
            whole = waits <= max(_UNEVEN_GAP * usual, YEAR * events)
            spans = np.append(np.where(whole, waits, mean := waits[whole].mean()), mean)
        return np.where(np.isnan(self.values), 0, spans), events

    @property
    def spans(self) -> Array:
        """The seconds for which each reading stands."""
        return self._spacing[0]

    @property
    def lists_events(self) -> bool:
        """Whether it holds only some events, such as storms, so that it cannot show its gaps."""
        return self._spacing[1]

    @property
    def years(self) -> float:
        """The time that was observed."""
        return float(self.spans.sum() / YEAR)


def _times(cells: Any, field: str) -> pd.DatetimeIndex:
    import pandas as pd

    if isinstance(cells.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(cells).to_timestamp()
    if cells.dtype.kind == "M":
        for i in np.flatnonzero(cells.isna())[:1]:
            raise InputError(f"{place(cells, i, field)} is empty. Fill in the date, or leave the row out.")
        return pd.DatetimeIndex(cells)
    if cells.dtype.kind == "f" and np.all(np.asarray(cells) % 1 == 0):
        cells = cells.astype("int64")
    # A year or a month alone is no date elsewhere, but it does say when a maximum fell.
    if all(re.fullmatch(r"[12][0-9]{3}(-(0[1-9]|1[0-2]))?", str(cell)) for cell in cells):
        return pd.DatetimeIndex(np.array([str(cell) for cell in cells], dtype="datetime64[s]"), name=cells.name)
    return dates(cells, field)


def read_record(readings: pd.Series, when: pd.Series | pd.Index, field: str = "series") -> Record:
    """`when` holds the date of each reading, and an empty reading is a gap."""
    if not (seen := readings.notna().to_numpy()).any():
        raise InputError(f"{field} holds no readings. Give a record with values.")
    times, values = _times(when, f"{field}.index"), np.full(len(readings), np.nan)
    values[seen] = numbers(readings.where(seen, 0), field)[seen]
    rows = np.arange(len(times)) if times.is_monotonic_increasing else np.argsort(seconds_in(times), kind="stable")
    record = Record(times[rows], values[rows], rows)
    for i in np.flatnonzero(np.diff(record.seconds) == 0)[:1]:
        first, again = (place(when, row, f"{field}.index") for row in rows[i : i + 2])
        raise InputError(
            f"{again}: the date {str(record.times[i]).removesuffix(' 00:00:00')} is repeated from {first}. Keep one "
            "reading for each time; add the hour if they differ in it, or the zone if the clocks were put back."
        )
    return record


def record_of(series: object) -> Record:
    import pandas as pd

    if isinstance(series, pd.DataFrame) and len(series.columns) == 1:
        series = series.iloc[:, 0]
    if not isinstance(series, pd.Series) or (series.index.dtype.kind in "iu" and 0 in series.index[:1]):
        raise InputError(
            'series is no pandas Series indexed by time. Make one, as in table.set_index("Date")["Level"].'
        )
    return read_record(series, series.index)
