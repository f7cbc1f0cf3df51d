"""Reads the files that an experiment names. Their content is then stored with the experiment."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from clearsim.io.errors import InputError
from clearsim.io.notes import note

MAX_FILE_BYTES = 2**30
_NO_TEXT = "this is not a text file. If it is compressed, end its name in .gz, .bz2, .xz or .zip."


@dataclass(frozen=True)
class InputFile:
    name: str = field(compare=False)  # the file's name, as messages show it
    content: bytes = field(repr=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @classmethod
    def read(cls, path: Path, limit: int = MAX_FILE_BYTES) -> "InputFile":
        try:
            if path.stat().st_size > limit:
                raise InputError(f'"{path}" is larger than the limit of {limit / 2**20:,.0f} MiB.')
            with path.open("rb") as file:
                return cls(str(path), file.read(limit))
        except FileNotFoundError:
            raise InputError(f'there is no file "{path}".') from None
        except OSError as error:
            raise InputError(f'cannot read "{path}": {error.strerror}.') from None

    def text(self, encoding: str | None = None, advice: str = "Save it as UTF-8") -> str:
        """Decode the file; `advice` says what to do if its code page has to be assumed.

        Excel saves CSV in Windows-1252, with no mark that says so. Libraries that guess encodings
        mistake short UTF-8 files for it, so it is assumed only if the file is not valid UTF-8.
        """
        codec = encoding or json.detect_encoding(self.content)
        if codec == "utf-8" and b"\0" in self.content:
            raise InputError(_NO_TEXT, place=self.name)
        try:
            text = self.content.decode(codec).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError as error:
            if encoding is None and codec == "utf-8":
                assumed = "This is not UTF-8, and was read as Windows-1252."
                note(f"{assumed} {advice} if names look wrong.", self.name)
                return self.text("cp1252", advice)
            line = self.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"this is not {codec} text. {advice}."
            raise InputError(cause, place=f"{self.name}:{line}") from None
        if "\0" in text:
            raise InputError(_NO_TEXT, place=self.name)
        return text


class Text(str):
    """Text from an experiment file, which knows the folder that a path in it is relative to.

    Which texts are paths is known only once the settings are validated. `input_file` then stores
    the file in `resolved`, from where the experiment's input files are collected later.
    """

    folder: Path = Path()
    resolved: object = None

    @classmethod
    def within(cls, folder: Path, text: str) -> "Text":
        located = cls(text)
        located.folder = folder
        return located


def locate(text: str) -> Path:
    """Return the path that `text` names. It may be written with either kind of slash."""
    folder = text.folder if isinstance(text, Text) else Path()
    path = folder / Path(text).expanduser()
    return folder / text.replace("\\", "/") if "\\" in text and not path.exists() else path


def input_file(given: object) -> InputFile:
    """Read the file that a setting names. A `Text` keeps the content, so it is read only once."""
    if isinstance(given, InputFile):
        return given
    if isinstance(given, Path):
        return InputFile.read(given)
    if not isinstance(given, str) or not given or "\0" in given:
        raise InputError("expected the path of a file.")
    if not isinstance(given, Text):
        return InputFile.read(locate(given))
    if not isinstance(given.resolved, InputFile):
        given.resolved = InputFile.read(locate(given))
    return given.resolved
