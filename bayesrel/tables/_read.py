"""`read_table`: from a file as someone saved it to a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._core import InputError, announce, caution, messages
from bayesrel.tables._cells import Censored, Unread, is_number
from bayesrel.tables._exports import export_layout
from bayesrel.tables._files import decode, read_bytes
from bayesrel.tables._head import headings
from bayesrel.tables._layout import HEAD, find_layout
from bayesrel.tables._options import Codes, Options
from bayesrel.tables._rows import Layout, Search, fold, split_unit
from bayesrel.tables._text import text_layout
from bayesrel.tables._workbook import is_workbook, sheets

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.tables._table import Table


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    skip: Sequence[int] = (),
    keep: Sequence[int] = (),
    missing: Codes | Mapping[str, Codes] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a text table, a workbook or an agency's export as it was saved. The options are rarely needed.

    Columns are found whatever their case and spaces. A censored cell (">1e7") stays text, which `fit` understands.
    A typo among numbers stays text too, and raises an InputError with its row wherever it is used as a number;
    if the file has no other column of measurements, that error comes at once. Rows that are no tests, such as a mean,
    are left out with a warning.

    Parameters
    ----------
    path : str or path
        CSV, TSV or aligned text; xlsx, xlsb, xls or ods; or a USGS, NDBC, GEF or NRFA file. The content decides.
    sheet : str or int, optional
        The name of a sheet, or its position from 1. By default, the one that holds a table.
    header : int, optional
        The row of the column names, counted from 1 as an editor shows it; 0 if there is none.
    names : list of str, optional
        Names for the columns, in place of the file's own.
    skip, keep : list of int, optional
        Rows to leave out, and rows to read although they look like a summary or a remark; counted in the same way.
    missing : list or dict, optional
        Codes that stand for no value, such as ``[-999, "n.m."]``, or such codes by column.
    separator, decimal, encoding : str, optional
        What to assume where the file leaves it open. The separator " " means aligned text.
    day_first : bool, optional
        Whether 03/04/2020 is in April, if no other date of its column tells. Dates stay text until `dates` reads them.

    Returns
    -------
    pandas.DataFrame
        Its ``attrs`` hold ``"units"`` by column, ``"notes"`` on how it was read, and ``"warnings"``.

    Raises
    ------
    InputError
        If the file cannot be read, holds no table, or can be read in two ways. The message names the place.

    Warns
    -----
    ReliabilityWarning
        For rows that are left out, cells that are no numbers, and other sheets that may hold data.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesrel as br
    >>> _ = Path("cores.csv").write_text("Cores from span 2\\n\\nCore;FC\\n;MPa\\nA;41,5\\nB;38,0\\n")
    >>> br.read_table("cores.csv")["fc"].tolist()
    [41.5, 38.0]
    """
    options = Options(sheet, header, names, skip, keep, missing, separator, decimal, encoding, day_first)
    table = parse_table(read_bytes(path), Path(path).name, options=options)
    faults = [fault for name in table.columns if (fault := _first_fault(table[name])) is not None]
    if faults and not any(is_measurement(table[name]) for name in table.columns):
        faults[0].refuse()
    unread = (
        caution("unread_cell", f"{one.message} Until then that column cannot be used as numbers.") for one in faults
    )
    announce([*table._account.about(table.columns), *unread])
    return table


def parse_table(content: bytes, name: str, wanted: Sequence[str] = (), options: Options | None = None) -> Table:
    """The table in a file's bytes, whatever its cells hold. The `wanted` columns help to find it."""
    return _parse(content, name, options or Options(), wanted, None)[0]


def typed_table(columns: Mapping[str, Sequence[object]], name: str) -> Table:
    """A table of cells that need no reading, with rows counted from 1."""
    import pandas as pd

    from bayesrel.tables._table import Table

    plain = {label: all(type(cell) in (int, float) for cell in cells) for label, cells in columns.items()}
    table = Table({label: pd.Series(cells, dtype=None if plain[label] else object) for label, cells in columns.items()})
    table.attrs.update(source=name, rows="0:1", units={}, ranges={}, aliases={}, day_first=None)
    return table


def parse_lists(content: bytes, name: str, heading: Callable[[str], bool], options: Options) -> list[Table]:
    """A list of things, such as structures, from each sheet that has a known `heading`. Any row may lack numbers."""
    return _parse(content, name, options, (), heading)


def _parse(
    content: bytes, name: str, options: Options, wanted: Sequence[str], heading: Callable[[str], bool] | None
) -> list[Table]:
    from bayesrel.tables._frame import build, fill_merged

    search, skip = Search(options.header, wanted, set(options.keep), heading), set(options.skip)
    if not is_workbook(content):
        tables = [build(_text_layout(content, name, options, search), name, options, bool(heading))]
    else:
        found, hidden = sheets(content, name, options.sheet)
        if not found:
            raise InputError(f"{name} has no visible sheet. Name one with `sheet`.")
        layouts = {}
        for title, sheet in found.items():
            layouts[title] = find_layout([row for row in sheet.rows if row.number not in skip], search)
            fill_merged(layouts[title], sheet.merged, name)
        chosen, others = _choose_sheets(layouts, name, search)
        tables = []
        for title in chosen:
            place = f"{name}, sheet {title!r}" if len(layouts) > 1 or options.sheet else name
            tables.append(build(layouts[title], place, options, bool(heading)))
            tables[-1].attrs["sheet"] = title
        if others := others + hidden * bool(heading):
            read = f"sheet {chosen[0]!r} was" if len(chosen) == 1 else f"the sheets {chosen} were"
            message = f"{name}: {read} read, but {others} may also hold data. Choose with `sheet`."
            tables[0]._account.doubts.append(caution("other_sheets", message))
    for table in tables:
        table.attrs.update(notes=table._account.notes, warnings=list(messages(table._account.about(table.columns))))
    return tables


def _text_layout(content: bytes, name: str, options: Options, search: Search) -> Layout:
    if options.sheet is not None:
        raise InputError(f"sheet = {options.sheet!r} was given, but {name} is a text file. Leave `sheet` out.")
    text, code_page = decode(content, name, options.encoding, search.wanted)
    layout = export_layout(text, name, set(options.skip), search.keep)
    if layout is None or options.header not in (None, layout.header and layout.header.number):
        layout = text_layout(text, name, options, search)
    if code_page:
        layout.notes.append(f"The text was taken as {code_page}; if names look wrong, give `encoding`.")
    return layout


def _names(layout: Layout) -> list[str]:
    width = max((len(row.cells) for row in (layout.header, *layout.subnames) if row), default=0)
    return [name for one in headings(layout, width) for name in (one.name, *one.aliases) if name]


def _choose_sheets(layouts: dict[str, Layout], name: str, search: Search) -> tuple[list[str], list[str]]:
    """The sheets to read, and the others that could be meant."""
    sizes = {title: sum(any(map(is_number, row.cells)) for row in one.body[:HEAD]) for title, one in layouts.items()}
    names = {title: _names(layout) for title, layout in layouts.items()}
    if search.heading and (lists := [t for t in layouts if layouts[t].body and any(map(search.heading, names[t]))]):
        return lists, [title for title in layouts if title not in lists and sizes[title] and len(names[title]) > 1]
    folded = {title: {fold(one) for own in names[title] for one in (own, split_unit(own)[0])} for title in layouts}
    holding = [title for title in layouts if sizes[title] and set(map(fold, search.wanted)) <= folded[title]]
    if search.wanted and len(holding) > 1:
        raise InputError(
            f"{name}: the sheets {holding} all have the column {search.wanted[0]!r}. Choose one with `sheet`."
        )
    if search.wanted and holding:
        return holding, []
    first, *others = [title for title in layouts if sizes[title] >= min(3, max(sizes.values()))]
    alike = [title for title in layouts if title != first and sizes[title] and folded[title] == folded[first]]
    return [first], list(dict.fromkeys(others + alike))


def _first_fault(column: pd.Series) -> Unread | None:
    cells = column if column.dtype == object else ()
    return next((cell for cell in cells if isinstance(cell, Unread) and not isinstance(cell, Censored)), None)


def is_measurement(column: pd.Series) -> bool:
    """Whether a column holds sound numbers that do more than count the rows or the years."""
    if column.dtype.kind in "if":
        return bool(column.notna().any() and not (np.diff(column) == 1).all())
    censored = column.dtype == object and any(isinstance(cell, Censored) for cell in column)
    return censored and _first_fault(column) is None
