"""The base of all distributions: a family states its formulas, and this class derives the rest."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    Seed,
    generator,
    integer,
    suggest,
)
from bayesrel.distributions._base.formulas import Formulas
from bayesrel.distributions._base.parameter import Parameter
from bayesrel.distributions._base.predictive import Average
from bayesrel.distributions._base.special import score

#: A parameter: numbers, a posterior variable, or an expression or callable in other variables.
Value: TypeAlias = ArrayLike | Parameter | str | Callable[..., Any]
#: What a family's formulas read, by name: arrays, and for a derived family also distributions.
Parameters: TypeAlias = dict[str, Any]


class Domain(NamedTuple):
    allows: Callable[[Array], Array]
    wanted: str


REAL = Domain(np.isfinite, "a finite number")
POSITIVE = Domain(lambda x: np.isfinite(x) & (x > 0), "a positive number")


def is_symbolic(value: object) -> bool:
    return isinstance(value, Parameter | str) or callable(value)


class Distribution:
    """The base of all distributions, whose methods are exact in both tails.

    A parameter is a number, an array, a posterior variable such as ``post["mu"]``, or a formula in the other variables
    of a problem. Arrays broadcast. With posterior variables, the methods describe the predictive distribution. With a
    formula they raise an InputError, since it has a value only within a problem.

    Attributes
    ----------
    shape : tuple of int
        Empty for one variable, and the length of a vector otherwise.

    Examples
    --------
    >>> import bayesrel as br
    >>> strength = br.Normal(mean=30, std=3)
    >>> print(f"{strength.cdf(27):.4f} {strength.ppf(0.05):.2f} {strength.to_normal(24):.1f}")
    0.1587 25.07 -2.0
    """

    # A family declares these two and writes _native, _from_normal, _logcdf, _logsf, _logpdf and _moments.
    #: The sets of parameters that define it.
    _forms: ClassVar[tuple[tuple[str, ...], ...]]
    #: Parameters that are not listed are REAL.
    _domains: ClassVar[Mapping[str, Domain]] = {}
    #: Keywords that take a word, with the words allowed. Each is kept as an attribute.
    _options: ClassVar[Mapping[str, str]] = {}

    #: The predictive distribution in closed form, where a fit knows it.
    _exact: Distribution | None = None
    #: For a new specimen of a new group: the same with the group's effect as a parameter, which repeated values share.
    _one_group: Distribution | None = None
    #: True where the lowest value stands for all below it, of which nothing is known.
    _censored = False
    #: True where it is known to describe a year's largest value.
    _yearly = False
    #: The years after which it takes a new value; 0 if it keeps one for life.
    _pace: int = 0
    #: For a field: the matrix that makes its elements' normal scores from independent ones.
    _basis: Array | None = None
    #: For an entry of the catalogue: its unit, and the entry with its arguments.
    _unit: str | None = None
    _choice: object = None
    #: True for a load whose years are not independent, so that `_over` gives another form for each period.
    _tied = False

    def __init_subclass__(cls) -> None:
        # help() and editors then show a family's own keywords.
        if "_forms" in cls.__dict__ and cls.__init__ is Distribution.__init__:
            names = dict.fromkeys([*(name for form in cls._forms for name in form), "size"])
            keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
            cls.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]

    def __init__(self, *unnamed: object, size: int | None = None, **parameters: Any) -> None:
        if unnamed:
            example = ", ".join(f"{name}=..." for name in self._forms[0])
            raise InputError(
                f"{type(self).__name__} got {unnamed!r} without names. Write {type(self).__name__}({example})."
            )
        self._size = None if size is None else integer(f"{type(self).__name__}: size", size)
        self._bound = False
        self._define({name: value for name, value in parameters.items() if value is not None})

    def _native(self, **given: Array) -> Parameters:
        """The parameters that the formulas read from ``self._p``, from one of the forms."""
        return given

    def _from_normal(self, u: Array) -> Array:
        raise NotImplementedError

    def _logcdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _logsf(self, x: Array) -> Array:
        raise NotImplementedError

    def _logpdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _moments(self) -> tuple[Array, Array]:
        """Mean and standard deviation; by quadrature unless the family knows them."""
        # A fine grid copes with kinks, and its ends show a moment that does not exist.
        u = np.linspace(-37, 37, 741 if self._bound else 14801).reshape(-1, *(1,) * len(self.shape))
        x, weights = self._from_normal(u), special.softmax(-(u**2) / 2)
        first = weights * x
        low, high = (
            ~(np.abs(first[end]) <= 1e-9 * np.abs(first[1:-1]).max(axis=0)) | np.isinf(x[end]) for end in (0, -1)
        )
        mean = np.where(low & high, np.nan, np.where(low, -np.inf, np.where(high, np.inf, first.sum(axis=0))))
        second = (np.sqrt(weights) * (x - mean)) ** 2
        variance = second.sum(axis=0)
        exists = ~(low | high) & (second[0] + second[-1] <= 1e-9 * variance)
        return mean, np.where(exists, np.sqrt(variance), np.inf)

    def _remarks(self, resolve: Callable[[Any], Array]) -> Doubts:
        """Warnings about this variable at the design point, where `resolve` evaluates a symbolic parameter."""
        inner = (value for value in self._given.values() if isinstance(value, Distribution))
        return tuple(remark for dist in inner for remark in dist._remarks(resolve))

    def _stated_range(self) -> tuple[Array, Array]:
        """The values between which a table states it. Beyond them a rule stands in."""
        return np.array(-np.inf), np.array(np.inf)

    @property
    def _has_atoms(self) -> bool:
        """Whether single values have a probability of their own."""
        return any(value._has_atoms for value in self._given.values() if isinstance(value, Distribution))

    @property
    def _mixing(self) -> Array | None:
        """The basis of the field that this is, or that it is made from."""
        return next((part._basis for part in self._nested() if part._basis is not None), None)

    def _like(self, other: Distribution) -> Distribution:
        """`other` in its place: what replaces a renewed load is renewed in the same way."""
        return other

    def _over(self, years: float) -> Distribution:
        """The form to use for a reference period of this length."""
        return self

    def _specimen(self) -> Distribution:
        """What one test or one record shows, where this is the largest or the least of many."""
        return self

    def _define(self, given: Parameters) -> None:
        self._check_form(given)
        self._given = {name: self._checked(name, value) for name, value in given.items()}
        self._symbolic: bool = any(
            value._symbolic if isinstance(value, Distribution) else is_symbolic(value) for value in self._given.values()
        )
        shapes = {name: getattr(value, "shape", ()) for name, value in self._given.items()}
        shapes["size"] = (self._size,) if self._size and not self._bound else ()
        try:
            self.shape: tuple[int, ...] = np.broadcast_shapes(*shapes.values())
        except ValueError:
            sizes = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
            raise InputError(f"{type(self).__name__}: {sizes}. Give arrays of one length, or numbers.") from None
        if not self._symbolic:
            with np.errstate(all="ignore"):
                self._p = self._native(**self._given)

    def _check_form(self, given: Mapping[str, Any]) -> None:
        family = type(self).__name__
        if any(set(form) == set(given) for form in self._forms):
            return
        known = dict.fromkeys(name for form in self._forms for name in form)
        forms = "; or ".join(" and ".join(form) for form in self._forms)
        for name in given:
            if name not in known:
                raise InputError(f"{family} has no parameter {name!r}. {suggest(name, known)} It takes {forms}.")
        got = ", ".join(f"{name} = {value!r}" for name, value in given.items()) or "no parameters"
        if {"std", "cov"} <= set(given):
            raise InputError(f"{family} got both std and cov ({got}). Give only one of them.")
        raise InputError(f"{family} got {got}. Give {forms}.")

    def _checked(self, name: str, value: object) -> Any:
        if isinstance(value, Distribution):
            if name.startswith("dist"):
                return value
            raise InputError(
                f"{type(self).__name__}: {name} = {value!r} is a distribution. "
                f'Make it a variable of the problem and give its name, as in {name}="m".'
            )
        if is_symbolic(value):
            return value
        try:
            array = np.asarray(value, dtype=float) if self._bound else np.array(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{type(self).__name__}: {name} = {value!r} is not a number. Give one.") from None
        domain = self._domains.get(name, REAL)
        return self._require(name, array, domain.allows(array), f"Give {domain.wanted}.")

    def _require(self, name: str, value: Array, ok: Array, remedy: str) -> Array:
        """`value`, which must be `ok`.

        A random parameter may leave its domain far out in its tail. It is NaN there, and the engine weighs that.
        """
        if np.all(ok):
            return value
        if self._bound:
            return np.where(ok, value, np.nan)
        bad = np.broadcast_to(value, np.shape(ok))[~np.asarray(ok)].flat[0]
        raise InputError(f"{type(self).__name__}: {name} = {bad:g} is not allowed. {remedy}")

    def _std(self, mean: Array, std: Array | None, cov: Array | None) -> Array:
        if std is not None:
            return std
        assert cov is not None
        return np.abs(self._require("mean", mean, mean != 0, "A CoV needs a mean other than 0; give std.")) * cov

    def _leaves(self) -> Iterator[Any]:
        """Every symbolic parameter, those of wrapped distributions included."""
        for value in self._given.values():
            if isinstance(value, Distribution):
                yield from value._leaves()
            elif is_symbolic(value):
                yield value

    def _nested(self) -> Iterator[Distribution]:
        """This distribution, and every one that it wraps."""
        yield self
        for value in self._given.values():
            if isinstance(value, Distribution):
                yield from value._nested()

    def _in_one_group(self) -> Distribution:
        """The form in which several values are independent given the parameters."""
        if self._one_group is not None or not any(part._one_group for part in self._nested()):
            return self._one_group or self
        inner = {name: value for name, value in self._given.items() if isinstance(value, Distribution)}
        return self._replace(**{name: value._in_one_group() for name, value in inner.items()})

    def _bind(self, resolve: Callable[[Any], Array]) -> Distribution:
        """This distribution at a batch of points, which lie on a new last axis."""
        bound = copy.copy(self)
        bound._bound = True
        given: dict[str, Any] = {
            name: value._bind(resolve)
            if isinstance(value, Distribution)
            else resolve(value)
            if is_symbolic(value)
            else (value[..., None] if value.ndim else value)
            for name, value in self._given.items()
        }
        spreads = [given[key] for key in ("std", "cov") if key in given] + [given.get("mean", 1)] * ("cov" in given)
        if "mean" not in given or not np.any(
            vanishes := np.any([x == 0 for x in np.broadcast_arrays(*spreads)], axis=0)
        ):
            bound._define(given)
            return bound
        bound._define(
            given | {key: np.where(vanishes, 1.0, given[key]) for key in given.keys() & {"mean", "std", "cov"}}
        )
        return _Vanishing(bound, vanishes, given["mean"])

    def _replace(self, **parameters: Any) -> Self:
        changed = copy.copy(self)
        changed._exact = changed._one_group = None
        changed._define(self._given | parameters)
        return changed

    def __getstate__(self) -> dict[str, Any]:
        # The quadrature rule is large, and is rebuilt on demand.
        return {name: value for name, value in self.__dict__.items() if name != "_average"}

    def _marginal(self) -> Formulas:
        """What the public methods describe: this distribution, averaged over any posterior parameters."""
        if not self._symbolic:
            return self
        if self._exact is not None:
            return self._exact
        if "_average" not in self.__dict__:
            self._average = Average(self)
        return self._average

    def _apply(self, formula: str, x: ArrayLike) -> Array:
        marginal, x = self._marginal(), np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            return np.asarray(getattr(marginal, formula)(x) + np.zeros(marginal.shape))[()]

    def _to_normal(self, x: Array) -> Array:
        return score(self._logcdf(x), self._logsf(x))

    def from_normal(self, u: ArrayLike) -> Array:
        """The value whose standard normal score is `u`.

        Parameters
        ----------
        u : float or array
            Standard normal scores.

        Returns
        -------
        float or array
            The x for which ``cdf(x) = Phi(u)``.
        """
        return self._apply("_from_normal", u)

    def to_normal(self, x: ArrayLike) -> Array:
        """The standard normal score of `x`.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            The u for which ``Phi(u) = cdf(x)``.
        """
        return self._apply("_to_normal", x)

    def logcdf(self, x: ArrayLike) -> Array:
        """The logarithm of `cdf`, which keeps its digits far into the lower tail.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            -inf below the lowest value.
        """
        return self._apply("_logcdf", x)

    def logsf(self, x: ArrayLike) -> Array:
        """The logarithm of `sf`, which keeps its digits far into the upper tail.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            -inf above the highest value.
        """
        return self._apply("_logsf", x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            -inf where the density is 0.
        """
        return self._apply("_logpdf", x)

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of a value of at most `x`.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            From 0 to 1.
        """
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        """The probability of exceeding `x`.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            From 0 to 1. Unlike ``1 - cdf(x)``, it keeps its digits when it is small.
        """
        return np.exp(self.logsf(x))

    def pdf(self, x: ArrayLike) -> Array:
        """The probability density.

        Parameters
        ----------
        x : float or array
            The values. They broadcast against the parameters.

        Returns
        -------
        float or array
            The probability for each unit of `x`.
        """
        return np.exp(self.logpdf(x))

    def ppf(self, p: ArrayLike) -> Array:
        """The value below which lies probability `p`.

        Parameters
        ----------
        p : float or array
            Probabilities, such as 0.05 for a characteristic strength.

        Returns
        -------
        float or array
            The quantiles.

        Raises
        ------
        InputError
            If `p` is not from 0 to 1.
        """
        return self.from_normal(special.ndtri(_probability(p)))

    def isf(self, p: ArrayLike) -> Array:
        """The value that is exceeded with probability `p`.

        Parameters
        ----------
        p : float or array
            Probabilities, such as 1/50 for a yearly maximum with a return period of 50 years.

        Returns
        -------
        float or array
            The quantiles, counted from the top.

        Raises
        ------
        InputError
            If `p` is not from 0 to 1.
        """
        return self.from_normal(-special.ndtri(_probability(p)))

    def mean(self) -> Array:
        """The mean.

        Returns
        -------
        float or array
            Infinite or NaN where a heavy tail leaves none, as in the predictive distribution of a plain lognormal fit.
        """
        with np.errstate(all="ignore"):
            return (self._marginal()._moments()[0] + np.zeros(self.shape))[()]

    def std(self) -> Array:
        """The standard deviation.

        Returns
        -------
        float or array
            Infinite where a heavy tail leaves none.
        """
        with np.errstate(all="ignore"):
            return (self._marginal()._moments()[1] + np.zeros(self.shape))[()]

    def sample(self, n: int, seed: Seed = None) -> Array:
        """Independent random values.

        Parameters
        ----------
        n : int
            How many.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        array
            Of shape ``(n, *shape)``.

        Raises
        ------
        InputError
            If `n` is not a whole number of at least 1.

        Examples
        --------
        >>> import bayesrel as br
        >>> br.Gumbel(mean=100, cov=0.2, size=3).sample(1000, seed=1).shape
        (1000, 3)
        """
        if (mixing := self._mixing) is not None and not self._symbolic:
            return self.from_normal(generator(seed).standard_normal((integer("n", n), mixing.shape[1])) @ mixing.T)
        if (marginal := self._marginal()) is not self:
            return marginal.sample(n, seed)
        return self.from_normal(generator(seed).standard_normal((integer("n", n), *self.shape)))

    def __repr__(self) -> str:
        given = [f"{name}={_show(value)}" for name, value in self._given.items()]
        return f"{type(self).__name__}({', '.join(given + ([f'size={self._size}'] if self._size else []))})"


class _Vanishing(Distribution):
    """A distribution at a batch of points, at some of which its spread `vanishes` and leaves only the `mean`."""

    _has_atoms = True

    def __init__(self, others: Distribution, vanishes: Array, mean: Array) -> None:
        self._others, self._vanishes, self._mean = others, vanishes, mean
        self._given, self._symbolic, self._bound, self._size, self.shape = {}, False, True, None, others.shape

    def _from_normal(self, u: Array) -> Array:
        return np.where(self._vanishes, self._mean, self._others._from_normal(u))

    def _logcdf(self, x: Array) -> Array:
        return np.where(self._vanishes, np.where(x < self._mean, -np.inf, 0.0), self._others._logcdf(x))

    def _logsf(self, x: Array) -> Array:
        return np.where(self._vanishes, np.where(x < self._mean, 0.0, -np.inf), self._others._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        return np.where(self._vanishes, -np.inf, self._others._logpdf(x))


def _probability(p: ArrayLike) -> Array:
    p = np.asarray(p, dtype=float)
    if not np.all(inside := (p >= 0) & (p <= 1)):
        raise InputError(f"p = {p[~inside].flat[0]:g} is not a probability. Give a value from 0 to 1, as 0.05 for 5 %.")
    return p


def _show(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=8, formatter={"float_kind": "{:g}".format})
    return getattr(value, "__name__", None) or repr(value)
