"""Why it fails: the design point, alpha, importance factors and the share of each mode."""

from __future__ import annotations

import collections
from contextlib import suppress
from typing import Any

import numpy as np

from bayesrel._core import Array, Doubts, Json
from bayesrel.problem._api import YEAR, OutOfCalls, Space
from bayesrel.reliability._base.estimate import DesignPoint, Estimate, Sample
from bayesrel.reliability._base.view import View, log_normal
from bayesrel.reliability._results.beyond import beyond_tables
from bayesrel.reliability._search.regions import to_edge

_MOST = 20_000


def explain(space: Space, estimate: Estimate, rng: np.random.Generator) -> tuple[dict[str, Any], Doubts]:
    """The explanatory fields of a result, and what the variables have to say about the design point."""
    if not space.layout.dim:
        return {}, ()
    mean, variance = np.zeros(space.size), np.ones(space.size)
    if space.problem.evidence and estimate.updated is not None:
        mean, variance = _moments(space, _thinned(estimate.updated, rng))
    # An exact reading leaves its quantity no spread, and no importance.
    scale = np.where(variance > 1e-10, 1 / np.maximum(variance, 1e-10), 0)
    fields: dict[str, Any] = {"mode_shares": dict(estimate.mode_shares)}
    point = None
    if estimate.design_points:
        point, alpha = estimate.design_points[0].u, estimate.design_points[0].alpha
        squares = np.array([space.layout.influences(p.alpha, p.u) ** 2 * scale for p in estimate.design_points])
        influence = (np.array(estimate.point_shares) + 1e-300) @ (
            squares / np.maximum(squares.sum(axis=1)[:, None], 1e-300)
        )
        fields["design_points"] = tuple(_describe(space, p) for p in estimate.design_points)
    elif estimate.direction is not None:
        alpha, influence = estimate.direction, space.layout.influences(estimate.direction, np.zeros(space.size)) ** 2
    elif estimate.failures is not None and len(estimate.failures.z) and not np.isnan(estimate.pf):
        failures = _thinned(estimate.failures, rng)
        point, alpha = dominant(space, failures, estimate.updated if space.problem.evidence else None)
        # Behind a plane, both the squared shift and the loss of variance of a coordinate go with its alpha squared.
        failed_mean, failed_variance = _moments(space, failures)
        if not space.problem.evidence and len(space.layout.joined):
            variance = np.sum(space.layout.influences(np.eye(space.size)) ** 2, axis=0)
        # Under other copulas, the spread changes in the tail also for a variable that nothing reads.
        failed_variance[space.layout.linked] = variance[space.layout.linked]
        noise = 2.5 * variance * np.sqrt(2 / failures.effective_size)
        influence = ((failed_mean - mean) ** 2 + np.maximum(np.abs(failed_variance - variance) - noise, 0)) * scale
        if len(space.system.modes) > 1:
            fields["mode_shares"] = _mode_shares(space, failures, rng)
    else:
        return fields, ()
    if space.layout.year is not None:
        influence[space.layout.year] = 0
    importance = _by_label(space, influence / max(influence.sum(), 1e-300))
    fields |= {"alpha": _alpha(space, alpha), "importance": dict(sorted(importance.items(), key=lambda item: -item[1]))}
    if point is None:
        return fields, ()
    values = space.acting(point[None])
    remarks = (
        doubt.about(name)
        for name in space.layout.variables
        for doubt in space.problem.variables[name]._remarks(lambda leaf, name=name: values.resolve(name, leaf))
    )
    return fields | {"design_point": values.point()}, (
        *remarks,
        *beyond_tables(space, point, estimate.failures, importance),
    )


def _thinned(sample: Sample, rng: np.random.Generator) -> Sample:
    if len(sample.z) <= _MOST:
        return sample
    keep = rng.choice(len(sample.z), _MOST, replace=False)
    return Sample(
        sample.z[keep],
        sample.log_weight[keep],
        sample.margin[keep],
        None if sample.modes is None else sample.modes[:, keep],
    )


def _moments(space: Space, sample: Sample) -> tuple[Array, Array]:
    influences = space.layout.influences(space.lift(sample.z))
    mean = sample.weights @ influences
    return mean, sample.weights @ (influences - mean) ** 2


def dominant(space: Space, failures: Sample, updated: Sample | None) -> tuple[Array, Array]:
    """The point where the ray to the heaviest failure region enters it, and that ray's direction."""
    centre = np.zeros(space.dim) if updated is None else updated.weights @ updated.z
    z, weights = failures.z - centre, failures.weights
    best = target = z[np.argmax(log_normal(failures.z) + space.log_weight(failures.z))]
    for _ in range(4):
        reach = z @ target
        near = weights * (
            reach >= min(0.5 * np.quantile(reach, 0.9, weights=weights, method="inverted_cdf"), 0.5 * best @ target)
        )
        target = near @ z / near.sum() if near.sum() > 0 else target
    overall = weights @ z
    target = overall if np.linalg.norm(overall) > 0.8 * np.linalg.norm(target) else target
    point, view = centre + best, View(space)
    with suppress(OutOfCalls):
        inner, outer = (centre + target)[None], centre[None]
        margins = view.margin(np.vstack([inner, outer]))
        if margins[0] <= 0 < margins[1]:
            edge = to_edge(view, inner, outer, 1e-3)[0]
            point = edge[0] if space.log_weight(edge)[0] > -np.inf else point
    point, start, end = space.lift(np.stack([point, centre, centre + target]))
    return point, (end - start) / max(np.linalg.norm(end - start), 1e-300)


def _mode_shares(space: Space, failures: Sample, rng: np.random.Generator) -> dict[str, float]:
    """Where several modes fail together they share the point, so the shares sum to 1."""
    modes, weights = failures.modes, failures.weights
    if modes is None:
        if (n := int(min(1000, space.remaining))) < 50:
            return {}
        modes, weights = space.modes(space.lift(failures.resample(n, rng))), np.full(n, 1 / n)
    shares = (modes <= 0) / np.maximum(np.sum(modes <= 0, axis=0), 1) @ weights
    return dict(zip(space.system.modes, shares.tolist(), strict=True))


def _by_label(space: Space, values: Array) -> dict[str, float]:
    sums = dict.fromkeys(space.layout.labels, 0.0)
    for label, value in zip(space.layout.labels, values.tolist(), strict=True):
        sums[label] += value
    sums.pop(YEAR, None)
    return sums


def _alpha(space: Space, alpha: Array) -> dict[str, float]:
    """Signed for a variable. A posterior or a field, whose coordinates mean nothing alone, gets their length."""
    labels = space.layout.labels[: space.layout.free]
    counts = collections.Counter(labels)
    own = {label: x for label, x in zip(labels, alpha.tolist(), strict=False) if counts[label] == 1}
    return {label: own.get(label, float(np.sqrt(total))) for label, total in _by_label(space, alpha**2).items()}


def _describe(space: Space, point: DesignPoint) -> Json:
    described = {"beta": point.beta, "x": space.acting(point.u[None]).point(), "alpha": _alpha(space, point.alpha)}
    extras = {"mode": point.mode, "curvatures": None if point.curvatures is None else point.curvatures.tolist()}
    return described | {key: value for key, value in extras.items() if value is not None}
