"""Rigid-plastic collapse as a series system of mechanisms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np
from scipy import linalg

from bayesrel._core import InputError, number
from bayesrel.problem import System, series

_MOST = 50_000


def mechanisms(elementary: Mapping[str, tuple[Mapping[str, float], Mapping[str, float]]]) -> System:
    """The series system of every mechanism that the elementary ones combine into, in both directions.

    Parameters
    ----------
    elementary : dict
        By name, a pair of dicts: the signed rotation (or extension) of each hinge, and the displacement under each
        load. Hinges and loads are formulas: a hinge's is its capacity, the same in both directions. Hinges of one
        capacity are told apart by a label after a colon, as in ``"M: left foot"``.

    Returns
    -------
    System
        A limit state with a mode for each mechanism.

    Raises
    ------
    InputError
        If the elementary mechanisms are not independent, or have over 50,000 combinations.

    Examples
    --------
    >>> from bayesrel.assessment import mechanisms
    >>> beam = mechanisms({"sag": ({"M1": -0.5, "M2": 1, "M3": -0.5}, {"q": 4.5})})
    >>> beam.modes["sag"]
    '0.5 * (M1) + 1 * (M2) + 0.5 * (M3) - abs(4.5 * (q))'
    """
    pairs = list(elementary.values()) if isinstance(elementary, Mapping) else []
    if not pairs or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(part, Mapping) for part in pair)
        for pair in pairs
    ):
        raise InputError(
            f"elementary = {elementary!r:.80} is not allowed. Give each mechanism's rotations and displacements, "
            'as in {"sway": ({"M1": 1, "M2": -1}, {"H": 5})}.'
        )
    hinges, loads = (list(dict.fromkeys(name for pair in pairs for name in pair[i])) for i in (0, 1))
    rotations, moves = (
        np.array([[number(f"mechanisms: {name}", pair[i].get(name, 0)) for pair in pairs] for name in names])
        for i, names in enumerate((hinges, loads))
    )
    if not hinges or not loads or np.linalg.matrix_rank(rotations) < len(pairs):
        raise InputError(
            "mechanisms: the elementary ones need hinges and loads, and must be independent. Drop repeats."
        )
    if math.comb(len(hinges), len(pairs) - 1) > _MOST:
        raise InputError(f"mechanisms: there are over {_MOST} combinations. List those that matter in br.series(...).")
    # Dissipation is piecewise linear, so it is least where all but one of the freedoms are spent on closing hinges.
    found = {}
    for closed in itertools.combinations(range(len(hinges)), len(pairs) - 1):
        free = linalg.null_space(rotations[list(closed)]) if closed else np.ones((1, 1))
        if free.shape[1] == 1:
            shares = np.where(np.abs(free[:, 0]) > 1e-9, free[:, 0], 0)
            shares = shares / shares[np.flatnonzero(shares)[0]]
            name = " ".join(_term(share, label) for share, label in zip(shares, elementary, strict=True) if share)
            inner = [f"{abs(r):.12g} * ({_formula(h)})" for r, h in _nonzero(rotations @ shares, hinges)]
            outer = [f"{d:.12g} * ({_formula(load)})" for d, load in _nonzero(moves @ shares, loads)]
            if outer:
                found[name.removeprefix("+ ")] = f"{' + '.join(inner)} - abs({' + '.join(outer)})"
    return series(found)


def _term(share: float, label: str) -> str:
    return f"{'+' if share > 0 else '-'} {f'{abs(share):.6g} ' * (not math.isclose(abs(share), 1))}{label}"


def _nonzero(values: np.ndarray, names: list[str]) -> list[tuple[float, str]]:
    return [(x, name) for x, name in zip(values, names, strict=True) if abs(x) > 1e-9 * max(np.abs(values).max(), 1e-3)]


def _formula(name: str) -> str:
    return str(name).partition(":")[0].strip()
