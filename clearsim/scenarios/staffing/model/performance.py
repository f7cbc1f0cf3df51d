"""Computes the performance measures of a replication: waits, queues, utilization and throughput.

Each function gives one group of `metrics.py`, in the order of its names. A ratio comes with its
denominator, so that replications can be pooled.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from clearsim.scenarios.staffing.model.simulated import Simulated
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import MINUTE, NEVER
from clearsim.sim.scoring.resources import time_in_use, time_waiting
from clearsim.sim.scoring.span import percentile, ratio
from clearsim.sim.scoring.staff import on_duty

_PERCENTILE = 0.95
Ratios = tuple[Floats, Floats]  # values, and their denominators


def stations_and_pools(run: Simulated) -> Ratios:
    waited, tasks = run.station_waits()
    if run.dates == [run.path.span]:
        duty, busy = on_duty(run.roster, run.path.span) / MINUTE, run.waits.busy / MINUTE
    else:
        duty, busy = run.occupancy.sum(axis=1).T
    return _divided((waited / MINUTE, tasks), (busy, duty))


def resources(run: Simulated) -> Ratios:
    counts, (task, resource, _, ticks, _) = run.counts_of_units, run.requests
    is_counted = run.path.counted[run.workload.batch[task]]
    waited, asked = (np.bincount(resource, it * is_counted, len(counts)) for it in (ticks, 1.0))
    in_use = np.sum([time_in_use(run.held, counts, it) for it in run.measured_spans], axis=0)
    return _divided(_over_time(run, in_use), (waited / MINUTE, asked))


def queues(run: Simulated) -> Ratios:
    parts = [_over_time(run, run.waits.queued)]
    if run.site.resources:
        asking, counts = run.requests, run.counts_of_units
        ticks = time_waiting(run.workload, asking, run.held, counts, run.measured)
        parts.append(_over_time(run, ticks))
    return _divided(*parts)


def abandonment(run: Simulated) -> Ratios:
    left = _by_stream(run, run.leavers_who("turned_away", False))
    return _divided((left, _by_stream(run, run.path.counted)))


def attempts(run: Simulated) -> Ratios:
    refused, again = (_by_stream(run, run.leavers_who(it)) for it in ("turned_away", "came_back"))
    return _divided((refused, _by_stream(run, run.path.counted)), (again * run.per_week, 1))


def throughput(run: Simulated) -> Ratios:
    """Count completions and work in progress. With a run-out, only the measured weeks' count."""
    departure, span = run.departure, run.path.span
    if run.path.horizon.run_out:
        is_done = (span.start <= departure) & (departure < span.end)
    else:
        is_done = run.path.counted & (departure != NEVER)
    done = _by_stream(run, run.staying(is_done)) * (1 if run.site.model.days else run.per_week)
    ticks = np.clip(departure, *run.measured) - np.clip(run.workload.arrival, *run.measured)
    in_system = np.bincount(run.workload.stream, ticks, len(done))
    return _divided((done, 1), _over_time(run, in_system))


def times_in_system(run: Simulated) -> Ratios:
    return _divided(*(([minutes.sum()], len(minutes)) for minutes in _stays(run)))


def percentiles(run: Simulated) -> Floats:
    stays = [percentile(minutes, len(minutes), _PERCENTILE) for minutes in _stays(run)]
    waits = zip(run.waits.minutes, run.station_waits()[1].astype(int).tolist(), strict=True)
    return np.array([*stays, *(percentile(it, tasks, _PERCENTILE) for it, tasks in waits)])


def _stays(run: Simulated) -> Iterator[Floats]:
    """Give the minutes in the system of each stream's batches that stay."""
    ticks = np.minimum(run.departure, run.roster.end)
    ticks -= run.workload.arrival
    stays, streams = run.staying(run.path.counted), len(run.site.streams)
    for at in range(streams):
        batches = stays if streams == 1 else stays & (run.workload.stream == at)
        yield (ticks if batches.all() else ticks[batches]) / MINUTE


def _by_stream(run: Simulated, batches: Ints | Flags) -> Ints:
    return np.bincount(run.workload.stream[batches], minlength=len(run.site.streams))


def _over_time(run: Simulated, ticks: Floats | Ints) -> tuple[Floats, float]:
    return ticks / MINUTE, sum(end - start for start, end in run.measured_spans) / MINUTE


def _divided(*pairs: tuple[ArrayLike, ArrayLike]) -> Ratios:
    parts, wholes = np.hstack([np.broadcast_arrays(*pair) for pair in pairs]).astype(float)
    return ratio(parts, wholes), wholes
