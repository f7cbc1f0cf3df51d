"""The staffing scenario."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import pandas as pd

from clearsim.io.errors import InputError, RunError
from clearsim.io.notes import note
from clearsim.io.summary import Summary, counted
from clearsim.optimizers.evaluator import excess, violation
from clearsim.optimizers.problem import Budget, Metrics, Params, ServiceLevel, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    Bounded,
    CrossChecked,
    Described,
    DrawsOnce,
    HasOwnPlans,
    HasServiceLevels,
    Prepares,
    Scenario,
    Solvable,
    TakesRequest,
    Traceable,
    WritesSummary,
    WritesTables,
)
from clearsim.scenarios.staffing import doubts, metrics, sensitivity
from clearsim.scenarios.staffing import model as settings
from clearsim.scenarios.staffing.diagnosis import diagnose
from clearsim.scenarios.staffing.load import expected_load
from clearsim.scenarios.staffing.paths import SamplePath, draw_path, roster_for
from clearsim.scenarios.staffing.plans import Plan, read_plan
from clearsim.scenarios.staffing.runs import Run
from clearsim.scenarios.staffing.site import MAX_TASKS, build
from clearsim.scenarios.staffing.summary import summarize
from clearsim.scenarios.staffing.tables import (
    result_tables,
    trace_table,
)
from clearsim.scenarios.values import (
    Bound,
    Evaluation,
    Facts,
    Outcome,
    Replication,
    Request,
    Resources,
    Solution,
    Tables,
)
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import WEEK
from clearsim.sim.engines import disagreement
from clearsim.sim.score import Span
from clearsim.sim.seeds import Seeds

# The tasks that a search spends on one plan at each stage.
_SCREEN_TASKS = 240_000
_DECIDE_TASKS = 4_200_000
_SETTLE_TASKS = 60_000_000  # the most that a service level gets to settle: some ten seconds
_CROSS_CHECK_TASKS = 90_000


class Staffing(
    TakesRequest,
    Described,
    HasOwnPlans,
    HasServiceLevels,
    Prepares,
    DrawsOnce,
    Solvable,
    Bounded,
    Traceable,
    CrossChecked,
    WritesTables,
    WritesSummary,
    Scenario,
):
    Model = settings.Model
    bound_names = ("load", "sequenced")

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        self.site = site = build(model)
        self._engine = self.request.engine
        if any(floor.has_python_rule() for floors in site.floors for floor in floors):
            note("A dispatch rule is a Python function, so this runs on the salabim engine.")
            self._engine = "salabim"
        self._short_weeks = self._weeks_for(_SCREEN_TASKS)
        self._searched_metrics = self.request.goal.metrics()
        self._all_metrics = dict.fromkeys(metrics.all_names(model))
        exact = ("sequenced",) if self.request.optimizer == "mip" else ()
        self._bound_names = tuple(dict.fromkeys((*self.request.bounds, *exact)))
        self._found_bounds: list[Bound] = []
        if self._bound_names:
            from clearsim.scenarios.staffing.bounds import check_boundable

            check_boundable(site)
        doubts.doubt_the_model(site)

    def simulate(self, plan: Plan, replication: SamplePath) -> Metrics:
        return Run(self.site, plan, replication, self._engine, self._searched_metrics).metrics()

    def service_levels(self) -> Sequence[ServiceLevel]:
        return metrics.service_levels(self.model)

    def measure(self, plan: Plan, path: SamplePath) -> Outcome:
        run = Run(self.site, plan, path, self._engine, self._searched_metrics)
        return Outcome(run.metrics(), service=run.service())

    def facts(self) -> Facts:
        site = self.site
        sizes = [
            counted(len(getattr(site.floor, f"{n}s")), n) for n in ("station", "pool", "shift")
        ]
        length = counted(self.model.days, "day") if self.model.days else counted(site.weeks, "week")
        return Facts(
            description=f"{', '.join(sizes)}; about {site.tasks:,.0f} tasks in "
            f"{length}, on the {self._engine} engine",
            is_random=site.is_random(),
            metrics=list(self._all_metrics),
            always=metrics.limits(self.model),
            threads=int(MAX_TASKS // max(site.tasks, 1)) if self._engine == "compiled" else 1,
            budget=self._plan_budget(),
            cost_parts=metrics.cost_parts(self.model),
            main_tables=(
                "plan",
                "bounds",
                "rules",
                "risk_by_shift",
                "risk_by_stream",
                "service_by_interval",
            ),
            marks_feasible=True,
        )

    def read_plan(self, given: object) -> Plan | None:
        searched = self.request.optimizer is not None
        for key in ("discipline", "move_rule"):
            if len(getattr(self.model, key)) > 1 and self.request.optimizer in (None, "mip"):
                raise InputError("only a search can choose among rules. Name one.", ("model", key))
        if given is None and not searched:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        plan = None if given is None else read_plan(self.site, given, searched)
        workers = None if searched or plan is None else plan.workers
        doubts.doubt_the_plan(self.site, expected_load(self.site), workers)
        return plan

    def prepare(self, resources: Resources) -> None:
        """The relaxations come first, since their plans are starts for a search."""
        if self._bound_names:
            from clearsim.scenarios.staffing.bounds import SECONDS, lower_bounds

            seconds = self.request.seconds if self.request.optimizer == "mip" else None
            self._found_bounds = lower_bounds(
                self.site,
                self._bound_names,
                self.request.seed,
                seconds or SECONDS,
                resources.announce,
            )

    def lower_bounds(self, names: Sequence[str], plan: Plan, resources: Resources) -> list[Bound]:
        """A bound's own plan is simulated under the reported plan's rules."""
        return [
            bound._replace(plan=bound.plan and replace(plan, workers=bound.plan.workers))
            for bound in self._found_bounds
        ]

    def solve(self) -> Solution:
        bound = self._found_bounds[self._bound_names.index("sequenced")]
        if bound.plan is not None:
            return Solution(bound.plan)
        if bound.status != "infeasible":
            raise RunError("the exact model found no plan in time. Raise optimize.time_limit.")
        cause = f"The exact model shows that no plan is feasible. {self.diagnose()}"
        return Solution(Plan(0 * self.site.caps), cause.strip())

    def search_space(self, start: Plan | None) -> Space:
        from clearsim.scenarios.staffing.space import search_space

        goal = self.request.goal

        def order(workers: Ints) -> tuple[float, float]:
            found = self.simulate(Plan(workers), self._pilot)
            rules = [*metrics.limits(self.model).items(), *goal.at_most.items()]
            breach = violation(excess(found[name], limit) for name, limit in rules)
            return breach, sum(found[name] for name in goal.minimize)

        given = [] if start is None else [start.workers]
        given += [bound.plan.workers for bound in self._found_bounds if bound.plan is not None]
        return search_space(self.site, self._pilot, given, order, self._engine == "compiled")

    def decode(self, params: Params) -> Plan:
        from clearsim.scenarios.staffing.space import decode

        return decode(self.site, params)

    def draw(self, replication: Replication) -> SamplePath:
        short = Span(self.site.span.start, min(self._short_weeks * WEEK, self.site.span.end))
        path = draw_path(self.site, replication.seeds, short if replication.short else None)
        part = replication.part
        return path if part is None else path.week(part, replication.stress)

    def critical_part(self, plan: Plan, path: SamplePath) -> int | None:
        """A week that the plan fails to clear even from an empty start."""
        if not self.model.clear_by_week_end or self.model.holidays:
            return None
        overdue = Run(self.site, plan, path, self._engine).past_week_end()
        for week in sorted(set((path.workload.arrival[overdue] // WEEK).tolist()))[:5]:
            if self.simulate(plan, path.week(week))[metrics.PAST_WEEK_END]:
                return int(week)
        return None

    def diagnose(self) -> str:
        return diagnose(self.site, self._pilot) if self._engine == "compiled" else ""

    def observe(self, plan: Plan, path: SamplePath) -> Outcome:
        run = Run(self.site, plan, path, self._engine, self._all_metrics)
        return Outcome(run.metrics(), run.tallies(), run.service() | run.intervals())

    def trace(self, plan: Plan, path: SamplePath) -> pd.DataFrame:
        return trace_table(Run(self.site, plan, path, self._engine))

    def cross_check(self, plan: Plan, replication: Replication) -> str:
        if self._engine == "salabim":
            return ""
        weeks = self._weeks_for(_CROSS_CHECK_TASKS) - self.model.warm_up
        path = draw_path(self.site, replication.seeds, Span(0, weeks * WEEK))
        if found := disagreement(path.workload, roster_for(self.site, plan, path)):
            raise RunError(found)
        tasks = counted(len(path.workload), "task")
        return f"salabim gave the same times for all {tasks} of {counted(weeks, 'week')}."

    def alternatives(self, plan: Plan) -> Mapping[Hashable, Plan]:
        return sensitivity.alternatives(self.site, plan)

    def tabulate(self, plan: Plan, evaluation: Evaluation) -> Tables:
        doubts.doubt_the_waits(self.site, evaluation.tallies["closed"])
        tables = result_tables(self.site, plan, evaluation)
        return tables | sensitivity.tables(self.site, plan, evaluation)

    def report(
        self, plan: Plan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self.site, evaluation, verdict, tables, self.request.optimizer is not None)

    @cached_property
    def _pilot(self) -> SamplePath:
        """A short replication that no figure is reported from."""
        return self.draw(Replication(Seeds(self.request.seed, ("pilot",)), short=True))

    def _weeks_for(self, tasks: int) -> int:
        weeks = round(tasks * self.site.weeks / max(self.site.tasks, 1))
        return int(min(self.model.warm_up + max(weeks, 1), self.site.weeks))

    def _plan_budget(self) -> Budget:
        is_short = 2 * self._short_weeks <= self.site.weeks
        if not self.site.is_random():
            return Budget(screen=int(is_short), decide=1, race=0, short_screen=True)
        decide = min(max(math.floor(_DECIDE_TASKS / max(self.site.tasks, 1)), 1), 12)
        settle = int(min(max(_SETTLE_TASKS / max(self.site.tasks, 1), 40), Budget.settle))
        screen = 1 if decide < 12 or self.site.tasks > 10_000 else 2
        return Budget(screen, decide, race=40, short_screen=is_short, settle=settle)
