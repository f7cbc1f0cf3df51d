"""Issues notes: messages on how a file was read or what looks wrong, which do not stop a run."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from clearsim.io.errors import Key


class Note(NamedTuple):
    text: str
    place: str = ""  # a file and a line
    key: Key = ()  # the key of the experiment that it is about
    is_plain: bool = False  # It is information, not a warning, and the table `notes` omits it.
    unused: str = ""  # If the note says that its key has no effect, this is the reason.

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.place, self.text)))


def _log(given: Note) -> None:
    level = logging.INFO if given.is_plain else logging.WARNING
    logging.getLogger("clearsim").log(level, "%s", given)


_listener: ContextVar[Callable[[Note], None]] = ContextVar("listener", default=_log)


def note(text: str, place: str = "", key: Key = ()) -> None:
    """Tell the user something, on standard error, in the report and in the table `notes`.

    Args:
        text: One or more full sentences.
        place: The file and line that the note is about.
        key: In place of that, the key of the experiment, such as `("model", "weeks")`.
    """
    _listener.get()(Note(text, place, key))


def no_effect(reason: str, key: Key) -> None:
    """Note that a key of the experiment changes nothing. Under `--set` or a sweep it is an error.

    Args:
        reason: A clause, such as "no stream has a trend". It has to hold for any value of the key.
        key: The key, such as `("model", "year")`. Any key under it is meant too.
    """
    _listener.get()(Note(f"This has no effect: {reason}.", key=key, unused=reason))


def repeat(notes: Iterable[Note]) -> None:
    """Issue notes that were collected earlier."""
    for earlier in notes:
        _listener.get()(earlier)


@contextmanager
def _listening(listener: Callable[[Note], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Collect the notes of the `with` block in a list, without showing them."""
    notes: list[Note] = []
    with _listening(notes.append):
        yield notes


@contextmanager
def once_each() -> Iterator[None]:
    """Pass each note of the block on once, however many points of a sweep give it."""
    outer, seen = _listener.get(), set[str]()

    def pass_on(given: Note) -> None:
        if str(given) not in seen:
            seen.add(str(given))
            outer(given)

    with _listening(pass_on):
        yield
