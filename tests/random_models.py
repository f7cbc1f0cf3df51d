"""Random models, on which the two engines are held to each other.

Run as a script, it compares them on so many cases: `python tests/random_models.py 500`.
"""

import sys
from dataclasses import replace

import numpy as np

from clearsim.sim.calendar import daily
from clearsim.sim.clock import HOUR, MINUTE, NEVER
from clearsim.sim.drawing.distributions import ONE, Constant, Empirical, Exponential
from clearsim.sim.drawing.draw import draw_workload
from clearsim.sim.drawing.network import Changeover, Deadline, Network, Step
from clearsim.sim.drawing.roster import (
    UNLIMITED,
    Breakdowns,
    Floor,
    Load,
    Pool,
    Resource,
    Shift,
    Skill,
    Station,
    draw_roster,
)
from clearsim.sim.drawing.streams import Attribute, Batches, Forecast, Retry, Stream
from clearsim.sim.engines.choice import schedule as schedule_on
from clearsim.sim.engines.compiled_setup import set_up
from clearsim.sim.rules import Choice, Discipline, Move
from clearsim.sim.seeds import Seeds

ATTRIBUTES = (Attribute("size", (0.5, 0.5)), Attribute("kind", (0.5, 0.3, 0.2)))


def pick(rng, *options):
    return options[rng.integers(len(options))]


def random_network(rng, stations):
    count = rng.integers(1, 7)
    steps = []
    for index in range(count):
        later = list(range(index + 1, count))
        then = tuple(step for step in later if rng.random() < 0.25)
        split = ()
        if later and rng.random() < 0.6:
            other = pick(rng, *later) if then else pick(rng, index, *later)
            split = ((other, 0.25), (count - 1, 0.75))
        steps.append(
            Step(
                f"step {index}",
                station=None if rng.random() < 0.2 else int(rng.integers(stations)),
                items_per_hour=pick(rng, 1, 2, 4),
                time_factor=pick(rng, ONE, ONE, Empirical(values=(0, 1, 2)), Exponential(mean=1)),
                deadline=pick(rng, None, 0, 1),
                then=then,
                split=split,
                seconds=pick(rng, None, None, Empirical(values=(0, 1800, 7200))),
                join=rng.random() < 0.25 and index not in dict(split),
            )
        )
    office = {"hours": pick(rng, (), daily(range(5), 8 * HOUR, 16 * HOUR)), "holidays": (1,)}
    deadlines = (
        Deadline(within=3 * HOUR, costed=True, at_start=pick(rng, False, True), **office),
        Deadline(by=12 * HOUR, costed=True, ignores_early_leavers=pick(rng, False, True), **office),
    )
    return Network(tuple(steps), deadlines)


def random_floor(rng, stations, steady):
    outage = Breakdowns(Empirical(values=(120, 240, 600)), Empirical(values=(0, 30, 60)))
    lunch, tea = (daily(range(7), hour * HOUR, (hour + 1) * HOUR) for hour in (10, 13))
    people = {} if steady else {
        "walk": pick(rng, 0, 15 * MINUTE, HOUR),
        "speed": pick(rng, ONE, Empirical(values=(0.5, 1, 1.3))),
        "secondary_speed": pick(rng, 1.0, 0.5),
        "fatigue": pick(rng, 0.0, 0.03),
    }  # fmt: skip
    return Floor(
        stations=tuple(
            Station(
                f"station {index}",
                pick(rng, *Discipline),
                machines=pick(rng, UNLIMITED, UNLIMITED, 1, 2),
                breakdowns=pick(rng, None, None, outage),
            )
            for index in range(stations)
        ),
        pools=tuple(
            Pool(
                f"pool {index}",
                tuple(rng.permutation(stations)[: pick(rng, 1, 1, 2, 3)].tolist()),
                move=pick(rng, *list(Move)[:-1]),
                absence=pick(rng, 0.0, 0.3),
                concurrency=pick(rng, 1, 1, 2),
                **people,
            )
            for index in range(rng.integers(1, 6))
        ),
        shifts=tuple(
            Shift(
                f"shift {index}",
                daily(range(pick(rng, 0, 1), 7), *(4 * HOUR * rng.integers(0, 6, 2)).tolist()),
                breaks=pick(rng, (), lunch, tuple(sorted(lunch + tea))),
            )
            for index in range(rng.integers(1, 4))
        ),
        at_shift_end=pick(rng, "handover", "finish", "stay"),
        holidays=pick(rng, (), (1, 2)),
    )


def random_stream(rng, name, patient):
    count, starts = rng.integers(0, 25), np.arange(0, 72, 4) * HOUR
    log = Batches(
        time=np.sort(rng.integers(0, 72, count)) * HOUR,
        items=rng.integers(1, 6, count),
        value=rng.integers(1, 4, count).astype(float),
        work=np.full(count, np.nan),
    )
    forecast = Forecast(starts, starts + 4 * HOUR, rng.random(18) * 2, np.full(18, np.nan), 1)
    impatient = Empirical(values=(0, 3600, 4 * 3600, 10**7))
    return Stream(
        name,
        0,
        **pick(rng, {"log": log}, {"log": log}, {"forecast": forecast}),
        loss_rate=0.1,
        backlog=2,
        batch_size=Constant(value=3),
        patience_seconds=None if patient else pick(rng, None, impatient),
        priority=pick(rng, 0, 0, -1, 5),
        until=pick(rng, NEVER, 48 * HOUR),
    )


def random_case(seed, steady=False, variants=False):
    """Times on a coarse grid, so that completions, shift changes and arrivals often coincide."""
    rng = np.random.default_rng(seed)
    stations = int(rng.integers(1, 4))
    network, floor = random_network(rng, stations), random_floor(rng, stations, steady)
    patient = rng.random() < 0.4
    streams = [random_stream(rng, name, patient) for name in "abc"[: rng.integers(1, 4)]]
    staff = rng.integers(0, pick(rng, 2, 3, 3, 20), (len(floor.pools), len(floor.shifts)))
    if variants:
        network = with_variants(rng, network, stations, shared=False)
        streams = [replace(stream, attributes=ATTRIBUTES) for stream in streams]
    workload = draw_workload(network, streams, 1, Seeds(seed))
    return network, workload, draw_roster(floor, staff, 2, Seeds(seed))


def plain_case(seed):
    """A model for the engine that is compiled without extras."""
    rng = np.random.default_rng(seed)
    network, floor = random_network(rng, 2), random_floor(rng, 2, steady=True)
    steps = tuple(
        replace(s, join=False, seconds=s.seconds if s.station is not None else None)
        for s in network.steps
    )
    floor = replace(
        floor,
        stations=tuple(replace(station, discipline=Discipline.FIFO) for station in floor.stations),
        pools=tuple(replace(pool, stations=pool.stations[:1]) for pool in floor.pools),
        at_shift_end=pick(rng, "handover", "finish"),
    )
    streams = [replace(random_stream(rng, name, False), priority=0) for name in "ab"]
    workload = draw_workload(replace(network, steps=steps), streams, 1, Seeds(seed))
    staff = rng.integers(0, 4, (len(floor.pools), len(floor.shifts)))
    roster = draw_roster(floor, staff, 2, Seeds(seed))
    assert not set_up(workload, roster).has_extras
    return workload, roster


def with_variants(rng, network, stations, shared=True):
    """Add cases, lists of stations, tasks by the item, balking, changeovers and more units.

    Without `shared`, add only what needs none of the engine's primitives.
    """
    steps, often = list(network.steps), rng.uniform(0.2, 0.6)
    times = Empirical(values=(0, 1800, 3600))
    changeovers = [
        Changeover(int(rng.integers(2)), times) if shared and rng.random() < often else None
        for _ in range(stations)
    ]

    def added(step):
        steps.append(step)
        return len(steps) - 1

    def units(positions):
        return tuple(at for at in positions for _ in range(pick(rng, 1, 2, 3)))

    def at_station(step, station):
        return replace(step, station=station, changeover=changeovers[station])

    def varied(step):
        step = replace(
            step,
            **{key: units(getattr(step, key)) for key in ("take", "release", "uses")},
            priority=pick(rng, None, None, -2, 0, 7),
            balk=pick(rng, (), (), (0.2,), (0, 0.5, 0, 1)) if shared else (),
        )
        if rng.random() < often / 2 and step.has_task and not step.join:
            done = Step("done", seconds=Constant(value=0), then=step.then, split=step.split)
            step = replace(step, each_item=True, then=(added(done),), split=())
        if step.station is None:
            return step
        if rng.random() > often or not shared:
            return at_station(step, step.station)
        step = replace(step, choose=pick(rng, *Choice))
        options = [
            added(replace(at_station(step, at), items_per_hour=pick(rng, 1, 2)))
            for at in rng.permutation(stations).tolist()
        ]
        shares = tuple((at, 1 / stations) for at in options)
        return Step(step.name, choose=step.choose, split=shares)

    for index, step in enumerate(network.steps):
        if rng.random() < often:
            cases = (added(varied(step)), added(varied(replace(step, variant="b"))))
            split = tuple((at, 0.5) for at in cases)
            steps[index] = Step(step.name, by=1, cases=(*cases, cases[0]), split=split)
        else:
            steps[index] = varied(step)
    return replace(network, steps=tuple(steps), values=(2, 3), has_lots=True)


def shared_case(seed, teams=False, variants=False):
    """A model with any mix of skills, resources, helpers, loads, preemption, limits and retries.

    With `teams`, half of the steps have helpers or use units, and few workers compete for them.
    `variants` adds the keys of `with_variants`, attributes and a choice of worker.
    """
    rng = np.random.default_rng(seed)
    stations, resources = int(rng.integers(1, 4)), int(rng.integers(1, 4))
    network, floor = random_network(rng, stations), random_floor(rng, stations, rng.random() < 0.5)
    hours, often = Empirical(values=(0, 1800, 3600, 4 * 3600)), rng.uniform(0.05, 0.5)

    def maybe(value, otherwise=None):
        return value if rng.random() < often else otherwise

    def some_resources():
        return maybe(tuple(rng.permutation(resources)[: pick(rng, 1, 1, 2)].tolist()), ())

    def step(given):
        given = replace(given, take=some_resources(), release=some_resources())
        helpers = tuple(rng.integers(0, stations, pick(rng, 1, 1, 2)).tolist())
        worked = {
            "uses": some_resources(),
            "helpers": maybe(helpers, ()),
            "wrap_up_seconds": maybe(hours),
        }
        if teams and rng.random() < 0.5:
            worked |= pick(rng, {"helpers": helpers}, {"uses": (int(rng.integers(resources)),)})
        return replace(
            given, patience_seconds=maybe(hours), **worked if given.station is not None else {}
        )

    def station(given):
        load = Load(
            pick(rng, 2, 3, UNLIMITED), pick(rng, 0, HOUR), pick(rng, (), (), (0, 9 * HOUR))
        )
        return replace(
            given,
            queue_limit=maybe(pick(rng, 0, 1, 3)),
            preempt=maybe(True, False),
            load=maybe(load),
        )

    def pool(given):
        skills = [
            Skill(pick(rng, 1, 2), pick(rng, 0, 0, HOUR), pick(rng, 1, 0.5)) for _ in given.stations
        ]
        return replace(given, skills=maybe(tuple(skills), ()), move=pick(rng, *Move))

    floor = replace(
        floor,
        stations=tuple(map(station, floor.stations)),
        pools=tuple(map(pool, floor.pools)),
        shifts=tuple(
            replace(it, slots=(pick(rng, 1, 3),) * len(it.breaks), days=maybe((1, 2)))
            for it in floor.shifts
        ),
        resources=tuple(
            Resource(f"{at}", pick(rng, 1, 2, 5), maybe(pick(rng, 0, 2))) for at in range(resources)
        ),
    )
    streams = [
        replace(random_stream(rng, name, False), retry=maybe(Retry(0.7, hours, 2)))
        for name in "abc"[: rng.integers(1, 4)]
    ]
    network = replace(network, steps=tuple(map(step, network.steps)))
    staff = rng.integers(0, pick(rng, 2, 3, 3, 20), (len(floor.pools), len(floor.shifts)))
    if teams:
        staff = 1 + staff % 2
    if variants:
        network = with_variants(rng, network, stations)
        streams = [replace(stream, attributes=ATTRIBUTES) for stream in streams]
        floor = replace(
            floor,
            stations=tuple(
                replace(it, discipline=pick(rng, it.discipline, Discipline.SAME_FIRST))
                for it in floor.stations
            ),
            resources=tuple(replace(it, count=it.count + 2) for it in floor.resources),
            worker_choice=pick(rng, None, "longest_idle", "random"),
        )
    return draw_workload(network, streams, 1, Seeds(seed)), draw_roster(
        floor, staff, 2, Seeds(seed)
    )


def assert_twins(workload, roster):
    defined, twin = (schedule_on(workload, roster, name) for name in ("salabim", "compiled"))
    for column in ("start", "finish", "worker", "interrupted", "went_home", "came", "left"):
        np.testing.assert_array_equal(getattr(twin, column), getattr(defined, column), column)
    for ours, theirs in zip(twin.sharing or (), defined.sharing or (), strict=True):
        np.testing.assert_array_equal(ours, theirs)


if __name__ == "__main__":
    for seed in (10706446, *range(int(sys.argv[1]))):  # in the first, no join awaits anything
        print(seed, flush=True)
        assert_twins(*random_case(seed, variants=seed % 2)[1:])
        assert_twins(*plain_case(seed))
        assert_twins(*shared_case(seed, teams=seed % 2))
        assert_twins(*shared_case(seed, teams=seed % 2, variants=True))
