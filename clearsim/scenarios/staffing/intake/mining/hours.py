"""The hours in which a resource, or the whole floor, is seen at work."""

from collections import Counter

import numpy as np
import pandas as pd

_RARE_DAY = 0.2  # of a person's busiest weekday: less than this is no working day of theirs
_RARE_HOUR = 0.01  # of a person's events: an hour with fewer is not on their shift

Hours = tuple[tuple[int, ...], int, int]  # the days, the first hour, and how many hours


def working_hours(events: pd.DataFrame) -> Hours:
    """A shift is what the longest quiet stretch of the day leaves."""
    last = np.maximum(events["end"] - pd.Timedelta(1, "s"), events["start"])
    counts = np.bincount(pd.concat([events["start"], last]).dt.hour, minlength=24)
    used = np.flatnonzero(counts >= _RARE_HOUR * counts.sum())
    gaps = np.diff(used, prepend=used[-1] - 24)
    first = int(used[gaps.argmax()])
    days = Counter((events["start"] - pd.Timedelta(first, "h")).dt.day_of_week)
    usual = tuple(sorted(d for d, count in days.items() if count >= _RARE_DAY * max(days.values())))
    return usual, first, 25 - int(gaps.max())
