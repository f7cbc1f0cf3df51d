"""A search: explore with an Optuna sampler, race the finalists, and learn from their failures.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import optuna

from clearsim._optimizers.bench import Bench, Plan, blocks
from clearsim._optimizers.ladder import Ladder, Rating
from clearsim._optimizers.problem import Effort, Params, Space
from clearsim._optimizers.race import NEGLIGIBLE, Race
from clearsim._optimizers.samplers import SamplerChoice, quiet

_BATCH = 4  # plans proposed together; fixed, so that the number of cores changes no result
_FINALISTS = 5
_ROUNDS = 10
_CARRIED_OVER = 80  # plans rated again after a race has raised the bar
_EXPLORING = 0.6  # of a time limit; the rest is for the race


@dataclass(frozen=True)
class Stopping:
    patience: int
    max_trials: int | None = None
    seconds: float | None = None


class Trial(NamedTuple):
    number: int
    plan: Plan
    rating: Rating


class Observer:
    """Told of a search's progress."""

    def tried(self, trial: Trial, best: Rating, stalled: int) -> None: ...

    def raced(self, plans: int, replications: int, of: int) -> None: ...


class Found(NamedTuple):
    params: Params
    feasible: bool  # if not, `params` came closest
    trials: list[Trial]  # with each plan's latest rating
    stopped_by: str
    raced: int  # the replications that the winner held in
    front: list[Params]  # of a search with several objectives


class Search:
    def __init__(
        self, bench: Bench, space: Space, effort: Effort, stopping: Stopping, observer: Observer
    ) -> None:
        self._bench, self._space, self._effort = bench, space, effort
        self._stopping, self._observer = stopping, observer
        self._ladder = Ladder(bench, effort)
        self._trials: dict[str, Trial] = {}
        self._began = time.monotonic()
        self._stalled = 0
        self._advised: tuple[Ladder, Plan] | None = None
        self._stopped_by = ""

    def run(self, sampler: SamplerChoice, seed: int, at_once: int) -> Found:
        """A race may raise the bar, so the full patience is spent only once one has been won."""
        carried = starts = [self._plan(p) for p in self._space.starts][: self._stopping.max_trials]
        if self._effort.screen and self._effort.short_screen:
            carried = self._approach(carried, sampler, seed)[:_CARRIED_OVER]
        full = self._stopping.patience
        patience = self._short_patience() if self._effort.race else full
        winner: tuple[Plan, int] | None = None  # and the replications that it held in
        to_beat = math.inf
        for number in range(_ROUNDS):
            self._explore(carried, patience, sampler, seed + number)
            if self._leading().violation and self._has_unrated(starts):
                self._explore([*self._best_first(), *starts], patience, sampler, seed + number)
            if self._leading().violation and patience < full:
                self._explore(self._best_first(), full, sampler, seed + _ROUNDS + number)
            closest = self._leader()
            if winner and (self._leading().violation or self._leading().objective >= to_beat):
                break
            last_chance = number == _ROUNDS - 1 or self._is_past(1.0)
            finalists = self._finalists(spread=last_chance)
            if not finalists or not self._effort.race:
                break
            race = Race(self._bench, finalists, thorough=last_chance)
            course = blocks(f"race {number}", self._effort.race, 60)
            if won := race.run(course, at_once, self._reporter(race)):
                winner, led = (won, race.replications), self._leading().objective
                to_beat = led - NEGLIGIBLE * abs(led)
                if patience == full or self._stopped_by != "patience" or last_chance:
                    break
                carried, patience = self._best_first(), full
            else:
                carried = self._best_first()[:_CARRIED_OVER] + ([winner[0]] if winner else [])
                patience = self._short_patience()
                self._learn_from(race)
        if winner:
            return self._found(*winner)
        return self._found(closest, 0, feasible=bool(finalists) and not self._effort.race)

    def _approach(self, starts: list[Plan], sampler: SamplerChoice, seed: int) -> list[Plan]:
        """Far from the best, short runs alone show the way. Return the plans to go on from."""
        ladder, self._ladder = self._ladder, Ladder(self._bench, self._effort, rough=True)
        self._explore(starts, self._short_patience(), sampler, seed)
        best, self._ladder = self._best_first(), ladder
        self._trials = {
            key: trial._replace(rating=trial.rating._replace(decided=False))
            for key, trial in self._trials.items()
        }
        return best

    def _has_unrated(self, plans: list[Plan]) -> bool:
        return any(plan.key not in self._ladder.ratings for plan in plans)

    def _short_patience(self) -> int:
        return min(self._stopping.patience, 4 * len(self._space.ranges) + 8)

    @quiet()
    def _explore(self, first: list[Plan], patience: int, sampler: SamplerChoice, seed: int) -> None:
        stalled = 0 if self._has_unrated(first) else self._stalled
        self._rate(first)
        self._stalled = stalled
        best = self._ladder.leader.params if self._ladder.leader else None
        study = optuna.create_study(
            sampler=sampler.make(seed % 2**32, self._space, best),
            directions=["minimize"] * (len(self._bench.goal.objectives) or 1),
        )
        ranges = dict(self._space.ranges)
        self._inform(study, first, sampler)
        while size := self._room(patience):
            if suggested := self._suggested():
                self._rate(suggested)
                self._inform(study, suggested, sampler)
                continue
            asked = [study.ask(ranges) for _ in range(size)]
            plans = [self._plan(trial.params) for trial in asked]
            self._rate(plans)
            for trial, plan in zip(asked, plans, strict=True):
                values, constraints = self._verdict(plan, sampler)
                for name, value in constraints.items():
                    trial.set_constraint(name, value)
                _tell(study, trial, values)

    def _inform(self, study: optuna.Study, plans: list[Plan], sampler: SamplerChoice) -> None:
        ranges = dict(self._space.ranges)
        for plan in {plan.key: plan for plan in plans}.values():
            values, constraints = self._verdict(plan, sampler)
            study.add_trial(
                optuna.trial.create_trial(
                    params=plan.params, distributions=ranges, values=values, constraints=constraints
                )
            )

    def _suggested(self) -> list[Plan]:
        """The problem's own ideas, once for each leader that the sampler does not soon improve."""
        leader, most = self._ladder.leader, self._stopping.max_trials
        if not leader or not self._space.suggest or self._stalled < 3 * _BATCH:
            return []
        if self._advised == (self._ladder, leader):
            return []
        self._advised = self._ladder, leader
        plans = map(self._plan, self._space.suggest(leader.params))
        new = [plan for plan in plans if plan.key not in self._ladder.ratings]
        return new[: None if most is None else most - len(self._trials)]

    def _room(self, patience: int) -> int:
        """How many plans to ask for next; 0 to stop."""
        most = self._stopping.max_trials
        left = {
            "patience": patience - self._stalled,
            "max_trials": _BATCH if most is None else most - len(self._trials),
            "time_limit": 0 if self._ladder.leader and self._is_past(_EXPLORING) else _BATCH,
        }
        self._stopped_by = min(left, key=left.__getitem__)
        return max(min(_BATCH, *left.values()), 0)

    def _rate(self, plans: Sequence[Plan]) -> None:
        before = dict(self._ladder.ratings) if self._bench.goal.objectives else {}
        bar = self._leading().order[:2] if self._ladder.leader else (math.inf,)
        self._ladder.rate(plans)
        for plan in plans:
            rating = self._ladder.ratings[plan.key]
            leads = plan == self._ladder.leader and rating.order[:2] < bar
            widens = bool(before) and rating.decided and not rating.violation
            widens = widens and not any(old.covers(rating) for old in before.values())
            self._stalled = 0 if leads or widens else self._stalled + 1
            earlier = self._trials.get(plan.key)
            trial = (earlier or Trial(len(self._trials), plan, rating))._replace(rating=rating)
            self._trials[plan.key] = trial
            if earlier is None:
                self._observer.tried(trial, self._leading(), self._stalled)

    def _verdict(self, plan: Plan, sampler: SamplerChoice) -> tuple[list[float], dict[str, float]]:
        rating, best = self._ladder.ratings[plan.key], self._leading()
        values = list(rating.objectives or [rating.objective])
        if rating.violation and not sampler.heeds_constraints:
            values = [
                max(value, bar) + (0.02 * abs(bar) or 1.0) * (1 + rating.violation)
                for value, bar in zip(values, best.objectives or [best.objective], strict=True)
            ]
        return values, rating.constraints if sampler.heeds_constraints else {}

    def _finalists(self, spread: bool) -> list[Plan]:
        """The best feasible plans; with no round left to mend them, some dearer ones too."""
        ratings = self._ladder.ratings
        feasible = [plan for plan in self._best_first() if not ratings[plan.key].violation]
        decided = [plan for plan in feasible if ratings[plan.key].decided]
        if not spread or not decided:
            return decided[:_FINALISTS]
        ranks = [len(feasible) * share // 8 for share in (1, 4)] + [-1]
        return list({p.key: p for p in decided[:2] + [feasible[rank] for rank in ranks]}.values())

    def _learn_from(self, race: Race) -> None:
        samples = {sample: plan for plan, sample in reversed(race.failures)}
        caution: dict[str, float] = {}
        for plan, name, high in race.overshoots:
            caution[name] = max(caution.get(name, 0.0), high - self._ladder.mean(plan, name))
        self._ladder.learn([self._bench.witness(p, s) for s, p in samples.items()], caution)

    def _reporter(self, race: Race) -> Callable[[int], bool]:
        def go_on(replications: int) -> bool:
            self._observer.raced(len(race.running), replications, self._effort.race)
            if self._is_past(1.0) and replications < self._effort.race:
                self._stopped_by = "time_limit"
                return False
            return True

        return go_on

    def _found(self, plan: Plan, raced: int, feasible: bool = True) -> Found:
        rated = [(self._trials[key].plan, r) for key, r in self._ladder.ratings.items()]
        rated = [(p, r) for p, r in rated if r.objectives and r.decided and not r.violation]
        front = [
            candidate.params
            for index, (candidate, own) in enumerate(rated)
            if not any(
                other.covers(own) and (at < index or not own.covers(other))
                for at, (_, other) in enumerate(rated)
            )
        ]
        params = self._trials[plan.key].plan.params  # several may stand for one plan
        return Found(params, feasible, list(self._trials.values()), self._stopped_by, raced, front)

    def _plan(self, params: Params) -> Plan:
        ordered = {name: params[name] for name in self._space.ranges}
        allowed = ordered | self._space.repair(ordered) if self._space.repair else ordered
        return Plan(self._bench.problem.identify(allowed), allowed)

    def _leader(self) -> Plan:
        assert self._ladder.leader is not None
        return self._ladder.leader

    def _leading(self) -> Rating:
        return self._ladder.ratings[self._leader().key]

    def _best_first(self) -> list[Plan]:
        ratings = self._ladder.ratings
        return [self._trials[key].plan for key in sorted(ratings, key=lambda k: ratings[k].order)]

    def _is_past(self, share: float) -> bool:
        limit = self._stopping.seconds
        return limit is not None and time.monotonic() - self._began > share * limit


def _tell(study: optuna.Study, trial: optuna.Trial, values: list[float]) -> None:
    try:
        study.tell(trial, values)
    except RuntimeError as error:
        # A sampler that has run through its grid calls `stop`, which works in `optimize` only.
        if "Study.stop" not in str(error):
            raise
