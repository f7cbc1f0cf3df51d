"""Lets workers do tasks and keep shifts in the compiled engine, as `salabim_workers.py` does.

A crew is the workers on one task: a lead and helpers. A load is tasks that are done together.
`number` is a worker, `index` a station, and `period` one worker's unbroken time on duty.
"""

from typing import Any

from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import flip_bit, set_leaf
from clearsim.sim.engines.compiled_matching import changes_over
from clearsim.sim.engines.compiled_queues import dequeue, first_in_queue, mark_changed, put_back
from clearsim.sim.engines.compiled_state import EXTRAS, GENERAL, NO_KEY, EngineState
from clearsim.sim.engines.compiled_steps import finish
from clearsim.sim.jit import inlined, only_with, outlined


@inlined
def begin(state: EngineState, task: int) -> None:
    """Start a task with the workers in `state.crew`, preempting any who are busy."""
    step, number = state.steps[state.step[task]], state.crew[0]
    for seat in range(step.first_use - step.first_seat):
        if state.workers[state.crew[seat]].task != NONE:
            interrupt(state, state.crew[seat], task)
    take(state, number, state.links[step.first_seat], task)
    lead, line, size = state.workers[number], state.line[task], 1
    for seat in range(1, step.first_use - step.first_seat):
        helper, index = state.workers[state.crew[seat]], state.links[step.first_seat + seat]
        count_idle(state, state.crew[seat], -1)
        helper.task, helper.station, helper.lead, helper.began = task, index, number, lead.began
        state.workers[state.crew[seat - 1]].helper = state.crew[seat]
        state.lines[index].free_machines -= 1
    for link in range(step.first_use, step.first_release):
        state.lines[state.links[link]].free_machines -= 1
    while size < state.lines[line].up_to and state.lines[line].waiting:
        state.next_in_load[task] = first_in_queue(state, line)
        task, size = state.next_in_load[task], size + 1
        dequeue(state, task)
        pick_up(state, number, task, lead.began)
    state.next_in_load[task] = NONE


@outlined
def interrupt(state: EngineState, number: int, task: int) -> None:
    """Preempt a worker's task for this one, which stays ahead of those that are put back."""
    dequeue(state, task)
    hand_over(state, number)
    put_back(state, task)


@inlined
def take(state: EngineState, number: int, index: int, task: int) -> None:
    """Let a worker start a task, after any walk to its station and any changeover."""
    worker = state.workers[number]
    count_idle(state, number, -1)
    began, duration = state.now, dequeue(state, task)
    state.lines[index].free_machines -= 1
    if state.has_extras and not worker.is_steady:
        began += 0 if index == worker.station else worker.walk
        if state.is_general and state.changes_over:
            worker.changed_from = began
            began += changeover(state, number, task)
        worker.pace = pace(state, worker, index, began)
        duration = int(duration / worker.pace)
    worker.task, worker.station = task, index
    worker.began, worker.finishes = began, began + duration
    worker.resumes = state.start[task] < began  # The task was interrupted earlier.
    pick_up(state, number, task, began)
    set_event(state, number, began + duration)


@inlined
def pick_up(state: EngineState, number: int, task: int, began: int) -> None:
    if state.is_impatient:
        state.gives_up[state.batch[task]] = NEVER
    state.taken_by[task] = number
    state.start[task] = min(state.start[task], began)


@only_with(EXTRAS, inline=True)
def pace(state: EngineState, worker: Any, index: int, began: int) -> float:
    pace: float = worker.speed
    # On the fast path, the stations' dedicated teams come first and have no rows in `skill_at`.
    team = worker.team if state.is_general else worker.team - state.line_count
    if team >= 0:
        pace *= state.skill_at[team * state.first_resource + index].speed
    if worker.fatigue:
        pace *= max(1 - worker.fatigue * ((began - worker.since) / HOUR), SLOWEST)
    return pace


@only_with(GENERAL)
def changeover(state: EngineState, number: int, task: int) -> int:
    if not changes_over(state, number, task):
        return 0
    option = state.steps[state.step[task]].option
    return int(state.changeover[task * state.option_count + option])


@inlined
def set_event(state: EngineState, number: int, time: int) -> None:
    key = min(time, state.end + 1) << state.key_bits | number  # Keys sort by time, then worker.
    set_leaf(state.finish_tree, state.key_bits, number, key)


@inlined
def complete(state: EngineState, number: int) -> int:
    """Finish a lone worker's task, and return the next key of the event list `finish_tree`."""
    worker = state.workers[number]
    task, worker.freed_at = worker.task, state.now
    if worker.resumes:
        note_interval(state, number)
    soonest = free(state, number)
    finish(state, task)
    return soonest


@only_with(GENERAL)
def complete_general(state: EngineState, number: int) -> int:
    """End a crew's task or its lead's wrap-up, and return the next key of `finish_tree`."""
    worker = state.workers[number]
    note_interval(state, number)
    task = NONE if worker.is_wrapping else worker.task
    wrap_up = state.wrap_up[task] if task != NONE and state.wraps_up else 0
    if task != NONE:
        release_crew(state, worker)
    worker.is_wrapping = wrap_up > 0
    if wrap_up:
        worker.began, worker.finishes = state.now, state.now + wrap_up
        set_event(state, number, worker.finishes)
    else:
        worker.freed_at = state.now
        free(state, number)
    while task != NONE:
        finish(state, task)
        task = state.next_in_load[task]
    return int(state.finish_tree[1])


@outlined
def release_crew(state: EngineState, lead: Any) -> None:
    """Free a task's helpers and the units of resources that it uses."""
    step = state.steps[state.step[lead.task]]
    if state.changes_over:
        note_changeover(state, lead)
    for link in range(step.first_use, step.first_release):
        state.lines[state.links[link]].free_machines += 1
    number, lead.helper = lead.helper, NONE
    while number != NONE:
        helper = state.workers[number]
        if lead.began < state.now:
            note_interval(state, number)
        helper.lead, helper.freed_at = number, state.now
        free(state, number)
        number, helper.helper = helper.helper, NONE


@outlined
def note_changeover(state: EngineState, lead: Any) -> None:
    ended = min(lead.began, state.now)
    if lead.changed_from < ended:
        add_interval(state, ~lead.task, lead.lead, lead.changed_from, ended)
    if lead.began <= state.now:
        lead.last_batch = state.batch[lead.task]


@outlined
def note_interval(state: EngineState, number: int) -> None:
    worker = state.workers[number]
    task = ~worker.task if worker.is_wrapping or worker.lead != number else worker.task
    add_interval(state, task, number, worker.began, state.now)  # `~task` marks supporting work.


@inlined
def add_interval(state: EngineState, task: int, number: int, began: int, ended: int) -> None:
    """Record a work interval. If there is no space, it is only counted, and the run is repeated."""
    at = 4 * state.interval_count
    state.interval_count += 1
    if not state.is_general or state.interval_count <= state.interval_capacity:
        state.intervals[at], state.intervals[at + 1] = task, number
        state.intervals[at + 2], state.intervals[at + 3] = began, ended


@outlined
def hand_over(state: EngineState, number: int) -> None:
    """Put a worker's task back in its queue. The whole crew stops, but a wrap-up goes on."""
    number = state.workers[number].lead
    worker = state.workers[number]
    if worker.is_wrapping:
        return
    requeue_load(state, worker)
    if worker.began < state.now:
        note_interval(state, number)
    requeue(state, worker, worker.task)
    free(state, number)


@only_with(GENERAL)
def requeue_load(state: EngineState, lead: Any) -> None:
    """Free a crew's helpers, and put the other tasks of its load back in their order."""
    release_crew(state, lead)
    task, last = state.next_in_load[lead.task], NONE
    while task != NONE:  # Reverse the linked list, as each task goes to the front of its queue.
        following, state.next_in_load[task] = state.next_in_load[task], last
        task, last = following, task
    while last != NONE:
        requeue(state, lead, last)
        last = state.next_in_load[last]


@inlined
def requeue(state: EngineState, worker: Any, task: int) -> None:
    if worker.began < state.now:
        state.finish[task] = ~int((worker.finishes - state.now) * worker.pace)  # the work left
    elif state.start[task] == worker.began:  # The worker was walking or changing over.
        state.start[task] = NEVER
    put_back(state, task)


@inlined
def free(state: EngineState, number: int) -> int:
    worker = state.workers[number]
    worker.task = NONE
    soonest = set_leaf(state.finish_tree, state.key_bits, number, NO_KEY)
    state.lines[worker.station].free_machines += 1
    mark_changed(state, worker.station)
    if worker.on_duty:
        count_idle(state, number, 1)
        return soonest
    go_off_duty(state, number)
    return int(state.finish_tree[1])


@inlined
def count_idle(state: EngineState, number: int, change: int) -> None:
    flip_bit(state.idle, number)
    team = state.teams[state.workers[number].team]
    team.idle += change
    if state.is_general and change > 0:
        state.idled += 1
        state.workers[number].idled = state.idled * team.rotates


@outlined
def go_off_duty(state: EngineState, number: int) -> None:
    """Let a worker go after working past a period's end, and start any delayed break."""
    worker = state.workers[number]
    state.went_home[worker.period] = state.now
    if not worker.owes_break:
        return
    other = worker.same_person
    while other != number:  # A person with several tasks at once has a worker for each.
        if state.workers[other].task != NONE:
            return
        other = state.workers[other].same_person
    while True:
        begin_late_break(state, other)
        other = state.workers[other].same_person
        if other == number:
            return


@outlined
def begin_late_break(state: EngineState, number: int) -> None:
    """Take all breaks that fall due before the worker is back, one after the other."""
    worker = state.workers[number]
    ends = state.now
    while state.break_after[worker.period] and state.duty_end[worker.period] <= ends:
        ends += state.break_after[worker.period]
        state.went_home[worker.period] = state.came[worker.period + 1] = state.now
        worker.period += 1
    state.came[worker.period] = min(ends, state.duty_end[worker.period])
    if ends < state.duty_end[worker.period]:
        set_event(state, number, ends)


@outlined
def end_late_break(state: EngineState, number: int) -> int:
    go_on_duty(state, number, state.workers[number].period)
    return set_leaf(state.finish_tree, state.key_bits, number, NO_KEY)


@outlined
def apply_change(state: EngineState, kind: int, who: int) -> None:
    if kind in (LEAVE, STAY):
        end_period(state, kind, who)
    elif kind == COME:
        come(state, who)
    elif kind == BREAK_DOWN:
        break_down(state, who)
    else:  # The station is repaired.
        state.lines[who].free_machines += UNLIMITED
        mark_changed(state, who)


@inlined
def end_period(state: EngineState, kind: int, period: int) -> None:
    """End a duty period. A worker who is busy when a break is due takes it afterwards."""
    number, is_break = state.duty_worker[period], state.break_after[period] > 0
    worker = state.workers[number]
    if not worker.on_duty:
        if is_break:
            return
        begin_late_break(state, number)  # The end of the shift cuts it short.
        go_on_duty(state, number, period)
    if kind == STAY:
        worker.is_staying = state.staying = True
    else:
        leave(state, number)
    if is_break and worker.task != NONE:
        while not worker.owes_break:
            worker.owes_break = True
            worker = state.workers[worker.same_person]


@outlined
def leave(state: EngineState, number: int) -> None:
    worker = state.workers[number]
    worker.on_duty = worker.is_staying = False
    state.teams[worker.team].on_duty -= 1
    state.went_home[worker.period] = state.now
    if worker.task == NONE:
        count_idle(state, number, -1)
    elif state.handover:
        hand_over(state, number)


@only_with(EXTRAS)
def send_home(state: EngineState) -> None:
    state.staying = False
    for number in range(state.worker_count):
        if state.workers[number].is_staying:
            leave(state, number)


@inlined
def come(state: EngineState, period: int) -> None:
    if state.staying:
        send_home(state)
    number = state.duty_worker[period]
    if not (state.workers[number].owes_break or state.workers[number].on_duty):
        go_on_duty(state, number, period)


@inlined
def go_on_duty(state: EngineState, number: int, period: int) -> None:
    worker = state.workers[number]
    if worker.task == NONE:
        count_idle(state, number, 1)
        mark_changed(state, worker.station)
    else:
        state.went_home[worker.period] = state.now
    worker.owes_break = False
    state.teams[worker.team].on_duty += 1
    worker.on_duty, worker.period, worker.since = True, period, state.duty_since[period]


@inlined
def break_down(state: EngineState, index: int) -> None:
    for number in range(state.worker_count - 1, -1, -1):
        if state.workers[number].task != NONE and state.workers[number].station == index:
            hand_over(state, number)
    state.lines[index].free_machines -= UNLIMITED
