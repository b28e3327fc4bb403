import numpy as np
import pytest

import bayesrel as br
from bayesrel.distributions._nataf import copula_factor

# Ditlevsen & Madsen (2005), Appendix 2, recomputed by quadrature: rho/r by (r, first CoV, second CoV) and pair.
# fmt: off
FACTORS = {
    (0.5, None, None): {
        "N,U": 1.02333, "N,SE": 1.10718, "N,SR": 1.01406, "N,GL": 1.0315, "N,GS": 1.0315, "U,U": 1.03528,
        "U,SE": 1.13988, "U,SR": 1.03582, "U,GL": 1.05905, "U,GS": 1.05905, "SE,SE": 1.0932, "SE,SR": 1.07892,
        "SE,GL": 1.0742, "SE,GS": 1.22593, "SR,SR": 1.01405, "SR,GL": 1.02517, "SR,GS": 1.06981,
        "GL,GL": 1.03086, "GL,GS": 1.09956, "GS,GS": 1.03086,
    },
    (0.5, None, 0.1): {
        "N,GM": 1.00111, "N,F": 1.05693, "N,W": 1.01396,
    },
    (0.5, None, 0.3): {
        "N,GM": 1.01, "N,F": 1.13199, "N,W": 1.0006, "N,LN": 1.02194, "U,LN": 1.04784, "SE,LN": 1.0746,
        "SR,LN": 1.01884, "GL,LN": 1.02664, "GS,LN": 1.08349, "U,GM": 1.03392, "SE,GM": 1.07958,
        "SR,GM": 1.01228, "GL,GM": 1.02345, "GS,GM": 1.06134, "U,F": 1.17685, "SE,F": 1.11283, "SR,F": 1.10394,
        "GL,F": 1.09491, "GS,F": 1.25063, "U,W": 1.02219, "SE,W": 1.11046, "SR,W": 1.01487, "GL,W": 1.03334,
        "GS,W": 1.0319,
    },
    (0.5, None, 0.5): {
        "N,GM": 1.0277, "N,F": 1.23783, "N,W": 1.01155,
    },
    (0.6, 0.3, 0.5): {
        "LN,LN": 1.03575,
    },
    (-0.5, None, None): {
        "U,U": 1.03528, "U,SE": 1.13988, "U,SR": 1.03582, "U,GL": 1.05905, "U,GS": 1.05905, "SE,SE": 1.44754,
        "SE,SR": 1.17725, "SE,GL": 1.22593, "SE,GS": 1.0742, "SR,SR": 1.04279, "SR,GL": 1.06981,
        "SR,GS": 1.02517, "GL,GL": 1.09956, "GL,GS": 1.03086, "GS,GS": 1.09956,
    },
    (0.5, 0.2, 0.4): {
        "LN,GM": 1.01417, "LN,F": 1.14323, "LN,W": 1.00832, "GM,GM": 1.01313, "GM,F": 1.15336, "GM,W": 1.00444,
        "F,F": 1.13461, "F,W": 1.07933, "W,W": 1.01034,
    },
}
LIMITS = {
    "N,N": [-1.0, 1.0], "N,U": [-0.977205, 0.977205], "N,SE": [-0.903197, 0.903197],
    "N,SR": [-0.986138, 0.986138], "N,GL": [-0.969464, 0.969464], "N,GS": [-0.969464, 0.969464],
    "U,U": [-1.0, 1.0], "U,SE": [-0.866025, 0.866025], "U,SR": [-0.970506, 0.970506],
    "U,GL": [-0.936078, 0.936078], "U,GS": [-0.936078, 0.936078], "SE,SE": [-0.644934, 1.0],
    "SE,SR": [-0.819489, 0.956529], "SE,GL": [-0.779697, 0.980661], "SE,GS": [-0.980661, 0.779697],
    "SR,SR": [-0.947093, 1.0], "SR,GL": [-0.915407, 0.993013], "SR,GS": [-0.993013, 0.915407],
    "GL,GL": [-0.885932, 1.0], "GL,GS": [-1.0, 0.885932], "GS,GS": [-0.885932, 1.0],
}
# fmt: on
FAMILIES = {"N": br.Normal, "U": br.Uniform, "SE": br.Exponential, "GL": br.Gumbel, "GS": br.GumbelMin}
FAMILIES |= {"LN": br.LogNormal, "GM": br.Gamma, "F": br.Frechet, "W": br.Weibull}
NORMAL = br.Normal(mean=0, std=1)


def marginal(code, cov=None):
    return br.Weibull(shape=2, scale=1) if code == "SR" else FAMILIES[code](mean=1, cov=cov or 0.3)


def rho(x, y, r, kind="pearson"):
    return copula_factor({"x": x, "y": y}, {("x", "y"): r}, kind)[1, 0]


@pytest.mark.parametrize("case", FACTORS, ids=str)
def test_published_factors(case):
    r, *covs = case
    found = {pair: rho(*map(marginal, pair.split(","), covs), r) / r for pair in FACTORS[case]}
    assert found == pytest.approx(FACTORS[case], abs=1e-5)


@pytest.mark.parametrize("pair", LIMITS)
def test_attainable_range(pair):
    x, y = map(marginal, pair.split(","))
    for limit in LIMITS[pair]:
        assert rho(x, y, limit * (1 - 2e-6)) == pytest.approx(np.sign(limit), abs=1e-4)
        with pytest.raises(br.InputError, match="value from|from -1 to 1"):
            rho(x, y, limit * (1 + 2e-6))


def test_two_exponentials():
    assert rho(marginal("SE"), marginal("SE"), -0.403653) == pytest.approx(-0.562075, abs=1e-6)


@pytest.mark.parametrize(("kind", "expected"), [("pearson", 0.630020), ("spearman", 0.618034), ("copula", 0.6)])
def test_which_correlation_is_meant(kind, expected):
    assert rho(marginal("LN", 0.3), marginal("LN", 0.6), 0.6, kind) == pytest.approx(expected, abs=1e-6)


def test_near_full_correlation():
    assert rho(marginal("LN", 0.5), marginal("LN", 0.5), 0.995) == pytest.approx(0.9955163, abs=1e-7)
    with pytest.raises(br.InputError, match="from -0.5 to 1"):
        rho(marginal("LN", 1), marginal("LN", 1), -0.7)


def test_marginal_with_a_kink():
    half, angle = br.Clipped(NORMAL, lower=0), np.arccos(0.9)
    r = (np.sin(angle) + (np.pi - angle) * 0.9 - 1) / (np.pi - 1)
    assert rho(half, half, r) == pytest.approx(0.9, abs=1e-4)


def test_full_correlation_is_allowed():
    three = dict.fromkeys("abc", marginal("GL"))
    factor = copula_factor(three, {("a", "b"): 1, ("a", "c"): 0.5, ("b", "c"): 0.5}, "pearson")
    assert factor[:2] == pytest.approx(np.array([[1, 0, 0], [1, 0, 0]]))
    assert np.linalg.norm(factor[2]) == pytest.approx(1)


def test_vectors_expand():
    marginals = {"v": br.Normal(mean=0, std=1, size=3), "s": NORMAL}
    factor = copula_factor(marginals, {("v", "v"): 0.4, ("s", "v"): [0.1, 0.2, 0.3]}, "pearson")
    assert (factor @ factor.T)[1] == pytest.approx([0.4, 1, 0.4, 0.2])


def test_smooth_field():
    x = np.linspace(0, 3, 120)
    matrix = np.exp(-(np.subtract.outer(x, x) ** 2))
    factor = copula_factor({"v": br.Normal(mean=0, std=1, size=120)}, {("v", "v"): matrix}, "pearson")
    assert np.abs(factor @ factor.T - matrix).max() < 1e-7
    assert not np.triu(factor, 1).any()


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "b"): 0.9, ("b", "c"): 0.9}, "among a, b, c cannot hold together"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, "contradicts"),
        ({("a", "b"): 1.5}, "from -1 to 1"),
        ({("a", "b"): float("nan")}, "from -1 to 1"),
        ({("a", "a"): 0.5}, "with itself"),
        ({("a", "heavi"): 0.5}, "Did you mean 'heavy'"),
        ({("a", "heavy"): 0.5}, "no finite.*spearman"),
        ({("a", "open"): 0.5}, "uncertain parameters.*spearman"),
        ({"ab": 0.5}, "pair of names"),
    ],
)
def test_refusals(correlation, message):
    marginals = dict.fromkeys("abc", NORMAL) | {"heavy": br.StudentT(df=2), "open": br.LogNormal(mean=1, cov="a")}
    with pytest.raises(br.InputError, match=message):
        copula_factor(marginals, correlation, "pearson")
