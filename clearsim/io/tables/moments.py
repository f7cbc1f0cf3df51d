"""Dates and times in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from clearsim.io.errors import InputError
from clearsim.io.spellings import time_of_day
from clearsim.io.tables.cells import Cell, CellError

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MOMENT = re.compile(
    r"(?P<date>.{6,40}?)(?:(?:T|,?\s+(?:at\s+)?)"
    r"(?P<time>\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?|\s?[ap]\.?m\.?))"
    r"\s?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ORDERS = ("ymd", "dmy", "mdy")


def parse_moments(
    cells: Sequence[Cell], order: str | None, zone: str | None
) -> NDArray[np.datetime64]:
    """Wall-clock times in microseconds. Blank cells become NaT."""
    pieces = [_pieces(cell, row) for row, cell in enumerate(cells)]
    first_row: dict[str, int] = {}
    for row, (day, _, _) in enumerate(pieces):
        if isinstance(day, str):
            first_row.setdefault(day, row)
    days: dict[Any, date] = dict(_settle_dates(first_row, order))
    numbers = {day: np.datetime64(days.get(day, day), "us") for day in {p[0] for p in pieces}}
    moments = np.array([numbers[piece[0]] for piece in pieces], dtype="datetime64[us]")
    moments += np.array([piece[1] for piece in pieces], dtype="timedelta64[us]")
    return _on_one_clock(moments, [piece[2] for piece in pieces], zone)


def one_date(given: object) -> date:
    """A date in an experiment file."""
    try:
        day = parse_moments([given if isinstance(given, date) else str(given)], None, None)[0]
    except CellError:
        raise InputError(
            f'"{given}" is no date, or an ambiguous one. Write it like 1983-12-21.'
        ) from None
    return date.fromisoformat(str(day.astype("datetime64[D]")))


def _pieces(cell: Cell, row: int) -> tuple[str | date | None, int, timedelta | None]:
    """The date, the ticks since its midnight, and the offset from UTC."""
    if isinstance(cell, datetime):
        since_midnight = cell.replace(tzinfo=None) - datetime(cell.year, cell.month, cell.day)
        return cell.date(), since_midnight // timedelta(microseconds=1), cell.utcoffset()
    if cell is None or isinstance(cell, date):
        return cell, 0, None
    if not (match := _MOMENT.fullmatch(str(cell))):
        raise CellError(row, _not_a_date(cell))
    try:
        return match["date"], _clock(match["time"]), _offset(match["zone"])
    except InputError as error:
        raise CellError(row, error.cause) from None


@lru_cache(maxsize=100_000)
def _clock(text: str | None) -> int:
    return time_of_day(text) if text else 0


def _offset(zone: str | None) -> timedelta | None:
    if zone is None:
        return None
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    if int(digits[:2]) > 14 or int(digits[2:]) > 59:
        raise InputError(f'"{zone}" is not an offset from UTC.')
    return timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if "-" in zone else 1)


def _not_a_date(cell: Cell) -> str:
    is_serial = re.fullmatch(r"\d+([.,]\d+)?", str(cell))
    hint = (
        "If it is a serial number, format it as a date."
        if is_serial
        else "Write it like 1999-02-01 16:30."
    )
    return f'"{cell}" is not a date. {hint}'


def _settle_dates(first_row: dict[str, int], order: str | None) -> dict[str, date]:
    """Read every date in the one order of day, month and year that fits them all."""
    readings = {text: _readings(text) for text in first_row}
    fitting = [order] if order else list(_ORDERS)
    for text, found in readings.items():
        if not found:
            raise CellError(first_row[text], _not_a_date(text))
        if not any(option in found for option in fitting):
            cause = f'"{text}" does not fit the date_order of the table ({" or ".join(fitting)}).'
            raise CellError(first_row[text], cause)
        fitting = [option for option in fitting if option in found]
    for text, found in readings.items():
        if len({found[option] for option in fitting}) > 1:
            options = " or ".join(f"{found[option]} ({option})" for option in fitting)
            raise CellError(
                first_row[text],
                f'"{text}" is ambiguous: it may mean {options}. Set the table\'s order of day and '
                f"month, as in {{file: ..., date_order: {fitting[0]}}}.",
            )
    return {text: found[fitting[0]] for text, found in readings.items()}


def _readings(text: str) -> dict[str, date]:
    """The date under each order that makes sense; a date that shows its order fits them all."""
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.casefold()))
    if re.fullmatch(r"(19|20)\d{6}", plain):
        plain = f"{plain[:4]}-{plain[4:6]}-{plain[6:]}"
    words = re.findall(r"[0-9]+|[^\s0-9,./-]+", plain)
    if len(words) != 3:
        return {}
    found = {
        order: day for order in _ORDERS if (day := _read(dict(zip(order, words, strict=True))))
    }
    if found and (len(words[0]) == 4 or not plain.replace(" ", "").translate(_NO_MARKS).isdigit()):
        return dict.fromkeys(_ORDERS, found.get("dmy") or next(iter(found.values())))
    return found


_NO_MARKS = str.maketrans("", "", ",./-")


def _read(parts: dict[str, str]) -> date | None:
    year, month, day = parts["y"], parts["m"], parts["d"]
    named = [n for n, name in enumerate(_MONTHS, 1) if len(month) >= 3 and name.startswith(month)]
    if len(year) not in (2, 4) or len(day) > 2 or (len(month) > 2 and not named):
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        return date(century + int(year), named[0] if named else int(month), int(day))
    except ValueError:
        return None


def _on_one_clock(
    moments: NDArray[np.datetime64], offsets: list[timedelta | None], zone: str | None
) -> NDArray[np.datetime64]:
    given = np.flatnonzero(~np.isnat(moments)).tolist()
    for row in given:
        offset = offsets[row]
        if zone is None and offset != offsets[given[0]]:
            raise CellError(
                row,
                "its time zone differs from the first row's. Say whose clock counts, as in "
                "{file: ..., time_zone: Europe/Amsterdam}.",
            )
        if zone is not None and offset is not None:
            written = moments[row].item().replace(tzinfo=timezone(offset))
            moments[row] = written.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
    return moments
