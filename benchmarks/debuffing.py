"""Time the debuffing scenario: each exact model, ten times the banks, and a limit on overruns."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from timing import EXPERIMENTS, seconds, show

import clearsim

NO_NOISE = {"model.noise": None, "replications": 1}
VARIANTS = {
    "fewest statements, any date": {"optimize.minimize": "statements", "model.max_move": None},
    "fewest statements, within a day": {"optimize.minimize": "statements"},
    "fewest banks moved": {"optimize.minimize": "banks_moved"},
    "fewest accounts moved": {"optimize.minimize": "accounts_moved"},
}


def ten_times(folder: Path) -> dict[str, Any]:
    """Ten copies of each bank, each of a slightly different size, and ten times the capacity."""
    banks = pd.concat([pd.read_csv(EXPERIMENTS / "data" / "zeist-banks.csv")] * 10)
    sizes = np.random.default_rng(1).uniform(0.9, 1.1, len(banks))
    banks.assign(
        bank=[f"B{number}" for number in range(len(banks))],
        statements_per_day=(banks["statements_per_day"] * sizes).round(),
    ).to_csv(folder / "banks.csv", index=False)
    nights = YAML(typ="safe").load(EXPERIMENTS / "debuffing.yaml")["model"]["nights"]
    larger = {night: 10 * capacity for night, capacity in nights.items()}
    return {"model.banks": folder / "banks.csv", "model.nights": larger}


def measure(label: str, name: str, overrides: dict[str, Any], out: Path) -> None:
    experiment = EXPERIMENTS / f"{name}.yaml"
    took = seconds(lambda: clearsim.run(experiment, overrides=overrides, out=out, force=True), 1)
    result = clearsim.load(out)
    goal = result.runs["objective"][0]
    value = result.summary.set_index("metric")["mean"][goal]
    show(label, f"{took:6.1f} s: {goal} {value:,.1f}, {result.status}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = folder / "results"
        for size, larger in (("622", {}), ("6,220", ten_times(folder))):
            for label, variant in VARIANTS.items():
                overrides = NO_NOISE | variant | larger
                measure(f"{size} banks, {label}", "debuffing", overrides, out)
        measure("622 banks, chance of overrun at most 10%, the default", "debuffing", {}, out)
        for optimizer in ("mip", "scatter"):
            label = f"622 banks, chance of overrun at most 5%, {optimizer}"
            measure(label, "debuffing-robust", {"optimize.optimizer": optimizer}, out)


if __name__ == "__main__":
    main()
