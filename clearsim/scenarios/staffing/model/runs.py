"""One replication of a plan, and the figures that it yields."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from clearsim.optimizers.problem import MARGIN, WEIGHT
from clearsim.scenarios.staffing.model import backlog, load, metrics
from clearsim.scenarios.staffing.model.paths import SamplePath, roster_for
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals, standing
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.engines.choice import schedule
from clearsim.sim.engines.schedules import EngineName, Holds
from clearsim.sim.scoring import resources
from clearsim.sim.scoring.lateness import lateness
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span, percentile, ratio
from clearsim.sim.scoring.staff import occupancy, on_duty, overtime, staff_by_hour
from clearsim.sim.scoring.waits import Waits, waits

_SHORTEST_CLOSING = 4 * 60  # minutes; a shorter gap between shifts is a pause, not a closed floor
_AMPLE_HOURS = 4  # before the week's end, which are a margin of 1
_LATE_BATCHES = 100  # past the week's end, which weigh like an hour in its margin
_PERCENTILE = 0.95
_Ratios = tuple[Floats, Floats]  # values, and their denominators


class Run:
    """Beyond the basic metrics, only the groups that hold a `wanted` one are computed."""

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
        found = schedule(path.workload, self.roster, engine)
        self.workload, self.schedule = found.attempted(path.workload, path.weeks)
        self.path = (
            path if self.workload is path.workload else replace(path, workload=self.workload)
        )
        self.periods, self._wanted = periods or site.periods, wanted
        late = lateness(self.workload, self.schedule, path.span, self.periods, path.until)
        self.lateness = late._replace(by_period=self._from_time_zero(late.by_period))
        share = (site.span.end - site.span.start) / (path.span.end - path.span.start)
        self._per_week = site.per_year * share / WEEKS_PER_YEAR
        self._waits: Waits | None = None

    def _from_time_zero(self, by_period: Floats) -> Floats:
        """Turn the second axis, so that its periods begin with the model's first week."""
        skipped = self.path.time_zero // self.periods.length % self.periods.size
        return np.roll(by_period, -skipped, axis=1) if skipped else by_period

    def totals(
        self, times: Ints, amounts: Floats | Ints | Flags | None, row: Ints | int = 0, rows: int = 1
    ) -> Floats:
        """Add up amounts by row, and by the period of their times."""
        return self._from_time_zero(self.periods.totals(times, amounts, row, rows))

    def past_week_end(self) -> Flags:
        return self.path.counted & (self.lateness.finish > self.path.week_ends)

    def metrics(self) -> dict[str, float]:
        model = self.site.model
        if self.path.is_part:
            return {metrics.PAST_WEEK_END: float(np.count_nonzero(self.past_week_end()))}
        found = dict(zip(metrics.basic_names(model), self._basic(), strict=True))
        found["feasible"] = float(
            all(found[n] <= most for n, most in metrics.limits(model).items())
        )
        due = self.lateness.by_week[..., 0].sum(axis=1).tolist()
        found |= {f"{WEIGHT}late_share.{n}": it for n, it in zip(model.deadlines, due, strict=True)}
        for names, compute in (
            (metrics.overtime_names, self._overtime_hours),
            (metrics.percentile_names, self._percentiles),
        ):
            if self._asks_for(names(model)):
                found.update(zip(names(model), map(float, compute()), strict=True))
        for names, divide in (
            (metrics.floor_names, self._floor),
            (metrics.resource_names, self._resources),
            (metrics.flow_names, self._flow),
            (metrics.attempt_names, self._attempts),
            (metrics.time_names, self._stays),
        ):
            if self._asks_for(names(model)):
                for name, value, weight in zip(names(model), *divide(), strict=True):
                    least = (
                        0.0 if name.partition(".")[0].endswith("_share") else metrics.LEAST_WEIGHT
                    )
                    found |= {name: float(value), WEIGHT + name: max(float(weight), least)}
        return found

    def queues(self) -> Iterator[backlog.Queue]:
        """Give each step's queue, where it could grow without end."""
        workload, tolerances = self.workload, self.site.negligible_queues
        joined, left = self.schedule.reached(workload), self.schedule.start
        may_grow = np.isfinite(tolerances)[workload.step]
        if self.schedule.left is not None:
            left = np.minimum(left, self.schedule.left[workload.batch])
        if workload.gives_up is not None:
            gives_up = workload.gives_up[workload.batch]
            may_grow &= (gives_up == NEVER) | (left > gives_up)
        waits = np.flatnonzero(may_grow & (left > joined))
        return backlog.queues_of(joined[waits], left[waits], workload.step[waits], tolerances)

    def _growth(self, unfinished: float) -> float:
        """Count the tasks by which the backlog has grown. It is 0 where the plan keeps up."""
        site, path, workload = self.site, self.path, self.workload
        if site.model.days:
            return 0.0
        is_unstaffed = not (
            self.plan.spare or (site.must_be_staffed @ self.plan.workers.any(axis=1)).all()
        )
        is_stuck = unfinished and (not path.horizon.run_out or self._deadlocked().any())
        if is_unstaffed or is_stuck:
            return max(unfinished, 1.0)
        arrived = int(np.searchsorted(workload.arrival, path.span.end, side="right"))
        is_open = self.lateness.finish[:arrived] > path.span.end
        if not is_open.any():
            return 0.0
        tasks = slice(workload.first_task[is_open.argmax()], workload.first_task[arrived])
        ahead = workload.step[tasks][self.schedule.start[tasks] > path.span.end]
        if (np.bincount(ahead, minlength=len(site.network.steps)) <= site.negligible_queues).all():
            return 0.0
        simulated = path.span.end - path.time_zero + path.horizon.warm_up
        window = backlog.window(simulated, site.may_warm_up)
        return float(sum(queue.growth(path.span.end, window) for queue in self.queues()))

    def margins(self) -> dict[str, float]:
        """Give the room before a week's end: the hours on duty that are left after its last
        task."""
        if not self.site.model.clear_by_week_end:
            return {}
        arrival, weeks = self.workload.arrival, self.path.span.weeks
        arrival = arrival[: np.searchsorted(arrival, self.path.until)]
        ends = np.arange(self.path.span.start // WEEK + 1, weeks + 1) * WEEK
        firsts = np.searchsorted(arrival, ends - WEEK)
        has_work = np.diff(firsts, append=len(arrival)) > 0
        last = (
            np.maximum.reduceat(self.lateness.finish[: len(arrival)], firsts[has_work])
            if has_work.any()
            else ends[:0]
        )
        clock = _staffed_hours(self.site, self.plan.workers.any(axis=0).tobytes(), weeks + 1)
        hours = (clock.time_before(ends[has_work]) - clock.time_before(last)).min(
            initial=WEEK
        ) / HOUR
        late = np.count_nonzero(self.past_week_end())
        room = -np.log1p(max(-hours, 0) + late / _LATE_BATCHES) if late else hours / _AMPLE_HOURS
        return {MARGIN + metrics.PAST_WEEK_END: float(room)}

    def service(self) -> dict[str, Floats]:
        return self.site.service(*self.counts())

    def counts(self) -> tuple[Floats, Floats | None]:
        """Give each deadline's by period, and each pool's where its occupancy is limited."""
        is_limited = any(level.terms.is_occupancy for level in self.site.levels)
        fold = self.site.in_cycle
        return fold(self.lateness.by_period), fold(self.occupancy) if is_limited else None

    @cached_property
    def dates(self) -> list[Span]:
        """The stretches of time over which workers are counted as busy or idle."""
        site, span, zero = self.site, self.path.span, self.path.time_zero
        if not site.model.days:
            is_whole = site.dates == (site.span,) or span.end - zero != site.span.end
            return [span] if is_whole else [Span(a + zero, b + zero) for a, b in site.dates]
        if load.open_minutes(site.floor, self.plan.workers.sum(axis=0) > 0)[
            : span.end // MINUTE
        ].all():
            return [self._lasted]
        return [Span(span.start, max(span.end, self._lasted.end))]

    @cached_property
    def _lasted(self) -> Span:
        """From the first arrival of a one-off run until its last batch is done."""
        counted, finish = self.path.counted, self.lateness.finish
        first = int(self.workload.arrival[counted].min(initial=self.path.span.end))
        return Span(first, int(finish[counted & (finish != NEVER)].max(initial=first)))

    @cached_property
    def occupancy(self) -> Floats:
        """By pool and period: the minutes on duty, and those of them that were busy."""
        ticks = (occupancy(self.roster, self.schedule, it, self.periods) for it in self.dates)
        return self._from_time_zero(sum(ticks, np.zeros(())) / MINUTE)

    def waited_by_period(self) -> Floats:
        """By station and then resource, and by the period in which the wait began: its minutes."""
        workload, schedule = self.workload, self.schedule
        ready, until = schedule.ready(workload), np.minimum(schedule.start, self.roster.end)
        if schedule.left is not None:
            until = np.minimum(until, schedule.left[workload.batch])
        waited = np.flatnonzero(
            (until > ready) & (workload.station >= 0) & self.path.counted[workload.batch]
        )
        minutes, stations = (until - ready)[waited] / MINUTE, len(self.site.floor.stations)
        found = self.totals(ready[waited], minutes, workload.station[waited], stations)
        if count := len(self.site.resources):
            _, resource, asked, ticks, _ = self.requests
            found = np.vstack([found, self.totals(asked, ticks / MINUTE, resource, count)])
        return found

    @cached_property
    def leavers(self) -> Ints:
        left = self.schedule.left
        return np.flatnonzero(self.path.counted & (False if left is None else left != NEVER))

    def leavers_who(self, flag: str, is_set: bool = True) -> Ints:
        """Give those who were `turned_away`, or `came_back`; or the others."""
        if sharing := self.schedule.sharing:
            return np.asarray(self.leavers[getattr(sharing, flag)[self.leavers] == is_set])
        return self.leavers[:0] if is_set else self.leavers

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

    def tallies(self) -> dict[str, Floats]:
        batches, risk = self.risk()
        streams, waits = self.workload.stream[batches], self._waited()
        yearly, hours = risk * (self._per_week * WEEKS_PER_YEAR), Periods(HOUR, 1)
        return {
            "risk_by_stream": np.array(
                [np.bincount(streams, cost, len(self.site.streams)) for cost in yearly]
            ),
            "risk_by_shift": self.risk_by_shift(),
            "queue": waits.queue * ratio(hours.repeats(self.site.span), self.site.repeats(hours)),
            "staff": staff_by_hour(self.roster, self.path.span),
            "weekly": self._weekly(batches, risk),
            "closed": np.array([waits.closed, self._counted(waits.by_week)[:, 0]]),
            "deadlocked": self._deadlocked().astype(float),
        }

    def risk(self) -> tuple[Ints, Floats]:
        """Give the batches that missed a costed deadline, and the float and the fraud of each."""
        model, batches = self.site.model, np.flatnonzero(self.lateness.costed > 0)
        value = self.lateness.costed[batches] * self.workload.value[batches]
        fraud = np.array([stream.fraud_probability for stream in model.streams.values()])
        return batches, np.array(
            [value * model.float_penalty, value * fraud[self.workload.stream[batches]]]
        )

    def risk_by_shift(self) -> Floats:
        """Give the yearly float and fraud, by the shift on which a batch arrived."""
        batches, risk = self.risk()
        yearly = risk * (self._per_week * WEEKS_PER_YEAR)
        return _by_shift(self.site, self.workload.arrival[batches], yearly)

    def _deadlocked(self) -> Flags:
        if not self.site.resources:
            return np.zeros(0, dtype=bool)
        return resources.deadlocked(self.workload, self.held, self.requests, self.counts_of_units)

    def _asks_for(self, names: list[str]) -> bool:
        return any(name in self._wanted for name in names)

    def _basic(self) -> list[float]:
        site, model, per_year = self.site, self.site.model, self._per_week * WEEKS_PER_YEAR
        decisions, overtime, waiting, lost = self.plan.decisions(site), 0.0, 0.0, 0.0
        if metrics.has_overtime(model):
            overtime = float(self._overtime_hours() @ site.overtime_wages) * WEEKS_PER_YEAR
        if any(rates := [station.waiting_cost for station in model.stations.values()]):
            waiting = float(self._waited().item_ticks @ rates) / HOUR * per_year
        if any(rates := [stream.lost_cost for stream in model.streams.values()]):
            gone = self.workload.stream[self.leavers_who("came_back", False)]
            lost = float(np.take(rates, gone).sum()) * per_year
        others = [*(self.risk()[1].sum(axis=1) * per_year).tolist(), overtime, waiting, lost]
        wages = float(self.plan.workers.ravel() @ site.salaries.ravel())
        costs = [wages, *others, float(decisions @ site.linear["resource_cost"])]
        run_cost = float(decisions @ site.linear["run_cost"]) + sum(others) / site.per_year
        due, late = self.lateness.by_week.sum(axis=1).T
        counts = [
            float(np.count_nonzero(batches))
            for batches in (self.past_week_end(), self._unfinished())
        ]
        shares, counts = ratio(late, due).tolist(), [*counts, self._growth(counts[1])]
        return [sum(costs), *costs, run_cost, float(self.plan.workers.sum()), 0.0, *shares, *counts]

    def _unfinished(self) -> Flags:
        """A batch that only sits out a long delay as the run ends lacks nothing."""
        found = self.path.counted & (self.lateness.finish == NEVER)
        if found.any():
            workload, is_open = self.workload, self.schedule.finish == NEVER
            needs_work, is_delayed = (
                np.bincount(workload.batch, is_open & tasks, len(found)) > 0
                for tasks in (workload.station >= 0, self.schedule.start != NEVER)
            )
            found &= needs_work | ~is_delayed
        return np.asarray(found)

    def _floor(self) -> _Ratios:
        waited, tasks = self._counted(self._waited().by_week).T
        if self.dates == [self.path.span]:
            duty, busy = on_duty(self.roster, self.path.span) / MINUTE, self._waited().busy / MINUTE
        else:
            duty, busy = self.occupancy.sum(axis=1).T
        return _divided([waited / MINUTE, busy], [tasks, duty])

    def _resources(self) -> _Ratios:
        counts, (task, resource, _, ticks, _) = self.counts_of_units, self.requests
        is_counted = self.path.counted[self.workload.batch[task]]
        waited, asked = (np.bincount(resource, it * is_counted, len(counts)) for it in (ticks, 1.0))
        spans = [self._lasted] if self.site.model.days else self.dates
        in_use = np.sum([resources.time_in_use(self.held, counts, it) for it in spans], axis=0)
        length = np.full(len(counts), sum(end - start for start, end in spans))
        return _divided([in_use / MINUTE, waited / MINUTE], [length / MINUTE, asked])

    def _count(self, batches: Ints | Flags) -> Ints:
        return np.bincount(self.workload.stream[batches], minlength=len(self.site.streams))

    def _flow(self) -> _Ratios:
        left = self._count(self.leavers_who("turned_away", False))
        return _divided([left], [self._count(self.path.counted)])

    def _attempts(self) -> _Ratios:
        refused, again = (self._count(self.leavers_who(it)) for it in ("turned_away", "came_back"))
        weekly = again * self._per_week
        return _divided([refused, weekly], [self._count(self.path.counted), np.ones(len(again))])

    def _stays(self) -> _Ratios:
        return _divided([[it.sum() for it in self._times]], [[len(it) for it in self._times]])

    def _percentiles(self) -> list[float]:
        waits = self._waited()
        tasks = self._counted(waits.by_week)[:, 1].astype(int).tolist()
        samples: list[tuple[Any, int]] = [
            *((stayed, len(stayed)) for stayed in self._times),
            *zip(waits.minutes, tasks, strict=True),
        ]
        return [percentile(values, count, _PERCENTILE) for values, count in samples]

    @cached_property
    def _times(self) -> list[Floats]:
        """Give the minutes in the system of each stream's batches that stay."""
        ticks = np.minimum(self.lateness.finish, self.roster.end)
        ticks -= self.workload.arrival
        left = self.schedule.left
        stays = self.path.counted if left is None else self.path.counted & (left == NEVER)
        return [
            (ticks if batches.all() else ticks[batches]) / MINUTE
            for batches in self._by_stream(stays)
        ]

    def _by_stream(self, batches: Flags) -> list[Flags]:
        count = len(self.site.streams)
        return (
            [batches & (self.workload.stream == at) for at in range(count)]
            if count > 1
            else [batches]
        )

    def _overtime_hours(self) -> Floats:
        """Give each pool's hours a week."""
        span = Span(self.path.span.start, self.path.until)
        return overtime(self.roster, self.schedule, span) * (self._per_week / HOUR)

    def _waited(self) -> Waits:
        if self._waits is None:
            keeps = self._asks_for(metrics.percentile_names(self.site.model))
            staffed = self.plan.workers.any(axis=0) | (not keeps)  # a search needs no closed hours
            reopens = _reopens(self.site, staffed.tobytes())
            self._waits = waits(
                self.workload,
                self.roster,
                self.schedule,
                self.path.span,
                reopens,
                keeps,
                self.path.until,
            )
        return self._waits

    def _counted(self, by_week: Floats) -> Floats:
        return np.asarray(by_week[:, self.path.span.start // WEEK :].sum(axis=1))

    def _weekly(self, late: Ints, risk: Floats) -> Floats:
        """Give the numerators and the denominators of `weekly_names`, by week of arrival."""
        weeks, arrival = self.path.span.weeks, self.workload.arrival
        mondays = np.arange(1, weeks) * WEEK

        def count(times: Ints) -> Ints:
            return np.diff(np.searchsorted(times, [*mondays, self.path.until]), prepend=0)

        late_week = np.minimum(arrival[late] // WEEK, weeks - 1)
        due, waits = self.lateness.by_week, self._waited().by_week
        rows: list[Any] = [count(arrival), *(np.bincount(late_week, cost, weeks) for cost in risk)]
        parts: list[Any] = [due[..., 1], waits[..., 0] / MINUTE]
        wholes: list[Any] = [due[..., 0], waits[..., 1]]
        tired, names = self.leavers_who("turned_away", False), list(self.site.model.streams)
        for at in map(names.index, metrics.impatient(self.site.model)):
            parts.append(count(arrival[tired[self.workload.stream[tired] == at]])[None])
            wholes.append(count(arrival[self.workload.stream == at])[None])
        found = [np.vstack([*rows, *parts]), np.vstack([np.ones((len(rows), weeks)), *wholes])]
        return np.array(found, dtype=float)[..., self.path.span.start // WEEK :]


def _divided(parts: list[Any], wholes: list[Any]) -> _Ratios:
    denominators = np.concatenate(wholes).astype(float)
    return ratio(np.concatenate(parts), denominators), denominators


def _by_shift(site: Site, arrival: Ints, costs: Floats) -> Floats:
    """A batch belongs in equal parts to the shifts on duty as it arrives, or else to none."""
    if not costs.any():
        return np.zeros((len(costs), len(site.floor.shifts) + 1))
    edges, shares = _shift_shares(site)
    period = np.searchsorted(edges, arrival % WEEK, side="right") - 1
    return np.array([np.bincount(period, cost, len(edges)) for cost in costs]) @ shares


@lru_cache(maxsize=2)
def _shift_shares(site: Site) -> tuple[Ints, Floats]:
    calendars = [standing(shift.windows, 1) for shift in site.floor.shifts]
    edges = np.unique(np.concatenate([[0], *(np.ravel(calendar) for calendar in calendars)]))
    on_duty = [calendar.covers(edges) for calendar in calendars]
    shares = np.column_stack([*on_duty, ~np.any(on_duty, axis=0)])
    return edges, shares / shares.sum(axis=1, keepdims=True)


@lru_cache(maxsize=8)
def _staffed_hours(site: Site, staffed: bytes, weeks: int) -> Intervals:
    shifts = compress(site.floor.shifts, np.frombuffer(staffed, dtype=bool))
    return standing([window for shift in shifts for window in shift.windows], weeks)


@lru_cache(maxsize=8)
def _reopens(site: Site, staffed: bytes) -> Ints:
    """Give, for each open minute of the week, the least wait that outlasts the next closing."""
    is_open = np.tile(load.open_minutes(site.floor, np.frombuffer(staffed, dtype=bool)), 3)
    steps = np.flatnonzero(np.diff(is_open)) + 1
    closes, opens = steps[~is_open[steps]], steps[is_open[steps]]
    opens = opens[opens > closes.min(initial=NEVER)]
    opens = np.append(opens[opens - closes[: len(opens)] >= _SHORTEST_CLOSING], NEVER // MINUTE)
    minute = np.arange(load.MINUTES)
    ahead = opens[np.searchsorted(opens, minute, side="right")] - minute - 1
    return np.where(is_open[: load.MINUTES], ahead * MINUTE, NEVER)
