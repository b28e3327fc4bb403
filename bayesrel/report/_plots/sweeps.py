"""The plot of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, number, suggest
from bayesrel.report._plots.style import ACCENT, MAIN, axes, legend, literal

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_SHOWN = {"beta": "reliability index β", "pf": "failure probability", "fragility": "failure probability"}
#: The most lines that a legend can tell apart.
_LINES = 8


def plot_sweep(curve: xr.Dataset, target: float | None = None, *, show: str = "beta", ax: Axes | None = None) -> Axes:
    """A sweep along its first name, with any credible band and the value that just meets the target.

    Bars show the 95 % numerical error. A triangle is only a bound, and an open mark did not converge.

    Parameters
    ----------
    curve : xarray.Dataset
        What `bayesrel.sweep` returns. A second name gives a line for each of its values.
    target : float, optional
        The required index; by default that of the sweep.
    show : str, default "beta"
        "beta", "pf" on a logarithmic axis, or "fragility" for pf from 0 to 1.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `curve` is not a sweep over one or two names.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_sweep
    >>> dike = br.Problem({"R": br.Normal(mean=5, std=0.5), "h": 3.0}, "R - h")
    >>> ax = plot_sweep(br.sweep(dike, {"h": [3, 4, 5]}, "form"), target=3.3)
    """
    if show not in _SHOWN:
        raise InputError(f"show = {show!r} is unknown. {suggest(show, _SHOWN)}")
    if not (hasattr(curve, "data_vars") and "converged" in curve and "cov" in curve and curve["pf"].ndim in (1, 2)):
        raise InputError("curve is not a sweep over one or two names. Give one, and select from others with .sel.")
    name, *other = map(str, curve["pf"].dims)
    curve, ax = curve.sortby([name, *other]), axes(ax)

    def shown(beta: Array | float) -> Array:
        beta = np.where(np.isfinite(beta) | (show == "fragility"), beta, np.nan)
        return beta if show == "beta" else special.ndtr(-beta)

    rows = [curve.isel({other[0]: i}) for i in range(curve.sizes[other[0]])] if other else [curve]
    named = np.linspace(0, len(rows) - 1, min(len(rows), _LINES)).round()
    for i, row in enumerate(rows):
        color = MAIN if len(rows) == 1 else _shade(i / (len(rows) - 1))
        label = literal(f"{other[0]} = {float(row[other[0]]):g}") if other and i in named else None
        x, beta, bound, sound = (row[key].values for key in (name, "beta", "is_bound", "converged"))
        y = shown(beta)
        ax.plot(x, np.where(bound & (show != "fragility"), np.nan, y), color=color, label=label)
        for chosen, marker in ((~bound, "o"), (bound, "^" if show == "beta" else "v")):
            for own, face in ((chosen & sound, color), (chosen & ~sound, "white")):
                ax.plot(x[own], y[own], marker, color=color, markerfacecolor=face, markersize=4)
        spread = np.exp(1.96 * np.where(bound, np.nan, np.minimum(row["cov"].values, 10)))
        low, high = (shown(-special.ndtri(np.minimum(row["pf"].values * factor, 1))) for factor in (spread, 1 / spread))
        ax.vlines(x, low, high, color=color, linewidth=1)
        if "beta_low" in row:
            label = None if i else f"{100 * curve.attrs.get('level', np.nan):g} % credible band"
            low, high = (shown(row[key].values) for key in ("beta_low", "beta_high"))
            ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0, label=label)
    if (target := curve.attrs.get("target") if target is None else number("target", target)) is not None:
        label = f"target β = {target:g}"
        if "at_target" in curve and target == curve.attrs.get("target"):
            values = np.atleast_1d(curve["at_target"].values)
            ax.plot(values, np.full(len(values), shown(target)), "D", color=ACCENT, markersize=5)
            label += f", at {name} = {values[0]:.4g}" * bool(not other and np.isfinite(values[0]))
        ax.axhline(float(shown(target)), color=ACCENT, linestyle="--", label=literal(label))
    unit, period = curve[name].attrs.get("units"), curve.attrs.get("reference_period")
    ax.set(
        xlabel=literal(f"{name}, {unit}" if unit else name),
        ylabel=literal(_SHOWN[show] + f", {period}" * bool(period)),
        yscale="log" if show == "pf" else "linear",
    )
    legend(ax)
    return ax


def _shade(share: float) -> tuple[float, float, float, float]:
    from matplotlib import colormaps

    return colormaps["viridis"](0.85 * share)
