"""Test results with all that is known about them, checked and put on the scale of their family."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import scipy

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    caution,
)
from bayesrel.inference._data.families import Family
from bayesrel.inference._data.prior import Belief, Prior, conflicts

#: An error as (std, CoV), for all tests or by test. One of the two is 0.
Error: TypeAlias = tuple[Array | float, Array | float]


@dataclass(frozen=True, eq=False)
class Tests:
    """Bounds are in the user's units, and equal where a test is exact."""

    __test__ = False

    family: Family
    prior: Prior
    lower: Array
    upper: Array
    groups: tuple[Hashable, ...] | None = None
    covariates: Mapping[str, Array] = field(default_factory=dict)
    #: The covariates that enter by their logarithm, and the slopes that are known.
    logs: frozenset[str] = frozenset()
    slopes: Mapping[str, float] = field(default_factory=dict)
    #: Random errors by test and the shared systematic one.
    error: Error = (0.0, 0.0)
    bias: Error = (0.0, 0.0)
    #: Peaks only.
    threshold: float = 0.0
    years: float | None = None
    #: What was doubtful in the columns as they were given.
    remarks: Doubts = ()
    #: Maxima only: the covariates that the scale follows too; and a row for each test, with the next largest values
    #: of its year in falling order, and then NaN.
    scaled: tuple[str, ...] = ()
    further: Array | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def joined(self, new: Tests) -> Tests:
        def both(old: Array | float, added: Array | float) -> Array:
            return np.concatenate([np.broadcast_to(old, len(self)), np.broadcast_to(added, len(new))])

        further = None
        if given := [part.further.shape[1] for part in (self, new) if part.further is not None]:
            further = np.full((len(self) + len(new), max(given)), np.nan)
            for rows, own in zip(np.split(further, [len(self)]), (self.further, new.further), strict=True):
                if own is not None:
                    rows[:, : own.shape[1]] = own
        return dataclasses.replace(
            self,
            lower=both(self.lower, new.lower),
            upper=both(self.upper, new.upper),
            groups=None if self.groups is None else self.groups + (new.groups or ()),
            covariates={name: both(x, new.covariates[name]) for name, x in self.covariates.items()},
            error=(both(self.error[0], new.error[0]), both(self.error[1], new.error[1])),
            years=None if self.years is None else self.years + (new.years or 0),
            remarks=self.remarks + new.remarks,
            further=further,
        )

    def generator(self, seed: int) -> np.random.Generator:
        """Two fits with one seed must not get the same draws, or their parameters would look correlated."""
        digest = hashlib.sha256(self.values.tobytes() + repr((self.family.name, self.prior)).encode()).digest()
        return np.random.default_rng([seed, *digest[:8]])

    @functools.cached_property
    def values(self) -> Array:
        """One number for each test: itself, its limit, or the middle of its interval."""
        return np.where(
            np.isinf(self.upper),
            self.lower,
            np.where(np.isinf(self.lower), self.upper, self.lower / 2 + self.upper / 2),
        )

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @functools.cached_property
    def belief(self) -> Belief:
        return self.prior._belief(self.family, float(self.values.mean()) if len(self) else None)

    @functools.cached_property
    def labels(self) -> list[Hashable]:
        return list(dict.fromkeys(self.groups or ()))

    @functools.cached_property
    def index(self) -> Array:
        """Each test's group."""
        position = {label: i for i, label in enumerate(self.labels)}
        return np.array([position[label] for label in self.groups]) if self.groups else np.zeros(len(self), int)

    @property
    def members(self) -> Array:
        """One row a group, with 1 for its tests."""
        return (self.index == np.arange(max(len(self.labels), 1))[:, None]).astype(float)

    def covariate(self, name: str) -> Array:
        return np.log(self.covariates[name]) if name in self.logs else self.covariates[name]

    @property
    def fitted(self) -> list[str]:
        return [name for name in self.covariates if name not in self.slopes]

    @functools.cached_property
    def centres(self) -> dict[str, float]:
        return {name: float(self.covariate(name).mean()) for name in self.covariates}

    @functools.cached_property
    def design(self) -> Array:
        """The covariates whose slopes are fitted, less their means."""
        return np.reshape(
            [self.covariate(name) - self.centres[name] for name in self.fitted], (len(self.fitted), len(self))
        ).T

    @functools.cached_property
    def scale_design(self) -> Array:
        """The covariates of the scale, less their means."""
        return np.column_stack([self.covariate(name) - self.centres[name] for name in self.scaled])

    @property
    def varying(self) -> bool:
        """Whether they are maxima that need the model with a trend and further values."""
        return bool(self.scaled or self.further is not None or (self.family.name == "gev" and self.covariates))

    @functools.cached_property
    def offset(self) -> Array:
        return sum(
            (b * (self.covariate(name) - self.centres[name]) for name, b in self.slopes.items()), np.zeros(len(self))
        )

    def working(self, x: Array) -> Array:
        """Values of the tests on the scale of the model, less the known slopes."""
        return (np.log(x, out=np.array(x), where=np.isfinite(x)) if self.family.log else x) - self.offset

    def _on_scale(self, std: Array | float, cov: Array | float) -> Array | float:
        level = abs(self.values.mean()) if len(self) else 1.0
        return np.sqrt(np.log1p((cov + std / level) ** 2)) if self.family.log else std + cov * level

    @property
    def errors(self) -> Array:
        return np.broadcast_to(self._on_scale(*self.error), len(self))

    @property
    def bias_std(self) -> float:
        return float(self._on_scale(*self.bias))

    @property
    def conjugate(self) -> bool:
        plain = self.exact.all() and self.groups is None and not self.errors.any() and not self.bias_std
        return self.family.kernel == "normal" and bool(plain)

    @property
    def between(self) -> float:
        """Wide enough for all the scatter of the tests to lie between groups."""
        return self.prior.between or 1.5 * (
            float(self.residuals(self.working(self.values)).std(ddof=1)) or self.belief.s
        )

    @property
    def rough_std(self) -> float:
        """A first guess of the scatter, from which the sampler counts."""
        if not (n := len(self)):
            return self.belief.s
        squares = np.sum(self.residuals(self.working(self.values), grouped=self.groups is not None) ** 2)
        dof = max(n - len(self.fitted) - max(len(self.labels), 1), 0)
        return float(
            np.sqrt((squares + self.belief.v * self.belief.s**2 + np.mean(self.errors**2)) / (dof + self.belief.v or 1))
        )

    def _regressors(self, grouped: bool) -> Array:
        x = np.column_stack([self.members.T if grouped else np.ones(len(self)), self.design])
        return x / np.linalg.norm(x, axis=0).clip(1e-300)

    def residuals(self, y: Array, *, grouped: bool = False) -> Array:
        x, y = self._regressors(grouped), y - y.mean()
        return y - x @ np.linalg.lstsq(x, y)[0]

    def _fit_without_scatter(self, grouped: bool) -> bool:
        """Whether the model passes through every test, or within its bounds, with no scatter at all."""
        y = self.working(self.values)
        tolerance = 1e-12 * max(np.abs(y).max(), self.family.log)
        if self.exact.all() or np.ptp(y) <= tolerance:
            return bool(np.abs(self.residuals(y, grouped=grouped)).max() <= tolerance)
        x = self._regressors(grouped)
        limits = np.concatenate([self.working(self.upper) - y.mean(), y.mean() - self.working(self.lower)]) / np.ptp(y)
        finite = np.isfinite(limits)
        return (
            scipy.optimize.linprog(
                np.zeros(x.shape[1]), np.vstack([x, -x])[finite], limits[finite], bounds=(None, None)
            ).status
            == 0
        )

    def check(self) -> None:
        """Refuse tests and a prior that together give no proper posterior."""
        belief, n, k, name = self.belief, len(self), len(self.fitted), self.family.name
        with_prior = 'or give a prior, such as prior={"known_cov": 0.1}'
        if self.groups is not None and len(self.labels) < 2:
            raise InputError(
                f"groups has the single label {self.labels!r}, which says nothing of the scatter between groups. "
                "Test a second group, or leave groups out."
            )
        if self.groups is None and self.prior.between:
            raise InputError(f"{self.prior!r} has between, but there are no groups. Give groups, or leave it out.")
        if (self.family.has_xi or self.varying) and (self.groups is not None or self.errors.any() or belief.known):
            kind = name if self.family.has_xi else "Gumbel fit with scale_covariates or blocks, like a gev"
            raise InputError(
                f"A {kind} fit{',' * (kind != name)} takes no groups, random error or known spread. "
                "Leave them out, or fit a plain Gumbel."
            )
        if self.family.kernel == "pareto" and self.covariates:
            raise InputError(f"A {name} fit takes no covariates. Fit a GEV to the largest values of each year.")
        if self.family.kernel == "pareto" and (belief.n or self.bias_std):
            raise InputError(f"A {name} fit has no location, and so no prior mean or bias. Give a prior for xi only.")
        if not n and not (belief.proper and self.conjugate):
            raise InputError(
                "data is empty. Give test results, or a normal or lognormal prior for both mean and spread."
            )
        if n and not belief.n and (np.isinf(self.upper).all() or np.isinf(self.lower).all()):
            raise InputError(
                f"data: all {n} tests are censored, so nothing limits the mean. Add tests that reached their value, "
                "or give a prior for the mean and the spread."
            )
        needed = k + (0 if belief.n else 1) + (0 if belief.v else 1) if not self.family.has_xi else 3 + k
        needed += 2 * len(self.scaled)
        if (count := int(self.bounded.sum())) < needed - (
            belief.v - 1 if belief.v > 1 and count < n and not k and not self.family.has_xi else 0
        ):
            raise InputError(
                f"data has {count} test{'' if count == 1 else 's'}{' not censored' if count < n else ''}, too few for "
                f"this {name} fit. Give at least {needed}{'' if self.family.has_xi or belief.v else ', ' + with_prior}."
            )
        if (k and np.linalg.matrix_rank(self._regressors(False)[self.bounded], tol=1e-9) <= k) or any(
            np.ptp(self.covariates[c]) == 0 for c in self.fitted
        ):
            raise InputError(
                f"covariates: {', '.join(self.fitted)} do not vary independently among the uncensored tests, so their "
                "slopes cannot be told. Leave one out, or add tests at other values."
            )
        if self.scaled and np.linalg.matrix_rank(
            self.scale_design / np.ptp(self.scale_design, axis=0).clip(1e-300)
        ) < len(self.scaled):
            raise InputError(f"scale_covariates: {', '.join(self.scaled)} do not vary independently. Leave one out.")
        if (belief.v or self.errors.any()) and not self.family.has_xi:
            return
        if self._fit_without_scatter(False):
            how = "lie exactly on a line" if k else "are identical" if self.exact.all() else "could all be identical"
            raise InputError(
                f"data: the {n} tests {how}, so they show no scatter. Give more digits or tests, {with_prior}."
            )
        if self.groups is not None and self._fit_without_scatter(True):
            raise InputError(
                f"groups: no group has two tests that differ, so the scatter within groups is unknown. "
                f"Leave groups out, {with_prior}."
            )

    def doubts(self, correlated: float = 0.0) -> Doubts:
        """`correlated` is the variance that the mean gains where the tests are not independent."""
        if not len(self) or self.family.kernel == "pareto":
            return self.remarks
        belief, y, grouped = self.belief, self.working(self.values), self.groups is not None
        # A censored test takes the value that suits the prior best, and says nothing about the spread.
        x = np.clip(belief.m, self.working(self.lower), self.working(self.upper))
        dof = len(y) - len(self.fitted) - max(len(self.labels), 1) if self.exact.all() and not correlated else 0
        variance = np.sum(self.residuals(y, grouped=grouped) ** 2) / max(dof, 1)
        error = np.mean(self.errors**2)
        noise = correlated + self.bias_std**2 + error / len(y) + (self.between**2 / len(self.labels) if grouped else 0)
        # The tests' spread, scaled to what it would be without measuring error if the prior were right.
        spread = np.sqrt(variance / (1 + error / belief.s**2) if belief.v else variance)
        found = self.remarks + conflicts(belief, self.family, x, mean_noise=noise, spread=spread, dof=dof)
        if dof > 0 and error > variance and not belief.v:
            found += (
                caution(
                    "scatter_below_error",
                    "The tests scatter less than their stated measuring error, so the true scatter is hardly known. "
                    "Check the error, or give a prior for the spread.",
                ),
            )
        return found
