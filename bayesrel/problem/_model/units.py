"""The unit of each name of a problem, and its formulas converted once to suit them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from bayesrel._core import InputError, Unit, measure, suggest
from bayesrel.distributions import Distribution, Normal
from bayesrel.problem._formulas.dimensions import PURE, Checked, Term
from bayesrel.problem._formulas.expression import Expression, Formula
from bayesrel.problem._model.renaming import Renamed, renaming

#: The parameters that have their variable's unit, and those that have none.
SIZED = ("mean", "median", "loc", "mode", "lower", "upper", "shift", "std", "scale")
_PURE = ("cov", "shape", "xi", "df", "n", "skewness", "kurtosis")


class Carried(dict[str, Term]):
    """The units that one problem hands to another that is made from it."""


class Scaled(Renamed):
    """A function between factors on its arguments and on its value."""

    def __init__(self, expression: Expression, factors: Mapping[str, float], gain: float) -> None:
        super().__init__(expression, {name: name for name in factors})
        self._factors, self._gain = dict(factors), gain
        self._outputs = getattr(expression.function, "_outputs", {})

    def _calling(self, function: Callable[..., Any]) -> Scaled:
        return Scaled(Expression(function, self._expression.field), self._factors, self._gain)

    def __call__(self, **values: Any) -> Any:
        answer = super().__call__(
            **{name: values[name] * x if x != 1 else values[name] for name, x in self._factors.items()}
        )
        return answer if self._gain == 1 else np.multiply(answer, self._gain)


def own_unit(variable: object) -> str | None:
    """The unit that an entry of the catalogue brings."""
    parts = variable._nested() if isinstance(variable, Distribution) else ()
    return next((part._unit for part in parts if part._unit), None)


class Units:
    """Names are defined one by one, each after those that it reads."""

    def __init__(self, given: Mapping[str, Any], known: Collection[str]) -> None:
        if not isinstance(given, Mapping):
            raise InputError(f'units = {given!r:.80} is not a dict. Give it as in {{"R": "kN"}}.')
        self._is_new = not isinstance(given, Carried)
        for name in given if self._is_new else ():
            if name not in known:
                raise InputError(f"units: {name!r} is not a variable or quantity. {suggest(name, known)}")
        self.stated = Carried(
            (name, Term(measure(unit, f"the unit of {name}")) if self._is_new else unit)
            for name, unit in given.items()
            if name in known
        )
        self.terms: dict[str, Term] = {}
        #: What was seen in each formula of the problem, for its review.
        self.checks: dict[Expression, Checked] = {}
        self._own: dict[Expression, Expression] = {}
        self._others: dict[tuple[str, object], Expression] = {}

    def of(self, name: str) -> Unit | None:
        return self.terms.get(name, Term()).unit

    def adopt(self, variables: Mapping[str, object]) -> None:
        for name, variable in variables.items():
            if text := own_unit(variable):
                own = measure(text, f"the unit of {name}")
                if (stated := self.stated.get(name, Term()).unit) is None:
                    self.stated[name] = Term(own)
                elif not stated.same(own):
                    raise InputError(
                        f'{name} is in {stated}, and its entry in {own}. Give the entry unit = "{stated}".'
                    )

    def count_in_years(self, clock: str, must: bool) -> None:
        """A clock without a unit counts years, where other units speak of them."""
        year, own = measure("year"), self.stated.get(clock, Term()).unit
        if own is not None and must and not own.same(year):
            raise InputError(f'the unit of {clock} is {own}, but renewed loads count in years. Give it in "year".')
        words = {word for term in self.stated.values() if term.unit for word, _ in term.unit.words}
        if own is None and words & {"year", "years", "yr", "a"}:
            self.stated[clock] = Term(year)

    def _check(self, expression: Expression) -> Checked:
        return Checked(expression, self.terms, dict.fromkeys(term.unit for term in self.stated.values() if term.unit))

    def _take(self, expression: Expression, wanted: Unit | None) -> Term:
        self.checks[expression] = checked = self._check(expression)
        if wanted is not None:
            checked.into(wanted)
        self._own[expression] = checked.converted()
        return checked.term

    def define_variable(self, name: str, variable: object, parameters: Mapping[Any, Expression]) -> None:
        """One without a unit takes that of its mean, if that is a formula."""
        term, roles = self.stated.get(name, Term(None, (name,))), dict[str, str]()
        for part in variable._nested() if isinstance(variable, Distribution) else ():
            names = {"mu": "mean", "sigma": "std"} if isinstance(part, Normal) else {}
            roles |= {x: names.get(key, key) for key, x in part._given.items() if isinstance(x, str)}
        for leaf, formula in parameters.items():
            if formula.function is None:
                role = roles.get(leaf)
                found = self._take(formula, term.unit if role in SIZED else PURE if role in _PURE else None)
                term = found if role in SIZED and term.unit is None and found.unit else term
        self.terms[name] = term

    def define(self, name: str | None, formula: Expression, needs: tuple[str, ...]) -> Formula | None:
        """A quantity, or without a name a mode. One that states its own units is returned as a plain formula."""
        plain, found = None, Term(None, (name,) if name else ())
        if formula.declared is not None:
            plain = self._plain(name, formula, needs)
        elif formula.function is None:
            found = self._take(formula, self.stated.get(name or "", Term()).unit)
        elif self._is_new:
            self._check_function(formula, needs)
        if name is not None:
            self.terms[name] = self.stated.get(name, found)
        return plain

    def _check_function(self, formula: Expression, needs: tuple[str, ...]) -> None:
        units = {unit: name for name in needs if (unit := self.of(name)) and unit.dimension}
        for a, b in itertools.combinations(units, 2):
            if a.fits(b) and not a.same(b):
                formula.refuse(
                    f"reads {units[a]} in {a} and {units[b]} in {b}, and nothing is converted inside a function",
                    "State the units that it takes (takes in a study, InUnits in Python).",
                )

    def _plain(self, name: str | None, formula: Expression, needs: tuple[str, ...]) -> Formula:
        assert formula.declared is not None
        takes, factors, gain = formula.declared.takes, dict.fromkeys(needs, 1.0), 1.0
        for need, text in (takes or {}).items():
            if need not in needs:
                formula.refuse(f"does not read {need!r}, which it is said to take", suggest(need, needs))
            wanted, own = measure(text, f"{formula.field}: takes {need}"), self.of(need)
            if own is None and wanted.dimension:
                formula.refuse(f"takes {need} in {wanted}, but {need} has no unit", f"Give {need} its unit.")
            factors[need] = _factor(formula, f"takes {need}", own or PURE, wanted)
        for need in needs if takes else ():
            if need not in (takes or {}) and (own := self.of(need)) and not own.same(PURE):
                formula.refuse(f"does not say in which unit it takes {need}", f'Add it, as in {need} = "{own}".')
        if formula.declared.gives is not None:
            gives = measure(formula.declared.gives, f"{formula.field}: gives")
            if name is not None:
                gain = _factor(
                    formula, "gives its value", self.stated.setdefault(name, Term(gives)).unit or gives, gives
                )
        gain = float(f"{1 / gain:.14g}")
        if formula.function is not None:
            return formula.function if {gain, *factors.values()} == {1} else Scaled(formula, factors, gain)
        written = renaming(formula, needs, {need: f"({x!r} * {need})" for need, x in factors.items() if x != 1})
        return f"unitless({written})" if gain == 1 else f"unitless({gain!r} * ({written}))"

    def unit_of(self, expression: Expression) -> Unit | None:
        """The unit in which a formula of evidence gives its value."""
        if isinstance(expression.unit, str):
            return measure(expression.unit, f"{expression.field}: unit")
        return None if expression.function is not None else self._check(expression).term.unit

    def check_beside(self, expression: Expression, what: str) -> None:
        """That plain numbers, such as readings, have a clear unit beside this formula."""
        if expression.function is None and expression.unit is None:
            self._check(expression).check_plain(what)
        elif isinstance(expression.unit, str) and (expression.function or self._check(expression).term.unit is None):
            expression.refuse(f"has no unit to which {expression.unit} could be converted", "Give it one.")

    def converted(self, expression: Expression) -> Expression:
        """What to compute in place of a formula in text."""
        if (own := self._own.get(expression)) is not None:
            return own
        like = expression.unit
        if (key := (expression.text, like.text if isinstance(like, Expression) else (like,))) not in self._others:
            checked = self._check(expression)
            if like is not None and (wanted := self.unit_of(like if isinstance(like, Expression) else expression)):
                checked.into(wanted)
            self._others[key] = checked.converted()
        return self._others[key]

    def carried(self, like: Mapping[str, str]) -> Carried:
        """For a problem in which each new name in `like` has the unit of an old one."""
        return Carried(self.stated | {new: self.terms[old] for new, old in like.items() if self.of(old)})


def _factor(formula: Expression, what: str, own: Unit, wanted: Unit) -> float:
    if not own.fits(wanted) or own.zero != wanted.zero:
        formula.refuse(f"{what} in {wanted}, and no factor leads there from {own}", "Correct one of the two units.")
    return own.to(wanted)
