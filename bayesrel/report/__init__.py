"""Plots and the HTML report. Each plot returns its Matplotlib Axes, and draws on `ax` if one is given."""

from bayesrel.report._page import write_report
from bayesrel.report._plots.checks import plot_predictive, plot_probability, plot_regression
from bayesrel.report._plots.distributions import plot_fit, plot_prior_posterior
from bayesrel.report._plots.extremes import plot_return_levels, plot_threshold
from bayesrel.report._plots.fields import plot_field
from bayesrel.report._plots.results import plot_beta_over_time, plot_costs, plot_importance, plot_stages
from bayesrel.report._plots.sweeps import plot_sweep

__all__ = [
    "plot_beta_over_time",
    "plot_costs",
    "plot_field",
    "plot_fit",
    "plot_importance",
    "plot_predictive",
    "plot_prior_posterior",
    "plot_probability",
    "plot_regression",
    "plot_return_levels",
    "plot_stages",
    "plot_sweep",
    "plot_threshold",
    "write_report",
]
