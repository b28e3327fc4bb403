"""Every benchmark in turn. Each also runs alone, as in python -m benchmarks.speed."""

import subprocess
import sys

for name in (
    "validation",
    "speed",
    "accuracy",
    "generated",
    "surrogate",
    "updating",
    "fields",
    "records",
    "sea_dike",
    "portfolio",
    "lifetime",
    "sweeps",
    "limits",
    "posteriors",
    "calibration",
    "slips",
):
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
