"""Reads the table of banks of a debuffing model into a `Center`, which prints their statements.

Each bank *debuffs* on one night: it empties its buffers, which adds a surplus of statements.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from clearsim.io.errors import InputError, Key, require
from clearsim.io.notes import note
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.table import Table
from clearsim.scenarios.debuffing.center import NO_NIGHT, Center
from clearsim.scenarios.debuffing.model import Model
from clearsim.sim.arrays import Flags, Floats, Ints

_VOLUMES = ("statements_per_day", "surplus_on_date", "surplus_after")
_DATE_COLUMNS = ("preferred_date", "fixed_date", "barred_dates")
_LARGEST = 1e9
_BETWEEN_DATES = re.compile(r"\s*[;|\n]\s*|(?<=\d)[,\s]+(?=\d+[-/.]\d)")


def read_center(model: Model) -> Center:
    table = read_table(model.banks, ["bank", *_VOLUMES], _DATE_COLUMNS)
    dates, banks = tuple(model.nights), table.ids("bank")
    daily, on_date, after = (_amounts(table, column) for column in _VOLUMES)
    if (after > on_date).any():
        cause = "this is more than surplus_on_date. Are the two swapped?"
        row = int((after > on_date).argmax())
        warning = table.error(row, "surplus_after", cause)
        note(warning.cause, warning.place)
    preferred = nights_in(table, "preferred_date", dates, blank_ok=True)
    fixed = _fixed(model, table, banks)
    nights, is_free = np.arange(len(dates)), (fixed == NO_NIGHT)[:, None]
    permitted = (is_free | (nights == fixed[:, None])) & ~_barred(model, table, banks)
    max_move = len(dates) if model.max_move is None else min(model.max_move, len(dates))
    is_near = (abs(nights - preferred[:, None]) <= max_move) | (preferred == NO_NIGHT)[:, None]
    allowed = permitted & (is_near | ~is_free)
    has_no_night = ~allowed.any(axis=1)
    is_fixed = fixed != NO_NIGHT
    table.refuse(has_no_night & is_fixed, "bank", "is fixed to a date that it is barred from.")
    table.refuse(~permitted.any(axis=1), "bank", "is barred from every night.")
    cause = "is barred from every night within max_move of its preferred date."
    table.refuse(has_no_night, "bank", cause)
    return Center(
        dates=dates,
        capacity=np.array(list(model.nights.values())),
        banks=tuple(banks),
        places=tuple(f"{model.banks.file.name}:{line}" for line in table.lines),
        daily=daily,
        on_date=daily * on_date,
        after=daily * after,
        preferred=preferred,
        permitted=permitted,
        allowed=allowed,
        cost_per_statement=model.cost_per_statement,
        noise=model.noise,
    )


def night_of(day: date, dates: Sequence[date], key: Key = ()) -> int:
    if day not in dates:
        nearest = min(dates, key=lambda night: abs(night - day))
        raise InputError(f"{day} is not one of the nights. The nearest is {nearest}.", key)
    return dates.index(day)


def nights_in(table: Table, column: str, dates: Sequence[date], *, blank_ok: bool = False) -> Ints:
    """Read a column of dates as the numbers of nights. Blank cells become `NO_NIGHT`."""
    nights = np.full(len(table), NO_NIGHT)
    for row, day in enumerate(table.dates(column, blank_ok=blank_ok)):
        try:
            nights[row] = NO_NIGHT if day is None else night_of(day, dates)
        except InputError as error:
            raise table.error(row, column, error.cause) from None
    return nights


def _amounts(table: Table, column: str) -> Floats:
    amounts = table.numbers(column)
    table.refuse(amounts > _LARGEST, column, f"is more than the limit of {_LARGEST:,.0f}.")
    return amounts


def _fixed(model: Model, table: Table, banks: list[str]) -> Ints:
    dates = tuple(model.nights)
    fixed = nights_in(table, "fixed_date", dates, blank_ok=True)
    for bank, day in model.fixed.items():
        key = ("fixed", bank)
        fixed[require("bank", bank, banks, key)] = night_of(day, dates, key)
    return fixed


def _barred(model: Model, table: Table, banks: list[str]) -> Flags:
    dates = tuple(model.nights)
    barred = np.zeros((len(banks), len(dates)), dtype=bool)
    entries = [
        (row, text)
        for row, cell in enumerate(table.text("barred_dates", blank_ok=True))
        for text in filter(None, _BETWEEN_DATES.split(cell))
    ]
    if entries:
        rows, texts = zip(*entries, strict=True)
        lines = [table.lines[row] for row in rows]
        one_date_per_row = replace(table, lines=lines, cells={"barred_dates": texts})
        barred[list(rows), nights_in(one_date_per_row, "barred_dates", dates)] = True
    for bank, days in model.barred.items():
        key = ("barred", bank)
        barred[require("bank", bank, banks, key), [night_of(d, dates, key) for d in days]] = True
    return barred
