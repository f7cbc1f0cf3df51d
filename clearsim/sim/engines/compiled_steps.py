"""Moves batches of items through their steps in the compiled engine, as `salabim_steps.py` does.

A line is a queue for a station or resource, a claim is a request for one unit of a resource, and a
delay is a task with no worker. `GENERAL` code serves models whose tasks need more than a worker,
and `EXTRAS` code those with anything beyond plain FIFO service, such as delays or priorities.

A step's fields mark adjacent ranges of `state.links`: its workers' stations (from `first_seat`),
the resources that it uses (`first_use`) and releases (`first_release`), its alternative steps at
other stations (`first_option`), and its balking thresholds by queue length (`first_balk` to `end`).
"""

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.compiled_containers import heap_pop, heap_push
from clearsim.sim.engines.compiled_queues import enqueue, mark_changed, remove_from_queues, value_of
from clearsim.sim.engines.compiled_state import EXTRAS, GENERAL, UNRELEASED, EngineState
from clearsim.sim.jit import inlined, only_with, outlined
from clearsim.sim.rules import Choice

RENEGE, RENEGE_AT_STEP, COME_BACK, TIMERS = range(4)  # the kinds of timer, and their number
_LEAST_WORK = int(Choice.LEAST_WORK)
_CLOSED = NEVER // 2  # This is added to the congestion of a closed station.
_GROUP_SIZE = 128  # Tasks are initialized in groups, so that few arrivals have to do it.


@inlined
def arrive(state: EngineState, batch: int) -> None:
    """Release the tasks of an arriving batch that wait for no other task."""
    first, end = state.first_task[batch], state.first_task[batch + 1]
    if end > state.initialized:
        initialize_tasks(state, min(end + _GROUP_SIZE, state.task_count))
    if state.is_general and not admit(state, batch):
        return
    for task in range(first, end):
        if state.parent[task] == NONE:
            release(state, task)
        elif not state.has_joins:  # Without joins, the tasks with no parent all come first.
            break


@outlined
def initialize_tasks(state: EngineState, end: int) -> None:
    """Mark the tasks before `end` as not started. Doing so late also loads them into the cache."""
    for task in range(state.initialized, end):
        state.start[task] = state.finish[task] = NEVER
        state.taken_by[task] = NONE
    state.initialized = end


@inlined
def release(state: EngineState, task: int) -> None:
    if state.is_general:
        reach(state, task)
    elif state.has_extras and state.line[task] == NONE:
        delay(state, task)
    else:
        enqueue(state, task)
        mark_changed(state, state.line[task])


@only_with(EXTRAS)
def delay(state: EngineState, task: int) -> None:
    state.start[task] = state.now
    state.sequence += 1
    ends = float(min(state.now + state.work[task], state.end + 1))
    heap_push(state.heaps, state.delays_at, state.delayed, ends, state.sequence, task)
    state.delayed += 1


@only_with(EXTRAS, inline=True)
def end_delays(state: EngineState) -> None:
    while state.delayed and state.heaps[state.delays_at].key == state.now:
        end_delay(state)


@outlined
def end_delay(state: EngineState) -> None:
    task = state.heaps[state.delays_at].task
    heap_pop(state.heaps, state.delays_at, state.delayed)
    state.delayed -= 1
    if not has_left(state, task):
        finish(state, task)


@inlined
def has_left(state: EngineState, task: int) -> bool:
    if state.is_general:
        return bool(state.left[state.batch[task]] != NEVER)
    return bool(state.is_impatient and state.gives_up[state.batch[task]] < state.now)


@inlined
def finish(state: EngineState, task: int) -> None:
    release_units(state, task)
    state.finish[task] = state.now
    child = state.first_child[task]
    while child < state.task_count and state.parent[child] == task:
        release(state, child)
        child += 1
    if state.has_extras and state.has_joins:
        join(state, task)


@only_with(EXTRAS)
def join(state: EngineState, task: int) -> None:
    for link in range(state.first_join[task], state.first_join[task + 1]):
        target = state.join_target[link]
        state.awaited[target] -= 1
        if not state.awaited[target]:
            release(state, target)


@only_with(EXTRAS)
def renege_due(state: EngineState, leaver: int) -> int:
    """Remove the batches whose patience has run out, and return the next position in `exits`."""
    while leaver < state.exit_count:
        if state.gives_up[state.exits[leaver]] != NEVER:
            if state.exit_time[leaver] > state.now:
                break
            remove_from_queues(state, state.exits[leaver])
        leaver += 1
    return leaver


@only_with(GENERAL, inline=True)
def fire_timers(state: EngineState) -> None:
    while state.timer_count and state.heaps[state.timers_at].key == state.now:
        who, kind = divmod(state.heaps[state.timers_at].task, TIMERS)
        heap_pop(state.heaps, state.timers_at, state.timer_count)
        state.timer_count -= 1
        if kind == COME_BACK:
            state.arrived[who] = state.now
            arrive(state, who)
        else:
            renege(state, kind, who)


@outlined
def balk_or_join(state: EngineState) -> None:
    task = state.undecided[state.decided]
    state.decided += 1
    state.waiting -= 1
    if has_left(state, task):
        return
    if balks(state, task):
        state.turned_away[state.batch[task]] = True
        lose_batch(state, state.batch[task], state.now)
    elif not join_line(state, task):
        delay(state, task)


@outlined
def set_timer(state: EngineState, time: int, kind: int, who: int) -> None:
    if time <= state.end:
        state.sequence += 1
        key, entry = float(time), TIMERS * who + kind  # `who` is a batch or a task.
        heap_push(state.heaps, state.timers_at, state.timer_count, key, state.sequence, entry)
        state.timer_count += 1


@only_with(GENERAL)
def admit(state: EngineState, batch: int) -> bool:
    """Start a batch's patience timer. Return False for a retry that is not made, or not yet."""
    if state.arrived[batch] == NEVER:
        return False
    lag = state.arrived[batch] - state.arrival[batch]
    if lag and state.has_dues:
        for task in range(state.first_task[batch], state.first_task[batch + 1]):
            state.due[task] += lag * (state.due[task] != NEVER)  # A retry is due that much later.
    if state.is_impatient and state.gives_up[batch] != NEVER:
        # A task may still start at the last tick of its patience, so timers fire one tick later.
        set_timer(state, state.gives_up[batch] + lag + 1, RENEGE, batch)
    return True


@only_with(GENERAL)
def reach(state: EngineState, task: int) -> None:
    """Bring a batch to a step, where it queues, starts a delay or has to decide whether to balk."""
    if has_left(state, task):
        return
    if state.has_patience:
        set_timer(state, state.now + state.patience[task] + 1, RENEGE_AT_STEP, task)
    step = state.steps[state.step[task]]
    if step.first_balk < step.end:
        state.undecided[state.undecided_count] = task
        state.undecided_count += 1
        state.waiting += 1
    elif not join_line(state, task):
        delay(state, task)


@inlined
def first_unmet_claim(state: EngineState, task: int) -> int:
    for claim in range(state.first_claim[task], state.first_claim[task + 1]):
        if state.got[claim] == NEVER:
            return claim
    return NONE


@inlined
def units_of(state: EngineState, task: int, first: int) -> int:
    """Count a task's claims on the resource of its first unmet claim. They are adjacent."""
    end = first + 1
    while end < state.first_claim[task + 1] and state.claimed[end] == state.claimed[first]:
        end += 1
    return end - first


@outlined
def join_line(state: EngineState, task: int) -> bool:
    """Queue for the next resource, or else for the station. Return False for a delay."""
    claim = first_unmet_claim(state, task)
    if claim == NONE:
        if state.option_count > 1:
            choose_station(state, task)
        step = state.steps[state.step[task]]
        line = step.line + (value_of(state, state.batch[task], task) if step.is_grouped else 0)
    else:
        line = state.claimed[claim]
    state.line[task], state.behind[task] = line, UNRELEASED
    if line == NONE:
        return False
    state.sequence += 1
    state.queued_at[task], state.order[task] = state.now, state.sequence
    enqueue(state, task)
    if state.lines[line].queue_limit < UNLIMITED:
        state.joined[state.joined_count] = task
        state.joined_count += 1
    return True


@outlined
def choose_station(state: EngineState, task: int) -> None:
    step, least = state.steps[state.step[task]], NEVER
    for link in range(step.first_option, step.first_balk):
        amount = congestion(state, state.links[link])
        if amount < least:
            state.step[task], least = state.links[link], amount
    if state.has_work_at:
        option = state.steps[state.step[task]].option
        state.work[task] = state.work_at[task * state.option_count + option]


@inlined
def congestion(state: EngineState, option: int) -> int:
    """Return the tasks or the work at a step's station, both waiting and in progress."""
    step = state.steps[option]
    index, is_staffed = state.links[step.first_seat], False
    tasks, work = state.lines[index].waiting_in_all, state.lines[index].backlog_in_all
    machines = state.lines[index].free_machines
    for number in range(state.worker_count):
        worker = state.workers[number]
        rank = state.skill_at[worker.team * state.first_resource + index].rank
        is_staffed |= worker.on_duty != 0 and rank != NONE
        if worker.task != NONE and worker.station == index:
            lead, task = state.workers[worker.lead], worker.task
            has_load = worker.lead == number and not lead.is_wrapping
            machines += 1
            work += int((lead.finishes - state.now) * lead.pace)
            while task != NONE:
                tasks += 1
                task = state.next_in_load[task] if has_load else NONE
    amount: int = work if step.choice == _LEAST_WORK else tasks
    return amount if is_staffed and machines > 0 else amount + _CLOSED


@inlined
def balks(state: EngineState, task: int) -> bool:
    choose_station(state, task)
    step, claim, waiting = state.steps[state.step[task]], state.first_claim[task], 0
    while claim < state.first_claim[task + 1]:
        waiting += state.lines[state.claimed[claim]].waiting
        claim += units_of(state, task, claim)
    if step.line != NONE:
        waiting += state.lines[state.links[step.first_seat]].waiting_in_all
    threshold = state.links[min(step.first_balk + waiting, step.end - 1)]
    return bool(state.lot[task] < threshold)  # `lot` is the task's uniform random integer.


@only_with(GENERAL)
def release_units(state: EngineState, task: int) -> None:
    batch, step = state.batch[task], state.steps[state.step[task]]
    for link in range(step.first_release, step.first_option):
        give_back(state, batch, state.links[link])
    state.unfinished[batch] -= 1
    if not state.unfinished[batch]:
        give_back(state, batch, NONE)


@outlined
def give_back(state: EngineState, batch: int, line: int) -> None:
    """Return one unit of the resource with this line, or with NONE all that the batch holds."""
    first, end = state.first_task[batch], state.first_task[batch + 1]
    for claim in range(state.first_claim[first], state.first_claim[end]):
        is_held = state.got[claim] != NEVER and state.returned[claim] == NEVER
        if is_held and line in (NONE, state.claimed[claim]):
            state.returned[claim] = state.now
            state.lines[state.claimed[claim]].free_machines += 1
            if line != NONE:
                return


@inlined
def is_unstarted(state: EngineState, task: int) -> bool:
    is_here = not has_left(state, task)
    return bool(state.taken_by[task] == NONE and state.start[task] == NEVER and is_here)


@outlined
def renege(state: EngineState, kind: int, who: int) -> None:
    """Remove a batch if it still waits. Its patience ended one tick before this timer fired."""
    if kind == RENEGE_AT_STEP:
        if is_unstarted(state, who):
            lose_batch(state, state.batch[who], state.now - 1)
    elif state.gives_up[who] != NEVER and state.left[who] == NEVER:
        lose_batch(state, who, state.now - 1)


@inlined
def turn_away(state: EngineState) -> bool:
    """Turn away the latest arrival that still waits in a full queue, if there is one."""
    while state.joined_count:
        state.joined_count -= 1
        task = state.joined[state.joined_count]
        if is_unstarted(state, task):
            line = state.lines[state.line[task]]
            if state.lines[line.owner].waiting_in_all > line.queue_limit:
                state.turned_away[state.batch[task]] = True
                lose_batch(state, state.batch[task], state.now)
                return True
    return False


@outlined
def lose_batch(state: EngineState, batch: int, time: int) -> None:
    """Remove a batch that reneges, balks or is turned away, and schedule its retry."""
    state.left[batch] = time
    remove_from_queues(state, batch)
    give_back(state, batch, NONE)
    if state.retries:  # A retry is drawn in advance, and stored as the next batch.
        set_timer(state, state.now + state.retry_after[batch], COME_BACK, batch + 1)


@inlined
def continue_step(state: EngineState, task: int) -> None:
    """Move on a task that was just granted a resource: to its next queue, or else its delay."""
    if join_line(state, task):
        return
    if state.work[task]:
        delay(state, task)
    else:
        state.start[task] = state.now
        finish(state, task)
