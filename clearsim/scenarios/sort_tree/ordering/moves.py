"""Improve an order by moving one set-up at a time to its best place."""

import numpy as np

from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.sim.arrays import Floats, Ints

_MOST_WORK = 2e8  # set-ups tried × the set-ups and stakes that each try looks at


def improved(jobs: Jobs, start: Order) -> Order:
    order, unmoved = start.setups, 0
    noise = 1e-12 * jobs.value.sum()
    for turn in range(int(_MOST_WORK / (len(jobs) + len(jobs.due)))):
        setup = turn % (len(jobs) - 1) + 1
        place = int(np.argmax(order == setup))
        changes = _changes(jobs, order, place)
        unmoved += 1
        if changes.min() < -noise:
            order, unmoved = np.insert(np.delete(order, place), changes.argmin(), setup), 0
        if unmoved == len(jobs):
            break
    return Order(order, jobs.missed(order), start.bound)


def _changes(jobs: Jobs, order: Ints, place: int) -> Floats:
    """What moving the set-up at `place` to each place adds to the missed value."""
    setup, finish = order[place], jobs.finish(order)
    duration, is_before = jobs.duration[setup], np.arange(len(jobs)) < place
    shifted = finish.copy()
    shifted[order] += np.where(is_before, duration, -duration)
    passed = (jobs.late_value(shifted) - jobs.late_value(finish))[order]
    others = np.concatenate(
        [np.cumsum(passed[:place][::-1])[::-1], [0], np.cumsum(passed[place + 1 :])]
    )
    own_finish = np.where(is_before, shifted[order] - jobs.duration[order], finish[order])
    stakes = np.flatnonzero(jobs.setup == setup)
    own = jobs.value[stakes] @ (own_finish > jobs.due[stakes, None])
    changes: Floats = others + own - own[place]
    changes[: np.argmax(order == jobs.tree.parent[setup]) + 1] = np.inf
    changes[np.logical_or.accumulate(jobs.tree.parent[order] == setup)] = np.inf
    return changes
