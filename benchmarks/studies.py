"""Searches over several seeds. Each winner is judged on a seed that no search has had.

python benchmarks/search.py CASE... [--seeds N] [--release PYTHON]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from timing import EXPERIMENTS, command, show

import clearsim
from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim.scenarios.staffing.model import load

HOUSE, CENTER = EXPERIMENTS / "check-clearing.yaml", EXPERIMENTS / "contact-center.yaml"
SHOWN = ("total_cost", "float_cost", "fraud_cost", "workers", "feasible")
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


def searched(label, file, out, settings, fresh, python=None, judge=None):
    sets = [f"--set={key}={value}" for key, value in settings.items()]
    took, peak = command("run", file, "--out", out, *sets, python=python, statuses=(0, 3))
    found = judged(judge or file, out / "plan.parquet", out / "fresh", sets, fresh)
    show(label, f"{found}; {took:.0f} s, {peak:.2f} GB")


def judged(file, plan, out, sets, fresh):
    anew = ["optimize=null", f"plan={plan}", "seed=1000", f"replications={fresh}", "bounds=[]"]
    command("run", file, "--out", out, *sets, *(f"--set={own}" for own in anew))
    result = clearsim.load(out)
    means = result.summary.set_index("metric")["mean"]
    worst = result.service_by_interval["service_level"].min()
    kept = f"worst interval {worst:.1%}" if file == CENTER else f"held in {means['feasible']:.0%}"
    return f"{means['total_cost']:,.0f}, {kept}"


def erlang_c_roster(settings):
    """Give the cost of the cheapest roster that has Erlang C's agents in every interval."""
    document = open_document(CENTER, {})
    for key, value in settings.items():
        document = document.with_assignment(f"{key}={value}")
    site = prepare(document).scenario.scenario.site
    expected, minutes = load.expected_load(site), site.model.deadlines["answer"].per // 60_000_000
    calls, offered = (
        own[0].reshape(-1, minutes).mean(axis=1) for own in (expected.batches, expected.by_station)
    )
    needs = np.zeros(len(calls))
    for at in np.flatnonzero(calls):
        agents = np.arange(int(offered[at]) + 1, int(2 * offered[at]) + 20)
        blocked = stats.poisson.pmf(agents, offered[at]) / stats.poisson.cdf(agents, offered[at])
        waits = blocked / (1 - offered[at] / agents * (1 - blocked))
        late = waits * np.exp(-(agents - offered[at]) * calls[at] / offered[at] / 3)  # 20 s
        needs[at] = agents[np.argmax(late <= 0.2)]
    cover = optimize.LinearConstraint(load.coverage(site.floor, minutes).T, needs)
    wages = site.salaries[0]
    found = optimize.milp(wages, integrality=1, constraints=cover, options={"time_limit": 10})
    show(
        f"Erlang C with a MIP, {len(wages):,} shifts",
        f"{found.fun:,.0f}, and no less than {found.mip_dual_bound:,.0f}",
    )


def house(scratch, seeds, release):
    if release:
        command("init", "check-clearing", python=release, folder=scratch)
    for seed in seeds:
        searched(
            f"the house, seed {seed}",
            HOUSE,
            scratch / f"{seed}",
            {"seed": seed, "bounds": "[]"},
            30,
        )
        if release:
            own, out = scratch / HOUSE.name, scratch / f"old {seed}"
            searched(
                "the same in the earlier release", own, out, {"seed": seed}, 30, release, HOUSE
            )


def center(scratch, seeds, _, settings=(), fresh=2000):
    erlang_c_roster(dict(settings))
    for seed in seeds:
        searched(
            f"the center, seed {seed}",
            CENTER,
            scratch / f"{seed}",
            dict(settings) | {"seed": seed},
            fresh,
        )


def ten_times(scratch, seeds, _):
    forecast = pd.read_csv(EXPERIMENTS / "data" / "call-forecast.csv")
    forecast.assign(arrivals=10 * forecast["arrivals"]).to_csv(scratch / "ten.csv", index=False)
    center(scratch, seeds, _, {"model.streams.calls.forecast": scratch / "ten.csv"}, 300)


def quarter_hours(scratch, seeds, _):
    center(scratch, seeds, _, QUARTER_HOURS | {"optimize.time_limit": "170s"})


def cross_trained(scratch, seeds, _):
    """The seeds run as one sweep, in which no search learns from another."""
    file = EXPERIMENTS / "cross-trained.yaml"
    sweep = f"--set=sweep={{model.headcount: [86, 82], seed: {list(seeds)}}}"
    took = command("run", file, sweep, "--set=replications=2", "--out", scratch)[0]
    show(f"{2 * len(seeds)} searches with cross-training", f"{took:.0f} s")
    for _, run in clearsim.load(scratch).runs.iterrows():
        plan = scratch / run["folder"] / "plan.parquet"
        label = f"{run['model.headcount']} workers, seed {run['seed']}"
        show(label, judged(file, plan, scratch / label, [], 30))


def mip(scratch, _, __):
    searched("optimizer: mip on the house", HOUSE, scratch, {"optimize.optimizer": "mip"}, 30)


def curves(scratch, _, __):
    """Draw docs/progress.png: the best feasible cost so far, by the search's own estimate."""
    from playwright.sync_api import sync_playwright

    from clearsim._app.report.page import write_page
    from clearsim._app.report.stored import stored
    from clearsim.io import Section, Summary, figures

    sections = []
    for title, file in (("The reference house", HOUSE), ("The contact center", CENTER)):
        traces = []
        for name in ("auto", "scatter", "tpe", "cmaes"):
            settings = {
                "optimize": {"optimizer": name, "time_limit": "30s"},
                "bounds": [],
                "replications": 2,
            }
            trials = clearsim.run(file, overrides=settings, out=scratch / f"{title} {name}").trials
            best = trials["objective"].where(trials["feasible"]).cummin().ffill()
            traces.append(
                {
                    "name": name,
                    "mode": "lines",
                    "line": {"shape": "hv"},
                    "x": trials["simulations"],
                    "y": best,
                }
            )
            show(
                f"{title}, {name}",
                f"{best.iloc[-1]:,.0f} after {trials['simulations'].max():,} runs",
            )
        figure = figures.figure(
            traces, "simulations", "cost", xaxis={"type": "log"}, showlegend=True
        )
        sections.append(Section(title, figure=figure))
    write_page(scratch / "page.html", stored(Summary("", sections), ""))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto((scratch / "page.html").as_uri())
        page.locator("main").screenshot(path=EXPERIMENTS.parent / "docs" / "progress.png")


def study(name):
    def run(scratch, _, __):
        took = command("run", EXPERIMENTS / f"{name}.yaml", "--out", scratch, statuses=(0, 3))[0]
        result = clearsim.load(scratch)
        show(f"the study {name}", f"{took:.0f} s")
        table = result.summary[result.summary["metric"].isin(SHOWN)].drop(columns="replications")
        print(table.round(2).to_string(index=False), result.runs["verdict"].tolist(), flush=True)

    return run


STUDIES = ("headcount", "cross-training", "uncertainty", "fraud", "breakdowns", "falling-volume")
CASES = {
    own.__name__: own
    for own in (house, center, ten_times, quarter_hours, cross_trained, mip, curves)
}
CASES |= {name: study(name) for name in STUDIES}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--release", help="The Python that has an earlier clearsim, as a peer.")
    given = parser.parse_args()
    for case in given.cases:
        with tempfile.TemporaryDirectory() as folder:
            CASES[case](Path(folder), range(1, given.seeds + 1), given.release)
