"""What a study file states: its checked tables, and the fits and the problem that they make."""

from __future__ import annotations

import copy
import secrets
import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from bayesrel._core import Doubts, InputError, distinct, measure, suggest, years_in
from bayesrel.distributions import Copula, Distribution, Normal
from bayesrel.distributions._api import Parameter
from bayesrel.inference import Posterior
from bayesrel.problem import InUnits, Problem
from bayesrel.problem._api import Expression, Formula
from bayesrel.reliability import Result
from bayesrel.study._format.files import Files
from bayesrel.study._format.keys import Keys, Toml, check_known, each, within
from bayesrel.study._format.paths import locate
from bayesrel.study._format.settings import Correlation, Project, Settings, check_format, check_placement
from bayesrel.study._format.spelling import respell
from bayesrel.study._format.system import build_system
from bayesrel.study._format.toml import parse
from bayesrel.study._sections.catalogued import Citations
from bayesrel.study._sections.dates import Repair
from bayesrel.study._sections.decision import Recommendation
from bayesrel.study._sections.evidence import MonitoringKeys, read_evidence
from bayesrel.study._sections.fitted import Fit, Fitted, Tests
from bayesrel.study._sections.lifetime import Lifetime
from bayesrel.study._sections.meaning import Meaning, Stating, apart, keeping
from bayesrel.study._sections.models import FromModel, Model
from bayesrel.study._sections.review import Assessment, Findings, accepted, findings, words_in
from bayesrel.study._sections.section import Section
from bayesrel.study._sections.slips import slips
from bayesrel.study._sections.stated import Stated
from bayesrel.study._sections.variables import Constant, Variable, read_variable
from bayesrel.study._sections.variants import paths

#: The optional parts of a study, in the order in which they run.
SECTIONS: tuple[type[Section], ...] = (Lifetime, Recommendation)

_Made = TypeVar("_Made")


def top_keys() -> list[str]:
    return [*Settings.model_fields, *(name for kind in SECTIONS for name in kind.model_fields)]


class Definition:
    """The inside of a `Study`. It never changes, and its variants share their fits."""

    def __init__(self, content: bytes, name: str, files: Files, changes: Mapping[str, object]) -> None:
        self.content, self.name, self.files = content, name, files
        self.document = parse(content, name)
        #: The values that were replaced, by path.
        self.changes: Toml = {}
        # Without a seed in the file one is drawn, so that the run can still be repeated.
        self._drawn_seed = secrets.randbelow(2**31)
        self._cache: dict[Hashable, Any] = {}
        self._read(changes)
        with within(name):
            self.variants()

    @property
    def title(self) -> str:
        return self.settings.title or self.name

    @property
    def seed(self) -> int:
        return self._drawn_seed if self.settings.seed is None else self.settings.seed

    @property
    def contents(self) -> dict[str, bytes]:
        """The study file, and then each file that it read."""
        return {self.name: self.content} | self.files.contents

    def replace(self, values: Mapping[str, object]) -> Definition:
        changed = copy.copy(self)
        changed.files = self.files.fork()
        changed._read(values)
        return changed

    def variants(self) -> dict[str, Definition]:
        found = each("variants", self.settings.variants, lambda values: self._varied(paths(values)))
        for own in found.values():  # so that an archive holds their files too
            self.files.contents.update(own.files.contents)
        return found

    def _varied(self, values: Toml) -> Definition:
        if not values:
            raise InputError('it changes nothing. Give values as --set does, as in { "Q.mean" = 90 }.')
        try:
            return self.replace(values)
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{self.name}: ")) from None

    def _read(self, changes: Mapping[str, object]) -> None:
        with within(self.name):
            document = respell(copy.deepcopy(self.document))
            plain = {path: np.asarray(v).tolist() if hasattr(v, "dtype") else v for path, v in changes.items()}
            for path, value in plain.items():
                holder, place = locate(document, path, top_keys())
                value = copy.deepcopy(value)
                for table, key in (("variables", "value"), ("quantities", "formula"), ("limit_states", "formula")):
                    value = keeping(holder[place], value, key) if holder is document.get(table, {}) else value
                holder[place] = value
            self.document = document = respell(document) if plain else document
            # The order counts, since a later change may undo an earlier one.
            self.changes = {path: value for path, value in self.changes.items() if path not in plain} | plain
            check_format(document)
            check_known(document, top_keys())
            check_placement(document)
            self.cited = Citations.of(document.get("catalogues", []), self.files)
            document = self.cited.resolve(document)
            self.settings = settings = Settings.read(_only(document, Settings))
            self.sections = [kind.read(own) for kind in SECTIONS if (own := _only(document, kind))]
            self.models = each("models", settings.models, Model.read)
            split = each("variables", settings.variables, apart)
            self.variables = each("variables", {name: rest for name, (_, rest) in split.items()}, read_variable)
            self.quantities = each("quantities", settings.quantities, Stating.of)
            self.limit_states = each("limit_states", settings.limit_states, Stating.of)
            self.meanings: dict[str, Meaning] = {name: own for name, (own, _) in split.items()} | self.quantities
            with within("project"):
                self.project = Project.read(settings.project)
            self.accepted = accepted(settings.accepted)
            self.evidence = each("evidence", dict(enumerate(settings.evidence, 1)), read_evidence)
            #: The problem with placeholders for its fits, which checks all that needs no fitting.
            self.outline = self.problem(fitted=False)
            for section in self.sections:
                section.check(self, self.outline)
            self.slips = (*slips(self.document), *self.cited.doubts)
            self._doubts: Doubts | None = None

    def problem(self, fitted: bool = True) -> Problem:
        settings = self.settings
        each("models", self.models, self.posterior if fitted else self._check_model)
        problem = Problem(
            each("variables", self.variables, lambda variable: self.build(variable, fitted)),
            build_system(settings.system, each("limit_states", self.limit_states, self._formula)),
            quantities=each("quantities", self.quantities, self._formula),
            correlation=self._correlation(),
            correlation_kind=settings.correlation_kind,
            reference_period=settings.reference_period,
            units=self._units(),
        )
        self._check_units(problem)
        for position, piece in self.evidence.items():
            with within(f"evidence {position}"):
                if (
                    isinstance(piece, MonitoringKeys)
                    and problem._units
                    and problem._units.unit_of(Expression(piece.measurement))
                ):
                    piece = piece.in_the_unit_of_its_column(self.files)
                problem = problem.given(piece.dated(settings.built, self.files))
        for position, given in enumerate(settings.repairs, 1):
            with within(f"repairs {position}"):
                problem = Repair.read(given).apply(problem, settings.built)
        problem._check_dates()
        return problem

    def build(self, variable: Variable, fitted: bool) -> Constant | Distribution | Parameter:
        keys, changes = variable
        if isinstance(keys, Stated):
            # A load process gives its largest value exactly for whatever period is wanted.
            years = 1 if changes.renewed else years_in(self.settings.reference_period)
            if "period" in type(keys).model_fields and years and changes.maximum_of is None:
                keys = keys.model_copy(update={"period": years})
            return changes.apply(keys.build())
        if isinstance(keys, Fitted):
            return changes.apply(self.fit(keys).distribution if fitted else self.tests(keys).placeholder())
        if not isinstance(keys, FromModel):
            return keys
        if keys.model not in self.models:
            raise InputError(f"model = {keys.model!r} is not under [models]. {suggest(keys.model, self.models)}")
        if not fitted:
            return changes.apply(Normal(mean=1, std=0.1))
        posterior = self.posterior(self.models[keys.model])
        if keys.parameter is None:
            return changes.apply(posterior.predictive)
        return changes.apply(posterior[keys.parameter])

    def doubts(self) -> Doubts:
        """What may be wrong with the study's text and its data. Nothing needs to be fitted for this."""
        if self._doubts is None:
            data = (doubt for keys in self.fitted().values() for doubt in self.tests(keys).doubts)
            self._doubts = distinct([*self.slips, *data])
        return self._doubts

    def fitted(self) -> dict[str, Fitted]:
        return {name: keys for name, (keys, _) in self.variables.items() if isinstance(keys, Fitted)}

    def tests(self, keys: Fitted) -> Tests:
        return self._cached(("tests", repr(keys), keys.digest(self.files)), lambda: keys.tests(self.files))

    def fit(self, keys: Fitted) -> Fit:
        tests = self.tests(keys)
        what = tests.identity()
        return self._cached(
            ("fit", what, self.seed, keys.digest(self.files)), lambda: tests.fit(self._seed_for(what))
        ).serving(tests)

    def posterior(self, keys: Model) -> Posterior:
        what = keys.model_dump_json(exclude_defaults=True)
        return self._cached(
            ("model", what, self.seed, *keys.sources(self.files)),
            lambda: keys.posterior(self.files, self._seed_for(what)),
        )

    def _check_model(self, keys: Model) -> object:
        return self._cached(("arguments", repr(keys), *keys.sources(self.files)), lambda: keys.arguments(self.files, 0))

    def _formula(self, keys: Stating) -> Formula:
        formula = keys.text if keys.python is None else self.files.function(keys.python)
        if keys.takes is None and keys.gives is None:
            return formula
        return InUnits(str(formula) if isinstance(formula, int | float) else formula, keys.takes, keys.gives)

    def _units(self) -> dict[str, str]:
        units = {name: own.unit for name, own in self.meanings.items() if own.unit is not None}
        units |= {name: unit for own in self.quantities.values() for name, unit in own.units.items()}
        # Where the user states no unit, formulas may convert by hand, and the entries' units must not do so again.
        lent, formulas = self.cited.lent_units.keys(), (*self.quantities.values(), *self.limit_states.values())
        states_one = units.keys() - lent or any(own.takes or own.gives or own.unit for own in formulas)
        return units if states_one or self.variables.keys() <= lent else {}

    def _check_units(self, problem: Problem) -> None:
        """Those that a problem cannot know of: of a limit state, and of the columns of covariates."""
        for name, keys in self.limit_states.items():
            if keys.unit is not None:
                stated, own = measure(keys.unit, f"limit_states.{name}: unit"), problem._units
                found = own and own.unit_of(problem._system.modes[name])
                if found and not found.fits(stated):
                    raise InputError(f"limit_states.{name} is in {found}, and not in {stated}. Correct one of them.")
        for name, fitted in self.fitted().items() if problem._units else ():
            for covariate, column in fitted.covariate_columns.items():
                read, given = str(fitted.at.get(covariate, covariate)), self.tests(fitted).intake.unit(column)
                if given and (unit := problem._units and problem._units.of(read)) and not unit.same(measure(given)):
                    raise InputError(
                        f"variables.{name}: column {column!r} is in {given}, and {read} in {unit}. Make a quantity of "
                        f"{read} with the unit {given}, and name it under at."
                    )

    def findings(self, stages: Sequence[tuple[str, Result]] = ()) -> Findings:
        """Without the `stages` of a run, those that need none."""
        fitted, result = self.fitted(), stages[-1][1] if stages else None
        rough = [name for name, keys in fitted.items() if keys.modelling() and not keys.prior]
        rough += [name for name, (keys, _) in self.variables.items() if isinstance(keys, FromModel)]
        lifetime = self.document.get("lifetime", {})
        subject = Assessment(
            problem=(result and result.problem) or self.outline,
            result=result,
            tests={name: self.tests(keys).seen for name, keys in fitted.items()},
            descriptions={name: own.description for name, own in self.meanings.items()},
            read_elsewhere=words_in([self.document.get(table) for table in ("actions", "tests", "lifetime")]),
            extremes=[
                name
                for name, keys in fitted.items()
                if {"gumbel", "gev", "frechet"} & set(keys.family.split()) or keys.threshold is not None or keys.dates
            ],
            unknown=() if stages else rough,
            lent_units=self.cited.lent_units,
            catalogue=self.cited.index,
            targets={"target_beta": self.settings.target_beta, "lifetime.target_beta": lifetime.get("target_beta")},
            stages=[(name, own.beta) for name, own in stages if own.converged],
        )
        return findings(subject, self.accepted)

    def _correlation(self) -> dict[tuple[str, str], float | Copula]:
        pairs: dict[tuple[str, str], float | Copula] = {}
        entries = each("correlation", dict(enumerate(self.settings.correlation, 1)), Correlation.read)
        for position, value in each("correlation", entries, Correlation.build).items():
            first, second = entries[position].between
            if (first, second) in pairs or (second, first) in pairs:
                raise InputError(f"correlation: {first} and {second} are given twice. Keep one of the entries.")
            pairs[first, second] = value
        return pairs

    def _cached(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def _seed_for(self, what: str) -> int:
        """Each fit has its own stream, whatever the order of the variables."""
        return int(np.random.SeedSequence([self.seed, zlib.crc32(what.encode())]).generate_state(1)[0] >> 1)


def _only(document: Toml, kind: type[Keys]) -> Toml:
    return {name: value for name, value in document.items() if name in kind.model_fields}
