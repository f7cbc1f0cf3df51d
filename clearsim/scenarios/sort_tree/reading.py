"""Reads the batches of items to sort, and checks that the sorter can separate their endpoints.

An *endpoint* is a destination. A *special* one has to be separated in a given pass of the sorter.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed, unknown
from clearsim.io.notes import note
from clearsim.io.tables.reader import read_table
from clearsim.scenarios.sort_tree import columns, day
from clearsim.scenarios.sort_tree.batch import Batch, check_fit
from clearsim.scenarios.sort_tree.model import Day, Model, Sorter
from clearsim.scenarios.sort_tree.vectors import check_vector

_AMOUNTS = ("volume", "value", "volume_sd")


def read_batches(model: Model) -> list[Batch]:
    """Give the model's single batch, or all batches of its `day` in order of arrival."""
    if model.day:
        return _read_day(model, model.day)
    optional = ("value", "deadline", "special", "volume_sd")
    table = read_table(model.endpoints, ("endpoint", "volume"), optional)
    names, volume = pd.Index(table.ids("endpoint"), dtype="str"), columns.amounts(table, "volume")
    if not volume.any():
        raise table.error(0, "volume", "every volume is 0, so there is nothing to sort.")
    special = columns.special_passes(table)
    return [columns.single_batch(table, names, volume, special, model.sequencing)]


def _read_day(model: Model, settings: Day) -> list[Batch]:
    table = read_table(model.endpoints, ("endpoint",), ("deadline", "special", *_AMOUNTS))
    if unused := [column for column in _AMOUNTS if column in table]:
        text = f"Each batch takes its amounts from day.volumes, so this table's {listed(unused)}"
        note(f"{text} {'is' if len(unused) == 1 else 'are'} not used.", model.endpoints.file.name)
    names, special = pd.Index(table.ids("endpoint"), dtype="str"), columns.special_passes(table)
    volumes = read_table(settings.volumes, day.REQUIRED, day.OPTIONAL)
    rows = names.get_indexer(pd.Index(named := volumes.text("endpoint")))
    if len(unlisted := np.flatnonzero(rows < 0)):
        cause = unknown("endpoint", named[unlisted[0]], list(names))
        raise volumes.error(unlisted[0], "endpoint", f"in {model.endpoints.file.name}, {cause}")
    deadline = columns.deadlines(table, model.sequencing)
    endpoints = day.Endpoints(names[rows], special[rows], deadline[rows])
    return day.day_batches(volumes, endpoints, settings.batches, model.sequencing)


def check_batches(batches: Iterable[Batch], sorter: Sorter, present: Sequence[int] = ()) -> None:
    """Raise unless each batch fits the sorter, and the `present` number of set-ups in each pass."""
    for batch in batches:
        try:
            check_fit(batch, sorter)
            if present:
                check_vector(tuple(present), batch, sorter.pockets, "present_vector")
        except InputError as error:
            where = f'in the batch "{batch.arrival.name}", ' if batch.arrival else ""
            raise InputError(where + error.cause, error.key) from None
