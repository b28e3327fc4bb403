"""From test results to a posterior."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._base import InputError, Seed
from bayesrel.inference._families import family_named
from bayesrel.inference._fitted import Fitted, read_error
from bayesrel.inference._prior import as_prior
from bayesrel.inference._tests import Tests, read_bounds, read_groups
from bayesrel.tables import place


def fit(
    data: Any,
    family: str,
    prior: Any = None,
    censored: Any = None,
    groups: Any = None,
    seed: Seed = None,
    *,
    error_std: Any = None,
    error_cov: Any = None,
    bias_std: float | None = None,
    bias_cov: float | None = None,
) -> Fitted:
    """The posterior of a family's parameters, given test results.

    A plain normal or lognormal fit is exact and takes no time. The others are sampled by PyMC's NUTS.

    Parameters
    ----------
    data
        A list or column of results. ">5", "<0.1" and "10 to 20" are censored ones.
    family
        normal, lognormal, gumbel, gumbel_min, weibull, frechet, exponential, gamma, gev or generalized_pareto.
    prior
        A `Prior`, a dict of its keywords, (m, n, s, v), or the name of a JCSS prior. The default is flat in the
        location and 1/scale in the scale (of ln x for a positive family), as in EN 1990 Annex D.
    censored
        True for each value that is only known to be exceeded, such as a run-out; "left" for one that was not reached.
    groups
        Each test's batch, laboratory or member. Groups differ in location by a normal effect with the sd `tau`.
    error_std, error_cov
        The random measuring error, one for all or one for each test. It is kept out of the predictive distribution.
    bias_std, bias_cov
        The uncertainty of a systematic error that all the tests share. It does not average out.

    Examples
    --------
    >>> cores = fit([41.2, 36.8, 44.5, 39.1, 42.7], "lognormal", seed=1)
    >>> print(f"{cores.characteristic_value():.1f}")
    34.2
    """
    kind = family_named(family)
    lower, upper = read_bounds(data, kind, censored)
    if kind.kernel == "pareto":
        for i in np.flatnonzero((upper <= 0) | (np.isinf(upper) & (lower < 0)))[:1]:
            raise InputError(f"{place(data, i)} is not above 0. Give the excesses over a threshold, or use fit_peaks.")
        lower = np.where(lower > 0, lower, np.where(np.isinf(upper), 0, -np.inf))
    error, bias = read_error("error", error_std, error_cov, len(lower)), read_error("bias", bias_std, bias_cov, 1)
    return Fitted(
        Tests(kind, as_prior(prior), lower, upper, read_groups(groups, len(lower)), error=error, bias=bias), seed
    )
