"""Decide by confidence intervals whether a plan keeps its limits, and put the result in words.

A limit is on a metric's mean, on a service level, or on a metric in every replication (`always`).
Of the last kind, a goal's `to_prove` are those that need evidence, and the rest are presumed kept.
The module `certificate` decides how many replications are simulated for the test.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import StrEnum
from typing import NamedTuple, TypeVar

import numpy as np

from clearsim.io.spellings import minute_text
from clearsim.optimizers.problem import (
    MINUS,
    WEIGHT,
    Goal,
    Metrics,
    Outcome,
    ServiceLevel,
    Terms,
    unsigned,
)
from clearsim.optimizers.shares import Shares
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import pooled, share_interval, skewness, t_quantile

RISK = 0.05  # the chance of a false `holds` in a whole run, and also that of a false `fails`
# The kinds of limit. `CRITICAL` is a limit on every replication that is broken in one of the
# search's replications that came closest to failing.
ALWAYS, MEAN, SERVICE, OCCUPANCY = "every replication", "mean", "service level", "occupancy"
AT_LEAST, CRITICAL = "mean at least", "critical replications"
_ROUNDING = 1e-12  # A mean that passes its limit by this share does so through rounding only.
_MOST_VARIATION = 3.0  # A larger coefficient of variation comes from rare events, not from a tail.
_SPENT_RISK = 0.6  # An interval uses this share of its risk, since it is only approximate.
_WEEK_MINUTES = 7 * 24 * 60
_MOST_NAMED = 3  # One sentence names at most so many limits.
_USUAL = Terms()
_Sum = TypeVar("_Sum", Shares, Floats)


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
        service: The counts of items due and late, for each service level.
    """

    metrics: Mapping[str, Floats]
    is_exact: bool = False
    service: Mapping[str, Shares] = field(default_factory=dict)
    tallies: Mapping[str, Floats] = field(default_factory=dict)  # summed over the replications

    @classmethod
    def of(cls, outcomes: Iterable[Outcome], is_exact: bool = False) -> "Evidence":
        """Make evidence from the outcome of each replication."""
        rows, service, tallies = list[Metrics](), dict[str, Shares](), dict[str, Floats]()
        for outcome in outcomes:
            rows.append(outcome.metrics)
            service = added(service, {n: Shares.of(due) for n, due in outcome.service.items()})
            tallies = added(tallies, outcome.tallies)
        columns = {n: np.array([row[n] for row in rows], dtype=float) for n in (rows or [{}])[0]}
        return cls(columns, is_exact, service, tallies)

    def values(self, metric: str) -> Floats:
        """Give a value for each replication. For a ratio, their mean is the ratio of the totals."""
        if metric.startswith(MINUS):
            return -self.values(unsigned(metric))
        if (weights := self.metrics.get(WEIGHT + metric)) is None or len(weights) < 2:
            return self.metrics[metric]
        return np.nan_to_num(pooled(self.metrics[metric], weights))

    def __len__(self) -> int:
        return len(next(iter(self.metrics.values()), ()))

    def __add__(self, other: "Evidence") -> "Evidence":
        if not len(self) or not len(other):
            return self if len(self) else other
        shared = (name for name in self.metrics if name in other.metrics)
        joined = {n: np.concatenate((self.metrics[n], other.metrics[n])) for n in shared}
        service, tallies = added(self.service, other.service), added(self.tallies, other.tallies)
        return Evidence(joined, self.is_exact, service, tallies)


def added(first: Mapping[str, _Sum], second: Mapping[str, _Sum]) -> dict[str, _Sum]:
    """Add up the values that both mappings have. An empty first one counts as zeros."""
    if not first:
        return dict(second)
    return {name: total + second[name] for name, total in first.items() if name in second}


class LimitVerdict(NamedTuple):
    """The evidence on one limit, and a row of the table `limits`.

    Attributes:
        limit: The metric that is limited.
        kind: `mean`, `mean at least`, `every replication`, `service level` or `occupancy`.
        target: The limit's value.
        estimate: The mean; the share of replications that kept the limit; or the long-run share.
        low: The lower end of the confidence interval that the finding rests on.
        high: Its upper end.
        replications: The number of replications that the evidence rests on.
        verdict: Whether the limit holds, fails or is too close to call.
        minute: For a limit by interval, when the worst one starts, counted from the first Monday.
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

    @property
    def spec(self) -> str:
        """The format of its figures. A share has digits enough to tell it from its target."""
        if self.kind in (MEAN, AT_LEAST):
            return ".4g"
        gap = min(abs(self.estimate - self.target) or 1, 1 - self.target or 1)
        if self.kind != ALWAYS and gap < 1e-3:
            return ".2%" if gap > 1e-4 else ".3%"
        return ".1%"

    def describe(self, terms: Terms = _USUAL) -> str:
        """Give the evidence as a clause."""
        is_mean = self.kind in (MEAN, AT_LEAST)
        name = terms.label or (f"mean {self.limit}" if is_mean else self.limit)
        if self.kind == CRITICAL:
            return f"{name} is over {self.target:g} in some of the busiest runs of the search"
        if self.kind == ALWAYS:
            if not (broken := round((1 - self.estimate) * self.replications)):
                return f"it takes more {terms.runs} than {self.replications:,} to be sure"
            breach = terms.breach or f"{name} is over {self.target:g}"
            times = f" in {broken:,} of {self.replications:,} {terms.runs}"
            return breach + times if self.replications > 1 else breach
        if math.isnan(self.estimate):
            return f"no item counts toward {name}"
        figure, advice, spec = f"{self.estimate:{self.spec}}", "", self.spec
        if self.verdict == Finding.TOO_CLOSE and self.replications > 1:
            figure += f" ({self.low:{spec}} to {self.high:{spec}})"
        elif self.verdict == Finding.TOO_CLOSE:
            advice = ", but one replication gives no range, so raise replications"
        if is_mean:
            bound = "limit" if self.kind == MEAN else "lower limit"
            return f"{name} is {figure}, against a {bound} of {self.target:g}{advice}"
        where = "" if self.minute is None else f" from {interval_text(self.minute, terms)}"
        return f"{name} is {figure}{where}, against {target_text(self)}{advice}"


def target_text(limit: LimitVerdict) -> str:
    if limit.kind == OCCUPANCY:
        return f"a limit of {100 * limit.target:g}%"
    return f"a target of {100 * limit.target:g}%"


def interval_date(minute: int, terms: Terms) -> date | None:
    return terms.first_day and terms.first_day + timedelta(minutes=minute)


def interval_text(minute: int, terms: Terms) -> str:
    day = interval_date(minute, terms)
    return minute_text(minute).replace(" ", f" {day} " if day else " ")


def interval_start(at: int, minutes: int) -> int:
    """Give the minute at which the interval of this number starts. Each Monday starts one."""
    week, number = divmod(at, -(-_WEEK_MINUTES // minutes))
    return week * _WEEK_MINUTES + number * minutes


@dataclass(frozen=True)
class Verdict:
    """Whether a plan keeps its limits.

    Attributes:
        finding: The worst of the limits' findings.
        limits: The evidence on each limit.
    """

    finding: Finding
    limits: tuple[LimitVerdict, ...] = ()
    terms: Mapping[str, Terms] = field(default_factory=dict, compare=False)

    def terms_of(self, limit: LimitVerdict) -> Terms:
        return self.terms.get(limit.limit, _USUAL)

    def reasons(self) -> str:
        """Name the limits that decide a finding other than `holds`, with their evidence."""
        deciding = (it for it in self.limits if it.verdict == self.finding != Finding.HOLDS)
        named = list(dict.fromkeys(limit.describe(self.terms_of(limit)) for limit in deciding))
        if len(named) > _MOST_NAMED:
            named[_MOST_NAMED - 1 :] = [f"likewise for {len(named) - _MOST_NAMED + 1} more limits"]
        return " and ".join(named)

    def sentence(self) -> str:
        """Say the finding and its reasons to a reader."""
        if self.finding == Finding.HOLDS:
            return "It keeps its limits." if self.limits else "It has no limits to keep."
        opening = (
            "It is not feasible" if self.finding == Finding.FAILS else "It is too close to call"
        )
        return f"{opening}: {self.reasons()}." if self.reasons() else f"{opening}."


def judge(goal: Goal, evidence: Evidence, promised: bool = False) -> Verdict:
    """Judge a plan by one test on evidence whose size was fixed beforehand.

    A limit on a mean holds or fails once its confidence interval lies on one side of it. A limit
    on every replication holds once it is shown to be kept with `goal.reliability`, and fails once
    it is shown not to be, or was never kept. A plan that was given, not `promised` by a search,
    also passes such a limit here if no replication broke it; a run's verdict is stricter. A
    service level holds if, in each of its intervals, it reaches its target and its confidence
    interval lies above the target less the tolerance.
    """
    return LimitTest(goal, evidence, promised, RISK, allows_for_skew=False).verdict()


def keeps(always: Metrics, metrics: Mapping[str, float | Floats]) -> Floats:
    """Give 1 for each replication that keeps all of these limits, and 0 for the others."""
    kept = np.ones(np.shape(next(iter(metrics.values()))))
    for name, limit in always.items():
        kept = kept * (metrics[name] <= limit)
    return kept


def is_chance(goal: Goal, name: str, values: Floats) -> bool:
    """Say whether a limited mean is a probability, which needs a binomial interval."""
    sign, is_named = -1 if name.startswith(MINUS) else 1, unsigned(name) in (goal.chances or ())
    may_be = 0 < sign * goal.at_most[name] < 1 and (goal.chances is None or is_named)
    return may_be and bool(np.isin(sign * values, (0, 1)).all())


@dataclass(frozen=True)
class LimitTest:
    """One test of all of a goal's limits, with this `risk` of each kind of error.

    Finding that all limits hold needs no correction for their number. Finding that one fails does,
    so `each` limit gets an equal part of that risk (Bonferroni). `judge` explains `promised`.
    """

    goal: Goal
    evidence: Evidence
    promised: bool
    risk: float
    allows_for_skew: bool = True

    def verdict(self) -> Verdict:
        goal, service = self.goal, self.evidence.service
        tests = len(goal.always) + len(goal.at_most) + (1 if len(goal.to_prove) > 1 else 0)
        tests += sum(int(np.count_nonzero(service[it.name].items)) for it in goal.service_levels)
        each = self.risk / max(tests, 1)
        limits = [self._always(name, each) for name in goal.always]
        proved = zip(goal.always, limits, strict=True)
        # If several limits were broken, each may be kept often enough but not all at once.
        if sum(limit.estimate < 1 for name, limit in proved if name in goal.to_prove) > 1:
            limits.append(self._always(None, each))
        limits += [self._mean(name, bound, each) for name, bound in goal.at_most.items()]
        limits += [self._service(level, each) for level in goal.service_levels]
        findings = [Finding.HOLDS, *(limit.verdict for limit in limits)]
        return Verdict(max(findings, key=list(Finding).index), tuple(limits), goal.terms)

    def _errors(self, risk: float, skew: float | Floats) -> Floats:
        """Give the distance from an estimate to its one-sided bound, in standard errors."""
        count = len(self.evidence) or next(iter(self.evidence.service.values())).count
        if self.allows_for_skew:
            return standard_errors(count, risk, skew)
        return np.asarray(t_quantile(count - 1, 1 - 2 * risk))

    def _always(self, name: str | None, each: float) -> LimitVerdict:
        """Test a limit on every replication, or with no `name`, that all are kept at once."""
        goal, count = self.goal, len(self.evidence)
        limits = goal.to_prove if name is None else {name: goal.always[name]}
        terms, reliability = goal.terms_of(name or ""), max(map(goal.reliability_of, limits))
        held = int(keeps(limits, self.evidence.metrics).sum())
        low = high = share = held / count
        if not self.evidence.is_exact:
            low = share_interval(held, count, 1 - self.risk)[0]
            high = share_interval(held, count, 1 - each)[1]
        finding = _finding(
            low >= reliability or (held == count and (terms.is_presumed or not self.promised)),
            high < reliability or not held,
        )
        label, target = ("the count of broken limits", 0) if name is None else (name, limits[name])
        return LimitVerdict(terms.name or label, ALWAYS, target, share, low, high, count, finding)

    def _mean(self, name: str, limit: float, each: float) -> LimitVerdict:
        values = self.evidence.values(name)
        count, mean = len(values), float(values.mean() if np.ptp(values) else values[0])
        if self.evidence.is_exact:
            low = high = mean
        elif is_chance(self.goal, name, values):
            shift = 1 if name.startswith(MINUS) else 0  # A negated chance becomes that of a no.
            yeses = int((values + shift).sum())
            low = share_interval(yeses, count, 1 - each)[0] - shift
            high = share_interval(yeses, count, 1 - self.risk)[1] - shift
        elif count < 2:
            low, high = -math.inf, math.inf
        else:
            error, skew = float((values - mean).std(ddof=1)) / math.sqrt(count), skewness(values)
            low = mean - error * float(self._errors(each, -skew))
            # A figure that is never negative may have a long upper tail that the sample lacks.
            if mean > 0 and self.evidence.metrics[unsigned(name)].min() >= 0:
                skew = max(skew, float(tail_skew(error * math.sqrt(count) / mean)))
            high = mean + error * float(self._errors(self.risk, skew))
        threshold = limit + _ROUNDING * abs(limit)
        finding = _finding(high <= threshold, low > threshold)
        if name.startswith(MINUS):
            metric = unsigned(name)
            return LimitVerdict(metric, AT_LEAST, -limit, -mean, -high, -low, count, finding)
        return LimitVerdict(name, MEAN, limit, mean, low, high, count, finding)

    def _service(self, target: ServiceLevel, each: float) -> LimitVerdict:
        shares, terms = self.evidence.service[target.name], self.goal.terms_of(target.name)
        low = high = level = shares.level
        if not self.evidence.is_exact and shares.count < 2:
            low, high = np.where(shares.items > 0, 0.0, 1.0), np.ones_like(level)
        elif not self.evidence.is_exact:
            skew = tail_skew(shares.variation())
            low = np.maximum(level - shares.cautious_error() * self._errors(self.risk, skew), 0)
            high = np.minimum(level + shares.cautious_error() * self._errors(each, 0), 1)
        bar = target.target - _ROUNDING  # the least level that reaches the target
        is_reached = (level >= bar) & (low >= bar - terms.tolerance_at(target.target))
        is_counted = terms.may_be_empty or terms.is_occupancy or bool(shares.items.any())
        finding = _finding(is_counted and bool(is_reached.all()), bool((high < bar).any()))
        # The row shows the interval with the lowest level among those that decide the finding.
        deciding = {Finding.HOLDS: level, Finding.TOO_CLOSE: is_reached, Finding.FAILS: high >= bar}
        at = int(np.lexsort((level, shares.items == 0, deciding[finding]))[0])
        figures = [target.target, float(level[at]), float(low[at]), float(high[at])]
        if terms.is_occupancy:
            # Occupancy is 1 less the level, so the two ends of its interval change places.
            figures = [round(1 - figures[place], 12) for place in (0, 1, 3, 2)]
        elif not shares.items.any():
            figures[1:] = [math.nan] * 3
        minute = target.minutes and interval_start(at, target.minutes)
        kind, (limit, mean, lower, upper) = OCCUPANCY if terms.is_occupancy else SERVICE, figures
        count = shares.count
        return LimitVerdict(target.name, kind, limit, mean, lower, upper, count, finding, minute)


def standard_errors(count: int, risk: float, skew: float | Floats) -> Floats:
    """Give an interval's half-width in standard errors, with the Cornish-Fisher term for skew.

    A small sample tends to miss the long tail, so its skew is taken one standard error up.
    """
    level = 1 - 2 * (risk * _SPENT_RISK)
    per_skew = (2 * t_quantile(math.inf, level) ** 2 + 1) / 6 / math.sqrt(count)
    widening = np.maximum(skew + math.sqrt(6 / count), 0) * per_skew
    return np.asarray(t_quantile(count - 1, level) + widening)


def tail_skew(variation: float | Floats) -> Floats:
    """Give the skewness to assume of a positive figure with this coefficient of variation.

    Waits and late items rise steeply with the volume, so a few busy replications make most of their
    mean, and a sample that lacks those shows too little skew of its own. Twice the skewness of a
    lognormal distribution kept the error rate in a call center whose daily volume varies by 40%.
    """
    capped = np.minimum(variation, _MOST_VARIATION)
    return np.asarray(2 * (3 * capped + capped**3))


def _finding(holds: bool, fails: bool) -> Finding:
    return Finding.HOLDS if holds else Finding.FAILS if fails else Finding.TOO_CLOSE
