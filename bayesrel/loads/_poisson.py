"""The largest sum of loads that come and go at random times."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, announce, caution, number
from bayesrel.distributions import Clipped, Distribution
from bayesrel.distributions._api import DistributionLike, log1mexpexp, score
from bayesrel.loads._renewed import Pulses
from bayesrel.loads._table import DEPTHS, SCORES, WEIGHTS, Table, add, fixed, knots, lowest

_SHARED = "Give numbers, and put what is uncertain in a factor on the result."
_MOST = 6


def wen(*pulses: Pulses, period: float = 1.0) -> Distribution:
    """The largest sum in `period` years of independent, brief pulses, by Wen's method of load coincidence.

    Pulses without a duration never meet each other. A pulse does not add to another of its own process.

    Parameters
    ----------
    *pulses : Pulses
        From 1 to 6 loads, with fixed parameters.
    period : float, default 1.0
        In years.

    Returns
    -------
    Distribution
        That of the largest sum.

    Raises
    ------
    InputError
        If a load is not a `Pulses` with fixed parameters, or there are none or too many.

    Warns
    -----
    ReliabilityWarning
        If one of several loads is present for over a fifth of the time.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import Pulses, wen
    >>> crane, gust = Pulses(br.Normal(mean=1, std=0.3), 2, 0.01), Pulses(br.Normal(mean=0.8, std=0.3), 5, 0.005)
    >>> print(f"{wen(crane, gust, period=50).sf(2.6):.2f}")
    0.20
    """
    period = number("period", period, above=0)
    if not 0 < len(pulses) <= _MOST:
        raise InputError(f"wen got {len(pulses)} loads. Give from 1 to {_MOST} Pulses.")
    dists, rates, durations = zip(*(_read("wen: a load", load) for load in pulses), strict=True)
    if len(pulses) > 1 and (busy := max(np.multiply(rates, durations))) > 0.2:
        announce(
            [
                caution(
                    "long_pulses",
                    f"A load is present {busy:.0%} of the time, and Wen's method is for brief pulses. Use a "
                    "Combination.",
                )
            ]
        )
    sums: dict[tuple[int, ...], Distribution] = {}
    terms = []
    for size in range(1, len(pulses) + 1):
        for group in itertools.combinations(range(len(pulses)), size):
            # One load of the group starts while all the others are present.
            overlap = sum(math.prod(durations[j] for j in group if j != i) for i in group)
            if rate := overlap * math.prod(rates[i] for i in group):
                sums[group] = add(sums[group[:-1]], dists[group[-1]], "a coincidence") if size > 1 else dists[group[0]]
                terms.append((rate, sums[group]))
    x = np.unique(np.concatenate([[0.0], *(dist.from_normal(SCORES) for _, dist in terms)]))
    log_count = special.logsumexp([np.log(rate * period) + dist.logsf(x) for rate, dist in terms], axis=0)
    with np.errstate(all="ignore"):
        return Table(x, score(-np.exp(log_count), log1mexpexp(log_count)), 0.0, f"largest of {len(pulses)} pulse loads")


def hasofer(
    sustained: DistributionLike, renewals: float, spikes: Pulses | None = None, *, period: float = 1.0
) -> Distribution:
    """The largest value in `period` years of a sustained load plus `spikes`, by Hasofer's exact solution.

    Parameters
    ----------
    sustained : distribution
        The distribution of the sustained load, which takes a new value at random times.
    renewals : float
        The mean number of those times in a year.
    spikes : Pulses, optional
        Brief loads on top of it.
    period : float, default 1.0
        In years.

    Returns
    -------
    Distribution
        That of the largest load.

    Raises
    ------
    InputError
        If a load has uncertain parameters, or a number lies outside its range.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.loads import Pulses, hasofer
    >>> floor = hasofer(br.Exponential(mean=0.5), 0.2, Pulses(br.Exponential(mean=0.4), rate=1), period=50)
    >>> print(f"{floor.sf(4):.4f}")
    0.0434
    """
    base = fixed("hasofer: sustained", sustained, _SHARED)
    renewals, period = number("renewals", renewals, at_least=0), number("period", period, above=0)
    u = knots(base)
    x = base.from_normal(u)
    if spikes is not None:
        spike, rate, _ = _read("hasofer: spikes", spikes)
        x = np.union1d(x + spike.from_normal(u), x + Pulses(spike, rate * period).from_normal(u))
    # The renewal equation is solved in Laplace's domain for the probability of exceedance, which keeps small ones
    # exact. All its poles are real and negative, as Talbot's contour needs.
    s, weights = _talbot(period)
    lost = np.zeros((len(x), len(s)), dtype=complex) + base.sf(x)[:, None]
    if spikes is not None:
        v = np.clip(base.to_normal(x), -40, 9.5)[:, None] - DEPTHS
        density = WEIGHTS * np.exp(-(v**2) / 2) / np.sqrt(2 * np.pi)
        hazard = rate * spike.sf(np.maximum(x[:, None] - base.from_normal(v), 0))
        lost += np.transpose([np.sum(density * hazard / (node + renewals + hazard), axis=1) for node in s])
    exceeded = ((lost * (s + renewals) / (s * (s + renewals * lost))) @ weights).real
    scores = -special.ndtri(np.where(exceeded < 1 - 1e-7, exceeded, np.nan))
    return Table(x, scores, lowest(base), "largest of a sustained load" + " and spikes" * (spikes is not None))


def _talbot(t: float, n: int = 20) -> tuple[Array, Array]:
    """The nodes and weights that invert a Laplace transform at `t` (the fixed Talbot rule of Abate and Valko)."""
    theta = np.arange(1, n) * np.pi / n
    r, cot = 0.4 * n / t, 1 / np.tan(theta)
    s = r * np.concatenate([[1], theta * (cot + 1j)])
    return s, r / n * np.exp(t * s) * np.concatenate([[0.5], 1 + 1j * (theta + (theta * cot - 1) * cot)])


def _read(field: str, load: object) -> tuple[Distribution, float, float]:
    if not isinstance(load, Pulses):
        raise InputError(f"{field} = {load!r:.60} is not a pulse load. Give Pulses(distribution, rate, duration).")
    fixed(field, load, _SHARED)
    return Clipped(fixed(field, load._dist), lower=0), float(load._p["rate"]), float(load._p.get("duration", 0))
