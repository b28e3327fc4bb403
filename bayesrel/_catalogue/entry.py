"""An entry, and what it comes to for an engineer's arguments."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bayesrel._catalogue.arithmetic import Scope
from bayesrel._core import Doubts, InputError, Json, caution, convert, digest, number, suggest

CAVEAT = "The figures of the catalogue are transcriptions. Check each against the standard itself before you sign."
#: The unit of an entry that scales with an argument, such as a characteristic value.
AS_GIVEN = "as given"
#: What any entry takes beside its own arguments.
OPTIONS = ("unit", "figure", "worth", "fingerprint")
#: The keys of a model that say how it is renewed.
PACES = ("period", "every", "pulse_rate")
_SIZED = {"mean", "std", "lower", "upper", "mode", "loc", "scale", "value", "spike_mean", "spike_std"}
_SIZED |= {"mean_std", "known_std"}
_LOGARITHMIC = ("lognormal", "log-t", "weibull", "frechet", "gamma", "exponential")
_FITTED = ("normal", "lognormal", "gumbel", "weibull", "frechet", "gamma")
#: Where a source does not say how firm its figures are: the tests that the mean is worth, and the spread's dof.
_WORTH, _DOF = 1.0, 5.0


class Range(NamedTuple):
    unit: str = ""
    lowest: float | None = None
    highest: float | None = None

    def __str__(self) -> str:
        unit = f" {self.unit}" * (self.unit not in ("", "-"))
        if self.lowest is not None and self.lowest == self.highest:
            return f"only {self.lowest:g}{unit}"
        low = "above 0" if self.lowest is None else f"from {self.lowest:g}"
        return low + ("" if self.highest in (None, math.inf) else f" to {self.highest:g}") + unit

    def holds(self, value: float) -> bool:
        above = value > 0 if self.lowest is None else value >= self.lowest
        return above and (self.highest is None or value <= self.highest)

    def complaint(self, entry: str, name: str, value: float) -> str:
        return (
            f"{entry!r}: {name} = {value:g} is outside the range of validity, {self}. "
            "Correct it, or state a model of your own."
        )

    def check(self, entry: str, name: str, value: float) -> None:
        if not self.holds(value):
            raise InputError(self.complaint(entry, name, value))


class Argument(NamedTuple):
    description: str
    range: Range
    default: float | None
    example: float

    def __str__(self) -> str:
        return f"{self.description}, {self.range}" + ("" if self.default is None else f"; by default {self.default:g}")


@dataclass(frozen=True, kw_only=True, repr=False)
class Entry:
    """One published model, target or set of figures.

    Attributes
    ----------
    kind : str
        "variable", "constant", "detection" (a probability of detection), "target" or "figures".
    source : str
        The document, and the place in it.
    confirmed : str
        Whether it was seen "first-hand" or "second-hand".
    valid : str
        What it holds for.
    arguments : dict
        What it takes, each with its range.
    name : str
        What it is called.
    description : str
        What it is.
    unit : str
        That of its values; "as given" if it takes that of an argument.
    superseded_by : str
        The entry that replaces it, if any.
    """

    name: str
    kind: str
    description: str
    source: str
    confirmed: str
    unit: str
    valid: str
    arguments: Mapping[str, Argument]
    superseded_by: str = ""
    _period: str = ""
    _model: Mapping[str, float | str] = field(default_factory=dict)
    _prior: Mapping[str, float | str] = field(default_factory=dict)
    _figures: Mapping[str, float | str] = field(default_factory=dict)
    #: The units and ranges of figures.
    _units: Mapping[str, str] = field(default_factory=dict)
    _limits: Mapping[str, Range] = field(default_factory=dict)
    #: Phrases that mark a variable's description as one of this kind.
    _said_to_be: tuple[str, ...] = ()

    @property
    def fingerprint(self) -> str:
        """A hash of all its figures, units and formulas, and of none of its prose."""
        arguments = {name: [own.range, own.default] for name, own in self.arguments.items()}
        parts = [self.unit, self._period, self._model, self._prior, self._figures, self._units, self._limits, arguments]
        return digest(json.dumps(parts, sort_keys=True).encode())[:8]

    @property
    def period(self) -> str:
        """The time that it describes, in words, such as "largest of 1 year"."""
        return self._typical().period

    @property
    def example(self) -> str:
        """A TOML value: for a variable or a constant under [variables], and else for the key `target` or `pod`."""
        keys = [f"catalogue = {json.dumps(self.name, ensure_ascii=False)}"]
        keys += [f"{name} = {own.example:g}" for name, own in self.arguments.items() if own.default is None]
        keys += [f'figure = "{next(iter(self._figures))}"'] if self.kind == "figures" else []
        return f"{{ {', '.join(keys)} }}"

    def to_dict(self) -> Json:
        """The entry as plain data.

        Returns
        -------
        dict
            Its attributes, and its model and figures for the example's arguments.
        """
        names = ("name", "kind", "description", "unit", "period", "valid", "source", "confirmed", "example")
        typical = self._typical()
        return {name: getattr(self, name) for name in (*names, "fingerprint", "superseded_by")} | {
            "arguments": {name: str(own) for name, own in self.arguments.items()},
            "model": typical.model,
            "figures": typical.figures,
        }

    def __repr__(self) -> str:
        return f"<Entry {self.name!r}>"

    def _typical(self, **changed: float) -> Choice:
        needed = {name: own.example for name, own in self.arguments.items() if own.default is None}
        return self._choose(needed | changed)

    def _choose(self, given: Mapping[str, Any], any_range: bool = False) -> Choice:
        for name in given:
            if name not in self.arguments and name not in OPTIONS:
                takes = f"It takes {', '.join(self.arguments)}." if self.arguments else "It takes none."
                raise InputError(f"{self.name!r} has no argument {name!r}. {takes}")
        if given.get("fingerprint", self.fingerprint) != self.fingerprint:
            raise InputError(
                f"{self.name!r} has the fingerprint {self.fingerprint!r}, not {given['fingerprint']!r}, so its figures "
                "have changed. Restore the catalogue file, or review them and give the new fingerprint."
            )
        arguments = {}
        for name, own in self.arguments.items():
            if given.get(name, own.default) is None:
                raise InputError(f"{self.name!r} needs {name}. Give {own}.")
            arguments[name] = number(f"{self.name!r}: {name}", given.get(name, own.default))
            if not any_range:
                own.range.check(self.name, name, arguments[name])
        scope = Scope({**self._figures, **arguments})
        figures = {name: scope[name] for name in self._figures}
        for name, limits in self._limits.items():
            limits.check(self.name, name, scope[name])
        model, prior = (
            {key: x if key in ("distribution", "family") else scope.value(key, x) for key, x in table.items()}
            for table in (self._model, self._prior)
        )
        unit = self.unit
        if (figure := given.get("figure")) is not None:
            if not isinstance(figure, str) or figure not in figures:
                raise InputError(f"{self.name!r} has no figure {figure!r}. {suggest(figure, figures)}")
            model, prior, unit = {"value": figures[figure]}, {}, self._units.get(figure, "-")
        worth = None if given.get("worth") is None else number("worth", given["worth"], above=0)
        return Choice(self, arguments, figures, model, prior, unit, worth, figure).in_unit(given.get("unit"))


@dataclass(frozen=True)
class Choice:
    entry: Entry
    arguments: dict[str, float]
    figures: dict[str, float]
    model: Json
    own_prior: Json
    unit: str
    worth: float | None = None
    figure: str | None = None

    def __str__(self) -> str:
        given = [f"{name} = {x:g}" for name, x in (self.arguments | {"worth": self.worth}).items() if x is not None]
        return self.entry.name + f": {self.figure}" * bool(self.figure) + f" ({', '.join(given)})" * bool(given)

    @property
    def kind(self) -> str:
        return "constant" if self.figure else self.entry.kind

    @property
    def stated_unit(self) -> str | None:
        return None if self.unit == AS_GIVEN else self.unit

    @property
    def pace(self) -> dict[str, float]:
        return {key: self.model[key] for key in PACES if key in self.model}

    @property
    def renews(self) -> bool:
        return bool(self.pace) or self.model.get("distribution") == "occupancy"

    @property
    def period(self) -> str:
        if self.entry._period:
            return filled(self.entry._period, self.figures | self.arguments)
        if self.model.get("distribution") == "occupancy":
            return "largest of the reference period"
        forms = {"period": "largest of {:g} years", "every": "new every {:g} years"}
        words = (forms.get(key, "{:.3g} pulses a year").format(x) for key, x in self.pace.items())
        return next(words, "one value for life" if self.kind == "variable" else "none").replace(" 1 years", " 1 year")

    @property
    def cov(self) -> float | None:
        model = self.model
        if "cov" in model:
            return float(model["cov"])
        if "std" in model and model.get("mean"):
            return float(model["std"] / abs(model["mean"]))
        if "sigma" in model and model["distribution"] in _LOGARITHMIC:
            return math.sqrt(math.expm1(model["sigma"] ** 2 / (1 - 2 / model.get("df", math.inf))))
        return None

    @property
    def doubts(self) -> Doubts:
        entry, found = self.entry, []
        if entry.superseded_by:
            message = f"{entry.name!r} keeps its figures, and is superseded by {entry.superseded_by!r}."
            found.append(caution("superseded", message))
        for name, value in self.arguments.items():
            if not (limits := entry.arguments[name].range).holds(value):
                found.append(caution("outside_validity", limits.complaint(entry.name, name, value)))
        return tuple(found)

    def in_unit(self, unit: object) -> Choice:
        if unit is None or unit == self.unit:
            return self
        if not isinstance(unit, str):
            raise InputError(f'unit = {unit!r} is not a unit. Give one such as "kN".')
        if self.unit == AS_GIVEN:
            return replace(self, unit=unit)
        zero, factor = (convert(x, self.unit, unit, repr(self.entry.name)) for x in (0.0, 1.0))
        if zero:
            raise InputError(f"{self.entry.name!r} is in {self.unit}, whose zero is not that of {unit}. Keep its unit.")
        return replace(self, model=_scaled(self.model, factor), own_prior=_scaled(self.own_prior, factor), unit=unit)

    def prior(self) -> Json:
        """The keywords of a `Prior`."""
        model, found = self.model, self.own_prior
        family = model.get("distribution")
        if not found:
            cov = self.cov
            if family not in _FITTED or "pulse_rate" in model or not (cov or "std" in model):
                raise InputError(
                    f"{self.entry.name!r} cannot be the prior of a fit, which takes a {', '.join(_FITTED)} variable "
                    "with a mean and a spread. Use it as it is, and give what was seen as a measurement."
                )
            if model.get("period", 1) != 1:
                raise InputError(
                    f"{self.entry.name!r} is the {self.period}, and records are not. Take an entry for yearly maxima."
                )
            spread = {"std": model["std"]} if "std" in model else {"cov": cov}
            found = {"mean": model["mean"], **spread} if "mean" in model else {"m": model["mu"], "s": model["sigma"]}
            found |= {"n": _WORTH, "v": _DOF, "family": family}
        if self.worth is not None:
            found = {key: x for key, x in found.items() if key not in ("mean_std", "mean_cov")} | {"n": self.worth}
        return found | {"source": f"{self.entry.source}: {self}"}

    def to_dict(self) -> Json:
        entry = self.entry
        found = {name: getattr(entry, name) for name in ("name", "source", "confirmed", "fingerprint")}
        return found | {"arguments": self.arguments, "unit": self.stated_unit, "period": self.period}


def _scaled(table: Json, factor: float) -> Json:
    logarithmic = table.get("distribution", table.get("family")) in _LOGARITHMIC

    def scaled(key: str, x: Any) -> Any:
        if key in ("mu", "m"):
            return x + math.log(factor) if logarithmic else x * factor
        if key in _SIZED or (key in ("sigma", "s") and not logarithmic):
            return x * factor
        return x / factor if key == "rate" else x

    return {key: scaled(key, x) for key, x in table.items()}


def filled(text: str, values: Mapping[str, float | str]) -> str:
    """With each {name} replaced by that number."""

    def number_for(match: re.Match[str]) -> str:
        return f"{x:g}" if isinstance(x := values.get(match[1]), int | float) else match[0]

    return re.sub(r"\{(\w+)\}", number_for, text)
