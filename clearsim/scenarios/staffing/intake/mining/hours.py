"""Infers the working hours of one resource, or of the whole operation, from an event log."""

from collections import Counter

import numpy as np
import pandas as pd

_RARE_DAY = 0.2  # A weekday with under this share of the busiest one's events is a day off.
_RARE_HOUR = 0.01  # An hour with under this share of the events is outside the shift.

Hours = tuple[tuple[int, ...], int, int]  # the days, the first hour, and how many hours


def working_hours(events: pd.DataFrame) -> Hours:
    """Return the usual days and hours. The longest gap in the day is taken as time off duty."""
    last = np.maximum(events["end"] - pd.Timedelta(1, "s"), events["start"])
    counts = np.bincount(pd.concat([events["start"], last]).dt.hour, minlength=24)
    used = np.flatnonzero(counts >= _RARE_HOUR * counts.sum())
    gaps = np.diff(used, prepend=used[-1] - 24)
    first = int(used[gaps.argmax()])
    days = Counter((events["start"] - pd.Timedelta(first, "h")).dt.day_of_week)
    usual = tuple(sorted(d for d, count in days.items() if count >= _RARE_DAY * max(days.values())))
    return usual, first, 25 - int(gaps.max())
