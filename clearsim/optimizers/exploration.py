"""Let an Optuna sampler propose plans, and screen them, until it stops improving."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import optuna

from clearsim.optimizers.evaluator import Evaluator, Plan
from clearsim.optimizers.problem import Budget, Params, Space
from clearsim.optimizers.samplers import SamplerChoice, quiet
from clearsim.optimizers.screening import Rating, Screening

_BATCH = 4  # plans proposed together; fixed, so that the number of cores changes no result
_EXPLORING = 0.6  # of a time limit; the rest is for the race


@dataclass(frozen=True)
class Stopping:
    patience: int
    max_trials: int | None = None
    seconds: float | None = None

    def halved(self) -> "Stopping":
        trials, seconds = self.max_trials, self.seconds
        return Stopping(self.patience, trials and trials // 2, seconds and seconds / 2)


class Trial(NamedTuple):
    number: int
    plan: Plan
    rating: Rating


class Observer:
    """Told of a search's progress."""

    def tried(self, trial: Trial, best: Rating, stalled: int) -> None: ...

    def raced(self, plans: int, replications: int, of: int) -> None: ...


class Explorer:
    """It must `enter` a space first. Trials and time add up over all that it enters."""

    def __init__(
        self, evaluator: Evaluator, budget: Budget, sampler: SamplerChoice, observer: Observer
    ) -> None:
        self._evaluator, self._budget, self._sampler, self._observer = (
            evaluator,
            budget,
            sampler,
            observer,
        )
        self.screening = Screening(evaluator, budget)
        self.trials: dict[str, Trial] = {}
        self.stopped_by = ""
        self._began = time.monotonic()

    def enter(self, space: Space, stopping: Stopping) -> list[Plan]:
        """Return its starts, as many as `max_trials` has room for."""
        self._space, self._stopping = space, stopping
        self._stalled = 0
        self._advised: tuple[Screening, Plan] | None = None
        return self._affordable([self._plan(params) for params in space.starts])

    def approach(self, starts: list[Plan], seed: int) -> list[Plan]:
        """Far from the best, short runs alone show the way. Return the plans to go on from."""
        screening, self.screening = (
            self.screening,
            Screening(self._evaluator, self._budget, rough=True),
        )
        self.explore(starts, self.short_patience(), seed)
        best, self.screening = self.best_first(), screening
        self.trials = {
            key: trial._replace(rating=trial.rating._replace(decided=False))
            for key, trial in self.trials.items()
        }
        return best

    @quiet()
    def explore(self, first: list[Plan], patience: int, seed: int) -> None:
        stalled = 0 if self.has_unrated(first) else self._stalled
        self._rate(first)
        self._stalled = stalled
        best = self.screening.incumbent.params if self.screening.incumbent else None
        study = optuna.create_study(
            sampler=self._sampler.make(seed % 2**32, self._space, best),
            directions=["minimize"] * (len(self._evaluator.goal.objectives) or 1),
        )
        ranges = dict(self._space.ranges)
        self._inform(study, first)
        while size := self._room(patience):
            if suggested := self._suggested():
                self._rate(suggested)
                self._inform(study, suggested)
                continue
            asked = [study.ask(ranges) for _ in range(size)]
            plans = [self._plan(trial.params) for trial in asked]
            self._rate(plans)
            for trial, plan in zip(asked, plans, strict=True):
                values, constraints = self._verdict(plan)
                for name, value in constraints.items():
                    trial.set_constraint(name, value)
                _tell(study, trial, values)

    def short_patience(self) -> int:
        free = sum(not own.single() for own in self._space.ranges.values())
        return min(self._stopping.patience, 4 * free + 8)

    def has_unrated(self, plans: list[Plan]) -> bool:
        return any(plan.key not in self.screening.ratings for plan in plans)

    def incumbent(self) -> Plan:
        assert self.screening.incumbent is not None
        return self.screening.incumbent

    def leading(self) -> Rating:
        return self.screening.ratings[self.incumbent().key]

    def best_first(self) -> list[Plan]:
        ratings = self.screening.ratings
        return [self.trials[key].plan for key in sorted(ratings, key=lambda k: ratings[k].order)]

    def is_past(self, share: float) -> bool:
        """Of the time limit."""
        limit = self._stopping.seconds
        return limit is not None and time.monotonic() - self._began > share * limit

    def _inform(self, study: optuna.Study, plans: list[Plan]) -> None:
        ranges = dict(self._space.ranges)
        for plan in {plan.key: plan for plan in plans}.values():
            values, constraints = self._verdict(plan)
            study.add_trial(
                optuna.trial.create_trial(
                    params=plan.params, distributions=ranges, values=values, constraints=constraints
                )
            )

    def _suggested(self) -> list[Plan]:
        """Give the problem's own ideas, once for each incumbent that has stopped improving."""
        incumbent = self.screening.incumbent
        if not incumbent or not self._space.suggest or self._stalled < 3 * _BATCH:
            return []
        if self._advised == (self.screening, incumbent):
            return []
        self._advised = self.screening, incumbent
        plans = map(self._plan, self._space.suggest(incumbent.params))
        return self._affordable([plan for plan in plans if plan.key not in self.screening.ratings])

    def _affordable(self, plans: list[Plan]) -> list[Plan]:
        most = self._stopping.max_trials
        return plans[: None if most is None else most - len(self.trials)]

    def _room(self, patience: int) -> int:
        """How many plans to ask for next; 0 to stop."""
        most = self._stopping.max_trials
        left = {
            "patience": patience - self._stalled,
            "max_trials": _BATCH if most is None else most - len(self.trials),
            "time_limit": 0 if self.screening.incumbent and self.is_past(_EXPLORING) else _BATCH,
        }
        self.stopped_by = min(left, key=left.__getitem__)
        return max(min(_BATCH, *left.values()), 0)

    def _rate(self, plans: Sequence[Plan]) -> None:
        before = dict(self.screening.ratings) if self._evaluator.goal.objectives else {}
        bar = self.leading().order[:2] if self.screening.incumbent else (math.inf,)
        self.screening.rate(plans)
        for plan in plans:
            rating = self.screening.ratings[plan.key]
            leads = plan == self.screening.incumbent and rating.order[:2] < bar
            widens = bool(before) and rating.decided and not rating.violation
            widens = widens and not any(old.covers(rating) for old in before.values())
            self._stalled = 0 if leads or widens else self._stalled + 1
            earlier = self.trials.get(plan.key)
            trial = (earlier or Trial(len(self.trials), plan, rating))._replace(rating=rating)
            self.trials[plan.key] = trial
            if earlier is None:
                self._observer.tried(trial, self.leading(), self._stalled)

    def _verdict(self, plan: Plan) -> tuple[list[float], dict[str, float]]:
        rating, best = self.screening.ratings[plan.key], self.leading()
        values = list(rating.objectives or [rating.objective])
        if self._sampler.heeds_constraints:
            return values, rating.constraints
        if rating.violation:
            values = [
                max(value, bar) + (0.02 * abs(bar) or 1.0) * (1 + rating.violation)
                for value, bar in zip(values, best.objectives or [best.objective], strict=True)
            ]
        return values, {}

    def _plan(self, params: Params) -> Plan:
        ordered = {name: params[name] for name in self._space.ranges}
        allowed = ordered | self._space.repair(ordered) if self._space.repair else ordered
        return Plan(self._evaluator.problem.identify(allowed), allowed)


def _tell(study: optuna.Study, trial: optuna.Trial, values: list[float]) -> None:
    try:
        study.tell(trial, values)
    except RuntimeError as error:
        # A sampler that has run through its grid calls `stop`, which works in `optimize` only.
        if "Study.stop" not in str(error):
            raise
