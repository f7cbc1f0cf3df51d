"""Searches by simulated annealing for the *pattern* of a sort tree that leaves least value late. A
pattern groups the destinations into pockets, and orders the sorter's runs (*set-ups*)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering.moves import ROWS_PER_SD, TAIL_SDS, Problem, State, sweep
from clearsim.scenarios.sort_tree.ordering.timing import Timing, normal
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, NEVER


class _Schedule(NamedTuple):
    temperature: float  # the initial one, in units of the median value that has a deadline
    smoothing: float = 0.0  # an artificial deviation of each finish, as a share of the sort's time


# No cooling schedule suits all batches. A batch with many deadlines needs a high temperature, but a
# large tree has too few moves to cool from it. Smoothing makes the finishes random, so that a move
# which saves a little time is rewarded even before a deadline is met.
_SCHEDULES = (
    _Schedule(3),
    _Schedule(0.5, 0.03),
    _Schedule(0.3),
    _Schedule(0.03),
    _Schedule(0.01, 0.01),
)
_TRIAL_SHARE = 0.1  # each schedule is tried with this share of the work
_FINAL_SHARE = 0.1  # a last, cold run gets this share, and the best schedule gets the rest
_FINAL_TEMPERATURE = 0.05  # that last run starts no hotter than this
_COOLING = 50  # the temperature falls by this factor; below that, hardly a move is accepted
_SMOOTHING_STAGES = (1, 0.25, 0)  # the share of the smoothing in each third of a run
_MOVES_IN_A_SWEEP = 1_000  # between sweeps, the best pattern is saved and Ctrl-C is received


@dataclass(frozen=True, eq=False)
class Annealing:
    """Minimizes the expected late value over the patterns that have the passes of `timing`."""

    timing: Timing
    pockets: int
    generator: np.random.Generator
    lower_bound: float = 0.0  # no pattern leaves less value late, so the search stops there

    def improved(self, tree: Tree, work: float) -> Tree:
        """Give a pattern no worse than `tree`. `work` is a budget of pockets and set-ups read."""
        missed = self.timing.missed
        trials = {cooling: self._run(tree, cooling, _TRIAL_SHARE * work) for cooling in _SCHEDULES}
        winner = min(trials, key=lambda cooling: missed(trials[cooling]))
        rest = 1 - _TRIAL_SHARE * len(trials) - _FINAL_SHARE
        longer = self._run(trials[winner], winner, rest * work)
        best = min(tree, trials[winner], longer, key=missed)
        final = _Schedule(min(winner.temperature, _FINAL_TEMPERATURE))
        return min(best, self._run(best, final, _FINAL_SHARE * work), key=missed)

    @cached_property
    def _median_value(self) -> float:
        batch = self.timing.batch
        return float(np.median(batch.value[(batch.value > 0) & (batch.due != NEVER)]))

    def _run(self, tree: Tree, schedule: _Schedule, work: float) -> Tree:
        """Anneal once by this schedule, and reduce its smoothing in stages."""
        if self.timing.missed(tree) <= self.lower_bound:
            return tree
        shares = _SMOOTHING_STAGES if schedule.smoothing else (0,)
        initial = schedule.temperature * self._median_value
        temperatures = initial / np.geomspace(1, _COOLING, len(shares) + 1)
        smoothing = schedule.smoothing * float(self.timing.durations(tree)[1:].sum())
        start = self.timing.start
        for share, (hot, cold) in zip(shares, pairwise(temperatures), strict=True):
            smoothed = start._replace(variance=start.variance + (share * smoothing) ** 2)
            timing = replace(self.timing, start=smoothed)
            tree = self._cooled(tree, timing, hot, cold, work / len(shares))
        return tree

    def _cooled(self, tree: Tree, timing: Timing, hot: float, cold: float, work: float) -> Tree:
        """Cool from `hot` to `cold`, and give the best pattern at the start or after any sweep."""
        by_pass = np.argsort(tree.level, kind="stable")
        tree = tree.run_in(by_pass)
        problem = _problem(tree, timing)
        state = _state(tree, np.argsort(by_pass), timing, self.pockets)
        spent = sweep(problem, state, np.empty((0, 4)), 0.0)  # no moves: this only fills `done`
        # Column 2 of `state.done` has each set-up's late value.
        best, held, order = state.done[:, 2].sum(), state.held.copy(), state.order.copy()
        while spent < work and best > self.lower_bound:
            draws = self.generator.random((max(_MOVES_IN_A_SWEEP, len(tree)), 4))
            spent += sweep(problem, state, draws, float(hot * (cold / hot) ** (spent / work)))
            if (missed := state.done[:, 2].sum()) < best:
                best, held, order = missed, state.held.copy(), state.order.copy()
        owners = np.full(len(problem.due), -1)
        owners[held] = np.arange(len(tree))[:, None]
        return tree.regrouped(owners[:-1], timing.batch.ranking).run_in(order)


def _problem(tree: Tree, timing: Timing) -> Problem:
    """Give the fixed data of the compiled moves. A node is what a pocket can hold. The endpoints
    are numbered first, then each set-up's input, and last one node for any empty pocket."""
    batch, sequencing = timing.batch, timing.sequencing

    def of_nodes(amounts: Floats, blank: float = 0.0) -> Floats:
        return np.append(amounts, np.full(len(tree) + 1, blank))

    grid = np.arange(2 * TAIL_SDS * ROWS_PER_SD + 2) / ROWS_PER_SD - TAIL_SDS
    table = np.zeros((0, 2))
    if timing.is_uncertain:
        table = np.column_stack([normal(grid)[0], normal(grid + 0.5 / ROWS_PER_SD)[1]])
    return Problem(
        endpoints=len(batch),
        setup_time=float(sequencing.setup),
        items_per_hour=float(sequencing.items_per_hour),
        hour=float(HOUR),
        is_uncertain=timing.is_uncertain,
        batch_variance=float(sequencing.batch_cv**2),
        start_variance=float(timing.start.variance),
        level=tree.level,
        first=np.append(0, np.cumsum(np.bincount(tree.level))),
        due=of_nodes(batch.due.astype(np.float64) - timing.start.mean, blank=np.inf),
        value=of_nodes(batch.value),
        own_covariance=of_nodes(timing.own_covariance),
        normal=table,
    )


def _state(tree: Tree, order: Ints, timing: Timing, pockets: int) -> State:
    """Give what the moves change. `held` has the node in each pocket of each set-up."""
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
        cached=np.full((count, 3), np.inf),
        saved=np.zeros(count, dtype=np.int64),
        carried=np.zeros(count, dtype=np.int64),
    )
