"""Reserves workers and resources in the compiled engine, so that tasks needing several can start.

It mirrors `salabim_reservations.py`. A task needs a worker for each seat of its crew, from a team
(a pool), and units of resources. `index` is a station or resource. The needs are worked out in the
rows of `state.reservations` after those in use, and take effect when `reservation_count` grows.

A step's needs are adjacent ranges of `state.links`: each seat's station from `first_seat`, and then
each unit's resource from `first_use` up to `first_release`. A task has a row for each, in order.
"""

from typing import Any

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines import compiled_matching as matching
from clearsim.sim.engines.compiled_queues import first_in_queue
from clearsim.sim.engines.compiled_state import CONTESTED, EngineState
from clearsim.sim.engines.compiled_steps import first_unmet_claim, units_of
from clearsim.sim.jit import inlined, only_with, outlined

_UNREACHED = -2


@only_with(CONTESTED)
def reserve(state: EngineState) -> None:
    """Let the first task of each queue that may reserve do so, the most urgent first."""
    previous = (NONE, 0, NONE)  # Tasks are ordered by (priority, queue order, task).
    for index in range(state.first_resource + state.resource_count):
        state.lines[index].is_wanted = False
    while True:
        chosen = (NEVER, 0, NONE)
        for line in range(state.first_resource, state.line_count):
            if state.lines[line].reserves and matching.is_ready(state, line):
                task = first_in_queue(state, line)
                choice = (matching.level_of(state, task), state.order[task], task)
                chosen = choice if previous < choice < chosen else chosen
        if chosen[2] == NONE:
            return
        if state.line[chosen[2]] < state.first_resource + state.resource_count:
            reserve_units(state, chosen[2], state.line[chosen[2]])
        else:
            reserve_for(state, chosen[2])
        previous = chosen


@outlined
def reserve_units(state: EngineState, task: int, index: int) -> None:
    """Reserve the units that a batch waits to take, so that no task uses them meanwhile."""
    resource = state.lines[index]
    units = units_of(state, task, first_unmet_claim(state, task))
    if resource.free_machines + in_use(state, index) >= units:
        for row in range(state.reservation_count, state.reservation_count + units):
            reservation = state.reservations[row]
            reservation.task, reservation.station, reservation.team = task, index, NONE
            reservation.has_turn, reservation.is_lent = not resource.is_wanted, False
        state.reservation_count += units
        resource.is_wanted = True


@inlined
def reserve_for(state: EngineState, task: int) -> None:
    """Reserve a task's workers and units, if the tasks in progress will free all that it lacks.

    A need `is_short` if no machine, unit or idle worker is available for it now. The task
    `is_scarce` if it needs several workers, or a resource with no more units available than it
    uses. `has_turn` holds the reservation against later tasks of equal priority too, and `is_lent`
    lets tasks that can be preempted use it meanwhile.
    """
    step = state.steps[state.step[task]]
    first, seats = state.reservation_count, step.first_use - step.first_seat
    end = first + step.first_release - step.first_seat
    if not (list_needs(state, task, end) and plan_crew(state, task, seats)):
        return
    has_turn, is_short, is_scarce, lends = True, False, seats > 1, False
    for row in range(first, end):
        need = state.reservations[row]
        has_turn = has_turn and not is_wanted_first(state, need.station, task)
        need.is_short = need.is_short != 0 or need.seated != need.team
        need.is_lent = may_lend(state, need.team, need.station, step)
        is_short |= need.is_short != 0
        lends |= need.is_lent != 0
        if row > first and not is_scarce:
            units = matching.units_used(state, task, need.station)
            is_scarce = matching.spare_machines(state, need.station, task) <= units
    for row in range(first, end):
        state.lines[state.reservations[row].station].is_wanted = True
    if is_short and is_freed_at_once(state, task, end):
        return  # All that it needs will come free together, so reserving would only idle workers.
    lends = lends and is_short and not matching.find_crew(state, task, NONE)
    for row in range(first, end):
        need = state.reservations[row]
        need.has_turn, need.is_lent = has_turn, lends and need.is_lent != 0
    if not is_scarce:
        state.reservations[first].team = NONE  # It reserves no worker, and waits like any task.
    elif not is_short and state.complete_crew == NONE:
        state.complete_crew = first  # This is the first task that lacks nothing.
    state.reservation_count = end


@inlined
def list_needs(state: EngineState, task: int, end: int) -> bool:
    """Write a row for each need. Return False if tasks in progress cannot free what is short."""
    first, step = state.reservation_count, state.steps[state.step[task]]
    for row in range(first, end):
        need, index, count = state.reservations[row], state.links[step.first_seat + row - first], 0
        for link in range(step.first_seat, step.first_release):
            count += state.links[link] == index
        need.task, need.station, need.team, need.seated = task, index, NONE, NONE
        need.is_short = matching.spare_machines(state, index, task) < count
        if need.is_short and state.lines[index].free_machines + in_use(state, index) < count:
            return False
    return True


@inlined
def plan_crew(state: EngineState, task: int, seats: int) -> bool:
    """Seat the idle workers, and say whether those on duty could fill the other seats.

    A row's `team` becomes that of its idle worker, or NONE, and `seated` its team once busy workers
    count too. A team's `unseated` is the number of its workers who can still be given a seat.
    """
    for position in range(state.team_count):
        state.teams[position].unseated = matching.spare_workers(state, position, task, NONE)
    is_complete = fill_seats(state, task, seats)
    for position in range(state.team_count):
        state.teams[position].unseated = state.teams[position].on_duty
    for row in range(state.reservation_count, state.reservation_count + seats):
        need = state.reservations[row]
        need.team = need.seated
        if need.team != NONE:
            state.teams[need.team].unseated -= 1
    return is_complete or fill_seats(state, task, seats)


@inlined
def may_lend(state: EngineState, team: int, index: int, step: Any) -> bool:
    """Say whether a reserved worker may do other work, from which the task can preempt them."""
    if team == NONE or not state.lines[index].preempt:
        return False
    for link in range(step.first_seat, step.first_use):
        other = state.links[link]
        if other != index and matching.skill_of(state, team, other).rank != NONE:
            return False
    return True


@inlined
def in_use(state: EngineState, index: int) -> int:
    """Count the machines or units that tasks in progress will give back."""
    count = 0
    for number in range(state.worker_count):
        if state.workers[number].task != NONE:
            count += used_by(state, index, number)
    return count


@inlined
def used_by(state: EngineState, index: int, number: int) -> int:
    """Count the machines or units of `index` that the busy worker `number` occupies."""
    worker = state.workers[number]
    if worker.station == index:
        return 1
    has_units = worker.lead == number and not worker.is_wrapping
    return matching.units_used(state, worker.task, index) if has_units else 0


@outlined
def fill_seats(state: EngineState, task: int, seats: int) -> bool:
    """Assign teams to the empty seats, and say whether all are filled."""
    first, is_complete = state.reservation_count, True
    for row in range(first, first + seats):
        if state.reservations[row].seated == NONE:
            is_complete &= augment(state, task, row, first + seats)
    return is_complete


@inlined
def augment(state: EngineState, task: int, empty: int, end: int) -> bool:
    """Search breadth first for an augmenting path. `state.crew` serves as the search's queue."""
    searched, found = 0, 1
    for row in range(state.reservation_count, end):
        state.reservations[row].reached_from = _UNREACHED
    state.crew[0], state.reservations[empty].reached_from = empty, NONE
    while searched < found:
        row, searched = state.crew[searched], searched + 1
        index, team, best_rank = state.reservations[row].station, NONE, NEVER
        for position in range(state.team_count):
            rank = matching.skill_of(state, position, index).rank
            is_able = matching.may_serve(state, position, index, task)
            if is_able and state.teams[position].unseated > 0 and rank < best_rank:
                team, best_rank = position, rank
        if team != NONE:
            state.teams[team].unseated -= 1
            while row != NONE:  # Each seat on the path passes its old team to the seat before it.
                need = state.reservations[row]
                need.seated, team, row = team, need.seated, need.reached_from
            return True
        for other in range(state.reservation_count, end):
            need = state.reservations[other]
            is_new = need.seated != NONE and need.reached_from == _UNREACHED
            if is_new and matching.may_serve(state, need.seated, index, task):
                need.reached_from, state.crew[found] = row, other
                found += 1
    return False


@inlined
def is_wanted_first(state: EngineState, index: int, task: int) -> bool:
    """Say whether a task that goes before this one waits for the station or resource."""
    if state.lines[index].is_wanted:
        return True
    is_ready = matching.is_ready(state, index)
    return is_ready and matching.goes_before(state, first_in_queue(state, index), task)


@inlined
def is_freed_at_once(state: EngineState, task: int, end: int) -> bool:
    """Say whether each running task that holds something this one lacks frees all it needs."""
    for number in range(state.worker_count):
        worker = state.workers[number]
        if worker.task == NONE:
            continue
        for row in range(state.reservation_count, end):
            index = state.reservations[row].station
            is_awaited = state.reservations[row].is_short != 0 and (
                used_by(state, index, number) > 0 or stays_for(state, worker, index)
            )
            if is_awaited and not frees_all(state, worker.lead, task):
                return False
    return True


@inlined
def stays_for(state: EngineState, worker: Any, index: int) -> bool:
    """Say whether a worker is on duty, and has the skill for this station."""
    if not worker.on_duty or index >= state.first_resource:
        return False
    return bool(matching.skill_of(state, worker.team, index).rank != NONE)


@inlined
def frees_all(state: EngineState, number: int, task: int) -> bool:
    """Say whether this lead worker's running task will free all that `task` needs at once."""
    step, running = state.steps[state.step[task]], state.workers[number].task
    if state.wraps_up and state.wrap_up[running]:
        return False
    for link in range(step.first_seat, step.first_use):
        if number == NONE or not stays_for(state, state.workers[number], state.links[link]):
            return False
        number = state.workers[number].helper
    has_units = True
    for link in range(step.first_use, step.first_release):
        line = state.links[link]
        freed = matching.units_used(state, running, line)
        has_units &= freed >= matching.units_used(state, task, line)
    return has_units


@only_with(CONTESTED)
def seat_complete_crew(state: EngineState) -> int:
    """Return the first task that lacks nothing. Its crew is left in `state.crew`."""
    first = state.complete_crew
    task = state.reservations[first].task
    step = state.steps[state.step[task]]
    for seat in range(step.first_use - step.first_seat):
        team = state.teams[state.reservations[first + seat].team]
        state.crew[seat] = matching.first_idle(state, team, seat, task)
    return int(task)
