"""Estimates how long callers will wait. An answered call is a right-censored observation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from clearsim.scenarios.staffing.intake.fitting.amounts import SIGNIFICANCE, rounded
from clearsim.sim.arrays import Flags, Floats

_SHORTEST = 0.5  # A caller who hung up after 0 whole seconds is taken to have waited this long.
_SHAPES = (0.2, 8)  # The Weibull shape is searched for in this range.


class Patience(NamedTuple):
    setting: dict[str, Any]  # as an experiment file has it
    left: int  # the callers who hung up
    answered: int
    median: float  # seconds


def fit_patience(waits: Floats, has_left: Flags) -> Patience | None:
    """Fit an exponential distribution, or a Weibull one if its likelihood is clearly higher."""
    known = ~np.isnan(waits)
    waits = np.where(has_left, np.maximum(waits, _SHORTEST), waits)[known]
    has_left = has_left[known]
    if not (left := int(has_left.sum())):
        return None
    from scipy import optimize

    unit = waits.max()
    scaled, logs = waits / unit, float(np.log(waits[has_left] / unit).sum())

    def scale_for(shape: float) -> float:
        return float(((scaled**shape).sum() / left) ** (1 / shape))

    def loss(shape: float) -> float:  # the negative profile log-likelihood
        log_rate = np.log(shape) - shape * np.log(scale_for(shape))
        return -float(left * log_rate + (shape - 1) * logs)

    shape = float(optimize.minimize_scalar(loss, bounds=_SHAPES, method="bounded").x)
    if special.chdtrc(1, 2 * max(loss(1) - loss(shape), 0)) > SIGNIFICANCE:
        shape = 1.0
    scale = unit * scale_for(shape)
    setting: dict[str, Any] = (
        {"exponential": {"mean": rounded(scale)}}
        if shape == 1
        else {"weibull": {"shape": rounded(shape), "scale": rounded(scale)}}
    )
    return Patience(setting, left, len(waits) - left, scale * np.log(2) ** (1 / shape))
