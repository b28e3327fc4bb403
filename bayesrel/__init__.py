"""Bayesian structural reliability."""

from bayesrel._base import InputError, ReliabilityWarning
from bayesrel.distributions import LogNormal, Normal

__all__ = ["InputError", "LogNormal", "Normal", "ReliabilityWarning"]
