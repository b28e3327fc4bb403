"""What it means to give a name a value: the problem at each point of a sweep."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bayesrel._core import Array, Doubts, InputError, caution, suggest
from bayesrel.distributions import Copula, Distribution
from bayesrel.distributions._api import Parameter
from bayesrel.problem import Evidence, Measurement, Problem, Survived, Values
from bayesrel.problem._api import SIZED, TIME, Expression, Varied


class Setting:
    """Sorts the swept names by how each enters, once, and then makes the problem for any values of them."""

    def __init__(self, problem: Problem, names: Collection[str], reread: bool | None) -> None:
        self.problem = problem = _with_constants(problem, names)
        self._parameters = {name: _path(problem, name) for name in names if name not in problem.variables}
        for name in (name for name in names if np.shape(problem.variables.get(name, 0.0))):
            raise InputError(
                f"sweep: {name!r} is a vector. Multiply it by a constant in a formula, and sweep that constant."
            )
        constants = [name for name in names if isinstance(problem.variables.get(name), float)]
        held = [name for name in names if name in problem.variables and name not in constants]
        for name in (name for name, (owner, _) in self._parameters.items() if owner in held):
            raise InputError(f"sweep: {name!r} has no effect while its variable is held. Leave out one of the two.")
        acts = problem._inputs(problem._system.modes.values())
        seen = problem._with_partners(problem._inputs(_formulas(problem.evidence)))
        #: The constants that the evidence goes on reading as the problem has them.
        self._as_seen = {
            name: problem.variables[name]
            for name in constants
            if name in acts & seen and not (_is_belief(problem, name) if reread is None else reread)
        }
        for name in (name for name, (owner, _) in self._parameters.items() if owner in seen and reread is False):
            raise InputError(
                f"sweep: reread = False cannot keep {name!r} from the evidence. Make it a constant, as in "
                'Normal(mean="m", ...), and sweep that.'
            )
        #: Held variables that only the limit state meets, those whose value is also news, and those that are read.
        self._pinned, self._telling, self._read = list[str](), list[str](), list[str]()
        for name in held:
            self._hold(name, held, seen)
        self._check_pins()
        lasting = [name for name in held if name not in problem._paces]
        self._evidence = [piece for piece in problem.evidence if not _only_about(problem, piece, lasting)]
        owners = {name: self._parameters.get(name, (name,))[0] for name in names}
        #: The names that change the weights, so that the evidence must be weighed again for each of their values.
        self.weighing = [
            name
            for name, owner in owners.items()
            if (owner in seen and name not in (*self._as_seen, *self._pinned)) or self._telling or self._read
        ]
        self.doubts: Doubts = tuple(
            caution("unread", f"Neither the limit state nor the evidence reads {name}, so the curve is flat along it.")
            for name, owner in owners.items()
            if owner not in problem._with_partners(acts) | seen and owner not in (*self._telling, *self._read, TIME)
        )
        self.doubts += tuple(
            caution(
                "reread_evidence",
                f"{name} is a parameter of a distribution, so each value is credited with the evidence ({piece.name}). "
                "Give reread=True if it is a correction of the model, or reread=False if it alters the structure.",
            )
            for name in constants
            if reread is None and name in acts and name not in self._as_seen
            for piece in problem.evidence
            if piece._is_trial and piece._reads(problem, [name])
        )

    def _hold(self, name: str, held: Collection[str], seen: Collection[str]) -> None:
        """A held variable is conditioned on. Where nothing else then changes, it simply becomes a constant."""
        problem, modes = self.problem, list(self.problem._system.modes.values())
        partners, several = len(problem._with_partners([name])) > 1, (problem._years or 1) > 1
        behind = _uncertain(problem, problem._needs[name], held) | _sources(problem.variables[name])
        if name not in problem._paces:
            others = _uncertain(problem, _needs(problem, [*modes, *_formulas(problem.evidence)]), held)
            if behind & others or (partners and (behind or problem.evidence)):
                self._read.append(name)
            elif partners:
                self._pinned.append(name)
            return
        shared = behind if partners else behind & _uncertain(problem, _needs(problem, modes), held)
        if several and (storms := sorted(shared & problem._paces.keys())):
            raise InputError(
                f"sweep: {name!r} shares {storms[0]!r} with the limit state, so its value tells of that one's in each "
                f"year of {problem.reference_period}. Sweep the problem for one year."
            )
        if shared and not several:
            self._telling.append(name)
        if partners or shared or name in seen or several:
            self._pinned.append(name)

    def _check_pins(self) -> None:
        """A chain of copulas can be drawn given any one of its variables, but not given several."""
        problem = self.problem
        for name in self._pinned:
            group = problem._with_partners([name])
            linked = any(isinstance(x, Copula) and pair[0] in group for pair, x in problem.correlation.items())
            if linked and 1 < len(own := sorted(group.intersection(self._pinned))) < len(group):
                raise InputError(
                    f"sweep: {' and '.join(own)} are joined to others through a copula. Hold one of them, or all of "
                    f"{', '.join(sorted(group))}."
                )

    def at(self, point: Mapping[str, float]) -> Problem:
        problem = self.problem
        # The partners of a pinned variable are drawn given it, so it comes first.
        variables = {name: problem.variables[name] for name in (*self._pinned, *problem.variables)}
        for name, value in point.items():
            if name in self._parameters:
                owner, path = self._parameters[name]
                variables[owner] = _moved(variables[owner], path, value)
            elif name not in (*self._pinned, *self._read):
                variables[name] = value
        pinned = {name: point[name] for name in self._pinned}
        evidence = [piece._holding(self._as_seen, problem) for piece in self._evidence]
        evidence += [Measurement(name, point[name], std=0) for name in self._read]
        evidence += [_Coming(name, pinned) for name in self._telling]
        changed = problem._with(tuple(evidence), variables=variables, _pinned=pinned)
        changed._check_dates()
        return changed

    @property
    def conditions(self) -> bool:
        """Whether held values enter as evidence, however improbable they are."""
        return bool(self._read or self._telling)

    def unit(self, name: str) -> str | None:
        owner, path = self._parameters.get(name, (name, ()))
        return self.problem.units.get(owner) if not path or path[-1] in SIZED else None

    def owners(self) -> set[str]:
        return {owner for owner, _ in self._parameters.values()}


class _Coming(Evidence):
    """What the held value of a renewed load says of the parameters that it shares with the limit state."""

    def __init__(self, load: str, held: Mapping[str, float]) -> None:
        self._load, self._values = load, held

    def describe(self) -> str:
        return f"{self._load} held at {self._values[self._load]:g}"

    def _expressions(self) -> Iterator[Expression]:
        yield Expression(self._load)

    def _loads(self, model: object) -> list[str]:
        return []  # it is about the year that is analysed

    def log_likelihood(self, values: Values) -> Array:
        held = {name: np.full(values.n, x) for name, x in self._values.items()}
        given = Varied(values, None, held)
        dist = values.problem._variables[self._load]._bind(lambda leaf: given.resolve(self._load, leaf))
        return dist._logpdf(held[self._load])


def _with_constants(problem: Problem, names: Collection[str]) -> Problem:
    """A swept quantity that is only a number becomes a constant."""
    for name in (name for name in names if name in problem._formulas):
        inputs = sorted(problem._inputs([problem._formulas[name]]) & problem.variables.keys())
        if inputs or name not in problem.quantities:
            raise InputError(
                f"sweep: {name!r} is a quantity, which is computed from {', '.join(inputs) or 'another'}. "
                "Sweep one of those, or make it a constant."
            )
        value = Values(problem, np.zeros((1, max(problem._layout.dim, 1))))[name][..., 0]
        quantities = {other: formula for other, formula in problem.quantities.items() if other != name}
        problem = problem._with(variables={**problem.variables, name: value}, quantities=quantities, like={name: name})
    return problem


def _path(problem: Problem, name: str) -> tuple[str, tuple[str, ...]]:
    """The variable of a name such as "Q.mean", and the keys that lead to that number through any wrappers."""
    paths: dict[str, tuple[str, tuple[str, ...]]] = {}
    for owner, variable in problem.variables.items():
        for path in sorted(_numbers(variable), key=len):
            paths[".".join([owner, *path])] = owner, path
            paths.setdefault(f"{owner}.{path[-1]}", (owner, path))
    if name not in paths:
        known = [*problem.variables, *(key for key in paths if "." in name and key.count(".") == name.count("."))]
        raise InputError(f"sweep: {name!r} is not a variable, a constant or a parameter. {suggest(name, known)}")
    return paths[name]


def _numbers(variable: object) -> Iterator[tuple[str, ...]]:
    for key, value in variable._given.items() if isinstance(variable, Distribution) else ():
        if isinstance(value, np.ndarray) and not value.ndim:
            yield (key,)
        yield from ((key, *rest) for rest in _numbers(value))


def _moved(dist: Distribution, path: tuple[str, ...], value: float) -> Distribution:
    return dist._replace(**{path[0]: _moved(dist._given[path[0]], path[1:], value) if path[1:] else value})


def _formulas(evidence: Iterable[Evidence]) -> list[Expression]:
    return [formula for piece in evidence for formula in piece._expressions()]


def _needs(problem: Problem, formulas: Iterable[Expression]) -> set[str]:
    return {name for formula in formulas for name in formula.needs(problem._known)}


def _reached(problem: Problem, names: Iterable[str], stops: Collection[str]) -> set[str]:
    """`names` and what they are computed from, but not by way of `stops`."""
    found = more = set(names).difference(stops)
    while more := {need for name in more for need in problem._needs[name] if need not in stops} - found:
        found = found | more
    return found


def _uncertain(problem: Problem, names: Iterable[str], held: Collection[str]) -> set[Any]:
    """The random variables and the posteriors on which `names` still depend once some variables are held."""
    reached = problem._with_partners(_reached(problem, names, held)).difference(held)
    random = {name for name in reached if isinstance(problem.variables.get(name), Distribution | Parameter)}
    return random.union(*(_sources(problem.variables[name]) for name in random))


def _sources(variable: object) -> set[Any]:
    leaves = variable._leaves() if isinstance(variable, Distribution) else [variable]
    return {source for leaf in leaves if isinstance(leaf, Parameter) for source in leaf.sources}


def _is_belief(problem: Problem, name: str) -> bool:
    """Whether a constant reaches the limit state only as a parameter of variables that keep their value for life."""
    lasting = [own for own in problem._layout.variables if own not in problem._paces]
    return name != TIME and name not in _reached(problem, _needs(problem, problem._system.modes.values()), lasting)


def _only_about(problem: Problem, piece: Evidence, held: Collection[str]) -> bool:
    """Evidence about held variables alone has nothing left to tell."""
    needs = _needs(problem, piece._expressions())
    return not isinstance(piece, Survived) and piece._reads(problem, held) and not _uncertain(problem, needs, held)
