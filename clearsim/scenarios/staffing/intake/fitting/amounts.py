"""Fits a distribution to a log's batch sizes, values or times, and tests the goodness of fit."""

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
_ENOUGH_EXCEEDING = 40  # The bootstrap stops once this many resamples fit worse than the data.


class Candidate(NamedTuple):
    family: str
    aic: float
    chi_square_p: float  # the p-value of the chi-square test
    ks_statistic: float  # the Kolmogorov–Smirnov statistic, whose p-value is `ks_p`
    ks_p: float
    law: Any  # the fitted distribution of scipy.stats

    @property
    def fits(self) -> bool:
        return min(self.chi_square_p, self.ks_p) > SIGNIFICANCE


class Fitted(NamedTuple):
    sample: Floats
    family: str
    setting: Any  # the chosen distribution, as it is written in an experiment file
    candidates: list[Candidate]  # the families that were tried, the lowest AIC first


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
    jittered = sample
    if (distinct % 1 == 0).all():  # undo the rounding, whose ties both tests would reject
        jittered = np.abs(sample + generator.uniform(-0.5, 0.5, len(sample)))
    tested = generator.choice(jittered, min(len(jittered), MOST_TESTED), replace=False)
    from clearsim.scenarios.staffing.intake.fitting.families import FAMILIES  # slow to import

    candidates = []
    for name, family in FAMILIES.items():
        if not family.is_positive or jittered.min() > 0:
            # A shape parameter cannot be fitted if the values differ only in their last digits.
            with suppress(ValueError), np.errstate(all="ignore"):
                candidates.append(_fit_and_test(name, family, tested, generator))
    candidates.sort(key=lambda it: it.aic if np.isfinite(it.aic) else np.inf)
    for candidate in candidates:
        if candidate.fits:
            settings = FAMILIES[candidate.family].settings(jittered)
            parameters = {key: rounded(value) for key, value in settings.items()}
            return Fitted(sample, candidate.family, {candidate.family: parameters}, candidates)
    return Fitted(sample, "empirical", _empirical(sample), candidates)


def as_observed(sample: Floats) -> Any:
    """Give the setting that draws the sample's own values."""
    return _empirical(sample) if np.ptp(sample) else rounded(sample[0])


def _fit_and_test(
    name: str, family: "Family", sample: Floats, generator: np.random.Generator
) -> Candidate:
    parameters, count = family.fit(sample), len(sample)
    law, free = family.distribution(*parameters), len(parameters) - len(family.fixed)
    bins = max(min(round(2 * count**0.4), count // 5), free + 2)
    observed = np.histogram(law.cdf(sample), np.linspace(0, 1, bins + 1))[0]
    pearson = ((observed - count / bins) ** 2).sum() * bins / count
    distance = _ks_statistic(law.cdf(sample))
    ks_p = special.kolmogorov(distance * count**0.5)
    # The parameters come from the same data, so the textbook p-value is too high. Unless even that
    # rejects the fit, the p-value is estimated by a parametric bootstrap.
    if ks_p > SIGNIFICANCE:
        ks_p = _bootstrap_p(distance, _resampled_ks(family, law, count, generator))
    aic = 2 * free - 2 * float(law.logpdf(sample).sum())
    p_values = np.nan_to_num([special.chdtrc(bins - 1 - free, pearson), ks_p]).tolist()
    return Candidate(name, aic, p_values[0], distance, p_values[1], law)


def _resampled_ks(
    family: "Family", law: Any, count: int, generator: np.random.Generator
) -> Iterator[float]:
    for _ in range(_RESAMPLES):
        sample = law.rvs(count, random_state=generator)
        yield _ks_statistic(family.distribution.cdf(sample, *family.fit(sample)))


def _bootstrap_p(distance: float, resampled: Iterable[float]) -> float:
    """Return a Monte Carlo p-value, and stop early once it is clearly large (Besag, Clifford)."""
    exceeding = 0
    for count, statistic in enumerate(resampled, 1):
        exceeding += statistic >= distance
        if exceeding == _ENOUGH_EXCEEDING:
            return exceeding / count
    return (exceeding + 1) / (_RESAMPLES + 1)


def _ks_statistic(cdf: Floats) -> float:
    """Give Kolmogorov and Smirnov's statistic, from the fitted cdf at each value."""
    gaps = np.sort(cdf) - np.arange(len(cdf)) / len(cdf)
    return float(max(gaps.max(), 1 / len(cdf) - gaps.min()))


def _empirical(sample: Floats) -> dict[str, Any]:
    """List the sample's values. Many are reduced to means of quantile ranges, to keep the mean."""
    values, weights = np.unique(sample, return_counts=True)
    if len(values) > _MOST_LISTED:
        totals = np.append(0, np.cumsum(np.sort(sample)))
        edges = np.linspace(0, len(sample), _MOST_LISTED + 1)
        means = np.diff(np.interp(edges, np.arange(len(totals)), totals)) / np.diff(edges)
        return {"empirical": {"values": list(map(rounded, means))}}
    return {"empirical": {"values": list(map(rounded, values)), "weights": weights.tolist()}}
