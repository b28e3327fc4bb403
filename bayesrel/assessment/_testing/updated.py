"""The distribution of any variable or quantity, before and after the evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._core import (
    Array,
    Doubt,
    Doubts,
    InputError,
    Seed,
    announce,
    generator,
    integer,
    messages,
    number,
    trusted,
)
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Axis, Parameter
from bayesrel.inference._api import idata_from
from bayesrel.problem import Problem
from bayesrel.problem._api import Expression, Formula, Space
from bayesrel.reliability._api import Sample, Sobol, Update, draw, effective_draws, update

if TYPE_CHECKING:
    import xarray as xr

_MOST = 3_000_000
#: Fewer effective draws of a bare posterior than the first are worth a word; than the second, they are not trusted.
_FEW, _TOO_FEW = 400, 100


def updated(
    problem: Problem,
    what: str | Sequence[str] | Mapping[str, Formula] | None = None,
    *,
    at: float | None = None,
    draws: int = 4000,
    seed: Seed = None,
) -> Any:
    """Draws given the evidence, in the group ``posterior``, and without it, in ``prior``, as ArviZ takes them.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    what : str, list of str or dict, optional
        Names or formulas, or formulas by the names to give them. By default, all uncertain variables and quantities,
        and the parameters of the posteriors. A parameter whose name is taken gets that of a variable before it: fc_mu.
    at : float, optional
        The time at which to read them; by default the problem's own.
    draws : int, default 4000
        The number of draws in each group.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    InferenceData, or with ArviZ 1 a DataTree
        The attributes of ``posterior`` hold ``evidence_probability``, ``converged`` and ``warnings``.

    Raises
    ------
    InputError
        If `what` reads an unknown name, or the evidence is impossible.

    Warns
    -----
    ReliabilityWarning
        If the draws are worth few independent ones, or a formula is NaN at some.

    Examples
    --------
    A reading as uncertain as the prior moves the mean halfway:

    >>> import bayesrel as br
    >>> from bayesrel.assessment import updated
    >>> bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S")
    >>> found = updated(bar.given(br.Measurement("R", value=120, std=15)), "R", seed=1)
    >>> print(round(float(found.prior["R"].mean()), -1), round(float(found.posterior["R"].mean()), -1))
    100.0 110.0
    """
    rng, draws, space = generator(seed), integer("draws", draws), Space(problem)
    parameters = _parameters(problem)
    if what is None:
        uncertain = [name for name, x in problem.variables.items() if isinstance(x, Distribution | Parameter)]
        what = [*uncertain, *problem.quantities, *(name for name, (_, main) in parameters.items() if main)]
    if not isinstance(what, Mapping):
        names = [what] if isinstance(what, str) else what
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise InputError(f'what = {what!r:.60} is not allowed. Give names, or a dict such as {{"loss": formula}}.')
        what = {name: name for name in names}
    if at is not None:
        at = number("at", at, at_least=0)
        problem._check_clock()
    picked = {name: parameters[x][0] for name, x in what.items() if isinstance(x, str) and x in parameters}
    formulas = {name: Expression(formula, "what", at) for name, formula in what.items() if name not in picked}
    for formula in formulas.values():
        formula.needs(problem._known)

    groups, doubts = {}, list(space.doubts)
    for group, own in (("prior", Space(problem._with(evidence=()))), ("posterior", space)):
        state = update(own, rng, 0.005)
        u, size = _points(state, draws, rng)
        if size < draws:
            doubts.append(Doubt("few_points", f"The {group} draws are worth only about {size:.0f} independent ones."))
        values = own.values(own.lift(u))
        arrays = {name: values(formula) for name, formula in formulas.items()}
        arrays |= {name: values.resolve("", parameter) for name, parameter in picked.items()}
        axes = {name: _axes(problem, formula) for name, formula in formulas.items()}
        groups[group] = _dataset({name: arrays[name] for name in what}, axes | {n: p.axes for n, p in picked.items()})
    doubts += state.doubts + _checks(space, state, u, arrays)
    announce(doubts)
    groups["posterior"].attrs = {
        "evidence_probability": float(np.exp(min(state.log_evidence or 0.0, 700))),
        "converged": int(trusted(doubts)),
        "warnings": list(messages(doubts)),
    }
    return idata_from(groups)


def _parameters(problem: Problem) -> dict[str, tuple[Parameter, bool]]:
    """The variables of the posteriors under names that are free, and whether each is one to give unasked."""
    layout, found = problem._layout, {}
    owners = {source.posterior: part for source, part in layout.sources.items() if source.posterior is not None}
    for posterior, part in owners.items():
        user = layout.labels[part.start].removeprefix("posterior of ").split(",")[0]
        main = posterior._parameters()
        for name in posterior._source.shapes:
            own, same = posterior[name], problem.variables.get(name)
            if isinstance(same, Parameter) and (same.sources, repr(same)) == (own.sources, repr(own)):
                continue
            taken = name in problem._known or any(name in other for other in owners if other is not posterior)
            if (key := f"{user}_{name}" if taken else name) not in problem._known:
                found[key] = own, name in main
    return found


def _axes(problem: Problem, formula: Expression) -> tuple[Axis, ...]:
    """The dimensions of the posterior's vectors that a formula reads, if they all have the same."""
    found, pending, seen = set(), list(formula.needs(problem._known)), set()
    while pending:
        seen.add(name := pending.pop())
        x = problem.variables.get(name)
        leaves = x._leaves() if isinstance(x, Distribution) else [x]
        found |= {leaf.axes for leaf in leaves if isinstance(leaf, Parameter) and leaf.shape}
        pending += [need for need in problem._needs[name] if need not in seen]
    return found.pop() if len(found) == 1 else ()


def _dataset(arrays: Mapping[str, Array], axes: Mapping[str, tuple[Axis, ...]]) -> xr.Dataset:
    import xarray as xr

    variables, coords = {}, dict[str, Any]()
    for name, x in arrays.items():
        dims = [f"{name}_dim_{i}" for i in range(x.ndim - 1)]
        for i, (dim, labels) in enumerate(axes[name] if len(axes[name]) == len(dims) else ()):
            if dim and dim not in dims and dim not in arrays and labels and len(labels) == x.shape[i]:
                # A selection has other labels along the same dimension, and so needs one of its own.
                dims[i] = dim if coords.get(dim, list(labels)) == list(labels) else f"{name}_{dim}"
                coords[dims[i]] = list(labels)
        variables[name] = ("chain", "draw", *dims), np.moveaxis(x, -1, 0)[None].copy()
    return xr.Dataset(variables, coords | {"chain": [0], "draw": np.arange(x.shape[-1] if arrays else 0)})


def _checks(space: Space, state: Update, u: Array, arrays: Mapping[str, Array]) -> Doubts:
    """What `analyze` would say of the same problem."""
    full, doubts = space.weigh(u).full, []
    if full.shape[1] > space.size and full[:, -1].any():
        space.refuse_undefined()
    for name in (name for name, x in arrays.items() if np.isnan(x).any()):
        share = np.isnan(arrays[name]).reshape(-1, len(u)).any(axis=0).mean()
        text = (
            f"{name!r} is NaN in {share:.2%} of the draws. Give the variables distributions that exclude such points."
        )
        doubts.append(Doubt("undefined", text))
    if state.sample is not None and space.problem.evidence and (count := effective_draws(space, state.sample)) < _FEW:
        text = (
            f"The evidence leaves only about {count:.0f} effective draws of a posterior, which say nothing of the tail "
            "beyond them. Give the posterior its model, as in br.Posterior(idata, model=model)."
        )
        doubts.append(Doubt("draws_only", text, grave=count < _TOO_FEW))
    return tuple(doubts)


def _points(state: Update, n: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Unweighted points, and the number of independent ones that they come from."""
    if state.sample is None:
        return rng.standard_normal((n, state.view.dim)), np.inf
    if state.mixture is None or state.source is None:
        return state.sample.resample(n, rng), len(state.sample.z) / 8
    # Resampling from a far larger sample leaves few points twice.
    sample, sobol, spent = state.sample, Sobol(state.source.dim + 1, rng), 0
    while sample.effective_size < 4 * n and spent < max(_MOST // state.source.dim, 20 * n):
        spent += (size := min(8 * n, _MOST // state.source.dim))
        sample = Sample.join([sample, state.source.in_space(draw(state.source, state.mixture, sobol(size))[1])])
    return sample.resample(n, rng), sample.effective_size
