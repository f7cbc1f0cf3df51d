"""Draw a workload: send every batch through the network before any worker is seen."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from clearsim.sim import memory
from clearsim.sim.arrays import Ints, Records, stable_order
from clearsim.sim.clock import DAY, HOUR, NEVER, SECOND, ticks
from clearsim.sim.drawing import alias, routing
from clearsim.sim.drawing.batches import (
    daily_work_factors,
    draw_batches,
    error_factors,
    joined,
    with_retries,
)
from clearsim.sim.drawing.distributions import ONE, ZERO, Distribution
from clearsim.sim.drawing.network import Network, Step
from clearsim.sim.drawing.routing import Room, Router
from clearsim.sim.drawing.streams import Batches, Stream
from clearsim.sim.drawing.workload import NONE, Joins, Parts, Workload
from clearsim.sim.seeds import Seeds

_SPARE_SHARE = 1.03  # of the expected tasks; with too little room, the routing starts over
_SPARE_DEVIATIONS = 30  # times the square root of their number, for small and uneven runs
_FIRST_SCRATCH = 256  # parts and tasks of one batch


def draw_workload(
    network: Network, streams: Sequence[Stream], weeks: int, seeds: Seeds
) -> Workload:
    """Draw every task that the streams bring to the network in so many weeks."""
    return Source(network, streams).draw(weeks, seeds)


class Source:
    """A network and its streams, set up once for the draws of many replications."""

    def __init__(self, network: Network, streams: Sequence[Stream]) -> None:
        self._network, self._streams = network, streams
        self._steps, self._edges = _tables(network)
        self.visits = [network.visits(stream.first_step, stream.mean_items()) for stream in streams]
        self._visits = np.array([visits.parts for visits in self.visits])
        self._splits = [
            (at, index)
            for at, stream in enumerate(streams)
            for index, step in enumerate(network.steps)
            if step.split
            and (index == stream.first_step or network.reach[stream.first_step, index])
        ]
        self._growth = 1  # by how much the estimate of the room has had to grow
        self._priorities = np.unique([s.priority for s in streams], return_inverse=True)[1]

    def draw(self, weeks: int, seeds: Seeds, part: str = "") -> Workload:
        """A named `part` of a replication has random numbers of its own, but the same level."""
        levels = [
            error_factors(it.forecast_error.level, 1, seeds.child("stream", it.name), "level")[0]
            for it in self._streams
        ]
        seeds = seeds.child(part) if part else seeds
        streams_seeds = [seeds.child("stream", stream.name) for stream in self._streams]
        drawn = [
            draw_batches(stream, weeks, stream_seeds, level)
            for stream, stream_seeds, level in zip(
                self._streams, streams_seeds, levels, strict=True
            )
        ]
        retry_after = None
        if any(stream.retry for stream in self._streams):
            attempts = list(map(with_retries, self._streams, drawn, streams_seeds))
            drawn, retry_after = [it for it, _ in attempts], joined([it for _, it in attempts])
        sizes = [len(batches.time) for batches in drawn]
        stream = np.repeat(np.arange(len(drawn), dtype=np.int32), sizes)
        batches = Batches(*map(joined, zip(*drawn, strict=True)))
        patience = self._patience(sizes, streams_seeds)
        if len(drawn) > 1:
            order = stable_order(batches.time)
            batches, stream = Batches._make(column[order] for column in batches), stream[order]
            patience = None if patience is None else patience[order]
            retry_after = None if retry_after is None else retry_after[order]
        router = self._routed(stream, batches, np.array(sizes) @ self._visits, streams_seeds)
        self._draw_times(router, streams_seeds)
        workload = self._workload(router, batches, weeks, patience)
        workload = replace(
            workload,
            wrap_up=self._by_task(workload, "wrap_up_seconds", 0, seeds),
            patience=self._by_task(workload, "patience_seconds", NEVER, seeds),
            retry_after=retry_after,
        )
        if any(it.forecast_error.work or it.work_factor != ONE for it in self._streams):
            self._scale_work(workload, weeks, streams_seeds)
        return workload

    def _scale_work(self, workload: Workload, weeks: int, seeds: list[Seeds]) -> None:
        """Multiply work and wrap-up at the stations by the factor of the batch's stream and day."""
        daily = np.array([*map(daily_work_factors, self._streams, repeat(7 * weeks + 1), seeds)])
        factors = daily[workload.stream, workload.arrival // DAY][workload.batch]
        factors[workload.station == NONE] = 1
        for times in (workload.work, workload.wrap_up):
            if times is not None:
                times[:] = ticks(times * factors)

    def _by_task(self, workload: Workload, key: str, otherwise: int, seeds: Seeds) -> Ints | None:
        """Draw a further time of the steps that have one."""
        steps = [(at, step) for at, step in enumerate(self._network.steps) if getattr(step, key)]
        if not steps:
            return None
        found = np.full(len(workload), otherwise, dtype=np.int64)
        for at, step in steps:
            tasks, generator = np.flatnonzero(workload.step == at), seeds.generator(key, step.name)
            found[tasks] = ticks(getattr(step, key).sample(generator, len(tasks)) * SECOND)
        return found

    def _patience(self, sizes: list[int], seeds: list[Seeds]) -> Ints | None:
        if not any(stream.patience_seconds for stream in self._streams):
            return None
        return joined([
            ticks(stream.patience_seconds.sample(stream_seeds.generator("patience"), size) * SECOND)
            if stream.patience_seconds
            else np.full(size, NEVER)
            for stream, size, stream_seeds in zip(self._streams, sizes, seeds, strict=True)
        ])  # fmt: skip

    def _routed(self, stream: Ints, batches: Batches, visits: Any, seeds: list[Seeds]) -> Router:
        def spacious(expected: float) -> int:
            return int(_SPARE_SHARE * expected + _SPARE_DEVIATIONS * math.sqrt(expected)) + 1

        # A batch has no more links into joins than parts, and seldom nearly as many.
        links = visits.sum() * self._steps["join_rank"].any()
        sizes = [
            spacious(n)
            for n in (visits @ self._steps["has_task"], visits @ self._steps["is_due"], links)
        ]
        while True:
            growth = self._growth
            tasks, parts, joins = (int(size * math.sqrt(growth)) for size in sizes)
            room = Room(
                tasks,
                parts,
                joins,
                min(_FIRST_SCRATCH * growth**2, growth * max(sizes) + _FIRST_SCRATCH),
            )
            router = self._router(stream, batches, room, seeds)
            if routing.route(router, room):
                return router
            self._growth = 2 * growth

    def _router(self, stream: Ints, batches: Batches, room: Room, seeds: list[Seeds]) -> Router:
        steps, streams, count = self._network.steps, self._streams, len(stream)
        counts = np.zeros(1, routing.COUNTS)
        counts["batches"], counts["steps"], counts["edges"] = count, len(steps), len(self._edges)
        states = np.zeros((len(streams), len(steps)), dtype=np.uint64)
        for at, index in self._splits:
            states[at, index] = seeds[at].word("step", "split", steps[index].name)
        most = int(batches.items.max(initial=0))
        items = np.int32 if most < 2**31 else np.int64
        scratch = room.scratch + len(self._edges)
        joins = room.joins + scratch
        return Router(
            bool(self._steps["join_rank"].any()) or None,
            (most >= alias.MOST_TRIALS and bool(self._splits)) or None,
            counts,
            self._steps,
            self._edges,
            *alias.tables(self._edges["share"].tolist(), most),
            first_step=np.array([stream.first_step for stream in streams]),
            is_random=np.array([stream.random_volume for stream in streams], dtype=np.int64),
            states=states.ravel(),
            undrawn=np.zeros(states.size, dtype=np.int64),
            carried=np.zeros(len(streams) * len(self._edges)),
            stream=stream,
            batch_items=batches.items,
            given_work=batches.work,
            first_task=memory.empty(count + 1, np.int32),
            parent=memory.empty(room.tasks, np.int32),
            first_child=memory.empty(room.tasks, np.int32),
            step=memory.empty(room.tasks, np.int16),
            station=memory.empty(room.tasks, np.int16),
            items=memory.empty(room.tasks, items),
            work=memory.empty(room.tasks, np.int64),
            first_part=memory.empty(count + 1, np.int32),
            part_task=memory.empty(room.parts, np.int32),
            part_step=memory.empty(room.parts, np.int16),
            part_items=memory.empty(room.parts, items),
            join_source=np.empty(joins, np.int32),
            join_target=np.empty(joins, np.int32),
            waiting=np.empty(scratch, routing.PART),
            held=np.empty(scratch, routing.PART),
            branches=np.empty(scratch, routing.BRANCH),
            task_branch=np.empty(scratch, np.int64),
        )

    def _draw_times(self, router: Router, seeds: list[Seeds]) -> None:
        """Each step of each stream draws its tasks' times from a generator of its own."""
        steps, draws = self._network.steps, []
        for source in np.flatnonzero(router.undrawn).tolist():
            stream, index = divmod(source, len(steps))
            generator = seeds[stream].generator("step", "time", steps[index].name)
            draws.append(_factor(steps[index]).sample(generator, router.undrawn[source]))
        if draws:
            router.undrawn[:] = np.cumsum(router.undrawn) - router.undrawn
            routing.fill_work(router, joined(draws).astype(float, copy=False))

    def _workload(
        self, router: Router, batches: Batches, weeks: int, patience: Ints | None
    ) -> Workload:
        tasks, parts, joins = (int(router.counts[name][0]) for name in ("tasks", "parts", "joins"))
        shape = len(self._network.deadlines), len(batches.time)
        due_times = memory.empty(math.prod(shape), np.int64).reshape(shape)
        for times, deadline in zip(due_times, self._network.deadlines, strict=True):
            times[:] = deadline.due(batches.time, weeks)
        return Workload(
            self._network,
            arrival=batches.time,
            stream=router.stream,
            value=batches.value,
            first_task=router.first_task,
            parent=router.parent[:tasks],
            first_child=router.first_child[:tasks],
            step=router.step[:tasks],
            station=router.station[:tasks],
            items=router.items[:tasks],
            work=router.work[:tasks],
            parts=Parts(
                router.first_part,
                router.part_task[:parts],
                router.part_step[:parts],
                router.part_items[:parts],
            ),
            due_times=due_times,
            loss_rates=np.array([stream.loss_rate for stream in self._streams], dtype=float),
            priorities=self._priorities.astype(np.int16),
            joins=Joins(router.join_source[:joins], router.join_target[:joins]),
            gives_up=None if patience is None else self._gives_up(router, batches.time, patience),
        )

    def _gives_up(self, router: Router, arrival: Ints, patience: Ints) -> Ints:
        """A batch that never meets a station has no queue to leave."""
        gives_up = np.minimum(arrival + patience, NEVER)
        if any(self._network.steps[stream.first_step].station is None for stream in self._streams):
            served = np.append(0, np.cumsum(router.station[: router.first_task[-1]] != NONE))
            gives_up[np.diff(served[router.first_task]) == 0] = NEVER
        return np.asarray(gives_up)


def _factor(step: Step) -> Distribution:
    return step.seconds or (ZERO if step.station is None else step.time_factor)


def _tables(network: Network) -> tuple[Records, Records]:
    """Give the steps and their edges as the compiled pass reads them."""
    steps = np.zeros(len(network.steps), routing.STEP)
    edges: list[tuple[float, ...]] = []
    has_joins = any(step.join for step in network.steps)
    for index, (row, step) in enumerate(zip(steps, network.steps, strict=True)):
        split = [part for part in step.split if part[1]]
        row["station"] = NONE if step.station is None else step.station
        row["has_task"], row["is_due"] = step.has_task, step.deadline is not None
        # A join comes after every join that leads to it, since more steps lead to it.
        row["join_rank"] = step.join * (1 + network.reach[:, index].sum())
        row["is_fork"] = has_joins and len(step.then) + bool(split) > 1
        row["per_item"] = 0 if step.seconds else HOUR / step.items_per_hour
        row["per_task"] = SECOND if step.seconds else 0
        row["varies"], row["factor"] = _factor(step).varies(), _factor(step).expected()
        row["first_edge"] = len(edges)
        edges += [(following, False, True, 1) for following in step.then]
        for position, (following, part) in enumerate(split):
            share = min(part / sum(later for _, later in split[position:]), 1.0)
            edges.append((following, True, share == 1, share))
        row["end_edge"] = len(edges)
    return steps, np.array(edges, dtype=routing.EDGE)
