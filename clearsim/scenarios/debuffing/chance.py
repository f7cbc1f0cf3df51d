"""The debuffing scenario's random print volumes, and the chance that any night overruns.

A night *overruns* if its bank statements are not all printed in time. The first night to do so
starts with no backlog, and nights are independent. So the chance of no overrun is the product of
each night's chance to fit. A night's *hazard* is minus the logarithm of that, so hazards add up.
"""

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.values import Replication
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.seeds import Seeds

# Gauss-Hermite quadrature runs over the factor that varies less, which keeps the integrand smooth.
_NODES, _WEIGHTS = roots_hermitenorm(24)
_CLIPPED_CV = 0.2  # up to this, fewer than one factor in a million is clipped at 0
_DRAWS = 4_000_000  # this many of the banks' factors are drawn to estimate the effect of clipping
_FEWEST_YEARS, _MOST_YEARS = 4_000, 200_000  # the simulated years stay within this range
_ALMOST_SURE = 1 - 1e-12  # a larger chance has no finite hazard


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


def hazard(chance: Floats | float) -> Floats:
    """Give the hazard that stands for a chance of overrun."""
    return np.asarray(-np.log1p(-np.minimum(chance, _ALMOST_SURE)))


def night_chance(load: Floats, variance: float, capacity: float, night_cv: float) -> Floats:
    """Give a night's chance to overrun at each expected load, if no bank's factor were clipped.

    The banks' volumes then add up to a normal sum with this variance, which the night's own
    factor multiplies. Quadrature runs over whichever of the two varies less.
    """
    spread, loads = math.sqrt(variance), load[..., None]
    if night_cv * capacity < spread:
        factors = 1 + night_cv * _NODES
        beyond = ndtr((loads - capacity / np.maximum(factors, 1e-12)) / spread)
    elif night_cv:
        sums = loads + spread * _NODES
        beyond = np.where(sums > 0, ndtr((1 - capacity / np.maximum(sums, 1e-12)) / night_cv), 0)
    else:
        return (load > capacity).astype(float)
    return np.asarray(beyond @ _WEIGHTS / _WEIGHTS.sum())


class OverrunChance:
    """Gives the chance that any night of a plan overruns."""

    def __init__(self, center: Center) -> None:
        self._center, self._capacity = center, unscaled_capacity(center)

    def __call__(self, nights: Ints) -> float:
        volumes = self._center.volumes(nights)
        return _of_any(self._by_night(volumes) + self._added_by_clipping(volumes))

    def unclipped(self, nights: Ints) -> float:
        """Give the chance if the banks' factors could be negative, which is never larger."""
        return _of_any(self._by_night(self._center.volumes(nights)))

    def _by_night(self, volumes: Floats) -> Floats:
        loads, variances = volumes.sum(axis=1), bank_variance(self._center, volumes)
        nights = zip(loads, variances, self._capacity, strict=True)
        return np.array([night_chance(*night, self._center.noise.night_cv) for night in nights])

    def _added_by_clipping(self, volumes: Floats) -> Floats | float:
        """Simulate how much clipping factors at 0 adds to each chance, as it has no closed form."""
        if self._center.noise.bank_cv <= _CLIPPED_CV:
            return 0.0
        shared, by_bank, clipped = self._factors
        capacity = self._capacity
        overruns = shared * (clipped @ volumes.T) > capacity
        return np.asarray((overruns & (shared * (by_bank @ volumes.T) <= capacity)).mean(axis=0))

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats]:
        """Draw the nights' and the banks' factors, with a fixed seed so that plans do not vary."""
        center, generator = self._center, Seeds(0).generator("clipping")
        years = int(np.clip(_DRAWS // len(center.banks), _FEWEST_YEARS, _MOST_YEARS))
        shared = generator.normal(1, center.noise.night_cv, (years, 1))
        by_bank = generator.normal(1, center.noise.bank_cv, (years, len(center.banks)))
        return np.maximum(shared, 0), by_bank, np.maximum(by_bank, 0)


def _of_any(chances: Floats) -> float:
    return float(-np.expm1(-hazard(chances).sum()))
