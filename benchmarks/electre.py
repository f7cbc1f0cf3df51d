"""ELECTRE III on 500 alternatives and 8 criteria. The target is under 10 s."""

from functools import partial

import numpy as np
from timing import seconds, show

import clearsim

ALTERNATIVES = 500
CASES = {
    "no thresholds": {},
    "thresholds and a veto on every criterion": {"indifference": 2, "preference": 10, "veto": 80},
}


def main() -> None:
    table = np.random.default_rng(1).uniform(0, 100, (ALTERNATIVES, 8))
    for label, criterion in CASES.items():
        rank = partial(clearsim.electre, table, [criterion] * 8)
        whole, plain = seconds(rank), seconds(partial(rank, sensitivity={"samples": 0}))
        show(f"{ALTERNATIVES} alternatives, {label}", f"{whole:.2f} s")
        show("  with its 200 varied weights, over the time without them", f"{whole / plain:.1f} ×")


if __name__ == "__main__":
    main()
