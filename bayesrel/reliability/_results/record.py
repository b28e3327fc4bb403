"""The figures of a result, which are all that showing and storing it need."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bayesrel._core import Doubt, Doubts, Finding, Json
from bayesrel.problem import Problem
from bayesrel.reliability._review.rules import review
from bayesrel.reliability._review.subject import Subject, tests_in


@dataclass(frozen=True, repr=False, kw_only=True)
class Record:
    """`Result` explains the fields."""

    pf: float
    beta: float
    cov: float | None
    converged: bool
    warnings: tuple[str, ...]
    calls: int
    method: str
    is_bound: bool = False
    seed: int | None = None
    reference_period: str | None = None
    evidence_probability: float | None = None
    design_point: Mapping[str, float] = field(default_factory=dict)
    alpha: Mapping[str, float] = field(default_factory=dict)
    importance: Mapping[str, float] = field(default_factory=dict)
    mode_shares: Mapping[str, float] = field(default_factory=dict)
    design_points: tuple[Mapping[str, Any], ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    runs: Mapping[str, int] = field(default_factory=dict)
    emulated: Problem | None = field(default=None, compare=False)
    #: The intervals of beta that have been computed, by level.
    intervals: dict[float, tuple[float, float]] = field(default_factory=dict, compare=False)
    problem: Problem | None = field(default=None, compare=False)
    _doubts: Doubts = field(default=(), compare=False)
    #: Those of a study or a stored result; any other is reviewed when it is first asked.
    _findings: tuple[Finding, ...] | None = field(default=None, compare=False)

    @functools.cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a checker would query in the problem and in this result."""
        if self._findings is not None or self.problem is None:
            return self._findings or ()
        return review(Subject(problem=self.problem, result=self, tests=tests_in(self.problem)))

    def to_dict(self) -> Json:
        """Its fields as numbers, text, lists and dicts.

        Returns
        -------
        dict
            With its findings and intervals, and without the problem.
        """
        plain = {f.name: _plain(getattr(self, f.name)) for f in dataclasses.fields(self) if f.compare}
        plain["findings"] = [finding.to_dict() for finding in self.findings]
        return plain | {"intervals": {str(level): list(pair) for level, pair in self.intervals.items()}}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """The result that `to_dict` describes.

        Parameters
        ----------
        fields : dict
            What `to_dict` returns.

        Returns
        -------
        Result
            Without its problem, as a stored one.
        """
        known = {f.name: fields[f.name] for f in dataclasses.fields(cls) if f.compare and f.name in fields}
        known |= {name: tuple(known.get(name, ())) for name in ("warnings", "design_points")}
        intervals = {float(level): (low, high) for level, (low, high) in fields.get("intervals", {}).items()}
        doubts = tuple(Doubt("stored", text, grave=not known["converged"]) for text in known["warnings"])
        findings = tuple(Finding(one["kind"], one["message"]) for one in fields.get("findings", ()))
        return cls(**known, intervals=intervals, _doubts=doubts, _findings=findings)

    def _runs(self) -> str:
        return ", ".join(f"{count:,} of {name}" for name, count in self.runs.items())

    def __repr__(self) -> str:
        below, above = ("<", ">") if self.is_bound else ("=", "=")
        period = f" in {self.reference_period}" if self.reference_period else ""
        error = "" if self.cov is None or self.is_bound else f", CoV {self.cov:.1%}"
        status = "" if self.converged else "  NOT CONVERGED"
        lines = [
            f"pf {below} {self.pf:.3e}{period}, beta {above} {self.beta:.3f}  "
            f"({self.method}, {self.calls} calls{error}){status}"
        ]
        lines += [
            f"{level:.0%} interval of beta: {low:.2f} to {high:.2f}" for level, (low, high) in self.intervals.items()
        ]
        if self.runs:
            lines.append("runs: " + self._runs())
        if self.evidence_probability is not None:
            lines.append(f"probability (or density) of the evidence: {self.evidence_probability:.3g}")
        if self.importance:
            width = max(map(len, [*self.importance, "variable"]))
            lines.append(f"{'variable':<{width}}  importance   alpha  design point")
            for name, share in list(self.importance.items())[:12]:
                value = f"{self.design_point[name]:.5g}" if name in self.design_point else ""
                lines.append(f"{name:<{width}}  {share:10.3f}  {self.alpha[name]:+.3f}  {value:>12}".rstrip())
            lines += [f"and {len(self.importance) - 12} more"] * (len(self.importance) > 12)
        if self.mode_shares:
            shares = sorted(self.mode_shares.items(), key=lambda item: -item[1])[:8]
            lines.append("modes: " + ", ".join(f"{name} {share:.0%}" for name, share in shares))
        lines += [f"warning: {text}" for text in self.warnings]
        return "\n".join(lines + [f"finding: {finding}" for finding in self.findings])


def _plain(value: object) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
