"""A reading with a normal error."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._core import Array, InputError, number
from bayesrel.problem._evidence.base import Evidence, Reading, Weight, rows_of
from bayesrel.problem._formulas.expression import Expression, Formula
from bayesrel.problem._model.values import Values


class Measurement(Evidence):
    """A reading of a variable or formula, with a normal error, or a whole series of them.

    Parameters
    ----------
    quantity : str or callable
        What was read.
    value : float or array, optional
        Several values are repeated readings, one of each element of a vector, or with ``.at(times)`` one at each time.
        Without a value it describes a test that has not been made yet.
    std : float or array
        The standard deviation of each error, or one for each value; 0 is an exact reading.
    name : str, optional
        For results and reports.
    bias_std : float, default 0.0
        The standard deviation of a further error that all the values share.
    correlation_time : float, default 0.0
        Errors that lie a time t apart have the correlation ``exp(-t / correlation_time)``.
    unit : str, optional
        The unit of the values and their errors, if it is not that of `quantity`.

    Raises
    ------
    InputError
        If `std` is missing or negative, a value is not finite, or the two differ in length.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.Measurement("fc", value=41.0, std=3.0)
    <Measurement: fc measured as 41 (error sd 3)>
    >>> br.Measurement("sag", [3.1, 3.3, 3.2], std=0.2, bias_std=0.5).at([10, 10.5, 11])
    <Measurement: sag measured as 3.1, 3.3, 3.2 (error sd 0.2, shared bias sd 0.5), from time 10 to 11>
    """

    #: The date of each value, where they differ. `time` is then the latest.
    times: Array | None = None

    def __init__(
        self,
        quantity: Formula,
        value: ArrayLike | None = None,
        std: ArrayLike | None = None,
        name: str | None = None,
        *,
        bias_std: float = 0.0,
        correlation_time: float = 0.0,
        unit: str | None = None,
    ) -> None:
        self.quantity, self._name = quantity, name
        self._quantity = Expression(quantity, "Measurement: quantity", unit=unit)
        self.unit = unit
        self.value = None if value is None else self._numbers("value", value)
        self.std = self._numbers("std", std)
        if np.any(self.std < 0):
            self._refuse("std", std, "Give the error's standard deviation, or 0 for an exact reading.")
        if self.value is not None and np.size(self.std) not in (1, np.size(self.value)):
            self._refuse("std", std, f"Give one number, or one for each of the {np.size(self.value)} values.")
        self.bias_std = number("Measurement: bias_std", bias_std, at_least=0)
        self.correlation_time = number("Measurement: correlation_time", correlation_time, at_least=0)
        if (self.bias_std or self.correlation_time) and not np.all(self.std > 0):
            self._refuse("std", std, "Errors with a bias or a correlation need a positive std.")

    def at(self, time: ArrayLike) -> Self:
        """The same readings, made at this `time`, or each at its own.

        Parameters
        ----------
        time : float or array
            From 0: one time, or one for each value.

        Returns
        -------
        Measurement
            A dated copy.

        Raises
        ------
        InputError
            If a time is negative, the times do not match the values, or correlated errors share a time.
        """
        if np.ndim(time) == 0:
            return super().at(time)._but(times=None)  # type: ignore[arg-type]
        times = self._numbers("at", time)
        if self.value is None or times.shape != np.shape(self.value) or times.min() < 0:
            self._refuse("at", time, "Give a time of at least 0 for each of the values.")
        if self.correlation_time and len(np.unique(times)) < len(times):
            self._refuse(
                "at", time, "Correlated errors at one time would be equal. Give each time once, with its mean."
            )
        return self._but(times=times, time=float(times.max()))

    def _described(self) -> str:
        if self.times is None:
            return super()._described()
        return f"{self.describe()}, from time {self.times.min():g} to {self.time:g}"

    @property
    def _years(self) -> list[int]:
        return super()._years if self.times is None else np.unique(np.ceil(self.times)).astype(int).tolist()

    def _numbers(self, field: str, given: ArrayLike | None) -> Array:
        try:
            array = np.array(given, dtype=float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        if array.ndim > 1 or not array.size or not np.all(np.isfinite(array)):
            self._refuse(field, given, "Give a finite number, or a list of them; std=0 is an exact reading.")
        return array[()]

    def _refuse(self, field: str, value: object, remedy: str) -> NoReturn:
        raise InputError(f"Measurement of {self._quantity.text!r}: {field} = {value!r:.80} is not allowed. {remedy}")

    def describe(self) -> str:
        error = f"error sd {_listed(self.std)}" if np.any(self.std) else "exactly"
        error += f", correlated over {self.correlation_time:g}" * bool(self.correlation_time)
        error += f", shared bias sd {self.bias_std:g}" * bool(self.bias_std)
        read = "" if self.value is None else f" as {_listed(self.value)}"
        return f"{self._quantity.text} measured{read}{f' {self.unit}' if self.unit else ''} ({error})"

    def _beside_numbers(self) -> Expression:
        return self._quantity

    def _expressions(self) -> Iterator[Expression]:
        yield self._quantity

    def log_likelihood(self, values: Values) -> Array:
        reading = self._reading(dated=False)
        misfit, std = reading.predict(values) - reading.value[:, None], reading.std[:, None]
        with np.errstate(all="ignore"):
            density = -0.5 * (misfit / std) ** 2 - np.log(std * np.sqrt(2 * np.pi))
        return np.where(std > 0, density, np.where(misfit == 0, 0, -np.inf)).sum(axis=0) + reading.log_volume

    def _weigh(self, values: Values) -> Weight:
        return Weight()  # all readings are weighed together, so that the sharp ones can be solved for

    def _readings(self) -> tuple[Reading, ...]:
        return (self._reading(dated=True),)

    def _reading(self, dated: bool) -> Reading:
        if self.value is None:
            self._refuse("value", None, "Evidence needs the value that was read.")
        if self.correlation_time and self.times is None:
            self._refuse("correlation_time", self.correlation_time, "Give the time of each value, as in .at(times).")
        value = np.atleast_1d(self.value)
        errors = Errors(np.broadcast_to(self.std, value.shape), self.bias_std, self.correlation_time, self.times)
        predict = functools.partial(self._predicted, errors, dated)
        return Reading(predict, errors.apart(value[:, None])[:, 0], errors.std, errors.log_volume)

    def _predicted(self, errors: Errors, dated: bool, values: Values) -> Array:
        count = len(errors.std)
        if self.times is not None:
            q = values.seen(None, None, self._held).through(self._quantity, self.times)
        else:
            q = rows_of((self._seen(values) if dated else values)(self._quantity), values.n)
        if len(q) not in (1, count):
            self._quantity.refuse(f"has {len(q)} elements but {count} values", "Give one value for each element.")
        return errors.apart(q if len(q) == count else np.broadcast_to(q, (count, values.n)))


class Errors:
    """Turns readings into as many with independent errors, at a cost that is linear in their number."""

    def __init__(self, std: Array, bias_std: float, correlation_time: float, times: Array | None) -> None:
        self.std, self.log_volume = std, 0.0
        self._order: Array | None = None
        self._bias: Array | None = None
        if correlation_time and times is not None:  # each error less what the one before foretells of it
            self._order = order = np.argsort(times)
            rho = np.exp(-np.diff(times[order]) / correlation_time)
            self._carried = (rho * std[order][1:] / std[order][:-1])[:, None]
            self.std = std[order] * np.sqrt(np.append(1, -np.expm1(-2 * np.diff(times[order]) / correlation_time)))
        if bias_std:  # and shrunk along the direction in which a bias moves them all
            bias = self.apart(np.ones((len(std), 1)))[:, 0] / self.std
            kept = 1 / np.sqrt(1 + bias_std**2 * (bias @ bias))
            self._bias, self._shrink, self.log_volume = bias / np.linalg.norm(bias), 1 - kept, float(np.log(kept))

    def apart(self, x: Array) -> Array:
        """One row a reading."""
        if self._order is not None:
            x = x[self._order]
            x[1:] -= self._carried * x[:-1]
        if self._bias is not None:
            x = x - np.outer(self._shrink * self._bias * self.std, (self._bias / self.std) @ x)
        return x


def _listed(values: Array) -> str:
    values = np.atleast_1d(values)
    return ", ".join(f"{x:g}" for x in values[:6]) + (f", ... ({len(values)} values)" if len(values) > 6 else "")
