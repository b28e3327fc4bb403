"""Reliability in each year to come."""

from __future__ import annotations

import contextlib
import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from bayesrel._core import (
    Array,
    Doubt,
    Doubts,
    InputError,
    Seed,
    announce,
    distinct,
    generator,
    integer,
    messages,
    number,
    trusted,
)
from bayesrel.assessment._time.lives import REPLICATES, Batch, Lives, Window
from bayesrel.assessment._time.one_load import NotIntegrable, OneLoadLives
from bayesrel.assessment._time.screen import DRAWN
from bayesrel.assessment._time.tables import beyond_tables
from bayesrel.problem import Problem, Survived
from bayesrel.problem._api import (
    MAX_YEARS,
    TIME,
    Space,
    Timeline,
    check_outermost,
    harm,
    lasting_maxima,
)
from bayesrel.reliability._api import Sobol, emulation_error, falls_short, sample_until, too_far, update, widening

if TYPE_CHECKING:
    import xarray as xr

#: Probabilities below this are given as a bound, unless the whole curve lies near it.
FLOOR = 1e-10
#: Nor is an annual probability resolved where so few of the year's failures are first failures, or so few survive.
_THIN = 1e-3


def lifetime(
    problem: Problem,
    horizon: int,
    *,
    target_cov: float = 0.025,
    annual_cov: float | None = 0.05,
    max_points: int = 2_000_000,
    unit: str = "year",
    seed: Seed = None,
) -> xr.Dataset:
    """The reliability in each year from the last one survived up to `horizon`, given all the evidence.

    Formulas read the constant ``time``. `bayesrel.loads.Renewed` variables take a new value each year; all others, and
    all posterior parameters, keep theirs for life.

    Parameters
    ----------
    problem : Problem
        What can fail, with its evidence.
    horizon : int
        The last year.
    target_cov, annual_cov : float, optional
        The numerical CoV to reach in every year, for the cumulative and for the annual probability. With
        ``annual_cov=None`` the annual one takes whatever error the same points give it.
    max_points : int, default 2000000
        The most sample points. Each is a whole life, and evaluates the limit state several times for each year.
    unit : str, default "year"
        A label for the unit of time.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    xarray.Dataset
        Along ``time``: ``pf``, ``beta``, ``cov`` and ``is_bound`` for failure from ``attrs["start"]`` to that time, and
        ``annual_pf``, ``annual_beta``, ``annual_cov`` and ``annual_is_bound`` for failure in the year that ends then,
        given survival to its start. The attributes include ``converged``, ``warnings`` and ``points``.

    Raises
    ------
    InputError
        If nothing in the limit state changes with time; or if evidence lies after the horizon, or needs a date and has
        none.

    Warns
    -----
    ReliabilityWarning
        For each doubt about the result, which its ``warnings`` repeat.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import lifetime
    >>> from bayesrel.loads import Renewed
    >>> variables = {"R": br.Normal(mean=100, std=10), "Q": Renewed(br.Normal(mean=50, std=10)), "time": 0}
    >>> curve = lifetime(br.Problem(variables, "R - 0.2 * time - Q"), 50, seed=1)
    >>> print(f"{curve.beta.sel(time=1):.1f} {curve.beta.sel(time=50):.1f}")
    3.5 1.9
    """
    curve, doubts = trace(problem, horizon, target_cov, annual_cov, max_points, unit, seed)
    announce(doubts)
    return curve


def prepare(problem: Problem, horizon: int) -> tuple[Timeline, int, int]:
    """Check that a curve can be made, and give its start and its end."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    horizon = integer("horizon", horizon)
    if horizon > MAX_YEARS:
        raise InputError(f"horizon = {horizon} is over the limit of {MAX_YEARS}. Count time in a longer unit.")
    problem._check_clock()
    check_outermost(problem)
    timeline = Timeline(problem, problem._system)
    if not timeline.ages and not timeline.loads:
        raise InputError(
            f'Nothing in the limit state changes with time. Let it read a constant "{TIME}", '
            "or wrap each year's load in bayesrel.loads.Renewed."
        )
    for piece in problem.evidence:
        if piece.time is not None and piece.time > horizon:
            raise InputError(
                f"The evidence ({piece._described()}) is dated after the horizon, {horizon}. "
                "Correct its date, or give a later horizon."
            )
        if piece.time is None and piece._reads(problem, [TIME]):
            raise InputError(
                f"The evidence ({piece.describe()}) is about something that changes with time, and has no date. "
                "Give it one, as in .at(10), or at = 10 in a study."
            )
    start = max((piece.years for piece in problem.evidence if isinstance(piece, Survived)), default=0)
    if start == horizon:
        raise InputError(f"horizon = {horizon} has been survived already. Give a later one.")
    return timeline, start, horizon


def trace(
    problem: Problem,
    horizon: int,
    target_cov: float,
    annual_cov: float | None,
    max_points: int,
    unit: str,
    seed: Seed,
    floor: float = FLOOR,
) -> tuple[xr.Dataset, Doubts]:
    """`lifetime`, without emitting its warnings."""
    if isinstance(problem, Problem):
        problem = problem._with(_momentary=True)  # a curve has periods of its own
    timeline, start, horizon = prepare(problem, horizon)
    targets = [number("target_cov", target_cov, above=0, below=1), np.inf]
    if annual_cov is not None:
        targets[1] = number("annual_cov", annual_cov, above=0, below=1)
    if not isinstance(seed, numbers.Real):
        seed = int(generator(seed).integers(2**31))
    rng, most = generator(seed), integer("max_points", max_points, at_least=10_000)
    space = Space(problem).using(window := Window(timeline), most)
    state = update(space, rng, min(targets) / 4)
    years, sampled = np.arange(start + 1.0, horizon + 1), None
    if space.dim > 1 and timeline.pace == 1 and harm(timeline, years) > 0:
        with contextlib.suppress(NotIntegrable):
            sampled = _sample(OneLoadLives(state, space, window, years, rng), targets, floor)
    total, annual, lost, minor = sampled or _sample(Lives(state, space, window, years, rng), targets, floor)

    sources = space.layout.sources
    doubts = [*state.doubts, *space.doubts, *lasting_maxima(problem, problem._system)]
    doubts += beyond_tables(problem, start, horizon, unit)
    if state.degenerate:
        doubts.append(
            Doubt(
                "degenerate_weights",
                "The importance weights of the posteriors and the evidence degenerate, so the curve is unsound.",
            )
        )
    elif lost.any():
        doubts.append(
            Doubt(
                "missed_region", f"The failures of {_listed(years[lost], unit)} were not found, so pf may be too low."
            )
        )
    elif minor.all():
        doubts.append(
            Doubt("no_failure", f"No failure was found in any {unit}, so every pf is given as an upper bound.")
        )
    if any(source.discrete for source in sources):
        doubts.append(
            Doubt(
                "draws_only",
                "A posterior is only draws, which say nothing of its tail, so small probabilities may be far too low. "
                "Give it its model, as in br.Posterior(idata, model=model).",
            )
        )
    for series, target, what in zip((total, annual), targets, ("cumulative", "annual"), strict=True):
        if (short := series.shortfall(target) > 1).any() and not state.degenerate:
            doubts.append(
                Doubt(
                    "target_missed",
                    f"The {what} pf misses its target CoV of {target:g} in {_listed(years[short], unit)}, "
                    f"after {space.calls} points. Raise max_points, or the target.",
                )
            )
    if error := _emulated(problem, start, horizon, rng):
        total, annual = (series._replace(cov=np.hypot(series.cov, error)) for series in (total, annual))
        doubts += too_far(error, targets[0])
    attrs = {
        "start": start,
        "converged": int(trusted(doubts)),  # netCDF has no booleans
        "warnings": list(messages(doubts)),
        "points": int(space.calls),
        "seed": int(seed),
    }
    if state.log_evidence is not None:
        attrs["evidence_probability"] = float(np.exp(min(state.log_evidence, 700)))
    return _labelled(years, total, annual, unit, attrs), distinct(doubts)


def _emulated(problem: Problem, start: int, horizon: int, rng: np.random.Generator) -> float:
    """The larger of the errors that emulators leave in the first year, and over all."""
    if not problem._functions():
        return 0.0
    variables = {**problem.variables, **({TIME: start + 1.0} if TIME in problem.variables else {})}
    periods = (
        problem._with(variables=variables, reference_period=f"{n} years", _momentary=False)
        for n in (1, horizon - start)
    )
    last = [problem._with(variables={**variables, TIME: float(horizon)})] if TIME in variables else []
    return max(emulation_error(own, rng) for own in (*periods, *last))


def _sample(lives: Lives, targets: list[float], floor: float) -> tuple[_Series, _Series, Array, Array]:
    """The cumulative and annual probabilities, the years whose failures were not found, and those below the floor."""
    state, space, rng = lives.state, lives.space, lives.rng
    mixture, found, minor, floor = lives.explore(floor, min(targets[1] / targets[0], 100))

    tally, sobol = _Tally(len(lives.years)), Sobol(lives.dim + 1, rng, REPLICATES)
    screen = lives.screen(~minor) if targets[1] < np.inf else None
    drawn = DRAWN if screen else 1
    most = min(max(space.remaining // REPLICATES, 16), 1024 if state.degenerate else np.inf)

    def estimates() -> tuple[_Series, _Series]:
        lives.check_defined(tally.sums[1].sum(axis=0), floor * tally.n * REPLICATES)
        return tally.estimates(minor, floor, 0.0 if state.degenerate else state.cov)

    sample_until(
        lambda n: tally.add(lives.draw(mixture, sobol(n * drawn), screen), n * drawn),
        # Sobol' points gain faster than random ones, so a round asks for less than the square.
        lambda _: max(series.excess(target) for series, target in zip(estimates(), targets, strict=True)) ** 0.7,
        first=2 ** int(np.clip(np.log2(0.1 / min(targets) ** 2), 7, 10)),
        room=lambda done: min(most - done, max(space.remaining // REPLICATES, 16 - done)),
        block=max(4_000_000 // (REPLICATES * max(lives.dim * drawn, len(lives.checks.year), 60 * (drawn - 1))), 1),
        sobol=True,
    )
    total, annual = estimates()
    return total, annual, ~found & ~minor & (tally.hits[0] < 100), minor


class _Series(NamedTuple):
    pf: Array
    cov: Array
    hits: Array
    #: The years that must meet the target, and a value that the others do not exceed.
    needed: Array
    ceiling: Array
    is_bound: Array

    def shortfall(self, target: float) -> Array:
        if target == np.inf:
            return np.zeros(len(self.pf))
        return np.where(self.needed, falls_short(self.cov, target, np.maximum(self.hits, 1)), 0)

    def excess(self, target: float) -> float:
        return float(self.shortfall(target).max())


class _Tally:
    """Sums of weights by replicate and year: of failures, first failures, failures so far, and survivals."""

    def __init__(self, years: int) -> None:
        self.n, self.sums, self._squares = 0, np.zeros((4, REPLICATES, years)), np.zeros((4, years))

    def add(self, batch: Batch, n: int) -> None:
        edges = np.searchsorted(batch.drawn, n * np.arange(REPLICATES + 1))
        for i, table in enumerate((batch.fails, batch.first, np.cumsum(batch.first, axis=0), batch.alive)):
            weighted = table * batch.weight
            self.sums[i] += [part.sum(axis=1) for part in np.split(weighted, edges[1:-1], axis=1)]
            self._squares[i] += np.einsum("ij,ij->i", weighted, weighted)
        self.n += n

    @property
    def hits(self) -> Array:
        return self.sums.sum(axis=1) ** 2 / np.maximum(self._squares, 1e-300)

    def estimates(self, minor: Array, floor: float, shared_cov: float) -> tuple[_Series, _Series]:
        """The cumulative and the annual probabilities. `shared_cov` is the error of the evidence's probability."""
        means, hits = self.sums.mean(axis=1, keepdims=True) / self.n, self.hits
        minor = minor & (means[0, 0] < floor)
        # Row 0 holds all the replicates, and each further row lacks one of them: the jackknife.
        _, first, so_far, alive = np.concatenate(
            [means, (REPLICATES * means - self.sums / self.n) / (REPLICATES - 1)], axis=1
        ).clip(0)
        early = np.logical_and.accumulate(so_far[0] < 0.5)
        at_risk = np.where(early, 1 - so_far + first, first + alive)
        with np.errstate(all="ignore"):
            annual = np.where(at_risk > 0, first / at_risk, 1.0).clip(0, 1)
            total = -np.expm1(np.cumsum(np.log1p(-annual), axis=1))
            jackknife = widening(REPLICATES) * np.sqrt(REPLICATES - 1)
            covs = [np.nan_to_num(jackknife * np.std(p[1:] / p[0], axis=0), nan=np.inf) for p in (total, annual)]
            share = np.where(early, 1 / at_risk[0], 0)
            total_cov = np.hypot(np.maximum(covs[0], 1 / hits[2]), shared_cov)
            annual_cov = np.hypot(np.maximum(covs[1], 1 / hits[1]), shared_cov * share)
            # Few hits bound a probability: five more of the usual weight are as many as chance could have hidden.
            fails = means[0, 0]
            hidden = 5 * np.maximum(fails / np.maximum(hits[0], 1), first[0] / np.maximum(hits[1], 1))
            ceiling = np.nan_to_num((first[0] + hidden) / at_risk[0], nan=1.0)
        ceiling = np.where(minor | (hits[0] >= 5), ceiling, 1.0).clip(0, 1)
        total_needed = np.logical_or.accumulate(~minor) & (np.cumsum(ceiling) > floor)
        ceiling = np.maximum(ceiling, floor)
        resolved = np.maximum(floor, _THIN * fails / np.maximum(at_risk[0], 1e-300))
        needed = ~minor & (ceiling > resolved) & (at_risk[0] > _THIN)
        # A year in which no point fails first is bounded once the year itself is well covered.
        needed &= (hits[1] > 0) | (hits[0] < 1000)
        bound = (ceiling <= floor) | (hits[1] < np.where(needed, 5, 25))
        total_bound = ~total_needed | (hits[2] < 5)
        later = np.minimum.accumulate(np.where(total_bound, 1.0, total[0])[::-1])[::-1]
        total_ceiling = np.minimum(np.cumsum(ceiling), later)
        return (
            _Series(total[0], total_cov, hits[2], total_needed, total_ceiling, total_bound),
            _Series(annual[0], annual_cov, hits[1], needed, ceiling, bound),
        )


def _labelled(years: Array, total: _Series, annual: _Series, unit: str, attrs: dict) -> xr.Dataset:
    import xarray as xr

    periods = f"from {unit} {attrs['start']} to time", f"1 {unit}, given survival to its start"
    fields: dict[str, tuple] = {}
    for prefix, series, period in zip(("", "annual_"), (total, annual), periods, strict=True):
        pf, label = np.where(series.is_bound, series.ceiling, series.pf), {"reference_period": period}
        fields |= {
            f"{prefix}pf": ("time", pf, label),
            f"{prefix}beta": ("time", -special.ndtri(pf), label),
            f"{prefix}cov": ("time", np.where(series.is_bound, np.inf, series.cov)),
            f"{prefix}is_bound": ("time", series.is_bound),
        }
    return xr.Dataset(fields, {"time": ("time", years.astype(int), {"unit": unit})}, attrs)


def _listed(years: Array, unit: str) -> str:
    shown = ", ".join(f"{year:g}" for year in years[:5])
    return f"{unit} {shown}" + f" and {len(years) - 5} more" * (len(years) > 5)
