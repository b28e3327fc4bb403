"""A study and its run, as users see them."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from bayesrel._core import Block, Finding, Json, announce, as_text, messages, write_atomic
from bayesrel.problem import Problem
from bayesrel.reliability import Result
from bayesrel.reliability._api import blocks_html
from bayesrel.study._definition import Definition
from bayesrel.study._format.files import Files
from bayesrel.study._format.keys import within
from bayesrel.study._format.toml import MAX_STUDY_BYTES
from bayesrel.study._outcome.archive import archive
from bayesrel.study._outcome.document import report, summary
from bayesrel.study._outcome.stages import Outcome, run
from bayesrel.tables._api import read_bytes


def load_study(path: str | os.PathLike[str], *, allow_code: bool = False) -> Study:
    """Read and check a study file and its data. Nothing is fitted or analysed yet.

    Parameters
    ----------
    path : str or path
        The TOML file. The files that it names are sought from its folder.
    allow_code : bool, default False
        Whether the Python code that the study names may run.

    Returns
    -------
    Study
        Ready to `run`.

    Raises
    ------
    InputError
        For a mistake in the study or its data, with its place; and for code that is not allowed.

    Examples
    --------
    >>> from importlib import resources
    >>> from bayesrel.study import load_study
    >>> study = load_study(resources.files("bayesrel.study") / "example" / "study.toml")
    >>> study.replace({"target_beta": 4.2}).target_beta
    4.2
    """
    content = read_bytes(path, MAX_STUDY_BYTES)
    return Study(content, Path(path).name, Files(Path(path).expanduser().absolute().parent, allow_code))


class Study:
    """A checked study file, made by `load_study`. It never changes, and its variants share their fits."""

    def __init__(self, content: bytes, name: str, files: Files, changes: Mapping[str, object] | None = None) -> None:
        self._definition = Definition(content, name, files, changes or {})

    @property
    def title(self) -> str:
        """The title that the file gives, or else the file's name."""
        return self._definition.title

    @property
    def seed(self) -> int:
        """The seed of its fits and analyses: that of the file, or else one drawn as it was loaded."""
        return self._definition.seed

    @property
    def target_beta(self) -> float | None:
        """The required index, or None if the study states none."""
        return self._definition.settings.target_beta

    def replace(self, values: Mapping[str, object]) -> Study:
        """The study with other values.

        Parameters
        ----------
        values : dict
            By key: a setting ("seed"), a variable ("W"), one of its keys ("Q.mean"), or any path into the file
            ("quantities.R", "evidence.proof load.event", "evidence.2.value").

        Returns
        -------
        Study
            A new one. The file is not changed.

        Raises
        ------
        InputError
            For an unknown key, or a value that the file could not hold.

        Examples
        --------
        >>> from importlib import resources
        >>> from bayesrel.study import load_study
        >>> study = load_study(resources.files("bayesrel.study") / "example" / "study.toml")
        >>> study.replace({"W": 14}).problem().variables["W"]
        14.0
        """
        changed = copy.copy(self)
        changed._definition = self._definition.replace(values)
        return changed

    def problem(self) -> Problem:
        """The problem with all its evidence. The first call fits the data.

        Returns
        -------
        Problem
            For any analysis.

        Raises
        ------
        InputError
            If the data cannot be fitted.

        Examples
        --------
        >>> from importlib import resources
        >>> from bayesrel.study import load_study
        >>> study = load_study(resources.files("bayesrel.study") / "example" / "study.toml")
        >>> list(study.problem().variables)
        ['fc', 'theta', 'Q', 'W']
        """
        with within(self._definition.name):
            return self._definition.problem()

    def run(self, progress: Callable[[str], None] | None = None) -> Run:
        """Fit the data, and find the reliability before and after each piece of evidence.

        Parameters
        ----------
        progress : callable, optional
            Is told in words what is being done.

        Returns
        -------
        Run
            It prints as ``bayesrel run`` does.

        Raises
        ------
        InputError
            If the data cannot be fitted, or the evidence is impossible.

        Warns
        -----
        ReliabilityWarning
            For each doubt about the result, which its ``warnings`` repeat.

        Examples
        --------
        >>> from importlib import resources
        >>> from bayesrel.study import load_study
        >>> study = load_study(resources.files("bayesrel.study") / "example" / "study.toml")
        >>> run = study.replace({"credible_level": 0}).run()
        >>> [name for name, result in run.stages]
        ['before evidence', 'proof load']
        """
        with within(self._definition.name):
            outcome = run(self._definition, progress or (lambda _: None))
        announce(outcome.doubts)
        return Run(self, outcome)

    def __repr__(self) -> str:
        return f"<Study: {self.title}>"


@dataclass(frozen=True, repr=False)
class Run:
    """What `Study.run` found.

    Attributes
    ----------
    study : Study
        What was run.
    """

    study: Study
    _outcome: Outcome

    @property
    def result(self) -> Result:
        """The reliability given all the evidence."""
        return self._outcome.result

    @property
    def stages(self) -> tuple[tuple[str, Result], ...]:
        """Names and results: before any evidence, then after each piece."""
        return self._outcome.results

    @property
    def converged(self) -> bool:
        """False if any of its results cannot be trusted; `warnings` then says why."""
        return self._outcome.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that needs attention, in the data, the fits and the results."""
        return messages(self._outcome.doubts)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a checker would query, without those that the study accepts."""
        return self._outcome.findings.open

    @property
    def variants(self) -> dict[str, Result]:
        """The reliability of each what-if case that the study names."""
        return {own.stage.name: own.stage.result for own in self._outcome.variants}

    def to_dict(self) -> Json:
        """The output of ``bayesrel run --json``.

        Returns
        -------
        dict
            A figure that is not finite is None.
        """
        return self._outcome.to_dict()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an archive that holds the study, its data and the results. `bayesrel.load` gives the last result.

        Parameters
        ----------
        path : str or path
            The netCDF file. An earlier one is replaced only once the new one is whole.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        write_atomic(path, archive(self._outcome))

    def _report(self) -> list[Block]:
        return report(self._outcome)

    def __repr__(self) -> str:
        return as_text(summary(self._outcome))

    def _repr_html_(self) -> str:
        return blocks_html(summary(self._outcome))
