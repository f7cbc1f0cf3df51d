"""Choose the method by the size of the tree, and the grouping by its result."""

from dataclasses import dataclass

import numpy as np

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.scenarios.sort_tree.ordering.moves import improved
from clearsim.scenarios.sort_tree.ordering.prices import priced_order
from clearsim.scenarios.sort_tree.ordering.subsets import best_order
from clearsim.scenarios.sort_tree.tree import Tree, grow
from clearsim.scenarios.sort_tree.vectors import Priced

MOST_SETUPS_FOR_SUBSETS = 20
MOST_CHOICES_FOR_PROGRAM = 1_000  # set-ups × deadlines


@dataclass(frozen=True, eq=False)
class Sequenced:
    tree: Tree  # numbered in the order that was found
    order: Order
    is_regrouped: bool
    missed_before: float  # grouped by volume, and run pass by pass
    missed_regrouped: float  # grouped by deadline, and run pass by pass


def sequence(priced: Priced, batch: Batch, pockets: int, sequencing: Sequencing) -> Sequenced:
    """Regrouping can do harm, as when it favors a hopeless deadline. Then it is not used."""
    plain, regrouped = (
        Jobs.of(grow(priced, batch, pockets, by_deadline=flag), batch, sequencing)
        for flag in (False, True)
    )
    jobs, order = regrouped, order_of(regrouped)
    if order.missed > plain.lost and (other := order_of(plain, order.missed)).missed < order.missed:
        jobs, order = plain, other
    by_pass = np.arange(len(jobs))
    tree = jobs.tree.run_in(order.setups)
    return Sequenced(
        tree, order, jobs is regrouped, plain.missed(by_pass), regrouped.missed(by_pass)
    )


def order_of(jobs: Jobs, to_beat: float = np.inf) -> Order:
    """The best order that can be found, unless a bound shows that it misses `to_beat` or more."""
    by_pass = np.arange(len(jobs))
    if jobs.missed(by_pass) == jobs.lost:
        return Order(by_pass, jobs.lost, jobs.lost)
    if len(jobs) <= MOST_SETUPS_FOR_SUBSETS:
        return best_order(jobs)
    order = priced_order(jobs)
    if order.bound >= to_beat:
        return order
    order = improved(jobs, order)
    if order.is_exact or len(jobs) * len(jobs.deadlines) > MOST_CHOICES_FOR_PROGRAM:
        return order
    from clearsim.scenarios.sort_tree.ordering.program import solved_order

    solved = solved_order(jobs)
    return solved if solved and solved.missed <= order.missed else order
