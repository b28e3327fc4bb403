"""The notebooks run, and are stored with their outputs as `make notebooks` leaves them."""

import os
import re
import shutil
from pathlib import Path

import matplotlib
import nbformat
import pytest

from notebooks.refresh import cleaned, refresh

ROOT = Path(__file__).resolve().parents[2]
each_notebook = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def plots(path):
    return sum("image/png" in output.get("data", ()) for cell in cells(path, "code") for output in cell.outputs)


@pytest.fixture
def folder(tmp_path):
    for name in ("data", "models", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path / "notebooks"


@each_notebook
def test_runs(path, folder, monkeypatch):
    """In this process, which saves starting a kernel, and makes any ReliabilityWarning an error."""
    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    monkeypatch.chdir(folder)
    plt.close("all")
    namespace = {"__name__": "__main__"}
    try:
        for cell in cells(path, "code"):
            exec(compile(cell.source, f"{path.name}, {cell.id}", "exec"), namespace)
        assert len(plt.get_fignums()) == plots(path)
    finally:
        plt.close("all")


@each_notebook
def test_is_stored_small_and_clean(path):
    assert path.stat().st_size < 220_000
    assert plots(path) >= 2
    assert nbformat.read(path, as_version=4).metadata.keys() == {"kernelspec"}
    for count, cell in enumerate(cells(path, "code"), 1):
        assert (cell.execution_count, cell.metadata) == (count, {})
        assert cleaned(cell.outputs) == cell.outputs
        shown = "".join(output.get("text") or output.data.get("text/plain", "") for output in cell.outputs)
        assert re.findall(r"(?<![\w.])/\w+/|\b[A-Z]:\\|://|<Axes|<Figure| at 0x", cell.source + shown) == []


@each_notebook
def test_explains_as_it_goes(path):
    kinds = "".join(cell.cell_type[0] for cell in nbformat.read(path, as_version=4).cells)
    assert re.fullmatch("m+(cm+)+", kinds), "prose stands before and after each cell of code"
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    assert prose.startswith("# ") and "\n## Verdict\n" in prose
    for target in re.findall(r"\]\(([^)]*)\)", prose):
        assert re.fullmatch(r"\.\./models/[\w-]+/study\.toml|[\w-]+\.ipynb", target)
        assert (path.parent / target).exists()


def test_refresh_keeps_text_and_plots_only(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    code = "import sys, matplotlib.pyplot as plt\nprint('a')\nprint('log', file=sys.stderr)\nplt.plot([1, 2]);"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), path := tmp_path / "one.ipynb")
    refresh(path)
    ((text, plot),) = (cell.outputs for cell in cells(path, "code"))
    assert (text.text, list(plot.data)) == ("a\n", ["image/png"])


def test_refresh_does_not_hide_a_doubt():
    with pytest.raises(SystemExit, match="not converged"):
        cleaned([nbformat.v4.new_output("stream", name="stderr", text="ReliabilityWarning: not converged")])
