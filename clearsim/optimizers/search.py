"""A search: explore with an Optuna sampler, confirm the finalists, and learn from their failures.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from optuna.samplers import BaseSampler

from clearsim.optimizers.confirmation import Confirmation, Entrant, aim
from clearsim.optimizers.evaluator import Evaluator, OutOfTimeError, Plan
from clearsim.optimizers.exploration import Explorer, Observer, Stopping
from clearsim.optimizers.lattice import Lattice
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Block, Budget, Goal, Lead, Params, Space
from clearsim.optimizers.rating import NEGLIGIBLE, Critical, Rater
from clearsim.optimizers.samplers import SamplerChoice, quiet
from clearsim.optimizers.study import CRITICAL_PARTS, LiveStudy, Trial
from clearsim.optimizers.verdict import Evidence, Finding

_EXPLORING = 0.65  # of the time that is left; the rest is for the confirmation
_EARLY_DEPTHS = (2, 8)  # blocks; far from the best plan, a small sample shows the way
_ROUNDS = 12  # of confirmation, after which ever safer plans have failed and the search gives up
_FINALISTS = 3  # a race costs a simulation for each, and the fourth best seldom wins
_MOST_CRITICAL = 12  # samples from one rejection, which every later finalist must run
_STRESS = 0.005  # more work in critical parts for each earlier rejection, so the next plan has room
_AS_CLOSE = 1.15  # with no feasible plan, one whose violation is within this factor is as close


class Found(NamedTuple):
    params: Params
    evidence: Evidence  # on replications that the search had not seen
    trials: list[Trial]  # with each plan's latest rating
    stopped_by: str
    simulations: int
    front: list[Params]  # of a search with several objectives


class _Stage(NamedTuple):
    space: Space
    depth: int  # the blocks in use
    is_thorough: bool  # whether it has the whole patience
    most: int | None  # trials by its end
    is_close: bool = False  # whether first looks take more runs


@dataclass
class Search:
    evaluator: Evaluator
    goal: Goal
    budget: Budget
    choice: SamplerChoice
    stopping: Stopping
    study: LiveStudy
    observer: Observer
    seed: int
    deadline: float = math.inf  # on the monotonic clock
    lead: Lead | None = None  # whose winner is among the starts

    def __post_init__(self) -> None:
        self._rater = Rater(self.evaluator, self.goal, self.budget, aim(self.goal, self.budget))
        self._explorer = Explorer(self.evaluator, self._rater, self.study, self.observer)
        self._samplers: dict[int, BaseSampler] = {}  # the latest of each space
        self._winner: Entrant | None = None
        self._entered: dict[str, Entrant] = {}
        self._explorations = self._confirmations = self._rejections = 0
        self._is_late = self._is_calibrated = False
        if self.lead and self.lead.critical:
            blocks = [Block(sample, is_kept=True) for sample in self.lead.critical]
            self._rater.inherited = [Critical(blocks, 0)]
            # A confirmation must not meet again the replications that these were cut from.
            self._confirmations = max(int(own.stage.split()[-1]) for own in self.lead.critical)

    @quiet()
    def run(
        self,
        space: Space,
        given: Sequence[Params] = (),
        rivals: Callable[[Params], Sequence[Params]] = lambda winner: (),
    ) -> Found:
        """The winner is no worse than any of the `given` plans that holds, beyond the noise.

        Nor is it worse than its `rivals`, whose making does not count against the time limit.
        """
        most = self.stopping.max_trials
        if space.core and most != 1 and not space.obstacle:
            whole = self.deadline
            self.deadline = (whole + time.monotonic()) / 2
            self._settle(self._stages(space.core, most and most // 2))
            self.deadline, self._is_calibrated = whole, False
        self._settle(self._stages(space, most)[-1 if self._winner else 0 :])
        for params in given:
            self._defend(self._explorer.plan(space, params))
        began = time.monotonic()
        for params in rivals(self._winner.plan.params) if self._winner else ():
            self.deadline += time.monotonic() - began
            self.evaluator.deadline = math.inf
            self._explorer.add([rival := self._explorer.plan(space, params)], None)
            self._defend(rival, "rival")
            began = time.monotonic()
        return self._found(space)

    def _settle(self, stages: list[_Stage]) -> None:
        """Explore in these stages; then confirm, and mend what fails, until a plan holds."""
        last = stages[-1]
        self._explore_all(stages)
        for _ in range(0 if last.space.obstacle else _ROUNDS):
            finalists = self._finalists()
            self._confirmations += 1
            if not finalists or self._confirm(finalists, f"confirm {self._confirmations}"):
                break
            self._explore_all([last._replace(is_thorough=False)])

    def _explore_all(self, stages: list[_Stage]) -> None:
        until, last = self._share_of_time(), stages[-1]
        for number, stage in enumerate(stages):
            left = len(stages) - number
            self._explore(stage, time.monotonic() + (until - time.monotonic()) / left)
        self.evaluator.deadline = math.inf  # the incumbent has been simulated on every block
        stopped_by = self._explorer.stopped_by
        can_go_on = not (self._is_late or last.space.obstacle or stopped_by == "max_trials")
        if can_go_on and self._rater.needs_close_looks():
            self._explore(last._replace(is_thorough=False, is_close=True), until)
            self._explorer.stopped_by = stopped_by

    def _stages(self, space: Space, most: int | None) -> list[_Stage]:
        whole = len(self._rater.blocks)
        if space.obstacle:
            return [_Stage(space, min(whole, _EARLY_DEPTHS[0]), False, 1)]
        is_staged = (self.budget.parts > 1 or self.goal.service_levels) and not self.lead
        depths = [depth for depth in _EARLY_DEPTHS if is_staged and 2 * depth <= whole]
        return [
            *(_Stage(space, depth, False, most) for depth in depths),
            _Stage(space, whole, True, most),
        ]

    def _share_of_time(self) -> float:
        now = time.monotonic()
        return now + (self.deadline - now) * (_EXPLORING if self.budget.race else 1)

    def _explore(self, stage: _Stage, until: float) -> None:
        explorer, space = self._explorer, stage.space
        starts = [explorer.plan(space, params) for params in space.starts]
        self._explorations += 1
        self.evaluator.deadline = until
        try:
            explorer.restart(stage.depth, starts, stage.most, stage.is_close)
            best = self._rater.incumbent
            sampler = self._samplers.get(id(space))
            if not isinstance(sampler, MarginalSampler):  # that one carries on with what it knows
                seed = self.seed + self._explorations
                sampler = self._samplers[id(space)] = self.choice.make(
                    seed, space, best and best.params
                )
            explorer.explore(space, sampler, self._patience(stage, sampler), stage.most)
            if self._rater.inherited and explorer.best().violation:
                self._rater.inherited = []  # they may ask more than this problem's limits do
                explorer.restart(stage.depth, starts, stage.most, stage.is_close)
                explorer.explore(space, sampler, self._patience(stage, sampler), stage.most)
            if (unmended := self._rater.incumbent) and explorer.best().violation:
                if stage.is_thorough and self._rater.excuse_bad_luck([unmended]):
                    explorer.restart(stage.depth, (), stage.most, stage.is_close)
                explorer.add(starts, stage.most)
                if self._rater.incumbent != unmended or not explorer.best().violation:
                    explorer.explore(space, sampler, self._patience(stage, sampler), stage.most)
        except OutOfTimeError:
            self._is_late = True
            if not explorer.trials:  # there has to be a plan to report
                self.evaluator.deadline, lattice = math.inf, Lattice(space.ranges)
                first = starts[:1] or [explorer.plan(space, lattice.params(lattice.top // 2))]
                explorer.restart(1, first, None)

    def _patience(self, stage: _Stage, sampler: BaseSampler) -> int:
        """A brief stage ends when each single move has failed once or, if they are drawn, twice."""
        if stage.is_thorough:
            return self.stopping.patience
        free = sum(not own.single() for own in stage.space.ranges.values())
        return min(
            self.stopping.patience, (2 if isinstance(sampler, MarginalSampler) else 4) * free + 8
        )

    def _finalists(self) -> list[Plan]:
        """Give the incumbent and its close rivals, unless the winner so far is as good."""
        rater, best = self._rater, self._rater.incumbent
        if best is None or rater.ratings[best.key].violation or best.key in self._entered:
            return []
        winner = rater.ratings.get(self._winner.plan.key) if self._winner else None
        is_sound = winner is not None and not winner.violation
        if (
            winner
            and is_sound
            and rater.ratings[best.key].objective
            > winner.objective - 4 * NEGLIGIBLE * abs(winner.objective)
        ):
            return []
        rated = [(plan, rater.ratings[plan.key]) for plan in self._explorer.best_first()[1:]]
        close = [
            p for p, own in rated if own.decided and not own.violation and rater.may_beat(p, best)
        ]
        held = [self._winner.plan] if self._winner and is_sound else []
        return list({plan.key: plan for plan in [best, *close[: _FINALISTS - 1], *held]}.values())

    def _confirm(self, plans: list[Plan], stage: str) -> bool:
        """Confirm them, and learn from it. The answer is true if the search is over."""
        confirmation, entrants = self._race(plans, stage)
        favorite = next((own for own in entrants if own.finding != Finding.FAILS), entrants[0])
        self._entered[plans[0].key] = next(own for own in entrants if own.plan == plans[0])
        if favorite.finding == Finding.HOLDS:
            self._winner = favorite
        if confirmation.is_cut_short or time.monotonic() > self.deadline:
            return True
        is_spent = len(favorite.evidence) >= self.budget.race
        for own in entrants:
            if own.finding == Finding.FAILS or (
                own is favorite and own.finding != Finding.HOLDS and is_spent
            ):
                self._rater.reject(own.plan, self._critical(confirmation, own))
        self._rejections += favorite.finding != Finding.HOLDS
        has_long_run_limits = bool(self.goal.at_most or self.goal.service_levels)
        if favorite.finding == Finding.HOLDS and (self._is_calibrated or not has_long_run_limits):
            return True
        self._is_calibrated = True
        self._entered = {
            key: own
            for key, own in self._entered.items()
            if own.finding != Finding.TOO_CLOSE or is_spent
        }
        self._calibrate(favorite)
        return False

    def _race(self, plans: list[Plan], stage: str) -> tuple[Confirmation, list[Entrant]]:
        self.evaluator.deadline = self.deadline
        confirmation = Confirmation(
            self.evaluator, self.goal, self.budget, stage, self.observer.raced
        )
        entrants = confirmation.run(plans)
        self._is_late |= confirmation.is_cut_short
        return confirmation, entrants

    def _calibrate(self, entrant: Entrant) -> None:
        """A limit on a long-run figure is aimed at better once the sample's own error is known."""
        rater, fresh = self._rater, len(entrant.evidence) * self.budget.parts
        if (self.goal.at_most or self.goal.service_levels) and fresh:
            weight = 1.0 if entrant.evidence.is_exact else fresh / (fresh + self.budget.decide)
            self.evaluator.deadline = math.inf  # it was rated on all blocks, or nearly
            rater.scale.calibrate(
                rater.mean_vector(entrant.plan), rater.scale.vector(entrant.evidence), weight
            )

    def _critical(self, confirmation: Confirmation, entrant: Entrant) -> Critical | None:
        """Keep the replications that broke the plan, or just the parts of them that do."""
        broken = confirmation.failures(entrant.evidence)
        allowed = int((1 - aim(self.goal, self.budget)) * len(entrant.evidence))
        if len(broken) <= allowed:
            return None
        kept = broken[:_MOST_CRITICAL]
        blocks = []
        for sample in kept:
            part = self.evaluator.problem.critical_part(entrant.plan.params, sample)
            stress = 0.0 if part is None else _STRESS * self._rejections
            blocks.append(
                Block(sample._replace(part=part, stress=stress), is_kept=part is not None)
            )
        return Critical(blocks, allowed * len(kept) // len(broken))

    def _defend(self, given: Plan, stage: str = "given") -> None:
        """The search may have wronged a given plan, since it aims inside the limits."""
        winner, trial = self._winner, self._explorer.trials.get(given.key)
        if trial is None or given.key in self._entered or (winner and winner.plan.key == given.key):
            return
        if (
            winner
            and trial.rating.objective >= self._explorer.trials[winner.plan.key].rating.objective
        ):
            return
        entrants = self._race([given, *([winner.plan] if winner else [])], stage)[1]
        if entrants[0].plan == given and entrants[0].finding == Finding.HOLDS:
            self._winner = entrants[0]

    def _found(self, space: Space) -> Found:
        chosen = self._winner.plan if self._winner else self._closest()
        entrant = self._winner or self._entered.get(chosen.key) or Entrant(chosen)
        own = self._explorer.trials[chosen.key]
        if self._winner:  # whatever margin the search aimed at, it was shown to hold
            met = {name: min(value, 0.0) for name, value in own.rating.constraints.items()}
            own = own._replace(rating=own.rating._replace(constraints=met))

        def final(trial: Trial) -> Trial:
            """A plan that looked as good as the winner has lost to it on better evidence."""
            if trial.plan.key == chosen.key:
                return own._replace(is_outdated=False)
            has_lost = (
                not trial.rating.objectives and trial.rating.order[:2] <= own.rating.order[:2]
            )
            return trial._replace(is_outdated=trial.is_outdated or has_lost)

        trials = list(map(final, self._explorer.trials.values()))
        self.study.revise(space.ranges, trials)
        self.study.study.set_user_attr("chosen", own.plan.params)
        self.study.study.set_user_attr(CRITICAL_PARTS, self._rater.critical_parts())
        stopped_by = "time_limit" if self._is_late else self._explorer.stopped_by
        return Found(
            own.plan.params,
            entrant.evidence,
            trials,
            stopped_by,
            self.evaluator.simulations,
            _front(trials),
        )

    def _closest(self) -> Plan:
        """Of the plans that come about as close to feasible as any, give the cheapest."""
        trials = list(self._explorer.trials.values())
        trials = [own for own in trials if not own.is_outdated and own.rating.decided] or trials
        bar = _AS_CLOSE * min(own.rating.violation for own in trials)
        near = (own for own in trials if own.rating.violation <= bar)
        return min(near, key=lambda own: own.rating.order[1:]).plan


def _front(trials: list[Trial]) -> list[Params]:
    ratings = [own for own in trials if not own.is_outdated and own.rating.objectives]
    sound = [own for own in ratings if own.rating.decided and not own.rating.violation]
    return [
        own.plan.params
        for own in sound
        if not any(
            other.rating.covers(own.rating)
            and (other.number < own.number or not own.rating.covers(other.rating))
            for other in sound
        )
    ]
