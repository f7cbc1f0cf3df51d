"""Builds the JSON Schema of experiment files, which editors use to check and complete them."""

from importlib.metadata import entry_points
from typing import Any

from pydantic.json_schema import models_json_schema

from clearsim._app.experiment.keys import Keys
from clearsim.io.settings import Settings


def built_in_models() -> dict[str, type[Settings]]:
    scenarios = entry_points(group="clearsim.scenarios")
    return {it.name: it.load().Model for it in scenarios if it.module.startswith("clearsim.")}


def json_schema() -> dict[str, Any]:
    models = built_in_models()
    kinds: list[Any] = [(kind, "validation") for kind in dict.fromkeys((Keys, *models.values()))]
    references, schema = models_json_schema(kinds)
    by_scenario = [
        {
            "if": {"properties": {"scenario": {"const": name}}, "required": ["scenario"]},
            "then": {"properties": {"model": references[model, "validation"]}},
        }
        for name, model in models.items()
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A clearsim experiment",
        "allOf": [references[Keys, "validation"], *by_scenario],
        "$defs": {name: _lenient(kind) for name, kind in schema["$defs"].items()},
    }


def _lenient(kind: dict[str, Any]) -> dict[str, Any]:
    """Loosen a schema, since a key may be inherited or cleared, and some maps have a short form."""
    if "properties" not in kind:
        return kind
    properties = {name: _nullable(definition) for name, definition in kind["properties"].items()}
    properties.setdefault("extends", {"type": "string"})
    kind = {key: value for key, value in kind.items() if key != "required"}
    if kind.pop("short", False):
        kind = {k: v for k, v in kind.items() if k not in ("type", "additionalProperties")}
    return kind | {"properties": properties}


def _nullable(field: dict[str, Any]) -> dict[str, Any]:
    """Let a field also be null, and let a list that has a short form be a single item."""
    annotations = {key: field[key] for key in ("description", "default") if key in field}
    if isinstance(field.get("additionalProperties"), dict):
        field = field | {"additionalProperties": _nullable(field["additionalProperties"])}
    if isinstance(field.get("items"), dict):
        field = field | {"items": _nullable(field["items"])}
    forms = [form for form in field.get("anyOf", [field]) if form != {"type": "null"}]
    singles = [form["items"] for form in forms if form.get("short") and "items" in form]
    return annotations | {"anyOf": [*forms, *singles, {"type": "null"}]}
