"""Running a study: the fits, then one analysis before the evidence and one after each piece."""

from __future__ import annotations

import contextlib
import datetime
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from scipy import special

from bayesrel._core import (
    Doubt,
    Doubts,
    InputError,
    Json,
    ReliabilityWarning,
    caution,
    digest,
    distinct,
    messages,
    plain,
    versions,
)
from bayesrel.assessment._api import POWERS, log_prior, under_power
from bayesrel.inference import Posterior
from bayesrel.problem import Problem
from bayesrel.reliability import Result
from bayesrel.reliability._api import analyze_quietly
from bayesrel.study._definition import Definition
from bayesrel.study._format.keys import within
from bayesrel.study._sections.fitted import Fit
from bayesrel.study._sections.review import Findings
from bayesrel.study._sections.section import Part
from bayesrel.study._sections.variants import paths

#: A beta this far from its target is not tried with other weights of the prior; the others are, to this CoV.
_BEYOND_THE_PRIOR, _PRIOR_COV = 1.5, 0.04


@dataclass(frozen=True)
class Stage:
    name: str
    result: Result
    #: The credible interval of beta over the posteriors. Only the last stage has one.
    interval: tuple[float, float] | None = None
    doubts: Doubts = ()

    def meets(self, target: float | None) -> bool | None:
        """None without a target, for a doubtful result, and where the numerical error reaches the target."""
        result = self.result
        if target is None or not result.converged:
            return None
        if result.is_bound:
            return True if result.beta >= target else None
        low, high = self.numerical_range()
        return None if low < target <= high else bool(result.beta >= target)

    def numerical_range(self) -> tuple[float, float]:
        """The 95 % range of beta from the numerical error alone."""
        if self.result.cov is None or not math.isfinite(self.result.cov):
            return self.result.beta, self.result.beta
        low, high = self.result.interval(0.95)
        return float(-special.ndtri(high)), float(-special.ndtri(low))

    def to_dict(self, target: float | None) -> dict[str, object]:
        fields = ("pf", "beta", "cov", "converged", "is_bound", "calls", "runs", "method", "evidence_probability")
        found = {"name": self.name} | {field: getattr(self.result, field) for field in fields}
        return found | {"meets_target": self.meets(target)}


@dataclass(frozen=True)
class Variant:
    """A what-if case, given all its evidence."""

    study: Definition
    changes: Mapping[str, object]
    stage: Stage
    findings: Findings

    def to_dict(self) -> dict[str, object]:
        found = self.stage.to_dict(self.study.settings.target_beta) | self.findings.to_dict()
        return found | {"changes": self.changes, "target_beta": self.study.settings.target_beta}


@dataclass(frozen=True, repr=False)
class Outcome:
    """The inside of a `Run`."""

    study: Definition
    stages: tuple[Stage, ...]
    fits: Mapping[str, Fit]
    models: Mapping[str, Posterior]
    parts: tuple[Part, ...]
    started: str
    seconds: float
    findings: Findings
    variants: tuple[Variant, ...]

    @property
    def result(self) -> Result:
        return self.stages[-1].result

    @property
    def results(self) -> tuple[tuple[str, Result], ...]:
        return tuple((stage.name, stage.result) for stage in self.stages)

    @property
    def runs(self) -> dict[str, int]:
        """How often the stages and the variants ran each function."""
        counts = [stage.result.runs for stage in (*self.stages, *(variant.stage for variant in self.variants))]
        return {name: sum(own.get(name, 0) for own in counts) for own in counts for name in own}

    @property
    def converged(self) -> bool:
        stages = (*self.stages, *(variant.stage for variant in self.variants))
        return all(stage.result.converged for stage in stages) and all(part.converged for part in self.parts)

    @property
    def doubts(self) -> Doubts:
        """Each once, under the part of the study in which it arose: later parts only inherit it."""
        sources = [("", self.study.slips)]
        sources += [(f"Fit of {name}", fit.doubts) for name, fit in self.fits.items()]
        sources += [(f"Model {name}", model._doubts) for name, model in self.models.items()]
        sources += [("", self.stages[-1].doubts), *((f"Stage {one.name!r}", one.doubts) for one in self.stages[:-1])]
        sources += [("", part.doubts) for part in self.parts]
        sources += [(f"Variant {own.stage.name!r}", (*own.study.doubts(), *own.stage.doubts)) for own in self.variants]
        found: list[Doubt] = []
        for subject, doubts in sources:
            known = {(doubt.kind, doubt.message) for doubt in found}
            found += [d.about(subject) if subject else d for d in doubts if (d.kind, d.message) not in known]
        return distinct(found)

    def to_dict(self) -> Json:
        study, result, settings = self.study, self.result, self.study.settings
        found = self.stages[-1].to_dict(settings.target_beta)
        del found["name"]
        found |= {
            "converged": self.converged,
            "warnings": messages(self.doubts),
            "calls": sum(stage.result.calls for stage in self.stages),
            "runs": self.runs,
            **self.findings.to_dict(),
            "variants": [variant.to_dict() for variant in self.variants],
            "project": {name: str(value) for name, value in study.project if value != ""},
            "units": dict(study.outline.units),
            "stages": [stage.to_dict(settings.target_beta) for stage in self.stages],
            "target_beta": settings.target_beta,
            "target_source": settings.target_source,
            "catalogue": study.cited.to_list(),
            "reference_period": settings.reference_period,
            "beta_interval": self.stages[-1].interval,
            "credible_level": settings.credible_level if self.stages[-1].interval else None,
            "design_point": result.design_point,
            "importance": result.importance,
            "mode_shares": result.mode_shares,
            "fits": {name: fit.to_dict() for name, fit in self.fits.items()},
            "seed": study.seed,
            "files": {path: digest(content) for path, content in study.contents.items()},
            "versions": versions(),
        }
        for part in self.parts:
            found |= part.values
        return plain({"title": study.title} | found)


def run(study: Definition, progress: Callable[[str], None]) -> Outcome:
    started, clock = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"), time.perf_counter()
    with warnings.catch_warnings():
        # Fits and plans announce their own doubts. The run gathers them, each with the part that it is about.
        warnings.simplefilter("ignore", ReliabilityWarning)
        fits, models = {}, {}
        for name, fitted in study.fitted().items():
            progress(f"Fitting {name}")
            with within(f"variables.{name}"):
                fits[name] = study.fit(fitted)
        for name, model in study.models.items():
            progress(f"Sampling {name}")
            with within(f"models.{name}"):
                models[name] = study.posterior(model)
        problem = study.problem()
        known = problem._with(evidence=())
        stages = [_stage(study, "before evidence" if problem.evidence else "no evidence", known, progress)]
        for position, piece in enumerate(problem.evidence, 1):
            known = known.given(piece)
            with within(f"evidence {position}"):
                stages.append(_stage(study, piece.name, known, progress, stages[-1].result))
        if problem._layout.sources:
            stages[-1] = _with_prior_check(study, problem, _with_interval(study, stages[-1], progress), progress)
        result = stages[-1].result
        parts = tuple(section.run(study, result.emulated or problem, result, progress) for section in study.sections)
        findings = study.findings([(stage.name, stage.result) for stage in stages])
        stages[-1] = replace(stages[-1], result=replace(stages[-1].result, _findings=findings.open))
        variants = tuple(_variant(study, name, own, progress) for name, own in study.variants().items())
    return Outcome(study, tuple(stages), fits, models, parts, started, time.perf_counter() - clock, findings, variants)


def _variant(study: Definition, name: str, own: Definition, progress: Callable[[str], None]) -> Variant:
    with within(f"variants.{name}"):
        stage = _stage(own, name, own.problem(), progress)
    return Variant(own, paths(study.settings.variants[name]), stage, own.findings([(name, stage.result)]))


def _stage(
    study: Definition, name: str, problem: Problem, progress: Callable[[str], None], before: Result | None = None
) -> Stage:
    settings = study.settings
    progress(f"Analysing: {name}")
    result = analyze_quietly(
        problem,
        method=settings.method,
        target_cov=settings.target_cov,
        max_calls=settings.max_calls,
        seed=study.seed,
        reuse=before if before and before.emulated else None,
        progress=lambda calls: progress(f"Analysing: {name}, {calls:,} points"),
    )
    return Stage(name, result, None, result._doubts)


def _is_costly(study: Definition) -> bool:
    formulas = (*study.limit_states.values(), *study.quantities.values())
    return study.settings.max_calls is not None or any(formula.python for formula in formulas)


def _with_prior_check(study: Definition, problem: Problem, stage: Stage, progress: Callable[[str], None]) -> Stage:
    """Say so if the verdict would be the other one with half or twice the prior's weight."""
    target, verdict = study.settings.target_beta, stage.meets(study.settings.target_beta)
    if target is None or verdict is None or _is_costly(study) or abs(stage.result.beta - target) > _BEYOND_THE_PRIOR:
        return stage
    if (prior := log_prior(problem)) is None:
        return stage
    progress("Varying the weight of the prior")
    for power in POWERS:
        with contextlib.suppress(InputError):  # a weaker prior may reach where the problem is undefined
            other = Stage("", under_power(problem, prior, power, _PRIOR_COV, study.seed))
            if other.meets(target) is (not verdict):
                text = (
                    f"The verdict rests on the prior: with {power:g} times its weight, beta is "
                    f"{other.result.beta:.2f} and the target {'is missed' if verdict else 'is met'}. "
                    "Justify the prior, or add tests."
                )
                return replace(stage, doubts=(*stage.doubts, caution("prior_decides", text)))
    return stage


def wants_interval(study: Definition) -> bool:
    """The interval takes far more calls than the analysis, so it is not forced on a costly limit state."""
    settings = study.settings
    return bool(settings.credible_level) and (not _is_costly(study) or "credible_level" in settings.model_fields_set)


def _with_interval(study: Definition, stage: Stage, progress: Callable[[str], None]) -> Stage:
    settings = study.settings
    if not wants_interval(study):
        return stage
    progress("Finding the interval of beta")
    try:
        interval, doubts = stage.result._beta_interval(settings.credible_level)
    except InputError as error:
        interval, doubts = None, (caution("no_interval", f"The interval of beta is left out. {error}"),)
    return Stage(stage.name, stage.result, interval, (*stage.doubts, *doubts))
