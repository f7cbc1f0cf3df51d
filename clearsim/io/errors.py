"""Errors that are shown to the user as a message, without a traceback."""

import errno
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

Key = tuple[str | int, ...]  # the path to a value in an experiment, such as ("model", "weeks")

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """The input is wrong. `key` is the experiment's key, and `place` the file and line if known."""

    def __init__(self, cause: str, key: Key = (), place: str = "") -> None:
        super().__init__(cause, key, place)
        self.cause, self.key, self.place = cause, key, place

    def __str__(self) -> str:
        parts = (self.place, ".".join(map(str, self.key)), self.cause)
        return ": ".join(part for part in parts if part)

    def under(self, *parents: str | int) -> "InputError":
        """Return the same error with these parent keys put in front of its key."""
        return self if self.place else InputError(self.cause, (*parents, *self.key))


class RunError(Exception):
    """A run could not be completed, although its input is valid."""


@contextmanager
def under(*parents: str | int) -> Iterator[None]:
    """Put these parent keys in front of the key of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise error.under(*parents) from None


def first_few(texts: Sequence[str], limit: int = 12) -> str:
    """Join the texts with commas. Past the first `limit` of them, say only how many more follow."""
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def listed(names: Iterable[object], limit: int = 12) -> str:
    return first_few([f'"{name}"' for name in names], limit)


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """Write the message for a name that does not exist, and suggest the closest that does."""
    folded = {option.casefold(): option for option in known}
    if close := get_close_matches(name.casefold(), folded, n=1):
        return f'there is no {kind} "{name}". Did you mean "{folded[close[0]]}"?'
    return f'there is no {kind} "{name}".' + (f" Choose from {listed(known)}." if known else "")


def require(kind: str, name: str, known: Collection[str], key: Key) -> int:
    """Return the position of `name` in `known`, or raise an error at `key` if it is not there."""
    if name not in known:
        raise InputError(unknown(kind, name, known), key)
    return list(known).index(name)
