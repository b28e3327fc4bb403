"""Years survived, as evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from bayesrel._core import Array, Doubts, InputError, integer
from bayesrel.problem._evidence.base import Evidence, Weight
from bayesrel.problem._formulas.caller import Callers
from bayesrel.problem._formulas.expression import Expression
from bayesrel.problem._model.model import Model
from bayesrel.problem._model.systems import System
from bayesrel.problem._model.values import Values
from bayesrel.problem._time.carried import harm, log_carried
from bayesrel.problem._time.hidden import hidden_normals, keys_of
from bayesrel.problem._time.timeline import MAX_YEARS, Timeline, check_outermost, grid, lasting_maxima


class Survived(Evidence):
    """The structure did not fail from time 0 to time `years`, under loads that nobody recorded.

    The limit state is checked in each of those years. Variables that are `bayesrel.loads.Renewed` took new values in
    each, and all others kept theirs.

    Parameters
    ----------
    years : int
        How long it has stood.
    name : str, optional
        What to call it in results and reports.

    Raises
    ------
    InputError
        If `years` is not a whole number from 1, or is too many.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.Survived(40)
    <Survived: no failure up to time 40>
    """

    _is_trial = True

    def __init__(self, years: int, name: str | None = None) -> None:
        self.years, self._name = integer("Survived: years", years), name
        if self.years > MAX_YEARS:
            raise InputError(
                f"Survived: years = {years!r} is over the limit of {MAX_YEARS}. Use a longer unit of time."
            )
        self.time = float(self.years)
        #: What survived: the limit state of the problem that it was first given to.
        self._system: System | None = None

    def describe(self) -> str:
        return f"no failure up to time {self.years}"

    def at(self, time: float) -> NoReturn:
        """Not allowed, since `years` dates it already.

        Parameters
        ----------
        time : float
            Any time.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError(f"Survived({self.years}) has its date already. Leave out at({time!r}).")

    def _described(self) -> str:
        return self.describe()

    def log_likelihood(self, values: Values) -> Array:
        return Survival([self._attached(values.problem)], values.problem, values._callers).weigh(values).total(values.n)

    def _attached(self, model: Model) -> Survived:
        attached = self._but(_system=self._system or model._system)
        model._inputs(attached._expressions())
        return attached

    def _expressions(self) -> Iterator[Expression]:
        yield from self._system.modes.values() if self._system else ()

    def _loads(self, model: Model) -> list[str]:
        """Only those whose last value lives on."""
        return [name for name in super()._loads(model) if self.years % model._paces[name]]

    def _doubts(self, model: Model) -> Doubts:
        return super()._doubts(model) + lasting_maxima(model, self._system or model._system)


class Survival:
    """All that has been survived, under one history of loads.

    A load that acts alone, and does more harm the larger it is, gets integrated out. Any others are simulated.
    """

    def __init__(self, pieces: Sequence[Survived], model: Model, callers: Callers) -> None:
        model._check_clock()
        check_outermost(model)
        longest = {(id(p._system), *p._held.items()): p for p in sorted(pieces, key=lambda piece: piece.years)}
        self._pasts = [_Past(piece, model, callers) for piece in longest.values()]
        simulated = {name for past in self._pasts if not past.integrable for name in past.timeline.loads}
        for past in self._pasts:
            past.integrable &= simulated.isdisjoint(past.timeline.loads)

    def weigh(self, values: Values) -> Weight:
        margins: list[Array] = []
        by_load: dict[str, Array] = {}
        for past in sorted(self._pasts, key=lambda past: -past.piece.years):
            seen = values.seen(None, None, past.piece._held)
            if not past.integrable:
                margins.append(past.simulated(seen))
                continue
            known, margin = past.timeline.known_margins(seen, past.checks)
            margins += [margin] * len(margin[:1])
            carried = past.log_carried(seen)
            if known.any() or len(self._pasts) > 1:
                carried = np.where(known[:, None], 0.0, carried)
            if (worst := by_load.setdefault(past.timeline.loads[0], carried)) is not carried:
                np.minimum(worst[: len(carried)], carried, out=worst[: len(carried)])
        conditions = tuple(np.where(margin == 0, -np.finfo(float).tiny, margin) for margin in margins)
        return Weight(conditions, sum(carried.sum(axis=0) for carried in by_load.values()))


class _Past:
    def __init__(self, piece: Survived, model: Model, callers: Callers) -> None:
        self.piece, self.timeline = piece, Timeline(model, piece._system or model._system, callers)
        self.checks = self.timeline.checks(np.arange(1.0, piece.years + 1))
        self.integrable = harm(self.timeline, self.checks.times) > 0

    def simulated(self, values: Values) -> Array:
        """The smallest margin of the past."""
        timeline, checks = self.timeline, self.checks
        if not timeline.width:
            return timeline.table(values, checks.times).min(axis=0)
        worst, keys, blocks = np.empty(values.n), keys_of(values.u), timeline.blocks(checks.years)
        for rows in timeline.batches(values.n, len(checks.year)):
            normals = hidden_normals(keys[rows], timeline.columns[:, None, None], blocks[..., None])
            worst[rows] = timeline.history(values, rows, checks, timeline.scores(normals)).min(axis=0)
        return worst

    def log_carried(self, values: Values) -> Array:
        """One row a year. Where a value of the load lasts several, the first of them stands for all."""
        timeline, checks = self.timeline, self.checks
        parts = [
            log_carried(timeline, values, *grid(rows, checks.times)).reshape(-1, len(rows))
            for rows in timeline.batches(values.n, len(checks.times))
        ]
        carried = np.hstack(parts)
        yearly = (
            checks.worst(carried[checks.instant])
            if timeline.ages
            else np.broadcast_to(carried, (len(checks.years), values.n))
        )
        if timeline.pace == 1:
            return yearly
        firsts, by_block = np.arange(0, len(yearly), timeline.pace), np.zeros(yearly.shape)
        by_block[firsts] = np.minimum.reduceat(yearly, firsts, axis=0)
        return by_block
