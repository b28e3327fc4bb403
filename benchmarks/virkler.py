"""Do 90 % intervals hold? Predicting late crack lengths in the tests of Virkler et al. from early readings.

    python -m benchmarks.virkler VirklerData.csv

The file is at https://github.com/WarrRich/Virkler-Data (CC0). It was digitised from a figure, so its paths are smoother
than the measured ones.
"""

import sys

import numpy as np
from scipy import optimize

import bayesrel as br
from bayesrel.assessment import paris, paris_cycles, updated
from bayesrel.inference import fit_regression

#: Thousands of cycles, and the length in mm at 0. The stress range is the same for all, and is part of C.
EARLY, LATE, INITIAL = [20, 40, 60, 80, 100], 200, 9.0


def read(path: object) -> np.ndarray:
    """One row a specimen: the early lengths, then the late one."""
    table = br.read_table(path).pivot(index="V1", columns="V2", values="V3")
    # The file lists them from the fastest to the slowest.
    return np.random.default_rng(0).permutation(table[[*EARLY, LATE]].to_numpy())


def model(lengths: np.ndarray) -> tuple[br.Problem, float]:
    """A new specimen, and the error of a reading.

    All share the exponent m. Each has its own ln C, which drifts after the early readings as the crack meets new
    metal. That drift is a regression on ln C.
    """

    def early(m: float) -> tuple[np.ndarray, float]:
        effort = paris_cycles(INITIAL, lengths[:, :-1], 1.0, m, 1.0)
        C = effort @ EARLY / np.dot(EARLY, EARLY)
        misfit = paris(INITIAL, C[:, None], m, 1.0, np.array(EARLY)) - lengths[:, :-1]
        return C, float(np.sqrt(np.sum(misfit**2) / (misfit.size - len(C) - 1)))

    m = optimize.minimize_scalar(lambda m: early(m)[1], bounds=(1, 6)).x
    C, error = early(m)
    drift = np.log((paris_cycles(INITIAL, lengths[:, -1], C, m, 1.0) - EARLY[-1]) / (LATE - EARLY[-1]))
    variables = {
        "lnC": br.fit(np.log(C), "normal", seed=1).predictive,
        "drift": fit_regression(drift, {"lnC": np.log(C)}, "normal", seed=1).predictive,
    }
    cycles = f"minimum(time, {EARLY[-1]}) + exp(drift) * maximum(time - {EARLY[-1]}, 0)"
    quantities = {"a": f"paris({INITIAL}, exp(lnC), {m}, 1, {cycles})"}
    return br.Problem(variables | {"time": LATE}, "50 - a", quantities=quantities), error


def intervals(known: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 90 % intervals of the late length of each of `others`, without and with its early readings."""
    specimen, error = model(known)
    found = []
    for seed, lengths in enumerate(others):
        readings = (br.Measurement("a", value, error).at(time) for time, value in zip(EARLY, lengths, strict=False))
        draws = updated(specimen.given(*readings), "a", draws=2000, seed=seed)
        found.append([np.quantile(draws[group]["a"], [0.05, 0.95]) for group in ("prior", "posterior")])
    return tuple(np.swapaxes(found, 0, 1))


def covered(interval: np.ndarray, lengths: np.ndarray) -> int:
    return int(np.sum((interval[:, 0] <= lengths[:, -1]) & (lengths[:, -1] <= interval[:, 1])))


def main(path: str | None = None) -> None:
    if path is None:
        print(__doc__)
        return
    lengths = read(path)
    for name, known, others in (("first", lengths[:34], lengths[34:]), ("second", lengths[34:], lengths[:34])):
        for what, interval in zip(("no readings", "early readings"), intervals(known, others), strict=True):
            count, width = covered(interval, others), np.median(np.diff(interval))
            print(f"fitted to the {name:6} half, {what:14}: {count} of {len(others)}, {width:.1f} mm wide")


if __name__ == "__main__":
    main(*sys.argv[1:2])
