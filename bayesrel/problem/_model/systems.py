"""Systems of failure modes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bayesrel._core import Array, InputError, integer
from bayesrel.problem._formulas.expression import Expression, Formula

_MAX_SETS = 5000

#: A limit state, a system, or a list or dict of them.
Members: TypeAlias = "Formula | System | Sequence[Members] | Mapping[str, Members]"


@dataclass(frozen=True, repr=False)
class System:
    """Fails when at least `k` of its members fail. Made by `series`, `parallel` and `k_of_n`.

    Attributes
    ----------
    k : int
        The number of members whose failure fails it.
    members : tuple
        The names of its modes, and its subsystems.
    modes : dict
        The formula of every mode below it, by name.
    """

    k: int
    members: tuple[str | System, ...]
    modes: Mapping[str, Expression]

    def cut_sets(self) -> list[frozenset[str]]:
        """The smallest sets of modes whose joint failure fails the system.

        Returns
        -------
        list of frozenset
            Names of modes, the smallest sets first.

        Raises
        ------
        InputError
            If there are over 5000.

        Examples
        --------
        >>> import bayesrel as br
        >>> [sorted(cut) for cut in br.series("a", br.parallel("b", "c")).cut_sets()]
        [['a'], ['b', 'c']]
        """
        return self._sets(dual=False)

    def tie_sets(self) -> list[frozenset[str]]:
        """The smallest sets of modes whose joint survival saves the system.

        Returns
        -------
        list of frozenset
            Names of modes, the smallest sets first.

        Raises
        ------
        InputError
            If there are over 5000.
        """
        return self._sets(dual=True)

    def _sets(self, dual: bool) -> list[frozenset[str]]:
        k = len(self.members) - self.k + 1 if dual else self.k
        options = [[frozenset([m])] if isinstance(m, str) else m._sets(dual) for m in self.members]
        _limit(math.comb(len(options), k))
        sets: list[frozenset[str]] = []
        for chosen in itertools.combinations(options, k):
            partial: list[frozenset[str]] = [frozenset()]
            for option in chosen:
                _limit(len(partial) * len(option) // 20)
                partial = _minimal(a | b for a in partial for b in option)
            sets += partial
            _limit(len(sets))
        return _minimal(sets)

    @property
    def _is_series(self) -> bool:
        return self.k == 1 and all(isinstance(m, str) or m._is_series for m in self.members)

    def _combine(self, modes: Array) -> Array:
        """The system's margin from those of its modes, one row each."""
        return modes[0] if len(modes) == 1 else self._margin(dict(zip(self.modes, modes, strict=True)))

    def _margin(self, margins: Mapping[str, Array]) -> Array:
        members = self._branches(margins)
        if self.k == 1:
            return members.min(axis=0)
        return np.partition(members, self.k - 1, axis=0)[self.k - 1]

    def _branches(self, margins: Mapping[str, Array]) -> Array:
        return np.stack([margins[m] if isinstance(m, str) else m._margin(margins) for m in self.members])

    def __repr__(self) -> str:
        members = ", ".join(m if isinstance(m, str) else repr(m) for m in self.members)
        if self.k == 1:
            return f"series({members})"
        return f"parallel({members})" if self.k == len(self.members) else f"k_of_n({self.k}, {members})"


def series(*modes: Members, **named: Members) -> System:
    """A system that fails when any member fails.

    Parameters
    ----------
    *modes : str, callable, System, list or dict
        Limit states or other systems.
    **named : str, callable, System, list or dict
        The same, each with the name that it has in the results.

    Returns
    -------
    System
        A limit state for a Problem.

    Raises
    ------
    InputError
        If there is no member, or a formula cannot be parsed.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.series(bending="M - S", shear="V - 0.4 * S")
    series(bending, shear)
    """
    return _system("series", 1, modes, named)


def parallel(*modes: Members, **named: Members) -> System:
    """A system that fails when all its members fail. No load is redistributed between them.

    Parameters
    ----------
    *modes : str, callable, System, list or dict
        Limit states or other systems.
    **named : str, callable, System, list or dict
        The same, each with the name that it has in the results.

    Returns
    -------
    System
        A limit state for a Problem.

    Raises
    ------
    InputError
        If there is no member, or a formula cannot be parsed.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.parallel(left="R1 - S", right="R2 - S")
    parallel(left, right)
    """
    return _system("parallel", None, modes, named)


def k_of_n(k: int, /, *modes: Members, **named: Members) -> System:
    """A system that fails when at least `k` of its members fail: 1 is a series system, and n a parallel one.

    Parameters
    ----------
    k : int
        From 1 to the number of members.
    *modes : str, callable, System, list or dict
        Limit states or other systems.
    **named : str, callable, System, list or dict
        The same, each with the name that it has in the results.

    Returns
    -------
    System
        A limit state for a Problem.

    Raises
    ------
    InputError
        If `k` lies outside its range, or a formula cannot be parsed.

    Examples
    --------
    >>> import bayesrel as br
    >>> [sorted(cut) for cut in br.k_of_n(2, a="Ra - S", b="Rb - S", c="Rc - S").cut_sets()]
    [['a', 'b'], ['a', 'c'], ['b', 'c']]
    """
    return _system("k_of_n", integer("k_of_n: k", k), modes, named)


def _system(kind: str, k: int | None, unnamed: tuple[Any, ...], named: dict[str, Any]) -> System:
    given: list[tuple[Any, Any]] = []
    for member in unnamed:
        if isinstance(member, Mapping):
            given += member.items()
        else:
            given += [(None, m) for m in member] if isinstance(member, list | tuple) else [(None, member)]
    given += named.items()
    if not given:
        raise InputError(f"{kind}() has no members. Give it at least one limit state.")
    k = k or len(given)
    if k > len(given):
        raise InputError(f"k_of_n: k = {k} exceeds its {len(given)} members. Give a k from 1 to {len(given)}.")
    modes: dict[str, Expression] = {}
    members: list[str | System] = []
    for name, member in given:
        if isinstance(member, System):
            renamed = _renamed(member, {old: _register(modes, old, mode) for old, mode in member.modes.items()})
            members += renamed.members if k == 1 and member.k == 1 else [renamed]
        else:
            mode = Expression(member, "limit_state" if name is None else f"limit state {name!r}")
            members.append(_register(modes, mode.text if name is None else str(name), mode))
    return System(k, tuple(members), modes)


def _register(modes: dict[str, Expression], name: str, mode: Expression) -> str:
    """The mode's key. One formula under one name is one mode, however often it appears."""
    keys = itertools.chain([name], (f"{name} ({i})" for i in itertools.count(2)))
    key = next(key for key in keys if key not in modes or modes[key].formula == mode.formula)
    modes[key] = mode
    return key


def _renamed(system: System, names: dict[str, str]) -> System:
    members = tuple(names[m] if isinstance(m, str) else _renamed(m, names) for m in system.members)
    return System(system.k, members, {names[old]: mode for old, mode in system.modes.items()})


def _minimal(sets: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    kept: list[frozenset[str]] = []
    for candidate in sorted(dict.fromkeys(sets), key=len):
        if not any(other <= candidate for other in kept):
            kept.append(candidate)
    return kept


def _limit(count: int) -> None:
    if count > _MAX_SETS:
        raise InputError(f'The system has over {_MAX_SETS} cut or tie sets. Use method="auto", which needs none.')
