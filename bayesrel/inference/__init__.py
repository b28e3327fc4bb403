"""PyMC models, their posteriors and their diagnostics. PyMC itself is imported only when a model is needed."""

from bayesrel.inference._bridge.posterior import Posterior
from bayesrel.inference._data.correlation import variance_reduction
from bayesrel.inference._data.extremes import block_maxima, storm_peaks
from bayesrel.inference._data.jcss import jcss_model_uncertainty, jcss_prior
from bayesrel.inference._data.prior import Prior
from bayesrel.inference._fits.field import FittedField, fit_field
from bayesrel.inference._fits.fit import fit
from bayesrel.inference._fits.mixture import Mixture, compare, hypotheses
from bayesrel.inference._fits.peaks import Peaks, fit_peaks
from bayesrel.inference._fits.regression import fit_model_factor, fit_regression, fit_sn
from bayesrel.inference._models.fitted import Fitted, ReturnLevel

__all__ = [
    "Fitted",
    "FittedField",
    "Mixture",
    "Peaks",
    "Posterior",
    "Prior",
    "ReturnLevel",
    "block_maxima",
    "compare",
    "fit",
    "fit_field",
    "fit_model_factor",
    "fit_peaks",
    "fit_regression",
    "fit_sn",
    "hypotheses",
    "jcss_model_uncertainty",
    "jcss_prior",
    "storm_peaks",
    "variance_reduction",
]
