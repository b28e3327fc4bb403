import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.loads import Renewed
from tests.reliability.checks import U, standard

tail = stats.norm.sf
Z = np.linspace(-12, 12, 48_001)
W = special.softmax(-(Z**2) / 2)


def plane(beta, share):
    """The first-order and the total index of what has this share in the variance of a normal margin."""
    pf = tail(beta)

    def closed(own):
        return (W @ tail((beta - np.sqrt(own) * Z) / np.sqrt(1 - own)) ** 2 - pf**2) / (pf * (1 - pf))

    return closed(share), 1 - closed(1 - share)


def agree(problem, exact):
    table = br.analyze(problem, seed=1).sobol_indices()
    assert set(table.index) == set(exact)
    for name, row in table.iterrows():
        assert max(row.first_error, row.total_error) < 0.025
        assert abs(row["first"] - exact[name][0]) <= 4 * row.first_error + 1e-9, name
        assert abs(row["total"] - exact[name][1]) <= 4 * row.total_error + 1e-9, name


@pytest.mark.parametrize("beta", [-2, 0.3, 5])
def test_a_plane(beta):
    exact = {"x": plane(beta, 0.81), "y": plane(beta, 0.16), "z": plane(beta, 0.03), "idle": (0, 0)}
    agree(standard(f"{beta} - 0.9 * x - 0.4 * y - sqrt(0.03) * z", *exact), exact)


def test_two_regions():
    a, b = tail(3), tail(3.2)
    variance = (a + b - a * b) * (1 - a) * (1 - b)
    own = {"x": (a, b), "y": (b, a)}
    exact = {name: p * (1 - p) * np.array([(1 - q) ** 2, 1 - q]) / variance for name, (p, q) in own.items()}
    agree(standard("min(3 - x, 3.2 - y)", "x", "y"), exact)


@pytest.mark.parametrize("std", [0.0, 1.0])
def test_what_correlation_or_evidence_ties_is_one_group(std):
    variables = dict.fromkeys("abcd", U) | {"v": br.Normal(mean=0, std=0.5, size=2)}
    problem = br.Problem(variables, "8 - a - b - c - sum(v)", correlation={("a", "b"): 0.5})
    variances = {"a, b": 3, "c, d": 1 - 1 / (2 + std**2), "v": 0.5}
    whole = sum(variances.values())
    beta = (8 - 2 / (2 + std**2)) / np.sqrt(whole)
    agree(problem.given(br.Measurement("c + d", 2, std)), {k: plane(beta, x / whole) for k, x in variances.items()})


def test_a_survived_strength_and_the_largest_load_of_a_period():
    variables = {"R": br.Normal(mean=4, std=1), "Q": Renewed(U)}
    problem = br.Problem(variables, "R - Q", reference_period="10 years").given(br.Survived(20))
    weight = W * special.ndtr(4 + Z) ** 20
    weight /= weight.sum()
    given_r, load = 1 - special.ndtr(4 + Z) ** 10, special.softmax(9 * special.log_ndtr(4 + Z) - (4 + Z) ** 2 / 2)
    pf, given_q = weight @ given_r, np.cumsum(weight) - weight / 2
    r, q = ((x - pf**2) / (pf * (1 - pf)) for x in (weight @ given_r**2, load @ given_q**2))
    agree(problem, {"R": (r, 1 - q), "Q": (q, 1 - r)})
    with pytest.raises(br.InputError, match="for one year"):
        br.analyze(
            br.Problem(variables | {"P": Renewed(U)}, "R - Q - P", reference_period="2 years"), seed=1
        ).sobol_indices()


def test_a_posterior_is_a_row_beside_the_variable_s_own_scatter():
    tests = np.array([3.8, 5.4, 5.9, 4.7, 6.5, 4.2, 5.1, 4.4])
    table = br.analyze(br.Problem({"R": br.fit(tests, "normal", seed=1).predictive}, "R - 3"), seed=1).sobol_indices()
    p = (np.arange(4000) + 0.5) / 4000
    given = tail(2 / (tests.std(ddof=1) * np.sqrt(7 / stats.chi2.ppf(p, 7)))[:, None] + special.ndtri(p[2::5]) / 8**0.5)
    row, exact = table.loc["posterior of R"], given.var() / given.mean() / (1 - given.mean())
    assert abs(row["first"] - exact) < 4 * row.first_error
    assert abs(table.total["R"] - (1 - exact)) < 4 * table.total_error["R"]
