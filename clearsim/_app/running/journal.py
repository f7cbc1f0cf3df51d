"""What a search keeps on disk: its scores, to resume from, and its study, to look at."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import optuna
from optuna.storages.journal import BaseJournalBackend, JournalStorage

from clearsim.optimizers.exploration import Trial
from clearsim.optimizers.problem import Space
from clearsim.optimizers.samplers import quiet


class Ledger:
    """A search's memory, a JSON line an entry."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._entries: dict[str, Any] = {}
        file.seek(0)
        whole = 0
        for line in file:
            try:
                self._entries.update(json.loads(line if line.endswith(b"\n") else b""))
            except ValueError:  # cut short by a kill or a full disk
                break
            whole += len(line)
        file.truncate(whole)

    def get(self, key: str, /) -> Any:
        return self._entries.get(_short(key))

    def __setitem__(self, key: str, value: Any, /) -> None:
        self._entries[_short(key)] = value
        self._file.write(json.dumps({_short(key): value}).encode() + b"\n")
        self._file.flush()


def _short(key: str) -> str:
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()


class _Backend(BaseJournalBackend):
    """Optuna's journal format, without its lock file and its sync for each line.

    The folder is locked already, and a resumed search writes its journal anew.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._unread: list[dict[str, Any]] = []

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        logs, self._unread = self._unread, []
        return logs

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = [json.dumps(log, separators=(",", ":")) for log in logs]
        self._file.write("".join(f"{line}\n" for line in lines).encode())
        self._file.flush()
        self._unread += map(json.loads, lines)


class Journal:
    def __init__(self, file: BinaryIO, name: str, space: Space, objectives: int) -> None:
        self._ranges = dict(space.ranges)
        with quiet():
            self.study = optuna.create_study(
                study_name=name,
                storage=JournalStorage(_Backend(file)),
                directions=["minimize"] * max(objectives, 1),
                sampler=optuna.samplers.RandomSampler(),
            )

    def add(self, trial: Trial) -> None:
        rating = trial.rating
        frozen = optuna.trial.create_trial(
            params=trial.plan.params,
            distributions=self._ranges,
            values=list(rating.objectives or [rating.objective]),
            constraints=rating.constraints,
            user_attrs={"stage": "decided" if rating.decided else "screened"},
        )
        self.study.add_trial(frozen)


@contextmanager
def journal(path: Path, name: str, space: Space, objectives: int) -> Iterator[Journal]:
    with path.open("wb") as file:
        yield Journal(file, name, space, objectives)
