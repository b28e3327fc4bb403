"""Formulas as MathML, which browsers set without scripts or a network."""

from __future__ import annotations

import ast
import html
import unicodedata
from typing import TYPE_CHECKING

from bayesrel._core import printable
from bayesrel.problem._api import Expression, addends

if TYPE_CHECKING:
    from markupsafe import Markup

_LONGEST = 600
_SIGNS: dict[type, str] = {ast.Gt: ">", ast.GtE: "≥", ast.Lt: "<", ast.LtE: "≤", ast.Eq: "=", ast.NotEq: "≠"}
_MINUS = "\N{MINUS SIGN}"
_SUM, _PRODUCT, _POWER, _ATOM = range(1, 5)


def typeset(name: str, formula: str) -> Markup:
    """Each term of the outer sum stands alone, so that a long formula breaks between them."""
    from markupsafe import Markup

    expression = Expression(formula)
    parts = [_name(name) + _tag("mo", "=")]
    if len(expression.text) > _LONGEST:
        return Markup(f"<math>{parts[0]}</math> {html.escape(printable(expression.text))}")
    for i, (sign, term) in enumerate(terms := addends(expression._parse())):
        before = f'<mo form="infix" lspace="0" rspace="0.25em">{"+" if sign > 0 else _MINUS}</mo>' * bool(i)
        parts.append(before + _set(term, _PRODUCT if len(terms) > 1 else 0))
    return Markup(" ".join(f'<math displaystyle="true">{part}</math>' for part in parts))


def _tag(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(printable(text))}</{tag}>"


def _name(name: str) -> str:
    base, _, index = name.partition("_")
    if base and 0 < len(index) <= 4 and "_" not in index:
        return f"<msub>{_name(base)}{_tag('mi', index)}</msub>"
    try:
        case = "CAPITAL" if name.istitle() else "SMALL"
        return _tag("mi", unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"))
    except KeyError:
        return _tag("mi", name)


def _fenced(inner: str, marks: str = "()") -> str:
    return f"<mrow>{_tag('mo', marks[0])}{inner}{_tag('mo', marks[1])}</mrow>"


def _set(node: ast.expr, least: int = 0) -> str:
    """In brackets if it binds less tightly than `least`."""
    inner, binding = _parts(node)
    return _fenced(inner) if binding < least else f"<mrow>{inner}</mrow>"


def _parts(node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Name(id=name):
            return _name(name), _ATOM
        case ast.Constant(value=value):
            return _tag("mn", f"{value:.15g}"), _ATOM  # type: ignore[str-bytes-safe]
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            (_, first), *rest = addends(node)
            others = (_tag("mo", "+" if sign > 0 else _MINUS) + _set(term, _PRODUCT) for sign, term in rest)
            return _set(first, _SUM) + "".join(others), _SUM
        case ast.BinOp(op=ast.Mult()):
            return _set(node.left, _PRODUCT) + _tag("mo", "\N{DOT OPERATOR}") + _set(node.right, _PRODUCT), _PRODUCT
        case ast.BinOp(op=ast.Div()):
            return f"<mfrac>{_set(node.left)}{_set(node.right)}</mfrac>", _POWER
        case ast.BinOp(op=ast.Pow()):
            return f"<msup>{_set(node.left, _ATOM)}{_set(node.right)}</msup>", _POWER
        case ast.UnaryOp(op=ast.USub()):
            return _tag("mo", _MINUS) + _set(node.operand, _PRODUCT), _SUM
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner]):
            return f"<msqrt>{_set(inner)}</msqrt>", _POWER
        case ast.Call(func=ast.Name(id="abs"), args=[inner]):
            return _fenced(_set(inner), "||"), _ATOM
        case ast.Call(func=ast.Name(id=name)):
            return _name(name) + _fenced(_tag("mo", ",").join(map(_set, node.args))), _ATOM
        case ast.List():
            return _fenced(_tag("mo", ",").join(map(_set, node.elts)), "[]"), _ATOM
        case ast.Compare():
            pairs = zip(node.ops, node.comparators, strict=True)
            return _set(node.left) + "".join(_tag("mo", _SIGNS[type(op)]) + _set(other) for op, other in pairs), 0
    return _tag("mtext", ast.unparse(node)), _ATOM if isinstance(node, ast.Subscript) else 0
