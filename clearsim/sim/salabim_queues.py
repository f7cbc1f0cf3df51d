"""The salabim engine's queues, one class a discipline."""

import heapq
import math
from collections import deque
from functools import cached_property
from typing import Protocol

from clearsim.sim.clock import MINUTE, NEVER
from clearsim.sim.rules import Discipline, DisciplineFunction, WaitingTask, risk
from clearsim.sim.workload import Workload


class Tasks:
    """A workload as plain lists, which Python reads faster than arrays."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self.station: list[int] = workload.station.tolist()
        self.remaining: list[int] = workload.work.tolist()
        self.first_child: list[int] = workload.links.first_child.tolist()
        self.sibling: list[int] = workload.links.sibling.tolist()
        self.queued_at = [NEVER] * len(workload)

    @cached_property
    def due(self) -> list[int]:
        return list(self._workload.exposure[0].tolist())

    @cached_property
    def risk(self) -> list[float]:
        return list(risk(self._workload).tolist())

    def view(self, task: int) -> WaitingTask:
        return WaitingTask(
            number=task,
            items=int(self._workload.items[task]),
            work_minutes=self.remaining[task] / MINUTE,
            queued_at=self.queued_at[task] / MINUTE,
            due_at=math.inf if self.due[task] == NEVER else self.due[task] / MINUTE,
            loss_if_late=float(self._workload.exposure[1][task]),
        )


class Ranking(Protocol):
    """The tasks that nobody has taken yet, where they are not served in order of arrival."""

    def add(self, task: int) -> None: ...

    def first(self, now: int) -> int: ...

    def remove(self, task: int) -> None:
        """Take out the task that `first` has just returned."""


class _ByKey:
    def __init__(self, keys: list[int] | list[float]) -> None:
        self._keys = keys
        self._heap: list[tuple[float, int, int]] = []
        self._added = 0

    def add(self, task: int) -> None:
        self._added += 1
        heapq.heappush(self._heap, (self._keys[task], self._added, task))

    def first(self, now: int) -> int:
        return self._heap[0][2]

    def remove(self, task: int) -> None:
        heapq.heappop(self._heap)


class _LateFirst:
    def __init__(self, due: list[int]) -> None:
        self._due = due
        self._line: deque[int] = deque()
        self._watched: list[tuple[int, int, int]] = []
        self._late: list[tuple[int, int]] = []
        self._waiting: set[int] = set()
        self._added = 0

    def add(self, task: int) -> None:
        self._added += 1
        self._waiting.add(task)
        self._line.append(task)
        heapq.heappush(self._watched, (self._due[task], self._added, task))

    def first(self, now: int) -> int:
        while self._watched and self._watched[0][0] < now:
            _, order, task = heapq.heappop(self._watched)
            if task in self._waiting:
                heapq.heappush(self._late, (order, task))
        while self._line[0] not in self._waiting:
            self._line.popleft()
        return self._late[0][1] if self._late else self._line[0]

    def remove(self, task: int) -> None:
        self._waiting.remove(task)
        if self._late:
            heapq.heappop(self._late)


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


def ranking(discipline: Discipline | DisciplineFunction, tasks: Tasks) -> Ranking | None:
    if callable(discipline):
        return _ByFunction(discipline, tasks)
    if discipline == Discipline.EARLIEST_DEADLINE:
        return _ByKey(tasks.due)
    if discipline == Discipline.HIGHEST_RISK:
        return _ByKey([-loss for loss in tasks.risk])
    return _LateFirst(tasks.due) if discipline == Discipline.LATE_FIRST else None
