"""The lower bounds; and reading and fitting a log of a million rows, beside pandas.

python benchmarks/staffing.py [reading] [bounds] [relaxations]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import EXPERIMENTS, command, seconds, show

from clearsim.io.settings import parse
from clearsim.io.tables import reader
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.logs import read_log


def bounded(label, scratch, file, bound, *settings):
    """The plan is searched for first, if the experiment does not give one."""
    run = ["run", EXPERIMENTS / file, *(f"--set={setting}" for setting in settings)]
    out = scratch / label
    command(*run, "--set=bounds=[]", "--out", out / "plan")
    run += ["--set=optimize=null", f"--set=plan={out / 'plan' / 'plan.parquet'}"]
    took = command(*run, f"--set=bounds={bound}", "--out", out / "bound")[0]
    row = pd.read_parquet(out / "bound" / "bounds.parquet").iloc[0]
    gaps = f"gap {row['gap']:.1%}, at most {row['gap_high']:.1%}"
    show(
        label,
        f"{row['value']:,.0f}; {gaps}; {row['violations']} violations; {row['status']}; "
        f"{took:.0f} s",
    )


def bounds(scratch):
    bounded("the house", scratch, "reference-plan.yaml", "simulated", "replications=5")
    bounded("the center", scratch, "contact-center.yaml", "simulated")
    bounded("86 workers", scratch, "check-clearing.yaml", "simulated", "model.headcount=86")
    bounded("cross-trained", scratch, "cross-trained.yaml", "simulated")


def relaxations(scratch):
    for bound in ("load", "sequenced"):
        bounded(bound, scratch, "reference-plan.yaml", bound, "replications=5")


def reading(scratch):
    rng, log = np.random.default_rng(1), scratch / "log.csv"

    def read():
        reader._read_once.cache_clear()
        read_log(parse(TableFile, log))

    for rows in (250_000, 10**6):
        times = (
            86_400 * rng.integers(364, size=rows) + rng.triangular(0, 40_000, 86_400, rows).round()
        )
        pd.DataFrame({
            "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(times), unit="s"),
            "items": rng.poisson(500, rows),
            "value": rng.gamma(9, 50, rows).round(2),
            "work_seconds": rng.lognormal(5, 0.5, rows).round(1),
        }).to_csv(log, index=False)  # fmt: skip
        ours, peer = seconds(read), seconds(partial(pd.read_csv, log, parse_dates=["time"]))
        show(f"reading {rows:,} rows", f"{ours:.2f} s, {ours / peer:.1f} × read_csv")
    took, peak = command("fit", log, "--out", scratch / "fit.yaml")
    show("fitting them", f"{took:.1f} s, {took / peer:.0f} × read_csv, {peak:.2f} GB")


if __name__ == "__main__":
    for case in (reading, bounds, relaxations):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                case(Path(folder))
