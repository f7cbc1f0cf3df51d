"""The stopping rules of the verdict, which is the sequential test of whether a plan is feasible.

The *risk* is the 5% chance that a run wrongly calls a plan feasible. It is divided beforehand among
the *finalists* (the plans that a search puts forward), each of which gets new replications, and
again among interim tests at fixed sample sizes. The opposite error is treated in the same way.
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

# A function that simulates the replications with these numbers, or as many as time allows.
Gather = Callable[[range], Evidence]

FINALISTS = (0.6, 0.25, 0.15)  # each finalist's share of the risk; the first usually passes
_END_SHARE = 0.35  # A plan's first and last tests each get this share of its risk.
_FIRST_SIZE = 20  # Fewer replications say too little about the spread of a skewed figure.
_MOST_TESTS = 5
_FIRST_SHARE = 1 / 8  # With a limit on a mean, a finalist's first test is this share of its last.
# A finalist is given up after this many failures, if they are also this share of those allowed.
_HOPELESS_FAILURES, _HOPELESS_SHARE = 4, 0.7
_RACES = 4  # A verdict takes this many times `Budget.race`, which halves the standard error.
# A verdict is also long enough that a plan with exactly the required reliability would fail this
# many times. A plan that fails a fifth as often can then pass.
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
    """The test of one plan, which has this `share` of the run's risk.

    `goal.to_prove` has the limits that must be shown to hold in a given share of replications.
    """

    goal: Goal
    is_found: bool  # whether a search or a solver found the plan, which is then near its limits
    share: float = 1.0

    def sequential(self, gather: Gather, most: int, least: int = _FIRST_SIZE) -> Tested:
        """Test on ever more replications, from `least` to `most`, until the plan holds or fails."""
        evidence = Evidence({})
        for size, risk in self._interim_tests(least, most):
            evidence += gather(range(len(evidence), size))
            verdict = LimitTest(self.goal, evidence, promised=True, risk=risk).verdict()
            if verdict.finding != Finding.TOO_CLOSE or len(evidence) < size:
                break
            if self.share < 1 and self._is_hopeless(evidence):
                break
        return Tested(verdict, evidence, risk)

    def extended(self, tested: Tested, evidence: Evidence) -> Tested:
        """Restate a verdict on more replications, so that it shows the reported figures.

        The added replications can only change its finding to "too close", which adds no risk.
        """
        verdict = LimitTest(self.goal, evidence, promised=True, risk=tested.risk).verdict()
        if verdict.finding != tested.verdict.finding:
            verdict = replace(verdict, finding=Finding.TOO_CLOSE)
        return Tested(verdict, evidence, tested.risk)

    def fewest(self, risk: float = RISK) -> int:
        """Give the fewest replications that can confirm the limits on every replication."""
        goal = self.goal
        return max((_in_a_row(goal.reliability_of(it), risk) for it in goal.to_prove), default=0)

    def fixed(self, evidence: Evidence, gather: Gather, most: int) -> Tested:
        """Test once, on as many replications as the user chose.

        If an event with a limited probability never occurred, or a limit was never broken, the
        sample may be too small to confirm that limit. It then grows to the size needed, unless that
        is over `most`. This adds no risk, since the smaller sample could not have passed.
        """
        goal, risk = self.goal, RISK * self.share
        # A negated chance has a negative limit. With either sign, `floor(limit)` is the outcome
        # that keeps the limit, and `ceil(limit) - limit` is the least chance that it may have.
        needed = [
            _in_a_row(math.ceil(limit) - limit, risk)
            for name, limit in goal.at_most.items()
            if goal.chances is None
            and is_chance(goal, name, values := evidence.values(name))
            and (values == math.floor(limit)).all()
        ]
        needed += [self.fewest(risk)] if keeps(goal.to_prove, evidence.metrics).all() else []
        if 1 < len(evidence) < max(needed, default=0) <= most and not evidence.is_exact:
            evidence += gather(range(len(evidence), max(needed)))
        return Tested(LimitTest(goal, evidence, promised=True, risk=risk).verdict(), evidence, risk)

    def _is_hopeless(self, evidence: Evidence) -> bool:
        """Say whether a finalist fails so often that the time is better spent on the next one."""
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
    """Give the least n for which n events in a row, each of this chance, are rarer than `risk`."""
    return math.ceil(math.log(risk) / math.log(chance))
