"""Reads the people to whom a rota assigns shifts: their working rules, leave and requests."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from clearsim.io import spellings
from clearsim.io.errors import InputError, unknown
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.model.plan_files import as_in_a_table
from clearsim.scenarios.staffing.model.rota import Rota
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.rota.duties import dates_of
from clearsim.sim.clock import HOUR

MAX_PERSON_DAYS = 40_000
COUNTED_RULES = ("max_days_in_a_row", "min_days_in_a_row", "min_days_off_in_a_row", "max_weekends")
_KINDS = ("leave", "off", "on")
_MOST_WEIGHT = 1000


class Request(NamedTuple):
    """A row of the table of requests."""

    day: int  # counted from the run's first Monday
    kind: str  # leave, off or on
    shifts: frozenset[int] | None  # the shifts that it is about, or None for all
    weight: float


@dataclass(frozen=True)
class Member:
    """A person, with the model's rules wherever the table gives none."""

    name: str
    pool: int
    place: str  # the file and line of their row, for errors
    shifts: frozenset[int]  # the shifts that they may work
    min_rest: int  # the least time between two shifts, in microseconds
    max_days_in_a_row: int | None
    min_days_in_a_row: int
    min_days_off_in_a_row: int
    max_weekends: int | None
    min_hours: float = 0  # per week, as a mean over the rota
    max_hours: float = math.inf
    requests: tuple[Request, ...] = ()


def usual_member(staff: Workforce, rota: Rota, pool: int) -> Member:
    """Give a person of the pool who has no rules of their own."""
    rules: Any = {key: getattr(rota, key) for key in ("min_rest", *COUNTED_RULES)}
    return Member("", pool, "", frozenset(staff.caps[pool].nonzero()[0].tolist()), **rules)


def read_names(
    source: TableFile, required: list[str], optional: list[str], *, empty_ok: bool = False
) -> Table:
    """Read a table with a column `name`. A row named "Total" is kept, since it may be a person."""
    source = source.model_copy(update={"total_rows": source.total_rows or "keep"})
    return read_table(source, ["name", *required], optional, empty_ok=empty_ok)


def read_people(staff: Workforce, rota: Rota) -> list[Member]:
    numeric = ["min_hours", "max_hours", *COUNTED_RULES]
    table = read_names(rota.people, ["pool"], ["shifts", "min_rest", *numeric])
    if (size := len(table) * len(dates_of(staff))) > MAX_PERSON_DAYS:
        cause = f"this rota has {size:,} person-days, and the limit is {MAX_PERSON_DAYS:,}."
        raise InputError(f"{cause} Plan fewer weeks at a time.", ("rota", "people"))
    numbers = {it: table.numbers(it, blank_ok=True, whole=it in COUNTED_RULES) for it in numeric}
    pools, names = list(map(as_in_a_table, staff.model.pools)), table.ids("name")
    requests, people = _read_requests(staff, rota, names), []
    texts = [
        table.text(column, blank_ok=column != "pool") for column in ("pool", "shifts", "min_rest")
    ]
    for row, (name, pool, shifts, rest) in enumerate(zip(names, *texts, strict=True)):
        usual = usual_member(staff, rota, pools.index(known(table, row, "pool", pool, pools)))
        given: dict[str, Any] = {
            key: int(it[row]) if key in COUNTED_RULES else it[row]
            for key, it in numbers.items()
            if not math.isnan(it[row])
        }
        if shifts:
            given["shifts"] = usual.shifts & _shifts(staff, table, row, "shifts", shifts)
        if rest:
            given["min_rest"] = _rest(table, row, rest)
        given |= {"place": table.place(row), "requests": tuple(requests[name])}
        people.append(replace(usual, name=name, **given))
    return people


def known(table: Table, row: int, column: str, name: str, names: Collection[str]) -> str:
    """Give a cell's text as it is spelled in `names`, or raise an error if it is not among them."""
    if as_in_a_table(name) not in names:
        kind = {"name": "person", "pool": "pool", "request": "request"}.get(column, "shift")
        raise table.error(row, column, unknown(kind, name, names))
    return as_in_a_table(name)


def _rest(table: Table, row: int, text: str) -> int:
    """Read a `min_rest` into microseconds. A number without a unit means hours."""
    try:
        if clock := re.fullmatch(r"(\d+):(\d\d)(:00)?", text):
            return round((int(clock[1]) + int(clock[2]) / 60) * HOUR)
        return spellings.duration(re.sub(r"^(\d+)(?:[.,](\d+))?$", r"\1.\g<2>0h", text))
    except InputError as error:
        raise table.error(row, "min_rest", error.cause) from None


def _shifts(staff: Workforce, table: Table, row: int, column: str, text: str) -> frozenset[int]:
    """Read a list of shifts or patterns, separated by bars, semicolons, commas or spaces."""
    named = defaultdict(set)
    for at, offer in enumerate(staff.offered):
        for name in filter(None, (offer.shift.name, offer.pattern)):
            named[as_in_a_table(name)].add(at)

    def names(text: str, *separators: str) -> Iterator[str]:
        if as_in_a_table(text) in named or not separators:
            yield known(table, row, column, text, named)
            return
        for part in filter(str.strip, re.split(separators[0], text)):
            yield from names(part, *separators[1:])

    return frozenset(at for name in names(text, "[|;]", ", ", ",", " ") for at in named[name])


def _read_requests(staff: Workforce, rota: Rota, names: list[str]) -> dict[str, list[Request]]:
    requests: dict[str, list[Request]] = {name: [] for name in names}
    if rota.requests is None:
        return requests
    table = read_names(rota.requests, ["date", "request"], ["shift", "weight"], empty_ok=True)
    dates = dates_of(staff)
    weights = table.numbers("weight", blank_ok=True)
    table.refuse(weights > _MOST_WEIGHT, "weight", f"is past the limit of {_MOST_WEIGHT:,}.")
    columns = table.text("name"), table.dates("date"), table.text("request")
    rows = zip(*columns, table.text("shift", blank_ok=True), weights, strict=True)
    for row, (name, day, kind, shift, weight) in enumerate(rows):
        if day is None or not dates[0] <= day <= dates[-1]:
            raise table.error(row, "date", f"{day} is outside the run, {dates[0]} to {dates[-1]}.")
        requests[known(table, row, "name", name, requests)].append(
            Request(
                (day - dates[0]).days,
                known(table, row, "request", kind.lower(), _KINDS),
                _shifts(staff, table, row, "shift", shift) if shift else None,
                1 if math.isnan(weight) else weight,
            )
        )
    return requests
