"""Draws exact binomial counts inside compiled code, where numpy's generators are slow to call.

`states[source]` is the 64-bit state of one SplitMix64 generator (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Records
from clearsim.sim.drawing.alias import COLUMN_BITS, DIGIT_BITS
from clearsim.sim.jit import inlined

States = NDArray[np.uint64]
_LEAST_MEAN = 10  # Hörmann's method needs this mean. Below it, inversion takes only a few steps.
_BASE = 1 << DIGIT_BITS


@inlined
def _next_bits(states: States, source: int) -> np.uint64:
    word = states[source] = states[source] + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(word ^ word >> np.uint64(31))


@inlined
def uniform(states: States, source: int) -> float:
    """Draw a number strictly between 0 and 1."""
    return float((np.int64(_next_bits(states, source) >> np.uint64(12)) + 0.5) * 2.0**-52)


@inlined
def from_tables(
    states: States, source: int, trials: int, rows: Records, row: int, columns: NDArray[np.uint64]
) -> int:
    """Draw from the alias tables that begin at `row`, with a look-up for each digit of `trials`."""
    count, shift = 0, np.uint64(COLUMN_BITS)
    while trials:
        table = rows[row + (trials & _BASE - 1)]
        # The top bits of `scaled` pick a column, and the rest decide between it and its alias.
        scaled = (_next_bits(states, source) >> shift) * np.uint64(table.width)
        column = np.int64(scaled >> np.uint64(64 - COLUMN_BITS))
        entry = columns[table.first + column]
        alias = np.int64(entry) & (1 << COLUMN_BITS) - 1
        count += table.lowest + alias + (column - alias) * (scaled << shift < entry)
        trials, row = trials >> DIGIT_BITS, row + _BASE
    return count


@inlined
def by_formula(states: States, source: int, trials: int, chance: float) -> int:
    """Draw by inversion or rejection, without tables. `chance` is at most a half."""
    if trials * chance >= _LEAST_MEAN:
        return _by_rejection(states, source, trials, chance)
    residual, mass = uniform(states, source), math.exp(trials * math.log1p(-chance))
    odds, count = chance / (1 - chance), 0
    while residual > mass > 0 and count < trials:
        residual -= mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
    return count


@inlined
def _by_rejection(states: States, source: int, trials: int, chance: float) -> int:
    """Draw by transformed rejection with a squeeze: algorithm BTRS (Hörmann, 1993)."""
    deviation = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(states, source) - 0.5, uniform(states, source)
        edge = 0.5 - abs(u)
        drawn = (2 * a / edge + b) * u + trials * chance + 0.5
        if drawn < 0 or drawn >= trials + 1:
            continue
        count = int(drawn)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return count
        height = v * (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)
        if math.log(height) <= _log_ratio(trials, chance, count):
            return count


@inlined
def _log_ratio(trials: int, chance: float, count: int) -> float:
    """Give the logarithm of the count's probability over the mode's."""
    mode, odds = int((trials + 1) * chance), chance / (1 - chance)
    rest, mode_rest = trials - count + 1.0, trials - mode + 1.0
    return (
        (mode + 0.5) * math.log((mode + 1) / (odds * mode_rest))
        + (trials + 1) * math.log1p((count - mode) / rest)
        + (count + 0.5) * math.log(odds * rest / (count + 1))
        + _stirling_error(mode + 1.0)
        + _stirling_error(mode_rest)
        - _stirling_error(count + 1.0)
        - _stirling_error(rest)
    )


@inlined
def _stirling_error(x: float) -> float:
    """Return the error of Stirling's formula for the logarithm of the gamma function."""
    if x < 16:  # From 16 on, three terms of the series are right to eleven places.
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    inverse = 1 / x
    return (1 / 12 - (1 / 360 - inverse * inverse / 1260) * inverse * inverse) * inverse
