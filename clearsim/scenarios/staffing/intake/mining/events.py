"""Reads an event log for process mining: the activities done for each case, such as a ticket.

A *resource* is a worker. With a *lifecycle* column, each start, pause and end has its own row.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting, note
from clearsim.io.summary import counted
from clearsim.io.tables.header import Wanted, find_header
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake import headers, log_span, work_times
from clearsim.scenarios.staffing.intake.row_kinds import MOST_ACTIVITIES
from clearsim.sim.clock import SECOND

_REQUIRED = ("case", "activity")
_OPTIONAL = ("start", "end", "time", "resource", "lifecycle", "instance")
# These patterns match the lifecycle transitions of XES (IEEE 1849). `withdraw` is left out, since
# it ends an instance that has not started.
_PHASES = {
    "start": "start",
    "suspend": "suspend|pause",
    "resume": "resume",
    "abort": "(ate_|pi_)?abort|cancel",
    "complete": "complete|end|$",
}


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
    """Return the events in order of time, with the columns `case`, `activity`, `start`, `end`,
    `resource` and `pauses` (the pairs of times between which an event was suspended)."""
    table, name = read_table(source, _REQUIRED, _OPTIONAL, aliases=headers.EVENTS), source.file.name
    times = [column for column in ("start", "time", "end") if column in table]
    if not times:
        raise InputError("an event log needs a time. Map it: columns: {end: HEADER}.", place=name)
    # A single column of times is the end. The absent column "(none)" then gives blank starts.
    start: Any = table.moments(times[0] if len(times) > 1 else "(none)", blank_ok=True)
    end = table.moments(times[-1], blank_ok=len(times) > 1)
    if open_ended := int(np.isnat(end).sum()):
        table.refuse(np.isnat(end) & np.isnat(start), times[-1], "is blank, and so is the start.")
        note(f"The end is blank, so the work is unknown, in {counted(open_ended, 'event')}.", name)
    if len(times) > 1:  # The end is moved if the clock changed, to keep the true duration.
        seconds, is_wrong = work_times.between(table, times[0], times[-1])
        durations = (seconds * SECOND).round().astype("timedelta64[us]")
        end = np.where(is_wrong, start, np.where(np.isnat(durations), end, start + durations))
        start = np.where(is_wrong, np.datetime64("NaT", "us"), start)
    if open_ended:  # An event with only a start is stored like one with only an end.
        start, end = np.where(np.isnat(end), end, start), np.where(np.isnat(end), start, end)
    events = pd.DataFrame({
        "case": table.text("case"),
        "activity": table.text("activity"),
        "start": start,
        "end": end,
        "resource": table.text("resource", blank_ok=True),
    })  # fmt: skip
    if (count := events["activity"].nunique()) > MOST_ACTIVITIES:
        cause = f"it has {count:,} activities, past the limit of {MOST_ACTIVITIES}."
        raise InputError(f"{cause} Is that the right column?", place=name)
    is_stray = log_span.strays(table, end, times[-1])
    log_span.note_strays_left_out(is_stray, "event", name)
    for header in (it for it in table.ignored if headers.is_among(it, headers.GROUP)):
        note(
            f'"{header}" names groups and not people, so it is not used: pools are made of the '
            "resources that do the same activities, and work with no resource gets workers of its "
            f"own. If each value is one worker, map it: columns: {{resource: {header}}}.",
            name,
        )
    if "lifecycle" in table:
        lifecycle = {it: table.text(it, blank_ok=True) for it in ("lifecycle", "instance")}
        utc = _resolved_utc(events["case"], *table.instants(times[-1]))
        events = _paired(events.assign(**lifecycle, utc=utc)[~is_stray], name)
    else:
        events = events.assign(pauses=pd.Series([()] * len(events)))[~is_stray]
    began = events["start"].fillna(events["end"])
    return events.loc[began.sort_values(kind="stable").index].reset_index(drop=True)


def _resolved_utc(cases: "pd.Series[str]", early: Moments, late: Moments) -> Moments:
    """Resolve the hour that repeats as summer time ends: a case's times must not run backward."""
    is_back = pd.Series(early) < pd.Series(early).groupby(cases).cummax()
    return np.where(is_back, late, early)


@dataclass
class _Running:
    """An instance of an activity that has started and not yet ended."""

    instance: str
    resource: str
    start: Any
    offset: Any  # local time minus UTC at the start, which is applied to its later times too
    pauses: list[tuple[Any, Any]] = field(default_factory=list)
    suspended: Any = None  # when the present pause began


def _paired(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Combine the lifecycle rows of each instance of an activity into one event.

    An abort cancels its start, but not the work that was done before a suspension.
    """
    events, begun, used = [], defaultdict[tuple[str, str], list[_Running]](list), 0
    in_order = rows.sort_values("utc", kind="stable").to_numpy()
    for case, activity, start, time, resource, lifecycle, instance, utc in in_order:
        transition = lifecycle.casefold()
        phase = next((it for it, words in _PHASES.items() if re.match(words, transition)), "")
        if phase:
            used += 1
        running = begun[case, activity]
        # A row matches an instance in the right state if possible, and then its own resource's.
        suited = (it for it in running if it.instance == instance or not (instance and it.instance))
        match = max(
            suited,
            key=lambda it: (
                (it.suspended is not None) == (phase == "resume"),
                it.resource == resource,
            ),
            default=None,
        )
        if phase == "start" or (phase == "resume" and not match):
            running.append(_Running(instance, resource, time, time - utc))
        elif match and phase == "suspend":
            match.suspended = match.suspended or utc + match.offset
        elif match and phase == "resume":
            if match.suspended is not None:
                match.pauses.append((match.suspended, utc + match.offset))
            match.resource, match.suspended = resource or match.resource, None
        elif match and phase:  # The instance is completed or aborted.
            running.remove(match)
            if phase == "complete" or match.suspended is not None:
                from_rows = (match.start, utc + match.offset)
                began, ended = from_rows if pd.isna(start) else (start, time)
                ended, worker = match.suspended or ended, match.resource or resource
                events.append((case, activity, began, ended, worker, match.pauses))
        elif phase == "complete":  # No start row came before it.
            events.append((case, activity, start, time, resource, []))
    if not events:
        raise InputError('no row has the lifecycle "complete".', place=name)
    note(
        f"Activities paired from the lifecycle: {len(events):,}. Left out: "
        f"{counted(len(rows) - used, 'row')} with another transition, and "
        f"{counted(sum(map(len, begun.values())), 'start')} with no end.",
        name,
    )
    found = pd.DataFrame(events, columns=["case", "activity", "start", "end", "resource", "pauses"])
    return found.astype(dict.fromkeys(("start", "end"), "datetime64[us]"))
