"""Builds Walker's alias tables of binomial distributions, for fast draws of random splits.

A sum of binomial counts with the same probability is binomial. So the number of trials is written
in base 32, and one table (a row) for each value of each digit serves any below `MOST_TRIALS`.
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
_ROW = record("first width lowest")  # its first column, its number of columns, its lowest count


class Tables(NamedTuple):
    rows: Records  # by chance, digit and the digit's value
    columns: NDArray[np.uint64]  # high bits: the chance of keeping the column; low bits: its alias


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
                keep, alias = aliases(masses)
                cutoff = np.minimum(keep * 2.0 ** (64 - COLUMN_BITS), 2 ** (64 - COLUMN_BITS) - 1)
                columns.append(cutoff.astype(np.uint64) << COLUMN_BITS | alias.astype(np.uint64))
                rows[at, row] = used, len(masses), lowest
                used += len(masses)
    return Tables(rows.ravel(), np.concatenate(columns))


def _masses(trials: int, chance: float) -> tuple[int, Floats]:
    """Return the lowest count that is not negligible, and the probabilities from there on."""
    mean = trials * chance
    reach = _REACH_DEVIATIONS * math.sqrt(mean * (1 - chance)) + _REACH_COUNTS
    lowest = max(int(mean - reach), 0)
    counts = np.arange(lowest, min(int(mean + reach), trials))
    log_ratios = np.log((trials - counts) / (counts + 1)) + math.log(chance) - math.log1p(-chance)
    logs = np.cumsum(np.append(0, log_ratios))
    masses = np.exp(logs - logs.max())
    kept = np.flatnonzero(masses > _NEGLIGIBLE * masses.sum())
    return lowest + int(kept[0]), masses[kept] / masses[kept].sum()


def aliases(masses: Floats) -> tuple[Floats, Ints]:
    """Return each column's probability of being kept, and the column that replaces it otherwise.

    Columns above the mean (tall) fill those below it (short), in order. A tall one that gives too
    much is filled by the next.
    """
    keep, alias = masses * len(masses), np.arange(len(masses))
    is_tall = keep >= min(1.0, keep.max())
    short, tall = np.flatnonzero(~is_tall), np.flatnonzero(is_tall)
    lacking, spare = np.cumsum(np.append(0, 1 - keep[short])), np.cumsum(keep[tall] - 1)[:-1]
    alias[short], alias[tall[:-1]] = tall[np.searchsorted(spare, lacking[:-1])], tall[1:]
    given = lacking[np.minimum(np.searchsorted(lacking, spare, "right"), len(short))]
    keep[tall] = np.append(1 - (given - spare), 1)
    return np.clip(keep, 0, 1), alias
