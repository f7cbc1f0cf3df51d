"""The compiled engine's queues: the twin of `salabim_queues`."""

from typing import Any

from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import heap_pop, heap_push
from clearsim.sim.engines.compiled_state import EXTRAS, GONE, UNRELEASED, FloorState
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Discipline

_FIFO, _EARLIEST, _RISKIEST, _, _SHORTEST, _ = map(int, Discipline)


@inlined
def queue_of(floor: FloorState, task: int) -> Any:
    clock = floor.clock[0]
    level = floor.level[task] if floor.has_extras and clock.levels > 1 else 0
    return floor.stations[floor.station[task] + level * clock.stations]


@inlined
def remaining(floor: FloorState, task: int) -> int:
    return int(floor.work[task] if floor.finish[task] >= 0 else ~floor.finish[task])


@inlined
def count(floor: FloorState, task: int, queue: Any, change: int, work: int) -> None:
    station = floor.stations[floor.station[task]]
    station.waiting += change
    if floor.has_extras:
        floor.clock[0].waiting += change
        queue.queued += change
        station.backlog += change * work


@inlined
def enqueue(floor: FloorState, task: int) -> None:
    queue = queue_of(floor, task)
    if floor.has_extras and queue.discipline != _FIFO:
        rank(floor, queue, task)
    else:
        if queue.head == NONE:
            queue.head = task
        else:
            floor.behind[queue.tail] = task
        queue.tail = task
    floor.behind[task] = NONE
    count(floor, task, queue, 1, floor.work[task])


@only_with(EXTRAS)
def rank(floor: FloorState, queue: Any, task: int) -> None:
    order = floor.clock[0].queued = floor.clock[0].queued + 1
    if queue.discipline == _EARLIEST:
        key = float(floor.due[task])
    elif queue.discipline == _RISKIEST:
        key = -floor.risk[task]
    elif queue.discipline == _SHORTEST:
        key = float(floor.work[task])
    else:
        key = 1.0
        heap_push(floor.heaps, queue.watched_at, queue.watched, float(floor.due[task]), order, task)
        queue.watched += 1
    heap_push(floor.heaps, queue.ranked_at, queue.ranked, key, order, task)
    queue.ranked += 1


@inlined
def put_back(floor: FloorState, task: int) -> None:
    """Put a task that was handed over at the front of its priority's line."""
    queue = queue_of(floor, task)
    if queue.head == NONE:
        queue.tail = task
    floor.behind[task] = queue.head
    queue.head = task
    count(floor, task, queue, 1, remaining(floor, task))


@inlined
def waiting_at(floor: FloorState, index: int) -> int:
    """Count the tasks in all of a station's lines, on a shared floor."""
    waiting = 0
    while index != NONE:
        waiting += floor.stations[index].waiting
        index = floor.stations[index].sibling
    return waiting


@inlined
def backlog_at(floor: FloorState, index: int) -> int:
    backlog = 0
    while index != NONE:
        backlog += floor.stations[index].backlog
        index = floor.stations[index].sibling
    return backlog


@inlined
def value_of(floor: FloorState, batch: int, task: int) -> int:
    by = floor.steps[floor.step[task]].changeover_by
    return int(floor.attributes[batch * floor.clock[0].attributes + by])


@inlined
def first_in_queue(floor: FloorState, index: int) -> int:
    """Give the task that a station serves next. One must be waiting."""
    while floor.has_extras and not floor.stations[index].queued:
        index += floor.clock[0].stations
    queue = floor.stations[index]
    if not floor.has_extras or (queue.head != NONE and floor.taken_by[queue.head] != GONE):
        return int(queue.head)
    return _first_of_any(floor, queue)


@only_with(EXTRAS)
def _first_of_any(floor: FloorState, queue: Any) -> int:
    while queue.head != NONE and floor.taken_by[queue.head] == GONE:
        queue.head = floor.behind[queue.head]
    if queue.head != NONE:
        return int(queue.head)
    while queue.watched and floor.heaps[queue.watched_at].key < floor.clock[0].now:
        late = floor.heaps[queue.watched_at]
        heap_push(floor.heaps, queue.ranked_at, queue.ranked, 0.0, late.order, late.task)
        heap_pop(floor.heaps, queue.watched_at, queue.watched)
        queue.ranked += 1
        queue.watched -= 1
    while floor.taken_by[floor.heaps[queue.ranked_at].task] != NONE:
        heap_pop(floor.heaps, queue.ranked_at, queue.ranked)
        queue.ranked -= 1
    return int(floor.heaps[queue.ranked_at].task)


@inlined
def dequeue(floor: FloorState, task: int) -> int:
    """Take a task out, and give its remaining work.

    One that is ranked, or in the middle of a line, stays there until it is found to be taken.
    """
    queue, work = queue_of(floor, task), remaining(floor, task)
    if not floor.has_extras or queue.head == task:
        queue.head = floor.behind[task]
    count(floor, task, queue, -1, work)
    return work


@outlined
def give_up(floor: FloorState, batch: int) -> None:
    """Take the tasks of a batch that leaves out of their queues."""
    for task in range(floor.first_task[batch], floor.first_task[batch + 1]):
        if floor.behind[task] != UNRELEASED and floor.taken_by[task] == NONE:
            dequeue(floor, task)
            floor.taken_by[task] = GONE
