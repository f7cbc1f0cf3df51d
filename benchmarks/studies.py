"""The bank's studies, each timed and with its figures.

python benchmarks/studies.py [STUDY...]
"""

import sys
import tempfile

from timing import EXPERIMENTS, command, show

import clearsim

STUDIES = (
    *("headcount", "fraud", "risk-by-shift", "cross-training", "sequencing", "uncertainty"),
    *("breakdowns", "falling-volume", "sensitivity"),
)
SHOWN = ("total_cost", "float_cost", "fraud_cost", "workers", "feasible")

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            took = command("run", EXPERIMENTS / f"{name}.yaml", "--out", folder, statuses=(0, 3))[0]
            result = clearsim.load(folder)
            show(f"the study {name}", f"{took:.0f} s, {result.runs['verdict'].tolist()}")
            figures = result.summary[result.summary["metric"].isin(SHOWN)]
            others = ("bounds", "misplacement", *["risk_by_shift"] * (name == "risk-by-shift"))
            for table in (figures, *(result.tables[it] for it in others if it in result.tables)):
                print(table.round(2).to_string(index=False), flush=True)
