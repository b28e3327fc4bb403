import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bayesrel.cli._app import app

STUDY = """
format = 1
seed = 1
reference_period = "1 year"
target_beta = 3
[variables]
R = { distribution = "normal", mean = 5, std = 0.4, unit = "m" }
S = { distribution = "normal", mean = 0, std = 0.3, unit = "m" }
h = { distribution = "gumbel", mean = 2, std = 0.3, unit = "m" }
[limit_states]
overflow = "R - S - h"
"""


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dike.toml").write_text(STUDY)


def sweep(*arguments, status=0):
    result = CliRunner().invoke(app, ["sweep", "dike.toml", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_the_command_gives_the_curve_and_where_it_meets_the_target():
    found = json.loads(sweep("h=3:4:0.5", "R.mean=5,5.25", "--json").stdout, parse_constant=pytest.fail)
    assert (found["names"], found["units"]["h"], len(found["points"])) == (["h", "R.mean"], "m", 6)
    for point in found["points"]:
        assert point["beta"] == pytest.approx((point["R.mean"] - point["h"]) / 0.5, abs=0.04)
    assert [row["h"] for row in found["at_target"]] == pytest.approx([3.5, 3.75], abs=0.02)


def test_its_files_hold_the_table_and_the_plots():
    text = sweep("h=3.2,4", "--set", "method=form", "--out", "out").stdout
    assert "beta = 3 is just met at h = 3.5 m" in text
    assert Path("out/sweep.csv").read_text("utf-8-sig").startswith("h,pf,beta,cov")
    assert Path("out/sweep.html").read_text("utf-8").count("<figure") == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [("hh=1,2", "'hh' is not a variable"), ("h", "h=3.5,4,4.5"), ("h=3:4", "not a range"), ("h=3:6:7", "do not lead")],
)
def test_bad_values_are_named(given, message):
    assert message in sweep(given, status=2).stderr
