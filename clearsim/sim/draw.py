"""Draw a workload: send every batch through the network before any worker is seen."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, ticks
from clearsim.sim.jit import compiled
from clearsim.sim.network import Network, Step
from clearsim.sim.seeds import Seeds
from clearsim.sim.streams import Batches, Stream, draw_batches, evenly
from clearsim.sim.workload import NONE, DueItems, Workload


class _Parts(NamedTuple):
    """Parts of batches on their way to one step."""

    batch: Ints
    parent: Ints
    items: Ints


class _Tasks(NamedTuple):
    step: int
    station: int
    parts: _Parts
    work: Ints


def draw_workload(
    network: Network, streams: Sequence[Stream], weeks: int, seeds: Seeds
) -> Workload:
    """Draw every task that the streams bring to the network in so many weeks."""
    own_seeds = [seeds.child("stream", stream.name) for stream in streams]
    drawn = [draw_batches(s, weeks, own) for s, own in zip(streams, own_seeds, strict=True)]
    counts = [len(batches.time) for batches in drawn]
    arrival = _join([batches.time for batches in drawn], np.int64)
    order = np.argsort(arrival, kind="stable")
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    value = _join([batches.value for batches in drawn], np.float64)[order]
    router = _Router(network, arrival[order], value)
    ranks = np.split(rank, np.cumsum(counts))
    for stream, batches, own, numbers in zip(streams, drawn, own_seeds, ranks, strict=False):
        router.route(stream, batches, numbers, own)
    return router.workload(np.repeat(np.arange(len(streams), dtype=np.int32), counts)[order])


class _Router:
    """Collects tasks step by step, which suits numpy, and then lays them out batch by batch."""

    def __init__(self, network: Network, arrival: Ints, value: Floats) -> None:
        self._network = network
        self._arrival = arrival
        self._value = value
        self._tasks: list[_Tasks] = []
        self._due_items: list[DueItems] = []
        self._count = 0

    def route(self, stream: Stream, batches: Batches, numbers: Ints, seeds: Seeds) -> None:
        chance = _Chance(seeds, stream.random_volume)
        entering = _Parts(numbers, np.full(len(numbers), NONE, dtype=np.int32), batches.items)
        wave = {stream.first_step: [entering]}
        given_work: Floats | None = batches.work
        while wave:
            following: dict[int, list[_Parts]] = defaultdict(list)
            for index, arriving in sorted(wave.items()):
                step = self._network.steps[index]
                parts = self._do(index, _pooled(arriving), chance, given_work)
                self._note_deadline(index, parts, stream.loss_rate)
                for onward, sent in chance.send(step, parts):
                    following[onward].append(sent)
            wave, given_work = following, None

    def _do(self, index: int, parts: _Parts, chance: "_Chance", given: Floats | None) -> _Parts:
        step = self._network.steps[index]
        if step.station is None:
            return parts
        work = parts.items * (HOUR / step.items_per_hour) * chance.time_factor(step, parts)
        if given is not None:
            work = np.where(np.isnan(given), work, given)
        self._tasks.append(_Tasks(index, step.station, parts, ticks(work)))
        first, self._count = self._count, self._count + len(work)
        return parts._replace(parent=np.arange(first, self._count, dtype=np.int32))

    def _note_deadline(self, index: int, parts: _Parts, loss_rate: float) -> None:
        number = self._network.steps[index].deadline
        if number is None:
            return
        deadline = self._network.deadlines[number]
        loss = parts.items * self._value[parts.batch] * (loss_rate if deadline.costed else 0.0)
        due = deadline.due(self._arrival[parts.batch])
        step = np.full(len(due), index, dtype=np.int32)
        self._due_items.append(DueItems(parts.parent, parts.batch, step, due, parts.items, loss))

    def workload(self, stream: Ints) -> Workload:
        free = np.zeros(len(self._arrival) + 1, dtype=np.int64)
        for tasks in self._tasks:
            _count(tasks.parts.batch, free[1:])
        np.cumsum(free, out=free)
        # The extra last entry sends NONE to NONE.
        place = np.full(self._count + 1, NONE, dtype=np.int32)
        batch, parent, step, station = (np.empty(self._count, dtype=np.int32) for _ in range(4))
        items, work = (np.empty(self._count, dtype=np.int64) for _ in range(2))
        first = 0
        for tasks in self._tasks:
            _lay_out(tasks, first, free, place, batch, parent, step, station, items, work)
            first += len(tasks.work)
        kinds = (np.int32, np.int32, np.int32, np.int64, np.int64, np.float64)
        due_items = DueItems(
            *(_join([part[i] for part in self._due_items], k) for i, k in enumerate(kinds))
        )
        due_items = due_items._replace(task=place[due_items.task])
        return Workload(
            self._arrival, stream, self._value, batch, parent, step, station, items, work, due_items
        )


class _Chance:
    """One stream's splits and time factors, each step's from a generator of its own."""

    def __init__(self, seeds: Seeds, random_shares: bool) -> None:
        self._seeds = seeds
        self._random_shares = random_shares
        self._generators: dict[tuple[str, str], np.random.Generator] = {}
        self._carried: dict[tuple[str, int], float] = defaultdict(float)

    def time_factor(self, step: Step, parts: _Parts) -> Floats | float:
        if not step.time_factor.varies():
            return step.time_factor.expected()
        return step.time_factor.sample(self._generator("time", step), len(parts.items))

    def send(self, step: Step, parts: _Parts) -> Iterator[tuple[int, _Parts]]:
        if not len(parts.items):
            return
        for following in step.then:
            yield following, parts
        left = parts.items
        for position, (following, share) in enumerate(step.split):
            rest = sum(later for _, later in step.split[position:])
            taken = left if share >= rest else self._take(step, following, left, share / rest)
            left = left - taken
            if taken.all():
                yield following, parts._replace(items=taken)
            elif (filled := taken > 0).any():
                yield following, _Parts(parts.batch[filled], parts.parent[filled], taken[filled])

    def _take(self, step: Step, following: int, items: Ints, share: float) -> Ints:
        """A multinomial draw is a binomial one for each part, from what the others left."""
        if self._random_shares:
            return self._generator("split", step).binomial(items, share)
        carried = self._carried[step.name, following]
        self._carried[step.name, following] = (carried + share * float(items.sum())) % 1
        return np.minimum(evenly(items.astype(float) * share, carried).astype(np.int64), items)

    def _generator(self, purpose: str, step: Step) -> np.random.Generator:
        key = (purpose, step.name)
        if key not in self._generators:
            self._generators[key] = self._seeds.generator("step", *key)
        return self._generators[key]


def _pooled(arriving: list[_Parts]) -> _Parts:
    if len(arriving) == 1:
        return arriving[0]
    return _Parts(*(np.concatenate(column) for column in zip(*arriving, strict=True)))


def _join(arrays: Sequence[NDArray[Any]], kind: DTypeLike) -> NDArray[Any]:
    return np.concatenate([np.empty(0, dtype=kind), *arrays], dtype=kind)


@compiled
def _count(batch: Ints, counts: Ints) -> None:
    for number in batch:
        counts[number] += 1


@compiled
def _lay_out(
    tasks: _Tasks, first: int, free: Ints, place: Ints,
    batch: Ints, parent: Ints, step: Ints, station: Ints, items: Ints, work: Ints,
) -> None:  # fmt: skip
    """Give each task the next free row of its batch: an engine then reads memory in order."""
    for entry in range(len(tasks.work)):
        row = free[tasks.parts.batch[entry]]
        free[tasks.parts.batch[entry]] += 1
        place[first + entry] = row
        batch[row] = tasks.parts.batch[entry]
        parent[row] = place[tasks.parts.parent[entry]]
        step[row] = tasks.step
        station[row] = tasks.station
        items[row] = tasks.parts.items[entry]
        work[row] = tasks.work[entry]
