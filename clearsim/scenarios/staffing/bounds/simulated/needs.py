"""For service levels by interval: the covering model's bound over needs that are necessary."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy import sparse

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.bounds.simulated.periods import PeriodTests
from clearsim.scenarios.staffing.bounds.simulated.samples import Bench
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.search import budget
from clearsim.scenarios.staffing.search.offered import station_loads
from clearsim.sim.arrays import Floats, Ints

_TASKS = 14_000_000  # for one close look at a third of the periods, of which there are about 35
_RUNS = (6, 600)  # the fewest in such a look that give an interval, and the most that are of use
_COARSE = 16  # times fewer runs in the first looks, which only find where the close ones begin
# The workers who go home as a period begins, in shares of the load. The first means any number.
_LEAVERS = (2, 0.4, 0.2, 0.1, 0.05, 0)
_SECONDS = 8  # for the integer program, whose dual bound holds wherever it stops

_Climb = Generator[tuple[int, int], bool, None]  # gives workers and leavers; is told if they missed
_PERIODS = (15, 60)  # minutes; a queue does not follow changes of staff that are quicker


class Needs:
    """A period needs more than n workers if it misses its level with n, beside ample others.

    Those who go home as it begins take their last tasks with them, so the need is found for
    several numbers of such leavers. Arrays are by station, by that number's rung, and by period.
    """

    def __init__(self, bench: Bench, expected: Load, plan: Plan) -> None:
        self._site = site = bench.site
        lengths = [level.limit.minutes for level in site.levels if level.limit.minutes]
        minutes = int(np.clip(min(lengths), *_PERIODS))
        duty = load.coverage(site.floor, minutes) > 0
        self._duty, self._leaves = duty, np.roll(duty, 1, axis=1) & ~duty
        self._bench = bench
        self._serves = np.array(
            [load.serving(site.floor, (at,)) for at in range(len(site.floor.stations))], dtype=int
        )
        loads = station_loads(site, expected, minutes)
        ablest = (self._serves * [load.capacity(pool) for pool in site.floor.pools]).max(axis=1)
        before = np.roll(loads, 1, axis=1) / np.maximum(ablest, 1e-3)[:, None] + 2
        staff, leaving = (self._serves @ plan.workers @ array for array in (duty, self._leaves))
        is_open = duty.sum(axis=0) > 0
        self._tests = PeriodTests(site, plan, minutes, is_open, staff + leaving)
        self._leavers = (before[:, None] * np.array(_LEAVERS)[:, None]).astype(np.int64)
        self._leavers *= self._tests.follows
        # With this many, a test has no fewer workers than the plan at any time.
        self._planned = staff[:, None] + np.maximum(leaving[:, None] - self._leavers, 0)
        self._planned[:, 0] = staff
        self._needs = np.zeros_like(self._leavers)
        self._violated: set[tuple[int, int]] = set()

    def floor(self) -> Floats | None:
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
            sparse.csr_array(np.vstack([*rows, rules])),
            (np.append(lower, least_by_rule), np.append([math.inf] * len(rows), most_by_rule)),
            (site.least.ravel().astype(float), site.caps.ravel().astype(float)),
            whole=site.caps.size,
        ).solve(_SECONDS, mip_rel_gap=0.0)[1]
        shape = self._bench.samples, self._bench.runs
        return None if solved.status == "infeasible" else np.full(shape, max(solved.bound, 0.0))

    def best_plan(self) -> Plan | None:
        return None

    def violations(self) -> tuple[int, float]:
        """Count the periods that missed their level with as many workers as the plan has there."""
        return len(self._violated), 0.0

    def steps(self) -> Iterator[None]:
        """Find the needs of all periods at once, station by station: coarsely, and then closely."""
        site, stations = self._site, len(self._serves)
        tasks = stations * max(site.tasks, 1) / budget.parts(site)
        close = int(np.clip(_TASKS / tasks, *_RUNS)) if site.is_random() else self._bench.runs
        coarse = max(close // _COARSE, _RUNS[0])
        for runs in (coarse, close) if 2 * coarse <= close and site.is_random() else (close,):
            for station in np.flatnonzero(self._serves.any(axis=1)).tolist():
                yield from self._look(self._bench.of(self._tests.site, (1, runs)), station)

    def _look(self, bench: Bench, station: int) -> Iterator[None]:
        climbs = {period: self._climb(station, period) for period in self._tests.periods}
        tried = {period: rung for period, climb in climbs.items() if (rung := next(climb, None))}
        while tried:
            missed, tried = self._tests.missed(bench, station, tried), {}
            for period, is_missed in missed.items():
                with suppress(StopIteration):
                    tried[period] = climbs[period].send(is_missed)
            yield

    def _climb(self, station: int, period: int) -> _Climb:
        """Raise the need at each rung for as long as it is missed, in ever longer steps."""
        needs, leavers, planned = (
            array[station, :, period] for array in (self._needs, self._leavers, self._planned)
        )
        for rung in np.flatnonzero(np.diff(leavers, prepend=-1)).tolist():
            low, high, misses = int(needs[rung]), int(planned[rung]) + 1, 0
            while low < high:
                count = min(low + 2 ** max(misses - 1, 0) - 1, (low + high) // 2)
                if (yield count, int(leavers[rung])):
                    low, misses = count + 1, misses + 1
                    needs[rung:] = np.maximum(needs[rung:], min(low, planned[rung]))
                else:
                    high = count
            if low > planned[rung]:
                self._violated.add((station, period))


def _cuts(leavers: Ints, needs: Ints) -> list[tuple[float, float]]:
    """Give each slope and limit of `workers + slope * leavers >= limit` along the needs' hull.

    A rung's need holds up to its leavers, so the rung above it takes over at one more.
    """
    corners = [(0, int(needs[-1]))]
    for count, need in zip((leavers[:0:-1] + 1).tolist(), needs[-2::-1].tolist(), strict=True):
        if need < corners[-1][1]:
            while len(corners) > 1 and _slope(*corners[-2:]) <= _slope(corners[-1], (count, need)):
                corners.pop()
            corners.append((count, need))
    edges = [(_slope(a, b), a[1] + _slope(a, b) * a[0]) for a, b in pairwise(corners)]
    return [*edges, (0.0, float(needs[0]))]


def _slope(first: tuple[int, int], second: tuple[int, int]) -> float:
    """Give the workers that each further leaver saves."""
    return (first[1] - second[1]) / (second[0] - first[0])
