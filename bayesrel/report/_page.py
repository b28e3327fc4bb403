"""Blocks as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import os
import warnings
from collections.abc import Sequence
from importlib import resources
from typing import Protocol

from bayesrel._core import Block, Figure, Heading, InputError, printable, write_atomic
from bayesrel.report._plots import checks, distributions, extremes, fields, results, sweeps
from bayesrel.report._plots.style import HEIGHT, OWN, WIDTH
from bayesrel.report._typeset import typeset

_PLOTS = vars(checks) | vars(distributions) | vars(extremes) | vars(fields) | vars(results) | vars(sweeps)


class Reported(Protocol):
    def _report(self) -> Sequence[Block]: ...


def write_report(run: Reported, path: str | os.PathLike[str]) -> None:
    """Write the report of a study's run, as ``bayesrel run --out`` does: one HTML file that needs nothing else.

    Parameters
    ----------
    run : Run
        What `Study.run` returns.
    path : str or path
        The file. An earlier one is replaced only once the new one is whole.

    Raises
    ------
    InputError
        If `run` is something else, or the file cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesrel.report import write_report
    >>> from bayesrel.study import load_study
    >>> text = 'format = 1\\n[variables]\\nR = { distribution = "normal", mean = 3, std = 1 }\\n'
    >>> _ = Path("study.toml").write_text(text + '[limit_states]\\ntension = "R"\\n')
    >>> write_report(load_study("study.toml").run(), "report.html")
    >>> Path("report.html").exists()
    True
    """
    if not hasattr(run, "_report"):
        raise InputError(f"run = {run!r:.60} has no report. Give what load_study(...).run() returns.")
    write_atomic(path, page(run._report()).encode())


def page(blocks: Sequence[Block]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=_shown)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    title = next((block.text for block in blocks if isinstance(block, Heading)), "Reliability assessment")
    return template.render(
        title=title, blocks=[(type(block).__name__, block) for block in blocks], image=_image, typeset=typeset
    )


def _shown(value: object) -> object:
    """Typeset formulas are markup already, with their names escaped."""
    return value if hasattr(value, "__html__") else printable(value)


def _image(block: Figure) -> str:
    """The plot as the address of an SVG image, inside which nothing can run."""
    import matplotlib.figure
    import matplotlib.style

    with matplotlib.style.context(["default", {"font.size": 9.5}]), warnings.catch_warnings():
        # Text is left to the browser, whose fonts cover scripts that Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "bayesrel"})
        figure = matplotlib.figure.Figure(figsize=(WIDTH, HEIGHT), layout="constrained")
        _PLOTS[block.plot](*block.arguments, **block.options, ax=figure.add_subplot(gid=OWN))
        figure.savefig(drawing := io.BytesIO(), format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
