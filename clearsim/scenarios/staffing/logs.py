"""Read a log of arrivals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.io.errors import InputError
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import SECOND
from clearsim.sim.streams import Batches

_OPTIONAL = ("items", "value", "work_seconds")
_MOST_STREAMS = 50


class Log(NamedTuple):
    """In order of time; rows of one instant keep the file's order. NaN where a cell is blank."""

    time: NDArray[np.datetime64]
    items: Ints
    value: Floats
    work_seconds: Floats

    def batches(self, origin: np.datetime64) -> Batches:
        ticks = (self.time - origin).astype("timedelta64[us]").astype(np.int64)
        return Batches(ticks, self.items, self.value, self.work_seconds * SECOND)


def read_log(source: TableFile) -> Log:
    return _in_order(_rows(read_table(source, ["time"], _OPTIONAL)))


def read_streams(source: TableFile, default: str) -> dict[str, Log]:
    """The rows that have items, by their `stream` column if there is one."""
    table = read_table(source, ["time"], [*_OPTIONAL, "stream"])
    rows = _rows(table)
    names = np.array(table.text("stream") if "stream" in table else [default] * len(table))
    found = list(dict.fromkeys(names[rows.items > 0].tolist()))
    if not 0 < len(found) <= _MOST_STREAMS:
        cause = f"it has items in {len(found):,} streams, and 1 to {_MOST_STREAMS} can be fitted."
        raise InputError(cause, place=source.file.name)
    return {name: _in_order(rows, (names == name) & (rows.items > 0)) for name in found}


def _rows(table: Table) -> Log:
    time = table.moments("time")
    items = np.nan_to_num(table.numbers("items", blank_ok=True, whole=True), nan=1).astype(np.int64)
    value, work = (table.numbers(name, blank_ok=True) for name in ("value", "work_seconds"))
    return Log(time, items, value, work)


def _in_order(log: Log, kept: Flags | None = None) -> Log:
    order = np.argsort(log.time, kind="stable")
    order = order if kept is None else order[kept[order]]
    return Log(log.time[order], log.items[order], log.value[order], log.work_seconds[order])


def monday_of(time: np.datetime64) -> np.datetime64:
    day = time.astype("datetime64[D]")
    return np.datetime64(str(np.busday_offset(day, 0, roll="backward", weekmask="Mon")), "us")
