import contextlib
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _fit, _portfolio, _start
from bayesrel.cli._app import app

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
CORES = [41.2, 36.8, 44.5, 39.1, 42.7]


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    shutil.copytree(FIXTURES / "format-1", tmp_path, dirs_exist_ok=True)
    Path("lab.csv").write_text(
        "Core;fc [MPa]\n" + "".join(f"K{i};{x}\n".replace(".", ",") for i, x in enumerate(CORES))
    )


def command(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def output(*arguments, status=0):
    return json.loads(command(*arguments, "--json", status=status).stdout, parse_constant=pytest.fail)


def test_fit_gives_the_characteristic_value_of_annex_d():
    found = output("fit", "lab.csv", "--column", "FC", "--family", "lognormal")
    logs = np.log(CORES)
    assert found["n"] == 5
    exact = np.exp(logs.mean() + stats.t(4).ppf(0.05) * logs.std(ddof=1) * 1.2**0.5)
    assert found["characteristic_value"] == pytest.approx(exact, rel=1e-3)
    assert f"{exact:.4g}" in command("fit", "lab.csv", "--family", "lognormal").stdout


def test_a_remedy_names_a_flag_that_works():
    Path("lab.csv").write_text("id,fc\na,41\nb,\nc,38\nd,45\ne,40\nMean,41\n")
    assert "--keep 7" in output("fit", "lab.csv", "--family", "normal", "--skip-empty")["warnings"][0]
    assert output("fit", "lab.csv", "--family", "normal", "--skip-empty", "--keep", 7)["n"] == 5
    assert "--skip-empty" in command("fit", "lab.csv", "--family", "normal", "--skip", 7, status=2).stderr
    assert output("fit", "lab.csv", "--family", "normal", "--skip", 7, "--skip-empty")["n"] == 4


def test_messages_name_only_flags_that_exist():
    commands = typer.main.get_command(app).commands
    for name, spelled in {"fit": _fit.FLAGS, "new": _start.FLAGS, "portfolio": _portfolio.FLAGS}.items():
        real = {flag for one in commands[name].params for flag in (*one.opts, *getattr(one, "secondary_opts", ()))}
        assert set(re.findall(r"--[\w-]+", " ".join(spelled.values()))) <= real
    Path("lab.csv").write_text("N\n1e7\n1e7\n2.1e6\n4.4e5\n9.3e5\n7.2e5\n-999\n")
    said = " ".join(output("fit", "lab.csv", "--family", "normal")["warnings"])
    assert "--set censored_from=1e+07." in said and "--missing=-999." in said
    assert output("fit", "lab.csv", "--family", "normal", "--missing=-999")["n"] == 6


def test_the_command_shows_what_it_read():
    Path("lab.csv").write_text("Span 2\n\nid,fc\n,MPa\nC1,41\nC2,-999\nC3,38\nC4,45\nC5,40\n\nRequired,30\n")
    arguments = ("fit", "lab.csv", "--family", "normal", "--missing", "-999")
    left_out = {"a requirement": [11], "missing by their code": [6]}
    rows = {"rows_used": 4, "first_row": 5, "last_row": 9, "left_out": left_out}
    assert output(*arguments)["read"] == rows | {"unit": "MPa", "minimum": 38, "maximum": 45}
    Path("study.toml").write_text(Path("study.toml").read_text().replace('"cores.csv"', '"lab.csv", missing = -999'))
    new = ("new", "other", "--data", "lab.csv", "--missing", "-999")
    for words in (arguments, new, ("check", "study.toml"), ("run", "study.toml", "--set", "credible_level=0")):
        assert "from 38 to 45 MPa. Left out as a requirement: row 11." in command(*words).stdout


def test_daily_values_are_not_taken_for_yearly_maxima():
    for step, warned in (("2020-01-0{}", True), ("201{}-01-05", False)):
        Path("lab.csv").write_text("day,v\n" + "".join(f"{step.format(i)},{x}\n" for i, x in enumerate(CORES, 1)))
        found = output("fit", "lab.csv", "--family", "lognormal", "--return-period", 50)
        assert any("no yearly maxima" in text for text in found["warnings"]) == warned


def test_a_failed_write_leaves_no_file_and_still_prints_the_result(monkeypatch):
    calls, fsync = [], os.fsync

    def fills_up(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fills_up)
    result = command("run", "girder.toml", "--out", "out", "--json", status=2)
    assert json.loads(result.stdout)["beta"] == pytest.approx(4, abs=0.03)
    assert "No space left" in result.stderr and os.listdir("out") == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nothing.toml --json", "does not exist"),
        ("run lab.csv", "not valid TOML"),
        ("run archive.nc", "bayesrel rerun"),
        ("run study.toml --out lab.csv", "it is a file"),
        ("run study.toml --set Q", "gives no value"),
        ("run study.toml --set Q.cov=-1", "cov = -1"),
        ("run study.toml --seed -1", "seed = -1"),
        ("run study.toml --set evidence.1.event=R<0", "evidence 1"),
        ("rerun study.toml", "not a bayesrel archive"),
        ("fit lab.csv --column fx --family normal --json", "no column 'fx'"),
        ("fit lab.csv --family normel", "Did you mean 'normal'"),
        ("new", "exists already"),
        ("example .", "exists already"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    before = Path("study.toml").read_bytes()
    result = command(*arguments.split(), status=2)
    assert message in result.stderr and result.stdout == ""
    assert Path("study.toml").read_bytes() == before


def test_a_doubtful_result_exits_with_3_and_gives_no_verdict():
    arguments = ("run", "study.toml", "--set", "method=monte_carlo", "--set", "max_calls=200")
    found = output(*arguments, status=3)
    assert found["converged"] is False and found["warnings"] and found["meets_target"] is None
    assert "No verdict" in command(*arguments, "--out", "out", status=3).stdout


def test_a_missed_target_is_a_sound_result():
    assert "Does not meet the target of 9" in command("run", "study.toml", "--set", "target_beta=9").stdout


def test_new_and_example_write_studies_that_run():
    for start, study in (
        (["example"], "example/study.toml"),
        (["new", "blank"], "blank.toml"),
        (["new", "a/b.toml", "--data", "lab.csv"], "a/b.toml"),
        (["new", "lab.csv"], "lab.toml"),
    ):
        command(*start)
        assert "is valid" in command("check", study).stdout
        assert output("run", study, "--set", "credible_level=0")["converged"]
    text = Path("lab.toml").read_text()
    head, mark, tail = text.partition("# [[evidence]]")
    Path("lab.toml").write_text(head + (mark + tail).replace("# ", ""))
    assert len(output("run", "lab.toml", "--set", "credible_level=0")["stages"]) == 3
    assert json.loads(command("schema").stdout)["title"] == "bayesrel study"


def test_out_keeps_what_is_there_and_the_archive_reruns_alone():
    Path("out").mkdir()
    Path("out/report.html").write_text("signed")
    found = output("run", "study.toml", "--out", "out", "--set", "W=13", "--seed", 5)
    assert Path("out/report.html").read_text() == "signed"
    assert sorted(os.listdir("out")) == [
        "archive-2.nc",
        "report-2.html",
        "report.html",
        "results-2.json",
        "stages-2.csv",
    ]
    assert json.loads(Path("out/results-2.json").read_text()) == found
    assert br.load("out/archive-2.nc").pf == found["pf"]
    os.remove("cores.csv")
    assert output("rerun", "out/archive-2.nc")["rerun"] == {"identical": True, "agrees": True, "differences": []}


def test_an_archive_of_format_1_still_loads_and_reruns():
    assert output("rerun", "archive.nc")["rerun"]["agrees"]
    now = output("run", "study.toml")
    assert br.load("archive.nc").pf == pytest.approx(now["pf"], rel=6 * now["cov"])


def test_a_rerun_reports_a_difference():
    tree = xr.load_datatree("archive.nc")
    record = json.loads(tree["study/record"].item())
    record["results"]["stages"][0]["pf"] *= 2
    tree["study/record"] = xr.DataArray(json.dumps(record))
    tree.to_netcdf("other.nc")
    result = command("rerun", "other.nc", status=1)
    assert "stages[0].pf" in result.stdout and "more than the numerical error" in result.stdout


def test_users_text_stays_text():
    name = "=1+1 [red]x[/] \x1b[2J"
    result = command("run", "study.toml", "--out", "out", "--set", f"evidence.1.name={name}")
    assert "=1+1 [red]x[/] \\x1b[2J" in result.stdout and "\x1b" not in result.stdout
    assert "\n'=1+1" in Path("out/stages.csv").read_text(encoding="utf-8-sig")


NOISY = "import os\nprint('loading')\ndef margin(R, Q):\n    os.write(1, b'solver')\n    return R - Q\n"


def test_json_stands_alone_even_when_users_code_prints():
    Path("beam.py").write_text(NOISY)
    study = Path("study.toml").read_text().replace('"R - Q"', '{ python = "beam.py:margin" }')
    Path("study.toml").write_text("target_cov = 0.1\n" + study)
    done = subprocess.run(
        [sys.executable, "-m", "bayesrel", "run", "study.toml", "--json", "--allow-code", "--out", "o"],
        capture_output=True,
        check=True,
    )
    assert json.loads(done.stdout)["converged"]
    assert done.stderr.replace(b"solver", b"") == b"loading\n"
    assert "--allow-code" in command("rerun", "o/archive.nc", status=2).stderr


def test_a_terminal_shows_progress():
    terminal, other_end = pytest.importorskip("pty").openpty()
    arguments, environment = [sys.executable, "-m", "bayesrel", "run", "study.toml"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=other_end, env=environment):
        os.close(other_end)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(terminal, 4096):
                shown += chunk
    os.close(terminal)
    assert b"proof load" in shown


def test_the_data_are_those_of_their_generator():
    for name, make in runpy.run_path(ROOT / "data" / "generate.py")["FILES"].items():
        assert (ROOT / name).read_text() == make()


SEA_WALL = """seed = 1
credible_level = 0
[variables]
level = {{ distribution = "gumbel", data = '{}', column = "SeaLevel" }}
H = {{ distribution = "normal", mean = 5.5, std = 0.15 }}
[limit_states]
overflow = "H - level"
"""


@pytest.mark.parametrize(
    ("change", "pf"),
    [
        ("level.maximum_of=50", [0.0225271]),
        ('evidence=[{event="H > 5.5"}]', [0.000464425, 0.000223804]),
        ('evidence=[{measurement="H", value=5.7, std=0.05}]', [0.000464425, 0.000160305]),
    ],
)
def test_sea_wall_at_port_pirie(real_data, change, pf):
    Path("wall.toml").write_text(SEA_WALL.format(real_data("portpirie.csv")))
    for stage, exact in zip(output("run", "wall.toml", "--set", change)["stages"], pf, strict=True):
        assert stage["pf"] == pytest.approx(exact, rel=min(0.1, 4 * stage["cov"]))
