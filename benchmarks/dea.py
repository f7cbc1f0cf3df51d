"""DEA on 1,000 units with 8 columns, beside dealib. The target is under 20 s.

dealib asks for numpy 1 but runs on numpy 2. Install it with `pip install --no-deps dealib`.
A number on the command line sets how many units there are.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
from timing import seconds, show

import clearsim


def compare(inputs: np.ndarray, outputs: np.ndarray, returns: str, their_name: str) -> None:
    """clearsim's time includes slacks, peers and scale efficiency; dealib's only the scores."""
    scores = {}

    def ours() -> None:
        scores["ours"] = clearsim.dea(inputs, outputs, returns=returns).efficiency["score"]

    def theirs() -> None:
        import dealib

        scores["theirs"] = dealib.dea(inputs, outputs, rts=their_name, orientation="input").eff

    own = seconds(ours, repeats=1)
    show(f"{len(inputs):,} units, {returns} returns", f"{own:.2f} s")
    if find_spec("dealib") is None:
        show("  dealib", "not installed")
        return
    show("  dealib's time over clearsim's", f"{seconds(theirs, repeats=1) / own:.1f} ×")
    show("  largest difference in a score", f"{abs(scores['ours'] - scores['theirs']).max():.0e}")


def main(units: int = 1000) -> None:
    inputs, outputs = np.random.default_rng(1).uniform(1, 100, (2, units, 4))
    compare(inputs, outputs, "constant", "crs")
    compare(inputs, outputs, "variable", "vrs")
    everything = partial(
        clearsim.dea,
        inputs,
        outputs,
        returns="variable",
        super_efficiency=True,
        cross_efficiency=True,
    )
    show("variable returns with super- and cross-efficiency", f"{seconds(everything, 1):.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
