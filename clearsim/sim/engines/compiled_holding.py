"""Units that batches hold, and batches that leave: the twin of `salabim_holding`."""

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import heap_push
from clearsim.sim.engines.compiled_queues import backlog_at, enqueue, give_up, value_of, waiting_at
from clearsim.sim.engines.compiled_state import SHARED, UNRELEASED, FloorState
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Choice

TIRE, TIRE_OF_STEP, COME_BACK, TIMERS = range(4)
_LEAST_WORK = int(Choice.LEAST_WORK)
_CLOSED = NEVER // 2  # it is added to the burden of a station that is closed


@outlined
def set_timer(floor: FloorState, time: int, act: int, who: int) -> None:
    clock = floor.clock[0]
    if time <= clock.end:
        clock.queued += 1
        entry = TIMERS * who + act
        heap_push(floor.heaps, clock.timers_at, clock.timed, float(time), clock.queued, entry)
        clock.timed += 1


@only_with(SHARED)
def admit(floor: FloorState, batch: int) -> bool:
    """Say whether the batch is here, and no attempt that lies dormant."""
    if floor.arrived[batch] == NEVER:
        return False
    later = floor.arrived[batch] - floor.arrival[batch]
    if later and floor.clock[0].has_dues:
        for task in range(floor.first_task[batch], floor.first_task[batch + 1]):
            floor.due[task] += later * (floor.due[task] != NEVER)
    if floor.clock[0].is_impatient and floor.gives_up[batch] != NEVER:
        set_timer(floor, floor.gives_up[batch] + later + 1, TIRE, batch)
    return True


@only_with(SHARED)
def reach(floor: FloorState, task: int) -> bool:
    """Bring a batch to a step. Say whether a delay begins."""
    clock = floor.clock[0]
    if floor.left[floor.batch[task]] != NEVER:
        return False
    if clock.has_patience:
        set_timer(floor, clock.now + floor.patience[task] + 1, TIRE_OF_STEP, task)
    step = floor.steps[floor.step[task]]
    if step.first_balk == step.end:
        return not line_up(floor, task)
    floor.undecided[clock.undecided] = task
    clock.undecided += 1
    clock.waiting += 1
    return False


@inlined
def unmet(floor: FloorState, task: int) -> int:
    for claim in range(floor.first_claim[task], floor.first_claim[task + 1]):
        if floor.got[claim] == NEVER:
            return claim
    return NONE


@inlined
def units_of(floor: FloorState, task: int, first: int) -> int:
    """Count a task's claims on the resource of its first unmet one. They lie together."""
    end = first + 1
    while end < floor.first_claim[task + 1] and floor.claimed[end] == floor.claimed[first]:
        end += 1
    return end - first


@outlined
def line_up(floor: FloorState, task: int) -> bool:
    clock, claim = floor.clock[0], unmet(floor, task)
    if claim == NONE:
        if clock.options > 1:
            choose_station(floor, task)
        step = floor.steps[floor.step[task]]
        line = step.line + (value_of(floor, floor.batch[task], task) if step.is_grouped else 0)
    else:
        line = floor.claimed[claim]
    floor.station[task], floor.behind[task] = line, UNRELEASED
    if line == NONE:
        return False
    clock.queued += 1
    floor.queued_at[task], floor.order[task] = clock.now, clock.queued
    enqueue(floor, task)
    if floor.stations[line].queue_limit < UNLIMITED:
        floor.joined[clock.joined] = task
        clock.joined += 1
    return True


@outlined
def choose_station(floor: FloorState, task: int) -> None:
    clock, step, least = floor.clock[0], floor.steps[floor.step[task]], NEVER
    for link in range(step.first_option, step.first_balk):
        found = burden(floor, floor.links[link])
        if found < least:
            floor.step[task], least = floor.links[link], found
    if clock.has_work_at:
        option = floor.steps[floor.step[task]].option
        floor.work[task] = floor.work_at[task * clock.options + option]


@inlined
def burden(floor: FloorState, option: int) -> int:
    clock, step = floor.clock[0], floor.steps[option]
    index, is_staffed = floor.links[step.first_seat], False
    tasks, work = waiting_at(floor, index), backlog_at(floor, index)
    machines = floor.stations[index].free_machines
    for number in range(clock.workers):
        worker = floor.workers[number]
        rank = floor.skill_at[worker.team * clock.first_resource + index].rank
        is_staffed |= worker.on_duty != 0 and rank != NONE
        if worker.task != NONE and worker.station == index:
            lead, task = floor.workers[worker.lead], worker.task
            machines += 1
            work += int((lead.finishes - clock.now) * lead.pace)
            while task != NONE:
                tasks += 1
                task = floor.rider[task] if worker.lead == number and not lead.is_wrapping else NONE
    amount = work if step.choice == _LEAST_WORK else tasks
    return amount if is_staffed and machines > 0 else amount + _CLOSED


@inlined
def balks(floor: FloorState, task: int) -> bool:
    choose_station(floor, task)
    step, claim, waiting = floor.steps[floor.step[task]], floor.first_claim[task], 0
    while claim < floor.first_claim[task + 1]:
        waiting += floor.stations[floor.claimed[claim]].waiting
        claim += units_of(floor, task, claim)
    if step.line != NONE:
        waiting += waiting_at(floor, floor.links[step.first_seat])
    return bool(floor.lot[task] < floor.links[min(step.first_balk + waiting, step.end - 1)])


@only_with(SHARED)
def settle(floor: FloorState, task: int) -> None:
    """Give back what a task's finish releases."""
    batch, step = floor.batch[task], floor.steps[floor.step[task]]
    for link in range(step.first_release, step.first_option):
        give_back(floor, batch, floor.links[link])
    floor.unfinished[batch] -= 1
    if not floor.unfinished[batch]:
        give_back(floor, batch, NONE)


@outlined
def give_back(floor: FloorState, batch: int, line: int) -> None:
    first, end = floor.first_task[batch], floor.first_task[batch + 1]
    for claim in range(floor.first_claim[first], floor.first_claim[end]):
        is_held = floor.got[claim] != NEVER and floor.returned[claim] == NEVER
        if is_held and line in (NONE, floor.claimed[claim]):
            floor.returned[claim] = floor.clock[0].now
            floor.stations[floor.claimed[claim]].free_machines += 1
            if line != NONE:
                return


@inlined
def is_unbegun(floor: FloorState, task: int) -> bool:
    is_here = floor.left[floor.batch[task]] == NEVER
    return bool(floor.taken_by[task] == NONE and floor.start[task] == NEVER and is_here)


@outlined
def tire(floor: FloorState, act: int, who: int) -> None:
    if act == TIRE_OF_STEP:
        if is_unbegun(floor, who):
            lose(floor, floor.batch[who], floor.clock[0].now - 1)
    elif floor.gives_up[who] != NEVER and floor.left[who] == NEVER:
        lose(floor, who, floor.clock[0].now - 1)


@inlined
def turn_away(floor: FloorState) -> bool:
    clock = floor.clock[0]
    while clock.joined:
        clock.joined -= 1
        task = floor.joined[clock.joined]
        if is_unbegun(floor, task):
            line = floor.stations[floor.station[task]]
            if waiting_at(floor, line.owner) > line.queue_limit:
                floor.turned_away[floor.batch[task]] = True
                lose(floor, floor.batch[task], clock.now)
                return True
    return False


@outlined
def lose(floor: FloorState, batch: int, time: int) -> None:
    floor.left[batch] = time
    give_up(floor, batch)
    give_back(floor, batch, NONE)
    if floor.clock[0].retries:
        set_timer(floor, floor.clock[0].now + floor.retry_after[batch], COME_BACK, batch + 1)
