"""Choosing which lives to evaluate, where each fails first in one year only.

Without renewed loads, a year's annual pf rests on the few lives that end in it, and their number varies by chance.
So many lives are drawn, a regression guesses the year in which each ends, and an even number of each year's are
evaluated. Each counts for those that it was chosen from, so a poor guess costs points and leaves no bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from bayesrel._core import Array

#: Lives drawn for each that is evaluated, which leaves the chance in their own number small.
DRAWN = 16
_MOST_TERMS, _FEWEST_YEARS = 60, 12
#: The scatter of the logarithm of the year, past which a guess is of no use.
_ROUGH = 0.12
#: Guesses run this far beyond the last year, as some of those lives end within it.
_BEYOND = 1.15


@dataclass(frozen=True)
class Screen:
    centre: Array
    scale: Array
    degree: int
    coefficients: Array
    #: The share of the evaluations for each year guessed; the last is for all that come later.
    shares: Array

    @staticmethod
    def fit(z: Array, first: Array, weight: Array, wanted: Array) -> Screen | None:
        """From lives and the year (rows of `first`) in which each ended. None if that cannot be guessed."""
        years, ended = len(first), first[1:].any(axis=0)
        z, log_year = z[ended], np.log(np.argmax(first[:, ended], axis=0) + 0.5)
        fitting = [d for d in range(1, 6) if math.comb(z.shape[1] + d, d) <= min(_MOST_TERMS, len(z) / 12)]
        if wanted.sum() < _FEWEST_YEARS or not fitting:
            return None
        centre, scale = z.mean(axis=0), z.std(axis=0)
        # Later years are the narrower in logarithms, so they count for more.
        terms, sharpness = _terms((z - centre) / scale, fitting[-1]), np.exp(log_year)
        coefficients = np.linalg.lstsq((terms * sharpness).T, log_year * sharpness)[0]
        if np.std(coefficients @ terms - log_year) > _ROUGH:
            return None
        # A year that makes up most of the cumulative pf must also meet that one's tighter target.
        annual = first @ weight
        part = np.divide(annual, np.cumsum(annual), out=np.ones(years), where=annual > 0)
        beyond = np.linspace(1, 0.4, math.ceil((_BEYOND - 1) * years))
        shares = np.concatenate([np.where(wanted, 1 + 5 * part**2, 0.5), beyond, [0.04 * years]])
        return Screen(centre, scale, fitting[-1], coefficients, shares / shares.sum())

    def choose(self, z: Array, replicates: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The indices of the lives to evaluate, and the chance that each had. Replicates choose independently."""
        guess = self.coefficients @ _terms((z - self.centre) / self.scale, self.degree)
        year = np.minimum(np.exp(np.minimum(guess, 30)), len(self.shares) - 1).astype(int)
        counts = np.bincount(year, minlength=len(self.shares))
        chance = np.clip(self.shares[year] * len(z) / DRAWN / counts[year], 0.15 / DRAWN, 1)
        order = np.argsort(guess.reshape(replicates, -1), axis=1) + np.arange(0, len(z), len(z) // replicates)[:, None]
        passed = np.floor(np.cumsum(chance[order], axis=1) + rng.random((replicates, 1)))
        chosen = np.sort(order[np.diff(passed, axis=1, prepend=0) > 0])
        return chosen, chance[chosen]


def _terms(x: Array, degree: int) -> Array:
    """The monomials up to `degree`, one row each."""
    columns = np.ascontiguousarray(x.T)
    terms: dict[tuple[int, ...], Array] = {(): np.ones(len(x))}
    for order in range(1, degree + 1):
        for powers in combinations_with_replacement(range(len(columns)), order):
            terms[powers] = terms[powers[:-1]] * columns[powers[-1]]
    return np.array(list(terms.values()))
