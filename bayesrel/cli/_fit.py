"""The command that fits one column."""

from __future__ import annotations

import secrets
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from bayesrel._core import InputError, Text, integer
from bayesrel._core import Json as Values
from bayesrel.cli._reading import Column, SkipEmpty, flags_of, given, reading_options, reads_a_table
from bayesrel.cli._terminal import NOT_CONVERGED, Json, finish, flagged, working

FLAGS = flags_of("column", "skip_empty", "prior", "censored", "groups", "prediction", "dates") | {"*": "--set"}
_FAMILIES = (
    "normal, lognormal, gumbel, gumbel_min, weibull, frechet, exponential, gamma, gev or generalized_pareto. "
    "Several, joined by commas, are compared and mixed."
)
_PRIOR = 'A catalogue entry, "ready-mixed C25", or figures such as "mean=35, mean_std=4, cov=0.15".'
#: What an entry of the catalogue brings, and only a study can use.
_OF_A_STUDY = ("source", "period", "every")
_COVARIATE = "A column on which the tests depend, such as the stress of an S-N line; repeatable."
_DATES = "The column of dates of a record, to fit its yearly maxima; repeat it for a date in several columns."
_THRESHOLD = "Fit the peaks above this level: with --dates one for each storm, over the time that was observed."
_SET = "Any other key of a study's fitted variable, as in year_starts=10 or at.stress=200; repeatable."


def _value(flag: str, text: str) -> object:
    """A value as a study file would read it. A bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.lstrip().startswith(("{", "[")):
            raise InputError(f"{flag}: {text} cannot be read. Write it as in {{mean=35, cov=0.1}} or [1, 2].") from None
        return text


@reads_a_table
def fit(
    data: Annotated[Path, typer.Argument(help="A text table, a workbook or an agency's export.")],
    family: Annotated[str | None, typer.Option(metavar="NAME", help=_FAMILIES)] = None,
    column: Column = None,
    as_json: Json = False,
    seed: Annotated[int | None, typer.Option(help="Makes a sampled fit repeatable.")] = None,
    prior: Annotated[str | None, typer.Option(metavar="TEXT", help=_PRIOR)] = None,
    censored: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that flags run-outs.")] = None,
    groups: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of batches or members.")] = None,
    prediction: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit test/prediction, a model factor.")
    ] = None,
    covariate: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help=_COVARIATE)] = None,
    return_period: Annotated[list[float] | None, typer.Option(metavar="YEARS", help="Give this return level.")] = None,
    more: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET)] = None,
    skip_empty: SkipEmpty = False,
    dates: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help=_DATES)] = None,
    threshold: Annotated[float | None, typer.Option(metavar="LEVEL", help=_THRESHOLD)] = None,
    *,
    reading: Values,
) -> None:
    """Fit a distribution to a column of tests, and give its characteristic value."""
    with working(FLAGS) as progress:
        from bayesrel.study._api import Citations, Files, Fitted

        keys = reading_options(reading) | given(
            distribution=family, data=str(data), column=column, skip_empty=skip_empty
        )
        model = {"censored": censored, "groups": groups, "prediction": prediction, "covariates": covariate}
        keys |= given(return_periods=return_period, threshold=threshold, **model)
        keys |= given(dates=dates[0] if dates and len(dates) == 1 else dates)
        if family is not None and "," in family:
            keys["distribution"] = [name.strip() for name in family.split(",")]
        if prior is not None:
            keys["prior"] = _value("--prior", f"{{{prior.strip().strip('{}')}}}") if "=" in prior else prior
        for entry in more or []:
            name, equals, text = entry.partition("=")
            if not equals:
                raise InputError(f"--set {entry} has no value. Write it as in --set threshold=4.2.")
            first, dot, second = name.strip().partition(".")
            value = _value(f"--set {name}", text)
            keys[first] = (
                {**(keys[first] if isinstance(keys.get(first), dict) else {}), second: value} if dot else value
            )
        own = keys.pop("catalogues", [])
        cited = Citations.of([own] if isinstance(own, str) else own, Files(Path()))
        brought = cited.fitted(keys, "")
        keys = {name: value for name, value in brought.items() if name in keys or name not in _OF_A_STUDY}
        if not keys.keys() & {"distribution", "hypotheses", "threshold"}:
            raise InputError(f"--family is missing. Give {_FAMILIES}")
        seed = secrets.randbelow(2**31) if seed is None else integer("--seed", seed, at_least=0)
        tests = Fitted.read(keys).tests(Files(Path()))
        progress("Fitting")
        done = tests.fit(seed)
        found = done.to_dict()
        warnings = [flagged(text, FLAGS) for text in (*found["warnings"], *map(str, cited.doubts))]
        found |= {"seed": seed, "warnings": warnings}
        blocks = [*done.blocks(str(tests.column.name)), *(Text(text, "warning") for text in found["warnings"])]
    finish(found, blocks, as_json, 0 if found["converged"] else NOT_CONVERGED)
