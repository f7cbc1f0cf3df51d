"""Examines the times in a user's log: the days they cover, their spacing, and mistyped dates."""

from typing import NamedTuple

import numpy as np

from clearsim.io.notes import note
from clearsim.io.summary import counted
from clearsim.io.tables.table import Table
from clearsim.io.zones import Moments
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.drawing.roster import MAX_WEEKS

_FAR = np.timedelta64(8 * 7, "D")  # A longer gap is too long to be a closing for holidays.
_STRAY_SHARE = 0.01  # At most this share of the rows, beyond such a gap, count as mistyped.
_EVEN_SHARE = 0.6  # Rows are evenly spaced if this share of gaps are equal. Closed hours differ.
BUSY_WEEK = 5  # At this many arrivals a week, an empty week has a chance of less than 1%.


class Covered(NamedTuple):
    days: Moments  # the days from the log's first to its last, without any skipped weeks
    weeks: float  # the log's length in weeks, with each day weighted by its usual volume
    empty: int  # the number of weeks with no rows, between the first and the last
    are_skipped: bool  # whether those weeks are skipped, as missing from the file


def usual_step(time: Moments | Floats) -> tuple[int, bool]:
    """Return the most common step between distinct times, and whether most steps are that one."""
    steps, counts = np.unique(np.diff(np.unique(time.astype(np.int64))), return_counts=True)
    if not len(steps):
        return 0, False
    return int(steps[counts.argmax()]), bool(counts.max() >= _EVEN_SHARE * counts.sum())


def note_strays_left_out(is_stray: Flags, noun: str, place: str) -> None:
    if count := int(is_stray.sum()):
        note(f"Left out as far from the other dates: {counted(count, noun)}.", place)


def strays(table: Table, time: Moments, column: str = "time") -> Flags:
    """Mark the rows whose dates lie far from the rest, and tell the user the first one's line."""
    days = time.astype("datetime64[D]")
    ordered = np.sort(days.astype(np.int64)).astype("datetime64[D]")
    found = np.zeros(len(days), dtype=bool)
    max_strays = max(_STRAY_SHARE * len(days), 1) if len(days) > 2 else 0
    for at in np.flatnonzero(np.diff(ordered) > _FAR).tolist():
        if at + 1 <= max_strays:
            found |= days <= ordered[at]
        elif len(days) - at - 1 <= max_strays:
            found |= days > ordered[at]
    if found.all():
        return ~found
    if found.any():
        row, rest = int(found.argmax()), days[~found]
        more = f", like {found.sum() - 1:,} more" if found.sum() > 1 else ""
        text = f"{days[row]} lies far from the other dates, {rest.min()} to {rest.max()}{more}."
        if ordered[-1] - ordered[0] >= np.timedelta64(7 * (MAX_WEEKS - 1), "D"):
            raise table.error(row, column, f"{text} Correct it, or remove the row.")
        note(f"{text} Is it mistyped?", table.place(row))
    return found


def covered(time: Moments, volume: Floats) -> Covered:
    """Measure a log's span. Each day counts for its weekday's usual share of a week's volume."""
    first = time.min().astype("datetime64[D]")
    volumes = np.bincount((time.astype("datetime64[D]") - first).astype(np.int64), volume + 1e-9)
    days = first + np.arange(len(volumes))
    week, weekday = np.divmod(days.astype(np.int64) + 3, 7)  # 1 January 1970 was a Thursday
    has_rows = np.bincount(week - week[0], volumes) > 0
    are_skipped = bool(volume.sum() >= BUSY_WEEK * has_rows.sum())
    seen = has_rows[week - week[0]] | (not are_skipped)
    days_seen = np.maximum(np.bincount(weekday[seen], minlength=7), 1)
    usual = np.bincount(weekday[seen], volumes[seen], 7) / days_seen
    weeks = float(volumes.sum() / usual.sum())
    return Covered(days[seen], weeks, int((~has_rows).sum()), are_skipped)
