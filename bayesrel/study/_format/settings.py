"""The top level of a study file."""

from __future__ import annotations

import datetime
from typing import Literal

from pydantic import field_validator

from bayesrel._core import InputError, integer, suggest
from bayesrel.distributions import Copula
from bayesrel.reliability._api import SOLVERS
from bayesrel.study._format.keys import Keys, Toml, as_number, key
from bayesrel.study._format.spelling import plain_key

FORMAT = 1


def methods() -> list[str]:
    return list(SOLVERS)


class Correlation(Keys):
    between: list[str] = key('the names of two variables, as in ["m", "lnC"]', min_length=2, max_length=2)
    value: float | None = key("a coefficient from -1 to 1", None, ge=-1, le=1)
    copula: str | None = key('"gumbel", "clayton" or "student", in place of value, to join the tails', None)
    tau: float | None = key("Kendall's rank correlation, for a copula", None)
    theta: float | None = key("the parameter of a Gumbel or Clayton copula, in place of tau", None)
    rho: float | None = key("the parameter of a Student copula, in place of tau", None)
    df: float | None = key("the degrees of freedom of a Student copula", None)
    tail: str | None = key('"upper" or "lower": the tail that a Gumbel or Clayton copula joins', None)

    def build(self) -> float | Copula:
        own = self.model_dump(exclude_none=True, exclude={"between", "value", "copula"})
        if self.copula is not None and self.value is not None:
            raise InputError(
                f"value = {self.value:g} does not go with a copula. Give tau, or the copula's own parameter."
            )
        if self.copula is not None:
            return Copula(self.copula, **own)
        if own:
            raise InputError(
                f'{", ".join(own)} needs a copula. Name one, as in copula = "gumbel", or give value alone.'
            )
        if self.value is None:
            raise InputError("value is missing. Give a coefficient from -1 to 1, or a copula.")
        return self.value


class Project(Keys):
    """Who answers for the assessment."""

    structure: str = key("the name or number of the structure", "")
    client: str = key("for whom it is assessed", "")
    reference: str = key("the number of the job or the document", "")
    author: str = key("who prepared the assessment", "")
    checker: str = key("who checks it", "")
    revision: str | int = key('the revision, such as "B"', "")
    date: str | datetime.date = key("the date of this revision", "")


class Settings(Keys):
    """A bayesrel study."""

    format: Literal[1] = key("1, the version of the study format", 1)
    title: str = key("a title in quotation marks", "")
    description: str = key("text for the report, such as the assumptions and their sources", "")
    reference_period: str | None = key('the period that the loads describe, such as "50 years"', None)
    target_beta: float | None = key("the required index for that period, such as 3.8", None, gt=-40, lt=40)
    target: str | Toml | None = key('a target of the catalogue, such as "NEN 8700, disapproval, CC2"', None)
    target_source: str = key("where target_beta comes from, for the report", "")
    catalogues: list[str] = key('catalogue files of your own, as in ["firm.toml"]', [])
    seed: int | None = key("a whole number from 0, which makes the run repeatable", None, ge=0, lt=2**63)
    method: str = key('the name of a method, such as "auto" or "form"', "auto")
    target_cov: float = key("the numerical CoV of pf to aim at, such as 0.025", 0.025, gt=0, lt=1)
    max_calls: int | None = key("the most evaluations of the limit state for each stage, such as 100000", None, ge=1)
    credible_level: float = key("the level of the interval of beta, such as 0.9, or 0 for none", 0.9, ge=0, lt=1)
    system: str = key('"series", "parallel", or a nesting such as "series(a, k_of_n(2, b, c, d))"', "series")
    correlation_kind: Literal["pearson", "spearman", "copula"] = key('"pearson", "spearman" or "copula"', "pearson")
    built: datetime.date | None = key("the date of time 0, without quotation marks, such as 1985-06-01", None)
    variables: Toml = key("a table [variables] with at least one entry", min_length=1)
    quantities: Toml = key("a table [quantities] of named formulas", {})
    limit_states: Toml = key('a table [limit_states] with an entry such as bending = "R - Q"', min_length=1)
    correlation: list[Toml] = key("a table [[correlation]], with two brackets, for each pair", [])
    evidence: list[Toml] = key("a table [[evidence]], with two brackets, for each piece", [], max_length=1000)
    repairs: list[Toml] = key("a table [[repairs]], with two brackets, for each repair", [], max_length=100)
    models: Toml = key("a table [models] of named PyMC models", {})
    project: Toml = key("a table [project] with the structure, author, checker and revision", {})
    variants: dict[str, Toml] = key(
        'a table [variants] with entries such as heavier = { "Q.mean" = 90 }', {}, max_length=30
    )
    accepted: Toml = key('a table [accepted] of findings and reasons, as in "unused.G" = "It is negligible."', {})

    @field_validator("seed", "max_calls", mode="before")
    @classmethod
    def _whole(cls, value: object) -> object:
        return integer("the value", value, at_least=0) if isinstance(value, float) else value

    @field_validator("method")
    @classmethod
    def _method(cls, value: str) -> str:
        if (method := plain_key(value)) not in methods():
            raise InputError(f"{value!r} is unknown. {suggest(value, methods())}")
        return method


def check_format(document: Toml) -> None:
    if type(version := as_number(document.get("format"))) is int and version > FORMAT:
        raise InputError(f"format = {version} is newer than this bayesrel, which reads {FORMAT}. Upgrade bayesrel.")


def check_placement(document: Toml) -> None:
    """In TOML a setting at the end of the file belongs to the last table, where it would pass for a variable."""
    always = (
        "target_beta",
        "reference_period",
        "target_cov",
        "max_calls",
        "seed",
        "credible_level",
        "correlation_kind",
    )
    for table, entries in document.items():
        for entry in entries if isinstance(entries, list) else [entries]:
            for name, value in entry.items() if isinstance(entry, dict) else ():
                word = isinstance(value, str) and value.partition("(")[0] in (
                    *methods(),
                    "series",
                    "parallel",
                    "k_of_n",
                )
                if (
                    table in Settings.model_fields
                    and table != "variants"
                    and (name in always or (name in ("method", "system") and word))
                ):
                    raise InputError(f"{name} stands under [{table}]. Move it to the top, above the first [table].")
