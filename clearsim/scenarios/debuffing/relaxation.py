"""A piecewise linear lower bound on the risk of late printing, for debuffing's integer program.

A night's *hazard* is -log(1 - its chance of overrun). It depends on the expected load and on the
variance of the banks' sum. Both are linear in the program's variables, but the hazard is not convex
in the two together. So the range of the variance is cut into pieces, and within each piece planes
lie under the hazard. No feasible plan is excluded, so the program's bound is a true one.
"""

import math
from bisect import insort
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.debuffing.chance import (
    bank_variance,
    hazard,
    night_chance,
    unscaled_capacity,
)
from clearsim.sim.arrays import Floats, Ints

# The planes first touch the hazard at these shares of the limit. Squares spread the error evenly,
# at about 0.5% of the limit. The shares above 1 rank plans where none keeps the limit.
_LEVELS = np.append(np.linspace(0.1, 1, 10) ** 2, [1.5, 3, 8])
_DEPTH = 8.0  # this many standard deviations under the capacity, the hazard is as good as 0
_LOADS = 400  # the hazard is computed at this many loads, from that depth up to the capacity
_VARIANCES = 5  # a piece's planes are checked against the hazard at this many variances
_GRID_ERROR = 1e-3  # planes are lowered by this share, to stay under it between those points
_SAFE = 1e-6  # a night whose hazard cannot exceed this share of the limit is left out
_NEGLIGIBLE = 1e-3  # an error of this share of the limit is not worth a further piece or plane


class Piece(NamedTuple):
    """A range of a night's variance, and the planes that lie under the hazard there.

    A row (a, b, c) of `planes` means: hazard >= a × load + b × (variance - low) + c.
    """

    low: float
    high: float
    planes: Floats


class Relaxation:
    """The lower bounds of all nights, which `tighten` raises where a plan shows them to be weak."""

    def __init__(self, center: Center, limit: float) -> None:
        """The bounds are closest for plans whose chance of overrun is near `limit`."""
        self._center = center
        budget, (least, most) = float(hazard(limit)), center.volume_range()
        lows, highs = bank_variance(center, least), bank_variance(center, most)
        capacity = unscaled_capacity(center)
        ranges = np.column_stack([capacity, most.sum(axis=1), lows, highs]).tolist()
        self._nights = [_Night(center.noise.night_cv, budget, *span) for span in ranges]

    def pieces(self) -> list[list[Piece]]:
        """Give each night's pieces. A night that is safe under every plan has none."""
        return [night.pieces for night in self._nights]

    def tighten(self, nights: Ints) -> None:
        """Raise each night's bound until it nearly touches the hazard of this plan."""
        volumes = self._center.volumes(nights)
        loads, variances = volumes.sum(axis=1), bank_variance(self._center, volumes)
        for night, load, variance in zip(self._nights, loads, variances, strict=True):
            night.tighten(float(load), float(variance))


class _Night:
    """The bound of one night, whose load is at most `peak` and variance from `low` to `high`."""

    def __init__(
        self, night_cv: float, budget: float, capacity: float, peak: float, low: float, high: float
    ) -> None:
        self._capacity, self._night_cv, self._budget = capacity, night_cv, budget
        self._edges = [low, high]
        self.pieces: list[Piece] = []
        can_vary = capacity and (night_cv or high)
        if can_vary and self._hazard(np.array(peak), high) > _SAFE * budget:
            self._slopes = self._slopes_at(budget * _LEVELS, (low + high) / 2)
            self._build()

    def tighten(self, load: float, variance: float) -> None:
        """Try a further plane first, since a further piece costs the program a binary variable."""
        actual = float(self._hazard(np.array(load), variance))
        wanted = actual * (1 - 2 * _GRID_ERROR) - _NEGLIGIBLE * self._budget
        if self.pieces and self._bound(load, variance) < wanted:
            self._slopes = np.union1d(self._slopes, self._slopes_at(np.array([actual]), variance))
            self._build()
            is_inside = self._edges[0] < variance < self._edges[-1] and variance not in self._edges
            if is_inside and self._bound(load, variance) < wanted:
                insort(self._edges, variance)
                self._build()

    def _bound(self, load: float, variance: float) -> float:
        at = int(np.searchsorted(self._edges[1:-1], variance))
        low, _, planes = self.pieces[at]
        return float((planes @ (load, variance - low, 1)).max(initial=0))

    def _build(self) -> None:
        self.pieces = [self._piece(low, high) for low, high in pairwise(self._edges)]

    def _piece(self, low: float, high: float) -> Piece:
        """Make a piece's planes from chords of the best intercept, which is concave in variance."""
        rises = np.linspace(0, high - low, _VARIANCES)
        intercepts = np.array([self._intercepts(low + rise) for rise in rises])
        variance_slopes = (intercepts[-1] - intercepts[0]) / (high - low or 1.0)
        lowest = (intercepts - np.outer(rises, variance_slopes)).min(axis=0)
        return Piece(low, high, np.column_stack([self._slopes, variance_slopes, lowest]))

    def _intercepts(self, variance: float) -> Floats:
        """For each slope, give the intercept of the highest line under the hazard."""
        loads, hazards = self._curve(variance)
        return np.asarray(((1 - _GRID_ERROR) * hazards - np.outer(self._slopes, loads)).min(axis=1))

    def _slopes_at(self, levels: Floats, variance: float) -> Floats:
        loads, hazards = self._curve(variance)
        slopes = np.unique(np.interp(levels, hazards, np.gradient(hazards, loads)))
        return np.asarray(slopes[slopes > 0])

    def _curve(self, variance: float) -> tuple[Floats, Floats]:
        spread = math.sqrt(variance + (self._night_cv * self._capacity) ** 2)
        loads = self._capacity - np.linspace(_DEPTH * spread, 0, _LOADS)
        return loads, self._hazard(loads, variance)

    def _hazard(self, loads: Floats, variance: float) -> Floats:
        return hazard(night_chance(loads, variance, self._capacity, self._night_cv))
