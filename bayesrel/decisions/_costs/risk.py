"""The yearly failure probability that risk to life allows. The strictest criterion, economy included, governs."""

from __future__ import annotations

import math

from bayesrel._core import number


def individual_limit(lethality: float, policy: float = 1.0) -> float:
    """The largest yearly pf that the risk to one person allows.

    Parameters
    ----------
    lethality : float
        The probability that a failure kills that person.
    policy : float, default 1.0
        From 0.1 for an imposed risk to 10 for a voluntary one; 1 allows a death in 10,000 years.

    Returns
    -------
    float
        A probability a year.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import individual_limit
    >>> individual_limit(0.01)
    0.01
    """
    return min(number("policy", policy, above=0) * 1e-4 / number("lethality", lethality, above=0, at_most=1), 1.0)


def societal_limit(
    deaths: float, sites: float = 1, policy: float = 1.0, *, aversion: float = 3.0, allowance: float = 100.0
) -> float:
    """The largest yearly pf of each of several independent sites that the risk to society allows.

    The mean of the yearly deaths plus `aversion` standard deviations may reach ``allowance * policy``.

    Parameters
    ----------
    deaths : float
        The number who would die if all the sites failed.
    sites : float, default 1
        The number of sites.
    policy : float, default 1.0
        As for `individual_limit`.
    aversion : float, default 3.0
        The weight of the standard deviation.
    allowance : float, default 100.0
        Deaths a year. The default comes from Dutch accident figures for 14 million people.

    Returns
    -------
    float
        A probability a year.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import societal_limit
    >>> print(f"{societal_limit(deaths=1000):.2e}")
    1.09e-03
    """
    share = number("allowance", allowance, above=0) * number("policy", policy, above=0)
    share /= number("deaths", deaths, above=0)
    k = number("aversion", aversion, at_least=0) ** 2 / number("sites", sites, at_least=1)
    # The smaller root of (share - p)**2 = k p (1 - p), in the form that loses no digits.
    square = k * (k + 4 * share * (1 - share))
    if square < 0 or (k == 0 and share >= 1):
        return 1.0
    root = 2 * share**2 / (2 * share + k + math.sqrt(square))
    return min(root, 1.0)
