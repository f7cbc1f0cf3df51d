"""Result files. Each is written whole or not at all."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearsim.io.errors import InputError

FORMAT_VERSION = 1
PARTIAL = ".partial"

_VERSION_KEY = b"clearsim.format_version"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` if the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` if the block ends well."""
    with replacing(path) as partial, partial.open("wb") as file:
        yield file


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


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
    """The tables one below the other, and the length of each."""
    tables = [_read(path) for path in paths]
    joined = pa.concat_tables(tables, promote_options="permissive").combine_chunks()
    return joined.to_pandas(use_threads=False), [len(table) for table in tables]


def _read(path: Path) -> Any:
    try:
        # An Arrow thread that still holds a Python file can abort the interpreter as it exits.
        with pa.OSFile(str(path)) as file:
            table = pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"this table cannot be read: {error}", place=str(path)) from None
    version = (table.schema.metadata or {}).get(_VERSION_KEY, b"1").decode()
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        cause = f"this has format version {version}, from a later clearsim. Upgrade to open it."
        raise InputError(cause, place=str(path))
    return table
