"""Fits a source of arrivals (a stream) to a log: its rates, sizes, work times and patience."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.io.summary import counted
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake.fitting.amounts import (
    SIGNIFICANCE,
    Fitted,
    fit_amounts,
    rounded,
)
from clearsim.scenarios.staffing.intake.fitting.arrivals import Profile, fit_arrivals
from clearsim.scenarios.staffing.intake.fitting.patience import Patience, fit_patience
from clearsim.scenarios.staffing.intake.forecasting import DEFAULT_WEEKS
from clearsim.scenarios.staffing.intake.forecasting.estimate import Projection, estimate
from clearsim.scenarios.staffing.intake.forecasting.history import has_two_weeks, laid_out
from clearsim.scenarios.staffing.intake.log_span import covered
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import DAY, HOUR

ASSUMED = "assumed"  # the family of a work time of which only the mean is known
_WORTH_KEEPING = 0.02  # A smaller relative difference in the mean work time is ignored.
_MOST_STREAMS = 50
_MOST_COUNTED = 50_000_000  # A report may count this many arrivals, since each takes memory.


@dataclass(frozen=True, eq=False)
class StreamFit:
    rows: int
    profile: Profile
    amounts: dict[str, Fitted]  # by the key of the stream that gets it, such as `batch_size`
    patience: Patience | None = None
    work_by_hour: Floats | None = None
    forecast: Projection | None = None  # None with under two weeks of history

    def settings(self) -> dict[str, Any]:
        arrivals = [span.settings(self.profile.level) for span in self.profile.spans]
        found: dict[str, Any] = {"arrivals": arrivals}
        if self.forecast:
            found["forecast_error"] = self.forecast.error._asdict()
        if self.work_by_hour is not None:
            found["work_by_hour"] = self.work_by_hour.round(3).tolist()
        if self.patience:
            found["patience_seconds"] = self.patience.setting
        return found | {key: fitted.setting for key, fitted in self.amounts.items()}

    def peak_hour(self, default_item_seconds: float) -> float:
        """Return the offered load, in busy workers, of the busiest hour of the week."""
        means = {key: float(fitted.sample.mean()) for key, fitted in self.amounts.items()}
        by_item = means.get("batch_size", 1) * means.get("item_seconds", default_item_seconds)
        batches = self.profile.fitted().reshape(7 * 24, -1).sum(axis=1).max()
        return float(batches * means.get("work_seconds", by_item) / 3600)


def fit_streams(
    log: Log, default: str, place: str, left_out: Sequence[date] = ()
) -> dict[str, StreamFit]:
    """Fit each value of the column `stream`, or else one stream with the name `default`.

    `place` names the file in notes and errors, and the dates `left_out` are not fitted.
    """
    log = log.without_strays(place)
    span = covered(log.time, log.items if log.interval else np.ones(len(log.time)))
    if span.empty:
        taken = "missing from the file" if span.are_skipped else "quiet"
        text = f"Between its dates, it has no rows for {counted(span.empty, 'week')}."
        note(f"{text} That time is taken as {taken}.", place)
    log = log.rows(log.items > 0)
    numbers = list(dict.fromkeys(log.stream.tolist()))
    if not 0 < len(numbers) <= _MOST_STREAMS:
        cause = f"it has items in {len(numbers):,} streams, and 1 to {_MOST_STREAMS} can be fitted."
        raise InputError(cause, place=place)
    if log.interval and log.items.sum() > _MOST_COUNTED:
        cause = f"it counts more than {_MOST_COUNTED:,} arrivals. Fit fewer weeks."
        raise InputError(cause, place=place)
    if blank := int(np.isnan(log.wait_seconds[log.has_left]).sum()):
        left = log.has_left.sum()
        outcome = "the model has no patience" if blank == left else "patience is fitted too long"
        text = f"{blank:,} of the {left:,} that hung up have no wait, so {outcome}."
        advice = "Patience needs the waits. Map them: columns: {wait_seconds: HEADER}."
        note(f"{text} {advice}", place)
    return {
        (log.names or [default])[number] or default: _for_coming_weeks(
            log.rows(log.stream == number), span.days, left_out
        )
        for number in numbers
    }


def fit_starts(times: Moments, days: Moments) -> StreamFit:
    """Fit arrivals of which only the times are known."""
    unknown, no = np.full(len(times), np.nan), np.zeros(len(times), dtype=bool)
    log = Log(times, np.ones(len(times)), unknown, unknown, unknown, no, no.astype(int), no)
    return replace(_for_coming_weeks(log, days, left_out=()), amounts={})


def _for_coming_weeks(log: Log, days: Moments, left_out: Sequence[date]) -> StreamFit:
    """Fit the days that a forecast would use, and scale to the forecast's volume and work time."""
    fit = _fit_counts if log.interval else _fit_single
    if log.interval and DAY % log.interval:
        return fit(log, days)
    history = laid_out(log, days, HOUR)  # an arrival window's error is drawn for each hour
    if not has_two_weeks(history):
        return fit(log, days)
    next_day = history.dates[-1] + np.timedelta64(1, "D")
    found = estimate(history, next_day, DEFAULT_WEEKS, np.array(left_out, "M8[D]"))
    days, used = history.dates[found.is_used], found.rows
    if history.work_seconds[found.is_used].any():
        coming = np.average(found.work_seconds, weights=found.arrivals)
        past = history.work_seconds[found.is_used].sum() / history.timed[found.is_used].sum()
        # A small difference is not worth the loss of the work times as they were logged.
        if abs(coming / past - 1) > _WORTH_KEEPING:
            used = used._replace(work_seconds=used.work_seconds * coming / past)
    fitted = fit(used, days)
    level = found.arrivals.sum() / DEFAULT_WEEKS / fitted.profile.fitted().sum()
    profile = fitted.profile._replace(level=float(level))
    return replace(fitted, rows=len(log.time), profile=profile, forecast=found)


def _fit_single(log: Log, days: Moments) -> StreamFit:
    """Fit a log with one row for each batch. `days` are the days that were observed in full."""
    work = log.work_seconds / log.items if "item_seconds" in _work(log) else log.work_seconds
    factors = _by_hour(log.time, work, np.ones(len(log.time)))
    if factors is not None:
        log = log._replace(work_seconds=log.work_seconds / factors[_hours(log.time)])
    samples = {"batch_size": log.items, "item_value": _daily_values(log)} | _work(log)
    amounts = {key: fit_amounts(sample) for key, sample in samples.items() if len(sample)}
    patience = fit_patience(log.wait_seconds, log.has_left)
    return StreamFit(len(log.time), fit_arrivals(log.time, days), amounts, patience, factors)


def _fit_counts(log: Log, days: Moments) -> StreamFit:
    """Fit a report of counts, by spreading each count evenly over its interval.

    A report gives only mean work times, so their distribution is assumed to be exponential.
    """
    # Counts may be fractions. Rounding their running total makes them whole and keeps the sum.
    counts: Any = np.diff(np.rint(np.cumsum(log.items)).astype(np.int64), prepend=0)
    row = np.repeat(np.arange(len(counts)), counts)
    within = (np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 0.5) / counts[row]
    times = log.time[row] + (within * log.interval).astype("timedelta64[us]")
    amounts, known = {}, ~np.isnan(log.work_seconds)
    if known.any():
        mean = float(np.average(log.work_seconds[known], weights=log.items[known]))
        setting = {"exponential": {"mean": rounded(mean)}} if mean else 0
        amounts["work_seconds"] = Fitted(np.array([mean]), ASSUMED, setting, [])
    edges = np.append(log.time, log.time + np.timedelta64(log.interval, "us"))
    factors = _by_hour(log.time, log.work_seconds, log.items) if log.interval <= HOUR else None
    return StreamFit(len(log.time), fit_arrivals(times, days, edges), amounts, None, factors)


def _hours(time: Moments) -> Ints:
    return time.astype("datetime64[h]").astype(np.int64) % 24


def _by_hour(time: Moments, work: Floats, weights: Floats) -> Floats | None:
    """Give each hour's mean work time over the overall mean, if an F-test says they differ.

    The ratio of an hour with few rows is shrunk toward 1.
    """
    is_known = ~np.isnan(work)
    hour, work, weights = _hours(time)[is_known], work[is_known], weights[is_known]
    hours = len(set(hour.tolist()))
    if not 1 < hours < len(work) / 2 or np.ptp(work) < 1e-9 * work.max() or not work.any():
        return None
    mean, totals = np.average(work, weights=weights), np.bincount(hour, weights, 24)
    means = np.bincount(hour, weights * work, 24) / np.maximum(totals, 1e-9)
    between = totals @ (means - mean) ** 2 / (hours - 1)
    within = weights @ (work - means[hour]) ** 2 / (len(work) - hours) + 1e-12
    if special.fdtrc(hours - 1, len(work) - hours, between / within) > SIGNIFICANCE:
        return None
    # From the two mean squares, this estimates the variance of the hours' true means.
    spread = (between - within) * (hours - 1) / totals.sum()
    factors = 1 + (means / mean - 1) * totals / (totals + within / spread)
    if spread > (_WORTH_KEEPING * mean) ** 2:
        return np.asarray(factors / np.average(factors, weights=totals))
    return None


def _daily_values(log: Log) -> Floats:
    """Return each day's mean item value, since a stream draws that value once a day."""
    if np.isnan(log.value).all():
        return log.value[:0]
    rows = pd.DataFrame({"worth": log.value * log.items, "items": log.items})
    days = rows.assign(day=log.time.astype("datetime64[D]")).dropna().groupby("day").sum()
    return (days["worth"] / days["items"]).to_numpy(dtype=float)


def _work(log: Log) -> dict[str, Floats]:
    """Return the work times per item if those vary less, and otherwise the times per batch."""
    given = ~np.isnan(log.work_seconds)
    whole, each = log.work_seconds[given], (log.work_seconds / log.items)[given]
    if whole.any() and each.std() / each.mean() < 0.99 * whole.std() / whole.mean():
        return {"item_seconds": each}
    return {"work_seconds": whole}
