"""Manages a result folder while it is written: locking, resuming and replacing.

clearsim deletes or replaces only the files that the folder's record (`run.json`) lists, and only
once their replacements exist. A run that replaces another is written to a hidden subfolder, and
moved up when it ends. An *identity* is the hash of an experiment. A sweep has a subfolder for each
*point*, which is the run for one combination of values. `say` shows a message to the user.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from clearsim._app.experiment import migration
from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.results import files
from clearsim._app.results.record import (
    CACHE,
    EXPERIMENT,
    INPUTS,
    JOURNAL,
    LIBRARY,
    POINTS,
    RECORD,
    REPORT,
    SUMMARY,
    Record,
    hashed,
    versions,
)
from clearsim.io.errors import InputError

_REPLACEMENT = ".replacement"
_SECOND_EXPERIMENT = "experiment.stored.yaml"  # used if experiment.yaml is the user's own file
_OUR_NAMES = (EXPERIMENT, SUMMARY, REPORT, JOURNAL, CACHE, LIBRARY, INPUTS, POINTS)
_ADVICE = "Choose another --out, or overwrite it with --force."


@dataclass(frozen=True)
class Folder:
    path: Path
    is_point: bool = False  # A sweep's point has no inputs of its own: the sweep's folder has them.

    def point(self, digest: str) -> "Folder":
        return Folder(self.path / POINTS / digest[:12], is_point=True)

    def points(self) -> list["Folder"]:
        found = (Folder(path, is_point=True) for path in sorted(self.path.glob(f"{POINTS}/*/")))
        return [it for it in found if re.fullmatch("[0-9a-f]{12}", it.path.name) and it.record()]

    def table(self, name: str) -> Path:
        return self.path / f"{name}.parquet"

    def record(self) -> Record | None:
        """Return the folder's record, or None if it is missing or damaged."""
        try:
            record = Record.read(self.path)
        except files.LaterFormatError:
            raise
        except InputError:
            return None
        if not record or record.is_current:
            return record
        identity = migration.identity(record.identity, record.inputs, self.path)
        return replace(record, identity=identity)

    def damage(self) -> str:
        """Return the path of a file that is missing or changed, or "" if the run is intact."""
        record = self.record()
        assert record
        for name, digest in record.owned().items():
            path = self.path / name
            if name.endswith(".parquet") and not digest:
                is_intact = files.is_table(path)
            elif name == SUMMARY and not digest:
                is_intact = files.is_summary(path)
            elif name in (EXPERIMENT, _SECOND_EXPERIMENT):  # it may have been edited on purpose
                is_intact = path.is_file()
            elif name.startswith(f"{INPUTS}/") and self.is_point:
                is_intact = True
            else:
                is_intact = not digest or hashed(path) == digest
            if not is_intact:
                return str(path)
        return ""

    def is_done(self, digest: str) -> bool:
        """Say whether it holds these results, complete and made by this same code."""
        record = self.record()
        matches = record and record.finished and record.is_current and record.identity == digest
        return bool(record and matches and record.is_final) and not self.damage()

    @contextmanager
    def locked(self, say: Callable[[str], None]) -> Iterator[None]:
        """Lock the folder against other processes, waiting for one that has it."""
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
            files.remove_partials(self.path)
            yield
        finally:
            lock.release()

    def holds(self, identity: str, say: Callable[[str], None]) -> bool:
        """Say whether these results are here, finished and intact, and are not being replaced."""
        record, pending = self.record(), self._replacement().record()
        if not (record and record.finished and record.is_final) or record.identity != identity:
            return False
        if pending and pending.identity == identity:
            return False
        if damaged := self.damage():
            say(f"{damaged} is damaged or missing, and is made again.")
        return not damaged

    @contextmanager
    def writing(
        self, snapshot: Snapshot, identity: str, force: bool, say: Callable[[str], None]
    ) -> Iterator["Folder"]:
        """Give the folder in which the caller writes the run and then calls `finish`.

        That is this folder if it is new or the run resumes, and otherwise a hidden subfolder.
        `force` starts afresh, unless it resumes an interrupted replacement or forced run.
        """
        record, staged = self.record(), self._replacement()
        pending = staged.record()
        is_staged = bool(pending and pending.identity == identity)
        if not force and not is_staged:
            self._check_same_experiment(snapshot, identity)
        if record and record.identity == identity and not record.is_current and not force:
            say(
                f"{self.path} was begun by clearsim {record.release}, whose numbers may differ, so "
                "its work is done again. Its files stay until then."
            )
        is_fresh = not record and not self._taken_names()
        is_same = record and record.identity == identity and record.is_current and not is_staged
        may_resume = not force or (record and record.forced and not record.finished)
        if is_fresh or (is_same and may_resume):
            self.begin(snapshot, identity, force)
            yield self
            return
        self._check_replaceable([SUMMARY, REPORT, RECORD, "metrics.parquet", "runs.parquet"])
        if not (is_staged and pending and pending.is_current):
            shutil.rmtree(staged.path, ignore_errors=True)
        staged.begin(snapshot, identity, force)
        yield staged
        self.take_over(staged, say)
        shutil.rmtree(staged.path)

    def reserve(self, *names: str) -> None:
        """List files as clearsim's own, before they are written."""
        record = self.record()
        assert record
        self._check_replaceable(names)
        listed = record.files | dict.fromkeys(names, "")
        replace(record, files=listed).write(self.path)

    def receive(self, written: Mapping[str, bytes]) -> None:
        """Store the files of a run that was finished on a cluster. The record is written last."""
        unfinished = json.loads(written[RECORD]) | {"finished": False}
        files.write_bytes(self.path / RECORD, json.dumps(unfinished).encode())
        for name in sorted(written, key=lambda name: name == RECORD):
            files.write_bytes(self.path / Path(name).name, written[name])

    def write_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.reserve(SUMMARY, REPORT, *(f"{name}.parquet" for name in tables))
        for name, table in tables.items():
            files.write_table(self.table(name), table)

    def finish(self, tables: Iterable[str], seconds: float, is_final: bool = True) -> None:
        """Mark the run as finished. Unless it is final, the same command continues its work."""
        record, names = self.record(), list(tables)
        assert record
        checked = [SUMMARY, *(f"{name}.parquet" for name in names)]
        # Drop the tables that this run did not write. The cache stays only if work remains.
        stale = [name for name in record.files if name.endswith(".parquet") or name == CACHE]
        listed = {name: digest for name, digest in record.files.items() if name not in stale}
        listed |= {name: hashed(self.path / name) for name in checked}
        for name in set(stale) - set(checked) - {CACHE}:
            (self.path / name).unlink(missing_ok=True)
        if CACHE in stale and not is_final:
            listed[CACHE] = ""
        done = replace(record, finished=True, tables=names, files=listed, seconds=round(seconds, 3))
        replace(done, is_final=record.is_final and is_final).write(self.path)
        if CACHE in stale and is_final:
            (self.path / CACHE).unlink(missing_ok=True)

    def _replacement(self) -> "Folder":
        return Folder(self.path / _REPLACEMENT, self.is_point)

    def begin(self, snapshot: Snapshot, identity: str, force: bool) -> None:
        """Record that the run has begun, and store its experiment and its input files."""
        before = self.record() or Record()
        listed = dict(before.files)
        if before.versions != versions() and CACHE in listed:
            (self.path / CACHE).unlink(missing_ok=True)
        text = self._stored_text(snapshot)
        name = self._name_for_experiment(text)
        replace(
            before,
            identity=identity,
            finished=False,
            is_final=True,
            forced=force or (before.forced and not before.finished),
            versions=versions(),
            inputs=before.inputs | {place: file.digest for place, file in snapshot.files.items()},
            files=listed | {name: hashlib.sha256(text).hexdigest()},
        ).write(self.path)
        for place, file in () if self.is_point else snapshot.files.items():
            if hashed(copy := self.path / INPUTS / place) != file.digest:
                files.write_bytes(copy, file.content)
        files.write_bytes(self.path / name, text)

    def _stored_text(self, snapshot: Snapshot) -> bytes:
        return snapshot.yaml(f"../../{INPUTS}" if self.is_point else INPUTS).encode()

    def _name_for_experiment(self, text: bytes) -> str:
        """Choose the stored experiment's name, so that it replaces no file that the user edited."""
        for name in (EXPERIMENT, _SECOND_EXPERIMENT):
            path = self.path / name
            if not path.exists() or path.read_bytes() == text or self._owns(name):
                return name
        raise files.in_the_way(self.path / _SECOND_EXPERIMENT)

    def _owns(self, name: str) -> bool:
        """Say whether clearsim wrote this file, so that it may be replaced or deleted."""
        path = self.path / name
        if (record := self.record()) is None:
            return self._has_clearsim_tables() and (name == RECORD or files.is_by_clearsim(path))
        digest = record.owned().get(name)
        # A changed table or summary counts as damaged. Any other changed file is now the user's.
        if digest and not name.endswith((".parquet", SUMMARY)):
            return hashed(path) == digest
        return name == RECORD or digest is not None

    def _has_clearsim_tables(self) -> bool:
        return any(files.is_by_clearsim(self.table(name)) for name in ("runs", "metrics"))

    def _taken_names(self) -> list[str]:
        names, ours = sorted(path.name for path in self.path.iterdir()), (RECORD, *_OUR_NAMES)
        return [name for name in names if name in ours or name.endswith(".parquet")]

    def _check_same_experiment(self, snapshot: Snapshot, identity: str) -> None:
        if record := self.record():
            if record.identity != identity:
                raise InputError(f"this holds another experiment. {_ADVICE}", place=str(self.path))
        elif taken := self._taken_names():
            stored = self.path / EXPERIMENT
            is_same = stored.is_file() and stored.read_bytes() == self._stored_text(snapshot)
            if not (self.is_point or (is_same and self._has_clearsim_tables())):
                cause = f'this is not a result folder, and it holds "{taken[0]}". {_ADVICE}'
                raise InputError(cause, place=str(self.path))

    def _check_replaceable(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and not self.is_point and not self._owns(name):
                raise files.in_the_way(self.path / name)

    def take_over(self, staged: "Folder", say: Callable[[str], None]) -> None:
        """Replace this run with `staged`. Files are linked, not moved, so that this can resume."""
        old, new = self.record(), staged.record()
        assert new and new.finished and new.files
        moves = {name: name for name in new.owned() if (staged.path / name).is_file()}
        moves[EXPERIMENT] = self._name_for_experiment((staged.path / EXPERIMENT).read_bytes())
        if moves[EXPERIMENT] != EXPERIMENT:
            say(f"Your {self.path / EXPERIMENT} is kept. The run's own is {_SECOND_EXPERIMENT}.")
        differing = (
            to for name, to in moves.items() if hashed(self.path / to) != hashed(staged.path / name)
        )
        self._check_replaceable(name for name in differing if not name.startswith(f"{INPUTS}/"))
        stale = [name for name in (old.owned() if old else ()) if self._owns(name)]
        new = replace(new, files={moves.get(name, name): it for name, it in new.files.items()})
        # Until the links are made, the record lists both runs' files, so either may be replaced.
        old_and_new = dict.fromkeys([*stale, *moves.values()], "")
        replace(new, finished=False, files=old_and_new).write(self.path)
        for name, target in moves.items():
            files.link(staged.path / name, self.path / target)
        finished = [point for point in staged.points() if (it := point.record()) and it.finished]
        for point in finished:
            self.point(point.path.name).take_over(point, say)
        for point in self.points():
            if staged.point(point.path.name) not in finished:
                point.discard()
        self._remove(set(stale) - set(moves.values()))
        new.write(self.path)

    def discard(self) -> None:
        """Remove what clearsim wrote here, and the folder if that was all."""
        record = self.record()
        assert record
        self._remove([*filter(self._owns, record.owned()), ".lock", RECORD])

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)
            for folder in Path(name).parents:
                with suppress(OSError):  # A folder that is not empty stays.
                    (self.path / folder).rmdir()
