"""The base class of a salabim model of one's own that is staffed by shifts."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.settings import Duration
from clearsim.io.summary import Section, counted
from clearsim.optimizers.problem import Metrics, Space
from clearsim.scenarios.staffing.model import metrics, rostering
from clearsim.scenarios.staffing.model.demand import plain_calendar
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.workforce import workforce
from clearsim.scenarios.staffing.report import words
from clearsim.scenarios.staffing.rostered import RosteredScenario
from clearsim.scenarios.values import Evaluation, Facts, Outcome, Replication, Request, Tables
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import MINUTE, ticks
from clearsim.sim.drawing.roster import Floor, Pool
from clearsim.sim.scoring.span import ratio
from clearsim.sim.seeds import Seeds

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.own_floor import OwnFloor

_AMPLE = 500  # workers of each pool in the pilot run, whose busy ones are the load
_SMOOTHED = 3  # periods, over which the load of that one run is averaged
_UNSERVED = "unserved_requests"


class Deadline(rostering.Service):
    """What the process records its items under."""

    within: Duration | None = None
    """The longest wait that is on time."""


class Staffed(RosteredScenario):
    """A salabim model that is staffed by shifts. Its author writes `process`, and nothing else.

    Its `Model` has the shifts, patterns, wages and rules of a staffing model, and so has its
    `plan`.
    When a shift ends or a break begins, no work in hand is interrupted. It passes to a colleague
    who is free or comes on, or else is finished as overtime. Nothing new starts until fewer are
    busy than are at work.

    Attributes:
        Model: Derive from `Staffed.Model` to add settings of your own.
        yieldless: Whether the process is written without `yield`, which needs greenlet.
    """

    class Model(rostering.Rostered):
        """A process of your own, staffed by pools on shifts."""

        pools: dict[str, rostering.Crew]
        """By name."""
        deadlines: dict[str, Deadline] = {}
        """By name."""

    yieldless: ClassVar[bool] = False

    def __init__(self, model: Any, request: Request | None = None) -> None:
        super().__init__(model, request)
        if not isinstance(model, Staffed.Model):
            raise TypeError("its Model must derive from clearsim.Staffed.Model")
        if not model.pools:
            raise InputError("expected at least one pool.", ("pools",))
        staff = self._staff = workforce(model, plain_calendar(model, default_weeks=1))
        pools = tuple(
            Pool(name, (at,), absence=it.absence)
            for at, (name, it) in enumerate(model.pools.items())
        )
        shifts = tuple(offer.shift for offer in staff.offered)
        self._floor = Floor((), pools, shifts + staff.spare_shifts, "finish", staff.holidays)

    def process(self, floor: Any) -> None:
        """Set up the components of one replication, which clearsim then runs.

        `floor.pools[NAME]` is a salabim resource whose capacity follows the roster, and `floor.env`
        the environment, in minutes from Monday 00:00. Arrivals should stop at `floor.end`. Draw
        from `floor.generator(NAME)`. `floor.record(DEADLINE, arrived, waited, on_time)` counts an
        item, and `floor.charge(COST)` adds to the cost.
        """
        raise NotImplementedError(f"{type(self).__name__} must define process")

    def metrics(self, floor: Any) -> Metrics:
        """Give further metrics once a replication has run."""
        return {}

    def facts(self) -> Facts:
        staff, goal = self._staff, self.request.goal
        known = [
            name for name in (*goal.at_most, _UNSERVED) if name.partition(".")[0] in words.LABELS
        ]
        return Facts(
            description=(
                f"{counted(len(self.model.pools), 'pool')}, "
                f"{counted(len(staff.offered), 'shift')}; a process of its own"
            ),
            always={_UNSERVED: 0},
            cost_parts=("wages", "overtime_cost", "process_cost"),
            main_tables=("plan", "service_by_interval", "schedule", "intervals"),
            marks_feasible=True,
            has_covering=True,
            in_processes=True,
            terms=words.terms(staff, known),
        )

    def search_space(self, start: Plan | None) -> Space:
        from scipy.ndimage import uniform_filter1d

        from clearsim.scenarios.staffing.search.space import Work, roster_space

        staff, count = self._staff, len(self.model.pools)
        ample = Plan(0 * staff.least, spare=(None, _AMPLE))
        busy = self._run(ample, Replication(Seeds(self.request.seed, ("pilot",)))).by_period()[
            ..., 1
        ]
        loads = busy / np.maximum(
            staff.periods.repeats(staff.span) * staff.periods.length / MINUTE, 1e-9
        )
        loads = uniform_filter1d(loads, _SMOOTHED, mode="wrap") * (loads > 0)
        deadlines = list(self.model.deadlines.values())
        reach = {
            it.limit.name: (deadlines[it.subject].within or 0) // MINUTE // 2
            for it in staff.levels
            if not it.terms.is_occupancy
        }
        work = Work(
            loads, [frozenset([at]) for at in range(count)], ~np.eye(count, dtype=bool), reach
        )
        return roster_space(staff, work, self.request, [start] if start else [], None)

    def simulate(self, plan: Plan, replication: Replication) -> Metrics:
        return self.measure(plan, replication).metrics

    def measure(self, plan: Plan, path: Replication) -> Outcome:
        outcome = self.observe(plan, path)
        service = {level.name: outcome.service[level.name] for level in self.service_levels()}
        return Outcome(outcome.metrics, self._profiles(outcome) if plan.spare else {}, service)

    def observe(self, plan: Plan, path: Replication) -> Outcome:
        staff, floor = self._staff, self._run(plan, path)
        pools, names = floor.by_period(), list(self.model.deadlines)
        deadline, minute, waited, is_late = np.reshape(floor.records, (-1, 4)).T
        is_counted, has_wait = minute * MINUTE >= staff.span.start, ~np.isnan(waited)
        due, late, minutes, waits = (
            staff.periods.totals(
                ticks(minute * MINUTE), amounts * is_counted, deadline.astype(int), len(names)
            )
            for amounts in (1.0, is_late, np.nan_to_num(waited), has_wait)
        )
        counts, costs = np.stack([due, late], axis=-1), self._costs(plan, floor, pools)
        found = costs | {"workers": float(plan.workers.sum()), _UNSERVED: floor.waiting()}
        found["feasible"] = float(not floor.waiting())
        for kind, subjects, parts, wholes in (
            ("late_share", names, late, due),
            ("mean_wait_minutes", names, minutes, waits),
            ("utilization", self.model.pools, pools[..., 1], pools[..., 0]),
        ):
            shares = ratio(parts.sum(axis=1), wholes.sum(axis=1)).tolist()
            found |= {f"{kind}.{name}": it for name, it in zip(subjects, shares, strict=True)}
        service = staff.service(counts, pools[..., :2]) | metrics.interval_counts(staff, counts)
        flow = np.stack([it.sum(axis=0) for it in (due, minutes, waits, 0 * due)], axis=-1)
        tallies = {
            "flow": flow[None],
            "pools": pools[..., :2],
            "deadlines": counts,
            "waited": pools[..., 3],
        }
        return Outcome(found | dict(self.metrics(floor)), tallies, service)

    def _run(self, plan: Plan, replication: Replication) -> "OwnFloor":
        from clearsim.scenarios.staffing.own_floor import OwnFloor

        with _environment(replication.seed, self.yieldless) as env:
            floor = OwnFloor(self._staff, self._floor, plan, replication, env)
            self.process(floor)
            floor.run()
        return floor

    def _costs(self, plan: Plan, floor: "OwnFloor", pools: Floats) -> dict[str, float]:
        staff, rates = self._staff, [pool.overtime_wage for pool in self.model.pools.values()]
        overtime, workers = float(pools[..., 2].sum(axis=1) @ rates) / 60, plan.workers.ravel()
        parts = {
            "wages": float(workers @ staff.linear["wages"]),
            "overtime_cost": overtime * staff.per_year,
            "process_cost": floor.cost * staff.per_year,
        }
        run_cost = float(workers @ staff.linear["run_cost"]) + overtime + floor.cost
        return {"total_cost": sum(parts.values()), **parts, "run_cost": run_cost}

    def _profiles(self, outcome: Outcome) -> dict[str, Floats]:
        """Any figure that has no periods of its own is taken to arise where work waits."""
        tallies = outcome.tallies
        found = dict.fromkeys(
            (*self.request.goal.metrics(), _UNSERVED), tallies["waited"].sum(axis=0)
        )
        return found | self._staff.profiles(tallies["deadlines"], tallies["pools"])

    def _cause(self, evaluation: Evaluation) -> tuple[str, str]:
        waited = evaluation.tallies["waited"].sum(axis=1)
        if len(waited) < 2 or not waited.any():
            return "", ""
        name = list(self.model.pools)[int(waited.argmax())]
        return (
            "",
            f"The bottleneck is {name}: it has {waited.max() / waited.sum():.0%} of all waiting.",
        )

    def _sections(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Sequence[Section]:
        shown = evaluation.metrics.columns.drop(
            [*self._facts.cost_parts, "total_cost", "run_cost", "workers", "feasible"]
        )
        table = pd.DataFrame({"metric": shown, "mean": [*map(evaluation.describe, shown)]})
        return [
            Section("Results", table=table, brief=True),
            *self.summarize(plan, evaluation.metrics.copy()),
        ]


@contextmanager
def _environment(seed: int, yieldless: bool) -> Iterator[Any]:
    """salabim's own distributions draw from the global generators, which are seeded meanwhile."""
    from clearsim.sim.engines.salabim_import import salabim

    states = random.getstate(), np.random.get_state()
    try:
        yield salabim.Environment(random_seed=seed, yieldless=yieldless, time_unit="minutes")
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
