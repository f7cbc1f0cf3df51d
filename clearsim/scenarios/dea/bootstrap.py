"""Simar and Wilson's smoothed bootstrap (1998), which estimates how much a sample flatters scores.

It works on distances from the frontier, which are 1 or more: the score in output orientation, and
its reciprocal in input orientation. So a corrected score is never negative.
"""

from dataclasses import replace

import numpy as np

from clearsim.scenarios.dea import envelope
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats

COLUMNS = ("bias_corrected", "score_low", "score_high")

_TAILS = (0.025, 0.975)  # of a 95% interval, as everywhere in clearsim
_SILVERMAN = 0.9  # the factor of his rule of thumb for a bandwidth
_NORMAL_QUARTILE_RANGE = 1.349  # in standard deviations


def intervals(
    technology: Technology, scores: Floats, samples: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Give `COLUMNS`. They are NaN where a score is 0 or missing, or if no unit is inefficient."""
    power = -1 if technology.orientation == "input" else 1
    units = np.flatnonzero(scores > 0)
    measured, distances = technology.net[units], scores[units] ** power
    found = np.full((len(COLUMNS), len(scores)), np.nan)
    if (distances > 1).any():
        bandwidth, net = _bandwidth(distances), technology.net.copy()
        again = np.empty((samples, len(units)))
        for sample in range(samples):
            drawn = _draw(distances, bandwidth, random)
            net[units] = technology.projected(measured, (distances / drawn) ** power)
            again[sample] = envelope.radial(replace(technology, net=net), measured).score ** power
        # A sample's distance is to the estimate as the estimate is to the truth.
        truths = 2 * distances - again
        found[0, units] = np.nanmean(truths, axis=0) ** power
        found[1:, units] = np.sort(np.nanquantile(truths, _TAILS, axis=0) ** power, axis=0)
    return dict(zip(COLUMNS, found, strict=True))


def _bandwidth(distances: Floats) -> float:
    """Apply Silverman's rule to the distances reflected at 1, and scale it back to the sample.

    The many distances of exactly 1 are an artifact of the method, and are left out of the rule.
    """
    inner = distances[distances > 1]
    reflected = np.concatenate([inner, 2 - inner])
    deviation, (low, high) = reflected.std(ddof=1), np.quantile(reflected, (0.25, 0.75))
    spread = min(1, (high - low) / _NORMAL_QUARTILE_RANGE / deviation) * distances.std(ddof=1)
    return float(_SILVERMAN * spread * len(distances) ** -0.2)


def _draw(distances: Floats, bandwidth: float, random: np.random.Generator) -> Floats:
    """Draw from the kernel estimate of their density, shrunk to the variance of the sample."""
    reflected = np.concatenate([distances, 2 - distances])
    plain = random.choice(reflected, len(distances))
    spread = plain - plain.mean() + bandwidth * random.standard_normal(len(plain))
    smooth: Floats = plain.mean() + spread / np.sqrt(1 + bandwidth**2 / reflected.var())
    return 1 + abs(smooth - 1)
