"""Parses columns of durations, such as `2:30`, `00:02:30`, `2m 30s` or `PT2M30S`."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import time, timedelta

import numpy as np

from clearsim.io import spellings
from clearsim.io.cells import Cell, CellError
from clearsim.io.errors import InputError
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import SECOND

_CLOCK = re.compile(
    r"(?:(\d{1,4})(?: days?,? |[.:]|d ?)(?=\d+:\d+:))?(?:(\d{1,5}):)?(\d{0,6})"
    r":([0-5]\d(?:[.,]\d{1,9})?)",
    re.ASCII,
)
_ISO = re.compile(
    r"P(?:(\d+)D)?(?:T|$|(?=\d+[HS]))(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?", re.ASCII
)
_HEADER_UNITS = {
    "minutes": (r"min|mins|minutes?", 60.0),
    "hours": (r"h|hrs?|hours?", 3600.0),
    "milliseconds": (r"ms|millis|milliseconds", 0.001),
}


def is_spelled(cell: Cell) -> bool:
    """Say whether a cell is written as a duration, and not as a bare number."""
    if isinstance(cell, str):
        return bool(re.search(r":|\d ?[dhms]|^P", cell, re.IGNORECASE))
    return isinstance(cell, time | timedelta)


def header_unit(header: str) -> tuple[str, float]:
    """Give the unit that a header names, as in `Talk (min)`, and its length in seconds."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    for name, (pattern, seconds) in _HEADER_UNITS.items():
        if words and re.fullmatch(pattern, words[-1]):
            return name, seconds
    return "seconds", 1.0


def parse_durations(cells: Sequence[Cell], header: str, say: Callable[[str], None]) -> Floats:
    """Give seconds, and NaN for a cell that is not spelled as a duration."""
    in_hours = bool(re.search(r"h+:mm(?!:)", header, re.IGNORECASE))
    found = np.array([_seconds(cell, row, in_hours) for row, cell in enumerate(cells)])
    short = [c for c in cells if isinstance(c, str) and c.count(":") == 1]
    typed = [c for c in cells if isinstance(c, time)]
    if short:
        units = "hours and minutes" if in_hours else "minutes and seconds"
        other = "0:2:30" if in_hours else "2:30:00"
        say(f'"{short[0]}" is read as {units}. For the other meaning, write it like {other}.')
    elif typed and not any(cell.second for cell in typed) and any(cell.hour for cell in typed):
        say("Its cells are read as hours and minutes, as a workbook stores a typed 2:30.")
    return found


def _seconds(cell: Cell, row: int, in_hours: bool) -> float:
    if isinstance(cell, time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if not is_spelled(cell):
        return math.nan
    if (match := _CLOCK.fullmatch(cell) or _ISO.fullmatch(cell)) and any(match.groups()):
        parts = [float((digits or "0").replace(",", ".")) for digits in match.groups()]
        seconds = float(np.dot(parts, [86_400, 3600, 60, 1]))
        return 60 * seconds if in_hours and cell.count(":") == 1 else seconds
    if re.fullmatch(r"P\d+[YM].*", cell):
        cause = f'"{cell}" is in months or years, which differ in length. A minute is PT1M.'
        raise CellError(row, cause)
    try:
        return spellings.duration(cell) / SECOND
    except InputError:
        cause = f'"{cell}" is not a duration. Write it like 150, 2:30, 00:02:30 or 2m 30s.'
        raise CellError(row, cause) from None
