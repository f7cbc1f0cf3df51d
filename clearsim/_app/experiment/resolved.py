"""An experiment with its input files inside it: what is hashed, stored and sent to workers."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from clearsim._app.experiment import yaml_text
from clearsim._scenarios.inputs import InputFile, Text
from clearsim._scenarios.plugins import Reference


@dataclass(frozen=True)
class Resolved:
    data: dict[str, Any]

    @classmethod
    def of(cls, validated: dict[str, Any]) -> "Resolved":
        """From a document's data, once validation has read the files that it names."""

        def resolve(leaf: object) -> object:
            return (leaf.resolved or str(leaf)) if isinstance(leaf, Text) else leaf

        return cls(_map_leaves(validated, resolve))

    @cached_property
    def files(self) -> list[InputFile]:
        leaves = (
            leaf.source if isinstance(leaf, Reference) else leaf for _, leaf in _leaves(self.data)
        )
        return list(dict.fromkeys(leaf for leaf in leaves if isinstance(leaf, InputFile)))

    @cached_property
    def digest(self) -> str:
        """It depends on the content of files and plug-ins, and not on where they lie."""

        def content(leaf: InputFile | Reference) -> str:
            return leaf.digest

        ordered = dict(sorted(self.data.items()))
        return hashlib.sha256(json.dumps(ordered, default=content).encode()).hexdigest()

    def yaml(self, inputs: str) -> str:
        """As a file that finds its inputs in the folder `inputs`."""
        first = {key: self.data[key] for key in ("name", "scenario", "seed") if key in self.data}
        return yaml_text.dump(
            _map_leaves(first | self.data, lambda leaf: self._written(leaf, f"{inputs}/"))
        )

    def flat(self) -> dict[str, str]:
        """Each dotted key, and its value as JSON."""
        return {
            key: json.dumps(
                _map_leaves(leaf, lambda leaf: self._written(leaf, "")), ensure_ascii=False
            )
            for key, leaf in _leaves(self.data, into_lists=False)
        }

    def _written(self, leaf: object, prefix: str) -> object:
        if isinstance(leaf, Reference):
            return f"{self._written(leaf.source, prefix)}:{leaf.attribute}"
        if isinstance(leaf, InputFile):
            return prefix + stored_name(self.files[self.files.index(leaf)])
        return leaf


def stored_name(file: InputFile) -> str:
    name = PurePath(file.name.replace("\\", "/")).name.removeprefix(f"{file.digest[:8]}-")
    return f"{file.digest[:8]}-{safe_name(name)}"


def safe_name(name: str) -> str:
    """A name that is one harmless part of a path on any system."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[-50:] or "experiment"


def _map_leaves(value: Any, change: Callable[[Any], object]) -> Any:
    if isinstance(value, dict):
        return {str(name): _map_leaves(item, change) for name, item in value.items()}
    if isinstance(value, list):
        return [_map_leaves(item, change) for item in value]
    return change(value)


def _leaves(value: Any, key: str = "", into_lists: bool = True) -> Iterator[tuple[str, Any]]:
    is_nested = isinstance(value, list) and (into_lists or any(isinstance(v, dict) for v in value))
    if value and (isinstance(value, dict) or is_nested):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{key}.{name}" if key else str(name), into_lists)
    else:
        yield key, value
