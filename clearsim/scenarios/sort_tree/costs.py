"""What each pass adds to the cost of an item."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.sim.arrays import Floats


def added_costs(sorter: Sorter, passes: int) -> Floats:
    """The paper's c(h) − c(h − 1), for h from 1 to `passes`."""
    if rejects := sorter.rejects:
        rates = _continued(rejects.rates, passes)
        still_fed = np.cumprod(np.append(1, 1 - rates[:-1]))
        return np.asarray(still_fed * (rejects.pass_seconds + rates * rejects.handling_seconds))
    return _continued(np.diff(sorter.pass_costs or [1], prepend=0), passes)


def item_costs(sorter: Sorter, passes: int) -> Floats:
    """The paper's c(h), for h from 1 to `passes`."""
    costs = np.cumsum(added_costs(sorter, passes))
    given: Sequence[float] = (sorter.pass_costs or ())[:passes]
    costs[: len(given)] = given  # differences that are added up again may be off by a rounding
    return costs


def _continued(values: ArrayLike, length: int) -> Floats:
    given = np.asarray(values, dtype=float)[:length]
    return np.pad(given, (0, length - len(given)), mode="edge")
