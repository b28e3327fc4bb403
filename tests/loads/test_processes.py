"""Cases after Ditlevsen and Madsen (2005), chapter 15, and Vrouwenvelder and Vrijling (1987), section 9.1."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.loads import Pulses, first_passage, hasofer, outcrossing_rate, rice_rate, square_wave_rate, wen

U = br.Normal(mean=0, std=1)


def test_pulses_are_a_compound_poisson_maximum():
    load = Pulses(br.Exponential(mean=2), rate=3)
    x = np.array([0.5, 5, 80])
    assert load.sf(x) == pytest.approx(-np.expm1(-3 * np.exp(-x / 2)), rel=1e-12, abs=0)
    assert load.from_normal(load.to_normal(x)) == pytest.approx(x, rel=1e-9)
    assert load.ppf(0.9 * np.exp(-3)) == 0
    assert integrate.quad(load.pdf, 0, 90)[0] == pytest.approx(1 - np.exp(-3))


def test_square_wave():
    rate = square_wave_rate(U, 2.5, 2)
    assert rate == pytest.approx(0.0123422, rel=1e-5)
    assert first_passage(U.sf(2.5), rate, 10) == pytest.approx((0.00620967, 0.129632, 0.121598), rel=1e-5)
    assert hasofer(U, 2, period=10).sf(2.5) == pytest.approx(0.122275, rel=1e-4)
    assert hasofer(U, 2, period=10).sf(7.5) == pytest.approx(21 * special.ndtr(-7.5), rel=1e-3, abs=0)


def test_rice():
    assert rice_rate(3, 0, 1, 2**0.5, slope=[0, -0.5]) == pytest.approx([0.0025004, 0.00376303], rel=1e-5)
    assert rice_rate(16, 10, 2, 2 * 2**0.5) == pytest.approx(0.0025004, rel=1e-5)
    assert first_passage(U.sf(3), 0.0025004, 10).upper == pytest.approx(0.0263539, rel=1e-5)
    assert first_passage(0.1, 1, 10).upper == 1


@pytest.mark.parametrize(
    ("margin", "rate", "initial"),
    [
        (lambda x: 3 - x[0], 0.0025004, special.ndtr(-3)),
        (lambda x: 4 - np.linalg.norm(x, axis=0), 0.00241618, stats.chi(3).sf(4)),
        # A slab, which rays enter and leave, and a safe set without the mean.
        (lambda x: np.abs(x[0] - 2.5) - 0.5, (np.exp(-2) + np.exp(-4.5)) / np.sqrt(2) / np.pi, U.sf(2) - U.sf(3)),
        (lambda x: x[0] - 1, np.exp(-0.5) / np.sqrt(2) / np.pi, U.cdf(1)),
    ],
)
def test_vector_process(margin, rate, initial):
    found = outcrossing_rate(margin, np.zeros(3), np.eye(3), 2 * np.eye(3), seed=1)
    assert found.cov < 0.01
    assert found.rate == pytest.approx(rate, rel=4 * found.cov + 1e-5)
    assert found.initial == pytest.approx(initial, rel=0.01)


def test_a_process_that_only_turns_never_leaves_a_circle():
    covariance, turn = np.array([[4, 1.0], [1, 2]]), np.array([[0, 1.5], [-1.5, 0]])
    speed = turn @ np.linalg.inv(covariance) @ turn.T
    a = np.array([1, -2.0])
    plane = outcrossing_rate(lambda x: 9 - a @ x, [1, 0], covariance, speed, turn, seed=1)
    exact = rice_rate(9, 1, np.sqrt(a @ covariance @ a), np.sqrt(a @ speed @ a))
    assert plane.rate == pytest.approx(exact, rel=4 * plane.cov + 1e-5)
    circle = outcrossing_rate(
        lambda x: 4 - (x**2).sum(axis=0), [0, 0], np.eye(2), (2.25 + 1e-8) * np.eye(2), turn, seed=1
    )
    assert circle.rate == pytest.approx(2 * np.exp(-2) * 1e-4 / np.sqrt(2 * np.pi), rel=1e-3)


def test_load_coincidence():
    a, b = br.Normal(mean=1, std=0.3), br.Normal(mean=0.8, std=0.3)
    assert wen(Pulses(a, 2, 0.01), Pulses(b, 5, 0.005), period=50).sf(2.6) == pytest.approx(0.199528, rel=1e-3)
    assert wen(Pulses(a, 2), Pulses(b, 5), period=50).sf(2.6) == pytest.approx(5.06794e-6, rel=1e-3)


def test_three_loads_coincide():
    one = Pulses(br.Exponential(mean=1), 4, 0.02)
    count = (
        3 * 4 * stats.gamma(1).sf(20) + 3 * 16 * 0.04 * stats.gamma(2).sf(20) + 64 * 3 * 0.02**2 * stats.gamma(3).sf(20)
    )
    assert wen(one, one, one).sf(20) == pytest.approx(count, rel=1e-3)
    with pytest.warns(br.ReliabilityWarning, match="present 40% of the time"):
        wen(one, Pulses(U, 4, 0.1))


def test_sustained_load_with_spikes():
    spikes = Pulses(br.Exponential(mean=0.4), 1)
    assert hasofer(br.Exponential(mean=0.5), 0.2, spikes, period=50).sf(4) == pytest.approx(0.0434183, rel=1e-3)


@pytest.mark.parametrize("level", [2, 10])
def test_a_sustained_load_that_never_changes_and_is_often_absent(level):
    base, spikes = br.Clipped(br.Normal(mean=0, std=0.3), lower=0), Pulses(br.Exponential(mean=0.4), 1)

    def exceeded(y):
        return -np.expm1(-50 * np.exp(-(level - y) / 0.4))

    exact = exceeded(0) / 2 + integrate.quad(lambda y: stats.norm.pdf(y, 0, 0.3) * exceeded(y), 0, 2, epsabs=0)[0]
    assert hasofer(base, 0, spikes, period=50).sf(level) == pytest.approx(exact, rel=1e-3, abs=0)


@pytest.mark.parametrize(("level", "frequency"), [(4, 0.0324738), (5, 0.00107706), (5.5, 0.000197343)])
def test_storm_surge_from_tide_and_set_up(level, frequency):
    # One storm a year has a set-up above 1.53 m, and lower ones cannot reach these levels.
    variables = {
        "tide": br.Normal(mean=1.48, std=0.195),
        "phase": br.Uniform(lower=-6.2, upper=6.2),
        "duration": br.LogNormal(mu=np.log(51.3), sigma=np.log(1.4)),
        "set_up": br.Shifted(br.Exponential(mean=0.3026), 1.53),
    }
    result = br.analyze(br.Problem(variables, f"{level} - tide - set_up * cos(pi * phase / duration)**2"), seed=1)
    assert result.pf == pytest.approx(frequency, rel=4 * result.cov)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pulses(U), "rate is missing"),
        (lambda: Pulses(U, -1), "rate = -1"),
        (lambda: wen(U), "not a pulse load"),
        (lambda: hasofer(br.Normal(mean="m", std=1), 1), "uncertain"),
        (lambda: rice_rate(3, 0, 1, 0), "derivative_std = 0"),
        (lambda: first_passage(2, 1, 1), "initial"),
        (lambda: outcrossing_rate(lambda x: 3 - x[0], [0, 0], np.eye(3), np.eye(2)), "covariance = .*2 by 2"),
        (lambda: outcrossing_rate(lambda x: 3 - x[0], [0, 0], np.eye(2), np.eye(2), np.eye(2)), "antisymmetric"),
        (lambda: outcrossing_rate(lambda x: 99 - x[0], [0], [[1]], [[1]]), "never changes sign"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(br.InputError, match=message.replace(".*", r"[\s\S]*")):
        make()
