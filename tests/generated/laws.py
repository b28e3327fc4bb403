"""The kinds of variable. Each function takes a generator, a name and a mean, and gives a Law.

To add a kind, write its function and list it in STRENGTHS or LOADS.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import fit_regression
from bayesrel.loads import Renewed

from .case import Law


def of_scipy(frozen, said):
    def score(x, w):
        return special.ndtri(frozen.cdf(x)), frozen.logpdf(x)

    return Law(lambda z, w: frozen.ppf(special.ndtr(z)), said, score)


def of_normal(mean, std, said, log=False, hidden=None):
    """`mean` and `std` are functions of the world, and are those of the logarithm if `log`."""

    def value(z, w):
        return np.exp(mean(w) + std(w) * z) if log else mean(w) + std(w) * z

    def score(x, w):
        z = ((np.log(x) if log else x) - mean(w)) / std(w)
        return z, -0.5 * z**2 - np.log(std(w) * np.sqrt(2 * np.pi) * (x if log else 1))

    return Law(value, said, score, hidden)


def normal(rng, name, mean, cov=None):
    cov = cov or rng.uniform(0.1, 0.16)
    return of_normal(lambda w: mean, lambda w: cov * mean, {"distribution": "normal", "mean": mean, "cov": cov})


def lognormal(rng, name, mean, cov=None):
    cov = cov or rng.uniform(0.1, 0.25)
    sigma, said = np.sqrt(np.log1p(cov**2)), {"distribution": "lognormal", "mean": mean, "cov": cov}
    return of_normal(lambda w: np.log(mean) - sigma**2 / 2, lambda w: sigma, said, log=True)


def weibull(rng, name, mean):
    shape = rng.uniform(6, 12)
    return of_scipy(stats.weibull_min(shape, scale=mean), {"distribution": "weibull", "shape": shape, "scale": mean})


def uniform(rng, name, mean):
    said = {"distribution": "uniform", "lower": 0.7 * mean, "upper": 1.3 * mean}
    return of_scipy(stats.uniform(0.7 * mean, 0.6 * mean), said)


def truncated(rng, name, mean):
    low, said = special.ndtr(-1.5), {"distribution": "normal", "mean": mean, "cov": 0.2}

    def score(x, w):
        z = (x - mean) / (0.2 * mean)
        return special.ndtri((special.ndtr(z) - low) / (1 - low)), stats.norm.logpdf(z) - np.log(0.2 * mean * (1 - low))

    def value(z, w):
        return mean + 0.2 * mean * special.ndtri(low + (1 - low) * special.ndtr(z))

    return Law(value, said | {"truncate": {"lower": 0.7 * mean}}, score)


def fitted_mean(rng, name, mean):
    """A normal fit with a known spread."""
    std = 0.12 * mean
    scores = rng.standard_normal(rng.integers(3, 9))
    tests = mean + std * (scores - 0.5 * scores.mean()) / scores.std(ddof=1)  # which leaves no conflict with the prior

    def hidden(rng, n):
        return {f"mu_{name}": tests.mean() + std / np.sqrt(len(tests)) * rng.standard_normal(n)}

    def said(say):
        return br.fit(tests, "normal", prior={"known_std": std}, seed=1).predictive

    return of_normal(lambda w: w[f"mu_{name}"], lambda w: std, said, hidden=hidden)


def fitted_lognormal(rng, name, mean):
    """Both parameters are unknown, under the prior 1 / sigma."""
    logs = np.log(mean) + 0.13 * rng.standard_normal(rng.integers(6, 15))

    def hidden(rng, n):
        sigma = logs.std(ddof=1) * np.sqrt((len(logs) - 1) / rng.chisquare(len(logs) - 1, n))
        return {f"mu_{name}": logs.mean() + sigma / np.sqrt(len(logs)) * rng.standard_normal(n), f"sd_{name}": sigma}

    def said(say):
        return br.fit(np.exp(logs), "lognormal", seed=1).predictive

    return of_normal(lambda w: w[f"mu_{name}"], lambda w: w[f"sd_{name}"], said, log=True, hidden=hidden)


def gumbel(rng, name, mean, centre=None):
    """With `centre`, the mean is that other variable."""
    std = mean * rng.uniform(0.15, 0.3)
    scale = std * np.sqrt(6) / np.pi

    def loc(w):
        return (w[centre] if centre else mean) - np.euler_gamma * scale

    def score(x, w):
        t = (x - loc(w)) / scale
        return special.ndtri_exp(-np.exp(-t)), -t - np.exp(-t) - np.log(scale)

    said = {"distribution": "gumbel", "mean": centre or mean, "std": std}
    return Law(lambda z, w: loc(w) - scale * np.log(-special.log_ndtr(z)), said, score)


def counted(values, chances):
    edges = special.ndtri(np.cumsum(chances)[:-1] / np.sum(chances))
    return lambda z, w: values[np.searchsorted(edges, z)]


def count(rng, name, mean):
    """A truncated binomial count, in steps of a size that keeps the unit."""
    k, step = np.arange(2, 11), mean / 5
    chances = stats.binom(10, 0.45).pmf(np.arange(11))
    table = stats.rv_discrete(values=(np.arange(11), chances / chances.sum()))
    law = Law(counted(k, chances[2:]), lambda say: br.Truncated(table, lower=2))
    law.step = step
    return law


def clipped(rng, name, mean):
    said = {"distribution": "normal", "mean": 0.8 * mean, "std": 0.5 * mean, "clip": {"lower": 0.5 * mean}}
    return Law(lambda z, w: mean * np.maximum(0.8 + 0.5 * z, 0.5), said)


def pulses(rng, name, mean):
    rate, said = rng.uniform(0.3, 3), {"distribution": "exponential", "mean": 0.4 * mean}

    def value(z, w):
        return 0.4 * mean * np.maximum(-np.log(-special.log_ndtr(z) / rate), 0)

    return Law(value, said | {"pulse_rate": rate}, pace=1)


def tabulated(rng, name, mean):
    """A broken line on Gumbel paper. Two far points carry its ends on."""
    p = np.array([0.7, 0.3, 0.05, 0.002])
    y = -np.log(-np.log1p(-p))
    slopes = mean * rng.uniform(0.1, 0.3, 3)
    x = 0.85 * mean + np.append(0, np.cumsum(slopes * np.diff(y)))
    ys, xs = np.r_[y[0] - 99, y, y[-1] + 99], np.r_[x[0] - 99 * slopes[0], x, x[-1] + 99 * slopes[-1]]

    def score(value, w):
        t, slope = np.interp(value, xs, ys), slopes[np.searchsorted(x[1:-1], value)]
        return special.ndtri_exp(-np.exp(-t)), -t - np.exp(-t) - np.log(slope)

    said = {"distribution": "tabulated", "values": x.tolist(), "exceedance": p.tolist()}
    return Law(lambda z, w: np.interp(-np.log(-special.log_ndtr(z)), ys, xs), said, score)


def rayleigh(rng, name, mean):
    return of_scipy(stats.rayleigh(scale=0.6 * mean), {"distribution": "rayleigh", "scale": 0.6 * mean})


def by_median(rng, name, mean):
    said = {"distribution": "lognormal", "median": mean, "cov": (cov := rng.uniform(0.1, 0.25))}
    return of_normal(lambda w: np.log(mean), lambda w: np.sqrt(np.log1p(cov**2)), said, log=True)


def discrete(rng, name, mean):
    values, chances = mean * np.array([0.5, 0.9, 1.2, 1.7]), rng.dirichlet([4, 6, 3, 2])
    said = {"distribution": "discrete", "values": values.tolist(), "probabilities": chances.tolist()}
    return Law(counted(values, chances), said)


def in_steps(frozen, said, mean):
    """A pure number, which its `step` gives a unit."""
    if hasattr(frozen.dist, "pmf"):
        law = Law(counted(np.arange(30), frozen.pmf(np.arange(30))), said)
    else:
        law = of_scipy(frozen, said)
    law.step = mean / float(frozen.mean())
    return law


def chi_squared(rng, name, mean):
    return in_steps(stats.chi2(5), {"distribution": "chisquared", "df": 5}, mean)


def poisson(rng, name, mean):
    return in_steps(stats.poisson(4.5), {"distribution": "poisson", "mean": 4.5}, mean)


def binomial(rng, name, mean):
    return in_steps(stats.binom(12, 0.4), {"distribution": "binomial", "n": 12, "p": 0.4}, mean)


def trending(rng, name, mean):
    """A yearly load from a fit with a trend in time. The fit is a normal one, whose posterior needs no sampler."""
    years, std = np.arange(-7.0, 1), 0.2 * mean
    scores, t = rng.standard_normal(8), years - years.mean()
    x = mean * (1 + 0.01 * years) + std * scores / scores.std(ddof=1)

    def hidden(rng, n):
        centre, slope = rng.normal(x.mean(), std / np.sqrt(8), n), rng.normal(t @ x / (t @ t), std / np.sqrt(t @ t), n)
        return {f"mu_{name}": centre, f"slope_{name}": slope}

    def said(say):
        return Renewed(fit_regression(x, {"year": years}, "normal", {"known_std": std}, seed=1).predict(year="time"))

    law = Law(lambda z, w: w[f"mu_{name}"] + std * z, said, hidden=hidden, pace=1)
    return replace(law, drift=lambda time, w: w[f"slope_{name}"] * (time - years.mean()))


def renewed(law, period=None, every=None):
    """A year's value is the largest of `n`."""
    n, options = 1 / (period or min(every or 1, 1)), {"period": period} if period else {"every": every} if every else {}

    def value(z, w):
        return law.value(z if n == 1 else special.ndtri_exp(special.log_ndtr(z) / n), w)

    def score(x, w):
        z, log_density = law.score(x, w)
        below = special.log_ndtr(z)
        return special.ndtri_exp(n * below), np.log(n) + (n - 1) * below + log_density

    if callable(law.said):
        said = lambda say: Renewed(law.said(say), **options)  # noqa: E731
    else:
        said = law.said | (options or {"renewed": True})
    return replace(law, value=value, score=law.score and score, said=said, pace=max(int(every or 1), 1))


#: Each is continuous, and has a `score`.
STRENGTHS = [normal, lognormal, lognormal, weibull, uniform, truncated, fitted_mean, fitted_lognormal]
LOADS = [gumbel, gumbel, normal, lognormal, count, clipped, pulses, fitted_mean]
#: These take the place of a load now and then.
RARER_LOADS = [tabulated, tabulated, rayleigh, by_median, discrete, chi_squared, poisson, binomial]
