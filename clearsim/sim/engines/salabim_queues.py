"""Keeps the queues of waiting tasks in the salabim simulation engine, in order of service."""

import heapq
import math
from collections import Counter, deque
from functools import cached_property

from clearsim.sim.clock import MINUTE, NEVER
from clearsim.sim.drawing.network import Step
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.rules import Discipline, DisciplineFunction, WaitingTask


class Tasks:
    """A run's tasks as plain lists, which Python reads faster than arrays."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self.step_number: list[int] = workload.step.tolist()
        self.line = [NONE] * len(workload)  # the waiting line that each task joined last
        self.work: list[int] = workload.work.tolist()
        self.remaining = self.work.copy()
        self.batch: list[int] = workload.batch.tolist()
        self.level: list[int] = workload.level.tolist()  # the priority; lower goes first
        self.parent: list[int] = [*workload.parent.tolist(), NONE]
        self.first_child: list[int] = workload.first_child.tolist()
        self.joins: dict[int, list[int]] = {}
        for source, target in zip(*(column.tolist() for column in workload.joins), strict=True):
            self.joins.setdefault(source, []).append(target)
        self.awaited = Counter(workload.joins.target.tolist())
        self.queued_at = [NEVER] * len(workload)

    @cached_property
    def due(self) -> list[int]:
        return list(self._workload.exposure[0].tolist())

    @cached_property
    def risk(self) -> list[float]:
        return list(self._workload.risk().tolist())

    def step(self, task: int) -> Step:
        return self._workload.network.steps[self.step_number[task]]

    def lot(self, task: int) -> int:
        assert self._workload.lot is not None
        return int(self._workload.lot[task])  # the task's uniform random integer

    def value(self, batch: int, task: int) -> int:
        """Return a batch's value of the attribute that decides if the task needs a changeover."""
        changeover, attributes = self.step(task).changeover, self._workload.attributes
        assert changeover and attributes is not None
        return int(attributes[batch, changeover.by])

    def changeover(self, task: int) -> int:
        assert self._workload.changeover is not None
        option = self._workload.network.option(self.step_number[task])
        return int(self._workload.changeover[task, option])

    def view(self, task: int) -> WaitingTask:
        return WaitingTask(
            number=task,
            items=int(self._workload.items[task]),
            work_minutes=self.remaining[task] / MINUTE,
            queued_at=self.queued_at[task] / MINUTE,
            due_at=math.inf if self.due[task] == NEVER else self.due[task] / MINUTE,
            loss_if_late=float(self._workload.exposure[1][task]),
        )


class _ByKey:
    """Ranks tasks by a fixed key, and then in order of arrival."""

    def __init__(self, keys: list[int] | list[float]) -> None:
        self._keys = keys
        self._heap: list[tuple[float, int, int]] = []
        self._added = 0
        self._removed: set[int] = set()  # Their entries are dropped when they come first.

    def add(self, task: int) -> None:
        self._added += 1
        heapq.heappush(self._heap, (self._keys[task], self._added, task))

    def first(self, now: int) -> int:
        while self._heap[0][2] in self._removed:
            heapq.heappop(self._heap)
        return self._heap[0][2]

    def remove(self, task: int) -> None:
        self._removed.add(task)


class _LateFirst(_ByKey):
    """Ranks late tasks first, and then in order of arrival. A task is added again when late."""

    def __init__(self, due: list[int]) -> None:
        super().__init__([1] * len(due))
        self._due = due
        self._by_due_time: list[tuple[int, int, int]] = []

    def add(self, task: int) -> None:
        super().add(task)
        heapq.heappush(self._by_due_time, (self._due[task], self._added, task))

    def first(self, now: int) -> int:
        while self._by_due_time and self._by_due_time[0][0] < now:
            heapq.heappush(self._heap, (0, *heapq.heappop(self._by_due_time)[1:]))
        return super().first(now)


class _ByFunction:
    def __init__(self, choose: DisciplineFunction, tasks: Tasks) -> None:
        self._choose = choose
        self._tasks = tasks
        self._waiting: dict[int, WaitingTask] = {}

    def add(self, task: int) -> None:
        self._waiting[task] = self._tasks.view(task)

    def first(self, now: int) -> int:
        return self._choose(list(self._waiting.values()), now / MINUTE).number

    def remove(self, task: int) -> None:
        del self._waiting[task]


def _ranking(
    discipline: Discipline | DisciplineFunction, tasks: Tasks
) -> _ByKey | _ByFunction | None:
    if callable(discipline):
        return _ByFunction(discipline, tasks)
    if discipline == Discipline.EARLIEST_DEADLINE:
        return _ByKey(tasks.due)
    if discipline == Discipline.HIGHEST_RISK:
        return _ByKey([-loss for loss in tasks.risk])
    if discipline == Discipline.SHORTEST_FIRST:
        return _ByKey(tasks.work)
    return _LateFirst(tasks.due) if discipline == Discipline.LATE_FIRST else None


class Queue:
    """The tasks of one priority at one station."""

    def __init__(self, discipline: Discipline | DisciplineFunction, tasks: Tasks) -> None:
        self._line: deque[int] = deque()  # interrupted tasks, and under FIFO all the others too
        self._ranking = _ranking(discipline, tasks)
        self._gone: set[int] = set()  # the tasks that left from the middle of the line
        self.queued = 0

    def enqueue(self, task: int) -> None:
        self.queued += 1
        if self._ranking is None:
            self._line.append(task)
        else:
            self._ranking.add(task)

    def put_back(self, task: int) -> None:
        self.queued += 1
        self._line.appendleft(task)

    def first_in_queue(self, now: int) -> int:
        while self._gone and self._line[0] in self._gone:
            self._gone.remove(self._line.popleft())
        return self._line[0] if self._line or self._ranking is None else self._ranking.first(now)

    def dequeue(self, task: int) -> None:
        self.queued -= 1
        if self._line and self._line[0] == task:
            self._line.popleft()
        elif self._ranking is None:
            self._gone.add(task)
        else:
            self._ranking.remove(task)
