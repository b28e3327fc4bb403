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
from bayesrel.problem import Event, Measurement, Problem, k_of_n, parallel, series
from bayesrel.reliability import Result, analyze, analyze_draws
from bayesrel.reliability._archive import load
from bayesrel.tables import read_table

__all__ = [
    "GEV",
    "Beta",
    "Clipped",
    "Event",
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
    "Measurement",
    "Normal",
    "Posterior",
    "Problem",
    "ReliabilityWarning",
    "Result",
    "Shifted",
    "StudentT",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "analyze",
    "analyze_draws",
    "fit",
    "k_of_n",
    "load",
    "parallel",
    "read_table",
    "series",
]
