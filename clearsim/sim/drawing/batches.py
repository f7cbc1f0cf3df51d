"""Draws the batches (items that arrive together) of one source: their times, sizes and values."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints, unrolled
from clearsim.sim.clock import DAY, HOUR, NEVER, SECOND, WEEK, ticks
from clearsim.sim.drawing import binomial
from clearsim.sim.drawing.distributions import Distribution
from clearsim.sim.drawing.streams import Batches, Stream, Timetable
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare
from clearsim.sim.seeds import Seeds

_MOST_ITEMS = 2**50  # A batch has at most this many items, which a float still holds exactly.
_SPARE_DEVIATIONS = 8  # Arrays have this many standard deviations to spare, or are drawn again.
_MARGIN = 0.5  # Adding this rounds a time to the nearest tick (microsecond), inside its window.
_ROUNDING = 1e-6  # An arrival within this many mean gaps of a window's end belongs to the next.
_GAPS_FOR_THE_FIRST = 2000  # The gap that spans time 0 is picked from this many draws.


def draw_batches(stream: Stream, weeks: int, seeds: Seeds, level: float = 1.0) -> Batches:
    """Draw a stream's batches. `level` is the replication's factor on the volume."""
    times, work = _arrivals(stream, weeks, seeds, level)
    batches = Batches(times, _sizes(stream, len(times), seeds), np.empty(len(times)), work)
    if (log := stream.logged(weeks)) is not None:
        batches.value[:] = np.nan
        pairs: Iterable[tuple[Any, Any]] = zip(batches, log, strict=True)
        batches = Batches(*map(np.concatenate, pairs))
    if stream.random_value and stream.item_value.varies():
        daily = stream.item_value.sample(seeds.generator("value"), 7 * weeks + 1)
        value: Floats | float = daily[batches.time // DAY]
    else:
        value = stream.item_value.expected()
    np.copyto(batches.value, value, where=True if log is None else np.isnan(batches.value))
    if stream.work_seconds is not None:
        seconds = stream.work_seconds.sample(seeds.generator("work"), len(batches.time))
        work = seconds * SECOND * (batches.items if stream.work_is_per_item else 1)
        if stream.work_by_hour:
            work *= np.take(stream.work_by_hour, batches.time // HOUR % 24)
        np.copyto(batches.work, work, where=np.isnan(batches.work))
    return batches


def draw_attributes(stream: Stream, count: int, weeks: int, seeds: Seeds) -> Ints:
    """Draw the attribute values of `count` batches, of which the last ones come from the log."""
    found = np.empty((count, len(stream.attributes)), np.int16)
    for column, (name, chances, logged) in zip(found.T, stream.attributes, strict=True):
        column[:] = seeds.generator("attribute", name).choice(len(chances), count, p=chances)
        if logged is not None:
            given = logged[stream.replayed(weeks)]
            np.copyto(column[count - len(given) :], given, "unsafe", where=given >= 0)
    return found


def error_factors(variation: float, count: int, seeds: Seeds, name: str) -> Floats:
    """Draw gamma factors with a mean of 1 and this coefficient of variation."""
    if not variation:
        return np.ones(count)
    return seeds.generator("error", name).gamma(variation**-2, variation**2, count)


def daily_work_factors(stream: Stream, days: int, seeds: Seeds) -> Floats:
    given = stream.work_factor.sample(seeds.generator("work factor"), days)
    return given * error_factors(stream.forecast_error.work, days, seeds, "work")


def with_retries(stream: Stream, batches: Batches, seeds: Seeds) -> tuple[Batches, Ints]:
    """Insert after each batch the retries that it would make, and return the ticks before each."""
    if (retry := stream.retry) is None:
        return batches, np.full(len(batches.time), NEVER)
    chances = retry.share ** np.arange(1, retry.times + 1)  # the chances of 1+, 2+, ... retries
    attempts = 1 + np.searchsorted(-chances, -seeds.generator("retry").random(len(batches.time)))
    after = retry.after_seconds.sample(seeds.generator("retry", "after"), int(attempts.sum()))
    gaps = np.maximum(ticks(after * SECOND), 1)
    gaps[np.cumsum(attempts) - 1] = NEVER
    return Batches._make(np.repeat(column, attempts) for column in batches), gaps


def _sizes(stream: Stream, count: int, seeds: Seeds) -> Ints:
    size = stream.batch_size
    if not stream.random_volume:
        sizes = _evenly(np.full(count, size.expected()))
    elif size.varies():
        sizes = np.rint(size.sample(seeds.generator("size"), count))
    else:
        return np.full(count, min(max(round(size.expected()), 1), _MOST_ITEMS), dtype=np.int64)
    return sizes.clip(1, _MOST_ITEMS).astype(np.int64)


def _arrivals(stream: Stream, weeks: int, seeds: Seeds, level: float) -> tuple[Ints, Floats]:
    """Draw the arrival times, and the work that a forecast gives each arrival."""
    windows, factor = stream.timetable(weeks), stream.volume_factor
    if stream.random_volume and factor.varies():
        daily = factor.sample(seeds.generator("volume"), 7 * weeks + 1)
        means = windows.batches * daily[windows.starts // DAY]
    else:
        means = windows.batches * factor.expected()
    if stream.random_volume and any(error := stream.forecast_error):
        day = windows.starts // DAY
        means *= level * error_factors(error.week, weeks + 1, seeds, "week")[day // 7]
        means *= error_factors(error.day, 7 * weeks + 1, seeds, "day")[day]
        means *= error_factors(error.interval, len(means), seeds, "interval")
    if stream.gap_seconds:
        times, counts = _renewal(stream, windows, means, seeds)
    elif stream.random_volume and stream.forecast and stream.forecast.is_counted:
        times, counts = _scattered(windows, means, seeds)
    elif stream.random_volume:
        times, counts = _poisson(windows, means, seeds.word("arrivals"))
    else:
        times, counts = _regular(windows, means)
    work = np.repeat(windows.work, counts)
    if forecast := stream.forecast:
        factor = forecast.time_factor
        if factor.varies():
            work *= factor.sample(seeds.generator("time factor"), len(work))
        else:
            work *= factor.expected()
    # A forecast's intervals do not overlap, so sorting keeps each time beside its interval's work.
    if stream.arrivals:
        times.sort(kind="stable")  # This only has to merge sorted runs.
    if stream.backlog:
        times = np.append(np.zeros(stream.backlog, dtype=np.int64), times)
        work = np.append(np.full(stream.backlog, np.nan), work)
    return times, work


def _regular(windows: Timetable, means: Floats) -> tuple[Ints, Ints]:
    """Give evenly spaced times, and each window's count."""
    counts = _evenly(means).astype(np.int64)
    window, place = unrolled(counts)
    spacing = (windows.ends - windows.starts - _MARGIN) / np.maximum(counts, 1)
    # Each time is the middle of an equal part of its window. Adding just under half a tick before
    # truncating rounds it to the nearest tick, and an exact half down.
    within = (place + 0.5) * spacing[window] + _MARGIN * 0.999
    return windows.starts[window] + within.astype(np.int64), counts


def _renewal(stream: Stream, windows: Timetable, means: Floats, seeds: Seeds) -> tuple[Ints, Ints]:
    """Draw the times of a renewal process, and return them with each window's count.

    The process runs on a clock that counts mean gaps, and stands still outside the windows.
    If the gaps are not random, each stretch of windows that touch has an arrival `phase` after its
    opening, and then one for each unit of the clock. `phase` is 0 unless the stream never closes.
    """
    assert stream.gap_seconds
    order = np.argsort(windows.starts, kind="stable")
    starts, ends, means = windows.starts[order], windows.ends[order], means[order]
    clock = np.append(0, np.cumsum(means))
    if stream.random_volume and stream.gap_seconds.varies():
        points = _random_gaps(stream.gap_seconds, clock[-1], seeds.generator("gaps"))
    else:
        # These are the clock's readings at the start of each stretch, and at the end of the last.
        openings = clock[np.append(np.flatnonzero(starts != np.append(-1, ends[:-1])), -1)]
        # A stream that never closes keeps its spacing through the warm-up and the run-out: it
        # continues from the mean gaps that have `passed` before its first window.
        weekly = sum(end - start for it in stream.arrivals for start, end in it.windows)
        goes_on = weekly == WEEK and len(starts) > 0
        passed = (starts[0] + stream.skipped) * means[0] / (ends - starts)[0] if goes_on else 0
        phase = (_ROUNDING - passed) % 1 - _ROUNDING
        stretch, place = unrolled(np.ceil(np.diff(openings) - phase - _ROUNDING).astype(np.int64))
        points = openings[stretch] + phase + place
    window = np.searchsorted(clock, points + _ROUNDING, side="right") - 1
    within = np.maximum(points - clock[window], 0) * (ends - starts)[window] / means[window]
    counts = np.bincount(order[window], minlength=len(order))
    return starts[window] + np.rint(within).astype(np.int64), counts


def _random_gaps(gap: Distribution, end: float, generator: np.random.Generator) -> Floats:
    """Draw the points of a stationary renewal process whose mean gap is 1.

    Time 0 falls inside a gap, which is chosen with a probability in proportion to its length.
    """
    mean, lengths = gap.expected(), gap.sample(generator, _GAPS_FOR_THE_FIRST)
    first = generator.choice(lengths, p=lengths / lengths.sum()) if lengths.any() else 0.0
    points = np.array([first * generator.random() / mean])
    while points[-1] < end:
        count = int(end - points[-1] + _SPARE_DEVIATIONS * (math.sqrt(end) + 1))
        points = np.append(points, points[-1] + np.cumsum(gap.sample(generator, count)) / mean)
    return np.asarray(points[points + _ROUNDING < end])


def _scattered(windows: Timetable, means: Floats, seeds: Seeds) -> tuple[Ints, Ints]:
    """Give each window exactly its count, at uniformly random times."""
    counts = _evenly(means).astype(np.int64)
    starts, ends = np.repeat(windows.starts, counts), np.repeat(windows.ends, counts)
    return np.sort(seeds.generator("arrivals").integers(starts, ends)), counts


def _poisson(windows: Timetable, means: Floats, seed: int) -> tuple[Ints, Ints]:
    """Draw the times of a Poisson process, and return them with each window's count.

    Each window has its own random numbers, so a change to one leaves the others' arrivals alone.
    """
    expected, counts = float(means.sum()), np.empty(len(means), dtype=np.int64)
    capacity = int(expected + _SPARE_DEVIATIONS * (math.sqrt(expected) + 1))
    while True:
        times = np.empty(capacity, dtype=np.int64)
        states = windows.sources + np.uint64(seed)  # This seeds one generator for each window.
        process = _Process(windows.starts, windows.ends, means, states, counts, times)
        drawn = _arrive(process, capacity)
        if drawn <= capacity:
            return times[:drawn], counts
        capacity = drawn


class _Process(NamedTuple):
    starts: Ints
    ends: Ints
    means: Floats
    states: binomial.States
    counts: Ints
    times: Ints


@compiled
def _arrive(arrays: _Process, capacity: int) -> int:
    """Add up exponential gaps to each window's end. Arrivals past `capacity` are only counted."""
    process, drawn = bare(arrays), 0
    for window in range(len(arrays.means)):
        start, mean, first = process.starts[window], process.means[window], drawn
        length = process.ends[window] - start
        scale = length / mean if mean else 0.0
        passed = -math.log(binomial.uniform(process.states, window))
        while passed < mean:
            if drawn < capacity:
                process.times[drawn] = start + min(int(passed * scale), length - 1)
            drawn += 1
            passed -= math.log(binomial.uniform(process.states, window))
        process.counts[window] = drawn - first
    return drawn


def _evenly(amounts: Floats) -> Floats:
    """Round amounts so that their running total stays as close as possible to the exact one."""
    return np.asarray(np.diff(np.floor(np.cumsum(np.append(0, amounts)) + 0.5)))


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate arrays, without a copy if only one of them has entries."""
    filled = [array for array in arrays if len(array)]
    return filled[0] if len(filled) == 1 else np.concatenate(arrays)
