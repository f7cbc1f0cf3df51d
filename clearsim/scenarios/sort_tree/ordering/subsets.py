"""The best order of a few set-ups, by dynamic programming over the sets that may run first."""

import numpy as np

from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order


def best_order(jobs: Jobs) -> Order:
    """A set is a bit mask. When its last set-up ends does not depend on the order within it."""
    elapsed = np.zeros(1, dtype=np.int64)
    for duration in jobs.duration:
        elapsed = np.append(elapsed, elapsed + duration)
    least, last = np.full(len(elapsed), np.inf), np.zeros(len(elapsed), dtype=np.int8)
    value_due = jobs.value_due(jobs.deadlines)
    late_value = np.cumsum(np.pad(value_due, ((0, 0), (1, 0))), axis=1)
    sets, least[1] = np.ones(1, dtype=np.int64), 0.0
    for _ in range(1, len(jobs)):
        grown = []
        for setup in reversed(range(1, len(jobs))):
            before = sets[(sets >> jobs.tree.parent[setup] & 1) > (sets >> setup & 1)]
            after = before | 1 << setup
            missed = least[before] + late_value[setup, jobs.deadlines.searchsorted(elapsed[after])]
            is_better = missed < least[after]
            least[after[is_better]], last[after[is_better]] = missed[is_better], setup
            grown.append(after)
        sets = np.unique(np.concatenate(grown))
    order, done = np.empty(len(jobs), dtype=np.int64), len(elapsed) - 1
    for place in reversed(range(len(jobs))):
        order[place] = last[done]
        done ^= 1 << int(last[done])
    return Order(order, jobs.missed(order), jobs.missed(order))
