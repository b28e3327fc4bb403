"""Dependence through a Gaussian copula (the Nataf model)."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._core import Array, InputError, bisect, suggest
from bayesrel.distributions._base.distribution import Distribution
from bayesrel.distributions._base.parameter import Parameter
from bayesrel.distributions._base.predictive import posterior_nodes
from bayesrel.distributions._families.normal import Normal

_KINDS = ("pearson", "spearman", "copula")
_TERMS = 160
_REMEDY = 'Use correlation_kind="spearman" or "copula".'


def copula_factor(
    marginals: Mapping[str, Distribution], correlation: Mapping[tuple[str, str], Any], kind: str = "pearson"
) -> Array:
    """The lower triangular L with y = L u, where y holds the normal scores of `marginals`, one row an element.

    A key (name, name) correlates the elements of a vector, all equally or by a matrix. Between a vector and another
    variable the value broadcasts to (elements of the first, elements of the second).

    Examples
    --------
    >>> from bayesrel.distributions._nataf import copula_factor
    >>> from bayesrel import Exponential
    >>> both = {"x": Exponential(mean=1), "y": Exponential(mean=1)}
    >>> print(f"{copula_factor(both, {('x', 'y'): -0.403653})[1, 0]:.4f}")
    -0.5621
    """
    if kind not in _KINDS:
        raise InputError(f"correlation_kind = {kind!r} is not known. {suggest(kind, _KINDS)}")
    labels = [name + (str(list(i)) if i else "") for name, dist in marginals.items() for i in np.ndindex(dist.shape)]
    stated = _stated(marginals, correlation)
    i, j = np.nonzero(np.triu(stated, 1))
    matrix, r = np.eye(len(stated)), stated[i, j]
    if kind == "spearman":
        r = np.where(np.abs(r) == 1, r, 2 * np.sin(np.pi * r / 6))
    elif kind == "pearson" and len(r):
        r = _from_pearson(marginals, labels, i, j, _given_parameters(marginals, i, j, r))
    matrix[i, j] = matrix[j, i] = r
    values, vectors = np.linalg.eigh(matrix)
    if len(values) and values[0] < -1e-9:
        nearest = (vectors * values.clip(0)) @ vectors.T
        nearest /= np.sqrt(np.outer(np.diag(nearest), np.diag(nearest)))
        if np.abs(nearest - matrix).max() <= _rounding(stated):
            return _cholesky(nearest)
        involved = [label for label, part in zip(labels, vectors[:, 0], strict=True) if abs(part) > 0.05]
        raise InputError(
            f"correlation: the values among {', '.join(involved[:8])} cannot hold together (the copula's matrix has "
            f"the eigenvalue {values[0]:.3g}). Weaken them, or add the missing pairs: one that is left out counts as 0."
        )
    return _cholesky(matrix)


def _rounding(stated: Array) -> float:
    """How far rounding may have moved the values: a unit of their last decimal, taken as the third at most."""
    return next((10.0**-digits for digits in range(3, 9) if np.allclose(stated, stated.round(digits), 0, 1e-13)), 1e-8)


def _stated(marginals: Mapping[str, Distribution], correlation: Mapping[tuple[str, str], Any]) -> Array:
    sizes = {name: math.prod(dist.shape) for name, dist in marginals.items()}
    ends = np.cumsum(list(sizes.values()), dtype=int)
    rows = {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
    matrix = np.full((sum(sizes.values()),) * 2, np.nan)
    for key, value in correlation.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f'correlation: the key {key!r} is not a pair of names. Write {{("R", "S"): 0.5}}.')
        for name in key:
            if name not in rows:
                raise InputError(f"correlation: {name!r} is not a random variable. {suggest(name, rows)}")
        first, second = key
        block = _block(key, value, (sizes[first], sizes[second]))
        before = matrix[rows[first], rows[second]]
        if np.any(np.abs(before - block) > 1e-12):
            raise InputError(f"correlation: {key!r} = {value!r} contradicts the value of {key[::-1]!r}. Give it once.")
        matrix[rows[first], rows[second]], matrix[rows[second], rows[first]] = block, block.T
    return np.nan_to_num(matrix)


def _block(key: tuple[str, str], value: object, shape: tuple[int, int]) -> Array:
    field = f"correlation: {key!r} = {value!r}"
    try:
        given = np.asarray(np.nan if isinstance(value, str | bool) else value, dtype=float)
        block = np.broadcast_to(given[:, None] if given.ndim == 1 and shape[1] == 1 else given, shape).copy()
    except (TypeError, ValueError):
        raise InputError(f"{field} does not fit. Give a number, or a matrix of shape {shape}.") from None
    if not np.all(np.abs(block) <= 1 + 1e-12):
        raise InputError(f"{field} is not allowed. Give a number from -1 to 1.")
    if key[0] != key[1]:
        if min(shape) > 1 and given.ndim < 2:
            raise InputError(f"{field} does not say which elements are meant. Give a matrix of shape {shape}.")
    elif shape[0] == 1 and block[0, 0] != 1:
        raise InputError(f"{field} correlates a single variable with itself. Name two variables.")
    elif given.ndim == 0:
        np.fill_diagonal(block, 1)
    elif not (np.allclose(block, block.T, rtol=0, atol=1e-9) and np.allclose(np.diag(block), 1)):
        raise InputError(f"{field} is not a correlation matrix. Give a symmetric one with ones on its diagonal.")
    return block.clip(-1, 1)


@functools.cache
def _basis() -> tuple[Array, Array]:
    """A grid of scores, and orthonormal Hermite functions on it."""
    u = np.linspace(-37, 37, 3701)
    functions = np.zeros((_TERMS + 1, len(u)))
    functions[0] = np.exp(-(u**2) / 4) / np.linalg.norm(np.exp(-(u**2) / 4))
    for k in range(_TERMS):
        functions[k + 1] = (u * functions[k] - np.sqrt(k) * functions[k - 1]) / np.sqrt(k + 1)
    return u, functions


def _standardised(name: str, dist: Distribution) -> tuple[Array, Array | float]:
    """Each element's standardised values on the grid, times the root of its weights; and the share of its spread."""
    (u, functions), size = _basis(), math.prod(dist.shape)
    if isinstance(dist, Normal):
        return np.tile(functions[1], (size, 1)), 1.0
    if dist._symbolic:
        raise InputError(
            f"correlation: {name!r} has uncertain parameters, so a Pearson value does not fix its copula. {_REMEDY}"
        )
    if not np.all(np.isfinite(dist.std()) & (dist.std() > 0)):
        raise InputError(f"correlation: {name!r} has no finite, positive variance, and so no Pearson value. {_REMEDY}")
    x = dist.from_normal(u.reshape(-1, *(1,) * len(dist.shape))).reshape(len(u), size).T
    if (
        dist._has_atoms
    ):  # a jump lies anywhere between two scores, so the values beside it are averaged over their cells
        steps = np.diff(x, axis=1) != 0
        beside = np.pad(~steps, ((0, 0), (1, 1)), constant_values=True)
        jumps = (steps & (beside[:, :-2] | beside[:, 2:])).any(axis=0)
        cells = np.flatnonzero((np.append(jumps, False) | np.append(False, jumps)) & (np.abs(u) < 8))
        finer = u[cells, None] + (u[1] - u[0]) * (np.arange(200) - 99.5) / 200
        x[:, cells] = dist.from_normal(finer.reshape(-1, *(1,) * len(dist.shape))).reshape(-1, 200, size).mean(axis=1).T
    x = np.where(np.isfinite(x), x, 0) * functions[0]
    x -= np.outer(x @ functions[0], functions[0])
    spread = np.linalg.norm(x, axis=1)
    return x / spread[:, None], spread / np.ravel(dist.std()) if dist._has_atoms else 1.0


def _given_parameters(marginals: Mapping[str, Distribution], i: Array, j: Array, r: Array) -> Array:
    """The correlation given the posteriors' parameters that makes that of the variables themselves `r`."""
    fitted = {
        name: dist
        for name, dist in marginals.items()
        if isinstance(dist, Normal) and dist._symbolic and all(isinstance(x, Parameter) for x in dist._leaves())
    }
    if not fitted:
        return r
    weights, resolve = posterior_nodes(fitted.values())
    parts = []
    for name, dist in marginals.items():
        shape = (math.prod(dist.shape), len(weights))
        mean, std = np.zeros(shape), np.ones(shape)
        if name in fitted:
            if not np.all(np.isfinite(total := np.reshape(dist.std(), (-1, 1)))):
                raise InputError(f"correlation: {name!r} has no finite variance, and so no Pearson value. {_REMEDY}")
            mean, std = (
                np.broadcast_to(x, (*dist.shape, len(weights))).reshape(shape) / total
                for x in dist._bind(resolve)._moments()
            )
        parts.append((mean - (mean @ weights)[:, None], std))
    means, stds = (np.vstack(column) for column in zip(*parts, strict=True))
    between, within = (((x * weights) @ x.T)[i, j] for x in (means, stds))
    for k in np.flatnonzero(np.abs(r - between) > within + 1e-6)[:1]:
        raise InputError(
            f"correlation: {r[k]:g} cannot be attained with {', '.join(fitted)}, part of whose spread comes from the "
            f"posterior. Give a Pearson value from {between[k] - within[k]:.3g} to {between[k] + within[k]:.3g}. "
            f"{_REMEDY}"
        )
    return np.clip((r - between) / within, -1, 1)


def _from_pearson(marginals: Mapping[str, Distribution], labels: list[str], i: Array, j: Array, r: Array) -> Array:
    """By Mehler's formula r is a power series in rho, with products of Hermite coefficients as its own."""
    owners = np.array([name for name, dist in marginals.items() for _ in np.ndindex(dist.shape)])
    z = np.zeros((len(owners), len(_basis()[0])))
    kept = np.ones(len(owners))
    for name in dict.fromkeys(owners[np.union1d(i, j)].tolist()):
        z[owners == name], kept[owners == name] = _standardised(name, marginals[name])
    lowest, highest = (z @ z[:, ::-1].T)[i, j], (z @ z.T)[i, j]
    for k in np.flatnonzero((r < lowest - 1e-9) | (r > highest + 1e-9))[:1]:
        raise InputError(
            f"correlation: ({labels[i[k]]!r}, {labels[j[k]]!r}) = {r[k]:g} cannot be attained by these distributions. "
            f'Give a Pearson value from {lowest[k]:.4g} to {highest[k]:.4g}, or use correlation_kind="spearman".'
        )
    coefficients = z @ _basis()[1].T * kept[:, None]
    series = (coefficients[i] * coefficients[j]).T
    # Two more terms make both ends exact, also for a marginal with a kink, whose series falls slowly.
    up, down = highest - series.sum(axis=0), lowest - np.polynomial.polynomial.polyval(-1.0, series)
    series = np.vstack([series, (up - down) / 2, (up + down) / 2])
    series = series[: np.flatnonzero(np.abs(series).max(axis=1) > 1e-15)[-1] + 1]
    rho = bisect(lambda rho: np.polynomial.polynomial.polyval(rho, series, tensor=False) - r, -np.ones(len(r)), 1.0, 52)
    return np.where(r >= highest - 1e-12, 1.0, np.where(r <= lowest + 1e-12, -1.0, rho))


def _cholesky(matrix: Array) -> Array:
    """Cholesky's factor, with a column of zeros for each variable that the earlier ones determine."""
    factor = np.zeros_like(matrix)
    for k in range(len(matrix)):
        rest = matrix[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > 1e-11:
            factor[k:, k] = rest / np.sqrt(rest[0])
    if np.allclose(factor @ factor.T, matrix, rtol=0, atol=1e-7):
        return factor
    # Elimination loses a smooth field's nearly singular matrix; a triangularised square root does not.
    values, vectors = np.linalg.eigh(matrix)
    upper: Any = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T, mode="r")
    return upper.T * np.where(np.diag(upper) < 0, -1, 1)
