"""Sort vectors: how many set-ups each pass has, and so how many passes each endpoint takes."""

import math
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.costs import item_costs
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.sim.arrays import Ints

Vector = tuple[int, ...]


class Priced(NamedTuple):
    """A sort vector whose earliest pockets go to the largest endpoints."""

    vector: Vector
    passes: Ints  # of each endpoint
    total_cost: float
    mean_passes: float


def price(vector: Vector, batch: Batch, sorter: Sorter) -> Priced:
    pockets = [min(count, len(batch)) for count in _final_pockets(vector, sorter.pockets)]
    passes = np.empty(len(batch), dtype=np.int64)
    passes[batch.ranking] = 1 + np.cumsum(pockets).searchsorted(np.arange(len(batch)), "right")
    cost = math.fsum(batch.volume * item_costs(sorter, len(vector))[passes - 1])
    return Priced(vector, passes, cost, math.fsum(batch.volume * passes) / math.fsum(batch.volume))


def check_vector(vector: Vector, batch: Batch, pockets: int, key: str) -> None:
    """Raise unless `vector` is a tree with a pocket for each endpoint."""
    if vector[0] != 1:
        raise InputError("a sort vector starts with 1: the first pass has one set-up.", (key,))
    final = _final_pockets(vector, pockets)
    for at, spare in enumerate([final[0] - int(batch.special.sum()), *final[1:]], 1):
        if spare < 0:
            raise InputError(
                f"pass {at + 1} cannot have {vector[at]:,} set-ups: each takes a pocket of pass "
                f"{at}, which has {vector[at] + spare:,} to give.",
                (key, at),
            )
    if sum(final) < len(batch):
        raise InputError(
            f"with {pockets:,} pockets this tree separates {sum(final):,} endpoints, but there are "
            f"{len(batch):,}. Give it more set-ups.",
            (key,),
        )


def _final_pockets(vector: Vector, pockets: int) -> list[int]:
    """How many of each pass's pockets are not sorted again."""
    return [pockets * now - then for now, then in zip(vector, (*vector[1:], 0), strict=True)]
