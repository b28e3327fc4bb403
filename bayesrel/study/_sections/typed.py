"""Tests that stand in the study itself: typed out, or as their number, mean and spread."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, bisect
from bayesrel.study._format.keys import Keys, Toml, key, within
from bayesrel.tables._api import typed_table

if TYPE_CHECKING:
    import pandas as pd


class Summary(Keys):
    n: int = key("the number of tests", ge=2, le=100_000)
    mean: float = key("their mean")
    std: float | None = key("their standard deviation, with n - 1", None, gt=0)
    cov: float | None = key("their CoV", None, gt=0)

    def stand_ins(self, family: str) -> Array:
        """Values with just this mean and spread. A normal fit reads nothing else of its tests."""
        if (self.std is None) == (self.cov is None):
            raise InputError("the tests need their spread. Give either std or cov.")
        std, z = self.std or abs(self.mean) * (self.cov or 0), special.ndtri((np.arange(self.n) + 0.5) / self.n)
        if family == "normal":
            return self.mean + std * z / z.std(ddof=1)

        def values(sigma: Array) -> Array:
            return self.mean * self.n * special.softmax(sigma * z)

        if not 0 < std < values(np.array(10.0)).std(ddof=1) or self.mean <= 0:
            raise InputError(f"no {self.n} positive values have mean = {self.mean:g} and std = {std:g}. Check both.")
        return values(bisect(lambda sigma: values(sigma).std(ddof=1) - std, 0.0, 10.0, 64))


def is_summary(data: object) -> bool:
    return isinstance(data, dict) and not any(isinstance(column, list) for column in data.values())


def table_of(data: list[float | str] | Toml, family: str) -> pd.DataFrame:
    with within("data"):
        if is_summary(data):
            return typed_table({"tests": Summary.read(data).stand_ins(family).tolist()}, "the study")
        columns = data if isinstance(data, dict) else {"tests": data}
        for name, cells in columns.items():
            if not isinstance(cells, list) or any(isinstance(cell, list | dict) for cell in cells):
                raise InputError(f"{name} = {cells!r:.60} is not a column. Give a list with an entry for each test.")
        if len(lengths := {len(cells): name for name, cells in columns.items()}) > 1:
            told = " and ".join(f"{name} has {n}" for n, name in lengths.items())
            raise InputError(f"its columns differ in their entries: {told}. Give each one for every test.")
        return typed_table(columns, "the study")
