"""How much beta rests on the prior, by raising the prior to a power."""

from __future__ import annotations

import functools
import operator
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from bayesrel._core import Doubts, InputError, Seed, announce, distinct, generator, messages, number, suggest, trusted
from bayesrel.distributions._api import Parameter
from bayesrel.problem import Likelihood, Problem
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly

#: Half and twice the prior's weight.
POWERS = (0.5, 2.0)


@dataclass(frozen=True)
class PriorSensitivity:
    """What `prior_sensitivity` returns.

    Attributes
    ----------
    beta : dict of float
        By the power of the prior, of which 1 is the problem as it stands.
    pf : dict of float
        Likewise.
    cov : dict of float
        The numerical CoV of each pf.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    beta: dict[float, float]
    pf: dict[float, float]
    cov: dict[float, float]
    converged: bool
    warnings: tuple[str, ...]
    _doubts: Doubts = field(default=(), repr=False)

    @property
    def change(self) -> float:
        """The most that beta moves."""
        return max(abs(beta - self.beta[1]) for beta in self.beta.values())

    def __str__(self) -> str:
        rows = [f"  {power:15g}{beta:8.2f}{self.pf[power]:11.2e}" for power, beta in self.beta.items()]
        head = [
            f"beta moves by up to {self.change:.2f} with the prior.",
            f"  {'weight of prior':>15}{'beta':>8}{'pf':>11}",
        ]
        return "\n".join([*head, *rows, *(f"  warning: {text}" for text in self.warnings)])


def log_prior(problem: Problem, names: Collection[str] | None = None) -> Parameter | None:
    """That of all the problem's posteriors, less its median at their draws, if any of it can be scaled."""
    terms = []
    for source in problem._layout.sources:
        if source.posterior is not None and (term := source.posterior._log_prior(names)) is not None:
            at_draws = source.values(source.draws().reshape(-1, source.dim)[::8])
            if np.ptp(level := term.evaluate(lambda _, known=at_draws: known)) > 1e-9:
                terms.append(term - np.median(level))
    return functools.reduce(operator.add, terms) if terms else None


def under_power(problem: Problem, prior: Parameter, power: float, target_cov: float, seed: Seed) -> Result:
    """The analysis with the prior raised to `power`. That is one more weight, so no posterior is sampled again."""
    name = "log_prior" + "_" * max(map(len, problem._known))
    scaled = problem._with(variables={**problem.variables, name: (power - 1) * prior})
    return analyze_quietly(scaled.given(Likelihood(name)), "auto", target_cov, None, seed)


def prior_sensitivity(
    problem: Problem,
    powers: Iterable[float] = POWERS,
    *,
    parameters: Collection[str] | None = None,
    target_cov: float = 0.025,
    seed: Seed = None,
) -> PriorSensitivity:
    """beta if the priors of the problem's posteriors counted for less, or for more. No posterior is sampled again.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    powers : list of float, default (0.5, 2.0)
        The weights to give the prior. With 0.5 a prior that is worth four tests counts as two.
    parameters : list of str, optional
        The parameters whose priors to scale. By default those of all that are not drawn from a population, as the
        effects of a hierarchy are. A flat prior and a known spread have no weight to change.
    target_cov : float, default 0.025
        As in `analyze`, for each power.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    PriorSensitivity
        It prints as a table.

    Raises
    ------
    InputError
        If the problem has no posterior, or one without its model; or if a named parameter has no prior to scale.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import prior_sensitivity
    >>> cores = br.fit([38, 41], "normal", prior={"m": 44, "n": 4, "known_std": 3}, seed=1)
    >>> found = prior_sensitivity(br.Problem({"fc": cores.predictive}, "fc - 30"), seed=1)
    >>> print(f"{found.beta[0.5]:.1f} {found.beta[1]:.1f}")
    3.5 3.9
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    given = powers if isinstance(powers, Iterable) else [powers]
    powers = sorted({1.0, *(number("powers", power, above=0) for power in given)})
    parameters = [parameters] if isinstance(parameters, str) else parameters
    posteriors = [source.posterior for source in problem._layout.sources if source.posterior is not None]
    for name in (name for name in parameters or () if log_prior(problem, [name]) is None):
        known = [own for one in posteriors for own in one if one._log_prior([own]) is not None]
        raise InputError(f"parameters: {name!r} has no prior to scale. {suggest(name, known)}")
    if not posteriors or any(source.discrete for source in problem._layout.sources):
        raise InputError(
            "The problem's priors are not known. Take its variables from a fit, or from a Posterior that has its model."
        )
    rng, prior = generator(seed), log_prior(problem, parameters)
    plain = analyze_quietly(problem, "auto", target_cov, None, rng)
    results = {p: plain if p == 1 or prior is None else under_power(problem, prior, p, target_cov, rng) for p in powers}
    doubts = list(plain._doubts)
    for power, result in results.items():
        doubts += [
            d.about(f"With the prior to the power {power:g}")
            for d in result._doubts
            if d.grave and d not in plain._doubts
        ]
    announce(doubts)
    beta, pf, cov = ({p: float(getattr(r, key)) for p, r in results.items()} for key in ("beta", "pf", "cov"))
    return PriorSensitivity(beta, pf, cov, trusted(doubts), messages(doubts), distinct(doubts))
