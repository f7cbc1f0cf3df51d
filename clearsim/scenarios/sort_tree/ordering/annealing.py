"""Choose the grouping together with the order, by simulated annealing."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering.moves import FAR, STEPS, Problem, State, sweep
from clearsim.scenarios.sort_tree.ordering.timing import Timing, normal
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, NEVER


class _Schedule(NamedTuple):
    heat: float  # the first temperature, in median values of an endpoint with a deadline
    blur: float = 0.0  # the first doubt in every finish, as a share of the sort's length


# No schedule suits all batches: many deadlines want heat, a large tree cannot cool down from it in
# time, and a blur rewards the small gains in time that add up to one more set-up before a deadline.
_SCHEDULES = (
    _Schedule(3),
    _Schedule(0.5, 0.03),
    _Schedule(0.3),
    _Schedule(0.03),
    _Schedule(0.01, 0.01),
)
_POLISH_HEAT = 0.05  # at most; it takes the small gains that the last run left
_TRIAL_SHARE, _POLISH_SHARE = 0.1, 0.1  # of the work; the rest goes to the schedule that won
_COOLING = 50  # the first temperature over the last; colder, hardly a move is accepted
_SHARPENING = (1, 0.25, 0)  # of the blur, in equal parts of a run
_MOVES_IN_A_SWEEP = 1_000  # few enough to catch a good pattern in passing, and to hear Ctrl-C


@dataclass(frozen=True, eq=False)
class Annealing:
    """A search among the patterns with the passes of `timing`, for the least (expected) loss.

    Attributes:
        floor: No pattern misses less than this, so the search stops there.
    """

    timing: Timing
    pockets: int
    generator: np.random.Generator
    floor: float = 0.0

    def improved(self, tree: Tree, work: float) -> Tree:
        """Give a pattern that misses no more. `work` counts the pockets and set-ups looked at."""
        missed = self.timing.missed
        trials = {cooling: self._run(tree, cooling, _TRIAL_SHARE * work) for cooling in _SCHEDULES}
        winner = min(trials, key=lambda at: missed(trials[at]))
        rest = 1 - _TRIAL_SHARE * len(trials) - _POLISH_SHARE
        longer = self._run(trials[winner], winner, rest * work)
        best = min(tree, trials[winner], longer, key=missed)
        polish = _Schedule(min(winner.heat, _POLISH_HEAT))
        return min(best, self._run(best, polish, _POLISH_SHARE * work), key=missed)

    @cached_property
    def _median_value(self) -> float:
        batch = self.timing.batch
        return float(np.median(batch.value[(batch.value > 0) & (batch.due != NEVER)]))

    def _run(self, tree: Tree, schedule: _Schedule, work: float) -> Tree:
        if self.timing.missed(tree) <= self.floor:
            return tree
        shares = _SHARPENING if schedule.blur else (0,)
        temperatures = (
            schedule.heat * self._median_value / np.geomspace(1, _COOLING, len(shares) + 1)
        )
        blur, start = (
            schedule.blur * float(self.timing.durations(tree)[1:].sum()),
            self.timing.start,
        )
        for share, (hot, cold) in zip(shares, pairwise(temperatures), strict=True):
            blurred = start._replace(variance=start.variance + (share * blur) ** 2)
            timing = replace(self.timing, start=blurred)
            tree = self._cooled(tree, timing, hot, cold, work / len(shares))
        return tree

    def _cooled(self, tree: Tree, timing: Timing, hot: float, cold: float, work: float) -> Tree:
        """The pattern that missed least at the start, or at the end of any sweep."""
        by_pass = np.argsort(tree.level, kind="stable")
        tree = tree.run_in(by_pass)
        problem = _problem(tree, timing)
        state = _state(tree, np.argsort(by_pass), timing, self.pockets)
        spent = sweep(problem, state, np.empty((0, 4)), 0.0)
        least, held, order = state.done[:, 2].sum(), state.held.copy(), state.order.copy()
        while spent < work and least > self.floor:
            draws = self.generator.random((max(_MOVES_IN_A_SWEEP, len(tree)), 4))
            spent += sweep(problem, state, draws, float(hot * (cold / hot) ** (spent / work)))
            if (missed := state.done[:, 2].sum()) < least:
                least, held, order = missed, state.held.copy(), state.order.copy()
        owners = np.full(len(problem.due), -1)
        owners[held] = np.arange(len(tree))[:, None]
        return tree.regrouped(owners[:-1], timing.batch.ranking).run_in(order)


def _problem(tree: Tree, timing: Timing) -> Problem:
    batch, sequencing = timing.batch, timing.sequencing

    def of_nodes(amounts: Floats, blank: float = 0.0) -> Floats:
        return np.append(amounts, np.full(len(tree) + 1, blank))

    grid = np.arange(2 * FAR * STEPS + 2) / STEPS - FAR
    table = np.zeros((0, 2))
    if timing.is_uncertain:
        table = np.column_stack([normal(grid)[0], normal(grid + 0.5 / STEPS)[1]])
    return Problem(
        len(batch),
        float(sequencing.setup),
        float(sequencing.items_per_hour),
        float(HOUR),
        timing.is_uncertain,
        float(sequencing.batch_cv**2),
        float(timing.start.variance),
        tree.level,
        np.append(0, np.cumsum(np.bincount(tree.level))),
        of_nodes(batch.due.astype(np.float64) - timing.start.mean, np.inf),
        of_nodes(batch.value),
        of_nodes(timing.own_covariance),
        table,
    )


def _state(tree: Tree, order: Ints, timing: Timing, pockets: int) -> State:
    endpoints, count = len(timing.batch), len(tree)
    held = np.full((count, pockets), endpoints + count)
    held[tree.setup, tree.pocket] = np.arange(endpoints)
    held[tree.parent[1:], tree.feed[1:]] = endpoints + np.arange(1, count)
    items, variance = (
        np.concatenate([amounts, tree.through(amounts), [0.0]])
        for amounts in (timing.batch.volume, timing.pass_variance)
    )
    return State(
        held,
        tree.parent.copy(),
        order,
        np.argsort(order),
        items,
        variance,
        timing.durations(tree).astype(float),
        done=np.zeros((count, 3)),
        trial=np.zeros((count, 3)),
        known=np.full((count, 3), np.inf),
        saved=np.zeros(count, dtype=np.int64),
        carried=np.zeros(count, dtype=np.int64),
    )
