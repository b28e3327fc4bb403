"""The error for bad input."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the field, the value and the remedy.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.Normal(mean=30, std=-3)
    Traceback (most recent call last):
    ...
    bayesrel._core.errors.InputError: Normal: std = -3 is not allowed. Give a positive number.
    """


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
