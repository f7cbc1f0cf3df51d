"""Fits a distribution to a sample of batch sizes, values or times, and tests the fit."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from clearsim.sim.arrays import Floats

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.intake.fitting.families import Family

SIGNIFICANCE = 0.01
MOST_TESTED = 5000  # On many more values, a test would reject differences that do not matter.
_FEWEST_DISTINCT = 20  # With fewer distinct values, the empirical distribution is used.
_MOST_LISTED = 200  # An empirical distribution lists at most this many values.
_RESAMPLES = 199  # p is then a multiple of 1/200, and is at most 1% in exactly 1% of cases.
_ENOUGH = 40  # Once this many resamples exceed the statistic, p is clearly large.


class Candidate(NamedTuple):
    family: str
    aic: float
    chi_square_p: float  # the p-values of the chi-square and Kolmogorov–Smirnov tests
    ks_statistic: float
    ks_p: float
    law: Any  # the fitted distribution of scipy.stats

    @property
    def fits(self) -> bool:
        return min(self.chi_square_p, self.ks_p) > SIGNIFICANCE


class Fitted(NamedTuple):
    sample: Floats
    family: str
    setting: Any  # as an experiment file has it
    candidates: list[Candidate]  # by AIC


def rounded(value: float) -> float | int:
    short = float(f"{value:.6g}")
    return int(short) if short.is_integer() else short


def fit_amounts(sample: Floats) -> Fitted:
    """Choose the family of least AIC that neither test rejects, or else the empirical one."""
    distinct = np.unique(sample)
    if distinct[-1] - distinct[0] <= 1e-9 * distinct[-1]:
        return Fitted(sample, "constant", rounded(distinct[0]), [])
    if len(distinct) < _FEWEST_DISTINCT:
        return Fitted(sample, "empirical", _empirical(sample), [])
    generator = np.random.default_rng(0)
    smooth = sample
    if (distinct % 1 == 0).all():  # undo the rounding, whose ties both tests would reject
        smooth = np.abs(sample + generator.uniform(-0.5, 0.5, len(sample)))
    tested = generator.choice(smooth, min(len(smooth), MOST_TESTED), replace=False)
    from clearsim.scenarios.staffing.intake.fitting.families import FAMILIES  # slow to import

    candidates = []
    for name, family in FAMILIES.items():
        if not family.is_positive or smooth.min() > 0:
            # A shape cannot be solved for where the values differ only in their last digits.
            with suppress(ValueError), np.errstate(all="ignore"):
                candidates.append(_tested(name, family, tested, generator))
    candidates.sort(key=lambda it: it.aic if np.isfinite(it.aic) else np.inf)
    for candidate in candidates:
        if candidate.fits:
            settings = FAMILIES[candidate.family].settings(smooth)
            parameters = {key: rounded(value) for key, value in settings.items()}
            return Fitted(sample, candidate.family, {candidate.family: parameters}, candidates)
    return Fitted(sample, "empirical", _empirical(sample), candidates)


def as_observed(sample: Floats) -> Any:
    """Give the setting that draws the sample's own values."""
    return _empirical(sample) if np.ptp(sample) else rounded(sample[0])


def _tested(
    name: str, family: "Family", sample: Floats, generator: np.random.Generator
) -> Candidate:
    parameters, count = family.fit(sample), len(sample)
    law, free = family.distribution(*parameters), len(parameters) - len(family.fixed)
    cells = max(min(round(2 * count**0.4), count // 5), free + 2)
    observed = np.histogram(law.cdf(sample), np.linspace(0, 1, cells + 1))[0]
    pearson = ((observed - count / cells) ** 2).sum() * cells / count
    distance = _ks_statistic(law.cdf(sample))
    ks_p = special.kolmogorov(distance * count**0.5)
    # The parameters come from the same data, so the textbook p-value is too high. Unless even that
    # rejects the fit, the p-value is estimated by a parametric bootstrap.
    if ks_p > SIGNIFICANCE:
        ks_p = _bootstrap_p(distance, _resampled(family, law, count, generator))
    aic = 2 * free - 2 * float(law.logpdf(sample).sum())
    p_values = np.nan_to_num([special.chdtrc(cells - 1 - free, pearson), ks_p]).tolist()
    return Candidate(name, aic, p_values[0], distance, p_values[1], law)


def _resampled(
    family: "Family", law: Any, count: int, generator: np.random.Generator
) -> Iterator[float]:
    for _ in range(_RESAMPLES):
        sample = law.rvs(count, random_state=generator)
        yield _ks_statistic(family.distribution.cdf(sample, *family.fit(sample)))


def _bootstrap_p(distance: float, resampled: Iterable[float]) -> float:
    """Return a Monte Carlo p-value, and stop early once it is clearly large (Besag, Clifford)."""
    further = 0
    for count, statistic in enumerate(resampled, 1):
        further += statistic >= distance
        if further == _ENOUGH:
            return further / count
    return (further + 1) / (_RESAMPLES + 1)


def _ks_statistic(chances: Floats) -> float:
    """Give Kolmogorov and Smirnov's statistic, from the fitted cdf at each value."""
    below = np.sort(chances) - np.arange(len(chances)) / len(chances)
    return float(max(below.max(), 1 / len(chances) - below.min()))


def _empirical(sample: Floats) -> dict[str, Any]:
    """List the values, or if they are many the means of equal quantile ranges, to keep the mean."""
    values, weights = np.unique(sample, return_counts=True)
    if len(values) > _MOST_LISTED:
        totals = np.append(0, np.cumsum(np.sort(sample)))
        edges = np.linspace(0, len(sample), _MOST_LISTED + 1)
        means = np.diff(np.interp(edges, np.arange(len(totals)), totals)) / np.diff(edges)
        return {"empirical": {"values": list(map(rounded, means))}}
    return {"empirical": {"values": list(map(rounded, values)), "weights": weights.tolist()}}
