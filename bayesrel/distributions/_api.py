"""What other packages may use, and users do not need."""

from bayesrel.distributions._base.distribution import POSITIVE, Domain, Parameters, Value, is_symbolic
from bayesrel.distributions._base.kernels import KERNELS, distances, kernel_named, power
from bayesrel.distributions._base.parameter import Lookup, Named, Parameter
from bayesrel.distributions._base.scipy import DistributionLike, as_distribution
from bayesrel.distributions._base.source import Axis, Place, Source
from bayesrel.distributions._base.special import by_tail, log1mexp, log1mexpexp, loglog_ndtr, patched, score
from bayesrel.distributions._families.derived import Exponentiated, _Derived, _Extreme, largest_score
from bayesrel.distributions._families.listed import Discrete
from bayesrel.distributions._families.named import Binomial, ChiSquared, Poisson, Rayleigh
from bayesrel.distributions._joint import joint
from bayesrel.distributions._nataf import copula_factor

__all__ = [
    "KERNELS",
    "POSITIVE",
    "Axis",
    "Binomial",
    "ChiSquared",
    "Discrete",
    "DistributionLike",
    "Domain",
    "Exponentiated",
    "Lookup",
    "Named",
    "Parameter",
    "Parameters",
    "Place",
    "Poisson",
    "Rayleigh",
    "Source",
    "Value",
    "_Derived",
    "_Extreme",
    "as_distribution",
    "by_tail",
    "copula_factor",
    "distances",
    "is_symbolic",
    "joint",
    "kernel_named",
    "largest_score",
    "log1mexp",
    "log1mexpexp",
    "loglog_ndtr",
    "patched",
    "power",
    "score",
]
