"""Reads a user's table: finds its header and its rows, and notes for the user what was read."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from clearsim.io.errors import InputError, first_few
from clearsim.io.moments import are_dates_only, is_clock
from clearsim.io.notes import Note, collecting, note, repeat
from clearsim.io.summary import counted
from clearsim.io.tables.body import read_body
from clearsim.io.tables.header import CLOCK, Header, Wanted, find_header, note_guesses, other_half
from clearsim.io.tables.source import TableBefore, TableFile
from clearsim.io.tables.table import Table

_HEAD = 50  # This many rows are inspected to see whether a column holds dates or times of day.


def read_table(
    source: TableFile,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, Sequence[str]] | None = None,
    first_column: str | None = None,
    empty_ok: bool = False,
) -> Table:
    """Read a user's CSV, TSV, xlsx or Parquet table, as people save them.

    Headers match whatever their letter case, spaces or underscores. Other columns are ignored.

    Args:
        source: The file and its settings, usually a field of the scenario's `Model`.
        required: The columns that it must have.
        optional: Columns to read if it has them.
        aliases: Other headers for each column, the best first. The user is told if one is used.
        first_column: A name for the first column, whatever its header.
        empty_ok: Whether a header with no rows below it is a table, and not an error.
    """
    alias_pairs = tuple((name, tuple(spellings)) for name, spellings in (aliases or {}).items())
    wanted = Wanted(tuple(required), tuple(optional), alias_pairs, first_column)
    table, notes = _read_once(source, source.file.name, wanted, empty_ok)
    repeat(notes)
    return table


@lru_cache(maxsize=4)
def _read_once(
    source: TableFile, name: str, wanted: Wanted, empty_ok: bool
) -> tuple[Table, list[Note]]:
    """Read a table once for all runs of a sweep. `name` is in the cache key, as notes show it."""
    with collecting() as notes:
        return _read(source, wanted, empty_ok), notes


def _read(source: TableFile, wanted: Wanted, empty_ok: bool) -> Table:
    header = find_header(source, wanted)
    named = [at for at, cell in enumerate(header.cells) if cell is not None]
    positions = {*header.positions.values(), *named}
    lines, columns, skipped = read_body(source, wanted, header, positions)
    place = f"{source.file.name}:{header.line}"
    if not len(lines) and not empty_ok:
        raise InputError("there are no rows below the header.", place=place)
    if "time" in header.positions and "time" + CLOCK not in header.positions:
        # The date and the time of day may be in two columns, which are then joined.
        heads = {at: column[:_HEAD] for at, column in columns.items()}
        time_column = header.positions["time"]
        clock, date = (other_half(header, is_date) for is_date in (True, False))
        if clock is not None and are_dates_only(heads[time_column]) and is_clock(heads[clock]):
            header = _joined(header, time_column, clock, place)
        elif date is not None and is_clock(heads[time_column]) and are_dates_only(heads[date]):
            header = _joined(header, date, time_column, place)
    note_guesses(source, wanted, header)
    taken = header.positions
    table = Table(
        source,
        lines,
        {name: columns[at] for name, at in taken.items()},
        header.grid.delimiter,
        {name: str(header.cells[at] or name) for name, at in taken.items()},
        {str(header.cells[at]): columns[at] for at in named if at not in taken.values()},
    )
    if isinstance(source, TableBefore):
        table = table.rows(np.flatnonzero(table.moments("time") < np.datetime64(source.before)))
        if not len(table):
            raise InputError(f"there are no rows before {source.before}.", place=source.file.name)
    repeat([Note(_what_was_read(table, skipped), source.file.name, is_plain=True)])
    return table


def _joined(header: Header, date: int, clock: int, place: str) -> Header:
    note(f'"{header.cells[date]}" and "{header.cells[clock]}" are joined as the time.', place)
    return header._replace(positions=header.positions | {"time": date, "time" + CLOCK: clock})


def _what_was_read(table: Table, skipped: int) -> str:
    span, ignored = "", first_few(list(table.ignored)) or "none"
    for column in [name for name in ("time", "date", "start", "end") if name in table][:1]:
        with suppress(InputError):  # The error is raised later if the column is really used.
            days = table.moments(column, blank_ok=True).astype("datetime64[D]")
            if len(days := days[~np.isnat(days)]):
                span = f", from {days.min()} to {days.max()}"
    return (
        f"{counted(len(table), 'row')} used and {skipped:,} skipped{span}. Columns taken: "
        f"{first_few(list(table.headers.values())) or 'none'}. Ignored: {ignored}."
    )
