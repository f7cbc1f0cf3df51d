"""A search: explore with an Optuna sampler, confirm the finalists, and learn from their failures.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from optuna.samplers import BaseSampler

from clearsim.optimizers.confirmation import Confirmation, Entrant, aim
from clearsim.optimizers.evaluator import Candidate, Evaluator, OutOfTimeError
from clearsim.optimizers.exploration import Explorer, Observer, Stopping
from clearsim.optimizers.found import Found, closest, final, front
from clearsim.optimizers.lattice import Lattice
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Budget, Goal, Lead, Params, Refuted, Sample, Space
from clearsim.optimizers.rating import NEGLIGIBLE, Rater
from clearsim.optimizers.samplers import SamplerChoice, quiet
from clearsim.optimizers.study import CRITICAL_PARTS, LiveStudy, penalized
from clearsim.optimizers.survey import Survey, Trades, everything, groups
from clearsim.optimizers.verdict import Finding

_CONFIRM = "confirm "  # and its number: the stage whose replications a confirmation has
_EXPLORING = 0.65  # of the time that is left; the rest is for the confirmation
_FIRST_COVERING = 0.4  # instead at first, since one of many intervals mostly needs mending after
_EARLY_DEPTHS = (2, 8)  # blocks; far from the best plan, a small sample shows the way
# The shares of the core's workers that each round of surveys trades away at its start. The first
# round's plan is confirmed at once, since the weeks that break it guide the others.
_FIRST_TRADED, _THEN_TRADED = 0.85, (0.5, 0.1)
_ROUNDS = 12  # of confirmation, after which ever safer plans have failed and the search gives up
_FINALISTS = 3  # a race costs a simulation for each, and the fourth best seldom wins
_STRESS = 0.005  # more work in critical parts for each earlier rejection, so the next plan has room
_SURVEYED_STRESS = 0.01  # the least after surveys, whose plans have no slack anywhere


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
    refuted: Refuted = field(default_factory=dict)

    def __post_init__(self) -> None:
        inherited = self.lead.critical if self.lead else ()
        reliability = aim(self.goal, self.budget)
        self._rater = Rater(self.evaluator, self.goal, self.budget, reliability, inherited)
        self._explorer = Explorer(self.evaluator, self._rater, self.study, self.observer)
        self._samplers: dict[int, BaseSampler] = {}  # the latest of each space
        self._winner: Entrant | None = None
        self._narrow: Params | None = None  # the best of the core, once surveys have begun
        self._entered: dict[str, Entrant] = {}
        self._explorations = self._rejections = 0
        # A confirmation must not meet again the replications that inherited parts were cut from.
        numbers = (own.stage.removeprefix(_CONFIRM) for own in inherited)
        self._confirmations = max(map(int, filter(str.isdigit, numbers)), default=0)
        self._is_late = self._is_calibrated = self._is_rescued = False
        self._is_refining = False  # whether a winner holds, and only a better aim is tried once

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
            self._widen(space.core, space, most)
        else:
            self._settle(self._stages(space, most))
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

    def _widen(self, core: Space, space: Space, most: int | None) -> None:
        """Search the core, and then the whole space, first by surveys if it has trades."""
        whole = self.deadline
        self.deadline = (whole + time.monotonic()) / 2
        self._settle(self._stages(core, most and most // 2))
        self.deadline, self._is_calibrated, self._is_refining = whole, False, False
        stages = self._stages(space, most)[-1 if self._winner else 0 :]
        if groups(space) and self._may_survey():
            self._narrow = self._chosen().params
            stages = [stages[-1]._replace(is_thorough=False, is_close=True)]
            if self._is_led(space) and not self._is_led(core):
                self._survey(space, groups(space))
            else:
                self._survey(space, groups(space), _FIRST_TRADED)
                self._confirm(self._finalists()[:1])
                for share in _THEN_TRADED:
                    self._survey(space, groups(space), share)
        self._settle(stages)

    def _may_survey(self) -> bool:
        return not (self.choice.kind or self.stopping.max_trials or self.goal.objectives)

    def _survey(self, space: Space, among: Sequence[Trades], traded: float = 0) -> None:
        """Survey each group, from the core's best with a share traded away, or else the best.

        The first round builds on each cheaper plan even if it breaks a limit, and mends the last.
        """
        explorer, rater = self._explorer, self._rater
        until = self.evaluator.deadline = (time.monotonic() + self._share_of_time()) / 2
        try:
            self.evaluator.check_time()
            starts = [explorer.plan(space, params) for params in space.starts]
            explorer.restart(len(rater.blocks), starts, None, is_close=True)
            base = rater.incumbent
            for group in among:
                assert base
                self._explorations += 1
                survey = Survey(self.evaluator, rater, space, group, base.params)
                start = self._narrow if traded and self._narrow else survey.best
                ends = survey.run(start, traded, self.seed + self._explorations)
                explorer.add(found := [explorer.plan(space, params) for params in ends], None)
                cheapest = min(base, *found, key=lambda own: rater.ratings[own.key].objective)
                base = cheapest if traded == _FIRST_TRADED else rater.incumbent
        except OutOfTimeError:
            self._is_late = True
            return
        if base and base != rater.incumbent:
            self._mend(space, base, until)

    def _mend(self, space: Space, plan: Candidate, until: float) -> None:
        """Explore from an infeasible plan alone, since any feasible one would take the lead."""
        others = self._explorer.set_aside(but=plan)
        self._explore(_Stage(space, len(self._rater.blocks), False, None), until)
        self.evaluator.deadline = math.inf
        self._explorer.add([*others, *([self._winner.plan] if self._winner else [])], None)

    def _settle(self, stages: list[_Stage]) -> None:
        """Explore in these stages; then confirm, and mend what fails, until a plan holds."""
        last = stages[-1]
        self._explore_all(stages)
        for _ in range(0 if last.space.obstacle else _ROUNDS):
            if self._confirm(self._finalists() or self._rescued(last) or self._excused(last)):
                break
            if self._narrow:
                self._survey(last.space, groups(last.space))
            self._explore_all([last._replace(is_thorough=False)])

    def _rescued(self, last: _Stage) -> list[Candidate]:
        """Survey all parameters once, before no plan is called feasible, and give finalists."""
        best, among = self._rater.incumbent, everything(last.space)
        is_stuck = best and self._explorer.best().violation and not self._winner
        has_parts = self.goal.always and self.budget.parts > 1 and self.budget.race
        if not (best and is_stuck and has_parts and among and self._may_survey()):
            return []
        if self._is_rescued or self._is_late or self._confirm([best]):
            return []
        self._is_rescued = True
        self._survey(last.space, among)
        self._explore_all([last])
        return self._finalists()

    def _excused(self, last: _Stage) -> list[Candidate]:
        """Overlook the critical samples that no plan passes, before an earlier winner is kept."""
        best, critical = self._rater.incumbent, self._rater.critical
        if not (best and self._winner and not self._is_late and self._explorer.best().violation):
            return []
        if not critical.excuse(best):
            return []
        self._explore_all([last._replace(is_thorough=False)])
        return self._finalists()

    def _explore_all(self, stages: list[_Stage]) -> None:
        until, last = self._share_of_time(), stages[-1]
        for number, stage in enumerate(stages):
            left = len(stages) - number
            self._explore(stage, time.monotonic() + (until - time.monotonic()) / left)
        self.evaluator.deadline = math.inf  # the incumbent has been simulated on every block
        stopped_by = self._explorer.stopped_by
        can_go_on = not (self._is_late or last.space.obstacle or stopped_by == "max_trials")
        if can_go_on and not last.is_close and self._rater.needs_close_looks():
            self._explore(last._replace(is_thorough=False, is_close=True), until)
            self._explorer.stopped_by = stopped_by

    def _stages(self, space: Space, most: int | None) -> list[_Stage]:
        whole = len(self._rater.blocks)
        if space.obstacle:
            return [_Stage(space, min(whole, _EARLY_DEPTHS[0]), False, 1)]
        is_staged = (self.budget.parts > 1 or self.goal.service_levels) and not self._is_led(space)
        is_staged = is_staged and not self._has_intervals  # too noisy on a few runs
        depths = [depth for depth in _EARLY_DEPTHS if is_staged and 2 * depth <= whole]
        return [
            *(_Stage(space, depth, False, most) for depth in depths),
            _Stage(space, whole, True, most),
        ]

    def _is_led(self, space: Space) -> bool:
        return self.lead is not None and self.lead.winner in space.starts

    def _share_of_time(self) -> float:
        now = time.monotonic()
        share = _FIRST_COVERING if self._has_intervals and not self._confirmations else _EXPLORING
        return now + (self.deadline - now) * (share if self.budget.race else 1)

    @property
    def _has_intervals(self) -> bool:
        return any(own.minutes for own in self.goal.service_levels)

    def _explore(self, stage: _Stage, until: float) -> None:
        explorer, space = self._explorer, stage.space
        starts = [explorer.plan(space, params) for params in space.starts]
        self._explorations += 1
        self.evaluator.deadline = until
        try:
            explorer.restart(stage.depth, starts, stage.most, stage.is_close)
            sampler = self._sampler(space)
            patience = self._patience(stage, sampler)
            explorer.explore(space, sampler, patience, stage.most)
            for loosen in (self._drop_inherited, self._excuse_bad_luck):
                if explorer.best().violation and loosen(stage, starts):
                    explorer.explore(space, sampler, patience, stage.most)
        except OutOfTimeError:
            self._is_late = True
            if not explorer.trials:  # there has to be a plan to report
                self.evaluator.deadline, lattice = math.inf, Lattice(space.ranges)
                first = starts[:1] or [explorer.plan(space, lattice.params(lattice.top // 2))]
                explorer.restart(1, first, None)

    def _sampler(self, space: Space) -> BaseSampler:
        """Priced moves carry on with what they know. Any other sampler starts anew."""
        if not isinstance(self._samplers.get(id(space)), MarginalSampler):
            best, seed = self._rater.incumbent, self.seed + self._explorations
            self._samplers[id(space)] = self.choice.make(seed, space, best and best.params)
        return self._samplers[id(space)]

    def _drop_inherited(self, stage: _Stage, starts: list[Candidate]) -> bool:
        """Inherited parts may ask more than this problem's limits do. Say if there were any."""
        if is_dropped := self._rater.critical.drop_inherited():
            self._explorer.restart(stage.depth, starts, stage.most, stage.is_close)
        return is_dropped

    def _excuse_bad_luck(self, stage: _Stage, starts: list[Candidate]) -> bool:
        """Overlook a freak run, and rate the starts again. Say if that gives a way to go on."""
        explorer, unmended = self._explorer, self._rater.incumbent
        assert unmended
        if stage.is_thorough and self._rater.excuse_bad_luck([unmended]):
            explorer.restart(stage.depth, (), stage.most, stage.is_close)
        explorer.add(starts, stage.most)
        return self._rater.incumbent != unmended or not explorer.best().violation

    def _patience(self, stage: _Stage, sampler: BaseSampler) -> int:
        """A brief stage ends when each single move has failed once or, if they are drawn, twice."""
        if stage.is_thorough:
            return self.stopping.patience
        free = sum(not own.single() for own in stage.space.ranges.values())
        return min(
            self.stopping.patience, (2 if isinstance(sampler, MarginalSampler) else 4) * free + 8
        )

    def _finalists(self) -> list[Candidate]:
        """Give the incumbent and its close rivals, unless the winner so far is as good."""
        rater, best = self._rater, self._rater.incumbent
        if best is None or rater.ratings[best.key].violation or best.key in self._entered:
            return []
        winner = rater.ratings.get(self._winner.plan.key) if self._winner else None
        is_sound = winner is not None and not winner.violation
        # A winner that holds, but is short of the aim, gives way only to a finished mending.
        if (
            winner
            and (is_sound or self._is_late)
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

    def _confirm(self, plans: list[Candidate]) -> bool:
        """Confirm them, and learn from it. The answer is true if the search is over."""
        if not plans:
            return True
        self._confirmations += 1
        confirmation, entrants = self._race(plans, f"{_CONFIRM}{self._confirmations}")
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
                self._reject(own, confirmation.failures(own.evidence))
        self._rejections += favorite.finding != Finding.HOLDS
        has_long_run_limits = bool(self.goal.at_most or self.goal.service_levels)
        holds = favorite.finding == Finding.HOLDS
        if self._is_refining or (holds and (self._is_calibrated or not has_long_run_limits)):
            return True
        self._is_calibrated, self._is_refining = True, holds
        self._entered = {
            key: own
            for key, own in self._entered.items()
            if own.finding != Finding.TOO_CLOSE or is_spent
        }
        self._calibrate(favorite)
        return False

    def _race(self, plans: list[Candidate], stage: str) -> tuple[Confirmation, list[Entrant]]:
        self.evaluator.deadline = self.deadline
        confirmation = Confirmation(
            self.evaluator, self.goal, self.budget, stage, self.observer.raced
        )
        entrants = confirmation.run(plans)
        self._is_late |= confirmation.is_cut_short
        for own in entrants:
            if own.plan.key in self.refuted:
                own.finding = Finding.FAILS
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

    def _reject(self, entrant: Entrant, broken: list[Sample]) -> None:
        broken = [*self.refuted.get(entrant.plan.key, ()), *broken]
        allowed = int((1 - aim(self.goal, self.budget)) * len(entrant.evidence))
        stress = max(_STRESS * self._rejections, _SURVEYED_STRESS * bool(self._narrow))
        self._rater.reject(entrant.plan)
        self._rater.critical.learn(entrant.plan, broken, allowed, stress)

    def _defend(self, given: Candidate, stage: str = "given") -> None:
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

    def _chosen(self) -> Candidate:
        return self._winner.plan if self._winner else closest(self._explorer.trials.values())

    def _found(self, space: Space) -> Found:
        chosen, rated = self._chosen(), self._explorer.trials
        entrant = self._winner or self._entered.get(chosen.key) or Entrant(chosen)
        trials = final(rated.values(), rated[chosen.key], holds=self._winner is not None)
        params, best = next((t.plan.params, t.rating) for t in trials if t.plan.key == chosen.key)
        # optuna-dashboard shows constraints, but picks its best trial by the values alone.
        told = None if best.violation else partial(penalized, best=best)
        self.study.revise(space.ranges, trials, told=told)
        self.study.study.set_user_attr("chosen", params)
        self.study.study.set_user_attr(CRITICAL_PARTS, self._rater.critical.parts())
        stopped_by = "time_limit" if self._is_late else self._explorer.stopped_by
        simulations = self.evaluator.simulations
        return Found(params, entrant.evidence, trials, stopped_by, simulations, front(trials))
