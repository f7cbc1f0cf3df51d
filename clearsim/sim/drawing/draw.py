"""Draws a workload: every batch of arrivals, its route through the steps, and its tasks' work.

A *stream* is a source of batches. A batch may split into *parts*, and a *task* is one step for one
part. All of this is drawn before the simulation, so that every plan sees the same random numbers.
"""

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
    draw_attributes,
    draw_batches,
    error_factors,
    joined,
    with_retries,
)
from clearsim.sim.drawing.distributions import ONE, ZERO, Distribution
from clearsim.sim.drawing.network import Network, Step, Visits
from clearsim.sim.drawing.routing import Capacity, Router
from clearsim.sim.drawing.streams import Batches, Stream
from clearsim.sim.drawing.workload import LOTS, NONE, Joins, Parts, Workload
from clearsim.sim.seeds import Seeds

_SPARE_SHARE = 1.03  # Arrays have space for this many times the expected tasks,
_SPARE_DEVIATIONS = 30  # plus this many times their square root, for small and uneven runs.
_FIRST_SCRATCH = 256  # At first, there is space for this many parts and tasks of one batch.


def draw_workload(
    network: Network, streams: Sequence[Stream], weeks: int, seeds: Seeds
) -> Workload:
    """Draw every task that the streams bring to the network in this many weeks."""
    return Source(network, streams).draw(weeks, seeds)


class Source:
    """A network and its streams, prepared once for drawing many replications."""

    def __init__(self, network: Network, streams: Sequence[Stream]) -> None:
        self._network, self._streams = network, streams
        self._steps, self._edges, self._cases = _tables(network)
        self.routes = [network.routes([it.shares() for it in s.attributes]) for s in streams]
        self.visits = [*map(_mean_visits, streams, self.routes)]
        self._visits = np.array([visits.parts for visits in self.visits])
        self._splits = [
            (at, index)
            for at, stream in enumerate(streams)
            for index, step in enumerate(network.steps)
            if step.split
            and not step.is_selector
            and (index == stream.first_step or network.reach[stream.first_step, index])
        ]
        self._growth = 1  # the factor by which the arrays have had to be enlarged
        own = [step.priority for step in network.steps]
        ranks = sorted({it.priority for it in streams}.union(it for it in own if it is not None))
        self._priorities = np.array([ranks.index(it.priority) for it in streams], np.int16)
        by_step = np.array([NONE if it is None else ranks.index(it) for it in own], np.int16)
        self._step_priorities = by_step if by_step.max() >= 0 else None

    def draw(self, weeks: int, seeds: Seeds, part: str = "") -> Workload:
        """Draw a workload. A `part` of a run, like its warm-up, shares only the demand level."""
        levels = [
            error_factors(it.forecast_error.level, 1, seeds.child("stream", it.name), "level")[0]
            for it in self._streams
        ]
        seeds = seeds.child(part) if part else seeds
        streams_seeds = [seeds.child("stream", stream.name) for stream in self._streams]
        drawn = [*map(draw_batches, self._streams, repeat(weeks), streams_seeds, levels)]
        retry_after = attributes = None
        if self._network.values:
            counts = [len(batches.time) for batches in drawn]
            attributes = np.concatenate(
                [*map(draw_attributes, self._streams, counts, repeat(weeks), streams_seeds)]
            )
        if any(stream.retry for stream in self._streams):
            attempts = list(map(with_retries, self._streams, drawn, streams_seeds))
            drawn, retry_after = [it for it, _ in attempts], joined([it for _, it in attempts])
        sizes = [len(batches.time) for batches in drawn]
        stream = np.repeat(np.arange(len(drawn), dtype=np.int32), sizes)
        batches = Batches(*map(joined, zip(*drawn, strict=True)))
        patience = self._patience(sizes, streams_seeds)
        if retry_after is not None:
            is_last = retry_after == NEVER
            caller = np.cumsum(is_last) - is_last  # the batch of which each is an attempt
            attributes = None if attributes is None else attributes[caller]
            if patience is not None:
                keeps = np.array([bool(s.retry and s.retry.keeps_patience) for s in self._streams])
                patience = np.where(keeps[stream], patience[is_last][caller], patience)
        if len(drawn) > 1:
            order = stable_order(batches.time)
            batches, stream = Batches._make(column[order] for column in batches), stream[order]
            patience, retry_after, attributes = (
                None if it is None else it[order] for it in (patience, retry_after, attributes)
            )
        visits = np.array(sizes) @ self._visits
        router = self._routed(stream, batches, attributes, visits, streams_seeds)
        self._draw_times(router, streams_seeds)
        workload = self._workload(router, batches, weeks, patience)
        workload = replace(
            workload,
            wrap_up=self._by_task(workload, "wrap_up_seconds", 0, seeds),
            patience=self._by_task(workload, "patience_seconds", NEVER, seeds),
            retry_after=retry_after,
            attributes=attributes,
            lot=self._lots(workload, seeds),
            work_at=self._work_at(workload, batches, seeds),
            changeover=self._changeovers(workload, seeds),
        )
        if any(it.forecast_error.work or it.work_factor != ONE for it in self._streams):
            self._scale_work(workload, weeks, streams_seeds)
        return workload

    def _scale_work(self, workload: Workload, weeks: int, seeds: list[Seeds]) -> None:
        """Multiply work and wrap-up at the stations by the factor of the batch's stream and day."""
        daily = np.array([*map(daily_work_factors, self._streams, repeat(7 * weeks + 1), seeds)])
        factors = daily[workload.stream, workload.arrival // DAY][workload.batch]
        factors[workload.station == NONE] = 1
        for times in (workload.work, workload.wrap_up, workload.work_at):
            if times is not None:
                times.T[:] = ticks(times.T * factors)

    def _by_task(self, workload: Workload, key: str, otherwise: int, seeds: Seeds) -> Ints | None:
        """Draw the time that the steps' field `key` describes, if any step has it."""
        steps = [(at, step) for at, step in enumerate(self._network.steps) if getattr(step, key)]
        if not steps:
            return None
        found = np.full(len(workload), otherwise, dtype=np.int64)
        for at, step in steps:
            tasks = np.flatnonzero(workload.step == at)
            generator = seeds.generator(key, step.source)
            found[tasks] = ticks(getattr(step, key).sample(generator, len(tasks)) * SECOND)
        return found

    def _lots(self, workload: Workload, seeds: Seeds) -> Ints | None:
        """Draw a random integer for each task, which decides balking and the choice of a worker."""
        if self._network.has_lots or any(step.balk for step in self._network.steps):
            return seeds.generator("lots").integers(LOTS, size=len(workload))
        return None

    def _work_at(self, workload: Workload, batches: Batches, seeds: Seeds) -> Ints | None:
        """Draw each task's work at its step's other stations, where their rates differ."""
        network, found = self._network, None
        for at, step in enumerate(network.steps):
            if not network.option(at) or step.seconds:
                continue
            drawn_at = network.options[at][0]
            first = network.steps[drawn_at]
            if (step.items_per_hour, step.time_factor) == (first.items_per_hour, first.time_factor):
                continue
            if found is None:
                found = np.repeat(workload.work[:, None], network.most_options, axis=1)
            is_given = (workload.parent == NONE) & ~np.isnan(batches.work)[workload.batch]
            tasks = np.flatnonzero((workload.step == drawn_at) & ~is_given)
            factors = step.time_factor.sample(seeds.generator("time", step.source), len(tasks))
            work = workload.items[tasks] * (HOUR / step.items_per_hour) * factors
            found[tasks, network.option(at)] = ticks(work)
        return found

    def _changeovers(self, workload: Workload, seeds: Seeds) -> Ints | None:
        network = self._network
        if not any(step.changeover for step in network.steps):
            return None
        found = np.zeros((len(workload), network.most_options), np.int64)
        for at, step in enumerate(network.steps):
            if step.changeover:
                # A task with alternative stations is listed under the first alternative.
                tasks = np.flatnonzero(workload.step == (*network.options[at], at)[0])
                generator = seeds.generator("changeover", step.source)
                seconds = step.changeover.seconds.sample(generator, len(tasks))
                found[tasks, network.option(at)] = ticks(seconds * SECOND)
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

    def _routed(
        self,
        stream: Ints,
        batches: Batches,
        attributes: Ints | None,
        visits: Any,
        seeds: list[Seeds],
    ) -> Router:
        """Route the batches, and start over with larger arrays if they prove too small."""

        def generous(expected: float) -> int:
            return int(_SPARE_SHARE * expected + _SPARE_DEVIATIONS * math.sqrt(expected)) + 1

        # A batch has no more links into joins than parts, and seldom nearly as many.
        links = visits.sum() * self._network.has_joins
        sizes = [
            generous(n)
            for n in (visits @ self._steps["has_task"], visits @ self._steps["is_due"], links)
        ]
        most = int(batches.items.max(initial=0)) if self._steps["each_item"].any() else 0
        while True:
            growth = self._growth
            tasks, parts, joins = (int(size * math.sqrt(growth)) for size in sizes)
            scratch = (_FIRST_SCRATCH + 2 * most) * growth**2
            capacity = Capacity(
                tasks, parts, joins, min(scratch, growth * max(sizes) + _FIRST_SCRATCH)
            )
            router = self._router(stream, batches, attributes, capacity, seeds)
            if routing.route(router, capacity):
                return router
            self._growth = 2 * growth

    def _router(
        self,
        stream: Ints,
        batches: Batches,
        attributes: Ints | None,
        capacity: Capacity,
        seeds: list[Seeds],
    ) -> Router:
        steps, streams, count = self._network.steps, self._streams, len(stream)
        counts = np.zeros(1, routing.COUNTS)
        counts["batches"], counts["steps"], counts["edges"] = count, len(steps), len(self._edges)
        counts["attributes"] = len(self._network.values)
        states = np.zeros((len(streams), len(steps)), dtype=np.uint64)
        for at, index in self._splits:
            states[at, index] = seeds[at].word("step", "split", steps[index].source)
        most = int(batches.items.max(initial=0))
        items = np.int32 if most < 2**31 else np.int64
        scratch = capacity.scratch + len(self._edges)
        joins, parts = capacity.joins + scratch, capacity.parts + scratch
        tables = alias.tables(self._edges["share"].tolist(), most)
        return Router(
            has_joins=self._network.has_joins or None,  # A compile-time switch is True or None.
            has_huge=(most >= alias.MOST_TRIALS and bool(self._splits)) or None,
            has_cases=len(self._cases) > 0 or None,
            has_item_tasks=bool(self._steps["each_item"].any()) or None,
            counts=counts,
            steps=self._steps,
            edges=self._edges,
            cases=self._cases,
            rows=tables.rows,
            columns=tables.columns,
            first_step=np.array([_drawn_at(steps, stream.first_step) for stream in streams]),
            is_random=np.array([stream.random_volume for stream in streams], dtype=np.int64),
            states=states.ravel(),
            undrawn=np.zeros(states.size, dtype=np.int64),
            carried=np.zeros(len(streams) * len(self._edges)),
            stream=stream,
            batch_items=batches.items,
            given_work=batches.work,
            attributes=np.empty(0, np.int16) if attributes is None else attributes.ravel(),
            first_task=memory.empty(count + 1, np.int32),
            parent=memory.empty(capacity.tasks, np.int32),
            first_child=memory.empty(capacity.tasks, np.int32),
            step=memory.empty(capacity.tasks, np.int16),
            station=memory.empty(capacity.tasks, np.int16),
            items=memory.empty(capacity.tasks, items),
            work=memory.empty(capacity.tasks, np.int64),
            first_part=memory.empty(count + 1, np.int32),
            part_task=memory.empty(parts, np.int32),
            part_step=memory.empty(parts, np.int16),
            part_items=memory.empty(parts, items),
            join_source=np.empty(joins, np.int32),
            join_target=np.empty(joins, np.int32),
            waiting=np.empty(scratch, routing.PART),
            held=np.empty(scratch, routing.PART),
            branches=np.empty(scratch, routing.BRANCH),
            task_branch=np.empty(scratch, np.int64),
        )

    def _draw_times(self, router: Router, seeds: list[Seeds]) -> None:
        """Draw the tasks' random times, with a generator for each stream and step."""
        steps, draws = self._network.steps, []
        for source in np.flatnonzero(router.undrawn).tolist():
            stream, index = divmod(source, len(steps))
            generator = seeds[stream].generator("step", "time", steps[index].source)
            draws.append(_factor(steps[index]).sample(generator, router.undrawn[source]))
        if draws:
            # Each count of undrawn times becomes the position at which its draws begin.
            router.undrawn[:] = np.cumsum(router.undrawn) - router.undrawn
            routing.fill_work(router, joined(draws).astype(float, copy=False))

    def _workload(
        self, router: Router, batches: Batches, weeks: int, patience: Ints | None
    ) -> Workload:
        tasks, parts, joins = (int(router.counts[name][0]) for name in ("tasks", "parts", "joins"))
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
            due_times=self._network.due_times(batches.time, weeks),
            loss_rates=np.array([stream.loss_rate for stream in self._streams], dtype=float),
            priorities=self._priorities,
            step_priorities=self._step_priorities,
            joins=Joins(router.join_source[:joins], router.join_target[:joins]),
            gives_up=None if patience is None else self._gives_up(router, batches.time, patience),
        )

    def _gives_up(self, router: Router, arrival: Ints, patience: Ints) -> Ints:
        """Return when each batch reneges. One that never queues at a station never does."""
        gives_up = np.minimum(arrival + patience, NEVER)
        if any(self._network.steps[stream.first_step].station is None for stream in self._streams):
            served = np.append(0, np.cumsum(router.station[: router.first_task[-1]] != NONE))
            gives_up[np.diff(served[router.first_task]) == 0] = NEVER
        return np.asarray(gives_up)


def _mean_visits(stream: Stream, routes: list[tuple[float, Network]]) -> Visits:
    each = [
        share * np.array(it.visits(stream.first_step, stream.mean_items())) for share, it in routes
    ]
    return Visits(*np.sum(each, axis=0))


def _drawn_at(steps: Sequence[Step], at: int) -> int:
    """Return the step at which a task is drawn, which is the first if it has several stations."""
    return steps[at].split[0][0] if steps[at].is_selector and steps[at].by is None else at


def _factor(step: Step) -> Distribution:
    return step.seconds or (ZERO if step.station is None else step.time_factor)


def _tables(network: Network) -> tuple[Records, Records, Ints]:
    """Return the steps, their edges and their cases as records for `routing.route`."""
    steps = np.zeros(len(network.steps), routing.STEP)
    edges: list[tuple[float, ...]] = []
    cases: list[int] = []
    for index, (row, step) in enumerate(zip(steps, network.steps, strict=True)):
        split = [part for part in step.split if part[1]]
        row["station"] = NONE if step.station is None else step.station
        row["has_task"], row["is_due"] = step.has_task, step.deadline is not None
        # A join comes after every join that leads to it, since more steps lead to it.
        row["join_rank"] = step.join * (1 + network.reach[:, index].sum())
        row["is_fork"] = network.has_joins and len(step.then) + bool(split) > 1
        row["per_item"] = 0 if step.seconds else HOUR / step.items_per_hour
        row["per_task"] = SECOND if step.seconds else 0
        row["varies"], row["factor"] = _factor(step).varies(), _factor(step).expected()
        row["each_item"], row["by"] = step.each_item, NONE if step.by is None else step.by
        row["first_edge"], row["first_case"] = len(edges), len(cases)
        cases += [_drawn_at(network.steps, case) for case in step.cases]
        # An edge is (target step, is part of a split, takes all remaining items, share of them).
        edges += [(_drawn_at(network.steps, following), False, True, 1) for following in step.then]
        for position, (following, part) in enumerate(split):
            share = min(part / sum(later for _, later in split[position:]), 1.0)
            edges.append((_drawn_at(network.steps, following), True, share == 1, share))
        row["end_edge"] = len(edges)
    return steps, np.array(edges, dtype=routing.EDGE), np.array(cases, np.int64)
