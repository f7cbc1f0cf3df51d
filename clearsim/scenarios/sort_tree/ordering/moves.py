"""The compiled moves of the simulated annealing that arranges a sort tree to meet deadlines.

A move swaps the contents of two pockets in a pass, or moves a *set-up* (one run of the sorter) to
another *place* in the running order. A *node* is what a pocket holds. The endpoints (destinations)
are numbered first, then each set-up's *pile* (its input), and last one node for an empty pocket.
Only endpoints have a value.
"""

import math
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.jit import compiled, inlined

TAIL_SDS = 4.0  # this many standard deviations out, an endpoint is surely late or on time
ROWS_PER_SD = 64  # the table of the normal distribution has this many rows per deviation
_ORDER_SHARE = 0.1  # this share of moves changes the order, which has fewer choices
_MOVE_WORK = 40  # any move costs this much, in units of looking at one pocket or set-up


class Problem(NamedTuple):
    """The data that no move changes. Times are in microseconds after the mean start."""

    endpoints: int
    setup_time: float
    items_per_hour: float
    hour: float
    is_uncertain: bool
    batch_variance: float  # the variance of the share by which all volumes vary together
    start_variance: float
    level: Ints  # the passes before each set-up; set-ups are numbered pass by pass
    first: Ints  # the first set-up of each pass, and then their count
    due: Floats  # each node's deadline
    value: Floats
    own_covariance: Floats  # the covariance of each node's finish and its own relative volume
    normal: Floats  # the distribution function and the density, within ±TAIL_SDS


class State(NamedTuple):
    """The pockets' contents and the running order, with sums that make a move quick to judge."""

    held: Ints  # the node in each pocket of each set-up
    parent: Ints  # the set-up that makes each set-up's pile
    order: Ints  # the set-ups from first to last
    place: Ints  # each set-up's position in `order`
    items: Floats  # each node's volume
    variance: Floats  # the variance of each node's time in one pass
    duration: Floats  # each set-up's duration
    done: Floats  # for each place: its set-up's finish, the variance of that, and its late value
    trial: Floats  # `done` after a move that is not yet accepted
    cached: Floats  # for each set-up: its late value, and the two finishes between which it holds
    saved: Ints  # the order before a move
    carried: Ints  # 1 for each set-up that is being moved, and otherwise 0


@compiled
def sweep(problem: Problem, state: State, draws: Floats, temperature: float) -> int:
    """Try a move for each row of four uniform `draws`, and give the work that they took."""
    last = len(state.order) - 1
    work = _rescore(problem, state, 0, last)[1]
    _accept(state, 0, last)
    for row in range(len(draws)):
        # The draws pick the kind of move, a pocket, a second pocket or a distance, and acceptance.
        kind, one, other = draws[row, 0], draws[row, 1], draws[row, 2]
        is_swap = kind >= _ORDER_SHARE
        width = state.held.shape[1]
        # Draw a pocket of any set-up `a` but the first, and for a swap one of `b` in the same pass.
        a, pocket_a = divmod(width + int(one * last * width), width)
        b = pocket_b = 0
        if is_swap:
            first, end = problem.first[problem.level[a]], problem.first[problem.level[a] + 1]
            b, pocket_b = divmod(first * width + int(other * (end - first) * width), width)
            if not _can_swap(problem, state, a, pocket_a, b, pocket_b):
                work += _MOVE_WORK // 4
                continue
            low, high = _swap(problem, state, a, pocket_a, b, pocket_b)
        else:
            low, high = _shift(state, a, other, kind < _ORDER_SHARE / 2)
        change, looked_at = _rescore(problem, state, low, high)
        work += _MOVE_WORK + looked_at
        if change <= 0 or change < -temperature * math.log(1 - draws[row, 3]):
            _accept(state, low, high)
        elif is_swap:
            _swap(problem, state, a, pocket_a, b, pocket_b)
        else:
            _restore(state, low, high)
    return work


@inlined
def _can_swap(problem: Problem, state: State, a: int, pocket_a: int, b: int, pocket_b: int) -> bool:
    """Say whether a swap changes something, and fills each pile before its set-up runs."""
    pile_a = state.held[a, pocket_a] - problem.endpoints
    pile_b = state.held[b, pocket_b] - problem.endpoints
    if 0 <= pile_a < len(state.order) and state.place[pile_a] < state.place[b]:
        return False
    if 0 <= pile_b < len(state.order) and state.place[pile_b] < state.place[a]:
        return False
    return bool(a != b and pile_a != pile_b)


@inlined
def _swap(
    problem: Problem, state: State, a: int, pocket_a: int, b: int, pocket_b: int
) -> tuple[int, int]:
    """Exchange two nodes, and give the first and the last place whose set-up changed."""
    one, other = state.held[a, pocket_a], state.held[b, pocket_b]
    _put(problem, state, other, a, pocket_a)
    _put(problem, state, one, b, pocket_b)
    items = state.items[other] - state.items[one]
    variance = state.variance[other] - state.variance[one]
    low, high = len(state.order), max(state.place[a], state.place[b])
    while a != b:  # the volumes change in both set-ups' ancestors, up to the common one
        _add_items(problem, state, a, items, variance)
        _add_items(problem, state, b, -items, -variance)
        low = min(low, state.place[a], state.place[b])
        a, b = state.parent[a], state.parent[b]
    return low, high


@inlined
def _put(problem: Problem, state: State, node: int, setup: int, pocket: int) -> None:
    state.held[setup, pocket] = node
    state.cached[setup, 1] = np.inf  # this marks the cached late value as out of date
    if 0 <= node - problem.endpoints < len(state.order):
        state.parent[node - problem.endpoints] = setup


@inlined
def _add_items(problem: Problem, state: State, setup: int, items: float, variance: float) -> None:
    """Add items to a set-up, and round its duration down to microseconds as `Timing` does."""
    node = problem.endpoints + setup
    state.items[node] += items
    state.variance[node] += variance
    running = state.items[node] * problem.hour / problem.items_per_hour
    state.duration[setup] = problem.setup_time + np.floor(running * (1 + 1e-14))


@inlined
def _shift(state: State, setup: int, draw: float, is_later: bool) -> tuple[int, int]:
    """Move a set-up later with those that it feeds, or earlier with those that feed it.

    Short distances are likelier. This gives the first and the last place that changed.
    """
    origin = state.place[setup]
    farthest = len(state.order) - 1 - origin if is_later else origin - 1
    distance = min(int((farthest + 1.0) ** draw), farthest)
    low, high = (origin, origin + distance) if is_later else (origin - distance, origin)
    state.carried[setup] = 1
    while not is_later and state.place[state.parent[setup]] >= low:
        setup = state.parent[setup]
        state.carried[setup] = 1
    for place in range(low, high + 1):
        job = state.saved[place] = state.order[place]
        if is_later and state.carried[state.parent[job]]:
            state.carried[job] = 1
    filled = low
    for turn in range(2):  # write the carried set-ups after the others if `is_later`, else before
        for place in range(low, high + 1):
            job = state.saved[place]
            if (state.carried[job] == turn) == is_later:
                state.order[filled], state.place[job] = job, filled
                filled += 1
    for place in range(low, high + 1):
        state.carried[state.order[place]] = 0
    return low, high


@inlined
def _restore(state: State, low: int, high: int) -> None:
    for place in range(low, high + 1):
        state.order[place] = state.saved[place]
        state.place[state.saved[place]] = place


@inlined
def _rescore(problem: Problem, state: State, low: int, high: int) -> tuple[float, int]:
    """Fill in `trial` for these places. Give the change in the missed value, and the work done."""
    time = state.done[low - 1, 0] if low else 0.0
    variance = state.done[low - 1, 1] if low else problem.start_variance
    change, work = 0.0, high - low + 1
    for place in range(low, high + 1):
        setup = state.order[place]
        time += state.duration[setup]
        if problem.is_uncertain:
            # An endpoint that has passed k times adds k² times its variance; k² grows by 2k + 1.
            variance += (2 * problem.level[setup] + 1) * state.variance[problem.endpoints + setup]
            running = time - (place + 1) * problem.setup_time
            state.cached[setup, 0] = _expected_late(problem, state, setup, time, running, variance)
            work += 2 * state.held.shape[1]
        elif not state.cached[setup, 1] < time <= state.cached[setup, 2]:
            _cache_late_value(problem, state, setup, time)
            work += state.held.shape[1]
        state.trial[place, 0], state.trial[place, 1] = time, variance
        state.trial[place, 2] = state.cached[setup, 0]
        change += state.cached[setup, 0] - state.done[place, 2]
    return change, work


@inlined
def _cache_late_value(problem: Problem, state: State, setup: int, time: float) -> None:
    # The late value holds for any finish between the nearest deadlines before and after `time`.
    late, since, until = 0.0, -np.inf, np.inf
    for pocket in range(state.held.shape[1]):
        node = state.held[setup, pocket]
        due = problem.due[node]
        late += problem.value[node] if time > due else 0.0
        since = max(since, due if time > due else -np.inf)
        until = min(until, np.inf if time > due else due)
    state.cached[setup, 0], state.cached[setup, 1], state.cached[setup, 2] = late, since, until


@inlined
def _expected_late(
    problem: Problem, state: State, setup: int, time: float, running: float, variance: float
) -> float:
    """Give a set-up's late value by `Timing.late_share`'s formula, with a table of the normal."""
    per_sd = 1 / math.sqrt(max(variance + problem.batch_variance * running**2, 1.0))
    late = 0.0
    for pocket in range(state.held.shape[1]):
        node = state.held[setup, pocket]
        z = (time - problem.due[node]) * per_sd
        if z >= TAIL_SDS:
            late += problem.value[node]
        elif z > -TAIL_SDS:
            row = int((z + TAIL_SDS) * ROWS_PER_SD)
            part, below = (z + TAIL_SDS) * ROWS_PER_SD - row, problem.normal[row, 0]
            # The late share is the chance of being late, plus a term for larger volumes being
            # both later and worth more.
            covariance = problem.batch_variance * running + problem.own_covariance[node]
            share = below + part * (problem.normal[row + 1, 0] - below)
            share += covariance * per_sd * problem.normal[row, 1]
            late += problem.value[node] * min(share, 1.0)
    return late


@inlined
def _accept(state: State, low: int, high: int) -> None:
    for place in range(low, high + 1):
        for column in range(3):
            state.done[place, column] = state.trial[place, column]
