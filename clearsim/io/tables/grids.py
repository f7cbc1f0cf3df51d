"""A file's bytes as rows of cells, before anything is known about their meaning."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from clearsim.io.errors import InputError, unknown
from clearsim.io.inputs import MAX_FILE_BYTES
from clearsim.io.tables.cells import Cell
from clearsim.io.tables.source import TableFile

MAX_CELLS = 200_000_000

Rows = Iterator[tuple[int, list[Cell]]]  # each with its line or row number


class Grid(NamedTuple):
    """One way to read the file: with one delimiter, or as one of its sheets."""

    rows: Callable[[], Rows]
    delimiter: str = ""
    sheet: str = ""


def grids(source: TableFile) -> list[Grid]:
    content = source.file.content
    if content.startswith(b"PAR1"):
        return [Grid(partial(_parquet_rows, source))]
    if content.startswith(b"PK\x03\x04"):
        return _sheets(source)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or encrypted Excel file. Save it as xlsx or CSV."
        raise InputError(cause, place=source.file.name)
    text = source.file.text(source.encoding, "Set the table's encoding")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiters = source.delimiter or (declared[1] if declared else ",;\t|")
    return [Grid(partial(_text_rows, text, mark, source.file.name), mark) for mark in delimiters]


def _clean(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff")) or None
    return None if cell != cell else cell


def _text_rows(text: str, delimiter: str, name: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and any(
                cell.count(delimiter) > 1 and cell.count("\n") > 1 for cell in row
            ):
                raise csv.Error("a quote is not closed, and swallows the rows below it")
            yield line, [_clean(cell) for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot read this row: {error}.", place=f"{name}:{line}") from None


def _parquet_rows(source: TableFile) -> Rows:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(source.file.content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"it has more than {MAX_CELLS:,} cells.", place=source.file.name)
        yield 0, list(file.schema_arrow.names)
        columns = [column.to_pylist() for column in file.read().columns]
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"cannot read it as Parquet: {error}", place=source.file.name) from None
    for number, row in enumerate(zip(*columns, strict=True), 1):
        yield number, [str(cell) if isinstance(cell, list | dict) else _clean(cell) for cell in row]


def _sheets(source: TableFile) -> list[Grid]:
    import openpyxl

    name, content = source.file.name, source.file.content
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MAX_FILE_BYTES:
            raise ValueError("it unpacks to more than the limit of 1 GiB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"cannot read it as an xlsx workbook: {error}.", place=name) from None
    titles = [sheet.title for sheet in values.worksheets]
    if source.sheet is not None and source.sheet not in titles:
        raise InputError(unknown("sheet", source.sheet, titles), place=name)
    return [
        Grid(partial(_sheet_rows, values[title], formulas[title], name), sheet=title)
        for title in titles
        if source.sheet in (None, title)
    ]


def _sheet_rows(values: Cell, formulas: Cell, name: str) -> Rows:
    values.reset_dimensions()
    formulas.reset_dimensions()
    try:
        rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
        for number, (row, written) in enumerate(rows, 1):
            yield (
                number,
                [_shown(cell, formula) for cell, formula in zip(row, written, strict=True)],
            )
    except Exception as error:
        raise InputError(f"cannot read the sheet: {error}.", place=name) from None


def _shown(cell: Cell, formula: Cell) -> Cell:
    """A formula that was never calculated must not pass for a blank, nor `007` for `7`."""
    if cell.value is None:
        return _clean(formula) if cell.data_type == "n" else None
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return _clean(cell.value)
