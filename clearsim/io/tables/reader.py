"""Find the header in a file, and the rows below it."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from clearsim.io.errors import InputError, listed, unknown
from clearsim.io.notes import Note, collecting, note, repeat
from clearsim.io.tables.cells import Cell
from clearsim.io.tables.grids import Grid, grids
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table

_TITLE_ROWS = 50
_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|sum|totaal|gesamt|summe)( ?:.*| \(.*\))?", re.IGNORECASE
)


class _Header(NamedTuple):
    grid: Grid
    line: int
    cells: list[Cell]
    found: int  # of the required columns


def read_table(source: TableFile, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read a user's CSV, TSV, xlsx or Parquet table, as people save them.

    Headers match whatever their letter case, spaces or underscores. Other columns are ignored.

    Args:
        source: The file and its settings, usually a field of the scenario's `Model`.
        required: The columns that it must have.
        optional: Columns to read if it has them.
    """
    columns = tuple(source.columns.items())
    cached = _Cached(source.file.digest, repr(source), columns, source)
    table, said = _read_once(cached, (*required,), (*optional,))
    repeat(said)
    return table


class _Cached(NamedTuple):
    """Lets the points of a sweep share one reading of a table."""

    digest: str
    options: str
    columns: tuple[tuple[str, str], ...]
    source: TableFile

    def __hash__(self) -> int:
        return hash(self[:3])


@lru_cache(maxsize=4)
def _read_once(
    cached: _Cached, required: tuple[str, ...], optional: tuple[str, ...]
) -> tuple[Table, list[Note]]:
    with collecting() as said:
        return _read(cached.source, required, optional), said


def _read(source: TableFile, required: tuple[str, ...], optional: tuple[str, ...]) -> Table:
    for ours in source.columns:
        if ours not in required + optional:
            cause = "columns: " + unknown("column", ours, required + optional)
            raise InputError(cause, place=source.file.name)
    needed = [
        source.columns.get(name, name) for name in dict.fromkeys((*required, *source.columns))
    ]
    header = _find_header(source, needed)
    positions = _positions(source, header, required + optional)
    lines, rows = _body(source, header)
    if not rows:
        raise InputError(
            "there are no rows below the header.", place=f"{source.file.name}:{header.line}"
        )
    cells: dict[str, Sequence[Cell]] = {
        name: [row[at] if at < len(row) else None for row in rows] for name, at in positions.items()
    }
    return Table(source, lines, cells, header.grid.delimiter)


def _folded(header: Cell) -> str:
    text = unicodedata.normalize("NFKC", "" if header is None else str(header))
    return re.sub(r"[\s_-]+", "", text.casefold())


def _find_header(source: TableFile, needed: list[str]) -> _Header:
    wanted = set(map(_folded, needed))
    candidates = [
        _Header(grid, line, cells, len(wanted & set(map(_folded, cells))))
        for grid in grids(source)
        for line, cells in _opening(grid)
    ]
    if not candidates:
        raise InputError("the file is empty.", place=source.file.name)
    best = max(
        candidates, key=lambda c: (c.found, sum(isinstance(cell, str) for cell in c.cells), -c.line)
    )
    if best.found < len(wanted):
        present = [str(cell) for cell in best.cells if cell is not None]
        missing = next(name for name in needed if _folded(name) not in map(_folded, present))
        raise InputError(
            f"{unknown('column', missing, present)} To use another header, map it: "
            f"columns: {{{missing}: HEADER}}.",
            place=f"{source.file.name}:{best.line}",
        )
    sheets = dict.fromkeys(c.grid.sheet for c in candidates if c.found == best.found)
    if len(sheets) > 1:
        cause = f"the sheets {listed(sheets)} all fit. Choose one: {{file: ..., sheet: NAME}}."
        raise InputError(cause, place=source.file.name)
    return best


def _opening(grid: Grid) -> list[tuple[int, list[Cell]]]:
    """The rows that may be the header. A wrong delimiter may make a later one unreadable."""
    rows: list[tuple[int, list[Cell]]] = []
    try:
        for row in islice((row for row in grid.rows() if any(row[1])), _TITLE_ROWS):
            rows.append(row)
    except InputError:
        if not rows and not grid.delimiter:
            raise
    return rows


def _positions(source: TableFile, header: _Header, names: Sequence[str]) -> dict[str, int]:
    folded = list(map(_folded, header.cells))
    place = f"{source.file.name}:{header.line}"
    positions = {}
    for name in names:
        theirs = source.columns.get(name, name)
        matches = [at for at, cell in enumerate(header.cells) if cell == theirs] or [
            at for at, cell in enumerate(folded) if cell == _folded(theirs)
        ]
        if len(matches) > 1:
            raise InputError(f'there are {len(matches)} columns named "{theirs}".', place=place)
        if matches:
            positions[name] = matches[0]
    unused = {
        cell: header.cells[at] for at, cell in enumerate(folded) if at not in positions.values()
    }
    for name in names:
        if name not in positions and (close := get_close_matches(_folded(name), unused, 1, 0.7)):
            note(
                f'The column "{unused[close[0]]}" is ignored. '
                f'If it is "{name}", map it with columns.',
                place,
            )
    return positions


def _body(source: TableFile, header: _Header) -> tuple[list[int], list[list[Cell]]]:
    width = max(at for at, cell in enumerate(header.cells, 1) if cell is not None)
    lines, rows = [], []
    for line, row in header.grid.rows():
        label = next((cell for cell in row if cell is not None), None)
        if line <= header.line or label is None:
            continue
        if len(row) > width and header.grid.delimiter and any(row[width:]):
            raise InputError(
                f"this row has more cells than the header's {width}. Put quotes around a value "
                f'that holds a "{header.grid.delimiter}".',
                place=f"{source.file.name}:{line}",
            )
        if source.total_rows != "keep" and isinstance(label, str) and _TOTAL.fullmatch(label):
            if source.total_rows == "skip":
                continue
            raise InputError(
                f'"{label}" looks like a row of totals. Say what to do with it: '
                "{file: ..., total_rows: skip} or {file: ..., total_rows: keep}.",
                place=f"{source.file.name}:{line}",
            )
        lines.append(line)
        rows.append(row)
    return lines, rows
