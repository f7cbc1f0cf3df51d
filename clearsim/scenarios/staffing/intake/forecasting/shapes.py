"""Estimates for a forecast how each weekday's arrivals are spread over its time intervals."""

from itertools import product
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.intake.forecasting.screening import long_runs
from clearsim.sim.arrays import Floats, Ints

_POOLINGS = (0.01, 0.3, 1.0, 3.0, 30.0)  # the grid of distances at which weekdays are pooled
_SMOOTHINGS = (0.0, 0.1, 0.2, 1 / 3)  # the grid of the weight of each neighboring interval
_PRIOR_PRECISION = 25.0  # The variance, which is seldom above 0.2, is shrunk to 0 by this weight.
_SURELY_CLOSED = 5.0  # Empty intervals count as closed if they should have had this many arrivals.


class Shapes(NamedTuple):
    shares: Floats  # indexed by weekday and interval; those of an open weekday add up to 1
    variance: float  # the relative variance of an interval's rate, given the day's total


def fit_shapes(counts: Floats, weekdays: Ints, weights: Floats) -> Shapes:
    """Pool similar weekdays and smooth neighboring intervals, as far as cross-validation advises.

    `counts` has a row for each day, and `weekdays` and `weights` an entry. Each day is predicted
    from the others, so the variance includes the error of the shares.
    """
    weighted, totals = counts * weights[:, None], counts.sum(axis=1, keepdims=True)
    sums = np.eye(7)[weekdays].T @ weighted
    differences = _differences(np.eye(7)[weekdays].T @ counts, counts, weekdays)

    def fitted(pooling: float, smoothing: float) -> tuple[float, Floats, Floats]:
        """Return the leave-one-day-out loss, the shares, and each day's predicted counts."""
        # Each weekday borrows the others' counts, with weights that fall with their distance.
        pooled = (1 + differences / pooling) ** -2.0 @ sums
        shares = _smoothed(pooled, smoothing, np.zeros(pooled.shape, dtype=bool))
        expected = shares * sums.sum(axis=1, keepdims=True)
        is_closed = long_runs(sums == 0, expected, np.full(7, _SURELY_CLOSED))
        is_closed |= sums.sum(axis=0) == 0
        others = np.maximum(pooled[weekdays] - weighted, 0)
        means = totals * _smoothed(others, smoothing, is_closed[weekdays])
        loss = float(weights @ ((counts - means) ** 2 / np.maximum(totals, 1)).sum(axis=1))
        return loss, _smoothed(pooled, smoothing, is_closed), means

    fits = (fitted(*choice) for choice in product(_POOLINGS, _SMOOTHINGS))
    _, shares, means = min(fits, key=lambda fit: fit[0])
    # Given its day's total, a count is binomial. Each interval is weighted by its volume.
    free = 1 - means / np.maximum(totals, 1e-9)
    scale = weights[:, None] / (means + means.sum() / max(np.count_nonzero(means), 1) / 4 + 1e-9)
    excess = (scale * ((counts - means) ** 2 - counts * free)).sum()
    variance = max(float(excess / ((scale * means**2 * free).sum() + 1e-9)), 0.0)
    # Sparse arrivals say almost nothing about this variance, so it is then shrunk toward 0.
    precision = float((means**2).sum() / 2)
    return Shapes(shares, variance * precision / (precision + _PRIOR_PRECISION))


def _smoothed(counts: Floats, weight: float, is_closed: np.ndarray) -> Floats:
    """Give each row's shares, after open intervals have exchanged some with their neighbors."""
    counts = np.where(is_closed, 0, counts)
    flow = weight * np.diff(counts) * ~(is_closed[:, 1:] | is_closed[:, :-1])
    counts = counts + np.diff(flow, prepend=0, append=0)
    return np.asarray(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9))


def _differences(sums: Floats, counts: Floats, weekdays: Ints) -> Floats:
    """Give the chi-square distance between each pair of weekdays, beyond that within a weekday."""
    totals = np.maximum(sums.sum(axis=1, keepdims=True), 1e-9)
    shares = sums / totals
    means = counts.sum(axis=1, keepdims=True) * shares[weekdays]
    degrees = np.count_nonzero(means) - np.count_nonzero(sums)
    dispersion = max(((counts - means) ** 2 / np.maximum(means, 1e-9)).sum() / max(degrees, 1), 1)
    common = (sums[:, None] + sums) / (totals + totals.T)[..., None]
    terms = (shares[:, None] - shares) ** 2 / np.maximum(common, 1e-12)
    pair_degrees = np.maximum(np.count_nonzero(common, axis=2) - 1, 1)
    chi_square = terms.sum(axis=2) / (1 / totals + 1 / totals.T) / pair_degrees
    return np.asarray(np.maximum(chi_square / dispersion - 1, 0))
