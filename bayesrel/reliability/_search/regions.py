"""Finding every failure region by widening the spread. This reads the sign of the margin, so no scale misleads it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from bayesrel._core import Array, narrow
from bayesrel.reliability._base import tuning
from bayesrel.reliability._base.view import View


@dataclass(frozen=True)
class Regions:
    #: The point of each region that is nearest to the origin.
    anchors: Array
    #: Failure points that no anchor accounts for.
    strays: Array
    spread: float
    #: False if new regions were still turning up when the search ended.
    complete: bool = True
    #: The share of the widened points that failed.
    hit_rate: float = 1.0


def find_regions(
    view: View, rng: np.random.Generator, spread: float, seeds: Array, points: int = 1000, known: Array | None = None
) -> Regions:
    """Draw at least `points` widened points, and go on until those that fail all lie in known regions.

    A half-space is hit with a chance that does not depend on the dimension. Each failure point that lies behind no
    known tangent plane is followed to the nearest point of its region.
    """
    search = _Search(view, np.empty((0, view.dim)) if known is None else known)
    search.absorb(seeds)
    drawn, hits, batch = 0, 0, max(points // 8, 50)
    #: By spread: the points drawn and those that failed.
    record: dict[float, Array] = {}
    while not search.exhausted:
        wanted = points // 25 + (6 * len(search.anchors) if len(search.anchors) > 1 else 0)
        # Regions that are seldom hit are easily missed, so they get more points, not fewer.
        patience = 40 * wanted * (points // 100 if len(search.anchors) + len(search.strays) else 1)
        if drawn >= points and (search.streak >= wanted or drawn >= min(patience, view.remaining / 4 + drawn / 2)):
            break
        size = max(batch + 4 * len(search.anchors), drawn // 10)
        failed = view.inside(_widened(view, spread, size, rng))[1].z
        drawn, hits = drawn + size, hits + len(failed)
        record[spread] = record.get(spread, 0) + np.array([size, len(failed)])
        search.absorb(failed[np.argsort(np.sum(failed**2, axis=1))])
        if len(failed) > 0.3 * size:
            spread = max(spread / 1.2, min(spread, 1.0))
        elif len(failed) < 0.04 * size:
            spread = _next_spread(record, rng)
    strays = np.array([*search.strays, *search.extras[0], *search.extras[1]]).reshape(-1, view.dim)
    return Regions(
        search.anchors, strays, spread if hits > 0.02 * drawn else 2.0, not search.exhausted, hits / max(drawn, 1)
    )


def _widened(view: View, spread: float, n: int, rng: np.random.Generator) -> Array:
    """Points from the density raised to ``1 / spread**2``. Weights cost no calls, so they choose among many."""
    free = not (view.space.readings.extra_dim or view.space.costly)
    many = n * (8 if view.space.problem.evidence and view.weighted and free else 1)
    z = spread * np.exp(rng.uniform(-0.35, 0.2, (many, 1))) * rng.standard_normal((many, view.dim))
    if many == n:
        return z
    # Points that the evidence favours count alike, so that the widening is kept.
    chance = np.minimum(view.weigh(z).log_weight - _level(view), 0) / spread**2
    return z[np.argsort(-(chance + rng.gumbel(size=many)))[:n]]


def _level(view: View) -> float:
    """A typical log weight."""
    weights = view.weigh(np.vstack([np.zeros(view.dim), np.eye(view.dim), -np.eye(view.dim)])).log_weight
    return float(np.median(weights[weights > -np.inf])) if np.any(weights > -np.inf) else 0.0


def _next_spread(record: dict[float, Array], rng: np.random.Generator) -> float:
    """A wider one while there is any, and then whichever looks best: a region may be bounded, or hold the origin."""
    if (wider := 1.35 * max(record)) < tuning.MAX_SPREAD:
        return wider
    if (narrower := min(record) / 1.35) > 0.6:
        return narrower
    return max(record, key=lambda s: rng.gamma(record[s][1] + (1 if 1.3 < s < 4 else 0.1)) / record[s][0])


class _Search:
    def __init__(self, view: View, known: Array) -> None:
        self.view, self.anchors = view, known
        # The tangent planes that enclose each known region, one region after the other.
        lengths = np.linalg.norm(known, axis=1)
        self._normals, self._offsets, self._starts = known / lengths[:, None], lengths, np.arange(len(known))
        self.strays: list[Array] = []
        #: Seeds in known regions whose anchor the weight allows, and in those whose anchor it rules out.
        self.extras: tuple[list[Array], list[Array]] = ([], [])
        self._level = _level(view) if view.weighted else 0.0
        #: Failure points in a row that showed nothing new.
        self.streak = 0
        self._setbacks = 0.0
        self._origin_is_safe = self._margin(np.zeros(view.dim)) > 0

    @property
    def exhausted(self) -> bool:
        return len(self.strays) >= tuning.MAX_STRAYS

    def absorb(self, seeds: Array) -> None:
        for seed in seeds:
            self.streak += 1
            if self.exhausted:
                return
            behind = self._normals @ seed >= self._offsets - 0.1
            if len(within := np.flatnonzero(np.logical_and.reduceat(behind, self._starts) if len(behind) else [])):
                self._keep(seed, within)
                continue
            worthwhile = self._setbacks < 3 + len(self.anchors) and len(self.anchors) < 6 * self.view.dim + 250
            planes: list[tuple[Array, float]] = []
            point = self._descend(seed, planes) if self._origin_is_safe and worthwhile else None
            if point is None:
                self._setbacks += 1
                self.strays.append(seed)
            elif self._is_known(point):
                self._setbacks += 0.4
            else:
                self.anchors, self._starts = (
                    np.vstack([self.anchors, point]),
                    np.append(self._starts, len(self._offsets)),
                )
                self._normals = np.vstack([self._normals, *(normal for normal, _ in planes)])
                self._offsets = np.append(self._offsets, [offset for _, offset in planes])
                self.streak = 0
                self._keep(seed, np.array([len(self.anchors) - 1]))

    def _keep(self, seed: Array, within: Array) -> None:
        """With a weight, the nearest point of a region need not be the one that matters, so seeds are followed too."""
        if self.view.weighted:
            ruled_out = np.all(self.view.weigh(1.05 * self.anchors[within]).log_weight < self._level - 3)
            kind = self.extras[int(ruled_out)]
            if len(kind) < (32 if ruled_out else min(6 * len(self.anchors), 24)):
                kind.append(seed)

    def _is_known(self, point: Array) -> bool:
        return bool(np.any(np.linalg.norm(self.anchors - point, axis=1) < tuning.SAME_REGION))

    def _margin(self, z: Array) -> float:
        return float(self.view.margin(z[None])[0])

    def _descend(self, inner: Array, planes: list[tuple[Array, float]]) -> Array | None:
        """The nearest point of the region around `inner`, by supporting hyperplanes, which also find a corner."""
        outer = origin = np.zeros(len(inner))
        for turn in range(12):
            edge, normal = self._tangent(inner, outer)
            if normal is None:
                return None
            planes.append((normal, float(normal @ edge)))
            target = _nearest(*map(np.array, zip(*planes, strict=True)))
            if target is None or (beta := np.linalg.norm(target)) < 1e-3:
                return None
            if not turn and len(inner) > 3 and normal @ edge > 0.998 * np.linalg.norm(edge):
                return None  # a sphere, on which every point is the nearest
            if turn and len(self.anchors):  # on a curved surface, heading for a known point is as good as being there
                cosines = self.anchors @ target / (np.linalg.norm(self.anchors, axis=1) * beta)
                target = self.anchors[np.argmax(cosines)] if cosines.max() > 0.85 and len(planes) == 1 else target
            if self._is_known(target):
                return target
            offset = min(0.25 / beta, 0.1) / beta
            beyond, before = self.view.margin(np.outer([1 + offset, 1 - offset], target))
            if beyond > 0:
                outer = target
            elif before > 0 and (len(planes) > 1 or len(inner) == 1 or self._is_flat(target, edge)):
                return target
            else:  # the region bulges past the plane, so the planes so far cut off too much
                inner, outer = (1 + offset) * target, origin
                planes.clear()
        return None

    def _is_flat(self, target: Array, edge: Array) -> bool:
        """Whether the plane found at `edge` can be trusted at `target`: it is near, or the surface follows it there."""
        if np.linalg.norm(target - edge) < 0.5:
            return True
        offset = 0.05 * target / np.linalg.norm(target)
        middle = (target + edge) / 2
        beyond, before = self.view.margin(np.stack([middle + offset, middle - offset]))
        return bool(beyond <= 0 < before)

    def _tangent(self, inner: Array, outer: Array) -> tuple[Array, Array | None]:
        """Where the segment leaves the region, and the unit normal there that points inwards."""
        inwards = (inner - outer) / np.linalg.norm(inner - outer)
        inner, outer = (x[0] for x in to_edge(self.view, inner[None], outer[None], 0.02))
        edge, base, h = (inner + outer) / 2, outer - 0.03 * inwards, 1e-3
        if len(edge) == 1:
            return edge, inwards
        g = self.view.margin(base + np.outer([0, h, h / 7], inwards))
        with np.errstate(all="ignore"):
            if abs((g[1] - g[0]) / (g[2] - g[0]) - 7) < 0.5:
                slopes = (g[0] - self.view.margin(base + h * np.eye(len(base)))) / abs(g[1] - g[0])
                if np.all(np.isfinite(slopes)) and slopes @ inwards > 0:
                    return edge, slopes / np.linalg.norm(slopes)
        # A rounded, flat or noisy margin has no gradient, but its sign still shows how the surface tilts.
        sideways = linalg.null_space(inwards[None]).T
        feet = edge + 0.15 * np.vstack([np.zeros(len(edge)), sideways])
        depth = (np.mean(to_edge(self.view, feet + inwards, feet - inwards, 0.003), axis=0) - feet) @ inwards
        if abs(depth[0]) > 0.05:
            return edge, None
        normal = inwards - (depth[1:] - depth[0]) / 0.15 @ sideways
        return edge, normal / np.linalg.norm(normal)


def to_edge(view: View, inner: Array, outer: Array, width: float, rows: Array | None = None) -> tuple[Array, Array]:
    """Narrow each segment from a point in the region to one outside it down to `width`."""
    length = np.linalg.norm(inner - outer, axis=1).max(initial=width)
    steps = int(np.ceil(np.log2(length / width)))
    if view.held is not None and view.space.is_free and len(inner) == 1 and 0 < steps <= 10:
        # Beside thousands of draws these points cost nothing, while each call does.
        line = outer + np.linspace(0, 1, 2**steps + 1)[:, None] * (inner - outer)
        failed = view.margin(line[1:-1], None if rows is None else np.repeat(rows, len(line) - 2)) <= 0
        first = int(np.argmax(np.append(failed, True)))
        return line[[first + 1]], line[[first]]
    outer, inner = narrow(lambda z: (view.margin(z, rows) <= 0)[:, None], outer, inner, steps)
    return inner, outer


def _nearest(normals: Array, offsets: Array) -> Array | None:
    """The shortest z with ``normals @ z >= offsets`` (least distance programming, by Lawson and Hanson)."""
    matrix, wanted = np.vstack([normals.T, offsets]), np.eye(normals.shape[1] + 1)[-1]
    try:
        residual = matrix @ scipy.optimize.nnls(matrix, wanted)[0] - wanted
    except RuntimeError:
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-4 else None
