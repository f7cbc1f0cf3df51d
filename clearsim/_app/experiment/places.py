"""Records where each key of an experiment was written, so that messages can name the line."""

from collections.abc import Iterator
from contextlib import contextmanager

from clearsim.io import notes
from clearsim.io.errors import InputError, Key

_OVERRIDES = ("--set ", "overrides[")  # The place of an overridden key begins with one of these.


class Places(dict[Key, str]):
    """The place of each key: a file and a line like `desk.yaml:12`, or an option like `--set`."""

    def of(self, key: Key) -> str:
        """Say where the key, or else the nearest map or list around it, was written."""
        found = (self.get(key[:depth]) for depth in range(len(key), -1, -1))
        return next((place for place in found if place), "")

    def overridden(self) -> dict[Key, str]:
        """Give the keys that `--set` or Python's `overrides` gave a value, each with its place."""
        given = {key: place for key, place in self.items() if place.startswith(_OVERRIDES)}
        parents = {key[:depth] for key in given for depth in range(len(key))}
        return {key: place for key, place in given.items() if key not in parents}

    @contextmanager
    def placing(self) -> Iterator[list[notes.Note]]:
        """Add the file and line to errors and notes (warnings) in the block. Yield the notes."""
        given: list[notes.Note] = []
        try:
            with notes.collecting() as given:
                yield given
        except InputError as error:
            raise type(error)(error.cause, error.key, error.place or self.of(error.key)) from None
        finally:
            given[:] = dict.fromkeys(map(self._placed, given))
            notes.repeat(given)

    def _placed(self, note: notes.Note) -> notes.Note:
        if note.place or not note.key:
            return note
        dotted = ".".join(map(str, note.key))
        return note._replace(place=": ".join(filter(None, (self.of(note.key), dotted))))
