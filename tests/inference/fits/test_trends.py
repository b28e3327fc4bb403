"""Maxima with a trend and with further values, against a likelihood that is written here in NumPy."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import bayesrel as br
from bayesrel.assessment import lifetime
from bayesrel.inference import fit_regression
from bayesrel.loads import Renewed
from bayesrel.report import plot_return_levels

YEARS = np.arange(1981, 2021)


def hazard(p, x, year):
    """-ln F. The parameters are the location and ln scale in 2000, their slopes, and xi."""
    scale = np.exp(p[1] + p[3] * (year - 2000))
    with np.errstate(all="ignore"):
        return np.maximum(1 + p[4] * (x - p[0] - p[2] * (year - 2000)) / scale, 0) ** (-1 / p[4]), scale


def log_posterior(p, table):
    """Coles (2001), equation 3.15, for each column of `p`."""
    h, scale = hazard(p, table[..., None], YEARS[:, None, None])
    with np.errstate(all="ignore"):
        terms = ((1 + p[4]) * np.log(h) - np.log(scale)).sum(axis=(0, 1)) - h[:, -1].sum(axis=0)
    return np.where(np.isfinite(terms), terms, -np.inf) - (p[4] / 0.25) ** 2 / 2 - (p[3] * YEARS.std() / 0.5) ** 2 / 2


@pytest.fixture(scope="module")
def sea():
    """The fit to the three largest values of each year, and weighted draws of the same posterior."""
    rng, t = np.random.default_rng(3), YEARS[:, None] - 2000
    arrivals = np.cumsum(rng.exponential(size=(len(YEARS), 3)), axis=1)
    table = 2 + 0.01 * t + 0.2 * np.exp(0.008 * t) * (arrivals**0.15 - 1) / -0.15
    year = np.repeat(YEARS, 3)
    fitted = fit_regression(table[:, ::-1].ravel(), {"year": year}, "gev", scale_covariates=True, blocks=year, seed=1)
    centre, spread = np.array([2, np.log(0.2), 0.01, 0.008, -0.15]), np.diag([0.05, 0.1, 0.004, 0.008, 0.1]) ** 2
    for n in (10_000, 10_000, 60_000):
        proposal = stats.multivariate_t(centre, spread, df=6, seed=rng)
        p = proposal.rvs(n).T
        weights = special.softmax(log_posterior(p, table) - proposal.logpdf(p.T))
        centre, spread = p @ weights, 1.3 * np.cov(p, aweights=weights)
    return fitted, p, weights


def test_the_posterior(sea, tmp_path):
    fitted, p, weights = sea
    fitted.save(tmp_path / "sea.nc")
    level = br.load(tmp_path / "sea.nc").return_level(100, at={"year": 2030})
    assert weights @ -np.expm1(-hazard(p, level.predictive, 2030)[0]) == pytest.approx(0.01, rel=0.03)
    below = [weights @ (hazard(p, x, 2030)[0] < -np.log(0.99)) for x in level[1:]]
    assert below == pytest.approx([0.5, 0.05, 0.95], abs=0.03)
    assert fitted.idata.log_likelihood["tests"].shape[-1] == fitted.n == 40
    ax = plot_return_levels(fitted, {"year": 2030}, ax=Figure().add_subplot())
    assert np.interp(np.log(100), np.log(ax.lines[0].get_xdata()), ax.lines[0].get_ydata()) == pytest.approx(
        level.median, abs=0.002
    )
    with pytest.raises(br.InputError, match="depends on year"):
        fitted.return_level(100)


def test_it_is_a_load_whose_years_share_their_parameters(sea):
    fitted, p, weights = sea
    variables = {"level": Renewed(fitted.predict(year="2020 + time")), "crest": 3.2, "time": 6}
    dike = br.Problem(variables, "crest - level", reference_period="10 years")
    dike = dike.given(br.Survived(5), br.Event("level > 2.9").at(3))
    # A year's load meets the dike at both ends of the year.
    ends = hazard(p, 3.2, 2020 + np.arange(16)[:, None])[0]
    carried = np.exp(-np.maximum(ends[1:], ends[:-1]))
    seen = weights * carried[[0, 1, 3, 4]].prod(axis=0) * np.maximum(carried[2] - np.exp(-hazard(p, 2.9, 2023)[0]), 0)
    exact = 1 - np.cumprod(carried[5:], axis=0) @ seen / seen.sum()
    result = br.analyze(dike, target_cov=0.04, seed=1)
    assert result.pf == pytest.approx(exact[-1], rel=3.5 * result.cov)
    curve = lifetime(dike, 15, target_cov=0.04, annual_cov=None, seed=1)
    assert np.all(np.abs(curve.pf / exact - 1) < 4 * np.hypot(curve.cov, 0.01))
    with pytest.warns(br.ReliabilityWarning, match="level: The trend is carried to year = 2045"):
        lifetime(br.Problem(variables, "2.8 - level"), 25, target_cov=0.2, annual_cov=None, seed=1)
