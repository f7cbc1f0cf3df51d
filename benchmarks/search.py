"""Search every floor on several seeds, and judge each winner on replications that no search saw.

python benchmarks/search.py [FLOOR...] [--seeds N] [--more FOLDER] [--generated FIRST COUNT]

`NAME-best.csv` is the best plan known. Without one, costs are over the best of the seeds.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import generated
import pandas as pd
import yaml
from timing import EXPERIMENTS, command, show

import clearsim

KNOWN = Path(__file__).parent / "floors"
EXAMPLES = (
    *("skills-center", "peak-week", "replan-today"),
    *("emergency-department", "warehouse", "courier-laboratory", "own-floor"),
)
FIVE_DAYS = "[mon-fri, tue-sat, wed-sun, thu-mon, fri-tue, sat-wed, sun-thu]"
FEWER_DAYS = "[mon-thu, tue-fri, wed-sat, thu-sun, fri-mon, sat-tue, sun-wed, sat-sun, mon-wed]"
QUARTER_HOURS = {
    "model.deadlines.answer.per": "15m",
    "model.shift_patterns.full.starts.every": "15m",
    "model.shift_patterns.part.starts.every": "15m",
    "model.shift_patterns.full.days": FIVE_DAYS,
    "model.shift_patterns.part.days": FIVE_DAYS,
    "model.shift_patterns.six": f"{{days: {FIVE_DAYS}, length: 6h}}",
    "model.shift_patterns.six.starts": "{from: '07:00', to: '15:00', every: 15m}",
    "model.shift_patterns.five.days": FEWER_DAYS,
    "model.shift_patterns.five.length": "5h",
    "model.shift_patterns.five.starts": "{from: '07:00', to: '16:00', every: 15m}",
}


class Floor(NamedTuple):
    file: Path
    settings: dict = {}
    fresh: int = 1000  # replications that judge a winner


def floors(scratch):
    center, crossed = EXPERIMENTS / "contact-center.yaml", EXPERIMENTS / "cross-trained.yaml"
    forecast = pd.read_csv(EXPERIMENTS / "data" / "call-forecast.csv")
    forecast.assign(arrivals=10 * forecast["arrivals"]).to_csv(scratch / "ten.csv", index=False)
    return {
        "house": Floor(EXPERIMENTS / "check-clearing.yaml", fresh=100),
        "contact-center": Floor(center),
        "ten-times": Floor(center, {"model.streams.calls.forecast": scratch / "ten.csv"}, 400),
        "quarter-hours": Floor(center, QUARTER_HOURS),
        "cross-trained-86": Floor(crossed, {"model.headcount": 86}, 100),
        "cross-trained-82": Floor(crossed, {"model.headcount": 82}, 100),
        **{name: Floor(EXPERIMENTS / f"{name}.yaml", fresh=600) for name in EXAMPLES},
        **{file.stem: Floor(file) for file in sorted(KNOWN.glob("*.yaml"))},
    }


def assignments(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def judged(floor, plan, names, out):
    """Give a plan's objective, whether it broke no limit, and its share of feasible
    replications."""
    anew = {"optimize": "null", "plan": plan, "seed": 1000, "replications": floor.fresh}
    if (counts := plan.with_name("resources.parquet")).exists():
        anew |= {
            f"model.resources.{name}.count": n for name, n in pd.read_parquet(counts).to_numpy()
        }
    command("run", floor.file, "--out", out, *assignments(floor.settings | anew | {"bounds": []}))
    result = clearsim.load(out)
    means, limits = result.summary.set_index("metric")["mean"], result.limits
    room = limits["target"] - limits["estimate"]
    room = room.mask(limits["kind"] == "service level", limits["tolerance"] - room)
    room = room.mask(limits["kind"] == "every replication", limits["estimate"] - 0.9)
    return means[names].sum(), bool((room >= 0).all()), means["feasible"]


def search(name, floor, seeds, scratch):
    rows = []
    for seed in seeds:
        out, settings = scratch / f"{name} {seed}", floor.settings | {"seed": seed, "bounds": []}
        took = command("run", floor.file, "--out", out, *assignments(settings), statuses=(0, 3))[0]
        run = clearsim.load(out).runs.iloc[0]
        names = run["objective"].split(" + ")
        fresh = judged(floor, out / "plan.parquet", names, out / "fresh")
        rows.append((*fresh, run["verdict"] == "holds", took))
        show(f"  seed {seed}", f"{fresh[0]:,.8g}, {run['verdict']}, {took:.0f} s")
    found = pd.DataFrame(rows, columns=["cost", "held", "share", "certified", "seconds"])
    files = [folder / f"{name}-best.csv" for folder in (KNOWN, floor.file.parent)]
    known = next((file for file in files if file.exists()), None)
    best = judged(floor, known, names, scratch / name)[0] if known else found["cost"].min()
    low, high = found["cost"].agg(["min", "max"])
    show(
        f"{name}: {low:,.8g} to {high:,.8g}",
        f"{low / best - 1:+.2%} to {high / best - 1:+.2%} over "
        f"{'the best known' if known else 'its best'}, "
        f"spread {high / low - 1:.2%}; certified {found['certified'].sum()} and held "
        f"{found['held'].sum()} of {len(found)}, in at least {found['share'].min():.0%} of "
        f"replications; {found['seconds'].min():.0f} to {found['seconds'].max():.0f} s",
    )


def against_enumeration(seeds, scratch):
    rows = []
    for seed in seeds:
        file = scratch / f"generated {seed}.yaml"
        file.write_text(yaml.safe_dump(generated.floor(seed), sort_keys=False))
        result = clearsim.run(file, out=scratch / file.stem)
        ratio, held = generated.enumerated(file, tuple(result.plan["workers"]))
        rows.append((ratio, held, verdict := result.runs["verdict"][0]))
        if ratio and (ratio > 1.01 or verdict != "holds" or not held):
            show(file.stem, f"{ratio - 1:+.2%}, {verdict}, {'held' if held else 'did not hold'}")
    found = pd.DataFrame(rows, columns=["ratio", "held", "verdict"])
    solvable = found[found["ratio"].notna()]
    show(
        f"{len(solvable)} of {len(found)} generated floors have a feasible plan",
        f"{((solvable['ratio'] <= 1.01) & solvable['held']).sum()} within 1% of enumeration; "
        f"{(solvable['verdict'] == 'fails').sum()} falsely infeasible; "
        f"{((found['verdict'] == 'holds') & ~found['held']).sum()} falsely feasible",
    )


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("floors", nargs="*", help="Default: all, and `generated`.")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--more", type=Path, help="A folder of further floors.")
    parser.add_argument("--generated", type=int, nargs=2, default=(100, 40))
    given = parser.parse_args()
    more = sorted(given.more.resolve().glob("*.yaml")) if given.more else ()
    known = {file.stem: Floor(file) for file in more} | floors(scratch)
    for name in given.floors or [*known, "generated"]:
        if name == "generated":
            against_enumeration(range(given.generated[0], sum(given.generated)), scratch)
        else:
            search(name, known[name], range(1, given.seeds + 1), scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
