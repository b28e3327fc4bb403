"""Tests that depend on covariates: model factors, S-N lines and the calibration of an indirect test."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from bayesrel._core import Seed, number
from bayesrel.inference._data.columns import Column, Columns
from bayesrel.inference._data.prior import PriorLike
from bayesrel.inference._data.reading import read_tests
from bayesrel.inference._models.fitted import Fitted


def fit_regression(
    data: Column,
    covariates: Columns,
    family: str = "lognormal",
    prior: PriorLike | None = None,
    censored: Column | None = None,
    groups: Column | None = None,
    seed: Seed = None,
    *,
    log: bool | Collection[str] | None = None,
    slopes: Mapping[str, float] | None = None,
    error_std: Column | None = None,
    error_cov: Column | None = None,
    bias_std: float | None = None,
    bias_cov: float | None = None,
    scale_covariates: bool | Collection[str] = False,
    blocks: Column | None = None,
) -> Fitted:
    """`fit`, with a location that is linear in covariates.

    ``predict(x=...)`` gives a new value. This also calibrates an indirect test: regress the direct results on the
    readings. With the family "gumbel" or "gev" it fits yearly maxima with a trend, and
    ``Renewed(post.predict(year="2025 + time"))`` is a load that changes with the year.

    Parameters
    ----------
    data : list or column
        The test results.
    covariates : dict or table
        A column for each covariate, with a value for each test.
    family : str, default "lognormal"
        As for `bayesrel.fit`.
    prior : Prior, dict, tuple or str, optional
        As for `bayesrel.fit`. Its mean refers to the centre of the tests.
    censored, groups : list or column, optional
        As for `bayesrel.fit`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    log : bool or list of str, optional
        The covariates that enter by their logarithm. By default all do in a positive family, which gives the power law
        ``ln y = intercept + slopes . ln x``, and none does otherwise.
    slopes : dict of float, optional
        Those that are known, by covariate. The others have flat priors.
    error_std, error_cov : float or column, optional
        The random measuring error of the results, as for `bayesrel.fit`.
    bias_std, bias_cov : float, optional
        The uncertainty of a systematic error that all the results share.
    scale_covariates : bool or list of str, default False
        For "gumbel" and "gev": the covariates in which the logarithm of the scale is linear, or True for all.
    blocks : list or column, optional
        Each value's year, for a fit to the few largest of each year.

    Returns
    -------
    Fitted
        With ``intercept`` and ``slopes`` among its variables.

    Raises
    ------
    InputError
        If a covariate does not vary, has the wrong length or is not positive under a logarithm; and as `bayesrel.fit`
        does.

    Warns
    -----
    ReliabilityWarning
        If the prior and the tests conflict, the data look like a slip, or the sampler's diagnostics are poor.

    Examples
    --------
    >>> from bayesrel.inference import fit_regression
    >>> cores = fit_regression([24.1, 31.0, 33.9, 43.2, 46.0], {"rebound": [30, 34, 38, 42, 46]}, seed=1)
    >>> print(f"{cores.predict(rebound=40).ppf(0.5):.1f}")
    38.2
    """
    options: dict[str, Any] = {
        "error_std": error_std,
        "error_cov": error_cov,
        "bias_std": bias_std,
        "bias_cov": bias_cov,
        "scale_covariates": scale_covariates,
        "blocks": blocks,
    }
    tests = read_tests(data, family, prior, censored, groups, covariates=covariates, log=log, slopes=slopes, **options)
    return Fitted(tests, seed)


def fit_model_factor(
    test: Column, prediction: Column, covariates: Columns | None = None, family: str = "lognormal", **options: Any
) -> Fitted:
    """The factor K = test/prediction of a formula, as a constant or as a power law in `covariates`.

    Parameters
    ----------
    test : list or column
        What each test gave.
    prediction : list or column
        What the formula gives for it.
    covariates : dict or table, optional
        What the factor may depend on, a column for each.
    family : str, default "lognormal"
        As for `bayesrel.fit`.
    **options : keywords
        Those of `fit_regression`.

    Returns
    -------
    Fitted
        Multiply the formula by its ``predictive``. Its `update` takes new ratios.

    Raises
    ------
    InputError
        If the predictions are not one positive number for each test, and as `fit_regression` does.

    Warns
    -----
    ReliabilityWarning
        If the prior and the tests conflict, the data look like a slip, or the sampler's diagnostics are poor.

    Examples
    --------
    >>> from bayesrel.inference import fit_model_factor
    >>> factor = fit_model_factor([118, 240, 301, 455], [100, 210, 280, 380], seed=1)
    >>> print(f"{factor.predictive.ppf(0.5):.3f}")
    1.148
    """
    seed = options.pop("seed", None)
    return Fitted(read_tests(test, family, prediction=prediction, covariates=covariates, **options), seed)


def fit_sn(
    stress: Column, cycles: Column, censored: Column | None = None, *, slope: float | None = None, **options: Any
) -> Fitted:
    """The S-N line ``ln N = intercept - m ln(stress) + scatter``. It has no fatigue limit.

    Parameters
    ----------
    stress : list or column
        The stress range of each test.
    cycles : list or column
        Its life.
    censored : list or column, optional
        True for each run-out.
    slope : float, optional
        Fixes m, as at 3 for welded steel. A fitted ``post["slopes"][0]`` is -m.
    **options : keywords
        Those of `fit_regression`. The life is lognormal unless `family` says otherwise.

    Returns
    -------
    Fitted
        ``predict(stress=...)`` gives the life of a new detail.

    Raises
    ------
    InputError
        If `slope`, a stress or a life is not positive, and as `fit_regression` does.

    Warns
    -----
    ReliabilityWarning
        If the prior and the tests conflict, the data look like a slip, or the sampler's diagnostics are poor.

    Examples
    --------
    >>> from bayesrel.inference import fit_sn
    >>> line = fit_sn([100, 100, 200, 200], [1.6e6, 2.5e6, 2e5, 3.125e5], slope=3, seed=1)
    >>> print(f"{line.predict(stress=50).ppf(0.5):.2e}")
    1.60e+07
    """
    known = None if slope is None else {"stress": -number("slope", slope, above=0)}
    return fit_regression(cycles, {"stress": stress}, censored=censored, log=True, slopes=known, **options)
