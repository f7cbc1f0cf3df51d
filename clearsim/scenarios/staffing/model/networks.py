"""Translates a staffing model's steps into the network that is simulated, and checks it.

The network begins with a step for each of the model's. A *case* is a step's settings for one value
of a batch's attribute. A step with cases or several stations becomes a selector, which only routes
batches, and a plain step for each case and station is added at the end.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError, Key, listed, require
from clearsim.io.notes import no_effect
from clearsim.scenarios.staffing.model import steps
from clearsim.scenarios.staffing.model.attributes import Attributes
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.shifts import weekly
from clearsim.sim.arrays import Flags
from clearsim.sim.drawing.distributions import ZERO
from clearsim.sim.drawing.network import Changeover, Deadline, Network, Step
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.rules import Choice

_MOST_KINDS = 1000  # the most combinations of cases that one stream's batches may meet
_MOST_STEPS = 3000  # the most steps, once each case and station has its own


class Written(NamedTuple):
    """The step and case of the model that a step of the network comes from, and their settings."""

    name: str
    keys: steps.Step  # the step's settings, with those of the case applied
    case: str | None = None
    replaced: frozenset[str] = frozenset()  # the names of the settings that the case overrides

    def key(self, name: str, *rest: str) -> Key:
        """Return the place of this setting in the model, for an error or a note."""
        within = ("cases", self.case or "") if name in self.replaced else ()
        return "steps", self.name, *within, name, *rest


class Routing:
    """A model's network, the settings behind each step, and the steps each stream can reach."""

    def __init__(
        self,
        model: Model,
        attributes: Attributes,
        streams: tuple[Stream, ...],
        holidays: tuple[int, ...],
    ) -> None:
        self.model, self.attributes, self.streams = model, attributes, streams
        self._steps = [Step(name) for name in model.steps]
        self.written = [Written(name, steps.Step()) for name in model.steps]
        for at, (name, given) in enumerate(model.steps.items()):
            made = self._add_cases(name, given) if given.cases else self._case(Written(name, given))
            self._steps[at], self.written[at] = made
        self.network = Network(
            tuple(self._steps),
            tuple(_deadline(model, name, holidays) for name in model.deadlines),
            tuple(map(len, attributes.values.values())),
            has_lots=model.worker_choice == "random",
        )
        # A route is the network that a stream's batches see under one combination of cases.
        self.routes = [self._routes(stream) for stream in streams]
        self.reach = [np.any([it.reach for it in own], axis=0) for own in self.routes]
        self._check_keys()
        self._check_loops()
        self._check_rates()

    def met(self, stream: int) -> Flags:
        """Mark the steps that a stream's batches can reach."""
        first = self.streams[stream].first_step
        return np.asarray(self.reach[stream][first] | (np.arange(len(self._steps)) == first))

    def entered(self, stream: int) -> Flags:
        """Mark the steps at which a stream's batches may have their first task."""
        first = self.streams[stream].first_step
        return np.asarray(self.network.standing_for(first) > 0) & self.met(stream)

    def timed_by_step(self, stream: int) -> Flags:
        """Mark the steps at which the step, and not the stream, sets some tasks' work times."""
        if not self.streams[stream].gives_all_work():
            return self.met(stream)
        is_entry, later = self.entered(stream), self.reach[stream][self.entered(stream)].any(axis=0)
        return np.asarray(self.met(stream) & (later | ~is_entry))

    def _add(self, step: Step, written: Written) -> int:
        if len(self._steps) == _MOST_STEPS:
            cause = f"with every case and station, the steps are past the limit of {_MOST_STEPS:,}."
            raise InputError(cause, ("steps", written.name))
        self._steps.append(replace(step, origin=list(self.model.steps).index(written.name)))
        self.written.append(written)
        return len(self._steps) - 1

    def _add_cases(self, name: str, given: steps.Step) -> tuple[Step, Written]:
        """Add a step for each case, and one for values with no case. Return their selector."""
        assert given.by is not None
        by, values = self.attributes.position(given.by), self.attributes.values[given.by]
        for case in given.cases:
            key = ("steps", name, "cases", case)
            if case not in values and self.attributes.is_logged(given.by):
                no_effect(f'no row of a log has this value of "{given.by}"', ("model", *key))
            else:
                require(given.by, case, values[1:], key)
        occurs = np.any([stream.attributes[by].shares() > 0 for stream in self.streams], axis=0)
        case_of = [value if value in given.cases else None for value in values]
        step_of: dict[str | None, int] = {}
        for value in dict.fromkeys([*given.cases, *(case_of[at] for at in np.flatnonzero(occurs))]):
            replaced = frozenset(() if value is None else given.cases[value].model_fields_set)
            written = Written(name, given.in_case(value), value, replaced)
            step_of[value] = self._add(*self._case(written))
        # A value that never occurs may have no step, and is then given the first.
        cases = tuple(step_of.get(value, min(step_of.values())) for value in case_of)
        split = tuple((at, 1 / len(step_of)) for at in step_of.values())
        return Step(name, by=by, cases=cases, split=split), Written(name, steps.Step())

    def _case(self, written: Written) -> tuple[Step, Written]:
        """Return the first of the network steps that one case needs, and add the others.

        In order, they are a separate join (before `each_item` or a choice), a selector (for several
        stations), the work itself, and a step that routes the whole batch on (after `each_item`).
        """
        keys, step = written.keys, _base_step(self.model, written)
        bare = written._replace(keys=steps.Step())  # for the added steps, which have no settings
        joins_first = keys.join and (keys.each_item or len(keys.station) > 1)
        if joins_first:
            step = replace(step, join=False)
        if keys.each_item and step.onward:
            done = Step(f"{step.name} (all items)", then=step.then, split=step.split, seconds=ZERO)
            after = self._add(replace(done, variant=step.variant), bare)
            step = replace(step, then=(after,), split=())
        options = [self._at_station(step, written, station) for station in keys.station]
        first = (options[0] if options else step), written
        if len(options) > 1:
            first = self._choice(options, written), bare
        if joins_first:
            return Step(f"{step.name} (join)", join=True, then=(self._add(*first),)), bare
        return first

    def _at_station(self, step: Step, written: Written, name: str) -> Step:
        at = require("station", name, self.model.stations, written.key("station"))
        step, station = replace(step, station=at), self.model.stations[name]
        if changeover := station.changeover:
            by = self.attributes.position(changeover.by)
            step = replace(step, changeover=Changeover(by, changeover.seconds))
        if station.items_per_hour is None:
            return step
        rate = station.items_per_hour / written.keys.passes
        return replace(step, items_per_hour=rate, time_factor=station.time_factor)

    def _choice(self, options: list[Step], written: Written) -> Step:
        """Add a step for each station, and return their selector, with shares by their rates."""
        choose, split = Choice[written.keys.choose.upper()], list[tuple[int, float]]()
        has_rates = not options[0].seconds and all(it.items_per_hour < math.inf for it in options)
        rates = [it.items_per_hour if has_rates else 1 for it in options]
        for step, name, rate in zip(options, written.keys.station, rates, strict=True):
            variant = f"{step.variant} at {name}" if split else step.variant
            keys = written.keys.model_copy(update={"station": (name,)})
            option = replace(step, choose=choose, variant=variant)
            split.append((self._add(option, written._replace(keys=keys)), rate / sum(rates)))
        return Step(written.name, choose=choose, split=tuple(split))

    def _routes(self, stream: Stream) -> list[Network]:
        shares = [attribute.shares() for attribute in stream.attributes]
        if (kinds := math.prod(map(len, self.network.kinds(shares)))) > _MOST_KINDS:
            cause = f"they make {kinds:,} combinations of cases, past the limit of {_MOST_KINDS:,}."
            raise InputError(cause, ("streams", stream.name, "attributes"))
        return [network for _, network in self.network.routes(shares)]

    def _check_keys(self) -> None:
        """Refuse conflicting settings. A step's own are exempt if cases always replace them."""
        is_met = np.any([self.met(at) for at in range(len(self.streams))], axis=0)
        for written, is_reached in zip(self.written, is_met, strict=True):
            if is_reached or written.case is not None or not self.model.steps[written.name].cases:
                for name, cause in written.keys.conflicts():
                    if written.case is not None and name not in written.replaced:
                        cause = f'in the case "{written.case}", {cause}'
                    raise InputError(cause, written.key(name))

    def _check_loops(self) -> None:
        for at, (step, written) in enumerate(zip(self._steps, self.written, strict=True)):
            if step.join and self.network.reach[at, at]:
                cause = "a join cannot lie inside a loop, since it would wait for itself."
                raise InputError(cause, written.key("join"))
        for network in (network for routes in self.routes for network in routes):
            if loop := list(dict.fromkeys(self.written[at].name for at in network.endless_loop())):
                raise InputError(
                    f"the loop through {listed(loop)} is endless: it never loses items. Give it a "
                    "split that lets a share out.",
                    ("steps", loop[-1]),
                )

    def _check_rates(self) -> None:
        """Require `items_per_hour` at each station where some task has no time of its own."""
        for number, stream in enumerate(self.streams):
            for at in np.flatnonzero(self.timed_by_step(number)):
                step, tasks = self._steps[at], "its tasks"
                if step.station is None or step.seconds or step.items_per_hour < math.inf:
                    continue
                if self.entered(number)[at] and not stream.gives_all_work():
                    tasks = f'some batches of "{stream.name}"'
                raise InputError(
                    f'at the step "{step.name}", {tasks} have no time of their own. Give this '
                    "station items_per_hour, or the step work_seconds.",
                    ("stations", list(self.model.stations)[step.station]),
                )


def _base_step(model: Model, written: Written) -> Step:
    """Translate the settings of a step that do not depend on its station."""
    given, key = written.keys, written.key

    def positions(kind: str, name: str) -> tuple[int, ...]:
        """Look up the names under a key. A resource is listed once for each of its units."""
        names = getattr(given, name)
        names = Counter(names).elements() if kind == "resource" else names
        return tuple(require(kind, it, getattr(model, f"{kind}s"), key(name)) for it in names)

    take, release, uses = (positions("resource", it) for it in ("take", "release", "uses"))
    if not given.station:  # With no task, `uses` is a take and a release at the same step.
        take = tuple(sorted(take + uses, key=(take + uses).index))
        release, uses = release + uses, ()
    total = sum(given.split.values())
    return Step(
        written.name,
        deadline=None
        if given.deadline is None
        else require("deadline", given.deadline, model.deadlines, key("deadline")),
        then=positions("step", "then"),
        split=tuple(
            (require("step", to, model.steps, key("split", to)), share / total)
            for to, share in given.split.items()
        ),
        seconds=given.work_seconds or given.delay_seconds,
        join=given.join,
        take=take,
        release=release,
        uses=uses,
        helpers=positions("station", "helpers"),
        wrap_up_seconds=given.wrap_up_seconds,
        patience_seconds=given.patience_seconds,
        priority=given.priority,
        balk=given.balk,
        each_item=given.each_item,
        exit=given.exit,
        variant="" if written.case is None else f" for {written.case}",
    )


def _deadline(model: Model, name: str, holidays: tuple[int, ...]) -> Deadline:
    given = model.deadlines[name]
    return Deadline(
        given.within,
        given.by or 0,
        given.measured_at == "start",
        given.costed,
        tuple(weekly(given.hours)),
        holidays,
        given.early_leavers == "ignored",
        given.cutoff,
    )
