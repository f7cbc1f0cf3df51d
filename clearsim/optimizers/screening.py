"""Rate plans: short runs screen them all, and long ones decide between the promising."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from clearsim.optimizers.evaluator import Block, Evaluator, Plan, Score, blocks, excess, violation
from clearsim.optimizers.problem import Budget

_LENIENCE = 0.25  # a short run may overstate a plan's excess over its limits by about this much
_FLUKE = 0.03  # and, through one rare event, its objective by this share
_CLOSE = 0.002  # a plan that seems worse than the incumbent by this share may yet be better

_Move = tuple[tuple[str, object, object], ...]  # each parameter that changes, from and to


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


class Screening:
    """All plans meet the same replications. Failures add hard ones, and tighten limits on means."""

    def __init__(self, evaluator: Evaluator, budget: Budget, rough: bool = False) -> None:
        """A `rough` one lets the short runs decide."""
        self._evaluator = evaluator
        self._screen = blocks("screen", budget.screen, 1, budget.short_screen)
        self._decide = blocks("decide", budget.decide, 2)
        self._looks = blocks("look", 2 * budget.screen * budget.short_screen, 2, short=True)
        if rough:
            self._screen, self._decide = [], self._screen
        self._critical: list[Block] = []  # from races; every promoted plan meets them
        self._critical_parts: list[Block] = []  # small parts in which a plan failed; quick to meet
        self._safety_margins: dict[str, float] = dict.fromkeys(evaluator.goal.at_most, 0.0)
        self._biases: dict[_Move, float] = {}  # how much worse a move proved than it seemed
        self._screened: dict[str, Rating] = {}
        self._looked: dict[str, list[float]] = {}  # the objective in further short runs
        self.ratings: dict[str, Rating] = {}
        self.incumbent: Plan | None = None

    def learn(self, critical: Sequence[Block], safety_margins: dict[str, float]) -> None:
        """Add critical samples and safety margins, after which all plans must be rated again."""
        self._critical += [block for block in critical if block not in self._critical]
        self._set_critical_parts(critical)
        self._safety_margins = {
            n: max(old, safety_margins.get(n, 0.0)) for n, old in self._safety_margins.items()
        }
        self._screened, self.ratings, self.incumbent = {}, {}, None

    def mean(self, plan: Plan, metric: str) -> float:
        return statistics.fmean(
            s.means[metric] for s in self._evaluator.score([plan], self._decide)[0]
        )

    def rate(self, plans: Sequence[Plan]) -> None:
        new = list({plan.key: plan for plan in plans if plan.key not in self.ratings}.values())
        if not self._screen:
            self._promote(new)
            return
        while new:
            self._run_screen(new)
            new.sort(key=lambda plan: self._screened[plan.key].order)
            state = len(self._critical_parts), self.incumbent
            while new and (len(self._critical_parts), self.incumbent) == state:
                plan = new.pop(0)
                if self._is_promising(plan):
                    self._promote([plan])
                else:
                    self.ratings[plan.key] = self._projected(plan)

    def _run_screen(self, plans: list[Plan]) -> None:
        """Only plans close to a feasible incumbent meet the critical parts and more short runs."""
        self._note_screen(plans, self._screen)
        incumbent = self.incumbent
        if (
            incumbent is None
            or self.ratings[incumbent.key].violation
            or self._evaluator.goal.objectives
        ):
            self._note_screen(plans, self._screen + self._critical_parts)
            return
        fluke = _FLUKE * abs(self._screened[incumbent.key].objective)
        bars = [fluke if len(self._move(plan)) <= 2 else fluke / 5 for plan in plans]
        close = [p for p, bar in zip(plans, bars, strict=True) if self._differences(p)[0] <= bar]
        self._look([plan for plan in close if self._is_lawful(plan)], 1)
        self._look([plan for plan in close if min(self._differences(plan)) <= self._margin()], 2)
        hopeful = [plan for plan in plans if self._is_promising(plan)]
        self._note_screen(hopeful, self._screen + self._critical_parts)

    def _note_screen(self, plans: list[Plan], on: list[Block]) -> None:
        for plan, scores in zip(plans, self._evaluator.score(plans, on), strict=True):
            self._screened[plan.key] = self._rating(scores, len(self._screen), decided=False)

    def _look(self, plans: list[Plan], count: int) -> None:
        results = self._evaluator.score(plans, self._looks[:count])
        for plan, scores in zip(plans, results, strict=True):
            self._looked[plan.key] = [self._rating([s], 1, False).objective for s in scores]

    def _differences(self, plan: Plan) -> list[float]:
        """From the incumbent's objective, in each short run that the plan has had."""
        assert self.incumbent is not None
        own, rival = (
            [self._screened[key].objective, *self._looked.get(key, ())]
            for key in (plan.key, self.incumbent.key)
        )
        return [mine - theirs for mine, theirs in zip(own, rival, strict=False)]

    def _promote(self, plans: Sequence[Plan]) -> None:
        results = self._evaluator.score(plans, self._decide + self._critical)
        for plan, scores in zip(plans, results, strict=True):
            rating = self.ratings[plan.key] = self._rating(scores, len(self._decide), decided=True)
            if self._screen:
                self._learn_from(plan, scores)
            if self.incumbent is None or rating.order < self.ratings[self.incumbent.key].order:
                self.incumbent = plan
                self._look([plan] if self._screen else [], len(self._looks))

    def _learn_from(self, plan: Plan, scores: list[Score]) -> None:
        """How far the short runs were off, and where they missed a failure."""
        if self.incumbent:
            bias = self.ratings[plan.key].objective - self._projected(plan).objective
            self._biases[self._move(plan)] = bias
        for block, score in zip(self._decide, scores, strict=False):
            broken = violation(self._evaluator.breaches(score.worst).values())
            if broken and self._screen[0].first.short and not self._screened[plan.key].violation:
                sample = block.first._replace(number=score.worst_at)
                self._set_critical_parts([self._evaluator.critical_block(plan, sample)])

    def _set_critical_parts(self, critical: Sequence[Block]) -> None:
        parts = [block for block in critical if block.first.part is not None]
        self._critical_parts = list(dict.fromkeys([*self._critical_parts, *parts]))

    def _is_lawful(self, plan: Plan) -> bool:
        assert self.incumbent is not None
        own, rival = self._screened[plan.key], self._screened[self.incumbent.key]
        return own.violation <= rival.violation + _LENIENCE

    def _is_promising(self, plan: Plan) -> bool:
        if self.incumbent is None:
            return True
        screened, rival = self._screened[plan.key], self._screened[self.incumbent.key]
        if self.ratings[self.incumbent.key].violation:
            return screened.violation == 0 or screened.order[:2] < rival.order[:2]
        if not self._is_lawful(plan):
            return False
        if screened.objectives:
            decided = (key for key, rating in self.ratings.items() if rating.decided)
            feasible = (key for key in decided if not self.ratings[key].violation)
            return not any(self._screened[key].covers(screened) for key in feasible)
        differences = self._differences(plan)
        if not any(differences) and screened.order >= rival.order and self._looks:
            return False  # a twin of the incumbent, as far as any short run shows
        move = self._move(plan)
        if move in self._biases and self._looks:
            return statistics.median(differences) + self._biases[move] <= self._margin()
        margin = max(self._margin(), self._unseen() if len(move) == 1 else 0.0)
        return min(statistics.median(differences), statistics.fmean(differences)) <= margin

    def _move(self, plan: Plan) -> _Move:
        assert self.incumbent is not None
        pairs = ((name, old, plan.params[name]) for name, old in self.incumbent.params.items())
        return tuple(change for change in pairs if change[1] != change[2])

    def _unseen(self) -> float:
        """What rare events, which the short runs mostly lack, add to the incumbent's objective."""
        assert self.incumbent is not None
        key = self.incumbent.key
        short = statistics.median([self._screened[key].objective, *self._looked[key]])
        return min(self.ratings[key].objective - short, _FLUKE * abs(short)) * bool(self._looks)

    def _margin(self) -> float:
        """With no further looks, how far the long runs have typically differed from the screen."""
        assert self.incumbent is not None
        if len(self._biases) < 5 or self._looks:
            return _CLOSE * abs(self._screened[self.incumbent.key].objective)
        return 1.5 * statistics.median(map(abs, [*self._biases.values()][-15:]))

    def _projected(self, plan: Plan) -> Rating:
        """What the long runs would show, if they differed from the short as the incumbent's did."""
        assert self.incumbent is not None
        screened = self._screened[plan.key]
        short, long = self._screened[self.incumbent.key], self.ratings[self.incumbent.key]
        triples = zip(screened.objectives, long.objectives, short.objectives, strict=True)
        return Rating(
            long.objective + statistics.median(self._differences(plan)),
            tuple(own + after - before for own, after, before in triples),
            {
                name: value + max(long.constraints[name] - short.constraints[name], 0.0)
                for name, value in screened.constraints.items()
            },
            decided=False,
        )

    def _rating(self, scores: list[Score], fair: int, decided: bool) -> Rating:
        """Only the first `fair` scores count toward means: the critical were picked to be hard."""
        goal = self._evaluator.goal
        means = {n: statistics.fmean(s.means[n] for s in scores[:fair]) for n in scores[0].means}
        worst = {n: max(s.worst[n] for s in scores if n in s.worst) for n in goal.always}
        constraints = self._evaluator.breaches(worst) | {
            f"mean {name}": excess(means[name] + self._safety_margins[name], limit)
            for name, limit in goal.at_most.items()
        }
        objectives = tuple(sum(means[name] for name in names) for names in goal.objectives)
        return Rating(sum(means[name] for name in goal.minimize), objectives, constraints, decided)
