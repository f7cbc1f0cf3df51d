"""Defines `Staffed`, the base class of a user's own salabim model with staff on shifts.

A `floor` is one running replication. The *own* decisions are those that the user's `space` adds.
"""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.settings import Duration
from clearsim.io.summary import Section, Summary, counted
from clearsim.optimizers.problem import WEIGHT, Metrics, Params, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios import plain_plans
from clearsim.scenarios.staffing.model import backlog, metrics, rostering
from clearsim.scenarios.staffing.model.calendars import calendar_of
from clearsim.scenarios.staffing.model.employment import workforce
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.settling import Pilot, Sizing, settle
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report import words
from clearsim.scenarios.staffing.rostered import RosteredScenario
from clearsim.scenarios.values import Evaluation, Facts, Outcome, Replication, Request, Tables
from clearsim.sim.arrays import Floats
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import DAY, MINUTE, WEEK, WEEKS_PER_YEAR, ticks
from clearsim.sim.drawing.roster import Floor, Pool
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.search.space import Work
    from clearsim.scenarios.staffing.staffed.floor import OwnFloor

_AMPLE_WORKERS = 500  # The pilot run gives each pool this many, and measures how many are busy.
_SMOOTHED_PERIODS = 3  # The load of that single run is averaged over this many periods.
_WARM_UP_WEEKS = 4  # Python processes are slow, so only a long deadline gets a longer warm-up.
_Read = TypeVar("_Read")


class Deadline(rostering.Service):
    """A deadline, under whose name the process records its items."""

    within: Duration | None = None
    """The longest wait that is on time."""


class Staffed(RosteredScenario):
    """A salabim model that is staffed by shifts. Its author writes `process`, and nothing else.

    Its `Model` has the shifts, patterns, wages and rules of a staffing model, and so has its
    `plan`. The components may be written with `yield` or without. Decisions that `space` names are
    searched along with the roster, and a given `plan` has them beside the pools.

    When a shift ends or a break begins, no work in progress is interrupted. It passes to a
    colleague who is free or comes on. Otherwise it is finished as overtime, or the break begins
    late. Nothing new starts until fewer workers are busy than are at work.

    Attributes:
        Model: Derive from `Staffed.Model` to add settings of your own.
    """

    class Model(rostering.Rostered):
        """A process of your own, staffed by pools on shifts."""

        pools: dict[str, rostering.Crew]
        """The kinds of worker, by name."""
        deadlines: dict[str, Deadline] = {}
        """The deadlines, by name."""

    def __init__(self, model: Any, request: Request | None = None) -> None:
        super().__init__(model, request)
        if not isinstance(model, Staffed.Model):
            raise TypeError("its Model must derive from clearsim.Staffed.Model")
        if not model.pools:
            raise InputError("expected at least one pool.", ("pools",))
        if inspect.isgeneratorfunction(self.process):
            raise InputError(
                f"{type(self).__name__}.process has a yield, so it would never run. Let it only "
                "create the components, and move what takes time into a salabim.Component."
            )
        self._is_yieldless = True  # until a component turns out to have a yield
        staff = self._staff = workforce(model, calendar_of(model, {}, weeks=1))
        pools = tuple(
            Pool(name, (at,), absence=it.absence)
            for at, (name, it) in enumerate(model.pools.items())
        )
        shifts = tuple(offer.shift for offer in staff.offered)
        self._floor = Floor((), pools, shifts + staff.spare_shifts, "finish", staff.holidays)

    def process(self, floor: Any) -> None:
        """Set up the components of one replication, which clearsim then runs.

        `floor.pools[NAME]` is a salabim resource whose capacity follows the roster, and `floor.env`
        the environment, in minutes from Monday 00:00. Arrivals may stop at `floor.end`. Draw
        from `floor.generator(NAME)`. `floor.record(DEADLINE, arrived, waited, on_time)` counts an
        item, and `floor.charge(COST)` adds to the cost. Both leave out the warm-up and the time
        after the measured weeks, and `floor.is_measured()` lets your own totals do the same.
        """
        raise NotImplementedError(f"{type(self).__name__} must define process")

    def metrics(self, floor: Any) -> Metrics:
        """Give further metrics once a replication has run."""
        return {}

    def facts(self) -> Facts:
        staff, goal = self._staff, self.request.goal
        names = (*goal.metrics(), self._limit)
        known = [name for name in names if name.partition(".")[0] in words.LABELS]
        pools, shifts = counted(len(self.model.pools), "pool"), counted(len(staff.offered), "shift")
        return Facts(
            description=f"{pools}, {shifts}; a process of its own",
            always={self._limit: 0},
            cost_parts=("wages", "overtime_cost", "process_cost"),
            main_tables=("plan", "service_by_interval", "schedule", "intervals", "daily", "varied"),
            runs_per_year=staff.per_year,
            marks_feasible=True,
            has_covering=True,
            in_processes=True,
            terms=words.terms(staff, known),
        )

    @property
    def _limit(self) -> str:
        """The metric that must be 0 in a feasible plan, whatever the model's targets."""
        return metrics.UNSERVED if self.model.days else metrics.GROWTH

    def read_plan(self, given: object) -> Plan | None:
        ranges, own = self.space(), {}
        if taken := ranges.keys() & self.model.pools.keys():
            raise InputError(f'space() names "{min(taken)}", which is a pool.', ("scenario",))
        if isinstance(given, Mapping):
            own = {name: value for name, value in given.items() if name in ranges}
            given = {name: value for name, value in given.items() if name not in ranges}
        if (plan := super().read_plan(given)) is None:
            return None
        own = self._usual | own if self._is_searched else own
        self._given = replace(plan, own=plain_plans.read_plan(own, ranges, False))
        return self._given

    @cached_property
    def _usual(self) -> Params:
        """The default for each of the process's own decisions, which is the middle of its range."""
        if not self.space():
            return {}
        from clearsim.optimizers.lattice import Lattice

        lattice = Lattice(self.space())
        return lattice.params(lattice.top // 2)

    def search_space(self, start: Plan | None) -> Space:
        from clearsim.scenarios.staffing.search.space import roster_space

        space = roster_space(self._staff, self._work, self.request, [start] if start else [], None)
        own = dict(start.own) if start else self._usual
        starts = [params | own for params in space.starts]
        return replace(space, ranges={**space.ranges, **self.space()}, starts=starts)

    def decode(self, params: Params) -> Plan:
        return replace(super().decode(params), own={name: params[name] for name in self._usual})

    def tabulate(self, plan: Plan, evaluation: Evaluation) -> Tables:
        rows = {"key": list(plan.own), "value": [*map(json.dumps, plan.own.values())]}
        own = {"varied": pd.DataFrame(rows)} if plan.own else {}
        return super().tabulate(plan, evaluation) | own

    def report(
        self, plan: Plan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        summary = super().report(plan, evaluation, verdict, tables)
        own = tables["varied"].head(len(plan.own)) if plan.own else pd.DataFrame()
        return plain_plans.with_decisions(summary, own)

    @cached_property
    def _horizon(self) -> Horizon:
        """The warm-up and the run-out, rounded up to whole weeks and whole days."""
        staff, model = self._staff, self.model
        if model.days:
            return Horizon()
        plan = self._given
        if self._is_searched or plan is None:
            from clearsim.scenarios.staffing.search.starts import series

            # The pilot's plan covers each period's load plus its square root (the second plan).
            _, lean, *_ = islice(series(staff, self._work.loads)[0], 2)
            plan = Plan(staff.least).deciding(staff.rules.nearest(lean))

        def run(weeks: int) -> Pilot:
            span = Span(0, weeks * WEEK)
            longer = replace(staff, span=span, dates=(span,))
            replication = Replication(Seeds(0, ("warm-up pilot",)))
            pilot = self._run(longer, plan, replication, Horizon(), lambda floor: floor.pilot())
            goes_on = pilot.arrival.max(initial=0) >= span.end - WEEK  # as far as `floor.end`
            return pilot if goes_on else Pilot(weeks, pilot.arrival[:0], pilot.arrival[:0], ())

        longest = max((it.within or 0 for it in model.deadlines.values()), default=0)
        sizing = Sizing(staff.weeks, staff.weeks, _WARM_UP_WEEKS, longest, model.warm_up == "auto")
        horizon = settle(run, sizing)
        return Horizon(horizon.weeks_before * WEEK, -(-horizon.run_out // DAY) * DAY)

    @cached_property
    def _work(self) -> "Work":
        """The offered load and the arrivals, measured in a run with unlimited staff."""
        from scipy.ndimage import uniform_filter1d

        from clearsim.scenarios.staffing.search.opening import Need, first_arrivals
        from clearsim.scenarios.staffing.search.space import Work

        staff, count = self._staff, len(self.model.pools)
        ample = Plan(0 * staff.least, spare=(None, _AMPLE_WORKERS))
        pilot = Replication(Seeds(self.request.seed, ("pilot",)))
        by_period, records = self._run(
            staff, ample, pilot, Horizon(), lambda floor: (floor.by_period(), floor.records[:])
        )
        minutes = staff.repeats(staff.periods) * staff.periods.length / MINUTE
        busy_minutes = staff.in_cycle(by_period)[..., 1]
        loads = busy_minutes / np.maximum(minutes, 1e-9)
        loads = uniform_filter1d(loads, _SMOOTHED_PERIODS, mode="wrap") * (loads > 0)
        deadlines = list(self.model.deadlines.values())
        # By service level: the minutes for which work may wait, taken as half of its deadline.
        reach = {
            it.limit.name: (deadlines[it.subject].within or 0) // MINUTE // 2
            for it in staff.levels
            if not it.terms.is_occupancy
        }
        # A `Need` requires a worker on duty at some time between each arrival and its deadline.
        needs, (deadline, minute, *_) = [], np.reshape(records, (-1, 5)).T
        for at, given in enumerate(deadlines):
            if given.levels and given.within is not None and not given.may_close:
                times = np.sort(ticks(minute[deadline == at] * MINUTE))
                first = first_arrivals(staff, Intervals(times, times + 1))
                needs.append(Need(loads.any(axis=1), first, first + given.within))
        skills = [frozenset([at]) for at in range(count)]
        hands_on = ~np.eye(count, dtype=bool)  # Any pool may pass its work on to any other.
        return Work(loads, skills, hands_on, reach, needs=needs)

    def simulate(self, plan: Plan, replication: Replication) -> Metrics:
        return self.measure(plan, replication).metrics

    def measure(self, plan: Plan, path: Replication) -> Outcome:
        outcome = self.observe(plan, path)
        service = {level.name: outcome.service[level.name] for level in self.service_levels()}
        return Outcome(outcome.metrics, self._profiles(outcome) if plan.spare else {}, service)

    def observe(self, plan: Plan, path: Replication) -> Outcome:
        return self._run(self._staff, plan, path, self._horizon, partial(self._outcome, plan))

    def _outcome(self, plan: Plan, floor: "OwnFloor") -> Outcome:
        staff = self._staff
        # The last axis of `pools` has the minutes on duty, busy, in overtime, and of waiting.
        pools, names = floor.by_period(), list(self.model.deadlines)
        deadline, minute, waited, is_late, _ = np.reshape(floor.records, (-1, 5)).T
        arrival, has_wait = ticks(minute * MINUTE), ~np.isnan(waited)
        is_counted = (floor.counted.start <= arrival) & (arrival < floor.counted.end)
        due, late, minutes, waits = (
            staff.by_date.periods.totals(
                arrival - floor.time_zero,
                np.where(is_counted, amounts, 0),
                deadline.astype(int),
                len(names),
            )
            for amounts in (1.0, is_late, np.nan_to_num(waited), has_wait)
        )
        counts, costs = np.stack([due, late], axis=-1), self._costs(plan, floor, pools)
        found = costs | {"workers": float(plan.workers.sum()), metrics.UNSERVED: floor.waiting()}
        found[metrics.GROWTH] = self._growth(floor)
        found["feasible"] = float(not found[self._limit])
        weekly = pools[..., 2].sum(axis=1) / 60 * staff.per_year / WEEKS_PER_YEAR
        found |= {f"overtime_hours.{n}": it for n, it in zip(self.model.pools, weekly, strict=True)}
        for kind, subjects, parts, wholes in (
            ("late_share", names, late, due),
            ("mean_wait_minutes", names, minutes, waits),
            ("utilization", self.model.pools, pools[..., 1], pools[..., 0]),
        ):
            least = 0.0 if kind == "late_share" else metrics.LEAST_WEIGHT
            for name, part, whole in zip(subjects, parts.sum(1), wholes.sum(1), strict=True):
                found[f"{kind}.{name}"] = part / whole if whole else 0.0
                found[f"{WEIGHT}{kind}.{name}"] = max(whole, least)
        in_cycle = staff.in_cycle(counts)
        service = staff.service(in_cycle, staff.in_cycle(pools[..., :2]))
        service |= metrics.interval_counts(staff, in_cycle)
        flow = np.stack([it.sum(axis=0) for it in (due, minutes, waits, 0 * due)], axis=-1)
        tallies = {"flow": flow[None], "deadlines": counts}
        tallies |= {"pools": pools[..., :2], "waited": pools[..., 3]}
        return Outcome(found | dict(self.metrics(floor)), tallies, service)

    def _growth(self, floor: "OwnFloor") -> float:
        if self.model.days:
            return 0.0
        # `counted` differs from `span` if arrivals stopped with the measured weeks.
        if floor.waiting() and floor.counted != floor.span:  # An extra week did not clear it.
            return floor.waiting()
        window = backlog.window(floor.span.end, self.model.warm_up == "auto")
        return sum(queue.growth(floor.span.end, window) for queue in floor.queues())

    def _run(
        self,
        staff: Workforce,
        plan: Plan,
        replication: Replication,
        horizon: Horizon,
        read: Callable[["OwnFloor"], _Read],
    ) -> _Read:
        """Simulate one replication, and `read` it before its components are freed."""
        from clearsim.scenarios.staffing.staffed.environment import environment, needs_yield
        from clearsim.scenarios.staffing.staffed.floor import OwnFloor

        plan = plan if plan.own else replace(plan, own=self._usual)
        try:
            with environment(replication.seed, self._is_yieldless) as env:
                floor = OwnFloor(staff, self._floor, plan, replication, env, horizon)
                self.process(floor)
                floor.run()
                return read(floor)
        except ValueError as error:
            if not (self._is_yieldless and needs_yield(error)):
                raise
        self._is_yieldless = False
        return self._run(staff, plan, replication, horizon, read)

    def _costs(self, plan: Plan, floor: "OwnFloor", pools: Floats) -> dict[str, float]:
        staff, rates = self._staff, self._staff.overtime_wages
        overtime, workers = float(pools[..., 2].sum(axis=1) @ rates) / 60, plan.workers.ravel()
        parts = {
            "wages": float(workers @ staff.linear["wages"]),
            "overtime_cost": overtime * staff.per_year,
            "process_cost": floor.cost * staff.per_year,
        }
        run_cost = float(workers @ staff.linear["run_cost"]) + overtime + floor.cost
        return {"total_cost": sum(parts.values()), **parts, "run_cost": run_cost}

    def _profiles(self, outcome: Outcome) -> dict[str, Floats]:
        """Give each limited metric's amount by period. By default, that is the waiting time."""
        tallies = {name: self._staff.in_cycle(it) for name, it in outcome.tallies.items()}
        names = (*self.request.goal.metrics(), self._limit)
        found = dict.fromkeys(names, tallies["waited"].sum(axis=0))
        return found | self._staff.profiles(tallies["deadlines"], tallies["pools"])

    def _cause(self, evaluation: Evaluation) -> tuple[str, str]:
        waited = evaluation.tallies["waited"].sum(axis=1)
        if len(waited) < 2 or not waited.any():
            return "", ""
        name = list(self.model.pools)[int(waited.argmax())]
        share = waited.max() / waited.sum()
        return "", f"The bottleneck is {name}: it has {share:.0%} of all waiting."

    def _sections(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Sequence[Section]:
        hidden = [*self._facts.cost_parts, "total_cost", "run_cost", "workers", "feasible"]
        shown = evaluation.metrics.columns.drop(hidden)
        table = pd.DataFrame({"metric": shown, "mean": [*map(evaluation.describe, shown)]})
        own = self.summarize(plan, evaluation.metrics.copy())
        return [Section("Results", table=table, brief=True), *own]
