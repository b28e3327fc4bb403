import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import bayesrel as br
from bayesrel.problem import External
from tests.reliability.checks import holds, standard

PYTHON = [sys.executable, "-S", "-E"]


def program(folder, body):
    """A solver that logs each input, then runs `body` with it as x."""
    script = folder / "solver.py"
    log = f"open({str(folder / 'log')!r}, 'a').write(sys.argv[1] + '\\n')"
    script.write_text(f"import sys, time\n{log}\nx = float(sys.argv[1])\n{body}")
    return [*PYTHON, script, "{{u}}"]


def logged(folder):
    return (folder / "log").read_text().split()


def test_templates_formats_and_output_files(tmp_path):
    (tmp_path / "deck").write_bytes(b"\xb5 {not a name} {{ a }} {{v[1]:8.2E}}")
    copy = "a, b = open('in', 'rb').read().split()[-2:]\n"
    copy += "open('out', 'w').write(f'r = 1\\nr = {float(a) + float(b)}D+00\\nend')"
    solver = External([*PYTHON, "-c", copy], templates={"in": tmp_path / "deck"}, output="out", pattern=r"r = (\S+)")
    np.testing.assert_allclose(solver(a=[1, 2], v=[[0, 0], [10, 20.04]]), [11, 22])


def test_arguments_pass_through_no_shell():
    solver = External([*PYTHON, "-c", "import sys; print(len(sys.argv[1]))", "$HOME; {{u}} *"])
    assert solver(u=1.5) == len("$HOME; 1.5 *")


def test_an_interrupted_run_resumes_without_repeating_one(tmp_path):
    command = program(tmp_path, "print(3 - x)")

    def run(**options):
        solver = External(command, store=tmp_path / "runs.sqlite", workers=2)
        return br.analyze(standard(solver, "u"), "surrogate", seed=1, **options)

    def interrupt(calls):
        if calls > 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    result = run()
    holds(result, 1.349898e-3)
    assert len(logged(tmp_path)) == len(set(logged(tmp_path))) == result.calls
    program(tmp_path, "print(2 - x)")
    assert run().beta == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    "fault, message",
    [
        ("sys.exit('singular matrix')", "singular matrix"),
        ("time.sleep(600)", "time limit"),
        ("print('nan'); sys.exit()", "no number"),
        ("print('Infinity'); sys.exit()", "no number"),
    ],
)
def test_a_failed_run_is_reported_with_its_input(tmp_path, fault, message):
    solver = External(program(tmp_path, f"if 2.5 < x < 3.5: {fault}\nprint(3 - x)"), timeout=3)
    assert np.isnan(solver(u=[0, 3])).tolist() == [False, True]
    assert message in str(solver.last_error) and "u = 3.0" in str(solver.last_error)
    if message != "time limit":
        with pytest.raises(br.InputError, match=f"{message}.*for the input u = "):
            br.analyze(standard(solver, "u"), "surrogate", seed=1)


@pytest.mark.skipif(sys.platform == "win32", reason="runs a script as a program")
@pytest.mark.parametrize("edited", ["solver", "main.py", "helper.py", "mesh.txt", "found.txt", "deck"])
def test_a_stored_answer_is_stale_once_anything_under_it_has_changed(tmp_path, edited):
    texts = {
        "solver": f'#!/bin/sh\necho >> {tmp_path}/log\nexec {sys.executable} -SB "$@" 100',
        "main.py": "import sys, helper\nmesh, own = open('in').read().split()\n"
        "print(helper.k + int(open(mesh).read()) + int(open(sys.path[0] + '/found.txt').read())"
        " + int(own) + int(sys.argv[2]) + 100)",
        "helper.py": "k = 100",
        "mesh.txt": "100",
        "found.txt": "100",
        "deck": f"{tmp_path / 'mesh.txt'} 100",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "solver").chmod(0o755)

    def answer():
        command = [tmp_path / "solver", tmp_path / "main.py", "{{u}}"]
        options = {"templates": {"in": tmp_path / "deck"}, "depends": [tmp_path / "found.txt"]}
        return External(command, store=tmp_path / "s", **options)(u=1)

    assert answer() == answer() == 600 and (tmp_path / "log").read_text() == "\n"
    (tmp_path / edited).write_text("101".join(texts[edited].rsplit("100", 1)))
    assert answer() == 601


def test_a_program_that_never_works_stops_the_analysis_early(tmp_path):
    with pytest.raises(br.InputError, match="No run has worked yet"):
        br.analyze(standard(External(program(tmp_path, "sys.exit(1)")), "u"), seed=1)
    assert len(logged(tmp_path)) < 6


def test_bad_input(tmp_path):
    (tmp_path / "notes.txt").write_text("mine " * 100)
    for command, options, message in [
        ("solver {{u}}", {}, "No shell"),
        (["no-such-solver", "{{u}}"], {}, "not found"),
        (PYTHON, {}, "name no variable"),
        ([*PYTHON, "{{u}}"], {"output": "../out"}, "plain file name"),
        ([*PYTHON, "{{u}}"], {"pattern": "u = .*"}, "one group"),
        ([*PYTHON, "{{u}}"], {"store": tmp_path / "notes.txt"}, "cannot be used"),
    ]:
        with pytest.raises(br.InputError, match=message):
            External(command, **options)
    assert (tmp_path / "notes.txt").read_text() == "mine " * 100


def test_the_finite_element_example(tmp_path, monkeypatch):
    pytest.importorskip("skfem")
    script = Path(__file__).parents[3] / "models" / "bracket" / "assess.py"
    monkeypatch.chdir(tmp_path)
    # Beam theory with shear, for the tapered section.
    depth = lambda x: 300 - 180 * x / 900  # noqa: E731
    beam = (
        integrate.quad(lambda x: 12 * (900 - x) ** 2 / depth(x) ** 3 + 1.2 * 2.6 / depth(x), 0, 900)[0]
        * 30e3
        / 210e3
        / 12
    )
    assert runpy.run_path(script)["deflection"](depth=300, thickness=12, E=210e3, F=30e3) == pytest.approx(
        beam, rel=0.05
    )
