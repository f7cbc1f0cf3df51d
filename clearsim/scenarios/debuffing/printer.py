"""Simulate the debuffing scenario's printing of bank statements, as a single-server queue.

Only the order of events matters, so a *tick* of the clock is a fraction of a statement. Each night
has an equal *slot* of ticks. Its jobs arrive at the start, and the printer works for its capacity.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.debuffing.center import Center
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import ticks
from clearsim.sim.drawing.network import Network, Step
from clearsim.sim.drawing.roster import Floor, Pool, Roster, Station, lone_worker
from clearsim.sim.drawing.workload import Workload, independent_tasks
from clearsim.sim.engines import choice
from clearsim.sim.engines.schedules import EngineName

_MOST_TICKS = 2.0**50  # salabim's clock is a float, which holds this exactly
_MOST_NIGHT_TICKS = 5e13  # beyond this, the rounding tolerance of `ticks` is a whole tick
_LARGEST_NOISE = 50  # the two factors of noise never multiply to more


class Printed(NamedTuple):
    """Numbers of statements, with an entry for each night."""

    load: Floats  # the statements that are new that night
    late: Floats  # the part of the load that is not printed by the end of the night
    backlog: Floats  # all that are left at the end of the night, those of earlier nights too


class Printer:
    """Works out what is printed and what is late, from the statements by night and bank."""

    def __init__(self, center: Center) -> None:
        self._nights, self._banks = len(center.dates), len(center.banks)
        usable = np.minimum(center.capacity, _LARGEST_NOISE * self._nights * center.peak)
        fullest = max(usable.max(), center.peak, 1.0)
        night_ticks = min(_MOST_TICKS / self._nights, _MOST_NIGHT_TICKS)
        # Ticks per statement. A power of ten keeps decimals exact, so a full night just fits.
        self._scale = 10.0 ** math.floor(math.log10(night_ticks / fullest))
        self._windows = ticks(usable * self._scale)
        self._slot = int(self._windows.max()) + 1
        self._opens = np.arange(self._nights, dtype=np.int64) * self._slot

    def shortfall(self, volumes: Floats) -> Floats:
        """Give the statements by which each night's own jobs exceed its capacity."""
        excess = self._work(volumes).sum(axis=1) - self._windows
        return np.where(excess > 0, excess / self._scale, 0.0)

    def run(self, volumes: Floats, name: EngineName) -> tuple[Printed, Floats]:
        """Schedule every job of `volumes[night, bank]`. Also gives each bank's late statements."""
        work = self._work(volumes)
        schedule = choice.schedule(self.workload(volumes), self.roster, name)
        time_left = (self._opens + self._windows)[:, None] - schedule.start.reshape(work.shape)
        late = work - np.clip(time_left, 0, work)
        intervals, load = schedule.work_intervals(), work.sum(axis=1)
        printed = np.zeros_like(load)
        np.add.at(printed, intervals.began // self._slot, intervals.ended - intervals.began)
        nightly = np.array([load, late.sum(axis=1), np.cumsum(load - printed)]) / self._scale
        return Printed(*nightly), late.sum(axis=0) / self._scale

    def totals(self, volumes: Floats) -> Printed:
        """Give exactly the nightly figures of `run`, more quickly, by Lindley's recursion."""
        load = self._work(volumes).sum(axis=1)
        surplus = np.cumsum(load - self._windows)
        backlog = surplus - np.minimum(np.minimum.accumulate(surplus), 0)
        return Printed(*np.array([load, np.minimum(backlog, load), backlog]) / self._scale)

    def workload(self, volumes: Floats) -> Workload:
        """Give a batch for each night, with a task for each bank in the order of their table."""
        return replace(self._jobs, work=self._work(volumes).ravel())

    @cached_property
    def roster(self) -> Roster:
        duty = Intervals(self._opens, self._opens + self._windows).where(self._windows > 0)
        floor = Floor((Station("printer"),), (Pool("printer", (0,)),))
        return lone_worker(floor, duty, self._nights * self._slot)

    def _work(self, volumes: Floats) -> Ints:
        return ticks(volumes * self._scale)

    @cached_property
    def _jobs(self) -> Workload:
        # The step has no deadline, which would make a whole task late rather than a part of it.
        return independent_tasks(Network((Step("print", 0),)), self._opens, self._banks)
