"""The entries under [variables], each told by the key that marks its kind."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from bayesrel._core import InputError
from bayesrel.study._format.keys import as_number
from bayesrel.study._sections.fitted import Fitted
from bayesrel.study._sections.models import FromModel
from bayesrel.study._sections.processes import read_stated
from bayesrel.study._sections.stated import Changes, Stated, with_changes

Constant: TypeAlias = float | list[float]


class Variable(NamedTuple):
    keys: Constant | Stated | Fitted | FromModel
    changes: Changes


def read_variable(given: object) -> Variable:
    if not isinstance(given, dict):
        return Variable(_constant(as_number(given)), Changes())
    if "data" in given or "column" in given:
        for name in given.keys() & {"mean", "std", "cov"}:
            raise InputError(f"both data and {name} are given. A fit takes its parameters from the data; drop one.")
        return _paced(Variable(*with_changes(Fitted, given)), "dates" in given)
    if "model" in given:
        return Variable(*with_changes(FromModel, given))
    stated = Variable(*read_stated(given, [*Fitted.model_fields, *FromModel.model_fields]))
    return _paced(stated, "return_periods" in given)


def _paced(variable: Variable, yearly: bool) -> Variable:
    """What is known to be a year's largest value is renewed, unless the study says something else of its period."""
    told = variable.changes.model_fields_set & {"renewed", "period", "every", "maximum_of", "minimum_of", "pulse_rate"}
    if told or not yearly:
        return variable
    return variable._replace(changes=variable.changes.model_copy(update={"renewed": True}))


def _constant(given: object) -> Constant:
    items: list[Any] = given if isinstance(given, list) else [given]
    if (
        isinstance(given, int | float | list)
        and items
        and all(type(x) in (int, float) and abs(x) < 1e308 for x in items)
    ):
        return given
    raise InputError(
        f"{given!r:.80} is not a variable. Give a number without quotation marks, or a table such as "
        '{ distribution = "normal", mean = 30, std = 3 }. A formula belongs under [quantities].'
    )
