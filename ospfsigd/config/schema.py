"""The JSON Schema for editors. `python -m ospfsigd.config.schema > etc/ospfsigd.schema.json` renews it."""

import json
from typing import Any

from pydantic.fields import FieldInfo

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.config.section import Section
from ospfsigd.config.settings import InterfaceSettings, Settings
from ospfsigd.config.syntax import TEXT_KEYS

Schema = dict[str, Any]


def json_schema() -> Schema:
    schema = Settings.model_json_schema()
    for section in {section for _, section in Settings.kinds()}:
        definition = schema if section is Settings else schema["$defs"][section.__name__]
        for key, field in section.model_fields.items():
            _fit_to_yaml(definition["properties"][key], key, field)
        if section is InterfaceSettings:
            _add_interface_rules(definition)
        if section.shorthand:
            whole = {"anyOf": [definition, definition["properties"][section.shorthand]]}
            schema["$defs"][section.__name__] = whole
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "ospfsigd"}


def _add_interface_rules(definition: Schema) -> None:
    """`networks` can stand for `name`, and only an interface that forwards nothing can cost 0."""
    del definition["required"]
    passive = {"properties": {"passive": {"const": True}}, "required": ["passive"]}
    loopback = {"properties": {"name": {"const": "lo"}}, "required": ["name"]}
    definition["allOf"] = [
        {"anyOf": [{"required": ["name"]}, {"required": ["networks"]}]},
        {"anyOf": [{"properties": {"cost": {"not": {"const": 0}}}}, passive, loopback]},
    ]


def _fit_to_yaml(schema: Schema, key: str, field: FieldInfo) -> None:
    """An editor's parser gives scalars their types, and the schema must take what it makes of them."""
    schema.pop("title", None)
    if key in TEXT_KEYS:
        schema.pop("anyOf", None)
        schema["type"] = ["string", "number", "boolean", "null"]
    elif schema.get("type") == "array":
        schema["type"] = ["array", "null"]
    elif isinstance(field.default, Section):
        schema.pop("allOf", None)
        schema.pop("$ref", None)
        schema["anyOf"] = [{"$ref": f"#/$defs/{type(field.default).__name__}"}, {"type": "null"}]
    if isinstance(field.default, Prefix):
        schema["default"] = str(field.default)
    elif isinstance(field.default, int) and schema.get("type") == "string":
        schema["default"] = dotted(field.default)
    elif field.default in (None, ()) or isinstance(field.default, Section):
        schema.pop("default", None)


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=2, sort_keys=True, ensure_ascii=False))
