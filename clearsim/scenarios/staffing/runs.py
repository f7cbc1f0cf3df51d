"""One replication of a plan, and the figures that it yields."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearsim.scenarios.staffing.plans import Plan
from clearsim.scenarios.staffing.site import Site
from clearsim.sim import score
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import standing
from clearsim.sim.clock import MINUTE, NEVER, WEEK, WEEKS_PER_YEAR
from clearsim.sim.draw import draw_workload
from clearsim.sim.engines import schedule
from clearsim.sim.roster import Roster, draw_roster
from clearsim.sim.schedules import EngineName
from clearsim.sim.seeds import Seeds
from clearsim.sim.workload import Workload

UNFINISHED = "unfinished_batches"
PAST_WEEK_END = "batches_past_week_end"
BASIC_METRICS = ("total_cost", "wages", "float_cost", "fraud_cost", "workers", "feasible")


@dataclass(frozen=True, eq=False)
class SamplePath:
    """What every plan meets in one replication."""

    workload: Workload
    seeds: Seeds
    span: score.Span
    is_part: bool = False

    @cached_property
    def counted(self) -> Flags:
        """The batches that arrive after the warm-up."""
        return self.workload.arrival >= self.span.start

    @cached_property
    def items_due(self) -> Floats:
        """By step."""
        due_items = self.workload.due_items
        items = (
            due_items.items * self.counted[due_items.batch] if self.span.start else due_items.items
        )
        return np.bincount(due_items.step, items).astype(float)

    def week(self, number: int, stress: float = 0.0) -> "SamplePath":
        """Each task takes longer by the share `stress`."""
        workload = self.workload.between(number * WEEK, (number + 1) * WEEK)
        workload = replace(workload, work=workload.work + (workload.work * stress).astype(np.int64))
        return SamplePath(workload, self.seeds, score.Span(0, WEEK), is_part=True)


def draw_path(site: Site, seeds: Seeds, weeks: int, warm_up: int) -> SamplePath:
    workload = draw_workload(site.network, site.streams, weeks, seeds)
    _ = workload.links, workload.first_task  # before threads share the workload
    return SamplePath(workload, seeds, score.Span(warm_up * WEEK, weeks * WEEK))


def limits(site: Site) -> dict[str, float]:
    """What a feasible plan keeps to, in every replication."""
    found = {
        f"late_share.{name}": deadline.max_late
        for name, deadline in site.model.deadlines.items()
        if deadline.max_late is not None
    }
    return found | {UNFINISHED: 0} | ({PAST_WEEK_END: 0} if site.model.clear_by_week_end else {})


def roster_for(site: Site, plan: Plan, path: SamplePath) -> Roster:
    """The shifts run for one week after the last."""
    workers = _misplaced(site, plan, path.seeds) if plan.misplaced else plan.workers
    floor = site.floors[plan.discipline][plan.move_rule]
    return draw_roster(floor, workers, path.span.end // WEEK + 1, path.seeds)


def _misplaced(site: Site, plan: Plan, seeds: Seeds) -> Ints:
    """A misplaced worker lands in another cell, with a chance in proportion to its size."""
    planned = plan.workers.ravel()
    actual = planned.copy()
    for cell in np.flatnonzero(planned).tolist():
        others = np.cumsum(np.where(np.arange(len(planned)) == cell, 0, planned))
        strays, where = seeds.generator("misplaced", cell).random((planned[cell], 2)).T
        if others[-1]:
            landed = np.searchsorted(others, where[strays < plan.misplaced] * others[-1], "right")
            actual += np.bincount(landed, minlength=len(planned))
            actual[cell] -= len(landed)
    return actual.reshape(site.caps.shape)


class Run:
    def __init__(self, site: Site, plan: Plan, path: SamplePath, engine_name: EngineName) -> None:
        self.site, self.plan, self.path, self.workload = site, plan, path, path.workload
        self.roster = roster_for(site, plan, path)
        self.schedule = schedule(self.workload, self.roster, engine_name)
        late = score.late_due_items(site.network, self.workload, self.schedule)
        self._late = late[path.counted[self.workload.due_items.batch[late]]]
        self._finish = score.batch_finish(self.workload, self.schedule)
        self._per_year = WEEKS_PER_YEAR * WEEK / (path.span.end - path.span.start)

    def past_week_end(self) -> Flags:
        return self.path.counted & (self._finish > (self.workload.arrival // WEEK + 1) * WEEK)

    def metrics(self) -> dict[str, float]:
        """Those that are cheap enough to compute for every plan of a search."""
        overdue = {PAST_WEEK_END: float(self.past_week_end().sum())}
        if self.path.is_part:
            return overdue
        wages = float((self.plan.workers * self.site.salaries).sum())
        float_cost, fraud_cost = (self._risk.sum(axis=1) * self._per_year).tolist()
        late, due = self._late_and_due()
        shares = zip(self.site.model.deadlines, score.ratio(late, due).tolist(), strict=True)
        service = {f"late_share.{name}": share for name, share in shares} | overdue
        service[UNFINISHED] = float((self.path.counted & (self._finish == NEVER)).sum())
        feasible = all(service[name] <= limit for name, limit in limits(self.site).items())
        costs = (wages + float_cost + fraud_cost, wages, float_cost, fraud_cost)
        basic = (*costs, float(self.plan.workers.sum()), float(feasible))
        return dict(zip(BASIC_METRICS, basic, strict=True)) | service

    def floor_metrics(self) -> dict[str, float]:
        span = self.path.span
        waits = score.ratio(*(w[:, span.start // WEEK :].sum(axis=1) for w in self._waits)) / MINUTE
        busy = score.utilization(self.roster, self.schedule, span)
        return dict(
            zip(floor_metric_names(self.site), [*waits.tolist(), *busy.tolist()], strict=True)
        )

    def tallies(self) -> dict[str, Floats]:
        span, batches = self.path.span, self.workload.due_items.batch[self._late]
        streams = np.eye(len(self.site.streams))[self.workload.stream[batches]]
        return {
            "risk_by_stream": self._risk @ streams * self._per_year,
            "risk_by_shift": self._risk @ self._shift_shares(batches) * self._per_year,
            "queue": score.queue_by_hour(self.workload, self.roster, self.schedule, span),
            "staff": score.staff_by_hour(self.roster, span),
            "weekly": self._weekly(),
        }

    @cached_property
    def _waits(self) -> tuple[Floats, Floats]:
        return score.waits(self.workload, self.roster, self.schedule, self.path.span.end // WEEK)

    @cached_property
    def _risk(self) -> Floats:
        """The float and the fraud cost of each late part."""
        model, due_items = self.site.model, self.workload.due_items
        batches = due_items.batch[self._late]
        costed = np.array([d.costed for d in self.site.network.deadlines] + [False])
        value = due_items.items[self._late] * self.workload.value[batches]
        value *= costed[self._deadline_of_step[due_items.step[self._late]]]
        fraud = np.array([stream.fraud_probability for stream in model.streams.values()])
        return np.array([value * model.float_penalty, value * fraud[self.workload.stream[batches]]])

    @cached_property
    def _deadline_of_step(self) -> Ints:
        none = len(self.site.network.deadlines)
        return np.array(
            [none if s.deadline is None else s.deadline for s in self.site.network.steps]
        )

    def _late_and_due(self) -> tuple[Floats, Floats]:
        """Items, by deadline."""
        due_items, count = self.workload.due_items, len(self.site.network.deadlines)
        late, due_by_step = self._late, self.path.items_due
        missed = np.bincount(
            self._deadline_of_step[due_items.step[late]], due_items.items[late], count + 1
        )
        due = np.bincount(self._deadline_of_step[: len(due_by_step)], due_by_step, count + 1)
        return missed[:count].astype(float), due[:count].astype(float)

    def _shift_shares(self, batches: Ints) -> Floats:
        """A batch belongs in equal parts to the shifts on duty as it arrives, or else to none."""
        within_week = self.workload.arrival[batches] % WEEK
        on_duty = [standing(s.windows, 1).covers(within_week) for s in self.site.floor.shifts]
        shares = np.column_stack([*on_duty, ~np.any(on_duty, axis=0)])
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _weekly(self) -> Floats:
        """A row for each of `weekly_metric_names`, and a column for each week of arrival."""
        due_items, weeks = self.workload.due_items, self.path.span.end // WEEK
        week = np.minimum(self.workload.arrival // WEEK, weeks - 1)
        late_week = week[due_items.batch[self._late]]
        costs = [np.bincount(late_week, cost, weeks) for cost in self._risk]
        count = len(self.site.network.deadlines)
        cell = self._deadline_of_step[due_items.step] * weeks + week[due_items.batch]
        missed = np.bincount(cell[self._late], due_items.items[self._late], count * weeks)
        shares = score.ratio(missed, np.bincount(cell, due_items.items, count * weeks))
        waits = score.ratio(*self._waits) / MINUTE
        rows = [np.bincount(week, minlength=weeks), *costs, shares.reshape(count, weeks), waits]
        return np.vstack(rows)[:, self.path.span.start // WEEK :].astype(float)


def floor_metric_names(site: Site) -> list[str]:
    waits = [f"mean_wait_minutes.{name}" for name in site.model.stations]
    return waits + [f"utilization.{name}" for name in site.model.pools]


def weekly_metric_names(site: Site) -> list[str]:
    shares = [f"late_share.{name}" for name in site.model.deadlines]
    waits = floor_metric_names(site)[: len(site.model.stations)]
    return ["batches", "float_cost", "fraud_cost", *shares, *waits]
