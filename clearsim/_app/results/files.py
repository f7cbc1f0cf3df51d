"""Reads and writes result files. A file is written completely or not at all."""

import glob
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from clearsim.io.errors import InputError

FORMAT_VERSION = 1
PARTIAL = ".partial"
REMEDY = "To restore it, run the command that made these results again."

_VERSION_KEY = b"clearsim.format_version"
_PAGE_MARK = b'<meta name="clearsim" content="'
_SECTION_KEYS = {"title", "text", "brief", "table", "figure"}
_TABLE_KEYS = {"columns", "numeric", "rows", "more"}
_HEAD_BYTES = 400  # A page's meta tag is within this many bytes of its start.


class LaterFormatError(InputError):
    """A later release of clearsim wrote these results, so they must not be treated as damaged."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` if the block raises no error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        _remove_orphans(path)
        yield partial
        partial.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def _remove_orphans(path: Path) -> None:
    """Remove the temporary versions of this file that killed processes left behind."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.*{PARTIAL}"):
        process = partial.name.removesuffix(PARTIAL).removeprefix(f".{path.name}.")
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file, which replaces `path` if the block raises no error."""
    with replacing(path) as partial, partial.open("wb") as file:
        yield file


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def link(source: Path, path: Path) -> None:
    """Replace `path` with a hard link to `source` or a copy of it, flushed to the disk first."""
    with replacing(path) as partial:
        try:
            partial.hardlink_to(source)
        except OSError:  # not every file system has links
            shutil.copyfile(source, partial)
        with partial.open("rb+") as file:
            os.fsync(file.fileno())


def remove_partials(folder: Path) -> None:
    """Remove the temporary files that a killed run left half written."""
    for path in folder.glob(f".*{PARTIAL}"):
        if re.fullmatch(r"\..+\.(parquet|json|yaml|html|js|journal)\.\d+", path.stem):
            path.unlink()


def is_table(path: Path) -> bool:
    try:
        _read(path)
    except LaterFormatError:
        raise
    except InputError:
        return False
    return True


def is_summary(path: Path) -> bool:
    """Say whether the file is a `summary.json` with all that a report is made from."""
    try:
        sections = (given := read_json(path))["sections"]
        tables = [section["table"] for section in sections if section.keys() >= _SECTION_KEYS]
        return (
            all(isinstance(given[key], str) for key in ("title", "description", "headline"))
            and len(tables) == len(sections)
            and all(table.keys() >= _TABLE_KEYS for table in tables if table)
        )
    except (InputError, KeyError, TypeError, AttributeError):
        return False


def page_owner(path: Path) -> str | None:
    """Return the command that a clearsim page names in its meta tag, or None for other files."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        _, found, rest = file.read(_HEAD_BYTES).partition(_PAGE_MARK)
    return rest.partition(b'"')[0].decode(errors="replace") if found else None


def is_by_clearsim(path: Path) -> bool:
    """Say whether the content shows that clearsim wrote the file."""
    if path.suffix == ".parquet":
        try:
            with pa.OSFile(str(path)) as file:
                return _VERSION_KEY in (pq.read_schema(file).metadata or {})
        except (OSError, pa.ArrowException):
            return False
    if path.suffix == ".html":
        return page_owner(path) is not None
    return path.suffix in (".journal", ".jsonl", ".js") or is_summary(path)


def in_the_way(path: Path) -> InputError:
    cause = "clearsim did not write this, and will not replace it. Move it, or change --out."
    return InputError(cause, place=str(path))


def check_replaceable(path: Path) -> None:
    """Refuse to replace a user's own file with one that has the same name."""
    if os.path.lexists(path) and not is_by_clearsim(path):
        raise in_the_way(path)


def check_output(path: Path, is_earlier_output: bool, force: bool) -> None:
    """Let a command replace its own unedited output, and any other file only with `--force`."""
    if os.path.lexists(path) and not (is_earlier_output or (force and path.is_file())):
        cause = "this is here already, and this command did not write it, or it was edited since."
        raise InputError(f"{cause} Change --out, or overwrite it with --force.", place=str(path))


def check_version(version: str, path: Path) -> None:
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        cause = f"this has format version {version}, from a later clearsim. Upgrade to open it."
        raise LaterFormatError(cause, place=str(path))


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"this file cannot be read: {error}.", place=str(path)) from None


def arrow_table(frame: pd.DataFrame) -> Any:
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    return table.replace_schema_metadata({_VERSION_KEY: str(FORMAT_VERSION)})


def write_table(path: Path, frame: pd.DataFrame) -> None:
    with writing(path) as file:
        pq.write_table(arrow_table(frame), file)


def read_table(path: Path) -> pd.DataFrame:
    return read_joined([path])[0]


def read_joined(paths: Iterable[Path]) -> tuple[pd.DataFrame, list[int]]:
    """Return the tables concatenated, and the length of each."""
    tables = [_read(path) for path in paths]
    joined = pa.concat_tables(tables, promote_options="permissive").combine_chunks()
    return joined.to_pandas(use_threads=False), [len(table) for table in tables]


def check_table(path: Path) -> None:
    """Refuse a table that is missing or cut short. Only its footer is read."""
    with _opened(path):
        pass


def _read(path: Path) -> Any:
    with _opened(path) as table:
        check_version((table.schema_arrow.metadata or {}).get(_VERSION_KEY, b"1").decode(), path)
        return table.read(use_threads=False)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # An Arrow thread that still holds a Python file can abort the interpreter as it exits.
        with pa.OSFile(str(path)) as file:
            yield pq.ParquetFile(file, pre_buffer=False)
    except (OSError, pa.ArrowException) as error:
        reason = f"cannot be read: {str(error).rstrip('.')}" if path.exists() else "is missing"
        raise InputError(f"this table {reason}. {REMEDY}", place=str(path)) from None
