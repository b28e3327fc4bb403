"""Cases after Ditlevsen and Madsen (2005), chapter 10, with values from quadrature and grid convolution."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.loads import Combination, total


def normal(mean, std):
    return br.Normal(mean=mean, std=std)


def clipped(mean, std):
    return br.Clipped(normal(mean, std), lower=0)


THREE = Combination(X3=(normal(2, 1), 200), X1=(normal(10, 1), 1), X2=(normal(4, 1.2), 5))


@pytest.mark.parametrize(
    ("z", "pf", "turkstra"), [(24, 9.78962e-4, 3.23716), (26, 5.64923e-6, 4.4513), (28, 9.07888e-9, 5.65142)]
)
def test_three_normal_loads(z, pf, turkstra):
    assert THREE.maximum().sf(z) == pytest.approx(pf, rel=1e-3)
    assert min(case.to_normal(z) for case in THREE.turkstra().values()) == pytest.approx(turkstra, abs=2e-4)


def test_a_combination_serves_as_a_variable_and_as_pulses():
    for problem in (
        br.Problem({"L": THREE.maximum()}, "26 - L"),
        br.Problem(THREE.variables, "26 - L", quantities={"L": THREE.peak}),
    ):
        result = br.analyze(pickle.loads(pickle.dumps(problem)), seed=1)
        assert result.pf == pytest.approx(5.64923e-6, rel=4 * result.cov)


def test_four_levels_as_pulses_agree_with_the_convolution():
    loads = Combination(A=(normal(1, 1), 2), B=(clipped(0, 1), 4), C=(normal(0, 1), 8), D=(clipped(-1, 1), 80))
    result = br.analyze(br.Problem(loads.variables, "8 - L", quantities={"L": loads.peak}), seed=1)
    assert result.pf == pytest.approx(loads.maximum().sf(8), rel=4 * result.cov)


def test_pulses_share_an_uncertain_parameter():
    loads = Combination(G=(normal(0, 0.5), 1), Q=(normal("mu", 1), 100))
    with pytest.raises(br.InputError, match=r"Q = .*uncertain.*\.variables"):
        loads.maximum()
    problem = br.Problem({"mu": normal(0, 1.2), **loads.variables}, "6 - L", quantities={"L": loads.peak})
    exact = integrate.quad(lambda x: stats.norm.pdf(x, 0, 1.3) * (1 - special.ndtr(6 - x) ** 100), -10, 12)[0]
    result = br.analyze(problem, seed=1)
    assert result.pf == pytest.approx(exact, rel=4 * result.cov)


@pytest.mark.parametrize(
    ("rho", "z", "cdf", "pdf", "empty"),
    [
        (0, 38.5, 0.930596, 0.104544, 0.871031),
        (0.5, 43.5, 0.996559, 0.00345073, 0.904421),
        (0.8, 45, 0.982337, 0.0128411, 0.936136),
        (1, 51, 0.999022, 0.000761632, 0.97725),
    ],
)
def test_column_under_six_floors_and_snow(rho, z, cdf, pdf, empty):
    floors = total(clipped(-2, 1), 6, correlation=rho)
    assert floors.cdf(0) == pytest.approx(empty, abs=2e-6)
    winter = Combination(snow=(clipped(-0.15, 0.34), 5), floors=(floors, 200)).maximum()
    summer = br.Maximum(floors, n=200)

    def larger(x):
        return winter.cdf(x) * summer.cdf(x)

    def column(z):
        x = np.linspace(0, 30, 6001)
        return integrate.trapezoid(larger(x) * stats.norm.pdf(z - x, 35, 1.2), x)

    assert 1 - column(z) == pytest.approx(1 - cdf, rel=3e-3)
    assert (column(z + 0.01) - column(z - 0.01)) / 0.02 == pytest.approx(pdf, rel=3e-3)


@pytest.mark.parametrize(
    ("pulse", "renewals", "limit", "psi"),
    [
        (normal(1, 0.3), 46.6135, 0.5, 0.5 * np.array([1.41421, 1.33333, 1.2612, 1.2])),
        (clipped(0, 1), 50, 0.118988, [0.414476, 0.342661, 0.287561, 0.244563]),
        (clipped(-1, 1), 50, 0.0354113, [0.209056, 0.176527, 0.143831, 0.116683]),
        (clipped(-2, 1), 400, 0.00449103, [0.104579, 0.0773849, 0.0583087, 0.0440633]),
    ],
)
def test_reduction_for_several_storeys(pulse, renewals, limit, psi):
    level = pulse.isf(p := 0.02 / renewals)
    assert pulse.mean() / level == pytest.approx(limit, rel=1e-3)
    assert [(total(pulse, n).isf(p) / level - 1) / (n - 1) for n in (2, 4, 8, 16)] == pytest.approx(psi, rel=2e-3)


@pytest.mark.parametrize(
    ("n", "mean", "std", "x98", "loaded"),
    [
        (1 / 20, 0.5, 0.15, 0.564998, 0.999571),
        (400, -0.75, 0.42, 0.883023, 0.0370728),
        (1 / 20, 0.6, 0.2, 0.686664, 0.99865),
        (400, -2, 1, 1.88815, 0.0227501),
        (1 / 40, 0.3, 0.12, 0.283616, 0.99379),
        (200, -1.5, 0.86, 1.69617, 0.0405633),
        (400, -3.5, 1.8, 3.49867, 0.0259209),
        (5, -0.2, 0.45, 0.992206, 0.328361),
        (400, -0.32, 0.34, 1.00197, 0.173307),
    ],
)
def test_characteristic_values_of_the_model_code(n, mean, std, x98, loaded):
    assert br.Maximum(clipped(mean, std), n=n).ppf(0.98) == pytest.approx(x98, rel=1e-5)
    assert clipped(mean, std).sf(0) == pytest.approx(loaded, rel=1e-5)


def test_sums_keep_both_tails():
    u = np.linspace(-7, 7, 15)
    assert total(br.Exponential(mean=2), 5).from_normal(u) == pytest.approx(
        br.Gamma(shape=5, scale=2).from_normal(u), rel=1e-3
    )
    unequal = Combination(a=(normal(0, 1e3), 1), b=(normal(5, 1), 1)).maximum()
    assert unequal.to_normal(5 + u * np.hypot(1e3, 1)) == pytest.approx(u, abs=1e-4)
    assert unequal.pdf(900) == pytest.approx(stats.norm.pdf(900, 5, 1e3), rel=1e-3)
    assert total(normal(0, 1), 4, correlation=0.3).to_normal(u * np.sqrt(4 + 12 * 0.3)) == pytest.approx(u, abs=1e-3)


def test_a_heavy_tail():
    a, b = stats.lognorm(1.5), stats.gumbel_r(3, 1)
    exact = integrate.quad(lambda x: b.pdf(x) * a.sf(2000 - x), -2, 60)[0]
    assert Combination(a=(a, 1), b=(b, 1)).maximum().sf(2000) == pytest.approx(exact, rel=1e-3)


def test_wind_and_snow_maxima():
    hour = br.Gumbel(mean=5.2, std=2.7)
    assert br.Maximum(hour, n=1600).mean() == pytest.approx(20.7315, rel=1e-5)
    assert (v50 := br.Maximum(hour, n=1600).isf(0.02)) == pytest.approx(27.7307, rel=1e-5)
    assert br.Maximum(hour, n=80_000).sf(v50) == pytest.approx(0.63583, rel=1e-5)
    assert br.Maximum(br.Gumbel(mean=322, std=339), n=50).mean() == pytest.approx(1356.02, rel=1e-5)
    instant = br.Maximum(br.Gumbel(mean=250, std=200), n=1 / 12)
    assert instant.sf(2000) == pytest.approx(0.232484 * np.exp(-2000 / 155.939), rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Combination(), "no loads"),
        (lambda: Combination(G=normal(1, 1)), r"G = .*\(distribution, pulses\)"),
        (lambda: Combination(G=(normal(1, 1), 0.5)), "pulses of G = 0.5"),
        (lambda: Combination(G=(normal(1, 1), 5), Q=(normal(1, 1), 12)), "12 pulses of Q.*such as 15"),
        (lambda: total(br.Clipped(normal(0, 1), upper=1), 2), "from below only"),
        (lambda: total(normal(0, 1), 2, correlation=-0.1), "correlation = -0.1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(br.InputError, match=message):
        make()
