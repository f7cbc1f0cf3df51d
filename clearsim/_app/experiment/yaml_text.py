"""Reads an experiment's YAML 1.2 into plain data with the line of each key, and writes it back."""

import io
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from clearsim._app.experiment.places import Places
from clearsim.io.errors import InputError, Key
from clearsim.io.inputs import Text
from clearsim.io.notes import note

MAX_BYTES = 2**20
MAX_DEPTH = 40
MAX_VALUES = 200_000  # the most values in a file, once every YAML alias is expanded

_STANDARD = "tag:yaml.org,2002:"
_TYPED = ("int", "float", "bool", "null")
_UNTYPED = ("str", "timestamp", "merge", "value", "map", "seq")
_NAME_OF_DIGITS = re.compile(r"[-+]?0[^\WeE].*|.*_(?!\d{3}\b|\d{3}_).*")  # like 007 and 8_16
_THOUSANDS = re.compile(r",\d{3}(?=\s*[],}]|\.\d)")
_TOO_DEEP = f"this is nested deeper than the limit of {MAX_DEPTH} levels."


def load(text: str, name: str, folder: Path) -> tuple[Any, Places]:
    """Return the data and each key's line. Keys, dates, `16:30` and `007` stay text."""
    reader = _Reader(text, name, folder)
    try:
        return reader.document(), reader.places
    except RecursionError:
        raise InputError(_TOO_DEEP, place=name) from None
    except MarkedYAMLError as error:
        # YAML 1.2 allows a tab as a separator within a line, but the library does not.
        spaced = re.sub(
            r"(?m)(?<=\S)( *\t[ \t]*)|^[ \t]+(?=#|\r?$)", lambda match: " " * len(match[0]), text
        )
        if "\\t" in str(error.problem) and spaced != text:
            return load(spaced, name, folder)
        mark = error.problem_mark or error.context_mark
        context = f" {error.context}" if error.context else ""
        if error.context_mark and error.context_mark.line != mark.line:
            context += f" from line {error.context_mark.line + 1}"
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        cause = f"this is not valid YAML: {error.problem}{context}.{hint}"
        raise InputError(cause, place=f"{name}:{mark.line + 1}") from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(str(error).splitlines()[0], place=f"{name}:{line}") from None


def dump(data: object) -> str:
    """Write text that means the same in YAML 1.1, where `no` is false and `1e-05` is no number."""
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    # No line is folded: the library drops or adds a backslash where it folds at one.
    yaml.version, yaml.width, yaml.default_flow_style = (1, 1), MAX_BYTES, None
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(data, stream)
    return stream.getvalue().removeprefix("%YAML 1.1\n---").lstrip()


class _Reader:
    """Turns the library's nodes into plain data, and keeps the line of each."""

    def __init__(self, text: str, name: str, folder: Path) -> None:
        self.places = Places({(): name})
        self._yaml = YAML(typ="safe", pure=True)
        self._yaml.composer.warn_double_anchors = False
        self._name, self._folder, self._text = name, folder, text
        self._value_count = 0

    def document(self) -> Any:
        first, *others = [*self._yaml.compose_all(self._text)] or [None]
        for node in (node for node in others if node.value):
            raise self._error(node, "a file holds one experiment, but another starts here.")
        return first and self._value(first, ())

    def _value(self, node: Any, key: Key) -> Any:
        self._value_count += 1
        if len(key) > MAX_DEPTH:
            raise self._error(node, _TOO_DEEP)
        if self._value_count > MAX_VALUES:
            cause = f"with its aliases written out, the file has over {MAX_VALUES:,} values."
            raise self._error(node, cause)
        if (kind := node.tag.removeprefix(_STANDARD)) not in (*_TYPED, *_UNTYPED):
            raise self._error(node, f"the tag {node.tag} is not supported.")
        if isinstance(node, MappingNode):
            return self._mapping(node, key)
        if not isinstance(node, ScalarNode):
            self.places |= {(*key, at): self._place(item) for at, item in enumerate(node.value)}
            return [self._value(item, (*key, at)) for at, item in enumerate(node.value)]
        if kind not in _TYPED or _NAME_OF_DIGITS.fullmatch(node.value):
            return Text.within(self._folder, node.value)
        self._check_separators(node)
        try:
            return self._yaml.constructor.construct_non_recursive_object(node)
        except (ValueError, LookupError):
            raise self._error(node, f"this is not a valid {kind}.") from None

    def _mapping(self, node: Any, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: list[Any] = []
        for name, value in node.value:
            if not isinstance(name, ScalarNode):
                raise self._error(name, "a key must be plain text.")
            if name.tag == f"{_STANDARD}merge":
                merged += [value] if not isinstance(value, SequenceNode) else value.value
                continue
            if name.value in mapping:
                first = self.places[(*key, name.value)].rpartition(":")[2]
                cause = f'the key "{name.value}" is repeated; it is also on line {first}.'
                raise self._error(name, cause)
            self.places[(*key, name.value)] = self._place(name)
            mapping[name.value] = self._value(value, (*key, name.value))
        for other in merged:
            if not isinstance(other, MappingNode):
                raise self._error(other, "<< takes maps only.")
            mapping = self._value(other, (*key, "<<")) | mapping
        return mapping

    def _check_separators(self, node: Any) -> None:
        """Catch thousands separators: `30.000` is read as 30, and `[30,000]` as two values."""
        text, end = node.value, node.end_mark.index
        if re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", text):
            whole = text.replace(".", "")
            warning = f"{text} is read as {float(text):g}. For {int(whole):,}, write {whole}."
            note(warning, self._place(node))
        if re.fullmatch(r"[1-9]\d{0,2}", text) and (rest := _THOUSANDS.match(self._text, end)):
            cause = f'"{text}{rest[0]}" is two values. Write numbers without commas, like 30000.'
            line = self._text[self._text.rfind("\n", 0, end) + 1 : end + 80].split("\n")[0]
            unclosed = re.sub(r"\[[^][]*\]|\{[^{}]*\}", "", line[: node.end_mark.column])
            # Two values may be meant in a list, but not in a map or if the second starts with 0.
            if rest[0][1] == "0" or unclosed.rfind("{") > unclosed.rfind("["):
                raise self._error(node, cause)
            if re.search(r"\d, \d", line):  # Other values on this line have a space between them.
                note(cause, self._place(node))

    def _place(self, node: Any) -> str:
        return f"{self._name}:{node.start_mark.line + 1}"

    def _error(self, node: Any, cause: str) -> InputError:
        return InputError(cause, place=self._place(node))
