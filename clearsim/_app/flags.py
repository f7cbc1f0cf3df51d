"""Rewrites the YAML in messages as command-line flags, for commands that take no YAML file."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from clearsim.io import notes
from clearsim.io.errors import InputError


def _as_flags(text: str) -> str:
    text = re.sub(
        r"columns: \{(\w+): ([^}]+)\}",
        lambda it: f"--columns {shlex.quote(f'{it[1]}={it[2]}')}",
        text,
    )
    text = re.sub(r"\{file: \.\.\., (\w+): ([^}]+)\}", r"--set \1=\2", text)
    text = re.sub(r"\bset rows: (\w+)", r"add --set rows=\1", text)
    return text.replace("with columns.", "with --columns.")


@contextmanager
def in_flags() -> Iterator[list[notes.Note]]:
    """Rewrite the errors and notes of a `with` block. The list then gets those notes."""
    issued: list[notes.Note] = []
    try:
        with notes.collecting() as given:
            yield issued
    except InputError as error:
        rewritten = error if error.key else InputError(_as_flags(error.cause), place=error.place)
        raise rewritten from None
    issued += dict.fromkeys(note._replace(text=_as_flags(note.text)) for note in given)
    notes.repeat(issued)
