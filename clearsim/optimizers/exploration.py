"""Let an Optuna sampler propose plans, and rate them, until it stops improving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from optuna.samplers import BaseSampler

from clearsim.optimizers.archive import NOT_ALLOWED
from clearsim.optimizers.covering import CoveringSampler
from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Params, Space
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.samplers import heeds_constraints
from clearsim.optimizers.scales import Rating
from clearsim.optimizers.study import LiveStudy, Trial, penalized, values

_BATCH = 4  # plans proposed together; fixed, so that the number of cores changes no result
_CARRIED_OVER = 12  # plans of each kind that are rated again when the sample changes


@dataclass(frozen=True)
class Stopping:
    patience: int
    max_trials: int | None = None


class Observer:
    """Is told of a search's progress."""

    def tried(self, trials: int, best: Rating, stalled: int) -> None: ...

    def raced(self, plans: int, replications: int, of: int) -> None: ...


class Explorer:
    def __init__(
        self, evaluator: Evaluator, rater: Rater, study: LiveStudy, observer: Observer
    ) -> None:
        self._evaluator, self._rater, self._study, self._observer = (
            evaluator,
            rater,
            study,
            observer,
        )
        self.trials: dict[str, Trial] = {}
        self.stopped_by = "patience"
        self._stalled = 0
        self._carried: list[Candidate] = []

    def plan(self, space: Space, params: Params) -> Candidate:
        """Give the nearest plan that is allowed."""
        ordered = {name: params[name] for name in space.ranges}
        allowed = ordered | space.repair(ordered) if space.repair else ordered
        return Candidate(self._evaluator.problem.identify(allowed), allowed)

    def best(self) -> Rating:
        assert self._rater.incumbent
        return self._rater.ratings[self._rater.incumbent.key]

    def best_first(self) -> list[Candidate]:
        """Give the plans with a current rating."""
        current = (own for own in self.trials.values() if not own.is_outdated)
        return [
            own.plan
            for own in sorted(
                current, key=lambda t: (t.plan != self._rater.incumbent, t.rating.order)
            )
        ]

    def restart(
        self, depth: int, starts: Sequence[Candidate], most: int | None, is_close: bool = False
    ) -> None:
        """Rate the best plans again, on a sample that has changed, and the starts that are new.

        Those that only just missed a limit come along, since the change may be in their favor.
        """
        # If time ran out before the last restart had rated any, its plans are still the best.
        ranked = self._carried = self.best_first() or self._carried
        bar = self.best().objective if self._rater.incumbent else math.inf
        near = [plan for plan in ranked if self.trials[plan.key].rating.objective < bar]
        kept = len(ranked) if self._rater.incumbent and self.best().objectives else _CARRIED_OVER
        self.trials = {key: own._replace(is_outdated=True) for key, own in self.trials.items()}
        self._rater.restart(depth, is_close)
        if ranked and starts:
            self._rater.excuse_bad_luck([ranked[0], *starts])
        new = [plan for plan in starts if plan.key not in self.trials]
        self.add([*ranked[:kept], *near[:_CARRIED_OVER], *new], most)

    def set_aside(self, but: Candidate) -> list[Candidate]:
        """Let the next restart carry over this plan alone, and give the best of the others."""
        others = self.best_first()[:_CARRIED_OVER]
        self.trials = {
            key: own._replace(is_outdated=key != but.key) for key, own in self.trials.items()
        }
        return others

    def add(self, plans: Sequence[Candidate], most: int | None) -> None:
        for plan in plans:
            if plan.key in self.trials or most is None or len(self.trials) < most:
                self._rate(plan)

    def explore(self, space: Space, sampler: BaseSampler, patience: int, most: int | None) -> None:
        told = values if heeds_constraints(sampler) else self._penalized
        self._study.revise(space.ranges, list(self.trials.values()), sampler, told)
        self._stalled = 0
        while size := self._room(sampler, patience, most):
            self._evaluator.check_time()
            asked = [self._study.ask() for _ in range(size)]
            plans = [self.plan(space, trial.params) for trial in asked]
            if isinstance(sampler, MarginalSampler):  # it prices plans that are not allowed, too
                wanted = [
                    Candidate(self._evaluator.problem.identify(own.params), own.params)
                    for own in asked
                ]
            else:
                wanted = plans
            is_covering = isinstance(sampler, CoveringSampler) and sampler.is_covering
            self._rater.prefetch(wanted, is_whole=is_covering)
            for trial, own, allowed in zip(asked, wanted, plans, strict=True):
                self._study.tell(
                    trial, self._rate(own) if own.key == allowed.key else self._price(own)
                )

    def _room(self, sampler: BaseSampler, patience: int, most: int | None) -> int:
        """Say how many plans to ask for next; 0 to stop."""
        left = {
            "patience": patience - self._stalled,
            "max_trials": _BATCH if most is None else most - len(self.trials),
        }
        if isinstance(sampler, MarginalSampler) and min(left.values()) > 0:
            left["running out of moves"] = sampler.ready(self._study.study)
        self.stopped_by = min(left, key=left.__getitem__)
        return max(min(_BATCH, *left.values()), 0)

    def _price(self, plan: Candidate) -> Rating:
        rating = self._rater.rate(plan, may_lead=False)
        return rating._replace(constraints=rating.constraints | {NOT_ALLOWED: 1.0})

    def _rate(self, plan: Candidate) -> Rating:
        rater = self._rater
        bar = self.best().order[:2] if rater.incumbent else (math.inf,)
        is_new = plan.key not in rater.ratings
        rating = rater.rate(plan)
        improves = is_new and self.best().order[:2] < bar
        if is_new and rating.objectives and rating.decided and not rating.violation:
            others = (own for key, own in rater.ratings.items() if key != plan.key and own.decided)
            improves = not any(own.covers(rating) for own in others)
        self._stalled = 0 if improves else self._stalled + 1
        earlier = self.trials.get(plan.key)
        first = earlier or Trial(len(self.trials), plan, rating, self._evaluator.simulations)
        self.trials[plan.key] = first._replace(rating=rating, is_outdated=False)
        self._observer.tried(len(self.trials), self.best(), self._stalled)
        return rating

    def _penalized(self, rating: Rating) -> list[float]:
        return penalized(rating, self.best())
