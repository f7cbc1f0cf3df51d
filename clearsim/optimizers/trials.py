"""The plans that a search has tried, and the Optuna study of each stage, which a sampler sees."""

from collections.abc import Callable, Mapping, Sequence

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.journal import Journal, Trial, values
from clearsim.optimizers.rating import Rater, Rating
from clearsim.optimizers.samplers import heeds_constraints

_CARRIED_OVER = 4  # of the best plans, and as many near misses, from one stage into the next
_FAR = 1.0  # of the best objective: a plan that is dearer by more is no rival on any sample
_AS_CLOSE = 1.15  # with no feasible plan, one whose violation is within this factor is as close
_PENALTY = 0.02  # of the best objective, by which a sampler that ignores constraints sees a breach


class Trials:
    def __init__(
        self, rater: Rater, journal: Journal, ranges: Mapping[str, BaseDistribution],
        observe: Callable[[int, Rating, int], None],
    ) -> None:  # fmt: skip
        self._rater, self._journal, self._ranges, self._observe = rater, journal, ranges, observe
        self.by_key: dict[str, Trial] = {}
        self.stalled = 0  # proposals since one brought an improvement

    def __len__(self) -> int:
        return len(self.by_key)

    def rate(self, plan: Candidate) -> Rating:
        rater, before = self._rater, self._rater.best
        is_new, rating = plan.key not in rater.ratings, rater.rate(plan)
        improves = not before or rating.order[:2] < rater.ratings[before.key].order[:2]
        if is_new and rating.objectives and rating.decided and not rating.violation:
            others = (it for key, it in rater.ratings.items() if key != plan.key and it.decided)
            improves = not any(other.covers(rating) for other in others)
        self.stalled = 0 if improves and rating.decided else self.stalled + 1
        if not before:  # the first on a new sample
            self.by_key = {key: it._replace(is_outdated=True) for key, it in self.by_key.items()}
        if is_new:
            first = self.by_key.get(
                plan.key, Trial(len(self), plan, rating, rater.evaluator.simulations)
            )
            self.by_key[plan.key] = first._replace(rating=rating, is_outdated=False)
            self._journal.note(self.by_key[plan.key], rater.size, self._ranges)
        assert rater.best
        self._observe(len(self), rater.ratings[rater.best.key], self.stalled)
        return rating

    def current(self) -> list[Trial]:
        """Give those of the latest stage, the best first."""
        rated = (trial for trial in self.by_key.values() if not trial.is_outdated)
        return sorted(rated, key=lambda trial: (not trial.rating.decided, trial.rating.order))

    def leader(self) -> Trial:
        """Of the plans that come about as close to feasible as any, give the cheapest."""
        decided = [trial for trial in self.current() if trial.rating.decided]
        bar = _AS_CLOSE * decided[0].rating.violation
        return min(
            (it for it in decided if it.rating.violation <= bar), key=lambda it: it.rating.order[1:]
        )

    def elite(self) -> list[Candidate]:
        """Give the best plans, and the cheaper ones that missed a limit by least."""
        if not (ranked := self.current()):
            return []
        near = [it for it in ranked if it.rating.objective < ranked[0].rating.objective]
        near.sort(key=lambda trial: trial.rating.violation)
        dearest = ranked[0].rating.objective + _FAR * abs(ranked[0].rating.objective)
        best = [it for it in ranked[:_CARRIED_OVER] if it.rating.objective <= dearest]
        return [it.plan for it in (*best, *near[:_CARRIED_OVER], *self.front())]

    def front(self) -> list[Trial]:
        sound = [
            it
            for it in self.current()
            if it.rating.objectives and it.rating.decided and not it.rating.violation
        ]
        return [
            trial
            for at, trial in enumerate(sound)
            if not any(
                other.rating.covers(trial.rating)
                and (on < at or not trial.rating.covers(other.rating))
                for on, other in enumerate(sound)
            )
        ]

    def study(self, sampler: BaseSampler, ranges: Mapping[str, BaseDistribution]) -> optuna.Study:
        """Make a study of the present stage's trials that lie in these ranges."""
        directions = [optuna.study.StudyDirection.MINIMIZE] * max(
            len(self._rater.goal.objectives), 1
        )
        study = optuna.create_study(sampler=sampler, directions=directions)
        for _, plan, rating, *_ in sorted(self.current(), key=lambda trial: trial.number):
            try:
                known = optuna.trial.create_trial(
                    params=plan.params,
                    distributions=dict(ranges),
                    values=self._told(sampler, rating),
                    constraints=rating.constraints,
                )
            except ValueError:
                continue
            study.add_trial(known)
        return study

    def tell(self, study: optuna.Study, trial: optuna.Trial, rating: Rating) -> None:
        for name, value in rating.constraints.items():
            trial.set_constraint(name, value)
        try:
            study.tell(trial, self._told(study.sampler, rating))
        except RuntimeError as error:
            # A sampler that has run through its grid calls `stop`, which works in `optimize` only.
            if "Study.stop" not in str(error):
                raise

    def close(self, chosen: Candidate, holds: bool) -> list[Trial]:
        """Outdate the plans that looked as good as the chosen one, and lost on better evidence.

        A plan that was shown to hold meets its constraints, whatever room the search aimed at.
        """
        rating = self.by_key[chosen.key].rating
        if holds:
            rating = rating._replace(
                constraints={n: min(it, 0.0) for n, it in rating.constraints.items()}
            )
        trials = [
            trial._replace(rating=rating._replace(decided=True), is_outdated=False)
            if key == chosen.key
            else trial._replace(
                is_outdated=trial.is_outdated
                or (not rating.objectives and trial.rating.order[:2] <= rating.order[:2])
            )
            for key, trial in self.by_key.items()
        ]
        self._journal.close(trials, chosen.params)
        return trials

    def _told(self, sampler: BaseSampler, rating: Rating) -> Sequence[float]:
        if not rating.violation or heeds_constraints(sampler):
            return values(rating)
        assert self._rater.best
        bars = values(self._rater.ratings[self._rater.best.key])
        return [
            max(value, bar) + (_PENALTY * abs(bar) or 1.0) * (1 + rating.violation)
            for value, bar in zip(values(rating), bars, strict=True)
        ]
