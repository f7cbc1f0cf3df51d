"""Packs an experiment with its input files, to be hashed, stored and sent to workers."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from clearsim._app.experiment import yaml_text
from clearsim.io.inputs import InputFile, Text
from clearsim.scenarios.plugins import Reference
from clearsim.scenarios.sources import Bundle

DEFAULTS = {"name": "experiment", "seed": 1, "engine": "compiled"}


@dataclass(frozen=True)
class Snapshot:
    """An experiment's keys, with each path replaced by the file or plug-in that it names."""

    data: dict[str, Any]

    @classmethod
    def of(cls, validated: dict[str, Any]) -> "Snapshot":
        """Make one from a document's data, once validation has read the files that it names."""

        def resolve(leaf: object) -> object:
            return (leaf.resolved or str(leaf)) if isinstance(leaf, Text) else leaf

        return cls(map_leaves(validated, resolve))

    @classmethod
    def with_defaults(cls, validated: dict[str, Any]) -> "Snapshot":
        return cls.of(defaulted(validated))

    @cached_property
    def files(self) -> dict[str, InputFile]:
        """The input files, by their paths within a result folder's subfolder `inputs`."""
        found: dict[str, InputFile] = {}
        for source, name in self._names.items():
            if isinstance(source, InputFile):
                found[name] = source
            else:
                folder = name.rpartition("/")[0]
                found[name] = source.main
                found |= {f"{folder}/{place}": file for place, file in source.beside}
        return found

    @cached_property
    def digest(self) -> str:
        """The experiment's hash. It depends on the content of input files, not on their paths."""
        text = json.dumps(dict(sorted(self.data.items())), default=lambda leaf: leaf.digest)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def has_plugins(self) -> bool:
        return any(isinstance(leaf, Reference) for _, leaf in _leaves(self.data))

    def yaml(self, inputs: str) -> str:
        """Give the experiment as YAML text whose paths lead into the folder `inputs`."""
        first = {key: self.data[key] for key in ("name", "scenario", "seed") if key in self.data}
        return yaml_text.dump(self._as_written(first | self.data, f"{inputs}/"))

    def flat(self) -> dict[str, str]:
        """Give each dotted key, and its value as JSON."""
        return {
            key: json.dumps(self._as_written(leaf, ""), ensure_ascii=False)
            for key, leaf in _leaves(self.data, into_lists=False)
        }

    @cached_property
    def _names(self) -> dict[InputFile | Bundle, str]:
        """The stored name of each input. Files with the same content share the first one's."""
        names: dict[InputFile | Bundle, str] = {}
        for _, leaf in _leaves(self.data):
            source = leaf.source if isinstance(leaf, Reference) else leaf
            if isinstance(source, InputFile | Bundle):
                names.setdefault(source, _stored_name(source))
        return names

    def _as_written(self, value: Any, prefix: str) -> Any:
        return map_leaves(value, lambda leaf: self._leaf_text(leaf, prefix))

    def _leaf_text(self, leaf: object, prefix: str) -> object:
        if isinstance(leaf, Reference):
            return leaf.entry_point or f"{self._leaf_text(leaf.source, prefix)}:{leaf.attribute}"
        return prefix + self._names[leaf] if isinstance(leaf, InputFile | Bundle) else leaf


def defaulted(data: dict[str, Any]) -> dict[str, Any]:
    return DEFAULTS | {key: value for key, value in data.items() if value is not None}


def safe_name(name: str) -> str:
    """Make a name safe to use as one part of a path on any system."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[-50:] or "experiment"


def _stored_name(source: InputFile | Bundle) -> str:
    """Name an input's copy by its hash. A plug-in of several files gets a folder."""
    file = source if isinstance(source, InputFile) else source.main
    name = PurePath(file.name.replace("\\", "/")).name.removeprefix(f"{file.digest[:8]}-")
    if isinstance(source, Bundle) and source.beside:
        return f"{source.digest[:8]}/{safe_name(name)}"
    return f"{file.digest[:8]}-{safe_name(name)}"


def map_leaves(value: Any, change: Callable[[Any], object]) -> Any:
    if isinstance(value, dict):
        return {str(name): map_leaves(item, change) for name, item in value.items()}
    if isinstance(value, list):
        return [map_leaves(item, change) for item in value]
    return change(value)


def _leaves(value: Any, key: str = "", into_lists: bool = True) -> Iterator[tuple[str, Any]]:
    """Give each leaf with its dotted key. Unless `into_lists`, a list with no map is one leaf."""
    is_nested = isinstance(value, list) and (into_lists or any(isinstance(v, dict) for v in value))
    if value and (isinstance(value, dict) or is_nested):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{key}.{name}" if key else str(name), into_lists)
    else:
        yield key, value
