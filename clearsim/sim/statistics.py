"""Computes confidence intervals from independent replications of a simulation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearsim.sim.arrays import Floats

# With this many values for each unit of squared skewness, a 95% t interval covers at least 92%.
_RUNS_PER_SKEW = 10


class Estimate(NamedTuple):
    """A mean, and the half-width of its confidence interval, which is NaN for a single value."""

    mean: float
    half_width: float

    def describe(self, spec: str = ",.0f") -> str:
        """Write it like `1,200 ± 30`, with no digit beyond the interval's first two."""
        if math.isnan(self.mean):
            return "none"
        if math.isnan(self.half_width) or self.half_width == 0:
            return f"{self.mean:{spec}}"
        if not math.isfinite(self.half_width):
            return f"{self.mean:{spec}} ± {self.half_width:{spec}}"
        digits = 1 - math.floor(math.log10(self.half_width))
        if spec.endswith("%") and spec[-2].isdigit():
            spec = f".{min(max(digits - 2, 0), int(spec[-2]))}%"
        return f"{round(self.mean, digits) + 0.0:{spec}} ± {round(self.half_width, digits):{spec}}"


def t_quantile(degrees: float, level: float = 0.95) -> float:
    """Return the factor from a standard error to the half-width of a two-sided interval."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, (1 + level) / 2))


def welch(first: Floats, second: Floats, level: float = 0.95) -> Estimate:
    """Estimate the difference of two independent means. A single value is taken as exact."""
    terms = [(s.var(ddof=1) / len(s), len(s) - 1) for s in (first, second) if np.ptp(s)]
    variance, difference = sum(term for term, _ in terms), float(first.mean() - second.mean())
    if not variance:
        return Estimate(difference, 0.0)
    degrees = 1 / sum((term / variance) ** 2 / freedom for term, freedom in terms)
    return Estimate(difference, math.sqrt(variance) * t_quantile(degrees, level))


def estimate(values: ArrayLike, level: float = 0.95) -> Estimate:
    """Give the mean of independent values, with Student's interval at this level."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else math.nan, math.nan)
    if (sample == sample[0]).all():
        return Estimate(float(sample[0]), 0.0)
    error = float(sample.std(ddof=1)) / math.sqrt(len(sample))
    return Estimate(float(sample.mean()), error * t_quantile(len(sample) - 1, level))


def pooled(values: ArrayLike, weights: ArrayLike) -> Floats:
    """Linearize ratios by the delta method, so that a t interval estimates the ratio of totals.

    Each of `values` is one replication's ratio, and its weight is that ratio's denominator. If all
    weights are 0 there is no ratio, and all are NaN.
    """
    weights = np.asarray(weights, dtype=float)
    if not weights.any():
        return np.full(len(weights), math.nan)
    ratios = np.where(weights > 0, values, 0.0)
    if not np.ptp(weights):
        return ratios
    if not np.ptp(counted := ratios[weights > 0]):
        return np.full(len(weights), counted[0])
    overall = ratios @ weights / weights.sum()
    return np.asarray(overall + (ratios - overall) * weights / weights.mean())


def share_interval(successes: int, count: int, confidence: float) -> tuple[float, float]:
    """Give Clopper and Pearson's exact limits of a chance, each with this one-sided confidence."""
    from scipy.special import betaincinv

    failures = count - successes
    low = betaincinv(successes, failures + 1, 1 - confidence) if successes else 0.0
    high = betaincinv(successes + 1, failures, confidence) if failures else 1.0
    return float(low), float(high)


def skewness(values: Floats) -> float:
    deviations = values - values.mean()
    spread = float(np.sqrt((deviations**2).mean()))
    if spread <= 1e-12 * abs(float(values.mean())) or not spread:
        return 0.0
    return float(((deviations / spread) ** 3).mean())


def is_skewed(values: Floats) -> bool:
    """Say whether the sample is too small for its skewness, by a rule like Cochran's."""
    return len(values) < _RUNS_PER_SKEW * skewness(values) ** 2
