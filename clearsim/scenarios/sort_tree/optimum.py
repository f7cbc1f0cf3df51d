"""The cheapest sort vector, by the paper's recursion (2), taken forward and pruned by a bound."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import RunError
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.costs import added_costs
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.scenarios.sort_tree.relaxation import Relaxation
from clearsim.scenarios.sort_tree.vectors import Vector
from clearsim.sim.arrays import Floats, Ints

# Narrow sweeps find a cheap tree to prune against. The first that drops no state is the proof.
_WIDTHS = (1, 50, 2_500, 100_000, 2_000_000)
_ROUNDING = 1e-14
_FIRST_HORIZON = 16


class _States(NamedTuple):
    """Partial trees, each as one of its passes ends."""

    left: Ints  # set-ups that are still to come
    setups: Ints  # of this pass
    cost: Floats  # from the second pass on
    bound: Floats  # no finished tree that grows from it costs less
    origin: Ints  # the state of the pass before

    def take(self, rows: Ints) -> "_States":
        return _States._make(column[rows] for column in self)


class _Found(NamedTuple):
    cost: float = math.inf
    vector: Vector = ()
    is_complete: bool = False  # the sweep dropped no state that could be cheaper
    may_go_deeper: bool = False  # a state that reached the horizon unfinished may still be cheaper


def cheapest_vector(batch: Batch, sorter: Sorter) -> Vector:
    """Exact for any increasing costs. The batch must have passed `check_fit`."""
    pockets, depth = sorter.pockets, len(batch.reserved)
    if len(batch) <= pockets and depth == 1:
        return (1,)
    fewest = math.ceil((len(batch) - pockets) / (pockets - 1))  # Lemma 1
    # Lemma 1 fails if special endpoints are alone in the last passes: each may leave pockets empty.
    may_be_alone = depth > 1 and len(batch) - sum(batch.reserved) <= pockets ** (depth - 1)
    found = _Found()
    for rehandles in range(max(fewest, depth - 1), fewest + depth * may_be_alone + 1):
        found = _cheapest_with(rehandles, batch, sorter, found)
    return found.vector


def _cheapest_with(rehandles: int, batch: Batch, sorter: Sorter, found: _Found) -> _Found:
    """The cheapest tree with so many set-ups after the first, unless `found` is as cheap."""
    pockets, volume = sorter.pockets, np.sort(batch.volume[batch.special == 0])
    empty = pockets + rehandles * (pockets - 1) - len(batch)
    # The relaxation knows no special endpoints. It sees those of later passes as heavy ones.
    stand_ins = np.full(sum(batch.reserved[1:]), volume.max(initial=0))
    lightest = np.append(np.zeros(empty + 1), np.cumsum(np.append(volume, stand_ins)))
    limit = min((sorter.max_passes or rehandles + 1) - 1, rehandles)
    horizon = max(_FIRST_HORIZON, 2 * rehandles.bit_length()) // 2
    while True:
        horizon = min(2 * horizon, limit)
        added = added_costs(sorter, horizon + 1)[1:]
        for must_finish in (True, False) if horizon < limit else (True,):
            search = _Search(lightest, pockets, batch.reserved, rehandles, added, must_finish)
            found = search.improve(found)
        if horizon == limit or (found.vector and not found.may_go_deeper):
            return found


@dataclass(frozen=True, eq=False)
class _Search:
    lightest: Floats  # the volume of the 0, 1, ... lightest endpoints
    pockets: int
    reserved: list[int]  # the pockets that special endpoints take in each pass
    rehandles: int  # set-ups after the first
    added: Floats  # what the second and each later pass costs an item, up to the horizon
    must_finish: bool  # otherwise, set-ups that are left at the horizon cost nothing

    def improve(self, found: _Found) -> _Found:
        for width in _WIDTHS:
            found = self._sweep(found, width)
            if found.is_complete or found.may_go_deeper:
                return found
        raise RunError(
            "no tree could be proved the cheapest within the memory allowed, because the cost of a "
            "pass rises and falls too sharply. Smooth pass_costs, set a lower max_passes, or "
            "separate special endpoints sooner."
        )

    @cached_property
    def _relaxation(self) -> Relaxation:
        """For the passes after the last special endpoint."""
        return self._relaxed(self.lightest)

    @cached_property
    def _early_relaxation(self) -> Relaxation:
        """Before that, special endpoints count as empty ones that may take any pocket."""
        return self._relaxed(self._with_specials)

    @cached_property
    def _with_specials(self) -> Floats:
        return np.append(np.zeros(sum(self.reserved[1:])), self.lightest)

    def _relaxed(self, lightest: Floats) -> Relaxation:
        beyond = np.zeros(1 if self.must_finish else self.rehandles + 1)
        return Relaxation(lightest, self.pockets, self.added, beyond)

    def _sweep(self, found: _Found, width: int) -> _Found:
        """Pass by pass, keep the `width` most promising of the states that may beat `found`."""
        one, zero = np.ones(1, dtype=np.int64), np.zeros(1)
        history = [_States(one * self.rehandles, one, zero, zero, one * 0)]
        (cost, vector), is_complete = found[:2], True
        for level in range(len(self.added)):
            states, has_all = _most_promising(self._successors(history[-1], level, cost), width)
            is_complete &= has_all
            history.append(states)
            if len(finished := np.flatnonzero(states.left == 0)):
                cost, vector = states.cost[finished[0]], _vector(history, finished[0])
            if not states.left.any():
                break
        return _Found(cost, vector, is_complete, bool(history[-1].left.any()))

    def _successors(self, states: _States, level: int, to_beat: float) -> Iterator[_States]:
        """The states of the next pass. `level` counts the passes before that of `states`."""
        free = states.setups * self.pockets - sum(self.reserved[level : level + 1])
        room, specials = np.minimum(free, states.left), sum(self.reserved[level + 1 :])
        special_passes = max(len(self.reserved) - level - 2, 0)  # that follow the next one
        relaxation = self._early_relaxation if special_passes else self._relaxation
        rows, reach = np.lexsort((-room, states.cost, states.left)), self._reach(level)
        for alike in np.split(rows, np.flatnonzero(np.diff(states.left[rows])) + 1):
            left, widest = states.left[alike[0]], np.maximum.accumulate(room[alike])
            others = (self.pockets - 1) * left - specials
            fewest = max(left - relaxation.most_left(level), math.ceil(left / reach), -others, 1)
            setups = np.arange(fewest, min(widest[-1], left - special_passes) + 1)
            origin = alike[np.searchsorted(widest, setups)]  # the cheapest with that much room
            passed = self.lightest[others + setups]
            cost = states.cost[origin] + self.added[level] * passed
            if special_passes:
                passed = self._with_specials[(self.pockets - 1) * left + setups]
            bound = cost + relaxation.rest(level, left - setups, passed)
            hopeful = np.flatnonzero(bound < to_beat * (1 - _ROUNDING))
            yield _States(left - setups, setups, cost, bound, origin).take(hopeful)

    def _reach(self, level: int) -> int:
        """The most set-ups that one of this pass, and those below it, can number."""
        passes = len(self.added) - level
        if not self.must_finish or passes > self.rehandles.bit_length():
            return self.rehandles
        return min(sum(self.pockets**h for h in range(passes)), self.rehandles)


def _most_promising(parts: Iterable[_States], width: int) -> tuple[_States, bool]:
    """The `width` best states, ties going to the shallower tree; and whether that is all."""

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
