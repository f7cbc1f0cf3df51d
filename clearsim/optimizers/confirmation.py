"""Confirm the finalists on replications that the search has not seen, and race them there."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from clearsim.optimizers.evaluator import Candidate, Evaluator, OutOfTimeError
from clearsim.optimizers.problem import Block, Budget, Goal, Sample
from clearsim.optimizers.rating import NEGLIGIBLE
from clearsim.optimizers.scales import excess
from clearsim.optimizers.verdict import CONFIDENCE, Evidence, Finding, judge, keeps
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import estimate

_ODDS = 1 / (
    1 - CONFIDENCE
)  # Ville's inequality makes these right however often they are looked at
_MANY = 150  # replications, with which a plan that fails half as often as it may can be confirmed
_LOOKS = 16  # at the evidence, at the most
_WIDTH = 4  # blocks between two looks, which may run at once
_FEWEST = 8  # replications before a mean or a difference is judged by its t interval
_FIRST_SHARE = 0.25  # of the budget, before which a service level's many intervals are not judged


def aim(goal: Goal, budget: Budget) -> float:
    """Give the reliability that a plan needs if the confirmation is to show the promised one.

    With few replications only a plan that hardly ever fails can be told from an unreliable one.
    """
    return 1 - (1 - goal.reliability) * (0.5 if budget.race >= _MANY else 0.1)


def most_replications(goal: Goal, budget: Budget) -> int:
    """Give the budget, or more where the promise needs it: enough to make up for one failure."""
    gain, loss = _log_odds(goal, budget)
    needed = math.ceil((math.log(_ODDS) - loss) / gain) + 1
    return max(budget.race, needed * bool(goal.always)) if budget.race else 1


def _log_odds(goal: Goal, budget: Budget) -> tuple[float, float]:
    """Give what a replication that holds, and one that fails, add in Wald's sequential test."""
    good, poor = aim(goal, budget), goal.reliability
    return math.log(good / poor), math.log((1 - good) / (1 - poor))


@dataclass
class Entrant:
    plan: Candidate
    evidence: Evidence = field(default_factory=lambda: Evidence({}))
    finding: Finding = Finding.TOO_CLOSE
    is_beaten: bool = False  # by a cheaper plan, whatever its finding

    def costs(self, goal: Goal) -> Floats:
        return np.asarray(sum(self.evidence.metrics[name] for name in goal.minimize))


@dataclass
class Confirmation:
    """Looks come at fixed counts, so the outcome does not depend on how many run at once."""

    evaluator: Evaluator
    goal: Goal
    budget: Budget
    stage: str
    looked: Callable[[int, int, int], None] = lambda plans, done, most: None
    is_cut_short: bool = False  # by the time limit

    def run(self, plans: Sequence[Candidate]) -> list[Entrant]:
        """Give the plans with their evidence, cheapest first. It ends when that one is settled."""
        entrants = [Entrant(plan) for plan in plans]
        most = most_replications(self.goal, self.budget)
        try:
            for blocks in self._legs(most):
                running = [e for e in entrants if e.finding != Finding.FAILS and not e.is_beaten]
                found = self.evaluator.evidence([own.plan for own in running], blocks)
                for own, pieces in zip(running, found, strict=True):
                    own.evidence = sum(pieces, own.evidence)
                    own.finding = self._finding(own.evidence, most)
                self.looked(len(running), len(running[0].evidence), most)
                if self._is_over(running, most):
                    self._learn_more(self._ranked(running)[0], most)
                    break
        except OutOfTimeError:
            self.is_cut_short = True
        shared = min(len(own.evidence) for own in entrants)
        return self._ranked(entrants) if shared else entrants

    def failures(self, evidence: Evidence) -> list[Sample]:
        """Name the replications that broke a limit on every replication, the worst first."""
        broken = np.flatnonzero(keeps(self.goal.always, evidence.metrics) == 0).tolist()

        def harm(number: int) -> float:
            limits = self.goal.always.items()
            return sum(max(excess(evidence.metrics[n][number], most), 0) for n, most in limits)

        return [Sample(self.stage, number) for number in sorted(broken, key=harm, reverse=True)]

    def _learn_more(self, entrant: Entrant, most: int) -> None:
        """A plan that fails soon has met few of the bad replications that the next must survive."""
        if entrant.finding == Finding.FAILS and self.failures(entrant.evidence):
            blocks = [own for leg in self._legs(most) for own in leg]
            new = [b for b in blocks if len(entrant.evidence) <= b.first.number < most // 2]
            pieces = self.evaluator.evidence([entrant.plan], new)[0]
            entrant.evidence = sum(pieces, entrant.evidence)

    def _legs(self, most: int) -> Iterator[list[Block]]:
        size = math.ceil(most / _LOOKS / _WIDTH)
        leg = size * _WIDTH
        for first in range(0, most, leg):
            starts = range(first, min(first + leg, most), size)
            yield [Block(Sample(self.stage, start), min(size, most - start)) for start in starts]

    def _ranked(self, entrants: list[Entrant]) -> list[Entrant]:
        longest = max(entrants, key=lambda own: len(own.evidence)).costs(self.goal)
        return sorted(
            entrants, key=lambda own: (own.costs(self.goal) - longest[: len(own.evidence)]).mean()
        )

    def _is_over(self, running: list[Entrant], most: int) -> bool:
        first, *rivals = self._ranked(running)
        alive = [own for own in (first, *rivals) if own.finding != Finding.FAILS]
        if first.finding == Finding.FAILS and not (alive and self._is_as_good(alive[0], first)):
            return True  # mending the favorite promises more than confirming a dearer plan
        for own in alive[1:]:
            own.is_beaten = not self._may_beat(own, alive[0], most)
        return alive[0].finding == Finding.HOLDS and all(own.is_beaten for own in alive[1:])

    def _is_as_good(self, own: Entrant, other: Entrant) -> bool:
        theirs = other.costs(self.goal).mean()
        return bool(own.costs(self.goal).mean() - theirs <= NEGLIGIBLE * abs(theirs))

    def _may_beat(self, own: Entrant, first: Entrant, most: int) -> bool:
        """The gain that would matter grows as the replications run out."""
        best, count = first.costs(self.goal), len(own.evidence)
        gap, margin = estimate(own.costs(self.goal) - best, 2 * CONFIDENCE - 1)
        if count < _FEWEST:
            return count < 2 or bool(margin)
        return bool(gap - margin < -2 * NEGLIGIBLE * abs(best.mean()) * count / most)

    def _finding(self, evidence: Evidence, most: int) -> Finding:
        """Rest on the one verdict, but ask more of it where it is looked at again and again."""
        goal, count = self.goal, len(evidence)
        if evidence.is_exact:
            return judge(goal, evidence, promised=True).finding
        findings = [self._reliability(evidence, most)] if goal.always else []
        if goal.at_most or goal.service_levels:
            long_run = judge(replace(goal, always={}), evidence).finding
            fewest = max(_FEWEST, _FIRST_SHARE * most)
            is_sure = long_run == Finding.FAILS and count >= _FEWEST and not goal.service_levels
            findings.append(
                long_run if count >= min(fewest, most) or is_sure else Finding.TOO_CLOSE
            )
        return max(findings, key=list(Finding).index, default=Finding.HOLDS)

    def _reliability(self, evidence: Evidence, most: int) -> Finding:
        """It fails once the odds are long against it, or too few replications are left."""
        gain, loss = _log_odds(self.goal, self.budget)
        held, count = keeps(self.goal.always, evidence.metrics).sum(), len(evidence)
        odds, bar = held * gain + (count - held) * loss, math.log(_ODDS)
        if odds >= bar:
            return Finding.HOLDS
        is_lost = odds <= -bar or odds + (most - count) * gain < bar
        return Finding.FAILS if is_lost else Finding.TOO_CLOSE
