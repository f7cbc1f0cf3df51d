"""Regrouping by deadline, and the order of the set-ups."""

from functools import cache
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing, Sorter
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.ordering import program
from clearsim.scenarios.sort_tree.ordering.annealing import Annealing
from clearsim.scenarios.sort_tree.ordering.choice import sequence
from clearsim.scenarios.sort_tree.ordering.groupings import best_pattern, can_try_all
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order, lagrangian_order
from clearsim.scenarios.sort_tree.ordering.subsets import best_order
from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import build_tree
from clearsim.scenarios.sort_tree.vectors import price
from clearsim.sim.clock import MINUTE

ONE_A_MINUTE = Sequencing(start="8:00", items_per_hour=60, setup="2m")


def random_case(seed, count, pockets, deadlines):
    generator = np.random.default_rng(seed)
    volume = generator.integers(1, 9, count).astype(float)
    span = int(volume.sum() * (1 + np.log(count) / np.log(pockets)))
    due = generator.choice(generator.integers(int(volume.sum()), span, deadlines), count) * MINUTE
    value = generator.integers(1, 100, count).astype(float)
    batch = Batch(pd.RangeIndex(count), volume, np.zeros(count, dtype=int), value, due, 0 * volume)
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


def partitions(things, most):
    """Each way to share `things` out among at most so many pockets."""
    if not things:
        yield ()
    for size in range(len(things) if most else 0):
        for others in combinations(things[1:], size):
            rest = tuple(thing for thing in things[1:] if thing not in others)
            yield from (((things[0], *others), *more) for more in partitions(rest, most - 1))


def brute_force(batch, priced, pockets):
    """An operator feeds any waiting pile, and splits it in any way that keeps to the passes."""
    passes, longest = priced.passes.tolist(), len(priced.vector)

    def fits(pile, done):
        return sum(pockets ** (longest - passes[e]) for e in pile) <= pockets ** (longest - done)

    @cache
    def splits(pile, done):
        rest = tuple(e for e in pile if passes[e] > done + 1)
        every = partitions(rest, pockets - len(pile) + len(rest))
        return [split for split in every if all(fits(part, done + 1) for part in split)]

    @cache
    def least(waiting, now):
        options = []
        for pile, done in waiting:
            end = now + 2 + sum(batch.volume[e] for e in pile)
            late = [e for e in pile if passes[e] == done + 1 and end * MINUTE > batch.due[e]]
            for split in splits(pile, done):
                then = waiting - {(pile, done)} | {(part, done + 1) for part in split}
                options.append(batch.value[late].sum() + least(then, end))
        return min(options, default=np.inf if waiting else 0)

    return least(frozenset([(tuple(range(len(batch))), 0)]), 0)


def found_pattern(batch, priced, pockets, seed=1, effort=1):
    timing = Timing(batch, priced.passes, ONE_A_MINUTE)
    return sequence(priced, timing, pockets, np.random.default_rng(seed), effort)


def missed_as_written(tree, batch):
    return replayed(tree, batch, range(len(tree)))


def assert_is_a_pattern(tree, priced, pockets):
    assert (tree.level[tree.setup] + 1 == priced.passes).all()
    assert (tree.level[tree.parent[1:]] + 1 == tree.level[1:]).all()
    used = [*zip(tree.setup, tree.pocket, strict=True)]
    used += zip(tree.parent[1:], tree.feed[1:], strict=True)
    assert len(set(used)) == len(used)
    assert all(0 <= pocket < pockets for _, pocket in used)


@pytest.mark.parametrize(("count", "pockets"), [(7, 2), (9, 2), (10, 3), (11, 4), (12, 4), (12, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_small_batch_gets_the_best_of_all_groupings_and_orders(seed, count, pockets):
    batch, priced = random_case(seed, count, pockets, 4)
    pattern = found_pattern(batch, priced, pockets).pattern
    assert_is_a_pattern(pattern.tree, priced, pockets)
    assert missed_as_written(pattern.tree, batch) == brute_force(batch, priced, pockets)
    assert pattern.is_exact


def test_every_tree_of_twelve_endpoints_is_small_enough_to_be_exact():
    def vectors(pockets, left, last):
        if not left:
            yield ()
        for setups in range(1, min(left, last * pockets) + 1):
            yield from ((setups, *rest) for rest in vectors(pockets, left - setups, setups))

    batch, _ = random_case(0, 12, 2, 1)
    for pockets in range(2, 12):
        for later in vectors(pockets, -(-(12 - pockets) // (pockets - 1)), 1):
            priced = price((1, *later), batch, Sorter(pockets=pockets))
            assert can_try_all(build_tree(priced, batch, pockets), pockets), (pockets, later)


@pytest.mark.parametrize(("seed", "spread"), list(product(range(3), [0, 0.15])))
def test_annealing_finds_what_trying_every_pattern_finds(seed, spread):
    batch, priced = random_case(seed, 12, 3, 4)
    timing = Timing(batch, priced.passes, ONE_A_MINUTE.model_copy(update={"batch_cv": spread}))
    start = build_tree(priced, batch, 3)
    found = Annealing(timing, 3, np.random.default_rng(1)).improved(start, 1e7)
    best = timing.missed(best_pattern(start, timing, 3))
    assert timing.missed(found) == pytest.approx(best, rel=1e-3)
    assert best < timing.missed(start)


@pytest.mark.parametrize("seed", range(5))
def test_the_dynamic_program_gives_the_best_of_all_orders(seed):
    batch, priced = random_case(seed, 14, 3, 6)
    tree = build_tree(priced, batch, 3)
    found = best_order(Jobs.of(tree, Timing(batch, priced.passes, ONE_A_MINUTE)))
    every = (replayed(tree, batch, (0, *rest)) for rest in permutations(range(1, 7)))
    assert replayed(tree, batch, found.setups) == min(order for order in every if order is not None)


@pytest.mark.parametrize("seed", range(6))
def test_the_two_exact_orders_agree_and_the_relaxation_brackets_them(seed):
    batch, priced = random_case(seed, 45, 4, 5 if seed % 2 else 20)
    tree = build_tree(priced, batch, 4, by_deadline=True)
    jobs = Jobs.of(tree, Timing(batch, priced.passes, ONE_A_MINUTE))
    best, guess = best_order(jobs), lagrangian_order(jobs)
    assert guess.bound - 1e-6 <= best.missed <= guess.missed == replayed(tree, batch, guess.setups)
    by_pass = np.arange(len(tree))
    solved = program.solved_order(jobs, Order(by_pass, jobs.missed(by_pass), 0))
    assert solved.is_exact
    assert replayed(tree, batch, solved.setups) == best.missed


def test_at_its_node_limit_the_program_gives_an_order_that_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(program, "_MOST_NODES", 0)
    batch, priced = random_case(1, 150, 4, 5)
    tree = build_tree(priced, batch, 4)
    jobs = Jobs.of(tree, Timing(batch, priced.passes, ONE_A_MINUTE))
    found = program.solved_order(jobs, lagrangian_order(jobs))
    assert not found.is_exact
    assert found.missed == replayed(tree, batch, found.setups)


def test_a_large_batch_is_not_called_exact():
    batch, priced = random_case(0, 900, 5, 300)
    found = found_pattern(batch, priced, 5, effort=0.02)
    pattern = found.pattern
    assert_is_a_pattern(pattern.tree, priced, 5)
    assert not pattern.is_exact
    assert not pattern.order_is_exact
    missed = missed_as_written(pattern.tree, batch)
    assert pattern.order_bound < missed < missed_as_written(found.by_deadline, batch)


def test_the_seed_fixes_the_pattern():
    batch, priced = random_case(1, 100, 8, 30)
    first, again, other = (found_pattern(batch, priced, 8, seed, 0.1) for seed in (1, 1, 2))
    assert (first.pattern.tree.setup == again.pattern.tree.setup).all()
    assert (first.pattern.tree.setup != other.pattern.tree.setup).any()


@pytest.mark.parametrize("seed", range(5))
def test_regrouping_keeps_the_passes_and_needs_the_fewest_setups_for_the_first_deadline(seed):
    batch, priced = random_case(seed, 120, 4, 3)
    tree = build_tree(priced, batch, 4, by_deadline=True)
    assert (tree.level[tree.setup] + 1 == priced.passes).all()
    is_urgent, fewest, below = batch.due == batch.due.min(), 0, 0
    for passes in range(len(priced.vector), 0, -1):
        below = -(-(below + (priced.passes[is_urgent] == passes).sum()) // 4)
        fewest += below
    assert np.count_nonzero(tree.through(is_urgent.astype(float))) == fewest
