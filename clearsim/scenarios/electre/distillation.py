"""Ranks alternatives by ELECTRE III's two distillations, and derives the final and median orders.

The *credibility* of a pair, from 0 to 1, says how surely the first is as good as the second. A
distillation removes the best (or worst) alternatives round by round. Each round needs the highest
credibility below a ceiling, and each alternative's *qualification* (its wins less its losses) above
a cut level. Few alternatives leave in a round, so the pairs are sorted once, and each round updates
the answers of the round before. The time is then only quadratic in the number of alternatives.
"""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from clearsim.scenarios.electre.model import Threshold
from clearsim.sim.arrays import Flags, Floats, Ints

ROUNDING = 1e-10  # credibilities closer than this are equal

_FEW = 64  # among so few alternatives, scanning all pairs is quicker than updating
_BLOCK = 1 << 18  # so many pairs are scanned at a time, which keeps the arrays in the cache
# A credibility and its pair's number are packed into 64 bits, which sort five times as fast.
_STEPS = 2.0**36  # credibilities are rounded to steps of 1.5e-11, well within `ROUNDING`
_PAIR_BITS = 27  # this is enough to number the pairs of 11,585 alternatives


@dataclass(frozen=True, eq=False)
class Orders:
    """Each alternative's place in the two distillations, from 1 for the best. Ties share one."""

    descending: Ints
    ascending: Ints

    def among(self, chosen: Ints) -> "Orders":
        """Keep only these alternatives, at their places among all."""
        return Orders(self.descending[chosen], self.ascending[chosen])

    def incomparable_pairs(self) -> int:
        """Count the pairs that the distillations put in opposite orders."""
        places = zip(self.descending, self.ascending, strict=True)
        return sum(
            int(np.count_nonzero((self.descending < down) & (self.ascending > up)))
            for down, up in places
        )

    def at_least(self) -> Flags:
        """Give the final partial order: whether neither distillation puts a row after a column."""
        down, up = self.descending, self.ascending
        return np.less_equal.outer(down, down) & np.less_equal.outer(up, up)

    def final(self) -> Ints:
        """Give the levels. An alternative is one level below the lowest of the better ones."""
        down, up = self.descending, self.ascending
        totals, levels = down + up, np.zeros(len(down), dtype=np.int64)
        for row in np.argsort(totals):
            at_least = (down <= down[row]) & (up <= up[row])
            levels[row] = 1 + (levels * (at_least & (totals < totals[row]))).max()
        return levels

    def median(self) -> Ints:
        """Give the median order: by level, and then by the sum of the two distillations' places."""
        keys = np.column_stack([self.final(), self.descending + self.ascending])
        return 1 + np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def distil(credibility: Floats, discrimination: Threshold) -> Orders:
    """Run both distillations. `credibility` must have a diagonal of 0, and is rounded in place."""
    pairs = _Pairs(credibility, discrimination)
    from_worst = _places(pairs, -1)
    return Orders(_places(pairs, 1), from_worst.max() + 1 - from_worst)


def _places(pairs: "_Pairs", sense: int) -> Ints:
    """Number the classes as they are removed: the best first if `sense` is 1, else the worst."""
    places = np.zeros(len(pairs.credibility), dtype=np.int64)
    levels: dict[int, _TieLevel] = defaultdict(lambda: _TieLevel(pairs))
    while len(tied := np.flatnonzero(places == 0)):
        among, cut, depth = tied, np.inf, 0
        # Those that tie for the best qualification are compared among themselves at a lower cut.
        while len(tied) > 1 and (highest := levels[depth].highest(among, cut)) > 0:
            cut = max(highest - pairs.discrimination.at(highest) - ROUNDING, ROUNDING)
            qualification = sense * levels[depth].qualifications(tied, cut)
            # The next cut is found among all who were compared here, not only those still tied.
            among, tied = tied, tied[qualification == qualification.max()]
            depth += 1
        places[tied] = places.max() + 1
    return places


class _Pairs:
    """The ordered pairs whose credibility is above 0, sorted from the most credible down."""

    def __init__(self, credibility: Floats, discrimination: Threshold) -> None:
        self.credibility, self.discrimination = credibility, discrimination
        self._flat = credibility.ravel()
        packed = np.empty(credibility.size, dtype=np.uint64)
        for start in range(0, len(packed), _BLOCK):
            block = self._flat[start : start + _BLOCK]
            steps = np.rint(block * _STEPS)
            block[:] = steps / _STEPS
            numbers = np.arange(start, start + len(block), dtype=np.uint64)
            packed[start : start + _BLOCK] = steps.astype(np.uint64) << _PAIR_BITS | numbers
        packed.sort()
        packed &= (1 << _PAIR_BITS) - 1
        self._order = packed[::-1][: np.count_nonzero(credibility)].astype(np.int32)

    def __len__(self) -> int:
        return len(self._order)

    def reaching(self, level: float) -> int:
        """Count the pairs whose credibility is `level` or more."""
        return bisect_right(self._order, -level, key=lambda pair: -self._flat[pair])

    def between(self, start: int, end: int) -> tuple[Ints, Ints]:
        """Give the first and the second alternative of each pair in a stretch of the order."""
        firsts = self._order[start:end] // len(self.credibility)
        return firsts, self._order[start:end] - firsts * len(self.credibility)

    def wins(self, forward: Floats, backward: Floats, cut: float) -> Flags:
        """Say which credibilities reach `cut`, and exceed their reverse by the discrimination."""
        is_clear = forward - backward - self.discrimination.at(forward) > ROUNDING
        return np.asarray(is_clear & (forward >= cut))


class _TieLevel:
    """One depth of a distillation's tie-breaking, which updates its answers from round to round."""

    def __init__(self, pairs: _Pairs) -> None:
        self._pairs, count = pairs, len(pairs.credibility)
        # No pair among `_searched` lies below `_ceiling` and before `_place` in the order.
        self._searched, self._ceiling, self._place = np.zeros(count, dtype=bool), np.inf, 0
        # Every alternative's wins less losses against `_opponents`, at the level `_cut`.
        self._opponents, self._cut = np.zeros(count, dtype=bool), np.inf
        self._qualification = np.zeros(count, dtype=np.int64)

    def highest(self, among: Ints, ceiling: float) -> float:
        """Give the highest credibility below `ceiling` among some alternatives, or 0."""
        pairs = self._pairs
        if len(among) <= _FEW:
            return self._highest_of_all(among, ceiling)
        is_member, place = self._flags(among), pairs.reaching(ceiling)
        if ceiling <= self._ceiling and self._searched[among].all():
            place = max(place, self._place)
        self._searched, self._ceiling = is_member, ceiling
        # Scan the sorted pairs in growing blocks for the first one with both ends in `among`. After
        # about as many pairs as `among` has, it is quicker to look at its own pairs directly.
        end, length = min(place + len(among) ** 2, len(pairs)), _FEW**2
        while place < end:
            firsts, seconds = pairs.between(place, place + length)
            is_inside = is_member.take(firsts) & is_member.take(seconds)
            if is_inside[offset := int(is_inside.argmax())]:
                self._place = place + offset
                return float(pairs.credibility[firsts[offset], seconds[offset]])
            place, length = place + length, min(2 * length, _BLOCK)
        found = self._highest_of_all(among, ceiling) if place < len(pairs) else 0.0
        self._place = pairs.reaching(np.nextafter(found, np.inf))
        return found

    def _highest_of_all(self, among: Ints, ceiling: float) -> float:
        credibility = self._pairs.credibility[among[:, None], among]
        return float((credibility * (credibility < ceiling)).max())

    def qualifications(self, tied: Ints, cut: float) -> Ints:
        """Give the wins less losses of some alternatives among themselves."""
        pairs = self._pairs
        if len(tied) <= _FEW:
            credibility = pairs.credibility[tied[:, None], tied]
            wins = pairs.wins(credibility, credibility.T, cut)
            return np.asarray(wins.sum(axis=1) - wins.sum(axis=0))
        opponents = self._flags(tied)
        start = end = 0
        if cut != self._cut:
            start, end = sorted(map(pairs.reaching, (cut, self._cut)))
        changes = np.count_nonzero(opponents != self._opponents)
        # Update the last answer if that reads fewer pairs than starting again. The pairs from
        # `start` to `end` are those whose credibility lies between the old and the new cut.
        if self._opponents.any() and end - start < (len(tied) - changes) * len(opponents):
            self._move_cut(start, end, 1 if cut < self._cut else -1)
        else:
            self._opponents[:], self._qualification[:] = False, 0
        self._cut = cut
        self._add_opponents(np.flatnonzero(opponents & ~self._opponents), 1)
        self._add_opponents(np.flatnonzero(self._opponents & ~opponents), -1)
        self._opponents = opponents
        return self._qualification[tied]

    def _move_cut(self, start: int, end: int, sign: int) -> None:
        """Add the wins in a stretch of the order if `sign` is 1, and remove them if it is -1."""
        pairs, count = self._pairs, len(self._qualification)
        for place in range(start, end, _BLOCK):
            firsts, seconds = pairs.between(place, min(place + _BLOCK, end))
            is_relevant = self._opponents.take(firsts) | self._opponents.take(seconds)
            firsts, seconds = firsts[is_relevant], seconds[is_relevant]
            forward = pairs.credibility[firsts, seconds]
            wins = pairs.wins(forward, pairs.credibility[seconds, firsts], 0)
            won = np.bincount(firsts[wins & self._opponents.take(seconds)], minlength=count)
            lost = np.bincount(seconds[wins & self._opponents.take(firsts)], minlength=count)
            self._qualification += sign * (won - lost)

    def _add_opponents(self, opponents: Ints, sign: int) -> None:
        pairs, length = self._pairs, max(_BLOCK // len(self._qualification), 1)
        for start in range(0, len(opponents), length):
            block = opponents[start : start + length]
            backward, forward = pairs.credibility[block], pairs.credibility.T[block]
            won = pairs.wins(forward, backward, self._cut)
            lost = pairs.wins(backward, forward, self._cut)
            self._qualification += sign * (won.view(np.int8) - lost.view(np.int8)).sum(axis=0)

    def _flags(self, members: Ints) -> Flags:
        flags = np.zeros(len(self._qualification), dtype=bool)
        flags[members] = True
        return flags
