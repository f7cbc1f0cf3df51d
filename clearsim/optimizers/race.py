"""Race the finalists on random numbers that the search has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from clearsim.optimizers.evaluator import Block, Evaluator, Plan, Score, violation
from clearsim.optimizers.problem import Sample

_FIRST_CUT = 3  # blocks before any plan is dropped for its cost
NEGLIGIBLE = 0.002  # a share of the objective


@dataclass
class Race:
    """Blocks are judged one at a time, so the outcome does not depend on how many run at once."""

    evaluator: Evaluator
    running: list[Plan]
    thorough: bool  # keep dear plans running, in case the cheaper ones fail
    incumbent: Plan | None = None  # won an earlier race, so it need not finish this one alone
    replications: int = 0
    failures: list[tuple[Plan, Sample]] = field(default_factory=list)
    overshoots: list[tuple[Plan, str, float]] = field(default_factory=list)  # a metric's high mean
    _scores: dict[str, list[Score]] = field(default_factory=dict)

    def run(
        self, course: Sequence[Block], at_once: int, go_on: Callable[[int], bool]
    ) -> Plan | None:
        """The winner; or None if all failed, or if those left cost clearly more than a failure."""
        for first in range(0, len(course), at_once):
            entrants, leg = list(self.running), course[first : first + at_once]
            results = self.evaluator.score_once(entrants, leg)
            for index, block in enumerate(leg):
                self._judge(
                    {p.key: r[index] for p, r in zip(entrants, results, strict=True)},
                    block,
                    len(course),
                )
                if not self.running:
                    return None
                if self.running == [self.incumbent]:
                    return self.incumbent
            if not go_on(self.replications) and first + at_once >= _FIRST_CUT:
                break
        self.running = [plan for plan in self.running if self._keeps_its_means(plan, sure=True)]
        return min(self.running, key=lambda plan: self._costs(plan).mean(), default=None)

    def _judge(self, scores: dict[str, Score], block: Block, length: int) -> None:
        self.replications += block.size
        for plan in self.running:
            self._scores.setdefault(plan.key, []).append(scores[plan.key])
        self.running.sort(key=lambda plan: self._costs(plan).mean())
        favorite = self.running[0]
        self.running = [plan for plan in self.running if self._holds(plan, block)]
        if self.thorough or not self.running:
            return
        best = self._costs(self.running[0])
        if best.mean() - self._costs(favorite).mean() > NEGLIGIBLE * abs(best.mean()):
            self.running = []  # mending the favorite promises more
        elif len(best) >= _FIRST_CUT and not self.evaluator.goal.at_most:
            rivals = [
                plan for plan in self.running[1:] if _may_beat(self._costs(plan), best, length)
            ]
            self.running = [self.running[0], *rivals]

    def _holds(self, plan: Plan, block: Block) -> bool:
        latest = self._scores[plan.key][-1]
        if violation(self.evaluator.breaches(latest.worst).values()):
            self.failures.append((plan, block.first._replace(number=latest.worst_at)))
            return False
        return self._keeps_its_means(plan, sure=False)

    def _keeps_its_means(self, plan: Plan, sure: bool) -> bool:
        """To win, a plan must keep each limit with 95% confidence; to run on, it just may."""
        for name, limit in self.evaluator.goal.at_most.items():
            means = np.array([score.means[name] for score in self._scores[plan.key]])
            high = means.mean() + _margin(means, 0.95)
            low = means.mean() - _margin(means, 0.995) if len(means) >= 8 else -math.inf
            if (high if sure else low) > limit + 1e-12 * abs(limit):
                self.overshoots.append((plan, name, float(high if sure else means.mean())))
                return False
        return True

    def _costs(self, plan: Plan) -> np.ndarray:
        names = self.evaluator.goal.minimize
        return np.array([sum(s.means[name] for name in names) for s in self._scores[plan.key]])


def _may_beat(costs: np.ndarray, best: np.ndarray, length: int) -> bool:
    """Whether it might yet prove better by enough to matter; that amount grows along the race."""
    matters = NEGLIGIBLE * abs(best.mean()) * min(2 * len(best) / length, 1)
    return bool((costs - best).mean() - _margin(costs - best, 0.95) < -matters)


def _margin(values: np.ndarray, level: float) -> float:
    if len(values) < 2:
        return 0.0
    return float(stdtrit(len(values) - 1, level) * values.std(ddof=1) / math.sqrt(len(values)))
