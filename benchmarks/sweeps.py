"""The cost of a sweep of 20 points as a ratio to one analysis of its middle, and each point against its exact pf."""

import argparse
import time
import warnings

import numpy as np
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.loads import Renewed

tail = stats.norm.sf
U = np.linspace(-12, 12, 4801)
W = special.softmax(-(U**2) / 2)


def normals(n):
    return {f"x{i}": br.Normal(mean=0, std=1) for i in range(n)}


def lognormal(mean, cov, u=U):
    sigma = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(sigma * u - sigma**2 / 2)


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def developed():
    """The problems on which the method was developed: by name, the problem, the values of h, and pf(h)."""
    dike = br.Problem({"R": br.LogNormal(mean=6, cov=0.1), "w": br.Normal(mean=0, std=0.3), "h": 4}, "R - w - h")
    yield "dike", dike, (3, 5.5), lambda h: W @ tail((lognormal(6, 0.1) - h) / 0.3)
    yield "dike, up to certain failure", dike, (3, 9), lambda h: W @ tail((lognormal(6, 0.1) - h) / 0.3)
    variables = {
        "R": br.LogNormal(mean=300, cov=0.1),
        "t": br.LogNormal(mean=1, cov=0.05),
        "G": br.Normal(mean=60, std=6),
        "Q": br.Gumbel(mean=60, std=15),
        "e": br.LogNormal(mean=1, cov=0.1),
        "h": 1,
    }
    squares, u, w = np.log1p(np.array([0.1, 0.05, 0.1]) ** 2), U[::20], special.softmax(-(U[::20] ** 2) / 2)
    ratio = 300 * np.exp(np.sqrt(squares.sum()) * u - squares[1] / 2)
    beam = br.Problem(variables, "h * t * R - e * (G + Q)")
    yield "beam, 5 variables", beam, (0.6, 1.3), lambda h: w @ gumbel(60, 15).sf(h * ratio[:, None] - 60 - 6 * u) @ w
    r = lognormal(6, 0.1, fine := np.linspace(-8, 8, 160_001))
    kept = special.softmax(-(fine**2) / 2) * (r > 5)
    yield (
        "dike, proof load",
        dike.given(br.Event("R > 5")),
        (3.8, 5.5),
        lambda h: kept @ tail((r - h) / 0.3) / kept.sum(),
    )
    modes = {"a": "5 - 3 * h - x0", "b": "3 + 30 * (h - 0.4) ** 2 - x1", "c": "3.8 + h - x2"}
    yield (
        "the leading mode changes twice",
        br.Problem(normals(3) | {"h": 0.5}, modes),
        (0, 1),
        lambda h: 1 - (1 - tail(5 - 3 * h)) * (1 - tail(3 + 30 * (h - 0.4) ** 2)) * (1 - tail(3.8 + h)),
    )
    total = br.Problem({"x": br.Exponential(mean=1, size=8), "h": 20}, "h - sum(x)")
    yield "sum of 8 exponentials", total, (12, 32), stats.gamma(8).sf


def held_out():
    """Problems on which nothing was tuned."""
    yield "plane, 30 variables", *plane(30)
    curved = br.Problem(normals(4) | {"h": 3}, "h - x0 + 0.15 * (x1**2 + x2**2 + x3**2)")
    yield (
        "paraboloid",
        curved,
        (1, 5),
        lambda h: integrate.quad(lambda s: stats.chi2.pdf(s, 3) * tail(h + 0.15 * s), 0, 99, epsabs=0)[0],
    )
    product = br.Problem(normals(2) | {"h": 3}, "h - x0 * x1")
    yield "two regions", product, (2, 12), lambda h: integrate.quad(special.k0, h, 99, epsabs=0)[0] / np.pi
    factors = br.Problem(
        {"x": br.LogNormal(mu=0, sigma=0.2, size=6), "h": 3}, "h - x[0] * x[1] * x[2] / (x[3] * x[4] * x[5])"
    )
    yield "product of 6 lognormals", factors, (2, 12), lambda h: tail(np.log(h) / 0.2 / np.sqrt(6))
    squares = br.Problem(normals(3) | {"h": 10}, "h - x0**2 - x1**2 - x2**2")
    yield "outside a sphere", squares, (6, 25), stats.chi2(3).sf
    both = br.Problem(normals(2) | {"h": 2}, br.parallel({"a": "h - x0", "b": "0.5 * h - x1"}))
    yield "parallel system", both, (1, 4.5), lambda h: tail(h) * tail(h / 2)
    read = br.Problem({"R": br.Normal(mean=10, std=1), "S": br.Gumbel(mean=4, std=0.6), "h": 1}, "R - h * S")
    yield (
        "measured resistance",
        read.given(br.Measurement("R", 9.0, 0.5)),
        (0.8, 1.8),
        lambda h: W @ gumbel(4, 0.6).sf((9.2 + np.sqrt(0.2) * U) / h),
    )
    aged = br.Problem(
        {"R": br.LogNormal(mean=5, cov=0.12), "Q": Renewed(br.Gumbel(mean=2, std=0.35)), "h": 1},
        "h * R - Q",
        reference_period="30 years",
    )
    stood = W * gumbel(2, 0.35).cdf(r := lognormal(5, 0.12)) ** 50
    yield (
        "30 years, after 50 survived",
        aged.given(br.Survived(50)),
        (0.8, 1.6),
        lambda h: stood @ -np.expm1(30 * gumbel(2, 0.35).logcdf(h * r)) / stood.sum(),
    )
    yield (
        "a mode that matters at two points",
        br.Problem(
            normals(3) | {"h": 0}, lambda x0, x1, x2, h: np.minimum(4 - x0 + x2 / 9, 3.2 + 900 * (h - 0.5) ** 2 - x1)
        ),
        (0, 1),
        lambda h: 1 - (1 - tail(4 / np.hypot(1, 1 / 9))) * (1 - tail(3.2 + 900 * (h - 0.5) ** 2)),
    )


def plane(n):
    return br.Problem({"x": br.Normal(mean=0, std=1, size=n), "h": 3}, f"h - sum(x) / sqrt({n})"), (1.5, 6), tail


def measure(problem, ends, exact, seeds):
    values = np.linspace(*ends, 20)
    right, middle = np.array([exact(h) for h in values]), float(values[9])
    one, many, scores = np.zeros(2), np.zeros(2), []
    for seed in seeds:
        start = time.process_time()
        one += br.analyze(problem.replace(h=middle), seed=seed).calls, time.process_time() - start
        start = time.process_time()
        curve = br.sweep(problem, {"h": values}, seed=seed)
        many += curve.calls, time.process_time() - start
        assert curve.attrs["converged"], curve.warnings
        scores.append((curve.pf.values - right) / (curve.cov.values * curve.pf.values + 1e-15))
    return one[0] / len(seeds), *(many / one), np.abs(scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore", br.ReliabilityWarning)
    br.sweep(next(developed())[1], {"h": [3, 4]})  # loads what is imported lazily
    print("The aim is a ratio of at most 5 for a smooth problem. Errors are in stated standard errors.")
    print(f"{'':44}{'one analysis':>13}{'calls':>8}{'time':>8}{'within 1.96':>13}{'worst':>8}")
    for group in (developed, held_out):
        print(group.__name__.replace("_", " "))
        for name, problem, ends, exact in group():
            calls, ratio, slower, off = measure(problem, ends, exact, seeds)
            print(f"  {name:42}{calls:13,.0f}{ratio:8.1f}{slower:8.1f}{np.mean(off < 1.96):13.0%}{off.max():8.1f}")


if __name__ == "__main__":
    main()
