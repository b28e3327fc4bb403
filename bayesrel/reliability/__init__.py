"""Solvers on the standard normal space, and their results."""

from bayesrel._core import Finding
from bayesrel.reliability._analyze import analyze
from bayesrel.reliability._correction import model_correction
from bayesrel.reliability._draws.by_draw import analyze_draws
from bayesrel.reliability._first_order.multinormal import series_bounds
from bayesrel.reliability._results.result import Result
from bayesrel.reliability._sweep.fragility import Fragility
from bayesrel.reliability._sweep.sweep import sweep

__all__ = ["Finding", "Fragility", "Result", "analyze", "analyze_draws", "model_correction", "series_bounds", "sweep"]
