"""The noise on volumes: its draws, and the normal approximation of what it does to a night."""

import numpy as np
from scipy.special import log_ndtr

from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.values import Replication
from clearsim.sim.arrays import Floats


def draw_factors(center: Center, replication: Replication) -> Floats:
    """What multiplies the expected volumes, by night and bank. No factor is negative."""

    def factors(source: str, cv: float, columns: int) -> Floats:
        if not cv:
            return np.ones((1, 1))
        draws = replication.generator(source).normal(1, cv, (len(center.dates), columns))
        return np.maximum(draws, 0)

    noise = center.noise
    return factors("night", noise.night_cv, 1) * factors("bank", noise.bank_cv, len(center.banks))


def variation(center: Center, volumes: Floats) -> Floats:
    """Each night's standard deviation as a share of its expected load."""
    shared, own = center.noise.night_cv**2, center.noise.bank_cv**2
    shares = volumes / np.maximum(volumes.sum(axis=1, keepdims=True), 1e-12)
    return np.asarray(np.sqrt(shared + (1 + shared) * own * (shares**2).sum(axis=1)))


def overrun_chance(center: Center, volumes: Floats) -> float:
    """Nights are independent, and the first to overrun has no backlog to blame."""
    load = volumes.sum(axis=1)
    spread = variation(center, volumes) * load
    margins = (center.capacity - load)[spread > 0] / spread[spread > 0]
    return float(-np.expm1(log_ndtr(margins).sum()))
