"""Where many like searches will end, foretold from their first steps and from a few that are run to the end."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._core import Array
from bayesrel.reliability._first_order.design_point import Found

SCOUTS = 96
#: The main directions of the first steps that enter with their squares and cubes.
_CURVED = 3
#: A forecast this far off, in standard deviations, could end in another region; so could a first step this unusual.
_NEAR = 0.1


def foretold(first: Array, solve: Callable[[Array], Found]) -> Array:
    """A start for each row: its likely design point, or the origin if its `first` step is unlike the scouts'."""
    start = np.zeros_like(first)
    rows = np.flatnonzero(np.abs(first).max(axis=1) < 40)
    if len(rows) < 2 * SCOUTS:
        return start
    centred = first[rows] - first[rows].mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(rows))
    kept = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1][: SCOUTS // 8]
    x = centred @ axes[:, kept]
    unusual = np.linalg.norm(centred - x @ axes[:, kept].T, axis=1) > 5 * _NEAR
    x /= np.sqrt(variances[kept])
    # The outermost rows are scouts too, so that no forecast reaches far beyond them.
    outermost = np.argsort(-np.sum(x**2, axis=1))[: SCOUTS // 3]
    scouts = np.union1d(outermost, np.linspace(0, len(rows) - 1, SCOUTS - len(outermost)).astype(int))
    found = solve(rows[scouts])
    if not found.converged.all():
        return start
    curved = x[:, :_CURVED]
    i, j = np.triu_indices(curved.shape[1])
    pairs = curved[:, i] * curved[:, j]
    triples = [pairs[:, j <= k] * curved[:, [k]] for k in range(curved.shape[1])]
    design = np.hstack([np.ones((len(x), 1)), x, pairs, *triples])
    ends = design @ np.linalg.lstsq(design[scouts], found.u, rcond=1e-9)[0]
    if np.linalg.norm(ends[scouts] - found.u, axis=1).max() < _NEAR:
        start[rows[~unusual]] = ends[~unusual]
    return start
