"""The debuffing scenario."""

import hashlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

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
from clearsim._scenarios.debuffing.banks import read_center
from clearsim._scenarios.debuffing.model import Model as DebuffingModel
from clearsim._scenarios.debuffing.noise import draw_factors
from clearsim._scenarios.debuffing.plans import SHORTFALL, Plan, read_nights
from clearsim._scenarios.debuffing.printer import Printed, Printer
from clearsim._scenarios.debuffing.summary import summarize
from clearsim._scenarios.debuffing.tables import result_tables
from clearsim._scenarios.errors import InputError, RunError, listed
from clearsim._scenarios.summary import Summary, counted
from clearsim._sim.arrays import Floats
from clearsim._sim.engines import disagreement

if TYPE_CHECKING:
    from clearsim._scenarios.debuffing.margins import Margins

_LATENESS = ("late_statements", "overrun")

# To tell a chance from its limit takes enough years to see about this many overruns.
_DECIDE_OVERRUNS = 120
_RACE_OVERRUNS = 500
_RAREST = 0.01  # a smaller limit gets no more years than this one
_KEPT_JOBS = 40_000_000  # the deciding years stay in memory, at 8 bytes a job


class Debuffing(Scenario):
    Model = DebuffingModel
    _always = {SHORTFALL: 0.0}
    _main_tables = ("plan", "nights", "moves", "solves")

    def __init__(self, model: DebuffingModel, _request: Request | None = None) -> None:
        super().__init__(model, _request)
        self.center = read_center(model)
        self._printer = Printer(self.center)
        self._is_random = self.center.is_random
        self._effort = self._plan_effort()
        self._margins: Margins | None = None

    def simulate(self, plan: Plan, replication: Floats) -> Metrics:
        return self._metrics(plan, self._printer.totals(plan.volumes * replication))

    def _metric_names(self) -> Iterable[str]:
        return [*self.center.prices, *_LATENESS, SHORTFALL]

    def _describe(self) -> str:
        return (
            f"{counted(len(self.center.banks), 'bank')} over "
            f"{counted(len(self.center.dates), 'night')}, on the {self._request.engine} engine"
        )

    def _read_plan(self, given: object) -> Plan | None:
        self._check_goal()
        if given is None and self._request.optimizer is None:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        return None if given is None else Plan.of(self.center, read_nights(self.center, given))

    def _solve(self) -> Solution:
        from clearsim._scenarios.debuffing.exact import solve

        return solve(self.center, self._request.goal, self.model.exact, self._request.seconds)

    def _search_space(self, start: Plan | None) -> Space:
        from clearsim._scenarios.debuffing.margins import Margins

        nights = None if start is None else start.nights
        self._margins = Margins(self.center, self._request.goal, nights, self._request.seconds)
        return self._margins.space()

    def _decode(self, params: Params) -> Plan:
        assert self._margins, "the search space comes first"
        return self._margins.plan(params)

    def _identify(self, params: Params) -> str:
        assert self._margins, "the search space comes first"
        return hashlib.blake2b(self._margins.nights(params).tobytes(), digest_size=12).hexdigest()

    def _diagnose(self) -> str:
        from clearsim._scenarios.debuffing.exact import diagnose

        return diagnose(self.center)

    def _draw(self, replication: Replication) -> Floats:
        return draw_factors(self.center, replication)

    def _examine(self, plan: Plan, world: Floats) -> Outcome:
        printed, late_by_bank = self._printer.run(plan.volumes * world, self._request.engine)
        overrun = (printed.backlog > 0).astype(float)
        tallies = printed._asdict() | {"overrun": overrun, "late_by_bank": late_by_bank}
        return Outcome(self._metrics(plan, printed), tallies)

    def _cross_check(self, plan: Plan, replication: Replication) -> str:
        if self._request.engine == "salabim":
            return ""
        workload = self._printer.workload(plan.volumes * self._draw(replication))
        if found := disagreement(workload, self._printer.roster):
            raise RunError(found)
        return (
            f"salabim gave the same times for all {counted(len(workload), 'print job')} of a year."
        )

    def _tabulate(
        self, plan: Plan, evaluation: Evaluation, price: Callable[[list[Any]], list[pd.DataFrame]]
    ) -> Tables:
        return result_tables(self.center, plan, evaluation)

    def _summarize(self, plan: Plan, evaluation: Evaluation, tables: Tables) -> Summary:
        return summarize(self.center, plan, evaluation, tables)

    def _metrics(self, plan: Plan, printed: Printed) -> Metrics:
        statements, late = sum(printed.load.tolist()), sum(printed.late.tolist())
        return {
            "total_cost": statements * self.center.cost_per_statement,
            "statements": statements,
            "late_statements": late,
            "overrun": float(late > 0),
            **plan.metrics,
        }

    def _check_goal(self) -> None:
        goal, sums = self._request.goal, self.center.prices
        if self._request.optimizer == "mip" and not set(goal.minimize) <= set(sums):
            cause = f"the exact model minimizes {listed(sums)}. For other metrics, use scatter."
            raise InputError(cause, ("optimize", "minimize"))
        for name, most in goal.at_most.items():
            if most < 0 or (name == "overrun" and most > 1):
                wanted = "a chance from 0 to 1, like 0.05" if name == "overrun" else "at least 0"
                cause = f"expected {wanted}, but found {most:g}."
                raise InputError(cause, ("optimize", "at_most", name))

    def _plan_effort(self) -> Effort:
        goal = self._request.goal
        if not self._is_random:
            return Effort(screen=0, decide=1, race=0)
        if goal.metrics().isdisjoint(_LATENESS):
            return Effort(screen=0, decide=30, race=120)
        chance = float(np.clip(goal.at_most.get("overrun", 0.1), _RAREST, 0.1))
        decide = min(_DECIDE_OVERRUNS / chance, max(_KEPT_JOBS / self.center.allowed.size, 200))
        return Effort(round(decide / 8), round(decide), round(_RACE_OVERRUNS / chance))
