"""Which crew starts which task: the twin of the choices in `salabim_matching`."""

from typing import Any

import numpy as np

from clearsim.sim.clock import DAY, NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import next_bit
from clearsim.sim.engines.compiled_queues import first_in_queue, waiting_at
from clearsim.sim.engines.compiled_state import FloorState
from clearsim.sim.jit import inlined, outlined
from clearsim.sim.rules import Discipline, Move

_EARLIEST, _RISKIEST, _LATE_FIRST = (
    int(Discipline[name]) for name in ("EARLIEST_DEADLINE", "HIGHEST_RISK", "LATE_FIRST")
)
_UNTIL_EMPTY, _MOST_WORK, _TO_EARLIEST, _TO_RISKIEST, _ = map(int, Move)


@inlined
def match(floor: FloorState) -> int:
    """Give the next task to start, with its crew in `floor.crew`; or NONE."""
    clock, chosen = floor.clock[0], (NEVER, 0, 0, 0, NONE, NONE)
    for position in range(clock.teams):
        if floor.teams[position].idle:
            choice = choose(floor, position)
            chosen = choice if choice < chosen else chosen
    for index in range(clock.first_resource if clock.preempts and chosen[5] == NONE else 0):
        task = next_task(floor, index, NONE) if waiting_at(floor, index) else NONE
        if task != NONE:
            choice = (0, level_of(floor, task), floor.order[task], 0, NONE, task)
            chosen = choice if choice < chosen else chosen
    if chosen[5] != NONE:
        gather(floor, chosen[5], chosen[4])
    return int(chosen[5])


@inlined
def choose(floor: FloorState, position: int) -> tuple[int, int, int, int, int, int]:
    """Give a team's choice: its rank, its urgency in two parts, the idle order, worker and task."""
    team, waiting = floor.teams[position], 0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        waiting += waiting_at(floor, floor.skills[skill])
    if not waiting:
        return NEVER, 0, 0, 0, NONE, NONE
    number = first_idle(floor, team, 0)
    chosen, lowest, most = NONE, NEVER, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = floor.skills[skill]
        task = next_task(floor, index, number) if waiting_at(floor, index) else NONE
        if task != NONE:
            rank = skill_of(floor, position, index).rank
            draw = appeal(floor, floor.workers[number], index, task, team.move)
            if rank < lowest or (rank == lowest and draw > most):
                chosen, lowest, most = task, rank, draw
    if chosen == NONE:
        return NEVER, 0, 0, 0, NONE, NONE
    idled = floor.workers[number].idled
    return lowest, level_of(floor, chosen), floor.order[chosen], idled, number, chosen


@inlined
def appeal(floor: FloorState, worker: Any, index: int, task: int, move: int) -> float:
    if move == _UNTIL_EMPTY and worker.freed_at == floor.clock[0].now and index == worker.station:
        return np.inf
    if move == _TO_EARLIEST and floor.clock[0].has_dues:
        return -float(floor.due[task])
    if move == _TO_RISKIEST and floor.teams[worker.team].skills > 1:
        return float(floor.risk[task])
    if move > _MOST_WORK:
        return -float(floor.queued_at[task])
    backlog = 0
    while index != NONE:
        backlog += floor.stations[index].backlog
        index = floor.stations[index].sibling
    return float(backlog)


@inlined
def level_of(floor: FloorState, task: int) -> int:
    return int(floor.level[task]) if floor.clock[0].levels > 1 else 0


@inlined
def skill_of(floor: FloorState, team: int, index: int) -> Any:
    return floor.skill_at[team * floor.clock[0].first_resource + index]


@inlined
def is_seated(floor: FloorState, number: int, seats: int) -> bool:
    is_found = False
    for seat in range(seats):
        is_found |= floor.crew[seat] == number
    return is_found


@outlined
def first_idle(floor: FloorState, team: Any, seats: int) -> int:
    """Pass over those in the crew's first so many seats."""
    chosen, number = NONE, team.first_worker - 1
    for _ in range(team.idle):
        number = next_bit(floor.idle, number + 1)
        is_first = chosen == NONE or floor.workers[number].idled < floor.workers[chosen].idled
        if is_first and not is_seated(floor, number, seats):
            chosen = number
            if not team.rotates:
                break
    return chosen


@outlined
def next_task(floor: FloorState, index: int, lead: int) -> int:
    clock, line, chosen = floor.clock[0], index, NONE
    while line != NONE:
        for level in range(clock.levels if is_loaded(floor, line) else 0):
            if floor.stations[line + level * clock.stations].queued:
                task = first_in_queue(floor, line + level * clock.stations)
                if gather(floor, task, lead) and (
                    chosen == NONE or precedence(floor, task) < precedence(floor, chosen)
                ):
                    chosen = task
        line = floor.stations[line].sibling
    return chosen


@outlined
def precedence(floor: FloorState, task: int) -> tuple[int, bool, float, int]:
    discipline, key = floor.stations[floor.station[task]].discipline, 0.0
    if discipline == _EARLIEST:
        key = float(floor.due[task])
    elif discipline == _RISKIEST:
        key = -floor.risk[task]
    elif discipline == _LATE_FIRST:
        key = 1.0 * (floor.due[task] >= floor.clock[0].now)
    return level_of(floor, task), floor.taken_by[task] == NONE, key, floor.order[task]


@inlined
def has_come(floor: FloorState, time: int) -> bool:
    clock = floor.clock[0]
    if time > clock.now:
        clock.alarm = min(clock.alarm, time)
    return bool(time <= clock.now)


@inlined
def is_loaded(floor: FloorState, index: int) -> bool:
    clock, line = floor.clock[0], floor.stations[index]
    if not line.up_to or not line.waiting:
        return bool(line.waiting)
    ahead, oldest = DAY * (line.first_time < line.end_time), NEVER
    for at in range(line.first_time, line.end_time):
        ahead = min(ahead, (floor.timetable[at] - clock.now) % DAY)
    if not has_come(floor, clock.now + ahead):
        return False
    for queue in range(index, clock.levels * clock.stations, clock.stations):
        if floor.stations[queue].queued:
            oldest = min(oldest, floor.queued_at[first_in_queue(floor, queue)])
    return line.waiting >= line.up_to or has_come(floor, oldest + line.load_wait)


@outlined
def gather(floor: FloorState, task: int, lead: int) -> bool:
    step = floor.steps[floor.step[task]]
    seats = step.first_use - step.first_seat
    for seat in range(seats):
        index, number = floor.links[step.first_seat + seat], NONE
        machines = spare_machines(floor, index, task)
        for earlier in range(seat):
            is_idle = floor.workers[floor.crew[earlier]].task == NONE
            machines -= is_idle and floor.links[step.first_seat + earlier] == index
        if machines > 0 and (seat or lead == NONE):
            number = idlest(floor, task, index, seat)
        elif machines > 0 and may_take(floor, floor.workers[lead].team, index, task, seat):
            number = lead
        if number == NONE and lead == NONE:
            number = victim(floor, task, index, seat)
        if number == NONE:
            return False
        floor.crew[seat] = number
    for link in range(step.first_use, step.first_release):
        if spare_machines(floor, floor.links[link], task) <= 0 and not is_freed(
            floor, floor.links[link], seats
        ):
            return False
    return True


@outlined
def is_freed(floor: FloorState, line: int, seats: int) -> bool:
    """Say whether a task that the crew would interrupt uses this resource."""
    for seat in range(seats):
        task = floor.workers[floor.crew[seat]].task
        if task != NONE and uses(floor, task, line):
            return True
    return False


@inlined
def uses(floor: FloorState, task: int, line: int) -> bool:
    step, is_found = floor.steps[floor.step[task]], False
    for link in range(step.first_use, step.first_release):
        is_found |= floor.links[link] == line
    return is_found


@inlined
def may_take(floor: FloorState, team: int, index: int, task: int, seats: int) -> bool:
    """Say whether one more of a team's idle workers may join the crew."""
    if not may_serve(floor, team, index, task):
        return False
    return not floor.clock[0].kept or is_spare(floor, team, index, task, seats)


@inlined
def may_serve(floor: FloorState, team: int, index: int, task: int) -> bool:
    skill = skill_of(floor, team, index)
    return skill.rank != NONE and has_come(floor, floor.queued_at[task] + skill.after)


@outlined
def idlest(floor: FloorState, task: int, index: int, seats: int) -> int:
    chosen = (NEVER, 0, NONE)
    for position in range(floor.clock[0].teams):
        rank = skill_of(floor, position, index).rank
        number = NONE if rank == NONE else first_idle(floor, floor.teams[position], seats)
        if number != NONE and may_take(floor, position, index, task, seats):
            choice = (rank, floor.workers[number].idled, number)
            chosen = choice if choice < chosen else chosen
    return chosen[2]


@outlined
def victim(floor: FloorState, task: int, index: int, seats: int) -> int:
    clock, level, chosen = floor.clock[0], level_of(floor, task), (0, 0, 0, NONE)
    for number in range(clock.workers if level + 1 < clock.levels else 0):
        worker, is_anyway = floor.workers[number], 0
        if worker.task == NONE or worker.station != index or level_of(floor, worker.task) <= level:
            continue
        for seat in range(seats):
            is_anyway |= floor.workers[floor.crew[seat]].lead == worker.lead
        is_open = worker.on_duty and not (worker.is_wrapping or is_seated(floor, number, seats))
        if (
            is_open
            and (floor.stations[index].preempt or is_anyway)
            and may_serve(floor, worker.team, index, task)
        ):
            choice = (
                is_anyway,
                level_of(floor, worker.task),
                floor.workers[worker.lead].began,
                number,
            )
            chosen = choice if choice > chosen else chosen
    return chosen[3]


@outlined
def is_spare(floor: FloorState, team: int, index: int, task: int, seats: int) -> bool:
    seated = 0
    for seat in range(seats):
        worker = floor.workers[floor.crew[seat]]
        seated += worker.team == team and worker.task == NONE
    return spare_workers(floor, team, task, index) > seated


@inlined
def spare_workers(floor: FloorState, team: int, task: int, index: int) -> int:
    spare: int = floor.teams[team].idle
    for row in range(floor.clock[0].kept):
        spare -= floor.kept[row].team == team and is_kept_from(floor, row, task, index)
    return spare


@inlined
def spare_machines(floor: FloorState, index: int, task: int) -> int:
    spare: int = floor.stations[index].free_machines
    for row in range(floor.clock[0].kept):
        spare -= floor.kept[row].station == index and is_kept_from(floor, row, task, index)
    return spare


@outlined
def is_kept_from(floor: FloorState, row: int, task: int, index: int) -> bool:
    kept = floor.kept[row]
    if level_of(floor, kept.task) < level_of(floor, task):
        return not (kept.is_lent and kept.station == index)
    return kept.has_turn != 0 and goes_before(floor, kept.task, task)


@outlined
def goes_before(floor: FloorState, task: int, other: int) -> bool:
    if floor.stations[floor.station[task]].owner == floor.stations[floor.station[other]].owner:
        return precedence(floor, task) < precedence(floor, other)
    urgency = level_of(floor, task), floor.order[task]
    return bool(urgency < (level_of(floor, other), floor.order[other]))
