"""Defines a workload, which lists every task of one simulation run with all of its random values. A
task is one step's work on a batch (items that arrive together). A tick is one microsecond."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints, stable_order
from clearsim.sim.clock import MINUTE, NEVER
from clearsim.sim.drawing.network import Network
from clearsim.sim.jit import compiled

NONE = -1
JOINED = -2  # the `parent` of a task that waits for several others
LOTS = 2**32  # A task's lot is a uniform random whole number below this.
# These columns hold no clock times and no task numbers, so they can be copied as they are.
_BY_BATCH = ("stream", "value", "retry_after", "attributes")
_BY_TASK = ("step", "station", "items", "work", "wrap_up", "patience", "lot")
_BY_OPTION = ("work_at", "changeover")


def _empty(kind: type = np.int32) -> Ints:
    return np.empty(0, dtype=kind)


class Parts(NamedTuple):
    """The parts of batches that reach a step with a deadline, batch by batch.

    `task` is the task whose finish (or start) is measured. At a step that takes no time it is the
    task before, or NONE if the items have had no task yet and so cannot be late.
    """

    first: Ints  # where each batch's parts begin, and last where they all end
    task: Ints
    step: Ints
    items: Ints


class DueItems(NamedTuple):
    """The `Parts` with their batches, their due times and their losses if late."""

    task: Ints
    batch: Ints
    step: Ints
    time: Ints
    items: Ints
    loss: Floats


class Joins(NamedTuple):
    """Each `target` task waits for the finish of all its `source` tasks. Sorted by target."""

    source: Ints
    target: Ints


@dataclass(frozen=True, eq=False)
class Workload:
    """Batches in order of arrival, and their tasks batch by batch.

    Attributes:
        arrival: When each batch arrives.
        stream: The position of each batch's stream.
        value: The value of one item of each batch.
        step: The position of each task's step.
        station: The position of each task's station, or -1 for a delay.
        items: Each task's number of items.
        work: The ticks that each task takes at full speed.
    """

    network: Network
    arrival: Ints  # int64
    stream: Ints  # int32
    value: Floats
    first_task: Ints  # where each batch's tasks begin, and last where they all end; int32
    # The task whose finish releases this one, or NONE or JOINED. A task's children lie together,
    # after it, from its `first_child` on. Both are int32.
    parent: Ints
    first_child: Ints
    step: Ints  # int16
    station: Ints  # int16
    items: Ints  # int32, or int64 where that is too small
    work: Ints  # int64
    parts: Parts
    due_times: Ints  # by deadline and batch
    loss_rates: Floats  # by stream: the share of a late item's value that is lost
    priorities: Ints  # by stream, counted from 0 without gaps
    joins: Joins = field(default_factory=lambda: Joins(_empty(), _empty()))
    gives_up: Ints | None = None  # by batch: the last instant at which its first task may start
    wrap_up: Ints | None = None  # by task, in ticks
    patience: Ints | None = None  # by task: the ticks within which it has to start, or NEVER
    # By batch: the ticks from its leaving to its next attempt, or NEVER. That attempt is the next
    # batch, which is dormant (absent) until then, and has the first attempt's `arrival`.
    retry_after: Ints | None = None
    step_priorities: Ints | None = None  # by step, like `priorities`; NONE leaves the stream's
    attributes: Ints | None = None  # by batch and attribute: the number of its value; int16
    lot: Ints | None = None  # by task: the random number for balking and for choosing a worker
    # By task, and by its step's option (see `Network.options`): the ticks of its work where those
    # differ by station, and of the changeover that it may need.
    work_at: Ints | None = None
    changeover: Ints | None = None

    def __len__(self) -> int:
        return len(self.work)

    @cached_property
    def batch(self) -> Ints:
        """The position of each task's batch."""
        return np.repeat(np.arange(len(self.arrival), dtype=np.int32), np.diff(self.first_task))

    @property
    def levels(self) -> int:
        own = self.priorities if self.step_priorities is None else self.step_priorities
        return int(max(self.priorities.max(), own.max())) + 1

    @cached_property
    def level(self) -> Ints:
        found = self.priorities[self.stream][self.batch]  # A task's level is its priority.
        if self.step_priorities is None:
            return found
        own = self.step_priorities[self.step]
        return np.where(own == NONE, found, own)

    def at_steps(self, step: Ints) -> "Workload":
        # Returns the same tasks, each at the station that it chose.
        network, work = self.network, self.work
        station = np.array([NONE if it.station is None else it.station for it in network.steps])
        if self.work_at is not None:
            option = np.array([network.option(at) for at in range(len(network.steps))])
            work = self.work_at[np.arange(len(self)), option[step]]
        return replace(self, step=step, station=station.astype(np.int16)[step], work=work)

    @cached_property
    def exits(self) -> Ints:
        # Returns the batches that may renege, in the order in which they would give up.
        if self.gives_up is None:
            return _empty(np.int64)
        impatient = np.flatnonzero(self.gives_up != NEVER)
        return impatient[stable_order(self.gives_up[impatient])]

    @cached_property
    def due_items(self) -> DueItems:
        return self.all_due_items()

    def all_due_items(self) -> DueItems:
        first, task, step, items = self.parts
        deadline = np.array([step.deadline or 0 for step in self.network.steps], dtype=np.int64)
        costed = np.array([1.0 * it.costed for it in self.network.deadlines] or [0.0])[deadline]
        batch, time = np.empty(len(task), np.int32), np.empty(len(task), np.int64)
        found = DueItems(task, batch, step, time, items, np.empty(len(task)))
        rates = self.value * self.loss_rates[self.stream] if costed.any() else self.value
        _fill_in(found, first, deadline, costed, rates, self.due_times)
        return found

    @cached_property
    def exposure(self) -> tuple[Ints, Floats]:
        # For each task, the earliest deadline still ahead of its items, and their loss if late.
        return self.passed_back(self.all_due_items())  # The parts are too large to cache.

    def passed_back(self, parts: DueItems) -> tuple[Ints, Floats]:
        due, loss = np.full(len(self), NEVER, dtype=np.int64), np.zeros(len(self))
        _pass_back(parts.task, parts.time, parts.loss, self.parent, self.joins, due, loss)
        return due, loss

    def risk(self) -> Floats:
        # Returns each task's loss if late, for each minute of its work.
        return np.asarray(self.exposure[1] * MINUTE / np.maximum(self.work, 1))

    @cached_property
    def is_dormant(self) -> Flags:
        if self.retry_after is None:
            return np.zeros(len(self.arrival), dtype=bool)
        return np.asarray(np.roll(self.retry_after != NEVER, 1))

    def of_batches(self, batches: Ints) -> tuple["Workload", Ints]:
        # Returns a workload of these batches, and each old task's new number or NONE.
        first_task, tasks = _gathered(self.first_task, batches)
        first_part, parts = _gathered(self.parts.first, batches)
        numbers = np.full(len(self), NONE, dtype=np.int32)
        numbers[tasks] = np.arange(len(tasks))
        # JOINED (-2) and NONE (-1) index the two appended entries, and so map to themselves.
        renumber = np.append(numbers, np.array([JOINED, NONE], np.int32)).take

        def chosen(names: Sequence[str], rows: Ints) -> dict[str, Any]:
            columns = {name: getattr(self, name) for name in names}
            return {name: it.take(rows, axis=0) for name, it in columns.items() if it is not None}

        source, target = map(renumber, self.joins)
        joins = np.argsort(target, kind="stable")[np.count_nonzero(target == NONE) :]
        part_task, part_step, part_items = (column[parts] for column in self.parts[1:])
        found = replace(
            self,
            **chosen(("arrival", "gives_up", *_BY_BATCH), batches),
            **chosen(_BY_TASK + _BY_OPTION, tasks),
            first_task=first_task,
            parent=renumber(self.parent[tasks]),
            first_child=(self.first_child[tasks] + numbers[tasks] - tasks).astype(np.int32),
            parts=Parts(first_part, renumber(part_task), part_step, part_items),
            due_times=self.due_times.take(batches, axis=1),
            joins=Joins(source[joins], target[joins]),
        )
        return found, numbers


def end_to_end(network: Network, parts: Sequence[tuple[Workload, int]], weeks: int) -> Workload:
    """Concatenate workloads in time. Each comes with the time at which it begins.

    `weeks` is the length of the roster, for the deadlines.
    """
    workloads, begins = zip(*parts, strict=True)
    tasks_before = np.cumsum([0, *map(len, workloads)]).tolist()
    parts_before = np.cumsum([0, *(len(it.parts.task) for it in workloads)]).tolist()

    def joined(name: str, offsets: Sequence[int] = (), end: int | None = None) -> Any:
        """Concatenate a column with each workload's offset. `end` replaces their end markers."""
        columns = [attrgetter(name)(it) for it in workloads]
        if columns[0] is None:
            return None
        for at, offset in enumerate(offsets[: len(columns)]):
            column = columns[at][: None if end is None else -1]
            if offset:
                column = np.where((column < 0) | (column == NEVER), column, column + offset)
            columns[at] = column
        return np.concatenate(columns if end is None else [*columns, np.array([end], np.int32)])

    arrival = joined("arrival", begins)
    found: Workload = replace(
        workloads[0],
        **{name: joined(name) for name in (*_BY_BATCH, *_BY_TASK, *_BY_OPTION)},
        network=network,
        arrival=arrival,
        first_task=joined("first_task", tasks_before, tasks_before[-1]),
        parent=joined("parent", tasks_before),
        first_child=joined("first_child", tasks_before),
        parts=Parts(
            joined("parts.first", parts_before, parts_before[-1]),
            joined("parts.task", tasks_before),
            joined("parts.step"),
            joined("parts.items"),
        ),
        due_times=network.due_times(arrival, weeks),
        joins=Joins(joined("joins.source", tasks_before), joined("joins.target", tasks_before)),
        gives_up=joined("gives_up", begins),
    )
    is_in_order = (arrival[1:] >= arrival[:-1]).all()  # A window may run past Sunday midnight.
    return found if is_in_order else found.of_batches(stable_order(arrival))[0]


def _gathered(first: Ints, batches: Ints) -> tuple[Ints, Ints]:
    """Select these batches' rows. Return where each batch begins among them, and the rows."""
    sizes = np.diff(first)[batches]
    begins = np.append(0, np.cumsum(sizes)).astype(np.int32)
    return begins, np.arange(begins[-1]) + np.repeat(first[batches] - begins[:-1], sizes)


def independent_tasks(network: Network, arrival: Ints, tasks_each: int) -> Workload:
    """Make a workload whose batches each have `tasks_each` tasks of no work at the first step."""
    count, batches = len(arrival) * tasks_each, len(arrival)
    first = np.zeros(count, dtype=np.int16)
    return Workload(
        network,
        arrival,
        stream=np.zeros(batches, dtype=np.int32),
        value=np.zeros(batches),
        first_task=np.arange(batches + 1, dtype=np.int32) * tasks_each,
        parent=np.full(count, NONE, dtype=np.int32),
        first_child=np.full(count, count, dtype=np.int32),
        step=first,
        station=first,
        items=np.ones(count, dtype=np.int32),
        work=np.zeros(count, dtype=np.int64),
        parts=Parts(np.zeros(batches + 1, dtype=np.int32), _empty(), _empty(np.int16), _empty()),
        due_times=np.empty((0, batches), dtype=np.int64),
        loss_rates=np.zeros(1),
        priorities=np.zeros(1, dtype=np.int16),
    )


@compiled
def _pass_back(
    tasks: Ints, times: Ints, losses: Floats, parent: Ints, joins: Joins, due: Ints, loss: Floats
) -> None:
    """Pass each part's due time and loss back to all tasks that precede it."""
    for entry in range(len(tasks)):
        if tasks[entry] != NONE:
            due[tasks[entry]] = min(due[tasks[entry]], times[entry])
            loss[tasks[entry]] += losses[entry]
    join = len(joins.target) - 1
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] >= 0:
            due[parent[task]] = min(due[parent[task]], due[task])
            loss[parent[task]] += loss[task]
        while join >= 0 and joins.target[join] == task:
            source = joins.source[join]
            due[source] = min(due[source], due[task])
            loss[source] += loss[task]
            join -= 1


@compiled
def _fill_in(
    parts: DueItems, first: Ints, deadline: Ints, costed: Floats, rates: Floats, due_times: Ints
) -> None:
    """Fill in each part's batch, due time and loss. `rates` is each batch's loss per late item."""
    for batch in range(len(rates)):
        for part in range(first[batch], first[batch + 1]):
            step = parts.step[part]
            parts.batch[part], parts.time[part] = batch, due_times[deadline[step], batch]
            parts.loss[part] = parts.items[part] * rates[batch] * costed[step]
