"""Writes the synthetic data sets of this folder and of `bayesrel example`. None of them was measured.

python data/generate.py
"""

from pathlib import Path

import numpy as np

LABEL = "# Synthetic values from a random generator; not measured\n"


def cores() -> str:
    """Eight core strengths in MPa: lognormal with median 40 and a log standard deviation of 0.12."""
    strengths = 40 * np.exp(0.12 * np.random.default_rng(1).standard_normal(8))
    return LABEL + "core,fc\n" + "".join(f"C{i},{x:.1f}\n" for i, x in enumerate(strengths, 1))


def floor_loads() -> str:
    """The largest bending moment of each of 30 years in kNm: Gumbel with location 100 and scale 20."""
    moments = np.random.default_rng(2).gumbel(100, 20, 30)
    return LABEL + "year,moment\n" + "".join(f"{i},{x:.0f}\n" for i, x in enumerate(moments, 1))


def shear_tests() -> str:
    """Forty invented beams. Their true resistance has a size effect that the simple formula lacks."""
    rng = np.random.default_rng(3)
    depth, width = np.round(np.exp(rng.uniform(np.log(150), np.log(900), 40)), -1), rng.choice([200, 300, 400], 40)
    strength = np.round(rng.uniform(25, 60, 40), 1)
    formula = np.round(0.17 * np.sqrt(strength) * width * depth / 1000, 1)
    test = formula * 1.25 * (depth / 300) ** -0.25 * np.exp(0.12 * rng.standard_normal(40))
    rows = zip(width, depth, strength, formula, test, strict=True)
    return LABEL + "b,d,fc,formula,test\n" + "".join("{},{:.0f},{:.1f},{:.1f},{:.1f}\n".format(*row) for row in rows)


FILES = {
    "data/shear-tests.csv": shear_tests,
    "data/cores.csv": cores,
    "data/floor-loads.csv": floor_loads,
    "bayesrel/study/example/cores.csv": cores,
}

if __name__ == "__main__":
    for name, make in FILES.items():
        (Path(__file__).resolve().parents[1] / name).write_text(make())
