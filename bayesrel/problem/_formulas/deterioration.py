"""Laws of deterioration. They broadcast, and formulas can call them by name."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Numbers

#: The age of the laboratory's specimens in years, which is 28 days, and the humidity in which they carbonate.
_TESTED_AT, _TEST_HUMIDITY = 0.0767, 0.65
#: The mean of the exponent by which rain slows carbonation.
_WEATHER = 0.446


def corrosion(age: Numbers, initiation: Numbers, rate: Numbers, exponent: Numbers = 1.0) -> Array:
    """The loss ``rate * (age - initiation)**exponent``, and none before `initiation`.

    Parameters
    ----------
    age : float or array
        The age of the structure.
    initiation : float or array
        The age at which corrosion starts.
    rate : float or array
        The loss in the first unit of time. A negative one counts as 0.
    exponent : float or array, default 1.0
        1 for a steady loss, and less for one that slows.

    Returns
    -------
    float or array
        The loss so far.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesrel.assessment import corrosion
    >>> corrosion(np.array([5, 30]), 10, 0.1)
    array([0., 2.])
    """
    return np.maximum(rate, 0.0) * np.maximum(np.subtract(age, initiation), 0.0) ** exponent


def chloride_content(
    age: Numbers,
    depth: Numbers,
    diffusion: Numbers,
    surface: Numbers,
    ageing: Numbers = 0.0,
    convection: Numbers = 0.0,
    initial: Numbers = 0.0,
) -> Array:
    """The chloride at a depth in concrete, by the model of fib Bulletin 34.

    Parameters
    ----------
    age, depth : float or array
        In years and mm.
    diffusion, ageing : float or array
        The coefficient at 28 days in mm2/year, and the exponent by which it falls with age.
    surface, initial : float or array
        The content at the depth `convection`, and that of the fresh concrete.
    convection : float or array, default 0.0
        The depth in mm at which diffusion starts.

    Returns
    -------
    float or array
        The content, in the unit of `surface`.

    Examples
    --------
    >>> from bayesrel.assessment import chloride_content
    >>> print(f"{chloride_content(25, 20, 4.0, 2.0):.3f}")
    0.315
    """
    with np.errstate(all="ignore"):
        spread = np.maximum(diffusion, 0.0) * _TESTED_AT ** np.asarray(ageing)
        spread = spread * np.maximum(age, 0.0) ** np.subtract(1, ageing)
        below = np.maximum(np.subtract(depth, convection), 0.0)
        share = np.where(below == 0, 1.0, special.erfc(below / (2 * np.sqrt(spread))))
    return (initial + np.subtract(surface, initial) * share)[()]


def chloride_initiation(
    cover: Numbers,
    diffusion: Numbers,
    surface: Numbers,
    critical: Numbers,
    ageing: Numbers = 0.0,
    convection: Numbers = 0.0,
    initial: Numbers = 0.0,
) -> Array:
    """The age at which `chloride_content` reaches a critical value at the reinforcement.

    Without `ageing`, any units that agree will do.

    Parameters
    ----------
    cover : float or array
        The depth of the reinforcement, in mm.
    diffusion, ageing : float or array
        The coefficient at 28 days in mm2/year, and the exponent by which it falls with age.
    surface, initial : float or array
        The content at the depth `convection`, and that of the fresh concrete.
    critical : float or array
        The content at which corrosion starts.
    convection : float or array, default 0.0
        The depth in mm at which diffusion starts.

    Returns
    -------
    float or array
        In years; inf if `surface` is too low.

    Examples
    --------
    >>> from bayesrel.assessment import chloride_initiation
    >>> print(f"{chloride_initiation(cover=20, diffusion=4.0, surface=2.0, critical=0.315):.0f}")
    25
    """
    with np.errstate(all="ignore"):
        excess = np.subtract(critical, initial)
        share = np.clip(np.divide(excess, np.maximum(np.subtract(surface, initial), 0.0)), 0, 1)
        spread = (np.maximum(np.subtract(cover, convection), 0.0) / (2 * special.erfcinv(share))) ** 2
        rate = np.maximum(diffusion, 0.0) * _TESTED_AT ** np.asarray(ageing)
        age = (spread / rate) ** (1 / np.maximum(np.subtract(1, ageing), 0.0))
    return np.where(excess <= 0, 0.0, np.where(share == 1, np.inf, age))[()]


def carbonation_depth(
    age: Numbers,
    resistance: Numbers,
    co2: Numbers,
    humidity: Numbers = _TEST_HUMIDITY,
    curing: Numbers = 1.0,
    wetness: Numbers = 0.0,
    exponent: Numbers = _WEATHER,
) -> Array:
    """The depth in mm to which concrete has carbonated at an `age` in years, by the model of fib Bulletin 34.

    Parameters
    ----------
    age : float or array
        In years.
    resistance, co2 : float or array
        The inverse resistance to natural carbonation in (mm2/year)/(kg/m3), and the CO2 in the air in kg/m3.
    humidity, curing : float or array, optional
        The relative humidity as a share, and the curing factor, which is 1 for seven days.
    wetness, exponent : float or array, optional
        The share of days with 2.5 mm of rain times the probability that it reaches the face, and the exponent on that.

    Returns
    -------
    float or array
        The depth in mm.

    Raises
    ------
    InputError
        If `humidity` is a percentage.

    Examples
    --------
    >>> from bayesrel.assessment import carbonation_depth
    >>> print(f"{carbonation_depth(50, 3000, 8.2e-4):.1f}")
    15.7
    """
    first, power = _carbonation(resistance, co2, humidity, curing, wetness, exponent)
    return (first * np.maximum(age, 0.0) ** power)[()]


def carbonation_initiation(
    cover: Numbers,
    resistance: Numbers,
    co2: Numbers,
    humidity: Numbers = _TEST_HUMIDITY,
    curing: Numbers = 1.0,
    wetness: Numbers = 0.0,
    exponent: Numbers = _WEATHER,
) -> Array:
    """The age at which `carbonation_depth` reaches the reinforcement.

    Parameters
    ----------
    cover : float or array
        The depth of the reinforcement, in mm.
    resistance, co2, humidity, curing, wetness, exponent : float or array
        As for `carbonation_depth`.

    Returns
    -------
    float or array
        In years.

    Raises
    ------
    InputError
        If `humidity` is a percentage.

    Examples
    --------
    >>> from bayesrel.assessment import carbonation_initiation
    >>> print(f"{carbonation_initiation(15.7, 3000, 8.2e-4):.0f}")
    50
    """
    first, power = _carbonation(resistance, co2, humidity, curing, wetness, exponent)
    with np.errstate(all="ignore"):
        return np.where(np.less_equal(cover, 0), 0.0, (cover / first) ** (1 / power))[()]


def _carbonation(
    resistance: Numbers, co2: Numbers, humidity: Numbers, curing: Numbers, wetness: Numbers, exponent: Numbers
) -> tuple[Array, Array]:
    """The depth after one year, and the power of the age by which it grows."""
    if np.any(np.greater(humidity, 5)):
        raise InputError(f"humidity = {np.max(humidity):g} is not a share. Write 0.8 for 80 %, or state its unit.")
    dryness = ((1 - np.clip(humidity, 0, 1) ** 5) / (1 - _TEST_HUMIDITY**5)) ** 2.5
    rain = np.where(np.greater(wetness, 0), np.clip(wetness, 0, 1) ** np.maximum(exponent, 0.0) / 2, 0.0)
    square = 2 * dryness * np.maximum(curing, 0.0) * np.maximum(resistance, 0.0) * np.maximum(co2, 0.0)
    return np.sqrt(square) * _TESTED_AT**rain, 0.5 - rain


def paris(initial: Numbers, C: Numbers, m: Numbers, stress: Numbers, cycles: Numbers) -> Array:
    """The length of a crack that grows by Paris' law, ``da/dn = C (stress sqrt(pi a))**m``.

    Parameters
    ----------
    initial : float or array
        The length at the start.
    C, m : float or array
        The constants of the law, in units that agree with those of the length and the stress.
    stress : float or array
        The range of the stress, times any constant geometry factor.
    cycles : float or array
        The number of cycles.

    Returns
    -------
    float or array
        The length; inf once the crack has run away.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesrel.assessment import paris
    >>> paris(1.0, 1e-12, 3, 100, np.array([1e5, 1e6])).round(2)
    array([1.92,  inf])
    """
    with np.errstate(all="ignore"):
        k = 1 - np.divide(m, 2)
        growth = _rate(C, m, stress) * np.maximum(cycles, 0.0) * np.power(initial, -k)
        # This form passes smoothly through m = 2, where growth is exponential.
        exponent = np.where(k == 0, growth, np.log1p(np.maximum(k * growth, -1)) / k)
        return np.where(np.equal(initial, 0), 0.0, initial * np.exp(exponent))[()]


def paris_cycles(
    initial: Numbers,
    final: Numbers,
    C: Numbers,
    m: Numbers,
    stress: Numbers,
    geometry: Callable[[Array], Array] | None = None,
) -> Array:
    """The cycles in which a crack grows from `initial` to `final`. As a margin it is smooth, which suits FORM.

    Parameters
    ----------
    initial, final : float or array
        The lengths at the start and at the end.
    C, m, stress : float or array
        As for `paris`.
    geometry : callable, optional
        Gives the factor on the stress as a smooth function of the length.

    Returns
    -------
    float or array
        The number of cycles; 0 if the crack is that long already.

    Examples
    --------
    >>> from bayesrel.assessment import paris_cycles
    >>> print(f"{paris_cycles(1.0, 4.0, 1e-12, 3, 100):.2e}")
    1.80e+05
    """
    with np.errstate(all="ignore"):
        k, span = 1 - np.divide(m, 2), np.log(np.maximum(final, initial) / initial)
        if geometry is None:
            integral = np.where(np.isinf(span) & (k < 0), -1 / k, span * special.exprel(k * span))
        else:
            nodes, weights = np.polynomial.legendre.leggauss(48)
            logs = (span * (node + 1) / 2 for node in nodes)
            terms = (np.exp(k * s) * np.power(geometry(initial * np.exp(s)), np.negative(m)) for s in logs)
            integral = span / 2 * sum(weight * term for weight, term in zip(weights, terms, strict=True))
        return np.where(span == 0, 0.0, np.power(initial, k) * integral / _rate(C, m, stress))[()]


def _rate(C: Numbers, m: Numbers, stress: Numbers) -> Array:
    return C * (np.maximum(stress, 0.0) * np.sqrt(np.pi)) ** m


def sn_damage(
    cycles: Numbers, stress: Numbers, K: Numbers, m: Numbers, knee: Numbers = 0.0, m_below: Numbers = np.inf
) -> Array:
    """Miner's damage on the line ``N = K / stress**m``.

    For a spectrum give vectors, and sum the result.

    Parameters
    ----------
    cycles : float or array
        The number of cycles.
    stress : float or array
        Their range.
    K, m : float or array
        The constant and the slope of the line.
    knee : float or array, default 0.0
        The stress below which the slope changes.
    m_below : float or array, optional
        The slope below the knee; by default no damage is done there.

    Returns
    -------
    float or array
        The share of the life that is used.

    Examples
    --------
    >>> from bayesrel.assessment import sn_damage
    >>> float(sn_damage(1e6, 100, 2e12, 3))
    0.5
    """
    with np.errstate(all="ignore"):
        stress = np.maximum(stress, 0.0)
        flatter = np.where(stress < knee, (stress / knee) ** np.subtract(m_below, m), 1.0)
        return (np.maximum(cycles, 0.0) * stress**m * flatter / K)[()]


def creep_life(stress_ratio: Numbers, intercept: Numbers, slope: Numbers) -> Array:
    """The time to rupture under a lasting load, ``10**(intercept + slope * stress_ratio)``.

    Parameters
    ----------
    stress_ratio : float or array
        The stress as a share of the short-term strength.
    intercept, slope : float or array
        The line of the logarithm of the life. Scatter belongs in `intercept`.

    Returns
    -------
    float or array
        In the line's unit of time; 0 for a ratio of 1 or more.

    Examples
    --------
    >>> from bayesrel.assessment import creep_life
    >>> print(f"{creep_life(0.6, intercept=10, slope=-10):.0f}")
    10000
    """
    with np.errstate(over="ignore"):
        return np.where(np.greater_equal(stress_ratio, 1), 0.0, 10.0 ** (intercept + slope * stress_ratio))[()]
