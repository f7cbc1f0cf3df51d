"""Whole runs of ELECTRE III on synthetic alternatives with 8 criteria.

A number on the command line replaces the 2,000, and the large run has two and a half times as many.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import command, show

COLUMNS = list("abcdefgh")
CASES = {
    "no thresholds": {},
    "thresholds and vetoes": {"indifference": 2, "preference": 10, "veto": 80},
}
OPTIONS = {
    "without the varied weights": {"sensitivity": {"samples": 0}},
    "with the table of pairs": {"pairs": True},
    "with ELECTRE Tri": {"profiles": [[level] * len(COLUMNS) for level in (70, 50, 30)]},
}


def whole_run(count: int, criterion: dict, **keys: object) -> tuple[float, float]:
    """Give the seconds and gigabytes of `clearsim run`, from its start to its report."""
    values = np.random.default_rng(1).uniform(0, 100, (count, len(COLUMNS)))
    model = {"table": "t.csv", "criteria": dict.fromkeys(COLUMNS, criterion), **keys}
    with TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame(values, columns=COLUMNS).to_csv(folder / "t.csv", index=False)
        (folder / "e.yaml").write_text(json.dumps({"scenario": "electre", "model": model}))
        return command("run", folder / "e.yaml", "--out", folder / "out")


def main(count: int = 2000) -> None:
    whole_run(10, {})  # the first run after an installation compiles
    show("10 alternatives", "{:.1f} s, {:.2f} GB".format(*whole_run(10, {})))
    for label, criterion in CASES.items():
        time, memory = whole_run(count, criterion)
        show(f"{count:,} alternatives, {label}", f"{time:.1f} s, {memory:.2f} GB")
        for option, keys in OPTIONS.items():
            own_time, own_memory = whole_run(count, criterion, **keys)
            show(
                f"  {option}",
                f"{own_time / time:.1f} × the time, {own_memory / memory:.1f} × the memory",
            )
        large = count * 5 // 2
        show(
            f"  {large:,} alternatives", "{:.1f} s, {:.2f} GB".format(*whole_run(large, criterion))
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
