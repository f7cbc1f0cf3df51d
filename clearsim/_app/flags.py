"""Give a table's remedies as the flags of `fit` and `validate`, whose user has no YAML to edit."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from clearsim.io import notes
from clearsim.io.errors import InputError


def as_flags(text: str) -> str:
    text = re.sub(
        r"columns: \{(\w+): ([^}]+)\}",
        lambda it: f"--columns {shlex.quote(f'{it[1]}={it[2]}')}",
        text,
    )
    text = re.sub(r"\{file: \.\.\., (\w+): ([^}]+)\}", r"--set \1=\2", text)
    return re.sub(r"\bset rows: (\w+)", r"add --set rows=\1", text).replace(
        "with columns.", "with --columns."
    )


@contextmanager
def in_flags() -> Iterator[list[notes.Note]]:
    """Collect the notes of the block, and give them at its end."""
    said: list[notes.Note] = []
    try:
        with notes.collecting() as given:
            yield said
    except InputError as error:
        raise (
            error if error.key else InputError(as_flags(error.cause), place=error.place)
        ) from None
    said += dict.fromkeys(note._replace(text=as_flags(note.text)) for note in given)
    notes.repeat(said)
