"""Defines `Table`, a user's table that parses columns on request and names each error's line.

A *clock* is a time of day with no date. The column `name + CLOCK` holds the times of day of the
column `name`, if the file has them apart. A *stamp* is a date and time with any offset from UTC.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from clearsim.io.cells import (
    ArrowColumn,
    Cell,
    CellError,
    distinct,
    none_if_missing,
    parse_distinct,
)
from clearsim.io.errors import InputError
from clearsim.io.moments import clock_offsets, is_clock, parse_clocks, parse_stamps
from clearsim.io.notes import note
from clearsim.io.spellings import time_of_day
from clearsim.io.tables.durations import header_unit, is_spelled, parse_durations
from clearsim.io.tables.header import CLOCK, parts_of
from clearsim.io.tables.numbers import evident_marks, parse_numbers
from clearsim.io.tables.source import TableFile
from clearsim.io.zones import Moments, Stamps, elapsed_seconds
from clearsim.sim.arrays import Flags, Floats, Ints

_FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0", ""), False
)
_DECIMAL = r"^\d+(\.\d+)?$"
_UTC_HEADER = re.compile(r"(?i:(?<![a-z])(utc|gmt)|(?-i:Utc|UTC))(?![a-z]| ?[-+] ?0?[1-9])")
_HEAD = 50  # This many rows are inspected to see what a column holds.


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that `read_table` found, each parsed when it is asked for.

    Rows count from 0. A blank cell is an error, unless `blank_ok`. An optional column that the file
    lacks reads as all blank.
    """

    source: TableFile
    lines: Sequence[int]  # each row's line in the file
    cells: dict[str, Sequence[Cell]]
    delimiter: str
    headers: Mapping[str, str] = field(default_factory=dict)  # each column's header in the file
    ignored: Mapping[str, Sequence[Cell]] = field(default_factory=dict)  # other columns, by header
    _known_stamps: dict[str, Stamps] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int, column: str, cause: str) -> InputError:
        """Make an error that names the file, the line and the header."""
        return InputError(f"{self.headers.get(column, column)}: {cause}", place=self.place(row))

    def place(self, row: int) -> str:
        """Name the file and the line of a row."""
        return f"{self.source.file.name}:{self.lines[row]}"

    def refuse(self, wrong: Flags, column: str, cause: str) -> None:
        """Raise an error for the first row that is `wrong`, with its cell and then `cause`."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, column, f'"{_text(self.cells[column][row])}" {cause}')

    def rows(self, kept: Ints) -> "Table":
        """Give the table with only these rows."""

        def taken(columns: Mapping[str, Sequence[Cell]]) -> dict[str, Sequence[Cell]]:
            return {
                name: ArrowColumn(c.array.take(kept))
                if isinstance(c, ArrowColumn)
                else [c[n] for n in kept]
                for name, c in columns.items()
            }

        stamps = {
            n: Stamps(it.written[kept], it.offsets[kept]) for n, it in self._known_stamps.items()
        }
        return replace(
            self,
            lines=np.array(self.lines)[kept].tolist(),
            cells=taken(self.cells),
            ignored=taken(self.ignored),
            _known_stamps=stamps,
        )

    def text(self, column: str, *, blank_ok: bool = False) -> list[str]:
        """Give a column as it was typed."""
        cells, codes = distinct(self._cells(column))
        self._refuse_blanks(column, np.array([it is None for it in cells], bool)[codes], blank_ok)
        return list(np.array([_text(cell) for cell in cells], dtype=object)[codes].tolist())

    def ids(self, column: str) -> list[str]:
        """Give a column of names as they were typed. A name that occurs twice is an error."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self.text(column)):
            if rows.setdefault(name, row) != row:
                cause = f'"{name}" is listed twice; it is also on line {self.lines[rows[name]]}.'
                raise self.error(row, column, cause)
        return list(rows)

    def numbers(
        self, column: str, *, blank_ok: bool = False, signed: bool = False, whole: bool = False
    ) -> Floats:
        """Give numbers, with NaN for blank cells. A negative one is an error, unless `signed`."""
        values = self._plain_numbers(column)
        if values is None:
            values = self._parsed(column, partial(self._numbers, column))
        self._refuse_blanks(column, np.isnan(values), blank_ok)
        if not signed:
            self.refuse(values < 0, column, "is negative.")
        if whole:
            is_wrong = (values % 1 > 0) | (abs(values) > 2**50)
            self.refuse(is_wrong, column, "is not a whole number below 10^15.")
        return values

    def seconds(self, column: str, *, blank_ok: bool = False) -> Floats:
        """Give durations like `150`, `2:30` or `2m 30s` in seconds. Blank cells are NaN.

        If the column is mapped to several headers, their durations are added up.
        """
        extras = (self._seconds(it, blank_ok=True) for it in parts_of(column)[1:] if it in self)
        return np.asarray(self._seconds(column, blank_ok) + sum(map(np.nan_to_num, extras)))

    def _seconds(self, column: str, blank_ok: bool) -> Floats:
        header, notify = self.headers.get(column, column), partial(self._note, column)
        unit, unit_seconds = header_unit(header)

        def scaled(numbers: Floats) -> Floats:
            if unit_seconds != 1 and not np.isnan(numbers).all():
                notify(f"Its numbers are read as {unit}.")
            return numbers * unit_seconds

        def parse(cells: list[Cell]) -> Floats:
            numbers = self._numbers(column, [None if is_spelled(c) else c for c in cells])
            # A cell is a bare number or a spelled duration, and `fmax` takes the one not NaN.
            return np.asarray(np.fmax(scaled(numbers), parse_durations(cells, header, notify)))

        plain = self._plain_numbers(column)
        values = self._parsed(column, parse) if plain is None else scaled(plain)
        self._refuse_blanks(column, np.isnan(values), blank_ok)
        self.refuse(values < 0, column, "is negative.")
        return np.asarray(values)

    def moments(self, column: str, *, blank_ok: bool = False) -> Moments:
        """Give dates and times on the local clock. Blank cells and placeholders are NaT.

        Times in UTC are an error, unless the table has a `time_zone`.
        """
        with self._locating_errors(column):
            found = self._stamps(column).local(self._zone(column))
        if column + CLOCK in self and not blank_ok:
            self._refuse_blanks(column + CLOCK, np.isnan(self.clocks(column + CLOCK)), blank_ok)
        self._refuse_blanks(column, np.isnat(found), blank_ok)
        return found.copy()

    def instants(self, column: str) -> tuple[Moments, Moments]:
        """Give the earlier and the later time in UTC that each cell may mean.

        They differ only for a local time in the hour that comes twice as summer time ends.
        """
        return self._stamps(column).instants(self._zone(column))

    def seconds_between(self, start: str, end: str) -> Floats:
        """Give the time that passed between two columns, even across a change of the clock.

        An `end` with no date is the first such time of day after `start`. A `start` with no date
        is the first after the column `time`.
        """
        began = self._stamps_from(start, self._stamps("time"))
        return elapsed_seconds(began, self._stamps_from(end, began), self._zone(start))

    def holds_clocks(self, column: str) -> bool:
        """Say whether the column has times of day with no dates."""
        cells = [cell for cell in map(none_if_missing, self.head(column)) if cell is not None]
        has_dates = any(isinstance(c, date) or re.fullmatch(r"[\d.,]{5,}", str(c)) for c in cells)
        return column + CLOCK not in self and not has_dates and is_clock(cells)

    def head(self, column: str) -> list[Cell]:
        """Give the first cells of a column, which show what it holds."""
        return list(self.cells.get(column, ())[:_HEAD])

    def taking(self, headers: Mapping[str, str]) -> "Table":
        """Give a table that also has some of the ignored columns. `headers` maps name to header."""
        return replace(
            self,
            cells=self.cells | {name: self.ignored[it] for name, it in headers.items()},
            headers={**self.headers, **headers},
            ignored={it: cells for it, cells in self.ignored.items() if it not in headers.values()},
        )

    def clocks(self, column: str) -> Floats:
        """Like `times_of_day`, but also accept whole hours, ranges (their starts) and blanks."""
        return np.asarray(self._parsed(column, parse_clocks))

    def dates(self, column: str, *, blank_ok: bool = False) -> list[date | None]:
        return list(self.moments(column, blank_ok=blank_ok).astype("datetime64[D]").tolist())

    def times_of_day(self, column: str, *, blank_ok: bool = False) -> Floats:
        """Give times like `16:30` in ticks (microseconds) since midnight. Blank cells are NaN."""
        times = self._read_each(column, blank_ok, lambda it: time_of_day(it) if it else np.nan)
        return np.array(times, dtype=float)

    def flags(self, column: str) -> Flags:
        """Give a column of yes or no, in the usual spellings. Blank cells are no."""

        def flag(text: str) -> bool:
            if text.casefold() not in _FLAGS:
                raise InputError(f'"{text}" is neither yes nor no.')
            return _FLAGS[text.casefold()]

        return np.array(self._read_each(column, blank_ok=True, read=flag), dtype=bool)

    def _read_each(self, column: str, blank_ok: bool, read: Callable[[str], float]) -> list[float]:
        values = []
        for row, text in enumerate(self.text(column, blank_ok=blank_ok)):
            try:
                values.append(read(text))
            except InputError as error:
                raise self.error(row, column, error.cause) from None
        return values

    def _cells(self, column: str) -> Sequence[Cell]:
        return self.cells[column] if column in self else [None] * len(self)

    def _refuse_blanks(self, column: str, is_blank: Flags, blank_ok: bool) -> None:
        if not blank_ok and is_blank.any():
            row = int(is_blank.argmax())
            cell = self._cells(column)[row]
            detail = f': "{cell}" counts as blank.' if cell else "."
            raise self.error(row, column, f"the value is missing{detail}")

    @contextmanager
    def _locating_errors(self, column: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self.error(error.row, column, error.cause) from None

    def _parsed(self, column: str, parse: Callable[[list[Cell]], Any]) -> Any:
        if column not in self:
            return np.repeat(parse([None]), len(self))
        with self._locating_errors(column):
            cells = self.cells[column]
            return parse_distinct(cells, lambda unique: parse([*map(none_if_missing, unique)]))

    def _stamps(self, column: str) -> Stamps:
        if column not in self:
            return Stamps(np.full(len(self), "NaT", "datetime64[us]"), np.full(len(self), np.nan))
        if column not in self._known_stamps:
            with self._locating_errors(column):
                notify = partial(self._note, column)
                written, offsets = parse_stamps(self.cells[column], self.source.date_order, notify)
                if (clock := column + CLOCK) in self:
                    ticks = self.clocks(clock).astype("timedelta64[us]")
                    written = written.astype("datetime64[D]") + ticks
                    offsets = clock_offsets(self.cells[clock])
            if any(_UTC_HEADER.search(self.headers.get(part, "")) for part in parts_of(column)):
                offsets = np.nan_to_num(offsets)
            self._known_stamps[column] = Stamps(written, offsets)
        return self._known_stamps[column]

    def _stamps_from(self, column: str, since: Stamps) -> Stamps:
        """Give a column's stamps. A time of day is dated as its first occurrence from `since`."""
        if not self.holds_clocks(column):
            return self._stamps(column)
        ticks = self.clocks(column).astype("timedelta64[us]")
        found = since.written.astype("datetime64[D]") + ticks
        same_day = Stamps(found, since.offsets)
        is_next_day = elapsed_seconds(since, same_day, self._zone(column)) < 0
        return Stamps(np.where(is_next_day, found + np.timedelta64(1, "D"), found), since.offsets)

    def _zone(self, column: str) -> str | None:
        """Return the table's time zone, or else the one that a Parquet column names."""
        zone = next((str(c.tzinfo) for c in self.head(column) if isinstance(c, datetime)), "")
        return self.source.time_zone or (zone if "/" in zone and "UTC" not in zone else None)

    def _plain_numbers(self, column: str) -> Floats | None:
        """Convert a long column in one step, or return None if its format may be ambiguous."""
        cells = self.cells.get(column)
        if not isinstance(cells, ArrowColumn) or self.source.decimal in (",", "comma"):
            return None
        array, head = cells.array, cells.head()
        with suppress(pa.ArrowInvalid):
            if pa.types.is_string(array.type) and head.all_match(r"^\d+$"):
                array = array.cast(pa.int64())
            is_typed = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
            if is_typed or (head.all_match(_DECIMAL) and evident_marks(head) == {"."}):
                values = np.array(array.cast(pa.float64(), safe=False).to_numpy(False))
                return values if (~np.isfinite(values)).sum() == array.null_count else None
        return None

    def _numbers(self, column: str, cells: list[Cell]) -> Floats:
        """Parse numbers. Unless commas separate the cells, `2.020` beside `785` may mean 2020."""
        mark, texts = self._decimal_mark(cells), [c for c in cells if isinstance(c, str)]
        three_decimals = [text for text in texts if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)]
        is_ambiguous = mark is None and bool(three_decimals) and self.delimiter not in (",", "")
        # A last 0, in a column that also has whole numbers, suggests a thousands separator.
        is_grouped = any(map(str.isdigit, texts)) and any(it[-1] == "0" for it in three_decimals)
        is_safe = self.delimiter != ";" and not (is_ambiguous and is_grouped)
        if is_ambiguous and is_safe:
            self._note(column, f'The point in "{three_decimals[0]}" is read as a decimal mark.')
        return parse_numbers(cells, mark, is_safe)

    def _decimal_mark(self, cells: Sequence[Cell]) -> str | None:
        """Return the decimal mark of the settings, or else of this column, or else of the rest."""
        if self.source.decimal:
            return "." if self.source.decimal in (".", "point") else ","
        if marks := evident_marks(cells):
            return max(marks)  # This is "." if the column shows both marks.
        if any(isinstance(cell, str) and ("," in cell or "." in cell) for cell in cells):
            marks = set().union(*map(evident_marks, self.cells.values()))
        return marks.pop() if len(marks) == 1 else None

    def _note(self, column: str, text: str) -> None:
        note(text, f"{self.source.file.name}: {self.headers.get(column, column)}")


def _text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    # Spreadsheets keep leading zeros in a CSV file by writing ="007".
    return "" if cell is None else re.sub(r'^="(.*)"$', r"\1", str(cell))
