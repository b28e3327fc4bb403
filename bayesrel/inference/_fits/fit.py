"""From test results to a posterior."""

from __future__ import annotations

from bayesrel._core import Seed
from bayesrel.inference._data.columns import Column
from bayesrel.inference._data.prior import PriorLike
from bayesrel.inference._data.reading import read_tests
from bayesrel.inference._models.fitted import Fitted


def fit(
    data: Column,
    family: str,
    prior: PriorLike | None = None,
    censored: Column | None = None,
    groups: Column | None = None,
    seed: Seed = None,
    *,
    error_std: Column | None = None,
    error_cov: Column | None = None,
    bias_std: float | None = None,
    bias_cov: float | None = None,
    blocks: Column | None = None,
) -> Fitted:
    """The posterior of a family's parameters, given test results.

    A plain normal or lognormal fit is exact and takes no time. The others are sampled by PyMC's NUTS.

    Parameters
    ----------
    data : list or column
        A list or column of results. ">5", "<0.1" and "10 to 20" are censored ones.
    family : str
        normal, lognormal, gumbel, gumbel_min, weibull, frechet, exponential, gamma, gev or generalized_pareto.
    prior : Prior, dict, tuple or str, optional
        A `Prior`, a dict of its keywords, (m, n, s, v), or an entry of the catalogue or its name. The default is flat
        in the location and 1/scale in the scale (of ln x for a positive family), as in EN 1990 Annex D.
    censored : list or column, optional
        True for each value that is only known to be exceeded, such as a run-out; "left" for one that was not reached.
    groups : list or column, optional
        Each test's batch, laboratory or member. Groups differ in location by a normal effect with the sd `tau`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    error_std, error_cov : float or column, optional
        The random measuring error, one for all or one for each test. It is kept out of the predictive distribution.
    bias_std, bias_cov : float, optional
        The uncertainty of a systematic error that all the tests share. It does not average out.
    blocks : list or column, optional
        Each value's year, for a gumbel or gev fit to the few largest values of each year. The fit still describes a
        year's largest. What `bayesrel.inference.block_maxima` returns needs none.

    Returns
    -------
    Fitted
        Its ``predictive`` is the variable to give a problem.

    Raises
    ------
    InputError
        For a value that is no number or that the family excludes, with its place; for too few tests under a flat prior;
        and for a prior or a column that does not fit them.

    Warns
    -----
    ReliabilityWarning
        If the prior and the tests conflict, the data look like a slip, or the sampler's diagnostics are poor.

    Examples
    --------
    >>> import bayesrel as br
    >>> cores = br.fit([41.2, 36.8, 44.5, 39.1, 42.7], "lognormal", seed=1)
    >>> print(f"{cores.characteristic_value():.1f}")
    34.3
    """
    tests = read_tests(
        data,
        family,
        prior,
        censored,
        groups,
        error_std=error_std,
        error_cov=error_cov,
        bias_std=bias_std,
        bias_cov=bias_cov,
        blocks=blocks,
    )
    return Fitted(tests, seed)
