"""Normal probabilities of intersections and unions of half-spaces, to a relative accuracy however small they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import linalg, special

from bayesrel._core import Array, InputError
from bayesrel.reliability._search.importance import Sobol


class Polytope(NamedTuple):
    """Where ``normals @ u >= offsets``; the normals are unit vectors and need not be independent."""

    normals: Array
    offsets: Array

    def __and__(self, other: Polytope) -> Polytope:
        return Polytope(np.vstack([self.normals, other.normals]), np.concatenate([self.offsets, other.offsets]))


def union(polytopes: Sequence[Polytope], points: int = 2**18) -> Array:
    """The probability of the union, split among its members; where several overlap they share equally."""
    if len(polytopes) == 1 and len(polytopes[0].offsets) <= 1:
        return np.full(1, np.prod(special.ndtr(-polytopes[0].offsets)))
    basis = linalg.orth(np.vstack([p.normals for p in polytopes]).T)
    reduced = [Polytope(p.normals @ basis, p.offsets) for p in polytopes]
    normals, offsets = np.vstack([p.normals for p in reduced]), np.concatenate([p.offsets for p in reduced])
    starts = np.cumsum([0, *(len(p.offsets) for p in reduced[:-1])])
    n = int(np.clip(2 ** int(np.log2(points / len(polytopes))), 2**10, 2**16))
    uniform = Sobol(basis.shape[1], np.random.default_rng(0))(n)  # a quadrature rule, the same every time
    shares = []
    for polytope in reduced:
        u, weights = _sample(polytope, uniform)
        members = np.logical_and.reduceat(u @ normals.T >= offsets - 1e-9, starts, axis=1).sum(axis=1)
        shares.append(np.mean(weights / np.maximum(members, 1)))
    return np.array(shares)


def probability(polytope: Polytope, points: int = 2**16) -> float:
    return float(union([polytope], points)[0])


def _sample(polytope: Polytope, uniform: Array) -> tuple[Array, Array]:
    """Weighted points inside it, drawn one coordinate at a time between its bounds (Genz's separation of variables)."""
    normals, offsets = polytope
    u, weights = np.zeros(uniform.shape), np.ones(len(uniform))
    rest, open_ = normals.copy(), np.ones(len(offsets), dtype=bool)
    axes: list[Array] = []
    while open_.any():
        lengths = np.maximum(np.linalg.norm(rest, axis=1), 1e-300)
        tightest = np.argmax(np.where(open_, (offsets - normals @ u.mean(axis=0)) / lengths, -np.inf))
        axis = rest[tightest] / lengths[tightest]
        rest -= np.outer(rest @ axis, axis)
        closing = open_ & (np.linalg.norm(rest, axis=1) < 1e-6)
        slopes = normals[closing] @ axis
        bounds = (offsets[closing] - u @ normals[closing].T) / slopes
        low = bounds[:, slopes > 0].max(axis=1)
        high = np.maximum(bounds[:, slopes < 0].min(axis=1, initial=np.inf), low)
        upper, lower = special.ndtr(-low), special.ndtr(-high)
        u += np.outer(-special.ndtri(np.clip(lower + (upper - lower) * uniform[:, len(axes)], 1e-310, 1 - 1e-16)), axis)
        weights *= upper - lower
        axes.append(axis)
        open_ &= ~closing
    return u + special.ndtri(uniform[:, len(axes) :]) @ linalg.null_space(np.array(axes)).T, weights


def bounds(polytopes: Sequence[Polytope]) -> dict[str, tuple[float, float]]:
    single = np.array([probability(p) for p in polytopes])
    found = {"simple": (float(single.max()), float(min(single.sum(), 1)))}
    if len(polytopes) <= 40:
        order = np.argsort(-single, kind="stable")
        pairs = np.zeros((len(order), len(order)))
        for i, j in zip(*np.tril_indices(len(order), -1), strict=True):
            pairs[i, j] = probability(polytopes[order[i]] & polytopes[order[j]], 2**11)
        low = np.maximum(single[order] - pairs.sum(axis=1), 0).sum()
        # The upper bound of the best numbering subtracts the heaviest spanning tree.
        graph = scipy.sparse.csr_array(-pairs / max(single.max(), 1e-300))
        high = single.sum() + single.max() * scipy.sparse.csgraph.minimum_spanning_tree(graph).sum()
        found["ditlevsen"] = (float(low), float(min(high, 1)))
    return found


def series_bounds(beta: ArrayLike, correlation: ArrayLike) -> dict[str, tuple[float, float]]:
    """Bounds on pf of a series system of normal margins.

    Parameters
    ----------
    beta : list of float
        The index of each mode.
    correlation : float or matrix
        The margins' correlation matrix, or one number for every pair.

    Returns
    -------
    dict
        The lower and upper bound under "simple" and, up to 40 modes, under "ditlevsen".

    Raises
    ------
    InputError
        If an index is not finite, or `correlation` cannot belong to these margins.

    Examples
    --------
    >>> from bayesrel.reliability import series_bounds
    >>> print("{:.3e} {:.3e}".format(*series_bounds([3.0, 3.0, 3.0], 0.5)["ditlevsen"]))
    3.804e-03 3.886e-03
    """
    offsets, matrix = np.atleast_1d(np.asarray(beta, dtype=float)), np.asarray(correlation, dtype=float)
    if offsets.ndim != 1 or not offsets.size or not np.all(np.isfinite(offsets)):
        raise InputError(f"beta = {beta!r} is not allowed. Give a finite index for each mode.")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(len(offsets), dtype=bool), 1.0, matrix)
    if (
        matrix.shape != 2 * offsets.shape
        or not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1))
        or np.linalg.eigvalsh(matrix)[0] < -1e-9
    ):
        raise InputError(
            f"correlation = {correlation!r} cannot belong to {len(offsets)} margins. "
            "Give a symmetric, positive semidefinite matrix with ones on its diagonal."
        )
    values, vectors = np.linalg.eigh(matrix)
    normals = vectors * np.sqrt(np.where(values > 1e-12, values, 0))
    return bounds([Polytope(normal[None], offsets[i : i + 1]) for i, normal in enumerate(normals)])
