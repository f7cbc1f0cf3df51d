"""Forecasts daily arrivals or mean work time as a weekday's factor times a weekly level.

The logarithm of the level is a Gaussian process: a constant, an autoregressive part, perhaps a
trend, and a step wherever the evidence for one is strong. A short history cannot tell which of
these it has, so the forecast averages over a grid of models by their posterior probability.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from clearsim.sim.arrays import Floats, Ints

HALF_LIFE_DAYS = 70  # A day's weight in the weekly pattern and the variances halves in this time.

_WEEKLY_SDS = np.append(0, np.geomspace(0.008, 0.6, 12))  # the grid of the level's weekly sd
_USUAL_WEEKLY_SD = 0.04  # the median of that sd's lognormal prior
_PRIOR_SPREAD = 1.0  # the standard deviation of that prior's logarithm
_STEADY_CHANCE = 0.15  # the prior chance that weeks do not vary at all
_CORRELATIONS = (0.0, 0.5, 0.8, 0.95)  # the grid of one week's correlation with the next
_INDEPENDENT_SHARE = 0.15  # This share of the weekly variance is never correlated.
_TREND_CHANCE = 0.1  # the prior chance of a trend
_TREND_SD = 0.02  # the prior sd of a trend, as a share per week
_DAMPING = 0.85  # A trend is multiplied by this in each week beyond the history.
_STEP_CHANCE = 0.02  # the prior chance of a step in any one week
_STEP_SD = 0.4  # the prior sd of a step in the log level
_LASTING_DAYS = 12  # A step must lie two working weeks from other steps and the history's ends.
_LIKELY = 0.6  # Above this posterior probability, a step is accepted and a trend is reported.
# Real demand also changes in ways that its history has not shown. Without this share of a week's
# variance on top of the level's, the 80% range holds about 70% of real weeks.
_UNFORESEEN = 0.35
_SAME_WEEKDAYS = 2.0  # Weekdays' factors are pooled within about this many squared standard errors.


class Level(NamedTuple):
    daily: Floats  # the forecast, by coming week and weekday
    level_variance: float  # the relative variance of the error that all coming weeks share
    week_variance: float  # the same for one week's own error
    day_variance: float  # the same for one day's own error; all include the estimation error
    steps: list[tuple[int, float]]  # the first day at a new level, and its ratio to the old
    weekly_trend: float  # 0 unless one is likely
    over_mean: float  # the ratio of the first coming week's level to the mean of the history


class _Periods(NamedTuple):
    """The weeks of a history, each split where the level has a step."""

    of_day: Ints  # the period of each day
    time: Floats  # the middle of each period, in weeks
    level: Floats
    exposure: Floats  # the amount that the period would have at a level of 1
    noise: Floats  # the variance of the logarithm of its level
    factors: Floats  # each weekday's amount at a level of 1
    day_variance: float


def fit_level(
    days: Ints, amounts: Floats, sizes: Floats, noise: Callable[[Floats], Floats], ahead: Ints
) -> Level:
    """Forecast `amounts / sizes` for the weeks `ahead`. Days and weeks count from one Monday.

    `noise` gives each day's relative sampling variance, from its expected amount.
    """
    steps: list[int] = []
    # These are the weeks' middles. An extra week is added, since a shared error needs two weeks.
    coming = np.append(ahead, ahead[-1] + 1) + 3 / 7
    while True:  # Steps are added one at a time, until the evidence for another is too weak.
        periods = _periods(days, amounts, sizes, noise, steps)
        # `after` has a row for each step, with 1 for the periods and coming weeks that follow it.
        after = np.bincount(periods.of_day, days) / np.bincount(periods.of_day) >= np.c_[steps]
        after = np.hstack([after, np.ones((len(steps), len(coming)))])
        log_prior, has_trend, kernels = _models(periods.time, coming, after)
        past = len(periods.time)
        center = np.average(periods.level, weights=periods.exposure)
        # The lower bound keeps the logarithm finite for a period in which nothing arrived.
        logs = np.log(np.maximum(periods.level / center, np.minimum(periods.noise, 1) / 2))
        covariance = kernels[:, :past, :past] + np.diag(periods.noise)
        inverse = np.linalg.inv(covariance).astype(float)
        alpha = inverse @ logs  # the weights of Gaussian process regression, for each model
        log_posterior = log_prior - (alpha @ logs + np.linalg.slogdet(covariance)[1]) / 2
        chances = special.softmax(log_posterior)
        options = _step_days(days, periods, steps, inverse, alpha, chances)
        if not len(options):
            break
        step = _likeliest_day(options, days, amounts, sizes * periods.factors[days % 7])
        steps = sorted([*steps, step])

    # Each model's posterior at the coming weeks is that of Gaussian process regression.
    means = np.einsum("mij,mj->mi", kernels[:, :, :past], alpha)
    mean, cross = chances @ means, kernels[:, past:, :past]
    errors = kernels[:, past:, past:] - cross @ inverse @ cross.transpose(0, 2, 1)
    bias = means[:, past:] - mean[past:]
    errors += bias[:, :, None] * bias[:, None]
    # `errors` has each model's mean squared error matrix for the averaged forecast. The mean on its
    # diagonal is a week's total variance, and the mean off it is the part that all weeks share.
    total = np.einsum("mii->m", errors) / len(coming)
    shared = (errors.sum(axis=(1, 2)) / len(coming) - total) / (len(coming) - 1)
    level_variance = max(float(chances @ shared), 0.0)
    week_variance = max(float(chances @ total) - level_variance, 0.0)
    level_variance += _UNFORESEEN * (level_variance + week_variance + periods.day_variance / 7)
    # This undoes the bias of averaging logarithms.
    scale = periods.level @ periods.exposure / (np.exp(mean[:past]) @ periods.exposure)
    # These are the posterior means of each step's size and of the weekly slope, in logarithms.
    jumps = _STEP_SD**2 * after[:, :past] @ (chances @ alpha)
    trend = _TREND_SD**2 * (periods.time - periods.time[-1]) @ ((chances * has_trend) @ alpha)
    return Level(
        daily=scale * np.exp(mean[past:-1, None]) * periods.factors,
        level_variance=level_variance,
        week_variance=week_variance,
        day_variance=periods.day_variance,
        steps=list(zip(steps, np.exp(jumps).tolist(), strict=True)),
        weekly_trend=float(np.expm1(trend)) if chances @ has_trend > _LIKELY else 0.0,
        over_mean=float(scale * np.exp(mean[past]) / center),
    )


def recency(days: Ints) -> Floats:
    """Weigh the days, so that the latest counts most."""
    return np.asarray(0.5 ** ((days[-1] - days) / HALF_LIFE_DAYS))


def _periods(
    days: Ints, amounts: Floats, sizes: Floats, noise: Callable[[Floats], Floats], steps: list[int]
) -> _Periods:
    """Fit weekday factors and a level for each period, and the days' variance by moments."""
    period = np.unique(days // 7 + np.searchsorted(steps, days, "right"), return_inverse=True)[1]
    weekday, weights = days % 7, recency(days)
    level = np.ones(period[-1] + 1)
    for _ in range(5):  # Factors and levels are fitted in turn.
        weekday_exposure = np.bincount(weekday, weights * sizes * level[period], 7)
        factors = np.bincount(weekday, weights * amounts, 7) / np.maximum(weekday_exposure, 1e-9)
        usual = sizes * factors[weekday]
        exposure = np.maximum(np.bincount(period, usual), 1e-9)
        level = np.bincount(period, amounts) / exposure
    means = usual * level[period]
    sampling = noise(usual * np.maximum(level, 0.1)[period] + 1e-9)
    # This is each day's share in the estimate of its own weekday's factor (its leverage).
    own_share = weights * sizes * level[period] / np.maximum(weekday_exposure, 1e-9)[weekday]
    free = (1 - usual / exposure[period]) * (1 - own_share)  # each day's degrees of freedom
    squares = (amounts / np.maximum(means, 1e-9) - 1) ** 2 * (means > 0)
    volume = weights * usual
    variance = max(float(volume @ (squares - free * sampling) / (volume @ free + 1e-9)), 0.0)
    # Weekdays whose factors differ by little more than their errors are averaged together.
    factor_errors = np.bincount(weekday, own_share**2 * (variance + sampling), 7)
    distances = np.log(np.divide.outer(factors + 1e-9, factors + 1e-9)) ** 2
    pair_errors = factor_errors[:, None] + factor_errors + 1e-12
    likeness = np.exp(-distances / pair_errors / _SAME_WEEKDAYS)
    likeness *= np.outer(factors > 0, factors > 0)
    likeness *= weekday_exposure / np.maximum(likeness @ weekday_exposure, 1e-9)[:, None]
    pooled, factor_errors = likeness @ factors, factor_errors * likeness.diagonal()
    pooled *= (weekday_exposure @ factors) / (weekday_exposure @ pooled)
    return _Periods(
        of_day=period,
        time=np.bincount(period, days) / np.bincount(period) / 7,
        level=level,
        exposure=exposure,
        noise=np.bincount(period, usual**2 * (variance + sampling)) / exposure**2 + 1e-6,
        factors=pooled,
        day_variance=variance + float(np.average(factor_errors, weights=factors)) * 6 / 7,
    )


def _models(past: Floats, coming: Floats, after: Floats) -> tuple[Floats, Floats, Floats]:
    """Give each model's log prior, whether it has a trend, and its covariance of all the weeks.
    `after` marks, for each step, the past periods and coming weeks that follow it."""
    time = np.append(past, coming)
    lags = np.abs(time[:, None] - time)
    damped = (1 - _DAMPING ** (coming - past[-1])) * _DAMPING / (1 - _DAMPING)
    slope = np.append(past - past[-1], damped)
    common = 1 + _STEP_SD**2 * after.T @ after
    sd_prior = np.exp(-((np.log(_WEEKLY_SDS[1:] / _USUAL_WEEKLY_SD) / _PRIOR_SPREAD) ** 2) / 2)
    sd_prior = np.append(_STEADY_CHANCE, (1 - _STEADY_CHANCE) * sd_prior / sd_prior.sum())
    shapes = [
        _INDEPENDENT_SHARE * (lags == 0) + (1 - _INDEPENDENT_SHARE) * correlation**lags
        for correlation in _CORRELATIONS
    ]
    trend = _TREND_SD**2 * np.outer(slope, slope)
    models = [
        (np.log(prior * chance), has_trend, common + sd**2 * shape + has_trend * trend)
        for (sd, prior), shape, (has_trend, chance) in product(
            zip(_WEEKLY_SDS, sd_prior, strict=True),
            shapes,
            ((0.0, 1 - _TREND_CHANCE), (1.0, _TREND_CHANCE)),
        )
    ]
    log_prior, has_trend, kernels = map(np.array, zip(*models, strict=True))
    return log_prior, has_trend, kernels


def _step_days(
    days: Ints, periods: _Periods, steps: list[int], inverse: Floats, alpha: Floats, chances: Floats
) -> Ints:
    """Give the days around the likeliest further step, if the Bayes factors show one. Each model
    has an `inverse` covariance, regression weights `alpha`, and a posterior in `chances`."""
    edges = np.array([days[0], *steps, days[-1] + 1])
    options = days[np.abs(days[:, None] - edges).min(axis=1) >= _LASTING_DAYS]
    in_period = np.eye(len(periods.time))[periods.of_day]
    # Each candidate step is a regressor: the share of each period's days that it applies to.
    # Its size has a normal prior, which gives its posterior precision and log Bayes factor.
    after = (days >= options[:, None]) @ in_period / in_period.sum(axis=0)
    precision = ((after @ inverse) * after).sum(axis=2) + _STEP_SD**-2
    log_factors = ((alpha @ after.T) ** 2 / precision - np.log(precision * _STEP_SD**2)) / 2
    prior = _STEP_CHANCE * len(periods.time) / len(days)  # the chance of a step on any one day
    log_odds = special.logsumexp(log_factors + np.log(chances + 1e-300)[:, None], axis=0)
    if not len(options) or special.logsumexp(log_odds) + np.log(prior) < special.logit(_LIKELY):
        return days[:0]
    return np.asarray(options[np.abs(options - options[log_odds.argmax()]) < 7])


def _likeliest_day(options: Ints, days: Ints, amounts: Floats, usual: Floats) -> int:
    """Place a step on one of these days, by the Poisson likelihood of the weeks around it."""
    is_near = np.abs(days - np.median(options)) < 3 * 7
    is_after = days >= options[:, None]
    sides = np.array([is_near & is_after, is_near & ~is_after])
    likelihood = special.xlogy(sides @ amounts, sides @ amounts / (sides @ usual + 1e-9))
    return int(options[likelihood.sum(axis=0).argmax()])
