"""Builds Walker's alias tables of binomial distributions, from which a draw takes one look-up.

A sum of binomial counts with the same probability is binomial. So one table for each value of each
base-32 digit is enough for any number of trials below `MOST_TRIALS`.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints, Records, record

DIGIT_BITS, DIGITS = 5, 3  # With more, a run's tables outgrow the processor's cache.
MOST_TRIALS = 1 << DIGIT_BITS * DIGITS
ROWS = DIGITS << DIGIT_BITS  # the rows for each probability
COLUMN_BITS = 11  # The widest row has about 1,500 counts that are not negligible.
_NEGLIGIBLE = 2.0**-54  # a probability that is lost in rounding beside 1
# Counts that are further from the mean than these two together are negligible.
_REACH_DEVIATIONS, _REACH_COUNTS = 10, 40
_ROW = record("first width lowest")


class Tables(NamedTuple):
    rows: Records  # by chance, digit and the digit's value
    columns: NDArray[np.uint64]  # the probability of keeping it, then its alias in the low bits


def tables(chances: Sequence[float], trials: int) -> Tables:
    """Make the tables for up to this many trials. A probability of 0 or 1 gets none."""
    return _tables(tuple(chances), min(1 << trials.bit_length(), MOST_TRIALS))


@lru_cache(maxsize=4)
def _tables(chances: tuple[float, ...], limit: int) -> Tables:
    rows, columns, used = np.zeros((len(chances), ROWS), _ROW), [np.empty(0, np.uint64)], 0
    for at, chance in enumerate(chances):
        if (same := chances.index(chance)) < at:
            rows[at] = rows[same]
            continue
        for row in range(ROWS if 0 < chance < 1 else 0):
            digit, value = divmod(row, 1 << DIGIT_BITS)
            if (trials := value << DIGIT_BITS * digit) < limit:
                lowest, masses = _masses(trials, chance)
                keep, other = aliases(masses)
                kept = np.minimum(keep * 2.0 ** (64 - COLUMN_BITS), 2 ** (64 - COLUMN_BITS) - 1)
                columns.append(kept.astype(np.uint64) << COLUMN_BITS | other.astype(np.uint64))
                rows[at, row] = used, len(masses), lowest
                used += len(masses)
    return Tables(rows.ravel(), np.concatenate(columns))


def _masses(trials: int, chance: float) -> tuple[int, Floats]:
    """Return the lowest count that is not negligible, and the probabilities from there on."""
    mean = trials * chance
    reach = _REACH_DEVIATIONS * math.sqrt(mean * (1 - chance)) + _REACH_COUNTS
    lowest = max(int(mean - reach), 0)
    counts = np.arange(lowest, min(int(mean + reach), trials))
    steps = np.log((trials - counts) / (counts + 1)) + math.log(chance) - math.log1p(-chance)
    logs = np.cumsum(np.append(0, steps))
    masses = np.exp(logs - logs.max())
    kept = np.flatnonzero(masses > _NEGLIGIBLE * masses.sum())
    return lowest + int(kept[0]), masses[kept] / masses[kept].sum()


def aliases(masses: Floats) -> tuple[Floats, Ints]:
    """Return each column's probability of being kept, and the column that replaces it otherwise.

    Columns above the mean fill those below it, in order. One that gives too much is filled by the
    next.
    """
    keep, other = masses * len(masses), np.arange(len(masses))
    is_tall = keep >= min(1.0, keep.max())
    short, tall = np.flatnonzero(~is_tall), np.flatnonzero(is_tall)
    lacking, spare = np.cumsum(np.append(0, 1 - keep[short])), np.cumsum(keep[tall] - 1)[:-1]
    other[short], other[tall[:-1]] = tall[np.searchsorted(spare, lacking[:-1])], tall[1:]
    given = lacking[np.minimum(np.searchsorted(lacking, spare, "right"), len(short))]
    keep[tall] = np.append(1 - (given - spare), 1)
    return np.clip(keep, 0, 1), other
