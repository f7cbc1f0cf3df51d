"""Simulates one replication of a staffing plan, and derives the values that metrics share.
A `Site` is a validated model. A batch is items that arrive together. A tick is a microsecond."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.paths import SamplePath, roster_for
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import MINUTE, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.engines.choice import schedule
from clearsim.sim.engines.schedules import EngineName, Holds
from clearsim.sim.scoring import resources
from clearsim.sim.scoring.lateness import lateness
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span
from clearsim.sim.scoring.staff import occupancy
from clearsim.sim.scoring.waits import Waits, waits

_SHORTEST_CLOSING = 4 * 60  # Fewer minutes between two shifts do not count as closed hours.


class Simulated:
    """One simulated replication. Each derived value is computed when it is first needed.

    `wanted` names the metrics needed. If one is a percentile, each task's wait is kept too.
    """

    def __init__(
        self,
        site: Site,
        plan: Plan,
        path: SamplePath,
        engine: EngineName,
        wanted: Collection[str] = (),
        periods: Periods | None = None,
    ) -> None:
        self.site, self.plan, self.roster = site, plan, roster_for(site, plan, path)
        scheduled = schedule(path.workload, self.roster, engine)
        self.workload, self.schedule = scheduled.attempted(path.workload, path.weeks)
        has_retries = self.workload is not path.workload
        self.path = replace(path, workload=self.workload) if has_retries else path
        self.periods, self._wanted = periods or site.periods, wanted
        late = lateness(self.workload, self.schedule, path.span, self.periods, path.until)
        self.lateness = late._replace(by_period=self._from_time_zero(late.by_period))
        share = (site.span.end - site.span.start) / (path.span.end - path.span.start)
        # The factors from a total of this replication to that of a week, and to that of a year.
        self.per_week = site.per_year * share / WEEKS_PER_YEAR
        self.per_year = self.per_week * WEEKS_PER_YEAR
        self._waits: Waits | None = None

    def asks_for(self, names: list[str]) -> bool:
        return any(name in self._wanted for name in names)

    def _from_time_zero(self, by_period: Floats) -> Floats:
        """Rotate the second axis, so that its periods begin with the model's first week."""
        skipped = self.path.time_zero // self.periods.length % self.periods.size
        return np.roll(by_period, -skipped, axis=1) if skipped else by_period

    def totals(
        self, times: Ints, amounts: Floats | Ints | Flags | None, row: Ints | int = 0, rows: int = 1
    ) -> Floats:
        """Add up amounts by row, and by the period of their times."""
        return self._from_time_zero(self.periods.totals(times, amounts, row, rows))

    @property
    def departure(self) -> Ints:
        """When each batch's time in the system ends, or NEVER."""
        return self.schedule.departures(self.workload, self.lateness.finish)

    @cached_property
    def dates(self) -> list[Span]:
        """The stretches of time over which workers are counted as busy or idle.

        A one-off run (`days`) that is staffed throughout counts from its first arrival to its last
        finish. If it has closed hours, it counts in full, and on to any later finish.
        """
        site, span, zero = self.site, self.path.span, self.path.time_zero
        if not site.model.days:
            is_whole = site.dates == (site.span,) or span.end - zero != site.span.end
            return [span] if is_whole else [Span(a + zero, b + zero) for a, b in site.dates]
        is_open = load.open_minutes(site.floor, self.plan.workers.sum(axis=0) > 0)
        if is_open[: span.end // MINUTE].all():
            return [self._active_span]
        return [Span(span.start, max(span.end, self._active_span.end))]

    @property
    def measured_spans(self) -> list[Span]:
        """The times over which queues, work in progress and resource use are averaged."""
        return [self._active_span] if self.site.model.days else self.dates

    @property
    def measured(self) -> Span:
        """The time from the start of the first measured span to the end of the last."""
        return Span(self.measured_spans[0].start, self.measured_spans[-1].end)

    @cached_property
    def _active_span(self) -> Span:
        """The time from the first arrival of a one-off run until its last batch is done."""
        counted, finish = self.path.counted, self.lateness.finish
        first = int(self.workload.arrival[counted].min(initial=self.path.span.end))
        return Span(first, int(finish[counted & (finish != NEVER)].max(initial=first)))

    @cached_property
    def occupancy(self) -> Floats:
        """The minutes on duty, and those of them that were busy, by pool and period."""
        ticks = (occupancy(self.roster, self.schedule, it, self.periods) for it in self.dates)
        return self._from_time_zero(sum(ticks, np.zeros(())) / MINUTE)

    @property
    def waits(self) -> Waits:
        # In Python 3.11 a cached property has one lock for all instances, and so for all threads.
        if self._waits is None:
            in_full = self.asks_for(metrics.percentile_names(self.site.model))
            staffed = self.plan.workers.any(axis=0) | (not in_full)  # Searches ignore closed hours.
            self._waits = waits(
                self.workload,
                self.roster,
                self.schedule,
                self.path.span,
                self.measured,
                _waits_until_reopening(self.site, staffed.tobytes()),
                in_full,
                self.path.until,
            )
        return self._waits

    def station_waits(self) -> Floats:
        """Give two rows, by station: the ticks that the measured tasks waited, and their number."""
        return np.asarray(self.waits.by_week[:, self.path.span.start // WEEK :].sum(axis=1).T)

    def wait_ends(self) -> Ints:
        """Give when each task started, its batch left or the run ended, whichever came first."""
        ends = np.minimum(self.schedule.start, self.roster.end)
        if self.schedule.left is not None:
            np.minimum(ends, self.schedule.left[self.workload.batch], out=ends)
        return np.asarray(ends)

    def waited_by_period(self) -> Floats:
        """Return the minutes waited, by station and then resource, and by the period of joining."""
        workload = self.workload
        ready, until = self.schedule.ready(workload), self.wait_ends()
        waited = np.flatnonzero(
            (until > ready) & (workload.station >= 0) & self.path.counted[workload.batch]
        )
        minutes, stations = (until - ready)[waited] / MINUTE, len(self.site.floor.stations)
        totals = self.totals(ready[waited], minutes, workload.station[waited], stations)
        if count := len(self.site.resources):
            _, resource, asked, ticks, _ = self.requests
            totals = np.vstack([totals, self.totals(asked, ticks / MINUTE, resource, count)])
        return totals

    @cached_property
    def leavers(self) -> Ints:
        left = self.schedule.left
        return np.flatnonzero(self.path.counted & (False if left is None else left != NEVER))

    def leavers_who(self, flag: str, is_set: bool = True) -> Ints:
        """Return the leaving batches whose flag, `turned_away` or `came_back`, has this value."""
        if sharing := self.schedule.sharing:
            return np.asarray(self.leavers[getattr(sharing, flag)[self.leavers] == is_set])
        return self.leavers[:0] if is_set else self.leavers

    def staying(self, batches: Flags) -> Flags:
        """Mark those of these batches that neither leave nor are turned away."""
        left = self.schedule.left
        return batches if left is None else np.asarray(batches & (left == NEVER))

    @cached_property
    def counts_of_units(self) -> Ints:
        return self.plan.decisions(self.site)[self.plan.workers.size :]

    @cached_property
    def held(self) -> Holds:
        return resources.held(self.workload, self.schedule)

    @cached_property
    def requests(self) -> resources.Requests:
        counts, end = self.counts_of_units, self.roster.end
        return resources.requests(self.workload, self.schedule, self.held, counts, end)

    def deadlocked(self) -> Flags:
        if not self.site.resources:
            return np.zeros(0, dtype=bool)
        return resources.deadlocked(self.workload, self.held, self.requests, self.counts_of_units)

    def risk(self) -> tuple[Ints, Floats]:
        """Return the batches late for a costed deadline, and their lost interest and fraud."""
        model, batches = self.site.model, np.flatnonzero(self.lateness.costed > 0)
        value = self.lateness.costed[batches] * self.workload.value[batches]
        fraud = np.array([stream.fraud_probability for stream in model.streams.values()])
        return batches, np.array(
            [value * model.float_penalty, value * fraud[self.workload.stream[batches]]]
        )


@lru_cache(maxsize=8)
def _waits_until_reopening(site: Site, staffed: bytes) -> Ints:
    """Give, for each open minute of the week, the least wait that outlasts the next closing."""
    # `staffed` flags the shifts, as bytes for the cache. Three weeks reach past the next closing.
    is_open = np.tile(load.open_minutes(site.floor, np.frombuffer(staffed, dtype=bool)), 3)
    changes = np.flatnonzero(np.diff(is_open)) + 1
    closes, opens = changes[~is_open[changes]], changes[is_open[changes]]
    opens = opens[opens > closes.min(initial=NEVER)]
    opens = np.append(opens[opens - closes[: len(opens)] >= _SHORTEST_CLOSING], NEVER // MINUTE)
    minute = np.arange(load.MINUTES)
    ahead = opens[np.searchsorted(opens, minute, side="right")] - minute - 1
    return np.where(is_open[: load.MINUTES], ahead * MINUTE, NEVER)
