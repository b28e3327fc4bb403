"""What other packages may use, and users do not need."""

from bayesrel.inference._bridge.compat import idata_from
from bayesrel.inference._bridge.lazy import sample_model
from bayesrel.inference._bridge.saving import opened, sealed, storable, unpack_fit
from bayesrel.inference._data.extremes import guessed_years, overstated, storms, yearly
from bayesrel.inference._data.families import FAMILIES, family_named
from bayesrel.inference._data.reading import read_tests
from bayesrel.inference._data.record import Record, read_record, record_of, seconds_of
from bayesrel.inference._data.survey import read_survey
from bayesrel.inference._data.tests import Tests
from bayesrel.inference._fits.field import FittedField
from bayesrel.inference._fits.loading import restore
from bayesrel.inference._fits.mixture import Mixture, weigh
from bayesrel.inference._fits.peaks import Peaks, read_peaks
from bayesrel.inference._models.fitted import Fitted, levels_by_draw, return_level
from bayesrel.inference._models.regressed import Covariate, Regressed
from bayesrel.inference._models.replicates import from_prior, replicate

__all__ = [
    "FAMILIES",
    "Covariate",
    "Fitted",
    "FittedField",
    "Mixture",
    "Peaks",
    "Record",
    "Regressed",
    "Tests",
    "family_named",
    "from_prior",
    "guessed_years",
    "idata_from",
    "levels_by_draw",
    "opened",
    "overstated",
    "read_peaks",
    "read_record",
    "read_survey",
    "read_tests",
    "record_of",
    "replicate",
    "restore",
    "return_level",
    "sample_model",
    "sealed",
    "seconds_of",
    "storable",
    "storms",
    "unpack_fit",
    "weigh",
    "yearly",
]
