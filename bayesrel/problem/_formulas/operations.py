"""What an expression can compute. NaN passes through every operation, so that it is never taken for false."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.problem._formulas import deterioration as laws


@dataclass(frozen=True)
class Truth:
    """A condition that holds where every one of its `parts` is at least 0.

    The parts say how far a point is from holding, which leads a solver to evidence that is rare.
    """

    parts: tuple[Array, ...]

    @property
    def slack(self) -> Array:
        return functools.reduce(np.minimum, self.parts)


def as_number(value: Any) -> Array:
    return np.heaviside(value.slack, 1.0) if isinstance(value, Truth) else value


def as_truth(value: Any) -> Truth:
    return value if isinstance(value, Truth) else Truth((2 * np.abs(np.sign(value)) - 1.0,))


def _excess(a: Any, b: Any) -> Array:
    a, b = as_number(a), as_number(b)
    return np.where(a == b, 0.0, a - b)  # equal infinities differ by nothing


def _strict(slack: Array) -> Truth:
    return Truth((np.where(slack == 0, -np.finfo(float).tiny, slack),))


def both(*conditions: Any) -> Truth:
    return Truth(tuple(part for condition in conditions for part in as_truth(condition).parts))


def either(*conditions: Any) -> Truth:
    return Truth((functools.reduce(np.maximum, (as_truth(condition).slack for condition in conditions)),))


def negation(condition: Any) -> Truth:
    return _strict(-as_truth(condition).slack)


def where(condition: Any, a: Any, b: Any) -> Array:
    slack = as_truth(condition).slack
    return np.where(slack >= 0, as_number(a), np.where(slack < 0, as_number(b), np.nan))


def listing(*items: Any) -> Array:
    """A vector from its elements."""
    return np.stack(np.broadcast_arrays(*(np.atleast_1d(as_number(item)) for item in items)))


def table_order(xs: Array) -> int:
    """1 for fixed positions that rise, and -1 for those that fall."""
    steps = np.diff(xs)
    way = 1 if np.sum(np.sign(steps)) >= 0 else -1
    for i in np.flatnonzero(~(way * steps > 0))[:1]:
        raise InputError(f"the positions of interp are not monotone: row {i + 2} has {xs[i + 1]:g} after {xs[i]:g}")
    return way


def interp(x: Array, xs: Array, ys: Array) -> Array:
    """Straight lines between the rows. Beyond the table its end values hold."""
    rows = [len(column) if np.ndim(column) == 2 else 1 for column in (xs, ys)]
    if rows[0] != rows[1] or rows[0] < 2:
        raise InputError(f"interp has {rows[0]} positions and {rows[1]} values, and needs as many of each, from 2 up")
    if np.all(xs == xs[:, :1]):
        way = table_order(xs[:, 0])
        xs, ys = xs[::way, :1], ys[::way]
        if ys.shape[1] == 1:
            return np.interp(x, xs[:, 0], ys[:, 0])
    elif np.mean(xs[-1] < xs[0]) > 0.5:
        xs, ys = xs[::-1], ys[::-1]
    found = ys[0]
    for i in range(len(xs) - 1):
        found = found + (ys[i + 1] - ys[i]) * np.clip((x - xs[i]) / (xs[i + 1] - xs[i]), 0, 1)
    return np.where(np.all(np.diff(xs, axis=0) > 0, axis=0), found, np.nan)


COMPARISONS: dict[type, Callable[[Any, Any], Truth]] = {
    ast.Gt: lambda a, b: _strict(_excess(a, b)),
    ast.GtE: lambda a, b: Truth((_excess(a, b),)),
    ast.Lt: lambda a, b: _strict(_excess(b, a)),
    ast.LtE: lambda a, b: Truth((_excess(b, a),)),
    ast.Eq: lambda a, b: as_truth(np.heaviside(-np.abs(_excess(a, b)), 1.0)),
    ast.NotEq: lambda a, b: as_truth(_excess(a, b)),
}


def _numeric(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *arguments: function(*map(as_number, arguments))


def _across(reduce: Callable[..., Array]) -> Callable[[Array], Array]:
    """A reduction over the elements of a vector variable; the points are on the last axis."""
    return lambda x: reduce(x, axis=tuple(range(np.ndim(x) - 1)))


def _extreme(ufunc: np.ufunc) -> Callable[..., Array]:
    return lambda *x: _across(ufunc.reduce)(x[0]) if len(x) == 1 else functools.reduce(ufunc, x)


OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _numeric(np.add),
    ast.Sub: _numeric(np.subtract),
    ast.Mult: _numeric(np.multiply),
    ast.Div: _numeric(np.divide),
    ast.FloorDiv: _numeric(np.floor_divide),
    ast.Mod: _numeric(np.mod),
    ast.Pow: _numeric(lambda a, b: a**b),
    ast.USub: _numeric(np.negative),
    ast.UAdd: _numeric(np.positive),
    ast.BitAnd: both,
    ast.And: both,
    ast.BitOr: either,
    ast.Or: either,
    ast.Not: negation,
    ast.Invert: negation,
}

_UNARY: dict[str, Callable[..., Array]] = {
    **{
        name: getattr(np, name)
        for group in (
            ("sqrt", "cbrt", "square", "exp", "expm1", "log", "log1p", "log2", "log10", "abs", "sign", "floor", "ceil"),
            ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "asin", "acos", "atan", "radians", "degrees"),
            ("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
        )
        for name in group
    },
    **{name: _across(getattr(np, name)) for name in ("sum", "mean", "prod")},
    "ln": np.log,
    "unitless": np.positive,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "Phi": special.ndtr,
    "Phi_inv": special.ndtri,
}

#: name -> (function, fewest arguments, most arguments or None)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int | None]] = {
    **{name: (_numeric(function), 1, 1) for name, function in _UNARY.items()},
    **{name: (_numeric(getattr(np, name)), 2, 2) for name in ("arctan2", "atan2", "hypot", "power")},
    **{name: (_numeric(_extreme(np.minimum)), 1, None) for name in ("min", "minimum")},
    **{name: (_numeric(_extreme(np.maximum)), 1, None) for name in ("max", "maximum")},
    "round": (_numeric(lambda x, digits=0.0: np.rint(x * 10.0**digits) / 10.0**digits), 1, 2),
    "clip": (_numeric(np.clip), 3, 3),
    "interp": (_numeric(interp), 3, 3),
    "where": (where, 3, 3),
    "corrosion": (_numeric(laws.corrosion), 3, 4),
    "chloride_content": (_numeric(laws.chloride_content), 4, 7),
    "chloride_initiation": (_numeric(laws.chloride_initiation), 4, 7),
    "carbonation_depth": (_numeric(laws.carbonation_depth), 3, 7),
    "carbonation_initiation": (_numeric(laws.carbonation_initiation), 3, 7),
    "paris": (_numeric(laws.paris), 5, 5),
    "paris_cycles": (_numeric(laws.paris_cycles), 5, 5),
    "sn_damage": (_numeric(laws.sn_damage), 4, 6),
    "creep_life": (_numeric(laws.creep_life), 3, 3),
}

CONSTANTS = {"pi": np.float64(np.pi), "π": np.float64(np.pi), "inf": np.float64(np.inf)}
