"""How much of the uncertainty in beta further tests could remove."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesrel._core import Array, InputError, Seed, generator, integer
from bayesrel.inference import Fitted
from bayesrel.inference._api import replicate
from bayesrel.problem import Problem
from bayesrel.problem._api import Space
from bayesrel.reliability import analyze_draws
from bayesrel.reliability._api import paired_draws


@dataclass(frozen=True)
class MoreTests:
    """What `more_tests` returns.

    Attributes
    ----------
    std : float
        The standard deviation of beta over all the posteriors now.
    removed : dict of float
        By the number of further tests, the share of the variance of beta that they are expected to remove.
    removable : float
        The share that knowing this fit's parameters exactly would remove.
    """

    std: float
    removed: dict[int, float]
    removable: float

    @property
    def remaining_std(self) -> dict[int, float]:
        """By the number of further tests, the standard deviation of beta that is expected to be left."""
        return {count: self.std * float(np.sqrt(1 - share)) for count, share in self.removed.items()}

    def __str__(self) -> str:
        rows = [(f"{count} more tests", share) for count, share in self.removed.items()]
        lines = [
            f"{name:>20}: {share:4.0%} of its variance goes, and {self.std * np.sqrt(1 - share):.2f} is left"
            for name, share in (*rows, ("exact parameters", self.removable))
        ]
        return "\n".join([f"beta has the standard deviation {self.std:.2f} over the posterior.", *lines])


def _explained(y: Array, features: Array, weights: Array) -> float:
    """The adjusted share of the variance of `y` that a polynomial in the rows of `features` explains."""
    x = features - np.median(features, axis=1, keepdims=True)
    spread = np.quantile(np.abs(x), 0.9, axis=1)
    # A soft limit keeps the odd wild series from steering the polynomial.
    x = np.arcsinh(x[spread > 0] / spread[spread > 0, None] / 2)
    size, degree = 1 / np.sum(weights**2), 3 if len(x) <= 5 else 2 if len(x) <= 12 else 1
    terms = [own for d in range(degree + 1) for own in itertools.combinations_with_replacement(range(len(x)), d)]
    design, root = np.column_stack([x[list(own)].prod(axis=0) for own in terms]), np.sqrt(weights)
    y = (y - weights @ y) * root
    left = y - root * (design @ np.linalg.lstsq(design * root[:, None], y)[0])
    return float(np.clip(1 - (left @ left) / (y @ y or 1) * size / max(size - len(terms), 1), 0, 1)) if y.any() else 0.0


def _summaries(fit: Fitted, drawn: dict[str, Array], count: int, rng: np.random.Generator) -> Array:
    """What `count` more tests would show at each draw. They repeat those made so far, in new groups."""
    tests, draws = fit._tests, len(drawn[fit._tests.family.names[0]])
    rows, series = np.resize(rng.permutation(len(tests)), count), []
    for own in np.split(rows, np.arange(len(tests), count, len(tests))):
        if tests.groups is not None:
            drawn = drawn | {"effects": drawn["tau"] * rng.standard_normal((len(tests.labels), draws))}
        series.append(replicate(fit, drawn, rng)[own] - tests.offset[own, None])
    y, design = np.concatenate(series), np.column_stack([np.ones(count), tests.design[rows]])
    coefficients = np.linalg.pinv(design) @ y
    if count <= design.shape[1]:
        return coefficients
    residuals = y - design @ coefficients
    spread = residuals.std(axis=0)
    shape = [residuals.min(axis=0) / spread, residuals.max(axis=0) / spread] if tests.family.kernel != "normal" else []
    return np.vstack([coefficients, np.log(spread), *shape])


def more_tests(problem: Problem, fit: Fitted, counts: Iterable[int] = (5, 10, 20, 50), seed: Seed = None) -> MoreTests:
    """The share of the uncertainty in beta that further tests of `fit` are expected to remove.

    At each posterior draw the further tests are simulated, uncensored, and beta of that draw is regressed on what they
    show. So no fit is repeated. The shares have a sampling error of a few hundredths.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    fit : Fitted
        The fit from which one of the problem's variables was made.
    counts : list of int, default (5, 10, 20, 50)
        The numbers of further tests to try.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    MoreTests
        It prints as a table.

    Raises
    ------
    InputError
        If the problem does not use `fit`, that holds no tests, or failure is certain or impossible at some draws.

    Examples
    --------
    With a known spread, 4 tests on top of 4 halve the variance.

    >>> import bayesrel as br
    >>> from bayesrel.assessment import more_tests
    >>> cores = br.fit([38, 41, 43, 40], "normal", prior={"known_std": 3}, seed=1)
    >>> found = more_tests(br.Problem({"fc": cores.predictive}, "fc - 30"), cores, [4], seed=1)
    >>> print(f"{found.std:.1f} {found.removed[4]:.1f}")
    0.5 0.5
    """
    rng, space = generator(seed), Space(problem)
    counts = [integer("counts", count) for count in ([counts] if isinstance(counts, int) else counts)]
    if not len(getattr(fit, "_tests", ())):
        raise InputError("fit holds no tests to repeat. Give what br.fit or one of its relatives returns.")
    if fit._source not in space.layout.sources:
        raise InputError("The problem does not use this fit. Give the fit from which one of its variables was made.")
    found = analyze_draws(problem, seed=rng)
    beta, weights = found["beta"].values.ravel(), found["weight"].values.ravel()
    if not np.isfinite(beta[weights > 0]).all():
        raise InputError(
            "Failure is certain or impossible at some posterior draws, so beta has no variance. "
            "Use Result.beta_interval."
        )
    part = space.layout.sources[fit._source]
    v = paired_draws(space)[0][weights > 0, part.start - space.layout.free : part.stop - space.layout.free]
    beta, weights, drawn = beta[weights > 0], weights[weights > 0], dict(fit._source.values(v))
    removable = 1.0 if len(space.layout.sources) == 1 else _explained(beta, v.T, weights)
    removed = {count: min(_explained(beta, _summaries(fit, drawn, count, rng), weights), removable) for count in counts}
    return MoreTests(float(np.sqrt(weights @ (beta - weights @ beta) ** 2)), removed, removable)
