"""ELECTRE III's two distillations, in time that grows with the square of the alternatives.

Each round looks for the highest credibility below a ceiling, and for the wins above a cut, among
nearly the same alternatives as the round before. So the pairs are sorted once, and the rounds keep
their answers up to date instead of looking at every pair again.
"""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from clearsim.scenarios.electre.model import Threshold
from clearsim.sim.arrays import Flags, Floats, Ints

ROUNDING = 1e-10  # credibilities closer than this are equal

_FEW = 64  # among so few alternatives, looking at every pair is quicker than any bookkeeping
_BLOCK = 1 << 18  # pairs looked at in one step, which keeps the temporary arrays in the cache
# A credibility and its pair's number share one word, which sorts five times as fast as two. That
# leaves steps of 1.5e-11, well within `ROUNDING`, and room for the pairs of 11,585 alternatives.
_STEPS, _PAIR_BITS = 2.0**36, 27


class Distiller:
    """Distils a matrix of credibilities whose diagonal is 0, and rounds it in place."""

    def __init__(self, credibility: Floats, discrimination: Threshold) -> None:
        self._pairs = _Pairs(credibility, discrimination)

    def places(self, sense: int) -> Ints:
        """Number the classes as they are removed: the best first for 1, the worst for -1."""
        places = np.zeros(len(self._pairs.credibility), dtype=np.int64)
        steps: dict[int, _Step] = defaultdict(lambda: _Step(self._pairs))
        while len(left := np.flatnonzero(places == 0)):
            places[self._distillate(left, sense, steps)] = places.max() + 1
        return places

    def _distillate(self, tied: Ints, sense: int, steps: "dict[int, _Step]") -> Ints:
        """Give those with most wins less losses. Ties are tried again among them at a lower cut."""
        among, least, depth = tied, np.inf, 0
        while len(tied) > 1 and (cut := steps[depth].highest(among, least)) > 0:
            least = max(cut - self._pairs.discrimination.at(cut) - ROUNDING, ROUNDING)
            qualification = sense * steps[depth].qualifications(tied, least)
            among, tied = tied, tied[qualification == qualification.max()]
            depth += 1
        return tied


class _Pairs:
    """The ordered pairs that have any credibility, from the most credible down."""

    def __init__(self, credibility: Floats, discrimination: Threshold) -> None:
        self.credibility, self.discrimination = credibility, discrimination
        self._flat = credibility.ravel()
        words = np.empty(credibility.size, dtype=np.uint64)
        for start in range(0, len(words), _BLOCK):
            block = self._flat[start : start + _BLOCK]
            steps = np.rint(block * _STEPS)
            block[:] = steps / _STEPS
            numbers = np.arange(start, start + len(block), dtype=np.uint64)
            words[start : start + _BLOCK] = steps.astype(np.uint64) << _PAIR_BITS | numbers
        words.sort()
        words &= (1 << _PAIR_BITS) - 1
        self._order = words[::-1][: np.count_nonzero(credibility)].astype(np.int32)

    def __len__(self) -> int:
        return len(self._order)

    def reaching(self, level: float) -> int:
        """Count the pairs whose credibility is `level` or more."""
        return bisect_right(self._order, -level, key=lambda pair: -self._flat[pair])

    def between(self, start: int, end: int) -> tuple[Ints, Ints]:
        """Give the first and the second alternative of each pair in a stretch of the order."""
        firsts = self._order[start:end] // len(self.credibility)
        return firsts, self._order[start:end] - firsts * len(self.credibility)

    def wins(self, forward: Floats, backward: Floats, least: float) -> Flags:
        """Say which credibilities reach `least`, and exceed their reverse by enough."""
        is_clear = forward - backward - self.discrimination.at(forward) > ROUNDING
        return np.asarray(is_clear & (forward >= least))


class _Step:
    """The first, second or a later try of every round. It starts from its last answers."""

    def __init__(self, pairs: _Pairs) -> None:
        self._pairs, count = pairs, len(pairs.credibility)
        # No pair among `_searched` lies below `_ceiling` and before `_place` in the order.
        self._searched, self._ceiling, self._place = np.zeros(count, dtype=bool), np.inf, 0
        # Every alternative's wins less losses against `_rivals`, at the cut `_least`.
        self._rivals, self._least = np.zeros(count, dtype=bool), np.inf
        self._balance = np.zeros(count, dtype=np.int64)

    def highest(self, among: Ints, ceiling: float) -> float:
        """Give the highest credibility below `ceiling` among some alternatives, or 0."""
        pairs = self._pairs
        if len(among) <= _FEW:
            return self._highest_of_all(among, ceiling)
        is_member, place = self._flags(among), pairs.reaching(ceiling)
        if ceiling <= self._ceiling and self._searched[among].all():
            place = max(place, self._place)
        self._searched, self._ceiling = is_member, ceiling
        end, length = min(place + len(among) ** 2, len(pairs)), _FEW**2
        while place < end:
            firsts, seconds = pairs.between(place, place + length)
            is_inside = is_member.take(firsts) & is_member.take(seconds)
            if is_inside[at := int(is_inside.argmax())]:
                self._place = place + at
                return float(pairs.credibility[firsts[at], seconds[at]])
            place, length = place + length, min(2 * length, _BLOCK)
        found = self._highest_of_all(among, ceiling) if place < len(pairs) else 0.0
        self._place = pairs.reaching(np.nextafter(found, np.inf))
        return found

    def _highest_of_all(self, among: Ints, ceiling: float) -> float:
        credibility = self._pairs.credibility[among[:, None], among]
        return float((credibility * (credibility < ceiling)).max())

    def qualifications(self, tied: Ints, least: float) -> Ints:
        """Give the wins less losses of some alternatives among themselves."""
        pairs = self._pairs
        if len(tied) <= _FEW:
            credibility = pairs.credibility[tied[:, None], tied]
            wins = pairs.wins(credibility, credibility.T, least)
            return np.asarray(wins.sum(axis=1) - wins.sum(axis=0))
        rivals = self._flags(tied)
        start, end = (
            (0, 0) if least == self._least else sorted(map(pairs.reaching, (least, self._least)))
        )
        changes = np.count_nonzero(rivals != self._rivals)
        if self._rivals.any() and end - start < (len(tied) - changes) * len(rivals):
            self._move_cut(start, end, 1 if least < self._least else -1)
        else:
            self._rivals[:], self._balance[:] = False, 0
        self._least = least
        self._add_rivals(np.flatnonzero(rivals & ~self._rivals), 1)
        self._add_rivals(np.flatnonzero(self._rivals & ~rivals), -1)
        self._rivals = rivals
        return self._balance[tied]

    def _move_cut(self, start: int, end: int, sign: int) -> None:
        """Count the wins in a stretch of the order, or take them back."""
        pairs, count = self._pairs, len(self._balance)
        for place in range(start, end, _BLOCK):
            firsts, seconds = pairs.between(place, min(place + _BLOCK, end))
            counts = self._rivals.take(firsts) | self._rivals.take(seconds)
            firsts, seconds = firsts[counts], seconds[counts]
            forward, backward = (
                pairs.credibility[firsts, seconds],
                pairs.credibility[seconds, firsts],
            )
            wins = pairs.wins(forward, backward, 0)
            won = np.bincount(firsts[wins & self._rivals.take(seconds)], minlength=count)
            lost = np.bincount(seconds[wins & self._rivals.take(firsts)], minlength=count)
            self._balance += sign * (won - lost)

    def _add_rivals(self, rivals: Ints, sign: int) -> None:
        pairs, length = self._pairs, max(_BLOCK // len(self._balance), 1)
        for start in range(0, len(rivals), length):
            block = rivals[start : start + length]
            theirs, ours = pairs.credibility[block], pairs.credibility.T[block]
            won, lost = pairs.wins(ours, theirs, self._least), pairs.wins(theirs, ours, self._least)
            self._balance += sign * (won.view(np.int8) - lost.view(np.int8)).sum(axis=0)

    def _flags(self, members: Ints) -> Flags:
        flags = np.zeros(len(self._balance), dtype=bool)
        flags[members] = True
        return flags
