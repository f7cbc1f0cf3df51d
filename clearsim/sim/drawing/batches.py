"""Draw the batches of a stream: when they arrive, and with how many items of what value."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import DAY, HOUR, NEVER, SECOND, ticks
from clearsim.sim.drawing.streams import Batches, Stream
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare
from clearsim.sim.seeds import Seeds

_MOST_ITEMS = 2**50  # in a batch, which a float still holds exactly
_MARGIN = 0.5  # ticks; it rounds times to the nearest tick, and keeps each inside its window


def draw_batches(stream: Stream, weeks: int, seeds: Seeds) -> Batches:
    times, work = _arrivals(stream, weeks, seeds)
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


def with_retries(stream: Stream, batches: Batches, seeds: Seeds) -> tuple[Batches, Ints]:
    """Follow each batch by the attempts that it would make, and give the ticks before each next."""
    if (retry := stream.retry) is None:
        return batches, np.full(len(batches.time), NEVER)
    chances = retry.share ** np.arange(1, retry.times + 1)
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
    return np.clip(sizes, 1, _MOST_ITEMS).astype(np.int64)


def _arrivals(stream: Stream, weeks: int, seeds: Seeds) -> tuple[Ints, Floats]:
    """Draw the times, and the work that a forecast gives them.

    Exponential gaps, scaled to fill a window, give uniform times that are in order already.
    """
    daily = np.full(7 * weeks, stream.volume_factor.expected())
    if stream.random_volume and stream.volume_factor.varies():
        daily = stream.volume_factor.sample(seeds.generator("volume"), 7 * weeks)
    times, work = [np.zeros(stream.backlog, dtype=np.int64)], [np.full(stream.backlog, np.nan)]
    for index, forecast in enumerate(stream.windows(weeks)):
        means = forecast.batches * daily[forecast.starts // DAY]
        if stream.random_volume:
            generator = seeds.generator("arrivals", index)
            counts = generator.poisson(means)
            gaps = generator.standard_exponential(counts.sum() + len(counts))
        else:
            counts = _evenly(means).astype(np.int64)
            gaps, ends = np.ones(counts.sum() + len(counts)), np.cumsum(counts + 1)
            gaps[ends - 1] = gaps[ends - 1 - counts] = 0.5
        times.append(np.empty(counts.sum(), dtype=np.int64))
        _place(_Windows(forecast.starts, forecast.ends, counts, gaps, times[-1]), len(counts))
        work.append(np.repeat(forecast.work_seconds * SECOND, counts))
        if forecast.time_factor.varies():
            work[-1] *= forecast.time_factor.sample(seeds.generator("time factor"), len(times[-1]))
        elif stream.forecast:
            work[-1] *= forecast.time_factor.expected()
    # A forecast's intervals do not overlap, so sorting keeps each time beside its interval's work.
    ordered = joined(times)
    if len(times) > 2 or not stream.forecast:
        ordered.sort(kind="stable")  # which only merges what is in order
    return ordered, joined(work)


class _Windows(NamedTuple):
    starts: Ints
    ends: Ints
    counts: Ints
    gaps: Floats  # in each window, one more than its count
    times: Ints


@compiled
def _place(arrays: _Windows, windows: int) -> None:
    table, first = bare(arrays), 0
    for window in range(windows):
        end, total, passed = first + table.counts[window], 0.0, 0.0
        for at in range(first, end + 1):
            total += table.gaps[at + window]
        start, scale = (
            table.starts[window],
            (table.ends[window] - table.starts[window] - _MARGIN) / total,
        )
        for at in range(first, end):
            passed += table.gaps[at + window]
            table.times[at] = start + int(passed * scale + _MARGIN * 0.999)
        first = end


def _evenly(amounts: Floats) -> Floats:
    """Give whole numbers whose running total keeps closest to that of `amounts`."""
    return np.asarray(np.diff(np.floor(np.cumsum(np.append(0, amounts)) + 0.5)))


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate the arrays, but copy none that is the only one with entries."""
    filled = [array for array in arrays if len(array)]
    return filled[0] if len(filled) == 1 else np.concatenate(arrays)
