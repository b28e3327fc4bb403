"""How size changes strength: weakest links, long structures, and parts that share a load."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayesrel._core import Array, number
from bayesrel.distributions._api import _Extreme


class WeakestLink(_Extreme):
    """The strength of a brittle body `n` times as large as the specimens that `dist` describes.

    It is the least of `n` values that share the parameters of `dist`.

    Parameters
    ----------
    dist : distribution
        The strength of one specimen.
    n : number, formula or posterior variable
        The ratio of the sizes. It need not be whole.
    **options : keywords
        ``size`` makes it a vector of that many independent values.

    Raises
    ------
    InputError
        If `dist` is no distribution or is a Field, or `n` is missing or not positive.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import WeakestLink
    >>> print(f"{WeakestLink(br.Weibull(mean=20, cov=0.2), n=80).mean():.2f}")
    9.39
    """

    _side = -1


def length_effect(beta: float, length: float, correlation_length: float, *, varying: float) -> float:
    """The index of a whole length, such as a dike, from the index `beta` of one cross-section.

    Weak spots are counted by Rice's rate for each value of what is common, which errs slightly on the safe side.

    Parameters
    ----------
    beta : float
        The index of one cross-section.
    length : float
        The whole length.
    correlation_length : float
        What varies has the correlation ``exp(-(distance / correlation_length)**2)``.
    varying : float
        The share of the margin's variance that changes along the length. The rest, such as a common load, is the same
        everywhere.

    Returns
    -------
    float
        The index for failure anywhere.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.assessment import length_effect
    >>> print(f"{length_effect(4.0, 1000, 50, varying=0.6):.2f}")
    3.05
    """
    beta, varying = number("beta", beta, above=-5, below=12), number("varying", varying, at_least=0, at_most=1)
    ratio = number("length", length, at_least=0) / number("correlation_length", correlation_length, above=0)
    if varying < 1e-8:
        return beta
    # The index of a section given the common part, on points that resolve both that part and the crossings.
    spread, centre = np.sqrt((1 - varying) / varying), beta / np.sqrt(varying)
    local, weights = np.array([beta]), np.ones(1)
    if spread > 1e-6:
        edges = np.union1d(centre + spread * np.linspace(-16, 16, 6401), np.linspace(-10, 10, 4001))
        local, weights = (edges[1:] + edges[:-1]) / 2, -np.diff(special.ndtr((centre - edges) / spread))
        weights = np.where(local < centre, np.diff(special.ndtr((edges - centre) / spread)), weights)
    crossings = ratio / (np.sqrt(2) * np.pi) * np.exp(-(local**2) / 2)
    return float(-special.ndtri(min(weights @ -np.expm1(special.log_ndtr(local) - crossings), 1)))


def bundle(strengths: object) -> Array:
    """The capacity of brittle fibres that share a load equally (Daniels).

    Ductile ones would carry their sum.

    Parameters
    ----------
    strengths : array
        The strength of each fibre, along the first axis.

    Returns
    -------
    float or array
        The largest load that the bundle carries.

    Examples
    --------
    >>> from bayesrel.assessment import bundle
    >>> float(bundle([1.0, 4.0, 5.0]))
    8.0
    """
    ordered = np.sort(np.asarray(strengths, dtype=float), axis=0)
    return (np.arange(len(ordered), 0, -1) * ordered.T).T.max(axis=0)
