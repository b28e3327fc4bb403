"""A program of the user's, such as a finite-element solver, as a function of the variables."""

from __future__ import annotations

import contextlib
import inspect
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError, Store, digest, file_digest, integer, interruptible, number, release
from bayesrel.problem._formulas.answers import Answers
from bayesrel.problem._formulas.sources import fingerprints

_PLACEHOLDER = re.compile(r"\{\{\s*([^\W\d]\w*)(?:\[(\d+)\])?\s*(?::([^{}]*?))?\s*\}\}")


class _Broken(InputError):
    """There is no sense in trying more points, as when the program has never worked."""

    fatal = True


class External:
    """A limit state or quantity that runs a command, once for each point, in a fresh folder and without a shell.

    ``{{name}}`` in the command or a template stands for that variable; ``{{x[2]}}`` for an element and
    ``{{name:12.5E}}`` for a fixed format. A run that crashes, hangs or gives no finite number is never counted as safe.

    Parameters
    ----------
    command : list of str or path
        The program and its arguments. Those that name an existing file are made absolute.
    templates : dict, optional
        For each input file to write, the path of its template.
    output : str, optional
        The file that holds the answer; by default the standard output.
    pattern : str or dict, optional
        A regular expression with one group, whose last match is the answer; by default the last line. Or one for each
        of several named outputs, which a problem's formulas can then read by those names.
    size : int or dict, optional
        For a vector, such as a mode shape: its length, or that of each named output that is one. Its elements are the
        last numbers that the pattern matches.
    timeout : float, default 3600
        Seconds after which a run is ended.
    workers : int, default 1
        Runs at the same time.
    store : str or path, optional
        A file that keeps each answer as it arrives. A repeated or resumed analysis with the same seed reads them back,
        unless the program, a template, a file that either names, or bayesrel has changed.
    depends : list of path, optional
        Further files on which the answers rest, such as a mesh that the program finds by itself.

    Attributes
    ----------
    last_error : Exception or None
        Why the latest failed run failed.

    Raises
    ------
    InputError
        If the program, a template or a file in `depends` is not found, or no variable is named; and, once it is called,
        if its first runs all fail.

    Examples
    --------
    >>> import sys
    >>> from bayesrel.problem import External
    >>> margin = External([sys.executable, "-c", "import sys; print(5 - float(sys.argv[1]))", "{{S}}"])
    >>> margin(S=[1, 2])
    array([4., 3.])
    """

    vectorized = True

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        *,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        output: str | None = None,
        pattern: str | Mapping[str, str] | None = None,
        size: int | Mapping[str, int] | None = None,
        timeout: float = 3600,
        workers: int = 1,
        store: str | os.PathLike[str] | None = None,
        depends: Sequence[str | os.PathLike[str]] = (),
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise InputError(f'command = {command!r} is not a list. No shell is used: write ["solver", "input.txt"].')
        words = [os.fspath(word) for word in command]
        if (program := shutil.which(words[0])) is None:
            raise InputError(f"command: the program {words[0]!r} was not found. Give its path, or put it on PATH.")
        self._templates = {_local("templates", name): _read(path) for name, path in (templates or {}).items()}
        self._output = None if output is None else _local("output", output)
        files = [w for w in words[1:] if w not in (*self._templates, output) and os.path.isfile(w)]
        self._command = [os.path.abspath(program), *(os.path.abspath(w) if w in files else w for w in words[1:])]
        self._answers = Answers(pattern, size)
        #: The names that a problem gives the parts of its answer.
        self._outputs = self._answers.places
        self._timeout, self._workers = number("timeout", timeout, above=0), integer("workers", workers)
        names = dict.fromkeys(m[1] for text in (*words, *self._templates.values()) for m in _PLACEHOLDER.finditer(text))
        if not names:
            raise InputError(f"command = {words!r} and its templates name no variable. Write one as {{{{name}}}}.")
        self.__signature__ = inspect.Signature([inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in names])
        self.__name__ = Path(words[0]).name
        self._store = None if store is None else Store(store)
        depends = [depends] if isinstance(depends, str | os.PathLike) else depends
        for path in depends:
            if not os.path.isfile(path):
                raise InputError(f"depends: {os.fspath(path)!r} is not a file. Give the path of one.")
        self._files = [os.path.abspath(path) for path in (program, *files, *depends)]
        # Read once now, so that a study which watches its code learns of them.
        fingerprints(self._files, self._templates.values())
        self._has_worked = False
        #: Why the latest failed run failed.
        self.last_error: Exception | None = None

    def __call__(self, **values: Any) -> Array:
        arrays = {name: np.atleast_1d(np.asarray(x, dtype=float)) for name, x in values.items()}
        n = max(x.shape[-1] for x in arrays.values())
        points = [{name: x[..., min(i, x.shape[-1] - 1)].tolist() for name, x in arrays.items()} for i in range(n)]
        base = self._identity() if self._store else ""
        keys = [digest(json.dumps([base, point], sort_keys=True).encode()) for point in points]
        answers = {key: entry["value"] for key, entry in (self._store.get(keys) if self._store else {}).items()}
        self._has_worked, self.last_error = self._has_worked or bool(answers), None
        todo = {key: point for key, point in zip(keys, points, strict=True) if key not in answers}
        stop = threading.Event()
        with interruptible(), ThreadPoolExecutor(self._workers) as pool:
            try:
                futures = {key: pool.submit(self._answer, key, point, stop) for key, point in todo.items()}
                for count, (key, future) in enumerate(futures.items(), 1):
                    answers[key] = future.result()
                    if not self._has_worked and count >= 3:
                        raise _Broken(f"{self.last_error}. No run has worked yet; check the command on that input.")
            finally:
                stop.set()
        return np.array([np.broadcast_to(answers[key], self._answers.shape) for key in keys]).T

    def _identity(self) -> str:
        """An edited program, script or template makes the stored answers stale; a moved one does not."""
        words = [file_digest(word) if word in self._files else word for word in self._command]
        texts = [*(word for word in self._command if word not in self._files), *self._templates.values()]
        rests_on = [
            release(),
            words,
            fingerprints(self._files, texts),
            self._templates,
            self._output,
            self._answers.said,
        ]
        return digest(json.dumps(rests_on).encode())

    def _answer(self, key: str, point: dict[str, Any], stop: threading.Event) -> float | list[float]:
        if stop.is_set():
            return np.nan
        try:
            with tempfile.TemporaryDirectory(prefix="bayesrel-", ignore_cleanup_errors=True) as folder:
                value = self._run(Path(folder), point, stop)
        except (RuntimeError, OSError) as error:
            shown = ", ".join(f"{name} = {x!r}" for name, x in point.items())
            self.last_error = RuntimeError(f"{self.__name__} {error}, for the input {shown}")
            return np.nan
        self._has_worked = True
        try:
            if self._store:
                self._store.put({key: {"input": point, "value": value}})
        except InputError as error:
            raise _Broken(str(error)) from None
        return value

    def _run(self, folder: Path, point: dict[str, Any], stop: threading.Event) -> float | list[float]:
        for name, template in self._templates.items():
            (folder / name).write_bytes(_filled(template, point).encode("latin-1"))
        command = [_filled(word, point) for word in self._command]
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            run = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, start_new_session=True
            )
            deadline = time.monotonic() + self._timeout
            while run.poll() is None:
                if stop.is_set() or time.monotonic() > deadline:
                    _end(run)
                    raise RuntimeError(f"was ended at its time limit of {self._timeout:g} s")
                with contextlib.suppress(subprocess.TimeoutExpired):
                    run.wait(0.1)
            out.seek(0)
            errors.seek(0)
            if run.returncode:
                raise RuntimeError(
                    f"ended with status {run.returncode} ({errors.read()[-300:].decode(errors='replace').strip()!r})"
                )
            text = ((folder / self._output).read_bytes() if self._output else out.read()).decode(errors="replace")
        return self._answers.read(text)


def _end(run: subprocess.Popen[bytes]) -> None:
    """End a run with all that it started."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(run.pid, signal.SIGKILL) if hasattr(os, "killpg") else run.kill()
    run.wait()


def _filled(text: str, point: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        try:
            x = point[match[1]] if match[2] is None else point[match[1]][int(match[2])]
            return format(float(x), match[3] or "")
        except (TypeError, ValueError, IndexError) as error:
            raise _Broken(
                f"{match[0]} cannot be filled in ({error}). Name one number, with a format such as 12.5E."
            ) from None

    return _PLACEHOLDER.sub(value, text)


def _local(field: str, name: str) -> str:
    if not isinstance(name, str) or Path(name).name != name or name in ("", ".."):
        raise InputError(
            f"{field}: {name!r} is not a plain file name. Each run has a folder of its own, so give no path."
        )
    return name


def _read(path: str | os.PathLike[str]) -> str:
    try:
        return Path(path).read_bytes().decode("latin-1")  # any bytes pass through unchanged
    except OSError as error:
        raise InputError(
            f"templates: {os.fspath(path)!r} cannot be read ({error.strerror}). Give the path of a file."
        ) from None
