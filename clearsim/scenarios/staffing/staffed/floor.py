"""Runs one replication of a user's own salabim process, with workers who follow their shifts."""

import heapq
from dataclasses import replace
from typing import Any

import numpy as np

from clearsim.io.errors import InputError, unknown
from clearsim.scenarios.staffing.model import backlog
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.settling import Pilot
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.staffed.pool import OwnPool
from clearsim.scenarios.values import Replication
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE, NEVER, WEEK, ticks
from clearsim.sim.drawing.roster import Floor, draw_roster
from clearsim.sim.scoring.span import Span

_LEAVES, _ARRIVES = range(2)


class OwnFloor:
    """What `Staffed.process` is given. Times are minutes from the first Monday at 00:00.

    Attributes:
        env: The salabim environment, which is the default one while the replication runs.
        pools: A salabim resource for each pool of workers, whose capacity is the number at work.
        end: The time at which arrivals may stop, after the warm-up, the measured weeks and any
            run-out. The run goes on for at least a week more, or until the system is empty.
        decisions: The value of each name in the class's `space`.
    """

    def __init__(
        self,
        staff: Workforce,
        floor: Floor,
        plan: Plan,
        replication: Replication,
        env: Any,
        horizon: Horizon,
    ) -> None:
        self._staff, self._replication, self.env = staff, replication, env
        self.decisions = dict(plan.own)
        self.time_zero = zero = horizon.weeks_before * WEEK
        self.span = Span(zero + staff.span.start, zero + staff.span.end)
        self.counted = Span(self.span.start, self.span.end if horizon.run_out else NEVER)
        self.end = (self.span.end + horizon.run_out) / MINUTE
        self._pools = [OwnPool(name, env) for name in staff.model.pools]
        self.pools: dict[str, Any] = {
            name: pool.resource for name, pool in zip(staff.model.pools, self._pools, strict=True)
        }
        self.roster = draw_roster(
            horizon.floor(floor, staff.weeks),
            replace(plan, spare=plan.spare or (None, 0)).with_spares(),
            self.span.weeks + horizon.weeks_after + 1,
            replication.seeds,
        )
        # For each item: its deadline, arrival and wait, if it was late, and when it was recorded.
        self.records: list[tuple[int, float, float, bool, float]] = []
        self.cost = 0.0
        self._deadlines = {name: at for at, name in enumerate(staff.model.deadlines)}

    def generator(self, name: str) -> np.random.Generator:
        """Make a new generator for one source of randomness. Every plan gets the same numbers."""
        return self._replication.generator(name)

    def record(
        self,
        deadline: str,
        arrived: float,
        waited: float | None = None,
        on_time: bool | None = None,
    ) -> None:
        """Count one item under a deadline of the model, in the interval in which it arrived.

        Give the minutes that it `waited`, which the deadline's `within` judges, or say whether it
        was `on_time`, or both.
        """
        if deadline not in self._deadlines:
            raise KeyError(unknown("deadline", deadline, self._deadlines))
        if arrived > self.end:
            self._note_endless_arrivals()
        position, given = self._deadlines[deadline], self._staff.model.deadlines[deadline]
        if on_time is None:
            within = getattr(given, "within", None)
            if waited is None or (within is None and given.levels):
                raise ValueError(
                    f'say on_time, or give waited and a within for the deadline "{deadline}"'
                )
            on_time = within is None or waited * MINUTE <= within + 1  # 1 tick allows for rounding
        wait = np.nan if waited is None else waited
        self.records.append((position, arrived, wait, not on_time, self.env.now()))

    def _note_endless_arrivals(self) -> None:
        """Stop counting after the measured weeks, since later work includes new arrivals."""
        if self._staff.model.days:
            raise InputError(
                "the process has arrivals after floor.end. In a run of days, they must stop there."
            )
        self.counted = self.span

    def is_measured(self) -> bool:
        """Say whether the measured weeks are running. Count your own totals only then."""
        return bool(self.counted.start <= self.env.now() * MINUTE < self.counted.end)

    def charge(self, cost: float) -> None:
        """Add to the metric `process_cost`, which is scaled to a year as a part of `total_cost`."""
        if self.is_measured():
            self.cost += cost

    def run(self) -> None:
        """Run the simulation, pausing whenever a worker goes on or off duty, as for a break."""
        # `breaks` has the ticks of the break after each duty period. The added 0 is `breaks[-1]`.
        duty, breaks = self.roster.duty, [*self.roster.break_after.tolist(), 0]
        pools = [self._pools[at] for at in self.roster.workers.pool[duty.worker]]
        changes = [(time, _ARRIVES, period) for period, time in enumerate(duty.start.tolist())]
        changes += [(time, _LEAVES, period) for period, time in enumerate(duty.end.tolist())]
        heapq.heapify(changes)
        while changes:
            now = changes[0][0]
            if now / MINUTE > self.end and self.env.peek() == np.inf and not self.waiting():
                break
            self.env.advance(now / MINUTE)
            while changes and changes[0][0] == now:
                _, kind, period = heapq.heappop(changes)
                if kind == _LEAVES:
                    pools[period].leave(period, breaks[period] > 0)
                    continue
                break_end = pools[period].arrive(period, now, breaks[period - 1])
                # A worker whose break began late comes back when it is over, if any duty is left.
                if break_end and break_end < duty.end[period]:
                    heapq.heappush(changes, (break_end, _ARRIVES, period))
            for pool in self._pools:
                pool.update()
        self.env.advance(max(self.roster.end / MINUTE, self.env.now()))

    def waiting(self) -> int:
        return sum(len(pool.requesters()) for pool in self.pools.values())

    def queues(self) -> list[backlog.Queue]:
        """Return each pool's queue, with only those of its requests that had to wait."""
        queues = []
        for pool in self._pools:
            joined, left = pool.queue.intervals()
            weekly, waits = len(joined) / self.span.weeks, left > joined
            queues.append(backlog.Queue(joined[waits], left[waits], backlog.negligible(weekly)))
        return queues

    def pilot(self) -> Pilot:
        """Describe the run for sizing a warm-up. Recorded items and tasks stand for batches."""
        _, arrived, _, _, recorded = np.reshape(self.records, (-1, 5)).T
        intervals = [(ticks(arrived * MINUTE), ticks(recorded * MINUTE))]
        intervals += [pool.busy.intervals() for pool in self._pools]
        arrival, departure = map(np.concatenate, zip(*intervals, strict=True))
        departure = np.minimum(departure, self.roster.end)
        return Pilot(self.span.weeks, arrival, departure, self.queues())

    def by_period(self) -> Floats:
        """Return the minutes on duty, busy on duty, of overtime and waited, by pool and period."""
        return np.array([self._minutes(pool) for pool in self._pools])

    def _minutes(self, pool: OwnPool) -> Floats:
        staff = self._staff.by_date
        changes = [it.steps() for it in (pool.capacity, pool.held_back, pool.busy, pool.queue)]
        length, cycle = staff.periods.length, staff.periods.size * staff.periods.length
        edges: Ints = np.unique(
            np.concatenate([np.arange(0, self.roster.end + 1, length), *(it for it, _ in changes)])
        )
        capacity, held_back, busy, queue = (
            values[np.searchsorted(times, edges[:-1], "right") - 1] for times, values in changes
        )
        duty = capacity + held_back  # Workers who are too busy to start a break are still on duty.
        measured = np.diff(np.clip(edges, *self.span)) / MINUTE
        counted = np.diff(np.clip(edges, *self.counted)) / MINUTE
        levels: tuple[Any, ...] = (
            duty * measured,
            np.minimum(busy, duty) * measured,
            np.maximum(busy - duty, 0) * counted,
            queue * counted,
        )
        times = (edges[:-1] - self.time_zero) % cycle
        return np.vstack([staff.periods.totals(times, it) for it in levels]).T
