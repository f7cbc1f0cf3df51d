"""Seeded small models, and the best plan of each by enumeration.

The search's constants were chosen on the seeds below 100. The manual reports those from 100 on.
"""

import itertools

import numpy as np

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim._app.running.simulator import Simulator
from clearsim.optimizers.problem import RunBatch, Sample
from clearsim.optimizers.verdict import Finding, judge, keeps

SHIFTS = {
    "early": ("07:00", "15:00"),
    "late": ("11:00", "19:00"),
    "noon": ("10:00", "14:00"),
    "long": ("07:00", "19:00"),
}
ROUNDS = (6, 24, 96, 400, 1600)  # further replications, for the plans that may still be best
MOST_PLANS = 2500


def small_experiment(seed):
    """Vary the network, the pools, the shifts, the limits and the objective."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    network = one_of("single", "line", "two queues", "rework")
    stations = ["a"] if network == "single" else ["a", "b"]
    pools = {"a": ["a"]} if network == "single" else one_of(
        {"a": ["a"], "b": ["b"]}, {"a": ["a"], "ab": ["b", "a"]}, {"ab": ["a", "b"]}
    )  # fmt: skip
    shifts = one_of(("early", "late"), ("long", "noon"), *[tuple(SHIFTS)] * 2 * (len(pools) == 1))
    most = min(int(MOST_PLANS ** (1 / (len(pools) * len(shifts))) + 1e-9) - 1, 14)
    load = most * rng.uniform(0.25, 0.5) / (len(stations) / len(pools))
    rate = float(rng.uniform(6, 15))
    spread = one_of({"exponential": {"mean": 1}}, {"lognormal": {"mean": 1, "sd": 0.5}})
    steps = {name: {"station": name} for name in stations}
    if network == "line":
        steps["a"]["then"] = "b"
    elif network == "rework":
        steps["a"]["split"], steps["done"] = {"b": 0.7, "done": 0.3}, {}
    firsts = stations if network == "two queues" else ["a"]
    hours = [("07:00", "10:00", 3), ("10:00", "14:00", 4), ("14:00", "18:00", 4)]
    streams = {
        f"{first}_work": {
            "first_step": first,
            "arrivals": [
                {"days": "mon-fri", "start": start, "end": end}
                | {"batches": round(load * rate * length * rng.uniform(0.5, 1.2), 1)}
                for start, end, length in hours
            ],
        }
        for first in firsts
    }
    model = {
        "weeks": 1,
        "at_shift_end": "finish",
        "shifts": {
            name: {"days": "mon-fri", "start": SHIFTS[name][0], "end": SHIFTS[name][1]}
            for name in shifts
        },
        "stations": {name: {"items_per_hour": rate, "time_factor": spread} for name in stations},
        "pools": {
            name: {"stations": skills, "hourly_wage": 18 + 2 * len(skills), "max_workers": most}
            for name, skills in pools.items()
        },
        "steps": steps,
        "streams": streams,
    }
    experiment = {"scenario": "staffing", "model": model, "optimize": {}}
    goal = one_of("overall", "hourly", "mean", "every week", "waiting", "lost", "budget")
    if goal in ("overall", "hourly", "every week"):
        limit = {"max_late": 0.25} if goal == "every week" else {"service_level": one_of(0.7, 0.8)}
        limit |= {"per": "2h"} if goal == "hourly" else {}
        model["deadlines"] = {"start": {"within": "5m", "measured_at": "start"} | limit}
        for name in stations:
            steps[name]["deadline"] = "start"
    elif goal == "mean":
        experiment["at_most"] = {f"mean_wait_minutes.{name}": one_of(2, 5) for name in stations}
    elif goal == "budget":
        wages = round(1.7 * load * len(stations) * 11 * 5 * 52 * 22 + 60_000, -3)
        waits = [f"mean_wait_minutes.{name}" for name in stations]
        experiment["optimize"] = {"minimize": waits, "at_most": {"wages": wages}}
    else:
        for station in model["stations"].values():
            station["waiting_cost"] = one_of(10, 40)
        for stream in streams.values() if goal == "lost" else ():
            stream |= {"patience_seconds": {"exponential": {"mean": "10m"}}, "lost_cost": 15}
    return experiment


def enumerated(file, found):
    """Give the found plan's objective over the best plan's, and whether it keeps its limits.

    The first is None where no plan keeps them. A plan is dropped once it plainly fails, or is
    plainly dearer than one that plainly holds.
    """
    experiment = prepare(open_document(file, {"seed": 1000}))
    scenario, goal, simulator = experiment.scenario, experiment.goal, Simulator(experiment)
    site = scenario.scenario.site
    names = list(scenario.search_space(None).ranges)
    points = list(itertools.product(*(range(cap + 1) for cap in site.caps.ravel())))
    evidence, first = {}, 0

    def objective(point):
        return sum(evidence[point].metrics[name] for name in goal.minimize)

    def is_dearer(point, best):
        gaps = objective(point) - objective(best)
        return gaps.mean() > 4 * gaps.std() / len(gaps) ** 0.5 + 1e-9

    def holds(point, tolerance=0.0):
        runs = evidence[point]
        return (
            keeps(goal.always, runs.metrics).mean() >= goal.reliability
            and all(runs.metrics[name].mean() <= most for name, most in goal.at_most.items())
            and all(
                runs.service[level.name].level.min() >= level.target - tolerance
                for level in goal.service_levels
            )
        )

    for size in ROUNDS:
        points = list({*points, found})
        plans = [scenario.decode(dict(zip(names, point, strict=True))) for point in points]
        runs = simulator.run(plans, RunBatch(Sample("enumeration", first), size))
        evidence = {
            point: evidence[point] + new if first else new
            for point, new in zip(points, runs, strict=True)
        }
        first += size
        findings = {point: judge(goal, evidence[point]).finding for point in points}
        safe = [point for point in points if findings[point] == Finding.HOLDS]
        best = min(safe, key=lambda point: objective(point).mean(), default=None)
        points = [
            point
            for point in points
            if findings[point] != Finding.FAILS and not (best and is_dearer(point, best))
        ]
        points += [best] * bool(best)
    least = min((objective(point).mean() for point in points if holds(point)), default=None)
    return least and objective(found).mean() / least, holds(found, 0.01)
