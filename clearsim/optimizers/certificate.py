"""The stopping rules of a verdict. At most one run in twenty wrongly calls a plan feasible.

The risk is divided beforehand among the plans that a run puts forward, and each of them is tested
on new replications. A plan's share is divided again among interim tests at fixed sample sizes. The
risk of wrongly calling a plan infeasible is as large, and is divided in the same way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.problem import Budget, Goal
from clearsim.optimizers.verdict import (
    RISK,
    Evidence,
    Finding,
    LimitTest,
    Verdict,
    is_chance,
    keeps,
)

# It simulates the replications with these numbers, or only the first few if time runs out.
Gather = Callable[[range], Evidence]

FINALISTS = (0.6, 0.25, 0.15)  # Each finalist gets this share of the risk. The first mostly passes.
_END_SHARE = 0.35  # A plan's first and last tests each get this share of its risk.
_FIRST_SIZE = 20  # Fewer replications say too little about the spread of a skewed figure.
_MOST_TESTS = 5
_FIRST_SHARE = 1 / 8  # The first test of a found plan's mean takes this share of the last's size.
# A finalist is given up after so many failures, if they are also this share of those allowed.
_HOPELESS_FAILURES, _HOPELESS_SHARE = 4, 0.7
_RACES = 4  # A verdict takes so many times the search's sample, which halves the standard error.
# It also takes enough that a plan at exactly its reliability would fail so many times. A plan that
# fails a fifth as often can then pass.
_EXPECTED_FAILURES = 20


def most_replications(goal: Goal, budget: Budget) -> int:
    """Give the sample size of a finalist's last test."""
    if goal.service_levels:
        return budget.settle
    for_reliability = round(_EXPECTED_FAILURES / (1 - goal.reliability)) if goal.to_prove else 0
    return min(max(_RACES * budget.race, for_reliability), budget.settle)


class Tested(NamedTuple):
    verdict: Verdict
    evidence: Evidence
    risk: float  # that of the last interim test


@dataclass(frozen=True)
class Certificate:
    """The test of one plan, which has this `share` of the run's risk."""

    goal: Goal
    is_found: bool  # whether a search or a solver found the plan, which is then near its limits
    share: float = 1.0

    def sequential(self, gather: Gather, most: int, least: int = _FIRST_SIZE) -> Tested:
        """Test ever more replications, until the plan holds or fails, or `most` are spent."""
        evidence = Evidence({})
        for size, risk in self._interim_tests(least, most):
            evidence += gather(range(len(evidence), size))
            verdict = LimitTest(self.goal, evidence, True, risk).verdict()
            if verdict.finding != Finding.TOO_CLOSE or len(evidence) < size:
                break
            if self.share < 1 and self._is_hopeless(evidence):
                break
        return Tested(verdict, evidence, risk)

    def extended(self, tested: Tested, evidence: Evidence) -> Tested:
        """Restate a verdict on more replications, so that it shows the reported figures.

        They can only withdraw its finding, which spends no risk.
        """
        verdict = LimitTest(self.goal, evidence, True, tested.risk).verdict()
        if verdict.finding != tested.verdict.finding:
            verdict = replace(verdict, finding=Finding.TOO_CLOSE)
        return Tested(verdict, evidence, tested.risk)

    def fewest(self, risk: float = RISK) -> int:
        """Count the replications that can show the limits on every replication to hold."""
        goal = self.goal
        return max((_in_a_row(goal.reliability_of(it), risk) for it in goal.to_prove), default=0)

    def fixed(self, evidence: Evidence, gather: Gather, most: int) -> Tested:
        """Test once, on as many replications as the user chose.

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
        return Tested(LimitTest(goal, evidence, True, risk).verdict(), evidence, risk)

    def _is_hopeless(self, evidence: Evidence) -> bool:
        """Giving up on a finalist spends no risk, and leaves the time to the next."""
        broken = np.count_nonzero(keeps(self.goal.to_prove, evidence.metrics) == 0)
        allowed = (1 - self.goal.reliability) * len(evidence)
        return bool(broken >= max(_HOPELESS_FAILURES, _HOPELESS_SHARE * allowed))

    def _interim_tests(self, least: int, most: int) -> list[tuple[int, float]]:
        """Give each test's sample size and risk. The sizes grow by a constant factor."""
        risk = RISK * self.share
        least = max(least, self.fewest(risk * _END_SHARE))
        if self.is_found and self.goal.service_levels:
            least = max(least, most >> _MOST_TESTS)
        if self.is_found and self.goal.at_most:  # A small sample may lack a mean's long tail.
            least = max(least, int(most * _FIRST_SHARE))
        count = min(int(math.log2(max(most / least, 1))) + 1, _MOST_TESTS)
        if count < 2:
            return [(max(most, 1), risk)]
        between = [(1 - 2 * _END_SHARE) / max(count - 2, 1)] * (count - 2)
        shares = [_END_SHARE, *between, 1 - _END_SHARE - sum(between)]
        sizes = [round(least * (most / least) ** (at / (count - 1))) for at in range(count)]
        return [(size, risk * share) for size, share in zip(sizes, shares, strict=True)]


def _in_a_row(chance: float, risk: float) -> int:
    """Give the shortest series of events of this chance whose probability is under the risk."""
    return math.ceil(math.log(risk) / math.log(chance))
