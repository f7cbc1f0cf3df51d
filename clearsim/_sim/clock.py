"""Time, in whole microseconds from a Monday at 00:00.

Whole numbers make "exactly on time" exact, and leave the two engines nothing to round differently.
"""

import numpy as np

from clearsim._sim.arrays import Floats, Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
WEEKS_PER_YEAR = 52
NEVER = 2**62

_LONGEST = 2.0**50  # 35 years: longer than any run, and exact as a float


def ticks(microseconds: Floats) -> Ints:
    """Round durations down, so that work which just fits is never late through rounding."""
    return np.minimum(microseconds * (1 + 1e-14), _LONGEST).astype(np.int64)
