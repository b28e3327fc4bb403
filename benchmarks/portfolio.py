"""Portfolios of 1,000 and 10,000 structures on a Dask cluster of two workers on this machine."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.study import load_study, run_portfolio

STUDY = """
format = 1
seed = 1
[variables]
R = { distribution = "lognormal", mean = 100, cov = 0.1 }
G = { distribution = "normal", mean = 25, cov = 0.1 }
Q = { distribution = "gumbel", mean = 20, cov = 0.25 }
[limit_states]
g = "R - G - Q"
"""


def main():
    from distributed import Client, LocalCluster

    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        (Path(folder) / "study.toml").write_text(STUDY)
        study, each = load_study(Path(folder) / "study.toml"), {}
        # The first only warms the workers up.
        for method, n in (("auto", 20), ("auto", 500), ("form", 1000), ("form", 10_000)):
            rows = pd.DataFrame({"R.mean": np.random.default_rng(n).uniform(70, 120, n)})
            start, store = time.perf_counter(), Path(folder) / f"{n}.sqlite"
            table = run_portfolio(study.replace({"method": method}), rows, executor=client, store=store)
            each[n] = (time.perf_counter() - start) / n
            print(
                f"{n:6} structures by {method}: {each[n] * n:6.1f} s, {table['converged'].sum()} converged, "
                f"{table['calls'].mean():.0f} calls and {store.stat().st_size / n:.0f} stored bytes each",
                flush=True,
            )
    print(f"Time a structure at 10,000 over that at 1,000: {each[10_000] / each[1000]:.2f}")


if __name__ == "__main__":
    main()
