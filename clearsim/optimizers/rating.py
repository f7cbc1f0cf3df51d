"""Rate plans against the incumbent, on common random numbers, until the difference is clear."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.critical import CriticalSamples
from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.problem import Block, Budget, Goal, Sample
from clearsim.optimizers.scales import Rating, Scale
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import t_quantile

MOST_BLOCKS = 48  # into which the deciding replications are cut; more add only book-keeping
# Where the cost of a short run varies by more than this share, a worker who pays only in the odd
# heavy week seems useless at first sight. The last moves then get first looks of so many runs.
_UNEVEN, _CLOSE_RUNS = 0.06, 8
NEGLIGIBLE = 0.0005  # a gain of this share of the objective is not worth more simulation
# A look drops a plan that is worse with 90% confidence. That is bold, but a good move that is
# dropped by mistake comes up again beside the next incumbent.
_DROP_LEVEL = 0.8
_ROOM = (
    0.02  # of a plan that costs the same as the incumbent, the gain in slack worth a closer look
)
_FIRST_RANK = 0.7  # golden steps from here put the first two blocks near the thirds of the ranks
_FREAKS = 0.04  # of the blocks; if more break every plan, the plans are at fault


class Estimate(NamedTuple):
    means: Floats
    margins: Floats
    least: Floats  # what the blocks that were seen add up to already


class Rater:
    """The search judges all plans on one fixed sample, of which `depth` blocks are in use."""

    def __init__(
        self,
        evaluator: Evaluator,
        goal: Goal,
        budget: Budget,
        aim: float,
        inherited: Sequence[Sample] = (),
    ) -> None:
        self._evaluator, self._goal, self._budget, self._aim = evaluator, goal, budget, aim
        size = math.ceil(budget.decide / MOST_BLOCKS)
        size = max(size, budget.screen // 2 if budget.screen > 3 else 1)
        self.blocks = [
            Block(Sample("search", first, budget.parts > 1), size, is_kept=first < budget.kept)
            for first in range(0, budget.decide, size)
        ]
        self._quick_look = min(max(budget.screen // size, 2), len(self.blocks))
        self._close_look = max(
            self._quick_look, min(-(-_CLOSE_RUNS // size), len(self.blocks) // 2)
        )
        self._first_look = self._quick_look
        self.depth = len(self.blocks)
        self.incumbent: Candidate | None = None
        self.ratings: dict[str, Rating] = {}
        self._scale: Scale | None = None
        self._vectors: dict[tuple[str, int], Floats] = {}
        self.critical = CriticalSamples(evaluator, goal.always, inherited)
        self._rejected: set[str] = set()
        self._excused: set[int] = set()
        self._glances = 0

    @property
    def scale(self) -> Scale:
        assert self._scale
        return self._scale

    def needs_close_looks(self) -> bool:
        """Say whether the incumbent's cost varies too much for a first look of a few runs."""
        if not self.incumbent or self._close_look == self._quick_look or self._budget.parts == 1:
            return False
        costs = self._on([self.incumbent], range(self.depth))[0][:, 0]
        return bool(costs.std() > _UNEVEN * abs(costs.mean()))

    def restart(self, depth: int, is_close: bool = False) -> None:
        """Forget the ratings, which new blocks, offsets or critical samples have outdated."""
        self.depth, self.incumbent, self.ratings = min(depth, len(self.blocks)), None, {}
        self._first_look = self._close_look if is_close else self._quick_look

    def reject(self, plan: Candidate) -> None:
        self._rejected.add(plan.key)

    def excuse_bad_luck(self, plans: Sequence[Candidate]) -> bool:
        """Overlook the odd block on which all these plans break a limit on every replication.

        A freak week that no sensible plan survives may be far rarer than the sample makes it look.
        The confirmation will tell. The answer is true if ratings are now outdated.
        """
        if not self._goal.always or not self._budget.race:
            return False
        blocks = list(range(self.depth))
        for own in plans:
            vectors = self._on([own], blocks)[0]
            blocks = [at for at, v in zip(blocks, vectors, strict=True) if self.scale.breaks(v)]
        if not blocks or len(self._excused) + len(blocks) > math.ceil(_FREAKS * self.depth):
            return False
        self._excused.update(blocks)
        self._vectors = {key: own for key, own in self._vectors.items() if key[1] not in blocks}
        return True

    def mean_vector(self, plan: Candidate) -> Floats:
        return np.asarray(self._on([plan], range(self.depth))[0].mean(axis=0))

    def glance(self, plans: Sequence[Candidate]) -> tuple[Floats, Floats]:
        """Give the plans' objectives and violations on one new run, and one critical part."""
        self._glances += 1
        block = Block(Sample("survey", self._glances, self._budget.parts > 1))
        ratings = [
            self.scale.rating(self.scale.vector(own), decided=False, lenient_for=1)
            for (own,) in self._evaluator.evidence(plans, [block])
        ]
        costs, violations = np.array([(own.objective, own.violation) for own in ratings]).T
        return costs, violations + self.critical.spot_check(plans)

    def may_beat(self, plan: Candidate, other: Candidate) -> bool:
        """Say whether, beyond the search's sample, the plan may be better by enough to matter."""
        own, theirs = (vectors[:, 0] for vectors in self._on([plan, other], range(self.depth)))
        margin = _margins((own - theirs)[:, None])[0]
        return bool((own - theirs).mean() - margin < -NEGLIGIBLE * abs(theirs.mean()))

    def prefetch(self, plans: Sequence[Candidate], is_whole: bool = False) -> None:
        """Take the first look at several plans together, which keeps more cores busy.

        With `is_whole`, service levels are seen on every block: on a few, chance decides which of
        many intervals are missed.
        """
        typical, worst = next(self._looks(is_whole))
        self._on([plan for plan in plans if plan.key not in self.ratings], [*typical, *worst])

    def rate(self, plan: Candidate, may_lead: bool = True) -> Rating:
        """A plan that may not lead only shows a price, and gets the first look alone."""
        if plan.key not in self.ratings:
            rating = self.ratings[plan.key] = self._rated(plan, may_lead)
            best = self.incumbent and self.ratings[self.incumbent.key]
            if may_lead and rating.decided and (best is None or rating.order < best.order):
                self.incumbent = plan
        return self.ratings[plan.key]

    def _rated(self, plan: Candidate, may_lead: bool) -> Rating:
        broken = {"confirmation": float(plan.key in self._rejected)} if self._rejected else {}
        is_known = all((plan.key, at) in self._vectors for at in range(self.depth))
        for number, (typical, worst) in enumerate(self._looks(is_known)):
            estimate = self._estimate(plan, typical, worst)
            is_whole = len(typical) + len(worst) == self.depth
            is_out = not may_lead or (not is_whole and self._is_clearly_worse(estimate, broken))
            if number == 0 and self.critical and not (is_out and self._is_dearer(estimate)):
                broken["critical samples"] = self.critical.harm(plan) / self.depth
                is_out = is_out or (not is_whole and self._is_clearly_worse(estimate, broken))
            if is_out or is_whole:
                break
        return self._rating(estimate.means, broken, decided=is_whole and may_lead)

    def _looks(self, is_whole: bool) -> Iterator[tuple[list[int], list[int]]]:
        """Give the blocks of each look: typical ones, and those that cost the incumbent most.

        Where cost comes from rare bad weeks, that is where a plan's gains and losses lie. The
        typical ones are spread evenly over the rest by their cost, which halves the error.
        """
        count = self.depth if is_whole and self._goal.service_levels else self._first_look
        while self.incumbent and 2 * count <= self.depth:
            costs = self._on([self.incumbent], range(self.depth))[0][:, 0]
            if self._budget.parts > 1 and np.ptp(costs):
                order = np.argsort(-costs, kind="stable")
                rest = [rank for rank in _spread_out(self.depth) if rank >= count // 2]
                yield order[rest[:count]].tolist(), order[: count // 2].tolist()
            else:
                yield list(range(count)), []
            count *= 2
        yield list(range(self.depth)), []

    def _estimate(self, plan: Candidate, typical: list[int], worst: list[int]) -> Estimate:
        """Estimate the plan's means over all blocks, as the incumbent's plus their differences."""
        seen = self._on([plan], [*typical, *worst])[0]
        least = seen.sum(axis=0) / self.depth
        if len(seen) == self.depth:
            return Estimate(least, np.zeros_like(least), least)
        assert self.incumbent
        base = self._on([self.incumbent], range(self.depth))[0]
        gaps = seen - base[[*typical, *worst]]
        usual, rest = gaps[: len(typical)], self.depth - len(worst)
        means = (
            base.mean(axis=0)
            + (usual.mean(axis=0) * rest + gaps[len(typical) :].sum(axis=0)) / self.depth
        )
        margins = _margins(usual) * math.sqrt(1 - len(typical) / rest) * rest / self.depth
        return Estimate(
            np.where(self.scale.counts, np.maximum(means, least), means), margins, least
        )

    def _is_clearly_worse(self, estimate: Estimate, broken: dict[str, float]) -> bool:
        assert self.incumbent
        scale, best = self.scale, self.ratings[self.incumbent.key]
        hopeful = estimate.means - estimate.margins * scale.harms
        hope = self._rating(
            np.where(scale.counts, np.maximum(hopeful, estimate.least), hopeful), broken
        )
        if hope.violation or best.violation:
            return hope.violation > best.violation or (
                hope.violation == best.violation and hope.objective >= best.objective
            )
        if self._goal.objectives:
            return any(own.decided and own.covers(hope) for own in self.ratings.values())
        if hope.objective == best.objective and not estimate.margins[0]:
            return self._rating(estimate.means, broken).order[2] > best.order[2] - _ROOM
        return self._is_dearer(estimate)

    def _is_dearer(self, estimate: Estimate) -> bool:
        best = self.incumbent and self.ratings[self.incumbent.key]
        if not best or best.violation or self._goal.objectives:
            return False
        bar = best.objective - NEGLIGIBLE * abs(best.objective) * bool(estimate.margins[0])
        return bool(
            estimate.means[0] - estimate.margins[0] > bar and estimate.means[0] > best.objective
        )

    def _rating(self, means: Floats, broken: dict[str, float], decided: bool = False) -> Rating:
        runs = self.depth * self.blocks[0].size if self.depth < len(self.blocks) else 0
        rating = self.scale.rating(means, decided, lenient_for=runs)
        rating.constraints.update(broken)
        return rating

    def _on(self, plans: Sequence[Candidate], numbers: Sequence[int]) -> list[Floats]:
        """Give each plan's vectors on these blocks."""
        new = [at for at in numbers if any((plan.key, at) not in self._vectors for plan in plans)]
        found = self._evaluator.evidence(plans, [self.blocks[at] for at in new]) if new else []
        for plan, own in zip(plans, found, strict=False):
            self._scale = self._scale or Scale(self._goal, self._budget, self._aim, own[0])
            for at, evidence in zip(new, own, strict=True):
                self._vectors[plan.key, at] = self._scale.vector(evidence, at in self._excused)
        return [np.array([self._vectors[plan.key, at] for at in numbers]) for plan in plans]


@cache
def _spread_out(count: int) -> list[int]:
    """Order the numbers below `count` so that the first few, however many, lie evenly apart."""
    steps = (_FIRST_RANK + np.arange(4 * count) * (math.sqrt(5) - 1) / 2) % 1
    return list(dict.fromkeys([*(steps * count).astype(int).tolist(), *range(count)]))


def _margins(differences: Floats) -> Floats:
    count = len(differences)
    if count < 2:
        return np.zeros(differences.shape[1])
    errors = differences.std(axis=0, ddof=1) / math.sqrt(count)
    return np.asarray(
        t_quantile(count - 1, _DROP_LEVEL) * errors * (np.ptp(differences, axis=0) > 0)
    )
