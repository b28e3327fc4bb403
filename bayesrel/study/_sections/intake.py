"""The rows of a data file that a fit uses, and the account of them that lets a misread be seen."""

from __future__ import annotations

import datetime
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._core import Doubt, Doubts, InputError, Json, caution, convert, is_unit
from bayesrel.tables import bounds, place
from bayesrel.tables._api import file_rows, is_date, listed, read_dates, unit_of

if TYPE_CHECKING:
    import pandas as pd

#: Yearly maxima lie about 365 days apart, and a record whose dates are mostly closer than this holds something else.
_DAYS_APART = 100


@dataclass(frozen=True)
class Intake:
    #: Only the rows that are used.
    table: pd.DataFrame
    name: str
    #: Rows of the file, by the reason.
    left_out: dict[str, list[int]]
    notes: tuple[str, ...]
    doubts: Doubts
    #: The unit to which the column was converted, if it was.
    now_in: str = ""
    #: The unit of its variable, for a column that states none.
    taken_in: str = ""
    #: Whether its values only stand in for a stated mean and spread.
    summarised: bool = False

    def unit(self, name: str) -> str | None:
        """A heading may hold other things in brackets than a unit."""
        return unit if (unit := unit_of(self.table[name])) and is_unit(unit) else None

    def converted(self, wanted: str, *errors: str) -> Intake:
        """With its column in the unit `wanted`, and so the columns of `errors`, which by default are in the same."""
        given, table = self.unit(self.name) or wanted, self.table.copy()
        field = f"column {self.column.name!r}"
        for name in errors:
            own = self.unit(name) or given
            table[table[name].name] = bounds(table[name])[0] * (
                convert(1.0, own, wanted, field) - convert(0.0, own, wanted)
            )
        if np.allclose(convert(np.array([0.0, 1.0]), given, wanted, field), [0, 1], rtol=1e-12, atol=0):
            return replace(self, table=table if errors else self.table, taken_in=wanted)
        lower, upper = (convert(side, given, wanted, field).tolist() for side in bounds(self.column))
        if any(a != b and np.isfinite(b - a) for a, b in zip(lower, upper, strict=True)):
            raise InputError(f"{field} holds ranges in {given}, which are not converted. Give the variable that unit.")
        cells = [a if a == b else f">{a!r}" if np.isfinite(a) else f"<{b!r}" for a, b in zip(lower, upper, strict=True)]
        table[self.column.name] = cells
        table.attrs["units"] = table.attrs["units"] | {self.column.name: wanted}
        return replace(self, table=table, now_in=wanted, notes=(*self.notes, f"Converted from {given} to {wanted}."))

    @property
    def column(self) -> pd.Series:
        return self.table[self.name]

    def to_dict(self) -> Json:
        values = np.concatenate(bounds(self.column))
        values, rows = values[np.isfinite(values)], file_rows(self.table.attrs["rows"], self.table.index)
        values = values[:0] if self.summarised else values
        return {
            "rows_used": len(rows),
            "first_row": min(rows, default=None),
            "last_row": max(rows, default=None),
            "left_out": self.left_out,
            "unit": self.table.attrs["units"].get(self.column.name),
            "minimum": float(values.min()) if len(values) else None,
            "maximum": float(values.max()) if len(values) else None,
        }

    def describe(self) -> str:
        read = self.to_dict()
        if not read["rows_used"]:
            return "No row was used."
        if self.summarised:
            return "Only the number, mean and spread of the tests are known, so their form is not checked."
        unstated = f", taken to be in {self.taken_in}" if self.taken_in else ", with no unit"
        text = (
            f"Used {read['rows_used']:,} of the rows {read['first_row']} to {read['last_row']}: from "
            f"{read['minimum']:.6g} to {read['maximum']:.6g}{' ' + read['unit'] if read['unit'] else unstated}."
        )
        told = ("asked for", "empty")
        others = [f"Left out as {why}: {listed(rows)}." for why, rows in self.left_out.items() if why not in told]
        return " ".join([text, *others, *self.notes])


def take(table: pd.DataFrame, name: str, others: Collection[str], skip_empty: bool, ignore: Collection[str]) -> Intake:
    """`others` are the further columns that the fit uses, and `ignore` the kinds of doubt that its keys settle."""
    account, column = table._account, table[name]
    left_out, notes = dict(account.left_out), list(account.notes)
    doubts = [one for one in account.about([column.name, *(table[n].name for n in others)]) if one.kind not in ignore]
    coded = account.coded.get(column.name, [])
    empty = table.index[column.isna()].difference(coded)
    if len(empty) and not skip_empty:
        raise InputError(
            f"{place(column, empty[0])} is empty (NaN). Fill in the value, or leave out the rows without one "
            f"({', '.join(map(str, file_rows(table.attrs['rows'], empty[:20])))}) with `skip_empty`."
        )
    if coded:
        left_out["missing by their code"] = file_rows(table.attrs["rows"], coded)
    if len(empty):
        rows = left_out["empty"] = file_rows(table.attrs["rows"], empty)
        notes.append(
            f"Left out as empty: {len(rows)} (rows {', '.join(map(str, rows[:20]))}{', ...' * (len(rows) > 20)})."
        )
    if again := account.repeated.get(column.name):
        message = (
            f"{table.attrs['source']}: in {listed(again)}, column {column.name!r} is merged with the cell above, whose "
            f"value counts again. If that is one test, give `skip` as {again[:20]}."
        )
        doubts.append(caution("merged_value", message))
    return Intake(table.drop(index=[*coded, *empty]), name, left_out, tuple(notes), tuple(doubts))


def not_yearly(table: pd.DataFrame) -> list[Doubt]:
    """For a fit whose values are taken for yearly maxima."""
    for name in table.columns:
        cells = [cell for cell in table[name].iloc[:200] if isinstance(cell, str) and is_date(cell)]
        dates = sorted(
            date for date in read_dates(cells, table.attrs["day_first"]) if isinstance(date, datetime.datetime)
        )
        gaps = [(later - earlier).total_seconds() / 86400 for earlier, later in pairwise(dates)]
        if len(set(dates)) > 2 and (days := float(np.median(gaps))) < _DAYS_APART:
            message = (
                f"{table.attrs['source']}: the dates in column {name!r} lie about {days:.2g} days apart, so the values "
                "are no yearly maxima. Return periods then count rows, not years. Give the largest value of each year, "
                "or name that column as `dates`."
            )
            return [caution("not_yearly", message)]
    return []
