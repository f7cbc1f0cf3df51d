"""A network of steps, and what follows from its structure alone."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import DAY
from clearsim.sim.distributions import ONE, Distribution


@dataclass(frozen=True)
class Deadline:
    """Due `within` a time of the batch's arrival, or else `by` the next such time of day."""

    within: int | None = None
    by: int = 0
    at_start: bool = False
    costed: bool = False

    def due(self, arrivals: Ints) -> Ints:
        if self.within is not None:
            return arrivals + self.within
        return arrivals + (self.by - arrivals) % DAY


@dataclass(frozen=True)
class Step:
    """One thing that is done to a batch, at a station or at none."""

    name: str
    station: int | None = None
    items_per_hour: float = math.inf
    time_factor: Distribution = ONE
    deadline: int | None = None
    then: tuple[int, ...] = ()
    split: tuple[tuple[int, float], ...] = ()

    @property
    def onward(self) -> tuple[tuple[int, float], ...]:
        """Each following step, with the share of the items that goes there."""
        return (*((step, 1.0) for step in self.then), *(part for part in self.split if part[1]))


@dataclass(frozen=True)
class Network:
    """The steps, and the deadlines that they name by their positions."""

    steps: tuple[Step, ...]
    deadlines: tuple[Deadline, ...] = ()

    def flow(self) -> Floats:
        """Row i: the items that each step receives for one item done at step i."""
        shares = np.zeros((len(self.steps), len(self.steps)))
        for index, step in enumerate(self.steps):
            for following, share in step.onward:
                shares[index, following] += share
        return shares

    def visits(self) -> Floats:
        """Row i: the mean number of visits to each step by an item that enters at step i."""
        visits = np.linalg.inv(np.eye(len(self.steps)) - self.flow())
        return np.where(visits > 1e-13, visits, 0.0)

    def endless_loop(self) -> tuple[int, ...]:
        """The steps of a loop that never loses items, if there is one."""
        flow = self.flow()
        reach = flow > 0
        for middle in range(len(self.steps)):
            reach |= reach[:, [middle]] & reach[[middle], :]
        for loop in sorted({tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}):
            if loop and np.abs(np.linalg.eigvals(flow[np.ix_(loop, loop)])).max() > 1 - 1e-9:
                return loop
        return ()

    def tasks_per_batch(self, first_step: int, items: float) -> float:
        """An estimate of the parts that one batch breaks into, counted at every station."""
        most = float(self.visits()[first_step].sum()) * items
        total = 0.0
        parts = {(first_step, 0): np.array([1.0, items])}
        for _ in range(200):
            total += sum(
                n for (at, _), (n, _) in parts.items() if self.steps[at].station is not None
            )
            parts = self._next_parts(parts)
            if not parts:
                return total
        return most

    def _next_parts(self, parts: dict[tuple[int, int], Floats]) -> dict[tuple[int, int], Floats]:
        """Parts are pooled by step and order of magnitude, each pool as (parts, their items)."""
        following: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(2))
        for (at, _), (count, items) in parts.items():
            for step, share in self.steps[at].onward:
                filled = count * (1 - (1 - min(share, 1)) ** (items / count))
                if filled > 1e-6:
                    magnitude = round(math.log2(items * share / filled))
                    following[step, magnitude] += (filled, items * share)
        return following
