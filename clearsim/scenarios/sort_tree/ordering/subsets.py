"""Finds the order of a sorter's set-ups with the least late value, by dynamic programming.

A *set-up* runs one pile of items through the sorter, after the `parent` set-up that made the pile.
A *grouping* is one way to form the piles. An item's value is *missed* if it is sorted too late.
"""

from collections.abc import Callable

import numpy as np

from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.sim.arrays import Floats, Ints

MOST_SETUPS = 20  # This many set-ups have up to half a million subsets, which take a second or two.

LateValue = Callable[[Ints, int, Floats], Floats]
"""Gives a set-up's late value from the groupings, the set-up, and the sum of loads at its end."""


def best_order(jobs: Jobs) -> Order:
    """Give the order of these jobs that misses the least value."""
    late_value = jobs.late_values(jobs.deadlines)

    def late(_: Ints, setup: int, done: Floats) -> Floats:
        return np.asarray(late_value[setup, jobs.deadlines.searchsorted(done[:, 0])])

    found = least_missed(jobs.tree.parent[None], jobs.duration[None, :, None].astype(float), late)
    assert found is not None
    return Order(found[1], jobs.missed(found[1]), jobs.missed(found[1]))


def least_missed(
    parent: Ints, loads: Floats, late: LateValue, to_beat: float = np.inf
) -> tuple[int, Ints] | None:
    """Give the grouping and the order that miss least, or None if none misses under `to_beat`.

    `parent` and `loads` (a duration, and any other amounts that add up) are by grouping and set-up.
    A state is one integer: a grouping's number in the high bits, and a mask of the finished set-ups
    in the low ones. That is enough, since their total time does not depend on their order.
    """
    count = parent.shape[1]
    groupings = np.arange(len(parent))
    states, done = groupings << count | 1, loads[:, 0]  # set-up 0 always runs first
    missed, history = late(groupings, 0, done), []
    for _ in range(1, count):
        groupings, steps = states >> count, []
        for setup in reversed(range(1, count)):
            # The set-up can run next in the states where its parent has finished and it has not.
            rows = np.flatnonzero((states >> parent[groupings, setup] & 1) > (states >> setup & 1))
            ended = done[rows] + loads[groupings[rows], setup]
            total = missed[rows] + late(groupings[rows], setup, ended)
            rows, total = rows[total < to_beat], total[total < to_beat]
            steps.append((states[rows] | 1 << setup, total, rows, np.full(len(rows), setup)))
        grown, total, origin, last = map(np.concatenate, zip(*steps, strict=True))
        if not len(grown):
            return None
        kept = _least_of_each(grown, total)
        states, missed, origin, last = grown[kept], total[kept], origin[kept], last[kept]
        done = done[origin] + loads[states >> count, last]
        history.append((origin, last))
    row = best = int(missed.argmin())
    order = np.zeros(count, dtype=np.int64)
    for place, (origin, last) in reversed(list(enumerate(history, 1))):
        order[place], row = last[row], origin[row]
    return (int(states[best] >> count), order) if missed[best] < to_beat else None


def _least_of_each(states: Ints, missed: Floats) -> Ints:
    """Give, for each distinct state, the first of its rows that has the least late value."""
    rows = np.argsort(states, kind="stable")  # quick, since the states come in sorted runs
    starts = np.flatnonzero(np.diff(states[rows], prepend=-1))
    least = np.repeat(np.minimum.reduceat(missed[rows], starts), np.diff(starts, append=len(rows)))
    ties = np.flatnonzero(missed[rows] == least)
    return rows[ties[ties.searchsorted(starts)]]
