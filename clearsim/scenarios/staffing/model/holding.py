"""Checks that a staffing model's batches can take and release resources, such as beds, and leave.
A batch is items that arrive together. A `Written` is a step as the user's file states it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from clearsim.io.errors import InputError, Key, listed
from clearsim.io.notes import note
from clearsim.scenarios.staffing.model.networks import Routing, Written
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.streams import Stream


def check_holding(routing: Routing) -> None:
    model, steps = routing.model, routing.network.steps
    for index, (name, given) in enumerate(model.resources.items()):
        if name in model.stations or name in model.pools:
            kind = "station" if name in model.stations else "pool"
            cause = f"a {kind} has this name too, so their metrics could not be told apart."
            raise InputError(cause, ("resources", name))
        if given.yearly_cost and not any(index in (*step.take, *step.uses) for step in steps):
            note("No step takes or uses this resource.", key=("model", "resources", name))
    for index, stream in enumerate(routing.streams):
        _check_patience(routing, index)
        for network in routing.routes[index]:
            _check_parts(routing, network, stream)
            _check_exits(routing, network)
    _check_units(routing)


def _check_units(routing: Routing) -> None:
    """Refuse a `take` or a `release` that can never be met, and warn of a possible deadlock."""
    network, names = routing.network, list(routing.model.resources)
    max_counts = [given.counted(name).most for name, given in routing.model.resources.items()]
    waits_for = np.zeros((len(names), len(names)), dtype=bool)  # [held, awaited] resource
    holds = _may_hold(network, len(names))
    for index, (step, written) in enumerate(zip(network.steps, routing.written, strict=True)):
        held = holds[index]
        for resource, units in Counter([*step.take, *step.uses]).items():
            key = written.key("take" if names[resource] in written.keys.take else "uses")
            holds_one = _is_surely_held(network, routing.streams, index, resource)
            needed, available = units + holds_one, max_counts[resource]
            if not available:
                text = f'There is none of "{names[resource]}", so no batch gets past this step.'
                note(text, key=("model", *key))
            elif available < needed:
                why = f"the batch needs {needed} at once, and there are {available}"
                why = "the batch holds the only one already" if available == units == 1 else why
                raise InputError(f'this can never be met: of "{names[resource]}", {why}.', key)
            waits_for[held > 0, resource] = True
            held[resource] += step.take.count(resource)
        for resource, units in Counter(step.release).items():
            if held[resource] < units:
                amount = f"{units} of " if held[resource] else ""
                cause = f'no batch holds {amount}"{names[resource]}" here.'
                advice = "Take it at this step or an earlier one."
                raise InputError(f"{cause} {advice}", written.key("release"))
    for middle in range(len(names)):  # Warshall's algorithm gives the transitive closure.
        waits_for |= waits_for[:, [middle]] & waits_for[[middle], :]
    if cycle := [names[resource] for resource in np.flatnonzero(waits_for.diagonal())]:
        text = f"Batches that hold {listed(cycle)} wait for more of the same"
        note(f"{text}, so they may deadlock.", key=("model", "resources", cycle[0]))


def _may_hold(network: Network, resources: int) -> Ints:
    """Return the most units that a batch may hold as it reaches a step, by step and resource."""
    steps, edges = network.steps, network.flow() > 0
    holds = np.zeros((len(steps), resources), dtype=np.int64)
    for index in range(resources):
        takes, frees = np.array([(it.take.count(index), it.release.count(index)) for it in steps]).T
        while True:  # Find a fixed point. The cap ends it even if a loop keeps taking units.
            after = np.clip(holds[:, index] + takes - frees, 0, frees.sum() + 1)
            if ((updated := (after[:, None] * edges).max(axis=0)) == holds[:, index]).all():
                break
            holds[:, index] = updated
    return holds


def _is_surely_held(
    network: Network, streams: tuple[Stream, ...], target: int, resource: int
) -> bool:
    """Say whether every batch that reaches the step `target` holds a unit of the resource."""
    steps, without = network.steps, {stream.first_step for stream in streams}
    if not (target in without or network.reach[list(without), target].any()):
        return False
    # `without` collects the steps that a batch can reach while it holds no unit.
    without |= {to for step in steps if resource in step.release for to, _ in step.onward}
    reached = set(without)
    while reached:
        passed = (steps[at] for at in reached if resource not in steps[at].take)
        reached = {to for step in passed for to, _ in step.onward} - without
        without |= reached
    return target not in without


def _check_parts(routing: Routing, network: Network, stream: Stream) -> None:
    """Refuse settings that need a whole batch at steps where a fork may have divided it."""
    steps, has_items = network.steps, stream.mean_items() > 1 or stream.batch_size.varies()
    for at in (stream.first_step, *np.flatnonzero(network.reach[stream.first_step])):
        fork, written = steps[at], routing.written[at]
        for key in _leaving_keys(routing.model, written) if fork.each_item else ():
            cause = f'this is for a whole batch, and "{written.name}" makes a task for each item.'
            raise InputError(cause, key)
        # Each `then` is a path. A split adds two only if a batch has several items to divide.
        branches = sum(share > 0 for _, share in fork.split)
        paths = len(fork.then) + min(branches, 2 if has_items else 1)
        parted: set[int] = set()  # the steps between this fork and a join
        following = {to for to, _ in fork.onward} if paths > 1 and not fork.is_selector else set()
        while following := {to for to in following - parted if not steps[to].join}:
            parted |= following
            following = {to for index in following for to, _ in steps[index].onward}
        for index in sorted(parted):
            for key in _whole_batch_keys(routing.model, routing.written[index]):
                raise InputError(
                    f'this is for a whole batch, and after "{written.name}" a batch may be in '
                    "several parts. Put a step with join: true before it, or use batches of one "
                    "item.",
                    key,
                )


def _check_exits(routing: Routing, network: Network) -> None:
    for at in (at for at, step in enumerate(network.steps) if step.exit):
        for written in (routing.written[it] for it in np.flatnonzero(network.reach[at])):
            second_exit = [written.key("exit")] if written.keys.exit else []
            for key in (*second_exit, *_leaving_keys(routing.model, written)):
                cause = f'a batch may get here after its exit at "{routing.written[at].name}"'
                raise InputError(f"{cause}, and cannot leave twice.", key)


def _whole_batch_keys(model: Model, written: Written) -> Iterator[Key]:
    """Yield a step's keys that act on a whole batch. With `each_item`, holding is per item."""
    holding = ("take", "release") if written.keys.station else ("take", "release", "uses")
    if not written.keys.each_item:
        yield from (written.key(it) for it in holding if getattr(written.keys, it))
    yield from _leaving_keys(model, written)


def _leaving_keys(model: Model, written: Written) -> Iterator[Key]:
    """Yield the keys by which a batch may leave at this step."""
    keys = written.keys
    yield from (written.key(it) for it in ("patience_seconds", "balk") if getattr(keys, it))
    for kind, names in (("stations", keys.station), ("resources", keys.taken)):
        limited = (name for name in names if getattr(model, kind)[name].queue_limit is not None)
        yield from ((kind, name, "queue_limit") for name in limited)


def _check_patience(routing: Routing, stream: int) -> None:
    reached = [routing.network.steps[at] for at in np.flatnonzero(routing.met(stream))]
    only_resources = any(it.take for it in reached) and all(it.station is None for it in reached)
    if routing.streams[stream].patience_seconds and only_resources:
        cause = "this is for the wait for a worker. For a resource, give the step patience_seconds."
        raise InputError(cause, ("streams", routing.streams[stream].name, "patience_seconds"))
