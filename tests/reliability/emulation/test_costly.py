import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import bayesrel as br
from bayesrel.reliability import model_correction
from benchmarks.problems import STANDARD, Case, U
from tests.reliability.checks import holds, quietly, standard


@pytest.mark.parametrize("name, most", [("RP28", 100), ("RP107", 100)])
def test_a_surrogate_needs_few_calls(name, most):
    case, seen = STANDARD[name], []
    result = br.analyze(case.problem(lambda x: seen.append(x[0].size) or case.g(x)), "surrogate", seed=1)
    holds(result, case.pf)
    assert result.calls == sum(seen) <= most
    assert 0 < result.details["surrogate_cov"] < result.cov


def test_a_surrogate_looks_beyond_the_region_that_it_has_learnt():
    # With this seed, no point of the first design comes near the second plane.
    turn = stats.special_ortho_group.rvs(4, random_state=4)
    case = Case([U] * 4, lambda x: np.minimum(3.5 - turn[0] @ x, 3.7 - turn[1] @ x), special.ndtr([-3.5, -3.7]).sum())
    result = quietly(br.analyze, case.problem(), "surrogate", max_calls=50, seed=3)
    assert not result.converged or result.pf == approx(case.pf, rel=0.1)


def test_a_surrogate_of_a_system():
    result = br.analyze(
        standard(br.series("3 - a", br.parallel("1e4 * (2 - b)", "2 + a")), "a", "b"), "surrogate", seed=1
    )
    holds(result, special.ndtr(-3) + special.ndtr(-2) ** 2)


def test_new_evidence_and_a_new_posterior_reuse_the_points(tmp_path):
    bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, lambda R, S: R - S)
    first = br.analyze(bar, "surrogate", seed=1)
    first.save(tmp_path / "first.nc")
    proved = br.analyze(bar.given(br.Event("R > 85")), "surrogate", seed=1, reuse=br.load(tmp_path / "first.nc"))
    holds(proved, 4.555029e-4)
    tested = br.fit([104, 96, 110], "normal", prior={"known_std": 8}, seed=1)
    refitted = br.analyze(bar.replace(R=tested.predictive), "surrogate", seed=1, reuse=proved)
    holds(refitted, stats.norm.sf((310 / 3 - 60) / np.sqrt(100 + 64 * 4 / 3)))
    assert max(proved.calls, refitted.calls) < first.calls
    with pytest.raises(br.InputError, match="another limit state"):
        br.analyze(bar.replace(S=70), "surrogate", reuse=first)


def test_a_surrogate_out_of_calls_says_so():
    with pytest.warns(br.ReliabilityWarning):
        result = br.analyze(STANDARD["four-branch"].problem(), "surrogate", max_calls=18, seed=1)
    assert result.calls == 18 and not result.converged


@pytest.mark.parametrize("name", ["RP22", "RP28", "RP8", "axial-beam", "RP110", "RP33", "RP53", "four-branch"])
def test_a_response_surface_is_near_or_says_that_it_is_not(name):
    result = quietly(br.analyze, STANDARD[name].problem(), "response_surface")
    assert result.calls < 400
    if name in ("RP22", "RP28", "RP8", "axial-beam"):
        assert result.converged and result.pf == approx(STANDARD[name].pf, rel=0.1)
    assert not result.converged or 0.5 < result.pf / STANDARD[name].pf < 2


def test_model_correction_follows_a_variable_that_the_simple_model_lacks():
    sigmas = {"fy": 0.08, "F": 0.2, "h": 0.15}
    variables = {name: br.LogNormal(mu=0, sigma=sigma) for name, sigma in sigmas.items()}
    costly = br.Problem(variables, lambda fy, F, h: 1 - (F / (2.5 * fy * np.sqrt(h))) ** 2)
    result = model_correction(costly, "2 * fy - F", ["fy"], seed=1)
    assert result.converged and result.calls < 100
    assert result.beta == approx(np.log(2.5) / np.linalg.norm([0.08, 0.2, 0.075]), abs=0.015)
    with pytest.raises(br.InputError, match="Did you mean 'fy'"):
        model_correction(costly, "2 * fy - F", ["fyy"])
