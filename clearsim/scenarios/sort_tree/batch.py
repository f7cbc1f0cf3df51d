"""A batch of items for the sort tree, and the check that a sorting machine can separate them. An
*endpoint* is a destination, which needs a pocket of its own in some pass through the machine. A
*special* endpoint must get that pocket in a given pass. A *tick* is a microsecond."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.summary import counted
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.sim.arrays import Floats, Ints

MAX_AMOUNT = 1e100  # this limit keeps every sum and product finite
LAST_SPECIAL_PASS = 12  # a larger number is probably a typing error, and slows the search


class Arrival(NamedTuple):
    """The name, origin and arrival time of one of a day's batches."""

    name: str
    origin: str
    time: int  # the time of day, in clock ticks
    elapsed: int  # ticks after the start of sequencing, or else after midnight


@dataclass(frozen=True, eq=False)
class Batch:
    """The items to sort. Each array has an entry for each endpoint, in the user's order."""

    names: pd.Index
    volume: Floats
    special: Ints  # the pass that must separate the endpoint, or 0 for any
    value: Floats
    due: Ints  # the deadline, in ticks after the start of sequencing, or NEVER
    volume_sd: Floats  # the standard deviation that is independent of the other endpoints
    arrival: Arrival | None = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def ranking(self) -> Ints:
        """The endpoints in the order in which they get pockets: special ones, then by volume."""
        by_name = np.array(self.names.map(str), dtype=object).argsort(kind="stable").argsort()
        return np.lexsort((by_name, -self.value, self.due, -self.volume, self.special == 0))

    @cached_property
    def reserved(self) -> list[int]:
        """The pockets that special endpoints take in pass 1, 2, ..., up to the last with any."""
        return list(map(int, np.bincount(self.special, minlength=2)[1:]))


def check_fit(batch: Batch, sorter: Sorter) -> None:
    """Raise unless some tree separates all the endpoints."""
    specials, depth = sum(batch.reserved), len(batch.reserved)
    if sorter.max_passes and sorter.max_passes < depth:
        cause = (
            f'the special endpoint "{batch.names[batch.special == depth][0]}" is to be separated '
            f"on pass {depth}, but at most {passes_text(sorter.max_passes)} may be taken."
        )
        raise InputError(cause, ("max_passes",))
    others, free = len(batch) - specials, _free_pockets(batch, sorter.pockets)
    needed = depth
    while free * sorter.pockets ** (needed - depth) < others:
        needed += 1
    if sorter.max_passes and sorter.max_passes < needed:
        capacity = specials + free * sorter.pockets ** (sorter.max_passes - depth)
        aside = f", {specials:,} of them kept for special endpoints," if specials else ""
        raise InputError(
            f"too few passes: {sorter.pockets:,} pockets{aside} separate at most {capacity:,} "
            f"endpoints in {passes_text(sorter.max_passes)}, but there are {len(batch):,}. Allow "
            f"at least {needed} passes, or use more pockets.",
            ("max_passes",),
        )


def _free_pockets(batch: Batch, pockets: int) -> int:
    """Give the most pockets that the last pass with special endpoints can leave for the others."""
    free, unsorted = 1, len(batch)
    for number, specials in enumerate(batch.reserved, 1):
        free, unsorted = free * pockets - specials, unsorted - specials
        if free < min(unsorted, 1):
            raise InputError(
                f"{counted(specials, 'special endpoint')} need a pocket each on "
                f"{'the first pass' if number == 1 else f'pass {number}'}"
                f"{', and the others need one more' if unsorted else ''}, but there are only "
                f"{free + specials:,} pockets.",
                ("pockets",),
            )
    return free


def passes_text(count: int) -> str:
    return "1 pass" if count == 1 else f"{count:,} passes"


def batches_text(count: int) -> str:
    return "1 batch" if count == 1 else f"{count:,} batches"
