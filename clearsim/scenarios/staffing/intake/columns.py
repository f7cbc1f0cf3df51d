"""Inspects the columns of a log that the user did not map, since they may change its meaning."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from clearsim.io.cells import distinct, none_if_missing
from clearsim.io.errors import InputError, listed
from clearsim.io.notes import note
from clearsim.io.tables.header import folded, parts_of
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake import headers
from clearsim.sim.arrays import Flags

_HUNG_UP = re.compile(
    r"\b(h[au]ng ?(up)?s?|hanging up|aban\w*|abn\w*|drop(ped)?|lost|miss(ed)?|un ?answered"
    r"|not? ?answer(ed)?|reneg\w*|left(?! (a )?(message|voice))|lwbs)\b"
)
_KEY = re.compile(
    r"\b(ticket|incident|case|request|order|issue|call|contact) "
    r"?(id|no|nr|num|number|key|ref)\b|^(number|id|key|ticket|incident)$"
)
_MEANINGS = {
    "items": re.compile(r"\b(count|quantity|qty|volume|pieces|units|lines|offered|arrivals)\b"),
    "work_seconds": re.compile(r"\b(talk|hold|wrap|acw|handle|handling|duration|aht|processing)\b"),
    "stream": re.compile(r"^(queue|skill|channel|priority)( name)?$"),
}
_ACTIVITY = re.compile(r"\b(activity|event|step|stage|action|task|phase|operation)\b")
_STAFF = re.compile(r"\b(agent|user|resource|worker|employee|staff|team|group|nurse|doctor)\b")
_CALENDAR = re.compile(r"\b(year|month|week|weekday|date|day|dow|hour|time|shift|period)\b")
_FEWEST_CASES = 15  # With fewer cases, most could begin with the same activity by chance.
_SAMPLE_ROWS = 10_000  # This many of the earliest rows are checked for repeated identifiers.
MOST_ACTIVITIES = 500
_REPEATED = 0.1  # If a smaller share of rows repeats a key, they are mistakes or transferred calls.


def words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def has_hung_up(outcome: str) -> bool:
    return bool(_HUNG_UP.search(words(outcome)))


def is_among(header: str, names: Sequence[str]) -> bool:
    """Say whether a header is one of these names, ignoring a unit in brackets."""
    return folded(re.sub(r"[(\[].*[)\]]$", "", header)) in map(folded, names)


def counts(table: Table) -> list[str]:
    """Name the ignored columns of numbers that go up and down, as counts do and keys do not."""
    found = []
    for header, cells in table.ignored.items():
        texts = [
            str(cell).removesuffix(".0") for cell in map(none_if_missing, cells) if cell is not None
        ]
        is_whole = texts and all(text.isdecimal() and len(text) < 7 for text in texts)
        name = words(header)
        is_key = _KEY.search(name) or re.search(r"\b(id|year|month|week|day|hour)\b", name)
        if is_whole and not is_key and (np.diff(np.array(texts, dtype=int)) <= 0).any():
            found.append(header)
    return found


def with_handle_time(table: Table) -> Table:
    """Add the hold and wrap-up columns to the work time, if that was found as talk time alone."""
    talk = table.headers.get("work_seconds", "")
    if "work_seconds" in table.source.columns or not is_among(talk, headers.TALK):
        return table
    others = [
        header
        for names in (headers.HOLD, headers.WRAP_UP)
        for header in [it for it in table.ignored if is_among(it, names)][:1]
    ]
    if others:
        note(f"The work is the sum of {listed([talk, *others])}.", table.source.file.name)
    return table.taking(dict(zip(parts_of("work_seconds")[1:], others, strict=False)))


def first_rows(table: Table, time: np.ndarray, asks: bool) -> Flags:
    """Mark each ticket's first row, if its other rows repeat it. With `asks`, doubt is an error."""
    kept, name = np.ones(len(table), dtype=bool), table.source.file.name
    for header in (it for it in table.ignored if _KEY.search(words(it)) and not table.source.rows):
        keys, key = distinct(table.ignored[header])
        if None in keys or not 1 < len(keys) < (1 - _REPEATED) * len(table):
            continue
        first = np.unique(key, return_index=True)[1]
        seen = f'Its {len(table):,} rows have {len(keys):,} different values of "{header}".'
        others = [distinct(table.cells[it])[1] for it in ("work_seconds", "end") if it in table]
        if "items" not in table and all((it == it[first][key]).all() for it in (time, *others)):
            text = "Each value is read as one arrival. If each row is one, set rows: batches."
            note(f"{seen} {text}", name)
            return np.isin(np.arange(len(table)), first)
        if asks and "items" not in table:
            raise InputError(
                f"{seen} Is each row an arrival? Then set rows: batches. Or else map the time at "
                "which each was opened, columns: {time: HEADER}, or keep one row of each.",
                place=name,
            )
        note(f"{seen} Each row is read as an arrival of its own.", name)
    return kept


def check_for_events(table: Table, time: np.ndarray, asks: bool) -> None:
    """Detect an event log, whose rows are the steps of cases. With `asks`, that is an error.

    In an event log, one identifier has several activities. A caller's or an agent's number does
    too, but those come in any order, whereas most cases begin with the same activity.
    """
    if table.source.rows or "items" in table or not table.ignored:
        return
    first = np.argsort(time, kind="stable")[:_SAMPLE_ROWS]
    codes, labels = pd.DataFrame({"": time[first]}), []
    for header, cells in table.rows(first).ignored.items():
        values, numbers = distinct(cells)
        if not _CALENDAR.search(words(header)) and 1 < len(values) <= len(first) / 1.5:
            codes[header] = numbers
            if len(values) <= MOST_ACTIVITIES and any(str(it)[:1].isalpha() for it in values if it):
                labels.append(header)
    labels.sort(key=lambda label: not _ACTIVITY.search(words(label)))
    for label, key in product(labels, codes.columns[1:]):
        cases = codes[[label, ""]].groupby(codes[key].to_numpy())
        starts = cases[label].first().value_counts(normalize=True)
        lead = starts.iloc[0] - (codes[label] == starts.index[0]).mean()
        is_named = _ACTIVITY.search(words(label)) and not _STAFF.search(words(key))
        is_ordered = cases.ngroups >= _FEWEST_CASES and starts.iloc[0] > 0.6 and lead > 0.25
        if (is_named or is_ordered) and (cases.nunique() > 1).mean().min() >= 0.5:
            seen = f'Each "{key}" has rows with several values of "{label}", as in an event log.'
            if not asks:
                note(f"{seen} Each row is read as an arrival.", table.source.file.name)
                return
            raise InputError(
                f"{seen} To fit its steps, map both: columns: {{case: {key}}} and columns: "
                f"{{activity: {label}}}. If each row is an arrival, set rows: batches.",
                place=table.source.file.name,
            )


def note_ignored(table: Table) -> None:
    """Tell the user of each ignored column whose header suggests that it matters."""
    has_talk_only = folded(table.headers.get("work_seconds")) in map(folded, headers.TALK)
    may_have_outcome = "outcome" not in table and "items" not in table
    for header, cells in table.ignored.items():
        meant = [
            name
            for name, pattern in _MEANINGS.items()
            if pattern.search(words(header))
            and name not in table.source.columns
            and (name not in table or (name == "work_seconds" and has_talk_only))
        ]
        is_status = may_have_outcome and re.search(r"status|state|outcome|result", words(header))
        if is_status and any(has_hung_up(str(it)) for it in distinct(cells)[0]):
            meant.append("outcome")
        if meant:
            text = f'The column "{header}" is ignored, and may change the answer. To use it, map it'
            note(f"{text}: columns: {{{meant[0]}: {header}}}.", table.source.file.name)
