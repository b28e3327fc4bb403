"""Findings: what a checker would query. Unlike a doubt, one says nothing against the arithmetic of a result."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel._core.blocks import Text


@dataclass(frozen=True)
class Finding:
    """Something in a problem or its result that is probably a slip.

    Attributes
    ----------
    kind : str
        A short name, such as "unused", which stays the same when the wording changes.
    message : str
        What was seen, why it matters and what to change.
    subject : str
        The variable, limit state or evidence that it is about, if any.
    """

    kind: str
    message: str
    subject: str = ""

    @property
    def _key(self) -> str:
        """The name by which a study accepts it."""
        return f"{self.kind}.{self.subject}" if self.subject else self.kind

    def to_dict(self) -> dict[str, str]:
        """The finding as JSON holds it.

        Returns
        -------
        dict
            Its ``kind`` and ``message``.
        """
        return {"kind": self.kind, "message": self.message}

    def _block(self, about: str = "") -> Text:
        return Text(f"{about}{': ' * bool(about)}{self.message} [{self._key}]", "finding")

    def __str__(self) -> str:
        return self.message
