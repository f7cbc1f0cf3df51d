"""DEA on synthetic units with 8 columns, beside dealib.

dealib asks for numpy 1 but runs on numpy 2. Install it with `pip install --no-deps dealib`.
A number on the command line replaces the 1,000, and the large run has ten times as many.
"""

import json
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import command, seconds, show

import clearsim

OPTIONS = {
    "the slacks-based measure": {"measure": "slacks"},
    "free disposal": {"returns": "free_disposal"},
    "super- and cross-efficiency": {"super_efficiency": True, "cross_efficiency": True},
    "a bootstrap of 200 samples": {"bootstrap": 200},
}


def sample(units: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(1, 100, (2, units, 4))


def whole_run(units: int, returns: str) -> tuple[float, float]:
    """Give the seconds and gigabytes of `clearsim run`, from its start to its report."""
    model = {"table": "t.csv", "inputs": list("abcd"), "outputs": list("efgh"), "returns": returns}
    with TemporaryDirectory() as name:
        folder = Path(name)
        table = pd.DataFrame(np.hstack(sample(units)), columns=list("abcdefgh"))
        table.to_csv(folder / "t.csv", index=False)
        (folder / "e.yaml").write_text(json.dumps({"scenario": "dea", "model": model}))
        return command("run", folder / "e.yaml", "--out", folder / "out")


def compare(units: int, returns: str, their_name: str) -> None:
    """clearsim's time includes slacks, peers and scale efficiency; dealib's only the scores."""
    inputs, outputs = sample(units)
    scores = {}

    def ours() -> None:
        scores["ours"] = clearsim.dea(inputs, outputs, returns=returns).efficiency["score"]

    def theirs() -> None:
        import dealib

        scores["theirs"] = dealib.dea(inputs, outputs, rts=their_name, orientation="input").eff

    alone, (whole, _) = seconds(ours), whole_run(units, returns)
    show(
        f"{units:,} units, {returns} returns: the function; a run", f"{alone:.2f} s; {whole:.2f} s"
    )
    if find_spec("dealib") is None:
        show("  dealib", "not installed")
        return
    peer = seconds(theirs, repeats=1)
    show("  dealib's time over each", f"{peer / alone:.1f} ×; {peer / whole:.1f} ×")
    show("  largest difference in a score", f"{abs(scores['ours'] - scores['theirs']).max():.0e}")


def main(units: int = 1000) -> None:
    for returns, their_name in (("constant", "crs"), ("variable", "vrs")):
        compare(units, returns, their_name)
        time, memory = whole_run(10 * units, returns)
        show(f"  a run of {10 * units:,} units", f"{time:.1f} s, {memory:.2f} GB")
    plain = partial(clearsim.dea, *sample(units))
    base = seconds(plain)
    for label, options in OPTIONS.items():
        ratio = seconds(partial(plain, **options), repeats=1) / base
        show(f"{label}, over the default's time", f"{ratio:.1f} ×")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
