"""Write clearsim/staffing.pyi from the settings' models. `write_reference.py` runs this too."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import clearsim
from clearsim import staffing

STUB = Path(clearsim.__file__).parent / "staffing.pyi"
OPENING = """# Written from the settings' models by `python docs/write_reference.py`.

from collections.abc import Callable, Mapping, Sequence
from datetime import date, time
from os import PathLike
from typing import Any, Literal

class Distribution(dict[str, Any]): ...
"""
# How a value is written, by the title that its reader has in the schema, or else by its type.
TITLED = {
    "time of day": ["str", "time"],
    "date": ["str", "date"],
    "days": ["str", "Sequence[str]"],
    "path": ["str", "PathLike[str]"],
    "rule": ["str", "Callable[..., Any]"],
    "distribution": ["float", "Distribution"],
    "distribution of seconds": ["float", "str", "Distribution"],
}
PLAIN = {
    "string": "str",
    "integer": "int",
    "number": "float",
    "boolean": "bool",
    "null": "None",
    "array": "Sequence[Any]",
    "object": "Mapping[str, Any]",
}
SHORT_FORMS = {
    "TableFile": ["str", "PathLike[str]"],
    "Shift": ["Window", "Sequence[Window]"],
    "Dates": ["str", "date"],
    "Starts": ["str"],
    "Word": ["str"],
}


def types(field: dict[str, Any], definitions: dict[str, Any]) -> list[str]:
    def union(part: dict[str, Any]) -> str:
        return " | ".join(dict.fromkeys(types(part, definitions)))

    if "$ref" in field:
        name = field["$ref"].replace("/", "__").rpartition("__")[2]
        is_short = definitions[field["$ref"].rpartition("/")[2]].get("short")
        return [name, *(SHORT_FORMS.get(name, ["float"]) if is_short else [])]
    if "anyOf" in field:
        return [kind for option in field["anyOf"] for kind in types(option, definitions)]
    if "enum" in field or "const" in field:
        return [f"Literal{field.get('enum') or [field['const']]}".replace("'", '"')]
    if field.get("title") in TITLED:
        return TITLED[field["title"]]
    if isinstance(items := field.get("items"), dict):
        single = types(items, definitions) if field.get("short") else []
        return [*single, f"Sequence[{union(items)}]"]
    if isinstance(values := field.get("additionalProperties"), dict):
        return [f"Mapping[str, {union(values)}]"]
    kinds = field.get("type", [])
    return [PLAIN[kind] for kind in ([kinds] if isinstance(kinds, str) else kinds)] or ["Any"]


def declaration(name: str, made: Any) -> Iterator[str]:
    schema, is_random = made.kind.model_json_schema(), issubclass(made, staffing.Distribution)
    definitions = schema.get("$defs", {})
    if "$ref" in schema:  # the class holds itself
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if is_random:
        schema["properties"]["shift"] = {"type": "number"}
    keys = dict(zip(inspect.signature(made).parameters, schema["properties"].items(), strict=True))
    yield f"class {name}({'Distribution' if is_random else 'dict[str, Any]'}):"
    yield "    def __init__(\n        self,\n        *,"
    for key, (spelled, field) in keys.items():
        union = " | ".join(dict.fromkeys(types(field, definitions)))
        if is_random:
            union = union.replace("float", "float | str")
        if (name, key) == ("Experiment", "model"):
            union = "Model"
        # A shift's one window may be written among its own keys.
        is_required = spelled in schema.get("required", ()) and name not in ("Experiment", "Shift")
        yield f"        {key}: {union}{'' if is_required else ' = ...'},"
    if name == "Shift":
        yield "        days: str | Sequence[str] = ...,"
        yield from (f"        {key}: str | time = ...," for key in ("start", "end"))
    about = [inspect.cleandoc(made.__doc__), "", "Args:"]
    for key, (_, field) in keys.items():
        text = f"{key}: {' '.join(field.get('description', '').split())}"
        about += textwrap.wrap(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    docstring = '"""' + "\n".join(about[:1] if is_random else about) + '\n"""'
    yield f"    ) -> None:\n{textwrap.indent(docstring, ' ' * 8)}\n"


def stub() -> str:
    names = [name for name in staffing.__all__ if name != "Distribution"]
    lines = [line for name in names for line in declaration(name, getattr(staffing, name))]
    return "\n".join([OPENING, *lines])


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
