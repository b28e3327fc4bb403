"""Solvers on the standard normal space, and their results."""

from bayesrel.reliability._analyze import analyze
from bayesrel.reliability._correction import model_correction
from bayesrel.reliability._draws import analyze_draws
from bayesrel.reliability._multinormal import series_bounds
from bayesrel.reliability._result import Result

__all__ = ["Result", "analyze", "analyze_draws", "model_correction", "series_bounds"]
