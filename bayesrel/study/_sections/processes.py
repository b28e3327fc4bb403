"""Distributions within other tables, and the variables that are the largest sum of several of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from bayesrel._core import InputError
from bayesrel.distributions import Distribution
from bayesrel.loads import Combination, Pulses, hasofer, wen
from bayesrel.study._format.keys import Toml, check_known, key, within
from bayesrel.study._sections.stated import (
    FAMILIES,
    Catalogued,
    Changes,
    FromJcss,
    Stated,
    family_of,
    stated,
    with_changes,
)

_PERIOD = "the years over which the largest value is taken"


def distribution(field: str, given: Toml, *beside: str) -> Distribution:
    """From a table within another, which may also hold the keys `beside`."""
    with within(field):
        if given.keys() & {"data", "column", "model"}:
            raise InputError("a fit or a model cannot stand here. Give a distribution with its parameters.")
        keys, changes = read_stated({name: value for name, value in given.items() if name not in beside})
        return changes.apply(keys.build())


def read_stated(given: Toml, other_keys: Iterable[str] = ()) -> tuple[Stated, Changes]:
    """A distribution or a sum of loads. `other_keys` are those that could have been meant instead."""
    named: dict[str, type[Stated]] = {"jcss": FromJcss, "catalogue": Catalogued}
    for mark, kind in (PROCESSES | named).items():
        if mark in given:
            return with_changes(kind, given)
    if "distribution" in given:
        return with_changes(stated(family_of(given["distribution"])), given)
    parameters = [name for family in FAMILIES for name in stated(family).model_fields]
    check_known(given, [*parameters, *PROCESSES, "catalogue", *other_keys, *Changes.model_fields])
    return Stated.read({}), Changes()


def _pulses(field: str, given: Toml) -> Pulses:
    if "pulse_rate" not in given:
        raise InputError(f"{field}: the key 'pulse_rate' is missing. Give the mean number of pulses in a year.")
    amplitude = distribution(field, given, "pulse_rate", "duration")
    with within(field):
        return Pulses(amplitude, given["pulse_rate"], given.get("duration"))


class Combined(Stated):
    """Loads that are each constant over equal intervals (Ferry Borges-Castanheta)."""

    distribution: Literal["largest sum"] = key("nothing", "largest sum")
    combination: list[Toml] = key(
        "a list of distributions, each with pulses = its number in the period", min_length=1, max_length=12
    )

    def build(self) -> Distribution:
        loads = {
            f"load {i}": (distribution(f"combination {i}", load, "pulses"), load.get("pulses"))
            for i, load in enumerate(self.combination, 1)
        }
        return Combination(**loads).maximum()  # type: ignore[arg-type]


class Coinciding(Stated):
    """Brief pulses at random times, which may meet (Wen)."""

    distribution: Literal["largest sum"] = key("nothing", "largest sum")
    coincidence: list[Toml] = key("a list of distributions, each with pulse_rate and duration", min_length=1)
    period: float = key(_PERIOD, 1.0, gt=0)

    def build(self) -> Distribution:
        loads = (_pulses(f"coincidence {i}", load) for i, load in enumerate(self.coincidence, 1))
        return wen(*loads, period=self.period)


class Sustained(Stated):
    """A load that changes at random times, perhaps with spikes on top (Hasofer)."""

    distribution: Literal["largest sum"] = key("nothing", "largest sum")
    sustained: Toml = key("a table with the distribution of the sustained load")
    renewals: float = key("how often it changes in a year, on average", ge=0)
    spikes: Toml | None = key("a table with a distribution and its pulse_rate", None)
    period: float = key(_PERIOD, gt=0)

    def build(self) -> Distribution:
        spikes = None if self.spikes is None else _pulses("spikes", self.spikes)
        return hasofer(distribution("sustained", self.sustained), self.renewals, spikes, period=self.period)


#: Each kind by the key that marks it.
PROCESSES: dict[str, type[Stated]] = {"combination": Combined, "coincidence": Coinciding, "sustained": Sustained}
