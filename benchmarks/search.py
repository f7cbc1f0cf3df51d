"""The reference search on five seeds, beside the engine's time for a year; and memory."""

import tempfile
from functools import partial
from pathlib import Path

from engines import drawn
from timing import EXPERIMENTS, command, seconds, show

import clearsim
from clearsim.sim import engines

REFERENCE = EXPERIMENTS / "check-clearing.yaml"


def searched(label, out, *settings):
    """The plan is judged on 30 years of a seed that no search has had."""
    year = seconds(partial(engines.schedule, *drawn(EXPERIMENTS / "reference-plan.yaml")), 5)
    took, peak = command("run", REFERENCE, "--out", out, *(f"--set={s}" for s in settings))
    fresh = {"optimize": None, "plan": out / "plan.parquet", "seed": 1000, "replications": 30}
    means = clearsim.run(REFERENCE, overrides=fresh, out=out / "fresh").summary.set_index("metric")
    cost, held = means["mean"]["total_cost"], round(30 * means["mean"]["feasible"])
    plans = len(clearsim.load(out).trials)
    show(label, f"{took:.0f} s = {took / year:.0f} engine years of {year:.2f} s, {peak:.2f} GB")
    show(f"its best of {plans} plans", f"{cost:,.0f}, held in {held} of 30")


def main(scratch):
    command("run", REFERENCE, "--out", scratch / "compiled", "--set=optimize.max_trials=1")
    for seed in range(1, 6):
        searched(f"scatter, seed {seed}", scratch / str(seed), f"seed={seed}")
    plan = EXPERIMENTS / "reference-plan.yaml"
    few, many = (
        command("run", plan, "--out", scratch / f"of {n}", f"--set=replications={n}")[1]
        for n in (5, 50)
    )
    show("memory at 50 replications, beside 5", f"{many / few:.2f} × {few:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
