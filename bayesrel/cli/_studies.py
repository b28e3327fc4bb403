"""The commands that take a study: check, run and rerun."""

from __future__ import annotations

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesrel._core import Block, Heading, InputError, Table, Text, messages, printable
from bayesrel.cli._folder import csv_bytes, prepare, write_set
from bayesrel.cli._terminal import DIFFERENT, FINDINGS, NOT_CONVERGED, Json, Strict, finish, json_text, working

if TYPE_CHECKING:
    from bayesrel.study import Run, Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Run the Python code that the study names.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the report and the archive into this folder.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in Q.mean=200; repeatable.")
]


def check(study: StudyFile, as_json: Json = False, allow_code: AllowCode = False, strict: Strict = False) -> None:
    """Find the mistakes in a study and its data, without running it."""
    with working():
        from bayesrel.study._api import inputs

        loaded = _load(study, allow_code, {})._definition
        warnings = messages(loaded.doubts())
        intakes = {name: loaded.tests(keys).intake for name, keys in loaded.fitted().items()}
        blocks: list[Block] = [Heading(loaded.title, 1), *inputs(loaded)]
        blocks += [Text(f"{name}: {intake.describe()}", "note") for name, intake in intakes.items()]
        if pieces := loaded.outline.evidence:
            blocks.append(Table(("evidence", "what was seen"), [(piece.name, piece._described()) for piece in pieces]))
        findings = loaded.findings()
        blocks += [
            *(Text(text, "warning") for text in warnings),
            *findings.blocks(),
            Text(f"{study} is valid.", "good"),
        ]
        read = {name: intake.to_dict() for name, intake in intakes.items()}
    finish(
        {"valid": True, "warnings": warnings, "read": read, **findings.to_dict()},
        blocks,
        as_json,
        FINDINGS if strict and findings.open else 0,
    )


def run(
    study: StudyFile,
    as_json: Json = False,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed in place of the study's.")] = None,
    changes: Changes = None,
    allow_code: AllowCode = False,
    strict: Strict = False,
) -> None:
    """Find beta before and after each piece of evidence."""
    with working() as progress:
        done, blocks, failed = _run(changed_study(study, allow_code, changes, seed), out, as_json, progress)
        found = done.to_dict()
    status = NOT_CONVERGED if not done.converged else FINDINGS if strict and done.findings else 0
    finish(found, blocks, as_json, status, failed)


def rerun(
    archive: Annotated[Path, typer.Argument(help="An archive that `run --out` wrote.")],
    as_json: Json = False,
    out: Out = None,
    allow_code: AllowCode = False,
) -> None:
    """Run the study in an archive again, and report any difference.

    The exit status is 1 if a result differs by more than its numerical error.
    """
    with working() as progress:
        from bayesrel.study._api import compare, stored_study

        study, stored = stored_study(archive, allow_code)
        done, blocks, failed = _run(study, out, as_json, progress)
        found = done.to_dict()
        found["rerun"] = verdict = compare(stored, found)
    if rows := [(item["what"], f"{item['stored']!s:.60}", f"{item['new']!s:.60}") for item in verdict["differences"]]:
        blocks.append(Table(("difference", "stored", "now"), rows))
    if verdict["identical"]:
        blocks.append(Text("The rerun gives the same results as the archive.", "good"))
    elif verdict["agrees"]:
        blocks.append(Text("The rerun differs as listed; each pf agrees within its numerical error.", "unsure"))
    else:
        blocks.append(Text("The rerun differs from the archive by more than the numerical error.", "bad"))
    finish(
        found, blocks, as_json, DIFFERENT if not verdict["agrees"] else 0 if done.converged else NOT_CONVERGED, failed
    )


def changed_study(path: Path, allow_code: bool, changes: list[str] | None, seed: int | None) -> Study:
    """The study as --set and --seed leave it."""
    return _load(path, allow_code, dict(map(_change, changes or [])) | ({} if seed is None else {"seed": seed}))


def _load(path: Path, allow_code: bool, changes: dict[str, object]) -> Study:
    from bayesrel.study import load_study

    study = load_study(path, allow_code=allow_code)
    return study.replace(changes) if changes else study


def _change(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} gives no value. Write it as in --set Q.mean=200.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        # The shell has taken the quotation marks.
        return key.strip(), value.strip()


def _run(
    study: Study, out: Path | None, as_json: bool, progress: Callable[[str], None]
) -> tuple[Run, list[Block], InputError | None]:
    """The run, what to print of it, and why its files could not be written."""
    from bayesrel.study._api import summary

    if out is not None:
        prepare(out)
    done = study.run(progress)
    blocks = summary(done._outcome)
    if out is None:
        return done, blocks, None
    progress("Writing the report")
    try:
        paths = write_set(out, _files(done))
    except InputError as error:
        return done, blocks, error
    except OSError as error:  # The archive is made in a temporary file.
        return done, blocks, InputError(f"the files for {out} cannot be made: {error}. Nothing was changed.")
    kept = " The earlier files there are kept." * (paths[0].name != "report.html")
    message = f"Wrote {paths[0]}, and beside it {', '.join(path.name for path in paths[1:])}.{kept}"
    if kept and as_json:
        print(printable(message), file=sys.stderr)
    return done, [*blocks, Text(message)], None


def _files(done: Run) -> dict[str, bytes]:
    from bayesrel.report._api import page
    from bayesrel.study._api import archive, report

    found, columns = done.to_dict(), ("name", "pf", "beta", "cov", "converged", "is_bound", "meets_target")
    return {
        "report.html": page(report(done._outcome)).encode(),
        "archive.nc": archive(done._outcome),
        "results.json": json_text(found).encode(),
        "stages.csv": csv_bytes(columns, ([stage[name] for name in columns] for stage in found["stages"])),
    }
