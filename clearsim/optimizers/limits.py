"""Turn simulated runs into a search's objectives and constraints, and set its safety margins.

Each figure is a ratio of two sums over runs, so a batch of runs is an array with two rows and a
column for each figure. A run's *slack* is how far it is from breaking a limit. The search tightens
each limit by a safety margin, so that the final test (the *verdict*) is likely to confirm its plan.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from clearsim.optimizers.certificate import FINALISTS, most_replications
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import (
    MARGIN,
    ROUNDING,
    WEIGHT,
    Budget,
    Goal,
    ServiceLevel,
    signed,
    unsigned,
)
from clearsim.optimizers.verdict import RISK, Evidence, interval_start, standard_errors, tail_skew
from clearsim.sim.arrays import Flags, Floats

LEAST_GAP = -3.0  # `gap` gives no less than this, however easily a limit is kept.
# A failing run counts as 1 - this × its slack, so that plans that always fail can be ranked.
_SEVERITY = 0.2


def gap(figure: ArrayLike, limit: ArrayLike) -> Floats:
    """Give the logarithm of a figure over its limit, which is about linear in the staff."""
    relative = np.subtract(figure, limit) / np.where(limit, np.abs(limit), 1.0)
    logarithm = np.log(np.maximum(1 + relative, math.exp(LEAST_GAP)))
    return np.where(relative > ROUNDING, logarithm, np.minimum(logarithm, 0))


def ratios(sums: Floats) -> Floats:
    """Divide the first row by the second, and give 0 where that is not positive."""
    return np.asarray(np.divide(sums[0], sums[1], out=np.zeros(sums.shape[1:]), where=sums[1] > 0))


def deviations(batches: Floats) -> Floats:
    """Give each ratio's standard deviation in one batch, by the delta method."""
    mean = batches.mean(axis=0)
    return ratios(np.array([(batches[:, 0] - ratios(mean) * batches[:, 1]).std(axis=0), mean[1]]))


def interval_name(level: ServiceLevel, at: int) -> str:
    return f"{level.name}@{interval_start(at, level.minutes)}" if level.minutes else level.name


class Limits:
    """The figures' columns: the objectives' metrics, and then the limits in the order of `names`.

    Attributes:
        failing: The limits whose figure is the share of runs that break them.
        caution: A factor on the safety margins.
        corrections: By how much the sample is known to understate each limit's figure.
    """

    def __init__(
        self, goal: Goal, budget: Budget, parameters: Parameters, first: Evidence, largest: int
    ) -> None:
        """`first` is the results of any plan, and `largest` the most runs in the sample."""
        self._goal, self._budget, self.parameters = goal, budget, parameters
        self._largest, self._test_size, self.caution = largest, most_replications(goal, budget), 1.0
        sums = [goal.minimize, *goal.objectives]
        self._metrics = sorted(set().union(*sums))
        self._sums = np.array([[it.count(name) for name in self._metrics] for it in sums])
        self.columns = slice(len(self._metrics), None)
        # Where short runs make up a replication, a limit above 0 is on their mean.
        # `goal.always` has the limits on every replication, and `to_prove` those not presumed kept.
        self._averaged = {n: it for n, it in goal.to_prove.items() if budget.parts > 1 and it > 0}
        self.failing = {n: it for n, it in goal.always.items() if n not in self._averaged}
        rows = [(name, 0.0, 0.0) for name in self.failing]  # each limit's name, value and tolerance
        rows += [(name, limit, 0.0) for name, limit in self._averaged.items()]
        rows += [(f"mean {name}", limit, 0.0) for name, limit in goal.at_most.items()]
        self._first_level = len(rows)
        for level in goal.service_levels:
            tolerance = goal.terms_of(level.name).tolerance_at(level.target)
            intervals = range(len(first.service[level.name].items))
            rows += [(interval_name(level, at), 1 - level.target, tolerance) for at in intervals]
        self.names = [row[0] for row in rows]
        self._bounds, self._tolerance = np.reshape([row[1:] for row in rows], (-1, 2)).T
        self.corrections = np.zeros(len(rows))

    def bandwidth(self, batches: Sequence[Evidence]) -> float:
        """Give the scale b on which a run that nearly fails counts as exp(-slack / b) failures.

        It is half the scale of an exponential tail that is fitted to the least slacks. The near
        misses then count, in expectation, as much as the failures in that tail.
        """
        slack = np.sort(np.concatenate([*map(self.slack, batches)]))
        least = slack[(slack > 0) & np.isfinite(slack)][: self.parameters.near_failures + 1]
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
        # A service level's first rows are the items due and late. Its figure is late over due.
        levels = (batch.service[level.name].sums[1::-1] for level in self._goal.service_levels)
        return np.hstack([np.transpose(pairs), *levels])

    def objectives(self, figures: Floats) -> Floats:
        """Give the sum to minimize, and then those of a Pareto front."""
        return np.asarray(self._sums @ figures[: len(self._metrics)])

    def slack(self, batch: Evidence) -> Floats:
        """Give each run's least slack. A slack of exactly 0 says nothing, and is left out."""
        slacks = np.reshape([self._slack(batch, name) for name in self.failing], (-1, len(batch)))
        return np.asarray(np.where(slacks, slacks, math.inf).min(axis=0, initial=math.inf))

    def tightened(self, batches: Floats, size: int) -> Floats:
        """Give each limit less its safety margin, from a plan's `sums` in batches of this size.

        A margin is the verdict's half-width beyond the tolerance, plus the sampling error. For an
        averaged limit, it is the normal quantile that leaves the allowed share of failures.
        """
        if not self._budget.race:  # Nothing is random.
            return np.asarray(self._bounds)
        is_level = np.arange(len(self.names)) >= self._first_level
        spread, variation = self._spread(batches[:, :, self.columns], size, is_level)
        margins = np.maximum(self._half_width(tail_skew(variation)) * spread - self._tolerance, 0)
        count = int(np.count_nonzero(spread[len(self.failing) :]))
        margins += self._sampling_margin(count) * spread
        averaged = slice(len(self.failing), len(self.failing) + len(self._averaged))
        rates = [self._failure_rate(name) for name in self._averaged]
        margins[averaged] = -spread[averaged] * [*map(NormalDist().inv_cdf, rates)]
        least = self.parameters.least_allowance * self._bounds
        least = np.where(is_level | (self._bounds > 0), least, -np.inf)
        found = np.maximum(self._bounds - margins - self.corrections, least)
        for at, name in enumerate(self.failing):
            parts = self._budget.parts if name in self._goal.to_prove else 1
            found[at] = self._failure_rate(name) / parts
        return np.asarray(found)

    def _spread(self, sums: Floats, size: int, is_level: Flags) -> tuple[Floats, Floats]:
        """Give each figure's standard deviation and coefficient of variation in a replication."""
        mean, replications = sums.mean(axis=0), size / self._budget.parts
        spread = deviations(sums) * math.sqrt(replications)
        variation = ratios(np.array([spread, ratios(mean)]))
        # A plan that is far past a limit varies more than one at the limit would.
        spread = np.where(self._bounds > 0, np.minimum(spread, variation * self._bounds), spread)
        # The verdict adds two late items to a service level's error; see `Shares.cautious_error`.
        added = ratios(np.array([2.0 * is_level, mean[1]])) * replications
        return np.hypot(spread, added / math.sqrt(self._test_size)), variation

    def correct(self, sums: Floats, fresh: Evidence) -> None:
        """Learn the sample's bias from a plan's `sums` and new evidence on the same plan.

        The two are pooled, except that the new evidence alone counts where it is past a limit.
        """
        old, new = (ratios(it)[self.columns] for it in (sums, self.sums(fresh, 0.0)))
        runs = len(fresh) * self._budget.parts
        self._largest += runs
        weights = np.where(new > self._bounds, 1, runs / self._largest)
        self.corrections += weights * (new - old - self.corrections)
        self.caution *= self.parameters.caution

    def _failure_rate(self, name: str) -> float:
        """Give the share of replications that may break a limit, less the safety margin."""
        allowed = 1 - self._goal.reliability_of(name)
        margin = float(self._half_width(0.0)) + self._sampling_margin(1)
        least = self.parameters.least_allowance * allowed / self.caution
        return max(allowed - margin * math.sqrt(allowed * (1 - allowed)), least)

    def _half_width(self, skew: float | Floats) -> Floats:
        """Give the half-width of the verdict's last interval for a standard deviation of 1."""
        size = max(self._test_size, 2)
        # The last interim test of the first finalist has about a third of that finalist's risk.
        return standard_errors(size, RISK * FINALISTS[0] / 3, skew) / math.sqrt(size)

    def _sampling_margin(self, count: int) -> float:
        """Give the margin for the sampling errors of `count` limits, in standard deviations."""
        safety = self.parameters.safety, self.parameters.safety_of_many
        error = math.sqrt(1 / self._test_size + self._budget.parts / self._largest)
        return self.caution * float(np.interp(count, (1, 30), safety)) * error

    def _slack(self, batch: Evidence, name: str) -> Floats:
        """Give each run's slack under a limit: the scenario's own measure, if it has one."""
        if MARGIN + name in batch.metrics:
            return batch.metrics[MARGIN + name]
        slack = (self.failing[name] - batch.metrics[name]) / (abs(self.failing[name]) or 1.0)
        return np.asarray(np.sign(slack) * np.log1p(np.abs(slack)))


def _weighted(batch: Evidence, name: str) -> tuple[float, float]:
    """Give the numerator and the denominator of a metric's mean."""
    values, weights = signed(batch.metrics, name), batch.metrics.get(WEIGHT + unsigned(name))
    if weights is None:
        return values.sum(), len(values)
    return float(values @ weights), weights.sum()
