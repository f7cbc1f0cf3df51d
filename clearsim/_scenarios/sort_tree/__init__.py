"""The cheapest way to sort a batch to its endpoints (Murphy and Stohr, 1976)."""

from clearsim._scenarios.sort_tree.scenario import SortTree

__all__ = ["SortTree"]
