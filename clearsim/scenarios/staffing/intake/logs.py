"""Reads a log of arrivals, in which a row is one batch or the count of one interval."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.io.cells import distinct, none_if_missing
from clearsim.io.errors import InputError, listed
from clearsim.io.moments import is_moment
from clearsim.io.notes import collecting, note, repeat
from clearsim.io.tables.header import folded
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import Columns, TableFile
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake import columns, headers, log_span, profiles, work_times
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, MINUTE, SECOND, WEEK
from clearsim.sim.drawing.streams import Batches

_OPTIONAL = ("items", "value", "work_seconds", "stream", "start", "end", "wait_seconds", "outcome")
_EVEN_SHARE = 0.6  # Rows are evenly spaced if this share of gaps are equal. Closed hours differ.
_FEWEST_EVEN = 6  # Fewer rows could be evenly spaced by chance.
_FEWEST_ROUNDED = 20  # Fewer rows could all be on the hour by chance or by a timetable.
_ANSWERED = re.compile(r"answer|agent|handl|serv|complet|connect|resolv|success|^ok$|^$")
_YES = ("yes", "y", "true", "1", "x")


class Log(NamedTuple):
    """A log's columns, sorted by time. Ties keep the file's order, and blank cells are NaN."""

    time: NDArray[np.datetime64]
    items: Floats  # whole, unless the rows count an interval's arrivals
    value: Floats
    work_seconds: Floats
    wait_seconds: Floats
    has_left: Flags  # without being served
    stream: Ints  # its number among `names`
    is_stray: Flags  # far from the dates of the rest
    names: tuple[str, ...] = ()  # those in the column `stream`
    interval: int = 0  # where each row counts the arrivals of an interval, its length
    is_profile: bool = False  # its counts are the means of any week, and its dates are made up
    attribute_names: tuple[str, ...] = ()
    attributes: NDArray[np.object_] = np.empty((0, 0), object)  # their texts, by row

    def batches(self, origin: np.datetime64) -> Batches:
        """Return the batches to replay. A call that hung up gets the others' mean work time."""
        ticks = (self.time - origin).astype("timedelta64[us]").astype(np.int64)
        work, known = self.work_seconds, ~np.isnan(self.work_seconds)
        if self.has_left.any() and known.any():
            work = np.where(self.has_left, work[known].mean(), work)
        return Batches(ticks, self.items.astype(np.int64), self.value, work * SECOND)

    def rows(self, kept: Flags | Ints) -> "Log":
        if kept.dtype == bool and kept.all():
            return self
        columns = self._asdict().items()
        by_row = {n: c[kept] for n, c in columns if isinstance(c, np.ndarray) and c.size}
        return self._replace(**by_row)  # type: ignore[arg-type]


def read_log(source: TableFile, for_fit: bool = False, attributes: Sequence[str] = ()) -> Log:
    """Read a log. With `for_fit`, evenly spaced `items` with no `value` are read as counts.

    Each of the `attributes` that has a column in the log is read as text.
    """
    with collecting() as said:  # The notes wait until it is clear that the table is not read again.
        table = columns.with_handle_time(_table(source, attributes))
    if is_profile := "items" in table and table.holds_clocks("time"):
        table = profiles.dated(table)
    time = table.moments("time")
    names, stream = (
        distinct(table.text("stream", blank_ok=True))
        if "stream" in table
        else ([], np.zeros(len(time), np.int64))
    )
    columns.check_for_events(table, time, asks=for_fit)
    if header := _unnamed_counts(table, time, stream):
        counted = {"columns": source.columns | {"items": header}, "rows": "intervals"}
        return read_log(source.model_copy(update=counted), for_fit, attributes)
    repeat(said)
    interval = _step(time)[0] if is_profile else _interval(table, time, stream, for_fit)
    columns.note_ignored(table)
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
        is_profile,
        tuple(labelled),
        np.array([table.text(name, blank_ok=True) for name in labelled], object).T,
    )
    log = log if interval else log.rows(columns.first_rows(table, time, asks=for_fit))
    if (log.time[1:] >= log.time[:-1]).all():
        return log
    return log.rows(np.argsort(log.time, kind="stable"))


def _table(source: TableFile, attributes: Sequence[str]) -> Table:
    """Read the table, without any column that was guessed by its header but holds other data."""
    optional = [*_OPTIONAL, *(name for name in attributes if name not in ("time", *_OPTIONAL))]
    with collecting() as said:
        table = read_table(source, ["time"], optional, aliases=headers.LOG)
    wrong = [
        name for name in ("items", "work_seconds", "start", "end") if _holds_other_data(table, name)
    ]
    # Beside a count of calls, a column like Abandoned is another count, and no outcome.
    is_count = "items" in table and "outcome" in table and "outcome" not in source.columns
    if not wrong and not is_count:
        repeat(said)
        return table
    for name in wrong:
        text = f'"{table.headers[name]}" is ignored, since it does not hold {name}.'
        note(text, source.file.name)
    chosen: Columns = dict.fromkeys([*wrong, "outcome"] if is_count else wrong, "")
    narrower = source.model_copy(update={"columns": chosen | source.columns})
    return read_table(narrower, ["time"], optional, aliases=headers.LOG)


def _holds_other_data(table: Table, name: str) -> bool:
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


def _step(time: NDArray[np.datetime64]) -> tuple[int, bool]:
    """Give the most common step between times, and whether most steps are that one."""
    steps, counts = np.unique(np.diff(np.unique(time.astype(np.int64))), return_counts=True)
    if not len(steps):
        return 0, False
    return int(steps[counts.argmax()]), bool(counts.max() >= _EVEN_SHARE * counts.sum())


def _has_ties(time: NDArray[np.datetime64], stream: Ints) -> bool:
    return len(np.unique(time.astype(np.int64) // MINUTE * (stream.max() + 1) + stream)) < len(time)


def _unnamed_counts(table: Table, time: NDArray[np.datetime64], stream: Ints) -> str:
    """Return the header of an unmapped column of counts if the rows are evenly spaced, or ""."""
    has_items = "items" in table or "items" in table.source.columns
    if has_items or table.source.rows == "batches" or not table.ignored:
        return ""
    if len(time) < _FEWEST_EVEN or (time.astype(np.int64) % MINUTE).any():
        return ""
    step, is_even = _step(time)
    if not (is_even or step >= WEEK) or (step < HOUR and HOUR % step) or _has_ties(time, stream):
        return ""
    found, name = columns.counts(table), table.source.file.name
    seen = f"Its rows are {_apart(step)}, like a report of counts."
    if len(found) > 1:
        raise InputError(
            f"{seen} Which of {listed(found)} counts the arrivals? Map it: columns: "
            "{items: HEADER}. If each row is one arrival, set rows: batches.",
            place=name,
        )
    for header in found:
        text = f'"{header}" is read as the arrivals of each interval.'
        note(f"{seen} {text} If each row is one arrival, set rows: batches.", name)
    return "".join(found)


def _apart(step: int) -> str:
    return (f"{step / DAY:g} days" if step > DAY else f"{step / MINUTE:g} minutes") + " apart"


def check_step(step: int, name: str) -> None:
    """Refuse counts over more than a day, and warn of daily ones: neither shows the peaks."""
    if step > DAY:
        raise InputError(
            f"its rows are {_apart(step)}, and totals over so long do not show when work arrives. "
            "Export it by the hour or by the day. If each row is one batch, set rows: batches.",
            place=name,
        )
    if step == DAY:
        note(
            "It has totals by the day, so the hours are unknown, and each day's work is spread "
            "over all 24. That understates the peaks: export it by the hour, or write the windows.",
            name,
        )


def _interval(table: Table, time: NDArray[np.datetime64], stream: Ints, for_fit: bool) -> int:
    """Give the step of a table of counts, or 0 if each row is one batch."""
    choice, name = table.source.rows, table.source.file.name
    if choice == "batches" or (choice is None and "items" not in table):
        return 0
    ticks = time.astype(np.int64)
    if choice is None and (ticks % MINUTE).any():
        return 0
    step, is_even = _step(time)
    if choice == "intervals":
        if step < MINUTE or "items" not in table:
            cause = "rows: intervals needs a count in items, in rows a minute or more apart."
            raise InputError(cause, place=name)
        check_step(step, name)
        return step
    is_count = folded(table.headers["items"]) in map(folded, headers.COUNT)
    is_count |= folded(table.headers.get("work_seconds")) in map(folded, headers.MEAN_WORK)
    if is_count and step and (is_even or step >= WEEK):
        check_step(step, name)
    longest = DAY if is_count else 2 * HOUR
    if not is_even or step > longest or (_has_ties(time, stream) and not is_count):
        return 0
    seen = f"Its rows are {_apart(step)}, like a report of counts by interval."
    if is_count or (for_fit and "value" not in table):
        note(
            f'{seen} "{table.headers["items"]}" is read as the arrivals of each, as in a forecast. '
            "If each row is one batch, set rows: batches.",
            name,
        )
        return step
    note(
        f"{seen} Each row is read as one batch. If it counts arrivals, give it as a forecast, "
        "or set rows: intervals.",
        name,
    )
    return 0


def _work(table: Table, has_left: Flags, for_fit: bool) -> Floats:
    """Return each row's work time, or its end less its start if the log has no work times.

    For a replay, a row whose work time cannot be right gets the mean of the others.
    """
    first = next(filter(None, table.head("work_seconds")), "")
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
    if is_flag and (columns.has_hung_up(header) or _ANSWERED.search(header.casefold())):
        left = [(word.casefold() in _YES) == columns.has_hung_up(header) for word in words]
    else:
        left = [*map(columns.has_hung_up, words)]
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


def _spread_within_hours(table: Table, time: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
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
