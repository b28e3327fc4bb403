"""Marginal distributions with exact tails, and their dependence."""

from bayesrel.distributions._distribution import Distribution
from bayesrel.distributions._normal import LogNormal, Normal

__all__ = ["Distribution", "LogNormal", "Normal"]
