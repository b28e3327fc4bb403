"""The design points of many posterior draws at once. The way to fail that leads can change from draw to draw."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrel._core import Array
from bayesrel.problem._api import UNDEFINED
from bayesrel.reliability._base.view import View
from bayesrel.reliability._draws.scouts import SCOUTS, foretold
from bayesrel.reliability._first_order.design_point import Found, search
from bayesrel.reliability._search.regions import to_edge

_MOST_POINTS = 25
_PROBES_A_ROW, _FEWEST_PROBES, _TRIED = 8, 4096, 48
_RADII = np.array([1, 2, 3, 4.5, 6, 8, 11, 15])


class Points(NamedTuple):
    #: One entry for each way to fail.
    found: list[Found]
    #: The rows in which a probe failed.
    can_fail: Array
    #: False if there are more ways to fail than were followed.
    complete: bool


def by_form(view: View, start: Array | None = None) -> Found:
    """One design point for each row, from the origin or from that row of `start`."""
    assert view.held is not None
    start = np.zeros((len(view.held), view.dim)) if start is None else start
    parts = []
    # Blocks that fit the processor's cache are faster than one large array.
    for rows in blocks(len(view.held), 2 * view.dim * (view.dim + view.held.shape[1]), 400_000):
        parts.append(search(replace(view, held=view.held[rows]).margin, start[rows]))
    return Found(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("beta", "alpha", "converged")))


def design_points(view: View, rng: np.random.Generator, anchors: Array | None = None) -> Points:
    """The points found from the origin, towards each anchor, and towards failures that none of those explains.

    Every row is probed at a few widened points, and a way to fail that one row shows is then tried in all.
    """
    assert view.held is not None
    n = len(view.held)
    at_origin = _margin(view, np.zeros((n, view.dim)), np.arange(n))
    points, safe = [_from_origin(view, at_origin)], at_origin > 0
    if anchors is not None and (len(anchors) > 1 or not points[0].converged.all()):
        anchors = anchors[np.argsort(np.linalg.norm(anchors, axis=1))][: _MOST_POINTS - 1]
        points += [_from(view, _entries(view, anchor, safe)) for anchor in anchors]
    z, rows = _failed_probes(view, nearest(points), safe, rng)
    can_fail = np.isin(np.arange(n), rows)
    while True:
        # How far each failure lies towards a tangent plane of its row; at 1 the plane explains it.
        reach = np.max([_reach(point, z, rows) for point in points], axis=0)
        order = np.argsort(reach)[: np.count_nonzero(reach < 0.97)]
        if not len(order):
            break
        # A concave surface leaves many failures just short of its plane, so favour those that are far from it.
        tried = order[np.unique((np.linspace(0, 1, _TRIED) ** 3 * (len(order) - 1)).astype(int))]
        row, edge = rows[tried], to_edge(view, z[tried], np.zeros_like(z[tried]), 0.05, rows[tried])[0]
        found = by_form(replace(view, held=view.held[row]), edge)
        new = found.converged & (found.beta > 0)
        for point in points:
            new &= ~point.converged[row] | (np.linalg.norm(point.u[row] - found.u, axis=1) > 0.5)
        if not new.any():
            break
        if len(points) == _MOST_POINTS:
            return Points(points, can_fail, bool(np.all(found.beta[new] > nearest(points).beta[row[new]] + 1.5)))
        best = np.flatnonzero(new)[np.argmin(found.beta[new])]
        start, alike = _entries(view, found.u[best], safe), new & (found.alpha @ found.alpha[best] > 0.9)
        start[row[alike]] = edge[alike]
        points.append(_from(view, start))
        order = order[order != tried[best]]
        z, rows = z[order], rows[order]
    return Points(points, can_fail, True)


def nearest(points: list[Found]) -> Found:
    """The nearest converged point of each row. It counts as converged only if the search from the origin did."""
    best, beta = points[0], np.where(points[0].converged, points[0].beta, np.inf)
    for point in points[1:]:
        nearer = point.converged & (point.beta > 0) & (point.beta < beta)
        beta = np.where(nearer, point.beta, beta)
        alpha = np.where(nearer[:, None], point.alpha, best.alpha)
        best = Found(np.where(nearer, beta, best.beta), alpha, best.converged)
    return best


def blocks(n: int, cost: int, budget: int) -> list[Array]:
    return np.array_split(np.arange(n), max(min(n * cost // budget + 1, n), 1))


def _from(view: View, start: Array) -> Found:
    """A search that fails, as on a plateau, is left at its start."""
    found, length = by_form(view, start), np.linalg.norm(start, axis=1)
    alpha = np.where(found.converged[:, None], found.alpha, start / np.maximum(length, 1e-300)[:, None])
    return Found(np.where(found.converged, found.beta, length), alpha, found.converged)


def _from_origin(view: View, at_origin: Array) -> Found:
    """The searches from the origin, cut short where those of a few rows foretell their end."""
    held, start = view.held, np.zeros((len(at_origin), view.dim))
    assert held is not None
    if len(start) >= 8 * SCOUTS:
        start = foretold(_first_steps(view, at_origin), lambda rows: by_form(replace(view, held=held[rows])))
    found = _from(view, start)
    if len(rows := np.flatnonzero(~found.converged & start.any(axis=1))):
        again = _from(replace(view, held=held[rows]), 0 * start[rows])
        found.beta[rows], found.alpha[rows], found.converged[rows] = again.beta, again.alpha, again.converged
    return found


def _first_steps(view: View, at_origin: Array) -> Array:
    """The design point of each row's tangent plane at the origin."""
    n, step = len(at_origin), 0.01
    ahead = _margin(view, np.tile(step * np.eye(view.dim), (n, 1)), np.repeat(np.arange(n), view.dim))
    with np.errstate(all="ignore"):
        slopes = (ahead.reshape(n, -1) / at_origin[:, None] - 1) / step
        return -slopes / np.sum(slopes**2, axis=1, keepdims=True)


def _margin(view: View, z: Array, rows: Array) -> Array:
    return np.concatenate([view.margin(z[part], rows[part]) for part in blocks(len(z), view.space.dim, 400_000)])


def _failed_probes(view: View, found: Found, safe: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points of the `safe` rows that fail, and their rows. A plane as near as `found` catches one in six."""
    rows = np.flatnonzero(safe)
    if not len(rows):
        return np.empty((0, view.dim)), rows
    rows = np.resize(rows, max(_PROBES_A_ROW * len(rows), _FEWEST_PROBES))
    spread = np.where(found.converged, np.clip(found.beta, 1.5, 12), 3.0)
    z = spread[rows, None] * rng.standard_normal((len(rows), view.dim))
    margin = _margin(view, z, rows)
    failed = (margin <= 0) & (margin != UNDEFINED)
    return z[failed], rows[failed]


def _reach(point: Found, z: Array, rows: Array) -> Array:
    known = point.converged[rows] & (point.beta[rows] > 0)
    return np.where(known, np.einsum("ij,ij->i", point.alpha[rows], z) / np.where(known, point.beta[rows], 1), -np.inf)


def _entries(view: View, towards: Array, safe: Array) -> Array:
    """Where each row first fails on the ray through `towards`, or else that point.

    A search follows whichever margin is least at its start, and only on the surface is that sure to be the right one.
    """
    start, rows = np.tile(towards, (len(safe), 1)), np.flatnonzero(safe)
    direction, inside = towards / np.linalg.norm(towards), 0.0
    for radius in _RADII:
        if not len(rows):
            break
        z = np.tile(radius * direction, (len(rows), 1))
        failed = _margin(view, z, rows) <= 0
        if failed.any():
            start[rows[failed]] = to_edge(view, z[failed], z[failed] * inside / radius, 0.05, rows[failed])[0]
        rows, inside = rows[~failed], radius
    return start
