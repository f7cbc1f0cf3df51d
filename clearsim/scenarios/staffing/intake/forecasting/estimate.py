"""Forecasts the arrivals and work times of one stream of work from its history, with errors.

Unusual days are left out first. An interval's forecast is then its day's volume (see `levels`)
times its share of that weekday (see `shapes`). A *step* is a lasting change in the weekly level.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from clearsim.io.errors import InputError
from clearsim.io.spellings import DAY_NAMES
from clearsim.io.summary import counted
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake.forecasting import screening
from clearsim.scenarios.staffing.intake.forecasting.history import History
from clearsim.scenarios.staffing.intake.forecasting.levels import Level, fit_level, recency
from clearsim.scenarios.staffing.intake.forecasting.shapes import fit_shapes
from clearsim.scenarios.staffing.intake.forecasts import Intervals
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import HOUR
from clearsim.sim.drawing.distributions import Distribution, Empirical
from clearsim.sim.drawing.streams import ForecastError

RANGE = (0.1, 0.9)  # the quantiles that bound the 80% range
_MOST_NAMED = 30  # One sentence lists at most this many dates.
# A day's mean work time is an outlier if it is off by this many median deviations (about four
# standard deviations), and also by this ratio.
_OUTLIER_DEVIATIONS = 6.0
_OUTLIER_WORK_RATIO = 1.5
_LEAST_STEP = 0.08  # A smaller change of level is in the forecast, but is not reported.
_FEWEST_UNSETTLED = 3  # This many unusual days at the end of a history may be a new level.
_MOST_CV = 3.0  # the largest coefficient of variation that an experiment file accepts


@dataclass(frozen=True, eq=False)
class Projection:
    """The forecast of one stream. Holidays and special days ahead are not applied to it."""

    start: np.datetime64
    arrivals: Floats  # indexed by coming day and interval, as is `work_seconds`
    work_seconds: Floats  # NaN where the history has no work times
    error: ForecastError  # the coefficients of variation of the forecast's errors
    history: History
    named_days: Moments  # the holidays and special days that the user gave
    reasons: np.ndarray  # for each day of the history, why it is left out
    is_used: Flags  # for each day of the history, whether it is in the fit
    findings: tuple[str, ...]  # sentences for the user on the days left out, steps and trends

    @property
    def dates(self) -> Moments:
        return np.asarray(self.start.astype("datetime64[D]") + np.arange(len(self.arrivals)))

    @property
    def intervals(self) -> Intervals:
        """Every interval of the coming weeks, also those in which nothing arrives."""
        time = self.dates[:, None] + self.history.starts.astype("timedelta64[us]")
        arrivals, work = self.arrivals.ravel(), self.work_seconds.ravel()
        return Intervals(time.ravel(), self.history.interval, arrivals, work)

    @cached_property
    def rows(self) -> Log:
        """The history's rows that have items, on the days that were used."""
        log, days = self.history.log, self.history.dates[self.is_used]
        return log.rows(np.isin(log.time.astype("datetime64[D]"), days) & (log.items > 0))

    @property
    def time_factor(self) -> Distribution | None:
        """The distribution of single work times, scaled to a mean of 1. Only a log shows it."""
        work = self.rows.work_seconds[~np.isnan(self.rows.work_seconds)]
        return None if self.rows.interval or not work.any() else _empirical(work / work.mean())

    @property
    def batch_size(self) -> Distribution | None:
        """The distribution of the items in an arrival, if a log has any with more than one."""
        items = self.rows.items
        return None if self.rows.interval or (items == 1).all() else _empirical(items)

    def arrivals_with(self, factors: Mapping[date, float]) -> Floats:
        """Give the arrivals by day and interval, with these factors on their dates."""
        by_day = np.array([factors.get(day, 1.0) for day in self.dates.tolist()])
        return np.asarray(self.arrivals * by_day[:, None])


def _empirical(sample: Floats) -> Distribution:
    values, counts = np.unique(sample.round(3), return_counts=True)
    return Empirical(values=values.tolist(), weights=counts.tolist())


def estimate(history: History, start: np.datetime64, weeks: int, named_days: Moments) -> Projection:
    """Forecast `weeks` from the Monday `start`. The `named_days` stay out of the fit."""
    reasons, changed_on = screening.screen(history, named_days)
    is_used = history.is_covered & (reasons == screening.USED)
    _require_every_weekday(history, is_used)
    days = np.flatnonzero(is_used)
    ahead = (start - history.dates[0]) // np.timedelta64(7, "D") + np.arange(weeks)
    shapes = fit_shapes(history.counts[days], days % 7, recency(days))
    days = days[np.bincount(days % 7, history.totals[days], 7)[days % 7] > 0]
    # The errors of a day's intervals add this relative variance to its total.
    from_intervals = shapes.variance * (shapes.shares**2).sum(axis=1)[days % 7]
    totals, ones = history.totals[days], np.ones(len(days))
    volume = fit_level(days, totals, ones, lambda mean: 1 / mean + from_intervals, ahead)
    arrivals = (volume.daily[:, :, None] * shapes.shares).reshape(7 * weeks, -1)
    findings = list(_left_out_findings(history, reasons, changed_on))
    findings += _level_findings("Volume", history, volume)
    findings += _unusual_ending(history, reasons, days[-1], volume)
    work_seconds, work_variance = np.full(arrivals.shape, np.nan), 0.0
    if history.work_seconds[days].any():
        by_interval, work, outliers = _fit_work(history, days, ahead)
        daily = np.where(work.daily > 0, work.daily, work.daily[work.daily > 0].mean())
        work_seconds = daily.reshape(-1, 1) * by_interval
        work_variance = work.level_variance + work.week_variance + work.day_variance
        findings += _level_findings("Handle time", history, work)
        if len(outliers):
            findings.append(f"Left out of the handle time as unusual: {_dates_text(outliers)}.")
    variances = (volume.level_variance, volume.week_variance, volume.day_variance, shapes.variance)
    cvs = np.sqrt([*variances, work_variance]).round(4).clip(max=_MOST_CV)
    error = ForecastError(*cvs.tolist())
    return Projection(
        start, arrivals, work_seconds, error, history, named_days, reasons, is_used, tuple(findings)
    )


def ranges(arrivals: Floats, error: ForecastError) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Give the mean and the 80% range of the count in each interval, day and week.

    A count is Poisson. Its rate is the forecast times independent factors of mean 1, one each for
    the interval, the day, the week and the level, with the coefficients of variation in `error`.
    """
    found: dict[str, tuple[Floats, Floats, Floats]] = {}
    means, squares = arrivals, arrivals**2
    spans = (
        ("interval", 1, error.interval),
        ("day", arrivals.shape[1], error.day),
        ("week", 7, error.week),
    )
    for span, parts, cv in spans:
        # The second moment of a sum of independent parts, times that of their common factor.
        variances = (squares - means**2).reshape(-1, parts).sum(axis=1)
        means = means.reshape(-1, parts).sum(axis=1)
        squares = (variances + means**2) * (1 + cv**2)
        longer_cvs = [it for _, _, it in spans[len(found) + 1 :]] + [error.level]
        second_moment = squares * np.prod(1 + np.square(longer_cvs))
        low, high = (_quantile(means, second_moment - means**2, chance) for chance in RANGE)
        found[span] = (means, np.minimum(low, means), np.maximum(high, means))
    return found


def _quantile(means: Floats, rate_variances: Floats, chance: float) -> Floats:
    """Give a negative binomial quantile, with each count spread over the unit around it.

    A range between whole numbers would hold well over 80% of small counts.
    """
    shape = np.clip(means**2 / np.maximum(rate_variances, 1e-12), 1e-3, 1e7)
    success = shape / (shape + np.maximum(means, 1e-6))
    found = special.nbdtrik(chance, shape, success) + 0.5
    zero_chance = np.maximum(success**shape, chance)  # the chance of 0, but at least `chance`
    return np.where(zero_chance == chance, found, np.maximum(chance / zero_chance - 0.5, 0))


def _require_every_weekday(history: History, is_used: Flags) -> None:
    if not history.totals[is_used].any():
        raise InputError("it has no arrivals on ordinary days. Give a longer history.")
    for weekday in np.flatnonzero(np.bincount(history.weekdays, is_used) == 0):
        if history.is_covered[weekday::7].sum() > 1:
            raise InputError(
                f"every {DAY_NAMES[weekday].title()} in it is a holiday or unusual, so that "
                "weekday cannot be forecast. Give a longer history."
            )


def _fit_work(history: History, days: Ints, ahead: Ints) -> tuple[Floats, Level, Moments]:
    """Give the mean work time by interval, the daily factors on it, and the days left out."""
    days = days[history.work_seconds[days].sum(axis=1) > 0]
    logs = np.log(history.work_seconds[days].sum(axis=1) / history.timed[days].sum(axis=1))
    deviations = np.abs(logs - screening.local_median(logs))
    sampling_sd = 1 / np.sqrt(history.timed[days].sum(axis=1))  # as for exponential work times
    # The median deviation of a normal variable is about 0.7 standard deviations.
    limit = _OUTLIER_DEVIATIONS * np.maximum(np.median(deviations), 0.7 * sampling_sd)
    is_outlier = deviations > np.maximum(limit, np.log(_OUTLIER_WORK_RATIO))
    outliers, days = history.dates[days[is_outlier]], days[~is_outlier]

    timed, work = history.timed[days], history.work_seconds[days]
    by_day = (work.sum(axis=1) / timed.sum(axis=1))[:, None]
    hour = history.starts // HOUR
    counts = np.bincount(hour, timed.sum(axis=0))
    factors = np.bincount(hour, (work / by_day).sum(axis=0)) / np.maximum(counts, 1e-9)
    residuals = (work / by_day - timed * factors[hour]) ** 2 / np.maximum(timed, 1e-9)
    degrees = np.count_nonzero(timed) - len(days) - np.count_nonzero(counts) + 1
    # This is one work time's squared coefficient of variation, or 1 if it cannot be estimated.
    within = float(residuals.sum() / degrees) if degrees > 0 else 1.0
    # `between` is the variance of the hours' true factors, by the method of moments.
    excess = counts @ (factors - 1) ** 2 - within * np.count_nonzero(counts)
    between = max(excess / counts.sum(), 0)
    # The factor of an hour with few arrivals is shrunk toward 1.
    factors = (1 + (factors - 1) * counts * between / (counts * between + within + 1e-12))[hour]
    sampling = within / timed.sum(axis=1)
    level = fit_level(days, work.sum(axis=1), timed @ factors, lambda _: sampling, ahead)
    return factors, level, outliers


def _left_out_findings(
    history: History, reasons: np.ndarray, changed_on: np.datetime64 | None
) -> Iterator[str]:
    """Write a sentence on each kind of day that is left out of the fit."""
    if changed_on is not None:
        weekly = np.where(history.is_covered, history.totals, np.nan).reshape(-1, 7)
        split = int(np.searchsorted(history.dates, changed_on)) // 7
        old, new = (pd.DataFrame(it).median().to_numpy() for it in np.split(weekly, [split]))
        moved = ", ".join(
            f"{DAY_NAMES[day].title()} from {old[day]:,.0f} to {new[day]:,.0f}"
            for day in np.flatnonzero(abs(new - old) > (new + old) / 7)  # a ratio above 4 to 3
        )
        yield (
            f"The working week changed in the week of {changed_on} "
            f"({moved or 'in its hours of the day'}), so only the "
            f"{counted(len(weekly) - split, 'week')} since then are used."
        )
    is_missing = ~history.is_covered.reshape(-1, 7).any(axis=1)
    if len(mondays := history.dates[::7][is_missing & (np.cumsum(~is_missing) > 0)]):
        yield f"Left out as {screening.CLOSED}: the weeks of {_dates_text(mondays)}."
    for reason in (screening.GIVEN, screening.CLOSED, screening.OUTAGE, screening.OUTLIER):
        if len(dates := history.dates[history.is_covered & (reasons == reason)]):
            yield f"Left out as {reason}: {_dates_text(dates)}."


def _unusual_ending(
    history: History, reasons: np.ndarray, last_used: int, level: Level
) -> Iterator[str]:
    """Warn if the history ends in unusual days, which may be a new level too recent to detect."""
    days = last_used + np.flatnonzero(reasons[last_used:] == screening.OUTLIER)
    if len(days) >= _FEWEST_UNSETTLED and (usual := level.daily[0, days % 7].sum()):
        yield (
            f"The history ends in {len(days)} unusual days, with "
            f"{history.totals[days].sum() / usual:.2f} times the forecast's volume. The forecast "
            "assumes that this has ended. If it will last, give that number as volume_factor."
        )


def _level_findings(what: str, history: History, level: Level) -> Iterator[str]:
    """Write a sentence on each step or trend that the forecast follows."""
    steps = [(day, ratio) for day, ratio in level.steps if abs(ratio - 1) >= _LEAST_STEP]
    for day, ratio in steps:
        yield (
            f"{what} changed its level around {history.dates[day]}: it "
            f"{'rose' if ratio > 1 else 'fell'} by {abs(ratio - 1):.0%}. The forecast follows."
        )
    if trend := level.weekly_trend:
        yield (
            f"{what} {'grows' if trend > 0 else 'falls'} by {abs(trend):.1%} a week. The forecast "
            "follows this trend, but assumes that it weakens each week."
        )
    elif not steps and abs(change := level.over_mean - 1) >= _LEAST_STEP:
        yield (
            f"{what} has changed in the last weeks, so the forecast's level is {abs(change):.0%} "
            f"{'above' if change > 0 else 'below'} the mean of the history."
        )


def _dates_text(dates: Moments) -> str:
    earlier = f" and {len(dates) - _MOST_NAMED} earlier" if len(dates) > _MOST_NAMED else ""
    return ", ".join(map(str, dates[-_MOST_NAMED:])) + earlier
