"""Sobol' indices of failure: the shares of the variance of its indicator, by importance sampling.

Given a failing point, the closed index of a group asks how often it still fails with all else drawn afresh, and the
total index how often it no longer fails with that group drawn afresh. Both are conditional on failure, so a small pf
costs no more than a large one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesrel._core import Array, InputError, Seed, generator
from bayesrel.problem import Problem, Survived
from bayesrel.problem._api import Space
from bayesrel.reliability._base.estimate import Sample, widening
from bayesrel.reliability._base.view import View, log_normal
from bayesrel.reliability._sampling.auto import proposal
from bayesrel.reliability._sampling.update import Update, update
from bayesrel.reliability._search.importance import Sobol, draw

_REPLICATES, _POINTS = 16, 2048
#: The shares of fresh values that follow the variables themselves, and a wider copy where those have a weight.
_ORDINARY, _WIDE = 0.4, 0.1


@dataclass(frozen=True)
class _Group:
    label: str
    columns: list[int]
    weighted: bool


def indices(problem: Problem, seed: Seed, common: bool) -> dict[str, tuple[float, float, float, float]]:
    """By group: the first-order index and its error, and the total one and its error.

    Where failure is `common`, survival is sampled, whose indices are the same.
    """
    space, rng = Space(problem), generator(seed)
    if space.years > 1:
        raise InputError(
            f"Sobol' indices over {problem.reference_period} would need each year's loads as variables of their own. "
            "Ask a result for one year."
        )
    state = update(space, rng, 0.005)
    state = replace(state, view=replace(state.view, region="survival" if common else "failure"))
    mixture = None if state.degenerate else proposal(state, rng)
    if mixture is None:
        raise InputError("No importance density fits this problem, so it has no Sobol' indices. Use its importance.")
    uniform = Sobol(2 * space.dim + 2, rng, _REPLICATES)(_POINTS)
    index, hit = draw(state.view, mixture, uniform[:, : space.dim + 1])
    if hit.effective_size < 200:
        raise InputError("Too few points of the importance density fail to give Sobol' indices. Use the importance.")
    hit, replicate, groups = state.view.in_space(hit), index // _POINTS, _groups(space)
    weight = np.exp(hit.log_weight - state.log_total) / _POINTS
    ends = [state.view.to_u(c.mean[None])[0] for c in mixture.components] or [hit.weights @ hit.z]
    fresh = _Fresh(state, groups, np.array(ends), [c.log_mass for c in mixture.components] or [0.0], hit)
    fresh.draw(uniform[index, space.dim + 1 :])

    def jackknife(x: Array) -> Array:
        """The sum over all replicates, and then without each."""
        sums = np.bincount(replicate, x, _REPLICATES)
        return np.append(sums.sum(), sums.sum() - sums)

    def still_inside(redrawn: list[_Group]) -> tuple[Array, float]:
        """The chance of that, and the least step that it can take."""
        columns, u = [i for group in redrawn for i in group.columns], hit.z.copy()
        u[:, columns] = fresh.u[:, columns]
        own = weight * np.exp(fresh.log_weight(redrawn))
        inside = np.ones(len(u), dtype=bool)
        if redrawn:
            inside[own > 0] = replace(View(space), region=state.view.region).margin(u[own > 0]) <= 0
        return jackknife(own * inside) / jackknife(own), float(own @ own / own.sum() ** 2)

    pf, found = jackknife(weight) / np.append(_REPLICATES, np.full(_REPLICATES, _REPLICATES - 1)), {}
    for group in groups:
        (kept, step), (changed, other) = still_inside([g for g in groups if g is not group]), still_inside([group])
        first, total = (kept - pf) / (1 - pf), (1 - changed) / (1 - pf)
        errors = [widening(_REPLICATES) * np.sqrt(_REPLICATES - 1) * np.std(x[1:]) for x in (first, total)]
        # The error of the evidence's probability is that of pf, and where nothing was seen one point might have been.
        floors = np.where([kept[0] == 0, changed[0] == 1], [step, other], 0)
        shared = state.cov * pf[0] / (1 - pf[0]) * np.array([1 - first[0], total[0]])
        low, high = np.hypot(np.maximum(errors, floors), shared).tolist()
        found[group.label] = float(first[0]), low, float(total[0]), high
    return dict(sorted(found.items(), key=lambda item: -item[1][2]))


class _Fresh:
    """New values for every group, drawn in part towards the failures, and the weight of those of any set of groups."""

    def __init__(self, state: Update, groups: list[_Group], ends: Array, log_masses: list[float], hit: Sample) -> None:
        self._space, dim = state.view.space, state.view.dim
        self._centre, self._factor = np.zeros(dim), np.eye(dim)
        for group in (group for group in groups if group.weighted and state.sample is not None):
            assert state.sample is not None
            own, weights = state.sample.z[:, group.columns], state.sample.weights
            self._centre[group.columns] = mean = weights @ own
            covariance = (own - mean).T * weights @ (own - mean) + 1e-12 * np.eye(len(mean))
            self._factor[np.ix_(group.columns, group.columns)] = np.linalg.cholesky(covariance)
        self._means = np.vstack([np.zeros((2, dim)), np.linalg.solve(self._factor, (ends - self._centre).T).T])
        self._spreads = np.ones(self._means.shape)
        self._spreads[1, [i for group in groups if group.weighted for i in group.columns]] = 2
        self._shares = np.append([_ORDINARY, _WIDE], (1 - _ORDINARY - _WIDE) * special.softmax(log_masses))
        self._groups, self._allowed = groups, hit.z[np.argmax(hit.log_weight)]

    def draw(self, uniform: Array) -> None:
        chosen = np.minimum(np.searchsorted(np.cumsum(self._shares), uniform[:, 0]), len(self._shares) - 1)
        z = self._means[chosen] + self._spreads[chosen] * special.ndtri(uniform[:, 1:])
        self.u = self._centre + z @ self._factor.T
        #: By group: the log of its own density over that of each component, but for a constant.
        self._targets, self._densities = {}, {}
        for group in self._groups:
            own = group.columns
            self._targets[group.label] = log_normal(self.u[:, own])
            self._densities[group.label] = np.array(
                [
                    log_normal((z[:, own] - mean) / spread) - np.log(spread).sum()
                    for mean, spread in zip(self._means[:, own], self._spreads[:, own], strict=True)
                ]
            )
            if group.weighted:  # the weight is a product over the groups, so one allowed point serves for the others
                u = np.tile(self._allowed, (len(z), 1))
                u[:, own] = self.u[:, own]
                self._targets[group.label] += self._space.log_weight(u)

    def log_weight(self, groups: list[_Group]) -> Array:
        densities = sum((self._densities[group.label] for group in groups), np.log(self._shares)[:, None])
        found = sum(self._targets[group.label] for group in groups) - special.logsumexp(densities, axis=0)
        return found - found.max()


def _groups(space: Space) -> list[_Group]:
    """The coordinates in independent groups: what correlation or evidence ties together is one."""
    problem, layout = space.problem, space.layout

    def columns(*parts: slice) -> set[int]:
        return {i for part in parts for i in range(part.start, part.stop)}

    ties = [
        columns(*(layout.variables[other] for other in problem._with_partners([name]))) for name in layout.variables
    ]
    ties += [columns(part) for part in layout.sources.values()] + [set(parts.columns) for parts in layout._fields]
    weighted = columns(*(part for source, part in layout.sources.items() if source.weighted))
    together: dict[str, set[int]] = {"read": set(range(space.size, space.dim)), "survived": set()}
    for piece in problem.evidence:
        names = problem._with_partners(problem._inputs(piece._expressions())) & problem.variables.keys()
        own = columns(
            *(layout.variables[name] for name in names & layout.variables.keys() - problem._paces.keys()),
            *(part for (name, _), part in layout.past.items() if name in names),
            *(part for source, part in layout.sources.items() if not names.isdisjoint(layout.users[source])),
        )
        weighted |= own
        ties.append(own)
        # Sharp readings are solved for together, and all that was survived met one history of loads.
        if isinstance(piece, Survived):
            together["survived"] |= own
        elif piece._readings() and (space.readings.extra_dim or space.readings.absorbed):
            together["read"] |= own
    merged: list[set[int]] = []
    for tie in filter(None, [*ties, *together.values()]):
        merged = [*(other for other in merged if not other & tie), tie.union(*(o for o in merged if o & tie))]
    labels = [label.partition("[")[0] for label in layout.labels]
    return [
        _Group(", ".join(dict.fromkeys(labels[i] for i in own if i < len(labels))), own, not weighted.isdisjoint(own))
        for own in sorted(map(sorted, merged))
    ]
