"""Calls and accuracy of the surrogate over ten seeds."""

import warnings

import numpy as np

import bayesrel as br
from benchmarks.problems import SMOOTH, STANDARD


def main():
    cases = {name: STANDARD[name] for name in ("four-branch", "RP8", "RP28", "RP107")} | SMOOTH
    for name, case in cases.items():
        most = 65 if name == "four-branch" else 100
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", br.ReliabilityWarning)
            results = [br.analyze(case.problem(), "surrogate", seed=seed) for seed in range(100, 110)]
        errors, calls, converged = np.array([(abs(r.pf / case.pf - 1), r.calls, r.converged) for r in results]).T
        covered = sum(r.interval()[0] <= case.pf <= r.interval()[1] for r in results)
        print(
            f"{name:30} pf {case.pf:.1e}  within 10 % and {most} calls: "
            f"{np.sum((errors <= 0.1) & (calls <= most))} of 10  "
            f"calls {calls.min():.0f} to {calls.max():.0f}  worst {errors.max():.1%}  covered {covered}  "
            f"converged {converged.sum():.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
