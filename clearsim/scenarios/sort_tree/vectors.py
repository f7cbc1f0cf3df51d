"""Prices and checks a sort tree's *sort vector*: the number of set-ups (sorter runs) in each pass.
An *endpoint* is a destination, and a *special* one must get its own pocket on a given pass."""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearsim.io.errors import InputError
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.sim.arrays import Floats, Ints

Vector = tuple[int, ...]


class Priced(NamedTuple):
    """A sort vector with its cost, when the largest endpoints get the earliest pockets."""

    vector: Vector
    passes: Ints  # the passes that each endpoint takes
    total_cost: float
    mean_passes: float


def price(vector: Vector, batch: Batch, sorter: Sorter) -> Priced:
    pockets = [min(count, len(batch)) for count in _spare_pockets(vector, batch, sorter.pockets)]
    passes, others = batch.special.copy(), batch.ranking[sum(batch.reserved) :]
    passes[others] = 1 + np.cumsum(pockets).searchsorted(np.arange(len(others)), "right")
    cost = math.fsum(batch.volume * item_costs(sorter, len(vector))[passes - 1])
    return Priced(vector, passes, cost, math.fsum(batch.volume * passes) / math.fsum(batch.volume))


def vector_text(priced: Priced) -> str:
    return f"({', '.join(map(str, priced.vector))})"


def check_vector(vector: Vector, batch: Batch, pockets: int, key: str) -> None:
    """Raise unless `vector` is a tree with a pocket for each endpoint."""
    if vector[0] != 1:
        raise InputError("a sort vector starts with 1: the first pass has one set-up.", (key,))
    if len(vector) < len(batch.reserved):
        cause = f"this tree has no pass {len(batch.reserved)}, which a special endpoint needs."
        raise InputError(cause, (key,))
    spares = _spare_pockets(vector, batch, pockets)
    for number, (spare, next_setups) in enumerate(zip(spares, (*vector[1:], 0), strict=True), 1):
        if spare + next_setups < 0:
            cause = f"pass {number} has too few pockets for its special endpoints."
            raise InputError(cause, (key, number - 1))
        if spare < 0:
            raise InputError(
                f"pass {number + 1} cannot have {vector[number]:,} set-ups: each takes a pocket "
                f"of pass {number}, which has {vector[number] + spare:,} to give.",
                (key, number),
            )
    if (separated := sum(spares) + sum(batch.reserved)) < len(batch):
        raise InputError(
            f"with {pockets:,} pockets this tree separates {separated:,} endpoints, but there are "
            f"{len(batch):,}. Give it more set-ups.",
            (key,),
        )


def _spare_pockets(vector: Vector, batch: Batch, pockets: int) -> list[int]:
    """Count each pass's pockets that are neither sorted again nor kept for special endpoints."""
    passes = zip_longest(vector, vector[1:], batch.reserved, fillvalue=0)
    return [pockets * setups - next_setups - reserved for setups, next_setups, reserved in passes]


def added_costs(sorter: Sorter, passes: int) -> Floats:
    """Give what pass 1, 2, ... adds to an item's cost."""
    if rejects := sorter.rejects:
        rates = _extended(rejects.rates, passes)
        still_fed = np.cumprod(np.append(1, 1 - rates[:-1]))
        return np.asarray(still_fed * (rejects.pass_seconds + rates * rejects.handling_seconds))
    return _extended(np.diff(sorter.pass_costs or [1], prepend=0), passes)


def item_costs(sorter: Sorter, passes: int) -> Floats:
    """Give the whole cost of an item that takes 1, 2, ... passes."""
    costs = np.cumsum(added_costs(sorter, passes))
    given: tuple[float, ...] = (sorter.pass_costs or ())[:passes]
    costs[: len(given)] = given  # the sum of the differences may have rounding error
    return costs


def _extended(values: ArrayLike, length: int) -> Floats:
    given = np.asarray(values, dtype=float)[:length]
    return np.pad(given, (0, length - len(given)), mode="edge")
