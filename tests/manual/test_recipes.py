"""The results of the manual's recipes, against closed forms and quadrature."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from manual import ROOT, examples

tail = stats.norm.sf


@pytest.fixture(scope="module")
def page():
    names = {}
    for block in examples.blocks(ROOT / "docs/how-to/recipes.md"):
        exec(block["code"], names)
    return SimpleNamespace(**names)


def test_sensitivity_to_a_correlation(page):
    assert page.per_correlation == pytest.approx(50 * 150 / (325 - 300 * 0.3) ** 1.5, rel=2e-3)


def test_sensitivity_of_a_calibrated_factor(page):
    r, s = np.log1p(0.1**2), np.log1p(0.2**2)
    spread = np.sqrt(r + s)
    gamma = np.exp(3.8 * spread + (r - s) / 2)
    assert page.per_target == pytest.approx(gamma * spread, rel=0.01)
    assert page.per_cov == pytest.approx(gamma * (3.8 / spread + 1) * 0.1 / 1.01, rel=0.01)


def test_a_utility_function(page):
    pf = tail(np.array([50, 70]) / np.sqrt(325))
    assert pf[0] * 5e6 < 30_000 + pf[1] * 5e6
    assert page.averse.best == "strengthen"
    exact = np.array([0, 30_000]) + 2e6 * np.log1p(pf * np.expm1(2.5))
    for name, value in zip(("keep", "strengthen"), exact, strict=True):
        assert page.sure_cost[name] == pytest.approx(value, abs=4 * page.averse.error[name])


def test_optimal_design_in_two_variables(page):
    f, m = np.log1p(0.15**2), np.log1p(0.25**2)

    def total(x):
        return x[0] * x[1] + 0.3 * x[1] ** 3 + 2000 * tail((np.log(x[0] * x[1] ** 2) + (m - f) / 2) / np.sqrt(f + m))

    assert page.best.x == pytest.approx(optimize.minimize(total, [2, 1.3], method="Nelder-Mead").x, rel=0.01)


def test_whether_a_covariate_can_be_dropped(page):
    def student(columns, row):
        x = np.column_stack([np.ones(8), *page.readings.values()])[:, :columns]
        slopes, (squares,), *_ = np.linalg.lstsq(x, page.cores)
        variance = squares / (8 - columns)
        return row @ slopes, variance * (row @ np.linalg.inv(x.T @ x) @ row), variance

    slope, variance, _ = student(3, np.array([0, 0, 1]))
    assert page.other_sign == pytest.approx(stats.t(5).cdf(slope / np.sqrt(variance)), rel=0.1)
    for beta, columns in ((page.with_depth, 3), (page.without_depth, 2)):
        mean, of_mean, own = student(columns, np.array([1, 36, 50][:columns]))
        assert tail(beta) == pytest.approx(stats.t(8 - columns).sf((mean - 27) / np.sqrt(of_mean + own)), rel=0.1)


def test_quality_control(page):
    passing = tail(-3 / np.sqrt(19))
    both = integrate.quad(lambda m: stats.norm.pdf(m, 36, 4) * tail((33 - m) / 3**0.5) * tail((m - 25) / 3), 15, 55)[0]
    assert page.filtered.pf == pytest.approx(both / passing, rel=4 * page.filtered.cov)
    assert page.filtered.evidence_probability == pytest.approx(passing, rel=0.025)


def test_the_distribution_of_a_quantity(page):
    p, e = np.log1p(0.3**2), np.log1p(0.1**2)
    exact = stats.lognorm(np.sqrt(p + e), scale=5 * np.exp((e - p) / 2))
    assert page.median == pytest.approx(exact.median(), rel=0.025)
    assert page.one_in_a_million == pytest.approx(exact.isf(1e-6), abs=4 * float(page.exceeded.at_target_error))
    assert (page.w.mean(), page.w.isf(1e-4)) == pytest.approx((exact.mean(), exact.isf(1e-4)), rel=0.02)


def test_latin_hypercube(page):
    assert page.mean == pytest.approx(5 * 1.01, abs=4 * page.error)
    assert page.error < 0.5 * 5.05 * np.sqrt(1.09 * 1.01 - 1) / np.sqrt(500)  # half that of random points


def test_the_design_points_of_a_parabola(page):
    sides = ((-5, 0), (0.2, 5))
    exact = [optimize.minimize_scalar(lambda x: np.hypot(x, 5 - (x - 0.1) ** 2 / 2), bounds=side) for side in sides]
    assert [point["beta"] for point in page.points] == pytest.approx([own.fun for own in exact], abs=1e-3)
    assert page.right.design_point["x"] == pytest.approx(exact[1].x, abs=0.02)
