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


FILES = {"data/cores.csv": cores, "data/floor-loads.csv": floor_loads, "bayesrel/study/example/cores.csv": cores}

if __name__ == "__main__":
    for name, make in FILES.items():
        (Path(__file__).resolve().parents[1] / name).write_text(make())
