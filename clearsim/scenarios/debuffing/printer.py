"""The printer on the event core: one station, with one worker whose duties are the nights.

Only the order of events matters, so the clock counts fractions of a statement. Every night gets an
equal slot. All its jobs arrive as the slot starts, and the printer works for the night's capacity.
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

_SEASON_TICKS = 2.0**50  # salabim's clock is a float, which holds this exactly
_NIGHT_TICKS = 5e13  # at more, the leeway that `ticks` gives to rounding would be a whole tick
_NOISIEST = 50  # no two factors of noise multiply to more


class Printed(NamedTuple):
    """Statements, by night."""

    load: Floats  # new that night
    late: Floats  # of the load, not printed when the cars leave
    backlog: Floats  # all that waits when the cars leave, with what earlier nights left


class Printer:
    def __init__(self, center: Center) -> None:
        self._nights, self._banks = len(center.dates), len(center.banks)
        usable = np.minimum(center.capacity, _NOISIEST * self._nights * center.peak)
        fullest = max(usable.max(), center.peak, 1.0)
        room = min(_SEASON_TICKS / self._nights, _NIGHT_TICKS)
        # A power of ten keeps decimal volumes exact, so a night filled to the brim just fits.
        self._pace = 10.0 ** math.floor(math.log10(room / fullest))
        self._windows = ticks(usable * self._pace)
        self._slot = int(self._windows.max()) + 1
        self._opens = np.arange(self._nights, dtype=np.int64) * self._slot

    def shortfall(self, volumes: Floats) -> Floats:
        """By how many statements each night's own jobs exceed its capacity."""
        excess = self._work(volumes).sum(axis=1) - self._windows
        return np.where(excess > 0, excess / self._pace, 0.0)

    def run(self, volumes: Floats, name: EngineName) -> tuple[Printed, Floats]:
        """Schedule every job of `volumes[night, bank]`. Also gives each bank's late statements."""
        work = self._work(volumes)
        schedule = choice.schedule(self.workload(volumes), self.roster, name)
        time_left = (self._opens + self._windows)[:, None] - schedule.start.reshape(work.shape)
        late = work - np.clip(time_left, 0, work)
        stints, load = schedule.stints(), work.sum(axis=1)
        printed = np.zeros_like(load)
        np.add.at(printed, stints.began // self._slot, stints.ended - stints.began)
        nightly = np.array([load, late.sum(axis=1), np.cumsum(load - printed)]) / self._pace
        return Printed(*nightly), late.sum(axis=0) / self._pace

    def totals(self, volumes: Floats) -> Printed:
        """The nightly figures of `run`, to the tick, from Lindley's recursion for one queue."""
        load = self._work(volumes).sum(axis=1)
        surplus = np.cumsum(load - self._windows)
        backlog = surplus - np.minimum(np.minimum.accumulate(surplus), 0)
        return Printed(*np.array([load, np.minimum(backlog, load), backlog]) / self._pace)

    def workload(self, volumes: Floats) -> Workload:
        """A batch a night, with a task for each bank in the order of their table."""
        return replace(self._jobs, work=self._work(volumes).ravel())

    @cached_property
    def roster(self) -> Roster:
        duty = Intervals(self._opens, self._opens + self._windows).where(self._windows > 0)
        floor = Floor((Station("printer"),), (Pool("printer", (0,)),))
        return lone_worker(floor, duty, self._nights * self._slot)

    def _work(self, volumes: Floats) -> Ints:
        return ticks(volumes * self._pace)

    @cached_property
    def _jobs(self) -> Workload:
        # A deadline in the core makes a whole task late; here only its unprinted part is.
        return independent_tasks(Network((Step("print", 0),)), self._opens, self._banks)
