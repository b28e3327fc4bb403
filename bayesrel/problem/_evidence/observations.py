"""Events, tests and inspections of a structure, and likelihoods that are given as a formula."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import DistributionLike, as_distribution
from bayesrel.problem._evidence.base import Evidence, Reading, Weight
from bayesrel.problem._formulas.expression import Expression, Formula
from bayesrel.problem._formulas.operations import Truth
from bayesrel.problem._model.values import Values

_TINY = np.finfo(float).tiny


class Event(Evidence):
    """A condition that is known to hold, such as a survived proof load.

    Parameters
    ----------
    condition : str or callable
        A comparison, such as "R > 300", or several joined by ``and`` and ``or``.
    name : str, optional
        What to call it in results and reports.

    Raises
    ------
    InputError
        If the formula cannot be parsed. An analysis refuses one that is a number and no condition.

    Examples
    --------
    >>> import bayesrel as br
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> print(f"{br.analyze(bar.given(br.Event('R > 85')), seed=1).evidence_probability:.1f}")
    0.8
    """

    def __init__(self, condition: Formula, name: str | None = None) -> None:
        self.condition, self._name = condition, name
        self._condition = Expression(condition, "Event: condition")

    def describe(self) -> str:
        return self._condition.text

    def _expressions(self) -> Iterator[Expression]:
        yield self._condition

    def conditions(self, values: Values) -> tuple[Array, ...]:
        truth = values.raw(self._condition)
        if isinstance(truth, Truth):
            return truth.parts
        if np.all(np.isnan(truth)):
            return (truth,)
        self._condition.refuse("is a number, not a condition", 'Compare it with something, as in "R > 300".')


class ProofLoad(Evidence):
    """A test in which a resistance carried a load, or did not.

    Parameters
    ----------
    resistance : str or callable
        What was loaded. If it is a vector, all its elements met the one load.
    load : float, formula or distribution
        The load, or its distribution if it is not known exactly.
    survived : bool, default True
        False if it broke.
    name : str, optional
        What to call it in results and reports.
    unit : str, optional
        That of a number or a distribution; by default that of `resistance`.

    Raises
    ------
    InputError
        If a formula cannot be parsed, the load's distribution has uncertain parameters, or `survived` is no bool.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.ProofLoad("R", 300)
    <ProofLoad: R carried a proof load of 300>
    """

    _is_trial = True

    def __init__(
        self,
        resistance: Formula,
        load: Formula | DistributionLike,
        survived: bool = True,
        name: str | None = None,
        *,
        unit: str | None = None,
    ) -> None:
        self.resistance, self.load, self._name = resistance, load, name
        self.survived = _flag("ProofLoad: survived", survived)
        self._resistance = Expression(resistance, "ProofLoad: resistance", unit=unit)
        self._load, self.unit = _distribution_or_formula("ProofLoad: load", load), unit
        if isinstance(self._load, Expression):
            self._load.unit = self._resistance

    def _beside_numbers(self) -> Expression | None:
        return None if isinstance(self._load, Expression) and self._load._required else self._resistance

    def describe(self) -> str:
        verb = "carried" if self.survived else "broke under"
        return f"{self._resistance.text} {verb} a proof load of {_text(self._load, self.unit)}"

    def _expressions(self) -> Iterator[Expression]:
        yield from (x for x in (self._resistance, self._load) if isinstance(x, Expression))

    def conditions(self, values: Values) -> tuple[Array, ...]:
        if isinstance(self._load, Distribution):
            return ()
        margin = (_numbers(values, self._resistance) - _numbers(values, self._load)).min(axis=0)
        return (np.where(margin == 0, -_TINY, margin) if self.survived else -margin,)

    def log_likelihood(self, values: Values) -> Array:
        if not isinstance(self._load, Distribution):
            return super().log_likelihood(values)
        weakest = _numbers(values, self._resistance).min(axis=0)
        return self._load.logcdf(weakest) if self.survived else self._load.logsf(weakest)


class Inspection(Evidence):
    """A search for a defect of `size`, which `found` one or did not.

    Parameters
    ----------
    size : str or callable
        The size of the defect. Each element of a vector is searched independently, and `found` means any of them.
    pod : str, callable or distribution
        The probability of detection: a distribution whose cdf it is, or a formula with values from 0 to 1.
    found : bool, optional
        The outcome. Without one, it describes an inspection that has not been made yet.
    name : str, optional
        What to call it in results and reports.

    Raises
    ------
    InputError
        If a formula cannot be parsed, `pod` has uncertain parameters, or `found` is neither a bool nor None.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.Inspection("crack", pod=br.Exponential(mean=0.3), found=False).at(10)
    <Inspection: inspection of crack found nothing, at time 10>
    """

    def __init__(
        self, size: Formula, pod: Formula | DistributionLike, found: bool | None = None, name: str | None = None
    ) -> None:
        self.size, self.pod, self._name = size, pod, name
        self.found = None if found is None else _flag("Inspection: found", found)
        self._size = Expression(size, "Inspection: size")
        self._pod = _distribution_or_formula("Inspection: pod", pod)

    def _beside_numbers(self) -> Expression | None:
        return self._size if isinstance(self._pod, Distribution) else None

    def describe(self) -> str:
        outcome = {None: "", True: " found a defect", False: " found nothing"}[self.found]
        return f"inspection of {self._size.text}{outcome}"

    def _expressions(self) -> Iterator[Expression]:
        yield from (x for x in (self._size, self._pod) if isinstance(x, Expression))

    def _readings(self) -> tuple[Reading, ...]:
        if self.found is None:
            raise InputError(
                f"Inspection of {self._size.text!r}: found = None is not allowed. Evidence needs the outcome: "
                "give found=True or found=False."
            )
        return ()

    def _log_miss(self, values: Values) -> Array:
        """The log probability of finding nothing."""
        size = _numbers(values, self._size)
        if isinstance(self._pod, Distribution):
            # The log survival function keeps large cracks distinguishable, where 1 - cdf is zero.
            return self._pod.logsf(size).sum(axis=0)
        pod = values(self._pod).reshape(-1, values.n)
        if np.any(outside := (pod < 0) | (pod > 1)):
            self._pod.refuse(
                f"gives {pod[outside][0]:.4g}, which is not a probability",
                'Keep it from 0 to 1, as with clip(..., 0, 1). For a sharp limit write a condition, as in "a > 2".',
            )
        return np.log1p(-np.broadcast_arrays(pod, size)[0]).sum(axis=0)

    def conditions(self, values: Values) -> tuple[Array, ...]:
        if isinstance(self._pod, Distribution) or not isinstance(truth := values.raw(self._pod), Truth):
            return ()
        slack = np.broadcast_to(truth.slack, (*np.shape(truth.slack)[:-1], values.n)).reshape(-1, values.n).max(axis=0)
        return (slack if self.found else np.where(slack == 0, -_TINY, -slack),)

    def log_likelihood(self, values: Values) -> Array:
        if isinstance(self._pod, Expression) and isinstance(values.raw(self._pod), Truth):
            return super().log_likelihood(values)
        log_miss = self._log_miss(values)
        return np.log(-np.expm1(log_miss)) if self.found else log_miss


class Likelihood(Evidence):
    """Any observation, given by the logarithm of its probability or density as a formula in the variables.

    Parameters
    ----------
    log_likelihood : str or callable
        The formula. The elements of a vector are independent observations, and are summed. -inf rules a point out.
    name : str, optional
        What to call it in results and reports.

    Raises
    ------
    InputError
        If the formula cannot be parsed.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.Likelihood("3 * log(rate) - 10 * rate", name="three cracks in ten metres").name
    'three cracks in ten metres'
    """

    def __init__(self, log_likelihood: Formula, name: str | None = None) -> None:
        self.log_likelihood, self._name = log_likelihood, name  # type: ignore[method-assign, assignment]
        self._formula = Expression(log_likelihood, "Likelihood: log_likelihood")

    def describe(self) -> str:
        return f"log likelihood {self._formula.text}"

    def _expressions(self) -> Iterator[Expression]:
        yield self._formula

    def _weigh(self, values: Values) -> Weight:
        return Weight((), _numbers(self._seen(values), self._formula))


def _flag(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} = {value!r} is not allowed. Give True or False.")
    return bool(value)


def _distribution_or_formula(field: str, given: Any) -> Distribution | Expression:
    distribution = as_distribution(given)
    if distribution is None:
        if isinstance(given, float) and not np.isfinite(given):
            raise InputError(f"{field} = {given!r} is not allowed. Give a finite number, a formula or a distribution.")
        return Expression(given, field)
    if distribution._symbolic or distribution.shape:
        raise InputError(
            f"{field} = {distribution!r} has parameters that are not single numbers. "
            "Make it a variable of the problem, and use its name in a formula here."
        )
    return distribution


def _text(given: Distribution | Expression, unit: str | None) -> str:
    suffix = f" {unit}" if unit else ""
    if isinstance(given, Distribution):
        return f"{float(given.mean()):.6g}{suffix} (sd {float(given.std()):.3g})"
    return f"{given.formula:g}{suffix}" if isinstance(given.formula, int | float) else given.text


def _numbers(values: Values, expression: Expression) -> Array:
    """One row an element."""
    value = values.raw(expression)
    if isinstance(value, Truth):
        expression.refuse("is a condition, not a number", "Give a quantity, or use Event for a condition.")
    return values._spread(value).reshape(-1, values.n)
