"""Tells the user which keys (settings) of a staffing model cannot change its results.

Each check looks at the model's other keys, and not at the value of the key that it names. A value
such as a priority equal to the others does nothing, but a parameter sweep may set it on purpose.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from clearsim.io.errors import Key
from clearsim.io.notes import no_effect
from clearsim.io.settings import Settings
from clearsim.scenarios.staffing.model.dispatch import Rule
from clearsim.scenarios.staffing.model.networks import Routing
from clearsim.scenarios.staffing.model.pools import Pool
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.steps import Step
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.rules import Discipline

# Each item has the names of some settings, separated by spaces, and why they have no effect.
_Reasons = Iterator[tuple[str, str]]


def note_unused_keys(routing: Routing) -> None:
    model, usage = routing.model, _Usage(routing)
    _note(model, (), usage.of_model())
    for kind, reached, reason, reasons in (
        ("steps", usage.positions, "no stream reaches this step", usage.of_step),
        ("stations", usage.stations, "no stream reaches a step at this station", usage.of_station),
        ("deadlines", usage.deadlines, "no stream reaches a step that names it", usage.of_deadline),
        ("pools", model.pools, "", usage.of_pool),
        ("streams", model.streams, "", usage.of_stream),
        ("resources", model.resources, "", usage.of_resource),
    ):
        for name, given in getattr(model, kind).items():
            if name in reached:
                _note(given, (kind, name), reasons(name))
            else:
                no_effect(reason, ("model", kind, name))
    for key in _unused_shifts(model):
        no_effect("it is not among the shifts of any pool", ("model", *key))
    _note(model.randomness, ("randomness",), usage.of_randomness())
    for name, pool in model.pools.items():
        for station, skill in pool.skills.items():
            _note(skill, ("pools", name, "skills", station), usage.of_skill(name, station))


def _unused_shifts(model: Model) -> Iterator[Key]:
    """Yield the shifts and patterns that no pool may work. A pattern's shifts bear its name."""
    if model.pools and all(pool.shifts for pool in model.pools.values()):
        named = {name for pool in model.pools.values() for name in pool.shifts or ()}
        yield from (("shifts", name) for name in model.shifts if name not in named)
        for pattern in model.shift_patterns:
            if not any(f"{name}_".startswith(f"{pattern}_") for name in named):
                yield "shift_patterns", pattern


def _note(given: Settings, key: Key, reasons: _Reasons) -> None:
    """Note each written key that has no effect, with the first reason that applies to it."""
    written = set(given.model_fields_set)
    for names, reason in reasons:
        for name in filter(written.__contains__, names.split()):
            written.remove(name)
            no_effect(reason, ("model", *key, name))


class _Usage:
    """Finds what the streams' batches can reach, and from that the keys that have no effect."""

    def __init__(self, routing: Routing) -> None:
        self._model, self._streams = routing.model, {it.name: it for it in routing.streams}
        self._routing, numbers = routing, range(len(routing.streams))
        self._routes: dict[str, dict[int, Step]] = {}  # the steps that each stream reaches
        for number, stream in enumerate(routing.streams):
            reached = np.flatnonzero(routing.met(number)).tolist()
            self._routes[stream.name] = {at: routing.written[at].keys for at in reached}
        # The keys of each step of the network that is reached, by its position.
        self.steps = {at: step for route in self._routes.values() for at, step in route.items()}
        self.positions: dict[str, list[int]] = {}  # those positions, by the model's step name
        for at in self.steps:
            self.positions.setdefault(routing.written[at].name, []).append(at)
        self.deadlines = {step.deadline for step in self.steps.values()}
        self.stations = _stations(self.steps.values())
        self._queues = {station for step in self.steps.values() for station in step.station}
        self._sets_time = np.any([*map(routing.timed_by_step, numbers)], axis=0)
        self._has_step_priorities = any(it.priority is not None for it in self.steps.values())

    def of_model(self) -> _Reasons:
        model = self._model
        if not model.pools:
            yield "shifts shift_patterns at_shift_end worker_choice", "the model has no pools"
        if all(it.discipline for name, it in model.stations.items() if name in self._queues):
            yield "discipline", "no station with a queue follows the model's discipline"
        yield from self._of_disciplines(model.discipline, self._queues)
        if all(pool.move_rule or not self._has_choice(pool) for pool in model.pools.values()):
            yield "move_rule", "no pool that follows it has work at several stations"
        if not any(map(self._meets_a_costed_deadline, model.streams)):
            yield "float_penalty", "no stream reaches a deadline with costed: true"
        if not any(map(self._risks_value, model.streams)):
            yield "float_penalty", "no item that has a costed deadline has an item_value"
        if not any(stream.trend for stream in model.streams.values()):
            yield "year", "no stream has a trend"

    def of_randomness(self) -> _Reasons:
        streams = self._streams.values()
        if not any(stream.item_value.varies() for stream in streams):
            yield "value", "no stream's item_value is random"
        is_replayed = all(stream.log is not None and not stream.backlog for stream in streams)
        if is_replayed and not any(step.split for step in self._model.step_keys()):
            yield "volume", "every batch comes from a log, and no step has a split"

    def of_step(self, name: str) -> _Reasons:
        cases, given = self.positions[name], self._model.steps[name]
        at_stations = [at for at in cases if self.steps[at].station]
        if not at_stations:
            yield "passes", "this step has no station"
        elif not self._sets_time[at_stations].any():
            yield "passes work_seconds", "every task here takes its time from its stream"
        if all(len(it.station) < 2 for it in (given, *given.cases.values())):
            yield "choose", "this step has no list of stations"
        if not any(self.steps[at].station or self.steps[at].taken for at in cases):
            yield "priority", "nothing is waited for at this step"
        written = [self._routing.written[at] for at in cases if self.steps[at].model_fields_set]
        if given.cases and written:
            replaced = frozenset.intersection(*(it.replaced for it in written))
            yield " ".join(replaced), "every batch here has a case that replaces it"

    def of_station(self, name: str) -> _Reasons:
        if name not in self._queues:
            keys = "items_per_hour time_factor discipline waiting_cost queue_limit load changeover"
            yield keys, "this station only lends helpers, and has no tasks of its own"
        here = {key: step for key, step in self.steps.items() if name in step.station}
        if not any(self._sets_time[key] and not step.work_seconds for key, step in here.items()):
            reason = "every task here takes its time from work_seconds or item_seconds"
            yield "items_per_hour", reason
            streams = enumerate(self._routing.streams)
            entering = (it for n, it in streams if self._routing.entered(n)[list(here)].any())
            forecasts = filter(None, (stream.forecast for stream in entering))
            if all(np.isnan(forecast.work_seconds).all() for forecast in forecasts):
                yield "time_factor", f"{reason}, which it does not multiply"
        priorities = {it.priority for it in self._streams.values()}
        if len(priorities) == 1 and not self._has_step_priorities:
            yield "preempt", "all streams have the same priority"
        if discipline := self._model.stations[name].discipline:
            yield from self._of_disciplines((discipline,), {name})

    def of_pool(self, name: str) -> _Reasons:
        pool = self._model.pools[name]
        own, *others = pool.served
        if self.stations.isdisjoint([own, *others]):
            yield "speed fatigue concurrency", "no stream reaches a station of this pool"
        if self.stations.isdisjoint(others):
            yield "walk secondary_speed", "this pool has no work at a second station"
        if not self._has_choice(pool):
            yield "move_rule", "this pool never has several stations to choose from"
        wraps_up = any(step.wrap_up_seconds for step in self.steps.values())
        if self._model.at_shift_end == "handover" and not wraps_up:
            yield "overtime_wage", "with at_shift_end: handover, nobody works past a shift's end"

    def of_skill(self, pool: str, station: str) -> _Reasons:
        if station not in self.stations:
            yield "rank after speed", "no stream reaches a step at this station"
        pools = self._model.pools
        is_shared = sum(station in it.served for it in pools.values()) > 1
        needs_more = any(step.uses or step.helpers for step in self.steps.values())
        if len(pools[pool].skills) == 1 and not is_shared and not needs_more:
            yield "rank", "this pool has no other skill, and this station no other pool"

    def of_deadline(self, name: str) -> _Reasons:
        routes = self._routes.items()
        streams = [it for it, met in routes if any(step.deadline == name for step in met.values())]
        if not any(map(self._can_leave, streams)):
            yield "early_leavers", "no batch with this deadline can leave"
        if not any(_has_value(self._streams[it]) and self._streams[it].loss_rate for it in streams):
            yield "costed", "a cost needs item_value, and float_penalty or fraud_probability"
        if all(level.per for level in self._model.deadlines[name].service_level):
            yield "per", "every service level has its own per"

    def of_stream(self, name: str) -> _Reasons:
        stream = self._streams[name]
        yield from self._of_value(name)
        if not self._can_leave(name):
            reason = "none of these batches can leave, as they have no patience_seconds"
            yield "lost_cost retry", f"{reason} and meet no queue_limit"
        if not any(step.station for step in self._routes[name].values()):
            yield "patience_seconds", "these batches never wait for a worker"
        rivals = (self._needs(other) for other in self._streams if other != name)
        if all(map(self._needs(name).isdisjoint, rivals)) and not self._has_step_priorities:
            yield "priority", "no other stream needs the same workers or resources"
        if stream.log is None and stream.forecast is None:
            yield "columns", "this stream has no log or forecast"
            if not stream.arrivals:
                yield "volume_factor trend season", "this stream has only a backlog"
        if stream.log is not None and not stream.backlog:
            yield "batch_size", "a log's batches have its column items, or else one item"
        if replace(stream, work_seconds=None).gives_all_work():
            yield "work_seconds item_seconds work_by_hour", "the table gives every batch its time"

    def of_resource(self, name: str) -> _Reasons:
        is_taken = any(name in step.taken for step in self.steps.values())
        is_used = any(name in step.uses for step in self.steps.values())
        if not is_taken:
            yield "queue_limit", "no step that a stream reaches takes this resource"
        if not (is_taken or is_used or self._model.resources[name].yearly_cost):
            yield "count min_count max_count", "no step that a stream reaches takes or uses it"

    def _of_value(self, name: str) -> _Reasons:
        stream = self._streams[name]
        if not self._meets_a_costed_deadline(name):
            reason = "this stream reaches no deadline with costed: true"
            yield "item_value fraud_probability", reason
        if not stream.loss_rate:
            yield "item_value", "there is no float_penalty, and no fraud_probability here"
        if not _has_value(stream):
            yield "fraud_probability", "these items have no item_value"
        if stream.log is not None and not stream.backlog and not np.isnan(stream.log.value).any():
            yield "item_value", "the log gives every batch its value"

    def _of_disciplines(self, rules: tuple[Rule, ...], stations: set[str]) -> _Reasons:
        changes_over = any(self._model.stations[name].changeover for name in stations)
        if not changes_over and all(it.rule == Discipline.SAME_FIRST for it in rules):
            yield "discipline", "there is no changeover, so this is the same as fifo"
        by_deadline = {Discipline.EARLIEST_DEADLINE, Discipline.HIGHEST_RISK, Discipline.LATE_FIRST}
        if self.deadlines == {None} and all(it.rule in by_deadline for it in rules):
            yield "discipline", "no task has a deadline, so this is the same as fifo"

    def _has_choice(self, pool: Pool) -> bool:
        return len(self._queues.intersection(pool.served)) > 1

    def _meets_a_costed_deadline(self, stream: str) -> bool:
        met = filter(None, (step.deadline for step in self._routes[stream].values()))
        return any(self._model.deadlines[name].costed for name in met)

    def _risks_value(self, stream: str) -> bool:
        return self._meets_a_costed_deadline(stream) and _has_value(self._streams[stream])

    def _can_leave(self, stream: str) -> bool:
        model, steps = self._model, self._routes[stream].values()
        stations = [model.stations[name] for step in steps for name in step.station]
        resources = [model.resources[name] for step in steps for name in step.taken]
        return (
            bool(model.streams[stream].patience_seconds and stations)
            or any(step.patience_seconds or step.balk for step in steps)
            or any(station.queue_limit is not None for station in stations)
            or any(resource.queue_limit is not None for resource in resources)
        )

    def _needs(self, stream: str) -> set[str]:
        """Name the pools and the resources for which this stream's batches may have to wait."""
        steps = self._routes[stream].values()
        stations = _stations(steps)
        pools = {name for name, it in self._model.pools.items() if stations.intersection(it.served)}
        return pools | {name for step in steps for name in (*step.take, *step.uses)}


def _stations(steps: Iterable[Step]) -> set[str]:
    """Name the stations that do these steps or lend helpers to them."""
    return {station for step in steps for station in (*step.station, *step.helpers)}


def _has_value(stream: Stream) -> bool:
    is_logged = stream.log is not None and bool(np.nansum(np.abs(stream.log.value)))
    return is_logged or stream.item_value.varies() or stream.item_value.expected() != 0
