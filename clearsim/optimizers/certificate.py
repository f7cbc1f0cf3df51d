"""Every stopping rule of a verdict: at most one run in twenty calls a plan feasible that is not.

The risk is spent once. Each plan that a run puts forward gets a share that was kept for it, and
replications that nothing has seen. Each look at those gets a share of that share, at a size that
was fixed beforehand. A false `fails` has as much risk again, spent in the same way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.problem import Budget, Goal
from clearsim.optimizers.verdict import RISK, Evidence, Finding, Look, Verdict, is_chance, keeps

Gather = Callable[[range], Evidence]  # of these replications, or of the first few if time runs out

FINALISTS = (0.6, 0.25, 0.15)  # their shares of the risk; the first mostly passes
_ENDS = 0.35  # of a plan's risk, for the first look, which settles most, and for the last
_FIRST_LOOK = 20  # replications; fewer say too little about the spread of a skewed figure
_MOST_LOOKS = 5
_LEAST_PART = 8  # the first test of a found plan's mean takes at least one such part of the most
_HOPELESS = (4, 0.7)  # failures, and their share of those allowed, with which few plans would pass
_RACES = 4  # times a race's replications; that halves the doubt which the search was left with
_FAILURES_SEEN = (
    20  # by a plan on its promise, among enough to pass one that fails a fifth as often
)


def most_replications(goal: Goal, budget: Budget) -> int:
    if goal.service_levels:
        return budget.settle
    for_promise = round(_FAILURES_SEEN / (1 - goal.reliability)) * bool(goal.to_prove)
    return min(max(_RACES * budget.race, for_promise), budget.settle)


class Tested(NamedTuple):
    verdict: Verdict
    evidence: Evidence
    risk: float  # of its last look


@dataclass(frozen=True)
class Certificate:
    """The test of one plan, which has this `share` of the run's risk."""

    goal: Goal
    is_found: bool  # by a search or a solver, and so probably near its limits
    share: float = 1.0

    def sequential(self, gather: Gather, most: int, least: int = _FIRST_LOOK) -> Tested:
        """Look at ever more replications, until the plan holds or fails, or `most` are spent."""
        evidence = Evidence({})
        for size, risk in self._looks(least, most):
            evidence += gather(range(len(evidence), size))
            verdict = Look(self.goal, evidence, True, risk).verdict()
            if verdict.finding != Finding.TOO_CLOSE or len(evidence) < size:
                break
            if self.share < 1 and self._is_hopeless(evidence):
                break
        return Tested(verdict, evidence, risk)

    def extended(self, tested: Tested, evidence: Evidence) -> Tested:
        """Restate a verdict on more replications, so that it shows the reported figures.

        They can only withdraw its finding, which spends no risk.
        """
        verdict = Look(self.goal, evidence, True, tested.risk).verdict()
        if verdict.finding != tested.verdict.finding:
            verdict = replace(verdict, finding=Finding.TOO_CLOSE)
        return Tested(verdict, evidence, tested.risk)

    def fewest(self, risk: float = RISK) -> int:
        """Count the replications that can show the limits on every replication to hold."""
        goal = self.goal
        return max((_in_a_row(goal.reliability_of(it), risk) for it in goal.to_prove), default=0)

    def fixed(self, evidence: Evidence, gather: Gather, most: int) -> Tested:
        """Look once at as many replications as the user chose.

        A mean that was always 0 may be a chance, and too few zeros could never show it to hold.
        The same is true of a limit that was never broken. Waiting for enough replications, up to
        `most`, therefore spends no more risk.
        """
        goal, risk = self.goal, RISK * self.share
        unseen = [
            _in_a_row(math.ceil(most_often) - most_often, risk)
            for name, most_often in goal.at_most.items()
            if goal.chances is None
            and is_chance(goal, name, values := evidence.values(name))
            and (values == math.floor(most_often)).all()
        ]
        unseen += [self.fewest(risk)] if keeps(goal.to_prove, evidence.metrics).all() else []
        if 1 < len(evidence) < max(unseen, default=0) <= most and not evidence.is_exact:
            evidence += gather(range(len(evidence), max(unseen)))
        return Tested(Look(goal, evidence, True, risk).verdict(), evidence, risk)

    def _is_hopeless(self, evidence: Evidence) -> bool:
        """Giving up on a finalist spends no risk, and leaves the time to the next."""
        broken = np.count_nonzero(keeps(self.goal.to_prove, evidence.metrics) == 0)
        return bool(
            broken >= max(_HOPELESS[0], _HOPELESS[1] * (1 - self.goal.reliability) * len(evidence))
        )

    def _looks(self, least: int, most: int) -> list[tuple[int, float]]:
        """Give each look's size and risk. The sizes grow by a constant factor."""
        risk = RISK * self.share
        least = max(least, self.fewest(risk * _ENDS))
        if self.is_found and self.goal.service_levels:
            least = max(least, most >> _MOST_LOOKS)
        if self.is_found and self.goal.at_most:  # a small sample may lack a mean's long tail
            least = max(least, most // _LEAST_PART)
        count = min(int(math.log2(max(most / least, 1))) + 1, _MOST_LOOKS)
        if count < 2:
            return [(max(most, 1), risk)]
        between = [(1 - 2 * _ENDS) / max(count - 2, 1)] * (count - 2)
        shares = [_ENDS, *between, 1 - _ENDS - sum(between)]
        sizes = [round(least * (most / least) ** (at / (count - 1))) for at in range(count)]
        return [(size, risk * share) for size, share in zip(sizes, shares, strict=True)]


def _in_a_row(chance: float, risk: float) -> int:
    """Count the events of this chance that come in a row with at most this risk."""
    return math.ceil(math.log(risk) / math.log(chance))
