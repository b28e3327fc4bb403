"""An uncertain choice among families or hypotheses."""

from __future__ import annotations

import dataclasses
import uuid
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    Json,
    ReliabilityWarning,
    Seed,
    announce,
    caution,
    generator,
    number,
    suggest,
)
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, Source, as_distribution
from bayesrel.inference._bridge import compat as _compat
from bayesrel.inference._bridge import diagnostics as _diagnostics
from bayesrel.inference._bridge.posterior import Posterior
from bayesrel.inference._bridge.saving import Saved
from bayesrel.inference._data.columns import Column
from bayesrel.inference._data.families import FAMILIES, family_named
from bayesrel.inference._data.reading import read_bounds
from bayesrel.inference._data.stored import stored_distribution
from bayesrel.inference._fits.fit import fit
from bayesrel.inference._models.conjugate import LAYOUT
from bayesrel.inference._models.fitted import Fitted, log_likelihood


class _Index(Source):
    """One coordinate, cut into a stretch for each candidate."""

    dim, stepped = 1, True

    def __init__(self, weights: Array, rng: np.random.Generator) -> None:
        below, above = np.cumsum(weights)[:-1], np.cumsum(weights[::-1])[::-1][1:]
        self._cuts = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        self.identity = uuid.uuid4().hex
        self.shapes, self._draws = {"index": ()}, rng.standard_normal((*LAYOUT, 1))

    def values(self, v: Array) -> Mapping[str, Array]:
        return {"index": np.searchsorted(self._cuts, v[:, 0]).astype(float)}

    def draws(self) -> Array:
        return self._draws


class _OneOf(Distribution):
    """The distribution that `index` picks. Every variable made from it follows the same candidate."""

    def __init__(self, index: Any, names: Sequence[str], candidates: Sequence[Distribution]) -> None:
        self._names = list(names)
        given: dict[str, Any] = {f"dist{i}": dist for i, dist in enumerate(candidates)}
        super().__init__(index=index, **given)

    def _check_form(self, given: Mapping[str, Any]) -> None:
        pass

    def _pick(self, results: list[Array]) -> Array:
        return np.select([self._p["index"] == i for i in range(len(results))], results, np.nan)

    @property
    def _candidates(self) -> list[Distribution]:
        return [self._given[f"dist{i}"] for i in range(len(self._names))]

    def _from_normal(self, u: Array) -> Array:
        return self._pick([dist._from_normal(u) for dist in self._candidates])

    def _logcdf(self, x: Array) -> Array:
        return self._pick([dist._logcdf(x) for dist in self._candidates])

    def _logsf(self, x: Array) -> Array:
        return self._pick([dist._logsf(x) for dist in self._candidates])

    def _logpdf(self, x: Array) -> Array:
        return self._pick([dist._logpdf(x) for dist in self._candidates])

    def __repr__(self) -> str:
        return f"Mixture of {', '.join(self._names)}"


class _Mixed(Distribution):
    """The marginal of `_OneOf`."""

    _forms = ((),)

    def __init__(self, weights: Array, candidates: Sequence[Distribution]) -> None:
        self._parts = [(weight, dist) for weight, dist in zip(weights, candidates, strict=True) if weight > 0]
        super().__init__()

    def _mixed(self, formula: str, x: Array) -> Array:
        return np.logaddexp.reduce([np.log(weight) + dist._apply(formula, x) for weight, dist in self._parts])

    def _logcdf(self, x: Array) -> Array:
        return np.minimum(self._mixed("_logcdf", x), 0)

    def _logsf(self, x: Array) -> Array:
        return np.minimum(self._mixed("_logsf", x), 0)

    def _logpdf(self, x: Array) -> Array:
        return self._mixed("_logpdf", x)

    def _from_normal(self, u: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        each = np.array([dist.from_normal(u) for _, dist in self._parts])
        low, high = each.min(axis=0), each.max(axis=0)
        found = find_root(
            lambda x, u: np.clip(self._to_normal(x), -1e3, 1e3) - u, (low, high), args=(u,), tolerances={"fatol": 1e-10}
        )
        # Without a change of sign the quantile is one of the ends.
        return np.where(found.success, found.x, np.where(self._to_normal(low) >= u, low, high))

    def _moments(self) -> tuple[Array, Array]:
        mean = sum(weight * dist.mean() for weight, dist in self._parts)
        variance = sum(weight * (dist.std() ** 2 + (dist.mean() - mean) ** 2) for weight, dist in self._parts)
        return np.asarray(mean), np.where(np.isfinite(mean), np.sqrt(variance), np.inf)

    def sample(self, n: int, seed: Seed = None) -> Array:
        rng = generator(seed)
        each = np.array([dist.sample(n, rng) for _, dist in self._parts])
        return each[
            rng.choice(len(each), each.shape[1], p=[weight for weight, _ in self._parts]), np.arange(each.shape[1])
        ]


class Mixture(Posterior):
    """What `compare` and `hypotheses` return: an uncertain choice among candidates.

    ``post["index"]`` is the position of the true one.

    Attributes
    ----------
    candidates : dict
        Each fit or distribution, by name.
    weights : dict of float
        The probability of each.
    scores : dict of float
        Each one's leave-one-out log density of the tests, or its log likelihood if it has no free parameter.
    """

    #: The probability of each candidate before the tests, where one was stated.
    _prior: list[float] | None = None

    def __init__(
        self,
        candidates: Mapping[str, Any],
        weights: Array,
        scores: Array,
        rng: np.random.Generator,
        doubts: Doubts = (),
    ) -> None:
        self.candidates, self.family = dict(candidates), "mixture"
        self.weights = dict(zip(candidates, weights.tolist(), strict=True))
        #: Each candidate's leave-one-out log density of the tests, or its log likelihood if it has no free parameter.
        self.scores = dict(zip(candidates, scores.tolist(), strict=True))
        self._model = None
        # The candidate that was sampled least well speaks for all.
        runs = sorted(
            (one.diagnostics for one in self._fits), key=lambda run: (run["sampler"] == "exact", run["ess_bulk"] or 0)
        )
        diagnosis = _diagnostics.Diagnosis(runs[0]) if runs else _diagnostics.exact(*LAYOUT)
        self._adopt(_Index(weights, rng), diagnosis, doubts)
        dists = [c.predictive if isinstance(c, Posterior) else c for c in candidates.values()]
        self._predictive = _OneOf(self["index"], list(candidates), dists)
        self._predictive._exact = _Mixed(weights, dists)

    @property
    def _fits(self) -> list[Posterior]:
        return [candidate for candidate in self.candidates.values() if isinstance(candidate, Posterior)]

    @property
    def predictive(self) -> Distribution:
        """The candidates, mixed by their weights. All variables made from it follow the same candidate."""
        return self._predictive

    @property
    def converged(self) -> bool:
        """False if any candidate cannot be trusted."""
        return all(one.converged for one in self._fits)

    @property
    def _doubts(self) -> Doubts:
        return (*super()._doubts, *(doubt for one in self._fits for doubt in one._doubts))

    @property
    def idata(self) -> Any:
        """The draws of ``index``, for ArviZ. Each fitted candidate has its own."""
        return _compat.idata_from(self._groups())

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        values = {"index": self._drawn()["index"].reshape(LAYOUT)}
        return {"posterior": xr.Dataset({name: (("chain", "draw"), x) for name, x in values.items()})}

    def _saved(self) -> Saved:
        import xarray as xr

        about: Json = {
            "candidates": {
                n: None if isinstance(c, Posterior) else stored_distribution(c) for n, c in self.candidates.items()
            },
            "weights": list(self.weights.values()),
            "scores": list(self.scores.values()),
            "doubts": [dataclasses.asdict(doubt) for doubt in self._source.doubts],
            "identity": self._source.identity,
        }
        groups = {"coordinates": xr.Dataset({"v": (("chain", "draw", "coordinate"), self._source.draws())})}
        about |= {"n": self.n, "data": self.data, "prior": self._prior}
        return Saved("mixture", about, groups, tuple(one._saved() for one in self._fits))

    def _log_prior(self, names: Collection[str] | None = None) -> Parameter | None:
        if self._prior is None or not np.ptp(self._prior) or (names is not None and "index" not in names):
            return None
        index: Any = self["index"]
        return np.equal(index, np.arange(len(self._prior))) @ np.log(self._prior)

    def _series(self, count: int, prior: bool, rng: np.random.Generator) -> dict[str, tuple[Array, Array]]:
        raise InputError("A mixture is checked one candidate at a time. Take one of its .candidates.")

    def _quantiles(self) -> dict[str, tuple[float, float, float]]:
        fits = {name: one for name, one in self.candidates.items() if isinstance(one, Posterior)}
        return {f"{name}: {key}": row for name, one in fits.items() for key, row in one._quantiles().items()}

    def _title(self) -> str:
        return f"Mixture of {len(self.candidates)} candidates"

    def _notes(self) -> list[str]:
        return [f"{name}: weight {weight:.3f}, score {self.scores[name]:.2f}" for name, weight in self.weights.items()]


def compare(data: Column, families: Sequence[str], seed: Seed = None, **options: Any) -> Mixture:
    """Fit several families to `data`, and weigh them by how well each predicts a test that is left out (ArviZ's LOO).

    The weights are pseudo-BMA+: they allow for the noise in the scores, so that few tests rule no family out. They
    judge the body of the data; look at beta under each candidate too.

    Parameters
    ----------
    data : list or column
        From 3 to 5000 test results.
    families : list of str
        Two or more of those that `bayesrel.fit` takes.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    **options : keywords
        Those of `bayesrel.fit`, for every family.

    Returns
    -------
    Mixture
        The fits with their weights.

    Raises
    ------
    InputError
        For fewer than two families, too few or too many tests, and as `bayesrel.fit` does.

    Warns
    -----
    ReliabilityWarning
        If one test alone moves a fit so much that its weight is rough.

    Examples
    --------
    Eight cores cannot tell these two apart:

    >>> from bayesrel.inference import compare
    >>> either = compare([36, 37, 38, 39, 41, 42, 43, 44], ["normal", "lognormal"], seed=1)
    >>> min(either.weights.values()) > 0.25
    True
    """
    names = [] if isinstance(families, str) else list(dict.fromkeys(family_named(name).name for name in families))
    if len(names) < 2:
        raise InputError(
            f'families = {families!r} leaves nothing to compare. Give two or more, as ["normal", "weibull"].'
        )
    rng = generator(seed)
    return weigh({name: fit(data, name, seed=rng, **options) for name in names}, rng)


def weigh(fits: Mapping[str, Fitted], rng: np.random.Generator) -> Mixture:
    first = next(iter(fits.values()))
    if not 3 <= len(first._tests) <= 5000:
        raise InputError(f"data has {first.n} tests. Give from 3 to 5000 to compare families by leaving one out.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pointwise, pareto_k = np.array([_compat.loo(one.idata) for one in fits.values()]).transpose(1, 0, 2)
    resampled = rng.dirichlet(np.ones(pointwise.shape[1]), 2000) @ pointwise.T * pointwise.shape[1]
    weights = special.softmax(resampled, axis=1).mean(axis=0)
    doubts = tuple(
        caution(
            "rough_weight",
            f"The weight of {name} is rough: test {int(k.argmax()) + 1} alone moves its fit much (Pareto k = "
            f"{k.max():.2f}). "
            "Check that test, and look at beta under each family.",
        )
        for name, k, weight in zip(fits, pareto_k, weights, strict=True)
        if k.max() > 0.7 and weight > 0.01
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        mixture = Mixture(fits, weights, pointwise.sum(axis=1), rng, doubts)
    given = {doubt for one in fits.values() for doubt in one._doubts}  # each fit has announced its own
    announce(doubt for doubt in mixture._source.doubts if doubt not in given)
    mixture.n, mixture.data = first.n, first.data
    return mixture


def hypotheses(
    candidates: Mapping[str, Any],
    data: Column = (),
    prior: Mapping[str, float] | None = None,
    censored: Column | None = None,
    seed: Seed = None,
) -> Mixture:
    """Bayes' rule among fully stated distributions, such as the steel grades that an old drawing leaves open.

    Parameters
    ----------
    candidates : dict
        Two or more distributions with fixed parameters, by name.
    data : list or column, optional
        The test results, if any.
    prior : dict of float, optional
        The probability of each candidate before the tests; by default they are equal.
    censored : list or column, optional
        True for each value that is only known to be exceeded.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Mixture
        Its ``weights`` are the probabilities after the tests.

    Raises
    ------
    InputError
        If a candidate has uncertain parameters, the probabilities do not add up to 1, or no candidate allows the data.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.inference import hypotheses
    >>> grades = {"S235": br.Normal(mean=280, std=20), "S355": br.Normal(mean=400, std=20)}
    >>> print(f"{hypotheses(grades, [345]).weights['S355']:.3f}")
    0.818
    """
    if not isinstance(candidates, Mapping) or len(candidates) < 2:
        raise InputError(f"candidates = {candidates!r:.80} leaves no choice. Give a dict of two or more distributions.")
    dists = {}
    for name, given in candidates.items():
        if (dist := as_distribution(given)) is None or dist._symbolic or dist.shape:
            raise InputError(
                f"candidates: {name} = {given!r:.60} is not allowed. Give a distribution with fixed numbers."
            )
        dists[str(name)] = dist
    prior = dict.fromkeys(candidates, 1 / len(dists)) if prior is None else prior
    if not isinstance(prior, Mapping):
        raise InputError(f"prior = {prior!r:.60} is not a dict. Give the probability of each hypothesis by its name.")
    for name in prior.keys() - candidates.keys():
        raise InputError(f"prior: {name!r} is not a hypothesis. {suggest(name, candidates)}")
    before = np.array([number(f"prior: {name}", prior.get(name), above=0) for name in candidates])
    if abs(before.sum() - 1) > 0.011:
        raise InputError(f"prior: the probabilities add up to {before.sum():g}. Make them add up to 1.")
    lower, upper = read_bounds(data, FAMILIES["normal"], censored)
    scores = np.array([log_likelihood(dist, lower, upper).sum() for dist in dists.values()])
    if not np.isfinite(scores.max()):
        raise InputError(f"data cannot happen under any of {', '.join(dists)}. Check the tests, or add a hypothesis.")
    mixture = Mixture(dists, special.softmax(scores + np.log(before)), scores, generator(seed))
    mixture.n, mixture.data = len(lower), np.where(np.isfinite(lower), lower, upper)
    mixture._prior = before.tolist()
    return mixture
