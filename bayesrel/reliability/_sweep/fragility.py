"""A fragility curve as a variable."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy
from scipy import special

from bayesrel._core import Array, InputError
from bayesrel.distributions import Distribution
from bayesrel.reliability._sweep.crossing import beta_error

if TYPE_CHECKING:
    import xarray as xr

#: Where failure is impossible or certain, the curve takes this index, or its own largest if that is larger.
_SURE = 9.0
#: The straight pieces between two points of the curve, and the least rise of the score from one point to the next.
_PIECES, _RISE = 32, 1e-6


class Fragility(Distribution):
    """The value at which a structure fails: a variable whose cdf is a fragility curve.

    With a hazard ``h``, the limit state ``"capacity - h"`` integrates the curve over it. For a falling curve, as of
    a thickness, it is the value that is needed: its sf is the curve, and the limit state is ``"t - needed"``.

    Parameters
    ----------
    curve : xarray.Dataset or xarray.DataArray
        What `sweep` returns for one name, or one of its indices or probabilities, such as ``curve.beta_low``. Between
        its points beta follows a monotone cubic, and beyond them a straight line.

    Raises
    ------
    InputError
        If the curve both rises and falls by more than its error, or has a point that did not converge.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.reliability import Fragility
    >>> dike = br.Problem({"R": br.Normal(mean=5, std=0.5), "h": 3.0}, "R - h")
    >>> capacity = Fragility(br.sweep(dike, {"h": [3, 4, 5, 6]}, "form"))
    >>> flooded = br.Problem({"capacity": capacity, "h": br.Normal(mean=3, std=0.5)}, "capacity - h")
    >>> print(f"{capacity.ppf(0.5):.2f} {br.analyze(flooded, 'form').beta:.2f}")
    5.00 2.83
    """

    _forms: ClassVar[tuple[tuple[str, ...], ...]] = ((),)

    def __init__(self, curve: xr.Dataset | xr.DataArray) -> None:
        self._swept, values, scores, errors = _read(curve)
        rising = 1 if scores[-1] >= scores[0] else -1
        scores = rising * scores
        highest = np.maximum.accumulate(scores - 4 * errors)
        for i in np.flatnonzero(scores + 4 * errors < highest - 1e-3)[:1]:
            raise InputError(
                f"Fragility: the curve turns back at {self._swept} = {values[i]:g}, so it is no distribution. "
                "Select a range in which it only rises or only falls, or analyse the problem itself."
            )
        scores = scipy.optimize.isotonic_regression(scores, weights=1 / (errors**2 + 1e-6)).x
        # Of the points at which the outcome is sure, only the innermost tell anything.
        ends = scores[[0, -1]]
        first = np.flatnonzero(scores == ends[0])[-1] if ends[0] <= -_SURE else 0
        last = np.flatnonzero(scores == ends[1])[0] if ends[1] >= _SURE else len(scores) - 1
        values, scores = values[first : last + 1], scores[first : last + 1]
        if len(values) < 2 or ends[0] == ends[1]:
            raise InputError(f"Fragility: pf does not change with {self._swept}. Sweep a range in which it does.")
        scores = scores + _RISE * np.arange(len(scores))
        x = np.interp(np.arange((len(values) - 1) * _PIECES + 1) / _PIECES, np.arange(len(values)), values)
        s = 0.999 * scipy.interpolate.PchipInterpolator(values, scores)(x) + 0.001 * np.interp(x, values, scores)
        slopes = np.diff(scores)[[0, -1]] / np.diff(values)[[0, -1]]
        self._x = np.concatenate([[x[0] - 1e3 / slopes[0]], x, [x[-1] + 1e3 / slopes[1]]])
        self._scores = np.concatenate([[s[0] - 1e3], s, [s[-1] + 1e3]])
        super().__init__()
        self._unit = curve[self._swept].attrs.get("units")

    def _stated_range(self) -> tuple[Array, Array]:
        return np.array(self._x[1]), np.array(self._x[-2])

    def _from_normal(self, u: Array) -> Array:
        return np.interp(u, self._scores, self._x)

    def _to_normal(self, x: Array) -> Array:
        return np.interp(x, self._x, self._scores)

    def _logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._to_normal(x))

    def _logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._to_normal(x))

    def _logpdf(self, x: Array) -> Array:
        slopes = np.diff(self._scores) / np.diff(self._x)
        slope = slopes[np.clip(np.searchsorted(self._x, x) - 1, 0, len(slopes) - 1)]
        return np.log(slope) - self._to_normal(x) ** 2 / 2 - np.log(2 * np.pi) / 2

    def __repr__(self) -> str:
        return f"Fragility({self._swept} from {self._x[1]:g} to {self._x[-2]:g}, median {self.ppf(0.5):.4g})"


def _read(curve: xr.Dataset | xr.DataArray) -> tuple[str, Array, Array, Array]:
    """The swept name, its rising values, and at each the normal score of pf with its error."""
    whole = hasattr(curve, "data_vars")
    own = curve.get("beta", curve.get("pf")) if whole else curve  # type: ignore[union-attr]
    kind = str(getattr(own, "name", None)).partition("_")[0]
    if own is None or kind not in ("pf", "beta") or len(getattr(own, "dims", ())) != 1 or own.dims[0] not in own.coords:
        raise InputError(
            f"Fragility: curve = {curve!r:.60} has no beta or pf along one name. "
            "Give what sweep returns, and select one value of any other name with .sel."
        )
    name = str(own.dims[0])
    curve, own = curve.sortby(name), own.sortby(name)
    values, scores = own[name].values.astype(float), special.ndtri(own.values) if kind == "pf" else -np.asarray(own)
    unsound = np.isnan(scores) | (~curve["converged"].values.astype(bool) if whole and "converged" in curve else False)
    for value in values[unsound][:1]:
        raise InputError(
            f"Fragility: the curve has no sound pf at {name} = {value:g}. Mend that, or leave the point out with "
            ".drop_sel."
        )
    # A band's points come from a thousand draws, and a single column has lost its errors.
    errors = beta_error(-scores, curve["cov"].values) if whole and "cov" in curve else np.full(len(values), 0.03)
    bound = curve["is_bound"].values.astype(bool) if whole and "is_bound" in curve else np.zeros(len(values), bool)
    sure = max(_SURE, np.abs(scores[np.isfinite(scores) & ~bound]).max(initial=0) + 1)
    return name, values, np.where(bound, -sure, np.clip(scores, -sure, sure)), errors
