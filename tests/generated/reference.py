"""The answer to a case by living many lives, year by year. It shares no code with bayesrel."""

import functools
import math
from collections import ChainMap

import numpy as np
from scipy import special

from . import copulas

NAMES = {"where": np.where, "min": np.minimum, "max": np.maximum, "abs": np.abs, "exp": np.exp, "log": np.log}
SOON = 1e-9


@functools.cache
def compiled(formula):
    return compile(formula, "<formula>", "eval")


def evaluate(formula, w):
    return eval(compiled(formula), NAMES, w)


class Moment(dict):
    """The variables at one time. Quantities are computed when they are asked for."""

    def __init__(self, case, values):
        self.case, self.values = case, values

    def __missing__(self, name):
        self[name] = evaluate(self.case.quantities[name], self) if name in self.case.quantities else self.values[name]
        return self[name]


class Lives:
    def __init__(self, case, n, rng):
        self.case, self.n, self.rng = case, n, rng
        self.lasting, self.scores, self.weight = dict(case.constants), {}, np.ones(n)
        for law in case.laws.values():
            hidden = law.hidden(rng, n) if law.hidden else {}
            log_weight = hidden.pop("log_weight", 0.0)
            self.weight = self.weight * np.exp(log_weight)
            self.lasting |= hidden
        for name, law in case.laws.items():
            if not law.pace:
                self.lasting[name] = law.value(self.score(name, 0), self.lasting)
        self.loads, self.new_part = {}, None
        if case.repair and case.repair[2] is None:
            self.new_part = case.laws[case.repair[1]].value(rng.standard_normal(n), self.lasting)

    def partner(self, name):
        return next(((a if b == name else b, r) for (a, b), r in self.case.correlation.items() if name in (a, b)), None)

    def score(self, name, block):
        if (name, block) not in self.scores:
            if partner := self.partner(name):
                self.scores[name, block], self.scores[partner[0], block] = copulas.scores(partner[1], self.rng, self.n)
            else:
                self.scores[name, block] = self.rng.standard_normal(self.n)
        return self.scores[name, block]

    def block(self, name, year):
        pace = self.case.laws[name].pace
        return 0 if not pace else year if pace == 1 else max(math.ceil(year / pace), 1)

    def load(self, name, year, share=1.0):
        key, law = (name, self.block(name, year)), self.case.laws[name]
        if share < 1 and law.pace == 1:  # the largest value of a part of the year
            return law.value(special.ndtri(special.ndtr(self.score(*key)) ** (1 / share)), self.lasting)
        if key not in self.loads:
            self.loads[key] = law.value(self.score(*key), self.lasting)
        return self.loads[key]

    def at(self, time, year, share=1.0, changed=False):
        own = {name: self.load(name, year, share) for name in self.case.loads if year is not None} | {"time": time}
        for name in (name for name in self.case.loads if name in own and self.case.laws[name].drift):
            own[name] = own[name] + self.case.laws[name].drift(time, self.lasting)
        w = ChainMap(own, self.lasting)
        if self.case.repair and time > self.case.repair[0]:
            _, name, formula = self.case.repair
            own[name] = self.new_part if formula is None else evaluate(formula, Moment(self.case, w))
        if changed:
            own |= {name: evaluate(formula, Moment(self.case, w)) for name, formula in self.case.change.items()}
        return Moment(self.case, w)

    def seen(self, piece):
        return self.at(piece.at or 0.0, None if piece.at is None else math.ceil(piece.at))

    def failed(self, times, year, share=1.0, changed=False):
        """By time and mode."""
        moments = (self.at(time, year, share, changed) for time in times)
        return np.array([[evaluate(g, w) + np.zeros(self.n) <= 0 for g in self.case.modes.values()] for w in moments])

    def during(self, start, end):
        """The times at which a year is checked."""
        if "time" not in self.case.constants:
            return [end]
        date = self.case.repair[0] if self.case.repair else -1
        return [min(max(start, 0) + SOON, end), end, *([date, date + SOON] if start < date < end else [])]

    def system_failed(self, failed):
        return (failed.sum(axis=1) >= self.case.k).any(axis=0)

    def read(self, piece):
        """Draw the true value, and a branch, and move that branch's pivot so that the quantity has that value."""
        formula, value, std = (piece.said[key] for key in ("measurement", "value", "std"))
        true = value + std * self.rng.standard_normal(self.n)
        chosen, weight = self.rng.integers(len(piece.branches), size=self.n), np.zeros(self.n)
        for i, branch in enumerate(piece.branches):
            own = chosen == i
            if branch.pivot is None:
                off = evaluate(formula, self.seen(piece)) - value
                density = np.exp(-0.5 * (off / std) ** 2) / (std * math.sqrt(2 * np.pi)) if std else 0.0
            else:
                law, block = self.case.laws[branch.pivot], self.block(branch.pivot, math.ceil(piece.at or 0))
                x = branch.solve(true, self.seen(piece))
                z, log_density = law.score(x, self.lasting)
                own &= np.isfinite(z + log_density)
                if partner := self.partner(branch.pivot):
                    log_density = log_density + copulas.log_density(partner[1], z, self.score(partner[0], block))
                holder, key = (self.loads, (branch.pivot, block)) if law.pace else (self.lasting, branch.pivot)
                holder[key] = np.where(own, x, holder[key])
                density = np.exp(log_density) / np.abs(evaluate(branch.slope, self.seen(piece)))
            weight = np.where(own & evaluate(branch.active, self.seen(piece)), density, weight)
        self.weight = self.weight * weight

    def take_evidence(self):
        for piece in self.case.evidence:
            if piece.branches:
                self.read(piece)
        for piece in self.case.evidence:
            if piece.likelihood:
                self.weight = self.weight * piece.likelihood(self.seen(piece))
            for year in range(1, piece.survived + 1):
                failed = self.failed(self.during(year - 1, year), year)
                if piece.owner:
                    self.weight = self.weight * ~failed[:, list(self.case.modes).index(piece.owner)].any(axis=0)
                else:
                    self.weight = self.weight * ~self.system_failed(failed)

    def outcome(self):
        """Whether each life fails in the sense of the question."""
        case, now = self.case, self.case.constants.get("time", 0.0)
        if case.question == "lifetime":
            years = range(case.start + 1, case.latest + 1 + math.ceil(case.years))
            return np.any([self.system_failed(self.failed(self.during(y - 1, y), y)) for y in years], axis=0)
        first, length, checks = max(math.ceil(now), case.latest + 1), (case.loads and case.years) or 1, []
        for i in range(math.ceil(length)):
            share = min(length - i, 1)
            times = [now] if length <= 1 else self.during(now + i - 1, now + i - 1 + share)
            checks += list(self.failed(times, first + i, share, changed=True))
        if case.question != "tree":
            return self.system_failed(np.array(checks))
        happened = np.any(checks, axis=0) ^ np.array([[mode in case.spared] for mode in case.modes])
        return happened.sum(axis=0) >= case.k


def answer(case, rng, n=50_000, cov=np.inf, most=2_000_000):
    """pf and its CoV, from batches of `n` lives."""
    sums = np.zeros(4)
    for _ in range(max(most // n, 1)):
        with np.errstate(all="ignore"):
            lives = Lives(case, n, rng)
            lives.take_evidence()
            w, failed = lives.weight, lives.outcome()
        sums += w.sum(), w @ w, w @ failed, w**2 @ failed
        if not sums[2]:
            return 0.0, np.inf
        pf = sums[2] / sums[0]
        if (error := math.sqrt(sums[3] * (1 - pf) ** 2 + max(sums[1] - sums[3], 0) * pf**2) / sums[2]) <= cov:
            break
    return pf, error
