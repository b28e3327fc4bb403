"""The keys of a fitted variable, and which of them go together."""

from __future__ import annotations

from bayesrel._core import InputError
from bayesrel.distributions import Distribution
from bayesrel.inference._api import FAMILIES, family_named
from bayesrel.study._format.data import Reading
from bayesrel.study._format.keys import Toml, key
from bayesrel.study._sections.processes import distribution
from bayesrel.study._sections.typed import is_summary

#: Keys that choose what to predict from a fit, and leave the fit as it is.
PREDICTING = {"group", "new_group", "at", "point", "average", "return_periods", "en_13791"}
_CENSORING = {"censored", "censored_from"}
_ERRORS = {"error_std", "error_cov", "bias_std", "bias_cov"}
#: A key that selects a special model, and the others that this model takes.
_SPECIAL = {
    "hypotheses": _CENSORING,
    "threshold": {"years", "prior", "return_periods", "dates", "separation", *_CENSORING},
    "locations": {"prior", "kernel", "length", "aspect", "nugget", "point", "average"},
}
_NEEDS = {"years": "threshold", "group": "groups", "new_group": "groups"}
_NEEDS |= dict.fromkeys(_SPECIAL["locations"] - {"prior"}, "locations")
_NEEDS |= dict.fromkeys(("at", "log", "slopes", "scale_covariates"), "covariates")
_RECORD = ("year_starts", "min_coverage", "largest", "separation")
_NEEDS |= dict.fromkeys(_RECORD, "dates")
_Place = float | list[float] | None


class FitKeys(Reading):
    distribution: str | list[str] | None = key(
        "the family to fit, or a list of families to compare and mix",
        None,
        json_schema_extra={"examples": list(FAMILIES)},
    )
    data: str | list[float | str] | Toml = key(
        "the path of a text file or a workbook, from the study's folder; the tests; or { n = 5, mean = 30, std = 3 }"
    )
    column: str | int | None = key("the name of the column that holds the tests", None)
    unit: str | None = key('the unit of the variable, such as "MPa"; a column in another is converted', None)
    skip_empty: bool = key("true to leave out the rows in which that column is empty", False)

    prior: str | Toml | None = key('an entry of the catalogue, "ready-mixed C25", or { known_cov = 0.1 }', None)
    censored: str | None = key("the name of the column that flags the values that were exceeded", None)
    censored_from: float | None = key("the value at and above which a test is a run-out", None)
    groups: str | None = key("the name of the column of batches, laboratories or members", None)
    error_std: float | str | None = key("the random measuring error, or the name of its column", None)
    error_cov: float | str | None = key("the random measuring error as a CoV, or the name of its column", None)
    bias_std: float | None = key("the uncertainty of a systematic error", None)
    bias_cov: float | None = key("the uncertainty of a systematic error as a CoV", None)
    prediction: str | None = key("the name of the column of predictions, to fit test/prediction", None)
    covariates: list[str] | dict[str, str] = key('names of columns, or names for them as in { d = "depth" }', [])
    log: bool | list[str] | None = key("true, false, or the covariates that enter by their logarithm", None)
    slopes: dict[str, float] | None = key("the slopes that are known, as in { stress = -3 }", None)
    scale_covariates: bool | list[str] = key("true, or the covariates that the scale of maxima follows too", False)
    dates: str | list[str] | None = key(
        "the column of dates of a record, or the columns of their parts", None, min_length=1
    )
    year_starts: int | str = key('the month in which a year starts, or month and day, as in "09-15"', 1)
    min_coverage: float = key("the share of a year that must have been observed", 0.8, ge=0, le=1)
    largest: int = key("the number of values to take from each year", 1, ge=1, le=366)
    separation: str = key('the time within which values are one storm, such as "48h" or "3 days"', "48h")
    blocks: str | None = key("the column of years, where the rows are the few largest values of each", None)
    threshold: float | None = key("the level above which values are peaks", None)
    years: float | None = key("the length of the record of peaks", None)
    locations: list[str] | None = key('the columns of coordinates, as in ["x", "y"]', None, min_length=1)
    kernel: str | None = key('"exponential" or "gaussian"', None)
    length: float | Toml | None = key("the correlation length, or its prior as { mean = 9, cov = 1 }", None)
    aspect: list[float] | None = key("each direction's correlation length as a multiple of length", None)
    nugget: float | None = key("the share of the variance that has no correlation", None)
    hypotheses: dict[str, Toml] | None = key("distributions by name, each perhaps with a probability", None)

    group: str | int | float | None = key("the label of the tested group that the variable belongs to", None)
    new_group: str | None = key("a name for an untested group; variables with the same name share it", None)
    at: dict[str, float | str] = key('a number or a formula for each covariate, as in { d = "h - 40" }', {})
    point: _Place = key("the coordinates of the point, or of the centre of the average", None)
    average: _Place = key("the length, or the sides of the box, to average over", None)
    return_periods: list[float] = key("the return periods whose levels are to be reported", [])
    en_13791: bool = key("true for concrete cores, to show the strength by EN 13791 too", False)

    @property
    def families(self) -> list[str]:
        if self.distribution is None and self.threshold is not None:
            return ["generalized_pareto"]
        if not self.distribution:
            raise InputError("the key 'distribution' is missing. Give the family to fit, such as \"lognormal\".")
        names = [self.distribution] if isinstance(self.distribution, str) else self.distribution
        return list(dict.fromkeys(family_named(name).name for name in names))

    @property
    def family(self) -> str:
        return " or ".join(self.families if self.hypotheses is None else self.hypotheses)

    @property
    def covariate_columns(self) -> dict[str, str]:
        return self.covariates if isinstance(self.covariates, dict) else {name: name for name in self.covariates}

    @property
    def date_columns(self) -> list[str]:
        return [self.dates] if isinstance(self.dates, str) else self.dates or []

    @property
    def columns(self) -> list[str]:
        """Every column that is named."""
        single = (
            self.censored,
            self.groups,
            self.prediction,
            self.error_std,
            self.error_cov,
            self.blocks,
            *self.date_columns,
        )
        named = [*(name for name in single if isinstance(name, str)), *self.covariate_columns.values()]
        return list(dict.fromkeys([str(self.column)] * (self.column is not None) + named + (self.locations or [])))

    def modelling(self) -> list[str]:
        """The keys that are given, beyond the family and the reading of the file."""
        plain = {"distribution", "data", "column", "unit", "skip_empty", "en_13791", *Reading.model_fields}
        return [name for name in self.model_dump(exclude_defaults=True) if name not in plain]

    def check_combination(self) -> None:
        """No key may be ignored in silence."""
        given = self.modelling()
        for name in given:
            if name in _NEEDS and _NEEDS[name] not in given:
                raise InputError(f"{name} is given without {_NEEDS[name]}. Add that key, or leave {name} out.")
        if self.threshold is not None and self.years is None and self.dates is None:
            raise InputError("threshold is given without years. Add that key, or the `dates` of the record.")
        if "separation" in given and self.threshold is None and self.largest == 1:
            raise InputError("separation is given without threshold or largest. Add one, or leave separation out.")
        if len(self.date_columns) > 6:
            raise InputError("dates has too many columns. Give at most the year, month, day, hour, minute and second.")
        if not isinstance(self.data, str):
            for name in self.model_fields_set & Reading.model_fields.keys():
                raise InputError(f"{name} is for a file, and the tests stand in the study. Leave it out.")
        if is_summary(self.data):
            if others := set(given) - {"prior", "return_periods", *_ERRORS}:
                raise InputError(f"{min(others)} needs the tests one by one. Give them as a list, or leave it out.")
            if self.family not in ("normal", "lognormal"):
                raise InputError(f"a {self.family} fit needs the tests one by one. Give them, or a (log)normal family.")
        clashes = [("censored", "censored_from"), ("group", "new_group"), ("dates", "blocks"), ("dates", "prediction")]
        clashes += [
            (special, name) for special, own in _SPECIAL.items() for name in given if name not in {special, *own}
        ]
        for first, second in clashes:
            if first in given and second in given:
                raise InputError(f"{first} and {second} cannot be combined. Leave one of them out.")
        if self.hypotheses is not None:
            if self.distribution is not None:
                raise InputError("hypotheses state their own distributions. Leave the family out.")
        elif self.threshold is not None and self.families != ["generalized_pareto"]:
            raise InputError(f"peaks over a threshold are generalized_pareto, not {self.family}. Leave the family out.")
        elif len(self.families) > 1:
            shared = {"prior", "prediction", "groups", "return_periods", "dates", "blocks"}
            for name in set(given) - {*shared, *_RECORD, *_CENSORING, *_ERRORS}:
                raise InputError(f"{name} cannot be combined with several families. Give one family.")

    def read_hypotheses(self) -> tuple[dict[str, Distribution], dict[str, float] | None]:
        given = self.hypotheses or {}
        candidates = {name: distribution(f"hypotheses.{name}", keys, "probability") for name, keys in given.items()}
        return candidates, {name: keys["probability"] for name, keys in given.items() if "probability" in keys} or None
