"""A fitted variable at given covariates, which may themselves be random."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrel._core import Array, Doubts, caution
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Value


class Covariate(NamedTuple):
    log: bool
    centre: float
    low: float
    high: float
    #: Whether it counts the years of a record of maxima, whose trend is fitted in order to be carried on.
    yearly: bool = False


class Regressed(Distribution):
    """`dist`, which holds at the centre of the tests, moved along the slopes; or scaled, if it is fitted in ln x.

    Along the `scale_slopes` it is also stretched about its `loc`.
    """

    def __init__(
        self,
        dist: Distribution,
        log: bool,
        covariates: Mapping[str, Covariate],
        slopes: Mapping[str, Value],
        at: Mapping[str, Value],
        scale_slopes: Mapping[str, Value] | None = None,
    ) -> None:
        self._log, self._covariates = log, dict(covariates)
        given: dict[str, Any] = {f"slope of {name}": slopes[name] for name in covariates} | {
            f"at {name}": at[name] for name in covariates
        }
        given |= {f"scale slope of {name}": slope for name, slope in (scale_slopes or {}).items()}
        super().__init__(dist=dist, **given)

    def _check_form(self, given: Mapping[str, Any]) -> None:
        pass

    def _checked(self, name: str, value: Any) -> Any:
        value = super()._checked(name, value)
        if name.startswith("at ") and self._covariates[name[3:]].log and isinstance(value, np.ndarray):
            return self._require(name[3:], value, value > 0, "It enters by its logarithm; give a positive value.")
        return value

    def _distance(self, name: str) -> Array:
        x, covariate = self._given[f"at {name}"], self._covariates[name]
        return (np.log(x) if covariate.log else x) - covariate.centre

    def _native(self, **given: Any) -> dict[str, Any]:
        shift = sum(given[f"slope of {name}"] * self._distance(name) for name in self._covariates)
        if scaled := [name for name in self._covariates if f"scale slope of {name}" in given]:
            stretch = np.clip(sum(given[f"scale slope of {name}"] * self._distance(name) for name in scaled), -300, 300)
            return {"shift": shift - given["dist"]._p["loc"] * np.expm1(stretch), "factor": np.exp(stretch)}
        return (
            {"shift": 0.0, "factor": np.exp(np.clip(shift, -300, 300))}
            if self._log
            else {"shift": shift, "factor": 1.0}
        )

    def _inner(self, x: Array) -> Array:
        return (x - self._p["shift"]) / self._p["factor"]

    def _from_normal(self, u: Array) -> Array:
        return self._given["dist"]._from_normal(u) * self._p["factor"] + self._p["shift"]

    def _logcdf(self, x: Array) -> Array:
        return self._given["dist"]._logcdf(self._inner(x))

    def _logsf(self, x: Array) -> Array:
        return self._given["dist"]._logsf(self._inner(x))

    def _logpdf(self, x: Array) -> Array:
        return self._given["dist"]._logpdf(self._inner(x)) - np.log(self._p["factor"])

    def _moments(self) -> tuple[Array, Array]:
        mean, std = self._given["dist"]._moments()
        return mean * self._p["factor"] + self._p["shift"], std * self._p["factor"]

    def _remarks(self, resolve: Callable[[Any], Array]) -> Doubts:
        remarks = []
        for name, (_, _, low, high, yearly) in self._covariates.items():
            value = self._given[f"at {name}"]
            x = np.ravel(value if isinstance(value, np.ndarray) else resolve(value))
            reach = (high - low) / 2 if yearly else 0
            for outside in x[(x < low - reach) | (x > high + reach)][:1]:
                if yearly:
                    message = (
                        f"The trend is carried to {name} = {outside:.5g}, which lies beyond the record ({low:.5g} to "
                        f"{high:.5g}) by more than half its length. Only the doubt of its slope is counted, and not "
                        "that it may bend. Compare with a published scenario."
                    )
                    remarks.append(caution("long_trend", message))
                    continue
                remarks.append(
                    caution(
                        "extrapolation",
                        f"At the design point {name} = {outside:.4g} lies outside the tested range, {low:.4g} to "
                        f"{high:.4g}. "
                        "The regression is extrapolated there; add tests that cover it, or judge an extra uncertainty.",
                    )
                )
        return tuple(remarks)

    def __repr__(self) -> str:
        at = {name: self._given[f"at {name}"] for name in self._covariates}
        shown = ", ".join(f"{name}={x.tolist() if isinstance(x, np.ndarray) else x!r}" for name, x in at.items())
        return f"{type(self._given['dist']).__name__} regression at {shown}"
