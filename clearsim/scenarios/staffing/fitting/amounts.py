"""Fit a distribution to amounts: sizes, values or times."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from clearsim.sim.arrays import Floats

SIGNIFICANCE = 0.01
MOST_TESTED = 5000  # values; on many more, a test would reject differences that do not matter
_FEWEST = 20  # distinct values, below which the data speak for themselves
_MOST_LISTED = 200
_RESAMPLES = 199  # p is then a multiple of 1/200, and is at most 1% in exactly 1% of cases
_ENOUGH = 40


class _Family(NamedTuple):
    kind: Any
    free: int  # parameters
    settings: Callable[[Any], dict[str, float]]

    def fit(self, sample: Floats) -> Any:
        return self.kind(*self.parameters(sample))

    def parameters(self, sample: Floats) -> tuple[float, ...]:
        if self.kind is stats.weibull_min:
            return _weibull_parameters(sample)
        located = self.kind in (stats.norm, stats.uniform)
        return tuple(self.kind.fit(sample, **({} if located else {"floc": 0})))


def _weibull_parameters(sample: Floats) -> tuple[float, ...]:
    """Solve the likelihood's one equation for the shape, fifty times as fast as scipy searches."""
    logs = np.log(np.maximum(sample / sample.max(), 1e-300))

    def slope(log_shape: float) -> float:
        weights = np.exp(np.exp(log_shape) * logs)
        return float(weights @ logs / weights.sum() - np.exp(-log_shape) - logs.mean())

    shape = float(np.exp(optimize.brentq(slope, -12, 30, xtol=1e-7)))
    return shape, 0.0, float(sample.max() * np.exp(shape * logs).mean() ** (1 / shape))


def _moments(law: Any) -> dict[str, float]:
    return {"mean": law.mean(), "sd": law.std()}


_FAMILIES = {
    "exponential": _Family(stats.expon, 1, lambda law: {"mean": law.mean()}),
    "normal": _Family(stats.norm, 2, _moments),
    "lognormal": _Family(stats.lognorm, 2, _moments),
    "gamma": _Family(stats.gamma, 2, _moments),
    "weibull": _Family(stats.weibull_min, 2, _moments),
    "uniform": _Family(stats.uniform, 2, lambda law: {"low": law.ppf(0), "high": law.ppf(1)}),
}


class Candidate(NamedTuple):
    family: str
    aic: float
    chi_square_p: float
    ks_statistic: float
    ks_p: float
    law: Any  # scipy's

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
    tested = generator.permutation(smooth)[:MOST_TESTED]
    names = list(_FAMILIES) if smooth.min() > 0 else ["exponential", "normal", "uniform"]
    with np.errstate(all="ignore"):
        candidates = sorted((_tested(name, tested, generator) for name in names), key=_by_aic)
    for candidate in candidates:
        if candidate.fits:
            family = _FAMILIES[candidate.family]
            own = {k: rounded(v) for k, v in family.settings(family.fit(smooth)).items()}
            return Fitted(sample, candidate.family, {candidate.family: own}, candidates)
    return Fitted(sample, "empirical", _empirical(sample), candidates)


def as_observed(sample: Floats) -> Any:
    """Give the setting that draws the sample's own values."""
    return _empirical(sample) if np.ptp(sample) else rounded(sample[0])


def _by_aic(candidate: Candidate) -> float:
    return candidate.aic if np.isfinite(candidate.aic) else np.inf


def _tested(name: str, sample: Floats, generator: np.random.Generator) -> Candidate:
    family = _FAMILIES[name]
    law = family.fit(sample)
    cells = max(min(round(2 * len(sample) ** 0.4), len(sample) // 5), family.free + 2)
    observed = np.histogram(law.cdf(sample), np.linspace(0, 1, cells + 1))[0]
    chi_square = stats.chisquare(observed, ddof=family.free)
    distance, ks_p = stats.kstest(sample, law.cdf, method="asymp")
    # Fitting draws the curve toward the data, so the plain p-value is too high. Unless it rejects
    # even so, the statistic is judged among those of samples that are drawn and fitted anew.
    if ks_p > SIGNIFICANCE:
        resampled = law.rvs((_RESAMPLES, len(sample)), random_state=generator)
        ks_p = _share_beyond(distance, (_distance(own, family) for own in resampled))
    aic = 2 * family.free - 2 * float(law.logpdf(sample).sum())
    p_values = np.nan_to_num([chi_square.pvalue, ks_p]).tolist()
    return Candidate(name, aic, p_values[0], float(distance), p_values[1], law)


def _share_beyond(distance: float, resampled: Iterable[float]) -> float:
    """A Monte Carlo p-value, which stops early once it is clearly large (Besag and Clifford)."""
    further = 0
    for count, own in enumerate(resampled, 1):
        further += own >= distance
        if further == _ENOUGH:
            return further / count
    return (further + 1) / (_RESAMPLES + 1)


def _distance(sample: Floats, family: _Family) -> float:
    below = family.kind.cdf(np.sort(sample), *family.parameters(sample)) - np.arange(
        len(sample)
    ) / len(sample)
    return float(max(below.max(), 1 / len(sample) - below.min()))


def _empirical(sample: Floats) -> dict[str, Any]:
    """Many distinct values give way to the means of equal parts, which keeps the mean."""
    values, weights = np.unique(sample, return_counts=True)
    if len(values) > _MOST_LISTED:
        totals = np.append(0, np.cumsum(np.sort(sample)))
        edges = np.linspace(0, len(sample), _MOST_LISTED + 1)
        means = np.diff(np.interp(edges, np.arange(len(totals)), totals)) / np.diff(edges)
        return {"empirical": {"values": list(map(rounded, means))}}
    return {"empirical": {"values": list(map(rounded, values)), "weights": weights.tolist()}}
