"""Make batches from the lists, dicts and data frames that `clearsim.sort_tree` is given."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, unknown
from clearsim.io.inputs import InputFile
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.scenarios.sort_tree import columns, day
from clearsim.scenarios.sort_tree.batch import LAST_SPECIAL_PASS, MAX_AMOUNT, Batch
from clearsim.scenarios.sort_tree.model import Delivery, Sequencing
from clearsim.sim.arrays import Floats, Ints

Special = Collection[Hashable] | Mapping[Any, int]
_PASSES = range(LAST_SPECIAL_PASS + 1)  # false and true are 0 and 1


class _FrameTable(Table):
    """A table whose errors name the endpoint, since a data frame has no line numbers."""

    def error(self, row: int, column: str, cause: str) -> InputError:
        where = f'{column} of endpoint "{self.cells["endpoint"][row]}" (row {row})'
        return InputError(f"{where}: {cause}", ("volumes",))


def given_batch(volumes: Any, special: Special, sequencing: Sequencing | None) -> Batch:
    frame, names = _frame(volumes, "volume")
    if names.has_duplicates:
        raise InputError(f'"{names[names.duplicated()][0]}" is listed twice.', ("volumes",))
    passes, volume = _special(frame, names, special), _volume(frame["volume"], names)
    return columns.single_batch(_table(frame, names), names, volume, passes, sequencing)


def given_day(
    volumes: Any, special: Special, deliveries: Sequence[Delivery], sequencing: Sequencing | None
) -> list[Batch]:
    if not isinstance(volumes, pd.DataFrame):
        cause = 'this needs volumes as a data frame, with "origin", "time" and "volume".'
        raise InputError(cause, ("batches",))
    frame, names = _frame(volumes, "volume", "origin", "time")
    passes, volume = _special(frame, names, special), _volume(frame["volume"], names)
    table = _table(frame.assign(volume=volume), names)
    rows = day.Endpoints(names, passes, columns.deadlines(table, sequencing))
    try:
        return day.day_batches(table, rows, deliveries, sequencing)
    except InputError as error:
        key = error.key[1:] if error.key[:1] == ("day",) else error.key
        raise InputError(error.cause, key) from None


def _frame(volumes: Any, *required: str) -> tuple[pd.DataFrame, pd.Index]:
    if isinstance(volumes, pd.DataFrame):
        for column in required:
            if column not in volumes:
                raise InputError(unknown("column", column, list(map(str, volumes))), ("volumes",))
        return volumes, pd.Index(volumes["endpoint"]) if "endpoint" in volumes else volumes.index
    if not isinstance(volumes, Mapping) and np.asarray(volumes, dtype=object).ndim != 1:
        raise InputError("expected one number for each endpoint.", ("volumes",))
    frame = pd.DataFrame({"volume": pd.Series(volumes)})
    return frame, frame.index


def _table(frame: pd.DataFrame, names: pd.Index) -> Table:
    """Wrap the frame as a table, so that it gets the same checks as a file does."""
    cells: dict[str, Sequence[Any]] = {}
    for name in (*day.REQUIRED, *day.OPTIONAL, "deadline"):
        if name in frame:
            is_filled = frame[name].notna() & (frame[name] != "")
            cells[name] = frame[name].astype(object).where(is_filled, None).tolist()
    source = TableFile.model_construct(file=InputFile("volumes", b""))
    return _FrameTable(source, range(len(frame)), cells | {"endpoint": list(names)}, ",")


def _volume(cells: pd.Series, names: pd.Index) -> Floats:
    volume = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(wrong := np.flatnonzero(~((volume >= 0) & (volume <= MAX_AMOUNT)))):
        cause = f'endpoint "{names[wrong[0]]}" has "{cells.iloc[wrong[0]]}", not a number of items.'
        raise InputError(cause, ("volumes",))
    if not volume.any():
        raise InputError("there are no items to sort.", ("volumes",))
    return volume


def _special(frame: pd.DataFrame, names: pd.Index, special: Special) -> Ints:
    """Give the pass of each special endpoint. The argument overrides the frame's column."""
    passes = _marked(frame)
    if not isinstance(special, Mapping):
        special = dict.fromkeys([special] if isinstance(special, str) else special, 1)
    for name, number in special.items():
        if isinstance(name, bool | np.bool_):
            raise InputError("expected the names of endpoints, not true or false.", ("special",))
        if name not in names:
            raise InputError(unknown("endpoint", str(name), list(map(str, names))), ("special",))
        if number not in _PASSES:
            cause = f'"{name}" needs a pass from 1 to {LAST_SPECIAL_PASS}, not "{number}".'
            raise InputError(cause, ("special",))
        passes[names.isin([name])] = number
    return passes


def _marked(frame: pd.DataFrame) -> Ints:
    if "special" not in frame:
        return np.zeros(len(frame), dtype=np.int64)
    cells = frame["special"].astype(object).fillna(False)
    if len(wrong := cells[~cells.map(lambda cell: cell in _PASSES).astype(bool)]):
        cause = (
            'the column "special" must hold true or false, or a pass from 1 to '
            f'{LAST_SPECIAL_PASS}, not "{wrong.iloc[0]}".'
        )
        raise InputError(cause, ("volumes",))
    return cells.to_numpy(dtype=np.int64, copy=True)
