"""Ferry Borges-Castanheta loads: each is constant over equal intervals, and takes an independent value in each."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, integer, number
from bayesrel.distributions import Distribution, Maximum, Shifted
from bayesrel.distributions._api import DistributionLike, as_distribution, score
from bayesrel.loads._table import SCORES, Table, add, fixed, knots, lowest

_EXACT = "Give the Problem this combination's .variables and .peak, which keep them shared."


class Combination:
    """The sum of independent loads that each take a new value at equal intervals (Ferry Borges and Castanheta).

    Parameters
    ----------
    **loads : pairs
        Each as ``name=(distribution of one pulse, pulses in the period)``. Clip an intermittent load:
        ``Clipped(dist, lower=0)``.

    Raises
    ------
    InputError
        If there is no load, or a number of pulses does not divide the next larger one.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import Combination
    >>> G, Q, W = br.Normal(mean=10, std=1), br.Normal(mean=4, std=1.2), br.Normal(mean=2, std=1)
    >>> floor = Combination(G=(G, 1), Q=(Q, 5), W=(W, 200))
    >>> print(f"{floor.maximum().sf(24):.3g}")
    0.000979
    """

    def __init__(self, **loads: tuple[Any, float]) -> None:
        if not loads:
            raise InputError("Combination has no loads. Give each as name=(distribution, pulses in the period).")
        read = []
        for name, pair in loads.items():
            if not (isinstance(pair, tuple | list) and len(pair) == 2 and (dist := as_distribution(pair[0]))):
                raise InputError(f"Combination: {name} = {pair!r:.60} is not allowed. Give (distribution, pulses).")
            read.append((name, dist, integer(f"Combination: the pulses of {name}", pair[1])))
        self._loads = sorted(read, key=lambda load: load[2])
        for (slow, _, few), (fast, _, many) in itertools.pairwise(self._loads):
            if many % few:
                raise InputError(
                    f"Combination: the {many} pulses of {fast} do not fit evenly into the {few} of {slow}. "
                    f"Give {fast} a multiple of {few}, such as {math.ceil(many / few) * few}."
                )

    def maximum(self) -> Distribution:
        """The distribution of the largest sum in the period.

        Returns
        -------
        Distribution
            By numerical convolution.

        Raises
        ------
        InputError
            If a load has uncertain parameters. Use `variables` and `peak` then.
        """
        dists = [fixed(f"Combination: {name}", dist, _EXACT) for name, dist, _ in self._loads]
        counts, label = [load[2] for load in self._loads], f"sum of {', '.join(load[0] for load in self._loads)}"
        total = dists[-1]
        for i in reversed(range(len(dists) - 1)):
            total = add(dists[i], Maximum(total, n=counts[i + 1] // counts[i]), label)
        return Maximum(total, n=counts[0]) if counts[0] > 1 else total

    def turkstra(self) -> dict[str, Distribution]:
        """For each load, the sum of its largest pulse and any one pulse of each other load.

        Turkstra's rule takes the worst of these, which is on the unsafe side of `maximum`.

        Returns
        -------
        dict of Distribution
            By the name of the leading load.

        Raises
        ------
        InputError
            If a load has uncertain parameters.
        """
        dists = {name: fixed(f"Combination: {name}", dist, _EXACT) for name, dist, _ in self._loads}
        return {
            name: _sum([Maximum(dist, n=count), *(d for other, d in dists.items() if other != name)], f"{name} leading")
            for name, dist, count in self._loads
        }

    @property
    def variables(self) -> dict[str, Distribution]:
        """The pulses as variables of a Problem, of which `peak` is the largest sum. Parameters may be uncertain."""
        *slow, (name, dist, count) = self._loads
        size = slow[-1][2] if slow else 1
        pulses = {name: Shifted(dist, 0, size=count) if count > 1 else dist for name, dist, count in slow}
        return pulses | {name: Maximum(dist, n=count // size, size=size if size > 1 else None)}

    @property
    def peak(self) -> Callable[..., Array]:
        """The largest sum in the period, as a quantity for a Problem that has these `variables`."""
        return _Peak([load[0] for load in self._loads])


class _Peak:
    __name__, vectorized = "peak", True

    def __init__(self, names: list[str]) -> None:
        self._names = names

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.Signature([inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self._names])

    def __call__(self, **pulses: Array) -> Array:
        *slow, total = (np.atleast_2d(pulses[name]) for name in self._names)
        for load in reversed(slow):
            total = load + total.reshape(len(load), -1, total.shape[-1]).max(axis=1)
        return total.max(axis=0)


def total(dist: DistributionLike, n: int, correlation: float = 0.0) -> Distribution:
    """The sum of `n` simultaneous loads from `dist`, such as those on the floors above a column.

    Parameters
    ----------
    dist : distribution
        The distribution of one load, with fixed parameters.
    n : int
        The number of loads.
    correlation : float, default 0.0
        That between the normal scores of any two, from 0 to 1; for a clipped normal, that before the clipping.

    Returns
    -------
    Distribution
        That of the sum.

    Raises
    ------
    InputError
        If `dist` has uncertain parameters, or a number lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import total
    >>> print(f"{total(br.Clipped(br.Normal(mean=-2, std=1), lower=0), 6).cdf(0):.3f}")
    0.871
    """
    dist = fixed("total: dist", dist, "Give the Problem a vector variable, and take its sum(...).")
    n, rho = integer("total: n", n), number("total: correlation", correlation, at_least=0, at_most=1)
    label, bottom = f"sum of {n} of {dist!r}", n * lowest(dist)
    if n == 1 or rho == 0:
        return _repeated(dist, n, label)
    u = knots(dist)
    if rho == 1:
        return Table(n * dist.from_normal(u), np.maximum(u, dist.to_normal(lowest(dist))), bottom, label)
    # Given their common part the loads are independent. The sum's quantiles are smooth in that part, so a few
    # convolutions fix them, and they are interpolated for the far finer average.
    from scipy.interpolate import PchipInterpolator

    common, fine = np.linspace(-9, 9, 37), np.linspace(-9, 9, 361)
    tables = []
    for y in common:
        scores = np.sqrt(rho) * y + np.sqrt(1 - rho) * (own := np.linspace(-12, 12, 121))
        end = (float(dist.to_normal(lowest(dist))) - np.sqrt(rho) * y) / np.sqrt(1 - rho)
        if end > 8:
            tables.append(np.full(len(SCORES), bottom))
            continue
        one = Table(np.append(dist.from_normal(scores), lowest(dist)), np.append(own, end), lowest(dist), label)
        tables.append(_repeated(one, n, label).from_normal(SCORES))
    quantiles = PchipInterpolator(common, np.array(tables))(fine)
    z = n * dist.from_normal(u)
    given = np.array([np.interp(z, row, SCORES, -np.inf, np.inf) for row in quantiles])
    weights = special.softmax(-(fine**2) / 2)
    if np.isfinite(end):  # the atom's probability is known exactly
        ends = (float(dist.to_normal(lowest(dist))) - np.sqrt(rho) * fine) / np.sqrt(1 - rho)
        given = np.maximum(given, special.ndtri_exp(n * special.log_ndtr(ends))[:, None])
        given[:, z <= bottom] = special.ndtri_exp(n * special.log_ndtr(ends))[:, None]
    with np.errstate(divide="ignore"):
        return Table(
            z, score(np.log(weights @ special.ndtr(given)), np.log(weights @ special.ndtr(-given))), bottom, label
        )


def _sum(dists: Sequence[Distribution], label: str) -> Distribution:
    return functools.reduce(lambda a, b: add(a, b, label), dists)


def _repeated(dist: Distribution, n: int, label: str) -> Distribution:
    if n == 1:
        return dist
    half = _repeated(dist, n // 2, label)
    return _sum([half, half, dist] if n % 2 else [half, half], label)
