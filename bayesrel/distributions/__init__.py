"""Marginal distributions with exact tails, and their dependence."""

from bayesrel.distributions._base.distribution import Distribution
from bayesrel.distributions._copulas import Copula
from bayesrel.distributions._families.bounded import Beta, Triangular, Uniform
from bayesrel.distributions._families.derived import Clipped, Maximum, Shifted, Truncated
from bayesrel.distributions._families.extremes import GEV, Frechet, GeneralizedPareto, Gumbel, GumbelMin, Weibull
from bayesrel.distributions._families.field import Field
from bayesrel.distributions._families.gamma import Exponential, Gamma, StudentT
from bayesrel.distributions._families.hermite import Hermite
from bayesrel.distributions._families.listed import Tabulated
from bayesrel.distributions._families.normal import LogNormal, Normal

__all__ = [
    "GEV",
    "Beta",
    "Clipped",
    "Copula",
    "Distribution",
    "Exponential",
    "Field",
    "Frechet",
    "Gamma",
    "GeneralizedPareto",
    "Gumbel",
    "GumbelMin",
    "Hermite",
    "LogNormal",
    "Maximum",
    "Normal",
    "Shifted",
    "StudentT",
    "Tabulated",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
]
