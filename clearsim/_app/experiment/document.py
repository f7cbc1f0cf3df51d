"""Reads an experiment file into a `Document`: its keys before validation, merged with the files
that it `extends` and with any overrides, and the file and line where each key was written."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np

from clearsim._app.experiment import migration, yaml_text
from clearsim._app.experiment.places import Places
from clearsim.io.errors import InputError, Key
from clearsim.io.inputs import InputFile, Text, locate

_MAX_EXTENDS = 200  # At most this many files are read for one experiment.

_MAPS_OF_DOTTED_NAMES = (  # A name in one of these maps may itself contain dots.
    ["at_most"],
    ["at_least"],
    *(["optimize", name] for name in ("at_most", "at_least", "vary")),
)


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    places: Places = field(default_factory=Places)

    def key(self, dotted: str) -> Key:
        """Split a dotted key into its parts. A part may have dots, as a metric's name does."""
        parts = re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")
        if not all(parts):
            raise InputError(f'"{dotted}" is not a dotted key, like model.weeks.')
        key: list[str | int] = []
        node: Any = self.data
        while parts:
            takes_rest = key in _MAPS_OF_DOTTED_NAMES or (
                key == ["sweep"] and parts[0] not in ("sample", "cases", "together")
            )
            names = node if isinstance(node, dict) else {}
            # Take the longest name that the data has. A new name is one part, or all that remain.
            matches = [n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in names]
            length = matches[0] if matches else len(parts) if takes_rest else 1
            name, parts = ".".join(parts[:length]), parts[length:]
            if isinstance(node, list):
                if not name.isdecimal() or int(name) >= len(node):
                    cause = f'"{name}" is not a position in this list; it has 0 to {len(node) - 1}.'
                    raise InputError(cause, tuple(key))
                key.append(int(name))
                node = node[int(name)]
            else:
                key.append(name)
                node = node.get(name) if isinstance(node, dict) else None
        return tuple(key)

    def value(self, dotted: str) -> Any:
        """Return a key's value, or None if the key is left out."""
        return value_at(self.data, self.key(dotted))

    def with_value(self, dotted: str, value: object, place: str) -> "Document":
        """Return the document with one value replaced. None clears the key."""
        try:
            key = self.key(dotted)
            data = _replaced(self.data, key, value, 0)
        except InputError as error:
            raise InputError(error.cause, error.key, place) from None
        # Forget where the old value was written. The maps around it keep their own places.
        places = {k: where for k, where in self.places.items() if k[: len(key)] != key}
        overridden = {key[:depth]: place for depth in range(1, len(key) + 1)}
        return Document(data, Places(overridden | places))

    def with_assignment(self, assignment: str) -> "Document":
        """Apply `dotted.key=VALUE` from the command line."""
        dotted, equals, text = assignment.partition("=")
        place = f"--set {dotted}"
        if not equals:
            raise InputError("write it as dotted.key=VALUE.", place=place)
        value = _extended(*yaml_text.load(text, place, Path()), (), [])[0]
        return self.with_value(dotted.strip(), value, place)


def value_at(data: Any, key: Key) -> Any:
    """Give the value under a key of nested maps and lists, or None where it is left out."""
    for name in key:
        entries = dict(enumerate(data)) if isinstance(data, list) else data
        data = entries.get(name) if isinstance(entries, Mapping) else None
    return data


def read_document(path: Path) -> Document:
    data, places = _read(path, (), [])
    return Document({"name": path.stem} | data, places)


def open_document(
    given: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]
) -> Document:
    """Open a file or a dict, with overrides. A dict's paths start from the working directory."""
    if isinstance(given, Mapping):
        document = Document(*_extended(plain(given), Places({(): "experiment"}), (), []))
    else:
        document = read_document(Path(given))
    for key, value in overrides.items():
        document = document.with_value(key, plain(value), f"overrides[{key!r}]")
    return document


def plain(value: Any) -> Any:
    """Convert a Python value to what an experiment file would give for it."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, str | Path | date | time):
        return Text.within(Path(), str(value))
    if callable(value) and hasattr(value, "__qualname__"):
        return Text.within(Path(), f"{value.__module__}:{value.__qualname__}")
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"an experiment cannot hold a {type(value).__name__}. Give tables as paths.")


def _read(path: Path, chain: tuple[Path, ...], seen: list[Path]) -> tuple[dict[str, Any], Places]:
    """Read a file. `chain` has the files that extend it, and `seen` all files read so far."""
    seen.append(path)
    if path.resolve() in chain:
        raise InputError(f'"{path}" extends itself, directly or through other files.')
    if len(seen) > _MAX_EXTENDS or len(chain) > yaml_text.MAX_DEPTH:
        raise InputError("too many files extend each other.")
    file = InputFile.read(path, yaml_text.MAX_BYTES)
    name = os.path.normpath(path)
    data, places = yaml_text.load(file.text(), name, path.parent)
    if not isinstance(data, dict):
        raise InputError("expected keys and values, such as scenario: staffing.", place=name)
    return _extended(migration.experiment(data, path), places, (*chain, path.resolve()), seen)


def _extended(
    value: Any, places: Places, chain: tuple[Path, ...], seen: list[Path], key: Key = ()
) -> tuple[Any, Places]:
    """Apply `extends`, which works in any map so that one experiment can hold another."""
    if not isinstance(value, dict):
        return value, places
    own = {}
    for name, item in value.items():
        own[name], places = _extended(item, places, chain, seen, (*key, name))
    if not isinstance(own.get("extends"), str):
        return own, places
    try:
        base, inherited = _read(locate(own.pop("extends")), chain, seen)
    except InputError as error:
        place = places.of((*key, "extends"))
        raise error if error.place else InputError(error.cause, (*key, "extends"), place) from None
    if not key:  # A description is not inherited.
        base = {name: item for name, item in base.items() if name != "description"}
    moved = {(*key, *inner): place for inner, place in inherited.items()}
    return _merged(base, own), Places(moved | places)


def _merged(base: object, override: Any) -> Any:
    """Merge maps at every depth. Any other value replaces the base's, and None clears its key."""
    if not isinstance(override, dict) or not isinstance(base, dict):
        return override
    merged = base | {name: _merged(base.get(name), item) for name, item in override.items()}
    return {name: item for name, item in merged.items() if item is not None or name not in override}


def _replaced(node: Any, key: Key, value: object, depth: int) -> Any:
    """Copy `node` with the value at `key[depth:]` replaced, or removed if `value` is None."""
    if depth == len(key):
        return value
    name = key[depth]
    if isinstance(name, int):
        entry = _replaced(node[name], key, value, depth + 1)
        return [*node[:name], *([] if entry is None else [entry]), *node[name + 1 :]]
    if node is not None and not isinstance(node, dict):
        raise InputError(f'this is a single value, so it has no "{name}".', key[:depth])
    changed = (node or {}) | {name: _replaced((node or {}).get(name), key, value, depth + 1)}
    if changed[name] is None:
        del changed[name]
    return None if node is None and not changed else changed
