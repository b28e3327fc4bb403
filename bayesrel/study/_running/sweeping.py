"""A sweep of a study, with the study's own settings, and what is shown of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._core import Block, Figure, Heading, Json, Table, Text, messages
from bayesrel.reliability._api import sweep_quietly
from bayesrel.study._format.keys import within
from bayesrel.study._outcome.inputs import inputs
from bayesrel.study._outcome.stages import wants_interval
from bayesrel.study._study import Study

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Swept:
    study: Study
    curve: xr.Dataset
    warnings: tuple[str, ...]
    converged: bool

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.curve["pf"].dims]

    def points(self) -> list[Json]:
        return _rows(self.curve.drop_vars(["at_target", "at_target_error"], errors="ignore"), self.names)

    def crossings(self) -> list[Json]:
        """The value of the first name that just meets the target, for each combination of the others."""
        if "at_target" not in self.curve:
            return []
        rows = _rows(self.curve[["at_target", "at_target_error"]], self.names[1:])
        return [{self.names[0]: row.pop("at_target"), "error": row.pop("at_target_error"), **row} for row in rows]

    def to_dict(self) -> Json:
        attrs = self.curve.attrs
        return {
            "title": self.study.title,
            "names": self.names,
            "units": {name: unit for name in self.names if (unit := self.curve[name].attrs.get("units"))},
            "points": self.points(),
            "target_beta": attrs.get("target"),
            "at_target": self.crossings(),
            "credible_level": attrs.get("level"),
            **{key: attrs.get(key) for key in ("reference_period", "method", "seed", "calls")},
            "converged": self.converged,
            "warnings": self.warnings,
        }

    def summary(self) -> list[Block]:
        attrs, names = self.curve.attrs, self.names
        units = [self.curve[name].attrs.get("units") for name in names]
        heads = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)]
        heads += ["beta", "pf", "CoV of pf", *[f"{100 * attrs.get('level', 0):g} % interval"] * ("level" in attrs), ""]
        rows = [[*(f"{point[name]:g}" for name in names), *_cells(point)] for point in self.points()]
        blocks: list[Block] = [Heading(self.study.title, 1)]
        blocks += [Text(f"Reference period: {attrs[key]}.", "note") for key in attrs.keys() & {"reference_period"}]
        blocks.append(Table(heads, rows, range(len(heads) - 1)))
        for row in (row for row in self.crossings() if np.isfinite(row[names[0]])):
            given = "".join(f"With {name} = {row[name]:g}: " for name in names[1:])
            value = f"{row[names[0]]:.4g}{f' {units[0]}' * bool(units[0])}"
            error = f" (standard error {row['error']:.2g})" * bool(row["error"])
            blocks.append(Text(f"{given}beta = {attrs['target']:g} is just met at {names[0]} = {value}{error}."))
        return blocks + [Text(text, "warning") for text in self.warnings]

    def report(self) -> list[Block]:
        title, *rest = self.summary()
        plots = [("beta", "The reliability index at each value."), ("pf", "The failure probability at each value.")]
        figures = [Figure("plot_sweep", (self.curve,), text, {"show": show}) for show, text in plots]
        return [title, *figures * (len(self.names) < 3), *rest, *inputs(self.study._definition)]


def swept(
    study: Study,
    values: Mapping[str, Sequence[float]],
    target: float | None,
    reread: bool | None,
    executor: object,
    progress: Callable[[str], None],
) -> Swept:
    own, settings = study._definition, study._definition.settings
    options: dict[str, Any] = {"reread": reread, "executor": executor, "progress": progress}
    options["target"] = settings.target_beta if target is None else target
    progress("Fitting")
    problem = study.problem()
    with within(own.name):
        if problem._layout.sources and wants_interval(own):
            options["level"] = settings.credible_level
        curve, doubts = sweep_quietly(
            problem, values, settings.method, settings.target_cov, settings.max_calls, own.seed, **options
        )
    warnings = messages([*doubts, *own.doubts()])
    return Swept(study, curve, warnings, bool(curve.attrs["converged"]))


def _rows(table: xr.Dataset, names: Sequence[str]) -> list[Json]:
    """One for each combination of the `names`."""
    shape = [table.sizes[name] for name in names]
    places = (table.isel(dict(zip(names, place, strict=True))) for place in np.ndindex(*shape))
    return [{str(key): own[key].item() for key in (*names, *table.data_vars)} for own in places]


def _cells(point: Json) -> list[str]:
    more, less = ("> ", "< ") if point["is_bound"] else ("", "")
    cov = f"{100 * point['cov']:.1f} %" if np.isfinite(point["cov"]) else ""
    band = [f"{point['beta_low']:.2f} to {point['beta_high']:.2f}"] if "beta_low" in point else []
    band = [""] * len(band) if point["is_bound"] else band
    verdict = "" if point["converged"] else "not converged"
    return [f"{more}{point['beta']:.2f}", f"{less}{point['pf']:.2e}", cov, *band, verdict]
