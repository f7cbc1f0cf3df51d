"""Parses and formats times of day, durations and days of the week, as people write them.

Times and durations are held in ticks, which are microseconds.
"""

import re
from fractions import Fraction

from clearsim.io.errors import InputError
from clearsim.sim.clock import DAY, HOUR, MINUTE, SECOND, WEEK

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# The groups are the hours, minutes, seconds, fraction of a second, and the "a" or "p" of AM or PM.
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)?\s*(?:([ap])\.?\s?m\.?)?", re.ASCII
)
_AMOUNT = re.compile(r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12})\s*([a-z]+)[\s,]*", re.ASCII)
_UNITS = {
    name: size
    for names, size in {
        "s sec secs second seconds": SECOND,
        "m min mins minute minutes": MINUTE,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
        "w week weeks": WEEK,
    }.items()
    for name in names.split()
}
_DAY_SETS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun", "daily": "mon-sun"}


def _normalized(given: object) -> str:
    return " ".join(str(given).casefold().split())


def time_of_day(given: object) -> int:
    """Parse `16:30`, `16:30:05` or `4:30 PM` into ticks since midnight. `24:00` is a whole day."""
    text = {"noon": "12:00", "midnight": "0:00"}.get(_normalized(given), _normalized(given))
    if (match := _CLOCK.fullmatch(text)) and (match[2] or match[5]):
        hours, minutes, seconds = (int(part or 0) for part in match.group(1, 2, 3))
        fits_clock = minutes < 60 and seconds < 60 and (not match[5] or 1 <= hours <= 12)
        if match[5]:
            hours = hours % 12 + (12 if match[5] == "p" else 0)
        fraction = int((match[4] or "").ljust(6, "0")[:6])
        time = hours * HOUR + minutes * MINUTE + seconds * SECOND + fraction
        if fits_clock and time <= DAY:
            return time
    raise InputError(f'"{given}" is not a time of day. Write it like 16:30 or 4:30 PM.')


def clock_text(time: int) -> str:
    """Write a time of day as `16:30`."""
    return f"{time // HOUR:02}:{time % HOUR // MINUTE:02}"


def minute_text(minute: int) -> str:
    """Write a minute of the week as `Mon 16:30`."""
    day, time = divmod(minute * MINUTE, DAY)
    return f"{DAY_NAMES[day % 7][:3].title()} {clock_text(time)}"


def duration(given: object) -> int:
    """Parse `90s`, `90 min`, `1.5h` or `1h 30m` into ticks."""
    text = _normalized(given)
    parts = _AMOUNT.findall(text)
    if text == "0" or (parts and not _AMOUNT.sub("", text) and all(u in _UNITS for _, u in parts)):
        total = round(sum(Fraction(amount) * _UNITS[unit] for amount, unit in parts))
        if total > 1000 * WEEK:
            raise InputError(f'"{given}" is longer than the limit of 1,000 weeks.')
        return total
    raise InputError(f'"{given}" is not a duration. Give it a unit, like 90s, 10m or 2h.')


def days(given: object) -> tuple[int, ...]:
    """Parse `mon-fri`, `Sat`, `fri-mon`, `mon, wed` or a list of these. Monday is day 0."""
    text = _normalized(",".join(map(str, given)) if isinstance(given, list | tuple) else given)
    found: set[int] = set()
    for part in re.split(r"\s?[,;]\s?| and ", text):
        ends = [
            _day_number(end, given)
            for end in re.split(r" ?[-–—] ?| to ", _DAY_SETS.get(part, part), maxsplit=1)
        ]
        found.update((ends[0] + offset) % 7 for offset in range((ends[-1] - ends[0]) % 7 + 1))
    return tuple(sorted(found))


def days_text(given: tuple[int, ...]) -> str:
    """Write days as `mon-fri`, `sun-thu`, `sat` or `mon,wed-fri`."""
    names = [name[:3] for name in DAY_NAMES]
    runs = []
    for first in [day for day in sorted(given) if (day - 1) % 7 not in given] or [0]:
        length = next((n for n in range(1, 7) if (first + n) % 7 not in given), 7)
        last = names[(first + length - 1) % 7]
        runs.append(f"{names[first]}-{last}" if length > 1 else last)
    return ",".join(runs)


def _day_number(name: str, given: object) -> int:
    for number, full_name in enumerate(DAY_NAMES):
        if len(name) >= 2 and full_name.startswith(name.removesuffix(".")) and name[1] != ".":
            return number
    raise InputError(f'"{given}" does not name days. Write them like mon-fri, sat or [mon, wed].')
