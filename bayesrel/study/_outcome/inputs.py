"""The variables and formulas of a study, for a reader. Nothing needs to be fitted for this."""

from __future__ import annotations

from bayesrel._core import Block, Equation, Table, Text, shown
from bayesrel.distributions import Distribution
from bayesrel.loads import Renewed
from bayesrel.problem._api import Expression
from bayesrel.study._definition import Definition
from bayesrel.study._format.keys import listed
from bayesrel.study._sections.fitted import Fitted
from bayesrel.study._sections.meaning import Stating
from bayesrel.study._sections.models import FromModel
from bayesrel.study._sections.stated import Catalogued, Stated

_PERIODS = {
    "maximum_of": "largest of {} values",
    "minimum_of": "least of {} values",
    "period": "largest of {} years",
    "every": "new every {} years",
    "pulse_rate": "largest of {} pulses a year",
}


def inputs(study: Definition, typeset: bool = False) -> list[Block]:
    settings = study.settings
    columns = ("variable", "meaning", "unit", "model", "period", "mean", "std", "source")
    rows = [_variable(study, name) for name in study.variables]
    kept = [j for j, name in enumerate(columns) if any(row[j] for row in rows)]
    figures = [i for i, j in enumerate(kept) if columns[j] in ("mean", "std")]
    blocks: list[Block] = [Table([columns[j] for j in kept], [[row[j] for j in kept] for row in rows], figures)]
    others = []
    for kind, entries in (("quantity", study.quantities), ("limit state", study.limit_states)):
        for name, keys in entries.items():
            remark = _remark(study, name, keys, kind == "limit state")
            if typeset and keys.python is None:
                blocks.append(Equation(name, str(keys.text), remark))
            else:
                text = keys.text if keys.python is None else f"the function in {keys.python.rpartition(':')[0]}"
                others.append((kind, name, f"{text}" + f" ({remark})" * bool(remark)))
    if len(settings.limit_states) > 1:
        others.append(("system", "", settings.system))
    others += [("repair", str(i), listed(given)) for i, given in enumerate(settings.repairs, 1)]
    for pair, value in study.outline.correlation.items():
        names = (
            ", ".join(pair).replace("_before_repair_", " before repair ").replace("_after_repair_", " after repair ")
        )
        others.append(
            (
                "correlation",
                names,
                f"{value:g} ({settings.correlation_kind})" if isinstance(value, float) else str(value),
            )
        )
    blocks += [Table(("kind", "name", "definition"), others)] * bool(others)
    return blocks + [Text("No units are stated, so none is checked.", "note")] * (not study.outline.units)


def _variable(study: Definition, name: str) -> tuple[str, ...]:
    (keys, changes), meaning, moments = study.variables[name], study.meanings[name], ["", ""]
    changed, own_period = changes.model_dump(exclude_none=True), ""
    if isinstance(keys, Fitted):
        text = study.tests(keys).describe()
    elif isinstance(keys, FromModel):
        text = f"{keys.parameter or 'predictive'} of model {keys.model}"
    elif isinstance(keys, Stated):
        text = f"{keys.distribution}, {listed(keys.model_dump(exclude={'distribution'}, exclude_none=True))}"
        # A repair renames what it changes, and a renewed load is shown as it was stated.
        variable = study.outline.variables.get(name) or study.build(study.variables[name], fitted=False)
        if isinstance(keys, Catalogued):
            text, own_period = f"catalogue: {keys.catalogue['label']}", keys.catalogue["period"]
        variable = variable._given["dist"] if isinstance(variable, Renewed) else variable
        if isinstance(variable, Distribution) and not variable._symbolic and not variable.shape:
            moments = [shown(float(variable.mean())), shown(float(variable.std()))]
    else:
        text = listed({"constant": keys}).replace(" =", ",")
    periods = [form.format(listed({"": changed.pop(key)})[3:]) for key, form in _PERIODS.items() if key in changed]
    periods += ["1 year, new each year"] * bool(changed.pop("renewed", False) and not periods)
    text += f"; {listed(changed)}" * bool(changed)
    period = own_period or ", ".join(periods).replace(" 1 years", " 1 year")
    unit = study.outline.units.get(name) or meaning.unit or ""
    return name, meaning.description, unit, text, period, *moments, meaning.source


def _remark(study: Definition, name: str, keys: Stating, is_mode: bool) -> str:
    problem = study.outline
    parts, units = [keys.description], problem._units
    formula: Expression | None = problem._system.modes.get(name) if is_mode else problem._formulas.get(name)
    if units and formula and (unit := units.unit_of(formula) if is_mode else units.of(name)):
        parts.append(f"in {unit}" if unit.words else "")
    parts.append("failure at 0 or less" * is_mode)
    if keys.takes:
        parts.append("takes " + ", ".join(f"{need} in {own}" for need, own in keys.takes.items()))
    parts.append(f"gives {keys.gives}" if keys.gives else "")
    if units and formula and formula.function is None and (computed := units.converted(formula)) is not formula:
        parts.append(f"with the factors for its units: {computed.formula}")
    return "; ".join(filter(None, [*parts, keys.source and f"source: {keys.source}"]))
