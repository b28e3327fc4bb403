"""Run the notebooks again, and store them with their text and plots and nothing else.

Usage: python -m notebooks.refresh [NOTEBOOK ...]

Their prose quotes their outputs, so read it again wherever those have changed.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def cleaned(outputs):
    """What was printed, and each picture or else its text. PyMC's log and the like are dropped."""
    kept = []
    for output in outputs:
        if output.output_type != "stream":
            if kind := next((kind for kind in ("image/png", "text/plain") if kind in output.data), None):
                kept.append(nbformat.v4.new_output("display_data", data={kind: output.data[kind]}))
        elif output.name == "stderr":
            if "ReliabilityWarning" in output.text:
                raise SystemExit(f"A notebook must print the warnings of its results, and say why:\n{output.text}")
        elif kept and kept[-1].output_type == "stream":
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    options = ["--InlineBackend.rc={'figure.dpi': 90}"]
    NotebookClient(notebook, timeout=600, kernel_name="python3", extra_arguments=options).execute(cwd=path.parent)
    notebook.metadata = {"kernelspec": KERNEL}
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.outputs = cleaned(cell.outputs)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        refresh(path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
