"""The one judgment of whether a plan keeps its limits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from clearsim.io.spellings import minute_text
from clearsim.optimizers.problem import Goal, Metrics, Outcome, ServiceLevel
from clearsim.optimizers.shares import Shares
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import estimate, share_interval, t_quantile

CONFIDENCE = 0.95  # of each end of an interval, taken alone
TOLERANCE = (
    0.01  # of a service level: a plan that aims at its target could never prove to be over it
)
_ROUNDING = 1e-12  # a mean that passes its limit by this share does so through rounding only


class Finding(StrEnum):
    """What the evidence says of a limit: `holds`, `fails` or `too close to call`."""

    HOLDS = "holds"
    TOO_CLOSE = "too close to call"
    FAILS = "fails"


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a plan did in independent replications. Two pieces of evidence add up with `+`.

    Attributes:
        metrics: Each metric's value in every replication.
        is_exact: Whether nothing is random, so that one replication says it all.
        service: What they show of each service level.
    """

    metrics: Mapping[str, Floats]
    is_exact: bool = False
    service: Mapping[str, Shares] = field(default_factory=dict)

    @classmethod
    def of(cls, outcomes: Iterable[Outcome], is_exact: bool = False) -> "Evidence":
        """Make evidence from the outcome of each replication."""
        rows, service = list[Metrics](), dict[str, Shares]()
        for outcome in outcomes:
            rows.append(outcome.metrics)
            service = added(service, {n: Shares.of(own) for n, own in outcome.service.items()})
        columns = {n: np.array([row[n] for row in rows], dtype=float) for n in (rows or [{}])[0]}
        return cls(columns, is_exact, service)

    def __len__(self) -> int:
        return len(next(iter(self.metrics.values()), ()))

    def __add__(self, other: "Evidence") -> "Evidence":
        if not len(self) or not len(other):
            return self if len(self) else other
        shared = (name for name in self.metrics if name in other.metrics)
        joined = {name: np.append(self.metrics[name], other.metrics[name]) for name in shared}
        return Evidence(joined, self.is_exact, added(self.service, other.service))


def added(first: Mapping[str, Shares], second: Mapping[str, Shares]) -> dict[str, Shares]:
    return (
        {name: own + second[name] for name, own in first.items() if name in second}
        if first
        else dict(second)
    )


class LimitVerdict(NamedTuple):
    """The evidence on one limit, and a row of the table `limits`.

    Attributes:
        limit: The metric that is limited.
        kind: `mean`, `every replication` or `service level`.
        target: The limit's value.
        estimate: The mean; the share of replications that kept the limit; or the service level.
        low: The lower 95% confidence limit of the estimate.
        high: Its upper 95% confidence limit.
        replications: How many the evidence rests on.
        verdict: What that shows.
        minute: Of a service level by interval, the minute of the week at which the worst starts.
    """

    limit: str
    kind: str
    target: float
    estimate: float
    low: float
    high: float
    replications: int
    verdict: Finding
    minute: int | None = None

    def describe(self) -> str:
        """Give the evidence as a clause."""
        if self.kind == "mean":
            return f"mean {self.limit} is {self.estimate:.4g}, against a limit of {self.target:g}"
        if self.kind == "service level":
            where = "" if self.minute is None else f" from {minute_text(self.minute)}"
            target = f"a target of {100 * self.target:g}%"
            return f"{self.limit} is {self.estimate:.1%}{where}, against {target}"
        broken = round((1 - self.estimate) * self.replications)
        if not broken:
            return f"{self.replications:,} replications are too few to be sure of {self.limit}"
        times = f" in {broken:,} of {self.replications:,} replications" * (self.replications > 1)
        return f"{self.limit} is over {self.target:g}{times}"


@dataclass(frozen=True)
class Verdict:
    """Whether a plan keeps its limits.

    Attributes:
        finding: The worst of the limits' findings.
        limits: The evidence on each limit.
    """

    finding: Finding
    limits: tuple[LimitVerdict, ...] = ()

    def reasons(self) -> str:
        """Name the limits that decide a finding other than `holds`, with their evidence."""
        own = (limit for limit in self.limits if limit.verdict == self.finding != Finding.HOLDS)
        return " and ".join(limit.describe() for limit in own)

    def sentence(self) -> str:
        """Say the finding and its reasons to a reader."""
        if self.finding == Finding.HOLDS:
            return "It keeps its limits."
        opening = (
            "It is not feasible" if self.finding == Finding.FAILS else "It is too close to call"
        )
        return f"{opening}: {self.reasons()}." if self.reasons() else f"{opening}."


def judge(goal: Goal, evidence: Evidence, promised: bool = False) -> Verdict:
    """Judge a plan by its evidence. Searches, statuses, headlines and comparisons all use this.

    A limit on a mean holds or fails once its confidence interval lies on one side of it. A limit
    on every replication holds once it is shown to be kept with `goal.reliability`, and fails once
    it is shown not to be, or was never kept. A plan that was given, not `promised` by a search,
    also passes such a limit if no replication broke it. A service level is judged as a mean is,
    against one point under its target, in each of its intervals.
    """
    limits = [_always(name, goal, evidence, promised) for name in goal.always]
    if sum(limit.estimate < 1 for limit in limits) > 1:
        limits.append(_always(None, goal, evidence, promised))
    limits += [_mean(name, most, evidence) for name, most in goal.at_most.items()]
    limits += [_service(level, evidence) for level in goal.service_levels]
    worst = max((limit.verdict for limit in limits), key=list(Finding).index, default=Finding.HOLDS)
    return Verdict(worst, tuple(limits))


def keeps(always: Metrics, metrics: Mapping[str, float | Floats]) -> Floats:
    """Give 1 for each replication that keeps all of these limits, and 0 for the others."""
    kept = np.ones(np.shape(next(iter(metrics.values()))))
    for name, most in always.items():
        kept = kept * (metrics[name] <= most)
    return kept


def _always(name: str | None, goal: Goal, evidence: Evidence, promised: bool) -> LimitVerdict:
    """With no `name`, all the limits together: each may be broken in other replications."""
    limits = goal.always if name is None else {name: goal.always[name]}
    held, count = int(keeps(limits, evidence.metrics).sum()), len(evidence)
    share = held / count
    low, high = (share, share) if evidence.is_exact else share_interval(held, count, CONFIDENCE)
    finding = _finding(
        low >= goal.reliability or (held == count and not promised),
        high < goal.reliability or not held,
    )
    label, target = ("the count of broken limits", 0) if name is None else (name, limits[name])
    return LimitVerdict(label, "every replication", target, share, low, high, count, finding)


def _mean(name: str, most: float, evidence: Evidence) -> LimitVerdict:
    values = evidence.metrics[name]
    mean, margin = estimate(values, 2 * CONFIDENCE - 1)
    low, high = mean - margin, mean + margin
    if evidence.is_exact:
        low = high = mean
    elif 0 < most < 1 and np.isin(values, (0, 1)).all():  # a chance, which t serves badly
        low, high = share_interval(int(values.sum()), len(values), CONFIDENCE)
    elif math.isnan(margin):
        low, high = -math.inf, math.inf
    bar = most + _ROUNDING * abs(most)
    finding = _finding(high <= bar, low > bar)
    return LimitVerdict(name, "mean", most, mean, low, high, len(values), finding)


def _service(level: ServiceLevel, evidence: Evidence) -> LimitVerdict:
    """Any of many intervals may look bad by chance, so failing takes Bonferroni's wider limits."""
    shares, bar = evidence.service[level.name], level.target - TOLERANCE - _ROUNDING
    low, high, highest = service_limits(shares, evidence.is_exact)
    finding = _finding(bool((low >= bar).all()), bool((highest < bar).any()))
    at = int(
        {Finding.HOLDS: shares.level, Finding.TOO_CLOSE: low, Finding.FAILS: highest}[
            finding
        ].argmin()
    )
    figures = float(shares.level[at]), float(low[at]), float(high[at])
    minute = level.minutes and at * level.minutes
    return LimitVerdict(
        level.name, "service level", level.target, *figures, shares.count, finding, minute
    )


def service_limits(shares: Shares, is_exact: bool) -> tuple[Floats, Floats, Floats]:
    """Give each interval's lower and upper limit, and an upper one that holds for all at once."""
    level, due = shares.level, shares.sums[0]
    if is_exact:
        return level, level, level
    error = shares.doubt()
    if shares.count < 2:
        return np.where(due > 0, 0.0, 1.0), np.ones_like(level), np.ones_like(level)
    alone, together = (
        t_quantile(shares.count - 1, 1 - 2 * (1 - CONFIDENCE) / tests)
        for tests in (1, max(int(np.count_nonzero(due)), 1))
    )
    low, high, highest = (
        np.clip(level + factor * error, 0, 1) for factor in (-alone, alone, together)
    )
    return low, high, highest


def _finding(holds: bool, fails: bool) -> Finding:
    return Finding.HOLDS if holds else Finding.FAILS if fails else Finding.TOO_CLOSE
