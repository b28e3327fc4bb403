"""Reading a curve against a target, and converting an index between reference periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy
from scipy import special

from bayesrel._core import Array, InputError, number, suggest

if TYPE_CHECKING:
    import xarray as xr

_PREFIX = {"annual": "annual_", "cumulative": ""}
_Z = special.ndtri(0.975)


@dataclass(frozen=True)
class Life:
    """What `remaining_life` returns: how long a curve meets its target, in whole units of time.

    Attributes
    ----------
    years : int
        Counted from the start of the curve.
    until : int
        The time at which they end.
    interval : pair of int
        The 95 % range of `years` from the numerical error.
    is_bound : bool
        True if the life may be longer: the curve ends there, or goes on only as a bound.
    """

    years: int
    until: int
    interval: tuple[int, int]
    is_bound: bool


def remaining_life(curve: xr.Dataset, target_beta: float, basis: str = "annual") -> Life:
    """The years of a `lifetime` curve before its index first falls below the target.

    Parameters
    ----------
    curve : xarray.Dataset
        The whole of what `lifetime` returns.
    target_beta : float
        The required reliability index.
    basis : str, default "annual"
        Whether the target is for each year, "annual", or for the whole time from the start, "cumulative".

    Returns
    -------
    Life
        With its numerical range.

    Raises
    ------
    InputError
        If `curve` is no such curve or lacks years, or `basis` is unknown.

    Examples
    --------
    Here beta is ``5 - time / 10``:

    >>> import bayesrel as br
    >>> from bayesrel.assessment import lifetime, remaining_life
    >>> variables = {"R": br.Normal(mean=100, std=10), "S": 50, "time": 0}
    >>> curve = lifetime(br.Problem(variables, "R - S - time"), 25, seed=1)
    >>> remaining_life(curve, 3.05, basis="cumulative").years
    19
    """
    target, prefix = special.ndtr(-number("target_beta", target_beta)), basis_prefix(basis)
    if not (hasattr(curve, "data_vars") and f"{prefix}is_bound" in curve and "start" in curve.attrs):
        raise InputError(f"curve = {curve!r:.60} is not a curve. Give what lifetime returns.")
    pf, cov, bound = (curve[prefix + name].values for name in ("pf", "cov", "is_bound"))
    start = int(curve.attrs["start"])
    if not np.array_equal(curve["time"].values, start + 1 + np.arange(len(pf))):
        raise InputError("curve lacks some of its years. Give the whole of what lifetime returns.")
    spread = np.exp(_Z * np.where(bound, 0, np.minimum(cov, 10)))

    def met(values: Array) -> int:
        return int(np.logical_and.accumulate(values <= target).sum())

    years = met(pf)
    interval = met(pf * spread), met(np.where(bound, 0, pf / spread))
    return Life(years, start + years, interval, years == len(pf) or bool(bound[years]))


def basis_prefix(basis: str) -> str:
    if not isinstance(basis, str) or basis not in _PREFIX:
        raise InputError(f"basis = {basis!r} is unknown. {suggest(basis, _PREFIX)}")
    return _PREFIX[basis]


def convert_period(beta: float, years: float, to: float, *, shared: float) -> float:
    """The index for `to` years of a structure that has `beta` for `years`, and does not deteriorate.

    The margin is taken as normal; `lifetime` needs no such assumption.

    Parameters
    ----------
    beta : float
        The known index.
    years : float
        Its reference period.
    to : float
        The period that is wanted.
    shared : float
        The part of the variance of one year's margin that lasts: the summed importance of resistances, permanent loads
        and posteriors. 0 gives independent years, and 1 leaves the index as it is.

    Returns
    -------
    float
        The index for `to` years.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.assessment import convert_period
    >>> [round(convert_period(4.7, 1, 50, shared=share), 2) for share in (0, 0.8, 1)]
    [3.83, 4.0, 4.7]
    """
    beta = number("beta", beta, above=-5, below=12)
    years, to = number("years", years, above=0), number("to", to, above=0)
    if (shared := number("shared", shared, at_least=0, at_most=1)) == 1:
        return beta
    # The narrower of the two parts is integrated over, so that the integrand is smooth.
    u = np.linspace(-16, 16, 3201)
    weights, lasting, yearly = special.softmax(-(u**2) / 2), np.sqrt(shared), np.sqrt(1 - shared)

    def index(annual: float, n: float) -> float:
        if shared < 0.5:
            return -special.ndtri(weights @ -np.expm1(n * special.log_ndtr((annual - lasting * u) / yearly)))
        largest = special.ndtri_exp(special.log_ndtr(u) / n)
        return -special.ndtri(weights @ special.ndtr((yearly * largest - annual) / lasting))

    annual = scipy.optimize.brentq(
        lambda b: np.nan_to_num(index(b, years), nan=-99, posinf=99, neginf=-99) - beta, -12, 20
    )
    return float(index(annual, to))
