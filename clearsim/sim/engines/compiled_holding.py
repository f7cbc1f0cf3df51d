"""Units that batches hold, and batches that leave: the twin of `salabim_holding`."""

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import heap_push
from clearsim.sim.engines.compiled_queues import enqueue, give_up, waiting_at
from clearsim.sim.engines.compiled_state import SHARED, UNRELEASED, FloorState
from clearsim.sim.jit import inlined, only_with, outlined

TIRE, TIRE_OF_STEP, COME_BACK, TIMERS = range(4)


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
    return not line_up(floor, task)


@inlined
def unmet(floor: FloorState, task: int) -> int:
    for claim in range(floor.first_claim[task], floor.first_claim[task + 1]):
        if floor.got[claim] == NEVER:
            return claim
    return NONE


@outlined
def line_up(floor: FloorState, task: int) -> bool:
    clock, claim = floor.clock[0], unmet(floor, task)
    line = floor.steps[floor.step[task]].line if claim == NONE else floor.claimed[claim]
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


@only_with(SHARED)
def settle(floor: FloorState, task: int) -> None:
    """Give back what a task's finish releases."""
    batch, step = floor.batch[task], floor.steps[floor.step[task]]
    for link in range(step.first_release, step.end):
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
