"""The entries under [[evidence]]. A new kind is a subclass of Piece, listed in KINDS."""

from __future__ import annotations

from typing import Any

from bayesrel._base import InputError
from bayesrel.problem import Event, Measurement
from bayesrel.problem._evidence import Evidence
from bayesrel.study._keys import Keys, check_known, key


class Piece(Keys):
    name: str | None = key("a name for the results and the report", None)

    def build(self) -> Evidence:
        raise NotImplementedError


class EventKeys(Piece):
    """A condition that is known to hold, such as a survived proof load."""

    event: str = key('a condition, such as "R > 300"')

    def build(self) -> Evidence:
        return Event(self.event, name=self.name)


class MeasurementKeys(Piece):
    """A reading with a normal error."""

    measurement: str = key("the variable or formula that was measured")
    value: float | list[float] = key("the number that was read, or a list of repeated readings")
    std: float | list[float] = key("the standard deviation of the error, or 0 for an exact reading")

    def build(self) -> Evidence:
        return Measurement(self.measurement, value=self.value, std=self.std, name=self.name)


#: Each kind by the key that marks it.
KINDS: dict[str, type[Piece]] = {"event": EventKeys, "measurement": MeasurementKeys}


def read_evidence(given: dict[str, Any]) -> Piece:
    marks = [mark for mark in KINDS if mark in given]
    if not marks:
        check_known(given, [name for kind in KINDS.values() for name in kind.model_fields])
        raise InputError(f"it does not say what was seen. Give one of: {', '.join(KINDS)}.")
    if len(marks) > 1:
        raise InputError(f"it has both {marks[0]} and {marks[1]}. Give each an [[evidence]] table of its own.")
    return KINDS[marks[0]].read(given)
