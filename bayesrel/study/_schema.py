"""The JSON Schema of study files, made from the same keys that check them."""

from __future__ import annotations

import re
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from bayesrel._core import Json
from bayesrel.study._definition import SECTIONS
from bayesrel.study._format.keys import Keys
from bayesrel.study._format.settings import Correlation, Project, Settings, methods
from bayesrel.study._sections.catalogued import Reference
from bayesrel.study._sections.dates import Repair
from bayesrel.study._sections.evidence import KINDS, MonitoringKeys
from bayesrel.study._sections.fitted import Fitted
from bayesrel.study._sections.meaning import Meaning, Stating, Valued
from bayesrel.study._sections.models import FromModel, Model
from bayesrel.study._sections.processes import PROCESSES
from bayesrel.study._sections.stated import FAMILIES, Changes, FromJcss, stated


class _ForToml(GenerateJsonSchema):
    """TOML has no null."""

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Any:
        found = super().default_schema(schema)
        return {name: value for name, value in found.items() if value is not None}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema() -> Json:
    definitions: Json = {}

    def table(first: type[Keys], *others: type[Keys]) -> Json:
        found = [kind.model_json_schema(schema_generator=_ForToml) for kind in (first, *others)]
        for one in found:
            definitions.update(one.pop("$defs", {}))
        return found[0] | {"properties": {name: key for one in found for name, key in one["properties"].items()}}

    variables: list[Json] = [{"type": "number"}, {"type": "array", "items": {"type": "number"}}]
    variables += [table(Fitted, Changes), table(FromModel, Changes), table(FromJcss, Changes)]
    variables += [table(kind, Changes) for kind in PROCESSES.values()]
    for family in FAMILIES:
        variables.append(entry := table(stated(family), Changes))
        spelt = (
            re.sub(r"(?<=[a-z])(?=[A-Z])", "_", FAMILIES[family].__name__).lower().replace("log_normal", "lognormal")
        )
        entry["properties"]["distribution"]["enum"] = list(dict.fromkeys([spelt, family]))
    meaning = table(Meaning)["properties"]
    variables = [own | {"properties": own["properties"] | meaning} if "properties" in own else own for own in variables]
    variables += [table(Valued), table(Reference, Meaning, Changes) | {"additionalProperties": True}]
    formula = {"anyOf": [{"type": ["string", "number"]}, table(Stating)]}
    whole = table(Settings, *SECTIONS)
    keys = whole["properties"]
    keys["method"]["enum"] = methods()
    keys["seed"].pop("exclusiveMaximum")
    keys["variables"]["additionalProperties"] = {"anyOf": variables}
    keys["quantities"]["additionalProperties"] = keys["limit_states"]["additionalProperties"] = formula
    keys["models"]["additionalProperties"] = table(Model)
    keys["project"] = table(Project)
    keys["correlation"]["items"] = table(Correlation)
    keys["repairs"]["items"] = table(Repair)
    keys["evidence"]["items"] = {"anyOf": [*(table(kind) for kind in KINDS.values()), table(MonitoringKeys)]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **whole,
        "title": "bayesrel study",
        "$defs": definitions,
    }
