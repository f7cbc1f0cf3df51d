"""How much of the calendar a log covers, so that its gaps change no yearly figure unseen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.io.notes import note
from clearsim.io.tables.table import Table
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.drawing.roster import MAX_WEEKS

_FAR = np.timedelta64(8 * 7, "D")  # a gap that no closing for holidays explains
_STRAY_SHARE = 0.01  # of the rows; more beyond such a gap are a period of their own
_BUSY_WEEK = 5  # rows; a week with none is then under 1% likely by chance


class Covered(NamedTuple):
    days: NDArray[np.datetime64]  # from the first to the last, but for the weeks that are skipped
    weeks: float  # how many whole weeks the rows are worth
    empty: int  # weeks with no rows between the first and the last
    are_skipped: bool  # whether those are taken to be missing from the file


def strays(table: Table, time: NDArray[np.datetime64], column: str = "time") -> Flags:
    """Name the line of a date that lies far from the rest."""
    days = time.astype("datetime64[D]")
    ordered, found = (
        np.sort(days.astype(np.int64)).astype("datetime64[D]"),
        np.zeros(len(days), dtype=bool),
    )
    few = max(_STRAY_SHARE * len(days), 1) if len(days) > 2 else 0
    for at in np.flatnonzero(np.diff(ordered) > _FAR).tolist():
        if at + 1 <= few:
            found |= days <= ordered[at]
        elif len(days) - at - 1 <= few:
            found |= days > ordered[at]
    if found.all():
        return ~found
    if found.any():
        row, rest = int(found.argmax()), days[~found]
        more = f", like {found.sum() - 1:,} more" * bool(found.sum() - 1)
        text = f"{days[row]} lies far from the other dates, {rest.min()} to {rest.max()}{more}."
        if ordered[-1] - ordered[0] >= np.timedelta64(7 * (MAX_WEEKS - 1), "D"):
            raise table.error(row, column, f"{text} Correct it, or remove the row.")
        note(f"{text} Is it mistyped?", table.place(row))
    return found


def covered(time: NDArray[np.datetime64], volume: Floats) -> Covered:
    """Each day counts for its weekday's usual share of the week, so a closed one for nothing."""
    first = time.min().astype("datetime64[D]")
    volumes = np.bincount((time.astype("datetime64[D]") - first).astype(np.int64), volume + 1e-9)
    days = first + np.arange(len(volumes))
    week, weekday = np.divmod(days.astype(np.int64) + 3, 7)  # 1 January 1970 was a Thursday
    has_rows = np.bincount(week - week[0], volumes) > 0
    are_skipped = bool(volume.sum() >= _BUSY_WEEK * has_rows.sum())
    seen = has_rows[week - week[0]] | (not are_skipped)
    usual = np.bincount(weekday[seen], volumes[seen], 7) / np.maximum(
        np.bincount(weekday[seen], minlength=7), 1
    )
    return Covered(
        days[seen], float(volumes.sum() / usual.sum()), int((~has_rows).sum()), are_skipped
    )
