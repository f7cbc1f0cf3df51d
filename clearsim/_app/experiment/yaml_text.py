"""YAML 1.2 to plain data that remembers its lines, and back."""

import io
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from clearsim.io.errors import InputError, Key
from clearsim.io.inputs import Text
from clearsim.io.notes import note

MAX_BYTES = 2**20
MAX_DEPTH = 40
MAX_VALUES = 200_000  # with every alias written out

Lines = dict[Key, str]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,30}|[1-9][0-9]{0,2}(_[0-9]{3}){1,9})")
_THOUSANDS = re.compile(r",\d{3}(?=\s*[],}]|\.\d)")
_REAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def load(text: str, name: str, folder: Path) -> tuple[Any, Lines]:
    """Keys stay text as typed, and so do dates, `16:30` and `007`."""
    builder = _Builder(text, name, folder)
    try:
        return builder.document(), builder.places
    except MarkedYAMLError as error:
        # YAML 1.2 allows a tab wherever a space parts things within a line. The library does not.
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
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = type("Own", (yaml.Representer,), {})  # other users' stay as they are
    # No line is folded: the library drops or adds a backslash where it folds at one.
    yaml.width, yaml.default_flow_style = MAX_BYTES, None
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.add_representer(str, _as_text)
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()


def _as_text(representer: Any, text: str) -> Any:
    """Quote all but plain words: a reader of YAML 1.1 would take 16:30 for a number."""
    is_plain = re.fullmatch(r"[^\W\d][\w ./-]*", text) and text.lower() not in _WORDS
    style = None if is_plain else '"'
    return representer.represent_scalar("tag:yaml.org,2002:str", text, style)


class _Builder:
    """Builds from the parser's events, so that the limits apply before the work is done."""

    def __init__(self, text: str, name: str, folder: Path) -> None:
        self.places: Lines = {(): name}
        self._events = YAML(typ="safe", pure=True).parse(text)
        self._name, self._folder, self._text = name, folder, text
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                documents.append(self._value(next(self._events), ()))
                if len(documents) > 1 and documents[-1] is not None:
                    raise self._error(
                        event, "a file holds one experiment, but another starts here."
                    )
        return documents[0] if documents else None

    def _value(self, event: Any, key: Key) -> Any:
        self._count(event, key)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f'no anchor "{event.anchor}" is complete before this alias.'
                )
            return self._copy(self._anchors[event.anchor], event, key)
        if event.tag is not None and not re.fullmatch(
            r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", str(event.tag)
        ):
            raise self._error(event, f"the tag {event.tag} is not supported.")
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _scalar(self, event: Any) -> Any:
        text = event.value
        if event.style is None and not str(event.tag).endswith("str"):
            if text.lower() in _WORDS:
                return _WORDS[text.lower()]
            self._doubt_the_marks(event)
            if _WHOLE.fullmatch(text):
                return int(text)
            if _REAL.fullmatch(text):
                return float(text)
        return Text.within(self._folder, text)

    def _doubt_the_marks(self, event: Any) -> None:
        """Within brackets a comma ends a value, so `30,000` would be two."""
        text, end = event.value, event.end_mark.index
        if re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", text):
            whole = text.replace(".", "")
            note(
                f"{text} is read as {float(text):g}. For {int(whole):,}, write {whole}.",
                self._place(event),
            )
        if re.fullmatch(r"[1-9]\d{0,2}", text) and (rest := _THOUSANDS.match(self._text, end)):
            cause = f'"{text}{rest[0]}" is two values. Write numbers without commas, like 30000.'
            line = self._text[self._text.rfind("\n", 0, end) + 1 : end + 80].split("\n")[0]
            opened = re.sub(r"\[[^][]*\]|\{[^{}]*\}", "", line[: event.end_mark.column])
            if rest[0][1] == "0" or opened.rfind("{") > opened.rfind("["):
                raise self._error(event, cause)
            if re.search(r"\d, \d", line):
                note(cause, self._place(event))

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self.places[(*key, len(items))] = self._place(event)
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merges = False
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be plain text.")
            if event.value in mapping:
                first = self.places[(*key, event.value)].rpartition(":")[2]
                raise self._error(
                    event, f'the key "{event.value}" is repeated; it is also on line {first}.'
                )
            self.places[(*key, event.value)] = self._place(event)
            merges |= event.value == "<<" and event.style is None
            mapping[event.value] = self._value(next(self._events), (*key, event.value))
        merged = mapping.pop("<<") if merges else []
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError("<< takes maps only.", place=self.places[(*key, "<<")])
            mapping = other | mapping
        return mapping

    def _copy(self, value: Any, event: Any, key: Key) -> Any:
        self._count(event, key)
        if isinstance(value, dict):
            return {name: self._copy(item, event, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, event, (*key, 0)) for item in value]
        return Text.within(self._folder, value) if isinstance(value, str) else value

    def _count(self, event: Any, key: Key) -> None:
        self._values += 1
        if len(key) > MAX_DEPTH:
            raise self._error(event, f"this is nested deeper than the limit of {MAX_DEPTH} levels.")
        if self._values > MAX_VALUES:
            raise self._error(
                event,
                f"with its aliases written out, the file is past the limit of "
                f"{MAX_VALUES:,} values.",
            )

    def _place(self, event: Any) -> str:
        return f"{self._name}:{event.start_mark.line + 1}"

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(cause, place=self._place(event))
