import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrel as br
from benchmarks.problems import HARD, STANDARD
from tests.reliability.checks import U, holds, quietly, standard

SLOW = ("200 exponentials", "5 of 10 fail", "4 concave regions in 20")
CASES = {name: case for name, case in (STANDARD | HARD).items() if name not in SLOW}


@pytest.mark.parametrize("name", CASES)
def test_black_boxes(name):
    holds(br.analyze(CASES[name].problem(), seed=1), CASES[name].pf)


def test_stated_error_is_honest():
    case = STANDARD["RP53"]
    results = [br.analyze(case.problem(), seed=seed) for seed in range(40)]
    covered = sum(low <= case.pf <= high for low, high in (result.interval(0.95) for result in results))
    assert covered >= stats.binom.ppf(0.001, 40, 0.95)


REWRITES = {
    "cube": lambda g: g**3,
    "exponential": np.expm1,
    "root": lambda g: np.sign(g) * np.abs(g) ** 0.2,
    "saturating": np.tanh,
    "sign": np.sign,
    "infinite": lambda g: np.where(g > 0, g, -np.inf),
}


@settings(max_examples=12)
@given(st.sampled_from(sorted(REWRITES)), st.integers(-12, 12), st.sampled_from(["RP110", "four-branch", "RP33"]))
def test_monotone_rewriting_and_units_of_g_do_not_matter(rewrite, power, name):
    case = STANDARD[name]
    holds(br.analyze(case.problem(lambda x: 10.0**power * REWRITES[rewrite](case.g(x))), seed=2), case.pf)


@settings(max_examples=10)
@given(st.integers(-9, 9), st.permutations(["R", "S", "T"]))
def test_units_and_order_of_the_variables_do_not_matter(power, order):
    unit = 10.0**power
    variables = {
        "R": br.Normal(mean=20 * unit, std=2 * unit),
        "S": br.Normal(mean=5, std=1),
        "T": br.Normal(mean=3 / unit, std=2 / unit),
    }
    problem = br.Problem(
        {name: variables[name] for name in order},
        lambda R, S, T: R / unit - S - T * unit,
        correlation={("T", "R"): 0.25},
    )
    holds(br.analyze(problem, seed=3), special.ndtr(-12 / np.sqrt(9 - 2 * 0.25 * 4)))


def test_same_seed_same_result_and_a_drawn_seed_is_kept():
    problem = STANDARD["RP22"].problem()
    first = br.analyze(problem)
    assert br.analyze(problem, seed=first.seed) == first
    assert br.analyze(problem, seed=first.seed + 1).pf != first.pf


@pytest.mark.parametrize(
    "method", ["auto", "monte_carlo", "importance", "subset", "directional", "form", "sorm", "cornell"]
)
@pytest.mark.parametrize("max_calls", [1, 7, 60, 500, 3000, 20_000])
def test_calls_counts_every_point_and_keeps_to_max_calls(method, max_calls):
    seen = []

    def margin(a, b):
        seen.append(np.size(a))
        return 3 - a + 0.1 * b**2

    result = quietly(br.analyze, standard(margin, "a", "b"), method, max_calls=max_calls, seed=1)
    assert result.calls == sum(seen) <= max_calls
    if result.converged and result.cov is not None:
        holds(result, 1.043599e-3)
    assert result.converged or result.warnings
    assert result.pf != 0


def test_certain_failure():
    with pytest.warns(br.ReliabilityWarning, match="all but certain"):
        result = br.analyze(standard("-1 - u**2", "u"), seed=1)
    assert (result.pf, result.beta, result.converged) == (1, -np.inf, True)


def test_beta_is_resolved_when_failure_is_nearly_certain():
    assert br.analyze(standard("u - 5", "u"), seed=1).beta == pytest.approx(-5, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "subset", "importance", "directional"])
@pytest.mark.parametrize("margin", ["1 + u**2", "1 + 0 * u"])
def test_no_failure_gives_a_bound(method, margin):
    with pytest.warns(br.ReliabilityWarning, match="No failure was found"):
        result = br.analyze(standard(margin, "u"), method, seed=1)
    assert result.is_bound and not result.converged
    assert 0 < result.pf < 0.02 and result.interval() == (0, result.pf)
    assert "pf <" in repr(result)


def test_beyond_the_precision_of_one_minus_cdf():
    holds(br.analyze(standard("8.5 - u", "u"), seed=1), 9.479535e-18)


def test_a_tighter_target_is_met():
    result = br.analyze(STANDARD["RP8"].problem(), target_cov=0.004, seed=1)
    assert result.cov <= 0.004
    holds(result, STANDARD["RP8"].pf)


def test_a_problem_without_randomness():
    assert br.analyze(br.Problem({"R": 2, "S": 3}, "R - S")).pf == 1
    assert br.analyze(br.Problem({"R": 3, "S": 2}, "R - S")).pf == 0


@pytest.mark.parametrize("m, beta", [(1, 5.0), (10, 4.53603), (100, 4.02384), (1000, 3.44722), (10000, 2.79056)])
def test_repeated_loads_on_one_resistance(m, beta):
    """Ditlevsen and Madsen (2005), table 6.1."""
    variables = {"Y": br.Normal(mean=5 * 5**0.5, std=1), "X": br.Maximum(br.Normal(mean=0, std=2), n=m)}
    holds(br.analyze(br.Problem(variables, "Y - X"), seed=1), special.ndtr(-beta))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"method": "montecarlo"}, "Did you mean 'monte_carlo'"),
        ({"target_cov": 0}, "target_cov = 0"),
        ({"max_calls": 2.5}, "max_calls = 2.5"),
        ({"seed": -1}, "seed = -1"),
        ({"seed": "one"}, "seed = 'one'"),
        ({"samples_per_level": 500}, "no effect"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(br.InputError, match=message):
        br.analyze(br.Problem({"u": U}, "3 - u"), **arguments)


def test_blocks_of_one_sequence_state_an_error_that_is_neither_too_small_nor_idle():
    problem, exact = standard("3 - a * b", "a", "b"), integrate.quad(special.k0, 3, np.inf)[0] / np.pi
    results = [br.analyze(problem, seed=seed) for seed in range(24)]
    assert 0.4 < np.sqrt(np.mean([((r.pf / exact - 1) / r.cov) ** 2 for r in results])) < 1.4


def test_fresh_searches_vouch_for_one_that_was_cut_short():
    # The failures curve around eight axes, so the search ends with new points still turning up.
    results = [br.analyze(br.Problem({"x": br.Exponential(mean=1, size=8)}, "31 - sum(x)"), seed=s) for s in (3, 4)]
    for result in results:
        holds(result, stats.gamma.sf(31, 8))
        assert result.calls < 500_000
