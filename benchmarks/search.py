"""Search every model on several seeds, and judge each winner on replications that no search saw.

python benchmarks/search.py [MODEL...] [--seeds N] [--more FOLDER] [--first SEED] [--count N]
    [--set KEY=VALUE]...

Beside the named models there are three generated families: `small`, `separate` and `overlapping`.
The exit status is 1 if a generated model's plan is more than 3% too dear.
`NAME-best.csv` is the best plan known. Without one, costs are over the best of the seeds.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import centers
import generated
import pandas as pd
import yaml
from timing import EXPERIMENTS, command, show

import clearsim

KNOWN = Path(__file__).parent / "searched"
EXAMPLES = (
    *("skills-center", "peak-week", "replan-today"),
    *("emergency-department", "warehouse", "courier-laboratory", "own-case"),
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


class Case(NamedTuple):
    file: Path
    settings: dict = {}
    fresh: int = 1000  # replications that judge a winner


def cases(scratch):
    center, crossed = EXPERIMENTS / "contact-center.yaml", EXPERIMENTS / "cross-trained.yaml"
    forecast = pd.read_csv(EXPERIMENTS / "data" / "call-forecast.csv")
    forecast.assign(arrivals=10 * forecast["arrivals"]).to_csv(scratch / "ten.csv", index=False)
    return {
        "house": Case(EXPERIMENTS / "check-clearing.yaml", fresh=100),
        "contact-center": Case(center),
        "ten-times": Case(center, {"model.streams.calls.forecast": scratch / "ten.csv"}, 400),
        "quarter-hours": Case(center, QUARTER_HOURS),
        "cross-trained-86": Case(crossed, {"model.headcount": 86}, 100),
        "cross-trained-82": Case(crossed, {"model.headcount": 82}, 100),
        **{name: Case(EXPERIMENTS / f"{name}.yaml", fresh=600) for name in EXAMPLES},
        **{file.stem: Case(file) for file in sorted(KNOWN.glob("*.yaml"))},
    }


def assignments(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def judged(case, plan, names, out):
    """Give a plan's objective, whether it broke no limit, and its share of feasible
    replications."""
    own = {key: it for key, it in case.settings.items() if not key.startswith("optimize.")}
    anew = {"optimize": "null", "plan": plan, "seed": 1000, "replications": case.fresh}
    if (counts := plan.with_name("resources.parquet")).exists():
        anew |= {
            f"model.resources.{name}.count": n for name, n in pd.read_parquet(counts).to_numpy()
        }
    command("run", case.file, "--out", out, *assignments(own | anew | {"bounds": []}))
    result = clearsim.load(out)
    means, limits = result.summary.set_index("metric")["mean"], result.limits
    slack = limits["target"] - limits["estimate"]
    slack = slack.mask(limits["kind"] == "service level", limits["tolerance"] - slack)
    slack = slack.mask(limits["kind"] == "every replication", limits["estimate"] - 0.9)
    return means[names].sum(), bool((slack >= 0).all()), means["feasible"]


def search(name, case, seeds, scratch):
    rows = []
    for seed in seeds:
        out, settings = scratch / f"{name} {seed}", case.settings | {"seed": seed, "bounds": []}
        took = command("run", case.file, "--out", out, *assignments(settings), statuses=(0, 3))[0]
        run = clearsim.load(out).runs.iloc[0]
        names = run["objective"].split(" + ")
        fresh = judged(case, out / "plan.parquet", names, out / "fresh")
        rows.append((*fresh, run["verdict"] == "holds", took))
        show(f"  seed {seed}", f"{fresh[0]:,.8g}, {run['verdict']}, {took:.0f} s")
    found = pd.DataFrame(rows, columns=["cost", "held", "share", "certified", "seconds"])
    files = [folder / f"{name}-best.csv" for folder in (KNOWN, case.file.parent)]
    known = next((file for file in files if file.exists()), None)
    best = judged(case, known, names, scratch / name)[0] if known else found["cost"].min()
    low, high = found["cost"].agg(["min", "max"])
    show(
        f"{name}: {low:,.8g} to {high:,.8g}",
        f"{low / best - 1:+.2%} to {high / best - 1:+.2%} over "
        f"{'the best known' if known else 'its best'}, "
        f"spread {high / low - 1:.2%}; certified {found['certified'].sum()} and held "
        f"{found['held'].sum()} of {len(found)}, in at least {found['share'].min():.0%} of "
        f"replications; {found['seconds'].min():.0f} to {found['seconds'].max():.0f} s",
    )


def searched(experiment, file, settings):
    file.write_text(yaml.safe_dump(experiment, sort_keys=False))
    result = clearsim.run(file, out=file.with_suffix(""), overrides=settings, force=True)
    names = result.runs["objective"][0].split(" + ")
    return result, result.summary.set_index("metric")["mean"][names].sum()


def small(seed, scratch, settings):
    """Each family gives the share by which a plan is too dear, or None, and whether it held."""
    result = searched(
        generated.small_experiment(seed), file := scratch / f"small {seed}.yaml", settings
    )[0]
    ratio, held = generated.enumerated(file, tuple(result.plan["workers"]))
    return ratio and ratio - 1, held and result.runs["verdict"][0] == "holds"


def separate(seed, scratch, settings):
    result = searched(center := centers.separate(seed), scratch / f"apart {seed}.yaml", settings)[0]
    least, objective = centers.knapsack(center, *centers.curves(center))
    found = objective(result.plan["workers"].to_numpy())
    return found / least - 1, result.runs["verdict"][0] == "holds"


def overlapping(seed, scratch, settings):
    """Take the worst of three checks: against another seed, more shifts, and the neighbors."""
    file, center = scratch / f"center {seed}.yaml", centers.overlapping(seed, scratch)
    other = searched(center | {"seed": 2}, file, settings)[1]
    more = searched(centers.overlapping(seed, scratch, more_shifts=True), file, settings)[1]
    result, cost = searched(center, file, settings)
    params = result.trials.query("chosen").filter(like="params.").iloc[0]
    saving = centers.best_neighbor(file, params.rename(lambda name: name.removeprefix("params.")))
    excess = max(abs(other / cost - 1), more / cost - 1, saving)
    return excess, result.runs["verdict"][0] == "holds"


FAMILIES = {family.__name__: family for family in (small, separate, overlapping)}


def family(name, seeds, scratch, settings):
    """Give the worst excess among the models that have a feasible plan."""
    rows = []
    for seed in seeds:
        excess, held = FAMILIES[name](seed, scratch, settings)
        if excess is not None:
            rows.append((excess, held))
            show(f"  {name} {seed}", f"{excess:+.2%}, {'held' if held else 'did not hold'}")
    found = pd.DataFrame(rows, columns=["excess", "held"])
    good = ((found["excess"] <= 0.01) & found["held"]).sum()
    show(name, f"{good} of {len(found)} within 1%, and the worst {found['excess'].max():+.2%}")
    return found["excess"].max()


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="Default: all, and the families.")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--more", type=Path, help="A folder of further models.")
    parser.add_argument("--first", type=int, default=100, help="The generators' first seed.")
    parser.add_argument("--count", type=int, default=16, help="Models of each family.")
    parser.add_argument("--set", action="append", default=[], help="As for `clearsim run`.")
    given, worst = parser.parse_args(), 0.0
    settings = {key: yaml.safe_load(value) for key, value in (it.split("=") for it in given.set)}
    more = sorted(given.more.resolve().glob("*.yaml")) if given.more else ()
    known = {file.stem: Case(file) for file in more} | cases(scratch)
    for name in given.models or [*known, *FAMILIES]:
        if name in FAMILIES:
            seeds = range(given.first, given.first + given.count)
            worst = max(worst, family(name, seeds, scratch, settings))
        else:
            case = known[name]._replace(settings=known[name].settings | settings)
            search(name, case, range(1, given.seeds + 1), scratch)
    return int(worst > 0.03)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder)))
