"""Finds the limits that a neighbor (the chosen plan with one small change) would break.

A neighbor's figure is estimated as the chosen plan's plus their paired difference on common random
numbers, which is far more precise than its few replications alone. It breaks a limit only if that
estimate is past the target, and the difference is statistically significant. A limit that applies
to every replication is instead broken if the neighbor keeps it less often than the plan does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearsim.optimizers.problem import Goal, ServiceLevel
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import (
    ALWAYS,
    AT_LEAST,
    CRITICAL,
    MEAN,
    OCCUPANCY,
    RISK,
    Evidence,
    Finding,
    LimitTest,
    LimitVerdict,
    Verdict,
    interval_start,
    keeps,
)
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import t_quantile


def paired_verdict(
    goal: Goal, overall: Evidence, of_plan: Sequence[Evidence], of_neighbor: Sequence[Evidence]
) -> Verdict:
    """Return the neighbor's verdict, with only the limits that its change is seen to break.

    `overall` has all the plan's replications. The other two have the batches that both plans ran.
    """
    plan, neighbor = (sum(batches, Evidence({})) for batches in (of_plan, of_neighbor))
    verdict, broken = LimitTest(goal, neighbor, promised=False, risk=RISK).verdict(), []
    levels = {level.name: level for level in goal.service_levels}
    # `goal.always` has the bounds for every replication. A verdict lists each by its display name.
    bounds_by_name = {
        goal.terms_of(it).name or it: {it: bound} for it, bound in goal.always.items()
    }
    for limit in verdict.limits:
        if limit.kind == ALWAYS:
            # The one entry with another name is the joint test of the bounds in `goal.to_prove`.
            bounds = bounds_by_name.get(limit.limit, goal.to_prove)
            if limit.estimate < keeps(bounds, plan.metrics).mean():
                broken.append(limit)
        elif limit.kind in (MEAN, AT_LEAST):
            changes = (neighbor.values(limit.limit) - plan.values(limit.limit))[:, None]
            figure = overall.values(limit.limit).mean() + changes.mean(axis=0)
            sign = 1 if limit.kind == MEAN else -1
            if _worst_miss(sign * (figure - limit.target), sign * changes) is not None:
                broken.append(limit._replace(estimate=float(figure[0])))
        else:  # a service level or an occupancy, which is judged in each time interval
            name = limit.limit
            more_late = _late_shares(of_neighbor, name) - _late_shares(of_plan, name)
            broken += _broken_level(limit, levels[name], overall.service[name], more_late)
    return replace(verdict, limits=tuple(broken))


def on_critical_runs(
    goal: Goal, of_plan: Sequence[Evidence], of_neighbor: Sequence[Evidence]
) -> tuple[LimitVerdict, ...]:
    """Return the limits of 0 that the neighbor breaks in more critical replications than the plan.

    Those are the replications that came closest to failing in the search. They show rare failures.
    Only `goal.to_prove` is tested: the bounds on every replication that are not presumed to hold.
    """
    found, count = [], len(of_plan)
    for name in (name for name, bound in goal.to_prove.items() if bound <= 0):
        by_plan, by_neighbor = (
            sum(bool(run.metrics[name][0] > 0) for run in runs if name in run.metrics)
            for runs in (of_plan, of_neighbor)
        )
        if by_neighbor > by_plan:
            # These replications are not a random sample, so the interval is all of 0 to 1.
            limit = LimitVerdict(
                name, CRITICAL, target=0, estimate=1 - by_neighbor / count, low=0, high=1,
                replications=count, verdict=Finding.TOO_CLOSE,
            )  # fmt: skip
            found.append(limit)
    return tuple(found)


def _broken_level(
    limit: LimitVerdict, level: ServiceLevel, overall: Shares, changes: Floats
) -> list[LimitVerdict]:
    """Give the service level's worst interval if the neighbor breaks it there, or else nothing."""
    figures = np.clip(overall.level - changes.mean(axis=0), 0, 1)
    if (at := _worst_miss(level.target - figures, changes)) is None:
        return []
    figure = float(1 - figures[at] if limit.kind == OCCUPANCY else figures[at])
    minute = level.minutes and interval_start(at, level.minutes)
    return [limit._replace(estimate=figure, minute=minute)]


def _late_shares(batches: Sequence[Evidence], name: str) -> Floats:
    """Give the late share by batch and interval, linearized so that its mean is the pooled one."""
    due, late = np.array([batch.service[name].sums[:2] for batch in batches]).swapaxes(0, 1)
    mean_due = np.maximum(due.mean(axis=0), np.finfo(float).tiny)
    share = late.mean(axis=0) / mean_due
    return np.asarray(share + (late - share * due) / mean_due)


def _worst_miss(misses: Floats, changes: Floats) -> int | None:
    """Give the index of the largest miss, among those whose `changes` are significantly above 0."""
    count, is_missed = len(changes), misses > 0
    margin = np.zeros(len(misses))
    if count > 1 and is_missed.any():  # a one-sided t test, with Bonferroni's correction
        quantile = t_quantile(count - 1, 1 - 2 * RISK / np.count_nonzero(is_missed))
        margin = quantile * changes.std(axis=0, ddof=1) / np.sqrt(count)
    is_harmed = is_missed & (changes.mean(axis=0) > margin)
    return int(np.argmax(misses * is_harmed)) if is_harmed.any() else None
