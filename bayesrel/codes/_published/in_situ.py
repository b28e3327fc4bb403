"""The characteristic strength of concrete in a structure, from cores, by EN 13791."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._catalogue import Choice, built_in
from bayesrel._core import InputError, number
from bayesrel.tables import numbers


@dataclass(frozen=True)
class InSituStrength:
    """What `in_situ_strength` returns.

    Attributes
    ----------
    value : float
        The characteristic in-situ strength, in MPa.
    rule : str
        The rule that gave it, in words.
    source : str
        Where that rule stands.
    """

    value: float
    rule: str
    source: str


def en_13791() -> Choice:
    return built_in().choose("EN 13791 cores", {})


def _steps(head: str) -> dict[float, float]:
    return {float(key.removeprefix(head)): x for key, x in en_13791().figures.items() if key.startswith(head)}


def in_situ_strength(cores: ArrayLike, diameter: float = 75, length_ratio: float = 2) -> InSituStrength:
    """The characteristic in-situ strength by EN 13791:2019, to set beside a fit's `characteristic_value`.

    With enough cores it is the lower of mean - k s and the lowest result plus a margin. With fewer, but at least
    three that lie close together, it is the lowest result, and holds only for a small region. No outlier is removed.
    The rules are second-hand; check them against the standard.

    Parameters
    ----------
    cores : list or column
        The strengths of the cores of one test region, in MPa.
    diameter : float, default 75
        In mm, from 50. Below 75 mm the rule needs 12 cores in place of 8, and there is none for a small region.
    length_ratio : float, default 2
        Length over diameter, 2 or 1. Results of 1:1 cores are converted to 2:1.

    Returns
    -------
    InSituStrength
        The value, with the rule that gave it.

    Raises
    ------
    InputError
        If the standard gives no value: for too few cores, or a diameter or a ratio that it does not cover.

    Examples
    --------
    >>> from bayesrel.codes import in_situ_strength
    >>> print(f"{in_situ_strength([41.7, 44.1, 41.6, 34.2, 44.6, 42.2, 37.5, 42.9]).value:.1f}")
    34.1
    """
    choice, x = en_13791(), numbers(cores, "cores")
    figures, source, least = choice.figures, choice.entry.source, _steps("cores_")
    diameter = number("diameter", diameter, at_least=min(least))
    if length_ratio not in (1, 2):
        raise InputError(f"length_ratio = {length_ratio!r} is not covered. Give 2 or 1.")
    if len(x) < 3:
        raise InputError(f"EN 13791 gives no value from {len(x)} cores. It needs at least 3.")
    number("the lowest core", x.min(), above=0)
    x = x * (figures["from_1_to_1"] if length_ratio == 1 else 1)
    n, mean, lowest = len(x), float(x.mean()), float(x.min())
    needed = least[max(size for size in least if size <= diameter)]
    if n < needed:
        if diameter < max(least) or np.ptp(x) > figures["small_range"] * mean:
            raise InputError(
                f"EN 13791 gives no value from {n} cores of {diameter:g} mm whose range is {np.ptp(x) / mean:.0%} of "
                f"their mean. It needs {needed:g}, or cores from {max(least):g} mm within {figures['small_range']:.0%}."
            )
        return InSituStrength(lowest, "the lowest core; only for a region of up to 10 m3 and 3 members", source)
    counts, factors = zip(*sorted(_steps("k_").items(), reverse=True), strict=True)
    k = float(np.interp(1 / n, 1 / np.array(counts), factors))
    s = max(float(x.std(ddof=1)), figures["least_cov"] * mean)
    margin = max(own for start, own in _steps("margin_").items() if lowest >= start)
    if mean - k * s <= lowest + margin:
        return InSituStrength(mean - k * s, f"mean - k s, with k = {k:.2f} and s = {s:.2f} MPa", source)
    return InSituStrength(lowest + margin, f"the lowest core plus {margin:g} MPa", source)
