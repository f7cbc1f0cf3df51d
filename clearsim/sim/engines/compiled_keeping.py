"""What is kept for a task that needs several things: the twin of `salabim_keeping`.

A task's needs are the links of its step: its seats, and then its resources. They are worked out
in the rows of `floor.kept` that follow those in use, and are kept by counting these rows in.
"""

from typing import Any

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_holding import units_of, unmet
from clearsim.sim.engines.compiled_matching import (
    first_idle,
    gather,
    goes_before,
    is_loaded,
    level_of,
    may_serve,
    skill_of,
    spare_machines,
    spare_workers,
    units_used,
)
from clearsim.sim.engines.compiled_queues import first_in_queue
from clearsim.sim.engines.compiled_state import CONTESTED, FloorState
from clearsim.sim.jit import inlined, only_with, outlined

_UNREACHED = -2


@only_with(CONTESTED)
def keep(floor: FloorState) -> None:
    clock, last = floor.clock[0], (NONE, 0, NONE)
    for index in range(clock.first_resource + clock.resources):
        floor.stations[index].is_wanted = False
    while True:
        chosen = (NEVER, 0, NONE)
        for line in range(clock.first_resource, clock.stations):
            if floor.stations[line].keeps and is_loaded(floor, line):
                task = first_in_queue(floor, line)
                choice = (level_of(floor, task), floor.order[task], task)
                chosen = choice if last < choice < chosen else chosen
        if chosen[2] == NONE:
            return
        if floor.station[chosen[2]] < clock.first_resource + clock.resources:
            keep_units(floor, chosen[2], floor.station[chosen[2]])
        else:
            keep_for(floor, chosen[2])
        last = chosen


@outlined
def keep_units(floor: FloorState, task: int, index: int) -> None:
    clock, resource = floor.clock[0], floor.stations[index]
    units = units_of(floor, task, unmet(floor, task))
    if resource.free_machines + in_use(floor, index) >= units:
        for row in range(clock.kept, clock.kept + units):
            kept = floor.kept[row]
            kept.task, kept.station, kept.team = task, index, NONE
            kept.has_turn, kept.is_lent = not resource.is_wanted, False
        clock.kept += units
        resource.is_wanted = True


@inlined
def keep_for(floor: FloorState, task: int) -> None:
    clock, step = floor.clock[0], floor.steps[floor.step[task]]
    first, seats = clock.kept, step.first_use - step.first_seat
    end = first + step.first_release - step.first_seat
    if not (list_needs(floor, task, end) and find_crew(floor, task, seats)):
        return
    has_turn, is_short, is_scarce, lends = True, False, seats > 1, False
    for row in range(first, end):
        need = floor.kept[row]
        has_turn = has_turn and not is_wanted_first(floor, need.station, task)
        need.is_short = need.is_short != 0 or need.seated != need.team
        need.is_lent = may_lend(floor, need.team, need.station, step)
        is_short |= need.is_short != 0
        lends |= need.is_lent != 0
        if row > first and not is_scarce:
            units = units_used(floor, task, need.station)
            is_scarce = spare_machines(floor, need.station, task) <= units
    for row in range(first, end):
        floor.stations[floor.kept[row].station].is_wanted = True
    if is_short and is_freed_at_once(floor, task, end):
        return
    lends = lends and is_short and not gather(floor, task, NONE)
    for row in range(first, end):
        need = floor.kept[row]
        need.has_turn, need.is_lent = has_turn, lends and need.is_lent != 0
    if not is_scarce:
        floor.kept[first].team = NONE
    elif not is_short and clock.complete_crew == NONE:
        clock.complete_crew = first
    clock.kept = end


@inlined
def list_needs(floor: FloorState, task: int, end: int) -> bool:
    """Say whether tasks in progress will give back the machines and units that are short."""
    first, step = floor.clock[0].kept, floor.steps[floor.step[task]]
    for row in range(first, end):
        need, index, count = floor.kept[row], floor.links[step.first_seat + row - first], 0
        for link in range(step.first_seat, step.first_release):
            count += floor.links[link] == index
        need.task, need.station, need.team, need.seated = task, index, NONE, NONE
        need.is_short = spare_machines(floor, index, task) < count
        if need.is_short and floor.stations[index].free_machines + in_use(floor, index) < count:
            return False
    return True


@inlined
def find_crew(floor: FloorState, task: int, seats: int) -> bool:
    """Seat the idle workers. Say whether those on duty could fill the other seats."""
    clock = floor.clock[0]
    for position in range(clock.teams):
        floor.teams[position].unseated = spare_workers(floor, position, task, NONE)
    is_complete = fill_seats(floor, task, seats)
    for position in range(clock.teams):
        floor.teams[position].unseated = floor.teams[position].on_duty
    for row in range(clock.kept, clock.kept + seats):
        need = floor.kept[row]
        need.team = need.seated
        if need.team != NONE:
            floor.teams[need.team].unseated -= 1
    return is_complete or fill_seats(floor, task, seats)


@inlined
def may_lend(floor: FloorState, team: int, index: int, step: Any) -> bool:
    if team == NONE or not floor.stations[index].preempt:
        return False
    for link in range(step.first_seat, step.first_use):
        if floor.links[link] != index and skill_of(floor, team, floor.links[link]).rank != NONE:
            return False
    return True


@inlined
def in_use(floor: FloorState, index: int) -> int:
    count = 0
    for number in range(floor.clock[0].workers):
        if floor.workers[number].task != NONE:
            count += used_by(floor, index, number)
    return count


@inlined
def used_by(floor: FloorState, index: int, number: int) -> int:
    worker = floor.workers[number]
    if worker.station == index:
        return 1
    has_units = worker.lead == number and not worker.is_wrapping
    return units_used(floor, worker.task, index) if has_units else 0


@outlined
def fill_seats(floor: FloorState, task: int, seats: int) -> bool:
    """Say whether all are filled."""
    first, is_complete = floor.clock[0].kept, True
    for row in range(first, first + seats):
        if floor.kept[row].seated == NONE:
            is_complete &= augment(floor, task, row, first + seats)
    return is_complete


@inlined
def augment(floor: FloorState, task: int, empty: int, end: int) -> bool:
    """The search's queue is `floor.crew`."""
    clock, searched, found = floor.clock[0], 0, 1
    for row in range(clock.kept, end):
        floor.kept[row].reached_from = _UNREACHED
    floor.crew[0], floor.kept[empty].reached_from = empty, NONE
    while searched < found:
        row, searched = floor.crew[searched], searched + 1
        index, team, lowest = floor.kept[row].station, NONE, NEVER
        for position in range(clock.teams):
            rank = skill_of(floor, position, index).rank
            is_able = may_serve(floor, position, index, task)
            if is_able and floor.teams[position].unseated > 0 and rank < lowest:
                team, lowest = position, rank
        if team != NONE:
            floor.teams[team].unseated -= 1
            while row != NONE:
                need = floor.kept[row]
                need.seated, team, row = team, need.seated, need.reached_from
            return True
        for other in range(clock.kept, end):
            need = floor.kept[other]
            is_new = need.seated != NONE and need.reached_from == _UNREACHED
            if is_new and may_serve(floor, need.seated, index, task):
                need.reached_from, floor.crew[found] = row, other
                found += 1
    return False


@inlined
def is_wanted_first(floor: FloorState, index: int, task: int) -> bool:
    if floor.stations[index].is_wanted:
        return True
    return is_loaded(floor, index) and goes_before(floor, first_in_queue(floor, index), task)


@inlined
def is_freed_at_once(floor: FloorState, task: int, end: int) -> bool:
    for number in range(floor.clock[0].workers):
        worker = floor.workers[number]
        if worker.task == NONE:
            continue
        for row in range(floor.clock[0].kept, end):
            index = floor.kept[row].station
            is_awaited = floor.kept[row].is_short != 0 and (
                used_by(floor, index, number) > 0 or stays_for(floor, worker, index)
            )
            if is_awaited and not frees_all(floor, worker.lead, task):
                return False
    return True


@inlined
def stays_for(floor: FloorState, worker: Any, index: int) -> bool:
    """Say whether a worker is on duty, and serves this station."""
    if not worker.on_duty or index >= floor.clock[0].first_resource:
        return False
    return bool(skill_of(floor, worker.team, index).rank != NONE)


@inlined
def frees_all(floor: FloorState, number: int, task: int) -> bool:
    step, running = floor.steps[floor.step[task]], floor.workers[number].task
    if floor.clock[0].wraps_up and floor.wrap_up[running]:
        return False
    for link in range(step.first_seat, step.first_use):
        if number == NONE or not stays_for(floor, floor.workers[number], floor.links[link]):
            return False
        number = floor.workers[number].helper
    has_units = True
    for link in range(step.first_use, step.first_release):
        line = floor.links[link]
        has_units &= units_used(floor, running, line) >= units_used(floor, task, line)
    return has_units


@only_with(CONTESTED)
def seat_complete_crew(floor: FloorState) -> int:
    """Give the first task that lacks nothing, with its crew in `floor.crew`."""
    first = floor.clock[0].complete_crew
    task = floor.kept[first].task
    step = floor.steps[floor.step[task]]
    for seat in range(step.first_use - step.first_seat):
        team = floor.teams[floor.kept[first + seat].team]
        floor.crew[seat] = first_idle(floor, team, seat, task)
    return int(task)
