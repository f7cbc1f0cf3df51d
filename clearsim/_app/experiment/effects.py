"""Refuses a key that the user changed on purpose, by `--set` or a sweep, if it has no effect."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from clearsim._app.experiment.document import value_at
from clearsim._app.experiment.migration import is_stored
from clearsim.io.errors import InputError, Key
from clearsim.io.notes import Note


class Validated(NamedTuple):
    """An experiment, or one run (point) of a sweep, with the notes that validating it gave."""

    data: Mapping[str, Any]
    notes: Sequence[Note]
    swept: Mapping[Key, str]  # the keys that the sweep changes here, each with its file and line


def require_an_effect(overridden: Mapping[Key, str], runs: Sequence[Validated]) -> None:
    """Raise an error for an overridden or swept key that has no effect in any run that has it."""
    for key, place in overridden.items():
        if all(any(key[: len(it)] == it for it in run.swept) for run in runs):
            cause = "this has no effect: the sweep replaces it at every point. Change the sweep."
            raise InputError(cause, key, place)
    swept = {key: place for run in runs for key, place in run.swept.items()}
    # A place is `file:line`. A result folder's copy of a sweep must still run, so it is exempt.
    swept = {key: at for key, at in swept.items() if not is_stored(Path(at.rpartition(":")[0]))}
    for key, place in {**overridden, **swept}.items():
        with_key = (run.notes for run in runs if value_at(run.data, key) is not None)
        if reason := why_no_effect(key, with_key):
            where = " at any point of the sweep" if len(runs) > 1 else ""
            raise InputError(f"this has no effect{where}: {reason}. Leave it out.", key, place)


def why_no_effect(key: Key, notes_by_run: Iterable[Sequence[Note]]) -> str:
    """Give the reason if every run has a note that the key, or a map around it, has no effect."""
    reasons = [
        next((it.unused for it in notes if it.unused and key[: len(it.key)] == it.key), "")
        for notes in notes_by_run
    ]
    return reasons[0] if reasons and all(reasons) else ""
