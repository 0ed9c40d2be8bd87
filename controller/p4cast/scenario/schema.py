"""The JSON Schema of scenario files, which editors use to complete and check them."""

from typing import Any

from pydantic import PydanticUserError
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from p4cast import resources
from p4cast.files.shipped import shipped_names
from p4cast.scenario.spec import ScenarioSpec
from p4cast.scenario.workloads.spec import KINDS
from p4cast.schemes.registry import BrokenScheme, scheme_class, scheme_names
from p4cast.topology.generators import EXAMPLES


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # a title would only repeat the key

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """After a validator, pydantic writes a bound as `ge` or `lt`. Give each its name in JSON Schema."""
        result = super().generate_inner(schema)
        for ours, standard in (
            ("ge", "minimum"),
            ("le", "maximum"),
            ("gt", "exclusiveMinimum"),
            ("lt", "exclusiveMaximum"),
        ):
            if ours in result:
                result[standard] = result.pop(ours)
        return result


def scenario_schema() -> dict[str, Any]:
    schema = ScenarioSpec.model_json_schema(schema_generator=_Generator)
    definitions, keys = schema.pop("$defs"), schema["properties"]
    for choice in (keys["steps"]["items"], definitions["FaultSpec"]):
        choice.update(minProperties=1, maxProperties=1)
    definitions["EventEntry"].update(minProperties=2, maxProperties=2)  # `at`, and one step
    keys["workload"]["anyOf"].append({"enum": list(KINDS)})  # `workload: churn`
    keys["topology"]["examples"] = [*shipped_names(resources.TOPOLOGIES), *EXAMPLES]
    keys["scheme"] |= {"type": "string", "enum": scheme_names()}
    keys["options"] |= {
        "properties": {scheme: _options(scheme, definitions) for scheme in scheme_names()},
        "additionalProperties": False,
    }
    return {"$schema": _Generator.schema_dialect, **schema, "title": "p4cast scenario", "$defs": definitions}


def _options(scheme: str, definitions: dict[str, Any]) -> dict[str, Any]:
    try:
        schema = scheme_class(scheme).Options.model_json_schema(
            ref_template=f"#/$defs/{scheme}.{{model}}", schema_generator=_Generator
        )
    except (BrokenScheme, PydanticUserError):  # a plug-in without a schema must not hide the others' options
        return {"type": "object"}
    definitions |= {f"{scheme}.{name}": value for name, value in schema.pop("$defs", {}).items()}
    return schema | {"title": f"Options of {scheme}"}
