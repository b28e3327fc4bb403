"""Tables as variables and in formulas, and the families that only a study names."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.assessment import lifetime
from bayesrel.distributions import Tabulated
from bayesrel.distributions._api import Binomial, ChiSquared, Discrete, Poisson, Rayleigh
from bayesrel.loads import Renewed
from bayesrel.study import load_study

PERIODS = np.array([10, 100, 1000, 10_000])
SEA = stats.gumbel_r(2.3, 0.27)
LEVEL = Tabulated(SEA.isf(1 / PERIODS), return_periods=PERIODS)


def close(result, exact):
    return abs(result.pf / exact - 1) < 3.5 * result.cov


@pytest.mark.parametrize(
    ("paper", "law"),
    [("gumbel", SEA), ("frechet", stats.invweibull(3)), ("normal", stats.norm(5)), ("lognormal", stats.lognorm(0.3))],
)
def test_a_law_that_is_straight_on_the_paper_comes_back_whole(paper, law):
    table, p = Tabulated(law.isf([1e-3, 0.1, 0.6]), exceedance=[1e-3, 0.1, 0.6], paper=paper), [1e-12, 0.02, 0.9999]
    assert table.isf(p) == pytest.approx(x := law.isf(p), rel=1e-9)
    assert table.sf(x) == pytest.approx(p, rel=1e-8, abs=0)
    assert table.pdf(x) == pytest.approx(law.pdf(x), rel=1e-8, abs=0)
    assert table.mean() == pytest.approx(law.mean(), rel=1e-6)
    assert list(table.cdf([-np.inf, np.inf])) == [0, 1]


def test_rows_are_met_and_certain_ones_bound_it():
    x, p = [1, 2, 2.5, 6, 7], [1, 0.4, 0.1, 0.01, 0]
    table, u = Tabulated(x, exceedance=p), np.linspace(-5, 5, 41)
    assert table.sf(x) == pytest.approx(p)
    assert table.ppf([0, 1]) == pytest.approx([1, 7])
    assert table.sf([1.5, 6.5]) == pytest.approx([0.4**0.5, 0.005])
    assert table.to_normal(table.from_normal(u)) == pytest.approx(u, abs=1e-7)
    assert integrate.quad(table.pdf, 0, 8, points=x)[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [1, 3, 2.5, 4], "return_periods": PERIODS}, "row 2 has 3 at 100, and row 3 has 2.5 at 1000"),
        ({"values": [1, 2, 3, 4], "exceedance": [0.5, 0.1, 0.1, 0.01]}, "not monotone.*row 3"),
        ({"values": [1, 2, 3], "exceedance": [0.1, 0.5, 0.9]}, "not monotone"),
        ({"values": [1, 2], "exceedance": [10, 1]}, "exceedance = 10 in row 1"),
        ({"values": [1, np.nan], "exceedance": [0.5, 0.1]}, "nan in row 2"),
        ({"values": [1, 2], "return_periods": [0.5, 10]}, "0.5 in row 1"),
        ({"values": [1, 2], "return_periods": PERIODS}, "2 values and 4 return_periods"),
        ({"values": [1], "return_periods": [10]}, "too short"),
        ({"values": [1, 2]}, "values and return_periods; or values and exceedance"),
    ],
)
def test_bad_tables(keys, message):
    with pytest.raises(br.InputError, match=message):
        Tabulated(**keys)


@pytest.mark.parametrize("method", ["auto", "form"])
def test_it_warns_only_where_the_result_rests_on_the_rule(method):
    def analysed(period, load=LEVEL):
        return br.analyze(br.Problem({"h": load, "crest": SEA.isf(1 / period)}, "crest - h"), method, seed=1)

    # Most of these failures lie beyond the table, and would fail under any rule.
    assert analysed(8000).pf == pytest.approx(1 / 8000, rel=0.08)
    for period, load, side in ((1e6, LEVEL, "above"), (3, LEVEL, "below"), (8000, br.Shifted(LEVEL, -1), "above")):
        with pytest.warns(br.ReliabilityWarning, match=f"h: .* {side} its table") as caught:
            assert analysed(period, load).converged
        assert [warning.message.kind for warning in caught] == ["beyond_table"]


def test_a_table_through_the_years():
    variables = {"h": Renewed(LEVEL), "crest": br.Normal(mean=4, std=0.1), "time": 1}
    exact = stats.norm(4, 0.1).expect(lambda crest: 1 - SEA.cdf(crest) ** 30)
    assert close(br.analyze(br.Problem(variables, "crest - h", reference_period="30 years"), seed=1), exact)
    assert lifetime(br.Problem(variables, "crest - h"), 30, seed=1).pf[-1] == pytest.approx(exact, rel=0.08)
    with pytest.warns(br.ReliabilityWarning, match="year 1: h: .* above its table"):
        lifetime(br.Problem(variables, "crest + 1.5 - 0.05 * time - h"), 30, seed=1)


@pytest.mark.parametrize(
    "formula",
    [
        "interp(x, [0, 1, 3], [5, 7, -1])",
        "INTERP(x, [3,1,0], [-1,7,5])",
        "interp(x, xs, ys)",
        "interp(x + y, [y, 1 + y, 3 + y], [5 + y, 7 + y, y - 1]) - y",
        "interp(2 * x, 2 * xs, ys + y) - y",
    ],
)
def test_interp(formula):
    x = br.Normal(mean=1, std=1)
    problem = br.Problem({"x": x, "y": x, "xs": [0, 1, 3], "ys": [5, 7, -1]}, formula)
    result = br.analyze(problem, seed=1)
    assert close(result, special.ndtr(-1.75))


def test_interp_converts_units_and_names_a_bad_row():
    variables = {"x": br.Normal(mean=1000, std=1000), "xs": [0, 1, 3], "ys": [5, 7, -1], "a": 3}
    units = {"x": "mm", "xs": "m", "ys": "kN", "a": "m"}
    for formula in ("interp(x, xs, ys)", "interp(x, [0, a / 3, a], ys)", "interp(x, [0, 1000, 3000], ys)"):
        assert br.analyze(br.Problem(variables, formula, units=units), "form").beta == pytest.approx(1.75, abs=1e-3)
    with pytest.raises(br.InputError, match="row 3 has 1 after 2"):
        br.Problem(variables, "interp(x, [0, 2, 1, 3], [1, 2, 3, 4])")
    with pytest.raises(br.InputError, match="row 3 has -1 after 7"):
        br.analyze(br.Problem(variables, "interp(x, ys, xs)"))
    with pytest.raises(br.InputError, match="3 positions and 2 values"):
        br.analyze(br.Problem(variables, "interp(x, xs, [1, 2])"))
    with pytest.raises(br.InputError, match="not arithmetic"):
        br.Problem(variables, "2 * [1,5 - x]")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Rayleigh(scale=2), stats.rayleigh(scale=2)),
        (Rayleigh(mean=stats.rayleigh.mean()), stats.rayleigh()),
        (ChiSquared(df=5), stats.chi2(5)),
        (br.LogNormal(median=3, sigma=0.4), stats.lognorm(0.4, scale=3)),
        (br.LogNormal(median=3, cov=np.sqrt(np.expm1(0.16))), stats.lognorm(0.4, scale=3)),
        (br.LogNormal(median=3, std=stats.lognorm(0.4, scale=3).std()), stats.lognorm(0.4, scale=3)),
        (Poisson(mean=0.01), stats.poisson(0.01)),
        (Poisson(mean=700), stats.poisson(700)),
        (Binomial(n=12, p=0.3), stats.binom(12, 0.3)),
        (
            Discrete(values=[5, 0, 2], probabilities=[0.25, 0.6, 0.15]),
            stats.rv_discrete(values=([0, 2, 5], [0.6, 0.15, 0.25])),
        ),
    ],
    ids=lambda dist: type(dist).__name__,
)
def test_named_families(ours, theirs):
    p = np.array([1e-12, 0.01, 0.3, 0.7, 0.999, 1 - 1e-9])
    assert ours.ppf(p) == pytest.approx(x := theirs.ppf(p), rel=1e-6)
    assert ours.cdf(x) == pytest.approx(theirs.cdf(x), rel=1e-7)
    assert ours.sf(x) == pytest.approx(theirs.sf(x), rel=1e-7)
    assert ours.pdf(x) == pytest.approx(theirs.pmf(x) if ours._has_atoms else theirs.pdf(x), rel=1e-7)
    assert (ours.mean(), ours.std()) == pytest.approx((theirs.mean(), theirs.std()))


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        (
            '"tabulated", values = [2, 4, 5], return_periods = [10, 300, 1e5], paper = "frechet", renewed = true',
            1 / 300,
        ),
        ('"Rayleigh", scale = 1.2', stats.rayleigh(scale=1.2).sf(4)),
        ('"chi-squared", df = 1', stats.chi2(1).sf(4)),
        ('"lognormal", median = 2, sigma = 0.2', special.ndtr(-np.log(2) / 0.2)),
        ('"discrete", values = [1, 3, 5], probabilities = [0.9, 0.0999, 0.0001]', 1e-4),
        ('"poisson", mean = 0.5', stats.poisson(0.5).sf(3)),
        ('"binomial", n = 6, p = 0.1', stats.binom(6, 0.1).sf(3)),
    ],
)
def test_in_a_study(keys, exact, tmp_path):
    limit = '[limit_states]\ng = "interp(S, [0, 8], [4, -4])"'
    (path := tmp_path / "s.toml").write_text(f"seed = 1\n[variables]\nS = {{ distribution = {keys} }}\n{limit}")
    run = load_study(path).run()
    assert close(run.result, exact)
