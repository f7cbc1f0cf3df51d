"""Decides what a row of an arrival log stands for, where the user has not said so with `rows`.

A row is usually one arrival. But it may count the arrivals of an interval, repeat the ticket of an
earlier row, or be one step of a case in an event log.
"""

import re
from itertools import product

import numpy as np
import pandas as pd

from clearsim.io.cells import distinct, none_if_missing
from clearsim.io.errors import InputError, listed
from clearsim.io.notes import note
from clearsim.io.tables.header import folded
from clearsim.io.tables.table import Table
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake import headers
from clearsim.scenarios.staffing.intake.headers import words
from clearsim.scenarios.staffing.intake.log_span import usual_step
from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import DAY, HOUR, MINUTE, WEEK

_KEY = re.compile(
    r"\b(ticket|incident|case|request|order|issue|call|contact) "
    r"?(id|no|nr|num|number|key|ref)\b|^(number|id|key|ticket|incident)$"
)
_ACTIVITY = re.compile(r"\b(activity|event|step|stage|action|task|phase|operation)\b")
_STAFF = re.compile(r"\b(agent|user|resource|worker|employee|staff|team|group|nurse|doctor)\b")
_CALENDAR = re.compile(r"\b(year|month|week|weekday|date|day|dow|hour|time|shift|period)\b")
_FEWEST_EVEN = 6  # Fewer rows could be evenly spaced by chance.
_FEWEST_CASES = 15  # With fewer cases, most could begin with the same activity by chance.
_SAMPLE_ROWS = 10_000  # This many of the earliest rows are checked for repeated identifiers.
MOST_ACTIVITIES = 500
_REPEATED = 0.1  # If a smaller share of rows repeats a key, they are mistakes or transferred calls.


def _has_ties(time: Moments, stream: Ints) -> bool:
    """Say whether two rows of one stream fall in the same minute."""
    return len(np.unique(time.astype(np.int64) // MINUTE * (stream.max() + 1) + stream)) < len(time)


def unmapped_counts(table: Table, time: Moments, stream: Ints) -> str:
    """Return the header of a column of counts that `columns` omits, if rows are evenly spaced."""
    has_items = "items" in table or "items" in table.source.columns
    if has_items or table.source.rows == "batches" or not table.ignored:
        return ""
    if len(time) < _FEWEST_EVEN or (time.astype(np.int64) % MINUTE).any():
        return ""
    step, is_even = usual_step(time)
    if not (is_even or step >= WEEK) or (step < HOUR and HOUR % step) or _has_ties(time, stream):
        return ""
    found, name = _count_columns(table), table.source.file.name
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


def _check_step(step: int, name: str) -> None:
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


def interval(table: Table, time: Moments, stream: Ints, for_fit: bool) -> int:
    """Return the ticks over which each row counts arrivals, or 0 if each row is one batch."""
    choice, name = table.source.rows, table.source.file.name
    if choice == "batches" or (choice is None and "items" not in table):
        return 0
    if choice is None and (time.astype(np.int64) % MINUTE).any():
        return 0
    step, is_even = usual_step(time)
    if choice == "intervals":
        if step < MINUTE or "items" not in table:
            cause = "rows: intervals needs a count in items, in rows a minute or more apart."
            raise InputError(cause, place=name)
        _check_step(step, name)
        return step
    # Headers such as Offered or AHT (average handle time) mark a report of counts.
    is_count = folded(table.headers["items"]) in map(folded, headers.COUNT)
    is_count |= folded(table.headers.get("work_seconds")) in map(folded, headers.MEAN_WORK)
    if is_count and step and (is_even or step >= WEEK):
        _check_step(step, name)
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


def _count_columns(table: Table) -> list[str]:
    """Name the ignored columns of numbers that go up and down, as counts do and keys do not."""
    found = []
    for header, cells in table.ignored.items():
        filled = (cell for cell in map(none_if_missing, cells) if cell is not None)
        texts = [str(cell).removesuffix(".0") for cell in filled]
        is_whole = texts and all(text.isdecimal() and len(text) < 7 for text in texts)
        name = words(header)
        is_key = _KEY.search(name) or re.search(r"\b(id|year|month|week|day|hour)\b", name)
        if is_whole and not is_key and (np.diff(np.array(texts, dtype=int)) <= 0).any():
            found.append(header)
    return found


def first_rows(table: Table, time: Moments, is_strict: bool) -> Flags:
    """Mark the rows that are arrivals, which leaves out any that only repeat an earlier ticket.

    If the rows of one ticket differ, all are kept, or with `is_strict` that is an error.
    """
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
        if is_strict and "items" not in table:
            raise InputError(
                f"{seen} Is each row an arrival? Then set rows: batches. Or else map the time at "
                "which each was opened, columns: {time: HEADER}, or keep one row of each.",
                place=name,
            )
        note(f"{seen} Each row is read as an arrival of its own.", name)
    return kept


def check_for_events(table: Table, time: Moments, is_strict: bool) -> None:
    """Warn of an event log, whose rows are the steps of cases. With `is_strict`, it is an error.

    In an event log, one identifier has several activities. A caller's or an agent's number does
    too, but those come in any order, whereas most cases begin with the same activity.
    """
    if table.source.rows or "items" in table or not table.ignored:
        return
    first = np.argsort(time, kind="stable")[:_SAMPLE_ROWS]
    # `codes` has the time under "", then each column whose values repeat and so may name a case.
    # `labels` lists those of them that hold words, and so may name an activity.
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
        excess_share = starts.iloc[0] - (codes[label] == starts.index[0]).mean()
        is_named = _ACTIVITY.search(words(label)) and not _STAFF.search(words(key))
        is_ordered = cases.ngroups >= _FEWEST_CASES and starts.iloc[0] > 0.6 and excess_share > 0.25
        # At least half of the cases must have several activities, and half several times.
        if (is_named or is_ordered) and (cases.nunique() > 1).mean().min() >= 0.5:
            seen = f'Each "{key}" has rows with several values of "{label}", as in an event log.'
            if not is_strict:
                note(f"{seen} Each row is read as an arrival.", table.source.file.name)
                return
            raise InputError(
                f"{seen} To fit its steps, map both: columns: {{case: {key}}} and columns: "
                f"{{activity: {label}}}. If each row is an arrival, set rows: batches.",
                place=table.source.file.name,
            )
