"""The lines in which tasks wait, on a floor where they share more than a station's workers.

The first lines are the stations'. Then comes one for each resource, whose units are its machines.
Last come a station's tasks that need a unit or helpers, a line for each kind of need, so that none
of them holds up a task that could start.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.roster import Floor, Load, Roster, Station
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.rules import Move


class Lines(NamedTuple):
    stations: list[Station]  # by line: the settings of its station or resource
    owner: list[int]  # by line: the first line of that station or resource
    of_step: list[int]  # or NONE for a delay
    first_resource: int
    keeping: list[int]  # those for whose first task workers and units are kept as they come free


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
        bool(floor.resources)
        or any(stream.retry for stream in streams)
        or any(it.helpers or it.wrap_up_seconds or it.patience_seconds for it in network.steps)
        or any(it.queue_limit is not None or it.preempt or it.load for it in floor.stations)
        or any(it.skills or it.move is Move.LONGEST_WAIT for it in floor.pools)
    )


def lines(workload: Workload, roster: Roster) -> Lines:
    floor, steps = roster.floor, workload.network.steps
    counts = roster.counts or [resource.count for resource in floor.resources]
    places = [*floor.stations] + [
        Station(resource.name, machines=count, queue_limit=resource.queue_limit)
        for resource, count in zip(floor.resources, counts, strict=True)
    ]
    needs = [(NONE if it.station is None else it.station, it.uses, it.helpers) for it in steps]
    further = list(dict.fromkeys(need for need in needs if need[0] != NONE and any(need[1:])))
    owner = [*range(len(places)), *(need[0] for need in further)]
    of_step = [len(places) + further.index(need) if need in further else need[0] for need in needs]
    asked = Counter(at for _, uses, _ in further for at in uses)
    asked.update(at for step in steps for at in step.take)
    # A unit that no other line asks for needs no keeping. A load with set times cannot wait.
    keeping = [
        line
        for line, (station, uses, helpers) in enumerate(further, len(places))
        if (helpers or any(asked[at] > 1 for at in uses))
        and not (places[station].load or Load()).at
    ]
    return Lines([places[at] for at in owner], owner, of_step, len(floor.stations), keeping)


def claims(workload: Workload) -> Claims:
    steps = workload.network.steps
    sizes = np.array([len(step.take) for step in steps])
    taken = np.array([at for step in steps for at in step.take], dtype=np.int64)
    first = np.append(0, np.cumsum(sizes[workload.step]))
    task = np.repeat(np.arange(len(workload)), np.diff(first))
    place = (np.cumsum(sizes) - sizes)[workload.step[task]] + np.arange(len(task)) - first[task]
    return Claims(first, task, taken[place])
