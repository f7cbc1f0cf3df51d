"""Predict how staff changes a plan's waits and late items (after Cezik and L'Ecuyer, 2008).

A few more workers in one pool all week give that pool's slope in every period and for every
figure at once, since periods hardly affect each other. In each period, a figure's logarithm is
taken to be linear in the staff.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from clearsim.optimizers.parameters import Parameters
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE

LARGEST_EXPONENT = 9  # Larger ones are cut to this, to keep a program's numbers in scale.
_STEEPEST = -2.0  # A steeper slope comes from a handful of late items, and is cut to this.


class Group(NamedTuple):
    """A pool or a resource."""

    decisions: Ints  # the positions in a plan of its workers by shift, or of its count
    supply: Floats  # by decision and period: the workers or units that one more provides
    team: int = 0  # Groups that share work, directly or through others, have the same number.


class Figure(NamedTuple):
    """A metric or a service level as a function of the plan, with a row for each of its limits.

    A row is a sum of pieces, each of which stands for some periods. After a change of plan, a piece
    is `shares × exp(-gains @ change)` times the row's present value.
    """

    rows: Ints  # the row to which each piece belongs
    shares: Floats  # each piece's share of its row, at the present plan
    gains: Floats  # by piece and decision

    def growth(self, change: Ints) -> float:
        """Give by how much a change of plan raises the sum of all pieces."""
        return float(self.shares @ np.expm1(np.minimum(-self.gains @ change, LARGEST_EXPONENT)))


class Slopes:
    """Keeps, for each figure, a moving average of each group's slope in each period."""

    def __init__(
        self,
        staff: Workforce,
        groups: Sequence[Group],
        reach: Mapping[str, int],
        parameters: Parameters,
    ) -> None:
        """`reach` has the minutes after an item's arrival in which staff still helps a figure."""
        self._staff, self._groups, self._reach, self._parameters = staff, groups, reach, parameters
        self._minutes = staff.periods.length // MINUTE
        self._is_open = np.any([group.supply.any(axis=0) for group in groups], axis=0)
        self._sums: dict[str, tuple[Floats, Floats]] = {}  # the weighted slopes, and their weights
        self._profiles: dict[str, Floats] = {}

    def learn(self, name: str, base: Floats, raised: Floats, steps: Ints) -> None:
        """`base` has a figure by period, and `raised` the same with each group `steps` larger."""
        width = self._parameters.slope_minutes // self._minutes | 1  # odd, to center the window
        before, after = (
            np.maximum(uniform_filter1d(it, width, mode="wrap"), 0) for it in (base, raised)
        )
        active = max(np.count_nonzero(before > 1e-9), 1)
        # A period with little data is shrunk toward the group's slope over the whole week.
        prior = self._parameters.slope_prior * before.sum() / active + 1e-12
        overall = (raised.sum(axis=1, keepdims=True) + prior) / (base.sum() + prior)
        local = np.log((after + prior * overall) / (before + prior)) / steps[:, None]
        total, weight = self._sums.get(name, (0 * local, 0 * before))
        memory = self._parameters.slope_memory
        total = memory * total + local * (before + prior)
        self._sums[name] = total, memory * weight + before + prior
        self._profiles[name] = base

    def figure(self, name: str, minutes: int | None = None) -> Figure:
        """Give a figure with one row, or with one for each interval of so many minutes.

        A period weighs by its amount of the figure, plus a little so that no weight is 0.
        Neighboring periods of a row are joined, to keep all figures to about `most_pieces` pieces.
        A piece's gains are the weighted mean over its periods of minus the slope times the supply.
        """
        negligible = self._parameters.negligible
        profile, periods = self._profiles[name], np.arange(self._staff.periods.size)
        firsts = self._staff.interval_starts(minutes) // self._minutes if minutes else periods[:1]
        row = np.searchsorted(firsts, periods, "right") - 1
        usual = np.bincount(row, profile) / np.bincount(row)
        weights = profile + (negligible * usual[row] + 1e-9) * (self._is_open + 1e-3)
        weights /= np.bincount(row, weights)[row]
        counted: Ints = np.cumsum(profile > 0) - (profile > 0)  # earlier periods with amounts
        periods_per_piece = counted[-1] * len(self._profiles) // self._parameters.most_pieces + 1
        part = (counted - counted[firsts][row]) // periods_per_piece
        _, starts, piece = np.unique(row * len(row) + part, return_index=True, return_inverse=True)
        shares = np.bincount(piece, weights).astype(float)
        averaging = sparse.csr_array((weights / shares[piece], (piece, periods)))
        total, weight = self._sums[name]
        overall = np.minimum(total.sum(axis=1), 0)
        slopes = np.clip(total / weight, _STEEPEST, 0)
        teams: dict[int, Floats] = {}
        # Slopes are negative, so this leaves out the groups that help far less than the best.
        for at in np.flatnonzero(overall <= negligible * overall.min()).tolist():
            decisions, supply, team = self._groups[at]
            helping = _ahead(supply, self._reach.get(name, 0) // self._minutes)
            gains = teams.setdefault(team, np.zeros((len(shares), len(self._staff.rules.low))))
            gains[:, decisions] = averaging @ (-slopes[at] * helping).T
        return _by_team(row[starts], shares, np.array([*teams.values()]), negligible)


def _by_team(rows: Ints, shares: Floats, gains: Floats, negligible: float) -> Figure:
    """Divide each piece among the teams by their slopes, since no team can do another's work."""
    slopes = gains.max(axis=2) + 1e-12
    parts = slopes / slopes.sum(axis=0)
    is_kept = (parts > negligible / len(parts)).T
    piece, team = np.nonzero(is_kept)
    parts = parts[team, piece]
    return Figure(rows[piece], shares[piece] * parts, gains[team, piece] / parts[:, None])


def _ahead(supply: Floats, periods: int) -> Floats:
    """Average a supply over each period and the next `periods` in which the group can work."""
    is_open = np.flatnonzero(supply.any(axis=0))
    count = min(periods + 1, len(is_open))
    ahead = uniform_filter1d(supply[:, is_open], count, mode="wrap", origin=-(count // 2))
    following = np.searchsorted(is_open, np.arange(supply.shape[1])) % len(is_open)
    return np.asarray(ahead[:, following].round(9))
