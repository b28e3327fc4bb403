"""The base of all evidence. Each kind adds to the weight of a point."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from bayesrel._core import Array, Doubts, InputError, caution, measure, number
from bayesrel.problem._formulas.expression import Expression
from bayesrel.problem._model.model import ANOTHER_YEAR, Model
from bayesrel.problem._model.units import own_unit
from bayesrel.problem._model.values import Values


class Reading(NamedTuple):
    """`value` was read with independent normal errors of `std`, where the model gives ``predict(values)``."""

    predict: Callable[[Values], Array]
    value: Array
    std: Array
    #: The log of the Jacobian, where these are combinations of the readings that were made.
    log_volume: float = 0.0


class Weight(NamedTuple):
    """The evidence holds where all `conditions` are at least 0, and has `log_likelihood` there."""

    conditions: tuple[Array, ...] = ()
    log_likelihood: Array | float = 0.0

    def total(self, n: int) -> Array:
        """The log likelihood of each of `n` points, conditions included."""
        slack = np.min([np.full(n, np.inf), *(rows_of(c, n).min(axis=0) for c in self.conditions)], axis=0)
        return rows_of(self.log_likelihood, n).sum(axis=0) + np.where(slack < 0, -np.inf, 0 * np.sign(slack))


def rows_of(x: Array | float, n: int) -> Array:
    """One row an element, and one column a point."""
    x = np.asarray(x)
    return (x if x.shape[-1:] == (n,) else np.broadcast_to(x, (*x.shape[:-1], n))).reshape(-1, n)


class Evidence:
    """Something that has been seen of the structure. A kind of your own defines `log_likelihood` or `conditions`.

    It can then be dated with `at`, given to a problem, and analysed by any method. A frozen dataclass will do.

    Attributes
    ----------
    time : float or None
        When it was seen, if `at` has said so.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.problem import Evidence
    >>> class Held(Evidence):
    ...     def log_likelihood(self, values):
    ...         return br.Normal(mean=85, std=5).logcdf(values["R"])
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> print(f"{br.analyze(bar.given(Held()), seed=1).beta:.1f}")
    3.2
    """

    time: float | None = None
    _name: str | None = None
    #: The names that a user's kind was seen to read.
    _traced: tuple[str, ...] | None = None
    #: Constants as they were when it was seen, where the problem has others now.
    _held: Mapping[str, float] = MappingProxyType({})
    #: Constants of the structure that `replace` has changed under it.
    _altered: frozenset[str] = frozenset()
    #: Whether it is a load that the structure carried, and whether its year is none in particular.
    _is_trial = _any_year = False

    def log_likelihood(self, values: Values) -> Array:
        """The logarithm of the probability, or density, of what was seen.

        Parameters
        ----------
        values : Values
            ``values["R"]`` is a variable or quantity at the evidence's date, with the points on the last axis.

        Returns
        -------
        numpy.ndarray
            A number for each point; -inf rules it out. Further rows are independent observations, and are summed.
        """
        return Weight(self.conditions(values)).total(values.n)

    def conditions(self, values: Values) -> tuple[Array, ...]:
        """For evidence that simply holds or not: arrays that are all at least 0 where it does.

        They take the place of `log_likelihood`, and their size leads a solver to evidence that is rare.

        Parameters
        ----------
        values : Values
            As for `log_likelihood`.

        Returns
        -------
        tuple of numpy.ndarray
            Each with the points on its last axis. It is empty for evidence that has a likelihood instead.
        """
        return ()

    def describe(self) -> str:
        """What was seen, in words for messages and reports.

        Returns
        -------
        str
            Without its date.
        """
        return repr(self) if dataclasses.is_dataclass(self) else type(self).__name__

    @property
    def name(self) -> str:
        """What it is called in results and reports; by default its description, with its date."""
        return self._name or self._described()

    @name.setter
    def name(self, name: str | None) -> None:
        vars(self)["_name"] = name if isinstance(name, str) else None

    def at(self, time: float) -> Self:
        """The same evidence, seen when the problem's constant ``time`` had this value, under that year's loads.

        Parameters
        ----------
        time : float
            From 0, usually in years.

        Returns
        -------
        Evidence
            A dated copy.

        Raises
        ------
        InputError
            If `time` is negative.

        Examples
        --------
        >>> import bayesrel as br
        >>> br.ProofLoad("R", 300).at(20).time
        20.0
        """
        return self._but(time=number(f"{type(self).__name__}: at", time, at_least=0))

    def _but(self, **attributes: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)  # which a frozen dataclass allows too
        return changed

    def _described(self) -> str:
        return self.describe() + ("" if self.time is None else f", at time {self.time:g}")

    @property
    def _year(self) -> int | None:
        return math.ceil(self.time) if self.time is not None else ANOTHER_YEAR if self._any_year else None

    @property
    def _years(self) -> list[int]:
        """The years whose loads it reads."""
        return [] if self._year is None else [self._year]

    def _attached(self, model: Model) -> Evidence:
        """The piece as a problem keeps it."""
        piece = self
        if self._traced is None and type(self)._expressions is Evidence._expressions:
            piece = self._but(_traced=_trace(self, model))
        model._inputs(piece._expressions())
        piece._check_units(model)
        if piece.time is not None:
            model._check_clock()
        if piece._year is None and (loads := piece._loads(model)):
            raise InputError(
                f"The evidence ({piece.describe()}) reads {loads[0]!r}, which takes a new value each year, and has no "
                "date. Say in which year it was seen, as in .at(3), or at = 3 in a study."
            )
        return piece

    def _check_units(self, model: Model) -> None:
        for formula in self._expressions():
            if formula.declared is not None:
                formula.refuse("states its own units", "Make it a quantity, and use its name here.")
            if model._units is None and isinstance(formula.unit, str):
                formula.refuse(f"has no unit to which {formula.unit} could be converted", "Give it one.")
            if model._units is not None and formula.function is None:
                model._units.converted(formula)
        if model._units is not None and (beside := self._beside_numbers()):
            model._units.check_beside(beside, f"the number in {self.name!r}")
            for text in filter(None, map(own_unit, vars(self).values())):
                if (unit := model._units.unit_of(beside)) and not unit.same(measure(text)):
                    beside.refuse(f"is in {unit}, and its entry in {text}", f'Give the entry unit = "{unit}".')

    def _beside_numbers(self) -> Expression | None:
        """The formula in whose unit its plain numbers are."""
        return None

    def _expressions(self) -> Iterator[Expression]:
        """Every formula that it evaluates."""
        return (Expression(name, type(self).__name__) for name in self._traced or ())

    def _reads(self, model: Model, names: Collection[str]) -> bool:
        return not model._inputs(self._expressions()).isdisjoint(names)

    def _loads(self, model: Model) -> list[str]:
        """The renewed variables whose value in its year must have coordinates."""
        inputs = model._inputs(self._expressions()) if model._paces else ()
        return [name for name in model._paces if name in inputs]

    def _holding(self, constants: Mapping[str, float], model: Model) -> Self:
        held = {name: x for name, x in constants.items() if self._reads(model, [name])}
        return self._but(_held={**held, **self._held}) if held else self

    def _altering(self, names: set[str], model: Model) -> Self:
        names = names & model._inputs(self._expressions()) - self._held.keys() if self._is_trial else set()
        return self._but(_altered=self._altered | names) if names else self

    def _seen(self, values: Values) -> Values:
        return values.seen(self.time, self._year, self._held)

    def _weigh(self, values: Values) -> Weight:
        """What it adds to the weight of the points, apart from its `_readings`."""
        conditions = tuple(self.conditions(seen := self._seen(values)))
        return Weight(conditions) if conditions else Weight((), self.log_likelihood(seen))

    def _readings(self) -> tuple[Reading, ...]:
        return ()

    def _doubts(self, model: Model) -> Doubts:
        message = (
            f"The evidence ({self.name}) reads {', '.join(sorted(self._altered))}, which replace() has changed since, "
            "so the new structure is credited with it. For an alteration use Action(..., change=...) or repair; "
            "for a corrected model, replace before given."
        )
        return (caution("reread_evidence", message),) if self._altered else ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._described()}>"


def _trace(piece: Evidence, model: Model) -> tuple[str, ...]:
    """The names that a user's kind reads, from a trial at two points."""
    kind, read = type(piece), dict[str, None]()
    if kind.log_likelihood is Evidence.log_likelihood and kind.conditions is Evidence.conditions:
        raise InputError(f"{kind.__name__} says nothing. Give it a method log_likelihood(self, values).")

    class Traced(Values):
        def __getitem__(self, name: str) -> Array:
            read[name] = None
            return super().__getitem__(name)

    values = Traced(model, np.outer([-0.1, 0.1], np.ones(max(model._layout.dim, 1))))
    with np.errstate(all="ignore"):
        for part in piece.conditions(values) or (piece.log_likelihood(values),):
            fits = np.shape(part)[-1:] == (values.n,) or (np.size(part) == 1 and not read)
            if not fits or np.asarray(part).dtype.kind not in "fiu":
                raise InputError(
                    f"{kind.__name__} returned {part!r:.60} for {values.n} points. "
                    "Return a number for each point, on the last axis."
                )
    return tuple(read)
