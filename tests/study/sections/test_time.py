import datetime
import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli._app import app
from bayesrel.study import load_study
from bayesrel.study._format.toml import parse
from bayesrel.study._schema import schema
from bayesrel.study._sections.dates import years

ROOT = Path(__file__).resolve().parents[3]
BAR = """seed = 1
built = 1990-05-01
[variables]
R0 = { distribution = "normal", mean = 100, std = 10 }
Q = { distribution = "gumbel", loc = 40, scale = 4, renewed = true }
time = 21
[quantities]
R = "R0 - 0.5 * time"
[limit_states]
tension = "R - Q"
[[evidence]]
survived = 2010-09-01
[[evidence]]
proof_load = { distribution = "normal", mean = 65, std = 3 }
resistance = "R"
at = 2000-05-01
[[evidence]]
inspection = "100 - R"
pod = "Phi((60 - R) / 10)"
found = false
at = 20
[[evidence]]
log_likelihood = "-R0 / 20"
[lifetime]
horizon = 40
target_beta = 3.1
"""


@pytest.fixture
def load(tmp_path):
    def write(text):
        (tmp_path / "study.toml").write_text(text)
        return load_study(tmp_path / "study.toml")

    return write


def test_dated_evidence_and_a_curve_through_the_command(load, tmp_path):
    load(BAR)
    done = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), "--json", "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    found = json.loads(done.stdout)
    r = np.linspace(20, 180, 801)
    chance = stats.gumbel_r.sf(r - 0.5 * np.arange(1, 41)[:, None], 40, 4)
    weights = (
        stats.norm.pdf(r, 100, 10) * stats.norm.cdf(r - 5, 65, 3) * stats.norm.cdf(r - 10, 60, 10) * np.exp(-r / 20)
    )
    alive = (np.cumprod(1 - chance, axis=0) @ weights)[19:]
    annual, curve = 1 - alive[1:] / alive[:-1], found["lifetime"]
    assert found["pf"] == pytest.approx(annual[0], rel=4 * found["cov"])
    assert curve["time"] == list(range(21, 41))
    assert np.all(np.abs(curve["annual_pf"] / annual - 1) < 4.5 * np.array(curve["annual_cov"]))
    assert curve["remaining_life"]["years"] == pytest.approx(np.sum(annual < stats.norm.sf(3.1)), abs=1)
    stored = xr.load_dataset(tmp_path / "out" / "archive.nc", group="lifetime")
    assert stored["pf"].values.tolist() == curve["pf"]
    assert "at time 10" in (tmp_path / "out" / "report.html").read_text()


def test_a_repair_and_a_plan(load):
    text = """seed = 1
    [variables]
    rate = { distribution = "lognormal", mu = -2.3, sigma = 0.6 }
    time = 25
    [quantities]
    depth = "rate * time"
    [limit_states]
    leak = "10 - depth"
    [[repairs]]
    at = 5
    renew = ["rate"]
    set = { depth = "rate * (time - 5)" }
    [lifetime]
    horizon = 30
    target_beta = 3.1
    inspection = "depth"
    pod = { distribution = "exponential", mean = 2.5 }
    """
    run = load(text).run()
    assert run.result.pf == pytest.approx(stats.norm.sf(np.log(0.5), -2.3, 0.6), rel=4 * run.result.cov)
    annual = np.diff(stats.norm.sf(np.log(10 / np.arange(1, 26)), -2.3, 0.6))
    last = 1 + int(np.sum(annual < stats.norm.sf(3.1)))
    assert run.to_dict()["lifetime"]["inspections"]["times"][0] - 5 in (last - 1, last)
    assert "Inspect at the end of year" in repr(run)


def test_the_load_processes_of_the_manual(load):
    block = re.search(
        r"```toml\n(\[variables.column\].*?)```", (ROOT / "docs/how-to/studies.md").read_text(), re.DOTALL
    )[1]
    text = block + '[variables.cube]\ndistribution = "weibull"\nmean = 20\ncov = 0.2\nminimum_of = 80\n'
    text += (
        '[variables.ships]\ndistribution = "exponential"\nmean = 1\npulse_rate = 2\n[limit_states]\na = "9 - floor"\n'
    )
    jsonschema.validate(parse(text.encode(), "study"), schema())
    variables = load(text).problem().variables
    assert variables["gantry"].sf(2.6) == pytest.approx(0.199528, rel=1e-3)
    assert variables["floor"].sf(4) == pytest.approx(0.0434183, rel=1e-3)
    assert variables["column"].cdf(0) == pytest.approx(stats.norm.cdf(2) ** 200 * 0.670457**5, rel=1e-4)
    assert variables["cube"].mean() == pytest.approx(9.39213, rel=1e-5)
    assert variables["ships"].cdf(0) == pytest.approx(np.exp(-2))


@pytest.mark.parametrize("name", ["corroding-bridge", "surge-barrier", "welded-joint"])
def test_the_worked_assessments_are_sound(name):
    path = ROOT / "models" / name / "study.toml"
    document = json.loads(json.dumps(parse(path.read_bytes(), name), default=str))
    jsonschema.validate(document, schema())
    assert CliRunner().invoke(app, ["check", str(path)]).exit_code == 0


def test_anniversaries_are_whole_years():
    built, day = datetime.date(2000, 2, 29), datetime.date
    assert [years("at", when, built) for when in (built, day(2024, 2, 29), day(2001, 3, 1))] == [0, 24, 1]
    assert years("at", day(2023, 8, 30), built) == pytest.approx(23.5, abs=0.003)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("built = 1990-05-01", "", "evidence 1: survived = 2010-09-01 is a date"),
        ("at = 2000-05-01", "at = 1980-05-01", "evidence 2: at = 1980-05-01 is before built"),
        ("at = 20\n", "at = 2010\n", "at time 2010.* is dated after"),
        ("at = 20\n", "", "lifetime: .* has no date"),
        ("horizon = 40", "horizon = 15", "lifetime: .* after the horizon, 15"),
        ("horizon = 40", "horizont = 40", "lifetime: .*Did you mean 'horizon'"),
        ("horizon = 40", 'horizon = 40\ninspection = "R"', "a plan needs the key 'pod'"),
        ("found = false", "", "evidence 3: the key 'found' is missing"),
        ("mean = 65, std = 3", "mean = 65", "evidence 2: proof_load: Normal got"),
        ("[lifetime]", '[[repairs]]\nat = 9\nrenew = ["RO"]\n[lifetime]', "repairs 1: .*'RO' is not a variable"),
        (
            "time = 21",
            'time = 21\nL = { combination = [{ distribution = "exponential", mean = 1 }] }',
            "pulses of load 1",
        ),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(br.InputError, match=message):
        load(BAR.replace(old, new))
