"""Check what a model's batches hold and where they may leave, as far as its structure shows."""

from collections.abc import Iterator

import numpy as np

from clearsim.io.errors import InputError, Key, listed
from clearsim.io.notes import note
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.workforce import Counted
from clearsim.sim.arrays import Flags
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.streams import Stream


def counted_resources(model: Model) -> Iterator[Counted]:
    for name, given in model.resources.items():
        if name in model.stations or name in model.pools:
            kind = "station" if name in model.stations else "pool"
            cause = f"a {kind} has this name too, so their metrics could not be told apart."
            raise InputError(cause, ("resources", name))
        most = given.count or 0 if given.max_count is None else given.max_count
        least = (
            most
            if given.max_count is None
            else min(1, most)
            if given.min_count is None
            else given.min_count
        )
        yield Counted(
            name, least, most, most if given.count is None else given.count, given.yearly_cost
        )


def check_holding(model: Model, network: Network, streams: tuple[Stream, ...]) -> None:
    _check_parts(model, network, streams)
    _check_patience(network, streams)
    names, most = list(model.resources), [it.most for it in counted_resources(model)]
    holds = _may_hold(network, len(names))
    waits_for = np.zeros((len(names), len(names)), dtype=bool)
    for step, held in zip(network.steps, holds, strict=True):
        for at in (*step.take, *step.uses):
            key = (
                "steps",
                step.name,
                "take" if names[at] in model.steps[step.name].take else "uses",
            )
            if most[at] <= _is_surely_held(network, streams, step.name, at):
                has = "the batch holds the only one already" if most[at] else "there is none"
                raise InputError(f'this can never be met: of "{names[at]}", {has}.', key)
            waits_for[held, at] = True
            held[at] |= at in step.take
        for at in step.release:
            if not held[at]:
                cause = (
                    f'no batch holds "{names[at]}" here. Take it at this step or an earlier one.'
                )
                raise InputError(cause, ("steps", step.name, "release"))
    for middle in range(len(names)):
        waits_for |= waits_for[:, [middle]] & waits_for[[middle], :]
    if circle := [names[at] for at in np.flatnonzero(waits_for.diagonal())]:
        text = (
            f"Batches that hold {listed(circle)} wait for more of the same, so they may deadlock."
        )
        note(text, key=("model", "resources", circle[0]))
    needed = {at for step in network.steps for at in (*step.take, *step.uses)}
    for name in (name for at, name in enumerate(names) if at not in needed):
        if model.resources[name].yearly_cost:
            note("No step takes or uses this resource.", key=("model", "resources", name))


def _may_hold(network: Network, resources: int) -> Flags:
    """By step and resource: whether a batch may hold a unit as it gets there."""
    holds, edges = np.zeros((len(network.steps), resources), dtype=bool), network.flow() > 0
    for resource in range(resources):
        takes, gives = np.array(
            [(resource in it.take, resource in it.release) for it in network.steps]
        ).T
        while True:
            before = holds[:, resource].copy()
            holds[:, resource] = ((before & takes) | ((before | takes) & ~gives)) @ edges
            if (holds[:, resource] == before).all():
                break
    return holds


def _is_surely_held(
    network: Network, streams: tuple[Stream, ...], name: str, resource: int
) -> bool:
    """Say whether no batch gets to the step without a unit."""
    steps, free = network.steps, {stream.first_step for stream in streams}
    target = [step.name for step in steps].index(name)
    if not (target in free or network.reach[list(free), target].any()):
        return False
    free |= {to for step in steps if resource in step.release for to, _ in step.onward}
    while (
        more := {to for at in free if resource not in steps[at].take for to, _ in steps[at].onward}
        - free
    ):
        free |= more
    return target not in free


def _check_parts(model: Model, network: Network, streams: tuple[Stream, ...]) -> None:
    """A batch holds and leaves as a whole, so it has to be in one piece where it does."""
    steps = network.steps
    several = [it.first_step for it in streams if it.mean_items() > 1 or it.batch_size.varies()]
    for at, fork in enumerate(steps):
        has_items = at in several or network.reach[several, at].any()
        ways = len(fork.then) + min(sum(share > 0 for _, share in fork.split), 1 + has_items)
        parted: set[int] = set()
        following = {to for to, _ in fork.onward} if ways > 1 else set()
        while following := {to for to in following - parted if not steps[to].join}:
            parted |= following
            following = {to for index in following for to, _ in steps[index].onward}
        for key in (
            key for index in sorted(parted) for key in _whole_batch_keys(model, steps[index].name)
        ):
            raise InputError(
                f'this is for a whole batch, and after "{fork.name}" a batch may be in several '
                "parts. Put a step with join: true before it, or use batches of one item.",
                key,
            )


def _whole_batch_keys(model: Model, name: str) -> Iterator[Key]:
    step = model.steps[name]
    yield from (
        ("steps", name, it) for it in ("take", "release", "patience_seconds") if getattr(step, it)
    )
    if step.station is None and step.uses:
        yield "steps", name, "uses"
    if step.station is not None and model.stations[step.station].queue_limit is not None:
        yield "stations", step.station, "queue_limit"


def _check_patience(network: Network, streams: tuple[Stream, ...]) -> None:
    for stream in streams:
        met = [
            it
            for at, it in enumerate(network.steps)
            if at == stream.first_step or network.reach[stream.first_step, at]
        ]
        if (
            stream.patience_seconds
            and any(it.take for it in met)
            and all(it.station is None for it in met)
        ):
            cause = (
                "this is for the wait for a worker. For a resource, give the step patience_seconds."
            )
            raise InputError(cause, ("streams", stream.name, "patience_seconds"))
