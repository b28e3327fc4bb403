"""Bayesian structural reliability."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesrel._core import InputError, ReliabilityWarning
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
    from bayesrel.problem import (
        Event,
        Inspection,
        Likelihood,
        Measurement,
        Problem,
        ProofLoad,
        Survived,
        k_of_n,
        parallel,
        series,
    )
    from bayesrel.reliability import Result, analyze, analyze_draws, sweep
    from bayesrel.reliability._api import load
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
    "sweep",
    "value_of_information",
]

#: Where those names live. Nothing is imported before its first use, so the command can heed Ctrl-C from its start.
_HOMES = ("_core", "tables", "distributions", "problem", "inference", "reliability", "decisions", "reliability._api")
_PACKAGES = "assessment codes decisions distributions inference loads problem reliability report study tables"


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_PACKAGES.split()})


if not TYPE_CHECKING:  # A type checker would take any name for valid.

    def __getattr__(name: str) -> object:
        if name in _PACKAGES.split():
            return importlib.import_module(f"{__name__}.{name}")
        for home in _HOMES if name in __all__ else ():
            if name in (module := importlib.import_module(f"{__name__}.{home}")).__all__:
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
