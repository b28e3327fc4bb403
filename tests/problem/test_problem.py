import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import special

import bayesrel as br
from tests.reliability.checks import U, holds, standard

R = br.LogNormal(mean=30, cov=0.15)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: br.Problem({"Rd": R}, "RD - 1"), "unknown name 'RD'. Did you mean 'Rd'"),
        (lambda: br.Problem({"load": R}, lambda laod: laod), "Did you mean 'load'"),
        (lambda: br.Problem({"R": R}, "a", {"a": "b + R", "b": "2 * a"}), "cycle: . -> . -> ."),
        (lambda: br.Problem({"x": br.Normal(mean="x", std=1)}, "x"), "cycle"),
        (lambda: br.Problem({"x": br.Normal(mean="m", std=1)}, "x"), "parameter of variable 'x'"),
        (lambda: br.Problem({"R": R}, "R", {"R": "1"}), "both a variable and a quantity"),
        (lambda: br.Problem({"R": "2 * S"}, "R"), "belongs in quantities"),
        (lambda: br.Problem({"R": np.nan}, "R"), "variable 'R' = nan"),
        (lambda: br.Problem({"f c": R}, "1"), "cannot be used as a name"),
        (lambda: br.Problem([R], "R"), "not a dict"),
        (lambda: br.Problem({"R": R}, None), "not a formula"),
        (lambda: br.Problem({"R": R, "c": 1}, "R", correlation={("R", "c"): 0.5}), "'c' is not a variable with"),
        (lambda: br.Problem({"R": R}, "R", correlation_kind="rank"), "correlation_kind = 'rank'"),
        (lambda: br.Problem({"R": R}, "R").given("R > 3"), "not evidence"),
        (lambda: br.Problem({"R": R}, "R").given(br.Event("r > 3")), "Did you mean 'R'"),
        (lambda: br.Problem({"R": R}, "R").given(br.Measurement("R", std=1)), "needs the value"),
        (lambda: br.Measurement("R", value=3, std=-1), "std = -1"),
        (lambda: br.Measurement("R", value=3), "std = None"),
        (lambda: br.analyze(br.Problem({"R": R}, "R > 18")), "is a condition"),
        (lambda: br.analyze(br.Problem({"R": R}, lambda R: R < 18)), "is a condition"),
        (lambda: br.analyze(br.Problem({"R": R}, "R - 18").given(br.Event("R - 20"))), "not a condition"),
        (lambda: br.analyze(br.Problem({"R": R}, lambda R: None)), "returned None"),
        (lambda: br.analyze(br.Problem({"x": br.Normal(mean=3, std=1, size=2)}, "x")), "several values"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(br.InputError, match=message):
        make()


def test_given_and_replace_leave_the_problem_alone():
    problem = br.Problem({"R": R, "a": 18}, "R - a")
    changed = problem.given(br.Event("R > 1")).replace(a=20)
    assert (problem.evidence, problem.variables["a"], changed.variables["a"], len(changed.evidence)) == ((), 18, 20, 1)
    assert repr(pickle.loads(pickle.dumps(changed))) == repr(changed)
    assert "R &gt; 1" in changed._repr_html_()


def test_parameters_may_be_other_variables_in_any_order():
    variables = {"fy": br.Normal(mean="m", std=lambda s: s), "mu": br.Normal(mean=350, std=10), "s": 17.5}
    assert br.analyze(br.Problem(variables, "fy - 304.15", {"m": "mu"}), "form").pf == approx(1.145905e-2, rel=1e-5)


def test_a_long_chain_of_quantities():
    chain = {f"q{i}": f"q{i - 1} + 0.001" for i in range(3000, 0, -1)}
    assert br.analyze(br.Problem({"q0": U}, "q3000", chain), "form", check=False).beta == approx(3)


def _in_place(R):
    R -= 18
    return R


@pytest.mark.parametrize("method", ["form", "auto"])
@pytest.mark.parametrize(
    "margin",
    [
        lambda R: math.log(R) - math.log(18),
        lambda R: R - 18 if R > 0 else -1.0,
        lambda R: float(np.min([R - 18, 100 + 0 * R])),
        lambda R: R - np.full(len(R), 18),
        lambda R, limit=18: R - limit,
        lambda **values: values["R"] - 18,
        _in_place,
    ],
)
def test_functions_as_people_write_them(margin, method):
    assert br.analyze(br.Problem({"R": R}, margin), method, seed=1).beta == approx(3.349953, abs=0.02)


def test_a_function_that_takes_arrays_but_mixes_their_points():
    problem = standard(lambda a, b: 4 - np.max([a, b]) + 0 * a, "a", "b")
    holds(br.analyze(problem, seed=1), 1 - special.ndtr(4) ** 2)


@pytest.mark.parametrize(
    "margin", ["c - x[0] - sum(x)", lambda x, c: c - x[0] - x.sum(axis=0), lambda x, c: c - x[0] - x.sum()]
)
def test_vector_variables(margin):
    result = br.analyze(br.Problem({"x": br.Normal(mean=[0, 1, 2], std=1), "c": 12}, margin), "form")
    assert result.beta == approx(9 / np.sqrt(6)) and result.importance["x[0]"] == approx(4 / 6)


def test_conditions_as_functions_and_as_quantities():
    bar = br.Problem({"R": br.Normal(mean=100, std=15), "S": br.Normal(mean=60, std=10)}, "R - S", {"held": "R > 85"})
    for event in (br.Event("held"), br.Event(lambda R: R > 85), br.Event(lambda R: math.sqrt(max(R, 0)) > 85**0.5)):
        holds(br.analyze(bar.given(event), seed=1), 4.555029e-4)


def _raises(u):
    if u > 2:
        raise RuntimeError("the solver diverged")
    return 3 - u


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "subset", "directional", "importance", "form"])
@pytest.mark.parametrize(
    "margin, message", [("3 - u + 0 * sqrt(2 - u)", "NaN at u = 2"), (_raises, "diverged.*at u = 2")]
)
def test_an_undefined_point_is_never_safe(method, margin, message):
    with pytest.raises(br.InputError, match=message):
        br.analyze(standard(margin, "u"), method, seed=1)


def test_a_bug_in_the_function_is_reported_with_its_cause():
    with pytest.raises(br.InputError, match="KeyError") as caught:
        br.analyze(standard(lambda u: {}["missing"], "u"), seed=1)
    assert isinstance(caught.value.__cause__, KeyError)


def test_undefined_evidence_and_parameters_are_reported():
    with pytest.raises(br.InputError, match="evidence is NaN"):
        br.analyze(standard("3 - u", "u").given(br.Event("sqrt(u) > 0.5")), seed=1)
    with pytest.raises(br.InputError, match="'x' has a parameter outside its domain"):
        br.analyze(br.Problem({"s": br.Normal(mean=1, std=0.5), "x": br.Normal(mean=0, std="s")}, "4 - x"), seed=1)


def test_undefined_points_too_improbable_to_matter_only_warn():
    with pytest.warns(br.ReliabilityWarning, match="too improbable to matter"):
        result = br.analyze(standard("log(6.5 + u) - log(2.5)", "u"), seed=1)
    holds(result, special.ndtr(-4))
