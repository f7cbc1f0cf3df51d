"""A table whose columns are read on request, with errors that name the line."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from clearsim.io.errors import InputError
from clearsim.io.spellings import time_of_day
from clearsim.io.tables.cells import Cell, CellError
from clearsim.io.tables.moments import parse_moments
from clearsim.io.tables.numbers import evident_marks, parse_numbers
from clearsim.io.tables.source import TableFile
from clearsim.sim.arrays import Flags, Floats

_FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0", ""), False
)


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that `read_table` found, each parsed when it is asked for.

    Rows count from 0. A blank cell is an error, unless `blank_ok`. An optional column that the file
    lacks reads as all blank.
    """

    source: TableFile
    lines: Sequence[int]
    cells: dict[str, Sequence[Cell]]
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int, column: str, cause: str) -> InputError:
        """Make an error that names the file, the line and the header."""
        header = self.source.columns.get(column, column)
        return InputError(f"{header}: {cause}", place=f"{self.source.file.name}:{self.lines[row]}")

    def refuse(self, wrong: Flags, column: str, cause: str) -> None:
        """Raise for the first row that is `wrong`; `cause` follows the cell's text."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, column, f'"{_text(self.cells[column][row])}" {cause}')

    def text(self, column: str, *, blank_ok: bool = False) -> list[str]:
        """Give a column as it was typed."""
        return [_text(cell) for cell in self._column(column, blank_ok)]

    def ids(self, column: str) -> list[str]:
        """Names as typed, each on one row only."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self.text(column)):
            if rows.setdefault(name, row) != row:
                cause = f'"{name}" is listed twice; it is also on line {self.lines[rows[name]]}.'
                raise self.error(row, column, cause)
        return list(rows)

    def numbers(
        self, column: str, *, blank_ok: bool = False, signed: bool = False, whole: bool = False
    ) -> Floats:
        """Blank cells are NaN. A negative number is an error, unless `signed`."""
        cells = self._column(column, blank_ok)
        with self._placed(column):
            values = parse_numbers(cells, self._decimal_mark(cells), self.delimiter != ";")
        if not signed:
            self.refuse(values < 0, column, "is negative.")
        if whole:
            self.refuse(
                (values % 1 > 0) | (abs(values) > 2**50),
                column,
                "is not a whole number below 10^15.",
            )
        return values

    def moments(self, column: str, *, blank_ok: bool = False) -> NDArray[np.datetime64]:
        """Dates with their times of day. Blank cells are NaT."""
        cells = self._column(column, blank_ok)
        with self._placed(column):
            return parse_moments(cells, self.source.date_order, self.source.time_zone)

    def dates(self, column: str, *, blank_ok: bool = False) -> list[date | None]:
        return list(self.moments(column, blank_ok=blank_ok).astype("datetime64[D]").tolist())

    def times_of_day(self, column: str, *, blank_ok: bool = False) -> Floats:
        """Ticks since midnight. Blank cells are NaN."""
        times = self._each(column, blank_ok, lambda text: time_of_day(text) if text else np.nan)
        return np.array(times, dtype=float)

    def flags(self, column: str) -> Flags:
        """Yes or no, in the usual spellings. Blank cells are no."""

        def flag(text: str) -> bool:
            if text.casefold() not in _FLAGS:
                raise InputError(f'"{text}" is neither yes nor no.')
            return _FLAGS[text.casefold()]

        return np.array(self._each(column, True, flag), dtype=bool)

    def _each(self, column: str, blank_ok: bool, read: Callable[[str], float]) -> list[float]:
        values = []
        for row, text in enumerate(self.text(column, blank_ok=blank_ok)):
            try:
                values.append(read(text))
            except InputError as error:
                raise self.error(row, column, error.cause) from None
        return values

    def _column(self, column: str, blank_ok: bool) -> Sequence[Cell]:
        cells = self.cells.get(column, [None] * len(self))
        if not blank_ok and None in cells:
            raise self.error(cells.index(None), column, "the value is missing.")
        return cells

    def _decimal_mark(self, cells: Sequence[Cell]) -> str | None:
        """The one that is set, or that this column shows, or else that the others show."""
        if self.source.decimal:
            return "." if self.source.decimal in (".", "point") else ","
        if marks := evident_marks(cells):
            return max(marks)
        if any(isinstance(cell, str) and ("," in cell or "." in cell) for cell in cells):
            marks = set().union(*map(evident_marks, self.cells.values()))
        return marks.pop() if len(marks) == 1 else None

    @contextmanager
    def _placed(self, column: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self.error(error.row, column, error.cause) from None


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
