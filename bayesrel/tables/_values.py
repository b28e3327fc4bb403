"""From a column of a table, or any sequence, to the numbers of a fit."""

from __future__ import annotations

import bisect
import contextlib
import datetime
import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._core import Array, InputError
from bayesrel.tables._cells import Censored, Column, Unread, located
from bayesrel.tables._dates import read_dates

if TYPE_CHECKING:
    import pandas as pd

_ISO = re.compile(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}(:[0-9]{2})?)?")


def bounds(data: Any, field: str = "data") -> tuple[Array, Array]:
    """The lower and upper bound of each observation; they are equal where it is exact.

    Parameters
    ----------
    data : list or column
        Numbers, and censored values as text: ">5", "<0.1" or "10 to 20".
    field : str, default "data"
        What to call it in a message.

    Returns
    -------
    lower, upper : numpy.ndarray
        An open side is infinite.

    Raises
    ------
    InputError
        For a typo, an empty cell or an infinite value, with its place.

    Examples
    --------
    >>> from bayesrel.tables import bounds
    >>> lower, upper = bounds([3.5, ">5", "<0.1"])
    >>> lower.tolist(), upper.tolist()
    ([3.5, 5.0, -inf], [3.5, inf, 0.1])
    """
    data, cells = _cells(data, field)
    if cells.dtype.kind in "iuf":
        lower, upper = cells.astype(float), cells.astype(float)
    else:
        texts = [cell.strip() for cell in cells if isinstance(cell, str) and not isinstance(cell, Unread)]
        read = dict(zip(texts, Column(texts).values(None, {"."}), strict=True))
        lower, upper = np.empty((2, len(cells)))
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and not isinstance(cell, Unread):
                cell = read[cell.strip()]
                if isinstance(cell, Unread) and not isinstance(cell, Censored):
                    cell = located(cell, place(data, i, field))
            lower[i], upper[i] = cell.bounds if isinstance(cell, Censored) else (_float(cell, data, i, field),) * 2
    for first in np.flatnonzero(~(np.isfinite(lower) | np.isfinite(upper)))[:1]:
        what = "is empty (NaN)" if np.isnan(lower[first]) else f"is {lower[first]}"
        raise InputError(f"{place(data, first, field)} {what}. Fill in the value, or leave the row out.")
    return lower, upper


def numbers(data: Any, field: str = "data") -> Array:
    """The observations as finite floats.

    Parameters
    ----------
    data : list or column
        Numbers, or numbers as text.
    field : str, default "data"
        What to call it in a message.

    Returns
    -------
    numpy.ndarray
        One float for each observation.

    Raises
    ------
    InputError
        For a censored value, a typo, an empty cell or an infinite value, with its place.

    Examples
    --------
    >>> from bayesrel.tables import numbers
    >>> numbers([41.5, "38.0"]).tolist()
    [41.5, 38.0]
    """
    lower, upper = bounds(data, field)
    for i in np.flatnonzero(lower != upper)[:1]:
        data, cells = _cells(data, field)
        raise InputError(f"{place(data, i, field)}: {str(cells[i])!r} is only a bound. Give a measured value.")
    return lower


def dates(data: Any, field: str = "data", *, day_first: bool | None = None) -> pd.DatetimeIndex:
    """The dates or times in a column, in any ordinary spelling. Those with a time zone become UTC.

    Parameters
    ----------
    data : list or column
        A column of `read_table`, or any sequence of text and dates.
    field : str, default "data"
        What to call it in a message.
    day_first : bool, optional
        Whether 03/04/2020 is in April. It is needed only if no other date of the column tells.

    Returns
    -------
    pandas.DatetimeIndex
        In the order of `data`.

    Raises
    ------
    InputError
        For a cell that is empty, wrong or ambiguous, with its place.

    Examples
    --------
    >>> from bayesrel.tables import dates
    >>> dates(["3 Feb 2002", "14/01/2001", "04/03/2020"]).strftime("%Y-%m-%d").tolist()
    ['2002-02-03', '2001-01-14', '2020-03-04']
    """
    import pandas as pd

    data, cells = _cells(data, field)
    if len(cells) and all(isinstance(cell, str) and _ISO.fullmatch(cell) for cell in cells):
        with contextlib.suppress(ValueError):  # a long record is read at once; the slow way names what is wrong
            return pd.DatetimeIndex(cells.astype("datetime64[us]"), name=getattr(data, "name", None))
    order = getattr(data, "attrs", {}).get("day_first") if day_first is None else day_first
    texts = ["" if pd.isna(x) else x.isoformat() if isinstance(x, datetime.date) else str(x) for x in cells]
    found = read_dates(texts, order)
    for i, date in enumerate(found):
        if date is None:
            raise InputError(f"{place(data, i, field)} is empty. Fill in the date, or leave the row out.")
        if isinstance(date, Unread):
            located(date, place(data, i, field), ", or give `day_first`" * date.ambiguous).refuse()
    return pd.DatetimeIndex(found, name=getattr(data, "name", None))


def place(data: Any, position: int | np.integer[Any], field: str = "data") -> str:
    """Where an observation stands, for a message.

    Parameters
    ----------
    data : list or column
        The observations.
    position : int
        Which of them, counted from 0.
    field : str, default "data"
        What to call `data` if it comes from no file.

    Returns
    -------
    str
        The file, row and column if it came from `read_table`, and else the position.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesrel as br
    >>> from bayesrel.tables import place
    >>> _ = Path("cores.csv").write_text("core,fc\\nA,41.5\\nB,38.0\\n")
    >>> place(br.read_table("cores.csv")["fc"], 1)
    "cores.csv, row 3, column 'fc'"
    """
    attrs = getattr(data, "attrs", {})
    if "rows" in attrs and hasattr(data, "iloc") and isinstance(label := data.index[position], int | np.integer):
        (row,) = file_rows(attrs["rows"], [int(label)])
        return f"{attrs['source']}, row {row}, column {getattr(data, 'name', field)!r}"
    return f"{field}[{position}]"


def row_runs(rows: list[int]) -> str:
    """File rows as "position:row" at each jump. It is text because pandas copies attributes at every step."""
    return " ".join(f"{i}:{row}" for i, row in enumerate(rows) if i == 0 or row != rows[i - 1] + 1)


def file_rows(runs: str, positions: Iterable[int]) -> list[int]:
    starts = [tuple(map(int, run.split(":"))) for run in runs.split()]
    found = ((i, starts[max(bisect.bisect_right(starts, i, key=lambda run: run[0]) - 1, 0)]) for i in positions)
    return [row + int(i) - start for i, (start, row) in found]


def unit_of(data: object) -> str | None:
    """The unit of a column that `read_table` gave, as the file spells it.

    pandas hands a column's attributes on to ``column / 1000``, so values outside the range that was read have no unit.
    """
    attrs, name = getattr(data, "attrs", {}), getattr(data, "name", None)
    if name not in attrs.get("ranges", ()):
        return None
    low, high = attrs["ranges"][name]
    x = np.asarray(data)
    x = np.array([cell for cell in x if not isinstance(cell, str)], dtype=float) if x.dtype == object else x
    return None if np.any(x < low) or np.any(x > high) else attrs["units"][name]


def _cells(data: Any, field: str) -> tuple[Any, Array]:
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        if len(data.columns) != 1:
            raise InputError(f"{field} is a table with the columns {list(data.columns)[:20]}. Give one of them.")
        data = data.iloc[:, 0]
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    # NumPy would turn a list of numbers and text into text alone.
    cells = np.asarray(data) if hasattr(data, "dtype") else np.array(data, dtype=object)
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.ndim != 1:
        what = f"has shape {cells.shape}" if cells.ndim else f"= {data!r:.60} is not a list"
        raise InputError(f"{field} {what}. Give one list or column of numbers.")
    return data, cells


def _float(cell: Any, data: Any, i: int, field: str) -> float:
    if cell is None or type(cell).__name__ == "NAType":
        return math.nan
    try:
        if not isinstance(cell, bool | np.bool_ | np.complexfloating | np.datetime64 | np.timedelta64):
            return float(cell)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{place(data, i, field)}: {cell!r:.60} is not a number. Give one.")
