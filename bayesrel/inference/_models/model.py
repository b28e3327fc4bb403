"""The PyMC model of a set of tests.

With few tests a posterior is a funnel: the larger the scatter, the less is known of the mean. So NUTS moves
`*_raw` variables, which count standard errors from an estimate. A proper prior is stated as the
distribution of those, so that PyMC can draw from it. Potentials hold the Jacobians of flat ones.
For the sampler, numbers enter as pm.Data, so that fits of one kind share their compiled code. For the user they are
constants, since PyMC's posterior predictive sampler draws a parameter anew if its prior reads Data.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._core import Array
from bayesrel.distributions._api import distances, power
from bayesrel.inference._data.families import Family
from bayesrel.inference._data.survey import JITTER, Survey
from bayesrel.inference._data.tests import Tests
from bayesrel.inference._models import kernels as kernels
from bayesrel.inference._models.conjugate import slope_root

#: The prior sd of the change in ln scale over one sd of its covariate: a factor of 5.6 over a record of even years.
SCALE_SLOPE_STD = 0.5


class _Reusable(pm.Model):
    """A model for the sampler, whose numbers are pm.Data."""


def _data(name: str, value: Any, dtype: type = float) -> Any:
    x: Array = np.array(value, dtype=dtype)
    return pm.Data(name, x) if isinstance(pm.modelcontext(None), _Reusable) or name == "results" else pt.constant(x)


def _around(name: str, estimate: Any, error: Any, dims: str | None = None, prior: tuple[Any, Any] | None = None) -> Any:
    """A variable that is sampled in standard errors from an estimate. Its `prior` is a mean and an sd, or flat."""
    if prior is not None:
        return estimate + error * pm.Normal(f"{name}_raw", (prior[0] - estimate) / error, prior[1] / error, dims=dims)
    raw = pm.Flat(f"{name}_raw", dims=dims)
    pm.Potential(f"{name}_jacobian", pt.sum(pt.log(error)))
    return estimate + error * raw


def _log_spread_density(raw: Any, centre: Any, dof: Any) -> Any:
    """Of ln(sd), where sd^2 = dof exp(2 centre)/chi2."""
    return dof * (centre - raw - pt.exp(2 * (centre - raw)) / 2 + pt.log(dof / 2) / 2) - pt.gammaln(dof / 2) + np.log(2)


def _draw_log_spread(centre: Array, dof: Array, rng: Any = None, size: Any = None) -> Array:
    return centre + np.log(dof / rng.chisquare(dof, size)) / 2


def _log_softplus_density(raw: Any, scale: Any) -> Any:
    """Of the value whose softplus is half-normal."""
    return -((pt.softplus(raw) / scale) ** 2) / 2 - pt.softplus(-raw) - pt.log(scale * np.sqrt(np.pi / 2))


def _draw_softplus(scale: Array, rng: Any = None, size: Any = None) -> Array:
    x = scale * np.abs(rng.standard_normal(size))
    return x + np.log(-np.expm1(-x))


def _mean_prior(tests: Tests, scale: Any, bias: Any = 0.0) -> tuple[Any, Any] | None:
    """The prior of the location as the instrument sees it."""
    belief, (kernel_mean, kernel_sd) = tests.belief, tests.family.standard_moments
    if not belief.n:
        return None
    return _data("m", belief.m) - kernel_mean * scale + bias, kernel_sd * scale / pt.sqrt(_data("n", belief.n))


def build(tests: Tests, reusable: bool = False) -> Any:
    coords = {
        "group": [str(label) for label in tests.labels],
        "covariate": tests.fitted,
        "scale_covariate": tests.scaled,
    }
    with (_Reusable if reusable else pm.Model)(
        coords={name: labels for name, labels in coords.items() if labels}
    ) as model:
        family = tests.family
        xi, bias = 0.0, _data("bias_std", tests.bias_std) * pm.Normal("bias_raw") if tests.bias_std else 0.0
        spreads = None
        if tests.varying:
            seen, scale, each, spreads, xi = _varying(tests)
        elif family.has_xi:
            xi = pm.Normal("xi", _data("xi_guess", tests.prior.xi or 0), _data("xi_std", tests.prior.xi_std or 0.25))
            seen, scale = _within_support(tests, xi)
            each = seen
        else:
            scale = _scale(tests)
            seen, each = _locations(tests, scale, bias)
        location = seen - bias
        if tests.bias_std:
            pm.Deterministic("bias", bias)
        if family.has_xi or tests.varying:
            _priors(tests, location, scale)
        shape = scale if family.kernel == "gamma" else xi
        _likelihood(tests, each, scale if spreads is None else spreads, shape)

        named = dict(zip(family.names, (location, scale), strict=True)) | family.parameters(location, scale, xi, pt)
        if tests.covariates:
            known = sum(slope * tests.centres[name] for name, slope in tests.slopes.items())
            fitted = (
                pt.sum(model["slopes"] * _data("centres", [tests.centres[c] for c in tests.fitted]))
                if tests.fitted
                else 0
            )
            named["intercept"] = location - fitted - _data("known_part", known)
        for name, value in named.items():
            if name not in model.named_vars:
                pm.Deterministic(name, value)
        if tests.years is not None:
            # Jeffreys' prior for the rate of a Poisson process gives this posterior.
            pm.Gamma("rate", _data("peaks", len(tests) + 0.5), _data("years", tests.years))
    return model


def _scale(tests: Tests) -> Any:
    belief, kernel_sd = tests.belief, tests.family.standard_moments[1]
    if belief.known:
        return _data("known_scale", belief.s / kernel_sd) + 0.0
    if belief.v:
        centre = _data("log_s", np.log(belief.s / tests.rough_std))
        raw = pm.CustomDist(
            "scale_raw", centre, _data("v", belief.v), logp=_log_spread_density, random=_draw_log_spread
        )
    else:
        raw = pm.Flat("scale_raw")
    scale = _data("scale_guess", tests.rough_std / kernel_sd) * pt.exp(raw)
    if tests.errors.any() and not belief.v:
        # 1/sigma would be improper, as the error alone can explain the tests. This is 1/sd of the readings.
        noise = _data("error_variance", np.mean(tests.errors**2))
        pm.Potential("spread_reference", -pt.log1p(noise / (kernel_sd * scale) ** 2))
    return scale


def _slope_guess(tests: Tests) -> tuple[Array, Array]:
    """Generalised least squares with rough variances: the slopes, and a root of their covariance over sigma^2."""
    y, x = tests.working(tests.values), tests.design
    if tests.groups is not None:
        counts = tests.members.sum(axis=1)
        within = np.sum(tests.residuals(y, grouped=True) ** 2) / max(len(y) - len(counts), 1) or tests.belief.s**2
        between = np.var(tests.members @ tests.residuals(y) / counts)
        share = ((1 - np.sqrt(within / (within + counts * between))) / counts)[tests.index]
        y, x = y - y.mean(), x - share[:, None] * (tests.members @ x)[tests.index]
        y = y - share * (tests.members @ y)[tests.index]
    root = slope_root(x)
    return root @ (root.T @ (x.T @ (y - y.mean()))), root


def _estimates(tests: Tests, scale: Any, slopes: Any) -> Any:
    """Each group's location as its own tests would have it, at this scale."""
    y, members, kernel = tests.working(tests.values), tests.members, tests.family.kernel
    counts = members.sum(axis=1)
    if kernel == "normal" or tests.fitted:
        means = _data("group_means", members @ y / counts) - tests.family.standard_moments[0] * scale
        return (
            means - pt.dot(_data("group_covariates", members @ tests.design / counts[:, None]), slopes)
            if tests.fitted
            else means
        )
    # The likeliest location of these kernels is a soft minimum or maximum of the tests that reach their thin tail.
    sign, softness = (-1, scale) if kernel == "largest" else (1, scale if kernel == "smallest" else 1.0)
    reach = members * np.isfinite(tests.upper if sign < 0 else tests.lower)
    reach = np.where(reach.any(axis=1, keepdims=True), reach, members)
    extreme = np.where(reach > 0, sign * y, -np.inf).max(axis=1)
    gaps = _data("gaps", np.minimum(sign * y - extreme[tests.index], 0))
    shares = _data("shares", reach / np.maximum(members @ tests.bounded, 0.5)[:, None])
    return sign * (_data("extremes", extreme) + softness * pt.log(pt.dot(shares, pt.exp(gaps / softness))))


def _locations(tests: Tests, scale: Any, bias: Any) -> tuple[Any, Any]:
    """The location of the population as the instrument sees it, and that of each test."""
    belief, (kernel_mean, kernel_sd) = tests.belief, tests.family.standard_moments
    prior = _mean_prior(tests, scale, bias)
    if not len(tests):
        seen = _around("location", _data("guess", belief.m), scale / np.sqrt(belief.n), prior=prior)
        return seen, seen
    total = pt.sqrt(scale**2 + _data("mean_square_error", np.mean(tests.errors**2))) if tests.errors.any() else scale
    slopes, each = None, 0.0
    if tests.fitted:
        guess, root = _slope_guess(tests)
        step = pt.dot(_data("slope_root", root), pm.Flat("slopes_raw", dims="covariate"))
        pm.Potential("slopes_jacobian", len(guess) * pt.log(total))
        slopes = pm.Deterministic("slopes", _data("slope_guess", guess) + total * step, dims="covariate")
        each = pt.dot(_data("covariates", tests.design), slopes)
    estimates = _estimates(tests, total, slopes)
    variances = total**2 / _data("information", tests.members @ np.where(tests.bounded, 1, 0.3))
    if tests.groups is not None:
        # Softplus reaches zero like a logarithm, but keeps the half-normal's upper tail from becoming a wall.
        unit = _data("tau_unit", min(tests.between, 2 * tests.working(tests.values).std() or np.inf) / 2)
        between = _data("between", tests.between) / unit
        raw = pm.CustomDist("tau_raw", between, logp=_log_softplus_density, random=_draw_softplus)
        tau = pm.Deterministic("tau", unit * pt.softplus(raw))
    weights = 1 / (variances + tau**2) if tests.groups is not None else 1 / variances
    precision, weighted = weights.sum(), (weights * estimates).sum()
    if belief.n:
        weight = 1 / ((kernel_sd * scale) ** 2 / _data("worth", belief.n) + _data("bias_variance", tests.bias_std**2))
        precision, weighted = precision + weight, weighted + weight * (_data("guess", belief.m) - kernel_mean * scale)
    seen = _around("location", weighted / precision, precision**-0.5, prior=prior)
    if tests.groups is None:
        return seen, seen + each
    # Given tau and the scale, this is the exact posterior of a normal model, whether a group has many tests or one.
    keep = pt.sqrt(variances * weights)
    standard = _around("effects", tau * weights * (estimates - seen), keep, "group", (0.0, 1.0))
    effects = pm.Deterministic("effects", tau * standard, dims="group")
    return seen, seen + each + effects[_data("group_of_test", tests.index, int)]


def _within_support(tests: Tests, xi: Any) -> tuple[Any, Any]:
    """Location and scale from the reduced variates of the outermost tests, which so never leave the support."""
    high, reach = _data("highest", tests.lower.max()), _data("reach", np.log(len(tests)))
    if tests.family.kernel == "pareto":
        low, first = _data("threshold", tests.threshold), pt.constant(0.0, dtype="float64")
    else:
        low, first = _data("lowest", tests.upper.min()), 0.3 * pm.Flat("location_raw") - pt.log(reach)
    span = (reach + 1) * pt.exp(0.3 * pm.Flat("scale_raw"))
    stretched = kernels.stretch(span, xi)
    scale = (high - low) / stretched * pt.exp(-xi * first)
    jacobian = pt.log(span / stretched) + xi * span
    if tests.family.kernel == "pareto":
        pm.Potential("jacobian", jacobian)
        return low + 0.0, scale
    pm.Potential("jacobian", jacobian + xi * first + pt.log(scale))
    return low - scale * kernels.stretch(first, xi), scale


def _varying(tests: Tests) -> tuple[Any, Any, Any, Any, Any]:
    """Of maxima with a trend or further values: location and scale at the centre, the same by year, and xi."""
    (kernel_mean, kernel_sd), error = tests.family.standard_moments, _data("error", len(tests) ** -0.5)
    scale = _data("scale_guess", tests.rough_std / kernel_sd) * pt.exp(error * pm.Flat("scale_raw"))
    mean = _data("mean", tests.working(tests.values).mean())
    seen = each = _around("location", mean - kernel_mean * scale, error * scale)
    if tests.fitted:
        guess, root = _slope_guess(tests)
        step = pt.dot(_data("slope_root", root), pm.Flat("slopes_raw", dims="covariate"))
        pm.Potential("slopes_jacobian", len(guess) * pt.log(scale))
        slopes = pm.Deterministic("slopes", _data("slope_guess", guess) + scale * step, dims="covariate")
        each = seen + pt.dot(_data("covariates", tests.design), slopes)
    spreads = scale
    if tests.scaled:
        raw = pm.Normal("scale_slopes_raw", 0, SCALE_SLOPE_STD / error, dims="scale_covariate")
        stretch = error * raw / _data("scale_covariate_stds", tests.scale_design.std(axis=0))
        stretch = pm.Deterministic("scale_slopes", stretch, dims="scale_covariate")
        spreads = scale * pt.exp(pt.dot(_data("scale_covariates", tests.scale_design), stretch))

    def standard(name: str, x: Array, rows: Array) -> Any:
        index = _data(f"{name}_rows", rows, int)
        centre, spread = (own[index] if own.ndim else own for own in (each, spreads))
        return (_data(name, x - tests.offset[rows]) - centre) / spread

    least = tests.upper if tests.further is None else np.fmin(tests.upper, np.fmin.reduce(tests.further, axis=1))
    xi = 0.0
    if tests.family.has_xi:
        high, low = (np.flatnonzero(np.isfinite(x)) for x in (tests.lower, least))
        xi = _xi_between(
            tests, standard("lowest", least[low], low).min(), standard("highest", tests.lower[high], high).max()
        )
    if tests.further is not None:
        # Given the one before, a value is the largest of what lies below it: f(x_k) / F(x_k-1).
        table, (rows, ranks) = np.column_stack([tests.lower, tests.further]), np.nonzero(~np.isnan(tests.further))
        z, above = (standard(name, table[rows, ranks + k], rows) for name, k in (("further", 1), ("before", 0)))
        kernel = tests.family.kernel
        terms = kernels.log_density(kernel, z, xi) - kernels.log_tails(kernel, above, xi)[0]
        pm.Potential(
            "further_values", pt.sum(terms - pt.log(spreads[_data("years", rows, int)] if tests.scaled else scale))
        )
    return seen, scale, each, spreads, xi


def _xi_between(tests: Tests, lowest: Any, highest: Any) -> Any:
    """xi, bent softly into the range in which the outermost standardised values lie within the support."""
    mean, std = _data("xi_guess", tests.prior.xi or 0), _data("xi_std", tests.prior.xi_std or 0.25)
    soft = _data("xi_step", ((tests.prior.xi_std or 0.25) ** -2 + 2 * len(tests)) ** -0.5)
    free = _data("xi_start", (tests.prior.xi or 0) / (1 + 2 * len(tests) * (tests.prior.xi_std or 0.25) ** 2))
    free = free + soft * pm.Flat("xi_raw")
    low, high = -1 / pt.maximum(highest, 0.1), -1 / pt.minimum(lowest, -0.1)
    a, b = (free - low) / soft, (free - high) / soft
    xi = pm.Deterministic("xi", low + soft * (pt.softplus(a) - pt.softplus(b)))
    pm.Potential("xi_jacobian", pt.log1mexp((low - high) / soft) - pt.softplus(-a) - pt.softplus(b))
    pm.Potential("xi_prior", -(((xi - mean) / std) ** 2) / 2)
    return xi


def _priors(tests: Tests, location: Any, scale: Any) -> None:
    """Of a family with a shape, on top of what is flat in the location and in the logarithm of the scale."""
    belief, (kernel_mean, kernel_sd) = tests.belief, tests.family.standard_moments
    sd = kernel_sd * scale
    if belief.n:
        t = (location + kernel_mean * scale - _data("m", belief.m)) / sd
        pm.Potential("mean_prior", -_data("n", belief.n) * t**2 / 2 - pt.log(sd))
    if belief.v and not belief.known:
        ratio = _data("s", belief.s) / sd
        pm.Potential("spread_prior", _data("v", belief.v) * (pt.log(ratio) - ratio**2 / 2))


def _log_density(family: Family, x: Any, location: Any, scale: Any, shape: Any) -> Any:
    t = pt.log(x) if family.log else x
    return kernels.log_density(family.kernel, (t - location) / scale, shape) - pt.log(scale) - (t if family.log else 0)


def _simulate(family: Family, location: Array, scale: Array, shape: Array, rng: Any = None, size: Any = None) -> Array:
    size = np.broadcast_shapes(np.shape(location), np.shape(scale)) if size is None else size
    return family.distribution(location, scale, shape).from_normal(rng.standard_normal(size))


def _likelihood(tests: Tests, location: Any, scale: Any, shape: Any) -> None:
    family = tests.family
    if tests.slopes:
        location = location + _data("known_slopes", tests.offset)
    if tests.errors.any() and family.kernel == "normal":
        scale = pt.sqrt(scale**2 + _data("errors", tests.errors) ** 2)
    elif tests.errors.any():
        location = location + _data("errors", tests.errors) * pm.Normal("errors_raw", shape=len(tests))

    def part(name: str, which: Array) -> list[Any]:
        if which.all() or (location.ndim == 0 and scale.ndim == 0):
            return [location, scale]
        rows = _data(f"{name}_rows", np.flatnonzero(which), int)
        return [x[rows] if x.ndim else x for x in (location, scale)]

    if tests.exact.any():
        pm.CustomDist(
            "tests",
            *part("exact", tests.exact),
            shape,
            logp=functools.partial(_log_density, family),
            random=functools.partial(_simulate, family),
            observed=_data("results", tests.lower[tests.exact]),
        )
    kinds = {
        "exceeded": np.isinf(tests.upper),
        "not_reached": np.isinf(tests.lower),
        "bracketed": tests.bounded & ~tests.exact,
    }
    for name, which in kinds.items():
        if which.any():
            centre, spread = part(name, which)
            z = [
                (_data(f"{name}_{side}", np.log(x[which]) if family.log else x[which]) - centre) / spread
                for side, x in (("lower", tests.lower), ("upper", tests.upper))
                if np.isfinite(x[which]).all()
            ]
            if name == "bracketed":
                pm.Potential(name, kernels.log_between(family.kernel, z[0], z[1], shape))
            else:
                pm.Potential(name, kernels.log_tails(family.kernel, z[0], shape)[name == "exceeded"])


def build_field(survey: Survey) -> Any:
    tests, (centre, spread) = survey.tests, survey.length
    with pm.Model() as model:
        log_length = pm.Normal("log_length", centre, spread) if spread else _data("known_log_length", centre)
        length = pm.Deterministic("length", pt.exp(log_length))
        sigma = pm.Deterministic("sigma", _scale(tests))
        mu = _around(
            "location", _data("mean", tests.working(tests.values).mean()), sigma, prior=_mean_prior(tests, sigma)
        )
        mu = pm.Deterministic("mu", mu)
        apart = _data("distances", distances(survey.kernel, survey.points, survey.points))
        linked = (1 - survey.nugget) * pt.exp(-apart / length ** power(survey.kernel))
        covariance = sigma**2 * (linked + (survey.nugget + JITTER) * np.eye(len(tests)))
        pm.MvNormal("tests", mu * np.ones(len(tests)), covariance, observed=tests.working(tests.values))
    return model
