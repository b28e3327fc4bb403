"""A random field, as the evidence leaves it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._core import InputError, Seed, announce, generator, number, suggest
from bayesrel.distributions import Distribution, Field
from bayesrel.problem import Problem
from bayesrel.problem._api import Space
from bayesrel.reliability._api import update
from bayesrel.report._plots.style import GREY, LIGHT, MAIN, axes, legend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 1000


def fields_in(problem: Problem) -> dict[str, Field]:
    parts = (
        (name, part) for name, x in problem.variables.items() if isinstance(x, Distribution) for part in x._nested()
    )
    return {name: part for name, part in parts if isinstance(part, Field)}


def plot_field(problem: Problem, name: str, level: float = 0.9, *, ax: Axes | None = None, seed: Seed = 0) -> Axes:
    """The mean and the band of a field, given the problem's evidence.

    Along a line the band is shaded. In a plane the mean is a map, with contours of the band's width. In space the map
    is that of the middle layer in the third direction.

    Parameters
    ----------
    problem : Problem
        With its evidence.
    name : str
        A variable that is a `Field`, or a quantity that is computed from one, place by place.
    level : float, default 0.9
        The probability within the band, at each place.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.
    seed : int or numpy.random.Generator, default 0
        Makes the draws repeatable.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `name` is neither a field nor computed from one, place by place.

    Warns
    -----
    ReliabilityWarning
        If the updating on the evidence is in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesrel as br
    >>> from bayesrel.distributions import Field
    >>> from bayesrel.report import plot_field
    >>> depth = Field(br.Normal(mean=2, std=0.5), np.linspace(0, 30, 16), length=6)
    >>> pipe = br.Problem({"depth": depth}, "5 - max(depth)")
    >>> ax = plot_field(pipe.given(br.Measurement("depth[5]", value=2.6, std=0.1)), "depth")
    """
    fields, level = fields_in(problem), number("level", level, above=0, below=1)
    sources = [field for own, field in fields.items() if name in problem._dependents([own])]
    if not sources:
        raise InputError(f"name = {name!r} is not a Field, nor computed from one. {suggest(name, fields)}")
    places, rng, space = sources[0].locations.reshape(len(sources[0].locations), -1), generator(seed), Space(problem)
    state = update(space, rng, 0.02)
    announce((*space.doubts, *state.doubts))
    draws = space.values(space.lift(state.view.to_u(state.points(_DRAWS, rng))))[name]
    if draws.shape != (len(places), _DRAWS):
        raise InputError(f"name = {name!r} has no value for each of the {len(places)} places. Name one that has.")
    tails, ax = [(1 - level) / 2, (1 + level) / 2], axes(ax)
    mean, (low, high) = draws.mean(axis=1), np.quantile(draws, tails, axis=1)
    if places.shape[1] == 1:
        x = places[order := np.argsort(places[:, 0]), 0]
        ax.fill_between(x, low[order], high[order], color=LIGHT, linewidth=0, label=f"{level:.0%} band")
        ax.plot(x, mean[order], color=MAIN, label="mean")
        if problem.evidence:
            before = space.values(rng.standard_normal((4 * _DRAWS, space.size)))[name]
            lines = ax.plot(x, np.quantile(before, tails, axis=1).T[order], color=GREY, linewidth=0.8, linestyle="--")
            lines[0].set_label("band before the evidence")
        ax.set(xlabel="position", ylabel=literal(name), xlim=(x[0], x[-1]))
        legend(ax)
        return ax
    depth = places[:, -1] * (places.shape[1] == 3)
    layer = np.argsort(np.abs(depth - np.quantile(depth, 0.5, method="lower")), kind="stable")
    layer = layer[: max(int(np.sum(depth == depth[layer[0]])), int(len(places) ** (2 / 3)))]
    x, y = places[layer, :2].T
    ax.figure.colorbar(ax.tricontourf(x, y, mean[layer], 14, cmap="viridis"), ax=ax, label=f"mean of {literal(name)}")
    widths = ax.tricontour(x, y, (high - low)[layer], 4, colors="white", linewidths=0.7)
    ax.clabel(widths, fmt="%.2g", fontsize="small")
    ax.set_title(f"White lines: the width of the {level:.0%} band", loc="left", fontsize="small")
    ax.set(xlabel="x", ylabel="y")
    return ax
