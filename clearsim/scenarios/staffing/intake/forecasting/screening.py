"""Decide which days of a history show the usual demand, and say why the others do not."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from clearsim.scenarios.staffing.intake.forecasting.history import Dates, History
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import HOUR

USED = ""
GIVEN = "holidays or special days"
CLOSED = "closed, or missing from the table"
OUTAGE = "cut short, as by an outage"
WILD = "far from the usual volume"
OUTDATED = "before the working week changed"

_FAR = 4.0  # standard deviations, beyond which a count is an outlier
_WILD_RATIO = 1.25  # a single day nearer than this to its usual volume is not left out
_CHANGED_RATIO = 1.4  # the least change of a weekday's or an hour's volume that is a new pattern
_LASTING_WEEKS = 3  # Christmas and New Year close the same weekday in two weeks running
_LOCAL_DAYS = 35  # the window of the running median that gives the level around a day
_NEARBY_WEEKS = 7
_SURELY_SOME = 8  # expected arrivals, of which none come by chance once in 3,000 times
_OUTAGE_SHARE = 0.1  # of the usual arrivals, which may still be counted during an outage
_NOTABLE_SHARE = 0.05  # of a day's arrivals, which an outage must lose or a spike must add
_SPIKE_RATIO = 4  # of an interval's count to its usual one
_MOST_ODD = 0.25  # of the days; if more have gaps or spikes, those are how this work arrives
_MEDIAN_DEVIATION = 0.6745  # of the standard normal distribution


class Screened(NamedTuple):
    reasons: np.ndarray  # for each day, why it is left out; USED if it is not
    changed_on: np.datetime64 | None  # the Monday from which the working week is different


def screen(history: History, given: Dates) -> Screened:
    """`given` are the dates that the user has named as holidays or special days."""
    reasons = np.where(np.isin(history.dates, given), GIVEN, USED).astype(object)
    is_open = history.is_covered & (reasons == USED)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # medians of nothing
        first = _last_change(history, is_open)
        reasons[:first], is_open[:first] = OUTDATED, False
        for reason, is_odd in _odd_days(history, is_open):
            reasons[is_odd & (reasons == USED)] = reason
    # A weekday on which every day looks odd has no usual demand to compare them with.
    has_usual = np.bincount(history.weekdays, is_open & (reasons == USED)) > 0
    reasons[is_open & ~has_usual[history.weekdays]] = USED
    return Screened(reasons, history.dates[first] if first else None)


def long_runs(is_in_run: Flags, weights: Floats, least: Floats) -> Flags:
    """Mark the runs along each row whose weights add up to that row's `least`."""
    run = np.cumsum(np.pad(~is_in_run, ((0, 0), (1, 0)), constant_values=True))
    run = run.reshape(len(weights), -1)[:, 1:]
    sums = np.bincount(run.ravel(), (weights * is_in_run).ravel())
    return np.asarray(is_in_run & (sums[run] >= least[:, None]))


def _stabilized(counts: Floats, cv: float) -> Floats:
    """Give counts of variance `mean + (cv * mean) ** 2` a standard deviation near 1."""
    return np.asarray(2 / cv * np.arcsinh(cv * np.sqrt(counts)))


def _robust_cv(weekly: Floats) -> float:
    """Estimate that `cv` from the median change between weeks, which outliers hardly move."""
    is_busy = weekly[1:] + weekly[:-1] > np.nanmean(weekly) / 2
    for cv in np.geomspace(0.01, 3, 40).tolist():
        changes = np.abs(np.diff(_stabilized(weekly, cv), axis=0))[is_busy]
        if not np.median(changes) > _MEDIAN_DEVIATION * np.sqrt(2):
            break
    return float(cv)


def _last_change(history: History, is_open: Flags) -> int:
    """Give the first day of the present working week: its days, and its hours of the day."""
    counts = np.where(is_open[:, None], history.counts, np.nan)
    days = counts.sum(axis=1).reshape(-1, 7)
    usual = _median(days)
    level = _median((days / usual).T[usual >= np.nanmean(usual) / 2])
    hours = np.nansum(counts.reshape(len(days), 7, -1), axis=1)
    hours = np.add.reduceat(hours, np.unique(history.starts // HOUR, return_index=True)[1], axis=1)
    hours[np.nansum(days, axis=1) < 0.8 * level * np.nansum(usual)] = np.nan
    levels = np.where(level > 0, level, np.nan)[:, None]
    parts = [(part / levels, _robust_cv(part)) for part in (days, hours)]
    first = 0
    while True:
        splits = range(first + 2, len(days) - _LASTING_WEEKS + 1)
        gains = [sum(_gain(part[first:], at - first, cv) for part, cv in parts) for at in splits]
        if max(gains, default=0) < _LASTING_WEEKS - 0.5:
            return 7 * first
        first = splits[int(np.argmax(gains))]


def _gain(weekly: Floats, split: int, cv: float) -> float:
    """Give the most outliers of one column that a new median from `split` on would explain."""

    def outliers(part: Floats, center: Floats) -> Floats:
        scores = _stabilized(part, cv) - _stabilized(center, cv)
        return np.asarray(np.nansum(np.minimum((scores / _FAR) ** 2, 1), axis=0))

    early, late = weekly[:split], weekly[split:]
    before, after = _median(early), _median(late)
    is_changed = np.maximum(before, after) > _CHANGED_RATIO * np.minimum(before, after)
    is_changed &= np.isfinite(late).sum(axis=0) >= _LASTING_WEEKS
    if not is_changed.any():
        return 0.0
    gains = outliers(weekly, _median(weekly)) - outliers(early, before) - outliers(late, after)
    return float(gains[is_changed].max())


def _middles(rows: Floats) -> Floats:
    """Give the two middle values of each column, less its NaNs. `nanmedian` is far slower."""
    ordered, count = np.sort(rows, axis=0), (~np.isnan(rows)).sum(axis=0)
    return np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0)


def _median(rows: Floats) -> Floats:
    return np.asarray(_middles(rows).mean(axis=0))


def local_median(values: Floats) -> Floats:
    """Give a running median, which follows a step and passes over a short excursion."""
    half = min(_LOCAL_DAYS // 2, len(values) - 1)
    windows = sliding_window_view(np.pad(values, half, "symmetric"), 2 * half + 1)
    return _median(windows.T)


def _usual_totals(totals: Floats) -> Floats:
    """Give each day its weekday's median times the level around it. Unknown days are NaN."""
    level = np.ones(len(totals))
    for _ in range(2):
        weekly = (totals / level).reshape(-1, 7)
        # Of two middle values, the one nearer to an ordinary open day is taken.
        low, high = _middles(weekly)
        is_low = low * high > np.median(weekly[weekly > 0]) ** 2
        by_weekday = np.tile(np.where(is_low, low, high), len(weekly))
        is_telling = (totals > 0) & (by_weekday >= np.nanmean(totals) / 2)
        level = np.nan_to_num(
            local_median(np.where(is_telling, totals / by_weekday, np.nan)), nan=1
        )
    return np.asarray(by_weekday * level)


def _odd_days(history: History, is_open: Flags) -> Iterator[tuple[str, Flags]]:
    totals = np.where(is_open, history.totals, np.nan)
    usual = _usual_totals(totals)
    cv = _robust_cv(np.where(totals > 0, totals, np.nan).reshape(-1, 7))
    scores = np.abs(_stabilized(totals, cv) - _stabilized(usual, cv))
    is_far = scores > _FAR
    larger, smaller = np.maximum(totals, usual), np.minimum(totals, usual)
    is_wild = is_far & (larger > _WILD_RATIO * smaller)
    # Beside two wild days or more, as in a holiday week, half the distance is enough.
    is_off = ~(scores < _FAR / 2) | (usual == 0)
    is_in_spell = long_runs(is_off[None], is_wild[None].astype(float), np.array([2.0]))[0]
    is_wild |= is_in_spell & (scores >= _FAR / 2) & (larger > np.sqrt(_WILD_RATIO) * smaller)
    yield CLOSED, (totals == 0) & (is_far | (usual >= _SURELY_SOME))

    # A day is compared with its weekday in nearby weeks, since hours may drift with the season.
    shares = pd.DataFrame((history.counts / totals[:, None]).reshape(len(totals) // 7, -1))
    shares = shares.rolling(_NEARBY_WEEKS, min_periods=1, center=True).median().fillna(0)
    expected = shares.to_numpy().reshape(history.counts.shape) * usual[:, None]
    least = np.maximum(2 * _SURELY_SOME, _NOTABLE_SHARE * usual)
    has_gap = long_runs(history.counts <= _OUTAGE_SHARE * expected, expected, least).any(axis=1)
    excess = history.counts - _SPIKE_RATIO * expected
    has_spike = (excess > least[:, None]).any(axis=1)
    is_busy = totals > 0
    for reason, is_odd in ((OUTAGE, has_gap & is_busy), (WILD, has_spike & is_busy)):
        if is_odd.sum() <= _MOST_ODD * is_busy.sum():
            yield reason, is_odd
    yield WILD, is_wild
