"""A model of each figure near a plan, from simulated slopes (after Cezik and L'Ecuyer, 2008).

A few more workers in one pool all week give that pool's slope in every period and for every
figure at once, since periods hardly touch. A figure's logarithm is taken to be linear in the staff.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from clearsim.optimizers.aims import interval_name
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE

_SMOOTHED = 90  # minutes over which a slope is averaged
_MEMORY = 0.6  # the weight that the earlier rounds' slopes keep
_PRIOR = 0.1  # of a usual period's evidence, which the pool's slope over the whole week counts for
_IDLE = 0.03  # of the strongest pool's slope, below which a pool's is taken for noise
_STEEPEST = -2.0  # of a slope; a steeper one comes from a handful of late items
_FLOOR = 0.02  # of a limit's mean period, which even one with nothing to show weighs
_PIECES = 84  # the most that an objective is cut into, each with tangents of its own


class Group(NamedTuple):
    """A pool or a resource."""

    decisions: Ints  # their positions
    supply: Floats  # by decision and period: what one gives


@dataclass(frozen=True, eq=False)
class Figure:
    """Its rows are sums over periods: a limit's intervals, or the pieces of an objective."""

    names: list[str]
    weights: sparse.csr_array  # by row and period, at the plan
    slopes: Floats  # by group and period
    groups: Sequence[Group]  # whose supply is averaged over the time in which it helps

    def near(self, change: Floats) -> tuple[Floats, Floats]:
        """Give each row's value and gradient, where the plan's decisions change by so much."""
        effects = (
            slope * (change[at] @ supply)
            for slope, (at, supply) in zip(self.slopes, self.groups, strict=True)
        )
        terms = self.weights * np.exp(np.clip(sum(effects), -30, 30))
        gradient = np.zeros((len(self.names), len(change)))
        for slope, (at, supply) in zip(self.slopes, self.groups, strict=True):
            gradient[:, at] = terms.tocsr() @ (slope * supply).T if slope.any() else 0
        return terms.sum(axis=1), gradient


class Slopes:
    def __init__(self, staff: Workforce, groups: Sequence[Group], reach: Mapping[str, int]) -> None:
        """`reach` has the minutes after an item's arrival in which staff still helps a figure."""
        self._staff, self._groups, self._reach = staff, groups, reach
        self._minutes = staff.periods.length // MINUTE
        self._sums: dict[str, tuple[Floats, Floats]] = {}  # of weighted slopes, and of weights
        self._profiles: dict[str, Floats] = {}
        self._averaged: dict[int, list[Group]] = {}

    def learn(self, name: str, base: Floats, raised: Floats, steps: Floats) -> None:
        """`raised` has the profile with each group in turn larger by its step."""
        width = _SMOOTHED // self._minutes | 1
        before, after = (
            np.maximum(uniform_filter1d(it, width, mode="wrap"), 0) for it in (base, raised)
        )
        some = _PRIOR * before.sum() / max(np.count_nonzero(before > 1e-9), 1) + 1e-12
        overall = np.log((raised.sum(axis=1) + some) / (base.sum() + some))[:, None]
        local = np.log((after + some * np.exp(overall)) / (before + some)) / steps[:, None]
        total, weight = self._sums.get(name, (0 * local, 0 * before))
        self._sums[name] = (
            _MEMORY * total + local * (before + some),
            _MEMORY * weight + before + some,
        )
        self._profiles[name] = base

    def limit(self, name: str, minutes: int | None, constraint: str) -> Figure:
        """Its rows are 1 at the plan."""
        size, level = (
            self._staff.periods.size,
            next((it.limit for it in self._staff.levels if it.limit.name == name), None),
        )
        firsts = (
            self._staff.interval_starts(minutes) // self._minutes if minutes else np.zeros(1, int)
        )
        row = np.searchsorted(firsts, np.arange(size), "right") - 1
        profile, is_open = (
            self._profiles[name],
            np.any([it.supply.any(axis=0) for it in self._groups], axis=0),
        )
        usual = np.bincount(row, profile) / np.bincount(row)
        weights = profile + (_FLOOR * usual[row] + 1e-9) * (is_open + 1e-3)
        names = [interval_name(level, at) for at in range(len(firsts))] if level else [constraint]
        return self._figure(name, names, weights / np.bincount(row, weights)[row], row)

    def objective(self, name: str, amount: float) -> Figure:
        """Its rows add up to this amount at the plan."""
        profile = self._profiles[name]
        arising = np.cumsum(profile > 0)
        row = np.maximum(arising - 1, 0) // (int(arising[-1]) // _PIECES + 1)
        weights = profile * amount / max(profile.sum(), 1e-12)
        return self._figure(name, [name] * (int(row.max()) + 1), weights, row)

    def _figure(self, name: str, names: list[str], weights: Floats, row: Ints) -> Figure:
        total, weight = self._sums[name]
        overall = total.sum(axis=1)
        slopes = np.clip(total / weight, _STEEPEST, 0) * (overall <= _IDLE * overall.min())[:, None]
        matrix = sparse.csr_array((weights, (row, np.arange(len(row)))), (len(names), len(row)))
        return Figure(
            names, matrix, slopes, self._helping(self._reach.get(name, 0) // self._minutes)
        )

    def _helping(self, periods: int) -> list[Group]:
        """Average each group's supply over a period and so many after it in which it can work."""
        if periods not in self._averaged:
            self._averaged[periods] = []
            for decisions, supply in self._groups:
                is_open = np.flatnonzero(supply.any(axis=0))
                count = min(periods + 1, len(is_open))
                ahead = uniform_filter1d(
                    supply[:, is_open], count, mode="wrap", origin=-(count // 2)
                )
                following = np.searchsorted(is_open, np.arange(supply.shape[1])) % len(is_open)
                self._averaged[periods].append(Group(decisions, ahead[:, following].round(9)))
        return self._averaged[periods]
