"""The endpoints of one batch, and whether a sorter can separate them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed
from clearsim.io.summary import counted
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.table import Table
from clearsim.scenarios.sort_tree.model import Model, Sequencing, Sorter
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, NEVER, WEEK

MAX_AMOUNT = 1e100  # keeps every sum and product finite


@dataclass(frozen=True, eq=False)
class Batch:
    """An entry for each endpoint, in the user's order."""

    names: pd.Index
    volume: Floats
    special: Flags
    value: Floats
    due: Ints  # ticks after the start; NEVER without a deadline

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def ranking(self) -> Ints:
        """The endpoints by their claim to few passes. The order of the rows plays no part."""
        by_name = np.array(self.names.map(str), dtype=object).argsort(kind="stable").argsort()
        return np.lexsort((by_name, -self.value, self.due, -self.volume, ~self.special))


def undated(names: pd.Index, volume: Floats, special: Flags) -> Batch:
    return Batch(names, volume, special, np.zeros(len(names)), np.full(len(names), NEVER))


def read_batch(model: Model) -> Batch:
    table = read_table(model.endpoints, ("endpoint", "volume"), ("value", "deadline", "special"))
    names, volume = pd.Index(table.ids("endpoint"), dtype="str"), table.numbers("volume")
    table.refuse(volume > MAX_AMOUNT, "volume", "is too large.")
    if not volume.any():
        raise table.error(0, "volume", "every volume is 0, so there is nothing to sort.")
    if model.sequencing is None:
        return undated(names, volume, table.flags("special"))
    running = float(volume.sum()) * HOUR / model.sequencing.items_per_hour
    if running + len(names) * model.sequencing.setup > 1000 * WEEK:
        cause = "this sort would take more than 1,000 weeks. Check items_per_hour and setup."
        raise InputError(cause, ("sequencing",))
    return Batch(names, volume, table.flags("special"), *_stakes(table, model.sequencing))


def _stakes(table: Table, sequencing: Sequencing) -> tuple[Floats, Ints]:
    if missing := [column for column in ("value", "deadline") if column not in table]:
        raise InputError(
            f"this needs each endpoint's value and deadline, but {table.source.file.name} has no "
            f"column {listed(missing)}. Add what is missing, or leave sequencing out.",
            ("sequencing",),
        )
    value = table.numbers("value", blank_ok=True)
    table.refuse(value > MAX_AMOUNT, "value", "is too large.")
    wait = table.times_of_day("deadline", blank_ok=True) - sequencing.start % DAY
    dated = ~np.isnan(wait)
    if (unvalued := dated & np.isnan(value)).any():
        cause = "an endpoint with a deadline needs a value."
        raise table.error(int(unvalued.argmax()), "value", cause)
    due = np.where(dated, wait + DAY * (wait < 0), NEVER).astype(np.int64)
    return np.nan_to_num(value), due


def check_fit(batch: Batch, sorter: Sorter) -> None:
    """Raise unless some tree separates all the endpoints."""
    specials = int(batch.special.sum())
    others, free = len(batch) - specials, sorter.pockets - specials
    if free < min(others, 1):
        raise InputError(
            f"{counted(specials, 'special endpoint')} need a pocket each on the first pass"
            f"{', and the others need one more' if others else ''}, but there are only "
            f"{sorter.pockets:,} pockets.",
            ("pockets",),
        )
    needed = 1
    while free * sorter.pockets ** (needed - 1) < others:
        needed += 1
    if sorter.max_passes and sorter.max_passes < needed:
        most = specials + free * sorter.pockets ** (sorter.max_passes - 1)
        kept = f", {specials:,} of them kept for special endpoints," if specials else ""
        raise InputError(
            f"too few passes: {sorter.pockets:,} pockets{kept} separate at most {most:,} endpoints "
            f"in {passes_text(sorter.max_passes)}, but there are {len(batch):,}. Allow at least "
            f"{needed} passes, or use more pockets.",
            ("max_passes",),
        )


def passes_text(count: int) -> str:
    return "1 pass" if count == 1 else f"{count:,} passes"
