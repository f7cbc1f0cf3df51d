"""One replication of a plan, and the figures that it yields."""

from collections.abc import Collection
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from clearsim.scenarios.staffing import load, metrics
from clearsim.scenarios.staffing.paths import SamplePath, roster_for
from clearsim.scenarios.staffing.plans import Plan
from clearsim.scenarios.staffing.site import Site
from clearsim.sim import score
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import standing
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.engines import schedule
from clearsim.sim.schedules import EngineName

_SHORTEST_CLOSING = 4 * 60  # minutes; a shorter gap between shifts is a pause, not a closed floor
_PERCENTILE = 0.95


class Run:
    """Beyond the basic metrics, only the groups that hold a `wanted` one are computed."""

    def __init__(
        self,
        site: Site,
        plan: Plan,
        path: SamplePath,
        engine: EngineName,
        wanted: Collection[str] = (),
    ) -> None:
        self.site, self.plan, self.path, self.workload = site, plan, path, path.workload
        self.roster = roster_for(site, plan, path)
        self.schedule = schedule(self.workload, self.roster, engine)
        minutes = metrics.interval_minutes(site.model)
        self.lateness = score.lateness(self.workload, self.schedule, path.span, minutes)
        self._wanted = wanted
        self._per_week = WEEK / (path.span.end - path.span.start) / site.covered
        self._waits: score.Waits | None = None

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
        for names, compute in (
            (metrics.floor_names, self._floor),
            (metrics.flow_names, self._flow),
            (metrics.percentile_names, self._percentiles),
        ):
            if self._asks_for(names(model)):
                found.update(zip(names(model), compute(), strict=True))
        return found

    def service(self) -> dict[str, Floats]:
        """Give the items due and late under each service level, by its intervals."""
        return {
            f"service_level.{name}": own if given.per else own.sum(axis=0, keepdims=True)
            for (name, given), own in zip(
                self.site.model.deadlines.items(), self.lateness.by_interval, strict=True
            )
            if given.service_level is not None
        }

    def intervals(self) -> dict[str, Floats]:
        """Give the same for every deadline, for the table `service_by_interval`."""
        names = (f"interval.{name}" for name in self.site.model.deadlines)
        return dict(zip(names, self.lateness.by_interval, strict=True))

    def tallies(self) -> dict[str, Floats]:
        batches, risk = self.risk()
        streams, waits = self.workload.stream[batches], self._waited()
        yearly = risk * (self._per_week * WEEKS_PER_YEAR)
        return {
            "risk_by_stream": np.array(
                [np.bincount(streams, own, len(self.site.streams)) for own in yearly]
            ),
            "risk_by_shift": self.risk_by_shift(),
            "queue": waits.queue / self.site.covered,
            "staff": score.staff_by_hour(self.roster, self.path.span),
            "weekly": self._weekly(batches, risk),
            "closed": np.array([waits.closed, self._counted(waits.by_week)[:, 0]]),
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

    def _asks_for(self, names: list[str]) -> bool:
        return any(name in self._wanted for name in names)

    def _basic(self) -> list[float]:
        pools, per_year = self.site.model.pools.values(), self._per_week * WEEKS_PER_YEAR
        wages = float((self.plan.workers * self.site.salaries).sum())
        rates = [pool.overtime_wage for pool in pools]
        overtime = float(self._overtime_hours() @ rates) * WEEKS_PER_YEAR if any(rates) else 0.0
        costs = [wages, *(self.risk()[1].sum(axis=1) * per_year).tolist(), overtime]
        due, late = self.lateness.by_week.sum(axis=1).T
        unfinished = self.path.counted & (self.lateness.finish == NEVER)
        counts = [float(np.count_nonzero(own)) for own in (self.past_week_end(), unfinished)]
        shares = score.ratio(late, due).tolist()
        return [sum(costs), *costs, float(self.plan.workers.sum()), 0.0, *shares, *counts]

    def _floor(self) -> list[float]:
        waited, tasks = self._counted(self._waited().by_week).T
        on_duty = score.on_duty(self.roster, self.path.span) * self.site.covered
        busy = score.ratio(self._waited().busy, on_duty)
        return [*(score.ratio(waited, tasks) / MINUTE).tolist(), *busy.tolist()]

    def _flow(self) -> list[float]:
        times = self._times
        arrived = [np.count_nonzero(own) for own in self._by_stream(self.path.counted)]
        left = [
            1 - len(own) / count if count else 0.0
            for own, count in zip(times, arrived, strict=True)
        ]
        means = [float(own.mean()) if len(own) else 0.0 for own in times]
        return [*left, *means, *self._overtime_hours().tolist()]

    def _percentiles(self) -> list[float]:
        waits = self._waited()
        tasks = self._counted(waits.by_week)[:, 1].astype(int).tolist()
        samples: list[tuple[Any, int]] = [
            *((own, len(own)) for own in self._times),
            *zip(waits.minutes, tasks, strict=True),
        ]
        return [score.percentile(values, count, _PERCENTILE) for values, count in samples]

    @cached_property
    def _times(self) -> list[Floats]:
        """Give the minutes in the system of each stream's batches that stay."""
        ticks = np.minimum(self.lateness.finish, self.roster.end)
        ticks -= self.workload.arrival
        left = self.schedule.left
        stays = self.path.counted if left is None else self.path.counted & (left == NEVER)
        return [(ticks if own.all() else ticks[own]) / MINUTE for own in self._by_stream(stays)]

    def _by_stream(self, batches: Flags) -> list[Flags]:
        count = len(self.site.streams)
        return (
            [batches & (self.workload.stream == at) for at in range(count)]
            if count > 1
            else [batches]
        )

    def _overtime_hours(self) -> Floats:
        """Give each pool's hours a week."""
        return score.overtime(self.roster, self.schedule, self.path.span) * (self._per_week / HOUR)

    def _waited(self) -> score.Waits:
        if self._waits is None:
            reopens = _reopens(self.site, self.plan.workers.any(axis=0).tobytes())
            keeps = self._asks_for(metrics.percentile_names(self.site.model))
            self._waits = score.waits(
                self.workload, self.roster, self.schedule, self.path.span, reopens, keeps
            )
        return self._waits

    def _counted(self, by_week: Floats) -> Floats:
        return np.asarray(by_week[:, self.path.span.start // WEEK :].sum(axis=1))

    def _weekly(self, late: Ints, risk: Floats) -> Floats:
        """Give a row for each of `weekly_names`, and a column for each week of arrival."""
        weeks, arrival = self.path.span.weeks, self.workload.arrival
        mondays = np.arange(1, weeks) * WEEK

        def count(times: Ints) -> Ints:
            return np.diff(np.searchsorted(times, mondays), prepend=0, append=len(times))

        late_week = np.minimum(arrival[late] // WEEK, weeks - 1)
        due, waits = self.lateness.by_week, self._waited().by_week
        rows: list[Any] = [count(arrival), *(np.bincount(late_week, cost, weeks) for cost in risk)]
        rows += [
            score.ratio(due[..., 1], due[..., 0]),
            score.ratio(waits[..., 0], waits[..., 1]) / MINUTE,
        ]
        for stream, own in zip(self.site.streams, self._by_stream(self.path.counted), strict=True):
            if stream.patience_seconds:
                rows.append(
                    score.ratio(
                        count(arrival[own & (self.schedule.left != NEVER)]), count(arrival[own])
                    )
                )
        return np.vstack(rows)[:, self.path.span.start // WEEK :].astype(float)


def _by_shift(site: Site, arrival: Ints, costs: Floats) -> Floats:
    """A batch belongs in equal parts to the shifts on duty as it arrives, or else to none."""
    if not costs.any():
        return np.zeros((len(costs), len(site.floor.shifts) + 1))
    edges, shares = _shift_shares(site)
    period = np.searchsorted(edges, arrival % WEEK, side="right") - 1
    return np.array([np.bincount(period, own, len(edges)) for own in costs]) @ shares


@lru_cache(maxsize=2)
def _shift_shares(site: Site) -> tuple[Ints, Floats]:
    calendars = [standing(shift.windows, 1) for shift in site.floor.shifts]
    edges = np.unique(np.concatenate([[0], *(np.ravel(own) for own in calendars)]))
    on_duty = [own.covers(edges) for own in calendars]
    shares = np.column_stack([*on_duty, ~np.any(on_duty, axis=0)])
    return edges, shares / shares.sum(axis=1, keepdims=True)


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
