"""The two engines beside SimPy, Ciw and (if it is installed) cimba, and at ten times the size.

python benchmarks/engines.py
"""

import tempfile
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import ciw
import numpy as np
import simpy
from timing import EXPERIMENTS, command, cpu_seconds, seconds, show

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim.scenarios.staffing.model.paths import roster_for
from clearsim.scenarios.values import Replication
from clearsim.sim.engines.choice import schedule as schedule_on
from clearsim.sim.seeds import Seeds

REFERENCE = EXPERIMENTS / "reference-plan.yaml"
CUSTOMERS = 54 * 168 * 100
ALWAYS = {"days": "mon-sun", "start": "00:00", "end": "24:00"}


def drawn(experiment, overrides=()):
    prepared = prepare(open_document(experiment, dict(overrides)))
    path = prepared.scenario.draw(prepared.replication("report", 0))
    return path.workload, roster_for(prepared.scenario.scenario.site, prepared.plan, path)


def in_simpy(workload, capacities):
    """A Resource a station with fixed staff, and a process a task. It keeps no shifts."""
    env = simpy.Environment()
    stations = [simpy.Resource(env, capacity) for capacity in capacities]
    station, work = workload.station.tolist(), workload.work.tolist()
    children = [[] for _ in range(len(work) + 1)]  # the last holds those with no parent
    for number, parent in enumerate(workload.parent.tolist()):
        children[parent].append(number)
    roots = children[-1]
    root_time = workload.arrival[workload.batch[roots]].tolist()
    finish = [0] * len(work)

    def task(number):
        with stations[station[number]].request() as turn:
            yield turn
            yield env.timeout(work[number])
        finish[number] = env.now
        for child in children[number]:
            env.process(task(child))

    def source():
        for root, arrival in zip(roots, root_time, strict=True):
            yield env.timeout(arrival - env.now)
            env.process(task(root))

    env.process(source())
    env.run()
    assert min(finish) > 0


def reference_year():
    workload, roster = drawn(REFERENCE)
    peer = seconds(lambda: in_simpy(workload, [7, 7, 4, 3, 6, 8]), repeats=1)
    show(f"SimPy, {len(workload):,} tasks", f"{peer / len(workload) * 1e6:.2f} µs a task")
    engine = seconds(lambda: schedule_on(workload, roster), 5)
    show("compiled engine", f"{peer / engine:.1f} × as fast")
    short = drawn(REFERENCE, {"model.weeks": 8})
    per_task = seconds(lambda: schedule_on(*short, "salabim"), 1) / len(short[0])
    show("salabim engine, on 8 weeks", f"{peer / len(workload) / per_task:.1f} × as fast")
    prepared = prepare(open_document(REFERENCE, {}))
    drawing = seconds(lambda: prepared.scenario.draw(prepared.replication("report", 0)), 5)
    with tempfile.TemporaryDirectory() as scratch:

        def run(file, count):
            options = (f"--set=replications={count}", "--jobs=1", "--force")
            return command("run", file, *options, folder=Path(scratch)).seconds

        run(REFERENCE, 1)  # compiles whatever is missing
        years = min(run(REFERENCE, 40) for _ in range(2))
        show("40 years on one job", f"{years:.1f} s, {40 * peer / years:.0f} × SimPy")
        show(
            "of that, all but drawing and scheduling", f"{1 - 40 * (drawing + engine) / years:.0%}"
        )
        center = EXPERIMENTS / "contact-roster.yaml"
        run(center, 2)
        show("500 weeks of the contact center", f"{run(center, 500):.1f} s")


def multi_skill():
    """A task's time in a search: drawn, scheduled and scored, under the best known plan."""
    folder, times = Path(__file__).parent / "searched", []
    for file, plan, short in (
        (folder / "multi-skill.yaml", "multi-skill-best.csv", None),
        (EXPERIMENTS / "check-clearing.yaml", "house-best.csv", 0),
    ):
        prepared = prepare(open_document(file, {"plan": {"file": str(folder / plan)}}))
        scenario, replication = prepared.scenario, Replication(Seeds(0), short)

        def once(scenario=scenario, plan=prepared.plan, replication=replication):
            scenario.measure(plan, path := scenario.draw(replication))
            return len(path.workload)

        times.append(cpu_seconds(once, 50) / once())
    figure = f"{times[0] / times[1]:.1f} × {times[1] * 1e9:.0f} ns"
    show("a task in multi-skill, beside one in the clearing house", figure)


def single_queue():
    """An M/M/1 queue that is 90% busy: drawn, scheduled and scored."""
    model = {
        "weeks": 100,
        "shifts": {"all": ALWAYS},
        "stations": {"a": {"items_per_hour": 60, "time_factor": {"exponential": {"mean": 1}}}},
        "pools": {"a": {"stations": "a", "salary": 1}},
        "steps": {"a": {"station": "a"}},
        "streams": {"jobs": {"first_step": "a", "arrivals": ALWAYS | {"batches": 54 * 24}}},
    }
    prepared = prepare(
        open_document({"scenario": "staffing", "model": model, "plan": {"a": {"all": 1}}}, {})
    )
    peer = find_spec("cimba") and seconds(in_cimba())
    took = seconds(
        lambda: prepared.scenario.observe(
            prepared.plan, prepared.scenario.draw(prepared.replication("report", 0))
        )
    )
    show("an M/M/1 queue", f"{took / CUSTOMERS * 1e6:.3f} µs a customer")
    if peer:
        show("the same in cimba", f"{peer / took:.1f} × as long")


def in_cimba():
    import cimba
    from cimba import inputs

    class Desk(cimba.Model):
        gap: cimba.Input[float] = inputs.dist.exponential(mean=1 / 0.9)
        work: cimba.Input[float] = inputs.dist.exponential(mean=1)
        line: cimba.Container
        waiting: cimba.Output[float]

        @cimba.process
        def door(self):
            while True:
                cimba.hold(self.gap.next())
                self.line.put(1)

        @cimba.process
        def clerk(self):
            while True:
                self.line.get(1)
                cimba.hold(self.work.next())

        @cimba.on_end
        def score(self):
            self.waiting = self.line.mean_level()

    window = cimba.Window(warmup=0, duration=CUSTOMERS / 0.9)
    return cimba.Experiment(Desk(), replications=1, window=window, seed=1).run


def tandem_line():
    """Three stations of four workers, each 80% busy, with exponential work."""
    names, hours = "abc", 10 * 168
    station = {"items_per_hour": 10, "time_factor": {"exponential": {"mean": 1}}}
    model = {
        "weeks": 10,
        "shifts": {"all": ALWAYS},
        "stations": dict.fromkeys(names, station),
        "pools": {name: {"stations": name, "salary": 1} for name in names},
        "steps": {
            n: {"station": n, "then": list(names[at + 1 : at + 2])} for at, n in enumerate(names)
        },
        "streams": {"jobs": {"first_step": "a", "arrivals": ALWAYS | {"batches": 32 * 24}}},
    }
    plan = {name: {"all": 4} for name in names}
    workload, roster = drawn({"scenario": "staffing", "model": model, "plan": plan})
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(32), None, None],
        service_distributions=[ciw.dists.Exponential(10)] * 3,
        routing=np.eye(3, k=1).tolist(),
        number_of_servers=[4] * 3,
    )
    runs = {
        "Ciw, which draws as it goes": lambda: ciw.Simulation(network).simulate_until_max_time(
            hours
        ),
        "SimPy": lambda: in_simpy(workload, [4] * 3),
        "salabim engine": lambda: schedule_on(workload, roster, "salabim"),
        "compiled engine": lambda: schedule_on(workload, roster, "compiled"),
    }
    for name, work in runs.items():
        show(f"a tandem line: {name}", f"{seconds(work, 2) / len(workload) * 1e6:.2f} µs a task")


def ten_times():
    base = open_document(REFERENCE, {}).data
    larger = {
        f"model.streams.{name}.arrivals.{at}.batches": 10 * window["batches"]
        for name, stream in base["model"]["streams"].items()
        for at, window in enumerate(stream["arrivals"])
    }
    larger["plan"] = {p: {s: 10 * n for s, n in row.items()} for p, row in base["plan"].items()}
    costs = []
    for overrides in ({}, larger):
        prepared = prepare(open_document(REFERENCE, overrides))
        replication = prepared.replication("report", 0)

        def year(prepared=prepared, replication=replication):
            prepared.scenario.observe(prepared.plan, path := prepared.scenario.draw(replication))
            return len(path.workload)

        tracemalloc.start()
        tasks, peak = year(), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs.append(np.array([seconds(year, 5), peak]) / tasks)
    slower, bigger = costs[1] / costs[0]
    show("ten times the volume and staff: a task's time", f"{slower:.2f} ×")
    show("and its memory", f"{bigger:.2f} × {costs[0][1]:.0f} bytes")


if __name__ == "__main__":
    single_queue()  # first, since cimba fails to compile once numba has been used
    reference_year()
    multi_skill()
    tandem_line()
    ten_times()
