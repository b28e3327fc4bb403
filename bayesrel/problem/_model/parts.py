"""Variables that are points or averages of one fitted field, and so are correlated given its parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesrel._core import Array, InputError
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, Place, Source

#: The least eigenvalue of a correlation matrix, which keeps two parts at one place invertible.
_FLOOR = 1e-12


class Parts:
    """Mixes the scores in `rows` by a root of their correlation, which changes with the score in the row `length`."""

    def __init__(self, rows: list[int], length: int, knots: Array, matrices: Array, keep_first: bool) -> None:
        # A symmetric root favours no order. A triangular one leaves the first score as a copula has made it.
        values, vectors = np.linalg.eigh(matrices * (1 - np.eye(len(rows))) + np.eye(len(rows)))
        roots = (vectors * np.sqrt(values.clip(_FLOOR))[:, None]) @ vectors.swapaxes(1, 2)
        if keep_first:
            roots = np.linalg.qr(roots).R.swapaxes(1, 2)
            roots = roots * np.sign(np.diagonal(roots, axis1=1, axis2=2))[:, None]
        self._rows, self._length, self._knots = np.array(rows), length, knots
        self._roots = np.concatenate([roots, roots[-1:]])

    @property
    def columns(self) -> list[int]:
        return [*self._rows.tolist(), self._length]

    def _cells(self, scores: Array) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
        """The points between two knots, the roots at both, the share of the second, and the norms of the blend."""
        position = np.interp(np.nan_to_num(scores[self._length]), self._knots, np.arange(len(self._knots)))
        order = np.argsort(cells := position.astype(int), kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if len(order) else ():
            (low, high), t = self._roots[cells[own[0]] :][:2], position[own] - cells[own[0]]
            a, b, c = (np.sum(x, axis=1)[:, None] for x in (low**2, low * high, high**2))
            yield own, low, high, t, np.sqrt(a * (1 - t) ** 2 + 2 * b * t * (1 - t) + c * t**2)

    def correlate(self, scores: Array) -> None:
        for own, low, high, t, norms in self._cells(scores):
            z = scores[index := np.ix_(self._rows, own)]
            scores[index] = ((1 - t) * (low @ z) + t * (high @ z)) / norms

    def separate(self, scores: Array) -> None:
        for own, low, high, t, norms in self._cells(scores):
            z = scores[index := np.ix_(self._rows, own)] * norms
            scores[index] = np.linalg.solve(low + t[:, None, None] * (high - low), z.T[..., None])[..., 0].T


def field_parts(
    random: Mapping[str, Distribution],
    variables: Mapping[str, slice],
    sources: Mapping[Source, slice],
    pairs: Sequence[tuple[str, str]],
) -> list[Parts]:
    """The parts of each field that has several. `pairs` are the names that the problem itself correlates."""
    fields: dict[Source, dict[str, Place]] = {}
    for name, dist in random.items():
        for leaf in dist._leaves():
            if isinstance(leaf, Parameter) and leaf.place is not None:
                fields.setdefault(leaf.sources[0], {})[name] = leaf.place
    found = []
    for source, places in fields.items():
        stated = [name for name in places if any(name in pair for pair in pairs)]
        among = {name for pair in pairs if set(pair) <= places.keys() for name in pair}
        if len(places) < 2 or among == places.keys():
            continue
        if len(stated) > 1:
            raise InputError(
                f"correlation: {stated[0]!r} and {stated[1]!r} are parts of one field, which fixes how they go "
                "together. Name at most one of its parts in `correlation`."
            )
        for name in (name for name in places if random[name].shape):
            raise InputError(
                f"variable {name!r} is a vector made from one part of a field, so it cannot be joined with the other "
                "parts. Make a variable for each location."
            )
        names = stated + [name for name in places if name not in stated]
        knots, matrices = source.correlations([places[name] for name in names])
        found.append(
            Parts([variables[name].start for name in names], sources[source].start, knots, matrices, bool(stated))
        )
    return found
