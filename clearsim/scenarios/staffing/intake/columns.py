"""The columns of a log that nobody named, and that would change its meaning if they were
ignored."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from clearsim.io.cells import Cell, distinct, valued
from clearsim.io.errors import InputError, listed
from clearsim.io.notes import collecting, note
from clearsim.io.tables.header import folded
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake import headers
from clearsim.sim.arrays import Flags

_HUNG_UP = re.compile(
    r"\b(h[au]ng ?(up)?s?|hanging up|aban\w*|abn\w*|drop(ped)?|lost|miss(ed)?|un ?answered"
    r"|not? ?answer(ed)?|reneg\w*|left(?! (a )?(message|voice))|lwbs)\b"
)
_KEY = re.compile(
    r"\b(ticket|incident|case|request|order|issue|call|contact) "
    r"?(id|no|nr|num|number|key|ref)\b|^(number|id|key|ticket|incident)$"
)
_MEANINGS = {
    "items": re.compile(r"\b(count|quantity|qty|volume|pieces|units|lines|offered|arrivals)\b"),
    "work_seconds": re.compile(r"\b(talk|hold|wrap|acw|handle|handling|duration|aht|processing)\b"),
    "stream": re.compile(r"^(queue|skill|channel|priority)( name)?$"),
}
_REPEATED = 0.1  # of the rows; fewer that share a key are mistakes, or calls that were transferred


def words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def has_hung_up(outcome: str) -> bool:
    return bool(_HUNG_UP.search(words(outcome)))


def cells_of(table: Table, header: str) -> Sequence[Cell]:
    """Give an ignored column, or nothing if it cannot be read."""
    columns = table.source.columns | {
        name: table.headers[name] for name in ("time",) if name not in table.source.columns
    }
    source = table.source.model_copy(
        update={"columns": {"time": columns["time"], "(other)": header}}
    )
    with suppress(InputError), collecting():
        if len(other := read_table(source, ["time", "(other)"])) == len(table):
            return other.cells["(other)"]
    return ()


def counts(table: Table) -> list[str]:
    """Name the ignored columns of numbers that go up and down, as counts do and keys do not."""
    found = []
    for header in table.ignored:
        texts = [
            str(cell).removesuffix(".0")
            for cell in map(valued, cells_of(table, header))
            if cell is not None
        ]
        is_whole = texts and all(text.isdecimal() and len(text) < 7 for text in texts)
        if is_whole and not (
            _KEY.search(words(header))
            or re.search(r"\b(id|year|month|week|day|hour)\b", words(header))
        ):
            found += [header] * (not (np.diff(np.array(texts, dtype=int)) > 0).all())
    return found


def handle_time(table: Table) -> list[str]:
    """Give the headers of talk, hold and wrap-up, where the work that was found is talk alone."""

    def among(header: str, names: Sequence[str]) -> bool:
        return folded(re.sub(r"[(\[].*[)\]]$", "", header)) in map(folded, names)

    talk = table.headers.get("work_seconds", "")
    if "work_seconds" in table.source.columns or not among(talk, headers.TALK):
        return []
    others = [
        [it for it in table.ignored if among(it, names)][:1]
        for names in (headers.HOLD, headers.WRAP_UP)
    ]
    parts = [talk, *others[0], *others[1]]
    if len(parts) > 1:
        note(f"The work is the sum of {listed(parts)}.", table.source.file.name)
    return parts * (len(parts) > 1)


def first_rows(table: Table, time: np.ndarray, asks: bool) -> Flags:
    """Mark one row for each ticket, where a key repeats on rows that say nothing else new."""
    kept, name = np.ones(len(table), dtype=bool), table.source.file.name
    for header in (it for it in table.ignored if _KEY.search(words(it)) and not table.source.rows):
        keys, key = distinct(cells_of(table, header))
        if None in keys or not 1 < len(keys) < (1 - _REPEATED) * len(table):
            continue
        first = np.unique(key, return_index=True)[1]
        seen = f'Its {len(table):,} rows have {len(keys):,} different values of "{header}".'
        others = [distinct(table.cells[it])[1] for it in ("work_seconds", "end") if it in table]
        if "items" not in table and all((it == it[first][key]).all() for it in (time, *others)):
            note(
                f"{seen} Each is read as one arrival. If each row is one, set rows: batches.", name
            )
            return np.isin(np.arange(len(table)), first)
        if asks and "items" not in table:
            raise InputError(
                f"{seen} Is each row an arrival? Then set rows: batches. Or else map the time at "
                "which each was opened, columns: {time: HEADER}, or keep one row of each.",
                place=name,
            )
        note(f"{seen} Each row is read as an arrival of its own.", name)
    return kept


def note_ignored(table: Table) -> None:
    for header in table.ignored:
        said = words(header)
        meant = [
            name
            for name, pattern in _MEANINGS.items()
            if pattern.search(said) and name not in table.source.columns
        ]
        is_whole = folded(table.headers.get("work_seconds")) not in map(folded, headers.TALK)
        meant = [
            name for name in meant if name not in table or (name == "work_seconds" and not is_whole)
        ]
        if (
            "outcome" not in table
            and "items" not in table
            and re.search(r"status|state|outcome|result", said)
        ):
            meant += ["outcome"] * any(
                has_hung_up(str(it)) for it in distinct(cells_of(table, header))[0]
            )
        for name in meant[:1]:
            text = f'The column "{header}" is ignored, and may change the answer.'
            note(
                f"{text} To use it, map it: columns: {{{name}: {header}}}.", table.source.file.name
            )
