"""What a fit was given, as JSON and back. Keys are only ever added, so that a stored fit opens in every release."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy

from bayesrel import distributions
from bayesrel._core import Doubt, InputError, Json
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import as_distribution
from bayesrel.inference._data.families import family_named
from bayesrel.inference._data.prior import Prior
from bayesrel.inference._data.survey import Survey
from bayesrel.inference._data.tests import Tests

_PLAIN = ("lower", "upper", "groups", "error", "bias", "threshold", "years", "scaled", "further")


def stored_tests(tests: Tests) -> Json:
    return {name: getattr(tests, name) for name in _PLAIN} | {
        "family": tests.family.name,
        "prior": tests.prior._given(),
        "covariates": dict(tests.covariates),
        "logs": sorted(tests.logs),
        "slopes": dict(tests.slopes),
        "remarks": [dataclasses.asdict(doubt) for doubt in tests.remarks],
    }


def tests_from(stored: Json) -> Tests:
    std, cov = (np.array(x) if isinstance(x, list) else x for x in stored["error"])
    groups = stored["groups"] and tuple(tuple(x) if isinstance(x, list) else x for x in stored["groups"])
    return Tests(
        family_named(stored["family"]),
        Prior(**stored["prior"]),
        np.array(stored["lower"], dtype=float),
        np.array(stored["upper"], dtype=float),
        groups,
        {name: np.array(x) for name, x in stored["covariates"].items()},
        frozenset(stored["logs"]),
        stored["slopes"],
        (std, cov),
        (stored["bias"][0], stored["bias"][1]),
        stored["threshold"],
        stored["years"],
        tuple(Doubt(**doubt) for doubt in stored["remarks"]),
        tuple(stored.get("scaled", ())),
        None if stored.get("further") is None else np.array(stored["further"], dtype=float),
    )


def stored_survey(survey: Survey) -> Json:
    return {name: getattr(survey, name) for name in ("points", "aspect", "kernel", "nugget", "length")}


def survey_from(stored: Json, tests: Tests) -> Survey:
    points, aspect, (centre, spread) = np.array(stored["points"]), np.array(stored["aspect"]), stored["length"]
    return Survey(tests, points, aspect, stored["kernel"], stored["nugget"], (centre, spread))


def stored_distribution(dist: Distribution) -> Json:
    frozen, name = getattr(dist, "_frozen", None), type(dist).__name__
    if hasattr(frozen, "kwds") and type(getattr(scipy.stats, frozen.dist.name, None)) is type(frozen.dist):  # type: ignore[union-attr]
        return {"scipy": frozen.dist.name, "args": frozen.args, "given": frozen.kwds}  # type: ignore[union-attr]
    if getattr(distributions, name, None) is not type(dist):
        raise InputError(
            f"{dist!r} cannot be stored. Give the hypothesis as a distribution of bayesrel or scipy.stats."
        )
    given = {key: stored_distribution(x) if isinstance(x, Distribution) else x for key, x in dist._given.items()}
    return {"family": name, "given": given | {option: getattr(dist, option) for option in dist._options}}


def distribution_from(stored: Json) -> Distribution:
    given: Json = {key: distribution_from(x) if isinstance(x, dict) else x for key, x in stored["given"].items()}
    # A file names a family, and nothing else that could be called.
    if isinstance(
        kind := getattr(scipy.stats, stored.get("scipy", ""), None), scipy.stats.rv_continuous | scipy.stats.rv_discrete
    ):
        dist = as_distribution(kind(*stored["args"], **given))
    else:
        kind = getattr(distributions, stored.get("family", ""), None)
        dist = kind(**given) if isinstance(kind, type) and issubclass(kind, Distribution) else None
    if dist is None:
        raise InputError(f"The file names the unknown distribution {stored!r:.60}. Upgrade bayesrel.")
    return dist
