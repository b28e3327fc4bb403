"""PyMC models, their posteriors and their diagnostics. PyMC itself is imported only when a model is needed."""

from bayesrel.inference._fit import fit
from bayesrel.inference._fitted import Fitted
from bayesrel.inference._jcss import jcss_model_uncertainty, jcss_prior
from bayesrel.inference._posterior import Posterior
from bayesrel.inference._prior import Prior

__all__ = ["Fitted", "Posterior", "Prior", "fit", "jcss_model_uncertainty", "jcss_prior"]
