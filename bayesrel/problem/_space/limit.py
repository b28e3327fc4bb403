"""What fails in a space. Another limit on the same coordinates and weights gives another space."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._core import Array
from bayesrel.problem._model.systems import System
from bayesrel.problem._model.values import Values
from bayesrel.problem._space.held import holding
from bayesrel.problem._time.period import Period

#: The variables at some points of a space.
Reader = Callable[[Array], Values]


class Limit:
    """The problem's own limit state, over its period."""

    def __init__(self, system: System, period: Period) -> None:
        self.system, self.period = system, period

    def modes(self, values: Reader, full: Array, drawn: dict[str, Array]) -> Array:
        """The margin of each mode, one row each. Variables in `drawn` take those values."""
        at = values(full)
        if not at.problem._pinned:
            return self.period.modes(at, drawn)
        moved, held = holding(at.problem, values, full)
        return self.period.modes(at if moved is full else values(moved), {**drawn, **held})

    def acting(self, values: Reader, full: Array) -> Values:
        """The values as the limit state meets them."""
        at = values(full)
        moved, held = holding(at.problem, values, full)
        acting = self.period.acting(at if moved is full else values(moved))
        acting._known.update(held)
        return acting

    def log_factor(self, values: Reader, full: Array) -> Array:
        """The log of what each failing point stands for, where it is one year of several."""

        def margin(points: Array) -> Array:
            modes = self.modes(values, points, {})
            return self.system._combine(np.where(np.isnan(modes), -np.inf, modes))

        return self.period.log_factor(full, margin)


class Emulated(Limit):
    """A cheap `model` of the margins, as a function of the coordinates."""

    def __init__(self, real: Limit, model: Callable[[Array], Array]) -> None:
        super().__init__(real.system, real.period)
        self._model = model

    def modes(self, values: Reader, full: Array, drawn: dict[str, Array]) -> Array:
        return self._model(full)
