"""The averages of a random field's correlation over boxes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.distributions._api import kernel_named, power


def with_box(kernel: str, offsets: Array, size: Array) -> Array:
    """The mean correlation of points with a box, from their offsets to its centre. All are in correlation lengths."""

    def integral(d: Array) -> Array:
        return np.sqrt(np.pi) / 2 * special.erf(d) if kernel == "gaussian" else -np.sign(d) * np.expm1(-np.abs(d))

    wide = size > 1e-7
    mean = (integral(offsets + size / 2) - integral(offsets - size / 2)) / np.where(wide, size, 1)
    return np.prod(np.where(wide, mean, np.exp(-(np.abs(offsets) ** power(kernel)))), axis=-1)


def between_boxes(kernel: str, offsets: Array, first: Array, second: Array) -> Array:
    """The mean correlation of two boxes, from the offset of their centres. All are in correlation lengths."""

    def twice_integrated(d: Array) -> Array:
        if kernel == "gaussian":
            return (np.sqrt(np.pi) * d * special.erf(d) + np.expm1(-(d**2))) / 2
        return np.abs(d) + np.expm1(-np.abs(d))

    small, large = np.minimum(first, second), np.maximum(first, second)
    wide = small > 1e-4
    corners = sum(
        a * b * twice_integrated(offsets + a * first / 2 + b * second / 2) for a in (-1, 1) for b in (-1, 1)
    ) / np.where(wide, first * second, 1)
    return np.prod(np.where(wide, corners, with_box(kernel, offsets[..., None], large[..., None])), axis=-1)


def sides(field: str, value: ArrayLike, *, positive: bool = False) -> Array:
    try:
        x = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        x = np.array([np.nan])
    if x.ndim != 1 or not np.all(np.isfinite(x) & ((x > 0) if positive else (x >= 0))):
        raise InputError(f"{field} = {value!r:.60} is not allowed. Give a positive number, or one for each direction.")
    return x


def variance_reduction(size: ArrayLike, length: ArrayLike, kernel: str = "exponential") -> float:
    """The variance of a field's average over a length, or over a box with these sides, as a share of that at a point.

    The factor applies to the spatial scatter alone, and never to the uncertainty of the mean.

    Parameters
    ----------
    size : float or array
        The length, or the sides of the box.
    length : float or array
        The correlation length, or one for each direction.
    kernel : str, default "exponential"
        "exponential" for the correlation ``exp(-abs(d) / length)``, or "gaussian" for ``exp(-(d / length)**2)``.

    Returns
    -------
    float
        From 0 to 1.

    Raises
    ------
    InputError
        For a negative size, a length that is not positive, lists of unequal length, or an unknown kernel.

    Examples
    --------
    >>> from bayesrel.inference import variance_reduction
    >>> print(f"{0.31 * variance_reduction([100, 12], [25, 3], 'gaussian') ** 0.5:.4f}")
    0.1180
    """
    size, length = sides("size", size), sides("length", length, positive=True)
    if len(length) not in (1, len(size)):
        raise InputError(f"length has {len(length)} values but size has {len(size)}. Give one for each direction.")
    y = np.maximum(size / length, 1e-100)
    if kernel_named(kernel) == "gaussian":
        return float(np.prod((np.sqrt(np.pi) * y * special.erf(y) + np.expm1(-(y**2))) / y**2))
    return float(np.prod(np.where(y < 1e-5, 1 - y / 3, 2 * (y + np.expm1(-y)) / y**2)))
