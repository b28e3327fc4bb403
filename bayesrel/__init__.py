"""Bayesian structural reliability."""

from bayesrel._base import InputError, ReliabilityWarning
from bayesrel.distributions import (
    GEV,
    Beta,
    Clipped,
    Exponential,
    Frechet,
    Gamma,
    GeneralizedPareto,
    Gumbel,
    GumbelMin,
    Hermite,
    LogNormal,
    Maximum,
    Normal,
    Shifted,
    StudentT,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from bayesrel.inference import Posterior, fit
from bayesrel.tables import read_table

__all__ = [
    "GEV",
    "Beta",
    "Clipped",
    "Exponential",
    "Frechet",
    "Gamma",
    "GeneralizedPareto",
    "Gumbel",
    "GumbelMin",
    "Hermite",
    "InputError",
    "LogNormal",
    "Maximum",
    "Normal",
    "Posterior",
    "ReliabilityWarning",
    "Shifted",
    "StudentT",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "fit",
    "read_table",
]
