"""One study over a table of structures."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesrel._core import (
    Doubt,
    Finding,
    InputError,
    ReliabilityWarning,
    Store,
    announce,
    caution,
    digest,
    interruptible,
    messages,
    release,
    suggest,
    versions,
)
from bayesrel.problem._api import as_executor
from bayesrel.study._definition import Definition
from bayesrel.study._running.sharing import Results, batches
from bayesrel.study._running.structures import Headings, Row, Structures, read_structures
from bayesrel.study._study import Study
from bayesrel.tables._api import Options, parse_lists, read_bytes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd
    from distributed import Client

_FIGURES = ("beta", "pf", "cov", "converged", "is_bound", "meets_target", "main_variable", "calls", "warnings", "error")


def run_portfolio(
    study: Study,
    structures: pd.DataFrame | str | os.PathLike[str],
    *,
    labels: Sequence[str] | None = None,
    executor: Executor | Client | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The reliability of each structure given all the study's evidence, ranked from the least safe.

    A row that cannot be analysed gets an ``error`` and no rank, and stops no other. A row's result depends only on the
    study, its seed (0 if it has none) and the row's own values.

    Parameters
    ----------
    study : Study
        What `load_study` returns.
    structures : pandas.DataFrame, str or path
        A DataFrame or a file, with one row a structure; of a workbook, every sheet with such rows is read. Each column
        but the `labels` is a key of `Study.replace`, such as "W" or "Q.mean", perhaps with a unit.
    labels : list of str, optional
        The columns that only describe a structure; by default the first, unless it is such a key. Columns of plain
        words need no listing.
    executor : Executor or Client, optional
        A `concurrent.futures` executor or a Dask client.
    store : str or path, optional
        A file that keeps results as they arrive. Running again skips each row for which nothing has changed: its
        values, the study, the files that either read, and the versions of the programs.
    progress : callable, optional
        Is told in words how far the work is.
    **reading : keywords
        For a file, the options of `read_table`.

    Returns
    -------
    pandas.DataFrame
        The rank, the table's own columns, the figures and ``findings``. Its ``attrs`` hold ``"warnings"`` and
        ``"read"``.

    Raises
    ------
    InputError
        If the table cannot be read or has no rows, or every structure has the same fault.

    Warns
    -----
    ReliabilityWarning
        If some rows have an error or did not converge.

    Examples
    --------
    >>> from importlib import resources
    >>> import pandas as pd
    >>> from bayesrel.study import load_study, run_portfolio
    >>> study = load_study(resources.files("bayesrel.study") / "example" / "study.toml")
    >>> beams = pd.DataFrame({"beam": ["north", "south"], "Q.mean": [180, 220]})
    >>> run_portfolio(study, beams)["beam"].tolist()
    ['south', 'north']
    """
    import pandas as pd

    definition = study._definition
    lists = _read(definition, structures, labels, reading)
    definition = definition if definition.settings.seed is not None else definition.replace({"seed": 0})
    doubts = [*definition.doubts(), *(doubt for one in lists for doubt in one.doubts)]
    rows = [row for one in lists for row in one.rows]
    with interruptible():
        results = _results(definition, rows, as_executor(executor), store, progress, doubts)
    errors = {result["error"] for result in results}
    if len({json.dumps(row, default=str) for row in rows}) > 1 and len(errors) == 1 and any(errors):
        raise InputError(f"Every structure has the same fault: {errors.pop()}")
    given = lists[0].table
    if len(lists) > 1:
        given = pd.concat([one.table.assign(sheet=one.table.attrs["sheet"]) for one in lists], ignore_index=True)
    figures = pd.DataFrame(results, index=given.index, columns=_FIGURES)
    figures = figures.astype({"beta": float, "pf": float, "cov": float, "converged": bool, "calls": int})
    figures["findings"] = [tuple(Finding(*one) for one in result["findings"]) for result in results]
    table = pd.concat(
        [given.rename(columns=lambda c: f"{c} (input)" if c in (*_FIGURES, "rank", "findings") else c), figures], axis=1
    )
    table.insert(0, "rank", table["beta"].rank(method="first").astype("Int64"))
    table.attrs = {"warnings": list(messages(doubts)), "read": [_account(one) for one in lists]}
    bad, doubtful = int((table["error"] != "").sum()), int((~table["converged"] & (table["error"] == "")).sum())
    if bad or doubtful:
        message = f"Of {len(table)} structures, {bad} have an error and {doubtful} did not converge. See those columns."
        doubts.append(caution("rows_failed", message))
    announce(doubts)
    return table.sort_values("rank", kind="stable")


def _read(study: Definition, given: object, labels: Sequence[str] | None, reading: dict[str, Any]) -> list[Structures]:
    import pandas as pd

    headings, known = Headings(study), [field.name for field in dataclasses.fields(Options)]
    for name in reading.keys() - set(known):
        raise InputError(f"run_portfolio has no option {name!r}. {suggest(name, known)}")
    if isinstance(given, str | os.PathLike):
        tables = parse_lists(read_bytes(given), Path(given).name, functools.cache(headings.known), Options(**reading))
        return [read_structures(headings, table, labels) for table in tables]
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise InputError("structures holds no rows. Give a file or a DataFrame with one row a structure.")
    if reading:
        raise InputError(f"{next(iter(reading))} is an option for a file, and structures is a DataFrame. Leave it out.")
    return [read_structures(headings, given, labels)]


def _account(one: Structures) -> dict[str, object]:
    account = getattr(one.table, "_account", None)
    return {
        "source": one.table.attrs.get("source"),
        "rows_used": len(one.rows),
        "left_out": dict(account.left_out) if account else {},
        "columns": one.columns,
        "labels": [str(name) for name in one.table.columns if str(name) not in one.columns],
        "notes": list(account.notes) if account else [],
    }


def _results(
    study: Definition,
    rows: list[Row],
    executor: Executor | None,
    store: str | os.PathLike[str] | None,
    progress: Callable[[str], None] | None,
    doubts: list[Doubt],
) -> list[dict[str, Any]]:
    def hashed(content: object) -> str:
        return digest(json.dumps(content, sort_keys=True, default=str).encode())

    with warnings.catch_warnings(), study.files.watched():
        warnings.simplefilter("ignore", ReliabilityWarning)  # each row repeats them
        study.problem()  # fitted here, once for all workers
    # The order of the variables and of the limit states decides which random numbers each gets.
    text = json.dumps(study.document, default=str)
    identity = hashed([text, {path: study.files.digest(path) for path in study.files.contents}, versions(), release()])
    keys = [f"{identity}:{hashed(row[:2] if row.fault else row.values)}" for row in rows]
    kept = None if store is None else Store(store)
    now = functools.cache(study.files.digest_on_disk)
    results: Results = {
        key: result
        for key, result in (kept.get(keys) if kept else {}).items()
        if all(now(path) == then for path, then in result["files"].items())
    }
    todo = list({key: row for key, row in zip(keys, rows, strict=True) if key not in results}.items())
    for batch in batches(study, todo, executor):
        results |= batch
        try:
            if kept:
                kept.put({key: result for key, result in batch.items() if not result["error"]})
        except InputError as error:
            doubts.append(caution("store_failed", f"The later results were not stored: {error}"))
            kept = None
        if progress:
            progress(f"{len(results):,} structures done")
    return [results[key] for key in keys]
