"""Gives the simulation engines a queue (line) for each set of workers and resources a task needs.

The stations' lines come first, and then one for each resource, whose units count as its machines.
Last come the lines of tasks that need units or helpers, one for each kind of need, so that such a
task never holds up one that could start. Under the discipline `same_first`, which avoids
changeovers, each kind has a line for each value of the attribute that causes them.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.network import Network, Step
from clearsim.sim.drawing.roster import Floor, Load, Roster, Station
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.drawing.workload import LOTS, NONE, Workload
from clearsim.sim.jit import inlined
from clearsim.sim.rules import Discipline, Move

LAST_TURN = 2**62  # This puts an idle worker who would need a changeover last in the order.


class LineLayout(NamedTuple):
    stations: list[Station]  # by line: the settings of its station or resource
    owner: list[int]  # by line: the first line of that station or resource
    of_step: list[int]  # each step's line, or NONE for a delay
    is_grouped: list[bool]  # by step: whether the batch's attribute value is added to its line
    first_resource: int
    reserving: list[int]  # the lines whose first task reserves workers and units


class _Need(NamedTuple):
    station: int
    uses: tuple[int, ...] = ()
    helpers: tuple[int, ...] = ()
    values: int = 0  # the number of attribute values, if each has a line


class Claims(NamedTuple):
    """The units that tasks take, one entry for each, in the order in which they are taken."""

    first: Ints  # where each task's claims begin, and last where they all end
    task: Ints
    resource: Ints


def takes_general_path(workload: Workload, roster: Roster) -> bool:
    has_retries = workload.retry_after is not None
    return has_retries or needs_general_path(workload.network, roster.floor, ())


def needs_general_path(network: Network, floor: Floor, streams: Sequence[Stream]) -> bool:
    """Say whether the engine needs its slower code: tasks need more than a worker, or may leave."""
    return (
        bool(floor.resources or floor.worker_choice or any(network.options))
        or any(stream.retry for stream in streams)
        or any(it.helpers or it.wrap_up_seconds or it.patience_seconds for it in network.steps)
        or any(it.balk or it.changeover for it in network.steps)
        or any(it.queue_limit is not None or it.preempt or it.load for it in floor.stations)
        or any(it.skills or it.move is Move.LONGEST_WAIT for it in floor.pools)
    )


def lay_out_lines(workload: Workload, roster: Roster) -> LineLayout:
    floor, steps = roster.floor, workload.network.steps
    if floor.worker_choice == "random" and workload.lot is None:
        raise ValueError("a random worker_choice needs a network with has_lots")
    counts = roster.counts or [resource.count for resource in floor.resources]
    places = [*floor.stations] + [
        Station(resource.name, machines=count, queue_limit=resource.queue_limit)
        for resource, count in zip(floor.resources, counts, strict=True)
    ]
    owner, of_step, extra_lines = [*range(len(places))], [], dict[_Need, int]()
    needs = [_need(step, floor, workload.network) for step in steps]
    for need in needs:
        if (need.uses or need.helpers or need.values) and need not in extra_lines:
            extra_lines[need] = len(owner)
            owner += [need.station] * max(need.values, 1)
        of_step.append(extra_lines.get(need, need.station))
    is_grouped, reserving = [it.values > 0 for it in needs], _reserving(extra_lines, steps, floor)
    stations = [places[at] for at in owner]
    return LineLayout(stations, owner, of_step, is_grouped, len(floor.stations), reserving)


def _need(step: Step, floor: Floor, network: Network) -> _Need:
    if step.station is None:
        return _Need(NONE)
    if step.changeover and floor.stations[step.station].discipline == Discipline.SAME_FIRST:
        return _Need(step.station, step.uses, step.helpers, network.values[step.changeover.by])
    return _Need(step.station, step.uses, step.helpers)


def _reserving(extra_lines: dict[_Need, int], steps: Sequence[Step], floor: Floor) -> list[int]:
    """List the lines that need reservations.

    A unit that no other line asks for needs none. Loads with fixed start times cannot wait for one.
    """
    used = Counter(at for need in extra_lines for at in need.uses)
    asked = used + Counter(at for step in steps for at in step.take)
    taken_together = {at for step in steps for at in step.take if step.take.count(at) > 1}
    resource_lines = [len(floor.stations) + at for at in sorted(taken_together) if used[at]]
    return resource_lines + [
        line + value
        for need, line in extra_lines.items()
        for value in range(max(need.values, 1))
        if (need.helpers or any(asked[at] > 1 for at in need.uses))
        and not (floor.stations[need.station].load or Load()).at
    ]


@inlined
def shuffled(lot: int, number: int) -> int:
    """Return a worker's place in a random order, by hashing it with a task's random `lot`."""
    word = (lot + number * 0x9E3779B1) % LOTS
    for _ in range(3):
        word = (word ^ (word >> 16)) * 0x45D9F3B % LOTS
    return word


def claims(workload: Workload) -> Claims:
    steps = workload.network.steps
    sizes = np.array([len(step.take) for step in steps])
    taken = np.array([at for step in steps for at in step.take], dtype=np.int64)
    first = np.append(0, np.cumsum(sizes[workload.step]))
    task = np.repeat(np.arange(len(workload)), np.diff(first))
    place = (np.cumsum(sizes) - sizes)[workload.step[task]] + np.arange(len(task)) - first[task]
    return Claims(first, task, taken[place])
