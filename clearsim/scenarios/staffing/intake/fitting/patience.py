"""Estimate how long callers will wait. An answered call shows only that it would wait longer."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from clearsim.scenarios.staffing.intake.fitting.amounts import SIGNIFICANCE, rounded
from clearsim.sim.arrays import Flags, Floats

_SHORTEST = 0.5  # seconds, for a call that hung up at once by a clock of whole seconds
_SHAPES = (0.2, 8)  # of a Weibull distribution, beyond which it has no meaning here


class Patience(NamedTuple):
    setting: dict[str, Any]  # as an experiment file has it
    left: int
    answered: int
    median: float  # seconds


def fit_patience(waits: Floats, has_left: Flags) -> Patience | None:
    """By maximum likelihood: exponential, unless a Weibull distribution is significantly better."""
    known = ~np.isnan(waits)
    waits, has_left = (
        np.where(has_left, np.maximum(waits, _SHORTEST), waits)[known],
        has_left[known],
    )
    if not (left := int(has_left.sum())):
        return None
    from scipy import optimize

    unit = waits.max()
    scaled, logs = waits / unit, float(np.log(waits[has_left] / unit).sum())

    def scale_for(shape: float) -> float:
        return float(((scaled**shape).sum() / left) ** (1 / shape))

    def unlikeliness(shape: float) -> float:
        return -float(
            left * (np.log(shape) - shape * np.log(scale_for(shape))) + (shape - 1) * logs
        )

    shape = float(optimize.minimize_scalar(unlikeliness, bounds=_SHAPES, method="bounded").x)
    if special.chdtrc(1, 2 * max(unlikeliness(1) - unlikeliness(shape), 0)) > SIGNIFICANCE:
        shape = 1.0
    scale = unit * scale_for(shape)
    setting: dict[str, Any] = (
        {"exponential": {"mean": rounded(scale)}}
        if shape == 1
        else {"weibull": {"shape": rounded(shape), "scale": rounded(scale)}}
    )
    return Patience(setting, left, len(waits) - left, scale * np.log(2) ** (1 / shape))
