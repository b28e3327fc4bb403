"""Curves, held in every year to their own stated error against closed forms and quadrature."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel import report
from bayesrel.assessment import convert_period, lifetime, plan_inspections, remaining_life, repair, updated
from bayesrel.loads import Renewed

R, Q = stats.norm(100, 10), stats.gumbel_r(40, 4)
LINE = np.linspace(-8, 8, 321)
FIRST, SECOND = (x.ravel() for x in np.meshgrid(LINE[::2], LINE[::2]))
PLANE = np.exp(-(FIRST**2 + SECOND**2) / 2)
STRENGTHS, DENSITY = 100 + 10 * LINE, np.exp(-(LINE**2) / 2)


def years(n):
    return np.arange(1.0, n + 1)[:, None]


def exact(chance, weights, survived=0):
    """Cumulative and annual pf, from each year's chance of failure (rows) given the lasting variables (columns)."""
    alive = np.vstack([np.ones(chance.shape[1]), np.cumprod(1 - chance, axis=0)])[survived:-1]
    first = (chance[survived:] * alive) @ weights
    return np.cumsum(first) / (alive[0] @ weights), first / (alive @ weights)


def holds(curve, expected, targets=(0.025, 0.05)):
    assert curve.converged
    for prefix, truth, target in zip(("", "annual_"), expected, targets, strict=True):
        pf, cov, bound = (curve[prefix + name].values for name in ("pf", "cov", "is_bound"))
        assert np.all(pf[bound] >= truth[bound])
        scores = np.log(pf[~bound] / truth[~bound]) / np.maximum(cov[~bound], 1e-6)
        # Of a hundred honest errors, the largest is seldom above 4.5.
        assert np.abs(scores).max() < 4.5
        assert np.median(cov[~bound]) <= target
        assert curve[prefix + "beta"].values == pytest.approx(-special.ndtri(pf))
    return curve


def member(margin, **more):
    return br.Problem({"R": R, "Q": Renewed(Q), "time": 0, **more}, margin)


RATE = br.LogNormal(mean=0.003, cov=0.4)
CORRODING = member("R * exp(-rate * time) - Q", rate=RATE)
CORRODED = Q.sf((100 + 10 * FIRST) * np.exp(-RATE.from_normal(SECOND) * years(100)))


@pytest.fixture(scope="module")
def century():
    return lifetime(CORRODING, 100, seed=1)


def test_a_century_of_corrosion(century):
    holds(century, exact(CORRODED, PLANE))
    assert century["cov"].max() <= 0.025 and century["annual_cov"].max() <= 0.05
    assert century["pf"][-1] > 1000 * century["pf"][0]


def test_a_curve_is_labelled_repeatable_and_stored(century, tmp_path):
    assert century["pf"].reference_period == "from year 0 to time"
    assert century["annual_beta"].reference_period == "1 year, given survival to its start"
    xr.testing.assert_identical(century, lifetime(CORRODING, 100, seed=century.seed))
    century.to_netcdf(tmp_path / "curve.nc", engine="h5netcdf")
    xr.testing.assert_equal(century, xr.load_dataset(tmp_path / "curve.nc"))
    ax = report.plot_beta_over_time(century, basis="annual", ax=Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx(century["annual_beta"].values)


def test_errors_are_honest_over_many_seeds():
    truth, scores = exact(CORRODED[:20], PLANE), []
    for seed in range(12):
        curve = lifetime(CORRODING, 20, target_cov=0.05, annual_cov=0.1, seed=seed)
        scores.append(
            [np.log(curve[p + "pf"] / x) / curve[p + "cov"] for p, x in zip(("", "annual_"), truth, strict=True)]
        )
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_survival_a_proof_load_and_a_reading():
    load = stats.norm(75, 3)
    seen = (
        br.Survived(40),
        br.ProofLoad("R * exp(-rate * time)", load).at(40),
        br.Measurement("rate * time", 0.13, 0.03).at(30),
    )
    rate = RATE.from_normal(SECOND)
    weights = PLANE * load.cdf((100 + 10 * FIRST) * np.exp(-40 * rate)) * stats.norm.pdf(0.13, 30 * rate, 0.03)
    curve = holds(lifetime(CORRODING.given(*seen), 100, seed=1), exact(CORRODED, weights, 40))
    assert curve.start == 40 and curve["time"][0] == 41
    chance = weights @ np.prod(1 - CORRODED[:40], axis=0) / PLANE.sum()
    assert curve.evidence_probability == pytest.approx(chance, rel=0.025)


def test_an_exact_reading_under_one_load():
    growth = np.exp(RATE.from_normal(LINE))
    chance, weights = Q.sf(85 * growth ** (30 - years(40))), DENSITY * R.pdf(85 * growth**30) * growth**30
    read = CORRODING.given(br.Measurement("R * exp(-rate * time)", 85, 0).at(30))
    holds(lifetime(read, 40, seed=1), exact(chance, weights))


def test_a_load_that_harms_weak_members_by_being_small():
    # No ordinary member shows it, so only the test on the sample itself can.
    r = np.arange(20.005, 180, 0.01)
    chance = np.where(r < 55, Q.cdf(50) + Q.sf(r + 30), Q.sf(r + 30)) + 0 * years(5)
    problem = member("where(R < 55, minimum(Q - 50, R + 30 - Q), R + 30 - Q)")
    holds(lifetime(problem, 5, seed=1), exact(chance, R.pdf(r)))


def test_failure_that_takes_a_load_beyond_all_experience():
    problem = br.Problem({"R": br.Normal(mean=9, std=0.2), "S": Renewed(br.Normal(mean=0, std=1))}, "R - S")
    holds(lifetime(problem, 5, seed=1), exact(special.ndtr(-9 - 0.2 * LINE) + 0 * years(5), DENSITY))


@pytest.mark.filterwarnings("ignore:The evidence clashes")
def test_survival_that_was_most_unlikely():
    chance = Q.sf(STRENGTHS - 85 + 0 * years(40))
    curve = holds(lifetime(member("R - 85 - Q").given(br.Survived(30)), 40, seed=1), exact(chance, DENSITY, 30))
    assert curve.evidence_probability < 2e-4


def test_years_share_posterior_parameters():
    z = special.ndtri((np.arange(20) + 0.5) / 20)
    loads = br.fit(z / z.std(), "normal", seed=1)
    curve = lifetime(br.Problem({"S": Renewed(loads.predictive)}, "5 - S"), 500, seed=1).sel(
        time=[1, 10, 100, 275, 500]
    )
    # Ditlevsen and Madsen (2005), Example 11.1, by quadrature. Independent years would end at 0.034.
    truth = [6.8721e-5, 6.75392e-4, 5.95223e-3, 0.0140421, 0.0223478]
    assert np.all(np.abs(curve["pf"] / truth - 1) < 4 * curve["cov"])


def test_the_sea_wall_with_a_sampled_posterior(real_data):
    level = br.fit(br.read_table(real_data("portpirie.csv")).iloc[:, -1], "gumbel", seed=1)
    wall = br.Problem({"H": br.Normal(mean=5.5, std=0.15), "level": Renewed(level.predictive)}, "H - level")
    curve = lifetime(wall, 50, seed=1).sel(time=[1, 50])
    assert np.all(np.abs(curve["pf"] / [4.64425e-4, 0.0225271] - 1) < 4 * curve["cov"])


def test_a_resistance_that_grows_and_then_falls():
    def gain(time):
        return 20 * np.sin(time / 8)

    worst = np.minimum(gain(years(45)), gain(years(45) - 1))
    holds(lifetime(member("R + 20 * sin(time / 8) - Q"), 45, seed=1), exact(Q.sf(STRENGTHS + worst), DENSITY))


def test_a_weakness_that_passes_without_any_load():
    curve = lifetime(br.Problem({"R": R, "time": 0}, "R - 70 + 0.5 * abs(time - 10)"), 20, seed=1)
    total = R.cdf(70 - 0.5 * np.maximum(10 - years(20)[:, 0], 0))
    holds(curve, (total, np.diff(total, prepend=0) / (1 - np.r_[0, total[:-1]])))
    assert curve["annual_is_bound"][10:].all() and curve["annual_pf"][10:].max() < 0.02 * total[-1]


def test_a_load_that_grows_with_time():
    rising = br.Problem({"R": R, "Q": Renewed(br.Gumbel(loc="40 + 0.3 * time", scale=4)), "time": 0}, "R - Q")
    holds(lifetime(rising.given(br.Survived(10)), 60, seed=1), exact(Q.sf(STRENGTHS - 0.3 * years(60)), DENSITY, 10))


def test_correlated_loads_in_one_year():
    variables = {"R": R, "A": Renewed(stats.norm(20, 4)), "B": Renewed(stats.norm(30, 3))}
    problem = br.Problem(variables, "R - A - B", correlation={("A", "B"): 0.5}).given(br.Survived(20))
    holds(lifetime(problem, 60, seed=1), exact(stats.norm.sf(STRENGTHS + 0 * years(60), 50, 37**0.5), DENSITY, 20))


@pytest.mark.parametrize(("system", "join"), [(br.series, np.minimum), (br.parallel, np.maximum)])
def test_members_that_are_weak_at_different_times(system, join):
    def strengths(time):
        return join(100 + 10 * FIRST - 0.8 * time, 80 + 10 * SECOND + 0.5 * time)

    problem = member(system("R - 0.8 * time - Q", "P + 0.5 * time - Q"), P=stats.norm(80, 10))
    chance = Q.sf(np.minimum(strengths(years(50)), strengths(years(50) - 1)))
    holds(lifetime(problem, 50, seed=1), exact(chance, PLANE))


def lognormal_life(median, horizon):
    u = np.log(years(horizon)[:, 0] / median) / 0.4
    return special.ndtr(u), -np.expm1(np.diff(special.log_ndtr(-u), prepend=0))


def test_a_life_from_next_to_impossible_to_certain():
    problem = br.Problem({"life": br.LogNormal(mu=np.log(25), sigma=0.4), "time": 0}, "life - time")
    curve = holds(lifetime(problem, 70, seed=1), lognormal_life(25, 70))
    assert curve["is_bound"].values.tolist() == [True] * 1 + [False] * 69


def test_a_function_of_single_numbers():
    def margin(life, time):
        return life - time if time > 0.5 else life

    problem = br.Problem({"life": br.LogNormal(mu=np.log(8), sigma=0.4), "time": 0}, margin)
    holds(lifetime(problem, 6, seed=1), lognormal_life(8, 6))


@pytest.mark.parametrize("date", [20, 19.5])
def test_a_repair_renews_only_what_it_names(date):
    # The load's bias lasts, so the years before the repair still say something of those after it.
    variables = {"R": R, "bias": stats.norm(0, 6), "Q": Renewed(Q), "time": 0}
    problem = br.Problem(variables, "R - 1.2 * age - bias - Q", quantities={"age": "time"})
    curve = lifetime(repair(problem.given(br.Event("R < 95.25")), date, "R", age=f"time - {date}"), 40, seed=1)
    bias, t = 6 * LINE[::2, None], years(40)[:, :, None]
    old = 1 - Q.sf(STRENGTHS - 1.2 * np.minimum(t[:20], date) - bias)
    new = 1 - Q.sf(STRENGTHS - 1.2 * (t[19:] - date) - bias)
    new[0] = 1 if date == 20 else new[0]
    before = np.cumprod(old, axis=0) @ (seen := DENSITY * (STRENGTHS < 95.25)) / seen.sum()
    after = before[-1] * (np.cumprod(new, axis=0) @ DENSITY) / DENSITY.sum()
    alive = np.vstack([before[:-1], after]) @ DENSITY[::2] / DENSITY[::2].sum()
    holds(curve, (1 - alive, 1 - alive / np.r_[1, alive[:-1]]))
    assert curve["annual_beta"].sel(time=21) > curve["annual_beta"].sel(time=19) + 1


def test_two_repairs_keep_correlations_and_dates():
    variables = {"a": br.Normal(mean=0, std=1), "b": br.Normal(mean=0, std=1), "c": 1, "time": 30}
    problem = br.Problem(variables, "9 - a - b - c", correlation={("a", "b"): -0.8})
    problem = repair(repair(problem, 10, "a", "b", c=br.Normal(mean=5, std=0.1)), 20, "a", "b", "c")
    problem = problem.given(br.Measurement("a", 1.5, 0).at(20))
    middle, last = (updated(problem, ["a", "b", "c"], at=at, seed=1)["posterior"] for at in (15, 25))
    assert float(middle["b"].mean()) == pytest.approx(-1.2, abs=0.04)
    assert [float(last[name].mean()) for name in "abc"] == pytest.approx([0, 0, 5], abs=0.06)
    assert float((last["a"] * last["b"]).mean()) == pytest.approx(-0.8, abs=0.08)
    with pytest.raises(br.InputError, match="correlated, and only one is renewed"):
        repair(problem, 25, "a")
    with pytest.raises(br.InputError, match="not after the last repair, at 20"):
        repair(problem, 15, "c")


@pytest.mark.parametrize(("basis", "row", "target"), [("cumulative", 0, 3.1), ("annual", 1, 3.8)])
def test_remaining_life(century, basis, row, target):
    life = remaining_life(century, target, basis)
    truth = int(np.sum(exact(CORRODED, PLANE)[row] <= special.ndtr(-target)))
    assert 10 < truth < 90 and not life.is_bound
    assert life.interval[0] - 1 <= truth <= life.interval[1] + 1 and life.interval[1] - life.interval[0] <= 4
    assert (remaining_life(century, 1, basis).years, remaining_life(century, 1, basis).is_bound) == (100, True)
    assert remaining_life(century, 7, basis).years == 0


@pytest.mark.parametrize("shared", [0.3, 0.9])
def test_conversion_between_periods(shared):
    def failed(u):
        return stats.norm.pdf(u) * -np.expm1(50 * special.log_ndtr((4.7 - shared**0.5 * u) / (1 - shared) ** 0.5))

    beta = -special.ndtri(integrate.quad(failed, -8, 12, epsabs=0, points=[4])[0])
    assert convert_period(4.7, 1, 50, shared=shared) == pytest.approx(beta, abs=1e-6)
    assert convert_period(beta, 50, 1, shared=shared) == pytest.approx(4.7, abs=1e-6)


def test_conversion_for_independent_and_identical_years():
    found = [convert_period(beta, 1, 50, shared=0) for beta in (3.1, 3.7, 4.2, 4.7, 5.2)]
    assert found == pytest.approx([1.67212, 2.55067, 3.20853, 3.82631, 4.41794], abs=1e-5)
    century = [special.ndtr(-convert_period(-special.ndtri(1e-5), 1, 100, shared=share)) for share in (0, 1)]
    assert century == pytest.approx([9.99505e-4, 1e-5], rel=1e-5)


GROWTH = br.LogNormal(mu=np.log(0.1), sigma=0.6)
PITTED = br.Problem({"rate": GROWTH, "time": 0}, "10 - depth", quantities={"depth": "rate * time"})
POD = br.Exponential(mean=2.5)


@pytest.mark.parametrize("basis", ["annual", "cumulative"])
def test_a_plan_keeps_the_target_and_inspects_no_sooner_than_it_must(basis):
    plan = plan_inspections(PITTED, br.Inspection("depth", POD), 3.1, 30, basis, seed=1)
    assert plan.meets_target and plan.converged and len(plan.times) >= 1
    assert plan.curve["time"].values.tolist() == list(range(1, 31))
    rate = GROWTH.from_normal(u := np.linspace(-8, 8, 160_001))
    weights, target = np.exp(-(u**2) / 2), special.ndtr(-3.1)
    for start, end in zip((0, *plan.times), (*plan.times, 30), strict=True):
        weights = weights * POD.sf(rate * start)
        pf = exact((rate * years(end + 1) >= 10).astype(float), weights, start)[basis == "annual"]
        assert pf[:-1].max() < 1.1 * target
        assert end == 30 or pf[-1] > 0.8 * target


def test_planning_again_after_a_find_and_a_repair():
    look = br.Inspection("depth", POD)
    found = PITTED.given(br.Inspection("depth", POD, found=True).at(15), br.Measurement("depth", 7, 0.5).at(15))
    with pytest.warns(br.ReliabilityWarning, match="misses the target"):
        plan = plan_inspections(found, look, 3.1, 30, seed=1)
    assert not plan.meets_target and 15 <= plan.until < 20
    mended = repair(found, 15, "rate", depth="rate * (time - 15)")
    plan = plan_inspections(mended, look, 3.1, 28, seed=1)
    assert plan.meets_target and plan.times == () and plan.curve["time"][0] == 16


def test_too_few_points_and_no_failure_are_reported():
    with pytest.warns(br.ReliabilityWarning, match="misses its target CoV of 0.001"):
        assert not lifetime(CORRODING, 10, target_cov=0.001, max_points=20_000, seed=1).converged
    with pytest.warns(br.ReliabilityWarning, match="No failure was found"):
        curve = lifetime(br.Problem({"R": br.Uniform(lower=50, upper=60), "time": 0}, "R - time"), 10, seed=1)
    assert curve["is_bound"].all() and not curve.converged


def test_nan_counts_only_before_failure():
    life = br.LogNormal(mu=np.log(8), sigma=0.4)
    problem = br.Problem({"life": life, "time": 0}, "where(time > life + 2, log(-1), life - time)")
    holds(lifetime(problem, 8, seed=1), lognormal_life(8, 8))
    with pytest.raises(br.InputError, match="NaN"):
        lifetime(br.Problem({"life": life, "time": 0}, "sqrt(life - time)"), 8, seed=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lifetime(br.Problem({"R": R, "t": 3}, "R - t"), 10), "Nothing in the limit state changes"),
        (lambda: lifetime(CORRODING, 10.5), "horizon = 10.5"),
        (lambda: lifetime(CORRODING, 1e6), "longer unit"),
        (lambda: lifetime(CORRODING.given(br.Event("R > 9").at(2019)), 50), "at time 2019.* after the horizon, 50"),
        (lambda: lifetime(CORRODING.given(br.Survived(60)), 50), "after the horizon"),
        (lambda: lifetime(CORRODING.given(br.Survived(50)), 50), "survived already"),
        (lambda: lifetime(CORRODING.given(br.Event("R > time")), 50), "has no date"),
        (lambda: lifetime(CORRODING.given(br.Event("R > Q")), 50), "takes a new value each year"),
        (lambda: lifetime(CORRODING.given(br.Event("R > 90"), br.Event("R < 80")), 50), "cannot happen"),
        (lambda: lifetime(member("R - Q", Q=br.Maximum(Renewed(Q), n=50)), 50), "outermost"),
        (lambda: lifetime(CORRODING._with(correlation={("R", "Q"): 0.3}), 50), "joins a variable that is renewed"),
        (lambda: plan_inspections(PITTED, br.Inspection("depth", POD, False), 3, 30), "still to be made"),
        (lambda: plan_inspections(PITTED, br.Inspection("depth", POD), 3, 30, "yearly"), "basis = 'yearly'"),
        (lambda: repair(PITTED, 5, "Rate"), "Did you mean 'rate'"),
        (lambda: repair(PITTED, 5, "depth"), "no distribution"),
        (lambda: repair(PITTED, 5), "changes nothing"),
        (lambda: convert_period(4, 1, 50, shared=2), "shared = 2"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(br.InputError, match=message):
        make()


def test_lives_that_end_in_one_year_are_chosen_by_year_without_bias():
    # The guess of the year is smooth, and the margin has a step that it cannot follow.
    life = "exp(6 - 0.8 * u + 0.1 * v**2) - time - where(time > 30.5, 5, 0)"
    unit = br.Normal(mean=0, std=1)
    curve = lifetime(br.Problem({"u": unit, "v": unit, "time": 0}, life), 60, seed=1)
    age = years(60) + 5 * (years(60) > 30.5)
    total = special.ndtr((np.log(age) - 6 - 0.1 * LINE**2) / 0.8) @ DENSITY / DENSITY.sum()
    holds(curve, (total, np.diff(total, prepend=0) / (1 - np.append(0, total[:-1]))))
    assert curve.points < 70_000
