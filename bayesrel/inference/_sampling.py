"""NUTS for the built-in models."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayesrel.inference._compat import groups_of
from bayesrel.inference._diagnostics import Diagnosis, diagnose

#: Target acceptance, tuning steps and draws. A run with any finding is repeated with more care.
_ATTEMPTS = ((0.9, 500, 1000), (0.98, 1000, 2000), (0.998, 1500, 3000))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def sample(model: Any, rng: np.random.Generator) -> tuple[dict[str, Any], Diagnosis]:
    """The groups of the run, with the free variables only, and their diagnosis."""
    free = [rv.name for rv in model.free_RVs]
    # Numba compiles these models in less time than the C backend, and needs no compiler on the machine.
    mode = "NUMBA" if importlib.util.find_spec("numba") else pytensor.config.mode
    for accept, tune, draws in _ATTEMPTS:
        with _quiet(), pytensor.config.change_flags(mode=mode):
            # One process: a script without a __main__ guard is safe, and starting others would take longer than this.
            idata = pm.sample(
                draws,
                tune=tune,
                chains=4,
                cores=1,
                model=model,
                var_names=free,
                target_accept=accept,
                nuts_sampler="pymc",
                random_seed=int(rng.integers(2**31)),
                progressbar=False,
                compute_convergence_checks=False,
            )
        groups = groups_of(idata)
        diagnosis = diagnose(groups, free)
        if not (diagnosis.doubts or diagnosis.cautions):
            break
    return groups, diagnosis
