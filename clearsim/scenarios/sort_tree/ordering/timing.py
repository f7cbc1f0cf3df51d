"""Computes when each set-up (sorter run) of a sort tree ends, and how much value is then late.

An *endpoint* is a destination, with a volume, a value and a deadline. Times are in microseconds.
Uncertain volumes are normal: each endpoint varies on its own, and the whole batch by a common
share. A set-up's finish is a sum of volumes, so it is normal too. An endpoint's value rises with
its volume, and the expected value that is late follows in closed form.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, ticks

_NEGLIGIBLE = 1e-9  # a smaller late share counts as 0, so that a search can stop at no lateness


class Start(NamedTuple):
    """When a batch's first set-up begins, counted from `Sequencing.start`."""

    planned: int = 0  # the start if every volume is at its mean
    mean: float = 0.0
    variance: float = 0.0

    def not_before(self, arrival: int) -> "Start":
        """Give the later of this normal time and a fixed `arrival`, by its mean and variance."""
        planned, lead, sd = max(self.planned, arrival), self.mean - arrival, self.variance**0.5
        if sd == 0:
            return Start(planned, max(self.mean, arrival))
        p_busy, density = map(float, normal(np.array(lead / sd)))
        wait = lead * p_busy + sd * density
        mean_square = (lead**2 + sd**2) * p_busy + lead * sd * density
        return Start(planned, arrival + wait, max(mean_square - wait**2, 0.0))


def normal(z: Floats) -> tuple[Floats, Floats]:
    """Give the standard normal distribution function and density at `z`."""
    from scipy.special import ndtr

    return ndtr(z), np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Timing:
    """The timing of a batch, for any tree that gives the endpoints these `passes`.

    A set-up's *load* is three numbers: its duration, the part of that in which items run, and what
    it adds to the variance of later times. `done` is the sum of the loads so far, in the last axis.
    """

    batch: Batch
    passes: Ints
    sequencing: Sequencing
    start: Start = field(default_factory=Start)

    @cached_property
    def is_uncertain(self) -> bool:
        return bool(self.sequencing.batch_cv or self.start.variance or self.batch.volume_sd.any())

    @cached_property
    def pass_variance(self) -> Floats:
        """The variance of each endpoint's time in one pass, apart from `batch_cv`."""
        return (self.batch.volume_sd * HOUR / self.sequencing.items_per_hour) ** 2

    @cached_property
    def own_covariance(self) -> Floats:
        """The covariance of each endpoint's finish and relative volume, apart from `batch_cv`."""
        volume, sd = self.batch.volume, self.batch.volume_sd
        relative = np.divide(sd, volume, out=np.zeros(len(sd)), where=volume > 0)
        return np.asarray(self.passes * relative * np.sqrt(self.pass_variance))

    def durations(self, tree: Tree) -> Ints:
        return self.sequencing.setup + self.running(tree.through(self.batch.volume))

    def loads(self, level: Ints, items: Floats, variance: Floats) -> Floats:
        """Give the loads of set-ups, from the sums of volume and `pass_variance` through them."""
        running = self.running(items)
        # An endpoint that has passed k times adds k² times its variance, and k² grows by 2k + 1.
        return np.stack([self.sequencing.setup + running, running, (2 * level + 1) * variance], -1)

    def late_share(self, endpoints: Ints, done: Floats) -> Floats:
        """Give the expected late share of each endpoint's value, if it ends after `done`."""
        overrun = self.start.mean + done[..., 0] - self.batch.due[endpoints]
        if not self.is_uncertain:
            return np.asarray(overrun > 0, dtype=float)
        sd = np.sqrt(self._variance(done))
        late, density = normal(overrun / np.maximum(sd, 1))
        covariance = self.sequencing.batch_cv**2 * done[..., 1] + self.own_covariance[endpoints]
        # For jointly normal volume V and finish T, with V relative to its mean, Stein's lemma gives
        # E[V; T > due] = P(T > due) + Cov(V, T) / sd × density. An sd below 1 counts as 0.
        share = np.minimum(late + covariance / np.maximum(sd, 1) * density, 1)
        return np.where(sd < 1, overrun > 0, np.where(share > _NEGLIGIBLE, share, 0))

    def late_chance(self, tree: Tree) -> Floats:
        """Give each endpoint's chance of being late, if the set-ups run as they are numbered."""
        done = self._done(tree)[tree.setup]
        overrun, sd = self.start.mean + done[:, 0] - self.batch.due, np.sqrt(self._variance(done))
        return np.where(sd < 1, overrun > 0, normal(overrun / np.maximum(sd, 1))[0])

    def late_values(self, tree: Tree) -> Floats:
        """Give each endpoint's expected late value, if the set-ups run as they are numbered."""
        done = self._done(tree)[tree.setup]
        return self.batch.value * self.late_share(np.arange(len(self.batch)), done)

    def missed(self, tree: Tree) -> float:
        return math.fsum(self.late_values(tree))

    def end(self, tree: Tree) -> Start:
        """Give the time when the sorter is free again, which no grouping or order changes."""
        done, length = self._done(tree)[-1], int(self.durations(tree).sum())
        variance = float(self._variance(done))
        return Start(self.start.planned + length, self.start.mean + length, variance)

    def at_mean_volumes(self) -> "Timing":
        batch = replace(self.batch, volume_sd=np.zeros(len(self.batch)))
        sequencing = self.sequencing.model_copy(update={"batch_cv": 0.0})
        return Timing(batch, self.passes, sequencing, Start(self.start.planned, self.start.planned))

    def running(self, items: Floats) -> Ints:
        return ticks(items * HOUR / self.sequencing.items_per_hour)

    def _done(self, tree: Tree) -> Floats:
        items, variance = tree.through(self.batch.volume), tree.through(self.pass_variance)
        return np.cumsum(self.loads(tree.level, items, variance), axis=0)

    def _variance(self, done: Floats) -> Floats:
        return self.start.variance + done[..., 2] + (self.sequencing.batch_cv * done[..., 1]) ** 2
