"""Priors in an engineer's words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    caution,
    number,
)
from bayesrel.distributions import Distribution
from bayesrel.inference._data.families import Family, family_named

_SPREADS = ("cov", "std", "known_cov", "known_std", "s")


class Belief(NamedTuple):
    """sd^2 = v s^2/chi2_v and mean | sd ~ N(m, sd^2/n), of x or ln x. n = v = 0 is flat in the mean and 1/sd."""

    m: float = 0.0
    n: float = 0.0
    s: float = 1.0
    v: float = 0.0

    @property
    def known(self) -> bool:
        return math.isinf(self.v)

    @property
    def proper(self) -> bool:
        return self.n > 0 and self.v > 0


@dataclass(frozen=True, kw_only=True, repr=False)
class Prior:
    """What is known before the tests. Whatever is left out stays flat.

    Parameters
    ----------
    mean, mean_std, mean_cov : float, optional
        A guess of the mean, and its uncertainty as a standard deviation or as a CoV. It needs a spread too.
    cov, std : float, optional
        A guess of the spread.
    known_cov, known_std : float, optional
        A spread that the tests cannot change, as "V known" in EN 1990 Annex D.
    m, n, s : float, optional
        The JCSS form: mean `m` worth `n` tests, and standard deviation `s` worth `v` degrees of freedom. They refer to
        ln x in a lognormal, Weibull or Frechet fit.
    v : float, optional
        The degrees of freedom that a guess of the spread is worth; inf if it is known. With `cov` or `std` the default
        is 5, which leaves it open by about a third.
    between : float, optional
        The scale of the half-normal prior of the sd between groups; of ln x, so about a CoV, in those families.
    xi, xi_std : float, optional
        The normal prior of the shape of a GEV or generalised Pareto distribution.
    family, source : str, optional
        The one family that the figures are meant for, and where they come from.

    Raises
    ------
    InputError
        If one thing is stated twice, a mean lacks its uncertainty or a spread, or a number lies outside its range.

    Examples
    --------
    >>> from bayesrel.inference import Prior
    >>> Prior(mean=35, mean_std=4, cov=0.15)
    Prior(mean=35, mean_std=4, cov=0.15)
    """

    mean: float | None = None
    mean_std: float | None = None
    mean_cov: float | None = None
    cov: float | None = None
    std: float | None = None
    known_cov: float | None = None
    known_std: float | None = None
    m: float | None = None
    n: float | None = None
    s: float | None = None
    v: float | None = None
    between: float | None = None
    xi: float | None = None
    xi_std: float | None = None
    family: str | None = None
    source: str | None = None

    def __post_init__(self) -> None:
        given = self._given()
        for name, value in given.items():
            if name in ("mean", "m", "xi"):
                number(f"prior: {name}", value)
            elif name in ("n", "v") or (name == "s" and self.v == 0):
                if not (name == "v" and value == math.inf):
                    number(f"prior: {name}", value, at_least=0)
            elif name not in ("family", "source"):
                number(f"prior: {name}", value, above=0)
        spreads, weights = (
            [name for name in names if name in given] for names in (_SPREADS, ("mean_std", "mean_cov", "n"))
        )
        for several in (spreads, weights, [name for name in ("mean", "m") if name in given]):
            if len(several) > 1:
                raise InputError(f"{self!r} has both {several[0]} and {several[1]}. Give only one of them.")
        if bool({"mean", "m"} & set(given)) != bool(weights) and self.n != 0:
            raise InputError(
                f"{self!r} needs a mean together with its uncertainty. Give mean and mean_std, or m and n."
            )
        if self.m is not None and self.n is None:
            raise InputError(f"{self!r} has m without n. Give n, the number of tests that m is worth.")
        if (self.s is not None and self.v is None) or (self.v and not {"s", "cov", "std"} & set(given)):
            raise InputError(f"{self!r} needs v together with a guess of the spread. Give v with s, cov or std.")
        if self.mean is not None and (not spreads or (self.n is None and self._dof <= 2)):
            raise InputError(
                f"{self!r} needs a guess of the spread to weigh its mean against tests. Add cov or std, with v above 2."
            )

    def _given(self) -> dict[str, float | str]:
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}

    @property
    def _dof(self) -> float:
        if self.known_cov or self.known_std:
            return math.inf
        return float(self.v) if self.v is not None else 5.0 if self.cov or self.std else 0.0

    def _belief(self, family: Family, observed_mean: float | None) -> Belief:
        """The four numbers for `family`. A CoV becomes a std, or the reverse, at the guessed or the observed mean."""
        if self.family is not None and family_named(self.family) != family:
            raise InputError(f"{self!r} is for the {self.family} family, not {family.name!r}. Fit that family.")
        cov, std, v = self.cov or self.known_cov, self.std or self.known_std, self._dof
        if family.name == "exponential":
            if v:
                raise InputError(f"{self!r}: an exponential variable has a CoV of 1. Give m and n of ln x alone.")
            cov, v = 1.0, math.inf
        if not family.has_xi and (self.xi is not None or self.xi_std):
            raise InputError(f"{self!r}: the {family.name} family has no xi. Leave it out, or fit a GEV.")
        guess = self.mean if self.m is None or not self.n else math.exp(self.m) if family.log else self.m
        levels = (observed_mean, guess) if math.isinf(v) else (guess, observed_mean)
        level = next((x for x in levels if x is not None), None)
        if family.log and self.mean is not None:
            number("prior: mean", self.mean, above=0)
        m, s = self.m if self.mean is None else self.mean, self.s
        if (cov and not family.log) or (std and family.log):
            if not level:
                raise InputError(
                    f"{self!r} needs a mean other than 0 to convert between std and CoV. Give the other one."
                )
            cov, std = (cov, cov * abs(level)) if cov else ((std or 0) / level, std)
        if family.log and cov:
            centre, s = family.log_moments(self.mean or 1.0, cov)
            m = m if self.mean is None else centre
        elif family.log and self.mean is not None:
            raise InputError(f"{self!r} mixes the mean of x with s of ln x. Give cov in place of s, or m and n.")
        s, n = s or std or 1.0, self.n or 0.0
        if self.mean is not None and self.n is None:
            doubt = self.mean_std or (self.mean_cov or 0) * abs(self.mean)
            doubt = number("prior: the std of the mean", doubt, above=0)
            variance = math.log1p((doubt / self.mean) ** 2) if family.log else doubt**2
            n = s**2 / variance / (1 - 2 / v)
        return Belief(float(m or 0.0), float(n), float(s), v)

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._given().items() if name != "source")
        return f"Prior({', '.join(shown)})"


#: A Prior, its keywords, (m, n, s, v), or an entry of the catalogue, itself or by name.
PriorLike: TypeAlias = Prior | Mapping[str, float | str] | Sequence[float] | str | Distribution


def conflicts(belief: Belief, family: Family, x: Array, *, mean_noise: float, spread: float, dof: float) -> Doubts:
    """Warnings where the prior gave less than 1 % to a mean or spread as far out as that of the tests `x`.

    `mean_noise` is the mean's variance beyond scatter; `spread` is the tests' sd on `dof` degrees of freedom.
    """
    found, of = [], " of ln x" if family.log else ""
    remedy = "Check the units, and that the prior describes this material; if in doubt, fit without it."
    if belief.n and len(x) and (belief.v or dof):
        sd, df = (belief.s, min(belief.v, 1e9)) if belief.v else (spread, dof)
        t = abs(x.mean() - belief.m) / np.sqrt(sd**2 * (1 / belief.n + 1 / len(x)) + mean_noise)
        if (p := 2 * special.stdtr(df, -t)) < 0.01:
            found.append(
                caution(
                    "prior_conflict",
                    f"The prior and the tests conflict: the tests' mean{of} is {x.mean():.4g} and the prior's "
                    f"{belief.m:.4g} (p = {p:.1g}). {remedy}",
                )
            )
    if belief.v and dof:
        # The sd of a sample from an extreme value law scatters more than that of a normal one.
        df = dof if family.kernel in ("normal", "gamma") else max(dof / 2.2, 1)
        tails = (
            special.fdtr(df, min(belief.v, 1e9), (spread / belief.s) ** 2),
            special.fdtrc(df, min(belief.v, 1e9), (spread / belief.s) ** 2),
        )
        if (p := 2 * min(tails)) < 0.01:
            found.append(
                caution(
                    "prior_conflict",
                    f"The prior and the tests conflict: the tests' standard deviation{of} is {spread:.3g} and the "
                    f"prior's {belief.s:.3g} (p = {p:.1g}). {remedy}",
                )
            )
    return tuple(found)
