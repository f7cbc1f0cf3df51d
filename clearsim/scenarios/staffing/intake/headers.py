"""Recognizes the column headers in tables that users export from phone and ticket systems.

Each list of headers has the most certain first. `LOG`, `FORECAST` and `EVENTS` map the columns of
each kind of table to such a list.
"""

import re
from collections.abc import Sequence

from clearsim.io.cells import distinct
from clearsim.io.notes import note
from clearsim.io.tables.header import folded
from clearsim.io.tables.table import Table

TIME = (
    "timestamp", "date time", "date/time", "arrival time", "arrival", "arrived", "arrived at",
    "call start", "call time", "start time", "interval start", "interval", "created", "created at",
    "opened", "opened at", "start", "date", "call date", "start date", "arrival date",
)  # fmt: skip
COUNT = (
    "offered", "calls offered", "offered calls", "contacts offered", "calls", "incoming calls",
    "total calls", "contacts", "call volume", "volume", "arrivals",
)  # fmt: skip
HANDLED = ("handled", "calls handled", "contacts handled", "answered", "calls answered")
HELD = ("held", "calls held", "held calls", "contacts held", "hold count", "contacts put on hold")


def _variants(
    *names: str, prefixes: tuple[str, ...] = ("", "avg", "average", "mean", "total")
) -> tuple[str, ...]:
    """List each name with each prefix and suffix, as in `avg talk time`."""
    suffixes = (" time", "", " duration", " sec")
    return tuple(f"{pre} {name}{end}" for pre in prefixes for name in names for end in suffixes)


MEAN_WORK = ("aht", *_variants("handle", "handling", prefixes=("avg", "average", "mean")))
TALK = (*_variants("talk"), "att")
HOLD = _variants("hold")
WRAP_UP = _variants("wrap", "wrap up", "acw", "after call work")
WORK = (
    *MEAN_WORK, "handle time", "handling time", "service time", "total handle time", "total handle",
    "talk time", "duration", "call duration", "duration seconds", "duration sec", "talk duration",
    "duration minutes", *TALK,
)  # fmt: skip
END = ("end time", "call end", "ended", "ended at", "finish", "finish time")
WAIT = ("wait", "wait time", "waiting time", "queue time", "time in queue", "q time", "wait sec")
OUTCOME = ("result", "disposition", "call result", "call outcome", "abandoned", "answered")

LOG = {
    "time": TIME,
    "items": COUNT,
    "work_seconds": WORK,
    "end": END,
    "wait_seconds": WAIT,
    "outcome": OUTCOME,
}
FORECAST = {"time": TIME, "arrivals": (*COUNT, "items", "forecast", "mean"), "work_seconds": WORK}
GROUP = ("org:group", "org:role")  # The headers with a colon are those of XES event logs.
EVENTS = {
    "case": ("case id", "case:concept:name", "case number", "trace id"),
    "activity": ("concept:name", "activity name", "event", "task"),
    "start": ("start time", "start timestamp", "start date", "started", "started at"),
    "end": (*END, "complete timestamp", "complete time", "end timestamp", "end date", "completed"),
    "time": ("time:timestamp", "timestamp", "date time", "date"),
    "resource": ("org:resource", "user", "agent", "worker", "performer", "employee"),
    "lifecycle": ("lifecycle:transition", "transition"),
    "instance": ("concept:instance", "activity instance", "instance id"),
}
_HUNG_UP = re.compile(
    r"\b(h[au]ng ?(up)?s?|hanging up|aban\w*|abn\w*|drop(ped)?|lost|miss(ed)?|un ?answered"
    r"|not? ?answer(ed)?|reneg\w*|left(?! (a )?(message|voice))|lwbs)\b"
)
# An ignored column whose header matches one of these patterns may be the column of that name.
_MEANINGS = {
    "items": re.compile(r"\b(count|quantity|qty|volume|pieces|units|lines|offered|arrivals)\b"),
    "work_seconds": re.compile(r"\b(talk|hold|wrap|acw|handle|handling|duration|aht|processing)\b"),
    "stream": re.compile(r"^(queue|skill|channel|priority)( name)?$"),
}


def words(text: str) -> str:
    """Split a header such as `TalkTime_s` into lowercase words, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def has_hung_up(outcome: str) -> bool:
    return bool(_HUNG_UP.search(words(outcome)))


def is_among(header: str, names: Sequence[str]) -> bool:
    """Say whether a header is one of these names, ignoring a unit in brackets."""
    return folded(re.sub(r"[(\[].*[)\]]$", "", header)) in map(folded, names)


def note_ignored(table: Table) -> None:
    """Tell the user of each ignored column whose header suggests that it matters."""
    has_talk_only = folded(table.headers.get("work_seconds")) in map(folded, TALK)
    may_have_outcome = "outcome" not in table and "items" not in table
    for header, cells in table.ignored.items():
        meanings = [
            name
            for name, pattern in _MEANINGS.items()
            if pattern.search(words(header))
            and name not in table.source.columns
            and (name not in table or (name == "work_seconds" and has_talk_only))
        ]
        is_status = may_have_outcome and re.search(r"status|state|outcome|result", words(header))
        if is_status and any(has_hung_up(str(it)) for it in distinct(cells)[0]):
            meanings.append("outcome")
        if meanings:
            text = f'The column "{header}" is ignored, and may change the answer. To use it, map it'
            note(f"{text}: columns: {{{meanings[0]}: {header}}}.", table.source.file.name)
