import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import bayesrel as br
from bayesrel.codes import design
from bayesrel.loads import Renewed
from bayesrel.reliability import Fragility

tail, N = stats.norm.sf, br.Normal
U = np.linspace(-9, 9, 3601)
W = special.softmax(-(U**2) / 2)
BAR = br.Problem({"R": N(mean=5, std=0.4), "S": N(mean=0, std=0.3), "h": 3.0}, "R - S - h")


def agrees(curve, exact):
    assert curve.attrs["converged"], curve.warnings
    assert np.all(curve["cov"] <= 0.0251)
    assert np.all(np.abs(curve.pf / exact - 1) <= 4 * curve["cov"] + 1e-9), (curve.pf / exact).values


def test_a_whole_curve_is_right_in_both_tails_for_a_few_analyses():
    calls = []

    def margin(R, S, h):
        calls.append(np.size(R))
        return R - S - h

    problem, h = br.Problem(BAR.variables, margin), np.linspace(2.5, 7.5, 20)
    curve = br.sweep(problem, {"h": h}, seed=1)
    agrees(curve, tail((5 - h) / 0.5))
    assert curve.beta.values == pytest.approx((5 - h) / 0.5, abs=0.08)
    assert sum(calls) == curve.calls == curve.attrs["runs of margin(R, S, h)"]
    assert curve.calls < 5 * br.analyze(problem, seed=1).calls


def test_several_names_keep_their_order_and_units(tmp_path):
    variables = {"R": N(mean=5, std=0.4), "S": Renewed(N(mean=0, std=300)), "h": 3.0}
    problem = br.Problem(variables, "R - S - h", units={"R": "m", "S": "mm", "h": "m"})
    curve = br.sweep(problem, {"h": [3.5, 2.5, 3], "S.mean": [500, 0]}, target=3, seed=1)
    assert curve.pf.dims == ("h", "S.mean")
    assert (curve.h.units, curve["S.mean"].units, curve.h.values.tolist()) == ("m", "mm", [3.5, 2.5, 3])
    agrees(curve.isel(h=[0, 1, 2]), tail((5 - curve.h.values[:, None] - [0.5, 0]) / 0.5))
    assert curve.at_target.values == pytest.approx([3, 3.5], abs=0.02)


def test_a_mode_that_leads_only_in_the_middle_is_found():
    variables = dict.fromkeys("xy", N(mean=0, std=1)) | {"h": 0.0}
    h = np.linspace(0, 1, 11)
    curve = br.sweep(br.Problem(variables, "min(4 - x, 3 + 2000 * (h - 0.5)**2 - y)"), {"h": h}, seed=1)
    agrees(curve, 1 - (1 - tail(4)) * (1 - tail(3 + 2000 * (h - 0.5) ** 2)))


def test_evidence_was_seen_with_the_constant_that_the_problem_has():
    problem = br.Problem({"R": N(mean=5, std=0.5), "S": N(mean=4, std=0.3), "t": 1.0}, "t * R - S")
    problem, t, r = problem.given(br.ProofLoad("t * R", 4.5)), np.array([0.9, 1.1]), 5 + 0.5 * U
    for reread, least in ((None, [4.5, 4.5]), (True, 4.5 / t)):
        kept = W * special.expit((r - np.array(least)[:, None]) / 1e-3)
        exact = np.sum(kept * tail((t[:, None] * r - 4) / 0.3), axis=1) / kept.sum(axis=1)
        agrees(br.sweep(problem, {"t": t}, reread=reread, seed=1), exact)


def test_parameters_and_the_evidence_s_own_constants_are_reread():
    variables = {"m": 5.0, "R": N(mean="m", std=0.4), "Q": N(mean=5, std=0.4), "S": N(mean=3.5, std=0.3), "p": 4.0}
    m = np.array([4.5, 5.5])
    exact = tail(((m + 5) / 2 - 3.5) / np.sqrt(0.08 + 0.09))
    for name, swept in (("R", "m"), ("Q", "Q.mean")):
        problem = br.Problem(variables, f"{name} - S").given(br.Measurement(name, 5, 0.4))
        agrees(br.sweep(problem, {swept: m}, seed=1), exact)
    tested = br.Problem(variables, "Q - S").given(br.ProofLoad("Q", "p"))
    kept = W * special.expit((5 + 0.4 * U - np.array([[4.0], [4.6]])) / 1e-3)
    agrees(br.sweep(tested, {"p": [4, 4.6]}, seed=1), kept @ tail((1.5 + 0.4 * U) / 0.3) / kept.sum(axis=1))
    with pytest.warns(br.ReliabilityWarning, match="credited with the evidence"):
        br.sweep(br.Problem(variables, "R - S").given(br.ProofLoad("R", 4.5)), {"m": [5]}, seed=1)


@pytest.mark.parametrize("method", ["auto", "form", "monte_carlo"])
@pytest.mark.parametrize("wrap", [lambda x: x, Renewed])
def test_what_is_correlated_with_a_held_variable_follows_it(wrap, method):
    variables = {"R": N(mean=5, std=0.4), "w": wrap(N(mean=1, std=0.5)), "h": wrap(N(mean=2, std=0.5))}
    problem, h = br.Problem(variables, "R - w - h", correlation={("w", "h"): 0.8}), np.array([2.6, 3.0])
    curve, exact = br.sweep(problem, {"h": h}, method, seed=1), tail((4 - h - 0.8 * (h - 2)) / 0.5)
    assert curve.pf.values == pytest.approx(exact, rel=1e-3 if method == "form" else 0.1)


@pytest.mark.parametrize("wrap", [lambda x: x, Renewed])
def test_a_held_variable_tells_of_the_parameters_that_it_shares(wrap):
    variables = {"m": wrap(N(mean=0, std=1)), "h": wrap(N(mean="m", std=1)), "w": wrap(N(mean="m", std=1))}
    h = np.array([1.0, 3.0])
    agrees(br.sweep(br.Problem(variables, "6 - h - w"), {"h": h}, seed=1), tail((6 - 1.5 * h) / np.sqrt(1.5)))


def test_evidence_reads_a_held_lasting_variable_unless_it_is_about_that_alone():
    variables = {"R": N(mean=5, std=1), "G": N(mean=2, std=1), "S": N(mean=1, std=0.5)}
    seen = br.Measurement("R - G", 3, 1), br.Measurement("R", 5, 0.001)
    r = np.array([5.0, 7.0])
    curve = br.sweep(br.Problem(variables, "R - G - S").given(*seen), {"R": r}, seed=1)
    agrees(curve, tail((r - (r - 1) / 2 - 1) / np.sqrt(0.75)))


@pytest.mark.parametrize("period", [None, "10 years"])
def test_a_held_load_keeps_its_past(period):
    variables = {"R": N(mean=5, std=0.6), "h": Renewed(N(mean=3.5, std=0.4)), "time": 31}
    problem = br.Problem(variables, "R - 0.01 * time - h", reference_period=period).given(br.Survived(30))
    r, h = 5 + 0.6 * np.linspace(-9, 9, 36001), np.array([3.9, 4.4, 5.2])
    kept = stats.norm(5, 0.6).pdf(r) * np.prod([stats.norm(3.5, 0.4).cdf(r - 0.01 * k) for k in range(1, 31)], axis=0)
    exact = (r - (0.4 if period else 0.31) < h[:, None]) @ kept / kept.sum()
    agrees(br.sweep(problem, {"h": h}, seed=1), exact)


def test_a_held_load_beside_a_flood_that_was_carried_and_waves_that_follow_it():
    variables = {"R": N(mean=5, std=0.5), "h": Renewed(N(mean=3, std=0.5)), "w": Renewed(N(mean="h / 10", std=0.2))}
    problem = br.Problem(variables, "R - h - w").given(br.Event("R > h + 1.5").at(3))
    kept, h = W * special.ndtr((0.5 + 0.5 * U) / 0.5), np.array([3.5, 4.5])
    agrees(br.sweep(problem, {"h": h}, seed=1), tail((5 + 0.5 * U - 1.1 * h[:, None]) / 0.2) @ kept / kept.sum())


def test_time_is_swept_and_cannot_precede_the_evidence():
    problem = br.Problem(BAR.variables | {"time": 10}, "R - S - h - time / 50").given(br.Event("S < 9").at(5))
    agrees(br.sweep(problem, {"time": [10, 50]}, seed=1), tail(np.array([3.6, 2])))
    with pytest.raises(br.InputError, match="time = 2 is not allowed.*dated after"):
        br.sweep(problem, {"time": [2, 50]})


def test_the_value_that_meets_a_target_needs_no_fine_grid():
    problem = br.Problem({"R": br.LogNormal(mu=0, sigma=0.3), "t": 2.0}, "t * R - 1", reference_period="1 year")
    curve = br.sweep(problem, {"t": [1.1, 12]}, target=4, seed=1)
    assert 0 < curve.at_target_error < 0.02
    assert abs(curve.at_target - np.exp(1.2)) < 4 * curve.at_target_error
    by_form = br.sweep(problem, {"t": [1.1, 12]}, "form", target=4)
    assert by_form.at_target.item() == pytest.approx(design(problem, "t", 4, method="form").value, rel=1e-4)
    with pytest.warns(br.ReliabilityWarning, match="is missed at every value of t"):
        assert np.isnan(br.sweep(problem, {"t": [1.1, 2]}, "form", target=4).at_target)
    with pytest.warns(br.ReliabilityWarning, match="more than once"):
        br.sweep(br.Problem(BAR.variables, "R - S - 4 + h**2"), {"h": [-1, 0, 1]}, "form", target=3)


@pytest.mark.parametrize(("method", "count"), [("auto", 3), ("auto", 34), ("sorm", 3)])
def test_an_executor_changes_nothing(method, count):
    problem, values = br.Problem(BAR.variables, lambda R, S, h: R - S - h), {"h": np.linspace(3, 4, count)}
    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_equal(*(br.sweep(problem, values, method, seed=1, executor=own) for own in (None, pool)))


def test_points_out_of_reach_are_marked():
    bounded = br.Problem({"R": br.Uniform(lower=4, upper=6), "h": 5.0}, "R - h")
    with pytest.warns(br.ReliabilityWarning, match="No failure"):
        assert not br.sweep(bounded, {"h": [2, 3]}, seed=1).attrs["converged"]
    curve = br.sweep(bounded, {"h": [3, 5, 7]}, seed=1)
    assert curve.is_bound.values.tolist() == [True, False, False]
    assert curve.pf.values[1:] == pytest.approx([0.5, 1], abs=0.03)
    tested = br.Problem(bounded.variables | {"p": 4.5}, "R - h").given(br.Event("R > p"))
    with pytest.warns(br.ReliabilityWarning, match="At p = 7: The evidence"):
        curve = br.sweep(tested, {"p": [4.5, 7]}, seed=1)
    assert (curve.converged.values.tolist(), curve.attrs["converged"]) == ([True, False], 0)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"hh": [1]}, {}, "'hh' is not a variable.*'h'"),
        ({"R.cov": [1]}, {}, "'R.cov' is not.*R\\.(mean|std)"),
        ({"M": [1]}, {}, "'M' is a quantity.*R, S"),
        ({"R.std": [1, -1]}, {}, "R.std = -1 is not allowed"),
        ({"R": [1], "R.std": [1]}, {}, "no effect"),
        ({"h": []}, {}, "h = \\[\\]"),
        ({"h": [1, np.nan]}, {}, "finite"),
        ({"h": [1, 2, 1]}, {}, "value 1 2 times"),
        ([1, 2], {}, "by name"),
        ({"h": [1]}, {"level": 0.9}, "has none"),
        ({"h": [1]}, {"method": "from"}, "form"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(br.InputError, match=message):
        br.sweep(br.Problem(BAR.variables, "M - h", quantities={"M": "R - S"}), values, **options)


def test_a_name_that_nothing_reads_is_queried_and_a_plain_quantity_is_a_constant():
    problem = br.Problem(BAR.variables | {"beta": 1.0}, "R - S - k", quantities={"k": "2 * 1.5"})
    with pytest.warns(br.ReliabilityWarning, match="reads beta"):
        curve = br.sweep(problem, {"k": [3, 4], "beta": [1]}, "form")
    assert curve.beta.sel(beta_=1).values == pytest.approx([4, 2], abs=1e-4)


def test_the_band_is_that_of_the_posterior():
    tests = np.array([5.2, 4.6, 5.5, 4.9, 5.1, 4.4, 5.3, 5.0])
    problem = br.Problem({"R": br.fit(tests, "normal", seed=1).predictive, "h": br.Gumbel(mean=3, std=0.3)}, "R - h")
    h, n, s = np.array([3.8, 4.6]), len(tests), tests.std(ddof=1)
    curve = br.sweep(problem, {"h": h}, level=0.9, seed=1)
    agrees(curve, stats.t(n - 1).cdf((h - 5) / s / np.sqrt(1 + 1 / n)))
    # Given the data, P(beta < b) is the chance that a noncentral t with b sqrt(n) exceeds the one observed.
    for name, level in (("beta_low", 0.05), ("beta_high", 0.95)):
        chance = stats.nct.sf((5 - h) / s * np.sqrt(n), n - 1, curve[name].values * np.sqrt(n))
        assert chance == pytest.approx([level] * 2, abs=0.02)
    assert np.all((curve.pf_low < curve.pf) & (curve.pf < curve.pf_high))


def test_the_band_holds_beside_evidence_where_failure_is_nearly_certain():
    tests = np.array([5.2, 4.6, 5.5, 4.9, 5.1, 4.4, 5.3, 5.0])
    problem = br.Problem({"R": br.fit(tests, "normal", seed=1).predictive, "h": 3.0, "x": N(mean=0, std=1)}, "R - h")
    curve = br.sweep(problem.given(br.Event("x > -1")), {"h": [5.9]}, level=0.9, seed=1).isel(h=0)
    for beta, level in ((curve.beta_low, 0.05), (curve.beta_high, 0.95)):
        chance = stats.nct.sf(-0.9 / tests.std(ddof=1) * 8**0.5, 7, float(beta) * 8**0.5)
        assert chance == pytest.approx(level, abs=0.025)


def test_a_fragility_curve_integrates_over_a_hazard():
    hazard, law = br.Gumbel(loc=3, scale=0.25), stats.gumbel_r(3, 0.25)
    dike = br.Problem({"R": br.LogNormal(mu=1.7, sigma=0.1), "h": hazard}, "R - h")
    capacity = pickle.loads(pickle.dumps(Fragility(br.sweep(dike, {"h": np.linspace(3, 8, 11)}, "form"))))
    x = np.array([3.2, 4.4, 6.1])
    assert capacity.to_normal(x) == pytest.approx((np.log(x) - 1.7) / 0.1, abs=0.02)
    assert capacity.from_normal(capacity.to_normal(x)) == pytest.approx(x)
    assert capacity.pdf(x[1:]) == pytest.approx(stats.lognorm(0.1, scale=np.exp(1.7)).pdf(x[1:]), rel=0.03)
    flood = br.Problem({"C": capacity, "h": Renewed(hazard)}, "C - h", reference_period="20 years")
    result = br.analyze(flood, seed=1)
    assert result.pf == pytest.approx(W @ -np.expm1(20 * law.logcdf(np.exp(1.7 + 0.1 * U))), rel=4 * result.cov + 0.005)


def test_a_fragility_curve_says_where_it_ends_and_must_be_monotone():
    short = Fragility(br.sweep(BAR, {"h": [4.5, 5, 5.5]}, "form").pf)
    with pytest.warns(br.ReliabilityWarning, match="below its table, which ends at 4.5"):
        br.analyze(br.Problem({"C": short, "h": N(mean=3, std=0.3)}, "C - h"), seed=1)
    needed = Fragility(br.sweep(BAR, {"R": [3, 3.5, 4]}, "form"))
    assert needed.sf(3.6) == pytest.approx(tail(2), rel=1e-3)
    with pytest.raises(br.InputError, match="turns back at h = "):
        Fragility(br.sweep(br.Problem(BAR.variables, "R - S - 4 + h**2"), {"h": [-1, 0, 0.5]}, "form"))
    with pytest.raises(br.InputError, match="along one name"):
        Fragility(br.sweep(BAR, {"h": [3, 4], "R.mean": [5, 6]}, "form"))


def test_a_surrogate_s_runs_serve_every_point():
    def strength(a, b):
        return a * np.exp(b)

    variables = {"a": br.LogNormal(mu=1.6, sigma=0.08), "b": N(mean=0, std=0.06), "h": 3.0}
    problem, h = br.Problem(variables, "R - h", quantities={"R": strength}), np.array([3.6, 3.7, 3.8])
    curve = br.sweep(problem, {"h": h}, "surrogate", seed=1)
    assert curve.pf.values == pytest.approx(tail((1.6 - np.log(h)) / 0.1), rel=0.1)
    assert curve.attrs["runs of R"] < 2.5 * br.analyze(problem.replace(h=3.6), "surrogate", seed=1).runs["R"]
