"""Required indices, each with its reference period and its source."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import special

from bayesrel._catalogue import Choice, built_in
from bayesrel._core import InputError, number, same_period, suggest


@dataclass(frozen=True)
class Target:
    """A required index. It has no meaning without its reference period.

    Parameters
    ----------
    beta : float
        The index.
    reference_period : str
        The period that it is for, such as "50 years".
    source : str, default ""
        Where it comes from.

    Raises
    ------
    InputError
        If the reference period is missing, or `beta` is not between -8 and 12.

    Examples
    --------
    >>> from bayesrel.codes import Target
    >>> print(f"{Target(3.8, '50 years').pf:.1e}")
    7.2e-05
    """

    beta: float
    reference_period: str | None = None
    source: str = ""

    def __post_init__(self) -> None:
        number("Target: beta", self.beta, above=-8, below=12)
        if not isinstance(self.reference_period, str) or not self.reference_period.strip():
            raise InputError(
                f"Target: reference_period = {self.reference_period!r} is not allowed. "
                'A target needs its reference period, as in "50 years".'
            )

    @property
    def pf(self) -> float:
        """The failure probability that it allows in the reference period."""
        return float(special.ndtr(-self.beta))

    def given_accident(self, probability: float) -> Target:
        """The target once an accident has happened.

        Parameters
        ----------
        probability : float
            That of the accident in the reference period.

        Returns
        -------
        Target
            Its pf is this one's over `probability`.

        Raises
        ------
        InputError
            If `probability` is not above the target's own pf, or is over 1.

        Examples
        --------
        >>> from bayesrel.codes import Target
        >>> print(f"{Target(3.8, '50 years').given_accident(0.01).beta:.2f}")
        2.45
        """
        chance = number("probability", probability, above=self.pf, at_most=1)
        source = f"{self.source}, given an accident of probability {chance:g}".lstrip(", ")
        return Target(-float(special.ndtri(self.pf / chance)), self.reference_period, source)


def target_of(choice: Choice) -> Target:
    return Target(choice.model["beta"], choice.period, f"{choice.entry.source}: {choice}")


def targets() -> dict[tuple[str, str, str], Target]:
    """Every target of the catalogue that takes no arguments.

    Returns
    -------
    dict of Target
        By code, class and reference period, which are the arguments of `target`.

    Examples
    --------
    >>> from bayesrel.codes import targets
    >>> targets()["EN 1990", "RC2", "1 year"].beta
    4.7
    """
    found = {}
    for entry in built_in():
        if entry.kind == "target" and not entry.arguments:
            code, _, name = entry.name.removesuffix(f", {entry.period}").partition(", ")
            found[code, name, entry.period] = target_of(entry._choose({}))
    return found


def target(code: str, name: str, reference_period: str | None = None) -> Target:
    """A tabulated target. None is converted to another period, as that takes a model of the loads.

    Parameters
    ----------
    code : str
        Such as "EN 1990" or "JCSS". `targets` lists them all.
    name : str
        The class within that code.
    reference_period : str, optional
        It may be left out where the class has only one.

    Returns
    -------
    Target
        With its period and its source.

    Raises
    ------
    InputError
        If the code or the class is unknown, or has no target for that period.

    Examples
    --------
    >>> from bayesrel.codes import target
    >>> target("EN 1990", "RC2", "50 years").beta
    3.8
    >>> target("JCSS", "normal cost, moderate consequences").reference_period
    '1 year'
    """
    known = targets()
    if code not in (codes := dict.fromkeys(key[0] for key in known)):
        raise InputError(f"code = {code!r} is unknown. {suggest(code, codes)}")
    if name not in (classes := dict.fromkeys(key[1] for key in known if key[0] == code)):
        raise InputError(f"{code} has no class {name!r}. {suggest(name, classes)}")
    given = [key[2] for key in known if key[:2] == (code, name)]
    periods = [own for own in given if reference_period is None or same_period(own, reference_period)]
    if len(periods) != 1:
        listed = " or ".join(map(repr, given))
        raise InputError(f"reference_period = {reference_period!r} picks no target of {code} {name}. Give {listed}.")
    return known[code, name, periods[0]]
