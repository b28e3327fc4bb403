"""Study files and the command reach the ready-made models."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli._app import app
from bayesrel.inference import fit_field, fit_model_factor, fit_sn
from bayesrel.study import load_study

ROOT = Path(__file__).resolve().parents[3]
X, Y = [10, 14, 19, 25, 32, 36, 43, 51], [52.0, 54.1, 55.3, 49.8, 45.2, 44.0, 48.7, 56.2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = zip(X, Y, "aaabbbcc", [""] * 7 + ["RunOut"], strict=True)
    Path("t.csv").write_text("x,y,batch,note\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


def study(keys, more="", limit="R - 30"):
    keys = keys if "hypotheses" in keys or "distribution" in keys else f'distribution = "lognormal", {keys}'
    variables = f'R = {{ data = "t.csv", column = "y", {keys} }}\n{more}'
    Path("s.toml").write_text(
        f'seed = 1\ncredible_level = 0\n[variables]\n{variables}\n[limit_states]\ng = "{limit}"\n'
    )
    return load_study("s.toml")


def command(*arguments, status=0):
    result = CliRunner().invoke(
        app, ["fit", "t.csv", "--column", "y", "--seed", "1", *arguments], catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


@pytest.mark.parametrize(
    ("keys", "same"),
    [
        ('prior = "ready-mixed C35"', lambda: br.fit(Y, "lognormal", "ready-mixed C35").predictive),
        ("prior = { known_cov = 0.1 }", lambda: br.fit(Y, "lognormal", {"known_cov": 0.1}).predictive),
        ('prediction = "x"', lambda: fit_model_factor(Y, X).predictive),
        ('covariates = { s = "x" }, at = { s = 20 }', lambda: fit_sn(X, Y).predict(stress=20)),
        ('locations = ["x"], point = 21', lambda: fit_field(Y, X, "lognormal").at(21)),
        (
            'locations = ["x"], kernel = "gaussian", length = { mean = 9, cov = 1 }, average = 20',
            lambda: fit_field(Y, X, "lognormal", kernel="gaussian", length=br.LogNormal(mean=9, cov=1)).average(20),
        ),
    ],
)
def test_keys_mean_what_the_functions_do(keys, same):
    assert study(keys).problem().variables["R"].ppf(0.05) == pytest.approx(same().ppf(0.05))


def test_keys_of_the_sampled_models_reach_their_tests():
    def read(keys):
        loaded = study(keys)._definition
        return loaded.tests(loaded.fitted()["R"]).read

    assert list(np.isinf(read('censored = "note"').upper)) == [False] * 7 + [True]
    assert np.isinf(read("censored_from = 55").upper).sum() == 2
    assert read('groups = "batch", group = "b"').labels == ["a", "b", "c"]
    assert read('distribution = "normal", error_std = "x", bias_std = 2').errors == pytest.approx(X)
    peaks = read('distribution = "gpd", threshold = 50, years = 3')
    assert (len(peaks), peaks.years) == (4, 3)


def test_predictions_of_one_fit_share_its_parameters():
    keys = 'distribution = "lognormal", covariates = ["x"], at = { x = %s }'
    more = f'S = {{ data = "t.csv", column = "y", {keys % 30} }}\nh = 10'
    assert len(study(keys % '"2 * h"', more).problem()._layout.sources) == 1


def test_hypotheses_in_a_study():
    state = '{{ distribution = "normal", mean = {}, std = 5, probability = {} }}'
    run = study(f"hypotheses = {{ a = {state.format(48, 0.3)}, b = {state.format(53, 0.7)} }}").run()
    weights = np.array([p * stats.norm.pdf(Y, mean, 5).prod() for mean, p in ((48, 0.3), (53, 0.7))])
    exact = np.average(stats.norm.cdf(30, [48, 53], 5), weights=weights)
    assert run.result.pf == pytest.approx(exact, rel=4 * run.result.cov)
    assert run.to_dict()["fits"]["R"]["weights"]["a"] == pytest.approx(weights[0] / weights.sum())
    run.save("run.nc")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("censored_from = 1", "all 8 tests are censored"),
        ('groups = "bach"', "batch"),
        ('groups = "batch", group = "d"', "'d' was not tested"),
        ('group = "a"', "without groups"),
        ('locations = ["x"], groups = "batch"', "cannot be combined"),
        ("threshold = 50, years = 3", "generalized_pareto, not lognormal"),
        ('covariates = ["x"]', "'x'"),
        ('covariates = ["x"], at = { z = 1 }', "not a covariate"),
        ("prior = { kown_cov = 0.1 }", "known_cov"),
        ('censored = "batch"', "row 2.*not a flag"),
    ],
)
def test_mistakes_are_found_before_fitting(keys, message):
    with pytest.raises(br.InputError, match=message):
        study(keys)


def test_the_command():
    found = command("--family", "normal", "--prior", "known_std=4", "--return-period", "50", "--json")
    new = stats.norm(np.mean(Y), 4 * np.sqrt(9 / 8))
    assert (found["characteristic_value"], found["design_value"]) == pytest.approx(new.ppf([0.05, 0.001]))
    assert found["return_levels"][0]["predictive"] == pytest.approx(new.isf(0.02))
    found = command("--family", "lognormal", "--covariate", "x", "--set", "at.x=99", "--json")
    assert found["median"] == pytest.approx(np.exp(np.polyval(np.polyfit(np.log(X), np.log(Y), 1), np.log(99))))
    assert "outside the tested range" in found["warnings"][0]
    assert "weight of lognormal" in command("--family", "normal,lognormal")
    assert "--family is missing" in command(status=2)
    assert "cannot be read" in command("--family", "normal", "--prior", "cov=", status=2)
