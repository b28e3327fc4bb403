"""Test series that a model might have given, for checks and for planning more tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError
from bayesrel.distributions import Distribution
from bayesrel.inference._data.tests import Tests
from bayesrel.inference._models.conjugate import spread_ratio


def readings(tests: Tests, drawn: Mapping[str, Array], rows: Any = slice(None)) -> Distribution:
    """The distribution of each test (first axis) at each draw (last axis), as it was measured."""
    names, errors = set(drawn), tests.errors[rows, None]
    location, scale = (drawn[name] for name in tests.family.names)
    location = location + tests.offset[rows, None] + (drawn["bias"] if "bias" in names else 0)
    if tests.fitted:
        location = location + tests.design[rows] @ drawn["slopes"]
    if tests.scaled:
        scale = scale * np.exp(tests.scale_design[rows] @ drawn["scale_slopes"])
    if "effects" in names:
        location = location + drawn["effects"][tests.index[rows]]
    if "errors_raw" in names:
        location = location + errors * drawn["errors_raw"][rows]
    else:
        scale = np.hypot(scale, errors)
    return tests.family.distribution(location, scale, drawn["xi"] if tests.family.has_xi else None)


def replicate(fit: Any, drawn: Mapping[str, Array], rng: np.random.Generator) -> Array:
    """The whole series again at each draw, on the model's scale and uncensored, with new random errors."""
    tests, drawn = fit._tests, dict(drawn)
    shape = len(tests), len(drawn[tests.family.names[0]])
    z = rng.standard_normal(shape)
    if "length" in drawn:
        # The matrix is factored for a few classes of length only.
        classes = np.array_split(np.argsort(drawn["length"]), min(shape[1], 25))
        factors = fit._survey.factors(np.log([np.median(drawn["length"][own]) for own in classes]))
        for own, factor in zip(classes, factors, strict=True):
            z[:, own] = factor @ z[:, own]
    if tests.errors.any() and tests.family.kernel != "normal":
        drawn["errors_raw"] = rng.standard_normal(shape)
    x = readings(tests, drawn).from_normal(z)
    return np.log(x.clip(1e-300, 1e300)) if tests.family.log else x


def from_prior(fit: Any, count: int, rng: np.random.Generator) -> dict[str, Array]:
    tests, z = fit._tests, rng.standard_normal((6, count))
    belief, (kernel_mean, kernel_sd) = tests.belief, tests.family.standard_moments
    if not belief.proper or tests.fitted or tests.scaled:
        raise InputError(
            "The prior is flat in the mean, the spread or a slope, so it predicts nothing. "
            "Give a prior for both mean and spread, or plot the posterior."
        )
    sd = belief.s * (np.ones(count) if belief.known else spread_ratio(z[0], belief.v))
    location = belief.m + sd * (z[1] / np.sqrt(belief.n) - kernel_mean / kernel_sd)
    drawn = dict(zip(tests.family.names, (location, sd / kernel_sd), strict=True))
    drawn |= {"xi": (tests.prior.xi or 0) + (tests.prior.xi_std or 0.25) * z[2], "bias": tests.bias_std * z[3]}
    if tests.groups is not None:
        drawn["tau"] = tests.between * np.abs(z[4])
        drawn["effects"] = drawn["tau"] * rng.standard_normal((len(tests.labels), count))
    if "length" in fit:
        drawn["length"] = np.exp(fit._survey.length[0] + fit._survey.length[1] * z[5])
    return drawn
