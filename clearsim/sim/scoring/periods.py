"""Adds up a simulation run's amounts and durations by period of the week, such as by hour."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import WEEK
from clearsim.sim.scoring.span import Span


class Periods(NamedTuple):
    """Equal parts of a cycle of whole weeks, into which all the weeks of a run are folded."""

    length: int  # in ticks (microseconds); a week is a multiple of it
    weeks: int

    @property
    def size(self) -> int:
        return self.weeks * WEEK // self.length

    def totals(
        self, times: Ints, amounts: Floats | Ints | Flags | None, row: Ints | int = 0, rows: int = 1
    ) -> Floats:
        """Add up amounts by row, and by the period of their times."""
        period = times // self.length % self.size
        bins = period + self.size * np.asarray(row, np.int64)
        found = np.bincount(bins, amounts, rows * self.size)
        return found.reshape(rows, self.size).astype(float)

    def spread(self, starts: Ints, ends: Ints, span: Span, row: Ints, rows: int) -> Floats:
        """Return the ticks of these intervals that lie within the span, by row and period."""
        cycles = -(-span.end // (self.weeks * WEEK))
        width = cycles * self.size + 1
        covered = np.zeros((rows, width))
        # Each interval adds all the time after its start, and subtracts all the time after its end.
        for times, sign in ((starts, 1), (ends, -1)):
            period, within = np.divmod(np.clip(times, *span), self.length)
            counts, offsets = (
                np.bincount(row * width + period, weights, covered.size).reshape(covered.shape)
                for weights in (None, within)
            )
            covered += sign * (np.cumsum(counts, axis=1) * float(self.length) - offsets)
        return np.asarray(covered[:, :-1].reshape(rows, cycles, self.size).sum(axis=1))

    def repeats(self, span: Span) -> Floats:
        """Count how often each period occurs in the span."""
        whole = np.array([span.start]), np.array([span.end])
        return np.asarray(self.spread(*whole, span, np.zeros(1, np.int64), 1)[0] / self.length)
