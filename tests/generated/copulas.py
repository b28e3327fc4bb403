"""Pairs of normal scores in plain NumPy, by mixing over a common factor, which is not how bayesrel makes them.

A pair's dependence is a Gaussian correlation, or a copula as a study says it.
"""

import numpy as np
from scipy import special, stats


def said(rng):
    family = ["gumbel", "clayton", "student"][rng.integers(3)]
    if family == "student":
        return {"copula": family, "rho": [-0.4, 0.0, 0.7][rng.integers(3)], "df": [2.5, 6.0][rng.integers(2)]}
    return {"copula": family, "theta": [1.3, 3.0][rng.integers(2)], "tail": ["upper", "lower"][rng.integers(2)]}


def _side(own):
    return 1 if own["tail"] == {"gumbel": "upper", "clayton": "lower"}[own["copula"]] else -1


def scores(own, rng, n):
    if not isinstance(own, dict):
        z = rng.standard_normal(n)
        return z, own * z + np.sqrt(1 - own**2) * rng.standard_normal(n)
    if own["copula"] == "student":
        t = np.array(scores(own["rho"], rng, n)) / np.sqrt(rng.chisquare(own["df"], n) / own["df"])
        return -np.sign(t) * special.ndtri(special.stdtr(own["df"], -np.abs(t)))
    theta, e = own["theta"], rng.exponential(size=(2, n))
    if own["copula"] == "clayton":
        log_p = -np.log1p(e / rng.gamma(1 / theta, size=n)) / theta
    else:  # Kanter's form of a positive stable variable
        a, angle = 1 / theta, rng.uniform(0, np.pi, n)
        stable = np.sin(a * angle) / np.sin(angle) ** theta
        stable *= (np.sin((1 - a) * angle) / rng.exponential(size=n)) ** (theta - 1)
        log_p = -((e / stable) ** a)
    return _side(own) * special.ndtri_exp(log_p)


def log_density(own, x, y):
    """Of the copula, at two scores."""
    if not isinstance(own, dict):
        return (x**2 - (x - own * y) ** 2 / (1 - own**2) - np.log(1 - own**2)) / 2
    if own["copula"] == "student":
        df, rho = own["df"], own["rho"]
        s, t = (-np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z))) for z in (x, y))
        both = -(df + 2) / 2 * np.log1p((s * s - 2 * rho * s * t + t * t) / df / (1 - rho**2))
        return both - np.log(2 * np.pi * np.sqrt(1 - rho**2)) - stats.t.logpdf(s, df) - stats.t.logpdf(t, df)
    theta, (a, b) = own["theta"], (-special.log_ndtr(_side(own) * z) for z in (x, y))
    if own["copula"] == "clayton":
        return (
            np.log1p(theta) + (1 + theta) * (a + b) - (2 + 1 / theta) * np.log(np.exp(theta * a) + np.expm1(theta * b))
        )
    z = (a**theta + b**theta) ** (1 / theta)
    return a + b - z + (theta - 1) * np.log(a * b) + (1 - 2 * theta) * np.log(z) + np.log(z + theta - 1)
