"""Write reference/experiment-keys.md from the settings' models: python docs/write_reference.py"""

import inspect
import json
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from clearsim._app.experiment.keys import Keys
from clearsim._app.experiment.schema import built_in_models
from clearsim._app.experiment.sweeps import Range, Sample
from clearsim.sim.drawing.distributions import FAMILIES

PAGE = Path(__file__).parent / "reference" / "experiment-keys.md"
OPENING = """# Experiment keys

Written from the models by `python docs/write_reference.py`. [Experiment files](experiment-files.md)
says how values are spelled and how files combine.
"""


def kind_of(field: dict[str, Any]) -> str:
    if "$ref" in field:
        return f"*{name_of(field['$ref'])}*"
    if "anyOf" in field:
        return " or ".join(
            kind_of(option) for option in field["anyOf"] if option != {"type": "null"}
        )
    if "enum" in field:
        return ", ".join(f"`{choice}`" for choice in field["enum"])
    if isinstance(field.get("items"), dict):
        return f"{'one or a list' if field.get('short') else 'list'} of {kind_of(field['items'])}"
    if isinstance(field.get("additionalProperties"), dict):
        return f"map of {kind_of(field['additionalProperties'])}"
    if isinstance(field.get("type"), list):
        return str(field.get("title") or " or ".join(field["type"]))
    names = {"string": "text", "integer": "whole number", "object": "map", "array": "list"}
    return names.get(field.get("type", ""), field.get("type", "any"))


def name_of(reference: str) -> str:
    return reference.replace("/", "__").rpartition("__")[2]


def table(schema: dict[str, Any]) -> Iterator[str]:
    yield one_line(schema.get("description", "")) + "\n"
    yield "| Key | Kind | Default | Meaning |\n|---|---|---|---|"
    for key, field in schema["properties"].items():
        default = field.get("default")
        if isinstance(default, dict) and default.keys() == {"value"}:
            default = default["value"]
        shown = "" if default in (None, [], {}, "") else f"`{json.dumps(default)}`"
        shown = "required" if key in schema.get("required", ()) else shown
        yield f"| `{key}` | {kind_of(field)} | {shown} | {one_line(field['description'])} |"
    yield ""


def one_line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def part(title: str, model: type[BaseModel], shown: list[object]) -> Iterator[str]:
    schema = model.model_json_schema()
    yield f"## {title}\n"
    yield from table(schema)
    for name, definition in schema.get("$defs", {}).items():
        if "properties" in definition and definition not in shown:
            shown.append(definition)
            yield f"### {name_of(name)}\n"
            yield from table(definition)


def page() -> str:
    # dea comes last, since it may hold an electre model.
    ordered = sorted(
        built_in_models().items(),
        key=lambda pair: (pair[0] == "dea", pair[0] != "staffing", pair[0]),
    )
    models = {f"`model` of `{name}`": model for name, model in ordered}
    parts = {"Every experiment": Keys, "A sweep's range": Range, "`sweep.sample`": Sample} | models
    shown: list[object] = []
    lines = [line for title, model in parts.items() for line in part(title, model, shown)]
    lines += ["## Distributions\n", "| Name | Meaning |\n|---|---|"]
    lines += [
        f"| `{n}` | {one_line(inspect.getdoc(family) or '')} |" for n, family in FAMILIES.items()
    ]
    return "\n".join([OPENING, *lines, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    runpy.run_path(str(Path(__file__).with_name("write_stub.py")), run_name="__main__")
