"""The compiled engine: the salabim engine's twin, function for function."""

from typing import Any

import numpy as np

from clearsim.sim.arrays import Ints
from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.compiled_containers import flip_bit, heap_pop, heap_push, next_bit, set_leaf
from clearsim.sim.compiled_state import NO_KEY, Floor, lay_out
from clearsim.sim.jit import compiled, inlined
from clearsim.sim.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, UNLIMITED, Changes, Roster
from clearsim.sim.rules import Discipline, Move
from clearsim.sim.schedules import Schedule, Stints
from clearsim.sim.workload import NONE, Workload

_at = np.uint64  # an unsigned index spares numba's test for a negative one


def schedule(workload: Workload, roster: Roster) -> Schedule:
    floor = lay_out(workload, roster)
    _run(floor, roster.changes, workload.links.roots, workload.links.root_time)
    stints = floor.stints[: floor.clock["stints"][0]].T.copy()
    return Schedule(floor.start, floor.finish, floor.taken_by, Stints(*stints))


@compiled
def _run(floor: Floor, changes: Changes, roots: Ints, root_time: Ints) -> None:
    clock = floor.clock[0]
    bits, end = clock.key_bits, clock.end
    change = arrival = 0
    outside = min(_time_of(changes.time, 0), _time_of(root_time, 0))
    while True:
        now = clock.now = min(floor.agenda[1] >> bits, outside)
        if now > end:
            break
        while floor.agenda[1] >> bits == now:
            complete(floor, floor.agenda[1] & ((1 << bits) - 1))
        if now == outside:
            while _time_of(changes.time, change) == now:
                apply(floor, changes.kind[change], changes.who[change], changes.since[change])
                change += 1
            while _time_of(root_time, arrival) == now:
                enqueue(floor, roots[arrival])
                arrival += 1
            outside = min(_time_of(changes.time, change), _time_of(root_time, arrival))
        dispatch(floor)
    clock.now = end
    for number in range(len(floor.workers)):
        if floor.workers[number].task != NONE:
            hand_over(floor, number)


@inlined
def _time_of(times: Ints, index: int) -> int:
    return times[index] if index < len(times) else NEVER


@inlined
def stir(floor: Floor, index: int) -> None:
    clock, station = floor.clock[0], floor.stations[_at(index)]
    floor.stirred[_at(clock.stirred)] = index
    clock.stirred += 1 - station.is_stirred
    station.is_stirred = 1


@inlined
def enqueue(floor: Floor, task: int) -> None:
    index = floor.station[_at(task)]
    station = floor.stations[_at(index)]
    if station.discipline != Discipline.FIFO.value:
        rank(floor, station, task)
    else:
        floor.behind[_at(task if station.head == NONE else station.tail)] = task
        floor.behind[_at(task)] = NONE
        station.head = task if station.head == NONE else station.head
        station.tail = task
    station.waiting += 1
    station.backlog += floor.remaining[_at(task)]
    stir(floor, index)


@inlined
def rank(floor: Floor, station: Any, task: int) -> None:
    order = floor.clock[0].queued = floor.clock[0].queued + 1
    if station.discipline == Discipline.EARLIEST_DEADLINE.value:
        key = float(floor.due[task])
    elif station.discipline == Discipline.HIGHEST_RISK.value:
        key = -floor.risk[task]
    else:
        key = 1.0
        due = float(floor.due[task])
        heap_push(floor.heaps, station.watched_at, station.watched, due, order, task)
        station.watched += 1
    heap_push(floor.heaps, station.ranked_at, station.ranked, key, order, task)
    station.ranked += 1


@inlined
def first_in_queue(floor: Floor, station: Any) -> Any:
    if station.head != NONE:
        return station.head
    while station.watched and floor.heaps[station.watched_at].key < floor.clock[0].now:
        late = floor.heaps[station.watched_at]
        heap_push(floor.heaps, station.ranked_at, station.ranked, 0.0, late.order, late.task)
        heap_pop(floor.heaps, station.watched_at, station.watched)
        station.ranked += 1
        station.watched -= 1
    while floor.taken_by[floor.heaps[station.ranked_at].task] != NONE:
        heap_pop(floor.heaps, station.ranked_at, station.ranked)
        station.ranked -= 1
    return floor.heaps[station.ranked_at].task


@inlined
def dequeue(floor: Floor, station: Any) -> Any:
    """A ranked task stays in its heap, until `first_in_queue` finds that it has been taken."""
    task = first_in_queue(floor, station)
    if station.head != NONE:
        station.head = floor.behind[_at(task)]
    station.waiting -= 1
    station.backlog -= floor.remaining[_at(task)]
    return task


@inlined
def note_stint(floor: Floor, number: int) -> None:
    clock, worker = floor.clock[0], floor.workers[number]
    stint = floor.stints[clock.stints]
    stint[0], stint[1], stint[2], stint[3] = worker.task, number, worker.began, clock.now
    clock.stints += 1


@inlined
def complete(floor: Floor, number: int) -> None:
    worker = floor.workers[_at(number)]
    task = _at(worker.task)
    floor.finish[task] = worker.freed_at = floor.clock[0].now
    if floor.start[task] != worker.began:
        note_stint(floor, number)
    release(floor, number)
    child = floor.first_child[task]
    while child != NONE:
        enqueue(floor, child)
        child = floor.sibling[_at(child)]


@inlined
def release(floor: Floor, number: int) -> None:
    worker = floor.workers[_at(number)]
    worker.task = NONE
    set_leaf(floor.agenda, number, NO_KEY)
    floor.stations[_at(worker.station)].free_machines += 1
    stir(floor, worker.station)
    if worker.on_duty:
        count_idle(floor, number, 1)


@inlined
def count_idle(floor: Floor, number: int, change: int) -> None:
    flip_bit(floor.idle, number)
    floor.teams[_at(floor.workers[_at(number)].team)].idle += change


@inlined
def hand_over(floor: Floor, number: int) -> None:
    now, worker = floor.clock[0].now, floor.workers[number]
    task, station = worker.task, floor.stations[worker.station]
    if worker.began < now:
        note_stint(floor, number)
        floor.remaining[task] = int((worker.finishes - now) * worker.pace)
    elif floor.start[task] == worker.began:  # still walking there
        floor.start[task] = NEVER
    if station.head == NONE:
        station.tail = task
    floor.behind[task] = station.head
    station.head = task
    station.waiting += 1
    station.backlog += floor.remaining[task]
    release(floor, number)


@inlined
def apply(floor: Floor, kind: int, who: int, since: int) -> None:
    if kind == LEAVE:
        leave(floor, who)
    elif kind == COME:
        come(floor, who, since)
    elif kind == BREAK_DOWN:
        break_down(floor, who)
    else:
        floor.stations[who].free_machines += UNLIMITED
        stir(floor, who)


@inlined
def leave(floor: Floor, number: int) -> None:
    worker = floor.workers[number]
    worker.on_duty = False
    if worker.task == NONE:
        count_idle(floor, number, -1)
    elif floor.clock[0].handover:
        hand_over(floor, number)


@inlined
def come(floor: Floor, number: int, since: int) -> None:
    worker = floor.workers[number]
    worker.on_duty, worker.since = True, since
    if worker.task == NONE:
        count_idle(floor, number, 1)
        stir(floor, worker.station)


@inlined
def break_down(floor: Floor, index: int) -> None:
    for number in range(len(floor.workers) - 1, -1, -1):
        if floor.workers[number].task != NONE and floor.workers[number].station == index:
            hand_over(floor, number)
    floor.stations[index].free_machines -= UNLIMITED


@inlined
def dispatch(floor: Floor) -> None:
    clock = floor.clock[0]
    for position in range(clock.stirred):
        index = floor.stirred[position]
        station, team = floor.stations[_at(index)], floor.teams[_at(index)]
        station.is_stirred = 0
        while min(team.idle, station.waiting, station.free_machines) > 0:
            take(floor, next_bit(floor.idle, team.first_worker), index)
    clock.stirred = 0
    for position in range(len(floor.stations), len(floor.teams)):
        team = floor.teams[position]
        while team.idle:
            number = next_bit(floor.idle, team.first_worker)
            chosen = choose_station(floor, floor.workers[_at(number)], team)
            if chosen == NONE:
                break
            take(floor, number, chosen)


@inlined
def choose_station(floor: Floor, worker: Any, team: Any) -> Any:
    stays = team.move == Move.UNTIL_EMPTY.value and worker.freed_at == floor.clock[0].now
    chosen, most = NONE, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = floor.skills[_at(skill)]
        station = floor.stations[_at(index)]
        if min(station.waiting, station.free_machines) > 0:
            if stays and index == worker.station:
                return index
            draw = appeal(floor, station, team.move)
            if chosen == NONE or draw > most:
                chosen, most = index, draw
    return chosen


@inlined
def appeal(floor: Floor, station: Any, move: int) -> float:
    if move < Move.EARLIEST_DEADLINE.value:
        return float(station.backlog)
    task = first_in_queue(floor, station)
    return float(floor.risk[task]) if move == Move.HIGHEST_RISK.value else -float(floor.due[task])


@inlined
def take(floor: Floor, number: int, index: int) -> None:
    clock, worker, station = floor.clock[0], floor.workers[_at(number)], floor.stations[_at(index)]
    count_idle(floor, number, -1)
    task = worker.task = dequeue(floor, station)
    station.free_machines -= 1
    began, duration = clock.now, floor.remaining[_at(task)]
    if not worker.is_steady:
        began += 0 if index == worker.station else worker.walk
        worker.pace = pace(worker, index, began)
        duration = int(duration / worker.pace)
    worker.station, worker.began, worker.finishes = index, began, began + duration
    floor.taken_by[_at(task)] = number
    floor.start[_at(task)] = min(floor.start[_at(task)], began)
    set_leaf(floor.agenda, number, min(began + duration, clock.end + 1) << clock.key_bits | number)


@inlined
def pace(worker: Any, index: int, began: int) -> float:
    pace: float = worker.speed
    if index != worker.home:
        pace *= worker.secondary_speed
    if worker.fatigue:
        pace *= max(1 - worker.fatigue * ((began - worker.since) / HOUR), SLOWEST)
    return pace
