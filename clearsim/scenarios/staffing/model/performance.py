"""Computes a staffing replication's performance: waits, queues, utilization and throughput.

Each public function computes one group of metrics, in the order in which `metrics.py` names them.
A ratio comes with its denominator, so that replications can be pooled. A tick is a microsecond.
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
    waited, requests = (np.bincount(resource, it * is_counted, len(counts)) for it in (ticks, 1.0))
    in_use = np.sum([time_in_use(run.held, counts, it) for it in run.measured_spans], axis=0)
    return _divided(_time_average(run, in_use), (waited / MINUTE, requests))


def queues(run: Simulated) -> Ratios:
    parts = [_time_average(run, run.waits.queued)]
    if run.site.resources:
        requests, counts = run.requests, run.counts_of_units
        ticks = time_waiting(run.workload, requests, run.held, counts, run.measured)
        parts.append(_time_average(run, ticks))
    return _divided(*parts)


def abandonment(run: Simulated) -> Ratios:
    left = _by_stream(run, run.leavers_who("turned_away", False))
    return _divided((left, _by_stream(run, run.path.counted)))


def attempts(run: Simulated) -> Ratios:
    refused, retries = (_by_stream(run, run.leavers_who(it)) for it in ("turned_away", "came_back"))
    return _divided((refused, _by_stream(run, run.path.counted)), (retries * run.per_week, 1))


def throughput(run: Simulated) -> Ratios:
    """Return the batches completed and the mean number in the system, by stream."""
    departure, span = run.departure, run.path.span
    if run.path.horizon.run_out:  # Arrivals go on after the measured weeks.
        is_done = (span.start <= departure) & (departure < span.end)
    else:
        is_done = run.path.counted & (departure != NEVER)
    done = _by_stream(run, run.staying(is_done)) * (1 if run.site.model.days else run.per_week)
    ticks = np.clip(departure, *run.measured) - np.clip(run.workload.arrival, *run.measured)
    in_system = np.bincount(run.workload.stream, ticks, len(done))
    return _divided((done, 1), _time_average(run, in_system))


def times_in_system(run: Simulated) -> Ratios:
    return _divided(*(([minutes.sum()], len(minutes)) for minutes in _minutes_in_system(run)))


def percentiles(run: Simulated) -> Floats:
    stays = [percentile(minutes, len(minutes), _PERCENTILE) for minutes in _minutes_in_system(run)]
    waits = zip(run.waits.minutes, run.station_waits()[1].astype(int).tolist(), strict=True)
    return np.array([*stays, *(percentile(it, tasks, _PERCENTILE) for it, tasks in waits)])


def _minutes_in_system(run: Simulated) -> Iterator[Floats]:
    """Yield each stream's minutes in the system, for the batches that do not leave unserved."""
    ticks = np.minimum(run.departure, run.roster.end)
    ticks -= run.workload.arrival
    stays, streams = run.staying(run.path.counted), len(run.site.streams)
    for stream in range(streams):
        batches = stays if streams == 1 else stays & (run.workload.stream == stream)
        yield (ticks if batches.all() else ticks[batches]) / MINUTE


def _by_stream(run: Simulated, batches: Ints | Flags) -> Ints:
    return np.bincount(run.workload.stream[batches], minlength=len(run.site.streams))


def _time_average(run: Simulated, ticks: Floats | Ints) -> tuple[Floats, float]:
    return ticks / MINUTE, sum(end - start for start, end in run.measured_spans) / MINUTE


def _divided(*pairs: tuple[ArrayLike, ArrayLike]) -> Ratios:
    totals, weights = np.hstack([np.broadcast_arrays(*pair) for pair in pairs]).astype(float)
    return ratio(totals, weights), weights
