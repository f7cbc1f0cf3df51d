"""The lines in which tasks wait, on a floor where they share more than a station's workers.

The first lines are the stations'. Then comes one for each resource, whose units are its machines.
Last come a station's tasks that need a unit or helpers, a line for each kind of need, so that none
of them holds up a task that could start. Under `same_first`, each kind has a line for each value of
the changeover's attribute.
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

LAST_TURN = 2**62  # it is added to the turn of an idle worker who would need a changeover


class Lines(NamedTuple):
    stations: list[Station]  # by line: the settings of its station or resource
    owner: list[int]  # by line: the first line of that station or resource
    of_step: list[int]  # or NONE for a delay
    is_grouped: list[bool]  # by step: whether the batch's value is added to that line
    first_resource: int
    keeping: list[int]  # those for whose first task workers and units are kept as they come free


class _Need(NamedTuple):
    station: int
    uses: tuple[int, ...] = ()
    helpers: tuple[int, ...] = ()
    values: int = 0  # that each have a line


class Claims(NamedTuple):
    """The units that the tasks take, in the order in which they do."""

    first: Ints  # where each task's claims begin, and last where they all end
    task: Ints
    resource: Ints


def is_shared(workload: Workload, roster: Roster) -> bool:
    return workload.retry_after is not None or shares(workload.network, roster.floor, ())


def shares(network: Network, floor: Floor, streams: Sequence[Stream]) -> bool:
    """Say whether a task may need more than a worker who is free, or leave in mid-course."""
    return (
        bool(floor.resources or floor.worker_choice or any(network.options))
        or any(stream.retry for stream in streams)
        or any(it.helpers or it.wrap_up_seconds or it.patience_seconds for it in network.steps)
        or any(it.balk or it.changeover for it in network.steps)
        or any(it.queue_limit is not None or it.preempt or it.load for it in floor.stations)
        or any(it.skills or it.move is Move.LONGEST_WAIT for it in floor.pools)
    )


def lines(workload: Workload, roster: Roster) -> Lines:
    floor, steps = roster.floor, workload.network.steps
    if floor.worker_choice == "random" and workload.lot is None:
        raise ValueError("a random worker_choice needs a network with has_lots")
    counts = roster.counts or [resource.count for resource in floor.resources]
    places = [*floor.stations] + [
        Station(resource.name, machines=count, queue_limit=resource.queue_limit)
        for resource, count in zip(floor.resources, counts, strict=True)
    ]
    owner, of_step, further = [*range(len(places))], [], dict[_Need, int]()
    needs = [_need(step, floor, workload.network) for step in steps]
    for need in needs:
        if any(need[1:]) and need not in further:
            further[need] = len(owner)
            owner += [need.station] * max(need.values, 1)
        of_step.append(further.get(need, need.station))
    is_grouped, keeping = [it.values > 0 for it in needs], _keeping(further, steps, floor)
    stations = [places[at] for at in owner]
    return Lines(stations, owner, of_step, is_grouped, len(floor.stations), keeping)


def _need(step: Step, floor: Floor, network: Network) -> _Need:
    if step.station is None:
        return _Need(NONE)
    if step.changeover and floor.stations[step.station].discipline == Discipline.SAME_FIRST:
        return _Need(step.station, step.uses, step.helpers, network.values[step.changeover.by])
    return _Need(step.station, step.uses, step.helpers)


def _keeping(further: dict[_Need, int], steps: Sequence[Step], floor: Floor) -> list[int]:
    """A unit that no other line asks for needs no keeping. A load with set times cannot wait."""
    used = Counter(at for need in further for at in need.uses)
    asked = used + Counter(at for step in steps for at in step.take)
    taken_together = {at for step in steps for at in step.take if step.take.count(at) > 1}
    return [len(floor.stations) + at for at in sorted(taken_together) if used[at]] + [
        line + value
        for need, line in further.items()
        for value in range(max(need.values, 1))
        if (need.helpers or any(asked[at] > 1 for at in need.uses))
        and not (floor.stations[need.station].load or Load()).at
    ]


@inlined
def shuffled(lot: int, number: int) -> int:
    """Give a worker's place in the random order that a task's lot stands for, by hashing both."""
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
