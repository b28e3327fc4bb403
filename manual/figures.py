"""The figures that belong to no example. A page asks for one by a comment, and its docstring is its caption.

python -m manual.figures draws the README's picture.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

import bayesrel as br
from bayesrel import report
from bayesrel.assessment import convert_period, lifetime
from bayesrel.report._plots.style import ACCENT, GREY, LIGHT, MAIN, axes, legend
from bayesrel.study import load_study
from manual import ROOT


def headline():
    """An invented girder corrodes. Its 45 years of traffic, a gauging and a proof load each change how long it meets
    its target."""
    known = load_study(ROOT / "models" / "corroding-bridge" / "study.toml").problem()
    bare, ax = br.Problem(known.variables, known.limit_state, known.quantities, units=known.units), axes(None)
    stages = {"as built": bare, "survived and gauged": bare.given(*known.evidence[:2]), "and proof loaded": known}
    for label, problem in stages.items():
        curve = lifetime(problem, 100, target_cov=0.05, seed=1)
        report.plot_beta_over_time(curve, 4.2 if problem is known else None, basis="annual", label=label, ax=ax)
    ax.set_xlabel("age, years")


def few_tests():
    """A strength known from eight tests. Twenty averages of pf over 4,000 exact posterior draws each scatter ever more
    widely, and mostly low, as the index rises. The weighted analysis stays on the closed form."""
    logs = stats.zscore(stats.norm.ppf((np.arange(8) + 0.5) / 8), ddof=1)
    strength, rng = br.fit(logs, "normal", seed=1).predictive, np.random.default_rng(1)
    betas = np.arange(2.5, 5.1, 0.5)
    limits = stats.t.ppf(exact := special.ndtr(-betas), 7) * np.sqrt(9 / 8)
    sigma = np.sqrt(7 / rng.chisquare(7, (20, 4000, 1)))
    averages = special.ndtr((limits - rng.normal(0, sigma / np.sqrt(8))) / sigma).mean(axis=1)
    ours = [br.analyze(br.Problem({"R": strength, "a": a}, "R - a"), seed=1).pf for a in limits]
    ax = axes(None)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.plot(np.tile(betas - 0.04, 20), (averages / exact).ravel(), ".", color=ACCENT, label="average over draws")
    ax.plot(betas + 0.04, ours / exact, "o", color=MAIN, label="analyze")
    ax.set(yscale="log", ylim=(1e-3, 30), xlabel="exact index β", ylabel="pf over the exact pf")
    legend(ax)


def weighted_space():
    """The space of a strength and a load. Evidence does not move the limit state. It reweighs the space, here by a
    reading of the strength and by a proof load that rules out all to the left of the dashed line."""
    r, s = np.meshgrid(np.linspace(-4.5, 3, 300), np.linspace(-3, 5, 300))
    prior, margin = np.exp(-(r**2 + s**2) / 2), 100 * np.exp(0.15 * r) - 45 * np.exp(0.2 * s)
    weight = stats.norm.pdf(r, -0.8, 0.8) * (r > -1.6)
    panels = plt.subplots(1, 2, figsize=(6.8, 3.4), sharey=True, layout="constrained")[1]
    for ax, density, title in zip(
        panels, (prior, prior * weight), ("before evidence", "times the weight"), strict=True
    ):
        ax.contourf(r, s, density / density.max(), np.geomspace(1e-5, 1, 11), norm="log", cmap="Blues")
        ax.contour(r, s, margin, [0], colors=ACCENT)
        ax.text(-4.3, 4.3, "failure", color=ACCENT)
        ax.set(xlabel="u of the strength", title=title)
    panels[0].set_ylabel("u of the load")
    panels[1].axvline(-1.6, color=GREY, linestyle="--")


def design_points():
    """The four-branch problem. FORM puts one tangent plane at one of the two nearest design points and counts what lies
    behind it. The failures lie on all four sides, where the default method samples them."""
    a, b = np.meshgrid(*[np.linspace(-6, 6, 300)] * 2)

    def margin(a, b):
        return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / 2**0.5, 3.5 - np.abs(a - b) / 2**0.5)

    problem = br.Problem(dict.fromkeys("ab", br.Normal(mean=0, std=1)), margin)
    form, auto = br.analyze(problem, "form", check=False), br.analyze(problem, seed=1)
    point, ax = np.array([form.design_point[name] for name in "ab"]), axes(None)
    ax.figure.set_figheight(4)
    ax.contourf(a, b, margin(a, b), [-99, 0], colors=LIGHT)
    ax.contour(a, b, np.hypot(a, b), [1, 2, 3], colors=GREY, linewidths=0.5)
    ax.fill([], [], color=LIGHT, label=f"failure, pf = {auto.pf:.2e}")
    ax.axline(point, point @ [[1, 1], [-1, 1]], color=ACCENT, label=f"FORM's plane, pf = {form.pf:.2e}")
    ax.plot([0, point[0]], [0, point[1]], "o-", color=ACCENT, markevery=[1])
    ax.set(aspect="equal", xlabel="$u_1$", ylabel="$u_2$", xlim=(-6, 6), ylim=(-6, 6))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")


def periods():
    """An annual index of 4.7 over longer periods. The more of the variance lasts from year to year, the less the index
    falls."""
    years, ax = np.unique(np.geomspace(1, 100, 25).round().astype(int)), axes(None)
    for shared, color in ((0, ACCENT), (0.8, MAIN), (0.95, GREY)):
        betas = [convert_period(4.7, 1, to=int(n), shared=shared) for n in years]
        ax.plot(years, betas, color=color, label=f"{100 * shared:.0f} % lasts")
    ax.set(xlabel="period, years", ylabel="reliability index β")
    legend(ax)


def worth():
    """A member can be kept or strengthened. The cost of each depends on what a gauge will read, and the gauge is worth
    the mean saving from taking the lower line."""
    reading = np.linspace(60, 140, 400)
    mean, std = 100 + 0.9 * (reading - 100), np.sqrt(122.5)
    keep, strengthen = 2e4 * special.ndtr((50 - mean) / std), 40 + 2e4 * special.ndtr((20 - mean) / std)
    ax = axes(None)
    ax.plot(reading, keep, color=ACCENT, label="keep")
    ax.plot(reading, strengthen, color=MAIN, label="strengthen")
    ax.fill_between(
        reading, np.minimum(keep, strengthen), strengthen, color=LIGHT, label="saved by keeping it after all"
    )
    ax.set(ylim=(0, 120), xlabel="reading of the resistance", ylabel="expected cost, thousands")
    legend(ax)


if __name__ == "__main__":
    headline()
    plt.savefig(ROOT / "docs" / "headline.png", dpi=110)
