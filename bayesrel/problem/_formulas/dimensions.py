"""The unit of a formula, and the same formula with the factors written in that its units call for."""

from __future__ import annotations

import ast
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesrel._core import InputError, Unit, measure
from bayesrel.problem._formulas.expression import Expression
from bayesrel.problem._formulas.operations import CONSTANTS
from bayesrel.problem._formulas.spelling import function_named
from bayesrel.problem._formulas.terms import addends

PURE = Unit()
_EMPIRICAL = "For an empirical formula, state what it takes and gives (takes in a study, InUnits in Python)."
_POWERS = {"sqrt": 1 / 2, "cbrt": 1 / 3, "square": 2.0}
#: These give the unit that all their arguments share.
_KEEPING = {"abs", "floor", "ceil", "sum", "mean", "min", "minimum", "max", "maximum", "clip", "hypot"}
#: For laws whose constants hide a unit: the arguments that must agree, and the one whose unit the result has.
_LAWS: dict[str, tuple[tuple[int, ...], int | None]] = {
    "corrosion": ((0, 1), None),
    "chloride_initiation": ((2, 3, 6), None),
    "chloride_content": ((3, 6), 3),
    "carbonation_depth": ((), None),
    "carbonation_initiation": ((), None),
    "paris": ((), 0),
    "paris_cycles": ((0, 1), None),
    "sn_damage": ((1, 4), None),
    "interp": ((0, 1), 2),
    "round": ((), 0),
    "sign": ((), None),
    "arctan2": ((0, 1), None),
    "atan2": ((0, 1), None),
}
_CARBONATION = ("mm2*m3/year/kg", "kg/m3", "-", "-", "-", "-")
#: For laws with an age or a size built in: the unit that each argument is converted to, and that of the result.
_FIXED: dict[str, tuple[tuple[str, ...], str]] = {
    "chloride_initiation": (("mm", "mm2/year", "", "", "-", "mm"), "year"),
    "chloride_content": (("year", "mm", "mm2/year", "", "-", "mm"), ""),
    "carbonation_depth": (("year", *_CARBONATION), "mm"),
    "carbonation_initiation": (("mm", *_CARBONATION), "year"),
}
_PREFIXES = (1e3, 1e6, 1e9, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Term:
    #: None for a plain number, and for what is made only of names without a unit. It takes the unit of its neighbours.
    unit: Unit | None = None
    #: The names without a unit in it, which as factors count as pure numbers.
    bare: tuple[str, ...] = ()
    #: Whether it adds up different units, so that a plain number beside it could be in either.
    mixed: bool = False


class Checked:
    """One pass over a formula. `stated` holds the units that the user wrote anywhere in the problem."""

    def __init__(self, expression: Expression, terms: Mapping[str, Term], stated: Collection[Unit]) -> None:
        self._expression, self._terms, self._stated = expression, terms, stated
        self._factors: list[tuple[ast.expr, float]] = []
        #: Names without a unit that took their neighbour's, and numbers that look like a conversion by hand.
        self.assumed: dict[str, Unit] = {}
        self.by_hand: list[str] = []
        self._root = expression._parse()
        try:
            self.term = self._visit(self._root)
        except RecursionError:
            expression.refuse("is too long for its units to be checked", "Split it into quantities.")

    def into(self, wanted: Unit) -> None:
        """Let it give its value in this unit."""
        if (unit := self.term.unit) is not None:
            if not unit.fits(wanted):
                problem = f"is {_in(unit)}, and should be {_in(wanted)}"
                self._expression.refuse(problem, f"{_remedy(self.term)} {_EMPIRICAL}")
            self._convert(self._root, unit, wanted)

    def check_plain(self, what: str) -> None:
        """That a plain number, `what`, can have only one meaning beside this formula."""
        if self.term.unit is not None and (other := self._rival(self.term)):
            self._expression.refuse(f"leaves open whether {what} is in {self.term.unit} or {other}", "State its unit.")

    def converted(self) -> Expression:
        if not self._factors:
            return self._expression
        marks = [(node.end_col_offset or 0, 0, 0, "))") for node, _ in self._factors]
        marks += [(node.col_offset, 1, -(node.end_col_offset or 0), f"({x!r} * (") for node, x in self._factors]
        source, parts, done = self._expression._source, [], 0
        for at, _, _, text in sorted(marks):
            parts += [source[done:at].decode(), text]
            done = at
        found = Expression("".join([*parts, source[done:].decode()]), self._expression.field)
        found.text = self._expression.text  # for messages
        return found

    def _text(self, node: ast.expr) -> str:
        return self._expression._source[node.col_offset : node.end_col_offset].decode()

    def _convert(self, node: ast.expr, unit: Unit, wanted: Unit) -> None:
        if unit.zero != wanted.zero and unit.label and wanted.label:
            self._expression.refuse(
                f"meets {unit} and {wanted}, which convert in one way as temperatures and in another as differences",
                "Give both the same unit.",
            )
        if (factor := unit.to(wanted)) != 1:
            self._factors.append((node, factor))

    def _visit(self, node: ast.expr) -> Term:
        match node:
            case ast.Name():
                return self._terms.get(self._text(node), Term())
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._agree([term for _, term in addends(node)])
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._product(node)
            case ast.BinOp(op=ast.Pow()):
                return self._power(node.left, node.right)
            case ast.BinOp(op=ast.Mod()):
                return self._agree([node.left, node.right])
            case ast.BinOp(op=ast.FloorDiv()):
                self._agree([node.left, node.right])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=inner) | ast.Subscript(value=inner):
                return self._visit(inner)
            case ast.List():
                return self._agree(node.elts)
            case ast.Compare():
                self._agree([node.left, *node.comparators], compared=True)
            case ast.IfExp():
                self._visit(node.test)
                return self._agree([node.body, node.orelse])
            case ast.Call(func=ast.Name(id=name)):
                return self._call(function_named(name) or name, node.args)
            case _:
                for child in ast.iter_child_nodes(node):
                    if isinstance(child, ast.expr):
                        self._visit(child)
        return Term()

    def _number(self, node: ast.expr) -> float | None:
        """The value of a part that holds no name."""
        if isinstance(node, ast.Constant):
            return float(node.value)  # type: ignore[arg-type]
        if any(isinstance(inner, ast.List) for inner in ast.walk(node)):
            return None
        part = Expression(self._text(node))
        if part._required or any(name in self._terms for name in part._optional):
            return None
        try:
            return float(part.compute(CONSTANTS))
        except (TypeError, InputError):
            return None

    def _rival(self, term: Term) -> str:
        """Another unit in which a plain number beside the term could be meant."""
        assert term.unit is not None
        kin = [unit for unit in self._stated if unit.dimension and unit.fits(term.unit)]
        others = [str(unit) for unit in kin if not unit.same(term.unit)]
        return others[0] if others and (term.mixed or (not term.unit.label and len(others) == len(kin))) else ""

    def _agree(self, nodes: Sequence[ast.expr], compared: bool = False) -> Term:
        """Bring terms that are added or compared to one unit."""
        terms = [(node, self._visit(node)) for node in nodes]
        known = [(node, term, term.unit) for node, term in terms if term.unit is not None]
        if not known:
            return Term(None, tuple(name for _, term in terms for name in term.bare))
        first, lead, unit = next((one for one in known if one[2].label), known[0])
        for node, term, own in known:
            if not own.fits(unit):
                both = sorted([(first, unit), (node, own)], key=lambda pair: pair[0].col_offset)
                a, b = (f"{self._text(part)[:60]!r}, which is {_in(its)}" for part, its in both)
                roots = any(power % 1 for _, power in (*unit.words, *own.words))
                remedy = _EMPIRICAL if roots else _remedy(lead, term)
                self._expression.refuse(f"{'compares' if compared else 'joins'} {a}, with {b}", remedy)
        mixed = any(term.mixed or (own.label and not own.same(unit)) for _, term, own in known)
        sure = any(not term.bare for _, term, _ in known)
        for node, term in terms:
            if term.unit is None and (value := self._number(node)) not in (0, math.inf, -math.inf):
                share = not unit.dimension and not unit.is_angle and unit.scale != 1 and not compared
                if (share and value == 1) or (unit.is_angle and {"pi", "π"} & _names(node)):
                    unit = PURE
                elif other := "a pure number" if share else self._rival(Term(unit, (), mixed)):
                    self._expression.refuse(
                        f"leaves open whether {self._text(node)[:60]!r} is in {unit} or {other}",
                        f"Give {term.bare[0]} its unit."
                        if term.bare
                        else "Make it a constant with a unit, or state the unit of what it stands beside.",
                    )
                elif sure and unit.dimension and isinstance(node, ast.Name):
                    self.assumed |= dict.fromkeys(term.bare[:1], unit)
        for node, _, own in known:
            self._convert(node, own, unit)
        return Term(unit, () if sure else lead.bare, mixed)

    def _product(self, node: ast.BinOp) -> Term:
        left, right = self._visit(node.left), self._visit(node.right)
        a, b, power = left.unit, right.unit, 1 if isinstance(node.op, ast.Mult) else -1
        for number, other in ((node.left, b), (node.right, a)):
            if isinstance(number, ast.Constant) and other is not None:
                made = number.value in _PREFIXES and not other.label and other.has_mass
                self.by_hand += [self._text(number)] * (made or (number.value == 180 and other.is_angle))
        bare, mixed = left.bare + right.bare, left.mixed or right.mixed
        if all(unit is None or unit.same(PURE) for unit in (a, b)):
            return Term(a and b and PURE, bare)
        a, b = a or PURE, b or PURE
        if b.same(PURE) or (a.same(PURE) and power == 1):
            return Term(a if b.same(PURE) else b, bare, mixed)
        # A per cent, an angle, and units that cancel are folded into the number.
        exact = a.times(b, power)
        unit = PURE if not exact.dimension else a if not b.dimension else b if not a.dimension and power == 1 else exact
        self._convert(node, exact, unit)
        return Term(unit, bare, mixed and bool(unit.dimension))

    def _power(self, base: ast.expr, exponent: ast.expr | float) -> Term:
        if not isinstance(exponent, float):
            self._pure(exponent, "an exponent")
        power = exponent if isinstance(exponent, float) else self._number(exponent)
        if power is None:
            return self._pure(base, "a power that is not fixed")
        term = self._visit(base)
        if term.unit is None:
            return term
        if not term.unit.dimension:
            self._convert(base, term.unit, PURE)
        return replace(term, unit=PURE.times(term.unit, power) if term.unit.dimension else PURE)

    def _pure(self, node: ast.expr, use: str) -> Term:
        term = self._visit(node)
        if term.unit is None:
            return term
        if term.unit.dimension:
            problem = f"takes {self._text(node)[:60]!r}, which is in {term.unit}, for {use}, which needs a pure number"
            self._expression.refuse(problem, f"{_remedy(term)} {_EMPIRICAL}")
        self._convert(node, term.unit, PURE)
        return Term(PURE, term.bare)

    def _call(self, name: str, arguments: list[ast.expr]) -> Term:
        if name == "unitless":
            return Term()
        if name in _KEEPING:
            return self._agree(arguments)
        if name in _POWERS or name == "power":
            return self._power(arguments[0], _POWERS.get(name) or arguments[1])
        if name == "where":
            self._visit(arguments[0])
            return self._agree(arguments[1:])
        if name in _LAWS:
            return self._law(name, arguments)
        if name == "radians":
            if (unit := self._visit(arguments[0]).unit) is not None and not unit.same(PURE):
                if not unit.is_angle:
                    self._expression.refuse(f"gives radians a value in {unit}", "Give it an angle.")
                self._convert(arguments[0], unit, measure("degree"))
            return Term(unit and PURE)
        terms = [self._pure(argument, name) for argument in arguments]
        return Term(measure("degree")) if name == "degrees" else Term() if name == "creep_life" else terms[0]

    def _law(self, name: str, arguments: list[ast.expr]) -> Term:
        together, source = _LAWS[name]
        shared = self._agree([node for i, node in enumerate(arguments) if i in together], compared=True)
        terms = [shared if i in together else self._visit(node) for i, node in enumerate(arguments)]
        units = [term.unit for term in terms]
        if name in _FIXED and (name != "chloride_initiation" or len(units) > 4):
            takes, gives = _FIXED[name]
            for node, unit, text in zip(arguments, units, takes, strict=False):
                if text and unit is not None:
                    if not unit.fits(measure(text)):
                        problem = f"gives {name} {self._text(node)[:60]!r}, which is {_in(unit)}"
                        self._expression.refuse(problem, f"In that place give what is {_in(measure(text))}.")
                    self._convert(node, unit, measure(text))
            if gives:
                return Term(measure(gives))
        if name == "corrosion" and len(units) == 3 and units[0] and units[2]:
            return Term(units[2].times(units[0]))
        if name == "chloride_initiation" and units[0] and units[1]:
            return Term(PURE.times(units[0], 2).times(units[1], -1))
        return Term() if source is None else terms[source]


def _names(node: ast.expr) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _in(unit: Unit) -> str:
    return "a pure number" if unit.same(PURE) else f"in {unit}"


def _remedy(*terms: Term) -> str:
    bare = list(dict.fromkeys(name for term in terms for name in term.bare))
    return "Correct the formula or the units" + f"; none is stated for {', '.join(bare[:6])}" * bool(bare) + "."
