"""The compiled engine: the salabim engine's twin, function for function."""

from typing import Any

import numpy as np

from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED, Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.compiled_containers import (
    flip_bit,
    heap_pop,
    heap_push,
    next_bit,
    set_leaf,
)
from clearsim.sim.engines.compiled_holding import (
    COME_BACK,
    TIMERS,
    admit,
    balks,
    line_up,
    lose,
    reach,
    settle,
    tire,
    turn_away,
    units_of,
    unmet,
)
from clearsim.sim.engines.compiled_keeping import keep, seat_complete_crew
from clearsim.sim.engines.compiled_matching import changes_over, match, may_start, spare_machines
from clearsim.sim.engines.compiled_queues import dequeue, enqueue, first_in_queue, give_up, put_back
from clearsim.sim.engines.compiled_sharing import lay_out_shared
from clearsim.sim.engines.compiled_state import EXTRAS, GONE, NO_KEY, SHARED, FloorState, lay_out
from clearsim.sim.engines.lines import claims, is_shared
from clearsim.sim.engines.schedules import Holds, Schedule, Stints, with_sharing
from clearsim.sim.jit import compiled, inlined, only_with, outlined
from clearsim.sim.pointers import bare
from clearsim.sim.rules import Move

_AHEAD = 128  # tasks that are made blank at a time, so that few arrivals have to
_UNTIL_EMPTY, _EARLIEST, _RISKIEST = (
    int(Move[name]) for name in ("UNTIL_EMPTY", "EARLIEST_DEADLINE", "HIGHEST_RISK")
)


def schedule(workload: Workload, roster: Roster) -> Schedule:
    if is_shared(workload, roster):
        return _schedule_shared(workload, roster)
    floor = lay_out(workload, roster)
    _run(floor)
    stints, left = _stints(floor), None
    floor.finish[stints.task[floor.finish[stints.task] < 0]] = NEVER
    if workload.gives_up is not None:
        np.maximum(floor.taken_by, NONE, out=floor.taken_by)
        left = floor.gives_up
        left[left >= roster.end] = NEVER
    return Schedule(
        floor.start, floor.finish, floor.taken_by, stints, floor.went_home, floor.came, left
    )


def _schedule_shared(workload: Workload, roster: Roster) -> Schedule:
    """No bound on the stints is tight. A run that has too little room counts them for the next."""
    steps, wanted = workload.network.steps, claims(workload)
    room = len(workload) * max(2 + len(step.helpers) + bool(step.wrap_up_seconds) for step in steps)
    while True:
        _run(floor := lay_out_shared(workload, roster, wanted, room))
        if (room := int(floor.clock["stints"][0])) <= floor.clock["stint_room"][0]:
            break
    floor.finish[floor.finish < 0] = NEVER
    workers = np.maximum(floor.taken_by, NONE)
    found = Schedule(
        floor.start, floor.finish, workers, _stints(floor), floor.went_home, floor.came, floor.left
    )
    holds = Holds(wanted.task, wanted.resource, floor.got, floor.returned)
    return with_sharing(found, workload, holds, floor.turned_away > 0, floor.arrived, floor.step)


def _stints(floor: FloorState) -> Stints:
    return Stints(*floor.stints[: 4 * floor.clock["stints"][0]].reshape(-1, 4).T.copy())


@compiled
def _run(arrays: FloorState) -> None:
    floor = bare(arrays)
    clock = floor.clock[0]
    bits, change, batch, leaver = clock.key_bits, 0, 0, 0
    outside = calendar = 0  # the next time at which a batch arrives, or anything else is planned
    while True:
        soonest = floor.agenda[1]
        now = min(soonest >> bits, outside)
        if floor.has_extras and clock.delayed:
            now = min(now, int(floor.heaps[clock.delays_at].key))
        if floor.is_shared:
            now = min(
                now, clock.alarm, int(floor.heaps[clock.timers_at].key) if clock.timed else NEVER
            )
        if now > clock.end:
            break
        clock.now = now
        ring(floor)
        if floor.has_extras and now == calendar:
            leaver = let_go(floor, leaver)
        while soonest >> bits == now:
            number = soonest & ((1 << bits) - 1)
            if floor.workers[number].task == NONE:
                soonest = end_late_break(floor, number)
            elif floor.is_shared:
                soonest = complete_shared(floor, number)
            else:
                soonest = complete(floor, number)
        if now == outside or (floor.has_extras and clock.delayed):
            end_delays(floor)
            if now == calendar:
                while change < clock.changes and floor.change_time[change] == now:
                    apply(floor, floor.change_kind[change], floor.change_who[change])
                    change += 1
                calendar = floor.change_time[change] if change < clock.changes else NEVER
                calendar = min(calendar, floor.exit_time[leaver] if leaver < clock.exits else NEVER)
            while batch < clock.batches and floor.arrival[batch] == now:
                arrive(floor, batch)
                batch += 1
            outside = min(calendar, floor.arrival[batch] if batch < clock.batches else NEVER)
            end_delays(floor)
            if batch == clock.batches and not (clock.staying or clock.timed) and is_empty(floor):
                break  # the rest of the roster changes nothing
        if floor.is_shared:
            dispatch_shared(floor)
        else:
            dispatch(floor)
    clock.now = clock.end
    blank(floor, clock.tasks)
    for number in range(clock.workers):
        if floor.workers[number].task != NONE:
            hand_over(floor, number)


@only_with(EXTRAS)
def let_go(floor: FloorState, leaver: int) -> int:
    """Give the position of the next batch that may leave, past those that have been served."""
    while leaver < floor.clock[0].exits:
        if floor.gives_up[floor.exits[leaver]] != NEVER:
            if floor.exit_time[leaver] > floor.clock[0].now:
                break
            give_up(floor, floor.exits[leaver])
        leaver += 1
    return leaver


@inlined
def stir(floor: FloorState, index: int) -> None:
    clock, station = floor.clock[0], floor.stations[index]
    floor.stirred[clock.stirred] = index
    clock.stirred += 1 - station.is_stirred
    station.is_stirred = 1


@inlined
def arrive(floor: FloorState, batch: int) -> None:
    first, end = floor.first_task[batch], floor.first_task[batch + 1]
    if end > floor.clock[0].blank:
        blank(floor, min(end + _AHEAD, floor.clock[0].tasks))
    if floor.is_shared and not admit(floor, batch):
        return
    for task in range(first, end):
        if floor.parent[task] == NONE:
            release(floor, task)
        elif not floor.clock[0].has_joins:  # only a join with nothing to await lies further on
            break


@outlined
def blank(floor: FloorState, end: int) -> None:
    """Mark the tasks before `end` as not begun. Done late, it also brings them into the cache."""
    for task in range(floor.clock[0].blank, end):
        floor.start[task] = floor.finish[task] = NEVER
        floor.taken_by[task] = NONE
    floor.clock[0].blank = end


@inlined
def release(floor: FloorState, task: int) -> None:
    if floor.is_shared:
        if reach(floor, task):
            delay(floor, task)
    elif floor.has_extras and floor.station[task] == NONE:
        delay(floor, task)
    else:
        enqueue(floor, task)
        stir(floor, floor.station[task])


@only_with(EXTRAS)
def delay(floor: FloorState, task: int) -> None:
    clock = floor.clock[0]
    floor.start[task] = clock.now
    clock.queued += 1
    ends = float(min(clock.now + floor.work[task], clock.end + 1))
    heap_push(floor.heaps, clock.delays_at, clock.delayed, ends, clock.queued, task)
    clock.delayed += 1


@only_with(EXTRAS, inline=True)
def end_delays(floor: FloorState) -> None:
    clock = floor.clock[0]
    while clock.delayed and floor.heaps[clock.delays_at].key == clock.now:
        end_delay(floor)


@outlined
def end_delay(floor: FloorState) -> None:
    clock = floor.clock[0]
    task = floor.heaps[clock.delays_at].task
    heap_pop(floor.heaps, clock.delays_at, clock.delayed)
    clock.delayed -= 1
    if not has_left(floor, task):
        finish(floor, task)


@inlined
def has_left(floor: FloorState, task: int) -> bool:
    clock = floor.clock[0]
    if floor.is_shared:
        return bool(floor.left[floor.batch[task]] != NEVER)
    return bool(clock.is_impatient and floor.gives_up[floor.batch[task]] < clock.now)


@inlined
def finish(floor: FloorState, task: int) -> None:
    clock = floor.clock[0]
    settle(floor, task)
    floor.finish[task] = clock.now
    child = floor.first_child[task]
    while child < clock.tasks and floor.parent[child] == task:
        release(floor, child)
        child += 1
    if floor.has_extras and clock.has_joins:
        join(floor, task)


@only_with(EXTRAS)
def join(floor: FloorState, task: int) -> None:
    for link in range(floor.first_join[task], floor.first_join[task + 1]):
        target = floor.join_target[link]
        floor.awaited[target] -= 1
        if not floor.awaited[target]:
            release(floor, target)


@outlined
def note_stint(floor: FloorState, number: int) -> None:
    worker = floor.workers[number]
    task = ~worker.task if worker.is_wrapping or worker.lead != number else worker.task
    add_stint(floor, task, number, worker.began, floor.clock[0].now)


@inlined
def add_stint(floor: FloorState, task: int, number: int, began: int, ended: int) -> None:
    clock, at = floor.clock[0], 4 * floor.clock[0].stints
    clock.stints += 1
    if not floor.is_shared or clock.stints <= clock.stint_room:
        floor.stints[at], floor.stints[at + 1] = task, number
        floor.stints[at + 2], floor.stints[at + 3] = began, ended


@inlined
def complete(floor: FloorState, number: int) -> int:
    """Give the agenda's next key."""
    worker = floor.workers[number]
    task, worker.freed_at = worker.task, floor.clock[0].now
    if worker.resumes:
        note_stint(floor, number)
    soonest = free(floor, number)
    finish(floor, task)
    return soonest


@inlined
def free(floor: FloorState, number: int) -> int:
    worker = floor.workers[number]
    worker.task = NONE
    soonest = set_leaf(floor.agenda, floor.clock[0].key_bits, number, NO_KEY)
    floor.stations[worker.station].free_machines += 1
    stir(floor, worker.station)
    if worker.on_duty:
        count_idle(floor, number, 1)
        return soonest
    go_off_duty(floor, number)
    return int(floor.agenda[1])


@outlined
def go_off_duty(floor: FloorState, number: int) -> None:
    worker = floor.workers[number]
    floor.went_home[worker.spell] = floor.clock[0].now
    if not worker.owes_break:
        return
    other = worker.same_person
    while other != number:
        if floor.workers[other].task != NONE:
            return
        other = floor.workers[other].same_person
    while True:
        begin_late_break(floor, other)
        other = floor.workers[other].same_person
        if other == number:
            return


@outlined
def begin_late_break(floor: FloorState, number: int) -> None:
    clock, worker = floor.clock[0], floor.workers[number]
    ends = clock.now
    while floor.break_after[worker.spell] and floor.spell_end[worker.spell] <= ends:
        ends += floor.break_after[worker.spell]
        floor.went_home[worker.spell] = floor.came[worker.spell + 1] = clock.now
        worker.spell += 1
    floor.came[worker.spell] = min(ends, floor.spell_end[worker.spell])
    if ends < floor.spell_end[worker.spell]:
        set_leaf(floor.agenda, clock.key_bits, number, ends << clock.key_bits | number)


@outlined
def end_late_break(floor: FloorState, number: int) -> int:
    go_on_duty(floor, number, floor.workers[number].spell)
    return set_leaf(floor.agenda, floor.clock[0].key_bits, number, NO_KEY)


@inlined
def count_idle(floor: FloorState, number: int, change: int) -> None:
    flip_bit(floor.idle, number)
    team = floor.teams[floor.workers[number].team]
    team.idle += change
    if floor.is_shared and change > 0:
        floor.clock[0].idled += 1
        floor.workers[number].idled = floor.clock[0].idled * team.rotates


@outlined
def hand_over(floor: FloorState, number: int) -> None:
    number = floor.workers[number].lead
    worker = floor.workers[number]
    if worker.is_wrapping:
        return
    break_up(floor, worker)
    if worker.began < floor.clock[0].now:
        note_stint(floor, number)
    shelve(floor, worker, worker.task)
    free(floor, number)


@inlined
def shelve(floor: FloorState, worker: Any, task: int) -> None:
    if worker.began < floor.clock[0].now:
        floor.finish[task] = ~int((worker.finishes - floor.clock[0].now) * worker.pace)
    elif floor.start[task] == worker.began:  # still walking there, or changing over
        floor.start[task] = NEVER
    put_back(floor, task)


@outlined
def apply(floor: FloorState, kind: int, who: int) -> None:
    if kind in (LEAVE, STAY):
        end_spell(floor, kind, who)
    elif kind == COME:
        come(floor, who)
    elif kind == BREAK_DOWN:
        break_down(floor, who)
    else:
        floor.stations[who].free_machines += UNLIMITED
        stir(floor, who)


@inlined
def end_spell(floor: FloorState, kind: int, spell: int) -> None:
    number, is_break = floor.spell_worker[spell], floor.break_after[spell] > 0
    worker = floor.workers[number]
    if not worker.on_duty:
        if is_break:
            return
        begin_late_break(floor, number)  # which the shift's end cuts short
        go_on_duty(floor, number, spell)
    if kind == STAY:
        worker.is_staying = floor.clock[0].staying = True
    else:
        leave(floor, number)
    if is_break and worker.task != NONE:
        while not worker.owes_break:
            worker.owes_break = True
            worker = floor.workers[worker.same_person]


@outlined
def leave(floor: FloorState, number: int) -> None:
    worker = floor.workers[number]
    worker.on_duty = worker.is_staying = False
    floor.teams[worker.team].on_duty -= 1
    floor.went_home[worker.spell] = floor.clock[0].now
    if worker.task == NONE:
        count_idle(floor, number, -1)
    elif floor.clock[0].handover:
        hand_over(floor, number)


@only_with(EXTRAS)
def send_home(floor: FloorState) -> None:
    floor.clock[0].staying = False
    for number in range(floor.clock[0].workers):
        if floor.workers[number].is_staying:
            leave(floor, number)


@inlined
def come(floor: FloorState, spell: int) -> None:
    if floor.clock[0].staying:
        send_home(floor)
    number = floor.spell_worker[spell]
    if not (floor.workers[number].owes_break or floor.workers[number].on_duty):
        go_on_duty(floor, number, spell)


@inlined
def go_on_duty(floor: FloorState, number: int, spell: int) -> None:
    worker = floor.workers[number]
    if worker.task == NONE:
        count_idle(floor, number, 1)
        stir(floor, worker.station)
    else:
        floor.went_home[worker.spell] = floor.clock[0].now
    worker.owes_break = False
    floor.teams[worker.team].on_duty += 1
    worker.on_duty, worker.spell, worker.since = True, spell, floor.spell_since[spell]


@inlined
def break_down(floor: FloorState, index: int) -> None:
    for number in range(floor.clock[0].workers - 1, -1, -1):
        if floor.workers[number].task != NONE and floor.workers[number].station == index:
            hand_over(floor, number)
    floor.stations[index].free_machines -= UNLIMITED


@inlined
def dispatch(floor: FloorState) -> None:
    clock = floor.clock[0]
    for position in range(clock.stirred):
        index = floor.stirred[position]
        station, team = floor.stations[index], floor.teams[index]
        station.is_stirred = 0
        while min(team.idle, station.waiting, station.free_machines) > 0:
            task = first_in_queue(floor, index)
            if has_left(floor, task):  # unless exits are watched, they are noticed here
                dequeue(floor, task)
                floor.taken_by[task] = GONE
            else:
                take(floor, next_bit(floor.idle, team.first_worker), index, task)
    clock.stirred = 0
    if floor.has_extras:
        dispatch_flexible(floor)


@only_with(EXTRAS, inline=True)
def dispatch_flexible(floor: FloorState) -> None:
    clock = floor.clock[0]
    for position in range(clock.stations, clock.teams):
        team = floor.teams[position]
        while min(team.idle, clock.waiting):
            number = next_bit(floor.idle, team.first_worker)
            index = choose_station(floor, floor.workers[number], team)
            if index == NONE:
                break
            take(floor, number, index, first_in_queue(floor, index))
    if clock.staying and is_empty(floor):
        send_home(floor)


@outlined
def is_empty(floor: FloorState) -> bool:
    waiting = floor.clock[0].waiting
    for index in range(0 if floor.has_extras else floor.clock[0].stations):
        waiting += floor.stations[index].waiting
    return not (waiting or floor.clock[0].delayed or floor.agenda[1] != NO_KEY)


@inlined
def choose_station(floor: FloorState, worker: Any, team: Any) -> int:
    stays = team.move == _UNTIL_EMPTY and worker.freed_at == floor.clock[0].now
    chosen, most = NONE, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = floor.skills[skill]
        station = floor.stations[index]
        if min(station.waiting, station.free_machines) > 0:
            if stays and index == worker.station:
                return int(index)
            draw = appeal(floor, index, team.move)
            if chosen == NONE or draw > most:
                chosen, most = index, draw
    return chosen


@inlined
def appeal(floor: FloorState, index: int, move: int) -> float:
    if move < _EARLIEST:
        return float(floor.stations[index].backlog)
    task = first_in_queue(floor, index)
    return float(floor.risk[task]) if move == _RISKIEST else -float(floor.due[task])


@inlined
def take(floor: FloorState, number: int, index: int, task: int) -> None:
    clock, worker = floor.clock[0], floor.workers[number]
    count_idle(floor, number, -1)
    began, duration = clock.now, dequeue(floor, task)
    floor.stations[index].free_machines -= 1
    if floor.has_extras and not worker.is_steady:
        began += 0 if index == worker.station else worker.walk
        if floor.is_shared and clock.changes_over:
            worker.changed_from = began
            began += changeover(floor, number, task)
        worker.pace = pace(floor, worker, index, began)
        duration = int(duration / worker.pace)
    worker.task, worker.station, worker.began, worker.finishes = (
        task,
        index,
        began,
        began + duration,
    )
    worker.resumes = floor.start[task] < began
    pick_up(floor, number, task, began)
    key = min(began + duration, clock.end + 1) << clock.key_bits | number
    set_leaf(floor.agenda, clock.key_bits, number, key)


@inlined
def pick_up(floor: FloorState, number: int, task: int, began: int) -> None:
    if floor.clock[0].is_impatient:
        floor.gives_up[floor.batch[task]] = NEVER
    floor.taken_by[task] = number
    floor.start[task] = min(floor.start[task], began)


@only_with(EXTRAS, inline=True)
def pace(floor: FloorState, worker: Any, index: int, began: int) -> float:
    pace: float = worker.speed
    team = worker.team if floor.is_shared else worker.team - floor.clock[0].stations
    if team >= 0:
        pace *= floor.skill_at[team * floor.clock[0].first_resource + index].speed
    if worker.fatigue:
        pace *= max(1 - worker.fatigue * ((began - worker.since) / HOUR), SLOWEST)
    return pace


@only_with(SHARED)
def changeover(floor: FloorState, number: int, task: int) -> int:
    if not changes_over(floor, number, task):
        return 0
    option = floor.steps[floor.step[task]].option
    return int(floor.changeover[task * floor.clock[0].options + option])


@only_with(SHARED, inline=True)
def ring(floor: FloorState) -> None:
    clock = floor.clock[0]
    while clock.timed and floor.heaps[clock.timers_at].key == clock.now:
        who, act = divmod(floor.heaps[clock.timers_at].task, TIMERS)
        heap_pop(floor.heaps, clock.timers_at, clock.timed)
        clock.timed -= 1
        if act == COME_BACK:
            floor.arrived[who] = clock.now
            arrive(floor, who)
        else:
            tire(floor, act, who)


@only_with(SHARED)
def dispatch_shared(floor: FloorState) -> None:
    while floor.clock[0].waiting + floor.clock[0].joined:
        floor.clock[0].alarm, floor.clock[0].kept, floor.clock[0].complete_crew = NEVER, 0, NONE
        is_promising = not floor.is_contested or bool(may_start(floor))
        if is_promising and floor.clock[0].keeps:
            keep(floor)
        if grant(floor):
            continue
        task = match(floor) if is_promising else NONE
        if task == NONE and floor.clock[0].complete_crew != NONE:
            task = seat_complete_crew(floor)
        if task != NONE:
            begin(floor, task)
        elif turn_away(floor):
            continue
        elif floor.clock[0].decided < floor.clock[0].undecided:
            balk_or_join(floor)
        else:
            break
    if not floor.clock[0].waiting:
        floor.clock[0].alarm = NEVER
    if floor.clock[0].staying and is_empty(floor):
        send_home(floor)


@outlined
def balk_or_join(floor: FloorState) -> None:
    clock = floor.clock[0]
    task = floor.undecided[clock.decided]
    clock.decided += 1
    clock.waiting -= 1
    if has_left(floor, task):
        return
    if balks(floor, task):
        floor.turned_away[floor.batch[task]] = True
        lose(floor, floor.batch[task], clock.now)
    elif not line_up(floor, task):
        delay(floor, task)


@inlined
def grant(floor: FloorState) -> bool:
    clock, is_granted = floor.clock[0], False
    for index in range(clock.first_resource, clock.first_resource + clock.resources):
        resource = floor.stations[index]
        while resource.waiting and resource.free_machines > 0:
            task = first_in_queue(floor, index)
            first = unmet(floor, task)
            units = units_of(floor, task, first)
            if spare_machines(floor, index, task) < units:
                break
            is_granted = True
            dequeue(floor, task)
            for claim in range(first, first + units):
                floor.got[claim] = clock.now
            resource.free_machines -= units
            go_on(floor, task)
            if resource.keeps:
                return True
    return is_granted


@inlined
def go_on(floor: FloorState, task: int) -> None:
    if line_up(floor, task):
        return
    if floor.work[task]:
        delay(floor, task)
    else:
        floor.start[task] = floor.clock[0].now
        finish(floor, task)


@inlined
def begin(floor: FloorState, task: int) -> None:
    step, number = floor.steps[floor.step[task]], floor.crew[0]
    for seat in range(step.first_use - step.first_seat):
        if floor.workers[floor.crew[seat]].task != NONE:
            interrupt(floor, floor.crew[seat], task)
    take(floor, number, floor.links[step.first_seat], task)
    lead, line, size = floor.workers[number], floor.station[task], 1
    for seat in range(1, step.first_use - step.first_seat):
        helper, index = floor.workers[floor.crew[seat]], floor.links[step.first_seat + seat]
        count_idle(floor, floor.crew[seat], -1)
        helper.task, helper.station, helper.lead, helper.began = task, index, number, lead.began
        floor.workers[floor.crew[seat - 1]].helper = floor.crew[seat]
        floor.stations[index].free_machines -= 1
    for link in range(step.first_use, step.first_release):
        floor.stations[floor.links[link]].free_machines -= 1
    while size < floor.stations[line].up_to and floor.stations[line].waiting:
        floor.rider[task] = first_in_queue(floor, line)
        task, size = floor.rider[task], size + 1
        dequeue(floor, task)
        pick_up(floor, number, task, lead.began)
    floor.rider[task] = NONE


@outlined
def interrupt(floor: FloorState, number: int, task: int) -> None:
    dequeue(floor, task)
    hand_over(floor, number)
    put_back(floor, task)


@outlined
def disband(floor: FloorState, lead: Any) -> None:
    step, now = floor.steps[floor.step[lead.task]], floor.clock[0].now
    if floor.clock[0].changes_over:
        note_changeover(floor, lead)
    for link in range(step.first_use, step.first_release):
        floor.stations[floor.links[link]].free_machines += 1
    number, lead.helper = lead.helper, NONE
    while number != NONE:
        helper = floor.workers[number]
        if lead.began < now:
            note_stint(floor, number)
        helper.lead, helper.freed_at = number, now
        free(floor, number)
        number, helper.helper = helper.helper, NONE


@outlined
def note_changeover(floor: FloorState, lead: Any) -> None:
    now = floor.clock[0].now
    if lead.changed_from < min(lead.began, now):
        add_stint(floor, ~lead.task, lead.lead, lead.changed_from, min(lead.began, now))
    if lead.began <= now:
        lead.last_batch = floor.batch[lead.task]


@only_with(SHARED)
def complete_shared(floor: FloorState, number: int) -> int:
    clock, worker = floor.clock[0], floor.workers[number]
    note_stint(floor, number)
    task = NONE if worker.is_wrapping else worker.task
    wrap_up = floor.wrap_up[task] if task != NONE and clock.wraps_up else 0
    if task != NONE:
        disband(floor, worker)
    worker.is_wrapping = wrap_up > 0
    if wrap_up:
        worker.began, worker.finishes = clock.now, clock.now + wrap_up
        key = min(clock.now + wrap_up, clock.end + 1) << clock.key_bits | number
        set_leaf(floor.agenda, clock.key_bits, number, key)
    else:
        worker.freed_at = clock.now
        free(floor, number)
    while task != NONE:
        finish(floor, task)
        task = floor.rider[task]
    return int(floor.agenda[1])


@only_with(SHARED)
def break_up(floor: FloorState, lead: Any) -> None:
    """Free a crew's helpers, and put its load back in its order."""
    disband(floor, lead)
    task, last = floor.rider[lead.task], NONE
    while task != NONE:
        following, floor.rider[task] = floor.rider[task], last
        task, last = following, task
    while last != NONE:
        shelve(floor, lead, last)
        last = floor.rider[last]
