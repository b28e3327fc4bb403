"""Characteristic soil values from few samples, and a material factor divided by cause."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesrel._core import Index, InputError, number, suggest
from bayesrel.codes._factors.factors import index
from bayesrel.tables import numbers


def characteristic_value(
    samples: object,
    family: str = "lognormal",
    fractile: float = 0.05,
    *,
    known_cov: float | None = None,
    variance_reduction: float = 1.0,
) -> float:
    """The predictive fractile of a soil property from independent samples, under the default prior of `fit`.

    For a prior or censored samples, use ``fit(...).predictive.ppf``.

    Parameters
    ----------
    samples : list or column
        The values of the samples.
    family : str, default "lognormal"
        "lognormal" or "normal". A lognormal property is averaged geometrically.
    fractile : float, default 0.05
        The probability of a smaller value.
    known_cov : float, optional
        The coefficient of variation, if it is known.
    variance_reduction : float, default 1.0
        The share of the point variance that is left after averaging over the failure surface: 1 for a local failure, 0
        for the mean of the layer. The uncertainty of that mean is never averaged away.

    Returns
    -------
    float
        In the unit of the samples.

    Raises
    ------
    InputError
        Without `known_cov`, for fewer than 3 samples or equal ones; and for a lognormal one that is not positive.

    Examples
    --------
    >>> from bayesrel.codes import characteristic_value
    >>> round(characteristic_value([21, 25, 28, 24, 22], "normal"), 1)
    17.6
    """
    if family not in ("normal", "lognormal"):
        raise InputError(f"family = {family!r} is unknown. {suggest(family, ['normal', 'lognormal'])}")
    x, p, log = numbers(samples, "samples"), number("fractile", fractile, above=0, below=1), family == "lognormal"
    if not len(x) or (known_cov is None and (len(x) < 3 or not np.ptp(x))):
        raise InputError(f"samples = {x.tolist()!r:.80} show no spread. Give at least 3 that differ, or known_cov.")
    if log and x.min() <= 0:
        raise InputError(f'samples hold {x.min():g}, which is not positive. Correct it, or use family="normal".')
    y = np.log(x) if log else x
    if known_cov is None:
        reach = special.stdtrit(len(y) - 1, p) * y.std(ddof=1)
    else:
        cov = number("known_cov", known_cov, above=0)
        reach = special.ndtri(p) * (math.sqrt(math.log1p(cov**2)) if log else cov * abs(y.mean()))
    left = number("variance_reduction", variance_reduction, at_least=0, at_most=1)
    value = float(y.mean() + reach * math.sqrt(left + 1 / len(y)))
    return math.exp(value) if log else value


def split_factors(
    covs: Mapping[str, float], beta: Index, alpha: float = -0.8, *, fractiles: Mapping[str, float] | None = None
) -> dict[str, float]:
    """A material factor by cause. The design strength is the characteristic one over their product.

    Parameters
    ----------
    covs : dict of float
        The CoV of each cause, which is an independent lognormal factor.
    beta : float or Target
        The target index.
    alpha : float, default -0.8
        The sensitivity of the product of the causes.
    fractiles : dict of float, optional
        By cause, the fractile that the characteristic value already holds. The others are taken at their medians.

    Returns
    -------
    dict of float
        The factor of each cause.

    Raises
    ------
    InputError
        If a fractile names no cause, or a number lies outside its range.

    Examples
    --------
    >>> from bayesrel.codes import split_factors
    >>> found = split_factors({"scatter": 0.15, "model": 0.1}, 3.8, fractiles={"scatter": 0.05})
    >>> {cause: round(gamma, 2) for cause, gamma in found.items()}
    {'scatter': 1.14, 'model': 1.18}
    """
    if not isinstance(covs, Mapping) or not covs:
        raise InputError(f'covs = {covs!r:.80} is not allowed. Give each cause its CoV, as in {{"scatter": 0.15}}.')
    spreads = {name: math.sqrt(math.log1p(number(f"covs[{name!r}]", v, at_least=0) ** 2)) for name, v in covs.items()}
    held = dict.fromkeys(covs, 0.0)
    for name, p in (fractiles or {}).items():
        if name not in covs:
            raise InputError(f"fractiles: {name!r} is not a cause. {suggest(name, covs)}")
        held[name] = float(special.ndtri(number(f"fractiles[{name!r}]", p, above=0, below=1)))
    u = -number("alpha", alpha, at_least=-1, below=0) * index(beta) / (math.hypot(*spreads.values()) or 1)
    return {name: math.exp(spread * (u * spread + held[name])) for name, spread in spreads.items()}
