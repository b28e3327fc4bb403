"""The worked dike's record and study. benchmarks/sea_dike.py holds its curve against quadrature."""

import runpy
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from bayesrel.study import load_study
from bayesrel.study._schema import schema

FOLDER = Path(__file__).parents[3] / "models" / "sea-dike"


def test_the_record_is_that_of_its_generator():
    assert runpy.run_path(str(FOLDER / "generate.py"))["record"]() == (FOLDER / "gauge.csv").read_text()


def test_the_study_fits_the_whole_winters_and_knows_their_highest_flood():
    study = load_study(FOLDER / "study.toml")._definition
    jsonschema.validate(study.document, schema())
    tests = study.tests(study.fitted()["level"]).read
    maxima = np.genfromtxt(FOLDER / "gauge.csv", delimiter=",", skip_header=2, usecols=1).reshape(80, 12).max(axis=1)
    assert tests.lower == pytest.approx(maxima[~np.isnan(maxima)])
    assert tests.covariates["year"].tolist() == [year for year in range(1945, 2025) if year != 1978]
    assert study.document["evidence"][0]["proof_load"] == np.nanmax(maxima)
