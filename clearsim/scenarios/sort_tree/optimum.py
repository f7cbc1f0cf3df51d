"""Finds the cheapest sort tree, by dynamic programming over the passes through the sorter.

A *sort vector* counts the set-ups (sorter runs) of each pass, and a *rehandle* is any set-up after
the first. An *endpoint* is a destination, and a *special* one must be separated on a given pass.
The method is recursion (2) of Murphy and Stohr (1976), run forward as a beam search. Narrow beams
find a cheap tree to prune against, and the first beam that drops no state proves the optimum.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import RunError
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.scenarios.sort_tree.relaxation import Relaxation
from clearsim.scenarios.sort_tree.vectors import Vector, added_costs
from clearsim.sim.arrays import Floats, Ints

_BEAM_WIDTHS = (1, 50, 2_500, 100_000, 2_000_000)
_ROUNDING = 1e-14
_FIRST_HORIZON = 16  # the search looks this many passes ahead, and doubles that as needed


class _States(NamedTuple):
    """The states of the dynamic program: partial trees at the end of one pass."""

    left: Ints  # the set-ups that are still to come
    setups: Ints  # the set-ups of this pass
    cost: Floats  # the cost so far, without the first pass
    bound: Floats  # a lower bound on the cost of any tree that completes this one
    origin: Ints  # the row of the state in the pass before

    def take(self, rows: Ints) -> "_States":
        return _States._make(column[rows] for column in self)


class _Found(NamedTuple):
    """The cheapest tree so far, and what the last beam search proved."""

    cost: float = math.inf
    vector: Vector = ()
    is_complete: bool = False  # the beam dropped no state that could be cheaper
    may_go_deeper: bool = False  # a state that reached the horizon unfinished may still be cheaper


def cheapest_vector(batch: Batch, sorter: Sorter) -> Vector:
    """Give the exact optimum for any increasing costs. The batch must have passed `check_fit`."""
    pockets, depth = sorter.pockets, len(batch.reserved)
    if len(batch) <= pockets and depth == 1:
        return (1,)
    # Each rehandle gains `pockets - 1` pockets. By the paper's Lemma 1, the fewest are optimal.
    fewest = math.ceil((len(batch) - pockets) / (pockets - 1))
    # Lemma 1 fails if special endpoints are alone in the last passes: each may leave pockets empty.
    may_be_alone = depth > 1 and len(batch) - sum(batch.reserved) <= pockets ** (depth - 1)
    found = _Found()
    for rehandles in range(max(fewest, depth - 1), fewest + depth * may_be_alone + 1):
        found = _cheapest_with(rehandles, batch, sorter, found)
    return found.vector


def _cheapest_with(rehandles: int, batch: Batch, sorter: Sorter, found: _Found) -> _Found:
    """Give the cheapest tree with `rehandles` set-ups after the first, or `found` if no worse."""
    pockets, volume = sorter.pockets, np.sort(batch.volume[batch.special == 0])
    # The pockets that stay empty count as endpoints of volume 0.
    empty = pockets + rehandles * (pockets - 1) - len(batch)
    # The relaxation has no special endpoints, so those of later passes get the largest volume.
    stand_ins = np.full(sum(batch.reserved[1:]), volume.max(initial=0))
    lightest = np.append(np.zeros(empty + 1), np.cumsum(np.append(volume, stand_ins)))
    limit = min((sorter.max_passes or rehandles + 1) - 1, rehandles)
    horizon = max(_FIRST_HORIZON, 2 * rehandles.bit_length()) // 2
    while True:
        horizon = min(2 * horizon, limit)
        added = added_costs(sorter, horizon + 1)[1:]
        # Search the trees that end within the horizon, then test if a deeper one may be cheaper.
        for must_finish in (True, False) if horizon < limit else (True,):
            search = _Search(lightest, pockets, batch.reserved, rehandles, added, must_finish)
            found = search.improve(found)
        if horizon == limit or (found.vector and not found.may_go_deeper):
            return found


@dataclass(frozen=True, eq=False)
class _Search:
    """The search among the trees with a given number of set-ups, up to a horizon of passes."""

    lightest: Floats  # the total volume of the 0, 1, ... smallest endpoints
    pockets: int
    reserved: list[int]  # the pockets that special endpoints take in each pass
    rehandles: int  # set-ups after the first
    added: Floats  # what the second and each later pass costs an item, up to the horizon
    must_finish: bool  # otherwise, set-ups that are left at the horizon cost nothing

    def improve(self, found: _Found) -> _Found:
        for width in _BEAM_WIDTHS:
            found = self._beam_search(found, width)
            if found.is_complete or found.may_go_deeper:
                return found
        raise RunError(
            "no tree could be proved the cheapest within the memory allowed, because the cost of a "
            "pass rises and falls too sharply. Smooth pass_costs, set a lower max_passes, or "
            "separate special endpoints sooner."
        )

    @cached_property
    def _relaxation(self) -> Relaxation:
        """The bound for the passes after the last special endpoint."""
        return self._relaxed(self.lightest)

    @cached_property
    def _early_relaxation(self) -> Relaxation:
        """The bound for earlier passes. It gives special endpoints no volume, and any pocket."""
        return self._relaxed(self._with_specials)

    @cached_property
    def _with_specials(self) -> Floats:
        return np.append(np.zeros(sum(self.reserved[1:])), self.lightest)

    def _relaxed(self, lightest: Floats) -> Relaxation:
        beyond = np.zeros(1 if self.must_finish else self.rehandles + 1)
        return Relaxation(lightest, self.pockets, self.added, beyond)

    def _beam_search(self, found: _Found, width: int) -> _Found:
        """Pass by pass, keep the `width` most promising of the states that may beat `found`."""
        one, zero = np.ones(1, dtype=np.int64), np.zeros(1)
        history = [_States(one * self.rehandles, setups=one, cost=zero, bound=zero, origin=one * 0)]
        cost, vector, is_complete = found.cost, found.vector, True
        for level in range(len(self.added)):
            states, has_all = _most_promising(self._successors(history[-1], level, cost), width)
            is_complete &= has_all
            history.append(states)
            if len(finished := np.flatnonzero(states.left == 0)):
                cost, vector = states.cost[finished[0]], _vector(history, finished[0])
            if not states.left.any():
                break
        return _Found(cost, vector, is_complete, may_go_deeper=bool(history[-1].left.any()))

    def _successors(self, states: _States, level: int, to_beat: float) -> Iterator[_States]:
        """Yield the states of the next pass. `level` counts the passes before that of `states`."""
        free = states.setups * self.pockets - sum(self.reserved[level : level + 1])
        most_setups, specials = np.minimum(free, states.left), sum(self.reserved[level + 1 :])
        special_passes = max(len(self.reserved) - level - 2, 0)  # after the next pass
        relaxation = self._early_relaxation if special_passes else self._relaxation
        rows = np.lexsort((-most_setups, states.cost, states.left))
        descendants = self._most_descendants(level)
        # Each group of states has the same number of set-ups left, and is sorted by cost.
        for group in np.split(rows, np.flatnonzero(np.diff(states.left[rows])) + 1):
            left, widest = states.left[group[0]], np.maximum.accumulate(most_setups[group])
            # With s set-ups in the next pass, (pockets - 1) × left + s endpoints go through it.
            # `ordinary + s` of them are not special, and in a cheapest tree they are the smallest.
            ordinary = (self.pockets - 1) * left - specials
            # s must leave no more set-ups than the later passes and the s subtrees can hold, and
            # give each special endpoint a pocket. Each of the `special_passes` needs a set-up too.
            fewest = max(
                left - relaxation.most_left(level), math.ceil(left / descendants), -ordinary, 1
            )
            setups = np.arange(fewest, min(widest[-1], left - special_passes) + 1)
            # Each successor comes from the cheapest state that has enough pockets for it.
            origin = group[np.searchsorted(widest, setups)]
            volume = self.lightest[ordinary + setups]
            cost = states.cost[origin] + self.added[level] * volume
            if special_passes:
                volume = self._with_specials[(self.pockets - 1) * left + setups]
            bound = cost + relaxation.rest(level, left - setups, volume)
            promising = np.flatnonzero(bound < to_beat * (1 - _ROUNDING))
            yield _States(left - setups, setups, cost, bound, origin).take(promising)

    def _most_descendants(self, level: int) -> int:
        """Give the most set-ups that a subtree can have whose root is in the next pass."""
        passes = len(self.added) - level
        if not self.must_finish or passes > self.rehandles.bit_length():
            return self.rehandles
        return min(sum(self.pockets**h for h in range(passes)), self.rehandles)


def _most_promising(parts: Iterable[_States], width: int) -> tuple[_States, bool]:
    """Give the `width` best states, with ties to the shallower tree, and whether that is all."""

    def best(kept: list[_States]) -> _States:
        states = _States(*map(np.concatenate, zip(*kept, strict=True)))
        return states.take(np.lexsort((states.left, states.bound))[:width])

    kept, count, trimmed_at = [], 0, 0
    for part in parts:
        kept.append(part)
        count += len(part.left)
        if count > trimmed_at + max(width, 100_000):
            kept, trimmed_at = [best(kept)], count
    return best(kept), count <= width


def _vector(history: list[_States], row: int) -> Vector:
    setups = []
    for states in reversed(history):
        setups.append(int(states.setups[row]))
        row = states.origin[row]
    return tuple(reversed(setups))
