"""What every scenario with shifts does alike: its plans, its limits, and its roster's report."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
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
from clearsim.scenarios.staffing.model.plans import Plan, decode, identify, plan_table, read_plan
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report import answer, handover, reasons, roster, today, week, words
from clearsim.scenarios.values import Evaluation, Facts, Tables
from clearsim.sim.arrays import Floats


class RosteredScenario(
    TakesRequest, Described, HasOwnPlans, HasServiceLevels, WritesTables, WritesSummary, Scenario
):
    """Its `observe` gives three tallies by period, for the table `intervals`.

    `flow` has a column each for the arrivals, the minutes waited, the waits and the leavers.
    `pools` has the minutes on duty and busy, and `deadlines` the items due and late.
    """

    _staff: Workforce
    _choices: Mapping[str, list[str]] = {}  # of dispatch rules
    _today: Plan | None = None  # the plan that a search was given

    @abstractmethod
    def _cause(self, evaluation: Evaluation) -> tuple[str, str]:
        """Give a finding for the headline, and a sentence on the bottleneck."""

    @abstractmethod
    def _sections(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Sequence[Section]:
        """Give those that follow the roster's."""

    def _offered(self) -> Floats | None:
        return None

    def _shown_costs(self) -> Sequence[str]:
        return self._facts.cost_parts

    @cached_property
    def _facts(self) -> Facts:
        return self.facts()

    @property
    def _is_searched(self) -> bool:
        return self.request.optimizer is not None

    def service_levels(self) -> Sequence[ServiceLevel]:
        return [level.limit for level in self._staff.levels]

    def read_plan(self, given: object) -> Plan | None:
        if given is None and self._is_searched:
            return None
        if given is None and self.model.pools:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        plan = read_plan(self._staff, {} if given is None else given, self._is_searched)
        self._today = plan if self._is_searched else None
        return plan

    def decode(self, params: Params) -> Plan:
        return decode(self._staff, params, self._choices)

    def identify(self, params: Params) -> str:
        return identify(params)

    def alternatives(self, plan: Plan) -> Mapping[Hashable, Plan]:
        others = reasons.alternatives(self._staff, plan, self._is_searched)
        return others | ({today.KEY: self._today} if self._today else {})

    def tabulate(self, plan: Plan, evaluation: Evaluation) -> Tables:
        staff, names = self._staff, [resource.name for resource in self._staff.resources]
        counts = plan.decisions(staff)[plan.workers.size :]
        tables = {
            "plan": plan_table(staff, plan.workers),
            "resources": pd.DataFrame({"resource": pd.Series(names, dtype="str"), "count": counts}),
            "schedule": handover.schedule(staff, plan.workers),
            "intervals": handover.intervals(staff, evaluation),
            "service_by_interval": handover.service_table(staff, evaluation),
            "neighbors": reasons.table(staff, evaluation, self.request.goal.minimize),
        }
        if self._today:
            tables |= today.tables(staff, self._today, plan, evaluation, self._facts.cost_parts)
        return tables

    def report(
        self, plan: Plan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        staff, (finding, bottleneck) = self._staff, self._cause(evaluation)
        sections = [
            answer.at_a_glance(staff, evaluation, verdict, tables, self._facts.is_random),
            reasons.section(staff, evaluation, verdict, tables, bottleneck),
            *roster.against_today(staff, tables),
            *roster.roster(staff, plan.workers, tables, self._choices),
            *(
                week.staff_and_demand(staff, evaluation, self._offered())
                if self.model.pools
                else ()
            ),
            *week.service_by_interval(staff, tables["service_by_interval"]),
            answer.costs(staff, evaluation, self._shown_costs()),
            *self._sections(plan, evaluation, tables),
        ]
        headline = answer.headline(staff, evaluation, verdict, tables, self._is_searched)
        told = " ".join(filter(None, (headline, finding, roster.saving(staff, tables))))
        return words.in_own_words(Summary(told, sections), self.model)
