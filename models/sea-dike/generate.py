"""Writes gauge.csv, a synthetic record of each month's highest sea level: python models/sea-dike/generate.py"""

from pathlib import Path

import numpy as np


def record() -> str:
    """Gumbel values with a scale of 0.22 m, highest in January, on a sea that rises by 6 mm a year."""
    months = np.arange("1945-07", "2025-07", dtype="datetime64[M]")
    count = months.astype(int)  # from January 1970
    loc = 1.5 + 0.35 * np.cos(2 * np.pi * count / 12) + 0.006 * count / 12
    levels = np.random.default_rng(4).gumbel(loc, 0.22)
    broken = (months >= np.datetime64("1978-11")) & (months < np.datetime64("1979-04"))
    rows = (f"{month},{'' if gap else f'{x:.2f}'}\n" for month, x, gap in zip(months, levels, broken, strict=True))
    return "# Synthetic values from a random generator; not measured\nmonth,level [m]\n" + "".join(rows)


if __name__ == "__main__":
    Path(__file__).with_name("gauge.csv").write_text(record())
