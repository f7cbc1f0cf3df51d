"""How often DEA's bootstrap intervals hold the true score, on synthetic units.

The frontier is Cobb-Douglas in the inputs and a sphere in the outputs. Nothing here is timed.
"""

import numpy as np
from timing import show

import clearsim

SAMPLES = 100
INEFFICIENCIES = {
    "half-normal": lambda random, count: abs(random.normal(0, 0.35, count)),
    "exponential": lambda random, count: random.exponential(0.25, count),
    "gamma": lambda random, count: random.gamma(3, 0.1, count),  # few units near the frontier
}
# Units, inputs (and as many outputs), returns, orientation, inefficiency, and data sets. With one
# input and one output all intervals miss together, so that case needs the most data sets.
CASES = (
    (25, 1, "constant", "input", "half-normal", 300),
    (25, 1, "variable", "output", "half-normal", 50),
    (12, 2, "constant", "input", "exponential", 50),
    (25, 2, "variable", "input", "half-normal", 50),
    (25, 4, "variable", "output", "exponential", 30),
    (50, 2, "constant", "input", "gamma", 30),
    (100, 2, "variable", "input", "exponential", 20),
    (100, 4, "constant", "output", "half-normal", 20),
)


def trial(
    seed: int, units: int, width: int, returns: str, orientation: str, inefficiency: str
) -> tuple[float, float, float]:
    """Give the share of intervals that hold, their median width, and the corrected score's bias."""
    random = np.random.default_rng([3, seed])
    inputs = random.uniform(1, 10, (units, width))
    size = inputs.prod(axis=1, keepdims=True) ** ((1 if returns == "constant" else 0.7) / width)
    mix = abs(random.normal(size=(units, width))) + 0.05
    outputs = size * mix / np.linalg.norm(mix, axis=1, keepdims=True)
    truth = np.exp(-INEFFICIENCIES[inefficiency](random, units))
    if orientation == "input":
        inputs = inputs / truth[:, None]
    else:
        outputs = outputs * truth[:, None]
    options = {"returns": returns, "orientation": orientation, "bootstrap": SAMPLES, "seed": seed}
    found = clearsim.dea(inputs, outputs, **options).efficiency
    found = found[["bias_corrected", "score_low", "score_high"]].to_numpy()
    if np.isnan(found).all():  # no unit is inefficient, so there is no interval
        return np.nan, np.nan, np.nan
    efficiencies = found if orientation == "input" else 1 / found
    low, high = np.sort(efficiencies[:, 1:]).T
    holds = (low <= truth) & (truth <= high)
    return holds.mean(), np.median(high - low), np.mean(efficiencies[:, 0] - truth)


if __name__ == "__main__":
    for *case, sets in CASES:
        held, width, bias = np.nanmean([trial(seed, *case) for seed in range(sets)], axis=0)
        show(", ".join(map(str, case)), f"{held:.1%} held; width {width:.2f}; bias {bias:+.3f}")
