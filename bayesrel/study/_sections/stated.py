"""Distributions with given parameters, and what may be done to any distribution."""

from __future__ import annotations

import functools
import inspect
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import create_model

from bayesrel import distributions
from bayesrel._core import Array, InputError, integer, suggest
from bayesrel.assessment import WeakestLink
from bayesrel.codes._api import build
from bayesrel.distributions import Clipped, Distribution, Field, Maximum, Shifted, Truncated
from bayesrel.distributions._api import Binomial, ChiSquared, Discrete, Poisson, Rayleigh
from bayesrel.inference import jcss_model_uncertainty
from bayesrel.loads import Pulses, Renewed
from bayesrel.study._format.keys import Keys, Toml, check_known, key
from bayesrel.tables._api import fold

Value = float | list[float] | str
_Kind = TypeVar("_Kind", bound=Keys)
_Variable = TypeVar("_Variable")
_VALUE = "a number, a list of numbers, or a formula in other variables"

#: Every public family that takes no other distribution as a parameter.
FAMILIES: dict[str, type[Distribution]] = {
    name.lower(): family
    for name in distributions.__all__
    if inspect.isclass(family := getattr(distributions, name))
    and issubclass(family, Distribution)
    and not any(parameter.startswith("dist") for form in getattr(family, "_forms", [["dist"]]) for parameter in form)
} | {family.__name__.lower(): family for family in (Rayleigh, ChiSquared, Discrete, Poisson, Binomial)}
_ALIASES = {"chisquare": "chisquared", "chi2": "chisquared"}
_COLUMNS = ("values", "return_periods", "exceedance", "probabilities")


class Limits(Keys):
    lower: Value | None = key(_VALUE, None)
    upper: Value | None = key(_VALUE, None)


class FieldKeys(Keys):
    """Where a random field lies, and how it is correlated."""

    locations: list[float] | list[list[float]] | None = key("the positions, or the coordinates of each place", None)
    grid: list[float] | list[list[float]] | None = key("[first, last, number of places], for each direction", None)
    length: float | list[float] = key("the correlation length, or one for each direction")
    kernel: str = key('"exponential" or "gaussian"', "exponential")
    terms: int | None = key("the terms of the expansion to keep", None, ge=1)

    def places(self) -> Array | list[float] | list[list[float]]:
        if (self.locations is None) == (self.grid is None):
            raise InputError("field needs its places. Give either locations or grid.")
        if self.grid is None:
            return self.locations or []
        sides = self.grid if self.grid and isinstance(self.grid[0], list) else [self.grid]
        if any(np.shape(side) != (3,) for side in sides) or not 1 <= np.prod(np.array(sides)[:, 2]) <= 1e5:
            raise InputError(
                f"grid = {self.grid} is not allowed. Give [first, last, number], with up to 100,000 places."
            )
        axes = [np.linspace(first, last, integer("grid: the number", count)) for first, last, count in np.array(sides)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class Changes(Keys):
    """What may be done to any distribution, in this order."""

    shift: Value | None = key(f"what to add to the variable: {_VALUE}", None)
    truncate: Limits | None = key("limits that the variable never passes, as in { lower = 0 }", None)
    clip: Limits | None = key("limits to which values beyond them are moved, as in { lower = 0 }", None)
    maximum_of: Value | None = key("n, to take the largest of n values, such as 50 annual maxima", None)
    minimum_of: Value | None = key("n, to take the least of n values, as for a weakest link", None)
    field: FieldKeys | None = key("a random field, as in { grid = [0, 30, 61], length = 6 }", None)
    pulse_rate: Value | None = key("the mean number of pulses in a year, to take the year's largest, renewed", None)
    renewed: bool | None = key("true for a load that takes a new value each year", None)
    period: float | None = key("the years that a load is the largest value of; it is then renewed", None, gt=0)
    every: float | None = key("the years that each value of a renewed load lasts", None, gt=0)
    size: int | None = key("the length of a vector of independent values", None, ge=1, le=100_000)

    def apply(self, variable: _Variable) -> _Variable | Distribution:
        if isinstance(variable, Distribution):
            return self._change(variable)
        for name in self.model_fields_set:
            raise InputError(f"{name} applies only to a distribution. Leave it out, and use a quantity.")
        return variable

    def _change(self, variable: Distribution) -> Distribution:
        if self.shift is not None:
            variable = Shifted(variable, self.shift)
        for wrapper, limits in ((Truncated, self.truncate), (Clipped, self.clip)):
            if limits is not None:
                variable = wrapper(variable, lower=limits.lower, upper=limits.upper)
        if self.maximum_of is not None:
            variable = Maximum(variable, n=self.maximum_of)
        if self.minimum_of is not None:
            variable = WeakestLink(variable, n=self.minimum_of)
        if (field := self.field) is not None:
            variable = Field(variable, field.places(), field.length, field.kernel, terms=field.terms)
        paced = self.period is not None or self.every is not None
        if paced and (self.pulse_rate is not None or self.renewed is False):
            other = "renewed = false" if self.pulse_rate is None else "pulse_rate"
            raise InputError(f"{other} does not go with period or every, which say how a load is renewed. Drop one.")
        if self.pulse_rate is not None:
            return Pulses(variable, self.pulse_rate, size=self.size)
        if self.renewed or paced:
            return Renewed(variable, every=self.every, period=self.period, size=self.size)
        if self.size is not None:
            variable = Shifted(variable, 0, size=self.size)
        return variable


class Stated(Keys):
    """A distribution with given parameters."""

    distribution: str = key('the name of a distribution, such as "lognormal"')

    def build(self) -> Distribution:
        return FAMILIES[family_of(self.distribution)](**self.model_dump(exclude={"distribution"}, exclude_none=True))


class FromJcss(Stated):
    """A model uncertainty from the table of the JCSS Probabilistic Model Code."""

    distribution: Literal["lognormal"] = key('"lognormal", or nothing', "lognormal")
    jcss: str = key('the name of a model in the JCSS table, such as "concrete shear"')

    def build(self) -> Distribution:
        return jcss_model_uncertainty(self.jcss)


class Catalogued(Stated):
    """An entry of the catalogue, once it has been looked up."""

    distribution: Literal["catalogue"] = key("nothing", "catalogue")
    catalogue: Toml = key("its label, model, unit and period")

    def build(self) -> Distribution:
        return build(self.catalogue["model"], self.catalogue["unit"], self.catalogue["label"])


@functools.cache
def stated(family: str) -> type[Stated]:
    names = dict.fromkeys(name for form in FAMILIES[family]._forms for name in form)
    fields: dict[str, Any] = {name: (Value | None, key(_VALUE, None)) for name in names}
    fields |= {name: (list[float] | None, key("a list of numbers", None)) for name in names if name in _COLUMNS}
    fields |= {name: (str | None, key(words, None)) for name, words in FAMILIES[family]._options.items()}
    return create_model(family, __base__=Stated, **fields)


def family_of(name: object) -> str:
    family = fold(name).replace("-", "")
    if (family := _ALIASES.get(family, family)) not in FAMILIES:
        hint = " For maxima write maximum_of = n; see also shift, truncate and clip."
        raise InputError(
            f"distribution = {name!r} is unknown. {suggest(name, FAMILIES)}"
            + hint * (family in ("maximum", "shifted", "truncated", "clipped"))
        )
    return family


def with_changes(kind: type[_Kind], given: Toml) -> tuple[_Kind, Changes]:
    """The keys of a variable of this kind, and the changes to it. A key that both have is the kind's."""
    check_known(given, [*kind.model_fields, *Changes.model_fields])
    own = {name: value for name, value in given.items() if name in kind.model_fields}
    return kind.read(own), Changes.read({name: value for name, value in given.items() if name not in own})
