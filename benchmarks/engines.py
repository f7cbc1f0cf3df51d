"""The two engines beside SimPy and Ciw, and a task's cost at ten times the size."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import ciw
import numpy as np
import simpy
from timing import EXPERIMENTS, seconds, show

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim.scenarios.staffing.runs import roster_for
from clearsim.sim import engines

REFERENCE = EXPERIMENTS / "reference-plan.yaml"
ALWAYS = {"days": "mon-sun", "start": "00:00", "end": "24:00"}


def drawn(experiment, overrides=()):
    own = prepare(open_document(experiment, dict(overrides)))
    path = own.scenario.draw(own.replication("report", 0))
    return path.workload, roster_for(own.scenario.scenario.site, own.plan, path)


def in_simpy(workload, capacities):
    """A Resource a station with fixed staff, and a process a task. It keeps no shifts."""
    env = simpy.Environment()
    stations = [simpy.Resource(env, capacity) for capacity in capacities]
    station, work = workload.station.tolist(), workload.work.tolist()
    first_child, sibling, roots, root_time = (column.tolist() for column in workload.links)
    finish = [0] * len(work)

    def task(number):
        with stations[station[number]].request() as turn:
            yield turn
            yield env.timeout(work[number])
        finish[number], child = env.now, first_child[number]
        while child >= 0:
            env.process(task(child))
            child = sibling[child]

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
    for name, repeats, target in (("compiled", 5, 100), ("salabim", 1, 1)):
        own = seconds(lambda name=name: engines.schedule(workload, roster, name), repeats)
        show(f"{name} engine", f"{peer / own:.1f} × as fast (target {target})")
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "clearsim", "run", REFERENCE, "--set", "replications=20"]
        for jobs in ("1", "2"):
            whole = [*command, "--jobs", jobs, "--out", Path(out), "--force"]
            own = seconds(lambda c=whole: subprocess.run(c, check=True, capture_output=True), 2)
            ratio = f"{20 * peer / own:.0f} × as fast (target 30)"
            show(f"a whole run of 20 years, --jobs {jobs}", f"{own:.1f} s, {ratio}")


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
        "salabim engine": lambda: engines.schedule(workload, roster, "salabim"),
        "compiled engine": lambda: engines.schedule(workload, roster, "compiled"),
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
        own = prepare(open_document(REFERENCE, overrides))
        tracemalloc.start()
        began, path = time.perf_counter(), own.scenario.draw(own.replication("report", 0))
        own.scenario.observe(own.plan, path)
        spent = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs.append(np.array(spent) / len(path.workload))
    slower, bigger = costs[1] / costs[0]
    show("ten times the volume and staff: a task's time", f"{slower:.2f} × (target at most 2)")
    show("and its memory", f"{bigger:.2f} × {costs[0][1]:.0f} bytes (target at most 1)")


if __name__ == "__main__":
    reference_year()
    tandem_line()
    ten_times()
