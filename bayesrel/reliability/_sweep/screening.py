"""An importance sample whose margins are evaluated only where their sign is in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesrel._core import Array
from bayesrel.reliability._base.estimate import Sample
from bayesrel.reliability._base.view import View, log_normal
from bayesrel.reliability._search.mixture import Mixture

#: The share of the points, those of least density, that no fit is trusted with. They also scout for new regions.
_OUTSKIRTS = 0.09
#: The fit takes this many points for each of its terms, and at least the second number in all.
_POINTS_A_TERM, _FEWEST = 3, 96
#: A sign is trusted where the fit is this many times farther from zero than its largest error so far.
_CAUTION = 1.5
#: Up to this many coordinates the fit has their products too.
_FULL = 6


def screened(view: View, mixture: Mixture, uniform: Array, rng: np.random.Generator) -> tuple[Array, Sample]:
    """As `importance.draw`, for fewer calls where the margins are close to quadratic over the mixture."""
    z = mixture.transform(uniform)
    weights, density = view.weigh(z), mixture.logpdf(z)
    log_weight = weights.log_weight + log_normal(z) - density
    index = np.flatnonzero(log_weight > -np.inf)
    z, full, log_weight, density = z[index], weights.full[index], log_weight[index], density[index]
    modes = _modes(view, z, full, density, rng)
    margin = view.space.combine(modes)
    hit = (margin <= 0) != (view.region == "survival")
    found = Sample(z[hit], log_weight[hit], margin[hit], modes[:, hit] if len(modes) > 1 else None)
    if view.space.years > 1:
        found = replace(found, log_weight=found.log_weight + view.space.log_factor(full[hit]))
    return index[hit], found


def _modes(view: View, z: Array, full: Array, density: Array, rng: np.random.Generator) -> Array:
    space, dim = view.space, z.shape[1]
    pairs = np.triu_indices(dim) if dim <= _FULL else (np.arange(dim),) * 2
    size = max(_POINTS_A_TERM * (1 + dim + len(pairs[0])), _FEWEST)
    if size > len(z) / 3 or (full.shape[1] > space.size and full[:, -1].any()):
        return space.modes(full)
    body = density > np.quantile(density, _OUTSKIRTS)
    fitted = rng.permutation(np.flatnonzero(body))[:size]
    known = ~body
    known[fitted] = True
    modes = np.empty((len(space.system.modes), len(z)))
    modes[:, known] = space.modes(full[known])
    if np.all(np.abs(modes[:, fitted]) < 1e100):
        x = (z - z[fitted].mean(axis=0)) / z[fitted].std(axis=0)
        terms = np.column_stack([np.ones(len(x)), x, x[:, pairs[0]] * x[:, pairs[1]]])
        inverse = np.linalg.pinv(terms[fitted].T @ terms[fitted], hermitian=True)
        guess = modes[:, fitted] @ terms[fitted] @ inverse @ terms.T
        leverage = np.einsum("ij,ij->i", terms @ inverse, terms)
        reach = np.sqrt(1 + leverage)
        # Each point's error is what it would be had the fit not seen it.
        scale = reach.copy()
        scale[fitted] *= np.maximum(1 - leverage[fitted], 1e-9)
        # A margin with a plateau or a step can be fitted without error, and still be anything between the points.
        smooth = all(len(np.unique(row)) == size for row in modes[:, fitted])
        while smooth:
            tried = known & body
            with np.errstate(over="ignore"):
                error = np.max(np.abs(modes[:, tried] - guess[:, tried]) / scale[tried], axis=1, keepdims=True)
                band = _CAUTION * error * reach + 0.02 * np.std(guess[:, body], axis=1, keepdims=True)
            unsure = ~known & ((space.combine(guess - band) <= 0) != (space.combine(guess + band) <= 0))
            if not unsure.any():
                return np.where(known, modes, guess)
            modes[:, unsure] = space.modes(full[unsure])
            known |= unsure
    modes[:, ~known] = space.modes(full[~known])
    return modes
