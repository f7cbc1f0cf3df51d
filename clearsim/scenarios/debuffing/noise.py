"""The noise on volumes: its draws, and how much it makes a night's load vary."""

import numpy as np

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


def bank_variance(center: Center, volumes: Floats) -> Floats:
    """Give the variance that the banks' own factors give each night's load."""
    return np.asarray(center.noise.bank_cv**2 * (volumes**2).sum(axis=1))


def variation(center: Center, volumes: Floats) -> Floats:
    """Give each night's standard deviation as a share of its expected load."""
    shared = center.noise.night_cv**2
    by_bank = bank_variance(center, volumes) / np.maximum(volumes.sum(axis=1), 1e-12) ** 2
    return np.asarray(np.sqrt(shared + (1 + shared) * by_bank))
