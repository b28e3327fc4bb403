"""How the time to reduce a record grows with its length; and real records through the command.

python -m benchmarks.records [FOLDER]. The folder holds rain.csv and fremantle.csv, the data of Coles (2001).
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

import bayesrel as br
from bayesrel.inference import block_maxima, storm_peaks


def seconds(work, repeats):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def times(count, folder):
    """Hourly readings, of which one in fifty is missing."""
    rng, hours = np.random.default_rng(1), pd.date_range("1900", periods=count, freq="h")
    level = pd.Series(signal.lfilter([1], [1, -0.95], rng.standard_normal(count)), hours, name="level").round(3)
    level = level[rng.random(count) > 0.02]
    level.rename_axis("date").to_csv(file := folder / "record.csv")
    return {
        "yearly maxima": seconds(lambda: block_maxima(level, min_coverage=0), 3),
        "5 largest a year": seconds(lambda: block_maxima(level, min_coverage=0, largest=5), 3),
        "storm peaks": seconds(lambda: storm_peaks(level, 7), 3),
        "from the file": seconds(lambda: storm_peaks(br.read_table(file).set_index("date")["level"], 7), 1),
    }


def compare(likeliest, file, *flags):
    run = [sys.executable, "-m", "bayesrel", "fit", str(file), *flags, "--json", "--seed", "1"]
    found = json.loads(subprocess.run(run, check=True, capture_output=True).stdout)
    print(f"{file.name} {' '.join(flags)}: n = {found['n']}, {len(found['warnings'])} warnings")
    for name, value in likeliest.items():
        own = found["parameters"][name]
        off = 3.29 * (own["median"] - value) / (own["q95"] - own["q05"])
        print(f"  {name:14} median {own['median']:9.4g}, likeliest {value:9.4g}: {off:+.2f} sd")


def fitted(log_density, start):
    return optimize.fmin(lambda p: -log_density(*p).sum(), start, xtol=1e-7, ftol=1e-9, maxfun=10**4, disp=0)


def real(folder):
    """The posterior's medians against maximum likelihood by SciPy."""
    rain = pd.read_csv(folder / "rain.csv", parse_dates=["Date"]).set_index("Date")["Rainfall"]
    x = rain.groupby(rain.index.year).max()
    loc, scale, xi = fitted(lambda loc, scale, xi: stats.genextreme.logpdf(x, -xi, loc, scale), [40, 10, 0.1])
    compare({"loc": loc, "scale": scale, "xi": xi}, folder / "rain.csv", "--dates", "Date", "--family", "gev")

    days = np.flatnonzero(rain > 30)
    x = [rain.iloc[storm].max() for storm in np.split(days, np.flatnonzero(np.diff(days) > 2) + 1)]
    scale, xi = fitted(lambda scale, xi: stats.genpareto.logpdf(x, xi, 30, scale), [7, 0.1])
    likeliest = {"scale": scale, "xi": xi, "rate": len(x) / 48}
    compare(likeliest, folder / "rain.csv", "--dates", "Date", "--threshold", "30")

    sea = pd.read_csv(folder / "fremantle.csv")
    x, t = sea["SeaLevel"], sea["Year"] - sea["Year"].mean()
    found = fitted(lambda a, b, scale, xi: stats.genextreme.logpdf(x, -xi, a + b * t, scale), [1.5, 0.002, 0.12, -0.1])
    likeliest = dict(zip(("loc", "slope of Year", "scale", "xi"), found, strict=True))
    compare(likeliest, folder / "fremantle.csv", "--column", "SeaLevel", "--family", "gev", "--covariate", "Year")


def main():
    with tempfile.TemporaryDirectory() as folder:
        times(10_000, Path(folder))  # which pays for the imports
        few, many = (times(count, Path(folder)) for count in (100_000, 1_000_000))
    for name in few:
        print(f"{name:17} a million readings: {many[name]:6.2f} s, {many[name] / few[name]:.1f} times a tenth of them")
    for folder in sys.argv[1:]:
        real(Path(folder))


if __name__ == "__main__":
    main()
