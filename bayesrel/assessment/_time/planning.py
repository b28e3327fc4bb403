"""When to look again."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from scipy import special

from bayesrel._core import (
    Doubt,
    Doubts,
    InputError,
    Seed,
    announce,
    caution,
    generator,
    messages,
    number,
    trusted,
)
from bayesrel.assessment._time.lifetime import prepare, trace
from bayesrel.assessment._time.periods import basis_prefix, remaining_life
from bayesrel.problem import Inspection, Problem, Survived
from bayesrel.problem._api import REPAIR

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan_inspections` returns.

    Attributes
    ----------
    times : tuple of int
        The dates of inspection, each on the assumption that those before it found nothing.
    until : int
        The last time at which the target is met. If that is before the horizon, inspections alone cannot keep it.
    meets_target : bool
        Whether it is met up to the horizon.
    curve : xarray.Dataset
        Like a `lifetime` curve, with each year as it is known after the inspections before it.
    converged : bool
        False if the result cannot be trusted.
    warnings : tuple of str
        All that needs attention.
    """

    times: tuple[int, ...]
    until: int
    meets_target: bool
    curve: xr.Dataset
    converged: bool
    warnings: tuple[str, ...]
    _doubts: Doubts = field(default=(), compare=False)

    def __repr__(self) -> str:
        dates = f"Inspect at {', '.join(map(str, self.times))}" if self.times else "No inspection"
        verdict = "is met" if self.meets_target else "can be met only"
        lines = [f"{dates}. The target {verdict} up to time {self.until}.{'' if self.converged else '  NOT CONVERGED'}"]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])


def plan_inspections(
    problem: Problem,
    inspection: Inspection,
    target_beta: float,
    horizon: int,
    basis: str = "annual",
    *,
    target_cov: float = 0.05,
    unit: str = "year",
    seed: Seed = None,
) -> Plan:
    """The latest dates at which to inspect so that beta stays above the target, by more than its numerical error.

    The plan starts at the date of the latest evidence or repair, which the structure is taken to have reached. To plan
    again after an inspection, give the problem its outcome, and any `repair`.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    inspection : Inspection
        Without an outcome or a date.
    target_beta : float
        The required reliability index.
    horizon : int
        The last year to plan for.
    basis : str, default "annual"
        "annual" holds each year to the target, and "cumulative" the whole time since the last inspection.
    target_cov : float, default 0.05
        The numerical coefficient of variation of pf at which sampling stops.
    unit : str, default "year"
        A label for the unit of time.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Plan
        The dates, and the curve that they give.

    Raises
    ------
    InputError
        If the inspection has an outcome or a date, the horizon is not after the latest evidence, or as `lifetime` does.

    Warns
    -----
    ReliabilityWarning
        If inspections alone cannot keep the target, and for each doubt about a curve.

    Examples
    --------
    Uninspected, this crack has beta 3.22 after 8 years and 2.98 after 9:

    >>> import bayesrel as br
    >>> from bayesrel.assessment import plan_inspections
    >>> variables = {"rate": br.LogNormal(median=0.25, sigma=0.5), "time": 0}
    >>> weld = br.Problem(variables, "10 - crack", {"crack": "rate * time"})
    >>> look = br.Inspection("crack", pod=br.Exponential(mean=1))
    >>> plan_inspections(weld, look, 3.1, horizon=12, basis="cumulative", seed=1).times
    (8,)
    """
    import xarray as xr

    now, horizon = check_plan(problem, inspection, horizon)
    prefix, rng = basis_prefix(basis), generator(seed)
    # Years far safer than the target need not be resolved.
    floor = min(1e-3 * special.ndtr(-number("target_beta", target_beta, above=0, below=8)), 1e-6)
    clear = inspection._but(found=False)
    times: list[int] = []
    parts: list[xr.Dataset] = []
    doubts: list[Doubt] = []
    while True:
        known = problem.given(Survived(now)) if now else problem
        curve, own = trace(known, horizon, target_cov, target_cov if prefix else None, 2_000_000, unit, rng, floor)
        until = now + remaining_life(curve, target_beta, basis).interval[0]
        doubts += own
        # Where the very next year misses the target, one may still inspect at once.
        done = until == horizon or (until == now and now in times)
        parts.append(curve if done else curve.sel(time=slice(None, until)))
        if done:
            break
        times.append(now := until)
        problem = problem.given(clear.at(now))
    if until < horizon:
        times.pop()
        doubts.append(
            caution(
                "out_of_reach",
                f"Even just after an inspection that finds nothing, {unit} {until + 1} misses the target of "
                f"{target_beta:g}. Use a better inspection, strengthen or repair, or count time in a shorter unit.",
            )
        )
    announce(doubts)
    whole = xr.concat(parts, "time", combine_attrs="override")
    whole.attrs |= {"converged": int(trusted(doubts)), "warnings": list(messages(doubts))}
    whole.attrs["points"] = sum(part.attrs["points"] for part in parts)
    for name in ("pf", "beta"):
        whole[name].attrs["reference_period"] = "from the last inspection to time"
    return Plan(tuple(times), until, until == horizon, whole, trusted(doubts), messages(doubts), tuple(doubts))


def check_plan(problem: Problem, inspection: Inspection, horizon: int) -> tuple[int, int]:
    """The start and the end of the plan."""
    if not isinstance(inspection, Inspection) or inspection.found is not None or inspection.time is not None:
        raise InputError(
            f"inspection = {inspection!r:.80} is not an inspection still to be made. "
            'Give one without an outcome or a date, as in br.Inspection("crack", pod=...).'
        )
    horizon = prepare(problem, horizon)[2]
    clear = inspection._but(found=False)
    problem.given(clear.at(0))
    dates = [piece.time or 0.0 for piece in problem.evidence]
    dates += [date for name, date in problem.variables.items() if REPAIR.fullmatch(name)]
    if (now := math.floor(max(dates, default=0))) >= horizon:
        raise InputError(f"horizon = {horizon} is not after the latest evidence or repair, at {now}. Give a later one.")
    return now, horizon
