"""The catalogue as its users see it."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesrel._catalogue import Entry, Index, built_in
from bayesrel._core import InputError, announce
from bayesrel.codes._published.building import build
from bayesrel.codes._published.targets import target_of
from bayesrel.tables._api import read_bytes


class Catalogue:
    """Published models and targets by name. `bayesrel.codes.catalogue` is the one without further files.

    The figures are transcriptions. Check each against the standard itself before you sign.

    Parameters
    ----------
    *files : str or path
        Catalogue files of your own, whose entries join the built-in ones.

    Raises
    ------
    InputError
        If a file cannot be read, or holds a mistake.

    Examples
    --------
    >>> from bayesrel.codes import catalogue
    >>> catalogue("yield strength, reinforcing steel", grade=500)
    Normal(mean=560, std=30)
    >>> catalogue("NEN 8700, disapproval, CC2").reference_period
    '15 years'
    >>> catalogue["wind speed"].period
    'largest of 1 year'
    """

    def __init__(self, *files: str | os.PathLike[str]) -> None:
        self._files = {str(file): read_bytes(Path(file)) for file in files}
        if files:
            _ = self._index

    @functools.cached_property
    def _index(self) -> Index:
        return built_in().extended(self._files)

    def __call__(self, name: str, /, **arguments: float | str) -> Any:
        """What an entry stands for: a distribution, a number or a `Target`, by its kind.

        A distribution knows its unit and its period, and can be the `prior` of a fit.

        Parameters
        ----------
        name : str
            Letter case and punctuation do not count.
        **arguments : float or str
            The entry's own, in the units that it lists. Any entry also takes `unit`, to be converted to; `figure`, to
            give that one of its figures instead; `worth`, the number of tests that its mean is worth as a prior; and
            `fingerprint`, to be refused if its figures are not those.

        Returns
        -------
        Distribution, float or Target
            By the entry's kind.

        Raises
        ------
        InputError
            If the name is unknown, or an argument is missing, unknown or outside the range of validity.

        Warns
        -----
        ReliabilityWarning
            If the entry is superseded.
        """
        choice = self._index.choose(name, arguments)
        announce(choice.doubts)
        if choice.kind == "figures":
            raise InputError(f"{name!r} holds several figures. Give figure, one of: {', '.join(choice.figures)}.")
        if choice.kind == "target":
            return target_of(choice)
        if choice.kind == "constant":
            return float(choice.model["value"])
        return build(choice.model, choice.stated_unit, choice)

    def __getitem__(self, name: str) -> Entry:
        return self._index[name]

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._index)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def search(self, words: str) -> list[Entry]:
        """The entries that have all the `words` in their name, kind, description or source.

        Parameters
        ----------
        words : str
            Separated by spaces.

        Returns
        -------
        list of Entry
            It may be empty.

        Examples
        --------
        >>> from bayesrel.codes import catalogue
        >>> "wind speed" in [entry.name for entry in catalogue.search("wind")]
        True
        """
        return self._index.search(words)


catalogue = Catalogue()
