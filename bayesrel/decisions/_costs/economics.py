"""Present values, and the reliability that costs least. After Ditlevsen and Madsen (2005), chapter 12."""

from __future__ import annotations

import math
from typing import NamedTuple

import scipy
from scipy import special

from bayesrel._core import InputError, number

_ROOT = math.sqrt(2 * math.pi)


def annuity(discount_rate: float, service_life: float = math.inf) -> float:
    """The present value of 1 a year, at a continuous rate.

    Parameters
    ----------
    discount_rate : float
        The continuous rate a year, such as 0.02.
    service_life : float, optional
        The years that count; by default all time.

    Returns
    -------
    float
        The factor on a yearly amount.

    Raises
    ------
    InputError
        If the rate is not from 0 to below 1, the life is not positive, or an endless life has a rate of 0.

    Examples
    --------
    >>> from bayesrel.decisions import annuity
    >>> round(annuity(0.05, 50), 2)
    18.36
    """
    rate = number("discount_rate", discount_rate, at_least=0, below=1)
    if service_life == math.inf:
        return 1 / number("discount_rate, for an endless life,", rate, above=0)
    life = number("service_life", service_life, above=0)
    return life * float(special.exprel(-rate * life))


def present_loss(
    loss: float, rate: float, discount_rate: float, service_life: float = math.inf, *, first_only: bool = False
) -> float:
    """The expected present value of losses that come at random times.

    Parameters
    ----------
    loss : float
        The mean loss of one failure.
    rate : float
        The mean number of failures in a year.
    discount_rate : float
        The continuous rate a year, such as 0.02.
    service_life : float, optional
        The years that count; by default all time.
    first_only : bool, default False
        True if nothing is rebuilt, so that only the first failure counts.

    Returns
    -------
    float
        In the unit of `loss`.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import present_loss
    >>> round(present_loss(1e6, rate=1e-3, discount_rate=0.05))
    20000
    """
    loss, rate = number("loss", loss, at_least=0), number("rate", rate, at_least=0)
    if not first_only or not rate:
        return loss * rate * annuity(discount_rate, service_life)
    decay = rate + number("discount_rate", discount_rate, at_least=0, below=1)
    life = service_life if service_life == math.inf else number("service_life", service_life, above=0)
    return -loss * rate * math.expm1(-decay * life) / decay


def loss_with_intervention(
    loss: float,
    rate: float,
    discount_rate: float,
    *,
    critical: float,
    yearly_cost: float,
    rate_after: float | None = None,
    loss_after: float | None = None,
) -> float:
    """Risk aversion, priced as the measures that follow the first critical accident.

    Parameters
    ----------
    loss : float
        The mean loss of one accident.
    rate : float
        The mean number of accidents in a year.
    discount_rate : float
        The continuous rate a year, such as 0.02.
    critical : float
        The share of the accidents that set the measures off.
    yearly_cost : float
        What the measures then cost, for ever.
    rate_after, loss_after : float, optional
        The rate and the mean loss under the measures; by default as before.

    Returns
    -------
    float
        The expected present value of losses and measures. Over `present_loss`, it is a `risk_aversion` for `decide`.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import loss_with_intervention
    >>> round(loss_with_intervention(1e6, 0.01, 0.05, critical=0.5, yearly_cost=1e4))
    218182
    """
    loss, rate = number("loss", loss, at_least=0), number("rate", rate, at_least=0)
    g = number("discount_rate", discount_rate, above=0, below=1)
    trigger = rate * number("critical", critical, at_least=0, at_most=1)
    later = number("rate_after", rate if rate_after is None else rate_after, at_least=0)
    later *= number("loss_after", loss if loss_after is None else loss_after, at_least=0)
    return (rate * loss + trigger * (later + number("yearly_cost", yearly_cost, at_least=0)) / g) / (g + trigger)


def implied_failure_cost(beta: float, marginal_cost: float, *, rebuilding_cost: float = 0.0) -> float:
    """The failure cost that makes an index optimal.

    Parameters
    ----------
    beta : float
        The index, above 0.
    marginal_cost : float
        What one unit of beta costs.
    rebuilding_cost : float, default 0.0
        The cost of building at that beta, if it is paid again on failure.

    Returns
    -------
    float
        The loss beyond `rebuilding_cost`.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import implied_failure_cost
    >>> round(implied_failure_cost(4, marginal_cost=1))
    7472
    """
    beta = number("beta", beta, above=0, below=37)
    whole = number("marginal_cost", marginal_cost, above=0) * _ROOT * math.exp(beta**2 / 2)
    return whole - number("rebuilding_cost", rebuilding_cost, at_least=0)


def optimal_beta(failure_cost: float, marginal_cost: float) -> float:
    """The beta that minimises ``marginal_cost * beta + failure_cost * pf``.

    Parameters
    ----------
    failure_cost : float
        The cost of a failure.
    marginal_cost : float
        What one unit of beta costs.

    Returns
    -------
    float
        The optimal index.

    Raises
    ------
    InputError
        If a cost is not positive, or failure is so cheap that safety never pays.

    Examples
    --------
    >>> from bayesrel.decisions import optimal_beta
    >>> round(optimal_beta(7472, marginal_cost=1), 2)
    4.0
    """
    ratio = number("failure_cost", failure_cost, above=0) / number("marginal_cost", marginal_cost, above=0)
    if ratio <= _ROOT:
        raise InputError(
            f"failure_cost = {failure_cost!r} is at most 2.51 times marginal_cost, so safety never pays and no beta "
            "is optimal. Check that both are in one unit."
        )
    return math.sqrt(2 * math.log(ratio / _ROOT))


class CodeScatter(NamedTuple):
    """What `code_scatter` returns.

    Attributes
    ----------
    class_beta : float
        The index of a structure picked at random.
    optimal_beta : float
        The index that is optimal for the mean of the failure costs which the designs imply.
    cost_cov : float
        The coefficient of variation of that cost, apart from what the consequence classes explain.
    """

    class_beta: float
    optimal_beta: float
    cost_cov: float


def code_scatter(mean: float, std: float, *, consequence: float = 1.0, consequence_cov: float = 0.0) -> CodeScatter:
    """The target that an accepted code implies, if the beta of its designs is normal.

    Parameters
    ----------
    mean, std : float
        Those of beta among the designs. `std` must be below 0.7.
    consequence : float, default 1.0
        A class's failure cost over the mean of all classes.
    consequence_cov : float, default 0.0
        The CoV of the failure cost among the classes.

    Returns
    -------
    CodeScatter
        With the implied target as ``optimal_beta``.

    Raises
    ------
    InputError
        If a number lies outside its range, or the classes would explain more scatter than there is.

    Examples
    --------
    >>> from bayesrel.decisions import code_scatter
    >>> found = code_scatter(4.0, 0.3)
    >>> print(f"{found.class_beta:.2f} {found.optimal_beta:.2f}")
    3.83 4.20
    """
    mean, std = number("mean", mean, above=0, below=10), number("std", std, at_least=0, below=0.7)

    def log_square(s: float) -> float:
        a, b = 1 - s**2, 1 - 2 * s**2
        return math.log(a / math.sqrt(b)) + (mean * s) ** 2 / (a * b)

    left = log_square(std) - math.log1p(number("consequence_cov", consequence_cov, at_least=0) ** 2)
    if left < 0:
        raise InputError(f"consequence_cov = {consequence_cov!r} exceeds the scatter that std implies. Give less.")
    s = scipy.optimize.brentq(lambda s: log_square(s) - left, 0, std) if consequence_cov else std
    square = mean**2 / (1 - s**2) - math.log(1 - s**2) + 2 * math.log(number("consequence", consequence, above=0))
    if square <= 0:
        raise InputError(f"consequence = {consequence!r} is so small that no beta is optimal. Give a larger one.")
    return CodeScatter(mean / math.hypot(1, std), math.sqrt(square), math.sqrt(math.expm1(min(left, 700))))


class Dike(NamedTuple):
    """What `dike_height` returns.

    Attributes
    ----------
    height : float
        The best height if the dike is raised.
    pf : float
        Its yearly probability of flooding.
    cost : float
        The expected present cost with that height.
    cost_unchanged : float
        That of the dike as it is.
    worth_raising : bool
        Whether raising it costs less.
    """

    height: float
    pf: float
    cost: float
    cost_unchanged: float
    worth_raising: bool


def dike_height(
    *,
    height: float,
    location: float,
    scale: float,
    fixed_cost: float,
    cost_per_height: float,
    loss: float,
    discount_rate: float,
    service_life: float = math.inf,
) -> Dike:
    """The economic height of a dike that floods with the yearly probability ``exp(-(h - location) / scale)``.

    For another law of the water level, use `optimal_design`.

    Parameters
    ----------
    height : float
        The present height, at least `location`.
    location, scale : float
        Those of the yearly highest water level.
    fixed_cost, cost_per_height : float
        What it costs to start raising the dike, and what each unit of height adds.
    loss : float
        The loss in one flood.
    discount_rate : float
        The real interest less growth, as a continuous rate a year.
    service_life : float, optional
        The years that count; by default all time.

    Returns
    -------
    Dike
        The height, and whether raising pays.

    Raises
    ------
    InputError
        If an argument lies outside its range.

    Examples
    --------
    >>> from bayesrel.decisions import dike_height
    >>> costs = {"fixed_cost": 10, "cost_per_height": 40, "loss": 24_000, "discount_rate": 0.02}
    >>> dike = dike_height(height=3, location=2, scale=0.3, **costs)
    >>> print(f"{dike.height:.2f} {dike.pf:.0e} {dike.worth_raising}")
    5.45 1e-05 True
    """
    location, scale = number("location", location), number("scale", scale, above=0)
    height, slope = number("height", height, at_least=location), number("cost_per_height", cost_per_height, above=0)
    stake = number("loss", loss, above=0) * annuity(discount_rate, service_life)
    best = max(location - scale * math.log(slope * scale / stake), height)
    pf, unchanged = math.exp((location - best) / scale), stake * math.exp((location - height) / scale)
    cost = number("fixed_cost", fixed_cost, at_least=0) + slope * (best - height) + stake * pf
    return Dike(best, pf, cost, unchanged, best > height and cost < unchanged)
