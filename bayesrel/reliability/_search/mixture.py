"""Mixtures of Student distributions as importance densities, fitted so that they hold up in many dimensions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._core import Array
from bayesrel.reliability._base import tuning


@dataclass(frozen=True)
class Component:
    """Has the spreads `along` its orthonormal `axes`, and one spread `across` them."""

    mean: Array
    axes: Array
    along: Array
    across: float = 1.0
    #: The log of the integral that it is thought to cover.
    log_mass: float = 0.0
    #: The effective number of points that it was fitted to.
    support: float = 0.0
    df: float | None = None

    @staticmethod
    def round(dim: int, spread: float = 1.0) -> Component:
        return Component(np.zeros(dim), np.eye(dim, 1), np.full(1, spread), spread, df=np.inf)

    @staticmethod
    def half_space(point: Array) -> Component:
        """Shaped like the normal distribution beyond the plane through `point`."""
        beta = float(np.linalg.norm(point))
        axis, log_mass = _direction(point), float(special.log_ndtr(-beta))
        depth = np.exp(-0.5 * beta**2 - 0.5 * np.log(2 * np.pi) - log_mass)
        spread = np.sqrt(max(1 + beta * depth - depth**2, 1e-3))
        return Component(depth * axis, axis[:, None], np.full(1, 1.3 * spread), log_mass=log_mass)

    @property
    def _df(self) -> float:
        return self.df or max(6.0, 4.0 * len(self.mean))

    @property
    def log_width(self) -> float:
        """The mean log spread over all directions."""
        dim = len(self.mean)
        return float(np.sum(np.log(self.along)) + (dim - len(self.along)) * np.log(self.across)) / dim

    def twin(self) -> Component:
        """No narrower than the standard normal, which keeps the weights bounded behind a plane."""
        dim = len(self.mean)
        across = max(self.across * (1 + 0.5 / np.sqrt(dim)), 1)
        return replace(self, along=np.maximum(1.3 * self.along, 1), across=across, df=max(5.0, dim))

    def marginal(self, plane: Array) -> Component:
        """The distribution of ``z @ plane``, whose columns are orthonormal."""
        basis, parts = np.linalg.qr(plane.T @ self.axes)
        excess, turn = np.linalg.eigh(parts * (self.along**2 - self.across**2) @ parts.T)
        mean, axes = self.mean @ plane, basis @ turn
        along = np.sqrt(np.maximum(self.across**2 + excess, self.along.min(initial=self.across) ** 2))
        order = np.argsort(-np.abs(mean @ axes))
        return replace(self, mean=mean, axes=axes[:, order], along=along[order])

    def logpdf(self, z: Array, squares: Array | None = None) -> Array:
        dim, df = len(self.mean), self._df
        projected = z @ self.axes - self.mean @ self.axes
        distance = projected**2 @ self.along**-2.0
        if len(self.along) < dim:
            squares = np.einsum("ij,ij->i", z, z) if squares is None else squares
            rest = squares - 2 * z @ self.mean + self.mean @ self.mean - np.einsum("ij,ij->i", projected, projected)
            distance += np.maximum(rest, 0) / self.across**2
        volume = dim * self.log_width
        if df == np.inf:
            return -0.5 * distance - volume - 0.5 * dim * np.log(2 * np.pi)
        constant = special.gammaln((df + dim) / 2) - special.gammaln(df / 2) - 0.5 * dim * np.log(df * np.pi)
        return constant - volume - 0.5 * (df + dim) * np.log1p(distance / df)

    def transform(self, uniform: Array) -> Array:
        """Points from dim + 1 uniform numbers each. The first, the most even in a Sobol' set, go to the axes."""
        slot = min(len(self.along), 3) if self._df < np.inf else len(self.mean)
        x = special.ndtri(np.delete(uniform, slot, axis=1))
        x[:, : len(self.along)] *= self.along
        x[:, len(self.along) :] *= self.across
        if self._df < np.inf:
            x *= np.sqrt(self._df / 2 / special.gammaincinv(self._df / 2, uniform[:, slot]))[:, None]
        if len(self.along) > 3:
            return self.mean + x @ np.linalg.qr(self.axes, mode="complete")[0].T
        # Reflections turn the first coordinates onto the axes, without a full matrix.
        vectors, factors = np.linalg.qr(self.axes, mode="raw")
        for i in reversed(range(len(factors))):
            v = np.concatenate([[1.0], vectors[i, i + 1 :]])
            x[:, i:] -= factors[i] * np.outer(x[:, i:] @ v, v)
        return self.mean + x

    def refit(self, z: Array, weights: Array, size: float) -> Component:
        """Moved to weighted points that are worth `size` independent ones, as far as they show more than noise."""
        dim, trust = len(self.mean), size / (size + 3)
        centre = weights @ z
        noise = (weights @ (z - centre) ** 2).mean() / max(size - 1, 0.1)
        if self.mean.any():
            shift, axis = centre - self.mean, _direction(self.mean)
            mean = self.mean + trust * ((shift @ axis) * axis + _denoised(shift - (shift @ axis) * axis, noise))
        elif dim > 10:
            axis = _direction(_denoised(centre, noise))
            mean = (centre @ axis) * axis
        else:
            mean = centre
        axis, deviations = _direction(mean), z - mean
        seen = weights @ (deviations @ axis) ** 2
        before = self.across**2 + (axis @ self.axes) ** 2 @ (self.along**2 - self.across**2)
        along = np.sqrt(trust * seen + (1 - trust) * before)
        rest = max(weights @ np.sum(deviations**2, axis=1) - seen, 0) / max(dim - 1, 1)
        across = float(np.sqrt(trust * rest + (1 - trust) * self.across**2))
        fitted = replace(self, mean=mean, axes=axis[:, None], along=np.full(1, along), across=across, support=size)
        return (
            fitted._with_shape(deviations, weights, size)
            if dim > 1 and size > dim * (1 if dim <= 10 else 3)
            else fitted
        )

    def _with_shape(self, deviations: Array, weights: Array, size: float) -> Component:
        """Add the principal directions whose variance stands out from the Marchenko-Pastur range of pure noise."""
        dim, axis = len(self.mean), self.axes[:, 0]
        root = self.across * np.eye(dim) + (self.along[0] - self.across) * np.outer(axis, axis)
        white = np.linalg.solve(root, deviations.T)
        values, vectors = np.linalg.eigh((white * weights) @ white.T)
        noise = np.sqrt(1.5 * dim / size)
        bulk = np.median(values) if dim > 6 else 1.0
        real = (values > bulk * (1 + noise) ** 2) | (values < bulk * max(1 - noise, 0) ** 2)
        if not real.any():
            return self
        level = max(values[~real].mean(), 1e-12) if not real.all() else 1.0  # chains that never moved leave none
        values = np.where(real, np.maximum(values, 0) + (1 / size if size < 30 * dim else 1e-13), level)
        variances, axes = np.linalg.eigh(root @ (vectors * values) @ vectors.T @ root)
        across = self.across * np.sqrt(level)
        spreads = np.sqrt(np.maximum(variances, 1e-15 * variances.max()))
        order = np.argsort(-np.abs(axis @ axes))
        order = order[(np.abs(spreads[order] / across - 1) > 1e-6) | (order == order[0])]
        return replace(self, axes=axes[:, order], along=spreads[order], across=float(across))


@dataclass(frozen=True)
class Mixture:
    """Its components by their masses, with widened twins, and a share `guard_share` for one broad `guard`."""

    components: tuple[Component, ...]
    guard: Component
    guard_share: float = tuning.GUARD

    @cached_property
    def _parts(self) -> tuple[list[Component], Array]:
        if not self.components:
            return [self.guard], np.ones(1)
        shares = (1 - tuning.EVEN) * special.softmax([c.log_mass for c in self.components]) + tuning.EVEN / len(
            self.components
        )
        shares *= 1 - self.guard_share
        parts = [*self.components, *(c.twin() for c in self.components), self.guard]
        return parts, np.concatenate([(1 - tuning.TWINS) * shares, tuning.TWINS * shares, [self.guard_share]])

    def logpdf(self, z: Array) -> Array:
        total, squares = np.full(len(z), -np.inf), np.einsum("ij,ij->i", z, z)
        for part, share in zip(*self._parts, strict=True):
            total = np.logaddexp(total, part.logpdf(z, squares) + np.log(share))
        return total

    def transform(self, uniform: Array) -> Array:
        """The first number picks the component, and what is left of it serves again, so that strata stay even."""
        parts, shares = self._parts
        edges = np.concatenate([[0], np.cumsum(shares)])
        chosen = np.minimum(np.searchsorted(edges, uniform[:, 0], side="right") - 1, len(parts) - 1)
        uniform = np.column_stack([(uniform[:, 0] - edges[chosen]) / shares[chosen], uniform[:, 1:]])
        uniform = np.clip(uniform, 1e-16, 1 - 1e-16)
        z = np.empty((len(uniform), uniform.shape[1] - 1))
        for i in np.unique(chosen):
            z[chosen == i] = parts[i].transform(uniform[chosen == i])
        return z

    def refit(self, z: Array, log_weights: Array) -> Mixture:
        """One step of expectation-maximisation on points whose weights sum to the integral."""
        squares = np.einsum("ij,ij->i", z, z)
        shares = self._parts[1][: len(self.components)]
        owners = np.stack([c.logpdf(z, squares) for c in self.components]) + np.log(shares)[:, None]
        owners = special.softmax(owners, axis=0)
        top = log_weights.max()
        weights, fitted = np.exp(log_weights - top), []
        for component, owned in zip(self.components, owners, strict=True):
            mine = owned > 1e-3
            w = weights[mine] * owned[mine]
            if w.sum() < 1e-100:
                fitted.append(replace(component, log_mass=min(component.log_mass, top)))
                continue
            log_mass = float(top + np.log(w.sum()))
            w = np.minimum(w, w.sum() / np.sqrt(max(owned.sum(), 1)))  # one point must not pull a component onto itself
            w /= w.sum()
            size = float(1 / np.sum(w**2))
            if size > max(4, component.support / 2):
                component = component.refit(z[mine], w, size)
            fitted.append(replace(component, log_mass=log_mass))
        return replace(self, components=tuple(fitted))


def fit_points(z: Array, size: float, weights: Array | None = None) -> Component:
    """A component for points that are worth `size` independent ones."""
    weights = np.full(len(z), 1 / len(z)) if weights is None else weights
    spread = float(np.sqrt(weights @ np.mean((z - weights @ z) ** 2, axis=1)))
    start = replace(Component.round(z.shape[1], min(max(2 * spread, 1e-3), 1)), df=None)
    return start.refit(z, weights, size)


def clusters(z: Array, depth: int = 4) -> list[Array]:
    """The points, split wherever their widest direction shows two clear groups."""
    if depth and len(z) >= 8:
        centred = z - z.mean(axis=0)
        position = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
        order, k = np.argsort(position), np.arange(1, len(z))
        between = np.cumsum(position[order])[:-1] ** 2 * len(z) / (k * (len(z) - k))
        cut = int(np.argmax(between)) + 1
        if between.max() > 0.8 * (position @ position) > 0:  # 0.64 for a normal, 0.75 for a uniform
            return clusters(z[order[:cut]], depth - 1) + clusters(z[order[cut:]], depth - 1)
    return [z]


def _direction(vector: Array) -> Array:
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.eye(len(vector))[0]


def _denoised(shift: Array, noise: float) -> Array:
    """Keep the coordinates that stand out from a variance of `noise`, and shrink the others together (James-Stein)."""
    small = shift**2 < (2 * np.log(len(shift)) + 4) * noise
    count, energy = small.sum(), np.sum(shift[small] ** 2)
    return np.where(small, shift * max(0, 1 - noise * (count + 1.5 * np.sqrt(count)) / max(energy, 1e-300)), shift)
