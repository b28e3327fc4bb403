"""Bayesian structural reliability."""

from bayesrel._base import InputError, ReliabilityWarning
from bayesrel.decisions import Action, decide, value_of_information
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
from bayesrel.problem import Event, Inspection, Likelihood, Measurement, Problem, ProofLoad, Survived, k_of_n, parallel, series
from bayesrel.reliability import Result, analyze, analyze_draws
from bayesrel.reliability._archive import load
from bayesrel.tables import read_table

__all__ = [
    "GEV",
    "Action",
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
    "Inspection",
    "Likelihood",
    "LogNormal",
    "Maximum",
    "Measurement",
    "Normal",
    "Posterior",
    "Problem",
    "ProofLoad",
    "ReliabilityWarning",
    "Result",
    "Shifted",
    "StudentT",
    "Survived",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "analyze",
    "analyze_draws",
    "decide",
    "fit",
    "k_of_n",
    "load",
    "parallel",
    "read_table",
    "series",
    "value_of_information",
]
