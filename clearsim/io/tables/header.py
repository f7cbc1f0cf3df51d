"""Finds the header row of a user's table, and the position of each column that is asked for.

A column's *name* is the program's word for it, and its *header* is the file's. The user may map one
to the other with the table's setting `columns`. An *alias* is another usual header for a name.
"""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from clearsim.io.cells import Cell
from clearsim.io.errors import InputError, listed, unknown
from clearsim.io.moments import is_moment
from clearsim.io.notes import note
from clearsim.io.tables.grids import Grid, grids
from clearsim.io.tables.source import MOST_PARTS, TableFile

CLOCK = ".clock"  # Added to a column's name, this names a second column with its time of day.
_SIMILAR = 0.82  # Headers this similar may be misspellings; "status" and "start" are less so.
_TITLE_ROWS = 50  # The header is looked for in this many rows.
_DATES = ("date", "day", "call date", "start date", "arrival date", "datum", "fecha")
_CLOCKS = (
    "time", "start time", "call time", "arrival time", "time of day", "interval", "interval start",
    "hour", "hour of day", "period", "half hour", "uhrzeit", "tijd", "hora",
)  # fmt: skip


class Wanted(NamedTuple):
    """The columns that the caller of `read_table` asks for."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    aliases: tuple[tuple[str, tuple[str, ...]], ...]  # other headers for a name, the best first
    first_column: str | None  # the name that the first column gets, whatever its header

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional


class Header(NamedTuple):
    """A row that may be the header, with the position of each wanted column that it has."""

    grid: Grid  # the sheet or the delimiter with which the file was read
    line: int
    cells: list[Cell]
    positions: dict[str, int]
    missing: list[str]  # the required headers that it lacks


@lru_cache(maxsize=4096, typed=True)
def folded(header: Cell) -> str:
    """Normalize a header, so that letter case, spaces, hyphens and underscores do not matter."""
    text = unicodedata.normalize("NFKC", "" if header is None else str(header))
    return re.sub(r"[\s_-]+", "", text.casefold())


def parts_of(name: str) -> list[str]:
    """Name the parts that a column may be made of: durations to add up, or a date and a time."""
    if name.endswith("_seconds"):
        return [name, *(f"{name}.{at}" for at in range(1, MOST_PARTS))]
    return [name, name + CLOCK]


def find_header(source: TableFile, wanted: Wanted) -> Header:
    """Return the first row that has the wanted columns and does not look like a title."""
    for name in source.columns:
        if name not in wanted.names:
            cause = "columns: " + unknown("column", name, wanted.names)
            raise InputError(cause, place=source.file.name)
        if len(_headers_for(source, name)) > len(parts_of(name)):
            cause = f"columns: {name} can have two headers at most, a date and a time of day."
            raise InputError(cause, place=source.file.name)
    candidates = [
        match(source, wanted, grid, line, cells)
        for grid in grids(source)
        for line, cells in _candidate_rows(grid)
    ]
    if not candidates:
        raise InputError("the file is empty.", place=source.file.name)

    def merit(candidate: Header) -> tuple[int, ...]:
        """Rank a row as the header. The largest tuple wins, and starts with minus the number of
        missing columns. If every row lacks some, the winner is the row that the error names."""
        words = sum(isinstance(cell, str) and not cell[0].isdigit() for cell in candidate.cells)
        filled = sum(cell is not None for cell in candidate.cells)
        if candidate.missing and not wanted.first_column:
            is_heading, found = not _is_data_row(candidate.cells), len(candidate.positions)
            return -len(candidate.missing), filled > 1, is_heading, found, -candidate.line
        if wanted.first_column:
            return -len(candidate.missing), len(candidate.positions), words, -candidate.line
        is_title = filled == 1 and any(not c.missing and len(c.positions) > 1 for c in candidates)
        looks_like_header = words == filled or len(candidate.positions) > 1
        return 0, looks_like_header, not is_title, -candidate.line, filled

    best = max(candidates, key=merit)
    place = f"{source.file.name}:{best.line}"
    if best.missing and _is_data_row(best.cells):
        cause = "it has no header: its first row holds values. Add a row that names the columns"
        raise InputError(f"{cause}, among them {listed(wanted.required)}.", place=place)
    if best.missing:
        lacking = best.missing[0]
        name = next((n for n in wanted.names if lacking in _headers_for(source, n)), lacking)
        raise InputError(
            f"{unknown('column', lacking, [str(c) for c in best.cells if c is not None])} "
            f"To use another header, map it: columns: {{{name}: HEADER}}.",
            place=place,
        )
    is_by_name = _has_own_name(source, best)
    rivals = (c for c in candidates if not c.missing and _has_own_name(source, c) >= is_by_name)
    if len(sheets := dict.fromkeys(c.grid.sheet for c in rivals)) > 1:
        cause = f"the sheets {listed(sheets)} all fit. Choose one: {{file: ..., sheet: NAME}}."
        raise InputError(cause, place=source.file.name)
    for at in best.positions.values():
        same = [cell for cell in best.cells if folded(cell) == folded(best.cells[at])]
        if len(same) > 1 and best.cells[at] is not None and not _is_exact(source, wanted, best, at):
            raise InputError(f'there are {len(same)} columns named "{same[0]}".', place=place)
    return best


def match(source: TableFile, wanted: Wanted, grid: Grid, line: int, cells: list[Cell]) -> Header:
    """Read a row as if it were the header: find each wanted column by name, or else by alias."""
    places: dict[Cell, int] = {}  # A key is a normalized header, or an exact one in a 1-tuple.
    for at, cell in reversed(list(enumerate(cells))):
        places |= {folded(cell): at, (str(cell),): at} if cell is not None else {}
    positions: dict[str, int] = {wanted.first_column: 0} if wanted.first_column else {}
    missing: dict[str, str] = {}
    disabled = {name for name, it in source.columns.items() if not it} - set(wanted.required)
    for name in (it for it in wanted.names if it not in positions and it not in disabled):
        for part, header in zip(parts_of(name), _headers_for(source, name), strict=False):
            at = places.get((header,), places.get(folded(header), -1))
            # The user may have mapped this header to another name.
            is_taken = name not in source.columns and any(
                folded(header) in map(folded, _headers_for(source, other))
                for other in source.columns
            )
            if at >= 0 and not (is_taken and name not in wanted.required):
                positions[part] = at
            elif name in wanted.required or name in source.columns:
                missing[name] = header
    # An alias also matches a header that ends in a unit in brackets.
    bare = {re.sub(r"[(\[].*[)\]]$", "", k): at for k, at in places.items() if isinstance(k, str)}
    for name, aliases in wanted.aliases:
        if name not in positions and name not in source.columns:
            free = map(bare.__getitem__, filter(bare.__contains__, map(folded, (name, *aliases))))
            if (at := next((a for a in free if a not in positions.values()), -1)) >= 0:
                positions[name] = at
                missing.pop(name, None)
    if "time" in missing and "time" not in source.columns and "start" in positions:
        positions["time"] = positions.pop("start")
        del missing["time"]
    return Header(grid, line, cells, positions, list(missing.values()))


def other_half(header: Header, is_date: bool) -> int | None:
    """Give the column that completes a date with a time of day, or a time of day with a date."""
    places = {folded(cell): at for at, cell in enumerate(header.cells)}
    time_header = folded(header.cells[header.positions["time"]])
    counterpart = (
        time_header.replace("date", "time") if is_date else time_header.replace("time", "date")
    )
    found = (
        places.get(folded(name), -1) for name in (counterpart, *(_CLOCKS if is_date else _DATES))
    )
    return next((at for at in found if at >= 0 and at not in header.positions.values()), None)


def note_guesses(source: TableFile, wanted: Wanted, header: Header) -> None:
    """Note each column that was found by an alias, and each ignored one that may be misspelled."""
    place, positions = f"{source.file.name}:{header.line}", header.positions
    guessed = [
        f'"{header.cells[at]}" is taken as {name}'
        for name, at in positions.items()
        if name in dict(wanted.aliases)
        and name not in source.columns
        and name + CLOCK not in positions
        and folded(header.cells[at]) != folded(name)
    ]
    if guessed:
        note(f"{', and '.join(guessed)}. If that is wrong, map the right one with columns.", place)
    unused = {folded(c): c for at, c in enumerate(header.cells) if at not in positions.values()}
    for name in () if wanted.first_column else wanted.names:
        if name not in (*positions, *source.columns) and (
            close := get_close_matches(folded(name), unused, 1, _SIMILAR)
        ):
            text = f'The column "{unused[close[0]]}" is ignored. If it is "{name}", map it'
            note(f"{text} with columns.", place)


def _is_data_row(cells: Sequence[Cell]) -> bool:
    """Say whether a row holds values: a date or a time, or more numbers than words."""
    filled = [cell for cell in cells if cell is not None]
    values = [str(cell) for cell in filled if not isinstance(cell, str) or cell[0].isdigit()]
    return any(map(is_moment, values)) or 2 * len(values) > len(filled)


def _headers_for(source: TableFile, name: str) -> Sequence[str]:
    mapped = source.columns.get(name, name)
    return [mapped] if isinstance(mapped, str) else mapped


def _has_own_name(source: TableFile, header: Header) -> bool:
    """Say whether any column was found by its own name, rather than by an alias."""
    found = header.positions.items()
    return any(folded(header.cells[at]) in map(folded, _headers_for(source, n)) for n, at in found)


def _is_exact(source: TableFile, wanted: Wanted, header: Header, at: int) -> bool:
    """Say whether the header at this position is unique and spelled exactly as it is wanted."""
    cell = header.cells[at]
    is_wanted = any(cell in _headers_for(source, name) for name in wanted.names)
    return is_wanted and header.cells.count(cell) == 1


def _candidate_rows(grid: Grid) -> list[tuple[int, list[Cell]]]:
    """Give the rows that may be the header. A wrong delimiter may make a later one unreadable."""
    rows: list[tuple[int, list[Cell]]] = []
    try:
        for row in islice((row for row in grid.opening() if any(row[1])), _TITLE_ROWS):
            rows.append(row)
    except InputError:
        if not rows and not grid.delimiter:
            raise
    return rows
