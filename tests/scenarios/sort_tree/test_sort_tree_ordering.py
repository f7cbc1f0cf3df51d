"""Regrouping by deadline, and the order of the set-ups."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing, Sorter
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.ordering.choice import sequence
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs
from clearsim.scenarios.sort_tree.ordering.moves import improved
from clearsim.scenarios.sort_tree.ordering.prices import priced_order
from clearsim.scenarios.sort_tree.ordering.program import solved_order
from clearsim.scenarios.sort_tree.ordering.subsets import best_order
from clearsim.scenarios.sort_tree.tree import grow
from clearsim.scenarios.sort_tree.vectors import price
from clearsim.sim.clock import MINUTE

ONE_A_MINUTE = Sequencing(start="8:00", items_per_hour=60, setup="2m")


def random_case(seed, count, pockets, deadlines):
    generator = np.random.default_rng(seed)
    volume = generator.integers(1, 9, count).astype(float)
    span = int(volume.sum() * (1 + np.log(count) / np.log(pockets)))
    due = generator.choice(generator.integers(int(volume.sum()), span, deadlines), count) * MINUTE
    value = generator.integers(1, 100, count).astype(float)
    batch = Batch(pd.RangeIndex(count), volume, np.zeros(count, dtype=bool), value, due)
    sorter = Sorter(pockets=pockets)
    return batch, price(cheapest_vector(batch, sorter), batch, sorter)


def replayed(tree, batch, order):
    """The value that is late, or None if a set-up runs before the one that feeds it."""
    items = [0] * len(tree)
    for setup, volume in zip(tree.setup, batch.volume, strict=True):
        while setup >= 0:
            items[setup] += volume
            setup = tree.parent[setup]
    finish, now = {-1: 0}, 0
    for setup in order:
        if tree.parent[setup] not in finish:
            return None
        finish[setup] = now = now + 2 + items[setup]
    stakes = zip(tree.setup, batch.due, batch.value, strict=True)
    return sum(value for setup, due, value in stakes if finish[setup] * MINUTE > due)


@pytest.mark.parametrize("seed", range(15))
def test_a_small_tree_gets_the_best_of_all_orders(seed):
    batch, priced = random_case(seed, 14, 3, 6)
    found = sequence(priced, batch, 3, ONE_A_MINUTE)
    every = (replayed(found.tree, batch, (0, *rest)) for rest in permutations(range(1, 7)))
    assert found.order.missed == min(missed for missed in every if missed is not None)
    assert found.order.missed == replayed(found.tree, batch, range(7))
    assert found.order.is_exact
    assert found.order.missed <= min(found.missed_before, found.missed_regrouped)


@pytest.mark.parametrize("seed", range(8))
def test_the_two_exact_methods_agree_and_the_heuristic_brackets_them(seed):
    batch, priced = random_case(seed, 45, 4, 5 if seed % 2 else 60)
    jobs = Jobs.of(grow(priced, batch, 4, by_deadline=True), batch, ONE_A_MINUTE)
    best, guess = best_order(jobs), improved(jobs, priced_order(jobs))
    assert guess.bound - 1e-6 <= best.missed <= guess.missed
    assert guess.missed == replayed(jobs.tree, batch, guess.setups)
    if seed % 2:
        solved = solved_order(jobs)
        assert solved.is_exact
        assert replayed(jobs.tree, batch, solved.setups) == best.missed


@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_improves_the_heuristic_order(seed):
    batch, priced = random_case(seed, 45, 4, 30)
    jobs = Jobs.of(grow(priced, batch, 4), batch, ONE_A_MINUTE)
    found = improved(jobs, priced_order(jobs))
    for source, target in permutations(range(len(jobs)), 2):
        order = found.setups.tolist()
        order.insert(target, order.pop(source))
        missed = replayed(jobs.tree, batch, order)
        assert missed is None or missed >= found.missed


def test_a_large_tree_is_not_called_exact():
    batch, priced = random_case(0, 900, 5, 40)
    found = sequence(priced, batch, 5, ONE_A_MINUTE)
    assert not found.order.is_exact
    assert found.order.bound < found.order.missed < found.missed_before
    assert found.order.missed == replayed(found.tree, batch, range(len(found.tree)))


@pytest.mark.parametrize("seed", range(5))
def test_regrouping_keeps_the_passes_and_needs_the_fewest_setups_for_the_first_deadline(seed):
    batch, priced = random_case(seed, 120, 4, 3)
    tree = grow(priced, batch, 4, by_deadline=True)
    assert (tree.level[tree.setup] + 1 == priced.passes).all()
    is_urgent, fewest, below = batch.due == batch.due.min(), 0, 0
    for passes in range(len(priced.vector), 0, -1):
        below = -(-(below + (priced.passes[is_urgent] == passes).sum()) // 4)
        fewest += below
    assert np.count_nonzero(tree.through(is_urgent.astype(float))) == fewest
