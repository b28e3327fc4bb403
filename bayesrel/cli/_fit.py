"""The command that fits one column, and the flags that say how to read a table."""

from __future__ import annotations

import secrets
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel._base import InputError, integer
from bayesrel._blocks import Text
from bayesrel.cli._terminal import NOT_CONVERGED, Json, finish, flagged, working

Column = Annotated[str | None, typer.Option(metavar="NAME", help="The column of tests, if there are several.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or its position from 1.")]
Header = Annotated[int | None, typer.Option(metavar="ROW", help="The row of the column names; 0 if there is none.")]
Names = Annotated[str | None, typer.Option(metavar="A,B", help="Names for the columns, in place of the file's.")]
Skip = Annotated[str | None, typer.Option(metavar="14,15", help="Rows to leave out.")]
SkipEmpty = Annotated[bool, typer.Option("--skip-empty", help="Leave out the rows in which the column is empty.")]
Separator = Annotated[str | None, typer.Option(metavar="CHAR", help='The character between cells, or "tab".')]
Decimal = Annotated[str | None, typer.Option(metavar="CHAR", help="The decimal mark, where the file leaves it open.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The encoding of a text file, such as cp1250.")]


def fitted_keys(names: str | None, skip: str | None, **others: Any) -> dict[str, Any]:
    """The flags that were given, as the keys of a fitted variable."""
    keys = {name: value for name, value in others.items() if value is not None and value is not False}
    if names is not None:
        keys["names"] = [name.strip() for name in names.split(",")]
    if skip is not None:
        try:
            keys["skip"] = [int(row) for row in skip.strip("[]").split(",")]
        except ValueError:
            raise InputError(f"--skip {skip} is not a list of rows. Write it as in --skip 14,15.") from None
    return keys


def fit(
    data: Annotated[Path, typer.Argument(help="A CSV, text or xlsx file.")],
    family: Annotated[str, typer.Option(metavar="NAME", help="normal, lognormal, gumbel or weibull.")],
    column: Column = None,
    as_json: Json = False,
    seed: Annotated[int | None, typer.Option(help="Makes a sampled fit repeatable.")] = None,
    sheet: Sheet = None,
    header: Header = None,
    names: Names = None,
    skip: Skip = None,
    skip_empty: SkipEmpty = False,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit a distribution to a column of tests, and give its characteristic value."""
    with working(as_flags=True) as progress:
        from bayesrel.study._files import Files
        from bayesrel.study._fitted import Fitted

        reading = {"sheet": sheet, "header": header, "separator": separator, "decimal": decimal, "encoding": encoding}
        keys = fitted_keys(
            names, skip, distribution=family, data=str(data), column=column, skip_empty=skip_empty, **reading
        )
        seed = secrets.randbelow(2**31) if seed is None else integer("--seed", seed, at_least=0)
        tests = Fitted.read(keys).tests(Files(Path()))
        progress("Fitting")
        done = tests.fit(seed)
        found: dict[str, Any] = done.to_dict() | {"seed": seed, "warnings": [flagged(text) for text in done.warnings]}
        blocks = [*done.blocks(str(tests.column.name)), *(Text(text, "warning") for text in found["warnings"])]
    finish(found, blocks, as_json, 0 if found["converged"] else NOT_CONVERGED)
