import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.assessment import lifetime
from bayesrel.distributions import Copula
from bayesrel.loads import Renewed
from bayesrel.problem import Values
from bayesrel.study import load_study
from tests.generated import copulas
from tests.reliability.checks import U, holds

tail = stats.norm.sf
GUMBEL = Copula("gumbel", theta=2)
SAID = [
    {"copula": "gumbel", "theta": 2.0, "tail": "upper"},
    {"copula": "gumbel", "theta": 1.02, "tail": "lower"},
    {"copula": "clayton", "theta": 3.0, "tail": "lower"},
    {"copula": "clayton", "theta": 0.4, "tail": "upper"},
    {"copula": "student", "rho": -0.4, "df": 3.0},
]


def made(said):
    return Copula(said["copula"], **{key: x for key, x in said.items() if key != "copula"})


def pair(copula, limit_state, wrap=lambda x: x, **more):
    return br.Problem({"x": wrap(U), "y": wrap(U)}, limit_state, correlation={("x", "y"): copula}, **more)


def log_gumbel(x, y):
    """The log of the cdf of two scores under GUMBEL."""
    return -np.hypot(special.log_ndtr(x), special.log_ndtr(y))


def both_above(x, y):
    return np.expm1(log_gumbel(x, y)) + tail(x) + tail(y)


@pytest.mark.parametrize("said", SAID, ids=str)
def test_the_map_has_the_copula_s_density_far_into_both_tails(said):
    law = made(said)._conditional()
    given, u = np.meshgrid(np.linspace(-9, 9, 13), np.linspace(-8, 8, 17))
    y = law.score(given[None], u)
    assert law.coordinate(given[None], y) == pytest.approx(u, abs=1e-6)
    slope = (law.score(given[None], u + 1e-4) - law.score(given[None], u - 1e-4)) / 2e-4
    assert (y**2 - u**2) / 2 - np.log(slope) == pytest.approx(copulas.log_density(said, y, given), abs=2e-3)


@pytest.mark.parametrize("said", SAID, ids=str)
def test_tau_is_kendall_s(said):
    copula = made(said)
    rng = np.random.default_rng(1)
    drawn = Values(pair(copula, "x"), rng.standard_normal((4000, 2)))
    for x, y in ((drawn["x"], drawn["y"]), copulas.scores(said, rng, 4000)):
        assert stats.kendalltau(x, y).statistic == pytest.approx(copula.tau, abs=0.04)
    again = Copula(copula.family, tau=copula.tau, df=copula.df)
    assert (again.theta or again.rho) == pytest.approx(copula.theta or copula.rho)


def student_corner(t, df, rho, count):
    """The chance that `count` equicorrelated Student variables all exceed t."""
    z, log_s = np.linspace(-10, 10, 401)[:, None], np.linspace(-25, 3, 2801)
    s = np.exp(log_s)
    inner = special.softmax(-(z[:, 0] ** 2) / 2) @ tail((t * s - np.sqrt(rho) * z) / np.sqrt(1 - rho)) ** count
    return integrate.trapezoid(inner * stats.chi2.pdf(df * s**2, df) * 2 * df * s**2, log_s)


@pytest.mark.parametrize(
    ("copula", "side", "exact"),
    [
        (GUMBEL, 1, both_above(6, 6)),
        (GUMBEL, -1, np.exp(log_gumbel(-6, -6))),
        (Copula("clayton", tau=0.5), -1, (2 * tail(6) ** -2 - 1) ** -0.5),
        (Copula("clayton", tau=0.5, tail="upper"), 1, (2 * tail(6) ** -2 - 1) ** -0.5),
        (Copula("t", rho=0.5, df=4), 1, student_corner(stats.t.isf(tail(6), 4), 4, 0.5, 2)),
    ],
)
def test_joint_extremes_at_one_in_a_billion(copula, side, exact):
    holds(br.analyze(pair(copula, f"6 - min({side} * x, {side} * y)"), seed=1), exact)
    if exact > 1e-11:
        assert exact / tail(6) == pytest.approx(copula.tail_dependence, rel=1e-3)


def test_three_student_pairs_are_one_copula():
    links = dict.fromkeys([("x", "y"), ("z", "y"), ("x", "z")], Copula("student", rho=0.5, df=4))
    problem = br.Problem(dict.fromkeys("xyz", U), "4 - min(x, y, z)", correlation=links)
    holds(br.analyze(problem, seed=1), student_corner(stats.t.isf(tail(4), 4), 4, 0.5, 3))


@pytest.mark.parametrize("order", ["axyb", "byxa", "abxy"])
def test_each_pair_of_a_tree_keeps_its_dependence_in_any_order(order):
    links = {("a", "x"): 0.6, ("x", "y"): GUMBEL, ("b", "y"): -0.5}
    for limit_state, exact in (
        ("4 - min(x, y)", both_above(4, 4)),
        ("7 - a - x", tail(7 / 3.2**0.5)),
        ("4 - b - y", tail(4)),
    ):
        problem = br.Problem(dict.fromkeys(order, U), limit_state, correlation=links)
        holds(br.analyze(pickle.loads(pickle.dumps(problem)), seed=1), exact)


def test_evidence_on_one_variable_tells_of_the_other():
    holds(br.analyze(pair(GUMBEL, "4 - y").given(br.Event("x > 3")), seed=1), both_above(3, 4) / tail(3))
    slope = (both_above(3 - 1e-4, 4) - both_above(3 + 1e-4, 4)) / 2e-4 / stats.norm.pdf(3)
    holds(br.analyze(pair(GUMBEL, "4 - x").given(br.Measurement("y", 3, 0)), seed=1), slope)
    for wrap in (lambda x: x, Renewed):
        curve = br.sweep(pair(GUMBEL, "4 - x", wrap), {"y": [3]}, seed=1)
        assert curve.pf.item() == pytest.approx(slope, rel=4 * curve["cov"].item())


def test_renewed_loads_are_joined_in_every_year_past_and_to_come():
    variables = {"R": br.Normal(mean=3, std=0.5), "x": Renewed(U), "y": Renewed(U)}
    problem = br.Problem(variables, "R - min(x, y)", correlation={("y", "x"): GUMBEL}, reference_period="5 years")
    problem = problem.given(br.Survived(10), br.Event("x > 2.5").at(3))
    r = np.linspace(0.5, 6, 1101)
    carried = 1 - both_above(r, r)
    weight = stats.norm(3, 0.5).pdf(r) * carried**9 * (tail(2.5) - both_above(np.maximum(r, 2.5), r))
    holds(br.analyze(problem, seed=1), exact := weight @ (1 - carried**5) / weight.sum())
    last = lifetime(problem, 15, annual_cov=None, seed=1).isel(time=-1)
    assert last.pf.item() == pytest.approx(exact, rel=4 * last["cov"].item())


def test_with_a_fitted_marginal_it_holds_given_the_parameters():
    tests = np.array([-1.2, 0.4, 0.9, -0.3, 1.5, -0.8, 0.1, -0.6, 0.7, -0.7])
    variables = {"x": br.fit(tests, "normal", seed=1).predictive, "y": U}
    problem = br.Problem(variables, "3 - min(x, y)", correlation={("x", "y"): GUMBEL})
    p = (np.arange(2000) + 0.5) / 2000
    sigma = tests.std(ddof=1) * np.sqrt(9 / stats.chi2.ppf(p, 9))[:, None]
    holds(br.analyze(problem, seed=1), both_above(3 / sigma - special.ndtri(p[2::5]) / np.sqrt(10), 3).mean())


@pytest.mark.parametrize("method", ["form", "auto"])
def test_a_variable_that_nothing_reads_has_no_importance_or_sensitivity(method):
    result = br.analyze(pair(GUMBEL, "3 - y"), method, seed=1, check=False)
    assert result.importance["y"] > 0.97
    if method == "auto":
        found = result.sensitivities().derivative
        assert (found["x", "mean"], found["y", "mean"]) == pytest.approx((0, -1), abs=0.15)


def test_form_finds_the_nearest_point_of_the_conditional_map():
    def distance(x):
        below = (np.exp(log_gumbel(x + 1e-5, 7 - x)) - np.exp(log_gumbel(x - 1e-5, 7 - x))) / 2e-5 / stats.norm.pdf(x)
        return np.hypot(x, special.ndtri(below))

    result = br.analyze(pair(GUMBEL, "7 - x - y"), "form")
    assert result.beta == pytest.approx(distance(np.linspace(3.2, 3.8, 601)).min(), abs=1e-3)
    assert result.importance == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.01)
    assert result.sensitivities().derivative["y", "mean"] == pytest.approx(-0.5, abs=0.03)


STUDY = """
format = 1
seed = 1
[variables]
x = { distribution = "normal", mean = 0, std = 1 }
y = { distribution = "normal", mean = 0, std = 1 }
[limit_states]
both = "4 - min(x, y)"
[[correlation]]
between = ["x", "y"]
"""


def test_a_study_keeps_its_copula_through_the_archive(tmp_path):
    from bayesrel.study._api import stored_study

    (path := tmp_path / "study.toml").write_text(STUDY + 'copula = "Gumbel"\ntau = 0.5')
    run = load_study(path).run()
    holds(run.result, both_above(4, 4))
    assert "Gumbel copula, tau 0.5 (theta 2, upper tail)" in str(run._report())
    run.save(tmp_path / "run.nc")
    assert stored_study(tmp_path / "run.nc", False)[0].problem().correlation == {("x", "y"): GUMBEL}
    for keys, message in (
        ("tau = 0.5", "needs a copula"),
        ('copula = "gumbel"\nvalue = 0.5', "Give tau"),
        ("", "missing"),
    ):
        path.write_text(STUDY + keys)
        with pytest.raises(br.InputError, match=f"correlation 1.*{message}"):
            load_study(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Copula("gumble", tau=0.5), "Did you mean 'gumbel'"),
        (lambda: Copula("gumbel"), "either tau or theta"),
        (lambda: Copula("gumbel", theta=0.5), "theta = 0.5"),
        (lambda: Copula("clayton", tau=-0.2), "negative"),
        (lambda: Copula("gumbel", rho=0.5), "does not belong"),
        (lambda: Copula("student", rho=0.5), "degrees of freedom"),
        (lambda: br.analyze(pair(GUMBEL, "4 - x"), "cornell"), "only linear"),
        (lambda: pair(GUMBEL, "4 - x[0]", lambda _: br.Normal(mean=0, std=1, size=2)), "two single variables"),
        (
            lambda: br.Problem(
                dict.fromkeys("xyz", U), "x", correlation={("x", "y"): GUMBEL, ("y", "z"): 0.3, ("x", "z"): 0.3}
            ),
            "loop",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(br.InputError, match=message):
        make()
