"""Variables that are fitted to a data file. `bayesrel fit` runs one of these alone."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bayesrel._core import (
    Array,
    Block,
    Doubts,
    Figure,
    InputError,
    Json,
    Table,
    Text,
    convert,
    generator,
    measure,
    messages,
    shown,
    suggest,
)
from bayesrel.codes import in_situ_strength
from bayesrel.codes._api import en_13791
from bayesrel.distributions import Distribution, LogNormal, Normal
from bayesrel.inference import Posterior, hypotheses
from bayesrel.inference._api import (
    Covariate,
    FittedField,
    Mixture,
    Peaks,
    Regressed,
    read_peaks,
    read_survey,
    read_tests,
    return_level,
    weigh,
)
from bayesrel.inference._api import Fitted as FittedPosterior
from bayesrel.inference._api import Tests as Observations
from bayesrel.study._format.files import Files
from bayesrel.study._format.keys import listed
from bayesrel.study._sections.fit_keys import PREDICTING, FitKeys
from bayesrel.study._sections.intake import Intake, not_yearly, take
from bayesrel.study._sections.records import Reduced, reduce
from bayesrel.study._sections.typed import is_summary, table_of
from bayesrel.tables._api import Unread, is_number

if TYPE_CHECKING:
    import pandas as pd

Model: TypeAlias = FittedPosterior | Mixture


class Fitted(FitKeys):
    """A variable that is fitted to tests. Variables with the same fit are new specimens that share its parameters."""

    def tests(self, files: Files) -> Tests:
        """Read and check the data, without fitting."""
        self.check_combination()
        if isinstance(self.data, str):
            table = self.table(files, self.data, self.columns)
        else:
            table = table_of(self.data, self.family)
        if self.column is not None or (len(table.columns) == 1 and not isinstance(self.data, str)):
            name = str(table.columns[0] if self.column is None else self.column)
        else:
            name = only_column(table, [table[own].name for own in (*self.date_columns, self.blocks) if own])
        settled = ["unflagged_run_outs"] if self.censored or self.censored_from is not None else []
        intake = take(table, name, self.columns, self.skip_empty or self.dates is not None, settled)
        if self.dates is not None:
            reduced = reduce(self, table, intake := self._in_units(intake))
            intake = dataclasses.replace(intake, notes=(*intake.notes, reduced.describe()))
            read, make = self._prepare(reduced.table, reduced.table[name], reduced)
            return Tests(self, intake, read, make, (*intake.doubts, *reduced.doubts, *_dependent(read)), reduced)
        yearly = not_yearly(intake.table) if self.return_periods and self.threshold is None else []
        intake = dataclasses.replace(self._in_units(intake), summarised=is_summary(self.data))
        read, make = self._prepare(intake.table, intake.column)
        return Tests(self, intake, read, make, (*intake.doubts, *yearly, *_dependent(read)))

    def digest(self, files: Files) -> str:
        """Of the file that it reads, if any."""
        return files.digest(self.data) if isinstance(self.data, str) else ""

    def _in_units(self, intake: Intake) -> Intake:
        """The tests in the variable's unit, or in that of their predictions."""
        wanted = self.unit if self.prediction is None else intake.unit(self.prediction) if self.unit else None
        if wanted is None:
            return intake
        if isinstance(self.prior, str) and self.prediction is None and not measure(wanted).same(measure("MPa")):
            raise InputError(f'prior = {self.prior!r} is in MPa, and the variable in {wanted}. Give unit = "MPa".')
        errors = [self.error_std] if isinstance(self.error_std, str) else []
        return intake.converted(wanted, *errors)

    def _prepare(
        self, table: pd.DataFrame, data: pd.Series, reduced: Reduced | None = None
    ) -> tuple[Observations, Callable[[int], Model]]:
        """The checked tests, and the function of a seed that fits them."""

        def column(name: str | float | None) -> pd.Series | float | None:
            return table[name] if isinstance(name, str) else name

        censored = None if self.censored is None else table[self.censored].astype(object).fillna(False)
        if self.censored_from is not None:
            censored = read_tests(data, "normal").lower >= self.censored_from
        if self.hypotheses is not None:
            candidates, prior = self.read_hypotheses()
            make = functools.partial(hypotheses, candidates, data, prior, censored)
            make(0)
            return read_tests(data, "normal", censored=censored), make
        if self.threshold is not None:
            peaks = read_peaks(data, self.threshold, reduced.years if reduced else self.years, self.prior, censored)
            peaks.check()
            return peaks, functools.partial(Peaks, peaks)
        if self.locations is not None:
            options = self.model_dump(include={"prior", "kernel", "aspect", "nugget"}, exclude_none=True)
            length = LogNormal(**self.length) if isinstance(self.length, dict) else self.length
            survey = read_survey(data, table[self.locations], self.family, length=length, **options)
            survey.tests.check()
            return survey.tests, functools.partial(FittedField, survey)
        options = self.model_dump(include={"prior", "log", "slopes", "bias_std", "bias_cov", "scale_covariates"})
        options["blocks"] = reduced.labels if reduced and self.largest > 1 else column(self.blocks)
        options |= {name: column(getattr(self, name)) for name in ("groups", "prediction", "error_std", "error_cov")}
        covariates = {name: table[source] for name, source in self.covariate_columns.items()}
        each = [read_tests(data, name, censored=censored, covariates=covariates, **options) for name in self.families]
        for tests in each:
            tests.check()
        return each[0], functools.partial(_fit_each, each)


def _dependent(tests: Observations) -> Doubts:
    """What a check of the study should say, without waiting for the fit."""
    return tuple(doubt for doubt in tests.remarks if doubt.kind == "not_independent")


def _fit_each(each: list[Observations], seed: int) -> Model:
    if len(each) == 1:
        return FittedPosterior(each[0], seed)
    rng = generator(seed)
    return weigh({tests.family.name: FittedPosterior(tests, rng) for tests in each}, rng)


def only_column(table: pd.DataFrame, others: Collection[object] = ()) -> str:
    numeric = [name for name in numeric_columns(table) if name not in others]
    if len(numeric) != 1:
        choice = ", ".join(map(repr, (numeric or list(table.columns))[:20]))
        raise InputError(f"{table.attrs['source']} has {len(numeric)} columns of numbers. Give `column`: {choice}.")
    return numeric[0]


def numeric_columns(table: pd.DataFrame) -> list[str]:
    cells = {name: table[name].dropna()[:200] for name in table.columns}
    return [
        name
        for name, head in cells.items()
        if 2 * sum(is_number(str(cell)) or (isinstance(cell, Unread) and not cell.typo) for cell in head) > len(head)
    ]


@dataclass(frozen=True)
class Tests:
    """The data of a fit."""

    keys: Fitted
    intake: Intake
    #: The tests as the inference package holds them.
    read: Observations
    make: Callable[[int], Model]
    doubts: Doubts
    reduced: Reduced | None = None

    def __post_init__(self) -> None:
        keys, labels = self.keys, [str(label) for label in self.read.labels]
        if keys.group is not None and keys.group not in self.read.labels and str(keys.group) not in labels:
            raise InputError(
                f"group = {keys.group!r} was not tested. {suggest(keys.group, labels)} Or use `new_group`."
            )
        for name in keys.at.keys() - self.read.covariates.keys():
            raise InputError(f"at: {name!r} is not a covariate. {suggest(name, self.read.covariates)}")

    @functools.cached_property
    def column(self) -> pd.Series:
        return self.intake.column

    @property
    def exact(self) -> Array:
        """The values that are not censored."""
        return self.read.lower[self.read.exact]

    @property
    def seen(self) -> Array:
        """The same, unless they only stand in for a mean and a spread."""
        return self.exact[:0] if self.intake.summarised else self.exact

    def identity(self) -> str:
        """The same for two spellings of one fit, and for two predictions from it: they share their parameters."""
        same = self.keys.model_copy(update={"column": self.column.name, "distribution": self.keys.family})
        # A unit that only labels the tests leaves their random numbers as they were.
        return same.model_dump_json(
            exclude_defaults=True, exclude=PREDICTING | (set() if self.intake.now_in else {"unit"})
        )

    def placeholder(self) -> Distribution:
        """A distribution of about the right place and width, for checking a study without fitting."""
        centre = self.exact.mean() if len(self.exact) else 1.0
        dist = Normal(mean=centre, std=(self.exact.std() if len(self.exact) else 0) or 1.0)
        if not (names := list(self.read.covariates)):
            return dist
        ranges = {name: Covariate(name in self.read.logs, 0.0, -np.inf, np.inf) for name in names}
        return Regressed(dist, False, ranges, dict.fromkeys(names, 0.0), {name: name for name in names} | self.keys.at)

    def fit(self, seed: int) -> Fit:
        return Fit(self, self.make(seed))

    def describe(self) -> str:
        keys, n = self.keys, len(self.read)
        count = f"{n} values" + (f" ({n - len(self.exact)} censored)" if n > len(self.exact) else "")
        text = f"{keys.family}, fitted to {count} of column {self.column.name!r} in {self.column.attrs['source']}"
        if not isinstance(keys.data, str):
            told = f": {listed(keys.data)}" if isinstance(keys.data, dict) and self.intake.summarised else ""
            text = f"{keys.family}, fitted to {count} stated in the study{told}"
        elif self.reduced:
            kind = "yearly maxima" if keys.threshold is None else "storm peaks"
            text = text.replace(f"{n} values", f"{n} {kind}" if keys.largest == 1 else f"{n} years", 1)
        model = keys.model_dump(include=set(keys.modelling()))
        return text + "".join(f"; {listed({name: value})}" for name, value in model.items())


@dataclass(frozen=True)
class Fit:
    tests: Tests
    posterior: Model
    #: By the names that the study gives them. All the variables of this fit share the dict.
    new_groups: dict[str, object] = field(default_factory=dict)

    def serving(self, tests: Tests) -> Fit:
        """This fit, for a variable that may predict something else from it."""
        return dataclasses.replace(self, tests=tests)

    def _predict(self, at: Mapping[str, float | str]) -> Distribution:
        keys, posterior = self.tests.keys, self.posterior
        group: object = keys.group
        if isinstance(posterior, Mixture):
            return posterior.predictive
        if isinstance(posterior, FittedField) and keys.average is not None:
            return posterior.average(keys.average, keys.point)
        if isinstance(posterior, FittedField) and keys.point is not None:
            return posterior.at(keys.point)
        if keys.new_group is not None:
            if keys.new_group not in self.new_groups:
                self.new_groups[keys.new_group] = posterior.new_group()
            group = self.new_groups[keys.new_group]
        return posterior.predict(at, group=group) if at or group is not None else posterior.predictive

    @property
    def distribution(self) -> Distribution:
        return self._predict(self.tests.keys.at)

    @property
    def doubts(self) -> Doubts:
        return (*self.tests.doubts, *self.posterior._doubts)

    def _reference(self) -> dict[str, float]:
        """The covariates at which figures are given: the stated numbers, or else the centre of the tests."""
        read = self.tests.read
        centres = {name: float(np.exp(x) if name in read.logs else x) for name, x in read.centres.items()}
        return centres | {name: x for name, x in self.tests.keys.at.items() if not isinstance(x, str)}

    def _in_situ(self) -> Json:
        """The strength by EN 13791 in the variable's unit, or why there is none."""
        tests, source = self.tests, en_13791().entry.source
        try:
            factor = convert(1.0, tests.keys.unit or tests.intake.unit(tests.intake.name) or "MPa", "MPa", "en_13791")
            if tests.intake.summarised:
                raise InputError("EN 13791 needs the lowest result, and so the tests one by one.")
            if len(tests.exact) < len(tests.read):
                raise InputError("EN 13791 has no rule for censored results.")
            found = in_situ_strength(tests.exact * factor)
        except InputError as error:
            return {"value": None, "rule": str(error), "source": source}
        return {"value": found.value / factor, "rule": f"It is {found.rule}.", "source": source}

    def in_situ_note(self) -> list[Block]:
        if not self.tests.keys.en_13791:
            return []
        own, bayesian = self._in_situ(), shown(float(self._predict(self._reference()).ppf(0.05)))
        text = f"Characteristic strength: {bayesian} by this fit, and "
        text += "none" if own["value"] is None else shown(own["value"])
        text += " by EN 13791, for 2:1 cores from 75 mm."
        return [Text(f"{text} {own['rule']} Source: {own['source']}.", "note")]

    def to_dict(self) -> Json:
        exact, n, at, posterior = self.tests.exact, len(self.tests.read), self._reference(), self.posterior
        dist = self._predict(at)
        low, median, high = dist.ppf([0.05, 0.5, 0.95]).tolist()
        extrapolated = dist._remarks(np.asarray) if isinstance(dist, Regressed) else ()
        found: Json = {
            "family": self.tests.keys.family,
            "column": self.tests.column.name,
            "n": n,
            "censored": n - len(exact),
            "sample_mean": float(exact.mean()) if len(exact) else None,
            "sample_std": float(exact.std(ddof=1)) if len(exact) > 1 else None,
            "characteristic_value": low,
            "median": median,
            "upper_characteristic_value": high,
            "design_value": float(dist.ppf(0.001)),
            "parameters": parameters(posterior),
            "diagnostics": posterior.diagnostics,
            "converged": bool(posterior.converged),
            "warnings": list(messages([*self.doubts, *extrapolated])),
            "notes": list(self.tests.intake.notes),
            "read": self.tests.intake.to_dict(),
        }
        if at:
            found["at"] = at
        if self.tests.reduced:
            found["record"] = self.tests.reduced.to_dict()
        if self.tests.keys.en_13791:
            found["en_13791"] = self._in_situ()
        if isinstance(posterior, Mixture):
            found["weights"] = posterior.weights
        if periods := self.tests.keys.return_periods:
            found["return_levels"] = [{"period": period, **return_level(dist, period)._asdict()} for period in periods]
        return found

    def blocks(self, name: str) -> list[Block]:
        found, column, posterior = self.to_dict(), self.tests.column, self.posterior
        keys, reduced = self.tests.keys, self.tests.reduced
        rows = [
            ("sample mean", shown(found["sample_mean"])),
            ("sample standard deviation", shown(found["sample_std"])),
            *((f"the next figures hold at {covariate}", shown(x)) for covariate, x in found.get("at", {}).items()),
            ("characteristic value (5 % of new values lie below)", shown(found["characteristic_value"])),
            ("median of a new value", shown(found["median"])),
            ("upper characteristic value (5 % lie above)", shown(found["upper_characteristic_value"])),
            *[("design value of a resistance (0.1 % lie below)", shown(found["design_value"]))] * (not reduced),
            *(
                (f"weight of {candidate}", shown(weight, ".3f"))
                for candidate, weight in found.get("weights", {}).items()
            ),
        ]
        blocks: list[Block] = [
            Text(f"{name}: {self.tests.describe()}."),
            Text(self.tests.intake.describe(), "note"),
            Table((), rows, figures=[1]),
            *self.in_situ_note(),
            *([parameter_table(posterior)] if found["parameters"] else []),
        ]
        if levels := found.get("return_levels"):
            columns = ("return period", "level to design for", "median", "5 %", "95 %")
            blocks.append(Table(columns, [tuple(map(shown, level.values())) for level in levels], figures=range(5)))
        unit = None if self.tests.keys.prediction else self.tests.keys.unit or column.attrs["units"].get(column.name)
        label = {"label": f"{name} [{unit}]" if unit else name}
        if self.tests.intake.summarised:
            return blocks
        if isinstance(posterior, Mixture):
            # The candidates that are fitted hold the tests as they were used, with their censoring.
            if not posterior._fits:
                return blocks
            posterior = posterior.candidates[max(posterior.weights, key=posterior.weights.__getitem__)]
        caption = f"The tests of {name}, and the band in which the {posterior.family} fit expects 90 % of such series."
        blocks.append(Figure("plot_probability", (posterior,), caption, label))
        for covariate in posterior._tests.covariates:
            caption = f"The tests of {name} against {covariate}, with the median and the 90 % band of a new value."
            blocks.append(Figure("plot_regression", (posterior, covariate), caption, label))
        if reduced or keys.return_periods or keys.threshold is not None:
            caption = f"The return levels of {name} by the {posterior.family} fit, with their 90 % credible band."
            longest = {"longest": max([1000, *keys.return_periods])}
            blocks.append(Figure("plot_return_levels", (posterior, found.get("at")), caption, label | longest))
        if reduced and keys.threshold is not None and len(reduced.table) > 20:
            caption = f"The mean excess of the storms of {name}. It should be straight above the chosen threshold."
            chosen = {"chosen": keys.threshold}
            blocks.append(Figure("plot_threshold", (reduced.record.series, keys.separation), caption, label | chosen))
        return blocks


def parameters(posterior: Posterior) -> dict[str, dict[str, float]]:
    """The median and the 90 % interval of the main parameters."""
    return {name: dict(zip(("q05", "median", "q95"), row, strict=True)) for name, row in posterior._quantiles().items()}


def parameter_table(posterior: Posterior) -> Table:
    rows = [(name, *(shown(value) for value in found.values())) for name, found in parameters(posterior).items()]
    return Table(("parameter", "5 %", "median", "95 %"), rows, figures=[1, 2, 3])
