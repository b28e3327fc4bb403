"""A formula that states the units in which it takes and gives its numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._core import InputError


@dataclass(frozen=True)
class InUnits:
    """An empirical formula or a function that holds only in certain units, as a quantity or a limit state.

    Its inputs are converted to those units, and it is not checked for dimension.

    Parameters
    ----------
    formula : str or callable
        Text, a function or an `External`.
    takes : dict, optional
        The unit of each name with a dimension that it reads. Without this, it takes every name in the name's own unit.
    gives : str, optional
        The unit of its value. By default, the one that the problem states for the quantity.

    Raises
    ------
    InputError
        If `takes` is no dict. The problem checks the units themselves.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.problem import InUnits
    >>> tension = InUnits("0.3 * fc ** (2 / 3)", takes={"fc": "MPa"}, gives="MPa")
    >>> br.Problem({"fc": 4.0, "s": 2.0}, "ft - s", {"ft": tension}, units={"fc": "ksi", "s": "MPa"}).units["ft"]
    'MPa'
    """

    formula: str | Callable[..., Any]
    takes: Mapping[str, str] | None = None
    gives: str | None = None

    def __post_init__(self) -> None:
        if self.takes is not None and not isinstance(self.takes, Mapping):
            raise InputError(f'InUnits: takes = {self.takes!r:.80} is not a dict. Give it as in {{"fc": "MPa"}}.')
