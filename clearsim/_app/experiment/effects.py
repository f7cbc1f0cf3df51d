"""Refuses a key that the user changed on purpose, by `--set` or a sweep, if it has no effect."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from clearsim._app.experiment.document import value_at
from clearsim._app.experiment.migration import is_stored
from clearsim.io.errors import InputError, Key
from clearsim.io.notes import Note


class Validated(NamedTuple):
    """An experiment, or a point of a sweep."""

    data: Mapping[str, Any]
    notes: Sequence[Note]
    swept: Mapping[Key, str]  # the keys that the sweep changes here, each with its place


def require_an_effect(overridden: Mapping[Key, str], runs: Sequence[Validated]) -> None:
    """Raise an error for an overridden or swept key that has no effect in any run that has it."""
    for key, place in overridden.items():
        if all(any(key[: len(it)] == it for it in run.swept) for run in runs):
            cause = "this has no effect: the sweep replaces it at every point. Change the sweep."
            raise InputError(cause, key, place)
    swept = {key: place for run in runs for key, place in run.swept.items()}
    swept = {key: at for key, at in swept.items() if not is_stored(Path(at.rpartition(":")[0]))}
    for key, place in {**overridden, **swept}.items():
        holding = (run for run in runs if value_at(run.data, key) is not None)
        reasons = (_reason(key, run.notes) for run in holding)
        if (reason := next(reasons, "")) and all(reasons):
            where = " at any point of the sweep" if len(runs) > 1 else ""
            raise InputError(f"this has no effect{where}: {reason}. Leave it out.", key, place)


def _reason(key: Key, notes: Iterable[Note]) -> str:
    """Say why the key, or a map around it, has no effect, if a note says so."""
    return next((it.unused for it in notes if it.unused and key[: len(it.key)] == it.key), "")
