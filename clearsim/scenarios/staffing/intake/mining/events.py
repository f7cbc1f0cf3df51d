"""Read an event log: a row for each thing that was done to a case."""

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting, note
from clearsim.io.tables.header import Wanted, find_header
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake import headers, log_span

_REQUIRED = ("case", "activity")
_OPTIONAL = ("start", "end", "time", "resource", "lifecycle")
_MOST_ACTIVITIES = 500


def is_event_log(source: TableFile) -> bool:
    if not set(_REQUIRED).isdisjoint(source.columns):
        return True
    try:
        with collecting():
            find_header(source, Wanted(_REQUIRED, _OPTIONAL, tuple(headers.EVENTS.items()), None))
    except InputError:
        return False
    return True


def read_events(source: TableFile) -> pd.DataFrame:
    """Give `case`, `activity`, `start`, `end` and `resource`, with each case's events in order."""
    table, name = read_table(source, _REQUIRED, _OPTIONAL, aliases=headers.EVENTS), source.file.name
    times = [column for column in ("start", "time", "end") if column in table]
    if not times:
        raise InputError("an event log needs a time. Map it: columns: {end: HEADER}.", place=name)
    start = table.moments(times[0], blank_ok=True) if len(times) > 1 else np.datetime64("NaT", "us")
    end = table.moments(times[-1], blank_ok=len(times) > 1)
    if is_open := np.isnat(end).any():
        table.refuse(np.isnat(end) & np.isnat(start), times[-1], "is blank, and so is the start.")
        note(f"{np.isnat(end).sum():,} events have no end, so their work time is not known.", name)
    table.refuse(end < start, times[-1], "is before the start.")
    if is_open:
        start, end = np.where(np.isnat(end), end, start), np.where(np.isnat(end), start, end)
    events = pd.DataFrame({
        "case": table.text("case"),
        "activity": table.text("activity"),
        "start": start,
        "end": end,
        "resource": table.text("resource", blank_ok=True),
    })  # fmt: skip
    if (count := events["activity"].nunique()) > _MOST_ACTIVITIES:
        cause = f"it has {count:,} activities, past the limit of {_MOST_ACTIVITIES}."
        raise InputError(f"{cause} Is that the right column?", place=name)
    if (is_stray := log_span.strays(table, end, times[-1])).any():
        note(f"The {is_stray.sum():,} events far from the other dates are left out.", name)
    if "lifecycle" in table:
        events = _paired(
            events.assign(phase=table.text("lifecycle", blank_ok=True))[~is_stray], name
        )
    else:
        events = events[~is_stray]
    began = events["start"].fillna(events["end"])
    return events.loc[began.sort_values(kind="stable").index].reset_index(drop=True)


def _paired(events: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row that completes an activity takes its start from the one that last started it."""
    events = events.sort_values("end", kind="stable")
    phase = events.pop("phase").str.casefold()
    is_start, is_end = (
        phase.str.startswith("start"),
        phase.str.startswith(("complete", "end")) | (phase == ""),
    )
    if not is_end.any():
        raise InputError('no row has the lifecycle "complete".', place=name)
    marks = events.assign(mark=events["end"].where(is_start))[is_start | is_end]
    starts = marks.groupby(["case", "activity"])["mark"].shift()
    note(
        f"{is_end.sum():,} rows complete an activity and {is_start.sum():,} start one. The other "
        f"{(~is_end & ~is_start).sum():,} are left out.",
        name,
    )
    return events.assign(start=events["start"].fillna(starts))[is_end]
