"""Read a log of arrivals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim._scenarios.tables.reader import read_table
from clearsim._scenarios.tables.source import TableFile
from clearsim._sim.arrays import Floats, Ints
from clearsim._sim.clock import SECOND
from clearsim._sim.streams import Batches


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
    table = read_table(source, ["time"], ["items", "value", "work_seconds"])
    time = table.moments("time")
    items = np.nan_to_num(table.numbers("items", blank_ok=True, whole=True), nan=1).astype(np.int64)
    value, work = (table.numbers(name, blank_ok=True) for name in ("value", "work_seconds"))
    order = np.argsort(time, kind="stable")
    return Log(time[order], items[order], value[order], work[order])


def first_monday(logs: Iterable[Log]) -> np.datetime64:
    first_day = min(log.time[0] for log in logs).astype("datetime64[D]")
    return np.datetime64(np.busday_offset(first_day, 0, roll="backward", weekmask="Mon"), "us")
