"""Copulas with tail dependence, as maps between an independent normal coordinate and a variable's normal score."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np
import scipy
from scipy import special

from bayesrel._core import Array, InputError, number, suggest
from bayesrel.distributions._families.gamma import StudentT

_FAMILIES = ("gumbel", "clayton", "student")
_ALIASES = {"t": "student", "studentt": "student", "student_t": "student", "student-t": "student"}
#: Scores are cut off here, where their probabilities and the powers of those are still ordinary numbers.
_REACH = 25.0
#: The step of a table in the scores, which leaves it an error below 1e-11.
_CELL = 0.005


@dataclass(frozen=True, repr=False)
class Copula:
    """Dependence between two variables that reaches into their tails, as a value in a problem's `correlation`.

    Parameters
    ----------
    family : str
        "gumbel" joins the upper tails, "clayton" the lower ones, and "student" both.
    tau : float, optional
        Kendall's rank correlation. Give it, or else the family's own parameter.
    theta : float, optional
        Of "gumbel", from 1, where tau = 1 - 1/theta; or of "clayton", above 0, where tau = theta/(theta + 2).
    rho : float, optional
        Of "student", where tau = 2 arcsin(rho)/pi.
    df : float, optional
        The degrees of freedom of "student", from 1. Fewer join the tails more.
    tail : str, optional
        "upper" or "lower": the tail that "gumbel" or "clayton" is to join, which turns the copula by 180 degrees if it
        is not the family's own.

    Raises
    ------
    InputError
        For an unknown family, or a parameter that is missing, out of range or not the family's.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.distributions import Copula
    >>> sea = {"level": br.Gumbel(mean=2, std=0.3), "waves": br.Weibull(mean=1.5, cov=0.3)}
    >>> storm = Copula("gumbel", tau=0.5)
    >>> dike = br.Problem(sea, "5 - level - 0.5 * waves", correlation={("level", "waves"): storm})
    >>> print(f"{storm.theta:g} {storm.tail_dependence:.2f} {br.analyze(dike, seed=1).beta:.1f}")
    2 0.59 3.2
    """

    family: str
    _: KW_ONLY
    tau: float | None = None
    theta: float | None = None
    rho: float | None = None
    df: float | None = None
    tail: str | None = None

    def __post_init__(self) -> None:
        family = _ALIASES.get(name := str(self.family).strip().lower(), name)
        if family not in _FAMILIES:
            hint = "For a Gaussian copula give the number alone." if family in ("gaussian", "normal") else ""
            raise InputError(f"Copula: family = {self.family!r} is unknown. {hint or suggest(family, _FAMILIES)}")
        own, *foreign = ("rho", "theta", "tail") if family == "student" else ("theta", "rho", "df")
        for key in (key for key in foreign if getattr(self, key) is not None):
            raise InputError(f"Copula: {key} = {getattr(self, key)!r} does not belong to {family!r}. Leave it out.")
        if (self.tau is None) == (getattr(self, own) is None):
            raise InputError(f"Copula: {family!r} takes either tau or {own}. Give one of them.")
        found = self._student() if family == "student" else self._archimedean(family)
        vars(self).update(found, family=family)

    def _student(self) -> dict[str, object]:
        if self.df is None:
            raise InputError("Copula: 'student' needs its degrees of freedom. Give them, as in df=4.")
        rho = self.rho if self.tau is None else np.sin(np.pi / 2 * number("Copula: tau", self.tau, above=-1, below=1))
        rho = number("Copula: rho", rho, above=-1, below=1)
        return {"rho": rho, "tau": float(2 * np.arcsin(rho) / np.pi), "df": number("Copula: df", self.df, at_least=1)}

    def _archimedean(self, family: str) -> dict[str, object]:
        gumbel, theta = family == "gumbel", self.theta
        if self.tau is not None:
            if number("Copula: tau", self.tau) < 0:
                raise InputError(
                    f"Copula: tau = {self.tau!r} is negative, which {family!r} cannot be. "
                    'Use "student", or join the negative of one variable.'
                )
            tau = number("Copula: tau", self.tau, above=None if gumbel else 0, at_most=0.99)
            theta = 1 / (1 - tau) if gumbel else 2 * tau / (1 - tau)
        theta = number("Copula: theta", theta, above=None if gumbel else 0, at_least=1 if gumbel else None, at_most=200)
        if (tail := self.tail or ("upper" if gumbel else "lower")) not in ("upper", "lower"):
            raise InputError(f'Copula: tail = {self.tail!r} is unknown. Give "upper" or "lower".')
        return {"theta": theta, "tau": 1 - 1 / theta if gumbel else theta / (theta + 2), "tail": tail}

    @property
    def tail_dependence(self) -> float:
        """The chance that one variable is extreme given that the other is as extreme, far out in a joined tail."""
        if self.df is not None and self.rho is not None:
            return float(2 * special.stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - self.rho) / (1 + self.rho))))
        assert self.theta is not None
        return float(2 - 2 ** (1 / self.theta) if self.family == "gumbel" else 2 ** (-1 / self.theta))

    def _conditional(self) -> Conditional:
        if self.df is not None:
            return Student(np.array([[1, self.rho], [self.rho, 1]]), self.df)
        assert self.theta is not None
        kind, own = (_Gumbel, "upper") if self.family == "gumbel" else (_Clayton, "lower")
        return kind(self.theta, 1 if self.tail == own else -1)

    def __str__(self) -> str:
        own = f"rho {self.rho:.4g}, df {self.df:g}" if self.df else f"theta {self.theta:.4g}, {self.tail} tail"
        return f"{self.family.capitalize()} copula, tau {self.tau:.4g} ({own})"

    def __repr__(self) -> str:
        own = f"rho={self.rho:g}, df={self.df:g}" if self.df else f"theta={self.theta:g}, tail={self.tail!r}"
        return f"Copula({self.family!r}, {own})"


class Conditional(Protocol):
    """One variable, `given` the scores of others, which have a row each."""

    def score(self, given: Array, u: Array) -> Array:
        """Its normal score, where `u` is that within its conditional distribution."""

    def coordinate(self, given: Array, score: Array) -> Array:
        """The inverse of `score`."""


@dataclass(frozen=True)
class _Archimedean:
    """Works in a, b and e, which are -ln of the given probability, the variable's own and the conditional one."""

    theta: float
    #: -1 turns the copula by 180 degrees.
    side: int

    def _own(self, a: Array, e: Array) -> Array:
        raise NotImplementedError

    def _within(self, a: Array, b: Array) -> Array:
        raise NotImplementedError

    def _minus_log(self, score: Array) -> Array:
        return -special.log_ndtr(self.side * np.clip(score, -_REACH, _REACH))

    def _score(self, minus_log: Array) -> Array:
        return self.side * special.ndtri_exp(-np.clip(minus_log, 1e-300, 1e4))

    @np.errstate(all="ignore")
    def score(self, given: Array, u: Array) -> Array:
        return self._score(self._own(self._minus_log(given[0]), self._minus_log(u)))

    @np.errstate(all="ignore")
    def coordinate(self, given: Array, score: Array) -> Array:
        return self._score(self._within(self._minus_log(given[0]), self._minus_log(score)))


class _Clayton(_Archimedean):
    def _own(self, a: Array, e: Array) -> Array:
        return np.logaddexp(0, self.theta * a + _log_expm1(e * self.theta / (1 + self.theta))) / self.theta

    def _within(self, a: Array, b: Array) -> Array:
        return (1 + 1 / self.theta) * np.logaddexp(0, _log_expm1(self.theta * b) - self.theta * a)


class _Gumbel(_Archimedean):
    """With t = ln(1 + (b/a)^theta)/theta, the conditional probability has e = a expm1(t) + (theta - 1) t."""

    def _own(self, a: Array, e: Array) -> Array:
        # Each term alone bounds t from above, and from there Newton's steps fall straight to the root of a convex e.
        t = np.minimum(np.log1p(e / a), e / (a + (self.theta - 1)))
        for _ in range(40):
            grown = a * np.expm1(t)
            step = (grown + (self.theta - 1) * t - e) / (grown + a + (self.theta - 1))
            t = t - step
            if not np.any(np.abs(step) > 1e-9 * t):
                break
        return np.exp(np.log(a) + _log_expm1(self.theta * t) / self.theta)

    def _within(self, a: Array, b: Array) -> Array:
        t = np.logaddexp(0, self.theta * np.log(b / a)) / self.theta
        return a * np.expm1(t) + (self.theta - 1) * t


class Student:
    """The last variable of a Student copula with this `matrix`, given all the others."""

    def __init__(self, matrix: Array, df: float) -> None:
        factor, self._df, self._more = np.linalg.cholesky(matrix), df, df + len(matrix) - 1
        self._whiten, self._slopes, self._spread = np.linalg.inv(factor[:-1, :-1]), factor[-1, :-1], factor[-1, -1]

    def _given(self, given: Array) -> tuple[Array, Array]:
        white = np.tensordot(self._whiten, _t_value(self._df, given), 1)
        scale = self._spread * np.sqrt((self._df + np.sum(white**2, axis=0)) / self._more)
        return np.tensordot(self._slopes, white, 1), scale

    @np.errstate(all="ignore")
    def score(self, given: Array, u: Array) -> Array:
        centre, scale = self._given(given)
        return _t_score(self._df, centre + scale * _t_value(self._more, u))

    @np.errstate(all="ignore")
    def coordinate(self, given: Array, score: Array) -> Array:
        centre, scale = self._given(given)
        return _t_score(self._more, (_t_value(self._df, score) - centre) / scale)


def _t_value(df: float, score: Array) -> Array:
    score, table = np.clip(score, -_REACH, _REACH), _t_table(df)
    cell = np.minimum(np.nan_to_num((score + _REACH) / _CELL).astype(int), table.shape[1] - 1)
    (a, b, c, d), x = table[:, cell], score - (cell * _CELL - _REACH)
    return np.sinh(((a * x + b) * x + c) * x + d)


@functools.lru_cache(maxsize=32)
def _t_table(df: float) -> Array:
    """Student's quantiles are slow, and every load of every year needs two. These cubics give their asinh."""
    scores = np.linspace(-_REACH, _REACH, round(2 * _REACH / _CELL) + 1)
    return scipy.interpolate.CubicSpline(scores, np.arcsinh(StudentT(df=df).from_normal(scores))).c


def _t_score(df: float, x: Array) -> Array:
    return -np.sign(x) * special.ndtri(np.maximum(special.stdtr(df, -np.abs(x)), 1e-300))


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))
