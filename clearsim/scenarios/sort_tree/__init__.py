"""The cheapest way to sort a batch to its endpoints (Murphy and Stohr, 1976)."""

from clearsim.scenarios.sort_tree.scenario import SortTree

__all__ = ["SortTree"]
