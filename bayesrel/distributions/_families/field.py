"""A stated random field: a Gaussian field of normal scores, seen through any marginal distribution."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._core import Array, Doubts, InputError, caution, integer
from bayesrel.distributions._base.kernels import distances, kernel_named
from bayesrel.distributions._base.scipy import DistributionLike
from bayesrel.distributions._families.derived import _Derived

MAX_PLACES = 100_000
#: Up to this many places the expansion is whole. With more it keeps `_TERMS`, or fewer if they leave out `_SMALL`.
_WHOLE, _TERMS, _SMALL = 1200, 400, 1e-3


class Field(_Derived):
    """A vector with an element for each location, whose normal scores are the more alike the nearer they lie.

    Parameters
    ----------
    marginal : distribution
        The distribution at any one place. Its parameters may be uncertain, and are then shared by all places.
    locations : array
        Positions along a line, or one row of two or three coordinates for each place.
    length : float or array
        The correlation length, or one for each direction.
    kernel : str, default "exponential"
        "exponential" for ``exp(-d / length)``, or "gaussian" for ``exp(-(d / length)**2)``. In several directions the
        correlations multiply, as in `bayesrel.inference.fit_field`.
    terms : int, optional
        The terms of the Karhunen-Loeve expansion to keep. By default all up to 1,200 places, and else at most 400.

    Attributes
    ----------
    truncation_error : float
        The share of the scores' variance that the terms left out would hold. The rest is scaled up, so that each place
        keeps its distribution.

    Raises
    ------
    InputError
        For a marginal that is renewed or a field; for over 100,000 places; or if the terms hold too little of the
        variance at some place.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesrel as br
    >>> from bayesrel.distributions import Field
    >>> depth = Field(br.LogNormal(mean=2, cov=0.3), np.linspace(0, 30, 61), length=6)
    >>> depth.shape, depth.truncation_error
    ((61,), 0.0)
    """

    _forms: ClassVar[tuple[tuple[str, ...], ...]] = (("dist",),)

    def __init__(
        self,
        marginal: DistributionLike,
        locations: ArrayLike,
        length: ArrayLike | None = None,
        kernel: str = "exponential",
        *,
        terms: int | None = None,
    ) -> None:
        self.locations, self.kernel = _locations(locations), kernel_named(kernel)
        points = self.locations.reshape(len(self.locations), -1)
        self.length = _lengths(length, points.shape[1])
        super().__init__(marginal, size=len(points))
        if any(part._pace or part._basis is not None for part in self._dist._nested()):
            raise InputError(f"Field: marginal = {marginal!r} is renewed or a field. Write Renewed(Field(...)).")
        most = None if terms is None else integer("Field: terms", terms)
        self._basis, self.truncation_error = _expansion(points / self.length, self.kernel, most)

    def _from_normal(self, u: Array) -> Array:
        return self._dist._from_normal(u)

    def _logcdf(self, x: Array) -> Array:
        return self._dist._logcdf(x)

    def _logsf(self, x: Array) -> Array:
        return self._dist._logsf(x)

    def _logpdf(self, x: Array) -> Array:
        return self._dist._logpdf(x)

    def _moments(self) -> tuple[Array, Array]:
        return self._dist._moments()

    def _specimen(self) -> Any:
        return self._dist._specimen()

    def _remarks(self, resolve: Any) -> Doubts:
        if self.truncation_error <= 0.01:
            return super()._remarks(resolve)
        assert self._basis is not None
        message = (
            f"The field keeps {self._basis.shape[1]} terms, which leave out {self.truncation_error:.1%} of its "
            "variance. It is smoother than stated, so its worst place is too mild and a reading reaches too far. "
            "Give more terms, and see whether pf moves."
        )
        return (*super()._remarks(resolve), caution("truncated_field", message))

    def __repr__(self) -> str:
        length = ", ".join(f"{x:g}" for x in np.atleast_1d(self.length))
        cut = f", truncation error {self.truncation_error:.2g}" * (self.truncation_error > 0)
        return f"Field({self._dist!r} at {len(self.locations)} places, {self.kernel}, length {length}{cut})"


def _locations(given: ArrayLike) -> Array:
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if points.ndim not in (1, 2) or not points.size or points[0].size > 3 or not np.isfinite(points).all():
        raise InputError(
            f"Field: locations = {given!r:.60} is not allowed. Give finite positions along a line, or one row of two "
            "or three coordinates for each place."
        )
    if len(points) > MAX_PLACES:
        raise InputError(f"Field: locations has {len(points)} places, over the limit of {MAX_PLACES}. Use fewer.")
    return points


def _lengths(given: ArrayLike | None, directions: int) -> Array:
    try:
        length = np.array(given, dtype=float)
    except (TypeError, ValueError):
        length = np.array(np.nan)
    if length.shape not in ((), (directions,)) or not np.all(np.isfinite(length) & (length > 0)):
        raise InputError(
            f"Field: length = {given!r:.60} is not allowed. Give a positive correlation length, "
            f"or one for each of the {directions} directions."
        )
    return length[()]


def _expansion(points: Array, kernel: str, terms: int | None) -> tuple[Array, float]:
    """The scores as a matrix times independent normal numbers, the largest terms first; and the variance left out."""
    if len(points) <= _WHOLE:
        variances, axes = np.linalg.eigh(np.exp(-distances(kernel, points, points)))
        basis, kept = (axes * np.sqrt(variances.clip(0)))[:, ::-1], int(np.sum(variances > 1e-11 * len(points)))
    else:
        root = _pivoted_root(points, kernel, min(max(2 * (terms or _TERMS), 800), len(points)))
        variances, turn = np.linalg.eigh(root.T @ root)
        basis = root @ turn[:, ::-1]
        kept = min(int(np.searchsorted(np.cumsum(variances[::-1]), (1 - _SMALL) * len(points))) + 1, terms or _TERMS)
    basis = basis[:, : min(kept, terms or kept)]
    # Rounding leaves the sign of each term open.
    basis = basis * np.where(np.linspace(1, 2, len(points)) ** 2 @ basis < 0, -1, 1)
    held = np.sum(basis**2, axis=1)
    if held.min() < 0.3:
        raise InputError(
            f"Field: {basis.shape[1]} terms hold only {held.min():.0%} of the variance at some places, as the length "
            "is short against the field. Give more terms, or fewer places that each stand for a cell."
        )
    return np.ascontiguousarray(basis / np.sqrt(held)[:, None]), round(float(1 - held.mean()), 8) + 0.0


def _pivoted_root(points: Array, kernel: str, rank: int) -> Array:
    """Cholesky's factor, each column from the place that the earlier ones explain least. No whole matrix is formed."""
    root, left = np.zeros((rank, len(points))), np.ones(len(points))
    for k in range(rank):
        if left[pivot := int(np.argmax(left))] < 1e-10:
            return root[:k].T
        column = np.exp(-distances(kernel, points, points[[pivot]]))[:, 0] - root[:k, pivot] @ root[:k]
        root[k] = column / np.sqrt(left[pivot])
        left -= root[k] ** 2
    return root.T
