"""Dates and times in their usual spellings."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from clearsim.io.cells import Cell, CellError, valued
from clearsim.io.errors import InputError
from clearsim.io.spellings import time_of_day
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import DAY, HOUR, SECOND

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
_COMPACT = re.compile(r"(\d{8})T(\d{4}(?:\d\d)?)(\D.*|)")
_ZONED = re.compile(r"(\d{1,2}:\d\d[\d:.,]*(?:\s?[ap]m)?)\s?(Z|UTC|[-+]\d\d:?\d\d)", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ORDERS = ("ymd", "dmy", "mdy")


_RANGE = re.compile(
    r"(.*?)(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?)( ?[-–] ?| to )(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?)",
    re.IGNORECASE,
)
_LONGEST_RANGE = 2 * HOUR  # beyond which 08:00-12:00 may as well carry an offset from UTC
_PLACEHOLDER = re.compile(r"(.*\D)?(0000|0001|9999|1753)([-/. ].*)?|(1899-12-3.|1900-01-01).*")
_SERIAL_DAYS = (15_000, 80_000)  # of a spreadsheet: the years 1941 to 2119
_UNIX_DIGITS = {9: 10**6, 10: 10**6, 12: 1000, 13: 1000, 15: 1, 16: 1}  # and a unit's microseconds

Say = Callable[[str], None]
_Pieces = tuple[str | date | None, int, timedelta | None]


def parse_moments(
    cells: Sequence[Cell], order: str | None, zone: str | None, say: Say = lambda text: None
) -> NDArray[np.datetime64]:
    """Give wall-clock times in microseconds. Blank cells and placeholder dates become NaT."""
    cells = _from_serials(_without_ranges(list(map(_real, cells))), say)
    pieces = [_pieces(cell, row) for row, cell in enumerate(cells)]
    first_row: dict[str, int] = {}
    for row, (day, _, _) in enumerate(pieces):
        if isinstance(day, str):
            first_row.setdefault(day, row)
    days: dict[Any, date] = dict(_settle_dates(first_row, order, say))
    days |= _unswapped(days, {day for day, _, _ in pieces if isinstance(day, date)}, say)
    numbers = {day: np.datetime64(days.get(day, day), "us") for day in {p[0] for p in pieces}}
    moments = np.array([numbers[piece[0]] for piece in pieces], dtype="datetime64[us]")
    moments += np.array([piece[1] for piece in pieces], dtype="timedelta64[us]")
    offsets = [piece[2] for piece in pieces]
    if zone is None and timedelta(0) in offsets:
        raise CellError(
            offsets.index(timedelta(0)),
            "this time is in UTC, but shifts follow the local clock. Give its time zone, as in "
            "{file: ..., time_zone: Europe/Amsterdam}. If the shifts are in UTC too, give UTC.",
        )
    return _on_one_clock(moments, offsets, zone)


def parse_clocks(cells: Sequence[Cell]) -> Floats:
    """Give ticks since midnight of times, of whole hours, or of the starts of ranges."""
    found = []
    for row, cell in enumerate(cells):
        try:
            found.append(_time_of_day(cell))
        except InputError:
            cause = f'"{cell}" is not a time of day. Write it like 16:30, 16 or 16:30 - 16:59.'
            raise CellError(row, cause) from None
    return np.array(found, dtype=float)


def is_clock(cells: Sequence[Cell]) -> bool:
    try:
        return not np.isnan(parse_clocks(list(map(valued, cells)))).all()
    except CellError:
        return False


def is_date_alone(cells: Sequence[Cell]) -> bool:
    """Say whether these are dates, none of which has a time of day."""
    try:
        pieces = [
            _pieces(cell, 0) for cell in _from_serials(list(map(_real, cells)), lambda _: None)
        ]
    except CellError:
        return False
    return all(
        not ticks and (not isinstance(day, str) or _readings(day)) for day, ticks, _ in pieces
    )


def is_moment(text: str) -> bool:
    return bool((match := _matched(text)) and _readings(match["date"]))


def has_offsets(clocks: Sequence[Cell]) -> bool:
    """Say whether times of day carry an offset from UTC."""
    starts = _without_ranges(list(map(valued, clocks)))
    return any(isinstance(cell, str) and _ZONED.fullmatch(cell) for cell in starts)


def _matched(text: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {':'.join(re.findall('..', compact[2]))}{compact[3]}"
    return _MOMENT.fullmatch(text)


def _time_of_day(cell: Cell) -> float:
    if cell is None:
        return np.nan
    if isinstance(cell, timedelta):
        return cell // timedelta(microseconds=1)
    text = str(cell.time() if isinstance(cell, datetime) else cell)
    if zoned := _ZONED.fullmatch(text):
        text = zoned[1]
    if re.fullmatch(r"0?[.,]\d+", text):  # a spreadsheet's share of a day
        return round(float(text.replace(",", ".")) * 86_400) * SECOND
    start, *end = re.split(r" ?[-–] ?| to ", text.removesuffix(".0"), maxsplit=1)
    if end and not re.fullmatch(r"[\d:]{1,8} ?([ap]\.?m\.?)?", end[0], re.IGNORECASE):
        raise InputError("this is no range.")
    if re.fullmatch(r"\d{3,4}|\d{6}", start):
        start = ":".join(re.findall("..", start.zfill(4)))
    if end and (half := re.search(r"[ap]m$", end[0], re.IGNORECASE)) and start[-1:].isdigit():
        ticks = time_of_day(f"{start} {half[0]}")  # as in 8:00 - 8:30 PM
        return ticks if ticks <= time_of_day(end[0]) else (ticks + DAY // 2) % DAY
    return time_of_day(f"{start}:00" if re.fullmatch(r"\d\d?", start) else start)


def _real(cell: Cell) -> Cell:
    if isinstance(cell, date):
        return cell if 1900 < cell.year < 9000 else None
    cell = valued(cell)
    is_placeholder = isinstance(cell, str) and _PLACEHOLDER.fullmatch(
        cell.split(" ")[0].split("T")[0]
    )
    return None if is_placeholder and not re.fullmatch(r"\d+[.,]\d+", cell) else cell


def _without_ranges(cells: list[Cell]) -> list[Cell]:
    """A range stands for its start.

    With no space after its dash, it differs from an offset by being short.
    """
    ranges = []
    for cell in cells:
        if cell is not None and not (isinstance(cell, str) and _RANGE.fullmatch(cell)):
            return cells
        ranges.append(cell and _RANGE.fullmatch(cell))
    try:
        is_range = all(
            not match[3].endswith("-")
            or (
                match[2].count(":") == match[4].count(":")
                and 0 < (time_of_day(match[4]) - time_of_day(match[2])) % DAY <= _LONGEST_RANGE
            )
            for match in ranges
            if match
        )
    except InputError:
        return cells
    return [match and match[1] + match[2] for match in ranges] if is_range else cells


def _from_serials(cells: list[Cell], say: Say) -> list[Cell]:
    kinds: dict[str, None] = {}

    def read(cell: Cell) -> Cell:
        if isinstance(cell, date | None) or not (
            serial := re.fullmatch(r"(\d{5,16})([.,]\d+)?", str(cell))
        ):
            return cell
        digits, number = serial[1], float(serial[0].replace(",", "."))
        if _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1] and digits[0] != "0":
            kinds["a spreadsheet's days since 1900"] = None
            return datetime(1899, 12, 30) + timedelta(seconds=round(number * 86_400))
        if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}", digits):
            return f"{digits[:8]} {':'.join(re.findall('..', digits[8:]))}"
        if len(digits) in _UNIX_DIGITS:
            kinds["Unix times"] = None
            since = timedelta(microseconds=round(number * _UNIX_DIGITS[len(digits)]))
            return datetime(1970, 1, 1, tzinfo=UTC) + since
        return digits.zfill(6) if number.is_integer() else cell

    found = list(map(read, cells))
    for kind in kinds:
        say(f"Its numbers are read as {kind}.")
    return found


def _unswapped(written: dict[str, date], typed: set[date], say: Say) -> dict[date, date]:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the rest."""
    is_left = all(
        day.day > 12 and not re.search(r"^\d{4}|[a-z]", text) for text, day in written.items()
    )
    if not (written and typed and is_left) or any(day.day > 12 for day in typed):
        return {}
    swapped = {day: date(day.year, day.day, day.month) for day in typed}
    as_typed, turned = ([*written.values(), *dates] for dates in (typed, swapped.values()))
    is_swapped = max(turned) - min(turned) < max(as_typed) - min(as_typed)
    say(
        "Date cells and dates as text are mixed, as when a spreadsheet mistakes day and month. "
        f"The date cells are {'swapped back' if is_swapped else 'taken as they are'}; check them."
    )
    return swapped if is_swapped else {}


def one_date(given: object) -> date:
    """A date in an experiment file."""
    try:
        day = parse_moments([given if isinstance(given, date) else str(given)], None, None)[0]
    except CellError:
        raise InputError(
            f'"{given}" is no date, or an ambiguous one. Write it like 1983-12-21.'
        ) from None
    return date.fromisoformat(str(day.astype("datetime64[D]")))


def _pieces(cell: Cell, row: int) -> _Pieces:
    """The date, the ticks since its midnight, and the offset from UTC."""
    if isinstance(cell, datetime):
        since_midnight = cell.replace(tzinfo=None) - datetime(cell.year, cell.month, cell.day)
        return cell.date(), since_midnight // timedelta(microseconds=1), cell.utcoffset()
    if cell is None or isinstance(cell, date):
        return cell, 0, None
    if not (match := _matched(str(cell))):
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
    hint = (
        "If the date is in another column, join them: columns: {time: [DATE, TIME]}."
        if is_clock([cell])
        else "Write it like 1999-02-01 16:30."
    )
    return f'"{cell}" is not a date. {hint}'


def _settle_dates(first_row: dict[str, int], order: str | None, say: Say) -> dict[str, date]:
    """Read every date in the one order of day, month and year that fits them all."""
    readings = {text: _readings(text, order or "dmy") for text in first_row}
    fitting = [order] if order else list(_ORDERS)
    for text, found in readings.items():
        if not found:
            raise CellError(first_row[text], _not_a_date(text))
        if not any(option in found for option in fitting):
            cause = f'"{text}" does not fit the date_order of the table ({" or ".join(fitting)}).'
            raise CellError(first_row[text], cause)
        fitting = [option for option in fitting if option in found]

    def span(option: str) -> timedelta:
        days = [found[option] for found in readings.values()]
        return max(days) - min(days) if days else timedelta(0)

    fitting.sort(
        key=lambda option: (
            span(option),
            option == "ymd" and not next(iter(readings), "").isdigit(),
        )
    )
    for text, found in readings.items():
        if len({found[option] for option in fitting}) > 1:
            options = " or ".join(f"{found[option]} ({option})" for option in fitting)
            raise CellError(
                first_row[text],
                f'"{text}" is ambiguous: it may mean {options}. Set the table\'s order of day and '
                f"month, as in {{file: ..., date_order: {fitting[0]}}}.",
            )
    dates = {text: found[fitting[0]] for text, found in readings.items()}
    year_first = [_readings(text, "ymd").get("ymd", day) for text, day in dates.items()]
    if dates and not order and max(year_first) - min(year_first) < span(fitting[0]):
        text, day = next(iter(dates.items()))
        say(
            f'"{text}" is read as {day}. If the year comes first, set it: '
            f"{{file: ..., date_order: ymd}}."
        )
    return dates


def _readings(text: str, preferred: str = "dmy") -> dict[str, date]:
    """The date under each order that makes sense; a date that shows its order fits them all."""
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.casefold()))
    if re.fullmatch(r"(19|20)\d{6}", plain):
        plain = f"{plain[:4]}-{plain[4:6]}-{plain[6:]}"
    elif re.fullmatch(r"\d{6}", plain):
        plain = f"{plain[:2]}-{plain[2:4]}-{plain[4:]}"
    words = re.findall(r"[0-9]+|[^\s0-9,./-]+", plain)
    if len(words) != 3:
        return {}
    found = {
        order: day for order in _ORDERS if (day := _read(dict(zip(order, words, strict=True))))
    }
    if found and (len(words[0]) == 4 or not plain.replace(" ", "").translate(_NO_MARKS).isdigit()):
        return dict.fromkeys(
            _ORDERS, found.get(preferred) or found.get("dmy") or next(iter(found.values()))
        )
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
            try:
                moments[row] = written.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
            except OverflowError:
                raise CellError(row, "this date is out of range.") from None
    return moments
