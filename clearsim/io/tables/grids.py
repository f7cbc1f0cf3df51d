"""A file's bytes as rows of cells, before anything is known about their meaning."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from clearsim.io.cells import Cell
from clearsim.io.errors import InputError, unknown
from clearsim.io.inputs import MAX_FILE_BYTES
from clearsim.io.tables.containers import ZIP, unpacked
from clearsim.io.tables.source import TableFile

MAX_CELLS = 200_000_000
_BULK_LINES = 2000  # from which it pays to hand a text file to Arrow
_TAIL_LINES = 30  # that are read one by one even so, since a footer may be among them
_LATEST = 6 * 10**16  # microseconds from 1970 to either side, beyond which a date is a placeholder
_END = "\0"  # a last line that no text file has: an open quote swallows it

Rows = Iterator[tuple[int, list[Cell]]]  # each with its line or row number


class Grid(NamedTuple):
    """One way to read the file: with one delimiter, or as one of its sheets."""

    rows: Callable[[int], Rows]  # those after a line
    delimiter: str = ""
    sheet: str = ""
    # From the header's line and width: Arrow arrays of the lines that follow it, or none.
    bulk: Callable[[int, int], list[Any]] = lambda line, width: []


_EPOCHS = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}  # of the two date systems


def grids(source: TableFile) -> list[Grid]:
    file, is_chosen = unpacked(source.file, source.sheet)
    source = source.model_copy(update={"file": file} | ({"sheet": None} if is_chosen else {}))
    if file.content.startswith(b"PAR1"):
        names, columns = _parquet(source)
        bulk = columns if columns and len(columns[0]) > _BULK_LINES else []
        return [
            Grid(
                partial(_parquet_rows, names, columns), bulk=lambda line, width: bulk * (line == 1)
            )
        ]
    if file.content.startswith(ZIP):
        return _sheets(source)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or encrypted Excel file. Save it as xlsx or CSV."
        raise InputError(cause, place=file.name)
    text = file.text(source.encoding, "Set the table's encoding")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiters = source.delimiter or (declared[1] if declared else ",;\t|")
    return [
        Grid(partial(_text_rows, text, mark, file.name), mark, bulk=partial(_text_bulk, text, mark))
        for mark in delimiters
    ]


def _clean(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff")) or None
    return None if cell != cell else cell


def _cleaned(column: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pc.all(pc.string_is_ascii(column)).as_py():
        return pa.array(map(_clean, column.to_pylist()), pa.string())
    trimmed = pc.ascii_trim_whitespace(column)
    is_blank = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(is_blank, None, trimmed) if is_blank.true_count else trimmed


def _ends_in_newlines(text: str) -> bool:
    return "\r" not in text or text.count("\r") == text.count("\r\n")


def _lines(text: str, after: int) -> Iterator[str]:
    """Give the lines after so many. Those near the end are found from there, which is quicker."""
    start = 0
    if after > _BULK_LINES and _ends_in_newlines(text):
        start = len(text)
        for _ in range(text.count("\n") - after + 1):
            start = text.rfind("\n", 0, start)
        start, after = start + 1, 0
    found = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+").finditer(text, start)
    return (line[0] for line in islice(found, after, None))


def _text_rows(text: str, delimiter: str, name: str, after: int) -> Rows:
    lines = chain(_lines(text, after), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, before = after + 1, list[str]()
    try:
        for row in reader:
            if row == [_END]:
                return
            if after + reader.line_num > line and _swallows(row, before, delimiter):
                raise csv.Error("a quote is not closed, and swallows the rows below it")
            yield line, [_clean(cell) for cell in row]
            line, before = after + reader.line_num + 1, row or before
    except csv.Error as error:
        raise InputError(f"cannot read this row: {error}.", place=f"{name}:{line}") from None


def _swallows(row: list[str], before: list[str], delimiter: str) -> bool:
    """A cell of several lines may be a note, unless one of those is shaped like a record."""

    def shape(cells: list[str]) -> list[bool]:
        return [cell.lstrip(' "')[:1].isdigit() for cell in cells]

    for at, cell in enumerate(row):
        for line_shape in (shape(line.split(delimiter)) for line in cell.splitlines()[1:]):
            is_like_this = (
                len(line_shape) > at and any(line_shape[:at]) and line_shape[:at] == shape(row[:at])
            )
            if is_like_this or (any(line_shape) and line_shape == shape(before)):
                return True
    return row[-1].endswith(_END)


def _text_bulk(text: str, delimiter: str, line: int, width: int) -> list[Any]:
    count = text.count("\n") - line - _TAIL_LINES
    if count < _BULK_LINES or not delimiter.isascii() or not _ends_in_newlines(text):
        return []
    if '"' in text and f'{delimiter} "' in text:  # Arrow takes a quote after a space for text
        return []
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    start, end = sum(map(len, islice(_lines(text, 0), line))), len(text)
    for _ in range(_TAIL_LINES + 1):
        end = text.rfind("\n", 0, end)
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text[start : end + 1].encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return []
    return (
        [_cleaned(column.combine_chunks()) for column in table.columns]
        if len(table) == count
        else []
    )


def _parquet(source: TableFile) -> tuple[list[str], list[Any]]:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(source.file.content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"it has more than {MAX_CELLS:,} cells.", place=source.file.name)
        columns = [
            _plain(column.combine_chunks(), source.time_zone) for column in file.read().columns
        ]
        return list(file.schema_arrow.names), columns
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"cannot read it as Parquet: {error}", place=source.file.name) from None


def _plain(column: Any, zone: str | None) -> Any:
    """Times in a named zone are put on its clock. What Python cannot hold becomes blank or text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.dictionary_decode(), zone)
    if pa.types.is_timestamp(kind):
        is_utc = kind.tz in ("UTC", "Etc/UTC", "+00:00") and not zone
        column = column.cast(pa.timestamp("us", kind.tz and (zone or kind.tz)), safe=False)
        is_real = pc.less(pc.abs(column.cast(pa.int64())), _LATEST)
        column = pc.if_else(is_real, column, None)
        return pc.local_timestamp(column) if kind.tz and not is_utc else column
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _cleaned(column.cast(pa.string()))
    if pa.types.is_floating(kind):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_duration(kind):
        return column.cast(pa.duration("us"), safe=False)
    if pa.types.is_integer(kind):
        return column
    try:
        cells = column.to_pylist()
    except (OverflowError, ValueError):
        return pa.array(["(out of range)"] * len(column))
    return (
        pa.array([None if c is None else str(c) for c in cells], pa.string())
        if pa.types.is_nested(kind)
        else column
    )


def _parquet_rows(names: list[str], columns: list[Any], after: int) -> Rows:
    """The names are on line 1, as in a text file."""
    if after < 1:
        yield 1, list(map(_clean, names))
    for first in range(max(after - 1, 0), len(columns[0]) if columns else 0, _BULK_LINES):
        rows = zip(
            *(column.slice(first, _BULK_LINES).to_pylist() for column in columns), strict=True
        )
        yield from enumerate(map(list, rows), first + 2)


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


def _sheet_rows(values: Cell, formulas: Cell, name: str, after: int) -> Rows:
    values.reset_dimensions()
    formulas.reset_dimensions()
    try:
        rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
        for number, (row, written) in islice(enumerate(rows, 1), after, None):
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
    if isinstance(cell.value, datetime) and cell.value.year in _EPOCHS:  # 24:00, or longer
        epoch = _EPOCHS[cell.value.year]
        if (epoch.year == 1904) == (cell.parent.parent.epoch.year == 1904):
            return cell.value - epoch
    return _clean(cell.value)
