"""Doubts: what a user must know about a result, from where it arises to where it is shown.

Whatever finds one returns it, and whatever builds on a result passes its doubts on. Only a public function announces
them, once, since threads cannot safely filter Python's warnings.
"""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias


class ReliabilityWarning(UserWarning):
    """A result that needs attention. The same text is in the result's ``warnings``.

    Attributes
    ----------
    kind : str
        A short name for what is wrong, such as "target_missed", which stays the same when the wording changes.
    """

    kind: str = ""


@dataclass(frozen=True)
class Doubt:
    """Code tests the `kind`, and people read the `message`."""

    kind: str
    message: str
    #: A grave doubt makes a result unconverged. The others leave its arithmetic sound.
    grave: bool = True
    #: The part of a larger result in which it arose, such as an action or a case.
    subject: str = ""

    def about(self, subject: str) -> Doubt:
        return replace(self, subject=f"{subject}: {self.subject}" if self.subject else subject)

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}" if self.subject else self.message


Doubts: TypeAlias = tuple[Doubt, ...]


def caution(kind: str, message: str) -> Doubt:
    return Doubt(kind, message, grave=False)


def distinct(doubts: Iterable[Doubt]) -> Doubts:
    """Each message once, the grave ones first."""
    found: dict[str, Doubt] = {}
    for doubt in sorted(doubts, key=lambda doubt: not doubt.grave):
        found.setdefault(str(doubt), doubt)
    return tuple(found.values())


def messages(doubts: Iterable[Doubt]) -> tuple[str, ...]:
    return tuple(map(str, distinct(doubts)))


def trusted(doubts: Iterable[Doubt]) -> bool:
    return not any(doubt.grave for doubt in doubts)


def announce(doubts: Iterable[Doubt]) -> None:
    """Emit a ReliabilityWarning for each, which points at the caller's own code."""
    package, level = os.path.dirname(os.path.dirname(__file__)) + os.sep, 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for doubt in distinct(doubts):
        warning = ReliabilityWarning(str(doubt))
        warning.kind = doubt.kind
        warnings.warn(warning, stacklevel=level)
