"""Errors, type aliases and argument checks that every layer shares."""

from __future__ import annotations

import difflib
import math
import numbers
import os
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


class InputError(ValueError):
    """Bad input. The message names the field, the value and the remedy."""


class ReliabilityWarning(UserWarning):
    """A result that needs attention. The same text is in the result's ``warnings``."""


def warn(message: str) -> None:
    """Emit a ReliabilityWarning that points at the caller's own code."""
    import inspect

    package, level = os.path.dirname(__file__) + os.sep, 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


def suggest(name: object, known: Iterable[object]) -> str:
    """The remedy for an unknown name: the nearest known one, or else a list of them."""
    names = [str(item) for item in known]
    folded = {item.casefold(): item for item in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if near:
        return f"Did you mean {folded[near[0]]!r}?"
    if not names:
        return "None is defined; define it first."
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def number(
    field: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """`value` as a finite float within the given limits."""
    limits = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    wanted = " and ".join(f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not math.isfinite(x := float(value))
        or (above is not None and x <= above)
        or (at_least is not None and x < at_least)
        or (below is not None and x >= below)
        or (at_most is not None and x > at_most)
    ):
        raise InputError(f"{field} = {value!r} is not allowed. Give a finite number {wanted}".rstrip() + ".")
    return x


def integer(field: str, value: Any, *, at_least: int = 1) -> int:
    """`value` as a whole number; 1e6 counts as one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise InputError(f"{field} = {value!r} is not a whole number. Give one of at least {at_least}.")
    if float(value) < at_least:
        raise InputError(f"{field} = {value!r} is too small. Give a whole number of at least {at_least}.")
    return int(value)  # type: ignore[call-overload]


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a user's `seed`."""
    if seed is None or isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed, at_least=0))
