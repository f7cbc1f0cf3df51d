"""Tests by simulation whether a period of the week has too few workers for its service level. The
simulated lower bound on staffing cost derives each period's least staff from these tests."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.bounds.simulated.relaxed import by_period
from clearsim.scenarios.staffing.bounds.simulated.samples import SampleResult, SampleSimulator
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.calendar import Window
from clearsim.sim.clock import MINUTE
from clearsim.sim.drawing.roster import MAX_WORKERS, Shift

_AMPLE_FACTOR = 2  # Ample staff, with which no queue lasts, is this times (the peak staff + 1).
_LEAST_SPACING = 3  # A test takes its period, the one before, and one that clears the queue.
_MOST_TESTED = 3  # A test may put up to this many times the plan's staff on duty.


class PeriodTests:
    """Tests whether a period misses its service level with some number of workers and leavers.

    The workers are on duty in the period and the one before. *Leavers* are on duty only in the one
    before, and take work first, which helps the others most. So no roster with these numbers does
    better. Periods are colored as in graph coloring: those of one color lie far enough apart to be
    tested in the same run, with ample staff between them.
    """

    def __init__(self, site: Site, plan: Plan, minutes: int, is_open: Flags, staff: Ints) -> None:
        """`minutes` is a period's length. `staff` has the plan's workers by station and period."""
        self._plan, self._minutes = plan, minutes
        self.periods: list[int] = np.flatnonzero(is_open).tolist()
        self.follows: Flags = is_open & np.append(False, is_open[:-1])  # comes after an open one
        self._ample = _AMPLE_FACTOR * (int(staff.max()) + 1)
        # Tested periods are spaced widely enough for one run to stay within the engine's workers.
        most_workers = MAX_WORKERS // int(site.concurrency.max()) // 2
        tested_workers = _MOST_TESTED * int((staff + 2).sum(axis=1).max())
        spacing = max(tested_workers // most_workers + 1, _LEAST_SPACING)
        # The colors repeat in cycles. Each period after the last whole cycle has its own color.
        numbers, whole = np.arange(len(is_open)), len(is_open) // spacing * spacing
        self._colors = np.where(numbers < whole, numbers % spacing, numbers - whole + spacing)
        colors = int(self._colors.max()) + 1

        def window(first: int, last: int) -> Window:
            return Window(first * minutes * MINUTE, (last + 1) * minutes * MINUTE)

        def ample_windows(color: int) -> tuple[Window, ...]:
            is_tried = is_open & (self._colors == color)
            is_ample = is_open & ~is_tried & ~np.roll(is_tried & self.follows, -1)
            return tuple(window(at, at) for at in np.flatnonzero(is_ample).tolist())

        # The test model has a shift for each period's leavers, one for each period's workers, and
        # one for each color's ample staff.
        firsts = (numbers - self.follows).tolist()
        windows: list[tuple[Window, ...]] = [(window(first, first),) for first in firsts]
        windows += [(window(first, last),) for last, first in enumerate(firsts)]
        windows += map(ample_windows, range(colors + 1))  # the last has all open periods
        self.site = by_period(site, [Shift(str(at), window) for at, window in enumerate(windows)])

    def missed(
        self, simulator: SampleSimulator, station: int, tried: Mapping[int, tuple[int, int]]
    ) -> dict[int, bool]:
        """Say whether each period in `tried` surely misses with its (workers, leavers)."""
        colors = sorted({int(self._colors[period]) for period in tried})
        plans = [(self._test_plan(station, color, tried), 0) for color in colors]
        results = zip(colors, simulator.run(plans), strict=True)
        found = {color: self._misses(simulator, result) for color, result in results}
        return {period: bool(found[self._colors[period]][period]) for period in tried}

    def _test_plan(self, station: int, color: int, tried: Mapping[int, tuple[int, int]]) -> Plan:
        """Staff the periods of one color as tried, and all other times and stations amply."""
        floor, periods = self.site.floor, len(self._colors)
        serves, pools = load.serving(floor, (station,)), self._tried_pools(station)
        workers = np.zeros(self.site.caps.shape, dtype=np.int64)
        always_ample, ample_between = -1, 2 * periods + color  # shifts of the test model
        workers[~serves, always_ample] = workers[pools, ample_between] = self._ample
        for period, (count, leavers) in tried.items():
            if self._colors[period] == color:
                workers[pools, period], workers[pools, periods + period] = leavers, count
        return replace(self._plan, workers=workers)

    def _tried_pools(self, station: int) -> list[int]:
        """Give the station's fastest pool, and any that another station cannot do without."""
        pools = self.site.floor.pools
        serving = [at for at, pool in enumerate(pools) if station in pool.stations]
        kept = [max(serving, key=lambda at: (load.capacity(pools[at]), -len(pools[at].stations)))]
        others = [at for at in range(len(pools)) if at not in serving]
        for at in serving:
            if set(pools[at].stations).difference(*(pools[p].stations for p in kept + others)):
                kept.append(at)
        return kept

    def _misses(self, simulator: SampleSimulator, outcome: SampleResult) -> Flags:
        missed = np.zeros(len(self._colors), dtype=bool)
        for level, terms, _ in (it for it in self.site.levels if not it.terms.is_occupancy):
            if level.minutes and level.minutes <= self._minutes:
                short = np.flatnonzero(
                    simulator.misses(outcome.service[level.name], level.target, terms)
                )
                starts = self.site.interval_starts(level.minutes)[short] % load.MINUTES
                missed[starts // self._minutes] = True
        return missed
