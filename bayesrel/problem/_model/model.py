"""Variables, quantities and a limit state, linked to each other and to their coordinates. Evidence comes on top."""

from __future__ import annotations

import graphlib
import keyword
import math
import re
from collections.abc import Container, Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._core import InputError, years_in
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import DistributionLike, Parameter, as_distribution
from bayesrel.problem._formulas.expression import Expression, Formula
from bayesrel.problem._model.layout import Layout
from bayesrel.problem._model.systems import System, series
from bayesrel.problem._model.units import Units, own_unit

MAX_NAMES = 10_000
TIME = "time"
#: The constants that hold the dates of repairs.
REPAIR = re.compile(r"repair_\d+")
#: What a repaired name becomes: with the constant that holds the date, and the name of its value before.
REPAIRED = re.compile(r"where\(time > (repair_\d+), \w+, (\w+)\)")
#: A year that is neither in the past nor among those analysed.
ANOTHER_YEAR = -1

#: What a variable may be given as.
Given: TypeAlias = DistributionLike | Parameter | ArrayLike


class Model:
    #: The latest year that any evidence speaks of.
    _latest = 0
    #: Whether the analysis is of one moment, whatever the reference period is called.
    _momentary = False
    #: Whether the layout has a coordinate for the year of failure even if this limit state needs none.
    _picks_year = False
    #: Systems that each fail or not over the whole period, where the limit state is a logic of such events.
    _events: tuple[System, ...] = ()
    #: Whether the loads of every year of the period have coordinates.
    _spelled = False
    #: Random variables that the limit state meets at these values.
    _pinned: Mapping[str, float] = MappingProxyType({})

    def __init__(
        self,
        variables: Mapping[str, Any],
        limit_state: Formula | System | Mapping[str, Any],
        quantities: Mapping[str, Formula] | None,
        correlation: Mapping[tuple[str, str], Any] | None,
        correlation_kind: str,
        reference_period: str | None,
        units: Mapping[str, Any] | None = None,
    ) -> None:
        self._variables = {name: _variable(name, value) for name, value in _named("variables", variables).items()}
        years = years_in(reference_period) or 1.0
        self._variables |= {name: x._over(years) for name, x in self._variables.items() if isinstance(x, Distribution)}
        self._quantities = _named("quantities", {} if quantities is None else quantities)
        self._limit_state = limit_state
        self._system = limit_state if isinstance(limit_state, System) else series(limit_state)
        if correlation is not None and not isinstance(correlation, Mapping):
            raise InputError(f'correlation = {correlation!r:.80} is not a dict. Give pairs, as in {{("R", "S"): 0.3}}.')
        self._correlation, self._correlation_kind = dict(correlation or {}), correlation_kind
        self._reference_period = reference_period
        self._link()
        #: For each renewed variable, the years that one of its values lasts.
        self._paces = {name: x._pace for name, x in self._variables.items() if isinstance(x, Distribution) and x._pace}
        self._units: Units | None = None
        declared = any(formula.declared for formula in (*self._formulas.values(), *self._system.modes.values()))
        # Where no unit is stated, formulas may convert by hand, and the units of a few entries must not do so again.
        if units or declared or (self._variables and all(map(own_unit, self._variables.values()))):
            self._measure(Units({} if units is None else units, self._known))
        self._lay_out({})

    def _measure(self, units: Units) -> None:
        """Give each name its unit, and write the conversions into the formulas."""
        self._units = units
        units.adopt(self._variables)
        if TIME in self._variables:
            units.count_in_years(TIME, must=bool(self._paces))
        for name in graphlib.TopologicalSorter(self._needs).static_order():
            if name in self._variables:
                units.define_variable(name, self._variables[name], self._parameters[name])
            elif (plain := units.define(name, formula := self._formulas[name], self._needs[name])) is not None:
                self._quantities[name], self._formulas[name] = plain, Expression(plain, formula.field)
        modes = dict(self._system.modes)
        for name, mode in modes.items():
            if (plain := units.define(None, mode, mode.needs(self._known))) is not None:
                modes[name] = Expression(plain, mode.field)
        if modes != self._system.modes:
            self._limit_state = self._system = System(self._system.k, self._system.members, modes)

    def _link(self) -> None:
        """Parse every formula, and find what each name depends on."""
        for name in self._quantities.keys() & self._variables.keys():
            raise InputError(f"{name!r} is both a variable and a quantity. Rename one of them.")
        self._known = dict.fromkeys([*self._variables, *self._quantities])
        self._formulas = {name: Expression(q, f"quantity {name!r}") for name, q in self._quantities.items()}
        for whole in self._quantities:
            for name, place in getattr(self._formulas[whole].function, "_outputs", {}).items():
                if name in self._known:
                    raise InputError(f"{name!r} is an output of {whole!r}, and is defined already. Rename one of them.")
                self._known[name], self._formulas[name] = None, Expression(f"{whole}[{place}]", f"output {name!r}")
        self._needs = {name: q.needs(self._known, self._variables) for name, q in self._formulas.items()}
        #: The parsed form of each symbolic parameter, by the name of its variable.
        self._parameters: dict[str, dict[Any, Expression]] = {}
        for name, variable in self._variables.items():
            leaves = variable._leaves() if isinstance(variable, Distribution) else ()
            field = f"a parameter of variable {name!r}"
            parsed = {leaf: Expression(leaf, field) for leaf in leaves if not isinstance(leaf, Parameter)}
            self._parameters[name] = parsed
            self._needs[name] = tuple(need for leaf in parsed.values() for need in leaf.needs(self._known, ()))
        try:
            graphlib.TopologicalSorter(self._needs).prepare()
        except graphlib.CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"These names form a cycle: {cycle}. Define one of them without the others.") from None
        for mode in self._system.modes.values():
            mode.needs(self._known)

    def _lay_out(self, seen: Mapping[int, Iterable[str]]) -> None:
        """Give coordinates to the variables, and to the renewed loads that were `seen` in some years."""
        past = {(name, self._block(name, year)) for year, names in seen.items() for name in self._with_partners(names)}
        loads, years = self._loads(self._system), self._years or 1
        if self._spelled:
            coming = range(self._first_year, self._first_year + math.ceil(years))
            past |= {(name, self._block(name, year)) for name in self._with_partners(loads) for year in coming}
        several = len(loads) > 1 or any(self._variables[name].shape for name in loads)
        differ = self._ages(self._system) or self._begun(loads, past) or (several and bool(years % 1))
        picks = self._picks_year or (bool(loads) and years > 1 and differ and not self._spelled)
        self._layout = Layout(self._variables, self._correlation, self._correlation_kind, sorted(past), picks)

    def _dependents(self, names: Iterable[str]) -> set[str]:
        """`names`, and all that is computed from them."""
        found = set(names)
        while more := {name for name, needs in self._needs.items() if not found.isdisjoint(needs)} - found:
            found |= more
        return found

    def _inputs(self, expressions: Iterable[Expression]) -> set[str]:
        """Every name that the formulas read, directly or not."""
        found = more = {name for expression in expressions for name in expression.needs(self._known)}
        while more := {need for name in more for need in self._needs[name]} - found:
            found = found | more
        return found

    def _loads(self, system: System) -> list[str]:
        """The renewed variables that a limit state reads."""
        inputs = self._inputs(system.modes.values()) if self._paces else ()
        return [name for name in self._paces if name in inputs]

    def _ages(self, system: System) -> bool:
        return isinstance(self._variables.get(TIME), float) and TIME in self._inputs(system.modes.values())

    @property
    def _years(self) -> float | None:
        """The length of the period to analyse; None if its text does not say."""
        return 1.0 if self._momentary or not self._reference_period else years_in(self._reference_period)

    @property
    def _first_year(self) -> int:
        """The year whose loads an analysis meets first. What has been seen is past."""
        now = self._variables.get(TIME)
        return max(math.ceil(now) if isinstance(now, float) and math.isfinite(now) else 0, self._latest + 1)

    def _begun(self, loads: Iterable[str], past: Container[tuple[str, int]]) -> bool:
        """Whether one of the `past` values of these loads still lasts in the period's first year."""
        return any((name, self._block(name, self._first_year)) in past for name in loads)

    def _block(self, name: str, year: Any) -> Any:
        """Which of its successive values a renewed variable has in a year, or in each of several."""
        pace = self._paces[name]
        return year if pace == 1 else (year + pace - 1) // pace + (year == 0) - (year == ANOTHER_YEAR)

    def _with_partners(self, loads: Iterable[str]) -> set[str]:
        """`loads`, and those that are correlated with them, which must then be renewed together."""
        found = set(loads)
        while more := {name for pair in self._correlation if not found.isdisjoint(pair) for name in pair} - found:
            found |= more
        for a, b in self._correlation:
            if a in found and self._paces.get(a) != self._paces.get(b):
                raise InputError(
                    f"correlation: {(a, b)!r} joins a variable that is renewed to one that is not, or at another pace. "
                    "Make the one that lasts longer a parameter of the other instead."
                )
        return found

    def _check_clock(self) -> None:
        if TIME in self._known and not isinstance(self._variables.get(TIME), float):
            raise InputError(
                f"{TIME!r} is the clock of dated evidence and of curves, and here it is not a number. "
                f'Give it as a constant, as in "{TIME}": 50, and use another name for what is uncertain.'
            )


def _named(field: str, given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{field} = {given!r:.80} is not a dict. Give each one by name.")
    if len(given) > MAX_NAMES:
        raise InputError(f"{field} has {len(given)} entries, over the limit of {MAX_NAMES}. Use vector variables.")
    for name in given:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(
                f"{field}: {name!r} cannot be used as a name. Use letters, digits and _, start with a letter, "
                "and avoid Python's reserved words (write lambda_ or yield_)."
            )
    return dict(given)


def _variable(name: str, value: object) -> Any:
    if isinstance(value, Parameter):
        return value
    if (distribution := as_distribution(value)) is not None:
        return distribution
    if isinstance(value, str) or callable(value):
        remedy = "A formula belongs in quantities; a distribution needs its parameters."
    elif hasattr(type(value), "idata") or hasattr(value, "idata"):
        remedy = 'Give its .predictive, or one of its variables, as in post["mu"].'
    else:
        remedy = "Give a distribution or a number."
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            pass
        else:
            if array.size and not np.isnan(array).any():
                return array if array.ndim else float(array)
    raise InputError(f"variable {name!r} = {value!r:.80} is not allowed. {remedy}")
