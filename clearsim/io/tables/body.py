"""Reads the rows below a header, and notes those that it skips: totals, footers and headers."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clearsim.io.cells import ArrowColumn, Cell
from clearsim.io.errors import InputError
from clearsim.io.moments import is_moment
from clearsim.io.notes import note
from clearsim.io.tables.header import Header, Wanted, folded, match
from clearsim.io.tables.numbers import readings
from clearsim.io.tables.source import TableFile

_WORDS = "totals?|sum|totaal|gesamt|summe"
_TOTAL = re.compile(rf"(grand |sub-? ?)?({_WORDS})( ?:.*| \(.*\))?", re.IGNORECASE)
_MAYBE_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?( \S+){1,3}|(\S+ ){1,3}(sub-? ?)?totals?:?", re.IGNORECASE
)
_ROUNDING = 0.005  # A printed total may differ from the sum of its printed parts by this share.

_Row = tuple[int, list[Cell]]


class Body(NamedTuple):
    lines: Sequence[int]
    cells: dict[int, Sequence[Cell]]  # the requested columns, by position
    skipped: int


def may_be_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label) or _MAYBE_TOTAL.fullmatch(label))


def read_body(source: TableFile, wanted: Wanted, header: Header, positions: set[int]) -> Body:
    """Read the data rows. A long run of regular rows is read in bulk, and the rest one by one."""
    bulk = header.grid.bulk(header.line, len(header.cells))
    if bulk and not _is_regular(bulk, header):
        bulk = []
    start = header.line + (len(bulk[0]) if bulk else 0)
    rows, skipped = _RowFilter(source, wanted, header, bulk).records(start)
    tail = {at: [row[at] if at < len(row) else None for _, row in rows] for at in positions}
    lines = [line for line, _ in rows]
    if not bulk:
        return Body(lines, dict(tail), skipped)
    cells: dict[int, Sequence[Cell]] = {
        at: ArrowColumn(pa.concat_arrays([bulk[at], pa.array(cell, bulk[at].type)]))
        for at, cell in tail.items()
    }
    bulk_lines = np.arange(header.line + 1, start + 1)
    numbers: Any = np.concatenate([bulk_lines, np.array(lines, dtype=int)])
    return Body(numbers, cells, skipped)


def _is_regular(columns: list[Any], header: Header) -> bool:
    """Say whether all rows are data: none is empty, repeats the header, or may be a total."""
    first = next(iter(header.positions.values()))
    for at, column in enumerate(columns):
        # Only text from ":" on can be a word, since ":" sorts after the digits and before letters.
        if pa.types.is_string(column.type) and (pc.max(column).as_py() or "") >= ":":
            words = column.filter(pc.greater_equal(column, ":")).unique()
            texts = words.filter(pc.less(pc.binary_length(words), 80)).to_pylist()
            if any(map(may_be_total, texts)):
                return False
            if at == first and folded(header.cells[at]) in map(folded, texts):
                return False
    return not columns[first].null_count


class _RowFilter:
    """Separates the data rows from repeated headers, totals and footers."""

    def __init__(self, source: TableFile, wanted: Wanted, header: Header, bulk: list[Any]) -> None:
        self._source, self._wanted, self._header = source, wanted, header
        self._width = _width(header.cells)
        self._header_names = {folded(header.cells[at]) for at in header.positions.values()}
        self._rows: list[_Row] = []
        self._since_total = 0  # the index of the first row after the last total
        self._bulk = bulk  # the columns of the rows that were read in bulk, until the first total
        self._left_out: dict[str, list[int]] = {}
        self._has_noted_total = False

    def records(self, after: int) -> tuple[list[_Row], int]:
        for line, row in self._header.grid.rows(after, len(self._header.cells)):
            if row.count(None) == len(row):
                continue
            words = [cell for cell in row if isinstance(cell, str) and not cell[0].isdigit()]
            if words and (self._is_header(line, row, words) or self._is_total(line, row, words)):
                continue
            self._rows.append((line, row))
        fewest_rows = 1 if after == self._header.line else 0  # Rows read in bulk count too.
        while len(self._rows) > fewest_rows and _is_footer(self._rows[-1][1]):
            self._left_out.setdefault("text below the table", []).insert(0, self._rows.pop()[0])
        for what, lines in self._left_out.items():
            more = f", like {len(lines) - 1:,} more of its kind" if len(lines) > 1 else ""
            note(f"This row is left out as {what}{more}.", self._place(lines[0]))
        delimiter = self._header.grid.delimiter
        for line, row in self._rows if delimiter else ():
            if len(row) > self._width and any(row[self._width :]):
                raise InputError(
                    f"this row has more cells than the header's {self._width}. Put quotes around "
                    f'a value that holds a "{delimiter}".',
                    place=self._place(line),
                )
        return self._rows, sum(map(len, self._left_out.values()))

    def _is_header(self, line: int, row: list[Cell], words: list[str]) -> bool:
        is_mostly_words = 2 * len(words) > len(row) - row.count(None)
        if not is_mostly_words or self._header_names.isdisjoint(map(folded, words)):
            return False
        first = self._header
        again = match(self._source, self._wanted, first.grid, line, row)
        # Any row matches `first_column`, so a header must then match a second column too.
        fewest_columns = min(len(self._header_names), 2 if self._wanted.first_column else 1)
        if again.missing or len(again.positions) < fewest_columns:
            return False
        before = self._rows[-1][1] if self._rows else []
        has_title = len(before) - before.count(None) == 1 and len(first.positions) > 2
        expected = match(self._source, self._wanted, first.grid, 0, first.cells).positions
        if has_title or again.positions != expected:
            cause = f"two headers fit, this one and that on line {first.line}. Keep one table."
            raise InputError(cause, place=self._place(line))
        self._width = max(self._width, _width(row))
        self._left_out.setdefault("a repeated header", []).append(line)
        return True

    def _is_total(self, line: int, row: list[Cell], words: list[str]) -> bool:
        """Say whether to skip a row as a total. Raise an error if it surely is one, and the user
        has not set `total_rows`. A row with a label like "Total sales" may also be a record.
        """
        choice = self._source.total_rows
        label = next(filter(may_be_total, words), None)
        if label is None or choice == "keep":
            return False
        is_plain = bool(_TOTAL.fullmatch(label))  # as in "Total", "Sum: May" or "Subtotal (net)"
        is_first_cell = label is next(cell for cell in row if cell is not None)
        ends_in_total = label.casefold().rstrip(":").endswith(("total", "totals"))
        positions = self._header.positions
        needed = [at for name, at in positions.items() if name in self._wanted.required]
        lacks_required = any(at >= len(row) or row[at] is None for at in needed)
        is_sure = (is_plain and is_first_cell) or lacks_required or self._adds_up(row)
        if choice == "skip" and (is_sure or is_plain or ends_in_total):
            self._since_total, self._bulk = len(self._rows), []
            self._left_out.setdefault("a total", []).append(line)
            return True
        if is_sure:
            raise InputError(
                f'"{label}" looks like a row of totals. Say what to do with it: '
                "{file: ..., total_rows: skip} or {file: ..., total_rows: keep}.",
                place=self._place(line),
            )
        if not self._has_noted_total and (is_first_cell or is_plain):
            text = f'"{label}" is read as a record, since it is not the sum of the rows above.'
            note(text, self._place(line))
            self._has_noted_total = True
        return False

    def _adds_up(self, row: list[Cell]) -> bool:
        """Say whether any wanted cell is the sum of its column's rows since the last total."""
        rows = [cells for _, cells in self._rows[self._since_total :]]
        for at in self._header.positions.values():
            if total := _amount(row, at):
                in_bulk = self._bulk[at].to_pylist() if self._bulk else []
                parts = [_amount([cell], 0) for cell in in_bulk] + [_amount(it, at) for it in rows]
                if len(parts) > 1 and abs(sum(parts) - total) <= _ROUNDING * abs(total):
                    return True
        return False

    def _place(self, line: int) -> str:
        return f"{self._source.file.name}:{line}"


def _amount(row: list[Cell], at: int) -> float:
    cell = row[at] if at < len(row) else None
    if isinstance(cell, int | float):
        return float(cell) if math.isfinite(cell) else 0.0
    return max(readings(cell).values(), default=0.0) if isinstance(cell, str) else 0.0


def _width(cells: list[Cell]) -> int:
    return max(at for at, cell in enumerate(cells, 1) if cell is not None)


def _is_footer(row: list[Cell]) -> bool:
    """Say whether a row is a sentence, or a label and its value, and starts with no number."""
    filled = [cell for cell in row if cell is not None]
    text = filled[0]
    if not isinstance(text, str) or text[0].isdigit() or is_moment(text):
        return False
    is_label = text.endswith(":") and len(filled) == 2
    is_sentence = len(text.split()) > 2 or ": " in text or text[0] in "#*(©-="
    return is_label or (len(filled) == 1 and is_sentence)
