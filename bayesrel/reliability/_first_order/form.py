"""First- and second-order reliability methods, for one design point of each mode or for all that can be found."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubt, Doubts, InputError
from bayesrel.problem._api import OutOfCalls, Space
from bayesrel.reliability._base.estimate import DesignPoint, Estimate, Options
from bayesrel.reliability._first_order import curvature, multinormal
from bayesrel.reliability._first_order.linearise import Lineariser, Piece
from bayesrel.reliability._first_order.multinormal import Polytope
from bayesrel.reliability._first_order.start import located
from bayesrel.reliability._sampling.survey import judge, survey
from bayesrel.reliability._sampling.update import update


def form(
    space: Space, options: Options, rng: np.random.Generator, second: bool = False, multi: bool = False
) -> Estimate:
    """Replace each cut set by its tangent planes, and take the probability of their union."""
    state = update(space, rng, 0.005)
    work, names = Lineariser(state), list(space.system.modes)
    cuts = [tuple(sorted(names.index(name) for name in cut)) for cut in space.system.cut_sets()]
    if second and (any(len(cut) > 1 for cut in cuts) or len(space.weigh(np.zeros((1, space.dim))).gaps)):
        raise InputError(
            "SORM does not apply to parallel systems or to evidence that is a condition, as the failure region then "
            'has a corner where a curvature would be. Use method="form" or method="auto".'
        )
    start = located(work.view, options.start) if options.start else None
    pieces: list[Piece] = []
    other, kappas, out_of_calls = None, None, True
    with suppress(OutOfCalls):
        pieces += (piece for cut in cuts if (piece := work.piece(cut, start)) is not None)
        if second:
            kappas = _curvatures(work, pieces, {})
        if options.check or multi or not pieces:
            known = np.reshape([p.z for p in pieces if p.planes.offsets.max() > 0], (-1, space.dim))
            claimed = _combine(work, pieces, kappas, multi).pf if pieces else np.nan
            other, anchors = survey(state, rng, state.view.from_u(work.view.to_u(known)), claimed=claimed)
            _add_points(work, pieces, cuts, work.view.from_u(state.view.to_u(anchors[len(known) :])))
            kappas = _curvatures(work, pieces, kappas or {}) if second else None
        out_of_calls = False
    if second:
        pieces = [p for p in pieces if kappas and p in kappas]
    if not pieces:
        why = (
            f"within max_calls = {space.max_calls:.0f}"
            if out_of_calls
            else "(the limit state may be flat or have a kink)"
        )
        hint = f" A rough sample gives pf near {other.pf:.2g}." if other else ""
        doubt = Doubt(
            "no_design_point", f'The search for a design point did not converge {why}.{hint} Use method="auto".'
        )
        return state.attach(Estimate(np.nan, None, (doubt,), failures=other.failures if other else None))
    result = _combine(work, pieces, kappas, multi)
    if options.start:
        result = replace(result, details={**result.details, "start": options.start})
    if lost := [" and ".join(names[i] for i in cut) for cut in cuts if all(p.modes != cut for p in pieces)]:
        note = f"No design point was found for {'; '.join(lost)}, which is left out of pf."
        result = result.doubting(Doubt("no_design_point", note, grave=other is None))
    if options.check:
        result = judge(result, other, out_of_calls, more_points=not multi and len(pieces) > len(cuts))
    return state.attach(result)


def _add_points(work: Lineariser, pieces: list[Piece], cuts: list[tuple[int, ...]], anchors: Array) -> None:
    space = work.view.space
    for anchor in anchors[np.argsort(np.linalg.norm(anchors, axis=1))][:50]:
        margins = space.modes(space.lift(work.view.to_u(1.03 * anchor[None])))[:, 0]
        piece = work.piece(min(cuts, key=lambda cut: margins[list(cut)].max()), anchor)
        if piece and all(p.modes != piece.modes or np.linalg.norm(p.z - piece.z) > 0.2 for p in pieces):
            pieces.append(piece)


def _curvatures(work: Lineariser, pieces: list[Piece], known: dict[Piece, Array]) -> dict[Piece, Array]:
    return known | {
        p: curvature.curvatures(work.margin(p.modes[0]), p.z, p.planes.normals[0]) for p in pieces if p not in known
    }


def _combine(work: Lineariser, pieces: list[Piece], kappas: dict[Piece, Array] | None, multi: bool) -> Estimate:
    names = list(work.view.space.system.modes)
    scales = {p: np.exp(p.log_scale - work.log_total) for p in pieces}
    pieces = sorted(pieces, key=lambda p: -scales[p] * multinormal.probability(p.planes, 2**10))
    doubts: Doubts = ()
    if kappas is not None:
        minima = [p for p in pieces if np.all(p.planes.offsets[0] * kappas[p] < 0.999)]
        if {p.modes for p in minima} == {p.modes for p in pieces}:
            pieces = minima
        else:
            doubts = (
                Doubt(
                    "approximation",
                    'A design point is no strict minimum of the distance, so SORM does not apply. Use method="auto".',
                ),
            )
    chosen = [p for i, p in enumerate(pieces) if multi or all(p.modes != q.modes for q in pieces[:i])]

    def shares(planes: list[Polytope]) -> Array:
        return multinormal.union(planes) * [scales[p] for p in chosen]

    planes = [p.planes for p in chosen]
    details: dict[str, Any] = {}
    if kappas is not None:
        details["pf_form"] = float(shares(planes).sum())
        details["pf_breitung"] = np.nan if doubts else float(shares(_bent(chosen, kappas, curvature.breitung)).sum())
        planes = _bent(chosen, kappas, curvature.paraboloid)
    parts = shares(planes)
    pf = min(float(parts.sum()), 1.0)
    if len(planes) > 1:
        if all(p.single for p in chosen):
            details["correlation"] = [[float(a.normals[0] @ b.normals[0]) for b in planes] for a in planes]
        if not work.view.weighted:
            details["bounds"] = {kind: list(pair) for kind, pair in multinormal.bounds(planes).items()}
    mode_shares = dict.fromkeys(names, 0.0)
    for piece, part in zip(chosen, parts / max(parts.sum(), 1e-320), strict=True):
        for mode in piece.modes:
            mode_shares[names[mode]] += float(part) / len(piece.modes)
    points = tuple(_point(work, p, None if kappas is None else kappas[p]) for p in pieces)
    plain = len(planes) == 1 and chosen[0].single and not work.view.weighted
    return Estimate(
        pf,
        None,
        doubts,
        beta=float(planes[0].offsets[0]) if plain else None,
        design_points=points,
        point_shares=tuple(float(parts[chosen.index(p)]) if p in chosen else 0.0 for p in pieces),
        mode_shares=mode_shares if len(names) > 1 else {},
        details=details,
    )


def _bent(pieces: list[Piece], kappas: dict[Piece, Array], formula: Any) -> list[Polytope]:
    """Each tangent plane, moved so that it cuts off what its paraboloid does."""
    planes = []
    for p in pieces:
        beta, kappa = float(p.planes.offsets[0]), np.nan_to_num(kappas[p])
        side = 1 if beta >= 0 else -1
        index = -side * special.ndtri(np.clip(formula(side * beta, side * kappa), 1e-310, 1 - 1e-16))
        planes.append(Polytope(p.planes.normals, np.full(1, index)))
    return planes


def _point(work: Lineariser, piece: Piece, kappa: Array | None) -> DesignPoint:
    space = work.view.space
    names = list(space.system.modes)
    distance = float(np.linalg.norm(piece.z))
    beta = float(piece.planes.offsets[0]) if piece.single else distance
    u, centre = space.lift(work.view.to_u(np.stack([piece.z, work.centre])))
    if piece.single and not space.problem.evidence:
        alpha = piece.planes.normals[0]
    else:
        alpha = (u - centre) * (np.sign(beta) or 1) / max(np.linalg.norm(u - centre), 1e-300)
    return DesignPoint(u, beta, alpha, " and ".join(names[i] for i in piece.modes) if len(names) > 1 else None, kappa)
