"""Time, in whole microseconds from a Monday at 00:00.

Whole numbers make "exactly on time" exact, and leave the two engines nothing to round differently.
"""

import numpy as np

from clearsim.sim.arrays import Floats, Ints

SECOND = 1_000_000
"""A second, in the clock's ticks. Time 0 is a Monday at 00:00."""
MINUTE = 60 * SECOND
"""A minute, in ticks."""
HOUR = 60 * MINUTE
"""An hour, in ticks."""
DAY = 24 * HOUR
"""A day, in ticks."""
WEEK = 7 * DAY
"""A week, in ticks."""
WEEKS_PER_YEAR = 52
NEVER = 2**62
"""The time of what did not happen. It is later than any other."""

LEEWAY = 1 + 1e-14  # so that a whole number of ticks survives the rounding of a division
LONGEST = 2.0**50  # 35 years: longer than any run, and exact as a float


def ticks(microseconds: Floats) -> Ints:
    """Round durations down, so that work which just fits is never late through rounding."""
    return np.minimum(microseconds * LEEWAY, LONGEST).astype(np.int64)
