"""A repair: some names mean something new from a date on."""

from __future__ import annotations

from typing import Any

from bayesrel._core import InputError, number, suggest
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Parameter, as_distribution
from bayesrel.problem import Problem
from bayesrel.problem._api import REPAIR, TIME, Evidence, Expression, renaming


def repair(problem: Problem, at: float, /, *renewed: str, **changed: Any) -> Problem:
    """The problem with a repair at the time `at`. All that it does not name stays, with what has been learnt of it.

    Evidence dated up to and including `at` is about the old state. Earlier evidence without a date is given one.

    Parameters
    ----------
    problem : Problem
        With a constant ``time``.
    at : float
        The time of the repair.
    *renewed : str
        Variables that take a fresh value from the same distribution, such as the initial crack of a new weld.
    **changed : keywords
        What a variable or quantity is afterwards: a distribution, a number or a formula, in which its own name is its
        value before. What replaces a renewed load is renewed too. To restart a clock, let the deterioration read a
        quantity ``age = "time"``, and give ``age="time - 20"`` here.

    Returns
    -------
    Problem
        A new one. The names that changed have become quantities that switch at that time.

    Raises
    ------
    InputError
        If the problem has no clock, a name is unknown, nothing changes, or the repair is not after the last one.

    Examples
    --------
    >>> import bayesrel as br
    >>> from bayesrel.assessment import repair
    >>> variables = {"rate": br.LogNormal(mean=0.1, cov=0.5), "time": 30}
    >>> plate = br.Problem(variables, "5 - rate * age", quantities={"age": "time"})
    >>> repair(plate, 20, "rate", age="time - 20").quantities["rate"]
    'where(time > repair_1, rate_after_repair_1, rate_before_repair_1)'
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {problem!r:.80} is not a Problem. Make one with br.Problem(...).")
    at = number("repair: at", at, at_least=0)
    problem._check_clock()
    if TIME not in problem.variables:
        raise InputError(f'repair: the problem has no clock. Add a constant, as in "{TIME}": 50.')
    if not renewed and not changed:
        raise InputError(f'repair at {at:g} changes nothing. Name what is new, as in "a0" or age="time - {at:g}".')
    variables, quantities = dict(problem.variables), dict(problem.quantities)
    earlier = [name for name in variables if REPAIR.fullmatch(name)]
    if earlier and at <= variables[earlier[-1]]:
        raise InputError(
            f"repair: at = {at:g} is not after the last repair, at {variables[earlier[-1]]:g}. Give repairs in order."
        )
    label = f"repair_{len(earlier) + 1}"
    for name in (*renewed, *changed):
        if not isinstance(name, str) or name not in problem._known or name == TIME:
            names = [known for known in problem._known if known != TIME]
            raise InputError(f"repair: {name!r} is not a variable or quantity. {suggest(name, names)}")
        if name in renewed and name in changed:
            raise InputError(f"repair: {name!r} is both renewed and given a value. Keep one of the two.")

    def latest(name: str) -> str:
        return next((new for old in reversed(earlier) if (new := f"{name}_after_{old}") in problem._known), name)

    copies = {latest(name): f"{name}_after_{label}" for name in renewed}
    for name in renewed:
        if not isinstance(variable := variables.get(latest(name)), Distribution):
            raise InputError(f"repair: {name!r} has no distribution to draw from again. Give its value, as {name}=...")
        changed[name] = variable
    moved, correlation = {name: f"{name}_before_{label}" for name in changed}, {}
    for (a, b), value in problem.correlation.items():
        correlation[moved.get(a, a), moved.get(b, b)] = value
        if a in copies and b in copies:
            correlation[copies[a], copies[b]] = value
        elif (a in copies or b in copies) and value:
            raise InputError(f"repair: {a!r} and {b!r} are correlated, and only one is renewed. Renew both or neither.")
    variables[label] = at
    for name, value in changed.items():
        new = f"{name}_after_{label}"
        if taken := {moved[name], new, label} & problem._known.keys():
            raise InputError(f"repair: it needs the name {min(taken)!r}, which the problem uses. Rename that.")
        holder = variables if name in variables else quantities
        holder[moved[name]] = holder.pop(name)
        formula = isinstance(value, str) or callable(value)
        is_variable = isinstance(value, Parameter) or as_distribution(value) is not None or not formula
        if not is_variable:  # its own name means its value before the repair
            parsed = Expression(value, f"repair: {name}")
            value = renaming(parsed, parsed.needs(problem._known), {name: moved[name]})
        elif (part := as_distribution(value)) is not None and not part._pace:
            before = variables.get(latest(name), variables.get(moved[name]))
            value = before._like(part) if isinstance(before, Distribution) else part
        (variables if is_variable else quantities)[new] = value
        quantities[name] = f"where({TIME} > {label}, {new}, {moved[name]})"

    def dated(piece: Evidence) -> Evidence:
        if piece.time is not None or not piece._reads(problem, changed):
            return piece
        return piece if piece._reads(problem, [TIME]) else piece.at(0)

    evidence = tuple(map(dated, problem.evidence))
    like = {part: name for name in changed for part in (moved[name], f"{name}_after_{label}")} | {label: TIME}
    return problem._with(evidence, variables=variables, quantities=quantities, correlation=correlation, like=like)
