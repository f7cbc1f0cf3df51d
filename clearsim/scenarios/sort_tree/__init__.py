"""The `sort_tree` scenario: the cheapest way to sort a batch of items to their destinations.

The terms are those of Murphy and Stohr (1976), "the paper" in this package. An *endpoint* is a
destination. A *set-up* runs one pile of items through the sorter, which splits it into *pockets*. A
pocket with several endpoints is the pile of a set-up in the next *pass*.
"""

from clearsim.scenarios.sort_tree.scenario import SortTree

__all__ = ["SortTree"]
