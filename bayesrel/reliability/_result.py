"""The outcome of an analysis."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._base import Array, InputError, generator, number
from bayesrel.problem import Problem
from bayesrel.problem._space import Space
from bayesrel.reliability import _sensitivity
from bayesrel.reliability._draws import beta_distribution
from bayesrel.reliability._estimate import Estimate, Options
from bayesrel.reliability._solvers import APPROXIMATIONS, solve

if TYPE_CHECKING:
    import pandas as pd

_FRUGAL = ("surrogate", "response_surface", "model_correction")


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """A failure probability, with all that is needed to judge it.

    Attributes
    ----------
    pf, beta
        Predictive: averaged over the posteriors, given the evidence. NaN where an approximation found no design point.
    cov
        The numerical CoV of pf; None for an approximation.
    converged
        False if the result cannot be trusted; `warnings` then says why.
    is_bound
        True if no failure was found, so that pf is an upper bound and beta a lower one.
    evidence_probability
        The probability of the evidence, or its density if it holds measurements.
    design_point, alpha
        The most probable failure in physical units, and its direction ``u* = beta * alpha``: loads are positive.
    importance
        Each variable's share in causing failure, largest first. It is alpha squared for independent variables.
    design_points
        Every one that FORM or SORM found, the most important first.
    """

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
    #: The intervals of beta that have been computed, by level.
    intervals: dict[float, tuple[float, float]] = field(default_factory=dict, compare=False)
    problem: Problem | None = field(default=None, compare=False)
    _betas: list[Array] = field(default_factory=list, compare=False)

    @property
    def omission(self) -> dict[str, float]:
        """The factor by which beta would be overstated if a variable were fixed at its median."""
        return {name: 1 / math.sqrt(1 - share) if share < 1 else math.inf for name, share in self.importance.items()}

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of pf from the numerical error alone."""
        z = special.ndtri((1 + number("level", level, above=0, below=1)) / 2)
        if self.cov is None:
            raise InputError(f'method = {self.method!r} states no numerical error. Use method="auto" for an interval.')
        if self.is_bound:
            return 0.0, self.pf
        factor = math.exp(min(z * self.cov, 700))
        return self.pf / factor, min(self.pf * factor, 1.0)

    def beta_interval(self, level: float = 0.9) -> tuple[float, float]:
        """The equal-tailed credible interval of the index that would hold if the posteriors' parameters were known.

        It shows how far more tests could move beta. The predictive `beta` averages probabilities, which the worst
        parameters dominate, so it may lie below the interval.
        """
        level = number("level", level, above=0, below=1)
        if level not in self.intervals:
            if self.method in _FRUGAL:
                raise InputError(
                    f"beta_interval after {self.method!r} would call the costly model some 300,000 times. "
                    'If that is affordable, ask a result of "auto".'
                )
            if not self._betas:
                self._betas.extend(beta_distribution(self._problem("beta_interval"), self.seed))
            betas, weights = self._betas
            low, high = np.quantile(betas, [(1 - level) / 2, (1 + level) / 2], weights=weights, method="inverted_cdf")
            self.intervals[level] = float(low), float(high)
        return self.intervals[level]

    def sensitivities(self) -> pd.DataFrame:
        """The derivative of beta with respect to each constant, and to each parameter as it was given.

        Indexed by variable and parameter. After a sampler, ``error`` is the standard error of ``derivative``, and each
        row costs some 30,000 further calls.
        """
        import pandas as pd

        problem = self._problem("sensitivities")
        if self.method in _FRUGAL:
            raise InputError(f'Derivatives after {self.method!r} would call the costly model. Ask a result of "form".')
        if self.method in APPROXIMATIONS:

            def again(changed: Problem) -> Estimate:
                return solve(
                    Space(changed), self.method, Options(check=len(self.design_points) > 1), generator(self.seed)
                )

            found = _sensitivity.by_approximation(problem, again, first_order=self.method == "form")
        else:
            found = _sensitivity.by_sampling(problem, self.seed)
        index = pd.MultiIndex.from_tuples(list(found), names=["variable", "parameter"])
        return pd.DataFrame(list(found.values()), index=index, columns=["derivative", "error"])

    def _problem(self, what: str) -> Problem:
        if self.problem is None:
            raise InputError(
                f"{what} needs the problem, which a stored result lacks. Ask for it before saving, or rerun."
            )
        return self.problem

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a netCDF file, which `bayesrel.load` reads."""
        from bayesrel.reliability._archive import save_result

        save_result(self, path)

    def to_dict(self) -> dict[str, Any]:
        """Its fields as numbers, text, lists and dicts."""
        plain = {f.name: _plain(getattr(self, f.name)) for f in dataclasses.fields(self) if f.compare}
        return plain | {"intervals": {str(level): list(pair) for level, pair in self.intervals.items()}}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Result:
        known = {f.name: fields[f.name] for f in dataclasses.fields(cls) if f.compare and f.name in fields}
        known |= {name: tuple(known.get(name, ())) for name in ("warnings", "design_points")}
        intervals = {float(level): (low, high) for level, (low, high) in fields.get("intervals", {}).items()}
        return cls(**known, intervals=intervals)

    def _repr_html_(self) -> str:
        from bayesrel.reliability._html import result_html

        return result_html(self)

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
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
