"""Computes a lower bound on wages by finding each period's least staff (its need) and covering it.

It suits service levels by interval. The needs are necessary, so the covering's dual bound is valid.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.bounds.simulated.periods import PeriodTests
from clearsim.scenarios.staffing.bounds.simulated.samples import SampleSimulator
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.search import budget
from clearsim.scenarios.staffing.search.offered import station_loads
from clearsim.sim.arrays import Floats, Ints

_TASKS = 14_000_000  # One precise test of a third of the periods simulates this many tasks.
_RUNS = (6, 600)  # A precise test has a number of runs in this range.
_COARSE = 16  # A first pass with this many times fewer runs finds where the precise tests start.
# The numbers of workers going off shift to test, as shares of the load. The first means any number.
_LEAVERS = (2, 0.4, 0.2, 0.1, 0.05, 0)
_SECONDS = 8  # The integer program stops after this time. Its dual bound is valid even then.
_PERIODS = (15, 60)  # A period's minutes are in this range. Shorter periods interact too much.

_Search = Generator[tuple[int, int], bool, None]  # yields (workers, leavers); is sent "missed"


class Needs:
    """A period needs more than n workers if it misses its level with n, and ample staff around it.

    Leavers are workers whose shift ends as the period begins. They finish their last tasks, which
    lightens the period, so the need is found for each case in `_LEAVERS`. Arrays are indexed by
    station, case and period.
    """

    def __init__(self, simulator: SampleSimulator, expected: Load, plan: Plan) -> None:
        self._site = site = simulator.site
        lengths = [level.limit.minutes for level in site.levels if level.limit.minutes]
        minutes = int(np.clip(min(lengths), *_PERIODS))
        # By shift and period: whether the shift is on duty, and whether it has just gone off duty.
        duty = load.coverage(site.floor, minutes) > 0
        self._duty, self._leaves = duty, np.roll(duty, 1, axis=1) & ~duty
        self._simulator = simulator
        serving = [load.serving(site.floor, (at,)) for at in range(len(site.floor.stations))]
        self._serves = np.array(serving, dtype=int)  # by station and pool
        loads = station_loads(site, expected, minutes)
        capacity = (self._serves * [load.capacity(pool) for pool in site.floor.pools]).max(axis=1)
        # The previous period's load in workers, plus 2, is what the `_LEAVERS` are shares of.
        before = np.roll(loads, 1, axis=1) / np.maximum(capacity, 1e-3)[:, None] + 2
        staff, leaving = (self._serves @ plan.workers @ array for array in (duty, self._leaves))
        is_open = duty.sum(axis=0) > 0
        self._tests = PeriodTests(site, plan, minutes, is_open, staff + leaving)
        self._leavers = (before[:, None] * np.array(_LEAVERS)[:, None]).astype(np.int64)
        self._leavers *= self._tests.follows  # Nobody leaves after a closed period.
        # A test with this many workers has at all times at least the staff of the plan.
        self._planned = staff[:, None] + np.maximum(leaving[:, None] - self._leavers, 0)
        self._planned[:, 0] = staff
        self._needs = np.zeros_like(self._leavers)
        self._violated: set[tuple[int, int]] = set()

    def lower_bound(self) -> Floats | None:
        """Solve the covering program. Its bound is repeated for each sample and run."""
        site, rows, lower = self._site, [], []
        for station, period in np.argwhere(self._needs[:, -1]).tolist():
            cell = (station, slice(None), period)
            for slope, least in _cuts(self._leavers[cell], self._needs[cell]):
                gives = self._duty[:, period] + slope * self._leaves[:, period]
                rows.append(np.outer(self._serves[station], gives).ravel())
                lower.append(least)
        rules, (least_by_rule, most_by_rule) = site.rules.matrix, site.rules.limits
        solved = Program(
            site.salaries.ravel(),
            np.vstack([*rows, rules]),
            (np.append(lower, least_by_rule), np.append([math.inf] * len(rows), most_by_rule)),
            (site.least.ravel().astype(float), site.caps.ravel().astype(float)),
            whole=site.caps.size,
        ).solve(_SECONDS, mip_rel_gap=0.0)[1]
        shape = self._simulator.samples, self._simulator.runs
        return None if solved.status == "infeasible" else np.full(shape, max(solved.bound, 0.0))

    def best_plan(self) -> Plan | None:
        return None

    def violations(self) -> tuple[int, float]:
        """Count the periods that missed their level with as many workers as the plan has there."""
        return len(self._violated), 0.0

    def steps(self) -> Iterator[None]:
        """Find the needs of all periods at once, station by station: roughly, then precisely."""
        site, stations = self._site, len(self._serves)
        tasks = stations * max(site.tasks, 1) / budget.parts(site)
        precise = int(np.clip(_TASKS / tasks, *_RUNS)) if site.is_random() else self._simulator.runs
        coarse = max(precise // _COARSE, _RUNS[0])
        for runs in (coarse, precise) if 2 * coarse <= precise and site.is_random() else (precise,):
            for station in np.flatnonzero(self._serves.any(axis=1)).tolist():
                simulator = self._simulator.of(self._tests.site, (1, runs))
                yield from self._test_station(simulator, station)

    def _test_station(self, simulator: SampleSimulator, station: int) -> Iterator[None]:
        """Advance the searches of all periods in step, so that they share simulation runs."""
        searches = {period: self._search_need(station, period) for period in self._tests.periods}
        tried = {at: case for at, search in searches.items() if (case := next(search, None))}
        while tried:
            missed, tried = self._tests.missed(simulator, station, tried), {}
            for period, is_missed in missed.items():
                with suppress(StopIteration):
                    tried[period] = searches[period].send(is_missed)
            yield

    def _search_need(self, station: int, period: int) -> _Search:
        """Search for the need in each case, raising it in growing steps while it is missed.

        Cases with equal leavers are searched once. A miss also raises the needs of the later cases,
        which have fewer leavers. A case's search goes no higher than the staff of the plan.
        """
        cell = (station, slice(None), period)
        needs, leavers, planned = self._needs[cell], self._leavers[cell], self._planned[cell]
        for case in np.flatnonzero(np.diff(leavers, prepend=-1)).tolist():
            low, high, misses = int(needs[case]), int(planned[case]) + 1, 0
            while low < high:
                count = min(low + 2 ** max(misses - 1, 0) - 1, (low + high) // 2)
                if (yield count, int(leavers[case])):
                    low, misses = count + 1, misses + 1
                    needs[case:] = np.maximum(needs[case:], min(low, planned[case]))
                else:
                    high = count
            if low > planned[case]:
                self._violated.add((station, period))


def _cuts(leavers: Ints, needs: Ints) -> list[tuple[float, float]]:
    """Give the cuts `workers + slope * leavers >= limit` that form the needs' lower convex hull.

    The cases have ever fewer leavers. A case's need holds for up to its number of leavers, so the
    case before it starts at one more. An edge of the hull is a line that has no corner under it.
    """
    corners = [*zip(np.append(leavers[1:] + 1, 0).tolist(), needs.tolist(), strict=True)]
    cuts = {(0.0, float(needs[0]))}
    for (more, low), (fewer, high) in combinations(corners, 2):
        if high > low and more > fewer:
            slope = (high - low) / (more - fewer)
            limit = min(need + slope * count for count, need in corners)
            if math.isclose(limit, high + slope * fewer):
                cuts.add((slope, limit))
    return sorted(cuts)
