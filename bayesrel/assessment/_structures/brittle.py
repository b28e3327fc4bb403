"""Redundant structures whose elements break and shed their load."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._core import Array, InputError, Seed, generator, number, suggest
from bayesrel.problem import Problem
from bayesrel.problem._api import Expression, Formula, Space, as_number
from bayesrel.reliability._api import Options, announced, conclude, solve

if TYPE_CHECKING:
    import pandas as pd

#: The margin of a structure that no further load along its path would bring down.
_FAR = 1e6


class Brittle:
    """A limit state: the collapse of an elastic structure whose elements break one after another, without dynamics.

    An element breaks when the size of its load effect reaches its strength. If several are then overloaded, the most
    overloaded goes first. The margin is the load factor at collapse, less 1.

    Parameters
    ----------
    strengths : dict
        A formula for each element.
    effects : dict
        For each set of broken elements in which the structure still stands, the load effect in each of the others. The
        empty tuple is the intact structure. Any set that is not listed is a collapse.
    path : list, optional
        The corners of the load path, each giving the loads by name; effects must be linear in them. By default all
        effects grow in proportion from zero.

    Raises
    ------
    InputError
        If `effects` lack the intact structure or an unbroken element, or name an unknown one; or if the path has fewer
        than two corners.

    Examples
    --------
    >>> from bayesrel.assessment import Brittle
    >>> broken = {(): {"a": "S / 2", "b": "S / 2"}, "a": {"b": "S"}, "b": {"a": "S"}}
    >>> pair = Brittle({"a": "Ra", "b": "Rb"}, broken)
    >>> float(pair(Ra=3.0, Rb=10.0, S=8.0))
    0.25
    """

    vectorized = True

    def __init__(
        self,
        strengths: Mapping[str, Formula],
        effects: Mapping[str | Iterable[str], Mapping[str, Formula]],
        path: Sequence[Mapping[str, Formula]] | None = None,
    ) -> None:
        self._strengths = {name: Expression(x, f"strength of {name!r}") for name, x in strengths.items()}
        self._effects: dict[frozenset[str], dict[str, Expression]] = {}
        for key, own in effects.items():
            broken = frozenset([key] if isinstance(key, str) else key)
            for name in (*broken, *own):
                if name not in strengths:
                    raise InputError(f"Brittle: effects name the element {name!r}. {suggest(name, strengths)}")
            if own.keys() != strengths.keys() - broken or not own:
                raise InputError(
                    f"Brittle: the effects for {key!r} are in {list(own)}. Give one for each unbroken element, "
                    "0 if it carries nothing, or leave the set out if it is a collapse."
                )
            self._effects[broken] = {name: Expression(x, f"effect in {name!r}") for name, x in own.items()}
        if frozenset() not in self._effects:
            raise InputError("Brittle: effects lack the intact structure. Give its effects under the key ().")
        self._path = [{name: Expression(x, f"path: {name}") for name, x in corner.items()} for corner in path or ()]
        loads = self._path[0].keys() if self._path else set()
        if path is not None and (len(path) < 2 or any(corner.keys() != loads for corner in self._path)):
            raise InputError(
                f"Brittle: path = {path!r:.60} is not allowed. Give two or more corners, of the same loads."
            )
        names = [name for x in self._strengths.values() for name in x._required]
        names += [name for corner in self._path for x in corner.values() for name in x._required]
        names += [n for own in self._effects.values() for x in own.values() for n in x._required if n not in loads]
        self._names = list(dict.fromkeys(names))
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self._names]
        self.__signature__ = inspect.Signature(keywords)

    def __call__(self, **values: Any) -> Array:
        shape = np.broadcast_shapes(*(np.shape(x)[-1:] for x in values.values()))
        return self._load(values)[0].reshape(shape)[()]

    def sequences(self, problem: Problem, *, target_cov: float = 0.025, seed: Seed = None) -> pd.DataFrame:
        """The probability of collapse through each order of breaks.

        The orders exclude each other, so they add up to the probability of collapse. Very rare ones may be missing.

        Parameters
        ----------
        problem : Problem
            Its variables and evidence are used, with this as the limit state.
        target_cov : float, default 0.025
            The numerical coefficient of variation of pf at which sampling stops.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        pandas.DataFrame
            ``pf``, ``share`` and ``cov`` by sequence, largest first. Its ``attrs`` hold ``converged`` and ``warnings``.

        Raises
        ------
        InputError
            If the problem lacks a name that the formulas read.

        Warns
        -----
        ReliabilityWarning
            For each doubt about the result, which its ``warnings`` repeat.
        """
        import pandas as pd

        rng, options = generator(seed), Options(number("target_cov", target_cov, above=0, below=1))
        space = Space(problem._with(limit_state=self), 10**7)
        estimate = solve(space, "auto", options, rng)
        result = announced(conclude(space, estimate, "auto", options, 0, rng))
        table = pd.DataFrame({"pf": [], "share": [], "cov": []}).rename_axis("sequence")
        if (sample := estimate.failures) is not None and len(sample.z):
            values = space.acting(space.lift(sample.z))
            orders, group = np.unique(
                self._load({name: values[name] for name in self._names})[1], axis=0, return_inverse=True
            )
            share, squares = (np.bincount(group.ravel(), sample.weights**power) for power in (1, 2))
            variance = ((1 - 2 * share) * squares + share**2 * squares.sum()).clip(0)
            elements = list(self._strengths)
            table = pd.DataFrame(
                {"pf": result.pf * share, "share": share, "cov": np.hypot(np.sqrt(variance) / share, result.cov or 0)},
                pd.Index([" > ".join(elements[i] for i in order if i >= 0) for order in orders], name="sequence"),
            ).sort_values("pf", ascending=False)
        table.attrs = {"converged": result.converged, "warnings": result.warnings}
        return table

    def _load(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """The margin, and the order in which the elements broke, padded with -1."""
        n, elements = max((np.shape(x)[-1] for x in values.values() if np.ndim(x)), default=1), list(self._strengths)
        values = {name: np.asarray(x, dtype=float) for name, x in values.items()}

        def compute(formula: Expression, known: Mapping[str, Any]) -> Array:
            result = as_number(formula.compute({name: known[name] for name in formula._required}))
            return np.broadcast_to(result, n)

        strengths = np.array([compute(x, values) for x in self._strengths.values()])
        corners = [values | {name: compute(x, values) for name, x in corner.items()} for corner in self._path]
        # The path's parameter counts corners. Its last stretch goes on without end, which gives a margin.
        stretches = max(len(corners) - 1, 1)
        margin, order = np.full(n, _FAR), np.full((n, len(elements)), -1)
        undefined, reached = np.isnan(strengths).any(axis=0), np.zeros(n)
        waiting = {frozenset[str](): [np.arange(n)]}
        for broken in sorted(self._effects, key=len):
            if not len(rows := np.concatenate([np.zeros(0, dtype=int), *waiting.pop(broken, [])])):
                continue
            own = self._effects[broken]
            index = np.array([elements.index(name) for name in own])
            effects = np.array([[compute(x, corner)[rows] for x in own.values()] for corner in corners or [values]])
            if not corners:
                effects = np.concatenate([0 * effects, effects])
            undefined[rows] |= np.isnan(effects).any(axis=(0, 1))
            when, which = _next_break(effects, strengths[index][:, rows], reached[rows])
            breaks = np.isfinite(when)
            rows, which = rows[breaks], index[which[breaks]]
            reached[rows], order[rows, len(broken)] = when[breaks], which
            for i in np.unique(which):
                waiting.setdefault(broken | {elements[i]}, []).append(rows[which == i])
        for rows in map(np.concatenate, waiting.values()):
            margin[rows] = np.minimum(reached[rows] - stretches, _FAR)
        return np.where(undefined, np.nan, margin), order


def _next_break(effects: Array, strengths: Array, now: Array) -> tuple[Array, Array]:
    """Where on the path, from `now` on, an element breaks, and which. `effects` has shape (corner, element, point)."""
    when, which = np.full(len(now), np.inf), np.zeros(len(now), dtype=int)
    with np.errstate(all="ignore"):
        for i in reversed(range(len(effects) - 1)):
            end = np.inf if i == len(effects) - 2 else i + 1
            slope, start = effects[i + 1] - effects[i], np.maximum(now, i)
            effect = effects[i] + slope * (start - i)
            overload = np.where(strengths > 0, np.abs(effect) / strengths, np.inf)
            ahead = np.where(slope == 0, np.inf, (np.sign(slope) * strengths - effect) / slope)
            at_once = overload.max(axis=0) >= 1
            first = start + np.where(at_once, 0, ahead.min(axis=0))
            here = (now <= end) & (first <= end)
            when = np.where(here, first, when)
            which = np.where(here, np.where(at_once, overload.argmax(axis=0), ahead.argmin(axis=0)), which)
    return when, which
