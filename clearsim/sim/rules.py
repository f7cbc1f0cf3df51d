"""Defines the dispatch rules: which task a station serves next, and where an idle worker goes."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple


class Discipline(IntEnum):
    FIFO = 0
    EARLIEST_DEADLINE = 1
    HIGHEST_RISK = 2
    LATE_FIRST = 3
    SHORTEST_FIRST = 4
    SAME_FIRST = 5  # prefers a task that needs no changeover


class Choice(IntEnum):
    """Which of its step's stations a task joins."""

    SHORTEST_QUEUE = 0
    LEAST_WORK = 1


class Move(IntEnum):
    """Where a free worker goes, among stations that have work."""

    UNTIL_EMPTY = 0
    MOST_WORK = 1
    EARLIEST_DEADLINE = 2
    HIGHEST_RISK = 3
    LONGEST_WAIT = 4


class WaitingTask(NamedTuple):
    """A task as a dispatch rule sees it. Times are minutes from the start of the run."""

    number: int
    items: int
    work_minutes: float
    queued_at: float
    due_at: float  # the earliest deadline still ahead of its items; infinite if there is none
    loss_if_late: float


class StationQueue(NamedTuple):
    """A station with work waiting, as a move rule sees it."""

    name: str
    tasks_waiting: int
    work_minutes: float
    next_task: WaitingTask
    is_current: bool  # whether the worker is standing there


DisciplineFunction = Callable[[Sequence[WaitingTask], float], WaitingTask]
MoveFunction = Callable[[Sequence[StationQueue], float], StationQueue]
