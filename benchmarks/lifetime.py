"""The cost of a 100-year curve with evidence, as a ratio to one analysis of its last year at the same CoV."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import bayesrel as br
from bayesrel.assessment import lifetime
from bayesrel.loads import Renewed

SEEDS = range(5)


def problems() -> dict[str, br.Problem]:
    variables = {
        "R0": br.LogNormal(mean=3000, cov=0.13),
        "G": br.Normal(mean=750, cov=0.06),
        "Q": Renewed(br.Gumbel(mean=720, cov=0.10)),
        "start": br.LogNormal(mean=15, cov=0.35),
        "rate": br.LogNormal(mean=0.06, cov=0.5),
        "time": 100,
    }
    quantities = {"loss": "corrosion(time, start, rate)", "R": "R0 * (1 - loss / 30)"}
    girder = br.Problem(variables, "R - G - Q", quantities=quantities)
    fitted = br.fit([2870, 3310, 2650, 3120, 2990, 3480, 2760, 3050], "lognormal", seed=1).predictive
    crack = {"a0": br.Exponential(mean=1), "S": br.Normal(mean=60, std=10), "lnC": br.Normal(mean=-33, std=0.47)}
    joint = br.Problem(crack | {"time": 100}, "50 - a", quantities={"a": "paris(a0, exp(lnC), 3.5, S, 5e4 * time)"})
    return {
        "corrosion, proof load": girder.given(br.ProofLoad("R - G", 1450).at(0)),
        "corrosion, 30 years survived, gauged": girder.given(br.Survived(30), br.Measurement("loss", 1.2, 0.3).at(30)),
        "corrosion, fitted resistance, proof load": girder.replace(R0=fitted).given(br.ProofLoad("R - G", 1450).at(0)),
        "fatigue, inspected": joint.given(br.Inspection("a", br.Exponential(mean=1.3), found=False).at(0)),
    }


def cost(run: Callable[..., object], count: str) -> np.ndarray:
    """The mean points and seconds."""
    start = time.process_time()
    results = [run(seed=seed) for seed in SEEDS]
    assert all(result.converged for result in results)
    return np.array([sum(getattr(result, count) for result in results), time.process_time() - start]) / len(SEEDS)


def main() -> None:
    print("Points (and CPU time) of a curve over those of one analysis; the CoV is 2.5 % in every year.")
    print(f"{'':42}{'one analysis':>14}{'cumulative pf':>18}{'and annual pf to 5 %':>24}")
    for name, problem in problems().items():
        br.analyze(problem, seed=0)  # loads what is imported lazily
        one = cost(partial(br.analyze, problem), "calls")
        ratios = (cost(partial(lifetime, problem, 100, annual_cov=cov), "points") / one for cov in (None, 0.05))
        alone, both = ("{:.1f} ({:.1f})".format(*ratio) for ratio in ratios)
        print(f"{name:42}{one[0]:14,.0f}{alone:>18}{both:>24}")


if __name__ == "__main__":
    main()
