"""The list of commands."""

from __future__ import annotations

import atexit
import gc
import sys
from typing import Annotated

import typer

from bayesrel.cli import _catalogue, _fit, _portfolio, _start, _studies, _sweep

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    _start.example,
    _start.new,
    _studies.check,
    _studies.run,
    _sweep.sweep,
    _fit.fit,
    _catalogue.catalogue,
    _studies.rerun,
    _portfolio.portfolio,
    _start.schema,
):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"bayesrel {metadata.version('bayesrel')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian structural reliability. To begin: bayesrel example

    The exit status is 0 for a sound result, 2 for bad input and 3 for a result that did not converge.
    """


def start() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal cannot show must not cost the result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Collecting PyMC's objects on the way out would keep the user waiting for another second.
    atexit.register(gc.freeze)
    app(prog_name="bayesrel")
