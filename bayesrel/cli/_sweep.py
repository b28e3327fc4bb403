"""The command that gives beta at each of many values."""

from __future__ import annotations

import contextlib
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from bayesrel._core import InputError, Text, Workers, integer
from bayesrel.cli._folder import csv_bytes, prepare, write_set
from bayesrel.cli._studies import AllowCode, Changes, StudyFile, changed_study
from bayesrel.cli._terminal import NOT_CONVERGED, Json, finish, json_text, working

_MOST = 10_000


def sweep(
    study: StudyFile,
    values: Annotated[
        list[str],
        typer.Argument(metavar="NAME=VALUES...", help="As in h=3.5,4,4.5, or h=3:6:0.25 from 3 to 6 in steps of 0.25."),
    ],
    target: Annotated[float | None, typer.Option(help="The required beta, in place of the study's.")] = None,
    reread: Annotated[
        bool | None,
        typer.Option(help="Whether the evidence reads a swept constant, or was seen with the study's value."),
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the table and a report with its plots into this folder.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed in place of the study's.")] = None,
    changes: Changes = None,
    workers: Annotated[int, typer.Option(help="The number of processes to work in.")] = 1,
    allow_code: AllowCode = False,
) -> None:
    """Find beta at each value of some names, and the value that just meets the target.

    A name is a constant, a parameter such as Q.mean, or a random variable, which is held at each value.
    """
    failed = None
    with working() as progress, contextlib.ExitStack() as stack:
        from bayesrel.report._api import page
        from bayesrel.study._api import swept

        axes = dict(map(_axis, values))
        if len(axes) < len(values):
            raise InputError(f"{' '.join(values)} gives a name twice. Give all its values at once, as in h=3,4,5.")
        loaded = changed_study(study, allow_code, changes, seed)
        if out is not None:
            prepare(out)
        pool = stack.enter_context(Workers(workers)) if integer("--workers", workers) > 1 else None
        done = swept(loaded, axes, target, reread, pool, progress)
        found, blocks = done.to_dict(), done.summary()
        if out is not None:
            files = {
                "sweep.html": page(done.report()).encode(),
                "sweep.csv": csv_bytes(list(found["points"][0]), (point.values() for point in found["points"])),
                "sweep.json": json_text(found).encode(),
            }
            try:
                first, *others = write_set(out, files)
                blocks.append(Text(f"Wrote {first}, and beside it {', '.join(path.name for path in others)}."))
            except InputError as error:
                failed = error
    finish(found, blocks, as_json, 0 if done.converged else NOT_CONVERGED, failed)


def _axis(text: str) -> tuple[str, list[float]]:
    name, _, given = text.partition("=")
    remedy = "Write it as in h=3.5,4,4.5, or as in h=3:6:0.25 for a first value, a last one and a step."
    try:
        numbers = [float(part) for part in given.strip("[] ").split(":" if ":" in given else ",")]
    except ValueError:
        raise InputError(f"{text} does not give a name and its values. {remedy}") from None
    if ":" not in given:
        return name.strip(), numbers
    if len(numbers) != 3 or not numbers[2] or not 0 <= (steps := (numbers[1] - numbers[0]) / numbers[2]) < _MOST:
        raise InputError(f"{text} is not a range of 1 to {_MOST} values. {remedy}")
    if abs(steps - round(steps)) > 1e-6:
        raise InputError(f"{text}: steps of {numbers[2]:g} do not lead from {numbers[0]:g} to {numbers[1]:g}. {remedy}")
    return name.strip(), [
        float(Decimal(str(numbers[0])) + i * Decimal(str(numbers[2]))) for i in range(round(steps) + 1)
    ]
