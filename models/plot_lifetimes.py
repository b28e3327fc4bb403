"""Draws the plots of the three assessments through time: python models/plot_lifetimes.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import bayesrel as br
from bayesrel import report
from bayesrel.assessment import lifetime, plan_inspections, updated
from bayesrel.study import load_study

HERE = Path(__file__).parent


def draw(name, curves, target, variable, label, at=None):
    problem = load_study(HERE / name / "study.toml").problem()
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), width_ratios=(2, 1), layout="constrained")
    *others, last = curves(problem).items()
    for text, curve in others:
        report.plot_beta_over_time(curve, basis="annual", label=text, ax=left)
    report.plot_beta_over_time(last[1], target, basis="annual", label=last[0], ax=left)
    draws = updated(problem, variable, at=at, draws=20_000, seed=1)
    report.plot_prior_posterior(draws["prior"][variable], draws["posterior"][variable], label=label, ax=right)
    figure.savefig(HERE / name / "lifetime.png", dpi=90)


def without_evidence(problem):
    return br.Problem(problem.variables, problem.limit_state, problem.quantities)


def bridge(problem):
    bare = without_evidence(problem)
    stages = {"all evidence": problem, "traffic and gauging": bare.given(*problem.evidence[:2]), "no evidence": bare}
    return {name: lifetime(stage, 100, seed=1) for name, stage in stages.items()}


def joint(problem):
    plan = plan_inspections(problem, br.Inspection("crack", br.Exponential(mean=1.3)), 3.3, 30, seed=1)
    return {f"inspected at {', '.join(map(str, plan.times))}": plan.curve, "left alone": lifetime(problem, 30, seed=1)}


def barrier(problem):
    stages = {"all evidence": problem, "no evidence": without_evidence(problem)}
    return {name: lifetime(stage, 140, seed=1) for name, stage in stages.items()}


if __name__ == "__main__":
    draw("corroding-bridge", bridge, 4.2, "R", "resistance in year 100, kNm", at=100)
    draw("welded-joint", joint, 3.3, "S", "stress range, MPa")
    draw("surge-barrier", barrier, 4.0, "1000 * rise", "sea-level rise, mm a year")
