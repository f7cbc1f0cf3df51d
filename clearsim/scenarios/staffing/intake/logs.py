"""Reads a log of arrivals. A row is a batch (items that arrive together) or an interval's count."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.io.cells import distinct, none_if_missing
from clearsim.io.errors import listed
from clearsim.io.moments import is_moment
from clearsim.io.notes import collecting, note, repeat
from clearsim.io.tables.header import folded
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import Columns, TableFile
from clearsim.io.tables.table import Table
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake import headers, log_span, profiles, row_kinds, work_times
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, SECOND
from clearsim.sim.drawing.streams import Batches

_OPTIONAL = ("items", "value", "work_seconds", "stream", "start", "end", "wait_seconds", "outcome")
_FEWEST_ROUNDED = 20  # Fewer rows could all be on the hour by chance or by a timetable.
_ANSWERED = re.compile(r"answer|agent|handl|serv|complet|connect|resolv|success|^ok$|^$")
_YES = ("yes", "y", "true", "1", "x")


class Log(NamedTuple):
    """A log's columns, sorted by time. Ties keep the file's order, and blank cells are NaN."""

    time: Moments
    items: Floats  # whole, unless the rows count an interval's arrivals
    value: Floats
    work_seconds: Floats
    wait_seconds: Floats
    has_left: Flags  # whether the caller hung up without being served
    stream: Ints  # the position of the row's stream in `names`
    is_stray: Flags  # whether the date is so far from the rest that it is probably mistyped
    names: tuple[str, ...] = ()  # the values of the column `stream`
    interval: int = 0  # the ticks over which each row counts arrivals, or 0 if a row is one batch
    attribute_names: tuple[str, ...] = ()
    attributes: NDArray[np.object_] = np.empty((0, 0), object)  # by row and attribute

    def batches(self, origin: np.datetime64) -> Batches:
        """Return the batches to replay. A call that hung up gets the others' mean work time."""
        ticks = (self.time - origin).astype("timedelta64[us]").astype(np.int64)
        work, known = self.work_seconds, ~np.isnan(self.work_seconds)
        if self.has_left.any() and known.any():
            work = np.where(self.has_left, work[known].mean(), work)
        return Batches(ticks, self.items.astype(np.int64), self.value, work * SECOND)

    def without_strays(self, place: str) -> "Log":
        log_span.note_strays_left_out(self.is_stray, "row", place)
        return self.rows(~self.is_stray)

    def rows(self, kept: Flags | Ints) -> "Log":
        if kept.dtype == bool and kept.all():
            return self
        columns = self._asdict().items()
        by_row = {n: c[kept] for n, c in columns if isinstance(c, np.ndarray) and c.size}
        return self._replace(**by_row)  # type: ignore[arg-type]


def read_log(source: TableFile, for_fit: bool = False, attributes: Sequence[str] = ()) -> Log:
    """Read a log. Each of the `attributes` that has a column in it is read as text.

    With `for_fit`, the rows will be fitted and not replayed. Evenly spaced `items` with no `value`
    are then read as counts, and rows that may not be arrivals are an error.
    """
    with collecting() as held_notes:  # They are issued only if the table is not read again.
        table = work_times.with_handle_time(_table(source, attributes))
    if has_times_only := "items" in table and table.holds_clocks("time"):
        table = profiles.dated(table)
    time = table.moments("time")
    names: list[str] = []
    stream: Ints = np.zeros(len(time), np.int64)
    if "stream" in table:
        names, stream = distinct(table.text("stream", blank_ok=True))
    row_kinds.check_for_events(table, time, is_strict=for_fit)
    if header := row_kinds.unmapped_counts(table, time, stream):
        counted = {"columns": source.columns | {"items": header}, "rows": "intervals"}
        return read_log(source.model_copy(update=counted), for_fit, attributes)
    repeat(held_notes)
    if has_times_only:
        interval, _ = log_span.usual_step(time)
    else:
        interval = row_kinds.interval(table, time, stream, for_fit)
    headers.note_ignored(table)
    items = table.numbers("items", blank_ok=True, whole=not interval)
    items = np.nan_to_num(items, nan=0 if interval else 1)
    has_left = _has_left(table)
    work = (
        work_times.interval_means(table, items, interval)
        if interval
        else np.where(has_left, np.nan, _work(table, has_left, for_fit))
    )
    waits = table.seconds("wait_seconds", blank_ok=True) if has_left.any() else work * np.nan
    is_stray = log_span.strays(table, time)
    labelled = [name for name in attributes if name in table]
    log = Log(
        time if interval else _spread_within_hours(table, time),
        items,
        table.numbers("value", blank_ok=True),
        work,
        waits,
        has_left,
        stream,
        is_stray,
        tuple(names),
        interval,
        tuple(labelled),
        np.array([table.text(name, blank_ok=True) for name in labelled], object).T,
    )
    log = log if interval else log.rows(row_kinds.first_rows(table, time, is_strict=for_fit))
    if (log.time[1:] >= log.time[:-1]).all():
        return log
    return log.rows(np.argsort(log.time, kind="stable"))


def _table(source: TableFile, attributes: Sequence[str]) -> Table:
    """Read the table, without any column that was guessed by its header but holds other data."""
    optional = [*_OPTIONAL, *(name for name in attributes if name not in ("time", *_OPTIONAL))]
    with collecting() as held_notes:
        table = read_table(source, ["time"], optional, aliases=headers.LOG)
    guessed = ("items", "work_seconds", "start", "end")
    wrong = [name for name in guessed if _holds_other_data(table, name)]
    # Beside a count of calls, a column like Abandoned is another count, and no outcome.
    is_count = "items" in table and "outcome" in table and "outcome" not in source.columns
    if not wrong and not is_count:
        repeat(held_notes)
        return table
    for name in wrong:
        text = f'"{table.headers[name]}" is ignored, since it does not hold {name}.'
        note(text, source.file.name)
    # The table is read again with these columns mapped to "", which turns them off.
    chosen: Columns = dict.fromkeys([*wrong, "outcome"] if is_count else wrong, "")
    narrower = source.model_copy(update={"columns": chosen | source.columns})
    return read_table(narrower, ["time"], optional, aliases=headers.LOG)


def _holds_other_data(table: Table, name: str) -> bool:
    """Say whether a column that was guessed by its header has no cell like a time or a number."""
    cells = [cell for cell in map(none_if_missing, table.head(name)) if cell is not None]
    is_own = name in ("items", "work_seconds") and folded(table.headers.get(name)) == folded(name)
    if not cells or is_own or name in table.source.columns:
        return False
    if name in ("start", "end"):
        return not any(re.search(r"\d[:/.T-]\d|\d{9}", str(cell)) for cell in cells)
    return not any(re.match(r"\W{0,2}\d|PT?\d", str(cell)) for cell in cells)


def monday_of(time: np.datetime64) -> np.datetime64:
    day = time.astype("datetime64[D]")
    return np.datetime64(str(np.busday_offset(day, 0, roll="backward", weekmask="Mon")), "us")


def _work(table: Table, has_left: Flags, for_fit: bool) -> Floats:
    """Return each row's work time, or its end less its start if the log has no work times.

    For a replay, a row whose work time cannot be right gets the mean of the others.
    """
    first = next(filter(None, table.head("work_seconds")), "")
    # If the column of work times holds dates, it is taken as the time at which the work ended.
    end = "work_seconds" if isinstance(first, datetime) or is_moment(str(first)) else "end"
    prefers_given = end == "end" and "work_seconds" in table and end not in table.source.columns
    if end not in table or prefers_given:
        work, is_wrong = work_times.given(table)
    elif "start" in table:
        work, is_wrong = work_times.between(table, "start", end)
    else:
        work, is_wrong = work_times.between(table, "time", end)
        text = f'The work is taken as "{table.headers[end]}" less the time, so any wait is in it.'
        note(f"{text} Map start if the work began later.", table.source.file.name)
    if not for_fit and len(known := work[~has_left & ~np.isnan(work)]):
        work[is_wrong] = known.mean()
    return work


def _has_left(table: Table) -> Flags:
    if "outcome" not in table:
        return np.zeros(len(table), dtype=bool)
    words, codes = distinct(table.text("outcome", blank_ok=True))
    header = table.headers["outcome"]
    is_flag = all(word.casefold() in (*_YES, "no", "n", "false", "0", "") for word in words)
    if is_flag and (headers.has_hung_up(header) or _ANSWERED.search(header.casefold())):
        left = [(word.casefold() in _YES) == headers.has_hung_up(header) for word in words]
    else:
        left = [*map(headers.has_hung_up, words)]
    found = np.array(left)[codes]
    served = [word for word, gone in zip(words, left, strict=True) if not gone]
    gone = [word for word, gone in zip(words, left, strict=True) if gone]
    if found.any() or "outcome" in table.source.columns:
        note(
            f"{found.sum():,} rows are taken to have hung up ({listed(gone) or 'none'}), so their "
            f"work times are not used. The others ({listed(served)}) are taken as answered.",
            f"{table.source.file.name}: {table.headers['outcome']}",
        )
    return np.asarray(found)


def _spread_within_hours(table: Table, time: Moments) -> Moments:
    """Spread arrivals at random within their hour, if the log's times were rounded to hours."""
    ticks, name = time.astype(np.int64), table.source.file.name
    if (ticks % HOUR).any():
        return time
    if not (ticks % DAY).any() and len(ticks) > 1:
        advice = "If another column has the time, join them: columns: {time: [DATE, TIME]}."
        note(f"It has dates alone, so everything arrives at midnight. {advice}", name)
        return time
    hours = np.unique(ticks)
    is_rounded = len(ticks) >= max(_FEWEST_ROUNDED, 1.5 * len(hours)) and len(set(hours % DAY)) > 2
    if not is_rounded or table.source.rows == "batches":
        return time
    note(
        "Its times are all on the hour, so each is spread at random over its hour. To keep "
        "them, set rows: batches.",
        name,
    )
    within = np.random.default_rng(0).integers(HOUR, size=len(time))
    return np.asarray(time + within.astype("timedelta64[us]"))
