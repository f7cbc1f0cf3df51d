"""Fit a distribution to amounts: sizes, values or times."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from clearsim.scenarios.staffing.intake.fitting.families import FAMILIES, Law
from clearsim.sim.arrays import Floats

SIGNIFICANCE = 0.01
MOST_TESTED = 5000  # values; on many more, a test would reject differences that do not matter
_FEWEST = 20  # distinct values, below which the data speak for themselves
_MOST_LISTED = 200
_RESAMPLES = 199  # p is then a multiple of 1/200, and is at most 1% in exactly 1% of cases
_ENOUGH = 40  # resamples beyond the statistic, which settle that p is large
_AT_ONCE = 20  # resamples, which then fit in the cache and are seldom drawn in vain


class Candidate(NamedTuple):
    family: str
    aic: float
    chi_square_p: float
    ks_statistic: float
    ks_p: float
    law: Law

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
    """The family of least AIC that neither test rejects, or else the empirical distribution."""
    distinct = np.unique(sample)
    if distinct[-1] - distinct[0] <= 1e-9 * distinct[-1]:
        return Fitted(sample, "constant", rounded(distinct[0]), [])
    if len(distinct) < _FEWEST:
        return Fitted(sample, "empirical", _empirical(sample), [])
    generator = np.random.default_rng(0)
    smooth = sample
    if (distinct % 1 == 0).all():  # undo the rounding, whose ties both tests would reject
        smooth = np.abs(sample + generator.uniform(-0.5, 0.5, len(sample)))
    tested = generator.choice(smooth, min(len(smooth), MOST_TESTED), replace=False)
    names = [
        name for name, family in FAMILIES.items() if not family.is_positive or smooth.min() > 0
    ]
    with np.errstate(all="ignore"):
        candidates = sorted((_tested(name, tested, generator) for name in names), key=_by_aic)
    for candidate in candidates:
        if candidate.fits:
            settings = FAMILIES[candidate.family](smooth).settings()
            parameters = {key: rounded(value.item()) for key, value in settings.items()}
            return Fitted(sample, candidate.family, {candidate.family: parameters}, candidates)
    return Fitted(sample, "empirical", _empirical(sample), candidates)


def as_observed(sample: Floats) -> Any:
    """Give the setting that draws the sample's own values."""
    return _empirical(sample) if np.ptp(sample) else rounded(sample[0])


def _by_aic(candidate: Candidate) -> float:
    return candidate.aic if np.isfinite(candidate.aic) else np.inf


def _tested(name: str, sample: Floats, generator: np.random.Generator) -> Candidate:
    law, count = FAMILIES[name](sample), len(sample)
    cells = max(min(round(2 * count**0.4), count // 5), law.free + 2)
    observed = np.histogram(law.cdf(sample), np.linspace(0, 1, cells + 1))[0]
    pearson = ((observed - count / cells) ** 2).sum() * cells / count
    distance = float(_distance(sample, law))
    ks_p = special.kolmogorov(distance * count**0.5)
    # Fitting draws the curve toward the data, so the plain p-value is too high. Unless it rejects
    # even so, the statistic is judged among those of samples that are drawn and fitted anew.
    if ks_p > SIGNIFICANCE:
        ks_p = _share_beyond(distance, _resampled(law, count, generator))
    aic = 2 * law.free - 2 * float(law.log_density(sample).sum())
    p_values = np.nan_to_num([special.chdtrc(cells - 1 - law.free, pearson), ks_p]).tolist()
    return Candidate(name, aic, p_values[0], distance, p_values[1], law)


def _resampled(law: Law, count: int, generator: np.random.Generator) -> Iterator[float]:
    for first in range(0, _RESAMPLES, _AT_ONCE):
        samples = law.draw(generator, (min(_AT_ONCE, _RESAMPLES - first), count))
        yield from _distance(samples, type(law)(samples)).tolist()


def _share_beyond(distance: float, resampled: Iterable[float]) -> float:
    """A Monte Carlo p-value, which stops early once it is clearly large (Besag and Clifford)."""
    further = 0
    for count, statistic in enumerate(resampled, 1):
        further += statistic >= distance
        if further == _ENOUGH:
            return further / count
    return (further + 1) / (_RESAMPLES + 1)


def _distance(sample: Floats, law: Law) -> Any:
    """Give Kolmogorov and Smirnov's statistic, for each row."""
    count = sample.shape[-1]
    below = law.cdf(np.sort(sample)) - np.arange(count) / count
    return np.maximum(below.max(axis=-1), 1 / count - below.min(axis=-1))


def _empirical(sample: Floats) -> dict[str, Any]:
    """Many distinct values give way to the means of equal parts, which keeps the mean."""
    values, weights = np.unique(sample, return_counts=True)
    if len(values) > _MOST_LISTED:
        totals = np.append(0, np.cumsum(np.sort(sample)))
        edges = np.linspace(0, len(sample), _MOST_LISTED + 1)
        means = np.diff(np.interp(edges, np.arange(len(totals)), totals)) / np.diff(edges)
        return {"empirical": {"values": list(map(rounded, means))}}
    return {"empirical": {"values": list(map(rounded, values)), "weights": weights.tolist()}}
