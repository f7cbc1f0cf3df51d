"""The lower bounds, and fitting a log of a million rows beside pandas' reading of it."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import EXPERIMENTS, command, seconds, show


def main(scratch):
    plan = ["run", EXPERIMENTS / "reference-plan.yaml", "--set=replications=2"]
    alone = command(*plan, "--out", scratch / "alone")[0]
    for bound in ("load", "sequenced"):
        took = command(*plan, f"--set=bounds={bound}", "--out", scratch / bound)[0]
        status = pd.read_parquet(scratch / bound / "bounds.parquet")["status"][0]
        show(f"the {bound} bound", f"{took - alone:.0f} s more (target 60 s), {status}")
    rng, rows, log = np.random.default_rng(1), 10**6, scratch / "log.csv"
    times = 86_400 * rng.integers(364, size=rows) + rng.triangular(0, 40_000, 86_400, rows).round()
    pd.DataFrame({
        "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(times, unit="s"),
        "items": rng.poisson(500, rows),
        "value": rng.gamma(9, 50, rows).round(2),
        "work_seconds": rng.lognormal(5, 0.5, rows).round(1),
    }).to_csv(log, index=False)  # fmt: skip
    took = command("fit", log, "--out", scratch / "fit.yaml")[0]
    peer = seconds(partial(pd.read_csv, log, parse_dates=["time"]))
    show("fitting a million rows", f"{took:.0f} s (target 30 s), {took / peer:.0f} × read_csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
