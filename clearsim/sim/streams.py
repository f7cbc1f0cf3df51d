"""Streams of batches: drawn in arrival windows, or replayed from a log."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import Intervals, Window, unroll
from clearsim.sim.clock import DAY, SECOND, WEEK, WEEKS_PER_YEAR
from clearsim.sim.distributions import ONE, ZERO, Distribution
from clearsim.sim.seeds import Seeds


class Batches(NamedTuple):
    """One entry a batch, in order of arrival. NaN stands for a value or work that is not given."""

    time: Ints
    items: Ints
    value: Floats
    work: Floats


class Arrivals(NamedTuple):
    """Windows of the week, in each of which a Poisson number of batches arrives."""

    windows: tuple[Window, ...]
    batches: float  # the mean number in each window


@dataclass(frozen=True)
class Stream:
    """A source of batches, which enter the network at one step."""

    name: str
    first_step: int
    arrivals: tuple[Arrivals, ...] = ()
    log: Batches | None = None
    batch_size: Distribution = ONE
    item_value: Distribution = ZERO
    work_seconds: Distribution | None = None
    work_is_per_item: bool = False
    volume_factor: Distribution = ONE
    trend: float = 0.0
    years_on: float = 0.0
    season: tuple[float, ...] = (1.0,)
    backlog: int = 0
    loss_rate: float = 0.0  # the share of a late item's value that is lost
    random_volume: bool = True
    random_value: bool = True

    def growth(self, times: Ints) -> Floats:
        """What trend and season multiply the volume by."""
        years = times / (WEEKS_PER_YEAR * WEEK)
        part = (years % 1 * len(self.season)).astype(np.int64)
        return np.asarray((1 + self.trend) ** (self.years_on + years) * np.take(self.season, part))

    def expected_batches(self, weeks: int) -> float:
        if self.log is not None:
            return self.backlog + float(np.searchsorted(self.log.time, weeks * WEEK))
        in_windows = sum(
            batches * float(self.growth(unroll(windows, weeks).starts).sum())
            for windows, batches in self.arrivals
        )
        return self.backlog + in_windows * self.volume_factor.expected()

    def mean_items(self) -> float:
        if self.log is not None and len(self.log.items):
            return float(self.log.items.mean())
        return max(self.batch_size.expected(), 1.0)

    def varies(self) -> bool:
        """Whether two replications can differ in this stream's batches."""
        sizes = self.backlog > 0 and self.batch_size.varies()
        return (
            (self.random_volume and (bool(self.arrivals) or sizes))
            or (self.random_value and self.item_value.varies())
            or (self.work_seconds is not None and self.work_seconds.varies())
        )


def draw_batches(stream: Stream, weeks: int, seeds: Seeds) -> Batches:
    batches = _drawn(stream, _arrival_times(stream, weeks, seeds), seeds)
    if stream.log is not None:
        kept = (stream.log.time < weeks * WEEK) & (stream.log.items > 0)
        pairs: Iterable[tuple[Any, Any]] = zip(batches, stream.log, strict=True)
        batches = Batches(*(np.concatenate([backlog, logged[kept]]) for backlog, logged in pairs))
    days = 7 * weeks + 1
    daily_value = _sample(stream.item_value, stream.random_value, seeds.generator("value"), days)
    value = np.where(np.isnan(batches.value), daily_value[batches.time // DAY], batches.value)
    if stream.work_seconds is None:
        return batches._replace(value=value)
    seconds = stream.work_seconds.sample(seeds.generator("work"), len(value))
    work = seconds * SECOND * (batches.items if stream.work_is_per_item else 1)
    return batches._replace(value=value, work=np.where(np.isnan(batches.work), work, batches.work))


def _drawn(stream: Stream, times: Ints, seeds: Seeds) -> Batches:
    if stream.random_volume:
        sizes = np.rint(stream.batch_size.sample(seeds.generator("size"), len(times)))
    else:
        sizes = evenly(np.full(len(times), stream.batch_size.expected()))
    unknown = np.full(len(times), np.nan)
    return Batches(times, np.clip(sizes, 1, 2**50).astype(np.int64), unknown, unknown)


def _arrival_times(stream: Stream, weeks: int, seeds: Seeds) -> Ints:
    generator = seeds.generator("volume")
    daily_factor = _sample(stream.volume_factor, stream.random_volume, generator, 7 * weeks)
    times = [np.zeros(stream.backlog, dtype=np.int64)]
    for index, (windows, batches) in enumerate(stream.arrivals):
        spans = unroll(windows, weeks)
        means = batches * daily_factor[spans.starts // DAY] * stream.growth(spans.starts)
        if stream.random_volume:
            counts = seeds.generator("count", index).poisson(means)
            positions = seeds.generator("time", index).random(counts.sum())
        else:
            counts = evenly(means).astype(np.int64)
            rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            positions = (rank + 0.5) / np.repeat(counts, counts)
        times.append(_place(spans, counts, positions))
    return np.sort(np.concatenate(times))


def _place(spans: Intervals, counts: Ints, positions: Floats) -> Ints:
    lengths = np.repeat(spans.ends - spans.starts, counts)
    offsets = np.minimum(np.rint(positions * lengths).astype(np.int64), lengths - 1)
    return np.asarray(np.repeat(spans.starts, counts) + offsets)


def _sample(
    source: Distribution, random: bool, generator: np.random.Generator, size: int
) -> Floats:
    return source.sample(generator, size) if random else np.full(size, source.expected())


def evenly(amounts: Floats, carried: float = 0.0) -> Floats:
    """Whole numbers whose running total keeps closest to that of `amounts`."""
    return np.asarray(np.diff(np.floor(np.cumsum(np.append(carried, amounts)) + 0.5)))
