"""Published examples and closed forms, each beside bayesrel's value. These are the tables of docs/validation.md.

python -m benchmarks.validation [NAME ...]     prints them, and fails if one disagrees
python -m benchmarks.validation --write        also puts them into that page
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel import decisions
from bayesrel.assessment import lifetime
from bayesrel.loads import Renewed

N, U, SEED = br.Normal, br.Normal(mean=0, std=1), 1
PHI = special.ndtr


@dataclass(frozen=True)
class Case:
    what: str
    #: By closed form or quadrature, without bayesrel.
    exact: float
    #: Gives our value and its standard error, which is 0 where nothing is sampled.
    compute: Callable[[], tuple[float, float]]
    source: str = ""
    printed: str = ""

    def agrees(self, value, error):
        return abs(value - self.exact) <= (4 * error if error else 1e-3 * abs(self.exact))


def pf(problem):
    result = br.analyze(problem, seed=SEED)
    assert result.converged, result.warnings
    return result.pf, result.pf * result.cov


def beta(problem):
    p, error = pf(problem)
    return -special.ndtri(p), error / stats.norm.pdf(special.ndtri(p))


def index(problem, method):
    return br.analyze(problem, method, check=False).beta, 0.0


def mean_over_normal(function, low=-9.0):
    return integrate.quad(lambda u: function(u) * stats.norm.pdf(u), low, 9, epsabs=0, limit=200)[0]


def sample(n, mean, std, ddof=1):
    """Values with just this mean and standard deviation, which are all that a normal fit reads."""
    return mean + std * stats.zscore(stats.norm.ppf((np.arange(n) + 0.5) / n), ddof=ddof)


WIRE = br.Problem({"f": N(mean=290, std=25), "d": N(mean=30, std=3)}, "pi * d**2 * f / 4 - 100000")
SUM = br.Problem(
    dict.fromkeys("XY", br.Exponential(mean=1)),
    "18 - 3 * X - 2 * Y",
    correlation={("X", "Y"): -0.556},
    correlation_kind="copula",
)
FRAME = br.Problem(
    dict.fromkeys("abcde", U),
    br.series("4 * sqrt(10) + a + 2*c + 2*d + e", "4 * sqrt(6) + b + 2*c + d", "8 + a + b + d + e"),
)
BEAM = br.Problem(
    dict.fromkeys("abc", N(mean=90, std=9)) | {"q": N(mean=20, std=4)},
    "a / 2 + b + c / 2 - q * 36 / 8",
    correlation={("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): 0.8},
)
BAR = br.Problem(
    {"mu": N(mean=350, std=10), "fy": N(mean="mu", std=17.5), "specimen": N(mean="mu", std=17.5)}, "fy - 304.15"
)
PROVED = br.Problem({"R": br.LogNormal(mu=4 * 0.29**0.5, sigma=0.2), "S": br.LogNormal(mu=0, sigma=0.5)}, "R - S")
MEMBER = {"R": N(mean=100, std=10), "Q": Renewed(br.Gumbel(loc=40, scale=4)), "time": 0}
DIKE = {"height": 3.25, "location": 1.96, "scale": 0.33, "fixed_cost": 110e6, "cost_per_height": 40.1e6}


def shared_loads():
    loads = br.fit(sample(20, 0, 1, ddof=0), "normal", seed=SEED)
    return beta(br.Problem({"S": br.Maximum(loads.predictive, n=100)}, "5 - S"))


STOREYS = {"a": (0.51024, 0.49787), "b": (0.16958, 0.62667)}


def frequencies(a, b):
    """The log likelihood of two measured frequencies, given the stiffnesses of two storeys. It has two peaks."""
    k1, k2, m1, m2 = 29.7e6 * a, 29.7e6 * b, 16531, 16131
    half, product = ((k1 + k2) / m1 + k2 / m2) / 2, k1 * k2 / (m1 * m2)
    squares = (half + np.multiply.outer([-1, 1], np.sqrt(half**2 - product))) / (2 * np.pi) ** 2
    return -128 * ((squares[0] / 3.13**2 - 1) ** 2 + (squares[1] / 9.83**2 - 1) ** 2)


def two_storeys():
    priors = {name: br.LogNormal(mu=mu, sigma=sigma) for name, (mu, sigma) in STOREYS.items()}
    return pf(br.Problem(priors, "a - 1").given(br.Likelihood(frequencies)))


def two_storeys_by_quadrature():
    a, b = np.meshgrid(*[np.linspace(-3, 2, 400)] * 2)
    weights = np.exp(frequencies(np.exp(a), np.exp(b))) * stats.norm.pdf(a, *STOREYS["a"])
    return np.average(a < 0, weights=weights * stats.norm.pdf(b, *STOREYS["b"]))


def few_tests(own_model=False):
    logs = sample(8, np.log(40), 0.12)
    if own_model:
        import pymc as pm

        logging.getLogger("pymc").setLevel(logging.WARNING)
        with pm.Model() as model:
            mu, log_sigma = pm.Flat("mu", initval=3.7), pm.Flat("log_sigma", initval=-2)
            pm.Normal("tests", mu, pm.Deterministic("sigma", pm.math.exp(log_sigma)), observed=logs)
            draws = pm.sample(cores=1, chains=4, target_accept=0.9, random_seed=SEED, progressbar=False)
        posterior = br.Posterior(draws, model=model)
        strength = br.LogNormal(mu=posterior["mu"], sigma=posterior["sigma"])
    else:
        strength = br.fit(np.exp(logs), "lognormal", seed=SEED).predictive
    return pf(br.Problem({"R": strength, "a": 40 * np.exp(-0.12 * 14 * np.sqrt(9 / 8))}, "R - a"))


def spared(years, rate):
    """The chance that MEMBER, which loses `rate` a year, outlives so many years."""
    times = np.arange(1, years + 1)
    return mean_over_normal(lambda u: np.exp(stats.gumbel_r.logcdf(100 + 10 * u - rate * times, 40, 4).sum()))


def curve():
    last = lifetime(br.Problem(MEMBER, "R - 0.1 * time - Q").given(br.Survived(20)), 60, seed=SEED).isel(time=-1)
    assert last.converged
    return float(last["pf"]), float(last["pf"] * last["cov"])


def worth():
    bar = br.Problem({"R": N(mean=100, std=15), "S": N(mean=50, std=10)}, "R - S")
    actions = {"keep": br.Action(bar, cost=0), "strengthen": br.Action(bar, cost=40_000, change={"R": "R + 30"})}
    found = br.value_of_information(actions, failure_cost=2e7, test=br.Measurement("R", std=5), seed=SEED)
    return found.value, found.error


def worth_by_quadrature():
    def least(mean, std):
        return min(2e7 * PHI((50 - mean) / std), 40_000 + 2e7 * PHI((20 - mean) / std))

    return least(100, 325**0.5) - mean_over_normal(lambda u: least(100 + 225 / 250**0.5 * u, 122.5**0.5))


def product_by_quadrature():
    def density(x):
        return stats.norm.pdf(x, 3) * stats.norm.pdf(4 / x, 3) / abs(x)

    low, middle, high = (integrate.quad(density, *ends, epsabs=0)[0] for ends in ((-9, 0), (0, 0.6), (0.6, 12)))
    return (low + middle) / (low + middle + high)


DM, VV = "Ditlevsen and Madsen (2005)", "Vrouwenvelder and Vrijling (1987)"
PUBLISHED = {
    "wire-form": Case("A wire: FORM's index", 2.87221, lambda: index(WIRE, "form"), f"{VV}, 3.3", "2.872209"),
    "wire-cornell": Case("Its mean-value index", 2.35168, lambda: index(WIRE, "cornell"), f"{VV}, 3.3", "2.3517"),
    "wire": Case("Its pf", 2.18382e-3, lambda: pf(WIRE), f"{VV}, 3.2", "2.2069e-3, on a grid"),
    "beam": Case("A beam with correlated hinges: beta", 3.60375, lambda: beta(BEAM), f"{VV}, example 4.4", "3.6"),
    "dike": Case(
        "The economic height of a dike, in m",
        5.82466,
        lambda: (decisions.dike_height(**DIKE, loss=24.2e9, discount_rate=0.015).height, 0.0),
        f"{VV}, 8.2.4.1",
        "5.83",
    ),
    "frame": Case(
        "Three mechanisms of a frame: beta", 3.74758, lambda: beta(FRAME), f"{DM}, example 6.4", "3.74 to 3.76"
    ),
    "two-points": Case(
        "Two design points: FORM's index", 2.78007, lambda: index(SUM, "multi_form"), f"{DM}, example 7.9", "2.78"
    ),
    "shared-loads": Case(
        "100 loads that share a fit to 20: beta", 2.515, shared_loads, f"{DM}, table 11.1", "2.47 to 2.53"
    ),
    "proof-load": Case(
        "After a proof load: beta",
        4.1966,
        lambda: beta(PROVED.given(br.ProofLoad("R", np.exp(4 * 0.29**0.5 - 0.26)))),
        f"{DM}, example 13.1",
        "4.2",
    ),
    "steel-bar": Case(
        "A bar, after a test of its batch: pf",
        9.46230e-3,
        lambda: pf(BAR.given(br.Measurement("specimen", 350, std=0))),
        "Lecture notes on risk and safety, example 12.2",
        "0.95e-2",
    ),
    "annex-d": Case(
        "The factor k of a characteristic value from 5 tests",
        stats.t.ppf(0.95, 4) * np.sqrt(1.2),
        lambda: (10 - br.fit(sample(5, 10, 1), "normal", seed=SEED).characteristic_value(), 0.0),
        "EN 1990:2002, Annex D, second-hand",
        "2.33",
    ),
}
CLOSED = {
    "far-tail": Case(
        "A plane in 50 variables at an index of 7: pf",
        PHI(-7),
        lambda: pf(br.Problem({"u": N(mean=0, std=1, size=50)}, "7 - sum(u) / sqrt(50)")),
        "Normal tail",
    ),
    "sphere": Case(
        "The outside of a sphere in 12 variables: pf",
        stats.chi2.sf(49, 12),
        lambda: pf(br.Problem({"u": N(mean=0, std=1, size=12)}, "49 - sum(u**2)")),
        "Chi-squared tail",
    ),
    "parallel": Case(
        "3 of 4 bars under one load: pf",
        mean_over_normal(lambda u: stats.binom.sf(2, 4, PHI(u - 4))),
        lambda: pf(br.Problem(dict.fromkeys("abcds", U), br.k_of_n(3, *(f"4 + {bar} - s" for bar in "abcd")))),
        "Binomial tail, by quadrature over the load",
    ),
    "few-tests": Case("A strength known from 8 tests: pf", stats.t.cdf(-14, 7), few_tests, "Student's t"),
    "own-model": Case(
        "The same by NUTS on a PyMC model: pf", stats.t.cdf(-14, 7), lambda: few_tests(own_model=True), "Student's t"
    ),
    "exact-reading": Case(
        "A product of two variables, read without error: pf",
        product_by_quadrature(),
        lambda: pf(br.Problem(dict.fromkeys("XY", N(mean=3, std=1)), "X - 0.6").given(br.Measurement("X * Y", 4, 0))),
        "Quadrature with the Jacobian",
    ),
    "two-peaks": Case(
        "A frame updated by two frequencies: the chance of the softer peak",
        two_storeys_by_quadrature(),
        two_storeys,
        "Quadrature; the problem is from ERA (2025)",
    ),
    "period": Case(
        "A load renewed for 50 years: pf",
        1 - spared(50, 0),
        lambda: pf(br.Problem(MEMBER, "R - Q", reference_period="50 years")),
        "Quadrature over the resistance",
    ),
    "curve": Case(
        "A weakening member that survived 20 years: pf up to year 60",
        1 - spared(60, 0.1) / spared(20, 0.1),
        curve,
        "Quadrature over the resistance",
    ),
    "worth": Case(
        "The worth of a reading before strengthening", worth_by_quadrature(), worth, "Quadrature over the reading"
    ),
}
CASES = PUBLISHED | CLOSED


def _shown(value, digits=4):
    return (
        f"{value:.{digits - 1}e}".replace("e-0", "e-") if abs(value) < 0.1 else f"{value:#,.{digits + 1}g}".rstrip(".")
    )


def tables(names=()):
    """As Markdown. Raises if a value disagrees."""
    parts, wrong = [], []
    for title, cases, heads in (
        ("Published examples", PUBLISHED, "Source | Printed | Recomputed"),
        ("Closed forms and quadrature", CLOSED, "Reference | Exact"),
    ):
        lines = [f"## {title}", "", f"| Name | Problem | {heads} | bayesrel |", "|---" * (heads.count("|") + 4) + "|"]
        for name, case in cases.items():
            if names and name not in names:
                continue
            value, error = case.compute()
            wrong += [name] * (not case.agrees(value, error))
            spread = f" ±\N{NO-BREAK SPACE}{100 * error / value:.2f}\N{NO-BREAK SPACE}%" * bool(error)
            cells = [f"`{name}`", case.what, case.source, case.printed, _shown(case.exact), _shown(value) + spread]
            lines.append("| " + " | ".join(filter(None, cells)) + " |")
        parts += ["\n".join(lines)] * (len(lines) > 4)
    text = "\n\n".join(parts)
    if wrong:
        raise AssertionError(f"{text}\n\nThese disagree: {', '.join(wrong)}")
    return text


if __name__ == "__main__":
    wanted = [word for word in sys.argv[1:] if word != "--write"]
    if unknown := set(wanted) - set(CASES):
        raise SystemExit(f"{', '.join(unknown)}: there is no such case. Choose from {', '.join(CASES)}.")
    print(text := tables(wanted))
    if sys.argv[1:] == ["--write"]:
        from manual.generated import with_section

        page = Path(__file__).parents[1] / "docs" / "validation.md"
        page.write_text(with_section(page.read_text(encoding="utf-8"), text), encoding="utf-8")
