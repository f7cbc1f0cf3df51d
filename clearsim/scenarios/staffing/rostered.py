"""Defines the base class of the staffing scenarios, with their shared plans, tables and report."""

import hashlib
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.summary import Section, Summary
from clearsim.optimizers.problem import Params, ServiceLevel
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    Described,
    HasOwnPlans,
    HasServiceLevels,
    Scenario,
    TakesRequest,
    WritesSummary,
    WritesTables,
)
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.plans import Plan, decode, plan_table, read_plan
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report import (
    answer,
    reasons,
    roster,
    timetables,
    today,
    week,
    words,
)
from clearsim.scenarios.values import Evaluation, Facts, Tables
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import Estimate


class RosteredScenario(
    TakesRequest, Described, HasOwnPlans, HasServiceLevels, WritesTables, WritesSummary, Scenario
):
    """The base class of the built-in staffing scenario and of a user's own salabim process.

    For the table `intervals`, a subclass's `observe` returns three arrays by time period. `flow`
    has columns for the arrivals, the minutes waited, the number of waits and the abandonments.
    `pools` has the minutes on duty and busy, and `deadlines` has the items due and late.
    """

    _staff: Workforce
    _choices: Mapping[str, list[str]] = {}  # the dispatch rules among which a search chooses
    _given: Plan | None = None  # the plan to evaluate, or for a search to start from

    @abstractmethod
    def _cause(self, evaluation: Evaluation) -> tuple[str, str]:
        """Return a sentence for the headline, such as on a deadlock, and one on the bottleneck."""

    @abstractmethod
    def _sections(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Sequence[Section]:
        """Return the scenario's own sections, which follow those on the roster."""

    def _flow(self, evaluation: Evaluation) -> tuple[str, Sequence[Section]]:
        """Return a sentence and sections on throughput. They open a report that has no costs."""
        return "", ()

    def _outlook(self, evaluation: Evaluation, tables: Tables) -> Iterable[str]:
        """Return the headline's sentences on how far real weeks may differ from the simulated."""
        return ()

    def _as_judged(self, evaluation: Evaluation) -> Evaluation:
        """Use the final test's estimate of each service level, so that all tables agree with it."""
        service, limited = dict(evaluation.service), dict(evaluation.limited)
        names, lengths = list(self.model.deadlines), metrics.interval_minutes(self.model)
        for limit, terms, deadline in self._staff.levels:
            # These levels count minutes or whole replications, and the tables count items.
            if terms.is_occupancy or terms.share is not None:
                continue
            if limit.minutes == lengths[deadline]:
                service[f"interval.{names[deadline]}"] = service[limit.name]
            elif limit.minutes is None and (shares := service[limit.name]).items.any():
                late = Estimate(1 - float(shares.level[0]), float(shares.half_width()[0]))
                limited[f"late_share.{names[deadline]}"] = late
        return replace(evaluation, service=service, limited=limited)

    def _offered(self) -> Floats | None:
        """Return the offered load in workers by minute of the week, if it is known."""
        return None

    def _shown_costs(self) -> Sequence[str]:
        return self._facts.cost_parts

    @cached_property
    def _facts(self) -> Facts:
        return self.facts()

    @property
    def _is_searched(self) -> bool:
        return self.request.optimizer is not None

    @property
    def _today(self) -> Plan | None:  # the user's current plan, to compare a search's result with
        return self._given if self._is_searched else None

    def service_levels(self) -> Sequence[ServiceLevel]:
        return [level.limit for level in self._staff.levels]

    def read_plan(self, given: object) -> Plan | None:
        if given is None and self._is_searched:
            return None
        if given is None and self.model.pools:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        self._given = read_plan(self._staff, {} if given is None else given, self._is_searched)
        return self._given

    def decode(self, params: Params) -> Plan:
        return decode(self._staff, params, self._choices)

    def identify(self, params: Params) -> str:
        return hashlib.blake2b(repr(sorted(params.items())).encode(), digest_size=12).hexdigest()

    def alternatives(self, plan: Plan) -> Mapping[Hashable, Plan]:
        others = reasons.alternatives(self._staff, plan, self._is_searched)
        return others | ({today.KEY: self._today} if self._today else {})

    def tabulate(self, plan: Plan, evaluation: Evaluation) -> Tables:
        staff, names = self._staff, [resource.name for resource in self._staff.resources]
        counts, evaluation = plan.decisions(staff)[plan.workers.size :], self._as_judged(evaluation)
        tables = {
            "plan": plan_table(staff, plan.workers),
            "resources": pd.DataFrame({"resource": pd.Series(names, dtype="str"), "count": counts}),
            "schedule": timetables.schedule(staff, plan.workers),
            "intervals": timetables.intervals(staff, evaluation),
            "service_by_interval": timetables.service_table(staff, evaluation),
            "neighbors": reasons.table(staff, evaluation, self.request.goal.objective),
        }
        if staff.has_dated_days and staff.model.deadlines:
            tables["daily"] = timetables.daily(staff, evaluation)
        if self._today:
            tables |= today.tables(staff, self._today, plan, evaluation, self._facts.cost_parts)
        return tables

    def report(
        self, plan: Plan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        evaluation = self._as_judged(evaluation)
        staff, (finding, bottleneck) = self._staff, self._cause(evaluation)
        throughput, flow = self._flow(evaluation)
        if answer.has_costs(staff, evaluation):
            throughput = ""
        objective, is_random = self.request.goal.objective, self._facts.is_random
        sections = [
            answer.at_a_glance(staff, evaluation, verdict, tables, is_random, throughput),
            *(flow if throughput else ()),
            *roster.roster(staff, plan.workers, tables, self._choices),
            *today.sections(staff, tables),
            reasons.section(staff, evaluation, verdict, tables, bottleneck, objective),
            *week.staff_and_demand(staff, evaluation, self._offered()),
            *week.service_by_interval(staff, tables["service_by_interval"]),
            *(() if throughput else [answer.costs(staff, evaluation, self._shown_costs()), *flow]),
            *self._sections(plan, evaluation, tables),
        ]
        sentences = [
            answer.headline(staff, evaluation, verdict, tables, self._is_searched, throughput),
            today.saving(staff, tables),
            finding,
            *self._outlook(evaluation, tables),
            *answer.caveats(staff, evaluation, verdict, tables),
        ]
        opening = " ".join(filter(None, sentences))
        return words.in_own_words(Summary(opening, sections), self.model)
