"""Defines the arrival streams of batches (items that arrive together), which come in weekly
windows, follow a forecast or replay a log. Times are in ticks of one microsecond."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Flags, Floats, Ints, unrolled
from clearsim.sim.calendar import Window, unroll
from clearsim.sim.clock import DAY, HOUR, NEVER, SECOND, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.distributions import ONE, ZERO, Distribution
from clearsim.sim.seeds import mixed


class Batches(NamedTuple):
    """A table of batches in order of arrival. NaN stands for a value or work that is not given."""

    time: Ints
    items: Ints
    value: Floats
    work: Floats


class Arrivals(NamedTuple):
    """Windows of the week, in each of which a Poisson number of batches arrives."""

    windows: tuple[Window, ...]
    batches: float  # the mean number in each window


class Forecast(NamedTuple):
    """Intervals in order of time, each with a Poisson number of arrivals. It repeats for ever."""

    starts: Ints
    ends: Ints
    batches: Floats
    work_seconds: Floats  # the mean at the first step, or NaN
    weeks: int  # the number of weeks after which it repeats
    time_factor: Distribution = ONE  # multiplies each batch's work
    is_counted: bool = False  # whether `batches` are real counts, and not the means of random ones


_NO_WINDOWS = Forecast(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0), 1)


class Timetable(NamedTuple):
    """All the windows and intervals of a stream in one run."""

    starts: Ints
    ends: Ints
    batches: Floats
    work: Floats  # the mean ticks at the first step, or NaN
    sources: NDArray[np.uint64]  # a different seed for each window


class ForecastError(NamedTuple):
    """A forecast's errors, as coefficients of variation of independent gamma factors of mean 1.

    Attributes:
        level: The volume's error, drawn once a replication.
        week: The volume's error, drawn once a week.
        day: The volume's error, drawn once a day.
        interval: The volume's error, drawn for each row of a forecast or each hour of a window.
        work: The work times' error, drawn once a day.
    """

    level: float = 0.0
    week: float = 0.0
    day: float = 0.0
    interval: float = 0.0
    work: float = 0.0


class Attribute(NamedTuple):
    """A property that is drawn once for each batch. Its values are numbered from 0."""

    name: str  # it also names the random numbers
    chances: tuple[float, ...]
    logged: Ints | None = None  # by row of the stream's log: its value, or -1 to draw one

    def shares(self) -> Floats:
        if self.logged is None or not len(self.logged):
            return np.array(self.chances)
        blank, *counts = np.bincount(self.logged + 1, minlength=len(self.chances) + 1)
        return np.asarray((blank * np.array(self.chances) + counts) / len(self.logged))


@dataclass(frozen=True)
class Retry:
    """How a batch that has left, or was turned away, comes back.

    Attributes:
        share: The chance that it comes back.
        after_seconds: The time until then.
        times: The most retries of one batch.
        keeps_patience: Whether the stream's patience is drawn once for all of a batch's attempts.
    """

    share: float
    after_seconds: Distribution
    times: int = 3
    keeps_patience: bool = False


@dataclass(frozen=True)
class Stream:
    """A source of batches, which enter the network at one step.

    Attributes:
        name: It also names the stream's random numbers.
        first_step: The position of that step.
        arrivals: When batches come.
        batch_size: The items in a batch.
        item_value: The value of an item, drawn once a day.
        work_seconds: A batch's work at the first step, in place of the step's own.
        volume_factor: Multiplies each day's batches.
        backlog: The batches that are waiting at time 0.
        patience_seconds: How long a batch waits for its first task to start, before it leaves.
        priority: A station serves lower numbers first.
        retry: How a batch that leaves comes back. Default: it is gone for good.
        work_factor: Multiplies all work on each day's batches.
        forecast_error: How far the real volume and work may be from their means.
        gap_seconds: The times between arrivals, in place of exponential ones. They are scaled to
            the mean of each window of `arrivals`, none of which may overlap.
        attributes: How each of the network's attributes is drawn for a batch.
    """

    name: str
    first_step: int
    arrivals: tuple[Arrivals, ...] = ()
    log: Batches | None = None
    batch_size: Distribution = ONE
    item_value: Distribution = ZERO
    work_seconds: Distribution | None = None
    work_is_per_item: bool = False
    volume_factor: Distribution = ONE
    trend: float = 0.0  # the yearly change in volume, as a share
    years_on: float = 0.0  # the years of trend that are applied before the run
    season: tuple[float, ...] = (1.0,)  # factors on the volume, for equal parts of a year
    backlog: int = 0
    loss_rate: float = 0.0  # the share of a late item's value that is lost
    random_volume: bool = True
    random_value: bool = True
    forecast: Forecast | None = None
    patience_seconds: Distribution | None = None
    priority: int = 0
    holidays: tuple[int, ...] = ()  # days, counted from 0, on which no window or interval starts
    skipped: int = 0  # the ticks of its trend and season that lie before time 0
    until: int = NEVER  # No batch arrives from this time on.
    retry: Retry | None = None
    work_by_hour: tuple[float, ...] = ()  # 24 factors on `work_seconds`, by the hour of arrival
    work_factor: Distribution = ONE
    forecast_error: ForecastError = ForecastError()  # noqa: RUF009
    special_days: tuple[tuple[int, float], ...] = ()  # days from 0, and factors on their volume
    since: int = 0  # A window or interval that has ended by this time is left out.
    gap_seconds: Distribution | None = None
    attributes: tuple[Attribute, ...] = ()

    def growth(self, times: Ints) -> Floats:
        # Returns the factor by which trend and season multiply the volume at these times.
        years = (times + self.skipped) / (WEEKS_PER_YEAR * WEEK)
        part = (years % 1 * len(self.season)).astype(np.int64)
        return np.asarray((1 + self.trend) ** (self.years_on + years) * np.take(self.season, part))

    def windows(self, weeks: int) -> list[Forecast]:
        # Returns the intervals of the forecast and of each kind of window, with trend and season.
        found = [_repeated(self.forecast, weeks)] if self.forecast else []
        for windows, batches in self.arrivals:
            spans = unroll(windows, weeks)
            means, unknown = np.full((len(spans.starts), 2), (batches, np.nan)).T
            whole = Forecast(*spans, means, unknown, weeks)
            found.append(_by_hour(whole) if self.forecast_error.interval else whole)
        return list(map(self._adjusted, found))

    def timetable(self, weeks: int) -> Timetable:
        # Returns all of `windows` in one table, which is cached for later replications.
        if weeks not in self._timetables:
            kinds = self.windows(weeks) or [_NO_WINDOWS]
            starts, ends, means, seconds = (
                np.concatenate([kind[column] for kind in kinds]) for column in range(4)
            )
            kind, place = unrolled(np.array([len(kind.starts) for kind in kinds]))
            sources = mixed((kind << 32 | place).astype(np.uint64))
            self._timetables[weeks] = Timetable(starts, ends, means, seconds * SECOND, sources)
        return self._timetables[weeks]

    def _adjusted(self, forecast: Forecast) -> Forecast:
        """Drop holidays and times outside the run, and apply trend, season and special days."""
        kept = ~np.isin(forecast.starts // DAY, self.holidays) & (forecast.starts < self.until)
        kept &= forecast.ends > self.since
        starts, ends = forecast.starts[kept], forecast.ends[kept]
        batches, work = forecast.batches[kept], forecast.work_seconds[kept]
        cut_ends = np.minimum(ends, self.until)
        batches = batches * self.growth(starts) * ((cut_ends - starts) / (ends - starts))
        for day, factor in self.special_days:
            batches[starts // DAY == day] *= factor
        return forecast._replace(starts=starts, ends=cut_ends, batches=batches, work_seconds=work)

    @cached_property
    def _timetables(self) -> dict[int, Timetable]:
        return {}

    def logged(self, weeks: int) -> Batches | None:
        # Returns the log's rows that are replayed.
        if self.log is None:
            return None
        kept = self.replayed(weeks)
        return Batches._make(column[kept] for column in self.log)

    def replayed(self, weeks: int) -> Flags:
        assert self.log is not None
        time = self.log.time
        return (time >= 0) & (time < min(weeks * WEEK, self.until)) & (self.log.items > 0)

    def expected_batches(self, weeks: int) -> float:
        if (log := self.logged(weeks)) is not None:
            return self.backlog + len(log.time)
        in_windows = float(self.timetable(weeks).batches.sum())
        return self.backlog + in_windows * self.volume_factor.expected()

    def attempts(self) -> float:
        # Returns the mean number of attempts drawn for a batch. A retry may never be made.
        return sum(self.retry.share**n for n in range(self.retry.times + 1)) if self.retry else 1

    def from_week(self, week: int) -> "Stream":
        # Returns the stream from this week on, whose Monday becomes time 0.
        skipped, log, forecast = week * WEEK, self.log, self.forecast
        return replace(
            self,
            log=log and log._replace(time=log.time - skipped),
            forecast=forecast
            and forecast._replace(starts=forecast.starts - skipped, ends=forecast.ends - skipped),
            skipped=self.skipped + skipped,
            backlog=0,
            holidays=tuple(day - 7 * week for day in self.holidays),
            special_days=tuple((day - 7 * week, it) for day, it in self.special_days),
        )

    def forecast_of_week(self, week: int) -> Forecast | None:
        # Returns one week of its forecast, as a forecast that repeats every week.
        if self.forecast is None:
            return None
        whole = _repeated(self.forecast, week + 1)
        rows = slice(int(np.searchsorted(whole.starts, week * WEEK)), None)
        starts, ends = whole.starts[rows] - week * WEEK, whole.ends[rows] - week * WEEK
        batches, work = whole.batches[rows], whole.work_seconds[rows]
        found = Forecast(starts, ends, batches, work, 1, whole.time_factor, whole.is_counted)
        return found if len(starts) else None

    def gives_all_work(self) -> bool:
        # Says whether every batch brings its own work time for the first step.
        table = self.log.work if self.log else np.full(1, np.nan)
        if self.forecast:
            table = self.forecast.work_seconds[self.forecast.batches > 0]
        return bool(self.work_seconds) or not (self.backlog or np.isnan(table).any())

    def mean_items(self) -> float:
        if self.log is not None and len(self.log.items):
            return float(self.log.items.mean())
        return max(self.batch_size.expected(), 1.0)

    def varies(self) -> bool:
        # Says whether this stream's batches can differ between two replications.
        is_regular = self.gap_seconds is not None and not (
            self.gap_seconds.varies() or self.volume_factor.varies() or any(self.forecast_error)
        )
        times = bool(self.arrivals or self.forecast) and not is_regular
        sizes = (self.backlog > 0 or is_regular) and self.batch_size.varies()
        return (
            (self.random_volume and (times or sizes))
            or any(max(it.chances) < 1 for it in self.attributes)
            or (self.forecast is not None and self.forecast.time_factor.varies())
            or (self.patience_seconds is not None and self.patience_seconds.varies())
            or (
                self.retry is not None
                and (self.retry.share < 1 or self.retry.after_seconds.varies())
            )
            or (self.random_value and self.item_value.varies())
            or (self.work_seconds is not None and self.work_seconds.varies())
            or self.work_factor.varies()
            or self.forecast_error.work > 0
        )


def _by_hour(windows: Forecast) -> Forecast:
    """Cut arrival windows at each full hour."""
    first = windows.starts // HOUR
    window, place = unrolled(-(-windows.ends // HOUR) - first)
    hour = (first[window] + place) * HOUR
    starts = np.maximum(hour, windows.starts[window])
    ends = np.minimum(hour + HOUR, windows.ends[window])
    rates = windows.batches / (windows.ends - windows.starts)
    batches = rates[window] * (ends - starts)
    return Forecast(starts, ends, batches, windows.work_seconds[window], windows.weeks)


def _repeated(forecast: Forecast, weeks: int) -> Forecast:
    """Repeat a forecast's intervals until they fill this many weeks."""
    length = forecast.weeks * WEEK
    rounds = np.arange(max(-((int(forecast.starts[0]) - weeks * WEEK) // length), 0))
    starts, ends = ((rounds[:, None] * length + times).ravel() for times in forecast[:2])
    kept = (starts >= 0) & (starts < weeks * WEEK)
    batches, work = (np.tile(column, len(rounds))[kept] for column in forecast[2:4])
    starts, ends = starts[kept], ends[kept]
    return forecast._replace(starts=starts, ends=ends, batches=batches, work_seconds=work)
