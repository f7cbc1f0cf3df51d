"""Chooses a sort tree's pattern for the deadlines, by exact or heuristic methods as size allows.

A *pattern* groups the destinations (*endpoints*) into pockets, and orders the sorter's runs
(*set-ups*). It *misses* the value of the items that are sorted after their deadline.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering import groupings
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order, lagrangian_order
from clearsim.scenarios.sort_tree.ordering.subsets import MOST_SETUPS, best_order
from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree, build_tree
from clearsim.scenarios.sort_tree.vectors import Priced

# The annealing's work grows in proportion to the endpoints up to this many, and beyond that with
# their square root, so that a large batch does not take too long.
_USUAL_ENDPOINTS = 1_000
_USUAL_WORK = 5e8  # this takes about two seconds
_LEAST_WORK = 5e7
_ROUNDING = 1e-12  # a smaller share of the missed value is rounding error


class Pattern(NamedTuple):
    """A tree, numbered in the order in which its set-ups run, and what is proved of it."""

    tree: Tree
    is_exact: bool = False  # no grouping with the same passes misses less, in any order
    order_is_exact: bool = False  # no order of this grouping misses less
    order_bound: float = 0.0  # no order of this grouping misses less than this


@dataclass(frozen=True, eq=False)
class Sequenced:
    """The pattern that was chosen, and the simpler ones that the report compares it with."""

    timing: Timing
    pattern: Pattern
    by_volume: Tree  # grouped by volume (Murphy and Stohr's step 2) and run pass by pass
    by_deadline: Tree  # grouped by deadline (steps 3 and 4) and run pass by pass
    for_mean_volumes: Tree  # the pattern that is chosen when the volumes are taken as known


def sequence(
    priced: Priced, timing: Timing, pockets: int, generator: np.random.Generator, effort: float = 1
) -> Sequenced:
    """Find a pattern that misses little. `effort` is a factor on the annealing's work."""
    by_volume = build_tree(priced, timing.batch, pockets)
    by_deadline = build_tree(priced, timing.batch, pockets, by_deadline=True)
    size = len(timing.batch) / _USUAL_ENDPOINTS
    work = effort * max(_USUAL_WORK * min(size, math.sqrt(size)), _LEAST_WORK)
    at_means = timing.at_mean_volumes()
    starts = [_first_order(tree, at_means) for tree in (by_deadline, by_volume)]
    start = min(starts, key=at_means.missed)
    pattern = for_mean_volumes = _search(start, at_means, pockets, generator, work)
    if timing.is_uncertain:
        start = min(for_mean_volumes.tree, by_deadline, by_volume, key=timing.missed)
        pattern = _search(start, timing, pockets, generator, work)
    return Sequenced(timing, pattern, by_volume, by_deadline, for_mean_volumes.tree)


def _first_order(tree: Tree, timing: Timing) -> Tree:
    jobs = Jobs.of(tree, timing)
    return tree.run_in(lagrangian_order(jobs).setups) if len(jobs.due) else tree


def _search(
    tree: Tree, timing: Timing, pockets: int, generator: np.random.Generator, work: float
) -> Pattern:
    """Improve `tree`: try every pattern if they are few, and else anneal and then reorder."""
    lower_bound = _unavoidable_miss(tree, timing) * (1 + _ROUNDING)
    if timing.missed(tree) > lower_bound:
        if groupings.can_try_all(tree, pockets):
            best = groupings.best_pattern(tree, timing, pockets)
            return Pattern(best, is_exact=True, order_is_exact=True)
        # Imported here, since loading compiled code takes longer than most small batches do.
        from clearsim.scenarios.sort_tree.ordering.annealing import Annealing

        tree = Annealing(timing, pockets, generator, lower_bound).improved(tree, work)
    pattern = _reordered(tree, timing) if timing.missed(tree) > lower_bound else Pattern(tree)
    if timing.missed(pattern.tree) > lower_bound:
        return pattern
    return Pattern(pattern.tree, is_exact=True, order_is_exact=True)


def _unavoidable_miss(tree: Tree, timing: Timing) -> float:
    """Give a lower bound: the value that is late even if its later passes run first, and alone."""
    if timing.is_uncertain:
        return 0.0
    batch, first_end = timing.batch, timing.start.planned + timing.durations(tree)[0]
    alone = timing.sequencing.setup + timing.running(batch.volume)
    return math.fsum(batch.value[first_end + (timing.passes - 1) * alone > batch.due])


def _reordered(tree: Tree, timing: Timing) -> Pattern:
    """Keep the grouping, and prove or improve its order where that is quick."""
    if not timing.is_uncertain:
        order = _known_volume_order(Jobs.of(tree, timing))
        reordered = tree.run_in(order.setups)
        return Pattern(reordered, order_is_exact=order.is_exact, order_bound=order.bound)
    if groupings.can_try_orders(tree):
        return Pattern(groupings.best_order_of(tree, timing), order_is_exact=True)
    return Pattern(tree)


def _known_volume_order(jobs: Jobs) -> Order:
    """Give an order that misses no more than the one in which the jobs are numbered."""
    given = np.arange(len(jobs))
    if jobs.missed(given) == jobs.lost:  # only the value that is late in any order is late
        return Order(given, missed=jobs.lost, bound=jobs.lost)
    if len(jobs) <= MOST_SETUPS:
        return best_order(jobs)
    from clearsim.scenarios.sort_tree.ordering.program import solved_order

    return solved_order(jobs, lagrangian_order(jobs))
