"""Errors that a user is shown as a message, with no traceback of ours."""

import errno
from collections.abc import Collection, Iterable
from difflib import get_close_matches

Key = tuple[str | int, ...]

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input. `key` is where in the experiment; `place` is the file and line, once known."""

    def __init__(self, cause: str, key: Key = (), place: str = "") -> None:
        super().__init__(cause, key, place)
        self.cause, self.key, self.place = cause, key, place

    def __str__(self) -> str:
        parts = (self.place, ".".join(map(str, self.key)), self.cause)
        return ": ".join(part for part in parts if part)

    def under(self, *parents: str | int) -> "InputError":
        """The same error, seen from further up in the experiment."""
        return self if self.place else InputError(self.cause, (*parents, *self.key))


class RunError(Exception):
    """A run that could not be completed, although its input is sound."""


def listed(names: Iterable[object], most: int = 12) -> str:
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """The cause for a name that does not exist, with the likeliest fix."""
    folded = {option.casefold(): option for option in known}
    if close := get_close_matches(name.casefold(), folded, n=1):
        return f'there is no {kind} "{name}". Did you mean "{folded[close[0]]}"?'
    return f'there is no {kind} "{name}".' + (f" Choose from {listed(known)}." if known else "")


def require(kind: str, name: str, known: Collection[str], key: Key) -> int:
    """The position of `name` among `known`."""
    if name not in known:
        raise InputError(unknown(kind, name, known), key)
    return list(known).index(name)
