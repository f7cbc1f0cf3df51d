"""Rate plans: short runs screen them all, and long ones decide between the promising."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from clearsim._optimizers.bench import Bench, Block, Plan, Score, blocks, excess, violation
from clearsim._optimizers.problem import Effort

_LENIENCE = 0.25  # a short run may overstate a plan's excess over its limits by about this much


class Rating(NamedTuple):
    objective: float
    objectives: tuple[float, ...]  # of a Pareto search
    constraints: dict[str, float]  # at most 0 where they are met
    decided: bool  # by the long runs

    @property
    def violation(self) -> float:
        return violation(self.constraints.values())

    @property
    def order(self) -> tuple[float, float, float]:
        return self.violation, self.objective, sum(self.constraints.values())

    def covers(self, other: "Rating") -> bool:
        """Whether it is feasible, and at least as good in every objective."""
        pairs = zip(self.objectives, other.objectives, strict=True)
        return not self.violation and all(own <= theirs for own, theirs in pairs)


class Ladder:
    """All plans meet the same replications. Races add hard ones, and tighten limits on means."""

    def __init__(self, bench: Bench, effort: Effort) -> None:
        self._bench = bench
        self._screen = blocks("screen", effort.screen, 1, effort.short_screen)
        self._decide = blocks("decide", effort.decide, 2)
        self._witnesses: list[Block] = []
        self._caution: dict[str, float] = dict.fromkeys(bench.goal.at_most, 0.0)
        self._surprises: list[float] = []
        self._screened: dict[str, Rating] = {}
        self.ratings: dict[str, Rating] = {}
        self.leader: Plan | None = None

    def learn(self, witnesses: Sequence[Block], caution: dict[str, float]) -> None:
        """Raise the bar. Every rating is then void."""
        self._witnesses += [block for block in witnesses if block not in self._witnesses]
        self._caution = {n: max(old, caution.get(n, 0.0)) for n, old in self._caution.items()}
        self._screened, self.ratings, self.leader = {}, {}, None

    def mean(self, plan: Plan, metric: str) -> float:
        return statistics.fmean(s.means[metric] for s in self._bench.score([plan], self._decide)[0])

    def rate(self, plans: Sequence[Plan]) -> None:
        new = list({plan.key: plan for plan in plans if plan.key not in self.ratings}.values())
        if not self._screen:
            self._promote(new)
            return
        cheap = [block for block in self._witnesses if block.first.part is not None]
        for plan, scores in zip(new, self._bench.score(new, self._screen + cheap), strict=True):
            self._screened[plan.key] = self._rating(scores, len(self._screen), decided=False)
        for plan in sorted(new, key=lambda plan: self._screened[plan.key].order):
            if self._is_promising(self._screened[plan.key]):
                self._promote([plan])
            else:
                self.ratings[plan.key] = self._projected(self._screened[plan.key])

    def _promote(self, plans: Sequence[Plan]) -> None:
        results = self._bench.score(plans, self._decide + self._witnesses)
        for plan, scores in zip(plans, results, strict=True):
            rating = self.ratings[plan.key] = self._rating(scores, len(self._decide), decided=True)
            if self.leader and self._screen:
                foreseen = self._projected(self._screened[plan.key])
                self._surprises.append(abs(rating.objective - foreseen.objective))
            if self.leader is None or rating.order < self.ratings[self.leader.key].order:
                self.leader = plan

    def _is_promising(self, screened: Rating) -> bool:
        if self.leader is None:
            return True
        rival = self._screened[self.leader.key]
        if self.ratings[self.leader.key].violation:
            return screened.violation == 0 or screened.order[:2] < rival.order[:2]
        if screened.violation > rival.violation + _LENIENCE:
            return False
        if screened.objectives:
            decided = (key for key, rating in self.ratings.items() if rating.decided)
            feasible = (key for key in decided if not self.ratings[key].violation)
            return not any(self._screened[key].covers(screened) for key in feasible)
        return screened.objective <= rival.objective + self._margin(rival)

    def _margin(self, rival: Rating) -> float:
        """About one standard deviation of how far the long runs have differed from the short."""
        if len(self._surprises) < 5:
            return 0.005 * abs(rival.objective)
        return 1.5 * statistics.median(self._surprises[-15:])

    def _projected(self, screened: Rating) -> Rating:
        """What the long runs would show, if they differed from the short as the leader's did."""
        assert self.leader is not None
        short, long = self._screened[self.leader.key], self.ratings[self.leader.key]
        triples = zip(screened.objectives, long.objectives, short.objectives, strict=True)
        return Rating(
            screened.objective + long.objective - short.objective,
            tuple(own + after - before for own, after, before in triples),
            {
                name: value + max(long.constraints[name] - short.constraints[name], 0.0)
                for name, value in screened.constraints.items()
            },
            decided=False,
        )

    def _rating(self, scores: list[Score], fair: int, decided: bool) -> Rating:
        """Only the first `fair` scores count toward means: the witnesses were picked to be hard."""
        goal = self._bench.goal
        means = {n: statistics.fmean(s.means[n] for s in scores[:fair]) for n in scores[0].means}
        worst = {n: max(s.worst[n] for s in scores if n in s.worst) for n in goal.always}
        constraints = self._bench.breaches(worst) | {
            f"mean {name}": excess(means[name] + self._caution[name], limit)
            for name, limit in goal.at_most.items()
        }
        objectives = tuple(sum(means[name] for name in names) for names in goal.objectives)
        return Rating(sum(means[name] for name in goal.minimize), objectives, constraints, decided)
