"""Plots of distributions and data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, as_distribution
from bayesrel.report._plots.style import ACCENT, GREY, MAIN, axes, legend, literal
from bayesrel.tables import bounds, numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999])


def plot_fit(fit: Any, data: Any = None, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The tests against the predictive distribution, on a normal probability scale.

    Censored tests are drawn as arrows, and the others at their Kaplan-Meier positions.

    Parameters
    ----------
    fit : Fitted or distribution
        What `bayesrel.fit` returns, or any distribution together with `data`.
    data : list or column, optional
        The tests; by default those of the fit.
    label : str, optional
        What the values are called; by default the name of `data`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If there is no distribution, or there are no tests.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_fit
    >>> cores = br.fit([41.2, 36.8, 44.5, 39.1, 42.7], "lognormal", seed=1)
    >>> ax = plot_fit(cores, label="fc, MPa")
    """
    distribution = _distribution(fit)
    tests = getattr(fit, "_tests", None)
    if distribution is None or (data is None and tests is None):
        raise InputError(f"fit = {fit!r:.60} cannot be plotted. Give what fit returns, or a distribution and data.")
    lower, upper = (tests.lower, tests.upper) if data is None and tests is not None else bounds(data)
    above, below = np.isinf(upper), np.isinf(lower)
    x = np.where(above, lower, np.where(below, upper, (lower + upper) / 2))
    order = np.lexsort((above.astype(int) - below, x))
    x, above, below = x[order], above[order], below[order]
    # Johnson's adjusted ranks: a test that survived passes its rank on to the larger ones.
    remaining = len(x) - np.arange(len(x))
    scores = special.ndtri(
        np.clip(1 - np.cumprod(np.where(above, 1, remaining / (remaining + 1))), 0.5 / (len(x) + 1), 1)
    )
    ax = axes(ax)
    reach = max(2.5, np.abs(scores).max(initial=0) + 0.4)
    u = np.linspace(-reach, reach, 61)
    ax.plot(distribution.from_normal(u), u, color=MAIN, label="predictive distribution")
    for chosen, marker, name in ((~above & ~below, "o", "tests"), (above, ">", "at least"), (below, "<", "at most")):
        if chosen.any():
            style: dict[str, Any] = {"color": ACCENT, "markersize": 4, "rasterized": len(x) > 2000}
            ax.plot(x[chosen], scores[chosen], marker, label=name, **style)
    ticks = _TICKS[np.abs(special.ndtri(_TICKS)) <= reach]
    ax.set_yticks(special.ndtri(ticks), [f"{100 * p:g} %" for p in ticks])
    ax.set(xlabel=literal(label or getattr(data, "name", None) or "value"), ylabel="probability of a smaller value")
    ax.grid(alpha=0.25)
    legend(ax)
    return ax


def plot_prior_posterior(prior: Any, posterior: Any, *, label: str = "value", ax: Axes | None = None) -> Axes:
    """Two densities, before and after the data.

    Parameters
    ----------
    prior, posterior : distribution, fit, posterior variable or array
        A fit stands for its predictive distribution, and an array holds draws. An improper prior has no density; give
        None for it.
    label : str, default "value"
        What the values are called.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If either is a vector, or has no spread.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_prior_posterior
    >>> before = br.fit([], "lognormal", prior="ready-mixed C25", seed=1)
    >>> ax = plot_prior_posterior(before, before.update([41.2, 36.8, 44.5], seed=1), label="fc, MPa")
    """
    shown = {"posterior": _density(posterior, "posterior")}
    if prior is not None:
        shown = {"prior": _density(prior, "prior")} | shown
    # Each curve gets points of its own, since one may be far narrower than the other.
    x = np.unique([np.linspace(low, high, 200) for _, (low, high) in shown.values()])
    ax = axes(ax)
    for name, (pdf, _) in shown.items():
        color, line = (GREY, "--") if name == "prior" else (MAIN, "-")
        ax.plot(x, density := pdf(x), color=color, linestyle=line, label=name)
        ax.fill_between(x, density, color=color, alpha=0.12, linewidth=0)
    ax.set(xlabel=literal(label), ylabel="density")
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


def _distribution(given: Any) -> Distribution | None:
    return given.predictive if hasattr(type(given), "predictive") else as_distribution(given)


def _density(given: Any, field: str) -> tuple[Any, Array]:
    """A density function, and the range worth showing."""
    from scipy import stats

    if isinstance(given, Parameter):
        draws = given.evaluate(lambda source: source.values(source.draws().reshape(-1, source.dim)))
    elif (distribution := _distribution(given)) is None:
        draws = np.ravel(given)
    else:
        draws, given = None, distribution
    if isinstance(given, Parameter | Distribution) and given.shape:
        raise InputError(f"{field} has shape {given.shape}. Give one element of it.")
    if draws is None:
        return given.pdf, given.ppf([0.002, 0.998])
    if len(np.unique(draws := numbers(draws, field))) < 2:
        raise InputError(f"{field} has no spread, so it has no density. Give a distribution or its draws.")
    return stats.gaussian_kde(draws), np.quantile(draws, [0.001, 0.999])
