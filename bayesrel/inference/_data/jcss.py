"""The catalogue's priors and model uncertainties of the JCSS Probabilistic Model Code, by their short names."""

from __future__ import annotations

from bayesrel._catalogue import built_in, jcss_choice
from bayesrel._core import InputError, announce, suggest
from bayesrel.distributions import LogNormal
from bayesrel.inference._data.prior import Prior


def _short_names(head: str) -> list[str]:
    return [entry.name.removeprefix(head) for entry in built_in() if entry.name.startswith(head)]


def jcss_prior(name: str) -> Prior:
    """The JCSS prior for one batch of a material, in MPa.

    Parameters
    ----------
    name : str
        "ready-mixed C25", "precast C45" and the like: the cylinder strength of concrete, lognormal. "reinforcing steel
        500": the yield stress for this nominal value, normal. "structural steel 355": the yield stress for this
        specified value, lognormal; "structural steel web 355" for the web of a hot-rolled section.

    Returns
    -------
    Prior
        For `bayesrel.fit`, which also takes the name itself.

    Raises
    ------
    InputError
        If the name is unknown. The message offers the nearest.

    Examples
    --------
    >>> from bayesrel.inference import jcss_prior
    >>> jcss_prior("ready-mixed C25")
    Prior(m=3.65, n=3, s=0.12, v=10, family='lognormal')
    """
    if (choice := jcss_choice(name)) is None:
        steels = ["reinforcing steel 500", "structural steel 355", "structural steel web 355"]
        known = [*_short_names("concrete strength, "), *steels, *(entry.name for entry in built_in().nearest(name))]
        raise InputError(
            f"prior = {name!r} is not a JCSS prior or an entry of the catalogue. {suggest(name, known)} "
            "Or give the figures as a Prior."
        )
    announce(choice.doubts)
    return Prior(**choice.prior())


def jcss_model_uncertainty(name: str) -> LogNormal:
    """The factor on a computed load effect or resistance, from the table of model uncertainties in Part 3 of the code.

    Parameters
    ----------
    name : str
        A row of the table, such as "concrete shear" or "frame axial force".

    Returns
    -------
    LogNormal
        The factor.

    Raises
    ------
    InputError
        If the name is unknown. The message offers the nearest.

    Examples
    --------
    >>> from bayesrel.inference import jcss_model_uncertainty
    >>> jcss_model_uncertainty("concrete shear")
    LogNormal(mean=1.4, cov=0.25)
    """
    if (full := f"model uncertainty, {name}") not in built_in():
        known = _short_names("model uncertainty, ")
        raise InputError(f"{name!r} is not in the JCSS table of model uncertainties. {suggest(name, known)}")
    choice = built_in().choose(full, {})
    return LogNormal(mean=choice.model["mean"], cov=choice.cov)
