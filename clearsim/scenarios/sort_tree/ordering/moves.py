"""The compiled moves of the annealing: swap two pockets of a pass, or move a set-up in the order.

A *node* is an endpoint, a set-up's pile or, last of all, nothing. Piles and nothing have no value.
"""

import math
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.jit import compiled, inlined

FAR = 4.0  # standard deviations, past which an endpoint counts as surely late or surely on time
STEPS = 64  # of the table of the normal distribution, in a standard deviation
_ORDER_SHARE = 0.1  # of the moves; there are far fewer places for a set-up than pairs of pockets
_MOVE_WORK = 40  # what any move costs, in units of looking at one pocket or set-up


class Problem(NamedTuple):
    """What no move changes. Times are in ticks after the mean start."""

    endpoints: int
    setup_time: float
    items_per_hour: float
    hour: float
    is_uncertain: bool
    batch_variance: float
    start_variance: float
    level: Ints  # of each set-up, which are numbered pass by pass
    first: Ints  # the first set-up of each pass, and then their count
    due: Floats  # of each node
    value: Floats
    own_covariance: Floats
    normal: Floats  # the distribution function and the density, from −FAR to FAR


class State(NamedTuple):
    """A pattern, and the sums that make a move quick to judge."""

    held: Ints  # the node in each pocket of each set-up
    parent: Ints
    order: Ints
    place: Ints  # of each set-up in the order
    items: Floats  # of each node
    variance: Floats  # of each node's time in one pass
    duration: Floats  # of each set-up
    done: Floats  # for each place: the time, its variance and the late value of its set-up
    trial: Floats  # the same after a move that is not yet accepted
    known: Floats  # for each set-up: the late value, and the finishes between which it holds
    saved: Ints  # the order before a move
    carried: Ints  # of each set-up: 1 while it moves along with another


@compiled
def sweep(problem: Problem, state: State, draws: Floats, temperature: float) -> int:
    """Try a move for each row of four uniform `draws`, and give the work that they took."""
    last = len(state.order) - 1
    work = _rescore(problem, state, 0, last)[1]
    _accept(state, 0, last)
    for row in range(len(draws)):
        kind, one, other = draws[row, 0], draws[row, 1], draws[row, 2]
        is_swap = kind >= _ORDER_SHARE
        width = state.held.shape[1]
        a, pocket_a = divmod(width + int(one * last * width), width)
        b = pocket_b = 0
        if is_swap:
            first, count = problem.first[problem.level[a]], problem.first[problem.level[a] + 1]
            b, pocket_b = divmod(first * width + int(other * (count - first) * width), width)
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
    """A pile may only go to a set-up that runs before its own."""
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
    while a != b:
        _feed(problem, state, a, items, variance)
        _feed(problem, state, b, -items, -variance)
        low = min(low, state.place[a], state.place[b])
        a, b = state.parent[a], state.parent[b]
    return low, high


@inlined
def _put(problem: Problem, state: State, node: int, setup: int, pocket: int) -> None:
    state.held[setup, pocket] = node
    state.known[setup, 1] = np.inf
    if 0 <= node - problem.endpoints < len(state.order):
        state.parent[node - problem.endpoints] = setup


@inlined
def _feed(problem: Problem, state: State, setup: int, items: float, variance: float) -> None:
    """The duration is rounded down as the clock does it."""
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
    room = len(state.order) - 1 - origin if is_later else origin - 1
    distance = min(int((room + 1.0) ** draw), room)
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
    for turn in range(2):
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
    """Time these places as a trial. Give the change in the missed value, and the work."""
    time = state.done[low - 1, 0] if low else 0.0
    variance = state.done[low - 1, 1] if low else problem.start_variance
    change, work = 0.0, high - low + 1
    for place in range(low, high + 1):
        setup = state.order[place]
        time += state.duration[setup]
        if problem.is_uncertain:
            variance += (2 * problem.level[setup] + 1) * state.variance[problem.endpoints + setup]
            running = time - (place + 1) * problem.setup_time
            state.known[setup, 0] = _expected_late(problem, state, setup, time, running, variance)
            work += 2 * state.held.shape[1]
        elif not state.known[setup, 1] < time <= state.known[setup, 2]:
            _find_late(problem, state, setup, time)
            work += state.held.shape[1]
        state.trial[place, 0], state.trial[place, 1] = time, variance
        state.trial[place, 2] = state.known[setup, 0]
        change += state.known[setup, 0] - state.done[place, 2]
    return change, work


@inlined
def _find_late(problem: Problem, state: State, setup: int, time: float) -> None:
    late, since, until = 0.0, -np.inf, np.inf
    for pocket in range(state.held.shape[1]):
        node = state.held[setup, pocket]
        due = problem.due[node]
        late += problem.value[node] if time > due else 0.0
        since = max(since, due if time > due else -np.inf)
        until = min(until, np.inf if time > due else due)
    state.known[setup, 0], state.known[setup, 1], state.known[setup, 2] = late, since, until


@inlined
def _expected_late(
    problem: Problem, state: State, setup: int, time: float, running: float, variance: float
) -> float:
    """As `Timing.late_share`, with the normal distribution read from a table."""
    per_sd = 1 / math.sqrt(max(variance + problem.batch_variance * running**2, 1.0))
    late = 0.0
    for pocket in range(state.held.shape[1]):
        node = state.held[setup, pocket]
        z = (time - problem.due[node]) * per_sd
        if z >= FAR:
            late += problem.value[node]
        elif z > -FAR:
            row = int((z + FAR) * STEPS)
            part, below = (z + FAR) * STEPS - row, problem.normal[row, 0]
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
