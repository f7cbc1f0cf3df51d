"""Defines the built-in staffing scenario, which connects the model, the search and the report.
A `Site` is a validated model. The *verdict* is the final test of a plan against its limits."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, partial
from importlib.util import find_spec
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, RunError
from clearsim.io.notes import note
from clearsim.io.summary import Section, Summary, counted
from clearsim.optimizers.limits import gap
from clearsim.optimizers.problem import Metrics, Space, Terms, signed, unsigned
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    Bounded,
    Completes,
    CrossChecked,
    DrawsOnce,
    Prepares,
    Traceable,
)
from clearsim.scenarios.staffing.bounds.refusals import left_out, refusal
from clearsim.scenarios.staffing.model import metrics, settings, warnings
from clearsim.scenarios.staffing.model.load import expected_load
from clearsim.scenarios.staffing.model.paths import SamplePath, draw_path, roster_for
from clearsim.scenarios.staffing.model.pilots import horizon_for
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import MAX_TASKS, Site, build
from clearsim.scenarios.staffing.report import flow, observing, outlook, sensitivity, summary, words
from clearsim.scenarios.staffing.report.tables import result_tables
from clearsim.scenarios.staffing.report.trace import trace_table
from clearsim.scenarios.staffing.rostered import RosteredScenario
from clearsim.scenarios.staffing.search import budget
from clearsim.scenarios.staffing.search.obstacles import diagnose, obstacle
from clearsim.scenarios.staffing.search.profiles import profiles
from clearsim.scenarios.values import (
    Bound,
    Evaluation,
    Facts,
    Outcome,
    Replication,
    Request,
    Resources,
    Tables,
)
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, WEEK, WEEKS_PER_YEAR
from clearsim.sim.engines.choice import disagreement
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.bounds.simulated import SimulatedBound
    from clearsim.scenarios.staffing.rota.planning import Planner
    from clearsim.scenarios.staffing.search.space import Work

_CROSS_CHECK_TASKS = 10_000  # salabim simulates this many tasks in half a second.
_MOST_CHECKED_TASKS = 120_000  # The cross-check is skipped if a single week has more tasks.
_CROSS_CHECK_STAFF = 30_000_000  # It is also skipped above this many workers times duty periods.
_FEWEST_TASKS_FOR_THREADS = 8_000  # Smaller replications are mostly Python, which holds the GIL.
_YEAR_TASKS = {"compiled": 20_000_000, "salabim": 100_000}  # most tasks in a lengthened run
_PERCENTILE_WEEKS = 13  # A percentile over this many weeks is close to that of the long run.
# The charts of an undated run need no more than this many simulated weeks, or this many tasks.
_CHARTED_WEEKS, _CHARTED_TASKS = 104, 1_000_000
_SHARE_FOR_BOUND = 0.4  # `optimizer: mip` spends this share of its time limit on the lower bound.
_MAIN_TABLES = (
    *("bounds", "rules", "risk_by_shift", "risk_by_stream", "service_by_interval"),
    *("schedule", "intervals", "daily", "rota", "rota_gaps"),
)


class Staffing(Prepares, Completes, DrawsOnce, Bounded, Traceable, CrossChecked, RosteredScenario):
    Model = settings.Model
    bound_names = ("load", "sequenced", "simulated")

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        self.site = self._staff = site = build(model)
        self._choices = site.choices
        self._engine = self.request.engine
        if site.has_python_rule:
            note("A dispatch rule is a Python function, so this runs on the salabim engine.")
            self._engine = "salabim"
        self._searched_metrics = self.request.goal.metrics()
        self._load, self._verdict_site = expected_load(site), self._at_verdict_length()
        self._all_metrics = dict.fromkeys(metrics.all_names(model))
        self._bound_names = self._bounds_to_solve()
        self._found_bounds: list[Bound] = []
        self._planner = _planner(site)
        warnings.warn_about_model(site)

    def _at_verdict_length(self) -> Site:
        """Return the model at the length at which a search and a verdict simulate it.

        A limit such as `max_late` applies to a year, however long the reported replications are. If
        a year has too many tasks, the replications are shorter and the reliability is higher.
        """
        site, own_weeks = self.site, (self.site.span.end - self.site.span.start) // WEEK
        is_undated = site.is_stationary and not (site.has_dated_days or self.model.days)
        if not (is_undated and site.is_random()):
            return site
        wanted = own_weeks
        if len(metrics.limits(self.model)) > 1:  # Every model has the limit on backlog growth.
            wanted = WEEKS_PER_YEAR
        elif set(metrics.percentile_names(self.model)).intersection(self._searched_metrics):
            wanted = max(own_weeks, _PERCENTILE_WEEKS)
        affordable = int(_YEAR_TASKS[self._engine] * site.weeks / max(site.tasks, 1))
        weeks = min(max(affordable, own_weeks), wanted)
        return site if weeks == own_weeks else site.lasting(weeks)

    @cached_property
    def _warmed_up(self) -> tuple[Site, Site]:
        """The model with its warm-up and run-out, at the report's length and at the verdict's."""
        site, judged = self.site, self._verdict_site
        if not (self._given or self._is_searched):
            return site, judged
        short_weeks = budget.short_weeks(judged) if self._is_searched else 0
        shortest = min(site.weeks, short_weeks or judged.weeks)
        horizon = horizon_for(judged, self._pilot_plans, shortest, self._is_searched)
        if not any(horizon):
            return site, judged
        return replace(site, horizon=horizon), replace(judged, horizon=horizon)

    def _pilot_plans(self, path: SamplePath) -> list[Plan]:
        plans = [self._given] if self._given else []
        if self._is_searched:
            from clearsim.scenarios.staffing.search.space import leanest, rules_of

            rules = rules_of(self.site, self._work, self.request)
            found = leanest(self.site, self._work, rules, partial(self._pilot_rank, path=path))
            plans.append(Plan(self.site.least).deciding(found))
        return plans

    @cached_property
    def _work(self) -> "Work":
        from clearsim.scenarios.staffing.search.offered import work_of

        return work_of(self.site, self._load)

    def simulate(self, plan: Plan, replication: SamplePath) -> Metrics:
        return Run(self.site, plan, replication, self._engine, self._searched_metrics).metrics()

    def measure(self, plan: Plan, path: SamplePath) -> Outcome:
        wanted = self._all_metrics if plan.in_full else self._searched_metrics
        run = Run(self.site, plan, path, self._engine, wanted)
        guiding_metrics = [*self._searched_metrics, *metrics.limits(self.model)]
        return Outcome(
            run.metrics() | run.margins(),
            profiles(run, sorted(guiding_metrics)) if plan.spare else {},
            run.service(),
        )

    def facts(self) -> Facts:
        site, judged = self.site, self._verdict_site
        sizes = [
            counted(len(getattr(site.floor, f"{n}s")), n) for n in ("station", "pool", "shift")
        ]
        length = counted(self.model.days, "day") if self.model.days else counted(site.weeks, "week")
        if self.model.length:
            length = f"{self.model.length / HOUR:.3g} hours"
        tasks = max(site.tasks, judged.tasks)
        is_threaded = self._engine == "compiled" and site.tasks >= _FEWEST_TASKS_FOR_THREADS
        parts = {"plan": self.model.pools, "resources": self.model.resources}
        decided = [table for table, given in parts.items() if given]
        return Facts(
            description=f"{', '.join(sizes)}; about {site.tasks:,.0f} tasks in "
            f"{length}, on the {self._engine} engine",
            is_random=site.is_random(),
            metrics=list(self._all_metrics),
            always=metrics.limits(self.model),
            threads=max(int(MAX_TASKS // tasks), 1) if is_threaded else 1,
            budget=budget.search_budget(judged, self._engine),
            has_covering=True,
            cost_parts=metrics.cost_parts(self.model),
            main_tables=(*decided, *_MAIN_TABLES),
            marks_feasible=True,
            chances=("feasible",),
            terms=self._terms(),
            in_processes=self._engine == "salabim",
            judged_length=site.per_year / judged.per_year,
            runs_per_year=site.per_year,
            has_rare_costs=metrics.has_rare_costs(self.model),
        )

    def _terms(self) -> dict[str, Terms]:
        """Return how each limit is worded and judged, adjusted for the replications' length."""
        site, terms = self.site, words.terms(self.site, self._all_metrics)
        years = 1 / self._verdict_site.per_year
        # A reliability r is for a year, so a replication of `years` years has to reach r ** years.
        if self._verdict_site is not site or math.isclose(years, 1):
            for name in metrics.limits(self.model).keys() - {metrics.GROWTH}:
                terms[name] = (
                    replace(terms[name], runs="simulated years")
                    if math.isclose(years, 1)
                    else replace(terms[name], reliability=self.request.goal.reliability**years)
                )
        is_reached = site.weekly_tasks.sum(axis=0) > 0
        reached = {step.deadline for step in compress(site.network.steps, is_reached)}
        for limit, _, deadline in site.levels:
            terms[limit.name] = replace(terms[limit.name], may_be_empty=deadline not in reached)
        return terms

    def read_plan(self, given: object) -> Plan | None:
        searched = self._is_searched
        for key in ("discipline", "move_rule"):
            if len(getattr(self.model, key)) > 1 and not searched:
                raise InputError("only a search can choose among rules. Name one.", ("model", key))
        for name, resource in () if searched else self.model.resources.items():
            if resource.count is None:
                cause = "only a search can choose this. Give a count, or optimize."
                raise InputError(cause, ("model", "resources", name, "max_count"))
        plan = super().read_plan(given)
        workers = None if searched or plan is None else plan.workers
        warnings.warn_about_plan(self.site, self._load, workers)
        if searched and "total_cost" in self.request.goal.minimize:
            warnings.warn_about_free_pools(self.site)
        if searched and self._obstacle:
            note(self._obstacle, key=("model",))
        return plan

    def prepare(self, resources: Resources) -> None:
        """Solve the lower bounds' relaxations first, since a search starts from their plans."""
        if self._bound_names:
            from clearsim.scenarios.staffing.bounds.relaxations import SECONDS, lower_bounds

            is_limited = self.request.optimizer == "mip" and self.request.seconds
            seconds = _SHARE_FOR_BOUND * (self.request.seconds or 0) if is_limited else None
            names, seed = self._bound_names, self.request.seed
            self._found_bounds = lower_bounds(
                self._verdict_site, names, seed, seconds or SECONDS, resources.announce
            )

    def complete(self, plan: Plan, resources: Resources) -> tuple[Plan, bool]:
        if self._planner:
            resources.announce("Assigning people")
            plan = self._planner.complete(plan, self.request.seed, resources.jobs)
        return plan, plan.by_day is not None

    def lower_bounds(self, names: Sequence[str], plan: Plan, resources: Resources) -> list[Bound]:
        """Return the bounds. Their own plans take the dispatch rules of the reported plan."""
        bounds = [
            bound._replace(plan=bound.plan and replace(plan, workers=bound.plan.workers))
            for bound in self._found_bounds
        ]
        if "simulated" in names:
            bounds.insert(names.index("simulated"), self._simulated_bound.beside(plan, resources))
        return bounds

    def search_space(self, start: Plan | None) -> Space:
        from clearsim.scenarios.staffing.search.space import roster_space

        given = [plan for plan in (start, *(it.plan for it in self._found_bounds)) if plan]
        space = roster_space(self.site, self._work, self.request, given, self._pilot_rank)
        return replace(space, obstacle=self._obstacle)

    def draw(self, replication: Replication) -> SamplePath:
        """Draw a search's short run, or a replication of the report's or the verdict's length."""
        reported, judged = self._warmed_up
        if replication.short is not None:
            return budget.short_path(judged, replication.seeds, replication.short)
        site = judged if replication.reported is None else reported
        return draw_path(site, replication.seeds)

    def diagnose(self) -> str:
        return diagnose(self.site, self._failures, self._load) if self._engine == "compiled" else ""

    def observe(self, plan: Plan, path: SamplePath) -> Outcome:
        site = self.site
        run = Run(site, plan, path, self._engine, self._all_metrics, site.by_date.periods)
        tallies, due = observing.for_tables(run), run.lateness.by_period
        number = Replication(path.seeds).reported or 0
        is_early = number * site.weeks < _CHARTED_WEEKS and number * site.tasks < _CHARTED_TASKS
        if site.has_dated_days or is_early:
            tallies |= observing.for_charts(run)
        service = run.service() | metrics.interval_counts(site, site.in_cycle(due))
        return Outcome(run.metrics(), tallies, service)

    def trace(self, plan: Plan, path: SamplePath) -> pd.DataFrame:
        return trace_table(Run(self.site, plan, path, self._engine))

    def cross_check(self, plan: Plan, replication: Replication) -> str:
        if self._engine == "salabim":
            return ""
        affordable = round(_CROSS_CHECK_TASKS * self.site.weeks / max(self.site.tasks, 1))
        weeks = min(max(affordable, 1), self.site.weeks)
        path = draw_path(self.site, replication.seeds, Span(0, weeks * WEEK))
        roster = roster_for(self.site, plan, path)
        staff_size = len(roster) * len(roster.duty.end)
        if staff_size > _CROSS_CHECK_STAFF or len(path.workload) > _MOST_CHECKED_TASKS:
            return "The model is too large to be checked on salabim in a few seconds."
        if mismatch := disagreement(path.workload, roster):
            raise RunError(mismatch)
        tasks = counted(len(path.workload), "task")
        return f"salabim gave the same times for all {tasks} of {counted(weeks, 'week')}."

    def alternatives(self, plan: Plan) -> Mapping[Hashable, Plan]:
        return {**sensitivity.alternatives(self.site, plan), **super().alternatives(plan)}

    def tabulate(self, plan: Plan, evaluation: Evaluation) -> Tables:
        warnings.warn_about_waits(self.site, evaluation.tallies["closed"])
        tables = super().tabulate(plan, evaluation) | result_tables(self.site, plan, evaluation)
        request, judged = replace(self.request, engine=self._engine), self._as_judged(evaluation)
        tables |= outlook.tables(self._warmed_up[0], plan, judged, request)
        if projections := self.site.projections:
            from clearsim.scenarios.staffing.report.forecasted import forecast_table

            forecasts = (forecast_table(*it, self._day_factors) for it in projections.items())
            tables["forecast"] = pd.concat(forecasts, ignore_index=True)
        if plan.rota:
            from clearsim.scenarios.staffing.rota.report import rota_tables

            tables |= rota_tables(self.site, plan.rota)
        return tables | sensitivity.tables(self.site, plan, evaluation)

    def report(
        self, plan: Plan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        base_report = super().report(plan, evaluation, verdict, tables)
        if not plan.rota:
            return base_report
        from clearsim.scenarios.staffing.rota.report import with_rota

        return with_rota(base_report, self.site, plan.rota, tables)

    @property
    def _day_factors(self) -> dict[date, float]:
        return dict(self.model.special_days | dict.fromkeys(self.model.holidays, 0.0))

    def _outlook(self, evaluation: Evaluation, tables: Tables) -> Iterable[str]:
        return outlook.sentences(self.site, evaluation, tables)

    def _cause(self, evaluation: Evaluation) -> tuple[str, str]:
        return flow.deadlock(self.site, evaluation), flow.bottleneck(self.site, evaluation)

    def _flow(self, evaluation: Evaluation) -> tuple[str, Sequence[Section]]:
        return flow.sentence(self.site, evaluation), [*flow.sections(self.site, evaluation)]

    def _offered(self) -> Floats:
        return np.asarray(self._load.by_station.sum(axis=0))

    def _shown_costs(self) -> Sequence[str]:
        is_costed = any(deadline.costed for deadline in self.model.deadlines.values())
        hidden = () if is_costed else ("float_cost", "fraud_cost")
        return [name for name in metrics.cost_parts(self.model) if name not in hidden]

    def _sections(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Sequence[Section]:
        span = self.site.span
        first_week = Span(span.start, min(span.start + WEEK, span.end))
        path = draw_path(self._warmed_up[0], Seeds(self.request.seed, ("day",)), first_week)
        run = Run(self._warmed_up[0], plan, path, self._engine)
        sections = summary.sections(run, self._load, evaluation, tables)
        for name, projection in self.site.projections.items():
            from clearsim.scenarios.staffing.report.forecasted import forecast_sections

            forecast = forecast_sections(name, projection, self._day_factors, brief=False)
            sections += [replace(section, folded=True) for section in forecast]
        return sections

    @cached_property
    def _pilot_path(self) -> SamplePath:
        """A short replication for rough comparisons, from which no figure is reported."""
        short = 0 if budget.short_weeks(self._verdict_site) else None  # short run 0, or a whole run
        return self.draw(Replication(Seeds(self.request.seed, ("pilot",)), short))

    @cached_property
    def _simulated_bound(self) -> "SimulatedBound":
        from clearsim.scenarios.staffing.bounds.simulated import SimulatedBound

        request = replace(self.request, engine=self._engine)
        return SimulatedBound(self._warmed_up[1], self._load, request)

    @cached_property
    def _obstacle(self) -> str:
        return obstacle(self.site, self._load)

    def _breaches(
        self, site: Site, plan: Plan, path: SamplePath | None = None
    ) -> tuple[dict[str, tuple[float, float]], Metrics]:
        """Return each limit's value and excess in a pilot run, and the run's metrics."""
        run = Run(site, plan, path or self._pilot_path, self._engine, self._searched_metrics)
        values, service = run.metrics(), run.service()
        limits = [*metrics.limits(self.model).items(), *self.request.goal.at_most.items()]
        breaches = {
            unsigned(name): (values[unsigned(name)], float(gap(signed(values, name), limit)))
            for name, limit in limits
        }
        for level, terms, _ in site.levels:
            due, late = service[level.name].sum(axis=0).tolist()  # All intervals are pooled.
            share = late / max(due, 1)
            figure = share if terms.is_occupancy else 1 - share
            breaches[level.name] = figure, float(gap(share, 1 - level.target))
        return breaches, values

    def _pilot_rank(self, decisions: Ints, path: SamplePath | None = None) -> tuple[float, float]:
        """Rank a plan in a pilot run: first by its excess over the limits, then by objective."""
        plan = Plan(self.site.least).deciding(decisions)
        breaches, values = self._breaches(self.site, plan, path)
        objective = sum(signed(values, name) for name in self.request.goal.minimize)
        return sum(max(excess, 0) for _, excess in breaches.values()), objective

    def _failures(self, site: Site, plan: Plan) -> list[str]:
        """Describe the limits that a plan breaks, except those on its own size or wages."""
        breaches = self._breaches(site, plan)[0].items()
        return [
            f"{words.label(name)} is "
            f"{figure:{'.1%' if name.startswith(('service_level.', 'occupancy.')) else '.3g'}}"
            for name, (figure, excess) in breaches
            if excess > 0 and site.linear.get(name) is None
        ]

    def _bounds_to_solve(self) -> tuple[str, ...]:
        """Name the relaxations to solve. `optimizer: mip` adds `sequenced` where it applies."""
        names = tuple(name for name in self.request.bounds if name != "simulated")
        if self.request.bounds and (error := refusal(self.model, is_simulated=not names)):
            raise error
        for key in left_out(self.model) if names else ():
            text = f"The bounds load and sequenced leave this {key[-1]} out, so they are looser."
            note(text, key=("model", *key))
        if self.request.optimizer == "mip" and not (refusal(self.model) or self.service_levels()):
            names += ("sequenced",)
        return tuple(dict.fromkeys(names))


def _planner(site: Site) -> "Planner | None":
    if site.model.rota is None:
        return None
    if site.origin is None or not site.has_dated_days:
        raise InputError("a rota needs dates. Give start_date, the first Monday.", ("rota",))
    if not find_spec("ortools"):
        raise InputError('this needs the extra "rota": pip install "clearsim[rota]".', ("rota",))
    from clearsim.scenarios.staffing.rota.planning import Planner

    return Planner.of(site, site.model.rota)
