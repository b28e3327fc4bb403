"""A generated problem as plain data. Each part says what it is twice: for bayesrel, and in NumPy for the reference."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Law:
    """A variable. `w` is the world: a dict of arrays, with the hidden parameters that `hidden` draws."""

    #: (z, w) -> the value whose normal score is z.
    value: Callable
    #: Its entry in a study, or a function from a renaming of formulas to the object, where a study cannot say it.
    said: dict | Callable
    #: (x, w) -> the normal score and the log density, if it is continuous.
    score: Callable | None = None
    #: (rng, n) -> a dict of parameters; "log_weight" corrects the way that they were drawn.
    hidden: Callable | None = None
    #: The years that a value lasts; 0 is for life.
    pace: int = 0
    #: (time, w) -> what is added to a renewed load at that time.
    drift: Callable | None = None


@dataclass
class Branch:
    """Where `active` holds, a quantity is t if `pivot` has the value `solve(t, w)`. Without a pivot it is flat."""

    active: str = "True"
    pivot: str | None = None
    solve: Callable | None = None
    slope: str = "1"


@dataclass
class Piece:
    #: Its entry in a study, without the date, or a function from a renaming of formulas to the object.
    said: dict | Callable
    #: (w at its date) -> the likelihood. A reading has `branches` instead, and survival has neither.
    likelihood: Callable | None = None
    branches: tuple[Branch, ...] = ()
    at: float | None = None
    #: In a tree: the mode whose problem it belongs to.
    owner: str | None = None

    @property
    def survived(self):
        return self.said.get("survived", 0) if isinstance(self.said, dict) else 0


@dataclass
class Case:
    seed: int
    #: What a force of 1 is called.
    unit: float = 1.0
    features: list[str] = field(default_factory=list)
    laws: dict[str, Law] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    #: In the order in which they can be computed.
    quantities: dict[str, str] = field(default_factory=dict)
    #: Of the normal scores, or a copula as a study says it. A variable is in one pair at most.
    correlation: dict[tuple[str, str], float | dict] = field(default_factory=dict)
    modes: dict[str, str] = field(default_factory=dict)
    #: The number of modes that must fail in one moment; in a tree, at any time.
    k: int = 1
    years: float | None = None
    evidence: list[Piece] = field(default_factory=list)
    #: The date, the variable, and what it becomes: a formula in its old value, or None for a fresh one.
    repair: tuple[float, str, str | None] | None = None
    #: What is altered from now on, by formulas in the old values.
    change: dict[str, str] = field(default_factory=dict)
    #: "analyze", "lifetime", "decide", "design" or "tree"; for a tree, the modes that must not fail.
    question: str = "analyze"
    method: str = "auto"
    #: A quantity in A and B that bayesrel is given as a function.
    costly: str | None = None
    spared: tuple[str, ...] = ()

    @property
    def loads(self):
        return [name for name, law in self.laws.items() if law.pace]

    @property
    def start(self):
        return max((piece.survived for piece in self.evidence), default=0)

    @property
    def latest(self):
        return max([self.start, *(int(np.ceil(piece.at or 0)) for piece in self.evidence)])

    def __str__(self):
        return f"case {self.seed}: {self.question} by {self.method}; {', '.join(self.features)}"
