"""The example models of the 1989 JCSS proposal, after Ditlevsen and Madsen (2005), Appendix 3. No code in force."""

from __future__ import annotations

import math

from bayesrel._core import InputError, number, suggest
from bayesrel.distributions import Clipped, Distribution, LogNormal, Maximum, Normal

#: Pulses a year, and the mean and standard deviation before clipping at 0.
_LOADS = {
    "residence, long term": (1 / 20, 0.50, 0.15),
    "residence, short term": (400, -0.75, 0.42),
    "office, long term": (1 / 20, 0.60, 0.20),
    "office, short term": (400, -2.00, 1.00),
    "hotel, long term": (1 / 40, 0.30, 0.12),
    "hotel, short term": (200, -1.50, 0.86),
    "car park": (400, -3.50, 1.80),
    "snow": (5, -0.20, 0.45),
    "wind": (400, -0.32, 0.34),
}
#: The CoV of a factor, and its correlation with the strength.
_GRADES = {"good": (0.04, -0.3), "normal": (0.06, 0.0), "poor": (0.09, 0.3)}


def jcss_1989_load(name: str, years: float | None = 1.0) -> Distribution:
    """A load of the 1989 JCSS proposal, without the model uncertainty. No code in force uses it.

    Parameters
    ----------
    name : str
        "snow" or "wind", in units of their characteristic values; or in kN/m2, "car park", or "residence", "office" or
        "hotel" followed by ", long term" or ", short term".
    years : float or None, default 1.0
        The period of which it is the largest value; None for one pulse. A period shorter than a pulse still holds one.

    Returns
    -------
    Distribution
        Clipped at 0.

    Raises
    ------
    InputError
        If the name is unknown, or `years` is not positive.

    Examples
    --------
    >>> from bayesrel.codes import jcss_1989_load
    >>> print(f"{jcss_1989_load('office, short term').ppf(0.98):.3f}")
    1.888
    """
    if name not in _LOADS:
        raise InputError(f"name = {name!r} is unknown. {suggest(name, _LOADS)}")
    rate, mean, std = _LOADS[name]
    count = 1.0 if years is None else rate * number("years", years, above=0)
    pulse = Normal(mean=mean, std=std)
    return Clipped(Maximum(pulse, n=count) if count > 1 else pulse, lower=0)


def jcss_1989_strength(
    mean: float, cov: float, *, model: str = "normal", transfer: str = "normal", control: str = "normal"
) -> Distribution:
    """A lognormal strength times the three factors of mean 1 of the 1989 JCSS proposal.

    Parameters
    ----------
    mean, cov : float
        Those of the specimens' strength.
    model, transfer, control : str, default "normal"
        Each "good", "normal" or "poor": the realism of the failure criterion, the step from specimen to structure, and
        the site control.

    Returns
    -------
    LogNormal
        The strength in the structure.

    Raises
    ------
    InputError
        If a grade is unknown, `mean` is not positive, or `cov` is not between 0 and 1.

    Examples
    --------
    >>> from bayesrel.codes import jcss_1989_strength
    >>> strength = jcss_1989_strength(300, 0.07)
    >>> print(f"{strength.mean():.0f} {strength.std() / strength.mean():.3f}")
    300 0.126
    """
    cov = number("cov", cov, above=0, below=1)
    shift, square = 1.0, 1 + cov**2
    for field, grade in (("model", model), ("transfer", transfer), ("control", control)):
        if grade not in _GRADES:
            raise InputError(f"{field} = {grade!r} is unknown. {suggest(grade, _GRADES)}")
        own, rho = _GRADES[grade]
        shift, square = shift * (1 + rho * cov * own), square * (1 + own**2)
    return LogNormal(mean=number("mean", mean, above=0) * shift, cov=math.sqrt(shift**2 * square - 1))
