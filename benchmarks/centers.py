"""Seeded service centers with 40 to 1,000 cells, which are too large to enumerate.

A center with `separate` shifts has a known optimum. One with `overlapping` shifts has none, and is
checked against itself. The search's parameters were chosen on the seeds below 100.
"""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye_array, kron

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim._app.running.simulator import Simulator
from clearsim.optimizers.problem import RunBatch, Sample
from clearsim.optimizers.verdict import Finding, judge
from clearsim.scenarios.staffing.model.plans import Plan, decision_names

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
FEATURES = ("plain", "log", "dated", "resource", "team", "skills", "headcount", "waiting cost")
CURVE_WEEKS = 400  # for each point of a shift's curve
MOST_IN_A_SHIFT = 16


def clock(hours):
    return f"{int(hours):02}:{round(hours % 1 * 60):02}"


def demand(rng, days, hours, load):
    """Give the busy workers by day and hour: a wave over the day, with noise."""
    wave = 1 + 0.5 * np.sin(np.linspace(0, rng.uniform(4, 10), hours) + rng.uniform(0, 6))
    return load * wave * rng.uniform(0.7, 1.3, (days, 1)) * rng.uniform(0.85, 1.15, (days, hours))


def separate(seed):
    """Each hour has a shift of 45 minutes, and no caller waits for the next one."""
    rng = np.random.default_rng([seed, 1])
    days, hours = [(5, 8), (5, 12), (7, 12), (7, 20)][rng.integers(4)]
    queues, goal = "ab"[: rng.integers(1, 3)], ("pooled", "interval", "headcount")[seed % 3]
    target = float(rng.choice([0.7, 0.8, 0.9]))
    limit = {"pooled": {}, "interval": {"per": "1h"}}.get(goal)
    limit = {} if limit is None else limit | {"service_level": target}
    loads = {name: demand(rng, days, hours, rng.uniform(2, 5)) for name in queues}
    slots = [(day, hour) for day in range(days) for hour in range(hours)]

    def window(day, hour, length):
        return {"days": DAYS[day], "start": clock(2 + hour), "end": clock(2 + hour + length)}

    model = {
        "weeks": 1,
        "at_shift_end": "finish",
        "shifts": {f"{DAYS[day]}{hour}": window(day, hour, 0.75) for day, hour in slots},
        "stations": {name: {} for name in queues},
        "pools": {
            name: {"stations": name, "hourly_wage": 20 + 6 * at, "overtime_wage": 0}
            | {"min_workers": 1, "max_workers": MOST_IN_A_SHIFT}
            for at, name in enumerate(queues)
        },
        "deadlines": {"answer": {"within": "20s", "measured_at": "start"} | limit},
        "steps": {name: {"station": name, "deadline": "answer"} for name in queues},
        "streams": {
            name: {
                "first_step": name,
                "work_seconds": {"exponential": {"mean": "3m"}},
                "patience_seconds": {"uniform": {"low": "30s", "high": "4m"}},
                "arrivals": [
                    window(*slot, 2 / 3) | {"batches": round(float(load[slot]) * 40 / 3, 1)}
                    for slot in slots
                ],
            }
            for name, load in loads.items()
        },
    }
    experiment = {"scenario": "staffing", "model": model, "optimize": {}}
    if goal == "headcount":
        model["headcount"] = round(sum((load + load**0.5).sum() for load in loads.values()))
        experiment["optimize"] = {"minimize": "late_share.answer"}
    return experiment


def curves(experiment):
    """Simulate each pool's calls and late calls in each shift, for every number of workers."""
    model, pools = experiment["model"], list(experiment["model"]["pools"])
    hourly = {"within": "20s", "measured_at": "start", "service_level": 0.5, "per": "1h"}
    steps = {name: {"station": name, "deadline": name} for name in pools}
    own = model | {"deadlines": dict.fromkeys(pools, hourly), "steps": steps, "headcount": None}
    changes = {"model": own, "optimize": {}, "seed": 1000}
    simulator = Simulator(prepare(open_document(experiment | changes, {})))
    shape = len(pools), len(model["shifts"])
    plans = [Plan(np.full(shape, count)) for count in range(1, MOST_IN_A_SHIFT + 1)]
    found = simulator.run(plans, RunBatch(Sample("curves", 0), CURVE_WEEKS))
    sums = np.array([np.hstack([it.sums[:2] for it in runs.service.values()]) for runs in found])
    due, late = sums[:, :, sums[0, 0] > 0].transpose(1, 2, 0)
    return due, late


def knapsack(experiment, due, late):
    """Give the least objective, and a function that gives any plan's, from those curves."""
    model, cells = experiment["model"], len(due)
    deadline, counts = model["deadlines"]["answer"], np.arange(1, MOST_IN_A_SHIFT + 1)
    hourly = np.repeat(
        [pool["hourly_wage"] for pool in model["pools"].values()], len(model["shifts"])
    )
    values = np.outer(hourly * 0.75 * 52, counts)
    rows = [LinearConstraint(kron(eye_array(cells), np.ones((1, len(counts)))), 1, 1)]
    if "headcount" in model:
        values = late / due[:, 0].sum()
        rows.append(LinearConstraint(np.tile(counts, cells), *[model["headcount"]] * 2))
    else:
        shift = np.arange(cells) % len(model["shifts"]) * ("per" in deadline)
        spare = (1 - deadline["service_level"]) * due - late
        rows += [
            LinearConstraint((spare * (shift == it)[:, None]).ravel(), 0) for it in np.unique(shift)
        ]
    costs = values.ravel() / values.mean()
    best = milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, 1))
    return values.ravel() @ best.x, lambda plan: values[np.arange(cells), plan - 1].sum()


def best_neighbor(file, params, weeks=400, tries=40):
    """Give the largest share that a removal or a move saves, beyond noise, with every limit kept.

    All removals, and all moves to a cheaper shift that overlaps, are screened on a few weeks. The
    most promising then get a verdict.
    """
    experiment = prepare(open_document(file, {"seed": 1000}))
    simulator, goal, site = (
        Simulator(experiment),
        experiment.goal,
        experiment.scenario.scenario.site,
    )
    plan = np.array([params[name] for name in decision_names(site)])
    rules, costs, units = site.rules, site.linear["total_cost"], np.eye(len(plan), dtype=int)
    duty = np.tile(site.duty, (len(site.caps), 1))
    moves = [-units[at] for at in np.flatnonzero(plan > rules.low)]
    for old in np.flatnonzero(plan[: len(duty)]):
        is_near = (duty @ duty[old] >= 0.75 * duty[old].sum()) & (costs[: len(duty)] <= costs[old])
        moves += [units[new] - units[old] for new in np.flatnonzero(is_near) if new != old]
    points = [plan, *(plan + it for it in moves if not rules.broken(plan + it))]
    if experiment.scenario.facts.is_random and site.model.headcount is None:
        points = [plan, *(it for it in points if costs @ it < costs @ plan)]
    for size in (8, weeks) if experiment.scenario.facts.is_random else (1,):
        plans = [Plan(site.least).deciding(point) for point in points]
        runs = simulator.run(plans, RunBatch(Sample("neighbors", 0), size))
        totals = np.array([it.values("total_cost") for it in runs])
        savings = totals[0] - totals
        savings = savings.mean(axis=1) - 2 * savings.std(axis=1) / size**0.5
        worst = [
            max((runs[0].service[n].level - it.level).max() for n, it in own.service.items())
            for own in runs
            if own.service
        ]
        order = [at for at in np.argsort(worst or -savings) if at and savings[at] > 0]
        held = [savings[at] for at in order if judge(goal, runs[at]).finding == Finding.HOLDS]
        points = [plan, *(points[at] for at in order[:tries])]
    return max(held, default=0.0) / totals[0].mean()


def overlapping(seed, folder, more_shifts=False):
    """The seed picks the feature, the kind of target and the number of shifts.

    With `more_shifts`, they also start halfway between the usual times.
    """
    rng = np.random.default_rng([seed, 2])
    feature, is_by_interval = FEATURES[seed % len(FEATURES)], seed // len(FEATURES) % 2 != seed % 2
    days = ["mon-fri", "tue-sat", "mon-wed", "thu-sat"] if rng.random() < 0.5 else list(DAYS[:6])
    every = int(rng.choice([120, 60, 30])) // (2 if more_shifts else 1)
    loads = {name: demand(rng, 6, 10, rng.uniform(2, 7)) for name in "ab"}
    queues = "ab" if feature in ("team", "skills") else "a"
    limit = {"service_level": float(rng.choice([0.7, 0.8, 0.9]))}
    limit |= {"per": "2h"} if is_by_interval else {}
    model = {
        "weeks": 1,
        "at_shift_end": "finish",
        "shift_patterns": {
            f"h{hours}": {
                "days": days,
                "length": f"{hours}h",
                "starts": {"from": "08:00", "to": clock(18 - hours), "every": f"{every}m"},
                "premium": premium,
            }
            for hours, premium in ((2, 0.2), (4, 0.1), (8, 0))
        },
        "stations": {name: {} for name in queues},
        "pools": {name: {"stations": name, "hourly_wage": 20} for name in queues},
        "deadlines": {"answer": {"within": "1m", "measured_at": "start"} | limit},
        "steps": {name: {"station": name, "deadline": "answer"} for name in queues},
        "streams": {
            name: {
                "first_step": name,
                "work_seconds": {"exponential": {"mean": "8m"}},
                "patience_seconds": {"exponential": {"mean": "10m"}},
                "arrivals": [
                    {"days": DAYS[day], "start": clock(8 + hour), "end": clock(9 + hour)}
                    | {"batches": round(float(busy) * 60 / 8, 1)}
                    for (day, hour), busy in np.ndenumerate(loads[name])
                ],
            }
            for name in queues
        },
    }
    experiment = {"scenario": "staffing", "model": model, "optimize": {}}
    if feature == "log":
        model["streams"]["a"] = {"first_step": "a", "log": write_log(rng, loads["a"], folder, seed)}
        del model["weeks"]
    elif feature == "dated":
        model |= {"weeks": 2, "start_date": "2027-03-01", "holidays": ["2027-03-09"]}
        dates = {"from": "2027-03-01", "to": "2027-03-07"}
        model["shifts"] = {"temp": {"days": "mon-sat", "start": "10:00", "end": "16:00"}}
        model["shifts"]["temp"]["dates"] = dates
    elif feature == "resource":
        model["resources"] = {"desks": {"count": 10, "max_count": 40, "yearly_cost": 6000}}
        model["steps"]["a"]["uses"] = "desks"
    elif feature == "team":
        model["steps"]["a"]["split"] = {"joint": 0.15, "done": 0.85}
        joint = {"station": "a", "helpers": "b", "work_seconds": {"exponential": {"mean": "5m"}}}
        model["steps"] |= {"joint": joint, "done": {}}
    elif feature == "skills":
        model["pools"]["both"] = {"stations": ["a", "b"], "hourly_wage": 22}
    elif feature == "headcount":
        model["deadlines"]["answer"] = {"within": "1m", "measured_at": "start"}
        model["headcount"] = round(loads["a"].mean() * (2.5 if len(days) == 4 else 12))
        model["streams"]["a"]["lost_cost"] = 30
    elif feature == "waiting cost":
        model["stations"]["a"]["waiting_cost"] = 40
    return experiment


def write_log(rng, load, folder, seed):
    """Write two weeks of calls, and give the file's name."""
    monday = pd.Timestamp("2026-03-02")
    hours = [
        168 * week + 24 * day + 8 + hour + 0.9 * rng.random()
        for week in range(2)
        for (day, hour), busy in np.ndenumerate(load)
        for _ in range(rng.poisson(busy * 60 / 8))
    ]
    times = (monday + pd.to_timedelta(np.sort(hours), unit="h")).round("s")
    work = rng.exponential(480, len(times)).round() + 1
    pd.DataFrame({"time": times, "work_seconds": work}).to_csv(folder / f"{seed}.csv", index=False)
    return f"{seed}.csv"
