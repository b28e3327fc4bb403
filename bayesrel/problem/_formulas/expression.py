"""Formulas: text, parsed against a list of allowed forms, or a callable matched by argument names."""

from __future__ import annotations

import ast
import inspect
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np

from bayesrel._core import Doubts, InputError, caution, suggest
from bayesrel.problem._formulas import operations as operations
from bayesrel.problem._formulas.declared import InUnits
from bayesrel.problem._formulas.spelling import function_named, plain_signs, reserved_word, split_numbers

Formula: TypeAlias = str | float | Callable[..., Any] | InUnits

MAX_LENGTH = 100_000
MAX_NESTING = 100

# One step of a stack machine: a name to look up, or a function and the number of operands it takes.
_Step: TypeAlias = str | tuple[Callable[..., Any], int]


class Expression:
    """A formula in named values. `field` says where the user gave it, for messages."""

    def __init__(
        self,
        formula: Formula | Expression,
        field: str = "expression",
        time: float | None = None,
        unit: str | Expression | None = None,
    ) -> None:
        formula = formula.declared or formula.formula if isinstance(formula, Expression) else formula
        #: The units that it states for itself, until a problem has written them in.
        self.declared: InUnits | None = formula if isinstance(formula, InUnits) else None
        self.formula: str | float | Callable[..., Any] = formula.formula if isinstance(formula, InUnits) else formula
        #: The unit in which evidence wants its value, or another formula whose unit that is.
        self.unit = unit
        self.field = field
        #: The time at which dated evidence reads it.
        self.time = time
        self.function = self.formula if callable(self.formula) else None
        self._optional: tuple[str, ...] = ()
        self._positional: tuple[str, ...] = ()
        self._takes_all = False
        #: Where the text may have been meant otherwise.
        self.doubts: Doubts = ()
        if self.function is not None:
            self.text = getattr(self.function, "__name__", type(self.function).__name__)
            self._read_signature(self.function)
            self.text = f"{self.text.strip('<>')}({', '.join(self._required)})"
        elif isinstance(self.formula, str | int | float | np.number) and not isinstance(self.formula, bool):
            self.text = " ".join(str(self.formula).split())
            self._source = plain_signs(self.text).encode(errors="replace")
            self._steps = self._compile(self._parse())
            names = dict.fromkeys(step for step in self._steps if isinstance(step, str))
            self._required: tuple[str, ...] = tuple(name for name in names if name not in operations.CONSTANTS)
            self._optional = tuple(name for name in names if name in operations.CONSTANTS)
        else:
            raise InputError(f'{field} = {formula!r} is not a formula. Give text such as "R - S", or a function.')

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.declared or self.formula, self.field, self.time, self.unit)

    def __repr__(self) -> str:
        return repr(self.text)

    def needs(self, known: Collection[str], variables: Collection[str] | None = None) -> tuple[str, ...]:
        """The names that this formula reads. A function with ``**kwargs`` gets `variables`, or else all known."""
        for name in self._required:
            if name not in known:
                self.refuse(f"uses the unknown name {name!r}", suggest(name, known))
        names = [*self._required, *(name for name in self._optional if name in known)]
        if self._takes_all:
            names += known if variables is None else variables
        return tuple(dict.fromkeys(names))

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        raise InputError(f"{self.field} = {shown!r} {problem}. {remedy}") from None

    def compute(self, values: Mapping[str, Any]) -> Any:
        """The formula at the values of the names that it needs."""
        if self.function is not None:
            keywords = {name: value for name, value in values.items() if name not in self._positional}
            return self.function(*(values[name] for name in self._positional), **keywords)
        stack: list[Any] = []
        try:
            for step in self._steps:
                if isinstance(step, str):
                    stack.append(values[step] if step in values else operations.CONSTANTS[step])
                else:
                    start = len(stack) - step[1]
                    stack[start:] = [step[0](*stack[start:])]
        except InputError as error:
            self.refuse(f"cannot be computed: {error}", "Correct its table.")
        except (ValueError, IndexError) as error:
            self.refuse(f"cannot be computed ({error})", "Check the lengths of its vector variables.")
        return stack[0]

    def _read_signature(self, function: Callable[..., Any]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            self.refuse("has no readable argument names", "Wrap it, as in lambda R, S: f(R, S).")
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self._required = tuple(p.name for p in named if p.default is p.empty)
        self._optional = tuple(p.name for p in named if p.default is not p.empty and p.kind != p.POSITIONAL_ONLY)
        self._positional = tuple(p.name for p in named if p.default is p.empty and p.kind == p.POSITIONAL_ONLY)
        self._takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
        if parameters and not named and not self._takes_all:
            self.refuse("takes only *args", "Name its arguments after the variables, or take **kwargs.")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self.refuse(f"has {len(self.text)} characters, over the limit of {MAX_LENGTH}", "Split it into quantities.")
        depths = itertools.accumulate((c in "([") - (c in ")]") for c in self.text)
        if max(depths, default=0) > MAX_NESTING:
            self.refuse(f"nests brackets more than {MAX_NESTING} deep", "Split it into quantities.")
        if "#" in self.text:  # on one line, a comment would hide all that follows it
            self.refuse("holds a '#'", "Leave comments out of a formula.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(self._source.decode(), mode="eval").body
        except (RecursionError, MemoryError):
            self.refuse("chains too many operations", "Split it into quantities of at most 500 terms each.")
        except (SyntaxError, ValueError) as error:
            if word := reserved_word(self.text):
                self.refuse(f"uses {word!r}, a reserved word", f"Rename it everywhere, for instance to {word}_.")
            if re.search(r"\d ?%(?! ?[\w(])", self.text):
                self.refuse("holds a per cent sign", "Write a fraction, as in 0.2 for 20 %.")
            if re.search(r"(?<![<>=!])=(?!=)", self._source.decode()):
                self.refuse("holds a single =", "Give only the right side of an equation, and write == to compare.")
            if ";" in self.text:
                self.refuse("holds a semicolon", "Part arguments with commas, and write decimals with a point.")
            self.refuse(
                f"is not an arithmetic expression ({getattr(error, 'msg', error)})",
                'Write it as in "0.9 * R - S**2", with every * written out and a point in decimals.',
            )

    def _compile(self, root: ast.expr) -> list[_Step]:
        # A long sum is a deep tree, so this walks it without recursion.
        source = self._source
        steps: list[_Step] = []
        pending, tables = [root], set[ast.AST]()
        while pending:
            node = pending.pop()
            if isinstance(node, ast.Name):
                # Python folds look-alike letters in node.id; the user's own spelling is the key.
                steps.append(source[node.col_offset : node.end_col_offset].decode())
            elif isinstance(node, ast.List) and node in tables and len(node.elts) > 1:
                steps.append((operations.listing, len(node.elts)))
                pending += node.elts
            else:
                function, operands = self._operation(node)
                if function is operations.FUNCTIONS["interp"][0]:  # elsewhere, square brackets are more likely a slip
                    tables.update(part for column in operands[1:] for part in ast.walk(column))
                    self._check_table(*operands[1:])
                steps.append((function, len(operands)))
                pending += operands
        return steps[::-1]

    def _check_table(self, *columns: ast.expr) -> None:
        """One that is written out in numbers need not wait for its first use."""
        try:
            xs, ys = (np.array(ast.literal_eval(column), dtype=float)[..., None] for column in columns)
        except (TypeError, ValueError, OverflowError):
            return
        try:
            operations.interp(np.zeros(1), xs, ys)
        except InputError as error:
            self.refuse(f"cannot be computed: {error}", "Correct its table.")

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e308:
                    self.refuse("holds a number that is too large", "Write inf for infinity.")
                constant = np.float64(value)
                return (lambda: constant), []
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr(), left=left, right=right) if not all(
                isinstance(x, ast.Compare | ast.BoolOp | ast.UnaryOp)
                or isinstance(getattr(x, "op", None), ast.BitAnd | ast.BitOr)
                for x in (left, right)
            ):
                self.refuse("uses & or | between numbers", 'Join conditions with "and" and "or".')
            case ast.BinOp() if type(node.op) in operations.OPERATORS:
                return operations.OPERATORS[type(node.op)], [node.left, node.right]
            case ast.UnaryOp():
                return operations.OPERATORS[type(node.op)], [node.operand]
            case ast.BoolOp():
                return operations.OPERATORS[type(node.op)], node.values
            case ast.IfExp():
                return operations.where, [node.test, node.body, node.orelse]
            case ast.Compare() if all(type(op) in operations.COMPARISONS for op in node.ops):
                tests = [operations.COMPARISONS[type(op)] for op in node.ops]
                return (
                    lambda *x: operations.both(*(test(*x[i : i + 2]) for i, test in enumerate(tests))),
                    [node.left, *node.comparators],
                )
            case ast.Subscript():
                index: Any = (*self._index(node.slice), slice(None))
                return (lambda x: np.atleast_1d(operations.as_number(x))[index]), [node.value]
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._function(name, node), node.args
            case ast.Tuple():
                self.refuse("holds a stray comma", "Write decimals with a point, as in 1.5.")
        part = self._source[node.col_offset : node.end_col_offset].decode()
        self.refuse(
            f"is not arithmetic: {part[:60]!r} is not allowed",
            "Use numbers, names, + - * / **, comparisons, and functions such as sqrt, exp, log, minimum and where.",
        )

    def _function(self, written: str, call: ast.Call) -> Callable[..., Any]:
        if (name := function_named(written)) is None:
            self.refuse(f"calls the unknown function {written!r}", suggest(written, operations.FUNCTIONS))
        function, fewest, most = operations.FUNCTIONS[name]
        halves, spaced = split_numbers(call, self._source)
        count, shown = len(call.args), f"{self.field} = {self.text[:120]!r}"
        point = f"If {halves[0]} is one number, write it with a point and not a comma." if halves else ""
        if not fewest <= count <= (most or count):
            self.refuse(f"gives {name} {count} arguments", f"Give it {fewest}. {point}".strip())
        if halves and count > max(fewest, 2):
            both = f"holds {halves[0]}, which may mean {halves[0].replace(',', '.')} or two arguments of {name}"
            if spaced:
                self.refuse(both, "Write a point for one number, or a space after the comma for two.")
            self.doubts += (caution("decimal_comma", f"{shown} {both}. It is read as two. {point}"),)
        if written == "LOG":
            message = f"{shown}: LOG is the natural logarithm here, unlike in a spreadsheet. Write ln or log10."
            self.doubts += (caution("which_logarithm", message),)
        return function

    def _index(self, node: ast.expr) -> tuple[int | slice, ...]:
        index: list[int | slice] = []
        for item in node.elts if isinstance(node, ast.Tuple) else [node]:
            match item:
                case ast.Constant(value=int() as i) if i < 2**31:
                    index.append(int(i))
                case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as i)) if i < 2**31:
                    index.append(-i)
                case ast.Slice(lower=lower, upper=upper, step=step):
                    index.append(slice(*(end and self._index(end)[0] for end in (lower, upper, step))))
                case _:
                    self.refuse("has an index that is not a whole number", "Write it as in x[0], or x[2:5] for a part.")
        return tuple(index)
