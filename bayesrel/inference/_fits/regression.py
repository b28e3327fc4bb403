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
    """`fit`, with a location that is linear in `covariates`: a dict of columns, or a table.

    `log` names the covariates that enter by their logarithm. By default all do in a positive family, which gives the
    power law ln y = intercept + slopes . ln x, and none does otherwise. `slopes` holds those that are known; the others
    have flat priors. A prior's mean refers to the centre of the tests. ``predict(x=...)`` gives a new value.

    This also calibrates an indirect test: regress the direct results on the readings.

    With the family "gumbel" or "gev" it fits yearly maxima with a trend. The logarithm of the scale is then linear in
    the `scale_covariates`, which are some of the covariates, or True for all. ``Renewed(post.predict(year="2025 +
    time"))`` is a load that changes with the year.

    Examples
    --------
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

    Multiply the formula by ``.predictive``. The `options` are those of `fit_regression`, and `update` takes new ratios.

    Examples
    --------
    >>> factor = fit_model_factor([118, 240, 301, 455], [100, 210, 280, 380], seed=1)
    >>> print(f"{factor.predictive.ppf(0.5):.3f}")
    1.148
    """
    seed = options.pop("seed", None)
    return Fitted(read_tests(test, family, prediction=prediction, covariates=covariates, **options), seed)


def fit_sn(
    stress: Column, cycles: Column, censored: Column | None = None, *, slope: float | None = None, **options: Any
) -> Fitted:
    """The S-N line ln N = intercept - m ln(stress) + scatter, where `censored` flags the run-outs.

    `slope` fixes m, as at 3 for welded steel; a fitted ``post["slopes"][0]`` is -m. ``predict(stress=...)`` gives the
    life of a new detail, which is lognormal unless `family` says otherwise. The line has no fatigue limit.
    """
    known = None if slope is None else {"stress": -number("slope", slope, above=0)}
    return fit_regression(cycles, {"stress": stress}, censored=censored, log=True, slopes=known, **options)
