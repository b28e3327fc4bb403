"""The catalogue at work: in problems, fits, studies, findings and the command."""

import json
import math
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel import InputError
from bayesrel._core import as_text
from bayesrel.assessment import (
    carbonation_depth,
    carbonation_initiation,
    chloride_content,
    chloride_initiation,
    lifetime,
)
from bayesrel.cli._app import app
from bayesrel.codes import Catalogue, catalogue, in_situ_strength
from bayesrel.inference import jcss_prior
from bayesrel.study import load_study, run_portfolio
from bayesrel.study._api import report, schema

ROOT = Path(__file__).parents[3]
FIRM = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/how-to/catalogue.md").read_text("utf-8"), re.DOTALL)[1]
BARS = 'fy = { catalogue = "yield strength, reinforcing steel", grade = 500 }'
STRESS = 's = { value = 0.47, unit = "GPa" }'


@pytest.fixture
def study(tmp_path):
    (tmp_path / "firm.toml").write_text(FIRM)
    (tmp_path / "t.csv").write_text("f [kPa]\n33500\n36000\n31800\n")

    def load(*variables, top="", margin="fy - s", more=""):
        lines = ["seed = 1", "credible_level = 0", top, "[variables]", *variables, "[limit_states]", f'g = "{margin}"']
        (tmp_path / "study.toml").write_text("\n".join([*lines, more]))
        return load_study(tmp_path / "study.toml")

    return load


def kinds(study):
    return [finding.kind for finding in study._definition.findings().open]


def test_an_entry_brings_its_unit():
    bars = catalogue("yield strength, reinforcing steel", grade=500)
    problem = br.Problem({"fy": bars, "s": 0.47}, "fy - s", units={"s": "GPa"})
    assert br.analyze(problem, "form").beta == approx(3, abs=1e-4)
    with pytest.raises(InputError, match='unit = "ksi"'):
        br.Problem({"fy": bars, "s": 60}, "fy - s", units={"fy": "ksi"})
    with pytest.raises(InputError, match="in kN"):
        br.Problem({"fy": bars, "s": 60}, "fy - s", units={"s": "kN"})
    crack = br.Problem({"a": br.LogNormal(mean=0.001, cov=0.5)}, "0.01 - a", units={"a": "m"})
    with pytest.raises(InputError, match='unit = "m"'):
        crack.given(br.Inspection("a", catalogue("detection, good conditions"), found=False))


def test_a_formula_that_converts_by_hand_is_left_alone(study):
    clay = 'c = { catalogue = "undrained strength, soft clay" }'
    own = study(BARS, clay, "k = 0.01", margin="fy * k - c / 1000")
    assert not own.problem().units and "missing_unit" in kinds(own)


def test_a_live_load_is_exact_for_each_period():
    one = stats.gamma(1.7**2 / 1.25, scale=1.25 / 1.7).cdf(9)
    for years in (1, 50):
        load = catalogue("live load, library", area=40)
        problem = br.Problem({"q": load}, "9 - q", reference_period=f"{years} years")
        assert br.analyze(problem, "form").pf == approx(1 - one * math.exp(-years / 10 * (1 - one)), rel=2e-3)


def test_years_survived_want_the_sustained_load(study):
    floor = 'q = { catalogue = "live load, library", area = 40 }', 'R = { distribution = "normal", mean = 9, std = 1 }'
    keys = {"top": 'reference_period = "1 year"', "margin": "R - q"}
    assert not kinds(study(*floor, **keys))
    assert "load_period" in kinds(study(*floor, **keys, more="[[evidence]]\nsurvived = 30"))


def test_entries_are_priors():
    cores, name = [33.5, 36.0, 31.8], "concrete strength, ready-mixed C25"
    expected = br.fit(cores, "lognormal", (3.65, 3, 0.12, 10)).characteristic_value()
    for prior in (name, catalogue(name), {"catalogue": name}):
        assert br.fit(cores, "lognormal", prior).characteristic_value() == approx(expected)
    in_kpa = br.fit(np.multiply(cores, 1000), "lognormal", catalogue(name, unit="kPa"))
    assert in_kpa.characteristic_value() == approx(1000 * expected)
    weights = br.fit([25.0, 25.2, 24.8], "normal", catalogue("unit weight, concrete", worth=3))
    assert weights.predictive.ppf(0.5) == approx(24.5)
    with pytest.warns(br.ReliabilityWarning, match="from 100 to 380 MPa"):
        jcss_prior("structural steel 460")


def test_a_study_cites_what_it_used(study):
    fc = 'fc = { catalogue = "concrete strength, ready-mixed C25", data = "t.csv" }'
    theta = 'theta = { jcss = "steel bending" }'
    top = 'method = "form"\ntarget = "NEN 8700, disapproval, CC2"'
    run = study(BARS, STRESS, fc, theta, top=top, margin="theta * fy + fc - s").run()
    found = run.to_dict()
    assert (found["target_beta"], found["reference_period"]) == (2.5, "15 years")
    assert [own["used_for"] for own in found["catalogue"]] == ["fy", "fc", "theta", "target"]
    assert found["fits"]["fc"]["en_13791"]["value"] == approx(31.8)
    text = as_text(report(run._outcome))
    for words in ("HERON 68(2)", "table 3.9.1", "grade = 500", "31.8 by EN 13791", "before you sign"):
        assert words in text


def test_a_target_takes_the_studys_period(study):
    assert study(BARS, STRESS, top='target = "EN 1990, RC2"\nreference_period = "50 years"').target_beta == 3.8
    more = '[lifetime]\nhorizon = 5\ntarget = "EN 1990, RC2"'
    load = 's = { distribution = "gumbel", mean = 300, cov = 0.1, period = 1 }'
    assert study(BARS, load, more=more)._definition.sections[0].lifetime.target_beta == 4.7


def test_arguments_vary_in_a_portfolio(study):
    import pandas as pd

    own = study(BARS, STRESS, top='method = "form"')
    table = run_portfolio(own, pd.DataFrame({"name": ["a", "b"], "fy.grade [GPa]": [0.5, 0.53]}))
    assert sorted(table["beta"]) == approx([3, 4], abs=1e-3)


def test_a_firms_catalogue(study, tmp_path):
    entry = 'fy = { catalogue = "our bars, north", diameter = 20, fingerprint = "%s" }'
    firm = Catalogue(tmp_path / "firm.toml")
    assert firm("our bars, south", diameter=10).mean() == 550
    keys, top = (entry % firm["our bars, north"].fingerprint, STRESS), 'method = "form"\ncatalogues = ["firm.toml"]'
    found = study(*keys, top=top).run().to_dict()
    assert found["beta"] == approx(4.5, abs=1e-3) and "firm.toml" in found["files"]
    assert found["catalogue"][0]["source"] == "Our report 17, table 2"
    (tmp_path / "firm.toml").write_text(FIRM.replace("570", "571"))
    with pytest.raises(InputError, match="its figures have changed"):
        study(*keys, top=top)
    (tmp_path / "firm.toml").write_text(FIRM + 'superseded_by = "new bars"')
    with pytest.warns(br.ReliabilityWarning, match="superseded by 'new bars'"):
        Catalogue(tmp_path / "firm.toml")("our bars, north", diameter=10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"our bars, {}"', '"Wind speed"', "has 'Wind speed' already"),
        ('source = "Our report 17"', "", "'source' is missing"),
        ("valid", "vaild", "Did you mean 'valid'"),
        ("thin - 0.5", "thick - 0.5", "Did you mean 'thin'"),
        ("thin - 0.5", "open(1) - 0.5", "cannot be computed"),
        ("thin - 0.5", "9**9**9 - 0.5", "cannot be computed"),
        ("[570]", "[570, 1]", "does not fit the columns"),
        ("model = {", "model = [", "cannot be read"),
    ],
)
def test_mistakes_in_a_catalogue(tmp_path, old, new, message):
    (tmp_path / "firm.toml").write_text(FIRM.replace(old, new))
    with pytest.raises(InputError, match=message):
        Catalogue(tmp_path / "firm.toml")


@pytest.mark.parametrize(
    ("entry", "top", "message"),
    [
        ('"live load, ofice", area = 40', "", "nearest: 'live load, office'"),
        ('"live load, office"', "", "needs area. Give the loaded area"),
        ('"live load, office", aera = 40', "", "Did you mean 'area'"),
        ('"live load, library", area = 40, maximum_of = 50', "", "brings its own period"),
        ('"yield strength, structural steel", grade = 460', "", "from 100 to 380 MPa"),
        ('"bar area", nominal = 100, unit = "kN"', "", "cannot be converted"),
        ('"critical chloride content", data = "t.csv"', "", "cannot be the prior"),
        ('"RBK, use"', "", "is a target"),
        ('"bar area", nominal = 1', 'target = "RBK, use"\nreference_period = "1 year"', "is for 30 years"),
        ('"bar area", nominal = 1', 'target = "RBK, use"\ntarget_beta = 3', "Keep one"),
        ('"bar area", nominal = 1', "target = 3.8", "target_beta"),
    ],
)
def test_mistakes_in_a_study(study, entry, top, message):
    with pytest.raises(InputError, match=message):
        study(f"x = {{ catalogue = {entry} }}", top=top, margin="x")


@pytest.mark.parametrize(
    ("words", "cov", "expected"),
    [
        ("concrete strength", 0.15, False),
        ("compressive strength of the concrete", 0.45, True),
        ("concrete strength", 0.02, True),
        ("tensile strength of the concrete", 0.45, False),
        ("yield strength of the bars", 0.25, True),
        ("yield strength of the bars", 0.07, False),
        ("model factor of the yield strength", 0.25, False),
        ("loss of concrete strength", 0.5, False),
        ("something else", 0.45, False),
    ],
)
def test_a_cov_far_from_the_published_ones(study, words, cov, expected):
    fy = f'fy = {{ distribution = "lognormal", mean = 30, cov = {cov}, description = "{words}" }}'
    assert ("published_scatter" in kinds(study(fy, "s = 10"))) == expected


def test_the_command():
    def command(*words):
        return CliRunner().invoke(app, ["catalogue", *words])

    found = json.loads(command("--json").stdout)
    assert sum(own["kind"] == "variable" for own in found) >= 80
    assert {own["confirmed"] for own in found} == {"first-hand", "second-hand"}
    assert json.loads(command("live", "office", "--json").stdout)[0]["name"] == "live load, office"
    assert "table 2.2.1" in command("live load, office").stdout
    wrong = command("ofice")
    assert wrong.exit_code == 2 and "live load, office" in wrong.output


def test_en_13791():
    for n, k in {8: 2.00, 10: 1.92, 12: 1.87, 16: 1.81, 20: 1.76, 30: 1.73}.items():
        x = 40 + 5 * np.resize([1, -1], n)
        assert in_situ_strength(x).value == approx(40 - k * x.std(ddof=1))
    assert in_situ_strength([40.0] * 8).value == approx(40 * (1 - 2 * 0.08))
    assert in_situ_strength([40.0] * 8, length_ratio=1).value == approx(0.82 * 40 * (1 - 2 * 0.08))
    for lowest, margin in ((20, 4), (16, 3), (12, 2), (11, 1)):
        assert in_situ_strength([lowest] + [40] * 29).value == lowest + margin
    for cores, diameter in (([30, 31], 100), ([30, 40, 35], 100), ([40] * 8, 50)):
        with pytest.raises(InputError, match="gives no value"):
            in_situ_strength(cores, diameter)


def test_the_worked_carbonation_depth():
    names = ("resistance, CEM I, w/c 0.50", "test factor", "test offset")
    r, k, eps = (catalogue(f"carbonation {name}").mean() for name in names)
    assert carbonation_depth(50, k * r + eps, catalogue("carbon dioxide in air")) == approx(15.7, abs=0.05)


def test_the_laws_and_their_inverses():
    weather = (3000, 8.2e-4, 0.8, 1.6, 0.1, 0.5)
    depth = math.sqrt(2 * ((1 - 0.8**5) / (1 - 0.65**5)) ** 2.5 * 1.6 * 3000 * 8.2e-4 * 50)
    depth *= (0.0767 / 50) ** (0.1**0.5 / 2)
    assert carbonation_depth(np.array([0, 50]), *weather) == approx([0, depth])
    assert carbonation_initiation(depth, *weather) == approx(50)
    content = 0.1 + 2.9 * math.erfc(31 / (2 * math.sqrt(300 * (0.0767 / 40) ** 0.3 * 40)))
    assert chloride_content(np.array([0, 40]), 40, 300, 3, 0.3, 9, 0.1) == approx([0.1, content])
    assert chloride_initiation(40, 300, 3, np.array([0.05, content, 4]), 0.3, 9, 0.1) == approx([0, 40, np.inf])


def test_a_lifetime_under_carbonation_with_a_reading():
    # In SI units. The depth is 15.7 mm sqrt(R t / (9.5e-11 * 50)), so the posterior is a sum over R.
    resistance = br.LogNormal(mean=1e-10, cov=0.5)
    problem = br.Problem(
        {"R": resistance, "cover": 0.02, "time": 20},
        "cover - front",
        {"front": "carbonation_depth(time, R, 8.2e-4)"},
        units={"R": "m5/s/kg", "cover": "m", "front": "mm"},
    )
    curve = lifetime(
        problem.given(br.Measurement("front", 12, std=2).at(20)), 50, target_cov=0.05, annual_cov=None, seed=1
    )
    u = np.linspace(-7, 7, 20001)
    first = 1000 * np.sqrt(2 * resistance.from_normal(u) * 8.2e-4 * 31557600)
    weights = stats.norm.pdf(u) * stats.norm.pdf(12, first * math.sqrt(20), 2)
    found = curve.sel(time=50)
    assert float(found["pf"]) == approx(np.average(first * 50**0.5 > 20, weights=weights), rel=4 * float(found["cov"]))


def test_the_worked_studies():
    assert len((ROOT / "models/office-floor/study.toml").read_text().splitlines()) < 25
    floor, deck = (load_study(ROOT / "models" / name / "study.toml") for name in ("office-floor", "chloride-deck"))
    for own in (floor, deck):
        jsonschema.validate(json.loads(json.dumps(own._definition.document, default=str)), schema())
    found = floor.replace({"credible_level": 0, "target_cov": 0.1}).run().to_dict()
    assert found["meets_target"] and not found["findings"]
    # The deck, against plain sampling that is weighted by the readings.
    problem, rng = deck.replace({"time": 60}).problem(), np.random.default_rng(1)
    x = {name: own.sample(100_000, rng) for name, own in problem.variables.items() if hasattr(own, "sample")}
    salt, age = (x["D"], x["surface"]), (x["ageing"], x["convection"])
    weights = stats.norm.pdf(52, x["cover"], 5)
    for depth, readings, std in ((20, (1.0, 1.2), 0.2), (40, (0.25, 0.35), 0.1)):
        weights *= stats.norm.pdf(np.array(readings)[:, None], chloride_content(25, depth, *salt, *age), std).prod(0)
    failed = (60 - chloride_initiation(x["cover"], *salt, x["critical"], *age)) * x["rate"] > 100
    pf, result = np.average(failed, weights=weights), br.analyze(problem, target_cov=0.05, seed=1)
    error = np.linalg.norm(weights * (failed - pf)) / weights.sum()
    assert result.pf == approx(pf, abs=4 * math.hypot(error, result.cov * pf))
