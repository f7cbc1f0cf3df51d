"""Which crew starts which task: the twin of the choices in `salabim_matching`."""

from typing import Any

import numpy as np

from clearsim.sim.clock import DAY, NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import next_bit
from clearsim.sim.engines.compiled_queues import backlog_at, first_in_queue, value_of, waiting_at
from clearsim.sim.engines.compiled_state import CONTESTED, FloorState
from clearsim.sim.engines.lines import LAST_TURN, shuffled
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Discipline, Move

_, _EARLIEST, _RISKIEST, _LATE_FIRST, _SHORTEST, _ = map(int, Discipline)
_UNTIL_EMPTY, _MOST_WORK, _TO_EARLIEST, _TO_RISKIEST, _ = map(int, Move)


@only_with(CONTESTED, inline=True)
def may_start(floor: FloorState) -> bool:
    """Test cheaply whether any task could start. If not, reservations and matching are skipped."""
    clock = floor.clock[0]
    for index in range(clock.stations):
        line = floor.stations[index]
        if not line.waiting:
            continue
        if clock.first_resource <= index < clock.first_resource + clock.resources:
            if clock.uses_units and line.free_machines > 0:
                return True
            continue
        least_urgent = floor.stations[index + (clock.levels - 1) * clock.stations]
        if clock.preempts and line.waiting > least_urgent.queued:
            return True
        if has_idle_workers(floor, floor.steps[floor.step[first_in_queue(floor, index)]]):
            return True
    return False


@inlined
def has_idle_workers(floor: FloorState, step: Any) -> bool:
    """Say whether each of a step's seats has an idle worker with its skill."""
    for link in range(step.first_seat, step.first_use):
        idle = 0
        for team in range(floor.clock[0].teams):
            idle += floor.teams[team].idle * (skill_of(floor, team, floor.links[link]).rank != NONE)
        if not idle:
            return False
    return True


@inlined
def match(floor: FloorState) -> int:
    """Give the next task to start, with its crew in `floor.crew`; or NONE."""
    clock, chosen = floor.clock[0], (NEVER, 0, 0, 0, NONE, NONE)
    for position in range(clock.teams):
        if floor.teams[position].idle:
            choice = choose(floor, position)
            chosen = choice if choice < chosen else chosen
    may_preempt = floor.is_contested and clock.preempts and chosen[5] == NONE
    for index in range(clock.first_resource if may_preempt else 0):
        task = next_task(floor, index, NONE) if waiting_at(floor, index) else NONE
        if task != NONE:
            choice = (0, level_of(floor, task), floor.order[task], 0, NONE, task)
            chosen = choice if choice < chosen else chosen
    if chosen[5] != NONE:
        gather(floor, chosen[5], chosen[4])
    return int(chosen[5])


@inlined
def choose(floor: FloorState, position: int) -> tuple[int, int, int, int, int, int]:
    """Give a team's choice: its rank, its urgency in two parts, the turn, the worker and task."""
    team, waiting = floor.teams[position], 0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        waiting += waiting_at(floor, floor.skills[skill])
    if not waiting:
        return NEVER, 0, 0, 0, NONE, NONE
    number = first_idle(floor, team, 0, NONE)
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
    if floor.clock[0].has_turns:
        preferred = first_idle(floor, team, 0, chosen)
        if preferred != number and gather(floor, chosen, preferred):
            number = preferred
    place = turn(floor, number, chosen, 0)
    return lowest, level_of(floor, chosen), floor.order[chosen], place, number, chosen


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
    return float(backlog_at(floor, index))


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
def first_idle(floor: FloorState, team: Any, seats: int, task: int) -> int:
    """Pass over those in the crew's first so many seats. With no task, take the longest idle."""
    has_turns = floor.clock[0].has_turns and task != NONE
    chosen, lowest, number = NONE, 0, team.first_worker - 1
    for _ in range(team.idle):
        number = next_bit(floor.idle, number + 1)
        place = turn(floor, number, task, seats) if has_turns else floor.workers[number].idled
        if (chosen == NONE or place < lowest) and not is_seated(floor, number, seats):
            chosen, lowest = number, place
            if not (team.rotates or has_turns):
                break
    return chosen


@inlined
def turn(floor: FloorState, number: int, task: int, seats: int) -> int:
    clock, place = floor.clock[0], int(floor.workers[number].idled)
    if clock.has_turns:
        if clock.is_random:
            place = shuffled(int(floor.lot[task]), int(number))
        if not seats and avoids_changeover(floor, number, task):
            place += LAST_TURN
    return place


@outlined
def avoids_changeover(floor: FloorState, number: int, task: int) -> bool:
    """Say whether this worker would need a changeover at a station that avoids them."""
    return floor.steps[floor.step[task]].is_grouped != 0 and changes_over(floor, number, task)


@inlined
def changes_over(floor: FloorState, number: int, task: int) -> bool:
    last = floor.workers[number].last_batch
    if floor.steps[floor.step[task]].changeover_by == NONE or last == NONE:
        return False
    return value_of(floor, floor.batch[task], task) != value_of(floor, last, task)


@outlined
def next_task(floor: FloorState, index: int, lead: int) -> int:
    clock, line, chosen = floor.clock[0], index, NONE
    while line != NONE:
        for level in range(clock.levels if is_loaded(floor, line) else 0):
            if floor.stations[line + level * clock.stations].queued:
                task = first_in_queue(floor, line + level * clock.stations)
                if gather(floor, task, lead) and (
                    chosen == NONE
                    or precedence(floor, task, lead) < precedence(floor, chosen, lead)
                ):
                    chosen = task
        line = floor.stations[line].sibling
    return chosen


@outlined
def precedence(floor: FloorState, task: int, lead: int) -> tuple[int, bool, float, int]:
    discipline, key = floor.stations[floor.station[task]].discipline, 0.0
    if discipline == _EARLIEST:
        key = float(floor.due[task])
    elif discipline == _RISKIEST:
        key = -floor.risk[task]
    elif discipline == _LATE_FIRST:
        key = 1.0 * (floor.due[task] >= floor.clock[0].now)
    elif discipline == _SHORTEST:
        key = float(floor.work[task])
    elif floor.clock[0].has_turns and lead != NONE:
        key = 1.0 * avoids_changeover(floor, lead, task)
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
        if floor.is_contested and number == NONE and lead == NONE:
            number = victim(floor, task, index, seat)
        if number == NONE:
            return False
        floor.crew[seat] = number
    for link in range(step.first_use, step.first_release):
        line = floor.links[link]
        lacking = units_used(floor, task, line) - max(spare_machines(floor, line, task), 0)
        if lacking > 0 and lacking > units_freed(floor, line, seats):
            return False
    return True


@only_with(CONTESTED)
def units_freed(floor: FloorState, line: int, seats: int) -> int:
    """Count the units of this resource that the tasks which the crew would interrupt use."""
    units = 0
    for seat in range(seats):
        task = floor.workers[floor.crew[seat]].task
        is_new = task != NONE
        for earlier in range(seat):
            is_new &= floor.workers[floor.crew[earlier]].task != task
        if is_new:
            units += units_used(floor, task, line)
    return units


@inlined
def units_used(floor: FloorState, task: int, line: int) -> int:
    step, units = floor.steps[floor.step[task]], 0
    for link in range(step.first_use, step.first_release):
        units += floor.links[link] == line
    return units


@inlined
def may_take(floor: FloorState, team: int, index: int, task: int, seats: int) -> bool:
    """Say whether one more of a team's idle workers may join the crew."""
    if not may_serve(floor, team, index, task):
        return False
    return not floor.clock[0].kept or bool(is_spare(floor, team, index, task, seats))


@inlined
def may_serve(floor: FloorState, team: int, index: int, task: int) -> bool:
    skill = skill_of(floor, team, index)
    return skill.rank != NONE and has_come(floor, floor.queued_at[task] + skill.after)


@outlined
def idlest(floor: FloorState, task: int, index: int, seats: int) -> int:
    chosen = (NEVER, 0, NONE)
    for position in range(floor.clock[0].teams):
        rank = skill_of(floor, position, index).rank
        number = NONE if rank == NONE else first_idle(floor, floor.teams[position], seats, task)
        if number != NONE and may_take(floor, position, index, task, seats):
            choice = (rank, turn(floor, number, task, seats), number)
            chosen = choice if choice < chosen else chosen
    return chosen[2]


@only_with(CONTESTED)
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


@only_with(CONTESTED)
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
        spare -= floor.kept[row].team == team and bool(is_kept_from(floor, row, task, index))
    return spare


@inlined
def spare_machines(floor: FloorState, index: int, task: int) -> int:
    spare: int = floor.stations[index].free_machines
    for row in range(floor.clock[0].kept):
        spare -= floor.kept[row].station == index and bool(is_kept_from(floor, row, task, index))
    return spare


@only_with(CONTESTED, inline=True)
def is_kept_from(floor: FloorState, row: int, task: int, index: int) -> bool:
    kept = floor.kept[row]
    if level_of(floor, kept.task) < level_of(floor, task):
        return not (kept.is_lent and kept.station == index)
    return kept.has_turn != 0 and goes_before(floor, kept.task, task)


@outlined
def goes_before(floor: FloorState, task: int, other: int) -> bool:
    if floor.stations[floor.station[task]].owner == floor.stations[floor.station[other]].owner:
        return precedence(floor, task, NONE) < precedence(floor, other, NONE)
    urgency = level_of(floor, task), floor.order[task]
    return bool(urgency < (level_of(floor, other), floor.order[other]))
