import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import bayesrel as br
from bayesrel.loads import Renewed
from tests.reliability.checks import quietly, standard

PARABOLA = standard("5 - y - 0.5 * (x - 0.1)**2", "x", "y")


def test_a_start_chooses_the_design_point_and_the_check_still_finds_the_nearer():
    left, right = (
        optimize.minimize_scalar(lambda x: np.hypot(x, 5 - (x - 0.1) ** 2 / 2), bounds=side).fun
        for side in ((-5, 0), (0.2, 5))
    )
    assert br.analyze(PARABOLA, "form", check=False, start={"x": 3}).beta == approx(right, abs=1e-3)
    checked = quietly(br.analyze, PARABOLA, "form", start={"x": 3})
    assert checked.beta == approx(left, abs=1e-3) and checked.warnings


def test_a_margin_that_is_flat_at_the_medians_and_its_sensitivities():
    problem = br.Problem({"S": br.LogNormal(mu=0, sigma=0.5), "a": 4.0}, "min(a - S, 1)")
    result = br.analyze(problem, "form", check=False, start={"S": 3.5})
    assert result.beta == approx(2 * np.log(4), abs=1e-3)
    assert result.sensitivities().loc["a", "derivative"].item() == approx(0.5, rel=0.01)


def test_an_earlier_design_point_saves_calls():
    variables = {"R": br.LogNormal(mean=100, cov=0.1, size=2), "Q": Renewed(br.Gumbel(mean=80, cov=0.2)), "k": 1.0}
    options = {"correlation": {("R", "R"): 0.5}, "reference_period": "50 years"}
    problem = br.Problem(variables, "k * sum(R) - Q", **options).given(br.Measurement("R[0]", 95, std=5))
    first = br.analyze(problem, "form", check=False)
    again = br.analyze(problem, "form", check=False, start=first.design_point)
    assert again.beta == approx(first.beta, abs=1e-3) and again.calls < first.calls


def test_a_value_that_the_variable_cannot_take_starts_as_near_as_it_can():
    problem = br.Problem({"R": br.LogNormal(mu=0, sigma=0.3)}, "log(R) + 0.9")
    assert br.analyze(problem, "form", start={"R": -1}).pf == approx(stats.norm.sf(3), rel=1e-3)


@pytest.mark.parametrize(
    "method, start, message",
    [
        ("auto", {"x": 1}, "no effect"),
        ("form", {"z": 1}, "names 'z'"),
        ("form", {"x": [1, 2]}, "each element"),
        ("form", {"x": "a"}, "finite number"),
        ("form", [1, 2], "by name"),
        ("form", {}, "no random variable"),
    ],
)
def test_a_bad_start(method, start, message):
    with pytest.raises(br.InputError, match=message):
        br.analyze(PARABOLA, method, start=start)
