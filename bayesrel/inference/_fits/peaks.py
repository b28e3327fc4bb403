"""Peaks over a threshold."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Seed, announce, caution, number
from bayesrel.distributions import GEV, Clipped, Distribution
from bayesrel.distributions._api import Value
from bayesrel.inference._data import independence
from bayesrel.inference._data.columns import Column, missing_codes
from bayesrel.inference._data.extremes import of_storms
from bayesrel.inference._data.families import FAMILIES
from bayesrel.inference._data.prior import PriorLike
from bayesrel.inference._data.reading import as_prior, read_bounds
from bayesrel.inference._data.tests import Tests
from bayesrel.inference._models.fitted import Fitted, ReturnLevel
from bayesrel.tables import place


def _rounding(x: Array) -> float:
    """The step to which the values were rounded, or 0 if too few ties show one."""
    distinct = np.unique(x)
    if len(distinct) < 3 or len(x) - len(distinct) < max(3, 0.2 * len(x)):
        return 0.0
    gaps = np.diff(distinct)
    # Whole knots, converted and rounded again, lie only near their grid.
    step = float(np.mean(gaps[gaps < 1.5 * gaps.min()]))
    return step if np.all(np.abs(gaps / step - np.round(gaps / step)) < 0.26) else 0.0


class _Annual(Clipped):
    """A year without a peak counts as the threshold, though its largest value may lie anywhere below."""

    _censored = True

    def __repr__(self) -> str:
        return super().__repr__().replace("_Annual", "Clipped", 1)


def read_peaks(
    data: Column,
    threshold: float | None,
    years: float | None,
    prior: PriorLike | None,
    censored: Column | None,
    least: int = 3,
) -> Tests:
    family, (threshold, years, remarks) = FAMILIES["generalized_pareto"], of_storms(data, threshold, years)
    years = number("years", years, above=0)
    lower, upper = read_bounds(data, family, censored)
    over = upper > threshold
    for i in np.flatnonzero(over & (lower < threshold))[:1]:
        raise InputError(
            f"{place(data, i)} is censored, and may lie on either side of threshold = {threshold:g}. "
            f"Move the threshold."
        )
    if over.sum() < least:
        raise InputError(f"threshold = {threshold:g} leaves {over.sum()} peaks. Lower it, so that at least 3 remain.")
    exact = lower == upper
    remarks += missing_codes("data", data, np.where(exact & over, lower, np.nan))
    remarks += independence.of_peaks(data, np.where(np.isfinite(lower), lower, upper), over, years)
    if step := _rounding(x := lower[over & exact]):
        # A rounded value stands for its whole step, so the peaks that count begin at the edge of one.
        first = x.min() - step * np.floor((x.min() - threshold) / step - 1e-6)
        threshold = min(float(first - step / 2), float(lower[over].min()))
        if step > 0.2 * np.mean(x - threshold):
            lower, upper = np.maximum(lower - exact * step / 2, threshold), upper + exact * step / 2
    return Tests(family, as_prior(prior), lower[over], upper[over], threshold=threshold, years=years, remarks=remarks)


class Peaks(Fitted):
    """What `fit_peaks` returns, with `scale`, `xi` and `rate`. Its `predictive` is the largest value of a year.

    Attributes
    ----------
    n : int
        The number of peaks above the threshold.
    data : array
        Their values.
    """

    _kind = "peaks"

    @property
    def peak(self) -> Distribution:
        """The distribution of one value above the threshold."""
        return super().predict()

    def predict(
        self, at: Mapping[str, Value] | None = None, /, *, group: Hashable = None, **covariates: Value
    ) -> Distribution:
        """The largest value of a year, as `predictive`. A year without a peak counts as the threshold.

        Parameters
        ----------
        at : dict, optional
            Not used, since peaks have no covariates.
        group : label, optional
            Not used, since peaks have no groups.
        **covariates : keywords
            Not used.

        Returns
        -------
        Distribution
            A variable for a problem.

        Raises
        ------
        InputError
            If a group or a covariate is given.
        """
        super().predict(at, group=group, **covariates)
        # A Poisson number of Pareto peaks has a GEV maximum. A year without a peak counts as the threshold.
        rate: Any = self["rate"]
        log_rate, scale, xi = np.log(np.maximum(rate, 1e-100)), self["scale"], self["xi"]
        exponent = np.minimum(np.maximum(xi * log_rate, -200), 200)
        loc = self._tests.threshold + scale * log_rate * special.exprel(exponent)
        return _Annual(GEV(loc=loc, scale=scale * np.exp(exponent), xi=xi), lower=self._tests.threshold)

    def return_level(self, period: float, level: float = 0.9, at: Mapping[str, float] | None = None) -> ReturnLevel:
        """The value that a year's largest exceeds with probability 1/`period`.

        Parameters
        ----------
        period : float
            The return period in years, above 1.
        level : float, default 0.9
            The probability of the interval.
        at : dict of float, optional
            Not used, since peaks have no covariates.

        Returns
        -------
        ReturnLevel
            The level to design for, and the posterior of the true one.

        Raises
        ------
        InputError
            If an argument lies outside its range.

        Warns
        -----
        ReliabilityWarning
            If the level lies below the threshold, which is then given in its place.
        """
        found = super().return_level(period, level, at)
        if min(found.predictive, found.median) <= self._tests.threshold * (1 + 1e-9 * np.sign(self._tests.threshold)):
            text = (
                f"The level of period = {period:g} lies below the threshold, {self._tests.threshold:g}, where peaks "
                "say nothing. The threshold is given as its upper bound; lower it and fit again."
            )
            announce([caution("below_threshold", text)])
        return found

    def update(  # type: ignore[override]
        self, data: Column, years: float | None = None, censored: Column | None = None, seed: Seed = None
    ) -> Self:
        """The posterior after more years of record, under the first prior and threshold.

        Parameters
        ----------
        data : list or column
            The new peaks. There may be none.
        years : float, optional
            The further time that was observed. What `storm_peaks` returns brings it.
        censored : list or column, optional
            True for each value that is only known to be exceeded.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        Peaks
            A new fit to all the peaks.

        Raises
        ------
        InputError
            If the years are not known, or a value is no number.
        """
        new = read_peaks(data, self._tests.threshold, years, self.prior, censored, least=0)
        return type(self)(self._tests.joined(new), seed)

    def _title(self) -> str:
        return f"Posterior of {self.n} peaks over {self._tests.threshold:g} in {self._tests.years:g} years"

    def _shown(self) -> list[str]:
        return ["scale", "xi", "rate"]


def fit_peaks(
    data: Column,
    threshold: float | None = None,
    years: float | None = None,
    prior: PriorLike | None = None,
    censored: Column | None = None,
    seed: Seed = None,
) -> Peaks:
    """A generalised Pareto law for the values of `data` above `threshold`, and their yearly `rate` over `years`.

    The values must be independent: give one peak a storm. xi > 0 is a heavy tail. Values with many ties count as
    rounded to the nearest step, and the threshold moves to the edge of the lowest step above it.

    Parameters
    ----------
    data : list or column
        The peaks. Values that are plainly not independent draw a warning.
    threshold, years : float, optional
        The level above which values count, and the time that was observed. What `storm_peaks` returns brings both.
    prior : Prior, dict, tuple or str, optional
        A `Prior` for xi.
    censored : list or column, optional
        True for each value that is only known to be exceeded.
    seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    Peaks
        Its ``predictive`` is the largest value of a year.

    Raises
    ------
    InputError
        If fewer than 3 peaks remain, or the threshold or the years are not known.

    Warns
    -----
    ReliabilityWarning
        If the peaks are plainly not independent, the years do not agree with the record, or the sampler's diagnostics
        are poor.

    Examples
    --------
    Forty storms in twenty years:

    >>> import bayesrel as br
    >>> from bayesrel.inference import fit_peaks
    >>> surges = br.GeneralizedPareto(loc=3, scale=0.5, xi=0).sample(40, seed=1)
    >>> storms = fit_peaks(surges, threshold=3, years=20, seed=1)
    >>> print(f"{float(storms.idata.posterior['rate'].mean()):.0f} a year")
    2 a year
    """
    return Peaks(read_peaks(data, threshold, years, prior, censored), seed)
