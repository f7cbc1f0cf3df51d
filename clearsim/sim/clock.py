"""Defines the simulation's clock, which counts ticks of one microsecond from a Monday at 00:00.

With whole numbers, a task can be exactly on time, and the two engines cannot round differently.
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
"""The time of an event that did not happen. It is later than any other time."""

LEEWAY = 1 + 1e-14  # This factor keeps a whole number of ticks whole after a division.
LONGEST = 2.0**50  # 35 years, which is longer than any run and exact as a float


def ticks(microseconds: Floats) -> Ints:
    """Round durations down, so that work which just fits is never late through rounding."""
    return np.minimum(microseconds * LEEWAY, LONGEST).astype(np.int64)
