"""Reads a step's `passes`, which is a number or the mean passes of an optimal sort tree."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from clearsim.io.errors import InputError
from clearsim.io.settings import Positive, parse


def _passes(given: object) -> float:
    if isinstance(given, str) and given.lower().endswith((".yaml", ".yml")):
        raise InputError(f"to take the passes from a sort tree, write {{extends: {given}}}.")
    if not isinstance(given, Mapping):
        return parse(Positive, given)
    if given.get("scenario") != "sort_tree":
        raise InputError("expected a number, or a sort tree like {extends: sort-tree.yaml}.")
    from clearsim.scenarios.sort_tree.scenario import mean_passes

    try:
        return mean_passes(given.get("model"))
    except InputError as error:
        raise error.under("model") from None


Passes = Annotated[
    float,
    PlainValidator(_passes),
    WithJsonSchema({"title": "passes", "type": ["number", "object"]}),
]
