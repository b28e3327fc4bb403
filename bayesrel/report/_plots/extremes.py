"""Plots of a record's extremes."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import Array, InputError, number
from bayesrel.inference import Fitted
from bayesrel.inference._api import levels_by_draw, record_of, seconds_of, storms
from bayesrel.report._plots.style import ACCENT, GREY, LIGHT, MAIN, axes, legend, literal
from bayesrel.tables import numbers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

#: The fewest storms from which anything is estimated, and the storms a year at which the thresholds start.
_FEWEST, _MOST_A_YEAR = 10, 12


def _mean_excess(excess: Array) -> tuple[float, float]:
    return float(excess.mean()), float(excess.std(ddof=1) / np.sqrt(len(excess)))


def _xi(excess: Array) -> tuple[float, float]:
    """The likeliest xi and its standard error. Given the ratio of xi to the scale, both follow in closed form."""
    ratio = np.expm1(np.linspace(-6, 8, 700)) / excess.max()
    xi = np.array([np.log1p(one * excess).mean() for one in ratio])
    best = float(xi[np.argmax(np.where(xi > -1, -np.log(xi / ratio) - xi, -np.inf))])
    # Below -0.5 the estimate has no standard error.
    return best if best > -0.5 else np.nan, (1 + best) / np.sqrt(len(excess))


_ESTIMATES = {"mean excess": _mean_excess, "xi": _xi}


def plot_threshold(
    series: pd.Series,
    separation: str | datetime.timedelta = "48h",
    *,
    show: str = "mean excess",
    thresholds: ArrayLike | None = None,
    chosen: float | None = None,
    level: float = 0.9,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The storms of a record at many thresholds, to choose one.

    Take the lowest threshold above which the mean excess is a straight line, and xi is constant, within their bands.

    Parameters
    ----------
    series : pandas.Series
        The record, as for `bayesrel.inference.storm_peaks`.
    separation : str or timedelta, default "48h"
        The time between storms, as there.
    show : str, default "mean excess"
        "mean excess", or "xi" for the likeliest shape of the generalised Pareto law, where that is above -0.5.
    thresholds : list of float, optional
        Those to try. By default they run from about 12 storms a year to the last 10 storms.
    chosen : float, optional
        A threshold to mark.
    level : float, default 0.9
        The confidence of the band, by the normal approximation.
    label : str, optional
        What the readings are called; by default the name of the series.
    ax : matplotlib.axes.Axes, optional
        The Matplotlib Axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        With the storms a year along its top.

    Raises
    ------
    InputError
        If no two thresholds leave 10 storms, or for a date that is repeated or unreadable.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from bayesrel.report import plot_threshold
    >>> rain = pd.Series(np.random.default_rng(1).exponential(4, 3000), pd.date_range("2001", periods=3000))
    >>> ax = plot_threshold(rain, chosen=15, label="rain, mm")
    """
    if show not in _ESTIMATES:
        raise InputError(f'show = {show!r} is unknown. Give "mean excess" or "xi".')
    record, apart = record_of(series), seconds_of(separation)
    z = special.ndtri((1 + number("level", level, above=0, below=1)) / 2)

    def peaks(threshold: float) -> Array:
        return record.values[storms(record, threshold, apart)]

    if thresholds is None:
        # Far down, storms merge and their number falls again, so the search starts from the top.
        x, found = np.sort(record.values[~np.isnan(record.values)])[::-1], np.empty(0)
        for rank in np.geomspace(min(_FEWEST, len(x)), len(x), 30).astype(int) - 1:
            if len(more := peaks(x[rank])) < 0.9 * len(found) or len(found) > _MOST_A_YEAR * max(record.years, 5):
                break
            found = np.sort(more)
        ends = [*found[:1], *found[-_FEWEST - 1 :][:1], *([] if chosen is None else [chosen])]
        thresholds = np.linspace(min(ends, default=0), max(ends, default=0), 40)
    tried = [(u, peaks(u) - u) for u in np.unique(numbers(thresholds, "thresholds"))]
    rows = [(u, len(excess), *_ESTIMATES[show](excess)) for u, excess in tried if len(excess) >= _FEWEST]
    if len(rows) < 2:
        raise InputError(f"No two thresholds leave {_FEWEST} storms. Give lower thresholds, or a longer record.")
    (u, counts, estimate, error), ax = np.transpose(rows), axes(ax)
    band = f"{100 * level:g} % band"
    ax.fill_between(u, estimate - z * error, estimate + z * error, color=LIGHT, alpha=0.6, linewidth=0, label=band)
    ax.plot(u, estimate, color=MAIN)
    if chosen is not None:
        ax.axvline(chosen, color=ACCENT, linestyle="--", linewidth=1, label="chosen")
    top, marks = ax.secondary_xaxis("top"), np.unique(np.linspace(0, len(u) - 1, 6).astype(int))
    top.set_xticks(u[marks], [f"{float(f'{rate:.2g}'):g}" for rate in counts[marks] / record.years])
    top.set_xlabel("storms a year")
    name = label or getattr(series, "name", None)
    ax.set(xlabel=literal(f"threshold of {name}" if name else "threshold"), ylabel=show)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _points(fit: Fitted, at: Mapping[str, float]) -> tuple[Array, Array]:
    """The tests in falling order with their return periods. With a trend they are moved to the covariates `at`."""
    tests, x = fit._tests, fit._tests.values
    if tests.covariates:
        median = {name: np.median(fit._drawn()[name], axis=-1) for name in fit._source.shapes}
        way = {name: (np.log(at[name]) if name in tests.logs else at[name]) - tests.covariate(name) for name in at}
        slopes = dict(zip(tests.fitted, median.get("slopes", ()), strict=True)) | dict(tests.slopes)
        move = sum(slope * way[name] for name, slope in slopes.items())
        x = x * np.exp(move) if tests.family.log else x + move
        if tests.scaled:
            loc = median["intercept"] + sum(b * (tests.covariate(name) + way[name])[0] for name, b in slopes.items())
            stretch = sum(b * way[name] for name, b in zip(tests.scaled, median["scale_slopes"], strict=True))
            x = loc + (x - loc) * np.exp(stretch)
    p = np.arange(1, len(x) + 1) / (len(x) + 1)
    return np.sort(x)[::-1], 1 / (p if tests.years is None else -np.expm1(-p * len(x) / tests.years))


def plot_return_levels(
    fit: Fitted,
    at: Mapping[str, float] | None = None,
    *,
    longest: float = 1000,
    level: float = 0.9,
    label: str = "level",
    ax: Axes | None = None,
) -> Axes:
    """The level against its return period, with its credible band and the record's own extremes.

    The dashed line is the level to design for. It counts the doubt of the parameters, and so lies above the median.

    Parameters
    ----------
    fit : Fitted
        A fit to yearly maxima, or to peaks.
    at : dict of float, optional
        With a trend, each covariate's value, as in ``{"year": 2050}``. The maxima are moved there.
    longest : float, default 1000
        The longest return period to show, in years.
    level : float, default 0.9
        The probability of the band.
    label : str, default "level"
        What the values are called.
    ax : matplotlib.axes.Axes, optional
        The Matplotlib Axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `fit` holds no tests, or a covariate has no value.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_return_levels
    >>> floods = br.fit([310, 420, 275, 510, 365, 390], "lognormal", seed=1)
    >>> ax = plot_return_levels(floods, label="discharge")
    """
    from matplotlib import ticker

    if not len(getattr(fit, "_tests", ())):
        raise InputError("fit holds no extremes. Give what fit or fit_peaks returns; of a mixture, a candidate.")
    tail, dist = (1 - number("level", level, above=0, below=1)) / 2, fit._at(at)
    x, seen = _points(fit, at or {})
    periods = np.geomspace(max(seen.min(), 1.05), max(number("longest", longest, above=2), seen.max()), 30)
    u, ax = -special.ndtri(1 / periods), axes(ax)
    low, median, high = np.quantile(levels_by_draw(dist, u[:, None]), [tail, 0.5, 1 - tail], axis=-1)
    ax.fill_between(periods, low, high, color=LIGHT, alpha=0.6, linewidth=0, label=f"{100 * level:g} % band")
    ax.plot(periods, median, color=MAIN, label="median")
    ax.plot(periods, dist.from_normal(u), color=GREY, linestyle="--", label="to design for")
    ax.plot(seen, x, "o", color=ACCENT, markersize=3.5, label="observed", rasterized=len(x) > 2000)
    where = "".join(f", {name} = {value:.5g}" for name, value in (at or {}).items())
    ax.set(xscale="log", xlabel="return period, years", ylabel=literal(label + where))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(alpha=0.25)
    legend(ax)
    return ax
