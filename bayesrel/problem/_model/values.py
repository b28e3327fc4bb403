"""x(u): the named physical values at a batch of points."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError, suggest
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, Source
from bayesrel.problem._formulas.caller import Callers
from bayesrel.problem._formulas.expression import Expression
from bayesrel.problem._formulas.operations import Truth, as_number
from bayesrel.problem._model.layout import element_names
from bayesrel.problem._model.model import TIME, Model
from bayesrel.problem._model.systems import System


class Values:
    """The variables and quantities of a problem at a batch of points, as evidence is given them.

    ``values["R"]`` is an array with the points on its last axis. Each name is computed when it is first asked for.

    That is all that a kind of evidence of your own usually needs; the methods serve the built-in kinds.

    Attributes
    ----------
    n : int
        The number of points.
    problem : Problem
        Whose values they are.
    """

    def __init__(self, problem: Model, u: Array, callers: Callers | None = None) -> None:
        self.problem, self._u, self.n = problem, u, len(u)
        self._callers = Callers() if callers is None else callers
        self._scores = problem._layout.scores(u)
        self._known: dict[str, Any] = {}
        self._posteriors: dict[Source, Mapping[str, Array]] = {}
        self._dated: dict[tuple[object, ...], Values] = {}

    @property
    def u(self) -> Array:
        """The points in standard normal space, one a row."""
        return self._u

    def __contains__(self, name: object) -> bool:
        return name in self.problem._known

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise InputError(f"{name!r} is not a variable or quantity. {suggest(name, self.problem._known)}")
        return self._spread(self._lookup(name))

    def __call__(self, expression: Expression) -> Array:
        """The formula's value, with shape (..., n)."""
        return self._spread(self.raw(expression))

    def raw(self, expression: Expression, names: tuple[str, ...] | None = None) -> Any:
        """The value of a parsed formula, in which a condition stays a condition and a constant stays single.

        Parameters
        ----------
        expression : Expression
            The formula.
        names : tuple, optional
            The names that it reads, if they are known already.

        Returns
        -------
        array or condition
            With the points on its last axis.
        """
        names = expression.needs(self.problem._known) if names is None else names
        source = self if expression.time is None else self.seen(expression.time)
        arguments = {name: source._lookup(name) for name in names}
        with np.errstate(all="ignore"):
            if expression.function is None:
                units = self.problem._units
                return (expression if units is None else units.converted(expression)).compute(arguments)
            return self._callers[expression](arguments, self.n)

    def margins(self, system: System) -> Array:
        """The margin of each failure mode.

        Parameters
        ----------
        system : System
            The modes.

        Returns
        -------
        numpy.ndarray
            One row a mode, and one column a point.

        Raises
        ------
        InputError
            If a mode is a condition, or gives several values at each point.
        """
        margins = np.empty((len(system.modes), self.n))
        for row, mode in zip(margins, system.modes.values(), strict=True):
            margin = self.raw(mode)
            if isinstance(margin, Truth):
                mode.refuse("is a condition", 'Give a margin that is at most 0 at failure, as in "R - S".')
            if np.size(margin) not in (1, self.n) or np.prod(np.shape(margin)[:-1]) > 1:
                mode.refuse("gives several values at each point", "Take their min(...) for a series system.")
            row[:] = np.ravel(margin)
        return margins

    def resolve(self, name: str, leaf: object) -> Array:
        """The value of a distribution's parameter that is not a number.

        Parameters
        ----------
        name : str
            The variable that has the parameter.
        leaf : formula or posterior variable
            The parameter.

        Returns
        -------
        numpy.ndarray
            With the points on its last axis.
        """
        if isinstance(leaf, Parameter):
            return leaf.evaluate(self._posterior)
        expression = self.problem._parameters[name][leaf]
        return np.asarray(as_number(self.raw(expression, expression.needs(self.problem._known, ()))))

    def point(self, i: int = 0) -> dict[str, float]:
        """Every variable at one of the points.

        Parameters
        ----------
        i : int, default 0
            Which point.

        Returns
        -------
        dict of float
            By the name of a variable, or of a vector's element.
        """
        point: dict[str, float] = {}
        for name in self.problem._variables:
            value = self[name][..., i]
            point.update(zip(element_names(name, value.shape), value.ravel().tolist(), strict=True))
        return point

    def seen(self, time: float | None, year: int | None = None, held: Mapping[str, float] | None = None) -> Values:
        """The values at another time, at the same points.

        Parameters
        ----------
        time : float
            The value of the constant ``time``; None keeps the problem's.
        year : int, optional
            The past year whose loads act; by default that of `time`.
        held : dict of float, optional
            Constants that had other values then.

        Returns
        -------
        Values
            Only what these change is computed again.
        """
        fixed = {name: np.float64(x) for name, x in (held or {}).items()}
        if time is not None and TIME in self.problem._known:
            fixed[TIME] = np.float64(time)
        if year is None and time is not None:
            year = math.ceil(time)
        past = {
            name: self._scores[part]
            for (name, block), part in self.problem._layout.past.items()
            if year is not None and block == self.problem._block(name, year)
        }
        if not (fixed or past):
            return self
        if (key := (year, *fixed.items())) not in self._dated:
            self._dated[key] = Varied(self, None, fixed, past)
        return self._dated[key]

    def through(self, expression: Expression, times: Array) -> Array:
        """A formula's value at each of several times.

        Parameters
        ----------
        expression : Expression
            A parsed formula that gives a single number.
        times : array
            The values of the constant ``time``.

        Returns
        -------
        numpy.ndarray
            One row a time, and one column a point.

        Raises
        ------
        InputError
            If the formula gives a vector.
        """
        problem = self.problem
        inputs, ageing = problem._inputs([expression]), problem._dependents([TIME])
        if TIME not in inputs and inputs.isdisjoint(problem._paces):
            found = self(expression).reshape(-1, 1, self.n)
        elif (
            expression.function
            or not inputs.isdisjoint(problem._paces)
            or any(formula.function for name, formula in problem._formulas.items() if name in inputs & ageing)
        ):  # a function may take only one time, and each year has its own loads
            found = np.stack([self.seen(time)(expression).reshape(-1, self.n) for time in times.tolist()], axis=1)
        else:
            varied = Varied(self, np.tile(np.arange(self.n), len(times)), {TIME: np.repeat(times, self.n)})
            found = varied(expression).reshape(-1, len(times), self.n)
        if len(found) > 1:
            expression.refuse(f"has {len(found)} elements", "A series through time reads one; name it, as in x[0].")
        return found[0]

    def _spread(self, value: object) -> Array:
        value = np.asarray(as_number(value))
        return value if value.shape[-1:] == (self.n,) else np.broadcast_to(value, (*value.shape[:-1], self.n))

    def _lookup(self, name: str) -> Any:
        if name in self._known:
            return self._known[name]
        pending = [name]
        while pending:  # without recursion, as a chain of quantities may be long
            current = pending[-1]
            if current in self._known:
                pending.pop()
            elif missing := [need for need in self.problem._needs[current] if need not in self._known]:
                pending += missing
            else:
                with np.errstate(all="ignore"):
                    self._known[current] = self._compute(current)
        return self._known[name]

    def _compute(self, name: str) -> Any:
        problem = self.problem
        if name in problem._formulas:
            return self.raw(problem._formulas[name], problem._needs[name])
        variable = problem._variables[name]
        if isinstance(variable, Parameter):
            return variable.evaluate(self._posterior)
        if not isinstance(variable, Distribution):
            return variable[..., None] if np.ndim(variable) else np.float64(variable)
        scores = self._scores[problem._layout.variables[name]]
        if variable.shape and (mixing := variable._mixing) is not None:
            scores = mixing @ scores
        scores = scores.reshape(*variable.shape, self.n)
        if not variable._symbolic and not variable.shape:
            return variable._from_normal(scores)
        x = variable._bind(lambda leaf: self.resolve(name, leaf))._from_normal(scores)
        if x.shape != scores.shape:
            raise InputError(
                f"variable {name!r} = {variable!r} has a parameter with {x.size // self.n} elements. "
                f"Give it size={x.size // self.n} to make it a vector."
            )
        return x

    def _posterior(self, source: Source) -> Mapping[str, Array]:
        if source not in self._posteriors:
            v = self.u[:, self.problem._layout.sources[source]]
            # Draw-by-draw solvers repeat each posterior point many times, and its values can be costly.
            if self.n > 8 and np.mean(v[1:, 0] == v[:-1, 0]) > 0.5:
                new = np.concatenate([[True], np.any(v[1:] != v[:-1], axis=1)])
                self._posteriors[source] = _Repeated(source.values(v[new]), np.cumsum(new) - 1)
            else:
                self._posteriors[source] = source.values(v)
        return self._posteriors[source]


class _Repeated(Mapping[str, Array]):
    def __init__(self, values: Mapping[str, Array], index: Array) -> None:
        self._values, self._index = values, index

    def __getitem__(self, name: str) -> Array:
        return self._values[name][..., self._index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _Lazy(dict[Any, Any]):
    """Fetches any key outside `own` when it is first asked for."""

    def __init__(self, fetch: Callable[[Any], Any], own: Collection[Any]) -> None:
        self._fetch, self._own = fetch, own

    def __contains__(self, key: object) -> bool:
        return key not in self._own or super().__contains__(key)

    def __missing__(self, key: object) -> Any:
        self[key] = self._fetch(key)
        return self[key]


class _Scores:
    def __init__(self, parent: Array, rows: Array | None, own: Mapping[int, Array]) -> None:
        self._parent, self._rows, self._own = parent, rows, own

    def __getitem__(self, part: slice) -> Array:
        if part.start in self._own:
            return self._own[part.start]
        return self._parent[part] if self._rows is None else self._parent[part][:, self._rows]


class Varied(Values):
    """The points `rows` of `parent`, with other values or normal scores for some names. The rest is not recomputed."""

    def __init__(
        self,
        parent: Values,
        rows: Array | None,
        fixed: Mapping[str, Any],
        scores: Mapping[str, Array] | None = None,
        callers: Callers | None = None,
    ) -> None:
        self.problem, self.n = parent.problem, parent.n if rows is None else len(rows)
        self._callers, self._dated = parent._callers if callers is None else callers, {}
        scores, places = scores or {}, self.problem._layout.variables
        self._scores = _Scores(parent._scores, rows, {places[name].start: x for name, x in scores.items()})  # type: ignore[assignment]

        def take(x: Any) -> Any:
            if isinstance(x, Truth):
                return Truth(tuple(map(take, x.parts)))
            return x if rows is None or np.shape(x)[-1:] != (parent.n,) else x[..., rows]

        self._parent, self._take, self._rows = parent, take, rows
        self._known = _Lazy(lambda name: take(parent._lookup(name)), self.problem._dependents([*fixed, *scores]))
        self._known.update(fixed)

    @property
    def u(self) -> Array:
        return self._parent.u if self._rows is None else self._parent.u[self._rows]

    def resolve(self, name: str, leaf: object) -> Array:
        if isinstance(leaf, Parameter):
            return self._take(self._parent.resolve(name, leaf))
        return super().resolve(name, leaf)
