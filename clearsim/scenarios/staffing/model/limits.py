"""Measures unfinished work and backlog growth in one replication of a staffing plan.
The built-in limits are set on these. A batch is items that arrive together."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np

from clearsim.optimizers.problem import MARGIN
from clearsim.scenarios.staffing.model import backlog, metrics
from clearsim.scenarios.staffing.model.simulated import Simulated
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.calendar import Intervals, standing
from clearsim.sim.clock import HOUR, NEVER, WEEK

_AMPLE_HOURS = 4  # Finishing this many staffed hours before the week ends is a slack of 1.
_LATE_BATCHES = 100  # In the slack, this many overdue batches count as one hour late.


def past_week_end(run: Simulated) -> Flags:
    """Mark the batches that are not done by the Sunday midnight after their arrival."""
    return run.path.counted & (run.lateness.finish > run.path.week_ends)


def unfinished(run: Simulated) -> Flags:
    """Mark the batches that are not done as the run ends, unless only a delay remains."""
    is_unfinished = run.path.counted & (run.lateness.finish == NEVER)
    if is_unfinished.any():
        workload, is_open = run.workload, run.schedule.finish == NEVER
        # A task with no station (-1) is a delay.
        needs_work, is_delayed = (
            np.bincount(workload.batch, is_open & tasks, len(is_unfinished)) > 0
            for tasks in (workload.station >= 0, run.schedule.start != NEVER)
        )
        is_unfinished &= needs_work | ~is_delayed
    return np.asarray(is_unfinished)


def times_in_queue(run: Simulated) -> tuple[Ints, Ints]:
    """Give when each task reached its step, and when it started or its batch left."""
    left = run.schedule.start
    if run.schedule.left is not None:
        left = np.minimum(left, run.schedule.left[run.workload.batch])
    return run.schedule.reached(run.workload), left


def queues(run: Simulated) -> Iterator[backlog.Queue]:
    """Return the queues of the steps at which nothing, such as patience, bounds the length."""
    workload, tolerances = run.workload, run.site.negligible_queues
    joined, left = times_in_queue(run)
    may_grow = np.isfinite(tolerances)[workload.step]
    if workload.gives_up is not None:
        # `gives_up` is when a batch's patience ends. It bounds only the waits that end by then.
        gives_up = workload.gives_up[workload.batch]
        may_grow &= (gives_up == NEVER) | (left > gives_up)
    waits = np.flatnonzero(may_grow & (left > joined))
    return backlog.queues_of(joined[waits], left[waits], workload.step[waits], tolerances)


def growth(run: Simulated, unfinished: float) -> float:
    """Count the tasks by which the backlog has grown. It is 0 where the plan keeps up.

    It is at least 1 if a needed station has no worker, or if `unfinished` batches are stuck. They
    are stuck in a deadlock, or if arrivals stopped with the measured weeks (there is no run-out).
    """
    site, path, workload = run.site, run.path, run.workload
    if site.model.days:
        return 0.0
    is_unstaffed = not (
        run.plan.spare or (site.must_be_staffed @ run.plan.workers.any(axis=1)).all()
    )
    is_stuck = unfinished and (not path.horizon.run_out or run.deadlocked().any())
    if is_unstaffed or is_stuck:
        return max(unfinished, 1.0)
    # Building the queues is slow, so first check whether enough tasks are left to matter.
    arrived = int(np.searchsorted(workload.arrival, path.span.end, side="right"))
    is_open = run.lateness.finish[:arrived] > path.span.end
    if not is_open.any():
        return 0.0
    tasks = slice(workload.first_task[is_open.argmax()], workload.first_task[arrived])
    pending = workload.step[tasks][run.schedule.start[tasks] > path.span.end]
    if (np.bincount(pending, minlength=len(site.network.steps)) <= site.negligible_queues).all():
        return 0.0
    simulated = path.span.end - path.time_zero + path.horizon.warm_up
    window = backlog.window(simulated, site.may_warm_up)
    return float(sum(queue.growth(path.span.end, window) for queue in queues(run)))


def margins(run: Simulated) -> dict[str, float]:
    """Return the slack in `clear_by_week_end`: the fewest staffed hours left in any week."""
    if not run.site.model.clear_by_week_end:
        return {}
    arrival, weeks = run.workload.arrival, run.path.span.weeks
    arrival = arrival[: np.searchsorted(arrival, run.path.until)]
    ends = np.arange(run.path.span.start // WEEK + 1, weeks + 1) * WEEK
    firsts = np.searchsorted(arrival, ends - WEEK)
    has_work = np.diff(firsts, append=len(arrival)) > 0
    last_finish = ends[:0]
    if has_work.any():
        last_finish = np.maximum.reduceat(run.lateness.finish[: len(arrival)], firsts[has_work])
    staffed = _staffed_hours(run.site, run.plan.workers.any(axis=0).tobytes(), weeks + 1)
    time_left = staffed.time_before(ends[has_work]) - staffed.time_before(last_finish)
    hours, late = time_left.min(initial=WEEK) / HOUR, np.count_nonzero(past_week_end(run))
    # With overdue batches the slack is negative, on a log scale of their hours and their number.
    slack = -np.log1p(max(-hours, 0) + late / _LATE_BATCHES) if late else hours / _AMPLE_HOURS
    return {MARGIN + metrics.PAST_WEEK_END: float(slack)}


@lru_cache(maxsize=8)
def _staffed_hours(site: Site, staffed: bytes, weeks: int) -> Intervals:
    shifts = compress(site.floor.shifts, np.frombuffer(staffed, dtype=bool))
    return standing([window for shift in shifts for window in shift.windows], weeks)
