"""A workload: every task of one replication, with nothing left to chance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import NEVER
from clearsim.sim.jit import compiled

NONE = -1


class DueItems(NamedTuple):
    """The items that meet a deadline, one entry a part.

    `task` is the task whose finish (or start) is measured. At a step with no station it is the
    task before, or NONE if the items have met no station yet and so cannot be late.
    """

    task: Ints
    batch: Ints
    step: Ints
    time: Ints
    items: Ints
    loss: Floats


class Links(NamedTuple):
    """The tree of tasks as an engine walks it."""

    first_child: Ints
    sibling: Ints
    roots: Ints
    root_time: Ints


@dataclass(frozen=True, eq=False)
class Workload:
    """Batches in order of arrival, and their tasks batch by batch, each after its parent."""

    arrival: Ints  # of each batch, int64
    stream: Ints  # of each batch
    value: Floats  # of one item of each batch
    batch: Ints  # of each task, int32
    parent: Ints  # the task whose finish releases this one, or NONE; int32
    step: Ints
    station: Ints  # int32
    items: Ints
    work: Ints  # int64
    due_items: DueItems

    def __len__(self) -> int:
        return len(self.work)

    @cached_property
    def links(self) -> Links:
        first_child = np.full(len(self), NONE, dtype=np.int32)
        sibling = np.full(len(self), NONE, dtype=np.int32)
        _link(self.parent, first_child, sibling)
        roots = np.flatnonzero(self.parent == NONE).astype(np.int32)
        return Links(first_child, sibling, roots, self.arrival[self.batch[roots]])

    @cached_property
    def first_task(self) -> Ints:
        """Where each batch's tasks begin, and last where they all end."""
        return np.searchsorted(self.batch, np.arange(len(self.arrival) + 1, dtype=np.int32))

    @cached_property
    def exposure(self) -> tuple[Ints, Floats]:
        """For each task, the earliest deadline still ahead of its items and their loss if late."""
        due, loss = np.full(len(self), NEVER, dtype=np.int64), np.zeros(len(self))
        _pass_back(
            self.due_items.task, self.due_items.time, self.due_items.loss, self.parent, due, loss
        )
        return due, loss

    def between(self, start: int, end: int) -> "Workload":
        """The batches that arrive in this span, with their times counted from its start."""
        low, high = np.searchsorted(self.arrival, [start, end]).tolist()
        first, last = self.first_task[[low, high]].tolist()
        batches, tasks = slice(low, high), slice(first, last)
        kept = (self.due_items.batch >= low) & (self.due_items.batch < high)
        task, batch, step, time, items, loss = (column[kept] for column in self.due_items)
        return Workload(
            arrival=self.arrival[batches] - start,
            stream=self.stream[batches].copy(),
            value=self.value[batches].copy(),
            batch=self.batch[tasks] - low,
            parent=np.maximum(self.parent[tasks] - first, NONE),
            step=self.step[tasks].copy(),
            station=self.station[tasks].copy(),
            items=self.items[tasks].copy(),
            work=self.work[tasks].copy(),
            due_items=DueItems(
                np.maximum(task - first, NONE), batch - low, step, time - start, items, loss
            ),
        )


@compiled
def _link(parent: Ints, first_child: Ints, sibling: Ints) -> None:
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            sibling[task] = first_child[parent[task]]
            first_child[parent[task]] = task


@compiled
def _pass_back(
    tasks: Ints, times: Ints, losses: Floats, parent: Ints, due: Ints, loss: Floats
) -> None:
    for entry in range(len(tasks)):
        if tasks[entry] != NONE:
            due[tasks[entry]] = min(due[tasks[entry]], times[entry])
            loss[tasks[entry]] += losses[entry]
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            due[parent[task]] = min(due[parent[task]], due[task])
            loss[parent[task]] += loss[task]
