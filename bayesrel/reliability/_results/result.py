"""The outcome of an analysis."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    announce,
    generator,
    number,
    write_atomic,
)
from bayesrel.inference._api import opened, restore, unpack_fit
from bayesrel.problem import Problem
from bayesrel.problem._api import Space
from bayesrel.reliability._base.estimate import Estimate, Options
from bayesrel.reliability._draws.by_draw import beta_distribution
from bayesrel.reliability._results import sensitivity, sobol
from bayesrel.reliability._results.archive import pack
from bayesrel.reliability._results.html import result_html
from bayesrel.reliability._results.record import Record
from bayesrel.reliability._solvers import APPROXIMATIONS, solve

if TYPE_CHECKING:
    import pandas as pd

_FRUGAL = ("surrogate", "response_surface", "model_correction")


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Record):
    """A failure probability, with all that is needed to judge it.

    Attributes
    ----------
    pf : float
        Predictive: averaged over the posteriors, given the evidence. NaN where an approximation found no design point.
    beta : float
        The reliability index of that pf.
    cov : float or None
        The numerical CoV of pf; None for an approximation.
    converged : bool
        False if the result cannot be trusted; `warnings` then says why.
    findings : tuple of Finding
        Probable slips in the problem, each with a `kind` and a `message`. They change no figure.
    is_bound : bool
        True if no failure was found, so that pf is an upper bound and beta a lower one.
    calls : int
        The points at which the limit state was evaluated.
    runs : dict of int
        By the name of each quantity or mode that is a function, the points at which it was run for any purpose, the
        evidence included.
    emulated : Problem or None
        After "surrogate": the problem with emulators in place of its costly quantities, for any further question.
    evidence_probability : float or None
        The probability of the evidence, or its density if it holds measurements.
    design_point : dict of float
        The most probable failure, in physical units.
    alpha : dict of float
        Its direction, ``u* = beta * alpha``: loads are positive.
    importance : dict of float
        Each variable's share in causing failure, largest first. It is alpha squared for independent variables.
    design_points : tuple of dict
        Every one that FORM or SORM found, the most important first.
    warnings : tuple of str
        All that needs attention.
    mode_shares : dict of float
        Each failure mode's share of pf. They sum to 1.
    intervals : dict
        The intervals of beta that have been computed, by level.
    details : dict
        Further figures, which depend on the method.
    method : str
        The method that was used.
    seed : int or None
        The seed that repeats it.
    reference_period : str or None
        The period that pf refers to.
    problem : Problem or None
        What was analysed. A stored result lacks it.
    """

    _betas: list[tuple[Array, Array, Doubts]] = field(default_factory=list, compare=False)

    @property
    def omission(self) -> dict[str, float]:
        """The factor by which beta would be overstated if a variable were fixed at its median."""
        return {name: 1 / math.sqrt(1 - share) if share < 1 else math.inf for name, share in self.importance.items()}

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of pf from the numerical error alone.

        Parameters
        ----------
        level : float, default 0.95
            The confidence.

        Returns
        -------
        low, high : float
            If pf is only a bound, 0 and that bound.

        Raises
        ------
        InputError
            After an approximation, which states no error; or if `level` is not between 0 and 1.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> low, high = br.analyze(bar, seed=1).interval()
        >>> 0.011 < low < high < 0.016
        True
        """
        z = special.ndtri((1 + number("level", level, above=0, below=1)) / 2)
        if self.cov is None:
            raise InputError(f'method = {self.method!r} states no numerical error. Use method="auto" for an interval.')
        if self.is_bound:
            return 0.0, self.pf
        factor = math.exp(min(z * self.cov, 700))
        return self.pf / factor, min(self.pf * factor, 1.0)

    def beta_interval(self, level: float = 0.9) -> tuple[float, float]:
        """The equal-tailed credible interval of the index that would hold if the posteriors' parameters were known.

        It shows how far more tests could move beta. The predictive `beta` averages probabilities, which the worst
        parameters dominate, so it may lie below the interval.

        Parameters
        ----------
        level : float, default 0.9
            The probability within the interval.

        Returns
        -------
        low, high : float
            They are also kept in `intervals`.

        Raises
        ------
        InputError
            If the problem has no posterior; and for a stored result that lacks this level, or one of a costly model.

        Warns
        -----
        ReliabilityWarning
            If beta is only rough for much of the posterior.

        Examples
        --------
        Four tests leave the mean open by 1.5, and so beta by 0.5:

        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> result = br.analyze(br.Problem({"fc": cores.predictive}, "fc - 31"), seed=1)
        >>> print("{:.1f} to {:.1f}".format(*result.beta_interval(0.95)))
        2.0 to 4.0
        """
        interval, doubts = self._beta_interval(number("level", level, above=0, below=1))
        announce(doubts)
        return interval

    def _beta_interval(self, level: float) -> tuple[tuple[float, float], Doubts]:
        if level not in self.intervals:
            if self.method in _FRUGAL and self.emulated is None:
                raise InputError(
                    f"beta_interval after {self.method!r} would call the costly model some 300,000 times. "
                    'If that is affordable, ask a result of "auto".'
                )
            if not self._betas:
                self._betas.append(beta_distribution(self._problem("beta_interval"), self.seed, common=self.pf > 0.5))
            betas, weights, _ = self._betas[0]
            low, high = np.quantile(betas, [(1 - level) / 2, (1 + level) / 2], weights=weights, method="inverted_cdf")
            self.intervals[level] = float(low), float(high)
        return self.intervals[level], self._betas[0][2] if self._betas else ()

    def sensitivities(self) -> pd.DataFrame:
        """The derivative of beta with respect to each constant, and to each parameter as it was given.

        After a sampler, each row costs some 30,000 further calls.

        Returns
        -------
        pandas.DataFrame
            ``derivative`` by variable and parameter. After a sampler, ``error`` is its standard error.

        Raises
        ------
        InputError
            For a stored result, or one of a costly model.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> print(f"{br.analyze(bar, 'form').sensitivities().loc[('R', 'mean'), 'derivative']:.3f}")
        0.055
        """
        import pandas as pd

        problem = self._problem("sensitivities")
        if self.method in _FRUGAL and self.emulated is None:
            raise InputError(f'Derivatives after {self.method!r} would call the costly model. Ask a result of "form".')
        if self.method in APPROXIMATIONS:

            def again(changed: Problem) -> Estimate:
                return solve(
                    Space(changed),
                    self.method,
                    Options(check=len(self.design_points) > 1, start=self.details.get("start")),
                    generator(self.seed),
                )

            found = sensitivity.by_approximation(problem, again, first_order=self.method == "form")
        else:
            found = sensitivity.by_sampling(problem, self.seed)
        index = pd.MultiIndex.from_tuples(list(found), names=["variable", "parameter"])
        return pd.DataFrame(list(found.values()), index=index, columns=["derivative", "error"])

    def sobol_indices(self) -> pd.DataFrame:
        """Each variable's share in the variance of whether the structure fails.

        Variables that correlation or evidence ties together are one row, and so are a vector and a posterior. Each row
        costs some 30,000 further calls.

        Returns
        -------
        pandas.DataFrame
            ``first`` is the share that knowing the variable would remove, and ``total`` the share that would be left if
            all others were known. ``first_error`` and ``total_error`` are their standard errors. For a rare failure,
            which needs several variables to be bad together, the first are small and the totals sum to well over 1.

        Raises
        ------
        InputError
            For a stored result, a result without a failure or of a costly model, and a period whose years differ.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> br.analyze(bar, seed=1).sobol_indices()["total"].round(1).to_dict()
        {'R': 0.9, 'S': 0.7}
        """
        import pandas as pd

        problem = self._problem("sobol_indices")
        if self.method in _FRUGAL and self.emulated is None:
            raise InputError(f"Sobol' indices after {self.method!r} would call the costly model. Use the importance.")
        if self.is_bound or self.pf in (0, 1):
            raise InputError(f"pf = {self.pf:.2g} is only a bound, or leaves no variance, so it has no Sobol' indices.")
        found = sobol.indices(problem, self.seed, common=self.pf > 0.5)
        announce(doubt for doubt in self._doubts if doubt.kind == "draws_only")
        columns = ["first", "first_error", "total", "total_error"]
        return pd.DataFrame(list(found.values()), index=pd.Index(list(found), name="variable"), columns=columns)

    def _problem(self, what: str) -> Problem:
        if self.problem is None:
            raise InputError(
                f"{what} needs the problem, which a stored result lacks. Ask for it before saving, or rerun."
            )
        return self.emulated or self.problem

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a netCDF file, which `bayesrel.load` reads.

        Parameters
        ----------
        path : str or path
            The file. An earlier one is replaced only once the new one is whole.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> import bayesrel as br
        >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
        >>> br.analyze(bar, "form").save("bar.nc")
        >>> print(f"{br.load('bar.nc').beta:.3f}")
        2.219
        """
        write_atomic(path, pack(self))

    def _repr_html_(self) -> str:
        return result_html(self)


def load(path: str | os.PathLike[str], model: Any = None) -> Any:
    """The Result or the Posterior in a file that its `save`, or ``bayesrel run --out``, wrote. Loading runs no code.

    The posteriors' draws are in the same file, for ``xarray.open_datatree``.

    Parameters
    ----------
    path : str or path
        The file.
    model : pymc.Model, optional
        For the posterior of your own PyMC model: that model, which is checked against the stored draws.

    Returns
    -------
    Result or Posterior
        Whichever the file holds. A result comes without its problem.

    Raises
    ------
    InputError
        If the file cannot be read or is not one of these, or `model` does not belong to it.

    Examples
    --------
    >>> import bayesrel as br
    >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
    >>> cores.save("cores.nc")
    >>> print(f"{br.load('cores.nc').characteristic_value():.1f}")
    34.5
    """
    with opened(path) as tree:
        if (saved := unpack_fit(tree)) is None:
            if model is not None:
                raise InputError(f"{path} holds a result, which takes no model. Leave `model` out.")
            return Result.from_dict(json.loads(tree["result"].item()))
    return restore(saved, model)
