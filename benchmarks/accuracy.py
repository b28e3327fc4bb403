"""The default method on black boxes with exact answers, and its cost beside OpenTURNS' subset simulation.

python -m benchmarks.accuracy [seeds] [seeds of the hard problems]
"""

import sys
import warnings

import numpy as np

import bayesrel as br
from benchmarks.problems import HARD, STANDARD


def measure(cases, seeds):
    """One row a run: relative error, whether the 95 % interval covers, converged, calls."""
    runs = {}
    for name, case in cases.items():
        problem = case.problem()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", br.ReliabilityWarning)
            results = [br.analyze(problem, seed=seed) for seed in seeds]
        runs[name] = np.array(
            [(r.pf / case.pf - 1, r.interval()[0] <= case.pf <= r.interval()[1], r.converged, r.calls) for r in results]
        )
        error, covers, converged, calls = runs[name].T
        print(
            f"{name:32} rms {np.sqrt(np.mean(error**2)):6.1%}  worst {np.abs(error).max():6.1%}  "
            f"covers {covers.mean():4.0%}  converged {converged.mean():4.0%}  calls {np.median(calls):9,.0f}",
            flush=True,
        )
    error, covers, converged, calls = np.vstack(list(runs.values())).T
    print(
        f"{len(error)} runs: {np.mean(np.abs(error) <= 0.1):.1%} within 10 %, {covers.mean():.1%} covered, "
        f"{converged.mean():.1%} converged, the worst of those {np.abs(error[converged > 0]).max():.1%} off, "
        f"median calls {np.median(calls):,.0f}\n"
    )
    return runs


def cost(errors, calls):
    return np.mean(calls) * np.mean(np.square(errors))


def main(seeds=20, hard_seeds=5):
    from benchmarks import peer

    ours = measure(STANDARD, range(100, 100 + seeds))
    ours_cost = np.exp(np.mean([np.log(cost(run[:, 0], run[:, 3])) for run in ours.values()]))
    costs, close = [], []
    for case in STANDARD.values():
        pf, calls = np.array([peer.subset(case, seed) for seed in range(seeds)]).T
        costs.append(cost(pf / case.pf - 1, calls))
        close += list(np.abs(pf / case.pf - 1) <= 0.1)
    theirs = np.exp(np.mean(np.log(costs)))
    print(f"OpenTURNS subset simulation: {np.mean(close):.1%} within 10 %")
    print(f"Cost: {ours_cost:.2f} against {theirs:.0f}, which is 1/{theirs / ours_cost:.0f} (target 1/300)")
    ratios = sorted(
        (own / cost(run[:, 0], run[:, 3]), name) for own, (name, run) in zip(costs, ours.items(), strict=True)
    )
    print("By problem (target 50):", ", ".join(f"{name} {ratio:.0f}" for ratio, name in ratios), end="\n\n", flush=True)
    measure(HARD, range(100, 100 + hard_seeds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
