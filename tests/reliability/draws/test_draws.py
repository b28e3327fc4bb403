import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import integrate, special, stats

import bayesrel as br
from tests.reliability.checks import U, holds, quietly

TESTS = 50 + 5 * stats.zscore([1, 2, 3, 5, 8, 9, 11, 12], ddof=1)


@pytest.fixture(scope="module")
def post():
    return br.fit(TESTS, "normal", seed=1)


def draws(post, name):
    return post.idata.posterior[name].values


@pytest.mark.parametrize("method, tolerance", [("form", 1e-4), ("auto", 0.02)])
def test_each_draw_has_its_own_index(post, method, tolerance):
    problem = br.Problem({"R": post.predictive, "S": br.Normal(mean=25, std=3)}, "R - S")
    table = br.analyze_draws(problem, method, seed=1)
    exact = (draws(post, "mu") - 25) / np.hypot(draws(post, "sigma"), 3)
    assert table.beta.dims == ("chain", "draw") and float(table.weight.sum()) == approx(1)
    assert np.sqrt(np.mean((table.beta.values - exact) ** 2)) < 2 * tolerance


def test_evidence_weighs_the_draws(post):
    problem = br.Problem({"R": post.predictive}, "R - 35").given(br.Measurement("R", value=44, std=4))
    table, mu, sigma = br.analyze_draws(problem, seed=1), draws(post, "mu"), draws(post, "sigma")
    weight, gain = stats.norm.pdf(44, mu, np.hypot(sigma, 4)), sigma**2 / (sigma**2 + 16)
    assert np.median(np.abs(table.weight.values / weight * weight.sum() - 1)) < 0.03
    assert np.median(np.abs(table.beta.values - (mu + gain * (44 - mu) - 35) / (4 * np.sqrt(gain)))) < 0.03


def test_form_on_draws_warns_where_it_misleads(post):
    problem = br.Problem({"R": post.predictive, "a": U, "b": U}, "R - 35 + 8 * (a**2 + b**2)")
    with pytest.warns(br.ReliabilityWarning, match="At a typical draw"):
        br.analyze_draws(problem)


def with_draws(values, limit_state, *names, **more):
    post = quietly(br.Posterior, xr.Dataset({"t": (("chain", "draw"), values)}))
    return br.Problem(dict.fromkeys(names, U) | more | {"t": post["t"]}, limit_state)


@pytest.mark.parametrize("mean, std", [(3, 0.5), (5, 1), (7, 1.6)])
def test_a_way_to_fail_that_leads_in_some_draws_only(mean, std):
    """Its margin is the larger at the origin, so that no search from there meets it."""
    t = np.random.default_rng(1).normal(mean, std, (4, 250))
    problem = with_draws(t, "min(3.5 - a, 10 * (t - b))", "a", "b")
    exact = stats.norm.isf(1 - stats.norm.cdf(3.5) * stats.norm.cdf(t))
    assert quietly(br.analyze_draws, problem, "form").beta.values == approx(np.minimum(t, 3.5), abs=1e-3)
    assert quietly(br.analyze_draws, problem, "auto", seed=1).beta.values == approx(exact, abs=0.1)


def test_interval_where_the_leading_way_to_fail_changes():
    post = br.fit([4.0], "normal", prior={"known_std": 0.6}, seed=1)
    problem = br.Problem({"a": U, "b": U, "t": post["mu"]}, "min(3.5 - a, 10 * (t - b))")
    t = stats.norm.ppf([0.05, 0.95], 4, 0.6)
    exact = stats.norm.isf(1 - stats.norm.cdf(3.5) * stats.norm.cdf(t))
    assert br.analyze(problem, seed=1).beta_interval(0.9) == approx(exact, abs=0.05)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_draws_of_a_limit_state_that_only_passes_or_fails(method):
    t = np.random.default_rng(1).uniform(3.5, 4.5, (4, 25))
    problem = with_draws(t, lambda a, b, t: np.where(a > t, -1.0, 1.0), "a", "b")
    assert quietly(br.analyze_draws, problem, method, seed=1).beta.values == approx(t, abs=0.15)


def test_draws_with_more_ways_to_fail_than_are_followed_are_rough():
    t = np.random.default_rng(1).uniform(4.4, 4.6, (4, 5))
    problem = with_draws(t, "t - max(abs(x))", x=br.Normal(mean=np.zeros(20), std=1))
    table = quietly(br.analyze_draws, problem, "auto", seed=1)
    assert not table.converged.any() and "only rough" in table.attrs["warnings"]
    assert "more ways to fail" in quietly(br.analyze_draws, problem, check=False).attrs["warnings"]


def test_the_check_of_form_follows_many_failures_at_one_draw():
    t = np.random.default_rng(1).uniform(5, 6, (4, 25))
    problem = with_draws(t, "t**2 - sum(x**2)", x=br.Normal(mean=np.full(4, 0.1), std=1))
    table = quietly(br.analyze_draws, problem, "form")
    assert table.beta.values == approx(t - 0.2, abs=0.01) and "At a typical draw" in table.attrs["warnings"]


def test_interval_is_the_noncentral_t(post):
    result = br.analyze(br.Problem({"R": post.predictive}, "R - 25"), seed=1)
    for level in (0.9, 0.5):
        low, high = result.beta_interval(level)
        chances = [stats.nct.sf(5 * np.sqrt(8), 7, beta * np.sqrt(8)) for beta in (low, high)]
        assert chances == approx([(1 - level) / 2, (1 + level) / 2], abs=0.01)


def test_interval_after_a_proof_load():
    """With sigma known, beta rises with mu, so its quantiles are those of the updated mu."""
    post = br.fit([50.0], "normal", prior={"known_std": 4.0}, seed=1)
    problem = br.Problem({"R": post.predictive, "S": br.Normal(mean=30, std=4)}, "R - S").given(br.Event("R > 48"))
    grid = np.linspace(30, 75, 4001)
    cdf = np.cumsum(stats.norm.pdf(grid, 50, 4) * stats.norm.sf(48, grid, 4))

    def beta(mu):
        joint = integrate.quad(lambda r: stats.norm.pdf(r, mu, 4) * stats.norm.sf(r, 30, 4), 48, 90, epsabs=0)[0]
        return -special.ndtri(joint / stats.norm.sf(48, mu, 4))

    exact = [beta(np.interp(p, cdf / cdf[-1], grid)) for p in (0.05, 0.95)]
    assert br.analyze(problem, seed=1).beta_interval(0.9) == approx(exact, abs=0.05)


def test_no_posterior_no_interval():
    with pytest.raises(br.InputError, match="has none"):
        br.analyze(br.Problem({"u": U}, "3 - u"), "form").beta_interval()


@pytest.fixture(scope="module")
def bare():
    rng = np.random.default_rng(0)
    sigma = 5 * np.sqrt(7 / rng.chisquare(7, (4, 1000)))
    mu = rng.normal(50, sigma / np.sqrt(8))
    post = br.Posterior(xr.Dataset({"mu": (("chain", "draw"), mu), "sigma": (("chain", "draw"), sigma)}))
    return br.Normal(mean=post["mu"], std=post["sigma"]), mu, sigma


@pytest.mark.parametrize("method", ["auto", "form", "monte_carlo"])
def test_bare_draws_serve_where_they_reach(bare, method):
    R, mu, sigma = bare
    result = br.analyze(br.Problem({"R": R}, "R - 36"), method, seed=1)
    assert result.converged and result.pf == approx(
        special.ndtr((36 - mu) / sigma).mean(), rel=4 * (result.cov or 1e-4)
    )
    if result.cov:
        holds(result, stats.t.cdf(-14 / 5 / np.sqrt(9 / 8), 7))


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize("k", [6, 14])
def test_bare_draws_do_not_reach_the_tail(bare, method, k):
    result = quietly(br.analyze, br.Problem({"R": bare[0], "a": 50 - 5 * k * np.sqrt(9 / 8)}, "R - a"), method, seed=1)
    assert not result.converged and any("tail cannot be trusted" in text for text in result.warnings)


def test_form_finds_the_other_way_to_fail_of_a_few_draws():
    rng = np.random.default_rng(0)
    a, b = rng.normal(3, 0.2, 2000), np.full(2000, 30.0)
    b[[7, 811, 1500]] = 2.0, 2.1, 2.2
    post = br.Posterior(
        xr.Dataset({"a": (("chain", "draw"), a.reshape(4, -1)), "b": (("chain", "draw"), b.reshape(4, -1))})
    )
    problem = br.Problem({"a": post["a"], "b": post["b"], "u": U, "v": U}, "min(exp(a) - exp(u), 8 * (b - v))")
    assert quietly(br.analyze_draws, problem).beta.values.ravel() == approx(np.minimum(a, b), abs=1e-4)
