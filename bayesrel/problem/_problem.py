"""A reliability problem: variables, quantities, a limit state and evidence."""

from __future__ import annotations

import copy
import graphlib
import html
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesrel._core import InputError, suggest
from bayesrel.distributions import Copula
from bayesrel.problem._evidence.base import Evidence
from bayesrel.problem._evidence.survival import Survived
from bayesrel.problem._formulas.expression import Expression, Formula
from bayesrel.problem._model.model import REPAIR, TIME, Given, Model
from bayesrel.problem._model.systems import System


class Problem(Model):
    """What can fail, how it fails, and what has been seen of it. It never changes once made.

    Parameters
    ----------
    variables : dict
        By name: a distribution (ours, or a frozen one of SciPy), a posterior variable, or a number.
    limit_state : str, callable, System or dict
        A margin that is at most 0 at failure: an expression, a callable, a system, or a dict of modes in series.
    quantities : dict, optional
        By name: expressions or callables in the variables and in each other.
    correlation : dict, optional
        By pair of names: a coefficient, or a `bayesrel.distributions.Copula`, which joins the pair's tails.
    correlation_kind : str, default "pearson"
        Whether the coefficients are "pearson", "spearman" or "copula" ones.
    reference_period : str, optional
        Such as "50 years". With loads that are `bayesrel.loads.Renewed`, pf is computed over it, from the year of the
        constant ``time`` on. Without any, it names the period that the loads already describe.
    units : dict, optional
        By the name of a variable or quantity, such as ``{"R": "MN", "S": "kN"}``. Formulas are then checked for
        dimension and converted. Each name keeps its own unit, in evidence and results too.

    Raises
    ------
    InputError
        For a formula that cannot be parsed or reads an unknown name, names that form a cycle, correlations that cannot
        hold, and dimensions that do not agree.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> bar.given(br.Event("R > 85")).evidence
    (<Event: R > 85>,)
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        limit_state: Formula | System | Mapping[str, Any],
        quantities: Mapping[str, Formula] | None = None,
        correlation: Mapping[tuple[str, str], Any] | None = None,
        correlation_kind: str = "pearson",
        reference_period: str | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(variables, limit_state, quantities, correlation, correlation_kind, reference_period, units)
        self._evidence: tuple[Evidence, ...] = ()

    @property
    def variables(self) -> Mapping[str, Any]:
        """The variables by name, read-only."""
        return MappingProxyType(self._variables)

    @property
    def quantities(self) -> Mapping[str, Formula]:
        """The formulas of the quantities by name, read-only."""
        return MappingProxyType(self._quantities)

    @property
    def limit_state(self) -> Formula | System | Mapping[str, Any]:
        """The margin, or the system of margins."""
        return self._limit_state

    @property
    def correlation(self) -> Mapping[tuple[str, str], Any]:
        """The coefficients and copulas by pair of names, read-only."""
        return MappingProxyType(self._correlation)

    @property
    def correlation_kind(self) -> str:
        """What those coefficients are: "pearson", "spearman" or "copula"."""
        return self._correlation_kind

    @property
    def reference_period(self) -> str | None:
        """The period that pf refers to, or None."""
        return self._reference_period

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each name that has one, whether it was stated or follows from a formula."""
        units = self._units
        return MappingProxyType({name: str(own) for name in self._known if units and (own := units.of(name))})

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """All that it has been given, in order."""
        return self._evidence

    def given(self, *evidence: Evidence) -> Problem:
        """A new problem that also knows `evidence`.

        Parameters
        ----------
        *evidence : Evidence
            What was seen, such as a `Measurement`, a `ProofLoad`, an `Inspection` or `Survived` years.

        Returns
        -------
        Problem
            A new one. This one stays as it is.

        Raises
        ------
        InputError
            If a piece is no evidence, lacks its outcome, reads an unknown name, or reads a renewed load and has no
            date.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> read = bar.given(br.Measurement("R", value=120, std=15))
        >>> print(f"{br.analyze(read, seed=1).beta:.1f}")
        3.4
        """
        for piece in evidence:
            if not isinstance(piece, Evidence):
                raise InputError(f'given() got {piece!r}, which is not evidence. Give it as in br.Event("R > 300").')
            piece._readings()
        updated = copy.copy(self)
        updated._evidence = self._evidence + tuple(piece._attached(self) for piece in evidence)
        updated._latest = max((piece._year or 0 for piece in updated._evidence), default=0)
        return updated._expecting()

    def _expecting(self, *tests: Evidence) -> Problem:
        """The same, with coordinates for the past loads that its evidence reads, and that `tests` will."""
        seen: dict[int, set[str]] = {}
        for piece in (*self._evidence, *tests):
            if loads := piece._loads(self):
                for year in piece._years:
                    seen.setdefault(year, set()).update(loads)
        laid_out = copy.copy(self)
        if seen or self._paces or self._picks_year:
            laid_out._lay_out(seen)
        return laid_out

    def replace(self, /, **variables: Given) -> Problem:
        """A new problem in which these variables have other distributions or values.

        The evidence reads them too, as is right for a corrected model. For a structure that is altered after it was
        observed, use `bayesrel.Action` with ``change``, or `bayesrel.assessment.repair`.

        Parameters
        ----------
        **variables : distribution, posterior variable or number
            The new ones, by name.

        Returns
        -------
        Problem
            A new one, with the same evidence.

        Raises
        ------
        InputError
            If a name is no variable of the problem, or its new value is not allowed.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> print(f"{br.analyze(bar.replace(S=55), 'form').beta:.2f}")
        3.00
        """
        for name in variables:
            if name not in self._variables:
                raise InputError(f"replace: {name!r} is not a variable. {suggest(name, self._variables)}")
        changed = self._with(variables=self._variables | variables)
        altered = {
            name
            for name in self._inputs(self._system.modes.values()) & variables.keys() - {TIME}
            if isinstance(old := self._variables[name], float)
            and not REPAIR.fullmatch(name)
            and not np.array_equal(old, changed._variables[name])
        }
        changed._evidence = tuple(piece._altering(altered, self) for piece in changed._evidence)
        return changed

    def _redesigned(self, name: str, value: float) -> Problem:
        """A constant has another value from now on. The evidence was seen with the old one."""
        evidence = tuple(piece._holding({name: self._variables[name]}, self) for piece in self._evidence)
        return self._with(evidence, variables=self._variables | {name: float(value)})

    def _with(self, evidence: tuple[Evidence, ...] | None = None, **changes: Any) -> Problem:
        """A new problem with other arguments, other private settings or other evidence.

        Names keep their units. ``like={new: old}`` gives a new name that of an old one, and `units` replaces them all.
        """
        units = changes.get("units", self._units and self._units.carried(changes.get("like", {})))
        fields = ("variables", "limit_state", "quantities", "correlation", "correlation_kind", "reference_period")
        changed = Problem(**{field: changes.get(field, getattr(self, field)) for field in fields}, units=units)
        for setting in ("_momentary", "_picks_year", "_events", "_spelled"):
            setattr(changed, setting, changes.get(setting, getattr(self, setting)))
        changed._pinned = dict(changes.get("_pinned", self._pinned))
        return changed.given(*(self._evidence if evidence is None else evidence))

    def _functions(self) -> dict[Expression, str]:
        """The quantities and modes that are functions and are read, each before those that read it."""
        survived = [piece._system for piece in self._evidence if isinstance(piece, Survived) and piece._system]
        modes = {mode: name for system in (*survived, self._system) for name, mode in system.modes.items()}
        read = self._inputs([*modes, *(own for piece in self._evidence for own in piece._expressions())])
        order = graphlib.TopologicalSorter(self._needs).static_order()
        named = {self._formulas[name]: name for name in order if name in read and name in self._formulas} | modes
        return {formula: name for formula, name in named.items() if formula.function is not None}

    def _check_dates(self) -> None:
        """Evidence cannot lie after the time that is analysed."""
        if not self._ages(self._system):
            return
        for piece in self._evidence:
            if piece.time is not None and piece.time > (now := self._variables[TIME]):
                raise InputError(
                    f"The evidence ({piece._described()}) is dated after the time that is analysed, {TIME} = {now:g}. "
                    f"Correct its date, or set {TIME} to the year to assess."
                )

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = [("variable", name, _shown(value)) for name, value in self._variables.items()]
        rows += [("quantity", name, formula.text) for name, formula in self._formulas.items()]
        units = self.units
        rows = [(kind, name, f"{text} [{units[name]}]" if name in units else text) for kind, name, text in rows]
        for pair, r in self.correlation.items():
            kind = f" ({self.correlation_kind})" * (not isinstance(r, Copula))
            rows.append(("correlation", ", ".join(pair), f"{r}{kind}"))
        rows += [("limit state", "" if name == m.text else name, m.text) for name, m in self._system.modes.items()]
        if len(self._system.modes) > 1:
            rows.append(("system", "", repr(self._system)))
        rows += [("evidence", piece._name or "", piece._described()) for piece in self._evidence]
        return rows + ([("reference period", "", str(self.reference_period))] if self.reference_period else [])

    def __repr__(self) -> str:
        lines = (f"  {kind:<12} {f'{name}: ' if name else ''}{text}" for kind, name, text in self._rows())
        return "\n".join(["Problem", *lines])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'.format
        rows = "".join(f"<tr>{''.join(cell(html.escape(text)) for text in row)}</tr>" for row in self._rows())
        return f"<table><caption>Problem</caption>{rows}</table>"


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else " ".join(repr(value).split())
