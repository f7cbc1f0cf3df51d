"""The `debuffing` scenario's class, which connects its model to the search, solver and report.

Each bank *debuffs* (empties its buffers of account changes) on one night, and so has extra
statements to print. A year *overruns* if any night's statements are not all printed in time.
"""

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from clearsim.io.errors import InputError, RunError, listed
from clearsim.io.notes import no_effect
from clearsim.io.summary import Summary, counted
from clearsim.optimizers.problem import Budget, Goal, Metrics, Params, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    CrossChecked,
    Described,
    DrawsOnce,
    HasOwnPlans,
    Scenario,
    Solvable,
    TakesRequest,
    WritesSummary,
    WritesTables,
)
from clearsim.scenarios.debuffing.banks import read_center
from clearsim.scenarios.debuffing.center import NO_NIGHT
from clearsim.scenarios.debuffing.chance import draw_factors
from clearsim.scenarios.debuffing.model import Model as DebuffingModel
from clearsim.scenarios.debuffing.plans import FORBIDDEN, SHORTFALL, DebuffingPlan, read_nights
from clearsim.scenarios.debuffing.printer import Printed, Printer
from clearsim.scenarios.debuffing.report import result_tables, summarize
from clearsim.scenarios.values import (
    Evaluation,
    Facts,
    Outcome,
    Replication,
    Request,
    Solution,
    Tables,
)
from clearsim.sim.arrays import Floats
from clearsim.sim.engines.choice import disagreement

if TYPE_CHECKING:
    from clearsim.scenarios.debuffing.margins import Margins

# The solver plans for this share of the overruns that `reliability` allows, so that simulation can
# confirm that the plan keeps the limit.
_DEFAULT_AIM = 0.9

# A search's sample sizes (see `Budget`) are the years that hold this many overruns at the limit.
_DECIDE_OVERRUNS = 120
_RACE_OVERRUNS = 500
_RAREST = 0.01  # a smaller limit gets no more years than this one
_COMMONEST = 0.1  # a larger limit gets no fewer years than this one
_SCREEN_SHARE = 1 / 8  # this share of `Budget.decide` can reject a plan at twice the limit
_FEWEST_YEARS = 200  # fewer would show too few overruns to rank plans by
_KEPT_FACTORS = 40_000_000  # a search keeps at most this many random factors, of 8 bytes each


class Debuffing(
    TakesRequest,
    Described,
    HasOwnPlans,
    DrawsOnce,
    Solvable,
    CrossChecked,
    WritesTables,
    WritesSummary,
    Scenario,
):
    """Chooses the night on which each bank empties its buffers.

    Attributes:
        center: The computer center that prints the statements, with its nights and its banks.
    """

    Model = DebuffingModel

    def __init__(self, model: DebuffingModel, request: Request | None = None) -> None:
        super().__init__(model, request)
        self.center = read_center(model)
        self._printer = Printer(self.center)
        self._margins: Margins | None = None
        goal = self.request.goal
        # A replication is one year's end, so the reliability is a limit on the chance of overrun.
        self._has_reliability = self.center.is_random and "overrun" not in goal.at_most
        if self._has_reliability:
            at_most = {**goal.at_most, "overrun": round(1 - goal.reliability, 12)}
            self.request = replace(self.request, goal=replace(goal, at_most=at_most))

    def simulate(self, plan: DebuffingPlan, replication: Floats) -> Metrics:
        """Give one year's metrics. `replication` holds the random factors that `draw` gave."""
        return self._metrics(plan, self._printer.totals(plan.volumes * replication))

    def facts(self) -> Facts:
        return Facts(
            description=f"{counted(len(self.center.banks), 'bank')} over "
            f"{counted(len(self.center.dates), 'night')}, on the {self.request.engine} engine",
            is_random=self.center.is_random,
            metrics=[*self.center.coefficients, "late_statements", "overrun", SHORTFALL, FORBIDDEN],
            always={SHORTFALL: 0.0} | ({} if self.center.permitted.all() else {FORBIDDEN: 0.0}),
            budget=self._plan_budget(),
            chances=("overrun",),
            main_tables=("plan", "nights", "moves", "solves"),
        )

    def read_plan(self, given: object) -> DebuffingPlan | None:
        self._check_goal()
        self._note_unused_keys(given)
        if given is None and self.request.optimizer is None:
            raise InputError("give a plan to evaluate, or search for one with optimize.")
        if given is None:
            return None
        return DebuffingPlan.of(self.center, read_nights(self.center, given))

    def solve(self) -> Solution:
        from clearsim.scenarios.debuffing.exact import solve

        exact = self.model.exact
        if self._has_reliability:
            exact = exact.model_copy(update={"aim": exact.aim or _DEFAULT_AIM})
        return solve(self.center, self.request.goal, exact, self.request.seconds)

    def search_space(self, start: DebuffingPlan | None) -> Space:
        from clearsim.scenarios.debuffing.margins import Margins

        nights = None if start is None else start.nights
        self._margins = Margins(self.center, self.request.goal, nights, self.request.seconds)
        return self._margins.space()

    def decode(self, params: Params) -> DebuffingPlan:
        assert self._margins, "search_space is called first"
        return self._margins.plan(params)

    def identify(self, params: Params) -> str:
        assert self._margins, "search_space is called first"
        return hashlib.blake2b(self._margins.nights(params).tobytes(), digest_size=12).hexdigest()

    def diagnose(self) -> str:
        from clearsim.scenarios.debuffing.exact import diagnose

        return diagnose(self.center) or (self._margins.failure if self._margins else "")

    def draw(self, replication: Replication) -> Floats:
        return draw_factors(self.center, replication)

    def observe(self, plan: DebuffingPlan, factors: Floats) -> Outcome:
        printed, late_by_bank = self._printer.run(plan.volumes * factors, self.request.engine)
        overrun = (printed.backlog > 0).astype(float)
        tallies = printed._asdict() | {"overrun": overrun, "late_by_bank": late_by_bank}
        return Outcome(self._metrics(plan, printed), tallies)

    def cross_check(self, plan: DebuffingPlan, replication: Replication) -> str:
        if self.request.engine == "salabim":
            return ""
        workload = self._printer.workload(plan.volumes * self.draw(replication))
        if found := disagreement(workload, self._printer.roster):
            raise RunError(found)
        jobs = counted(len(workload), "print job")
        return f"salabim gave the same times for all {jobs} of a year."

    def tabulate(self, plan: DebuffingPlan, evaluation: Evaluation) -> Tables:
        return result_tables(self.center, plan, evaluation)

    def report(
        self, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self.center, plan, evaluation, verdict, tables)

    def _metrics(self, plan: DebuffingPlan, printed: Printed) -> Metrics:
        statements, late = sum(printed.load.tolist()), sum(printed.late.tolist())
        return {
            "total_cost": statements * self.center.cost_per_statement,
            "statements": statements,
            "late_statements": late,
            "overrun": float(late > 0),
            **plan.metrics,
        }

    def _note_unused_keys(self, plan: object) -> None:
        written, is_exact = self.model.model_fields_set, self.request.optimizer == "mip"
        if "exact" in written and not is_exact:
            no_effect("it is for optimizer: mip", ("model", "exact"))
        elif self.model.exact.aim and not self.center.is_random:
            no_effect("without noise there is no chance of overrun", ("model", "exact", "aim"))
        if is_exact and plan is not None:
            no_effect("mip does not use it. To evaluate this plan, set optimize: null", ("plan",))
        if "max_move" in written and (self.center.preferred == NO_NIGHT).all():
            no_effect("no bank has a preferred_date", ("model", "max_move"))
        if self.request.goal.reliability != Goal.reliability and not self._has_reliability:
            reason = "it applies with noise, and with no stated limit on overrun"
            no_effect(reason, ("optimize", "reliability"))

    def _check_goal(self) -> None:
        goal, sums = self.request.goal, self.center.coefficients
        if self.request.optimizer == "mip" and not set(goal.minimize) <= set(sums):
            cause = f"the exact model minimizes {listed(sums)}. For other metrics, use scatter."
            raise InputError(cause, ("optimize", "minimize"))
        for name, limit in goal.at_most.items():
            if limit < 0 or (name == "overrun" and limit > 1):
                wanted = "a chance from 0 to 1, like 0.05" if name == "overrun" else "at least 0"
                cause = f"expected {wanted}, but found {limit:g}."
                raise InputError(cause, ("optimize", "at_most", name))

    def _plan_budget(self) -> Budget:
        if not self.center.is_random:
            return Budget(screen=0, decide=1, race=0)
        chance = float(np.clip(self.request.goal.at_most["overrun"], _RAREST, _COMMONEST))
        affordable = max(_KEPT_FACTORS / self.center.allowed.size, _FEWEST_YEARS)
        decide = min(_DECIDE_OVERRUNS / chance, affordable)
        race = round(_RACE_OVERRUNS / chance)
        return Budget(round(decide * _SCREEN_SHARE), round(decide), race, settle=4 * race)
