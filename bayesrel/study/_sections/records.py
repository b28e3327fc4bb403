"""From the dated readings in a study's data file to the extremes that are fitted."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from bayesrel._core import Array, Doubts, Json
from bayesrel.inference._api import Record, guessed_years, overstated, read_record, seconds_of, storms, yearly
from bayesrel.study._sections.fit_keys import FitKeys
from bayesrel.study._sections.intake import Intake

if TYPE_CHECKING:
    import pandas as pd


class Reduced(NamedTuple):
    record: Record
    #: The rows of the table that hold the extremes, in order of time.
    table: pd.DataFrame
    #: Of maxima, the year of each row; of peaks, None.
    labels: Array | None
    #: The length of the record that counts.
    years: float
    left_out: dict[int, float]
    doubts: Doubts

    def to_dict(self) -> Json:
        times = self.record.times
        found = {"first": str(times[0].date()), "last": str(times[-1].date()), "years": self.years}
        return found | {"years_left_out": list(self.left_out), "extremes": len(self.table)}

    def describe(self) -> str:
        found = self.to_dict()
        text = f"The record runs from {found['first']} to {found['last']}. "
        if self.labels is None:
            return text + f"It holds {len(self.table)} storms in {self.years:.4g} observed years."
        taken = "maxima" if len(self.table) == self.years else f"{len(self.table)} largest values"
        without = f", without {', '.join(map(str, self.left_out))}" * bool(self.left_out)
        return text + f"The fit is to the {taken} of {self.years:g} years{without}."


def _dates(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """One column, or a date and a time, or the year, month, day, hour and so on."""
    first = table[names[0]]
    if len(names) == 1:
        return first
    texts = [table[name].astype(str).str.removesuffix(".0") for name in names]
    if first.dtype.kind in "if":
        texts = [text.str.zfill(2) for text in texts]
        marks = ["-", "-", " ", ":", ":"]
    else:
        marks = [" ", ":", ":"]
    joined = texts[0]
    for mark, text in zip(marks, texts[1:], strict=False):
        joined = joined + mark + text
    if marks[len(names) - 2] == " " and table[names[-1]].dtype.kind in "if":
        joined = joined + ":00"
    joined.name, joined.attrs = first.name, first.attrs
    return joined


def reduce(keys: FitKeys, table: pd.DataFrame, intake: Intake) -> Reduced:
    """`table` still has the rows without a reading, which are gaps."""
    names, readings = keys.date_columns, intake.column.reindex(table.index)
    dated = readings.notna() | table[names[0]].notna()
    record = read_record(readings[dated], _dates(table[dated], names), f"column {intake.column.name!r}")
    rows = table.index[dated][record.rows]
    if keys.threshold is not None:
        chosen = storms(record, keys.threshold, seconds_of(keys.separation))
        if keys.years is None:
            doubts = guessed_years(record.years) if record.lists_events else ()
        else:
            doubts = () if record.lists_events else overstated(keys.years, record.years)
        years = record.years if keys.years is None else keys.years
        return Reduced(record, intake.table.loc[rows[chosen]], None, years, {}, doubts)
    found = yearly(record, keys.year_starts, keys.min_coverage, keys.largest, keys.separation)
    extremes = intake.table.loc[rows[found.chosen]].copy()
    extremes[table[names[0]].name] = found.years  # as a covariate, the dates are the year
    return Reduced(record, extremes, found.years, len(set(found.years)), found.left_out, found.doubts)
