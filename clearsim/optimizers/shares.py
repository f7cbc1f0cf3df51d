"""Estimate a service level (the long-run share of items on time) and its standard error."""

from dataclasses import dataclass

import numpy as np

from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import t_quantile


@dataclass(frozen=True, eq=False)
class Shares:
    """What replications show of a service level, in each of its intervals. They add up with `+`."""

    count: int
    sums: Floats  # rows: the items due and late, their squares, and their product

    @classmethod
    def of(cls, counts: Floats) -> "Shares":
        """Take one replication, which has a row for each interval: the items due and late."""
        due, late = np.asarray(counts, dtype=float).T
        return cls(1, np.array([due, late, due * due, late * late, due * late]))

    def __add__(self, other: "Shares") -> "Shares":
        return Shares(self.count + other.count, self.sums + other.sums)

    @property
    def items(self) -> Floats:
        """The items due in one replication."""
        return np.asarray(self.sums[0] / self.count)

    @property
    def level(self) -> Floats:
        """All items on time over all items; 1 where none was due."""
        due, late = self.sums[:2]
        return np.asarray(1 - np.divide(late, due, out=np.zeros(len(due)), where=due > 0))

    def error(self) -> Floats:
        """Give the standard error of each level, by the delta method for a ratio of sums."""
        due, _, due_squares, late_squares, products = self.sums
        share = 1 - self.level
        squares = np.maximum(late_squares - 2 * share * products + share**2 * due_squares, 0)
        return np.asarray(
            np.sqrt(squares * self.count / max(self.count - 1, 1)) / np.maximum(due, 1)
        )

    def variation(self) -> Floats:
        """Give the coefficient of variation of a replication's late items, beyond Poisson noise."""
        due, late = np.maximum(self.sums[:2], 1)
        squared = np.maximum((self.error() * due / late) ** 2 - 1 / late, 0)
        return np.asarray(np.sqrt(self.count * squared))

    def cautious_error(self) -> Floats:
        """Give the standard error widened by two items, so that it is not 0 if none was late."""
        return np.asarray(
            np.hypot(self.error(), 2 / np.maximum(self.sums[0], 1)) * (self.sums[0] > 0)
        )

    def half_width(self, level: float = 0.95) -> Floats:
        """Give the half-width of each level's confidence interval, or NaN from one replication."""
        return self.error() * (t_quantile(self.count - 1, level) if self.count > 1 else np.nan)
