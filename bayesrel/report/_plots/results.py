"""Plots of results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._core import InputError, number
from bayesrel.assessment._api import basis_prefix
from bayesrel.reliability._api import beta_text
from bayesrel.report._plots.style import ACCENT, GREY, LIGHT, MAIN, axes, legend, literal, name_rows, next_color

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

    from bayesrel.reliability import Result

_BETA = "reliability index β"
_Z = special.ndtri(0.975)


def plot_importance(result: Result, *, most: int = 12, ax: Axes | None = None) -> Axes:
    """Each variable's share of the uncertainty at failure.

    Parameters
    ----------
    result : Result
        What `bayesrel.analyze` returns.
    most : int, default 12
        The number of variables to show. The rest are summed.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If the result has no importance factors.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_importance
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> ax = plot_importance(br.analyze(bar, "form"))
    """
    if not (shares := getattr(result, "importance", None)):
        raise InputError('result has no importance factors. Give what analyze returns, with method="auto" or "form".')
    rows = sorted(shares.items(), key=lambda item: -item[1])
    if len(rows) > most + 1:
        rows[most:] = [(f"{len(rows) - most} others", sum(share for _, share in rows[most:]))]
    ax = axes(ax, len(rows))
    bars = ax.barh(range(len(rows)), [100 * share for _, share in rows], height=0.62, color=MAIN)
    ax.bar_label(bars, fmt="{:.0f} %", padding=3)
    name_rows(ax, [name for name, _ in rows])
    ax.set_xlabel("importance, %")
    ax.margins(x=0.1)
    return ax


def plot_stages(
    stages: Mapping[str, Result] | Iterable[tuple[str, Result]], target: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Beta after each piece of evidence, with any credible interval that has been computed.

    Parameters
    ----------
    stages : dict, list of pairs or Run
        Results by name, or a study's run.
    target : float, optional
        The required index; by default that of a run's study.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `stages` holds no named results.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_stages
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> proved = bar.given(br.ProofLoad("R", 85))
    >>> ax = plot_stages({"before": br.analyze(bar, seed=1), "proved": br.analyze(proved, seed=1)}, target=3.3)
    """
    if target is None and hasattr(stages, "study"):
        target = stages.study.target_beta
    rows = list(stages.items() if isinstance(stages, Mapping) else getattr(stages, "stages", stages))
    if not rows or not all(isinstance(row, tuple) and hasattr(row[-1], "beta") for row in rows):
        raise InputError(f'stages = {stages!r:.60} holds no named results. Give {{"before": result, ...}}.')
    ax, labelled = axes(ax, len(rows) + 1), set()
    for i, (_, result) in enumerate(rows):
        for level, interval in list(result.intervals.items())[-1:]:
            label = None if level in labelled else f"{100 * level:g} % interval"
            ax.plot(np.clip(interval, -40, 40), [i, i], color=LIGHT, linewidth=7, solid_capstyle="butt", label=label)
            labelled.add(level)
        beta = float(np.clip(result.beta, -40, 40))
        face = MAIN if result.converged else "white"
        ax.plot(beta, i, ">" if result.is_bound else "o", color=MAIN, markerfacecolor=face, zorder=3)
        text = beta_text(result) + " (not converged)" * (not result.converged)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        ax.annotate(text, (beta, i), (0, 7), textcoords="offset points", ha="center", fontsize="small", bbox=box)
    if target is not None:
        ax.axvline(number("target", target), color=ACCENT, linestyle="--", label=f"target {target:g}")
    name_rows(ax, [name for name, _ in rows])
    ax.set_ylim(top=-0.7)
    ax.set_xlabel(_BETA)
    ax.margins(x=0.1)
    legend(ax)
    return ax


def plot_beta_over_time(
    curve: xr.Dataset,
    target: float | None = None,
    *,
    basis: str = "cumulative",
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The reliability index in each year, with a band for its 95 % numerical error.

    Where the index is only a lower bound, the line is dotted.

    Parameters
    ----------
    curve : xarray.Dataset
        What `bayesrel.assessment.lifetime` returns, or any Dataset with ``beta`` along ``time``. The band needs ``pf``
        and ``cov``.
    target : float, optional
        The required index.
    basis : str, default "cumulative"
        "cumulative" shows ``beta``, and "annual" shows ``annual_beta``.
    label : str, optional
        The curve's name in the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `curve` has no such index along time alone, or `basis` is unknown.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import lifetime
    >>> from bayesrel.report import plot_beta_over_time
    >>> variables = {"R": br.Normal(mean=100, std=10), "S": 50, "time": 0}
    >>> curve = lifetime(br.Problem(variables, "R - S - time"), 25, seed=1)
    >>> ax = plot_beta_over_time(curve, target=3.3)
    """
    prefix = basis_prefix(basis)
    if not (hasattr(curve, "data_vars") and prefix + "beta" in curve and curve[prefix + "beta"].dims == ("time",)):
        raise InputError("curve is not a Dataset with beta along time. Give one, and select from other dimensions.")
    ax, time = axes(ax), curve["time"].values
    color = next_color(ax)
    beta, pf, cov, bound = (curve.get(prefix + name) for name in ("beta", "pf", "cov", "is_bound"))
    assert beta is not None
    known = np.ones(len(time), dtype=bool) if bound is None else ~bound.values.astype(bool)
    marker = "o" * (int(known.sum()) < 3)
    ax.plot(time, np.where(known, beta.values, np.nan), color=color, marker=marker, label=label and literal(label))
    if not known.all():
        ax.plot(time, beta.values, color=color, linestyle=":")
    if pf is not None and cov is not None:
        spread = np.exp(_Z * np.where(known, np.minimum(cov.values.astype(float), 10), np.nan))
        low, high = (-special.ndtri(np.minimum(pf.values * factor, 1)) for factor in (spread, 1 / spread))
        ax.fill_between(time, low, high, color=color, alpha=0.2, linewidth=0)
    if target is not None:
        ax.axhline(number("target", target), color=ACCENT, linestyle="--", label=f"target {target:g}")
    unit = curve["time"].attrs.get("units") or curve["time"].attrs.get("unit")
    ax.set(
        xlabel=literal(f"time, {unit}" if unit else "time"), ylabel=f"{basis} {_BETA}" if bound is not None else _BETA
    )
    legend(ax)
    return ax


def plot_costs(decision: Any, *, ax: Axes | None = None) -> Axes:
    """The expected cost of each action, with twice its numerical standard error. The best one is dark.

    Parameters
    ----------
    decision : Decision
        What `bayesrel.decide` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `decision` has no expected costs.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_costs
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=50, std=10)}, "R - S")
    >>> actions = {"keep": br.Action(bar, cost=0), "mend": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    >>> ax = plot_costs(br.decide(actions, failure_cost=2e7, seed=1))
    """
    if not all(hasattr(decision, name) for name in ("expected_cost", "error", "best")):
        raise InputError(f"decision = {decision!r:.60} has no expected costs. Give what decide returns.")
    names = list(decision.expected_cost)
    costs = [float(decision.expected_cost[name]) for name in names]
    errors = np.nan_to_num([2.0 * (decision.error.get(name) or 0) for name in names], posinf=0)
    ax = axes(ax, len(names))
    colors = [MAIN if name == decision.best else LIGHT for name in names]
    bars = ax.barh(range(len(names)), np.nan_to_num(costs, posinf=0), 0.62, xerr=errors, color=colors, ecolor=GREY)
    texts = [f"{cost:,.0f}" if abs(cost) >= 1000 else f"{cost:.3g}" for cost in costs]
    ax.bar_label(bars, [t + " (best)" * (n == decision.best) for t, n in zip(texts, names, strict=True)], padding=4)
    name_rows(ax, names)
    ax.set_xlabel("expected cost")
    ax.margins(x=0.25)
    return ax
