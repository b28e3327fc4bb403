"""Plots that check a fit against its own tests."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Seed, generator, number, suggest
from bayesrel.inference import Fitted, Mixture, Posterior
from bayesrel.inference._api import Tests
from bayesrel.report._plots.style import ACCENT, LIGHT, MAIN, axes, legend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999])


def _tests(fit: Fitted) -> Tests:
    if not len(getattr(fit, "_tests", ())):
        raise InputError(
            "fit holds no tests to check. Give what fit or one of its relatives returns; of a mixture, a candidate."
        )
    return fit._tests


def _trend(fit: Fitted, leave_out: str | None = None) -> Array:
    """What the covariates add to each test on the model's scale, at the median slopes."""
    tests = fit._tests
    fitted: Any = np.median(fit._drawn()["slopes"], axis=-1) if tests.fitted else []
    slopes = dict(zip(tests.fitted, fitted, strict=True)) | dict(tests.slopes)
    terms = [b * (tests.covariate(name) - tests.centres[name]) for name, b in slopes.items() if name != leave_out]
    return sum(terms, np.zeros(len(tests)))


def _less(tests: Tests, x: Array, trend: Array) -> Array:
    return x * np.exp(-trend) if tests.family.log else x - trend


def _series(fit: Fitted, count: int, prior: bool, seed: Seed) -> Array:
    """Simulated series, sorted, one a column, and moved to the centre of the covariates."""
    rng, tests = generator(seed), _tests(fit)
    count = min(count, max(4_000_000 // len(tests), 20))
    x = fit._replicated(count, prior, rng) - _trend(fit)[:, None]
    return np.sort(np.exp(x) if tests.family.log else x, axis=0)


def _positions(fit: Fitted) -> tuple[Array, Array, Array]:
    """The tests in order, their plotting positions, and -1, 0 or 1 for "at most", exact and "at least"."""
    tests = fit._tests
    x, side = _less(tests, tests.values, _trend(fit)), np.isinf(tests.upper).astype(int) - np.isinf(tests.lower)
    order = np.lexsort((side, x))
    # Johnson's adjusted ranks: a censored test passes its rank on to those beyond it.
    flip = -1 if np.sum(side < 0) > np.sum(side > 0) else 1
    remaining = len(x) - np.arange(len(x))
    beyond = np.cumprod(np.where(side[order][::flip] == flip, 1, remaining / (remaining + 1)))
    p = (1 - beyond if flip > 0 else beyond[::-1]).clip(0.5 / (len(x) + 1), 1 - 0.5 / (len(x) + 1))
    return x[order], p, side[order]


def _mark(ax: Axes, x: Array, y: Array, side: Array, markers: str = "o><") -> None:
    for which, marker, name in zip((0, 1, -1), markers, ("tests", "at least", "at most"), strict=True):
        if np.any(own := side == which):
            style: dict[str, Any] = {"color": ACCENT, "markersize": 4, "rasterized": len(x) > 2000}
            ax.plot(x[own], y[own], marker, label=name, fillstyle="none" if which else "full", **style)


def _label(fit: Fitted, label: str) -> str:
    return label + ", moved to the centre of the covariates" * bool(fit._tests.covariates)


def _value_axis(ax: Axes, log: bool, label: str, x: Array, simulated: Array) -> None:
    # A heavy predictive tail must not squeeze the tests into a corner.
    low, high = min(x.min(), np.quantile(simulated, 0.002)), max(x.max(), np.quantile(simulated, 0.998))
    if log and high > 20 * low:
        ax.set_xscale("log")
        ax.set_xlim(low / 1.2, high * 1.2)
    else:
        ax.set_xlim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    ax.set_xlabel(literal(label))
    ax.set_ylabel("share of smaller values")
    legend(ax)


def plot_predictive(
    fit: Posterior,
    *,
    prior: bool = False,
    variable: str | None = None,
    label: str = "value",
    seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """The tests among 50 series of the same size that the posterior, or the `prior`, simulates.

    Tests that stand apart from the posterior's series speak against the family, and from the prior's against the prior.

    Parameters
    ----------
    fit : Posterior
        A fit, or the posterior of your own PyMC model, with that model.
    prior : bool, default False
        Whether to simulate from the prior, which must then be proper.
    variable : str, optional
        For a model of your own, the observed variable; by default the first.
    label : str, default "value"
        What the values are called.
    seed : int or numpy.random.Generator, default 0
        Makes the simulated series repeatable.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `fit` holds no tests, `variable` is not observed, or the prior to simulate from is flat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_predictive
    >>> cores = br.fit([41.2, 36.8, 44.5, 39.1, 42.7], "lognormal", seed=1)
    >>> ax = plot_predictive(cores, label="fc, MPa")
    """
    if isinstance(fit, Posterior) and not isinstance(fit, Fitted | Mixture):
        found = fit._series(50, prior, generator(seed))
        if (variable := variable or next(iter(found))) not in found:
            raise InputError(f"variable = {variable!r} is not observed in the model. {suggest(variable, found)}")
        x, series = np.sort(found[variable][0]), np.sort(found[variable][1], axis=1).T
        p, side = np.arange(1, len(x) + 1) / (len(x) + 1), np.zeros(len(x))
        label, log = variable if label == "value" else label, bool(min(x[0], series.min()) > 0)
    else:
        own = cast(Fitted, fit)
        series, (x, p, side) = _series(own, 50, prior, seed), _positions(own)
        label, log = _label(own, label), own._tests.family.log
    ax = axes(ax)
    lines = ax.plot(series, np.arange(1, len(series) + 1) / (len(series) + 1), color=MAIN, alpha=0.25, linewidth=0.8)
    lines[0].set_label(f"series from the {'prior' if prior else 'posterior'}")
    _mark(ax, x, p, side)
    _value_axis(ax, log, label, x, series)
    return ax


def plot_probability(
    fit: Fitted, *, level: float = 0.9, label: str = "value", seed: Seed = 0, ax: Axes | None = None
) -> Axes:
    """The tests on a normal probability scale, and the band that holds each rank with probability `level`.

    Parameters
    ----------
    fit : Fitted
        A fit with its tests. With covariates, they are moved to the centre of those.
    level : float, default 0.9
        The probability of the band.
    label : str, default "value"
        What the values are called.
    seed : int or numpy.random.Generator, default 0
        Makes the simulated series repeatable.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `fit` holds no tests, or `level` is not between 0 and 1.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.report import plot_probability
    >>> cores = br.fit([41.2, 36.8, 44.5, 39.1, 42.7], "lognormal", seed=1)
    >>> ax = plot_probability(cores, label="fc, MPa")
    """
    tail = (1 - number("level", level, above=0, below=1)) / 2
    series, ax = _series(fit, 1000, False, seed), axes(ax)
    scores = special.ndtri(np.arange(1, len(series) + 1) / (len(series) + 1))
    low, median, high = band = np.quantile(series, [tail, 0.5, 1 - tail], axis=1)
    ax.fill_betweenx(scores, low, high, color=LIGHT, alpha=0.6, linewidth=0, label=f"{100 * level:g} % band")
    ax.plot(median, scores, color=MAIN)
    x, p, side = _positions(fit)
    _mark(ax, x, special.ndtri(p), side)
    ticks = _TICKS[np.abs(special.ndtri(_TICKS)) <= max(scores[-1] + 0.4, 1)]
    ax.set_yticks(special.ndtri(ticks), [f"{100 * p:g} %" for p in ticks])
    ax.grid(alpha=0.25)
    _value_axis(ax, fit._tests.family.log, _label(fit, label), x, band)
    return ax


def plot_regression(fit: Fitted, covariate: str | None = None, *, label: str = "value", ax: Axes | None = None) -> Axes:
    """The tests against one covariate, with the median and the 90 % band of a new value.

    The other covariates are held at their centre, and the tests are moved there. Look for curvature and uneven spread.

    Parameters
    ----------
    fit : Fitted
        A fit with covariates.
    covariate : str, optional
        The one along the axis; by default the first.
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
        If `fit` holds no tests, or lacks that covariate.

    Examples
    --------
    >>> from bayesrel.inference import fit_regression
    >>> from bayesrel.report import plot_regression
    >>> cores = fit_regression([24.1, 31.0, 33.9, 43.2, 46.0], {"rebound": [30, 34, 38, 42, 46]}, seed=1)
    >>> ax = plot_regression(cores, "rebound", label="fc, MPa")
    """
    tests = _tests(fit)
    name = next(iter(tests.covariates), "") if covariate is None else covariate
    if name not in tests.covariates:
        raise InputError(f"The fit has no covariate {name!r}. {suggest(name, tests.covariates)}")
    x, ax = tests.covariates[name], axes(ax)
    grid = (np.geomspace if name in tests.logs else np.linspace)(x.min(), x.max(), 25 if tests.conjugate else 5)
    at = {other: np.exp(centre) if other in tests.logs else centre for other, centre in tests.centres.items()}
    low, median, high = fit.predict(at | {name: grid}).ppf(np.array([[0.05], [0.5], [0.95]]))
    ax.fill_between(grid, low, high, color=LIGHT, alpha=0.6, linewidth=0, label="90 % of new values")
    ax.plot(grid, median, color=MAIN)
    side = np.isinf(tests.upper).astype(int) - np.isinf(tests.lower)
    y = _less(tests, tests.values, _trend(fit, leave_out=name))
    _mark(ax, x, y, side, "o^v")
    ax.set_xscale("log" if name in tests.logs and x.max() > 20 * x.min() else "linear")
    ax.set_yscale("log" if tests.family.log and y.max() > 20 * y.min() else "linear")
    ax.set(xlabel=literal(name), ylabel=literal(label))
    legend(ax)
    return ax
