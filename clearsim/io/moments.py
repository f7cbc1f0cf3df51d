"""Parses columns of dates and times in their usual formats.

pandas parses the dates with explicit formats, or it would read 03/04 and 25/04 of one column in
different orders. Times of day are parsed here, since pandas refuses 24:00 and ranges.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from clearsim.io.cells import ArrowColumn, Cell, CellError, none_if_missing, parse_distinct
from clearsim.io.errors import InputError
from clearsim.io.spellings import time_of_day
from clearsim.io.zones import Moments, Stamps
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import DAY, HOUR, MINUTE, SECOND

_CLOCK = r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?|\s?[ap]\.?m\.?)"
_SUFFIX = rf"\s?(?:Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)|(?: ?[-–] ?| to ){_CLOCK}"
_CLOCK_AND_SUFFIX = rf"(?P<clock>{_CLOCK})(?P<suffix>{_SUFFIX})?"
_STAMP = rf"(?is)^(?P<date>.*?)(?:(?:T|,?\s+(?:at\s+)?){_CLOCK_AND_SUFFIX})?$"
_COMPACT_STAMP = r"^((?:19|20)\d\d[01]\d[0-3]\d)T?([0-2]\d)([0-5]\d)([0-5]\d)?(\D.*|)$"
_ISO_STAMP = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?$"
_DECORATION = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(st|nd|rd|th)\b")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATED = re.compile(
    rf"(?:(?:\d{{4}}|\d\d?)(?:[-/. ]+\d\d?[-/. ]+|[-/. ]*{_MONTH}[-/., ]*)(?:\d{{4}}|\d\d?)"
    rf"|{_MONTH}[-/. ]+\d\d?[-/., ]+\d{{2,4}}|(?:19|20)\d{{6}}|\d{{6}}(?= ))(?:[t, ].*)?"
)
_SHOWS_ORDER = re.compile(r"[^\W\d]|^\d{4}\D|^(19|20)\d\d[01]\d{3}$")
_PLACEHOLDER = re.compile(r"(.*\D)?(0000|0001|9999|1753)([-/. ].*)?|1899-12-3.|1900-01-01")
_ORDERS = ("ymd", "dmy", "mdy")
_CODES = {"y": ("%Y", "%y"), "m": ("%m", "%b"), "d": ("%d",)}
_REAL_TIMES = np.array(["1901", "9000"], dtype="datetime64[us]")  # Other dates are placeholders.
_LONGEST_RANGE = 2 * HOUR  # In a longer range, such as 08:00-12:00, the end may be a UTC offset.
_SERIAL_DAYS = (15_000, 80_000)  # a spreadsheet's day numbers for the years 1941 to 2119
_UNIX_TICKS = {9: SECOND, 10: SECOND, 12: 1000, 13: 1000, 15: 1, 16: 1}  # by the number of digits
_NO_TIME = np.datetime64("NaT", "us")

Say = Callable[[str], None]  # tells the user how a column was interpreted


def parse_stamps(cells: Sequence[Cell], order: str | None, say: Say = lambda text: None) -> Stamps:
    """Parse dates with optional times and offsets. Blank cells and placeholder dates become NaT."""
    if isinstance(cells, ArrowColumn) and (
        cells.array.type == pa.timestamp("us") or cells.head().all_match(_ISO_STAMP)
    ):
        with suppress(pa.ArrowInvalid):  # The slower code below finds the bad row.
            written = _without_placeholders(cells.array.cast(pa.timestamp("us")).to_numpy(False))
            return Stamps(written, np.full(len(cells), np.nan))
    texts = _texts(cells)
    if pc.any(pc.match_substring_regex(texts, _COMPACT_STAMP)).as_py():
        # 19990201T1630 becomes "19990201 16:30:", and then loses the colon that has no seconds.
        texts = pc.replace_substring_regex(texts, _COMPACT_STAMP, r"\1 \2:\3:\4\5")
        texts = pc.replace_substring_regex(texts, r"^(\d{8} \d\d:\d\d):(\D.*|)$", r"\1\2")
    dates, clocks, suffixes = map(ArrowColumn, pc.extract_regex(texts, _STAMP).flatten())
    is_typed = np.array([isinstance(c, date) for c in cells] if isinstance(cells, list) else False)
    days = parse_distinct(dates, partial(_days, order=order, say=say))
    written = _without_placeholders(days["moment"])
    if is_typed.any() and not is_typed.all():
        written = _unswapped(written, is_typed, list(dates), say)
    ticks = parse_distinct(clocks, lambda texts: parse_clocks([text or "0" for text in texts]))
    written += ticks.astype("timedelta64[us]")
    return Stamps(written, np.where(days["is_utc"], 0, _offsets(clocks, suffixes)))


def parse_clocks(cells: Sequence[Cell]) -> Floats:
    """Parse times, whole hours or the starts of ranges into ticks (microseconds) since midnight."""
    found = []
    for row, cell in enumerate(cells):
        try:
            found.append(_time_of_day(cell))
        except InputError:
            cause = f'"{cell}" is not a time of day. Write it like 16:30, 16 or 16:30 - 16:59.'
            raise CellError(row, cause) from None
    return np.array(found, dtype=float)


def clock_offsets(cells: Sequence[Cell]) -> Floats:
    """Give the offsets from UTC that times of day carry, in ticks, and NaN for none."""
    parts = pc.extract_regex(_texts(cells), f"(?i)^{_CLOCK_AND_SUFFIX}$")
    return _offsets(*map(ArrowColumn, parts.flatten()))


def is_clock(cells: Sequence[Cell]) -> bool:
    """Say whether these are times of day."""
    try:
        return not np.isnan(parse_clocks(list(map(none_if_missing, cells)))).all()
    except CellError:
        return False


def are_dates_only(cells: Sequence[Cell]) -> bool:
    """Say whether these are dates, none of which has a time of day."""
    for order in _ORDERS:
        with suppress(CellError):
            written = parse_stamps(cells, order).written
            return not (written > written.astype("datetime64[D]")).any()
    return False


def is_moment(text: str) -> bool:
    """Say whether the text has the shape of a date, with or without a time."""
    return bool(_DATED.fullmatch(_DECORATION.sub("", text.casefold())))


def one_date(given: object) -> date:
    """Parse a date that is written in an experiment file."""
    try:
        day = parse_stamps([given], None).written[0]
        return date.fromisoformat(str(day.astype("datetime64[D]")))
    except (CellError, ValueError):
        cause = f'"{given}" is not a date, or is ambiguous. Write it like 1983-12-21.'
        raise InputError(cause) from None


def _texts(cells: Sequence[Cell]) -> pa.Array:
    if isinstance(cells, ArrowColumn) and not pa.types.is_temporal(cells.array.type):
        return cells.array.cast(pa.string())
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _without_placeholders(moments: Moments) -> Moments:
    return np.where((moments < _REAL_TIMES[0]) | (moments > _REAL_TIMES[1]), _NO_TIME, moments)


def _time_of_day(cell: Cell) -> float:
    if cell is None:
        return np.nan
    if isinstance(cell, timedelta):
        return cell // timedelta(microseconds=1)
    text = str(cell.time() if isinstance(cell, datetime) else cell)
    if re.fullmatch(r"0?[.,]\d+", text):  # A spreadsheet stores a time as a share of a day.
        return round(float(text.replace(",", ".")) * 86_400) * SECOND
    text = re.sub(r"(?i)\s?(Z|UTC|\+\d\d:?\d\d)$", "", text.removesuffix(".0"))
    start, *end = re.split(r" ?[-–] ?| to ", text, maxsplit=1)
    if end and not re.fullmatch(r"[\d:]{1,8} ?([ap]\.?m\.?)?", end[0], re.IGNORECASE):
        raise InputError("this is not a range of times.")
    if re.fullmatch(r"\d{3,6}", start):  # 830 is 08:30, and 83015 is 08:30:15.
        start = ":".join(re.findall("..", start.zfill(len(start) + len(start) % 2)))
    if end and (half := re.search(r"[ap]m$", end[0], re.IGNORECASE)) and start[-1:].isdigit():
        ticks = time_of_day(f"{start} {half[0]}")  # as in 8:00 - 8:30 PM
        return ticks if ticks <= time_of_day(end[0]) else (ticks + DAY // 2) % DAY
    return time_of_day(f"{start}:00" if re.fullmatch(r"\d\d?", start) else start)


def _offsets(clocks: ArrowColumn, suffixes: ArrowColumn) -> Floats:
    """Return the offsets from UTC. `08:00-08:30` is a range instead, if all rows are that short."""

    def is_short_range(clock: str, suffix: str) -> bool:
        if not re.fullmatch(r" ?-\d\d:\d\d", suffix) or clock.count(":") != 1:
            return False
        return bool(0 < np.diff(parse_clocks([clock, suffix[-5:]]))[0] % DAY <= _LONGEST_RANGE)

    def offset(suffix: str | None) -> float:
        zone = re.fullmatch(r"(?i)\s?(?:Z|(?:UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?)", suffix or "-")
        if not zone:
            return np.nan
        return int(f"{zone[1] or ''}1") * (int(zone[2] or 0) * HOUR + int(zone[3] or 0) * MINUTE)

    found = parse_distinct(suffixes, lambda texts: np.array([*map(offset, texts)], dtype=float))
    given = np.flatnonzero(~np.isnan(found))
    if all(is_short_range(clocks[row], suffixes[row]) for row in given):
        return np.full(len(found), np.nan)
    for row in np.flatnonzero(abs(found) > 15 * HOUR)[:1]:
        raise CellError(row, f'"{suffixes[row].strip()}" is not an offset from UTC.')
    return np.asarray(found)


def _days(texts: list[str | None], order: str | None, say: Say) -> NDArray[np.void]:
    """Return each text's date as `moment`, with `is_utc` set where the text is a Unix time."""
    column = pd.Series(texts, dtype="str")
    is_number = column.str.fullmatch(r"\d{5,16}([.,]\d+)?")
    numbers = column.where(is_number).str.replace(",", ".").astype(float)
    digits = pd.Series(np.floor(np.log10(numbers.clip(lower=1))) + 1)
    unix = (numbers * digits.map(_UNIX_TICKS)).round()
    # Among six-digit dates such as 010299, five digits are a date that has lost its leading zero.
    is_in_range = numbers.between(*_SERIAL_DAYS)
    is_serial = is_in_range & ~column.str.startswith("0") & bool((digits != 6).all())
    serial = (numbers.where(is_serial) * 86_400).round() * SECOND
    found = np.zeros(len(texts), [("moment", "datetime64[us]"), ("is_utc", bool)])
    found["moment"], found["is_utc"] = _NO_TIME, unix.notna()
    for kind, epoch, ticks in (
        ("a spreadsheet's days since 1900", "1899-12-30", serial.dropna()),
        ("Unix times", "1970-01-01", unix.dropna()),
    ):
        if len(ticks):
            say(f"Its numbers are read as {kind}.")
            since = ticks.to_numpy().astype("timedelta64[us]")
            found["moment"][ticks.index] = np.datetime64(epoch, "us") + since
    written = {
        int(row): re.sub(r"^(\d+)[.,]0$", r"\1", text)
        for row in np.flatnonzero(np.isnat(found["moment"]))
        if (text := none_if_missing(texts[row])) and not _PLACEHOLDER.fullmatch(text)
    }
    if written:
        try:
            found["moment"][list(written)] = _in_one_order(list(written.values()), order, say)
        except CellError as error:
            raise CellError(list(written)[error.row], error.cause) from None
    return found


def _in_one_order(texts: list[str], order: str | None, say: Say) -> Moments:
    """Read every date in the one order of day, month and year that fits them all."""
    readings = _readings(texts, order or "dmy")
    fitting = [order] if order else list(_ORDERS)
    for row, text in enumerate(texts):
        orders = [option for option in _ORDERS if not np.isnat(readings[option][row])]
        if not orders:
            joining = "If the date is in another column, join them: columns: {time: [DATE, TIME]}."
            hint = joining if is_clock([text]) else "Write it like 1999-02-01 16:30."
            raise CellError(row, f'"{text}" is not a date. {hint}')
        if set(fitting).isdisjoint(orders):
            cause = f'"{text}" does not fit the date_order of the table ({" or ".join(fitting)}).'
            raise CellError(row, cause)
        fitting = [option for option in fitting if option in orders]
    # If the fitting orders disagree, the error suggests the one whose dates span the least time.
    fitting.sort(key=lambda it: (np.ptp(readings[it]), it == "ymd" and not texts[0].isdigit()))
    days = readings[fitting[0]]
    for row in np.flatnonzero(np.any([readings[it] != days for it in fitting], axis=0))[:1]:
        options = " or ".join(f"{readings[it][row]} ({it})" for it in fitting)
        raise CellError(
            row,
            f'"{texts[row]}" is ambiguous: it may mean {options}. Set the table\'s order of day '
            f"and month, as in {{file: ..., date_order: {fitting[0]}}}.",
        )
    # A date like 01-Feb-03 was read day first. Warn if year first gives a shorter span of dates.
    if not order and np.ptp(_readings(texts, "ymd")["ymd"]) < np.ptp(days):
        advice = "If the year comes first, set it: {file: ..., date_order: ymd}."
        say(f'"{texts[0]}" is read as {days[0]}. {advice}')
    return days


def _readings(texts: list[str], preferred: str) -> dict[str, Moments]:
    """Return the dates under each order, or NaT. A date with a month's name or a leading four-digit
    year gets one reading under all orders: the `preferred` one if that is valid."""
    found, shown = {}, np.full(len(texts), "NaT", "datetime64[D]")
    for order in ("mdy", "ymd", "dmy"):
        spaced, days = [" ".join(_words(text, order)) for text in texts], np.full_like(shown, "NaT")
        for codes in product(*(_CODES[part] for part in order)):
            parsed = pd.to_datetime(spaced, format=" ".join(codes), errors="coerce").to_numpy()
            days = np.where(np.isnat(days), _without_placeholders(parsed).astype(days.dtype), days)
        found[order] = days
    for days in (*found.values(), found[preferred]):
        shown = np.where(np.isnat(days), shown, days)
    is_evident = [bool(_SHOWS_ORDER.search(_DECORATION.sub("", t.casefold()))) for t in texts]
    return {order: np.where(is_evident, shown, days) for order, days in found.items()}


def _words(text: str, order: str) -> list[str]:
    """Split a date into its parts, with a month's name cut to three letters."""
    plain = _DECORATION.sub("", text.casefold())
    if not re.fullmatch(r"\d{5,8}", plain):
        return [w[:3] if w.isalpha() else w for w in re.findall(r"[0-9]+|[^\s0-9,./-]+", plain)]
    digits = plain.zfill(len(plain) + len(plain) % 2)
    first = len(digits) - 4 if order == "ymd" else 2
    return [digits[:first], digits[first : first + 2], digits[first + 2 :]]


def _unswapped(days: Moments, is_typed: NDArray[np.bool_], texts: list[str], say: Say) -> Moments:
    """Undo a spreadsheet's swap of day and month, which leaves days above 12 as text."""
    dates = pd.Series(days).dropna()
    typed, as_text = dates[is_typed[dates.index]], dates[~is_typed[dates.index]]
    shows_order = any(re.search(r"^\d{4}|[a-zA-Z]", texts[row]) for row in as_text.index)
    is_mixed = not (typed.empty or as_text.empty)
    if not is_mixed or shows_order or not typed.dt.day.max() <= 12 < as_text.dt.day.min():
        return days
    swapped = days.copy()
    swapped[typed.index] = pd.to_datetime(typed.dt.strftime("%Y-%d-%m"), format="%Y-%m-%d")
    is_swapped = np.ptp(swapped[dates.index]) < np.ptp(days[dates.index])
    say(
        "Date cells and dates as text are mixed, as when a spreadsheet mistakes day and month. "
        f"The date cells are {'swapped back' if is_swapped else 'taken as they are'}; check them."
    )
    return swapped if is_swapped else days
