"""Random variables that the limit state meets at one value, while the evidence still reads them as they were."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.problem._model.model import Model
from bayesrel.problem._model.values import Values, Varied

#: Beyond the end of its range a variable has no score, and its partners take this one.
_FARTHEST = 12.0


def holding(model: Model, values: Callable[[Array], Values], full: Array) -> tuple[Array, Mapping[str, Array]]:
    """The points with the partners of the held variables made conditional on them, and the held values.

    The held variables come first among those that are correlated, so that their coordinates alone fix their scores.
    """
    held, layout = {name: np.full(len(full), x) for name, x in model._pinned.items()}, model._layout
    joined = {name: row for name in held if (row := layout.variables[name].start) in layout.joined}
    if not joined:
        return full, held
    given, scores, rows = Varied(values(full), None, held), layout.scores(full), list(joined.values())
    for name, row in joined.items():
        dist = model._variables[name]
        dist = dist._bind(functools.partial(given.resolve, name)) if dist._symbolic else dist
        with np.errstate(all="ignore"):
            score = dist._to_normal(held[name])
            if dist._has_atoms:  # a value with a probability of its own stands for a range of scores
                below, above = special.ndtr(-dist._to_normal(np.nextafter(held[name], -np.inf))), special.ndtr(-score)
                within = -special.ndtri(above + special.ndtr(-full[:, row]) * (below - above))
                score = np.where(below > above, within, score)
        scores[row] = np.clip(score, -_FARTHEST, _FARTHEST)
    moved = full.copy()
    moved[:, rows] = layout.coordinates(scores)[:, rows]
    return moved, held
