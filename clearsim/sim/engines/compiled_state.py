"""Defines the compiled engine's state, as flat arrays that `compiled_setup.py` allocates.

A *line* is a queue of tasks that need the same workers and resources. A *team* is a set of workers
with the same stations, and a *crew* is the workers who do one task together. The *general path* is
the slower code for tasks that need more than an idle worker, or whose batch may leave midway.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints, Records, record
from clearsim.sim.pointers import Switch, Table

EngineState = Table  # how compiled functions see the `EngineArrays`
EXTRAS, GENERAL, CONTESTED = "has_extras", "is_general", "is_contested"
NO_KEY = np.iinfo(np.int64).max  # the entry in `finish_tree` of a worker who has no event
UNRELEASED = -2  # the value of `behind` for a task that has not joined a queue yet
GONE = -2  # the value of `taken_by` for a task whose batch has left

# Fields that the salabim engine also has are explained in `salabim_state.py`.
SCALARS = record(
    "now end wake_up sequence idled waiting staying complete_crew first_resource "
    # The arrays' sizes. A key of `finish_tree` is a time, then a worker in the last `key_bits`.
    "levels line_count resource_count team_count worker_count task_count batch_count key_bits "
    "change_count exit_count attribute_count option_count interval_capacity "
    # The entries that are in use, and the positions of two of the heaps.
    "initialized changed_count interval_count joined_count reservation_count undecided_count "
    "decided delayed timer_count delays_at timers_at "
    # The features that the model has.
    "handover is_impatient has_joins has_dues preempts uses_units has_patience wraps_up retries "
    "reserves changes_over has_work_at is_random has_turns"
)
# There is a record for each priority level and line. The first level's also describes the line.
LINE = record(
    "discipline free_machines waiting waiting_in_all backlog_in_all is_changed "
    # The queue: a linked list, a heap for a discipline's ranking, and a heap of due times.
    "head tail queued ranked_at ranked watched_at watched "
    # `sibling` is the owner's next line. A load's times are a range of `timetable`.
    "owner sibling queue_limit preempt up_to load_wait first_time end_time reserves is_wanted"
)
TEAM = record("idle first_worker first_skill skills move rotates on_duty unseated")
# `helper` links the workers of a crew, and `same_person` forms a ring of those who are one person.
WORKER = record(
    "task station team on_duty resumes began finishes freed_at "
    "is_steady is_staying period since walk lead helper is_wrapping idled "
    "owes_break same_person last_batch changed_from",
    "pace speed fatigue",
)
SKILL = record("rank after", "speed")
# A step's seats, used and released resources, options and balking chances are ranges of `links`.
STEP = record(
    "line first_seat first_use first_release first_option first_balk end "
    "is_grouped choice option changeover_by"
)
# The first five fields are those of `salabim_matching.Reservation`. The others are scratch space.
RESERVATION = record("task station team has_turn is_lent is_short seated reached_from")
HEAP_ENTRY = record("order task", "key")
NO_INT16, NO_INT32, NO_INT64 = np.empty(0, np.int16), np.empty(0, np.int32), np.empty(0, np.int64)


class EngineArrays(NamedTuple):
    """Everything that a run reads and writes. An array that a model does not need is empty.

    The engine is compiled once for each combination of the three switches.
    """

    has_extras: Switch  # anything but first come, first served by dedicated workers at one pace
    is_general: Switch  # whether the model needs the general path
    is_contested: Switch  # whether a task may reserve or preempt workers
    scalars: Records  # one record, whose fields the engine reads like those of this tuple
    lines: Records
    teams: Records  # each station's dedicated workers, then each cross-trained pool
    workers: Records
    skills: Ints  # the stations of the cross-trained teams
    skill_at: Records  # by team and station; the rank is NONE if the team lacks the skill
    idle: NDArray[np.uint64]  # one bit for each worker
    finish_tree: Ints  # the future event list: a tournament tree of the workers' finishing times
    changed: Ints  # the stations at which something has changed since the last dispatch
    heaps: Records  # those of the ranked queues, then of the delays, and last of the timers
    change_time: Ints  # These three are the roster's changes.
    change_kind: Ints
    change_who: Ints
    duty_worker: Ints  # These six are by duty period.
    duty_since: Ints
    duty_end: Ints
    break_after: Ints
    went_home: Ints
    came: Ints
    arrival: Ints  # These three are by batch.
    first_task: Ints
    gives_up: Ints  # NEVER once a worker has taken one of the batch's tasks
    exits: Ints  # the impatient batches, in order of their `exit_time`
    exit_time: Ints
    batch: Ints  # From here to `taken_by`, arrays are by task.
    line: Ints  # the line that it joined last
    level: Ints  # its priority
    parent: Ints
    first_child: Ints
    first_join: Ints  # where its entries in `join_target` begin
    awaited: Ints  # the number of tasks that a join still waits for
    work: Ints
    behind: Ints  # the next task in its queue
    due: Ints
    risk: Floats
    start: Ints
    finish: Ints  # while an interrupted task waits, the bitwise complement of its remaining work
    taken_by: Ints
    join_target: Ints
    intervals: Ints  # the work intervals, with four numbers each
    # The rest is for the general path.
    steps: Records = np.empty(0, STEP)
    links: Ints = NO_INT64
    timetable: Ints = NO_INT64
    step: Ints = NO_INT16
    patience: Ints = NO_INT64
    wrap_up: Ints = NO_INT64
    queued_at: Ints = NO_INT64
    order: Ints = NO_INT64
    next_in_load: Ints = NO_INT32
    first_claim: Ints = NO_INT64
    claimed: Ints = NO_INT64  # the line of each claim's resource
    got: Ints = NO_INT64
    returned: Ints = NO_INT64
    retry_after: Ints = NO_INT64
    arrived: Ints = NO_INT64
    left: Ints = NO_INT64
    turned_away: Ints = NO_INT16
    unfinished: Ints = NO_INT32
    joined: Ints = NO_INT32
    crew: Ints = NO_INT64  # the workers that `find_crew` found last
    reservations: Records = np.empty(0, RESERVATION)
    undecided: Ints = NO_INT32
    lot: Ints = NO_INT64
    attributes: Ints = NO_INT16
    work_at: Ints = NO_INT64
    changeover: Ints = NO_INT64
