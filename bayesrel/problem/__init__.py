"""Problems: variables, expressions, systems and evidence."""

from bayesrel.problem._evidence import Event, Measurement
from bayesrel.problem._external import External
from bayesrel.problem._observations import Inspection, Likelihood, ProofLoad
from bayesrel.problem._problem import Problem
from bayesrel.problem._survival import Survived
from bayesrel.problem._systems import System, k_of_n, parallel, series

__all__ = [
    "Event",
    "External",
    "Inspection",
    "Likelihood",
    "Measurement",
    "Problem",
    "ProofLoad",
    "Survived",
    "System",
    "k_of_n",
    "parallel",
    "series",
]
