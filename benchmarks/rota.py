"""The rota's solver on Curtois's nurse rostering instances, and on a large ward.

python benchmarks/rota.py FOLDER [NUMBER...]

FOLDER has InstanceN.txt and best_known.csv, from schedulingbenchmarks.org (Curtois and Qu, 2014).
The last stage of a search stops once it is within its target.
"""

import resource
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from timing import show

import clearsim
from clearsim.scenarios.staffing.rota.problem import Person, Problem, Slot, Total, Weights, Wish
from clearsim.scenarios.staffing.rota.search import solve


def sections(path):
    found, name = defaultdict(list), ""
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("SECTION_"):
            name = line.removeprefix("SECTION_")
        elif line and not line.startswith("#"):
            found[name].append(line.split(","))
    return found


def curtois(path):
    rows = sections(path)
    days, cover = int(rows["HORIZON"][0][0]), rows["COVER"]
    number = {(int(day), shift): at for at, (day, shift, *_) in enumerate(cover)}
    minutes = {shift: int(length) for shift, length, _ in rows["SHIFTS"]}
    barred = {shift: set(filter(None, after.split("|"))) for shift, _, after in rows["SHIFTS"]}
    successions = [
        Total(
            {number[day, it]: 1 for it in barred if barred[it] >= after}
            | {number[day + 1, it]: 1 for it in sorted(after)},
            1,
        )
        for after in dict.fromkeys(frozenset(it) for it in barred.values() if it)
        for day in range(days - 1)
    ]
    off = {name: set(map(int, dates)) for name, *dates in rows["DAYS_OFF"]}
    people = []
    for name, counts, most, least, *runs in rows["STAFF"]:
        limits = {it.split("=")[0]: int(it.split("=")[1]) for it in counts.split("|")}
        totals = [Total({at: minutes[it] for (_, it), at in number.items()}, int(most), int(least))]
        totals += [Total({number[d, it]: 1 for d in range(days)}, n) for it, n in limits.items()]
        wishes = [
            Wish(frozenset([number[int(day), shift]]), kind == "ON", int(weight))
            for kind in ("ON", "OFF")
            for who, day, shift, weight in rows[f"SHIFT_{kind}_REQUESTS"]
            if who == name
        ]
        allowed = (at for (day, it), at in number.items() if limits[it] and day not in off[name])
        people.append(Person(frozenset(allowed), totals + successions, wishes, *map(int, runs)))
    ((under, over),) = {tuple(map(int, row[3:])) for row in cover}
    slots = [Slot(int(day), int(need)) for day, _, need, *_ in cover]
    return Problem(days, slots, people, Weights(under, over))


def large_ward(scratch):
    """Make 100 people for 4 weeks of 20 shifts with 3 workers each. 5% of their days are leave."""
    generator, days = np.random.default_rng(1), pd.date_range("2027-01-04", periods=28)
    names = [f"P{at}" for at in range(100)]
    people = pd.DataFrame({"name": names, "pool": "staff", "min_hours": 24, "max_hours": 40})
    people.to_csv(scratch / "people.csv", index=False)
    leave = [(it, day, "leave") for it in names[:20] for day in days[generator.integers(22) :][:7]]
    wishes = [(it, generator.choice(days), "off") for it in names for _ in range(2)]
    requests = pd.DataFrame(leave + wishes, columns=["name", "date", "request"])
    requests.to_csv(scratch / "requests.csv", index=False)
    shifts = {
        f"from {hour}": {"days": "mon-sun", "start": f"{hour}:00", "end": f"{(hour + 8) % 24}:00"}
        for hour in range(3, 23)
    }
    arrivals = {"days": "mon-sun", "start": "00:00", "end": "24:00", "batches": 200}
    model = {
        "start_date": "2027-01-04",
        "weeks": 4,
        "shifts": shifts,
        "stations": {"desk": {"items_per_hour": 2}},
        "pools": {"staff": {"stations": "desk", "hourly_wage": 20}},
        "steps": {"serve": {"station": "desk"}},
        "streams": {"work": {"first_step": "serve", "arrivals": arrivals}},
        "rota": {name: str(scratch / f"{name}.csv") for name in ("people", "requests")},
    }
    return {"scenario": "staffing", "model": model, "plan": {"staff": dict.fromkeys(shifts, 3)}}


def run_large_ward():
    with tempfile.TemporaryDirectory() as name:
        began, scratch = time.monotonic(), Path(name)
        changes = {"model.rota.time_limit": "50s", "replications": 2}
        result = clearsim.run(large_ward(scratch), out=scratch / "out", overrides=changes, jobs=2)
        took, grid = time.monotonic() - began, result.rota_grid
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        show(
            "100 people",
            f"{result.rota_gaps['missing'].sum()} gaps, {grid['requests_granted'].sum()} of "
            f"{grid['requests'].sum()} requests, {grid['nights'].min()} to {grid['nights'].max()} "
            f"nights each; {took:.0f} s, {megabytes:,.0f} MB",
        )


if __name__ == "__main__":
    if not sys.argv[2:]:
        run_large_ward()
    folder = Path(sys.argv[1])
    known = pd.read_csv(folder / "best_known.csv", index_col=0).iloc[:, 0].tolist()
    for number in map(int, sys.argv[2:] or range(1, 13)):
        problem, best = curtois(folder / f"Instance{number}.txt"), known[number - 1]
        seconds, target = (60, 0.03) if number <= 7 else (300, 0.1)
        began = time.monotonic()
        found = solve(problem, seconds, seed=1, jobs=2, enough=int(best * (1 + target)))
        cost, took = problem.cost(found.assignment), time.monotonic() - began
        show(f"Curtois {number}", f"{cost:,}, {cost / best - 1:+.1%}, after {took:.0f} s")
