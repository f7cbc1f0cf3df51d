"""Turns a user's CSV, xlsx or Parquet file into rows of cells, before its header is known."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clearsim.io.cells import Cell
from clearsim.io.errors import InputError, unknown
from clearsim.io.inputs import MAX_FILE_BYTES
from clearsim.io.tables.containers import ZIP, unpacked
from clearsim.io.tables.delimited import END, MAX_CELLS, records
from clearsim.io.tables.source import TableFile
from clearsim.sim.arrays import Ints

_BULK_LINES = 2000  # From this many lines on, it is faster to keep the columns as Arrow arrays.
_TAIL_LINES = 30  # The last lines are always read one by one, since they may include a footer.
_OPENING = re.compile(r"(?:\s*[^\r\n]*){,200}")  # the lines among which a header is looked for
_MAX_DATE = 6 * 10**16  # A date more than this many microseconds from 1970 is a placeholder.
_EPOCHS = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}  # Excel's date origins

Rows = Iterator[tuple[int, list[Cell]]]  # Each row comes with its line or row number.


class Grid(NamedTuple):
    """One way to read the file: with one delimiter, or as one of its sheets."""

    opening: Callable[[], Rows]  # gives the first rows, among which the header must be
    rows: Callable[[int, int], Rows]  # takes the header's line and width; gives the rows below
    delimiter: str = ""
    sheet: str = ""
    # This is a faster `rows` for long files. It gives columns as Arrow arrays, or [] if it cannot.
    bulk: Callable[[int, int], list[Any]] = lambda line, width: []


def grids(source: TableFile) -> list[Grid]:
    """Give each way to read the file. The caller picks the one in which it finds its header."""
    file, is_member = unpacked(source.file, source.sheet)
    source = source.model_copy(update={"file": file} | ({"sheet": None} if is_member else {}))
    if file.content.startswith(b"PAR1"):
        return [_parquet(source)]
    if file.content.startswith(b"\xd0\xcf\x11\xe0") or file.name.endswith((".ods", ".numbers")):
        cause = "this is an old or encrypted Excel file, or another program's."
        raise InputError(f"{cause} Save it as xlsx or CSV.", place=file.name)
    if file.content.startswith(ZIP):
        return _sheets(source)
    text = file.text(source.encoding, "Set the table's encoding")
    if re.match(r"\s*<(\?xml|log\b)", text):
        cause = (
            "this is XML, not a table. Export it as CSV. For an XES event log, pm4py does that: "
            "pm4py.read_xes(FILE).to_csv('log.csv'). Its headers need no mapping."
        )
        raise InputError(cause, place=file.name)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiters = source.delimiter or (declared[1] if declared else ",;\t|")
    return [_delimited(text, delimiter, file.name) for delimiter in delimiters]


def _delimited(text: str, delimiter: str, name: str) -> Grid:
    parsed = cache(partial(records, text, delimiter, name=name))

    def opening() -> Rows:
        start = next(_OPENING.finditer(text))[0]
        return _text_rows(*records(start, delimiter, 1, name), 0, delimiter, name)

    def bulk(line: int, width: int) -> list[Any]:
        lines, columns = parsed(width)
        first = int(np.searchsorted(lines, line, "right"))
        count = len(lines) - first - _TAIL_LINES
        if count < _BULK_LINES or lines[first + count] != line + 1 + count:  # a multi-line cell
            return []
        found = [_clean_column(column.slice(first, count)) for column in columns]
        return found if all(extra.null_count == count for extra in found[width:]) else []

    def rows(after: int, width: int) -> Rows:
        return _text_rows(*parsed(width), after, delimiter, name)

    return Grid(opening, rows, delimiter, bulk=bulk)


def _clean_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff")) or None
    return None if cell != cell else cell  # NaN is blank


def _clean_column(column: Any) -> Any:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        return pa.array(map(_clean_cell, column.to_pylist()), pa.string())
    trimmed = pc.ascii_trim_whitespace(column)
    is_blank = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(is_blank, None, trimmed) if is_blank.true_count else trimmed


def _column_rows(columns: list[Any], first: int) -> Iterator[tuple[Cell, ...]]:
    for start in range(first, len(columns[0]) if columns else 0, _BULK_LINES):
        parts = (column.slice(start, _BULK_LINES).to_pylist() for column in columns)
        yield from zip(*parts, strict=True)


def _text_rows(lines: Ints, columns: list[Any], after: int, delimiter: str, name: str) -> Rows:
    first, previous = int(np.searchsorted(lines, after, "right")), list[str]()
    for line, cells in zip(lines[first:].tolist(), _column_rows(columns, first), strict=True):
        row = [cell for cell in cells if cell is not None]
        if row[0] == END:  # the marker that `records` appends to the text
            return
        is_multiline = any("\n" in cell or "\r" in cell for cell in row)
        if is_multiline and _has_unclosed_quote(row, previous, delimiter):
            cause = "cannot read this row: a quote is not closed, so it runs into the rows below."
            raise InputError(cause, place=f"{name}:{line}")
        yield line, [_clean_cell(cell) for cell in row]
        previous = row if any(row) else previous


def _has_unclosed_quote(row: list[str], previous: list[str], delimiter: str) -> bool:
    """Say whether a multi-line cell holds a line that looks like a row, as after an open quote.
    Lines look alike if the same cells start with a digit, as in this row or the `previous` one."""

    def shape(cells: list[str]) -> list[bool]:
        return [cell.lstrip(' "')[:1].isdigit() for cell in cells]

    for at, cell in enumerate(row):
        for line_shape in (shape(line.split(delimiter)) for line in cell.splitlines()[1:]):
            is_like_this = (
                len(line_shape) > at and any(line_shape[:at]) and line_shape[:at] == shape(row[:at])
            )
            if is_like_this or (any(line_shape) and line_shape == shape(previous)):
                return True
    return END in row[-1]


def _parquet(source: TableFile) -> Grid:
    """Read a Parquet file. Its column names count as line 1, as in a text file."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.file.content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"it has more than {MAX_CELLS:,} cells.", place=source.file.name)
        columns = [_python_safe(column.combine_chunks()) for column in file.read().columns]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"cannot read it as Parquet: {error}", place=source.file.name) from None
    return Grid(
        lambda: iter([(1, list(map(_clean_cell, file.schema_arrow.names)))]),
        lambda after, width: enumerate(map(list, _column_rows(columns, after - 1)), after + 1),
        bulk=lambda line, width: columns if file.metadata.num_rows > _BULK_LINES else [],
    )


def _python_safe(column: Any) -> Any:
    """Convert a Parquet column so that values which Python cannot hold become blank or text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _python_safe(column.dictionary_decode())
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("us", kind.tz), safe=False)
        return pc.if_else(pc.less(pc.abs(column.cast(pa.int64())), _MAX_DATE), column, None)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _clean_column(column.cast(pa.string()))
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
    if pa.types.is_nested(kind):
        return pa.array([None if c is None else str(c) for c in cells], pa.string())
    return column


def _sheets(source: TableFile) -> list[Grid]:
    import openpyxl

    name, content = source.file.name, source.file.content
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > MAX_FILE_BYTES:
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
    sheets = {
        title: partial(_sheet_rows, values[title], formulas[title], name)
        for title in titles
        if source.sheet in (None, title)
    }
    return [Grid(rows, rows, sheet=title) for title, rows in sheets.items()]


def _sheet_rows(values: Cell, formulas: Cell, name: str, after: int = 0, width: int = 0) -> Rows:
    values.reset_dimensions()
    formulas.reset_dimensions()
    try:
        rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
        for number, (row, written) in islice(enumerate(rows, 1), after, None):
            yield number, [_sheet_value(*pair) for pair in zip(row, written, strict=True)]
    except Exception as error:
        raise InputError(f"cannot read the sheet: {error}.", place=name) from None


def _sheet_value(cell: Cell, formula: Cell) -> Cell:
    """Return a cell's value. An uncalculated formula is not blank, and `007` keeps its zeros."""
    if cell.value is None:
        return _clean_cell(formula) if cell.data_type == "n" else None
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    if isinstance(cell.value, datetime) and cell.value.year in _EPOCHS:  # 24:00 or later
        # The cell is a duration if its year is that of the workbook's own date origin.
        epoch = _EPOCHS[cell.value.year]
        if (epoch.year == 1904) == (cell.parent.parent.epoch.year == 1904):
            return cell.value - epoch
    return _clean_cell(cell.value)
