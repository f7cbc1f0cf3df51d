"""Chooses the next task and its workers in the compiled engine, as `salabim_matching.py` does.

A crew is the workers that a task needs at once, a seat is one place in it, and the lead has the
first. A team is one pool's workers, and a line is a queue. `number` is a worker, `index` is a
station's or resource's line. `state.links` lists the lines that each step needs: its seats'
stations from `first_seat`, and then its units' resources from `first_use` up to `first_release`.
"""

from typing import Any

import numpy as np

from clearsim.sim.clock import DAY, NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import next_bit
from clearsim.sim.engines.compiled_queues import first_in_queue, value_of
from clearsim.sim.engines.compiled_state import CONTESTED, EngineState
from clearsim.sim.engines.waiting_lines import LAST_TURN, shuffled
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Discipline, Move

_, _EARLIEST, _RISKIEST, _LATE_FIRST, _SHORTEST, _ = map(int, Discipline)
_UNTIL_EMPTY, _MOST_WORK, _TO_EARLIEST, _TO_RISKIEST, _ = map(int, Move)


@only_with(CONTESTED, inline=True)
def may_start(state: EngineState) -> bool:
    """Test cheaply whether any task could start. If not, reservations and matching are skipped."""
    for index in range(state.line_count):
        line = state.lines[index]
        if not line.waiting:
            continue
        if state.first_resource <= index < state.first_resource + state.resource_count:
            if state.uses_units and line.free_machines > 0:
                return True
            continue
        least_urgent = state.lines[index + (state.levels - 1) * state.line_count]
        if state.preempts and line.waiting > least_urgent.queued:
            return True
        if has_idle_workers(state, state.steps[state.step[first_in_queue(state, index)]]):
            return True
    return False


@inlined
def has_idle_workers(state: EngineState, step: Any) -> bool:
    """Say whether each of a step's seats has an idle worker with its skill."""
    for link in range(step.first_seat, step.first_use):
        idle = 0
        for team in range(state.team_count):
            idle += state.teams[team].idle * (skill_of(state, team, state.links[link]).rank != NONE)
        if not idle:
            return False
    return True


@inlined
def match(state: EngineState) -> int:
    """Return the next task to start, or NONE. Its crew is left in `state.crew`."""
    chosen = (NEVER, 0, 0, 0, NONE, NONE)  # As in `choose`, [4] is the worker and [5] the task.
    for position in range(state.team_count):
        if state.teams[position].idle:
            choice = choose(state, position)
            chosen = choice if choice < chosen else chosen
    may_preempt = state.is_contested and state.preempts and chosen[5] == NONE
    for index in range(state.first_resource if may_preempt else 0):
        task = next_task(state, index, NONE) if state.lines[index].waiting_in_all else NONE
        if task != NONE:
            choice = (0, level_of(state, task), state.order[task], 0, NONE, task)
            chosen = choice if choice < chosen else chosen
    if chosen[5] != NONE:
        find_crew(state, chosen[5], chosen[4])
    return int(chosen[5])


@inlined
def choose(state: EngineState, position: int) -> tuple[int, int, int, int, int, int]:
    """Return a team's best start as (skill rank, priority, queue order, turn, worker, task)."""
    team, waiting = state.teams[position], 0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        waiting += state.lines[state.skills[skill]].waiting_in_all
    if not waiting:
        return NEVER, 0, 0, 0, NONE, NONE
    number = first_idle(state, team, 0, NONE)
    chosen, best_rank, best_score = NONE, NEVER, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = state.skills[skill]
        task = next_task(state, index, number) if state.lines[index].waiting_in_all else NONE
        if task != NONE:
            rank = skill_of(state, position, index).rank
            score = move_score(state, state.workers[number], index, task, team.move)
            if rank < best_rank or (rank == best_rank and score > best_score):
                chosen, best_rank, best_score = task, rank, score
    if chosen == NONE:
        return NEVER, 0, 0, 0, NONE, NONE
    if state.has_turns:
        preferred = first_idle(state, team, 0, chosen)
        if preferred != number and find_crew(state, chosen, preferred):
            number = preferred
    place = turn(state, number, chosen, 0)
    return best_rank, level_of(state, chosen), state.order[chosen], place, number, chosen


@inlined
def move_score(state: EngineState, worker: Any, index: int, task: int, move: int) -> float:
    """Score a station, whose next task is `task`, by the team's rule. The highest is chosen."""
    if move == _UNTIL_EMPTY and worker.freed_at == state.now and index == worker.station:
        return np.inf
    if move == _TO_EARLIEST and state.has_dues:
        return -float(state.due[task])
    if move == _TO_RISKIEST and state.teams[worker.team].skills > 1:
        return float(state.risk[task])
    if move > _MOST_WORK:  # The longest wait also stands in for a rule that lacks its data.
        return -float(state.queued_at[task])
    return float(state.lines[index].backlog_in_all)


@inlined
def level_of(state: EngineState, task: int) -> int:
    return int(state.level[task]) if state.levels > 1 else 0


@inlined
def skill_of(state: EngineState, team: int, index: int) -> Any:
    return state.skill_at[team * state.first_resource + index]


@inlined
def is_seated(state: EngineState, number: int, seats: int) -> bool:
    is_found = False
    for seat in range(seats):
        is_found |= state.crew[seat] == number
    return is_found


@outlined
def first_idle(state: EngineState, team: Any, seats: int, task: int) -> int:
    """Return the team's next idle worker in turn who is not in the crew's first `seats` seats."""
    has_turns = state.has_turns and task != NONE
    chosen, best_place, number = NONE, 0, team.first_worker - 1
    for _ in range(team.idle):
        number = next_bit(state.idle, number + 1)
        place = turn(state, number, task, seats) if has_turns else state.workers[number].idled
        if (chosen == NONE or place < best_place) and not is_seated(state, number, seats):
            chosen, best_place = number, place
            if not (team.rotates or has_turns):
                break
    return chosen


@inlined
def turn(state: EngineState, number: int, task: int, seats: int) -> int:
    """Return a key that orders equally suitable idle workers. The lowest goes first."""
    place = int(state.workers[number].idled)
    if state.has_turns:
        if state.is_random:
            place = shuffled(int(state.lot[task]), int(number))
        if not seats and avoids_changeover(state, number, task):
            place += LAST_TURN
    return place


@outlined
def avoids_changeover(state: EngineState, number: int, task: int) -> bool:
    """Say whether this worker would need a changeover at a station with `same_first`."""
    return state.steps[state.step[task]].is_grouped != 0 and changes_over(state, number, task)


@inlined
def changes_over(state: EngineState, number: int, task: int) -> bool:
    last = state.workers[number].last_batch
    if state.steps[state.step[task]].changeover_by == NONE or last == NONE:
        return False
    return value_of(state, state.batch[task], task) != value_of(state, last, task)


@outlined
def next_task(state: EngineState, index: int, lead: int) -> int:
    """Return the first task that `lead` could start, or with no `lead` one that can preempt."""
    line, chosen = index, NONE
    while line != NONE:
        for level in range(state.levels if is_ready(state, line) else 0):
            if state.lines[line + level * state.line_count].queued:
                task = first_in_queue(state, line + level * state.line_count)
                if find_crew(state, task, lead) and (
                    chosen == NONE
                    or precedence(state, task, lead) < precedence(state, chosen, lead)
                ):
                    chosen = task
        line = state.lines[line].sibling
    return chosen


@outlined
def precedence(state: EngineState, task: int, lead: int) -> tuple[int, bool, float, int]:
    """Return a sort key: priority, interrupted tasks first, the discipline's key, queue order."""
    discipline, key = state.lines[state.line[task]].discipline, 0.0
    if discipline == _EARLIEST:
        key = float(state.due[task])
    elif discipline == _RISKIEST:
        key = -state.risk[task]
    elif discipline == _LATE_FIRST:
        key = 1.0 * (state.due[task] >= state.now)
    elif discipline == _SHORTEST:
        key = float(state.work[task])
    elif state.has_turns and lead != NONE:
        key = 1.0 * avoids_changeover(state, lead, task)
    return level_of(state, task), state.taken_by[task] == NONE, key, state.order[task]


@inlined
def has_time_come(state: EngineState, time: int) -> bool:
    """Say whether this time has been reached. If not, ask for a dispatch at that time."""
    if time > state.now:
        state.wake_up = min(state.wake_up, time)
    return bool(time <= state.now)


@inlined
def is_ready(state: EngineState, index: int) -> bool:
    """Say whether a line has a task to start. A machine's load must be on time, and full or due."""
    line = state.lines[index]
    if not line.up_to or not line.waiting:
        return bool(line.waiting)
    # `to_next` is the wait for the timetable's next start, or 0 if there is no timetable.
    to_next, oldest = DAY * (line.first_time < line.end_time), NEVER
    for at in range(line.first_time, line.end_time):
        to_next = min(to_next, (state.timetable[at] - state.now) % DAY)
    if not has_time_come(state, state.now + to_next):
        return False
    for queue in range(index, state.levels * state.line_count, state.line_count):
        if state.lines[queue].queued:
            oldest = min(oldest, state.queued_at[first_in_queue(state, queue)])
    return line.waiting >= line.up_to or has_time_come(state, oldest + line.load_wait)


@outlined
def find_crew(state: EngineState, task: int, lead: int) -> bool:
    """Fill `state.crew` for a task, and say whether it can start. With no `lead` it may preempt."""
    step = state.steps[state.step[task]]
    seats = step.first_use - step.first_seat
    for seat in range(seats):
        index, number = state.links[step.first_seat + seat], NONE
        machines = spare_machines(state, index, task)
        for earlier in range(seat):
            # An idle worker needs a free machine, whereas a preempted one already has one.
            is_idle = state.workers[state.crew[earlier]].task == NONE
            machines -= is_idle and state.links[step.first_seat + earlier] == index
        if machines > 0 and (seat or lead == NONE):
            number = best_idle(state, task, index, seat)
        elif machines > 0 and may_take(state, state.workers[lead].team, index, task, seat):
            number = lead
        if state.is_contested and number == NONE and lead == NONE:
            number = victim(state, task, index, seat)
        if number == NONE:
            return False
        state.crew[seat] = number
    for link in range(step.first_use, step.first_release):
        line = state.links[link]
        lacking = units_used(state, task, line) - max(spare_machines(state, line, task), 0)
        if lacking > 0 and lacking > units_freed(state, line, seats):
            return False
    return True


@only_with(CONTESTED)
def units_freed(state: EngineState, line: int, seats: int) -> int:
    """Count the units of this resource that the crew would free by interrupting its tasks."""
    units = 0
    for seat in range(seats):
        task = state.workers[state.crew[seat]].task
        is_new = task != NONE
        for earlier in range(seat):
            is_new &= state.workers[state.crew[earlier]].task != task
        if is_new:
            units += units_used(state, task, line)
    return units


@inlined
def units_used(state: EngineState, task: int, line: int) -> int:
    step, units = state.steps[state.step[task]], 0
    for link in range(step.first_use, step.first_release):
        units += state.links[link] == line
    return units


@inlined
def may_take(state: EngineState, team: int, index: int, task: int, seats: int) -> bool:
    if not may_serve(state, team, index, task):
        return False
    return not state.reservation_count or bool(is_spare(state, team, index, task, seats))


@inlined
def may_serve(state: EngineState, team: int, index: int, task: int) -> bool:
    skill = skill_of(state, team, index)
    return skill.rank != NONE and has_time_come(state, state.queued_at[task] + skill.after)


@outlined
def best_idle(state: EngineState, task: int, index: int, seats: int) -> int:
    """Return the idle worker for a crew's next seat, by skill rank and then by turn, or NONE."""
    chosen = (NEVER, 0, NONE)
    for position in range(state.team_count):
        rank = skill_of(state, position, index).rank
        number = NONE if rank == NONE else first_idle(state, state.teams[position], seats, task)
        if number != NONE and may_take(state, position, index, task, seats):
            choice = (rank, turn(state, number, task, seats), number)
            chosen = choice if choice < chosen else chosen
    return chosen[2]


@only_with(CONTESTED)
def victim(state: EngineState, task: int, index: int, seats: int) -> int:
    """Choose whom to preempt: one interrupted anyway, or else the least urgent and latest begun."""
    level, chosen = level_of(state, task), (0, 0, 0, NONE)
    for number in range(state.worker_count if level + 1 < state.levels else 0):
        worker, stops_anyway = state.workers[number], 0
        if worker.task == NONE or worker.station != index or level_of(state, worker.task) <= level:
            continue
        for seat in range(seats):
            stops_anyway |= state.workers[state.crew[seat]].lead == worker.lead
        is_eligible = worker.on_duty and not (worker.is_wrapping or is_seated(state, number, seats))
        may_preempt = is_eligible and (state.lines[index].preempt or stops_anyway)
        if may_preempt and may_serve(state, worker.team, index, task):
            began = state.workers[worker.lead].began
            choice = (stops_anyway, level_of(state, worker.task), began, number)
            chosen = choice if choice > chosen else chosen
    return chosen[3]


@only_with(CONTESTED)
def is_spare(state: EngineState, team: int, index: int, task: int, seats: int) -> bool:
    """Say whether a team has an idle worker who is neither reserved nor already in the crew."""
    seated = 0
    for seat in range(seats):
        worker = state.workers[state.crew[seat]]
        seated += worker.team == team and worker.task == NONE
    return spare_workers(state, team, task, index) > seated


@inlined
def spare_workers(state: EngineState, team: int, task: int, index: int) -> int:
    spare: int = state.teams[team].idle
    for row in range(state.reservation_count):
        is_of_team = state.reservations[row].team == team
        spare -= is_of_team and bool(is_reserved_against(state, row, task, index))
    return spare


@inlined
def spare_machines(state: EngineState, index: int, task: int) -> int:
    spare: int = state.lines[index].free_machines
    for row in range(state.reservation_count):
        is_here = state.reservations[row].station == index
        spare -= is_here and bool(is_reserved_against(state, row, task, index))
    return spare


@only_with(CONTESTED, inline=True)
def is_reserved_against(state: EngineState, row: int, task: int, index: int) -> bool:
    """Say whether the reservation in this row keeps its worker or unit from this task."""
    reservation = state.reservations[row]
    if level_of(state, reservation.task) < level_of(state, task):
        return not (reservation.is_lent and reservation.station == index)
    return reservation.has_turn != 0 and goes_before(state, reservation.task, task)


@outlined
def goes_before(state: EngineState, task: int, other: int) -> bool:
    if state.lines[state.line[task]].owner == state.lines[state.line[other]].owner:
        return precedence(state, task, NONE) < precedence(state, other, NONE)
    urgency = level_of(state, task), state.order[task]
    return bool(urgency < (level_of(state, other), state.order[other]))
