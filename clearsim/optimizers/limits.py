"""A goal's objectives and limits as the columns of one array, and the search's safety margins.

Every figure is a ratio of two sums over replications, so a batch of them is two rows of numbers.
The search aims inside each limit, far enough that the verdict is likely to show that it holds.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from clearsim.optimizers.certificate import FINALISTS, most_replications
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import MARGIN, WEIGHT, Budget, Goal, ServiceLevel, signed, unsigned
from clearsim.optimizers.verdict import RISK, Evidence, interval_start, standard_errors, tail_skew
from clearsim.sim.arrays import Floats

LEAST_GAP = -3.0  # a limit with more slack than this counts as having this much
# A failing replication counts 1, plus this times how far it fails. That ranks plans that all fail.
_SEVERITY = 0.2
_ROUNDING = 1e-9


def gap(figure: ArrayLike, limit: ArrayLike) -> Floats:
    """Give about the logarithm of a figure over its limit, in which staff counts about linearly."""
    relative = np.subtract(figure, limit) / np.where(limit, np.abs(limit), 1.0)
    logarithm = np.log(np.maximum(1 + relative, math.exp(LEAST_GAP)))
    return np.where(relative > _ROUNDING, logarithm, np.minimum(logarithm, 0))


def ratios(sums: Floats) -> Floats:
    return np.asarray(np.divide(sums[0], sums[1], out=np.zeros(sums.shape[1:]), where=sums[1] > 0))


def deviations(batches: Floats) -> Floats:
    """Give each ratio's standard deviation in one batch, by the delta method."""
    mean = batches.mean(axis=0)
    return ratios(np.array([(batches[:, 0] - ratios(mean) * batches[:, 1]).std(axis=0), mean[1]]))


def interval_name(level: ServiceLevel, at: int) -> str:
    return f"{level.name}@{interval_start(at, level.minutes)}" if level.minutes else level.name


class Limits:
    """The columns are the objectives' metrics, and then the limits in the order of `names`.

    Attributes:
        failing: The limits whose figure is the share of runs that break them.
        caution: A factor on the safety margins.
        corrections: By how much the sample is known to understate each limit's figure.
    """

    def __init__(
        self, goal: Goal, budget: Budget, parameters: Parameters, first: Evidence, largest: int
    ) -> None:
        """`first` is any evidence, and `largest` the most runs in the search's sample."""
        self._goal, self._budget, self._parameters = goal, budget, parameters
        self._largest, self.caution = largest, 1.0
        sums = [goal.minimize, *goal.objectives]
        self._metrics = sorted(set().union(*sums))
        self._sums = np.array([[it.count(name) for name in self._metrics] for it in sums])
        self.columns = slice(len(self._metrics), None)
        # Where short runs make up a replication, a limit above 0 is on their mean.
        self._averaged = {n: it for n, it in goal.to_prove.items() if budget.parts > 1 and it > 0}
        self.failing = {n: it for n, it in goal.always.items() if n not in self._averaged}
        rows = [(name, 0.0, 0.0) for name in self.failing]
        rows += [(name, most, 0.0) for name, most in self._averaged.items()]
        rows += [(f"mean {name}", most, 0.0) for name, most in goal.at_most.items()]
        self._first_level = len(rows)
        for level in goal.service_levels:
            tolerance = goal.terms_of(level.name).tolerance_at(level.target)
            intervals = range(len(first.service[level.name].items))
            rows += [(interval_name(level, at), 1 - level.target, tolerance) for at in intervals]
        self.names = [row[0] for row in rows]
        self._most, self._tolerance = np.reshape([row[1:] for row in rows], (-1, 2)).T
        self.corrections = np.zeros(len(rows))

    def bandwidth(self, batches: Sequence[Evidence]) -> float:
        """Give half the scale of an exponential tail that fits the least slacks of these runs."""
        slack = np.sort(np.concatenate([*map(self.slack, batches)]))
        least = slack[(slack > 0) & np.isfinite(slack)][: self._parameters.near_failures + 1]
        if not self._budget.race or not 2 <= len(least) <= len(slack) / 4:
            return 0.0
        return float((least[-1] - least[:-1]).mean() / 2)

    def sums(self, batch: Evidence, bandwidth: float) -> Floats:
        """Give each column's numerator and denominator."""
        pairs = [_weighted(batch, name) for name in self._metrics]
        for name in self.failing:
            slack = self._slack(batch, name)
            near = np.exp(-slack[slack > 0] / bandwidth).sum() if bandwidth else 0.0
            pairs.append(((1 - _SEVERITY * slack[slack < 0]).sum() + near, len(slack)))
        pairs += [_weighted(batch, name) for name in (*self._averaged, *self._goal.at_most)]
        levels = (batch.service[level.name].sums[1::-1] for level in self._goal.service_levels)
        return np.hstack([np.transpose(pairs), *levels])

    def objectives(self, figures: Floats) -> Floats:
        """Give the sum to minimize, and then those of a Pareto front."""
        return np.asarray(self._sums @ figures[: len(self._metrics)])

    def slack(self, batch: Evidence) -> Floats:
        """Say how near each run came to failing. A count of 0 does not show that."""
        slacks = np.reshape([self._slack(batch, name) for name in self.failing], (-1, len(batch)))
        return np.asarray(np.where(slacks, slacks, math.inf).min(axis=0, initial=math.inf))

    def aims(self, batches: Floats, size: int) -> Floats:
        """Give the value to aim at under each limit, from a plan's `sums` in batches of a size."""
        budget, sums = self._budget, batches[:, :, self.columns]
        if not budget.race:
            return np.asarray(self._most)
        mean, is_level = sums.mean(axis=0), np.arange(len(self.names)) >= self._first_level
        figures, judged = ratios(mean), most_replications(self._goal, budget)
        spread = deviations(sums) * math.sqrt(size / budget.parts)
        variation = ratios(np.array([spread, figures]))
        # A plan that is far past a limit varies more than one at the limit would.
        spread = np.where(self._most > 0, np.minimum(spread, variation * self._most), spread)
        unseen = 2 * size / budget.parts / np.maximum(mean[1], _ROUNDING) / math.sqrt(judged)
        spread = np.hypot(spread, unseen * is_level)  # as in `Shares.doubt`
        proof = self._proof(tail_skew(variation))
        luck = self._luck(int(np.count_nonzero(spread[len(self.failing) :])))
        margins = np.maximum(proof * spread - self._tolerance, 0) + luck * spread
        averaged = slice(len(self.failing), len(self.failing) + len(self._averaged))
        rates = [self._failure_rate(name) for name in self._averaged]
        margins[averaged] = -spread[averaged] * [*map(NormalDist().inv_cdf, rates)]
        has_floor = is_level | (self._most > 0)
        floors = np.where(has_floor, self._parameters.least_allowance * self._most, -np.inf)
        aims = np.maximum(self._most - margins - self.corrections, floors)
        for at, name in enumerate(self.failing):
            parts = budget.parts if name in self._goal.to_prove else 1
            aims[at] = self._failure_rate(name) / parts
        return np.asarray(aims)

    def correct(self, sums: Floats, fresh: Evidence) -> None:
        """Pool a plan's `sums` with fresh evidence, which alone counts where it is past a limit."""
        seen, found = (ratios(it)[self.columns] for it in (sums, self.sums(fresh, 0.0)))
        runs = len(fresh) * self._budget.parts
        self._largest += runs
        weights = np.where(found > self._most, 1, runs / self._largest)
        self.corrections += weights * (found - seen - self.corrections)
        self.caution *= self._parameters.caution

    def _failure_rate(self, name: str) -> float:
        """Give the share of replications that may break a limit on every replication."""
        allowed = 1 - self._goal.reliability_of(name)
        margin = math.sqrt(allowed * (1 - allowed)) * (float(self._proof(0.0)) + self._luck(1))
        return max(allowed - margin, self._parameters.least_allowance * allowed / self.caution)

    def _proof(self, skew: float | Floats) -> Floats:
        """Give the half-width of the verdict's last range, in a replication's deviations."""
        judged = max(most_replications(self._goal, self._budget), 2)
        return standard_errors(judged, RISK * FINALISTS[0] / 3, skew) / math.sqrt(judged)

    def _luck(self, count: int) -> float:
        """Give the margin for the sampling errors of so many limits, in the same unit."""
        safety = self._parameters.safety, self._parameters.safety_of_many
        judged = most_replications(self._goal, self._budget)
        error = math.sqrt(1 / judged + self._budget.parts / self._largest)
        return self.caution * float(np.interp(count, (1, 30), safety)) * error

    def _slack(self, batch: Evidence, name: str) -> Floats:
        """Give each run's slack under a limit: the scenario's own measure, if it has one."""
        if MARGIN + name in batch.metrics:
            return batch.metrics[MARGIN + name]
        slack = (self.failing[name] - batch.metrics[name]) / (abs(self.failing[name]) or 1.0)
        return np.asarray(np.sign(slack) * np.log1p(np.abs(slack)))


def _weighted(batch: Evidence, name: str) -> tuple[float, float]:
    values, weights = signed(batch.metrics, name), batch.metrics.get(WEIGHT + unsigned(name))
    if weights is None:
        return values.sum(), len(values)
    return float(values @ weights), weights.sum()
