"""A result folder while it is written. Its record, `run.json`, says whose it is and how far."""

import json
import platform
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.results import files
from clearsim._version import __version__
from clearsim.io.errors import InputError

RECORD = "run.json"
JOURNAL = "study.journal"
LEDGER = "simulations.jsonl"
LIBRARY = "plotly.min.js"
POINTS = "points"

_INPUTS = "inputs"
_FILES = ("experiment.yaml", "summary.json", "report.html", JOURNAL, LEDGER, LIBRARY)
_LIBRARIES = (
    "numpy",
    "numba",
    "salabim",
    "optuna",
    "pandas",
    "pyarrow",
    "pulp",
    "highspy",
    "scipy",
)


@dataclass(frozen=True)
class Folder:
    path: Path
    is_point: bool = False  # of a sweep, whose folder holds the inputs for all

    def point(self, digest: str) -> "Folder":
        return Folder(self.path / POINTS / digest[:12], is_point=True)

    def table(self, name: str) -> Path:
        return self.path / f"{name}.parquet"

    def record(self) -> dict[str, Any]:
        return files.read_json(self.path / RECORD) if (self.path / RECORD).is_file() else {}

    def is_finished(self, digest: str) -> bool:
        record = self.record()
        kept = (self.table(name).is_file() for name in record.get("tables", ()))
        return bool(record.get("finished")) and record["identity"] == digest and all(kept)

    @contextmanager
    def claimed(self, identity: str, force: bool, say: Callable[[str], None]) -> Iterator[None]:
        """Keep other processes out, and refuse a folder that holds something else."""
        if any(place.is_file() for place in (self.path, *self.path.parents)):
            raise InputError("a file is in the way of this folder.", place=str(self.path))
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Another process is writing {self.path}. Waiting for it to end.")
            lock.acquire()
        try:
            if force:
                self._clear()
            else:
                self._check_owner(identity)
            for leftover in self.path.glob(f".*{files.PARTIAL}"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def begin(self, snapshot: Snapshot, identity: str) -> None:
        before = self.record()
        if before.get("versions") != _versions():
            (self.path / LEDGER).unlink(missing_ok=True)
        self._write_record({
            "format_version": files.FORMAT_VERSION,
            "identity": identity,
            "finished": False,
            "tables": before.get("tables", []),
            "versions": _versions(),
            "inputs": {name: file.digest for name, file in snapshot.files.items()},
        })  # fmt: skip
        if not self.is_point:
            self._keep_inputs(snapshot)
        inputs = f"../../{_INPUTS}" if self.is_point else _INPUTS
        files.write_bytes(self.path / "experiment.yaml", snapshot.yaml(inputs).encode())

    def receive(self, written: Mapping[str, bytes]) -> None:
        """Take in a folder that was finished elsewhere. The record comes last."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._write_record(json.loads(written[RECORD]) | {"finished": False})
        for name in sorted(written, key=lambda name: name == RECORD):
            files.write_bytes(self.path / Path(name).name, written[name])

    def write_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            files.write_table(self.table(name), table)

    def finish(self, tables: Iterable[str], **notes: object) -> None:
        record, names = self.record(), list(tables)
        for stale in set(record["tables"]).difference(names):
            self._remove_table(stale)
        self._write_record(record | {"finished": True, "tables": names} | notes)
        (self.path / LEDGER).unlink(missing_ok=True)

    def _keep_inputs(self, snapshot: Snapshot) -> None:
        for name, file in snapshot.files.items():
            copy = self.path / _INPUTS / name
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                files.write_bytes(copy, file.content)

    def _write_record(self, record: dict[str, Any]) -> None:
        files.write_bytes(self.path / RECORD, json.dumps(record, indent=1).encode())

    def _check_owner(self, identity: str) -> None:
        advice = "Choose another --out, or overwrite it with --force."
        if record := self.record():
            if record.get("identity") != identity:
                raise InputError(f"this holds another experiment. {advice}", place=str(self.path))
            return
        for path in self.path.iterdir():
            if path.name in (*_FILES, _INPUTS, POINTS) or path.suffix == ".parquet":
                cause = f'this is no result folder, and it holds "{path.name}". {advice}'
                raise InputError(cause, place=str(self.path))

    def _clear(self) -> None:
        """Remove what an earlier run wrote, and nothing else. The record goes last."""
        try:
            record = self.record()
        except InputError:
            record = {}
        if "identity" in record:
            self._write_record(record | {"finished": False, "identity": ""})
            for name in record.get("tables", ()):
                self._remove_table(name)
            for name in record.get("inputs", ()):
                (self.path / _INPUTS / Path(name).name).unlink(missing_ok=True)
        for point in self.path.glob(f"{POINTS}/*/{RECORD}"):
            shutil.rmtree(point.parent)
        for name in (*_FILES, RECORD):
            (self.path / name).unlink(missing_ok=True)

    def _remove_table(self, name: str) -> None:
        self.table(Path(name).name).unlink(missing_ok=True)


@cache
def _versions() -> dict[str, str]:
    own = {"clearsim": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
