"""The worked dike, as a study and through its fragility curve, against quadrature over its capacity and its sea."""

import runpy
import warnings
from pathlib import Path

import numpy as np
from scipy import special, stats

import bayesrel as br
from bayesrel.assessment import lifetime, remaining_life
from bayesrel.study import load_study

FOLDER = Path(__file__).parents[1] / "models" / "sea-dike"


def annual_pf(horizon):
    monthly = np.genfromtxt(FOLDER / "gauge.csv", delimiter=",", skip_header=2, usecols=1).reshape(80, 12)
    whole = ~np.isnan(monthly).any(axis=1)
    x, t = monthly.max(axis=1)[whole, None], np.arange(-79.0, 1)[whole, None]
    slope, now = np.polyfit(t[:, 0], x[:, 0], 1)
    axes = now - 0.11 + np.linspace(-0.14, 0.14, 15) - 40 * slope, slope + np.linspace(-0.006, 0.006, 15)
    centre, slope, scale = (own.ravel() for own in np.meshgrid(*axes, np.geomspace(0.13, 0.36, 19)))
    weights = special.softmax(stats.gumbel_r.logpdf(x, centre + slope * (t + 40), scale).sum(axis=0))
    edges = np.linspace(np.nanmax(monthly), 5.4, 201)
    holds = stats.norm(4.9, 0.1).sf(edges) * stats.lognorm(np.sqrt(np.log1p(0.13**2)), -0.5, 5.5).sf(edges)
    capacity, mass = (edges[1:, None] + edges[:-1, None]) / 2, -np.diff(holds)
    hazard, alive = 0, [mass.sum()]
    for year in range(1, horizon + 1):
        loc = centre + np.maximum(slope * (year + 39), slope * (year + 40))
        hazard = hazard + np.exp((loc - capacity) / scale)
        alive.append(mass @ np.exp(-hazard) @ weights)
    return -np.diff(alive) / alive[:-1]


def main():
    warnings.filterwarnings("ignore", ".*1978/79", br.ReliabilityWarning)
    model = runpy.run_path(str(FOLDER / "assess.py"))
    flood, target, horizon = br.ProofLoad("capacity", model["record"]().max()), model["TARGET"], model["HORIZON"]
    exact = annual_pf(horizon)
    print(f"quadrature: the target is met up to year {np.sum(exact <= special.ndtr(-target))}")
    for name, curve, shared in (
        ("study", lifetime(load_study(FOLDER / "study.toml").problem(), horizon, annual_cov=0.01, seed=1), 0.0),
        ("fragility curve", model["years"](model["sea"](), model["fragility"](), flood), 0.01),
    ):
        off = (curve.annual_pf / exact - 1).to_numpy()
        until = remaining_life(curve, target).until
        print(f"{name}: up to year {until}; annual pf off by {off.min():+.1%} to {off.max():+.1%}")
        assert np.all(np.abs(off) < 4 * np.hypot(curve.annual_cov, shared))


if __name__ == "__main__":
    main()
