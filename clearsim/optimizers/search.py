"""A search: explore with an Optuna sampler, race the finalists, and learn from their failures.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

from typing import NamedTuple

from clearsim.optimizers.evaluator import Evaluator, Plan, blocks
from clearsim.optimizers.exploration import Explorer, Observer, Stopping, Trial
from clearsim.optimizers.problem import Budget, Params, Space
from clearsim.optimizers.race import NEGLIGIBLE, Race
from clearsim.optimizers.samplers import SamplerChoice

_FINALISTS = 5
_ROUNDS = 10  # in one space
_CARRIED_OVER = 80  # plans rated again after a race has raised the bar
_STRESS = 0.025  # more work in the parts that break a challenger, for each race that they have lost


class Found(NamedTuple):
    params: Params
    feasible: bool  # if not, `params` came closest
    trials: list[Trial]  # with each plan's latest rating
    stopped_by: str
    raced: int  # the replications that the winner held in
    front: list[Params]  # of a search with several objectives


class _Winner(NamedTuple):
    plan: Plan
    raced: int
    to_beat: float  # only an incumbent with a lower objective is worth another race


class Search:
    def __init__(
        self,
        evaluator: Evaluator,
        budget: Budget,
        sampler: SamplerChoice,
        observer: Observer,
        at_once: int,
    ) -> None:
        self._evaluator, self._budget, self._observer, self._at_once = (
            evaluator,
            budget,
            observer,
            at_once,
        )
        self._explorer = Explorer(evaluator, budget, sampler, observer)
        self._carried: list[Plan] = []  # what the next exploration starts from, best first
        self._winner: _Winner | None = None
        self._stress = 0.0

    def run(self, space: Space, stopping: Stopping, seed: int) -> Found:
        """The winner of the space's core is the plan to beat in the whole of it."""
        stages = [(space, stopping)]
        if space.core and stopping.halved().max_trials != 0:
            stages.insert(0, (space.core, stopping.halved()))
        for stage, (part, limits) in enumerate(stages):
            starts = self._explorer.enter(part, limits)
            if stage == 0 and self._budget.screen and self._budget.short_screen:
                self._carried = self._explorer.approach(starts, seed)[:_CARRIED_OVER]
            else:
                self._carried += starts
            self._settle(starts, limits.patience, seed, first_round=2 * stage * _ROUNDS)
        if self._winner:
            return self._found(self._winner.plan, self._winner.raced, feasible=True)
        closest = self._carried[0]
        is_feasible = not self._budget.race and not self._explorer.leading().violation
        return self._found(closest, 0, is_feasible)

    def _settle(self, starts: list[Plan], full: int, seed: int, first_round: int) -> None:
        """A race may raise the bar, so the full patience is spent only once one has been won."""
        explorer, has_won = self._explorer, False
        patience = explorer.short_patience() if self._budget.race else full
        for number in range(first_round, first_round + _ROUNDS):
            self._explore(starts, patience, seed + number)
            if patience < full and not self._is_worth_a_race() and not has_won:
                self._explore(starts, full, seed + number + _ROUNDS)
            if not self._budget.race or not self._is_worth_a_race():
                return
            last_chance = number == first_round + _ROUNDS - 1 or explorer.is_past(1.0)
            if not self._race(number, last_chance):
                patience = explorer.short_patience()
            elif patience == full or explorer.stopped_by != "patience" or last_chance:
                return
            else:
                patience, has_won = full, True

    def _explore(self, starts: list[Plan], patience: int, seed: int) -> None:
        """If it ends on an infeasible plan, the generous `starts` get another look."""
        explorer = self._explorer
        explorer.explore(self._carried, patience, seed)
        if explorer.leading().violation and explorer.has_unrated(starts):
            explorer.explore([*explorer.best_first(), *starts], patience, seed)
        self._carried = list(
            {p.key: p for p in [explorer.incumbent(), *explorer.best_first()]}.values()
        )

    def _is_worth_a_race(self) -> bool:
        leading = self._explorer.leading()
        is_better = self._winner is None or leading.objective < self._winner.to_beat
        return is_better and not leading.violation

    def _race(self, number: int, last_chance: bool) -> bool:
        """Whether a plan won. If none did, the bar is raised."""
        incumbent = self._winner.plan if self._winner else None
        race = Race(self._evaluator, self._finalists(spread=last_chance), last_chance, incumbent)

        def go_on(replications: int) -> bool:
            self._observer.raced(len(race.running), replications, self._budget.race)
            if self._explorer.is_past(1.0) and replications < self._budget.race:
                self._explorer.stopped_by = "time_limit"
                return False
            return True

        if won := race.run(blocks(f"race {number}", self._budget.race, 60), self._at_once, go_on):
            led = self._explorer.leading().objective
            raced = (
                self._winner.raced if self._winner and won == race.incumbent else race.replications
            )
            self._winner = _Winner(won, raced, led - NEGLIGIBLE * abs(led))
            return True
        ratings = self._explorer.screening.ratings
        sturdier = [plan for plan in self._carried[_CARRIED_OVER:] if ratings[plan.key].decided]
        self._carried = (
            self._carried[:_CARRIED_OVER] + sturdier * bool(incumbent) + self._incumbent()
        )
        self._learn_from(race)
        return False

    def _finalists(self, spread: bool) -> list[Plan]:
        """The best feasible plans; with no round left to mend them, some dearer ones too."""
        ratings = self._explorer.screening.ratings
        feasible = [plan for plan in self._explorer.best_first() if not ratings[plan.key].violation]
        decided = [plan for plan in feasible if ratings[plan.key].decided]
        ranks = [len(feasible) * share // 8 for share in (1, 4)] + [-1]
        chosen = decided[:2] + [feasible[r] for r in ranks] if spread else decided[:_FINALISTS]
        return list({plan.key: plan for plan in chosen + self._incumbent()}.values())

    def _incumbent(self) -> list[Plan]:
        """The last race's winner, which only a plan that beats it on new replications replaces."""
        return [self._winner.plan] if self._winner else []

    def _learn_from(self, race: Race) -> None:
        """With a winner to fall back on, a margin ends the run of challengers that just fail."""
        screening = self._explorer.screening
        self._stress += _STRESS if self._winner else 0.0
        samples = {sample: plan for plan, sample in reversed(race.failures)}
        safety_margins: dict[str, float] = {}
        for plan, name, high in race.overshoots:
            safety_margins[name] = max(
                safety_margins.get(name, 0.0), high - screening.mean(plan, name)
            )
        critical = [self._evaluator.critical_block(p, s, self._stress) for s, p in samples.items()]
        screening.learn(critical, safety_margins)

    def _found(self, plan: Plan, raced: int, feasible: bool) -> Found:
        trials, ratings = self._explorer.trials, self._explorer.screening.ratings
        rated = [(trials[key].plan, rating) for key, rating in ratings.items()]
        rated = [(p, r) for p, r in rated if r.objectives and r.decided and not r.violation]
        front = [
            candidate.params
            for index, (candidate, own) in enumerate(rated)
            if not any(
                other.covers(own) and (at < index or not own.covers(other))
                for at, (_, other) in enumerate(rated)
            )
        ]
        params = trials[plan.key].plan.params  # several may stand for one plan
        return Found(params, feasible, [*trials.values()], self._explorer.stopped_by, raced, front)
