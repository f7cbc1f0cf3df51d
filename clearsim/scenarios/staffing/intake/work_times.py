"""Finds the work time of each row of a user's table, and screens out impossible values.

A log has a row per arrival. A *report* has a row per interval, with the mean or total work time.
"""

import math
import re

import numpy as np

from clearsim.io.errors import InputError, first_few, listed
from clearsim.io.notes import note
from clearsim.io.tables.durations import header_unit, is_spelled
from clearsim.io.tables.header import folded, parts_of
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake import headers
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import DAY, SECOND

_HOUR_SECONDS = 3600
_MOST_REVERSED = 0.1  # If a larger share of rows end before they start, the columns are wrong.
_OVERNIGHT_HOURS = (4, 20)  # bounds on the longest work time that is accepted across midnight
_LONGEST_MEAN_HOURS = 4  # A longer mean, if it also outlasts its interval, may be in milliseconds.
_OUTLIER_FACTOR = 100  # An outlier is over this many times the 90th percentile of the work times.
_RARE = 0.02  # If a larger share of rows are outliers, they are real work of another kind.
_FEWEST_INTERVALS = 6  # It takes this many rows to see whether a column grows with the count.
_LEAST_MEAN_SECONDS = 10  # A column that would give each arrival less work is not a total.
_NEGLIGIBLE_HOLD = 0.01  # A hold time under this share of the work is added as it stands.


def with_handle_time(table: Table) -> Table:
    """Add the hold and wrap-up columns to the work time, if that was found as talk time alone."""
    talk = table.headers.get("work_seconds", "")
    if "work_seconds" in table.source.columns or not headers.is_among(talk, headers.TALK):
        return table
    others = [
        header
        for names in (headers.HOLD, headers.WRAP_UP)
        for header in [it for it in table.ignored if headers.is_among(it, names)][:1]
    ]
    if others:
        note(f"The work is the sum of {listed([talk, *others])}.", table.source.file.name)
    return table.taking(dict(zip(parts_of("work_seconds")[1:], others, strict=False)))


def between(table: Table, start: str, end: str) -> tuple[Floats, Flags]:
    """Return each row's seconds from start to end, and the implausible rows, which get NaN."""
    seconds = table.seconds_between(start, end)
    is_early = seconds < 0
    if table.holds_clocks(end):  # With no date, an end before its start looks like the next day.
        began = (
            table.clocks(start)
            if table.holds_clocks(start)
            else table.moments(start, blank_ok=True).astype(np.int64) % DAY
        )
        is_overnight = table.clocks(end) < began
        longest = np.nanmax(seconds[~is_overnight], initial=0) or math.inf
        # Work across midnight may last twice as long as the longest that ends on its own day.
        plausible = np.clip(2 * longest / _HOUR_SECONDS, *_OVERNIGHT_HOURS) * _HOUR_SECONDS
        is_early = is_overnight & (seconds > plausible)
    if is_early.mean() > _MOST_REVERSED:
        hour_back = -seconds[is_early][0] % 86_400 < _HOUR_SECONDS
        advice = "If the clock went back then, give its zone: {file: ..., time_zone: Europe/Paris}."
        hint = f" {advice}" if hour_back and table.source.time_zone is None else ""
        table.refuse(is_early, end, f"is before the start.{hint}")
    is_late = _outliers(np.where(is_early, np.nan, seconds))
    for wrong, fault in ((is_early, "before"), (is_late, "far too long after")):
        _note_lines(table, wrong, f"The end is {fault} the start, so the work time is not used")
    return np.where(is_early | is_late, np.nan, seconds), is_early | is_late


def given(table: Table) -> tuple[Floats, Flags]:
    """Return each row's `work_seconds`, and the rows where NaN replaces a value such as 999999."""
    seconds = table.seconds("work_seconds", blank_ok=True)
    is_far = _outliers(seconds) & (table.source.work_times is None)
    advice = " If it is right, say {file: ..., work_times: means}."
    _note_lines(table, is_far, "The work time is far above the others, so it is not used", advice)
    return np.where(is_far, np.nan, seconds), is_far


def interval_means(table: Table, arrivals: Floats, length: int) -> Floats:
    """Give the mean work time in each row of a report, with intervals of `length` microseconds."""
    summed = table.seconds("work_seconds", blank_ok=True)
    names = [name for name in parts_of("work_seconds") if name in table]
    if not names:
        return summed
    extras = [np.nan_to_num(table.seconds(name, blank_ok=True)) for name in names[1:]]
    handled = _ignored_counts(table, headers.HANDLED)
    served = arrivals if handled is None else handled
    are_totals = _are_totals(table, summed - sum(extras), served, length / SECOND)
    means = np.zeros(len(table))
    for name, seconds in zip(names, [summed - sum(extras), *extras], strict=True):
        header = table.headers[name]
        kind = None if table.source.work_times else _kind_in_header(header)
        if kind == "totals" or (kind is None and are_totals):
            text = f'"{header}" is read as the total of each interval, and divided by its count.'
            note(text, table.source.file.name)
            means += np.divide(seconds, served, out=np.full(len(table), np.nan), where=served > 0)
        elif name != names[0] and headers.is_among(header, headers.HOLD):
            is_negligible = seconds.sum() <= _NEGLIGIBLE_HOLD * np.nansum(summed)
            means += seconds if is_negligible else seconds * _held_share(table, header, served)
        else:
            means += seconds
    return means


def _outliers(seconds: Floats) -> Flags:
    if np.isnan(seconds).all():
        return np.zeros(len(seconds), dtype=bool)
    is_far = seconds > max(_OUTLIER_FACTOR * np.nanquantile(seconds, 0.9), 12 * _HOUR_SECONDS)
    return np.asarray(is_far & (is_far.mean() <= _RARE))


def _note_lines(table: Table, rows: Flags, text: str, advice: str = "") -> None:
    if rows.any():
        lines = first_few([str(line) for line in np.asarray(table.lines)[rows]])
        note(f"{text}, on line {lines}.{advice}", table.source.file.name)


def _ignored_counts(table: Table, names: tuple[str, ...]) -> Floats | None:
    """Read the first ignored column that has one of these headers."""
    for header in table.ignored:
        if headers.is_among(header, names):
            return np.nan_to_num(table.taking({header: header}).numbers(header, blank_ok=True))
    return None


def _kind_in_header(header: str) -> str | None:
    """Return "means" or "totals" if the header says which its column holds."""
    words = headers.words(header)
    if re.search(r"\b(avg|average|mean|aht|att|per)\b", words):
        return "means"
    return "totals" if re.search(r"\b(total|sum)\b", words) else None


def _are_totals(table: Table, seconds: Floats, counts: Floats, length_seconds: float) -> bool:
    """Say whether a report's work times are totals, which grow with the count, or means.

    The user's setting decides, or else the header (`named`), or else a regression (`shown`). The
    user is asked if the regression contradicts the header, or if neither tells. Unless the
    header says totals, that question is skipped when the values are implausible as totals.
    """
    header, is_busy = table.headers["work_seconds"], (seconds > 0) & (counts > 0)
    if table.source.work_times or not is_busy.any():
        return table.source.work_times == "totals"
    named = "means" if folded(header) == folded("work_seconds") else _kind_in_header(header)
    if_means, if_totals = np.median(seconds[is_busy]), np.median(seconds[is_busy] / counts[is_busy])
    shown = _kind_in_data(np.log(counts[is_busy]), np.log(seconds[is_busy]))
    may_be_total = if_means > length_seconds / 2 and _LEAST_MEAN_SECONDS <= if_totals < if_means
    if named == "means":
        is_ambiguous = may_be_total and shown == "totals"
    else:
        is_ambiguous = shown == "means" if named else may_be_total and not shown
    if is_ambiguous:
        raise InputError(
            f'is "{header}" the mean of an interval\'s arrivals, about {if_means:,.0f} s each, or '
            f"their total, about {if_totals:,.0f} s each? Say which: "
            "{file: ..., work_times: means} or {file: ..., work_times: totals}.",
            place=table.source.file.name,
        )
    are_totals = (named or shown) == "totals"
    mean = if_totals if are_totals else if_means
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
    is_named = header_unit(header)[1] != 1 or re.search(r"\b(s|sec\w*)$", headers.words(header))
    return bool(is_named) or any(map(is_spelled, table.head("work_seconds")))


def _kind_in_data(log_counts: Floats, log_seconds: Floats) -> str | None:
    """Regress log work on log count. A slope of 0 shows means, and 1 totals. None is unclear."""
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
    """Return the share of calls over which the hold time is averaged. Phone systems differ."""
    if table.source.held_share is not None:
        return table.source.held_share
    if "work_seconds" in table.source.columns:
        return 1.0
    if (held := _ignored_counts(table, headers.HELD)) is not None:
        note(f'"{header}" is read as the mean of the held calls alone.', table.source.file.name)
        return np.divide(held, served, out=np.zeros(len(held)), where=served > 0)
    raise InputError(
        f'is "{header}" the mean of all calls, or of those that were held? Phone systems differ. '
        "For all calls, say {file: ..., held_share: 1}. Otherwise give the share that was held, "
        "as in {file: ..., held_share: 0.2}, or export the mean handle time too.",
        place=table.source.file.name,
    )
