"""Variables that are fitted to a data file. `bayesrel fit` runs one of these alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._base import InputError, suggest
from bayesrel._blocks import Block, Figure, Table, Text, shown
from bayesrel.distributions import Distribution, Normal
from bayesrel.study._data import Reading
from bayesrel.study._files import Files
from bayesrel.study._keys import key
from bayesrel.tables import bounds, place
from bayesrel.tables._cells import is_number
from bayesrel.tables._layout import fold
from bayesrel.tables._values import file_row

if TYPE_CHECKING:
    import pandas as pd

FAMILIES = ("normal", "lognormal", "gumbel", "weibull")
_POSITIVE = ("lognormal", "weibull")


class Fitted(Reading):
    """A variable that is fitted to tests. Variables with the same fit are new specimens that share its parameters."""

    distribution: str = key("the family to fit", json_schema_extra={"examples": list(FAMILIES)})
    data: str = key("the path of a CSV, text or xlsx file, relative to the study")
    column: str | int | None = key("the name of the column that holds the tests", None)
    skip_empty: bool = key("true to leave out the rows in which that column is empty", False)

    @property
    def family(self) -> str:
        if fold(self.distribution).replace("-", "") not in FAMILIES:
            raise InputError(f"{self.distribution!r} cannot be fitted. {suggest(self.distribution, FAMILIES)}")
        return fold(self.distribution).replace("-", "")

    def tests(self, files: Files) -> Tests:
        """Read and check the data, without fitting."""
        table = self.table(files, self.data, [] if self.column is None else [str(self.column)])
        column = table[only_column(table) if self.column is None else str(self.column)]
        notes = list(table.attrs["notes"])
        if len(empty := column.index[column.isna()]):
            rows = ", ".join(str(file_row(table.attrs["rows"], i)) for i in empty[:20])
            if not self.skip_empty:
                raise InputError(
                    f"{place(column, empty[0])} is empty (NaN). Fill in the value, or leave out the rows without one "
                    f"({rows}) with `skip_empty`."
                )
            notes.append(f"Left out as empty: {len(empty)} (rows {rows}{', ...' * (len(empty) > 20)}).")
            column = column.dropna()
        lower, upper = bounds(column, str(column.name))
        if self.family in _POSITIVE:
            for i in np.flatnonzero(upper <= 0)[:1]:
                raise InputError(
                    f"{place(column, i)}: {column.iloc[i]} is not positive, as a {self.family} variable must be. "
                    "Correct it, or fit another family."
                )
        return Tests(self, column, lower[lower == upper], tuple(notes), tuple(table.attrs["warnings"]))


def only_column(table: pd.DataFrame) -> str:
    numeric = numeric_columns(table)
    if len(numeric) != 1:
        choice = ", ".join(map(repr, (numeric or list(table.columns))[:20]))
        raise InputError(f"{table.attrs['source']} has {len(numeric)} columns of numbers. Give `column`: {choice}.")
    return numeric[0]


def numeric_columns(table: pd.DataFrame) -> list[str]:
    cells = {name: table[name].dropna()[:200] for name in table.columns}
    return [name for name, head in cells.items() if 2 * sum(is_number(str(cell)) for cell in head) > len(head)]


@dataclass(frozen=True)
class Tests:
    """The data of a fit."""

    keys: Fitted
    column: pd.Series
    #: The values that are not censored.
    exact: Any
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def placeholder(self) -> Distribution:
        """A distribution of about the right place and width, for checking a study without fitting."""
        centre = self.exact.mean() if len(self.exact) else 1.0
        return Normal(mean=centre, std=(self.exact.std() if len(self.exact) else 0) or 1.0)

    def fit(self, seed: int) -> Fit:
        from bayesrel.inference import fit

        return Fit(self, fit(self.column, self.keys.family, seed=seed))

    def describe(self) -> str:
        censored = len(self.column) - len(self.exact)
        count = f"{len(self.column)} values" + (f" ({censored} censored)" if censored else "")
        return f"{self.keys.family}, fitted to {count} of column {self.column.name!r} in {self.column.attrs['source']}"


@dataclass(frozen=True)
class Fit:
    tests: Tests
    posterior: Any

    @property
    def distribution(self) -> Distribution:
        return self.posterior.predictive

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.tests.warnings, *self.posterior.warnings)

    def to_dict(self) -> dict[str, Any]:
        exact = self.tests.exact
        return {
            "family": self.tests.keys.family,
            "column": self.tests.column.name,
            "n": len(self.tests.column),
            "censored": len(self.tests.column) - len(exact),
            "sample_mean": float(exact.mean()) if len(exact) else None,
            "sample_std": float(exact.std(ddof=1)) if len(exact) > 1 else None,
            "characteristic_value": float(self.distribution.ppf(0.05)),
            "median": float(self.distribution.ppf(0.5)),
            "upper_characteristic_value": float(self.distribution.ppf(0.95)),
            "parameters": parameters(self.posterior),
            "converged": bool(self.posterior.converged),
            "warnings": list(self.warnings),
            "notes": list(self.tests.notes),
        }

    def blocks(self, name: str) -> list[Block]:
        found, column = self.to_dict(), self.tests.column
        rows = [
            ("sample mean", shown(found["sample_mean"])),
            ("sample standard deviation", shown(found["sample_std"])),
            ("characteristic value (5 % of new values lie below)", shown(found["characteristic_value"])),
            ("median of a new value", shown(found["median"])),
            ("upper characteristic value (5 % lie above)", shown(found["upper_characteristic_value"])),
        ]
        unit = column.attrs["units"].get(column.name)
        caption = (
            f"The tests of {name} against the predictive distribution, which includes the doubt about its parameters."
        )
        return [
            Text(f"{name}: {self.tests.describe()}."),
            *(Text(note, "note") for note in self.tests.notes),
            Table((), rows, figures=[1]),
            parameter_table(self.posterior),
            Figure("plot_fit", (self.distribution, column), caption, {"label": f"{name} [{unit}]" if unit else name}),
        ]


def parameters(posterior: Any) -> dict[str, dict[str, float]]:
    """The median and the 90 % interval of the main parameters."""
    return {name: dict(zip(("q05", "median", "q95"), row, strict=True)) for name, row in posterior._quantiles().items()}


def parameter_table(posterior: Any) -> Table:
    rows = [(name, *(shown(value) for value in found.values())) for name, found in parameters(posterior).items()]
    return Table(("parameter", "5 %", "median", "95 %"), rows, figures=[1, 2, 3])
