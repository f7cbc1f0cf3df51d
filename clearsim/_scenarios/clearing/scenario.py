"""The clearing scenario."""

import logging
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from clearsim._optimizers.bench import excess, violation
from clearsim._optimizers.problem import Effort, Metrics, Params, Space
from clearsim._scenarios.base import (
    Evaluation,
    Outcome,
    Replication,
    Request,
    Scenario,
    Solution,
    Tables,
)
from clearsim._scenarios.clearing import model as settings
from clearsim._scenarios.clearing import runs, sensitivity
from clearsim._scenarios.clearing.diagnosis import diagnose
from clearsim._scenarios.clearing.house import MAX_TASKS, build
from clearsim._scenarios.clearing.plans import Staffing, read_plan
from clearsim._scenarios.clearing.runs import Run, World
from clearsim._scenarios.clearing.summary import summarize
from clearsim._scenarios.clearing.tables import (
    bound_plans,
    bounds_table,
    result_tables,
    trace_table,
)
from clearsim._scenarios.errors import InputError, RunError
from clearsim._scenarios.summary import Summary, counted
from clearsim._sim.arrays import Ints
from clearsim._sim.clock import WEEK
from clearsim._sim.engines import disagreement
from clearsim._sim.seeds import Seeds

if TYPE_CHECKING:
    from clearsim._scenarios.clearing.bounds import Bound

# The tasks that a search spends on one plan at each stage.
_SCREEN_TASKS = 240_000
_DECIDE_TASKS = 4_200_000
_CROSS_CHECK_TASKS = 90_000


class Clearing(Scenario):
    Model = settings.Model
    _bounds = ("load", "sequenced")
    _cost_parts = ("wages", "float_cost", "fraud_cost")
    _main_tables = ("plan", "bounds", "rules", "risk_by_shift", "risk_by_stream")
    _can_trace = True

    def __init__(self, model: settings.Model, _request: Request | None = None) -> None:
        super().__init__(model, _request)
        self.house = house = build(model)
        self._engine = self._request.engine
        if any(floor.has_python_rule() for floors in house.floors for floor in floors):
            logging.getLogger("clearsim").warning(
                "A dispatch rule is a Python function, so this runs on the salabim engine."
            )
            self._engine = "salabim"
        self._is_random = house.is_random()
        self._always = runs.limits(house)
        self._threads = int(MAX_TASKS // max(house.tasks, 1)) if self._engine == "compiled" else 1
        self._short_weeks = self._weeks_for(_SCREEN_TASKS)
        self._effort = self._plan_effort()
        self._needs_floor = not self._request.goal.metrics().isdisjoint(
            runs.floor_metric_names(house)
        )
        exact = ("sequenced",) if self._request.optimizer == "mip" else ()
        self._bound_names = tuple(dict.fromkeys((*self._request.bounds, *exact)))
        self._found_bounds: list[Bound] = []
        for pool in house.floor.pools if self._bound_names else ():
            if pool.speed.varies():
                cause = "the bounds cannot allow for a speed that varies by worker. Give a number."
                raise InputError(cause, ("pools", pool.name, "speed"))

    def simulate(self, plan: Staffing, replication: World) -> Metrics:
        run = Run(self.house, plan, replication, self._engine)
        needs_floor = self._needs_floor and not replication.is_part
        return run.metrics() | (run.floor_metrics() if needs_floor else {})

    def _metric_names(self) -> Iterable[str]:
        shares = [f"late_share.{name}" for name in self.model.deadlines]
        rules = (runs.UNFINISHED, runs.PAST_WEEK_END)
        return [*runs.BASIC_METRICS, *shares, *rules, *runs.floor_metric_names(self.house)]

    def _describe(self) -> str:
        sizes = [
            counted(len(getattr(self.model, f"{noun}s")), noun)
            for noun in ("station", "pool", "shift")
        ]
        return (
            f"{', '.join(sizes)}; about {self.house.tasks:,.0f} tasks in "
            f"{counted(self.house.weeks, 'week')}, on the {self._engine} engine"
        )

    def _read_plan(self, given: object) -> Staffing | None:
        searched = self._request.optimizer is not None
        for key in ("discipline", "move_rule"):
            if len(getattr(self.model, key)) > 1 and self._request.optimizer in (None, "mip"):
                raise InputError("only a search can choose among rules. Name one.", ("model", key))
        if given is None and not searched:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        return None if given is None else read_plan(self.house, given, searched)

    def _prepare(self, announce: Callable[[str], None], jobs: int) -> None:
        if self._bound_names:
            from clearsim._scenarios.clearing.bounds import SECONDS, lower_bounds

            seconds = self._request.seconds if self._request.optimizer == "mip" else None
            self._found_bounds = lower_bounds(
                self.house, self._bound_names, self._request.seed, seconds or SECONDS, announce
            )

    def _solve(self) -> Solution:
        bound = self._found_bounds[self._bound_names.index("sequenced")]
        if bound.workers is not None:
            return Solution(Staffing(bound.workers))
        if bound.status != "infeasible":
            raise RunError("the exact model found no plan in time. Raise optimize.time_limit.")
        cause = f"The exact model shows that no plan is feasible. {self._diagnose()}"
        return Solution(Staffing(0 * self.house.caps), cause.strip())

    def _search_space(self, start: Staffing | None) -> Space:
        from clearsim._scenarios.clearing.space import search_space

        goal = self._request.goal

        def order(workers: Ints) -> tuple[float, float]:
            metrics = self.simulate(Staffing(workers), self._pilot)
            rules = [*self._always.items(), *goal.at_most.items()]
            breach = violation(excess(metrics[name], limit) for name, limit in rules)
            return breach, sum(metrics[name] for name in goal.minimize)

        given = [] if start is None else [start.workers]
        given += [bound.workers for bound in self._found_bounds if bound.workers is not None]
        return search_space(self.house, self._pilot, given, order, self._engine == "compiled")

    def _decode(self, params: Params) -> Staffing:
        from clearsim._scenarios.clearing.space import decode

        return decode(self.house, params)

    def _draw(self, replication: Replication) -> World:
        weeks = self._short_weeks if replication._short else self.house.weeks
        world = runs.draw_world(self.house, replication._seeds, weeks, self.model.warm_up)
        part = replication._part
        return world if part is None else world.week(part, replication._strain)

    def _weak_spot(self, plan: Staffing, world: World) -> int | None:
        """A week that the plan fails to clear even from an empty start."""
        if not self.model.clear_by_week_end:
            return None
        overdue = Run(self.house, plan, world, self._engine).past_week_end()
        for week in sorted(set((world.workload.arrival[overdue] // WEEK).tolist()))[:5]:
            if self.simulate(plan, world.week(week))[runs.PAST_WEEK_END]:
                return int(week)
        return None

    def _diagnose(self) -> str:
        return diagnose(self.house, self._pilot) if self._engine == "compiled" else ""

    def _examine(self, plan: Staffing, world: World) -> Outcome:
        run = Run(self.house, plan, world, self._engine)
        trace = trace_table(run) if self._request.trace else None
        return Outcome(run.metrics() | run.floor_metrics(), run.tallies(), trace)

    def _cross_check(self, plan: Staffing, replication: Replication) -> str:
        if self._engine == "salabim":
            return ""
        weeks = self._weeks_for(_CROSS_CHECK_TASKS) - self.model.warm_up
        world = runs.draw_world(self.house, replication._seeds, weeks, 0)
        if found := disagreement(world.workload, runs.roster_for(self.house, plan, world)):
            raise RunError(found)
        tasks = counted(len(world.workload), "task")
        return f"salabim gave the same times for all {tasks} of {counted(weeks, 'week')}."

    def _tabulate(self, plan: Staffing, evaluation: Evaluation, price: sensitivity.Price) -> Tables:
        tables = result_tables(self.house, plan, evaluation)
        if self._found_bounds:
            tables["bounds"] = bounds_table(self._found_bounds, plan, evaluation, price)
            tables["bound_plans"] = bound_plans(self.house, self._found_bounds)
        study = self.model.sensitivity
        if study and study.cells:
            tables["sensitivity"] = sensitivity.by_cell(self.house, plan, evaluation.metrics, price)
        if study and study.misplaced:
            tables["misplacement"] = sensitivity.misplacement(
                plan, study.misplaced, evaluation.metrics, price
            )
        return tables

    def _summarize(self, plan: Staffing, evaluation: Evaluation, tables: Tables) -> Summary:
        return summarize(self.house, evaluation, tables)

    @cached_property
    def _pilot(self) -> World:
        """A short replication that no figure is reported from."""
        return self._draw(Replication(Seeds(self._request.seed, ("pilot",)), _short=True))

    def _weeks_for(self, tasks: int) -> int:
        weeks = round(tasks * self.house.weeks / max(self.house.tasks, 1))
        return int(min(self.model.warm_up + max(weeks, 1), self.house.weeks))

    def _plan_effort(self) -> Effort:
        is_short = 2 * self._short_weeks <= self.house.weeks
        if not self._is_random:
            return Effort(screen=int(is_short), decide=1, race=0, short_screen=True)
        decide = min(max(math.floor(_DECIDE_TASKS / max(self.house.tasks, 1)), 1), 12)
        screen = 1 if decide < 12 or self.house.tasks > 10_000 else 2
        return Effort(screen, decide, race=40, short_screen=is_short)
