"""The work of a log's or a report's rows, where its columns could be taken to mean another."""

import math
import re

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.io.tables.durations import header_unit, is_spelled
from clearsim.io.tables.header import folded, parts_of
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake import columns, headers
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import DAY, SECOND

_HOUR_SECONDS = 3600
_MOST_DIRTY = 0.1  # of the rows; more are a fault of the columns, and no slips in typing
# Work past midnight is believed up to the first of these, and never past the second.
_OVERNIGHT_HOURS = (4, 20)
_LONGEST_MEAN_HOURS = 4  # a longer mean, if it also outlasts its interval, may be in milliseconds
_MOST_NAMED = 12  # lines in a note
_FAR_OUT = 100  # times the 90th percentile of the work
_RARE = 0.02  # of the rows; more that lie far out are a kind of work of their own
_FEWEST_INTERVALS = 6  # that show whether a column grows with the count
_LEAST_MEAN_SECONDS = 10  # a column that would leave less for each arrival is no total
_NEGLIGIBLE_HOLD = 0.01  # of the work


def between(table: Table, start: str, end: str) -> tuple[Floats, Flags]:
    """Give each row's seconds from start to end, and mark those that cannot be right as NaN."""
    seconds = table.seconds_between(start, end)
    is_early = seconds < 0
    if table.holds_clocks(end):  # an end just before its start would be a day's work
        began = (
            table.clocks(start)
            if table.holds_clocks(start)
            else table.moments(start, blank_ok=True).astype(np.int64) % DAY
        )
        is_overnight = table.clocks(end) < began
        longest = np.nanmax(seconds[~is_overnight], initial=0) or math.inf
        believed = np.clip(2 * longest / _HOUR_SECONDS, *_OVERNIGHT_HOURS) * _HOUR_SECONDS
        is_early = is_overnight & (seconds > believed)
    if is_early.mean() > _MOST_DIRTY:
        advice = (
            " If the clock went back then, give its zone: {file: ..., time_zone: Europe/Paris}."
        )
        is_open = table.source.time_zone is None and -seconds[is_early][0] % 86_400 < _HOUR_SECONDS
        table.refuse(is_early, end, f"is before the start.{advice if is_open else ''}")
    is_late = _far_out(np.where(is_early, np.nan, seconds))
    for wrong, fault in ((is_early, "before"), (is_late, "far too long after")):
        _name(table, wrong, f"The end is {fault} the start, so the work time is not used")
    return np.where(is_early | is_late, np.nan, seconds), is_early | is_late


def given(table: Table) -> tuple[Floats, Flags]:
    """Give each row's `work_seconds`, and mark placeholders such as 999999 as NaN."""
    seconds = table.seconds("work_seconds", blank_ok=True)
    is_far = _far_out(seconds) & (table.source.work_times is None)
    advice = " If it is right, say {file: ..., work_times: means}."
    _name(table, is_far, "The work time is far above the others, so it is not used", advice)
    return np.where(is_far, np.nan, seconds), is_far


def interval_means(table: Table, arrivals: Floats, length: int) -> Floats:
    """Give the mean work in each row of a report, whose intervals last `length` ticks."""
    whole = table.seconds("work_seconds", blank_ok=True)
    names = [name for name in parts_of("work_seconds") if name in table]
    if not names:
        return whole
    further = [np.nan_to_num(table.seconds(name, blank_ok=True)) for name in names[1:]]
    handled = _count(table, headers.HANDLED)
    served = arrivals if handled is None else handled
    are_totals = _are_totals(table, whole - sum(further), served, length / SECOND)
    means = np.zeros(len(table))
    for name, seconds in zip(names, [whole - sum(further), *further], strict=True):
        header = table.headers[name]
        kind = None if table.source.work_times else _named_kind(header)
        if kind == "totals" or (kind is None and are_totals):
            text = f'"{header}" is read as the total of each interval, and divided by its count.'
            note(text, table.source.file.name)
            means += np.divide(seconds, served, out=np.full(len(table), np.nan), where=served > 0)
        elif name != names[0] and columns.is_among(header, headers.HOLD):
            is_negligible = seconds.sum() <= _NEGLIGIBLE_HOLD * np.nansum(whole)
            means += seconds if is_negligible else seconds * _held_share(table, header, served)
        else:
            means += seconds
    return means


def _far_out(seconds: Floats) -> Flags:
    if np.isnan(seconds).all():
        return np.zeros(len(seconds), dtype=bool)
    is_far = seconds > max(_FAR_OUT * np.nanquantile(seconds, 0.9), 12 * _HOUR_SECONDS)
    return np.asarray(is_far & (is_far.mean() <= _RARE))


def _name(table: Table, rows: Flags, text: str, advice: str = "") -> None:
    if len(lines := np.asarray(table.lines)[rows] if rows.any() else ()):
        more = f" and {len(lines) - _MOST_NAMED:,} more" if len(lines) > _MOST_NAMED else ""
        named = ", ".join(map(str, lines[:_MOST_NAMED]))
        note(f"{text}, on line {named}{more}.{advice}", table.source.file.name)


def _count(table: Table, names: tuple[str, ...]) -> Floats | None:
    for header in table.ignored:
        if columns.is_among(header, names):
            return np.nan_to_num(table.taking({header: header}).numbers(header, blank_ok=True))
    return None


def _named_kind(header: str) -> str | None:
    words = columns.words(header)
    if re.search(r"\b(avg|average|mean|aht|att|per)\b", words):
        return "means"
    return "totals" if re.search(r"\b(total|sum)\b", words) else None


def _are_totals(table: Table, seconds: Floats, counts: Floats, length_seconds: float) -> bool:
    """Check the header against the numbers. A total grows with the count, and a mean does not."""
    header, is_busy = table.headers["work_seconds"], (seconds > 0) & (counts > 0)
    if table.source.work_times or not is_busy.any():
        return table.source.work_times == "totals"
    named = "means" if folded(header) == folded("work_seconds") else _named_kind(header)
    usual, each = np.median(seconds[is_busy]), np.median(seconds[is_busy] / counts[is_busy])
    shown = _shown_kind(np.log(counts[is_busy]), np.log(seconds[is_busy]))
    may_be_total = usual > length_seconds / 2 and _LEAST_MEAN_SECONDS <= each < usual
    if named == "means":
        is_open = may_be_total and shown == "totals"
    else:
        is_open = shown == "means" if named else may_be_total and not shown
    if is_open:
        raise InputError(
            f'is "{header}" the mean of an interval\'s arrivals, about {usual:,.0f} s each, or '
            f"their total, about {each:,.0f} s each? Say which: {{file: ..., work_times: means}} "
            "or {file: ..., work_times: totals}.",
            place=table.source.file.name,
        )
    are_totals = (named or shown) == "totals"
    mean = each if are_totals else usual
    if mean > max(length_seconds, _LONGEST_MEAN_HOURS * _HOUR_SECONDS) and not _has_unit(table):
        raise InputError(
            f'"{header}" gives each arrival about {mean / _HOUR_SECONDS:,.0f} hours of work. If it '
            f'is in milliseconds, rename it "{header} (ms)". If it is in seconds, say '
            f"{{file: ..., work_times: {'totals' if are_totals else 'means'}}}.",
            place=table.source.file.name,
        )
    return are_totals


def _has_unit(table: Table) -> bool:
    """Say whether the header or the cells show the unit of the work."""
    header = table.headers["work_seconds"]
    is_named = header_unit(header)[1] != 1 or re.search(r"\b(s|sec\w*)$", columns.words(header))
    return bool(is_named) or any(map(is_spelled, table.head("work_seconds")))


def _shown_kind(log_counts: Floats, log_seconds: Floats) -> str | None:
    """The slope of one on the other is 0 for means and 1 for totals. Noise may hide which."""
    spread = log_counts - log_counts.mean()
    if len(spread) < _FEWEST_INTERVALS or np.ptp(spread) == 0:
        return None
    slope = spread @ log_seconds / (spread @ spread)
    residuals = log_seconds - log_seconds.mean() - slope * spread
    error = math.sqrt(residuals @ residuals / (len(spread) - 2) / (spread @ spread))
    if slope > 0.7 and slope > 4 * error:
        return "totals"
    return "means" if slope < 0.3 and 1 - slope > 4 * error else None


def _held_share(table: Table, header: str, served: Floats) -> Floats | float:
    """Some phone systems average the hold time over all calls, and some over those held."""
    if table.source.held_share is not None:
        return table.source.held_share
    if "work_seconds" in table.source.columns:
        return 1.0
    if (held := _count(table, headers.HELD)) is not None:
        note(f'"{header}" is read as the mean of the held calls alone.', table.source.file.name)
        return np.divide(held, served, out=np.zeros(len(held)), where=served > 0)
    raise InputError(
        f'is "{header}" the mean of all calls, or of those that were held? Phone systems differ. '
        "For all calls, say {file: ..., held_share: 1}. Otherwise give the share that was held, "
        "as in {file: ..., held_share: 0.2}, or export the mean handle time too.",
        place=table.source.file.name,
    )
