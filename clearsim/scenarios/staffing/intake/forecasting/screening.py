"""Screens a history of arrivals before forecasting: finds the unusual days, and says why."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake.forecasting.history import History
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import HOUR

# These are the reasons for leaving a day out, as the user reads them.
USED = ""
GIVEN = "holidays or special days"
CLOSED = "closed, or missing from the table"
OUTAGE = "cut short, as by an outage"
OUTLIER = "far from the usual volume"
OUTDATED = "before the working week changed"

_FAR = 4.0  # A count this many standard deviations from the usual one is an outlier.
_OUTLIER_RATIO = 1.25  # A single day within this ratio of its usual volume is never left out.
_CHANGED_RATIO = 1.4  # In a new pattern, a weekday's or an hour's volume changes by this ratio.
_LASTING_WEEKS = 3  # A new pattern must last this long. Christmas and New Year last two weeks.
_LOCAL_DAYS = 35  # the window of the running median that gives the level around a day
_NEARBY_WEEKS = 7  # the window of the running median that gives a weekday's usual shape
_SURELY_SOME = 8  # If this many arrivals are expected, the chance of none is 1 in 3,000.
_OUTAGE_SHARE = 0.1  # Up to this share of the usual arrivals may still be counted in an outage.
_NOTABLE_SHARE = 0.05  # An outage must lose, or a spike add, this share of a day's arrivals.
_SPIKE_RATIO = 4  # In a spike, an interval has over this many times its usual count.
_MOST_ODD = 0.25  # If a larger share of the days have gaps or spikes, those count as normal.
_MEDIAN_DEVIATION = 0.6745  # the median absolute deviation of the standard normal distribution


def screen(history: History, given: Moments) -> tuple[np.ndarray, np.datetime64 | None]:
    """Return each day's reason for being left out, and the Monday on which the weekly pattern last
    changed, if it did. `given` are the user's holidays and special days."""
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
    return reasons, history.dates[first] if first else None


def long_runs(is_in_run: Flags, weights: Floats, least: Floats) -> Flags:
    """Mark each run of true values along a row whose weights add up to that row's `least`."""
    run = np.cumsum(np.pad(~is_in_run, ((0, 0), (1, 0)), constant_values=True))
    run = run.reshape(len(weights), -1)[:, 1:]
    sums = np.bincount(run.ravel(), (weights * is_in_run).ravel())
    return np.asarray(is_in_run & (sums[run] >= least[:, None]))


def _stabilized(counts: Floats, cv: float) -> Floats:
    """Transform counts of variance `mean + (cv * mean) ** 2` to a standard deviation near 1."""
    return np.asarray(2 / cv * np.arcsinh(cv * np.sqrt(counts)))


def _robust_cv(weekly: Floats) -> float:
    """Estimate the `cv` of `_stabilized` from the median change between weeks, which is robust."""
    is_busy = weekly[1:] + weekly[:-1] > np.nanmean(weekly) / 2
    for cv in np.geomspace(0.01, 3, 40).tolist():
        changes = np.abs(np.diff(_stabilized(weekly, cv), axis=0))[is_busy]
        if not np.median(changes) > _MEDIAN_DEVIATION * np.sqrt(2):
            break
    return float(cv)


def _last_change(history: History, is_open: Flags) -> int:
    """Give the first day since which the pattern of weekdays and hours has stayed the same.

    `days` has the counts by week and weekday, and `hours` by week and hour of the day. Both are
    divided by each week's `level`, so that a change in volume alone is not a new pattern.
    """
    counts = np.where(is_open[:, None], history.counts, np.nan)
    days = counts.sum(axis=1).reshape(-1, 7)
    usual = _median(days)
    level = _median((days / usual).T[usual >= np.nanmean(usual) / 2])
    hours = np.nansum(counts.reshape(len(days), 7, -1), axis=1)
    hours = np.add.reduceat(hours, np.unique(history.starts // HOUR, return_index=True)[1], axis=1)
    # A week that lacks a fifth of its volume says nothing about the usual hours.
    hours[np.nansum(days, axis=1) < 0.8 * level * np.nansum(usual)] = np.nan
    levels = np.where(level > 0, level, np.nan)[:, None]
    parts = [(part / levels, _robust_cv(part)) for part in (days, hours)]
    first = 0
    while True:  # Split at the week that explains most outliers, then search the rest again.
        splits = range(first + 2, len(days) - _LASTING_WEEKS + 1)
        gains = [sum(_split_gain(it[first:], at - first, cv) for it, cv in parts) for at in splits]
        # An outlier counts for at most 1, so a split must explain about one in each lasting week.
        if max(gains, default=0) < _LASTING_WEEKS - 0.5:
            return 7 * first
        first = splits[int(np.argmax(gains))]


def _split_gain(weekly: Floats, split: int, cv: float) -> float:
    """Count the outliers that a new median from week `split` on explains, in the best column."""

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


def _middle_values(rows: Floats) -> Floats:
    """Give the two middle values of each column, ignoring NaNs. `nanmedian` is far slower."""
    ordered, count = np.sort(rows, axis=0), (~np.isnan(rows)).sum(axis=0)
    return np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0)


def _median(rows: Floats) -> Floats:
    return np.asarray(_middle_values(rows).mean(axis=0))


def local_median(values: Floats) -> Floats:
    """Give a running median, which follows a lasting step and ignores a short one."""
    half = min(_LOCAL_DAYS // 2, len(values) - 1)
    windows = sliding_window_view(np.pad(values, half, "symmetric"), 2 * half + 1)
    return _median(windows.T)


def _usual_totals(totals: Floats) -> Floats:
    """Give each day its weekday's median times the level around it. Unknown days are NaN."""
    level = np.ones(len(totals))
    for _ in range(2):
        weekly = (totals / level).reshape(-1, 7)
        # Of two middle values, the one nearer in ratio to the median open day is taken.
        low, high = _middle_values(weekly)
        is_low = low * high > np.median(weekly[weekly > 0]) ** 2
        by_weekday = np.tile(np.where(is_low, low, high), len(weekly))
        is_informative = (totals > 0) & (by_weekday >= np.nanmean(totals) / 2)
        ratios = np.where(is_informative, totals / by_weekday, np.nan)
        level = np.nan_to_num(local_median(ratios), nan=1)
    return np.asarray(by_weekday * level)


def _odd_days(history: History, is_open: Flags) -> Iterator[tuple[str, Flags]]:
    """Yield reasons for leaving days out, each with its days. A day gets the first that applies."""
    totals = np.where(is_open, history.totals, np.nan)
    usual = _usual_totals(totals)
    cv = _robust_cv(np.where(totals > 0, totals, np.nan).reshape(-1, 7))
    scores = np.abs(_stabilized(totals, cv) - _stabilized(usual, cv))
    is_far = scores > _FAR
    larger, smaller = np.maximum(totals, usual), np.minimum(totals, usual)
    is_outlier = is_far & (larger > _OUTLIER_RATIO * smaller)
    # Next to two outlying days or more, as in a holiday week, half the distance is enough.
    is_off = ~(scores < _FAR / 2) | (usual == 0)
    is_in_run = long_runs(is_off[None], is_outlier[None].astype(float), np.array([2.0]))[0]
    is_outlier |= is_in_run & (scores >= _FAR / 2) & (larger > np.sqrt(_OUTLIER_RATIO) * smaller)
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
    for reason, is_odd in ((OUTAGE, has_gap & is_busy), (OUTLIER, has_spike & is_busy)):
        if is_odd.sum() <= _MOST_ODD * is_busy.sum():
            yield reason, is_odd
    yield OUTLIER, is_outlier
