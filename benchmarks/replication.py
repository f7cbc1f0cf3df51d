"""The time of one replication of a floor, beside another checkout's, in turns.

python benchmarks/replication.py OTHER_CHECKOUT
"""

import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
FLOORS = {
    "house": (HERE.parent / "experiments/reference-plan.yaml", None, 1),
    "contact center": (HERE.parent / "experiments/contact-roster.yaml", None, 50),
    "multi-skill": (HERE / "floors/multi-skill.yaml", HERE / "floors/multi-skill-best.csv", 10),
}
TURNS, REPEATS = 3, 6


def timed(name):
    """Give the nanoseconds a task, drawn, run and scored as a search does it."""
    from clearsim._app.experiment.document import open_document
    from clearsim._app.experiment.prepare import prepare

    file, plan, count = FLOORS[name]
    experiment = prepare(open_document(file, {"plan": str(plan)} if plan else {}))
    scenario, times = experiment.scenario, []
    for _ in range(REPEATS):
        began = time.process_time()
        for number in range(count):
            scenario.measure(experiment.plan, scenario.draw(experiment.replication("a", number)))
        times.append(time.process_time() - began)
    return min(times) / count / scenario.scenario.site.tasks * 1e9


def elsewhere(name, checkout):
    command = [sys.executable, "-P", __file__, "--time", name]
    settings = os.environ | {"PYTHONPATH": str(checkout)}
    return float(subprocess.run(command, env=settings, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    if sys.argv[1] == "--time":
        print(timed(sys.argv[2]))
        sys.exit()
    for name in FLOORS:
        turns = [[elsewhere(name, at) for at in (HERE.parent, sys.argv[1])] for _ in range(TURNS)]
        ours, theirs = map(min, zip(*turns, strict=True))
        print(f"{name:<16}{ours:.0f} ns a task, against {theirs:.0f}: {theirs / ours:.2f} times")
