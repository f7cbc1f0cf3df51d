"""Defines `run.json`, which records a result folder's experiment, its progress and its files."""

import hashlib
import json
import platform
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from clearsim._app.experiment import migration
from clearsim._app.results import files
from clearsim._version import __version__, code_digest
from clearsim.io.errors import InputError

RECORD = "run.json"
EXPERIMENT = "experiment.yaml"
SUMMARY = "summary.json"
REPORT = "report.html"
JOURNAL = "study.journal"  # a search's trials, as an Optuna journal
CACHE = "simulations.jsonl"  # a search's simulation results, from which it resumes
LIBRARY = "plotly.min.js"  # the copy of Plotly that the reports of a sweep's points share
INPUTS = "inputs"
POINTS = "points"  # the subfolder with a sweep's runs, one for each combination of values

_VERSIONED = "numpy numba salabim optuna pandas pyarrow pulp highspy scipy"


@dataclass(frozen=True)
class Record:
    format_version: int = files.FORMAT_VERSION
    identity: str = ""  # the hash of the experiment
    finished: bool = False
    is_final: bool = True  # This is false if the computation of a lower bound was interrupted.
    forced: bool = False  # If --force began the run, --force also resumes it.
    tables: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # the hash of each input file
    # Every other file that clearsim wrote or is about to, with its hash where that is checked.
    files: dict[str, str] = field(default_factory=dict)
    seconds: float | None = None  # how long the run took

    @classmethod
    def read(cls, folder: Path) -> "Record | None":
        path = folder / RECORD
        if not path.is_file():
            return None
        given = migration.record(files.read_json(path), folder)
        record = cls(**{it.name: given[it.name] for it in fields(cls) if it.name in given})
        shapes = ((record.tables, list), (record.versions, dict), (record.inputs, dict))
        if not record.versions or not all(isinstance(value, kind) for value, kind in shapes):
            raise InputError("this is not the record of a clearsim run.", place=str(path))
        files.check_version(str(record.format_version), path)
        return record

    def write(self, folder: Path) -> None:
        files.write_bytes(folder / RECORD, json.dumps(asdict(self), indent=1).encode())

    @property
    def release(self) -> str:
        code = self.versions.get("code")
        return f"{self.versions.get('clearsim')}{f' (code {code})' if code else ''}"

    @property
    def is_current(self) -> bool:
        """Say whether it was written by the version and the code that are running now."""
        return all(self.versions.get(name) == versions()[name] for name in ("clearsim", "code"))

    def owned(self) -> dict[str, str]:
        """Give the files that are clearsim's own, by path, each with its hash or else ""."""
        listed = {f"{name}.parquet": "" for name in self.tables}
        listed |= {f"{INPUTS}/{name}": digest for name, digest in self.inputs.items()}
        listed |= self.files
        return {name: digest for name, digest in listed.items() if _stays_inside(name)}


@cache
def versions() -> dict[str, str]:
    known = {"clearsim": __version__, "code": code_digest(), "python": platform.python_version()}
    return known | {name: version(name) for name in _VERSIONED.split()}


def hashed(path: Path) -> str:
    """Give the hash of a file's content, or "" if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return not path.is_absolute() and ".." not in path.parts and ":" not in name
