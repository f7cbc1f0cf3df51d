"""Reads a staffing plan (the workers of each pool on each shift) from a table in a file.
The table is either a list, with a row for each pool and shift, or a grid of pools by shifts."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from clearsim.io.errors import InputError, unknown
from clearsim.io.notes import collecting, repeat
from clearsim.io.tables.body import may_be_total
from clearsim.io.tables.containers import ZIP
from clearsim.io.tables.header import Wanted, find_header, folded
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.sim.arrays import Ints

SHEET = "roster"  # In an exported workbook, this sheet is tried before the others.
_COLUMNS = ("pool", "shift", "workers")
_SUMS = ("all", "total", "totals", "sum")  # the labels of a grid's totals
UNLISTED = -1  # stands for the workers of a pool and shift that the table leaves out


def as_in_a_table(name: str) -> str:
    """Normalize a name as a table's cell is: with single spaces, and one encoding of accents."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def read_roster(
    source: TableFile, pools: Iterable[str], shifts: Iterable[str], pool: str = ""
) -> Ints:
    """Return the workers by pool and shift. `pool` applies if the table has no pool column."""
    known = {"pool": [*map(as_in_a_table, pools)], "shift": [*map(as_in_a_table, shifts)]}
    if not source.total_rows and any(map(may_be_total, [*known["pool"], *known["shift"]])):
        source = source.model_copy(update={"total_rows": "keep"})
    if source.sheet is None and source.file.content.startswith(ZIP):
        sheet = source.model_copy(update={"sheet": SHEET})
        if (grid := _grid(sheet, known)) is not None:
            return grid
    try:
        table = read_table(source, _COLUMNS[1:] if pool else _COLUMNS, ["pool"] if pool else [])
    except InputError:
        if _is_a_list(source, known) or (grid := _grid(source, known)) is None:
            raise
        return grid
    counts = table.numbers("workers", whole=True)
    workers = np.full([len(names) for names in known.values()], UNLISTED)
    # Merged spreadsheet cells name a pool only in their first row, so blanks repeat the last name.
    row_pools = table.text("pool", blank_ok=True) if "pool" in table else [pool] * len(counts)
    for row in range(1, len(row_pools)):
        row_pools[row] = row_pools[row] or row_pools[row - 1]
    for row, (name, shift) in enumerate(zip(row_pools, table.text("shift"), strict=True)):
        cell = _index(table, row, "pool", name, known), _index(table, row, "shift", shift, known)
        if workers[cell] >= 0:
            raise table.error(row, "shift", f'"{name}" on "{shift}" is listed twice.')
        workers[cell] = counts[row]
    return workers


def _is_a_list(source: TableFile, known: dict[str, list[str]]) -> bool:
    """Say whether the table has a `workers` column, and so was not meant as a grid."""
    with suppress(InputError), collecting():
        find_header(source.model_copy(update={"columns": {}}), Wanted(("workers",), (), (), None))
        return "workers" not in map(folded, [*known["pool"], *known["shift"]])
    return False


def _grid(source: TableFile, known: dict[str, list[str]]) -> Ints | None:
    """Read a grid of pools by shifts, in either orientation. Return None if it is not one."""
    source = source.model_copy(update={"total_rows": "keep"})
    for down, across in (("pool", "shift"), ("shift", "pool")):
        table, label = None, f"({down})"
        with suppress(InputError), collecting() as notes:
            table = read_table(source, [], known[across], first_column=label)
        if table is None or len(table.cells) < 2:
            continue
        repeat(notes)
        for header in (name for name in table.ignored if name.casefold() not in _SUMS):
            raise InputError(unknown(across, header, known[across]), place=source.file.name)
        counts = [table.numbers(name, blank_ok=True, whole=True) for name in known[across]]
        workers = np.full((len(known[down]), len(counts)), UNLISTED)
        for row, name in enumerate(table.ids(label)):
            if as_in_a_table(name) in known[down] or name.casefold() not in _SUMS:
                at = _index(table, row, down, name, known)
                workers[at] = np.nan_to_num([column[row] for column in counts], nan=UNLISTED)
        return workers if down == "pool" else workers.T
    return None


def _index(table: Table, row: int, kind: str, name: str, known: dict[str, list[str]]) -> int:
    if (name := as_in_a_table(name)) not in known[kind]:
        raise table.error(row, kind, unknown(kind, name, known[kind]))
    return known[kind].index(name)
