"""Finds the limits that a neighboring plan would break, by paired comparison with the chosen plan.

A neighbor is estimated as the plan's own figure plus their difference on common random numbers,
which is far more precise than its few replications alone. It breaks a limit only if that estimate
is past the target, and the difference is more than noise.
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
    goal: Goal, whole: Evidence, of_plan: Sequence[Evidence], of_neighbor: Sequence[Evidence]
) -> Verdict:
    """Return the neighbor's verdict, with only the limits that its change is seen to break.

    `whole` is all of the plan's evidence. The other two are from the same replications.
    """
    plan, neighbor = (sum(batches, Evidence({})) for batches in (of_plan, of_neighbor))
    verdict, broken = LimitTest(goal, neighbor, False, RISK).verdict(), []
    levels = {level.name: level for level in goal.service_levels}
    named = {goal.terms_of(it).name or it: {it: most} for it, most in goal.always.items()}
    for limit in verdict.limits:
        if limit.kind == ALWAYS:
            always = named.get(limit.limit, goal.to_prove)
            if limit.estimate < keeps(always, plan.metrics).mean():
                broken.append(limit)
        elif limit.kind in (MEAN, AT_LEAST):
            changes = (neighbor.values(limit.limit) - plan.values(limit.limit))[:, None]
            figure = whole.values(limit.limit).mean() + changes.mean(axis=0)
            sign = 1 if limit.kind == MEAN else -1
            if _worst(sign * (figure - limit.target), sign * changes) is not None:
                broken.append(limit._replace(estimate=float(figure[0])))
        else:
            ours, theirs = (
                _late([batch.service[limit.limit] for batch in batches])
                for batches in (of_plan, of_neighbor)
            )
            broken += _share(limit, levels[limit.limit], whole.service[limit.limit], theirs - ours)
    return replace(verdict, limits=tuple(broken))


def on_critical_runs(
    goal: Goal, of_plan: Sequence[Evidence], of_neighbor: Sequence[Evidence]
) -> tuple[LimitVerdict, ...]:
    """Return the limits of 0 that the neighbor breaks in more critical replications than the plan.

    Such a failure is too rare to show in a few replications, yet it is why the plan needs its size.
    """
    found, count = [], len(of_plan)
    for name in (name for name, most in goal.to_prove.items() if most <= 0):
        ours, theirs = (
            sum(bool(run.metrics[name][0] > 0) for run in runs if name in run.metrics)
            for runs in (of_plan, of_neighbor)
        )
        if theirs > ours:
            kept = 1 - theirs / count
            found.append(LimitVerdict(name, CRITICAL, 0, kept, 0, 1, count, Finding.TOO_CLOSE))
    return tuple(found)


def _share(
    limit: LimitVerdict, level: ServiceLevel, whole: Shares, changes: Floats
) -> list[LimitVerdict]:
    figures = np.clip(whole.level - changes.mean(axis=0), 0, 1)
    if (at := _worst(level.target - figures, changes)) is None:
        return []
    figure = float(1 - figures[at] if limit.kind == OCCUPANCY else figures[at])
    minute = level.minutes and interval_start(at, level.minutes)
    return [limit._replace(estimate=figure, minute=minute)]


def _late(batches: Sequence[Shares]) -> Floats:
    """Give the late share by batch and interval, linearized so that its mean is the pooled one."""
    due, late = np.array([batch.sums[:2] for batch in batches]).swapaxes(0, 1)
    usual = np.maximum(due.mean(axis=0), np.finfo(float).tiny)
    share = late.mean(axis=0) / usual
    return np.asarray(share + (late - share * due) / usual)


def _worst(misses: Floats, changes: Floats) -> int | None:
    """Give the index of the largest miss, among those whose `changes` are significantly above 0."""
    count, is_missed = len(changes), misses > 0
    margin = np.zeros(len(misses))
    if count > 1 and is_missed.any():
        errors = t_quantile(count - 1, 1 - 2 * RISK / np.count_nonzero(is_missed))
        margin = errors * changes.std(axis=0, ddof=1) / np.sqrt(count)
    is_harmed = is_missed & (changes.mean(axis=0) > margin)
    return int(np.argmax(misses * is_harmed)) if is_harmed.any() else None
