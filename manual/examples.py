"""Runs the examples of a page, and keeps what they print and draw. The tests and the site share this."""

import base64
import contextlib
import functools
import hashlib
import html
import importlib.util
import io
import json
import os
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

from manual import BUILD, ROOT

_BLOCK = re.compile(
    r"^(?:<!-- (?P<verb>file|append): (?P<file>\S+) -->\n)?```(?P<language>python|sh|toml|csv)\n(?P<code>.*?)^```\n"
    r"|^<!-- figure: (?P<figure>\w+) -->\n",
    re.MULTILINE | re.DOTALL,
)
#: Commands that install, test or measure, and that the tests of a fresh clone cover in their own way.
_NOT_RUN = re.compile(r"(make|pip|pytest|python3 -m venv|python -m (benchmarks|manual)|\. \.venv)\b")
_REPORT_FIGURE = re.compile(r'<img[^>]*src="data:image/svg\+xml;base64,([^"]+)".*?<figcaption>(.*?)</figcaption>', re.S)


class Output(NamedTuple):
    #: The place of the block among the page's.
    block: int
    text: str
    #: File names and captions.
    images: list[tuple[str, str]]
    report: str | None


def blocks(page: Path) -> list[re.Match[str]]:
    return list(_BLOCK.finditer(page.read_text(encoding="utf-8")))


def folder(page: Path) -> Path:
    return BUILD / "outputs" / "-".join(page.relative_to(ROOT).with_suffix("").parts)


def stored(page: Path, any_source: bool = False) -> list[Output] | None:
    """What the last run gave, unless the examples or the source have changed since."""
    path = folder(page) / "outputs.json"
    record = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if record.get("examples") != _examples(page) or not (any_source or record["source"] == _source()):
        return None
    return [Output(*output) for output in record["outputs"]]


def run(page: Path) -> list[Output]:
    """Run the blocks in order, in a folder that holds copies of data/ and models/. Any doubtful result is an error."""
    import matplotlib

    import bayesrel

    matplotlib.use("agg")
    shutil.rmtree(kept := folder(page), ignore_errors=True)
    kept.mkdir(parents=True)
    namespace, outputs = {"__name__": "__main__"}, []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), warnings.catch_warnings():
        warnings.simplefilter("error", bayesrel.ReliabilityWarning)
        for name in ("data", "models"):
            shutil.copytree(ROOT / name, name)
        for number, block in enumerate(blocks(page)):
            reports = set(Path(scratch).rglob("report*.html"))
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                caption = _execute(page, block, namespace)
            images, report = _drawn(kept, number, caption), None
            for path in set(Path(scratch).rglob("report*.html")) - reports:
                images += _from_report(path, kept, number)
                report = Path(shutil.copy(path, kept / f"report-{number}.html")).name
            outputs.append(Output(number, printed.getvalue().replace(scratch + os.sep, "").rstrip(), images, report))
    record = {"examples": _examples(page), "source": _source(), "outputs": outputs}
    (kept / "outputs.json").write_text(json.dumps(record), encoding="utf-8")
    return outputs


def _execute(page: Path, block: re.Match[str], namespace: dict) -> str:
    """Returns the caption of what it drew."""
    code = block["code"]
    if block["figure"]:
        from manual import figures

        (draw := getattr(figures, block["figure"]))()
        return " ".join(draw.__doc__.split())
    if block["file"]:
        with open(block["file"], "w" if block["verb"] == "file" else "a", encoding="utf-8") as file:
            file.write("\n" * (block["verb"] == "append") + code)
    elif (peer := re.match(r"import (openturns|pystra)\b", code)) and not importlib.util.find_spec(peer[1]):
        pass  # they are no dependencies of ours
    elif block["language"] == "python":  # moved down to its line, so that a traceback points into the page
        exec(compile("\n" * block.string.count("\n", 0, block.start("code")) + code, str(page), "exec"), namespace)
    elif block["language"] == "sh":
        for line in code.splitlines():
            _command(line)
    elif block["language"] == "toml":
        _check_toml(code)
    return ""


def _command(line: str) -> None:
    from typer.testing import CliRunner

    from bayesrel.cli._app import app

    if _NOT_RUN.match(line):
        return
    program, *arguments = shlex.split(line, comments=True)
    if program == "cd":
        os.chdir(*arguments)
    else:
        assert program == "bayesrel", f"The manual cannot run {line!r}. Put it in a text block."
        result = CliRunner().invoke(app, arguments, env={"COLUMNS": "88"}, catch_exceptions=False)
        assert result.exit_code == 0, f"{line} exited with {result.exit_code}:\n{result.output}"
        print(result.stdout)


def _check_toml(code: str) -> None:
    """A whole study must load, and a part of one must fit the schema."""
    import jsonschema

    from bayesrel.study import load_study
    from bayesrel.study._format.toml import parse
    from bayesrel.study._schema import schema

    if code.startswith("format = "):
        Path("study.toml").write_text(code, encoding="utf-8")
        load_study("study.toml")
    else:
        part = json.loads(json.dumps(parse(code.encode(), "example"), default=str))
        faults = jsonschema.Draft7Validator(schema() | {"required": []}).iter_errors(part)
        assert not (said := [fault.message for fault in faults]), said


def _drawn(kept: Path, number: int, caption: str) -> list[tuple[str, str]]:
    import matplotlib.pyplot as plt

    images = []
    for index in plt.get_fignums():
        plt.figure(index).savefig(kept / (name := f"{kept.name}-{number}-{index}.png"), dpi=160)
        images.append((name, caption))
    plt.close("all")
    return images


def _from_report(path: Path, kept: Path, number: int) -> list[tuple[str, str]]:
    """A report opens with its results, so its first two plots are the ones to show."""
    images = []
    for index, (content, caption) in enumerate(_REPORT_FIGURE.findall(path.read_text(encoding="utf-8"))[:2]):
        (kept / (name := f"{kept.name}-{number}-report-{index}.svg")).write_bytes(base64.b64decode(content))
        images.append((name, html.unescape(caption)))
    return images


def _examples(page: Path) -> str:
    return hashlib.sha256("".join(block[0] for block in blocks(page)).encode()).hexdigest()


@functools.cache
def _source() -> str:
    digest = hashlib.sha256()
    for name in ("bayesrel", "data", "models", "manual"):
        for path in sorted((ROOT / name).rglob("*")):
            if path.is_file() and path.suffix not in (".pyc", ".md", ".css"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
