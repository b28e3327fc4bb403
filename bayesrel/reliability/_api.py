"""What other packages may use, and users do not need."""

from bayesrel.inference._api import opened
from bayesrel.reliability._analyze import analyze_quietly, announced, conclude
from bayesrel.reliability._base.estimate import Options, Sample, widening
from bayesrel.reliability._base.loop import falls_short, sample_until
from bayesrel.reliability._base.view import View, log_normal
from bayesrel.reliability._draws.bare import effective_draws
from bayesrel.reliability._draws.by_draw import paired_draws
from bayesrel.reliability._emulation.spread import emulation_error, too_far
from bayesrel.reliability._results.archive import pack
from bayesrel.reliability._results.beyond import tabulated
from bayesrel.reliability._results.html import beta_text, blocks_html, drivers, pf_text
from bayesrel.reliability._results.result import load
from bayesrel.reliability._review.rules import RULES, review
from bayesrel.reliability._review.subject import Found, Subject
from bayesrel.reliability._review.variables import scatter
from bayesrel.reliability._sampling.auto import proposal
from bayesrel.reliability._sampling.update import Impossible, Update, update
from bayesrel.reliability._search.importance import Sobol, draw, plain
from bayesrel.reliability._search.mixture import Component, Mixture, fit_points
from bayesrel.reliability._solvers import APPROXIMATIONS, SOLVERS, solve
from bayesrel.reliability._sweep.sweep import sweep_quietly

__all__ = [
    "APPROXIMATIONS",
    "RULES",
    "SOLVERS",
    "Component",
    "Found",
    "Impossible",
    "Mixture",
    "Options",
    "Sample",
    "Sobol",
    "Subject",
    "Update",
    "View",
    "analyze_quietly",
    "announced",
    "beta_text",
    "blocks_html",
    "conclude",
    "draw",
    "drivers",
    "effective_draws",
    "emulation_error",
    "falls_short",
    "fit_points",
    "load",
    "log_normal",
    "opened",
    "pack",
    "paired_draws",
    "pf_text",
    "plain",
    "proposal",
    "review",
    "sample_until",
    "scatter",
    "solve",
    "sweep_quietly",
    "tabulated",
    "too_far",
    "update",
    "widening",
]
