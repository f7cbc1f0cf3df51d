"""Draw the random factors on banks' volumes, and compute how much they make a night's load vary."""

from statistics import NormalDist

import numpy as np

from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.values import Replication
from clearsim.sim.arrays import Floats


def draw_factors(center: Center, replication: Replication) -> Floats:
    """Draw the factors on the expected volumes, by night and bank. They are 1 on average."""

    def factors(source: str, cv: float, columns: int) -> Floats:
        if not cv:
            return np.ones((1, 1))
        draws = replication.generator(source).normal(1, cv, (len(center.dates), columns))
        return np.maximum(draws, 0) / _clipped_mean(cv)

    noise = center.noise
    return factors("night", noise.night_cv, 1) * factors("bank", noise.bank_cv, len(center.banks))


def unscaled_capacity(center: Center) -> Floats:
    """Give the equivalent capacities for factors that are clipped at 0 but not scaled down."""
    noise = center.noise
    return center.capacity * _clipped_mean(noise.night_cv) * _clipped_mean(noise.bank_cv)


def _clipped_mean(cv: float) -> float:
    """Give the mean of a normal factor around 1, if values below 0 count as 0."""
    return NormalDist().cdf(1 / cv) + cv * NormalDist().pdf(1 / cv) if cv else 1.0


def bank_variance(center: Center, volumes: Floats) -> Floats:
    """Give the variance that the banks' own factors give each night's load."""
    return np.asarray(center.noise.bank_cv**2 * (volumes**2).sum(axis=1))


def variation(center: Center, volumes: Floats) -> Floats:
    """Give each night's standard deviation as a share of its expected load."""
    shared = center.noise.night_cv**2
    by_bank = bank_variance(center, volumes) / np.maximum(volumes.sum(axis=1), 1e-12) ** 2
    return np.asarray(np.sqrt(shared + (1 + shared) * by_bank))
