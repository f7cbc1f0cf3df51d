"""Validates a document (an experiment file's raw keys), and builds the `Experiment` or `Sweep` to
run. A sweep has one experiment, called a point, for each combination of values."""

import inspect
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from clearsim._app.experiment import sweeps
from clearsim._app.experiment.adapter import Adapter
from clearsim._app.experiment.document import Document
from clearsim._app.experiment.effects import Validated, require_an_effect
from clearsim._app.experiment.experiment import Experiment, Point, Sweep
from clearsim._app.experiment.keys import Keys, Optimize, Replications
from clearsim._app.experiment.snapshot import Snapshot, defaulted
from clearsim._app.experiment.varied import Varied
from clearsim.io.errors import InputError, Key, require, under
from clearsim.io.notes import collecting, no_effect, repeat
from clearsim.io.settings import parse
from clearsim.optimizers.problem import MINUS, Budget, Goal
from clearsim.scenarios import contract
from clearsim.scenarios.plugins import Reference, blamed_on, reference
from clearsim.scenarios.values import Request
from clearsim.sim.clock import SECOND

if TYPE_CHECKING:
    from clearsim.optimizers.samplers import SamplerChoice

# pydantic builds a validator at its first use, which is not safe on two threads at once.
_REOPENING = threading.Lock()


def validate(
    document: Document, on_progress: Callable[[int], None] = lambda points: None
) -> Experiment | Sweep:
    """Validate a document. `on_progress` gets the number of a sweep's points validated so far."""
    with _deferring_notes():
        if document.data.get("sweep"):
            return _sweep(document, on_progress)
        experiment = prepare(document)
        validated = Validated(document.data, experiment.notes, {})
        require_an_effect(experiment.places.overridden(), [validated])
        return experiment


@contextmanager
def _deferring_notes() -> Iterator[None]:
    """Hold back warnings until the block ends. After an error, drop those about unused keys."""
    try:
        with collecting() as given:
            yield
    except InputError:
        given = [note for note in given if not note.unused]
        raise
    finally:
        repeat(given)


def reopen(snapshot: Snapshot, digest: str) -> Experiment:
    """Rebuild an experiment in another process. Its hash is passed, since it may differ there."""
    with _REOPENING:
        return prepare(Document(snapshot.data), digest)


def prepare(document: Document, digest: str = "") -> Experiment:
    """Validate a document that has no sweep, and load its scenario."""
    with document.places.placing() as notes:
        data = defaulted(document.data)
        keys = parse(Keys, _without_references(data))
        request = _request(keys)
        if keys.responses:
            no_effect("only a sweep is analysed", ("responses",))
        scenario = _scenario(Document(data), keys, request)
        if isinstance(own_request := getattr(scenario.scenario, "request", None), Request):
            request = own_request  # The scenario may have added limits of its own to the goal.
        plan = scenario.read_plan(keys.plan)
        sampler = _sampler(keys.optimize, data.get("optimize", {}).get("optimizer"), scenario)
        snapshot = Snapshot.of(data)
        digest = digest or snapshot.digest
        facts, levels = scenario.facts, scenario.service_levels()
        goal = replace(
            request.goal,
            always=facts.always,
            service_levels=levels,
            chances=facts.chances,
            terms=facts.terms,
        )
    return Experiment(
        name=keys.name,
        description=keys.description,
        scenario_name=keys.scenario,
        scenario=scenario,
        request=request,
        goal=goal,
        plan=plan,
        optimize=keys.optimize,
        sampler=sampler,
        replications=keys.replications or (None if facts.is_random else parse(Replications, 1)),
        budget=_budget(facts.budget, keys.optimize),
        trace=keys.trace,
        notes=tuple(notes),
        snapshot=snapshot,
        digest=digest,
        places=document.places,
    )


def _budget(usual: Budget, optimize: Optimize | None) -> Budget:
    """Apply `optimize.budget` to the usual sample sizes. `settle` caps that of the final test."""
    if not (optimize and optimize.budget and usual.race):  # `race` is 0 if nothing is random.
        return usual
    given = optimize.budget.model_dump(exclude_none=True)
    budget = replace(usual, **given)
    settle = 4 * budget.race if "race" in given else usual.settle
    return replace(budget, screen=min(budget.screen, budget.decide), settle=settle)


def _sweep(document: Document, on_progress: Callable[[int], None]) -> Sweep:
    points: list[Point] = []
    main_tables = set[tuple[str, ...]]()
    optimizers = set[str | None]()
    validated: list[Validated] = []
    metrics: dict[str, None] = {}  # This stays empty for a plug-in that does not declare them.
    for labels, point_document, swept in sweeps.points(document):
        try:
            experiment = prepare(point_document)
        except InputError as error:
            values = ", ".join(f"{key} = {label_text(value)}" for key, value in labels.items())
            raise InputError(f"{error.cause} (At {values}.)", error.key, error.place) from None
        main_tables.add(tuple(experiment.scenario.facts.main_tables))
        optimizers.add(experiment.request.optimizer)
        for name in experiment.scenario.facts.metrics or ():
            metrics |= dict.fromkeys((name, name.replace("late_share.", "service_level.", 1)))
        points.append(Point(labels, point_document.data))
        validated.append(Validated(point_document.data, experiment.notes, swept))
        on_progress(len(points))
    require_an_effect(document.places.overridden(), validated)
    snapshot, design = Snapshot.with_defaults(document.data), sweeps.design(document)
    with document.places.placing():
        for name in design.responses if metrics else ():
            require("metric", name, metrics, ("responses",))
    without_values = {"sweep": sorted(points[0].labels), "responses": None}
    tables = tuple(dict.fromkeys(name for names in sorted(main_tables) for name in names))
    return Sweep(
        name=str(snapshot.data["name"]),
        description=str(snapshot.data.get("description", "")),
        points=points,
        tables=tables if all(main_tables) else None,
        searches_by_auto="auto" in optimizers,
        design=design,
        snapshot=snapshot,
        identity=Snapshot.with_defaults(snapshot.data | without_values).digest,
    )


def label_text(value: object) -> str:
    """Write a swept value as text."""
    return str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _without_references(data: dict[str, Any]) -> dict[str, Any]:
    """Replace a snapshot's loaded plug-ins by their names, which the keys expect."""
    optimize = data.get("optimize")
    if isinstance(optimize, dict) and isinstance(optimize.get("optimizer"), Reference):
        data = data | {"optimize": optimize | {"optimizer": str(optimize["optimizer"])}}
    source = data.get("scenario")
    if isinstance(source, Reference):
        data = data | {"scenario": source.entry_point or str(source)}
    return data


def _load_subclass(source: Reference, base: type, described: str) -> Any:
    kind = source.load()
    if not isinstance(kind, type) or not issubclass(kind, base):
        raise InputError(f"{source} is not a subclass of {described}.")
    return kind


def _request(keys: Keys) -> Request:
    at_most: dict[str, float] = {}
    for given in (keys, keys.optimize or keys):  # A lower limit is an upper one on the negative.
        negated = {MINUS + name: -lower for name, lower in given.at_least.items()}
        for name, upper in (given.at_most | negated).items():
            at_most[name] = min(upper, at_most.get(name, upper))
    bounds = tuple(dict.fromkeys(keys.bounds))
    request = Request(keys.seed, keys.engine, bounds, goal=Goal(at_most=at_most))
    if (optimize := keys.optimize) is None:
        return request
    if optimize.max_changes is not None and keys.plan is None:
        raise InputError("give the plan from which changes count.", ("optimize", "max_changes"))
    summed = tuple(dict.fromkeys(name for names in optimize.objectives for name in names))
    negatives = tuple(MINUS + name for name in optimize.maximize or ())
    minimize = optimize.minimize or negatives or summed or ("total_cost",)
    goal = Goal(minimize, at_most, objectives=optimize.objectives, reliability=optimize.reliability)
    seconds = None if optimize.time_limit is None else optimize.time_limit / SECOND
    return replace(request, optimizer=optimize.optimizer, goal=goal, seconds=seconds)


def _scenario(document: Document, keys: Keys, request: Request) -> Adapter:
    with under("scenario"):
        source = reference(document.data["scenario"], "clearsim.scenarios")
        kind = _load_subclass(source, contract.Scenario, "clearsim.Scenario")
    for name in keys.bounds:
        if not issubclass(kind, contract.Bounded):
            raise InputError("this scenario has no lower bounds.", ("bounds",))
        require("bound", name, kind.bound_names, ("bounds",))
    if keys.trace and not issubclass(kind, contract.Traceable):
        raise InputError("this scenario has no tasks to trace.", ("trace",))
    named = _named_metrics(keys, request.goal)

    def make(settings: object, request: Request, wanted: Sequence[tuple[str, Key]] = ()) -> Adapter:
        with under("model"), blamed_on(str(source)):
            model = parse(kind.Model, settings)
            made = kind(model, request) if issubclass(kind, contract.TakesRequest) else kind(model)
        return Adapter(made, source, request, wanted)

    if not (keys.optimize and keys.optimize.vary):
        return make(keys.model, request, named)
    if keys.bounds:
        raise InputError("lower bounds cannot be combined with optimize.vary.", ("bounds",))
    return Adapter(Varied(document, request, make), source, request, named)


def _named_metrics(keys: Keys, goal: Goal) -> list[tuple[str, Key]]:
    """List the metrics that the experiment names, each with the key at which to report an error."""
    named: list[tuple[str, Key]] = [(name, ("at_most", name)) for name in keys.at_most]
    named += [(name, ("at_least", name)) for name in keys.at_least]
    if keys.optimize:
        named += [(name, ("optimize", "objectives")) for names in goal.objectives for name in names]
        key = "minimize" if goal.sign > 0 else "maximize"
        named += [(name, ("optimize", key)) for name in goal.objective]
        named += [(name, ("optimize", "at_least", name)) for name in keys.optimize.at_least]
        named += [(name, ("optimize", "at_most", name)) for name in keys.optimize.at_most]
    if keys.replications and keys.replications.precision:
        named.append((keys.replications.metric or "total_cost", ("replications", "metric")))
    return named


def _parameters(options: dict[str, Any]) -> dict[str, Any]:
    """Validate `optimize.options` as parameters of the default search."""
    from clearsim.optimizers.parameters import Parameters

    known, found = {it.name: type(it.default) for it in fields(Parameters)}, {}
    for name, value in options.items():
        key = ("optimize", "options", name)
        if name in known:
            found[name] = parse(known[name], value, key)
        else:
            no_effect(f'the default search has no parameter "{name}"', key)
    return found


def _sampler(optimize: Optimize | None, named: object, adapter: Adapter) -> "SamplerChoice | None":
    """Choose the search's Optuna sampler. Give None if the plan is given, or is solved exactly."""
    if optimize is None:
        return None
    if optimize.optimizer == "mip" and isinstance(adapter.scenario, contract.Solvable):
        for key in sorted(optimize.model_fields_set & {"patience", "options"}):
            no_effect("mip solves this scenario, and does not search", ("optimize", key))
        return None
    if optimize.optimizer == "mip" and not adapter.facts.has_covering:
        raise InputError("this scenario has no exact model.", ("optimize", "optimizer"))
    from optuna.samplers import BaseSampler

    from clearsim.optimizers.samplers import BUILT_IN, SamplerChoice

    options = Snapshot.of(optimize.options).data
    with under("optimize", "optimizer"):
        kind = BUILT_IN.get(optimize.optimizer)
        if optimize.optimizer in ("auto", "mip"):
            if not optimize.objectives:
                return SamplerChoice(None, _parameters(options))  # None is the default search.
            kind = BUILT_IN["scatter"]
        elif kind is None:
            source = reference(named, "clearsim.optimizers", ("auto", *BUILT_IN, "mip"))
            kind = _load_subclass(source, BaseSampler, "optuna.samplers.BaseSampler")
    try:  # Check that the sampler accepts these options, without constructing it.
        seed = {"seed": 0} if "seed" in inspect.signature(kind).parameters else {}
        inspect.signature(kind).bind(**(seed | options))
    except TypeError as error:
        raise InputError(f"{optimize.optimizer}: {error}.", ("optimize", "options")) from None
    return SamplerChoice(kind, options)
