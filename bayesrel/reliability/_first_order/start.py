"""A start for the search for a design point, from values of the variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy

from bayesrel._core import Array, InputError, suggest
from bayesrel.problem import Problem
from bayesrel.problem._api import element_names
from bayesrel.reliability._base.view import View

#: How much nearness to the origin counts beside meeting the values, which settles the variables that are not named.
_PULL = 1e-4


def checked(start: object, problem: Problem) -> dict[str, float]:
    """The values of the random variables, by element. Constants may be named too, as a design point does."""
    if not isinstance(start, Mapping):
        raise InputError(f"start = {start!r:.60} is not allowed. Give values by name, as in {{'R': 80}}.")
    elements, found = _elements(problem), dict[str, float]()
    single = {one: [one] for own in elements.values() for one in own}
    for name, value in start.items():
        if own := elements.get(name) or single.get(name):
            try:
                numbers = np.broadcast_to(np.ravel(np.asarray(value, dtype=float)), len(own))
            except (TypeError, ValueError):
                numbers = np.full(1, np.nan)
            if not np.isfinite(numbers).all():
                raise InputError(
                    f"start[{name!r}] = {value!r:.60} is not allowed. Give a finite number for each element."
                )
            found |= dict(zip(own, numbers.tolist(), strict=True))
        elif (whole := str(name).partition("[")[0]) in elements or whole not in problem.variables:
            raise InputError(f"start names {name!r}, which is no variable of the problem. {suggest(name, single)}")
    if not found:
        raise InputError(f"start = {start!r:.60} names no random variable. Give the value of at least one.")
    return found


def _elements(problem: Problem) -> dict[str, list[str]]:
    return {name: list(element_names(name, problem.variables[name].shape)) for name in problem._layout.variables}


def located(view: View, start: Mapping[str, float]) -> Array:
    """The most probable point with these values, or as near to them as the variables reach. It costs no calls."""
    elements = {name: own for name, own in _elements(view.space.problem).items() if start.keys() & own}
    named = [one for own in elements.values() for one in own]
    rows = [named.index(one) for one in start]

    def read(z: Array) -> Array:
        values = view.space.acting(view.space.lift(view.to_u(z)))
        return np.vstack([np.reshape(values[name], (-1, len(z))) for name in elements])[rows]

    wanted, steps = np.array(list(start.values())), np.eye(view.dim)
    scale = np.maximum(np.linalg.norm(read(steps) - read(-steps), axis=1) / 2, 1e-300)

    def misfit(z: Array) -> Array:
        with np.errstate(all="ignore"):
            off = np.nan_to_num(np.arcsinh((read(z).T - wanted) / scale), nan=50, posinf=50, neginf=-50)
        return np.hstack([off, _PULL * z])

    def slopes(z: Array) -> Array:
        return (misfit(z + 1e-4 * steps) - misfit(z - 1e-4 * steps)).T / 2e-4

    return scipy.optimize.least_squares(lambda z: misfit(z[None])[0], np.zeros(view.dim), slopes, max_nfev=100).x
