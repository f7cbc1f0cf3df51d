"""Keeps the compiled simulation engine's queues of waiting tasks, as `salabim_queues.py` does. A
line is the tasks that need the same workers and resources, with a queue for each priority level. A
queue is a linked list (for FIFO and interrupted tasks) and a heap (for other disciplines)."""

from typing import Any

from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import heap_pop, heap_push
from clearsim.sim.engines.compiled_state import EXTRAS, GONE, UNRELEASED, EngineState
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Discipline

_FIFO, _EARLIEST, _RISKIEST, _, _SHORTEST, _ = map(int, Discipline)


@inlined
def queue_of(state: EngineState, task: int) -> Any:
    level = state.level[task] if state.has_extras and state.levels > 1 else 0
    return state.lines[state.line[task] + level * state.line_count]


@inlined
def remaining(state: EngineState, task: int) -> int:
    """Return a task's remaining work. An interrupted task keeps it in `finish`, complemented."""
    return int(state.work[task] if state.finish[task] >= 0 else ~state.finish[task])


@inlined
def count(state: EngineState, task: int, queue: Any, change: int, work: int) -> None:
    station = state.lines[state.line[task]]
    station.waiting += change
    if state.has_extras:
        state.waiting += change
        queue.queued += change
        owner = state.lines[station.owner] if state.is_general else station
        owner.waiting_in_all += change
        owner.backlog_in_all += change * work


@inlined
def enqueue(state: EngineState, task: int) -> None:
    queue = queue_of(state, task)
    if state.has_extras and queue.discipline != _FIFO:
        rank(state, queue, task)
    else:
        if queue.head == NONE:
            queue.head = task
        else:
            state.behind[queue.tail] = task
        queue.tail = task
    state.behind[task] = NONE
    count(state, task, queue, 1, state.work[task])


@only_with(EXTRAS)
def rank(state: EngineState, queue: Any, task: int) -> None:
    """Add a task to the heap of a queue whose discipline is not first come, first served."""
    order = state.sequence = state.sequence + 1
    if queue.discipline == _EARLIEST:
        key = float(state.due[task])
    elif queue.discipline == _RISKIEST:
        key = -state.risk[task]
    elif queue.discipline == _SHORTEST:
        key = float(state.work[task])
    else:  # Under LATE_FIRST, a second heap watches due times. A late task is ranked again at 0.
        key = 1.0
        heap_push(state.heaps, queue.watched_at, queue.watched, float(state.due[task]), order, task)
        queue.watched += 1
    heap_push(state.heaps, queue.ranked_at, queue.ranked, key, order, task)
    queue.ranked += 1


@inlined
def put_back(state: EngineState, task: int) -> None:
    """Put an interrupted task at the front of its queue."""
    queue = queue_of(state, task)
    if queue.head == NONE:
        queue.tail = task
    state.behind[task] = queue.head
    queue.head = task
    count(state, task, queue, 1, remaining(state, task))


@inlined
def value_of(state: EngineState, batch: int, task: int) -> int:
    """Return a batch's value of the attribute that decides whether the task needs a changeover."""
    by = state.steps[state.step[task]].changeover_by
    return int(state.attributes[batch * state.attribute_count + by])


@inlined
def first_in_queue(state: EngineState, index: int) -> int:
    """Return the task that a line serves next. At least one must be waiting."""
    while state.has_extras and not state.lines[index].queued:
        index += state.line_count
    queue = state.lines[index]
    if not state.has_extras or (queue.head != NONE and state.taken_by[queue.head] != GONE):
        return int(queue.head)
    return _first_of_any(state, queue)


@only_with(EXTRAS)
def _first_of_any(state: EngineState, queue: Any) -> int:
    """Drop the entries of tasks that are gone or taken, and return the first task that remains."""
    while queue.head != NONE and state.taken_by[queue.head] == GONE:
        queue.head = state.behind[queue.head]
    if queue.head != NONE:
        return int(queue.head)
    while queue.watched and state.heaps[queue.watched_at].key < state.now:
        late = state.heaps[queue.watched_at]
        heap_push(state.heaps, queue.ranked_at, queue.ranked, 0.0, late.order, late.task)
        heap_pop(state.heaps, queue.watched_at, queue.watched)
        queue.ranked += 1
        queue.watched -= 1
    while state.taken_by[state.heaps[queue.ranked_at].task] != NONE:
        heap_pop(state.heaps, queue.ranked_at, queue.ranked)
        queue.ranked -= 1
    return int(state.heaps[queue.ranked_at].task)


@inlined
def dequeue(state: EngineState, task: int) -> int:
    """Remove a task from its queue, and return its remaining work.

    An entry in a heap or in the middle of a list is left there, and dropped when it comes first.
    """
    queue, work = queue_of(state, task), remaining(state, task)
    if not state.has_extras or queue.head == task:
        queue.head = state.behind[task]
    count(state, task, queue, -1, work)
    return work


@outlined
def remove_from_queues(state: EngineState, batch: int) -> None:
    """Remove the tasks of a batch that leaves from their queues."""
    for task in range(state.first_task[batch], state.first_task[batch + 1]):
        if state.behind[task] != UNRELEASED and state.taken_by[task] == NONE:
            dequeue(state, task)
            state.taken_by[task] = GONE


@inlined
def mark_changed(state: EngineState, index: int) -> None:
    station = state.lines[index]
    state.changed[state.changed_count] = index  # The next dispatch looks at the listed stations.
    state.changed_count += 1 - station.is_changed
    station.is_changed = 1
