"""From the gauge's record to the year in which the dike misses its target: python models/sea-dike/assess.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesrel as br
from bayesrel import report
from bayesrel.assessment import lifetime, remaining_life
from bayesrel.inference import block_maxima, fit_regression
from bayesrel.loads import Renewed
from bayesrel.reliability import Fragility

HERE, TARGET, HORIZON = Path(__file__).parent, 3.09, 35


def record():
    return br.read_table(HERE / "gauge.csv").set_index("month")["level"]


def sea():
    """Years run from July to June, so that no winter is cut in two. One of them has a gap, and is left out."""
    maxima = block_maxima(record(), year_starts=7)
    return fit_regression(maxima, {"year": maxima.index.year - (maxima.index.month < 7)}, "gumbel", seed=1)


def fragility(*evidence):
    """The chance of a breach at each sea level."""
    variables = {"crest": br.Normal(mean=4.9, std=0.1), "head": br.LogNormal(median=5.5, cov=0.13), "level": 3.0}
    dike = br.Problem(variables, "capacity - level", {"capacity": "min(crest, head - 0.5)"}).given(*evidence)
    return br.sweep(dike, {"level": np.linspace(2.4, 5.2, 15)}, target_cov=0.01, seed=1)


def years(fitted, curve, *evidence):
    variables = {"capacity": Fragility(curve), "level": Renewed(fitted.predict(year="2024 + time")), "time": 1}
    return lifetime(br.Problem(variables, "capacity - level").given(*evidence), HORIZON, annual_cov=0.01, seed=1)


def main():
    fitted, curve, flood = sea(), fragility(), br.ProofLoad("capacity", record().max())
    print(fitted)
    report.plot_return_levels(fitted, {"year": 2025}, longest=10_000, label="sea level, m")
    report.plot_sweep(curve, show="fragility")
    ax = None
    for name, evidence, target in (("without the flood", (), None), ("flood survived", (flood,), TARGET)):
        found = years(fitted, curve, *evidence)
        ax = report.plot_beta_over_time(found, target, basis="annual", label=name, ax=ax)
        life = remaining_life(found, TARGET).years
        print(f"{name}: annual beta {found.annual_beta[0]:.2f} at first, and the target is met for {life} years")


if __name__ == "__main__":
    main()
    plt.show()
