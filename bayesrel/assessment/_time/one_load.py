"""Lives under a single yearly load, which is integrated out.

A point then holds only what lasts, and gives each year a probability instead of a yes or no. That takes far fewer
points. It assumes that more load does more harm, which every batch puts to the test.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from bayesrel._core import Array
from bayesrel.assessment._time.lives import Batch, Lives
from bayesrel.problem._api import REACH, Values, grid, log_carried
from bayesrel.reliability._api import Mixture, log_normal

#: Below this, the loads beyond `REACH` could matter.
_RAREST = 1e-11
_TESTED = 256


class NotIntegrable(Exception):
    """The load must be sampled after all."""


class OneLoadLives(Lives):
    def __post_init__(self) -> None:
        super().__post_init__()
        view = self.state.view
        self._column = self.space.layout.variables[self.window.timeline.loads[0]].start
        if self._column in self.space.layout.joined or self.window.timeline.known(self.years).all():
            raise NotIntegrable
        # The direction that moves the load alone; the points lie in the plane across it.
        along = np.eye(view.dim)[self._column]
        along = along if view.factor is None else np.linalg.solve(view.factor, along)
        self._plane, self._log_stretch = linalg.null_space(along[None]), np.log(np.linalg.norm(along))
        self.dim = view.dim - 1

    def _follow(self, mixture: Mixture, z: Array, chance: Array) -> Batch:
        space, checks, view = self.space, self.checks, self.state.view
        whole = z @ self._plane.T
        weights = view.weigh(whole)
        index = np.flatnonzero(weights.log_weight > -np.inf)
        z, whole, full = z[index], whole[index], weights.full[index]
        load = log_normal(view.to_u(whole)[:, [self._column]])
        log_target = weights.log_weight[index] + log_normal(whole) - load + self._log_stretch
        space.calls += len(z)
        values, carried = space.values(full), np.empty((len(checks.times), len(z)))
        for rows in self.window.timeline.batches(len(z), len(checks.times)):
            carried[:, rows] = log_carried(self.window.timeline, values, *grid(rows, checks.times)).reshape(
                -1, len(rows)
            )
        # Only sampled loads can tell how probable an undefined point is.
        if np.isnan(carried).any() or full[:, space.size :].any() or not self._agrees(values, carried):
            raise NotIntegrable
        carried = checks.worst(carried[checks.instant])
        if len(z):
            known, margin = self.window.timeline.known_margins(values, checks)
            carried[known] = np.where(margin > 0, 0, -np.inf)
        fails, alive = -np.expm1(carried), np.exp(np.cumsum(carried, axis=0))
        first = np.vstack([fails[:1], fails[1:] * alive[:-1]])
        weight = np.exp(log_target - mixture.logpdf(z) - self.state.log_total) / chance[index]
        return Batch(index, z, weight, fails, first, alive)

    def _agrees(self, values: Values, carried: Array) -> bool:
        """Whether loads of any size break just those points that they should."""
        tested = self.rng.permutation(values.n)[:_TESTED]
        rows, times = grid(tested, self.checks.times)
        scores = self.rng.uniform(-REACH, REACH, len(rows))
        margin = self.window.timeline.margin(values, rows, times, scores[None])
        room = special.ndtri_exp(carried[:, tested].ravel()) - scores
        return not np.any(np.isnan(margin) | (((margin > 0) != (room > 0)) & (np.abs(room) > 0.01)))

    def _chart(self, window: Array) -> tuple[Mixture | None, float]:
        part, chance = super()._chart(window)
        if window.all() and chance < _RAREST:
            raise NotIntegrable
        if part is None:
            return None, chance
        components = tuple(component.marginal(self._plane) for component in part.components)
        return replace(part, components=components, guard=part.guard.marginal(self._plane)), chance
