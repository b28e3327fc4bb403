"""What a test could show, sorted into cells, with the chance of each cell at each point of the sample."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, integer, number, suggest
from bayesrel.decisions._choosing.action import Terms
from bayesrel.decisions._joining.pool import Batch
from bayesrel.distributions import Distribution, LogNormal, Normal
from bayesrel.distributions._api import Source
from bayesrel.problem import Event, Inspection, Measurement, Problem, ProofLoad
from bayesrel.problem._api import Evidence, Expression, Values


class Specimens:
    """More test results for a variable, as a test that has not been made yet.

    They share its uncertain parameters, and are independent of the structure's own value given those. Of a variable
    that is the largest or the least of many values, such as a `Maximum`, they are single values.

    Parameters
    ----------
    variable : str
        The name of a single variable with a distribution.
    n : int
        The number of results, up to 1000.
    std : float, default 0.0
        The standard deviation of the normal error with which each is read.

    Raises
    ------
    InputError
        If `n` is not a whole number from 1 to 1000, or `std` is negative.

    Examples
    --------
    >>> from bayesrel.decisions import Specimens
    >>> Specimens("fc", 6)
    <Specimens: 6 more specimens of fc>
    """

    def __init__(self, variable: str, n: int, std: float = 0.0) -> None:
        self.variable, self.n, self.std = (
            variable,
            integer("Specimens: n", n),
            number("Specimens: std", std, at_least=0),
        )
        number("Specimens: n", self.n, at_most=1000)

    def _expressions(self) -> Iterator[Expression]:
        yield Expression(self.variable, "Specimens: variable")

    def __repr__(self) -> str:
        return f"<Specimens: {self.n} more specimen{'s' * (self.n > 1)} of {self.variable}>"


Test: TypeAlias = Evidence | Specimens


def checked_test(test: Test, problem: Problem) -> Specimens | Evidence:
    if isinstance(test, Specimens):
        random = [name for name, v in problem.variables.items() if isinstance(v, Distribution) and not v.shape]
        if test.variable not in random:
            raise InputError(
                f"Specimens: {test.variable!r} is not a single variable with a distribution. "
                f"{suggest(test.variable, random)}"
            )
        return test
    if not isinstance(test, Measurement | Inspection | ProofLoad | Event):
        raise InputError(
            f"test = {test!r:.80} is not a test. Give a Measurement, an Inspection, a ProofLoad, an Event or "
            'Specimens, as in br.Measurement("R", std=5).'
        )
    known = getattr(test, "value", None), getattr(test, "found", None)
    if any(outcome is not None for outcome in known) or not getattr(test, "survived", True):
        raise InputError(f"test = {test!r} has its outcome already. Leave that out, or add it with problem.given(...).")
    return test._but(_any_year=True)._attached(problem)


class Outcomes:
    """The cells are fixed on a pilot sample, so that the points which value them are fresh."""

    #: The chance of each cell (columns) given each class of points (rows), where a point does not fix its cell.
    blur: Array | None = None
    classes = 2

    def learn(self, batch: Batch, values: Values, terms: Terms, rng: np.random.Generator) -> None:
        pass

    def shares(self, values: Values, rng: np.random.Generator) -> list[tuple[Array, Array | float]]:
        """Classes of the points, each with the share of the point's weight that goes there."""
        raise NotImplementedError

    def table(self, batch: Batch, shares: list[tuple[Array, Array | float]]) -> Array:
        table = np.sum([batch.table(cell, self.classes, share) for cell, share in shares], axis=0)
        return table if self.blur is None else self.blur.T @ table

    def chance(self, marked: Array, shares: list[tuple[Array, Array | float]]) -> Array:
        """Each point's chance of an outcome in the marked cells."""
        marked = marked if self.blur is None else self.blur @ marked
        return np.sum([marked[cell] * share for cell, share in shares], axis=0)


class Binary(Outcomes):
    """Cell 0 is the piece as given: survived, nothing found, or true."""

    def __init__(self, piece: Evidence) -> None:
        self._piece = piece._but(found=False) if isinstance(piece, Inspection) else piece

    def shares(self, values: Values, rng: np.random.Generator) -> list[tuple[Array, Array | float]]:
        with np.errstate(all="ignore"):
            log_chance = self._piece._weigh(values).total(values.n)
        self.undefined = np.isnan(log_chance)
        log_chance, first = np.where(self.undefined, -np.inf, log_chance), np.zeros(values.n, dtype=int)
        return [(first, np.exp(log_chance)), (first + 1, -np.expm1(log_chance))]

    def learn(self, batch: Batch, values: Values, terms: Terms, rng: np.random.Generator) -> None:
        self.shares(values, rng)
        _refuse_undefined(batch, self.undefined)


class Read(Outcomes):
    """Numbers that are read. One is cut into cells, and its error is integrated out. Several are first reduced."""

    def __init__(self, read: Callable[[Values, np.random.Generator], Array], std: Array | float = 0.0) -> None:
        self._read, self._std = read, np.atleast_1d(std)
        self._rule: _Rule | None = None

    def _noisy(self, x: Array, rng: np.random.Generator) -> Array:
        return x + self._std[:, None] * rng.standard_normal(x.shape)

    def learn(self, batch: Batch, values: Values, terms: Terms, rng: np.random.Generator) -> None:
        x = self._read(values, rng)
        _refuse_undefined(batch, np.asarray(np.isnan(x).any(axis=0)))
        if len(x) > 1:
            if len(self._std) not in (1, len(x)):
                raise InputError(f"test: std has {len(self._std)} values for {len(x)} elements. Give one, or one each.")
            self._rule = _Rule(self._noisy(_finite(x), rng), batch, terms)
            self.classes = self._rule.classes
            return
        # Repeated readings of one quantity are worth one with their joint precision.
        x, std = _finite(x[0]), 0.0 if np.any(self._std == 0) else float(np.sum(self._std**-2.0) ** -0.5)
        cells = 200 if terms.min_beta is None else 800
        self._edges = _edges(x, 1500 if std else cells)
        self.classes = len(self._edges) + 1
        if std:
            cell = np.searchsorted(self._edges, x)
            count = np.bincount(cell, minlength=self.classes)
            centres = np.where(count, np.bincount(cell, x, self.classes) / np.maximum(count, 1), self._edges[-1])
            cuts = _edges(x + std * rng.standard_normal(len(x)), cells)
            cuts = np.concatenate([cuts[0] - std * np.arange(3, 0, -0.25), cuts, cuts[-1] + std * np.arange(1, 13) / 4])
            self.blur = np.diff(special.ndtr((cuts - centres[:, None]) / std), prepend=0, append=1)

    def shares(self, values: Values, rng: np.random.Generator) -> list[tuple[Array, Array | float]]:
        x = _finite(self._read(values, rng))
        return [(self._rule(self._noisy(x, rng)) if self._rule else np.searchsorted(self._edges, x[0]), 1.0)]


class _Rule:
    """Cells for several numbers: by the action that a regression of each pf on them prefers, and by its pf."""

    def __init__(self, x: Array, batch: Batch, terms: Terms) -> None:
        self._terms, self._centre = terms, np.median(x, axis=1, keepdims=True)
        spread = np.quantile(np.abs(x - self._centre), 0.7, axis=1, keepdims=True)
        self._spread = np.where(spread > 0, spread, 1.0)
        degree = 3 if len(x) <= 3 else 2 if len(x) <= 8 else 1
        self._powers = [
            own for d in range(degree + 1) for own in itertools.combinations_with_replacement(range(len(x)), d)
        ]
        design = self._design(x)
        self._slopes = np.column_stack([_logistic(design, failed, batch.weight) for failed in batch.failed.T])
        self._riskiest = int(np.argmax(terms.loss * (batch.weight @ batch.failed)))
        self._edges = _edges(design @ self._slopes[:, self._riskiest], 60 if terms.min_beta is None else 300)
        self.classes = len(terms.names) * (len(self._edges) + 1)

    def _design(self, x: Array) -> Array:
        # A soft limit keeps the odd wild outcome from steering the polynomial.
        x = np.arcsinh((x - self._centre) / self._spread / 4) * 2
        return np.column_stack([x[list(own)].prod(axis=0) for own in self._powers])

    def __call__(self, x: Array) -> Array:
        odds = self._design(x) @ self._slopes
        preferred = self._terms.choose(self._terms.pf(special.expit(odds)))
        return preferred * (len(self._edges) + 1) + np.searchsorted(self._edges, odds[:, self._riskiest])


def _logistic(design: Array, failed: Array, weight: Array) -> Array:
    """The coefficients of the log odds of failure, fitted with both classes given equal weight."""
    from scipy import optimize

    weight, failed = weight * np.where(failed > 0, failed, 1), failed > 0
    bad, good, slopes = weight[failed].sum(), weight[~failed].sum(), np.zeros(design.shape[1])
    if not (bad > 0 and good > 0):
        slopes[0] = 700 if bad > 0 else -700
        return slopes
    weight, sign, ridge = weight / np.where(failed, bad, good), 2.0 * failed - 1, 1e-6

    def loss(b: Array) -> tuple[float, Array]:
        margin = sign * (design @ b)
        gradient = -(weight * sign * special.expit(-margin)) @ design
        return ridge * (b @ b) / 2 - weight @ special.log_expit(margin), gradient + ridge * b

    def curvature(b: Array) -> Array:
        p = special.expit(design @ b)
        return (design.T * (weight * p * (1 - p))) @ design + ridge * np.eye(len(b))

    options = {"maxiter": 30, "gtol": 1e-4, "initial_trust_radius": 10.0}
    slopes = optimize.minimize(loss, slopes, jac=True, hess=curvature, method="trust-exact", options=options).x
    slopes[0] += np.log(bad / good)
    return slopes


def _finite(x: Array) -> Array:
    return np.clip(np.nan_to_num(x), -1e150, 1e150)


def _edges(x: Array, count: int) -> Array:
    return np.unique(np.quantile(x, special.ndtr(np.linspace(-3.7, 3.7, count)), method="lower"))


def _refuse_undefined(batch: Batch, undefined: Array) -> None:
    if (share := batch.weight[undefined].sum() / batch.weight.sum()) > 1e-6:
        raise InputError(f"The test's formula is NaN with a probability of {share:.2g}. Define it for every value.")


def _specimens(test: Specimens, values: Values, rng: np.random.Generator) -> Array:
    """Summaries of the series, which are sufficient for a normal or lognormal variable that is read exactly."""
    variable = values.problem._variables[test.variable]._specimen()
    with np.errstate(all="ignore"):
        bound = variable._bind(lambda leaf: values.resolve(test.variable, leaf)) if variable._symbolic else variable
        x = bound._from_normal(rng.standard_normal((test.n, values.n)))
        if test.std:
            x = x + test.std * rng.standard_normal(x.shape)
        elif isinstance(variable, LogNormal):
            x = np.log(x.clip(1e-300, 1e300))
        rows = [x.mean(axis=0), *([np.log(x.std(axis=0) + 1e-300)] if test.n > 1 else [])]
        if test.n > 2 and not isinstance(variable, Normal | LogNormal):
            rows += [x.min(axis=0), x.max(axis=0)]
    return np.array(rows)


def outcomes(test: Test) -> Outcomes:
    if isinstance(test, Specimens):
        return Read(lambda values, rng: _specimens(test, values, rng))
    if isinstance(test, Source):
        return Read(lambda values, _: values.u[:, values.problem._layout.sources[test]].T)
    if isinstance(test, Measurement):
        return Read(lambda values, _: test._seen(values)(test._quantity).reshape(-1, values.n).astype(float), test.std)
    return Binary(test)
