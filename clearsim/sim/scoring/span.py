"""Defines the measured time span of a simulation run, and arithmetic that its metrics share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, WEEK

HOURS = WEEK // HOUR  # in a week


class Span(NamedTuple):
    """The measured time, in microseconds. Arrivals before it only warm the model up."""

    start: int
    end: int

    @property
    def weeks(self) -> int:
        """The number of weeks from time 0 to its end, rounded up."""
        return -(-self.end // WEEK)


def folded(level: Floats, span: Span) -> Floats:
    """Average each row's hourly values by hour of the week. An hour outside the span gives 0."""
    inside = np.diff(np.clip(np.arange(span.weeks * HOURS + 1) * HOUR, *span)) / HOUR
    totals = level[:, :-1].reshape(len(level), span.weeks, HOURS).sum(axis=1)
    return ratio(np.maximum(totals, 0), inside.reshape(-1, HOURS).sum(axis=0))


def percentile(positive: NDArray[np.floating], count: int, share: float) -> float:
    """Interpolate a percentile of `count` values, which are 0 apart from the `positive` ones. The
    array `positive` is reordered in place."""
    below, weight = divmod(share * (count - 1) - (count - len(positive)), 1)
    if below < -1 or not len(positive):
        return 0.0
    upper = min(int(below) + 1, len(positive) - 1)
    positive.partition(upper)
    lower = float(positive[: int(below) + 1].max(initial=0))
    return lower + weight * (float(positive[upper]) - lower)


def ratio(parts: Floats | Ints, wholes: Floats | Ints) -> Floats:
    """Divide, and return 0 where the denominator is 0."""
    return np.asarray(np.divide(parts, wholes, out=np.zeros(np.shape(parts)), where=wholes > 0))
