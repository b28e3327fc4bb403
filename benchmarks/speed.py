"""Speed and memory, each as a ratio to a peer or a baseline in the same run. Run it on an idle machine."""

import compileall
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import bayesrel as br
from benchmarks import peer
from benchmarks.problems import STANDARD, Case

RP8, RP8_TEXT = STANDARD["RP8"], "x0 + 2*(x1 + x2) + x3 - 5*(x4 + x5)"
MIXED = Case(
    [("uniform", 70, 80), ("normal", 39, 0.1), ("gumbel", 1500, 350), ("normal", 400, 0.1), ("normal", 250000, 35000)],
    None,
    np.nan,
)
MIXED_TEXT = "x0 - 32/(3.141592653589793*x1^3) * sqrt(x2^2*x3^2/16 + x4^2)"


def seconds(work, repeat=3):
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(first, second, repeat):
    """The median ratio of their times, and the median time of the first. They take turns, as a machine drifts."""
    times = np.array([(seconds(first, 1), seconds(second, 1)) for _ in range(repeat)])
    return np.median(times[:, 0] / times[:, 1]), np.median(times[:, 0])


def crude(case, text, n, **options):
    problem = br.Problem(case.problem(lambda x: x).variables, text.replace("^", "**"))
    return br.analyze(problem, "monte_carlo", target_cov=1e-9, max_calls=n, seed=1, **options)


def numpy_rp8(n, block=2**14):
    rng, (mean, std) = np.random.default_rng(1), np.array([v[1:] for v in RP8.variables]).T[..., None]
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    mu = np.log(mean) - sigma**2 / 2
    return sum(
        np.count_nonzero(RP8.g(np.exp(mu + sigma * rng.standard_normal((6, block)))) <= 0) for _ in range(n // block)
    )


def numpy_mixed(n, block=2**14):
    rng, scale, failures = np.random.default_rng(1), 350 * np.sqrt(6) / np.pi, 0
    for _ in range(n // block):
        a, d, f = (
            rng.uniform(70, 80, block),
            rng.normal(39, 0.1, block),
            rng.gumbel(1500 - np.euler_gamma * scale, scale, block),
        )
        arm, torque = rng.normal(400, 0.1, block), rng.normal(250000, 35000, block)
        failures += np.count_nonzero(a - 32 / (np.pi * d**3) * np.sqrt(f**2 * arm**2 / 16 + torque**2) <= 0)
    return failures


PEAK = """
from benchmarks.speed import RP8, RP8_TEXT, crude
crude(RP8, RP8_TEXT, {})
print(next(int(line.split()[1]) // 1024 for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def monte_carlo():
    n = 20_000_000
    for name, case, text, by_hand, target in (
        ("RP8", RP8, RP8_TEXT, numpy_rp8, 3),
        ("Gumbel and uniform", MIXED, MIXED_TEXT, numpy_mixed, 2),
    ):
        ours = partial(crude, case, text, n)
        peers = [partial(peer.monte_carlo, case.variables, text, n // 4, block) for block in (10**3, 10**4, 10**5)]
        theirs, _ = ratio(ours, min(peers, key=seconds), 5)
        plain, taken = ratio(ours, partial(by_hand, n), 5)
        print(
            f"Monte Carlo, {name}: {n / taken:.3g} a second; "
            f"{4 / theirs:.1f}x OpenTURNS (target {target}); {1 / plain:.2f}x NumPy (0.8)"
        )
    with ThreadPoolExecutor(2) as pool:
        gain = ratio(partial(crude, RP8, RP8_TEXT, 2 * n), partial(crude, RP8, RP8_TEXT, 2 * n, executor=pool), 7)[0]
    print(f"Two threads: {gain:.2f}x (target 1.7)")
    peaks = [
        subprocess.check_output([sys.executable, "-W", "ignore", "-c", PEAK.format(size)], text=True).strip()
        for size in (10**6, 10**7, 10**8)
    ]
    print(f"Peak memory of the process at 1e6, 1e7 and 1e8 samples: {', '.join(peaks)} MB")


def batched_form():
    rng = np.random.default_rng(1)
    means = {"r": rng.normal(120, 4, (4, 1000)), "s": rng.normal(50, 2, (4, 1000))}
    post = br.Posterior(xr.Dataset({name: (("chain", "draw"), x) for name, x in means.items()}))
    variables = {f"x{i}": br.LogNormal(mean=post["r"], std=12) for i in range(4)}
    variables |= {"x4": br.LogNormal(mean=post["s"], std=10), "x5": br.LogNormal(mean=40, std=8)}
    problem, function = br.Problem(variables, RP8_TEXT), peer.symbolic(RP8.variables, RP8_TEXT)
    ours, start = seconds(lambda: br.analyze_draws(problem, "form"), 5), time.perf_counter()
    betas = [
        peer.form([("lognormal", r, 12)] * 4 + [("lognormal", s, 10), ("lognormal", 40, 8)], function)
        for r, s in zip(means["r"].ravel(), means["s"].ravel(), strict=True)
    ]
    theirs = time.perf_counter() - start
    gap = np.abs(br.analyze_draws(problem, "form").beta.values.ravel() - betas).max()
    print(
        f"FORM for 4000 draws: {ours:.3f} s, {theirs / ours:.0f}x OpenTURNS (aim 500); "
        f"indices differ by {gap:.0e} at most"
    )


STUDY = """
format = 1
seed = 1
[variables]
Q = { distribution = "gumbel", data = "loads.csv", column = "q" }
R = { distribution = "lognormal", mean = 400, cov = 0.1 }
[limit_states]
g = "R - Q"
"""
# The same model and sampler settings as the fit uses.
BARE = """
import numpy as np, pymc as pm
q = np.loadtxt("loads.csv", skiprows=1)
with pm.Model():
    loc, log_scale = pm.Flat("loc", initval=q.mean()), pm.Flat("log_scale", initval=np.log(q.std()))
    pm.Gumbel("q", loc, pm.math.exp(log_scale), observed=q)
    pm.sample(draws=1000, tune=400, target_accept=0.9, chains=4, cores=1, random_seed=1, progressbar=False)
"""


def whole_processes():
    # pip compiles the baselines as it installs them, and does not compile a checkout.
    compileall.compile_dir(Path(br.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            Path(folder) / "loads.csv",
            np.random.default_rng(1).gumbel(150, 15, 30),
            fmt="%.1f",
            header="q",
            comments="",
        )
        (Path(folder) / "study.toml").write_text(STUDY)

        def python(*words):
            return lambda: subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)

        bare, ours = ratio(python("-m", "bayesrel", "run", "study.toml"), python("-c", BARE), 5)
        print(f"A study with a NUTS fit: {ours:.1f} s, {bare:.2f}x bare PyMC (target 1.5 at most)")
        scipy, ours = ratio(python("-c", "from bayesrel import *"), python("-c", "import scipy.stats"), 9)
        print(f"import bayesrel: {ours:.2f} s, {scipy:.2f}x scipy.stats (target 1 at most)")


def main():
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)  # the sampling is stopped short on purpose
        monte_carlo()
        batched_form()
    whole_processes()


if __name__ == "__main__":
    main()
