"""Marginal analysis as an Optuna sampler: price single steps, and try the moves that they favor."""

import itertools
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.study import Study

from clearsim.optimizers.archive import Archive, LatticeSampler
from clearsim.optimizers.lattice import Points
from clearsim.optimizers.problem import Params
from clearsim.optimizers.rating import Rater
from clearsim.sim.arrays import Flags, Floats

_Move = tuple[tuple[int, int], ...]  # each parameter that changes, and by how many steps
_KICKS = 200  # random moves of growing size, to find a new point once it has converged
_FEW = 6  # parameters, for which every move of a step or none in each is listed
_SWAPS = 3  # times `tries`: the most swaps in one sweep
_NEAR_MISSES = 4  # swaps that are tried again after others have paid, though they did not
_BREACHES = 2  # of moves that share a step down, after which it is taken to be the cause
_NEAR = (0.01, 0.2)  # violations: a smaller one is no nearer, and a larger one no near miss
_MENDING = 0.03  # of the objective: what a larger one has to save for each unit, to be worth it
_LOOKS_SPARED = 4  # a price rests on the look that has about an eighth of the sample
_BREACH = 0.1  # of the objective: what a unit of violation is worth, in the order of moves
_LEAPS = (8, 4, 2)  # the best single moves that are tried together, far from the optimum


class MarginalSampler(LatticeSampler):
    """Searches whole numbers, such as workers on shifts, by what one more or one fewer is worth.

    Around the best trial it prices one step up and one down in each parameter. The sums of those
    prices rank all swaps and other small moves, which it tries best first. Prices are kept after a
    move pays, and are only taken again when the ranking stops paying. It minimizes the violation of
    a trial's constraints (`trial.set_constraint`) before its objective.

    Args:
        seed: Makes the proposals repeatable.
        moves: Changes of several parameters, in steps, that may pay although their prices say no.
        repair: Maps parameters to the nearest that are allowed. A single step is priced even where
            it is not allowed: give such a trial the constraint `"not allowed"`, with the value 1.
        tries: How many ranked moves may fail in a row on fresh prices before it has converged.
            It then proposes random moves.
        stale_tries: How many may fail on old prices before it takes them again.
        most_priced: The most parameters that are priced. Those above their lower limit go first.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        moves: Sequence[Mapping[str, int]] = (),
        repair: Callable[[Params], Params] | None = None,
        tries: int = 40,
        stale_tries: int = 8,
        most_priced: int = 60,
    ) -> None:
        super().__init__(seed, repair)
        self._hints, self._most_priced = moves, most_priced
        self._tries, self._stale_tries = tries, stale_tries
        self._queue: list[Points] = []
        self._steps: Iterator[list[Points]] | None = None
        self._prices: dict[tuple[int, int], Floats] = {}
        self.rater: Rater | None = None  # a search's, with which a price takes no trial

    def ready(self, study: Study) -> int:
        """Count the proposals that it can make before it needs their results; 0 once converged."""
        with self._lock:
            if not (ranges := self._free_ranges(study)):
                return int(not study.trials)
            return len(self._fill(self._archive_of(study, ranges)))

    def _begin(self) -> None:
        self._queue, self._steps, self._prices = [], None, {}

    def _fill(self, archive: Archive) -> list[Points]:
        self._steps = self._steps or self._proposals(archive)
        while not self._queue and (batch := next(self._steps, None)) is not None:
            new = {point.tobytes(): point for point in batch if not archive.is_tabu(point)}
            self._queue = list(new.values())
        return self._queue

    def _propose(self, archive: Archive) -> Points:
        if not len(archive.points):
            return self._anywhere(archive)
        if self._fill(archive):
            return self._queue.pop(0)
        best = archive.points[archive.best()]
        for size in range(2, _KICKS):
            steps = self._generator.integers(-1, 2, len(best)) * np.maximum(
                archive.lattice.top * size // _KICKS, 1
            )
            moved = best + steps * (self._generator.random(len(best)) < size / len(best))
            if not archive.is_tabu(point := self._repaired(archive, moved)):
                return point
        return self._anywhere(archive)

    def _proposals(self, archive: Archive) -> Iterator[list[Points]]:
        """Yield points to try together. Each time it resumes, the archive has their results."""
        swaps_pay = True
        while True:
            center = archive.best()
            yield from self._price(archive, center, self._priced_axes(archive, center))
            tries = self._tries
            while (yield from self._improve(archive, center, tries)):
                moved = np.flatnonzero(archive.points[archive.best()] != archive.points[center])
                center, tries = archive.best(), self._stale_tries
                yield from self._price(archive, center, moved.tolist())
            is_stuck = tries == self._tries
            if swaps_pay or is_stuck:
                swaps_pay = False
                while (yield from self._swap(archive)):
                    swaps_pay = True
                if is_stuck and not swaps_pay and not (yield from self._mend(archive)):
                    return

    def _swap(self, archive: Archive) -> Generator[list[Points], None, bool]:
        """Try the hinted swaps, since prices miss that one worker stands in for another, or that
        two pay only together.

        Those that did best are then added up, each for as long as it pays.
        """
        center = archive.best()
        origin = archive.points[center]
        swaps = [move for move in self._hinted(archive, origin) if not sum(s for _, s in move)]
        swaps = sorted((swaps[at] for at in self._generator.permutation(len(swaps))), key=len)
        points = {swap: _moved(origin, swap) for swap in swaps[: _SWAPS * self._tries]}
        yield [point for point in points.values() if self._is_allowed(archive, point)]
        rows = {
            move: row for move, point in points.items() if (row := archive.row(point)) is not None
        }
        ranked = sorted(rows, key=lambda move: archive.merit(rows[move]))
        paying = sum(archive.is_better(row, center) for row in rows.values())
        for move in ranked[: paying + _NEAR_MISSES * bool(paying)]:
            before = None
            while before != (best := archive.best()):
                before, point = best, _moved(archive.points[best], move)
                if self._is_allowed(archive, point):
                    yield [point]
        return archive.is_better(archive.best(), center)

    def _mend(self, archive: Archive) -> Generator[list[Points], None, bool]:
        """Go on from the plan that saves most for what it misses, while that finds such plans.

        Several dearer workers may together spare one, though none of them pays alone.
        """
        if self.rater and self.rater.size > self.rater.budget.decide:
            return False
        best, center = archive.best(), None
        bar, least = archive.merit(best)
        while not bar and archive.best() == best:
            misses = archive.violations
            worth = (least - archive.values[:, 0]) / np.maximum(misses, _NEAR[0])
            worth *= (misses > 0) & ((misses < _NEAR[1]) | (worth > _MENDING * abs(least)))
            if center == (center := int(worth.argmax())) or worth[center] <= 0:
                break
            origin, saving = archive.points[center], least - archive.values[center, 0]
            yield from self._price(archive, center, self._priced_axes(archive, center))
            moves = (move for move, _ in self._ranked(archive, center, saving))
            points = (_moved(origin, move) for move in moves)
            allowed = (point for point in points if self._is_allowed(archive, point))
            yield list(itertools.islice(allowed, self._stale_tries))
        return archive.is_better(archive.best(), best)

    def _is_allowed(self, archive: Archive, point: Points) -> bool:
        return not archive.is_tabu(point) and bool((self._repaired(archive, point) == point).all())

    def _priced_axes(self, archive: Archive, center: int) -> list[int]:
        chance = self._generator.random(len(archive.lattice.top))
        return sorted(
            np.lexsort((chance, archive.points[center] == 0))[: self._most_priced].tolist()
        )

    def _price(self, archive: Archive, center: int, axes: list[int]) -> Iterator[list[Points]]:
        origin, lattice = archive.points[center], archive.lattice
        singles = [
            (axis, step)
            for axis in axes
            for step in (
                range(-origin[axis], lattice.top[axis] - origin[axis] + 1)
                if lattice.unordered[axis]
                else (-1, 1)
            )
            if step and 0 <= origin[axis] + step <= lattice.top[axis]
        ]
        points = [_moved(origin, (single,)) for single in singles]
        if rater := self.rater:
            plans = [rater.evaluator.candidate(archive.fixed | lattice.params(it)) for it in points]
            runs = rater.looks[max(len(rater.looks) - _LOOKS_SPARED, 0)]
            for single, rating in zip(singles, rater.estimates(plans, runs), strict=True):
                outcomes = [
                    rating.objective,
                    *(rating.constraints.get(n, 0) for n in archive.names),
                ]
                self._prices[single] = outcomes - archive.outcomes(center)
            return
        yield points
        for single, point in zip(singles, points, strict=True):
            if (row := archive.row(point)) is not None:
                self._prices[single] = archive.outcomes(row) - archive.outcomes(center)

    def _improve(self, archive: Archive, center: int, tries: int) -> Any:
        """Try the best moves. The result is true if one paid, or a single step has already.

        A step down that has broken a limit by far, whatever went with it, then goes last.
        """
        origin, failed = archive.points[center], 0
        paid = archive.is_better(archive.best(), center)
        breaches, put_off = Counter[tuple[int, int]](), list[tuple[_Move, bool]]()
        for move, is_leap in itertools.chain(self._ranked(archive, center), put_off):
            if paid and not is_leap:
                break
            if max(breaches[step] for step in move) >= _BREACHES and (move, False) not in put_off:
                put_off.append((move, False))
                continue
            point = _moved(origin, move)
            if self._is_allowed(archive, point):
                yield [point]
                paid, failed = archive.is_better(archive.best(), center), failed + 1
                if failed >= tries or archive.best() == (row := archive.row(point)):
                    break
                if row and archive.violations[row] > archive.violations[center] + _NEAR[1]:
                    breaches.update(step for step in move if step[1] < 0)
        return paid

    def _ranked(
        self, archive: Archive, center: int, most: float = np.inf
    ) -> Iterator[tuple[_Move, bool]]:
        """Give the moves by their forecasts, and in turn the hinted ones by their most hopeful.

        None is forecast to add `most` to the objective.
        """
        origin, top = archive.points[center], archive.lattice.top
        base = archive.outcomes(center)
        prices = {
            (axis, step): price
            for (axis, step), price in self._prices.items()
            if len(price) == len(base) and 0 <= origin[axis] + step <= top[axis]
        }
        if not prices:
            return
        hinted = self._hinted(archive, origin)
        moves = list(dict.fromkeys([*self._listed(archive, origin, list(prices)), *hinted]))
        changes = _forecast(moves, prices, 0 * base, hopeful=False)
        is_within = changes[:, 0] < most
        moves, forecasts = list(itertools.compress(moves, is_within)), base + changes[is_within]
        hopes = _forecast(moves, prices, base, hopeful=True)
        by_forecast = _by_promise(forecasts, base)
        is_worth = (
            (hopes[:, 0] < base[0])
            | (base[1:] > 0).any()
            | np.isin(np.arange(len(moves)), by_forecast[:2])
        )
        is_hinted = np.array([move in hinted for move in moves])
        first = [moves[at] for at in by_forecast if is_worth[at]]
        second = [moves[at] for at in _by_promise(hopes, base) if is_hinted[at]]
        pays = _pays(forecasts, base)
        paying = [moves[at] for at in by_forecast if pays[at]]
        if not _violations(base) or _violations(forecasts).all():  # else one move mends it
            yield from ((leap, True) for leap in _leaps(paying))
        turns = itertools.chain.from_iterable(itertools.zip_longest(first[len(paying) :], second))
        yield from ((move, False) for move in dict.fromkeys([*paying, *turns]) if move)

    def _hinted(self, archive: Archive, origin: Points) -> dict[_Move, None]:
        axes = {name: at for at, name in enumerate(archive.lattice.ranges)}
        known = (hint for hint in self._hints if hint.keys() <= axes.keys())
        moves = (tuple(sorted((axes[name], step) for name, step in hint.items())) for hint in known)
        return dict.fromkeys(
            move for move in moves if _is_inside(origin, move, archive.lattice.top)
        )

    def _listed(
        self, archive: Archive, origin: Points, singles: list[tuple[int, int]]
    ) -> Iterator[_Move]:
        """Give every single step and pair of steps; among few parameters, larger moves too."""
        top, singles = archive.lattice.top, sorted(singles)
        yield from ((single,) for single in singles)
        yield from ((a, b) for a, b in itertools.combinations(singles, 2) if a[0] != b[0])
        if len(origin) <= _FEW:
            reach = 3 if len(origin) <= _FEW // 2 + 1 else 1
            for steps in itertools.product(range(-reach, reach + 1), repeat=len(origin)):
                move = tuple((axis, step) for axis, step in enumerate(steps) if step)
                if move and _is_inside(origin, move, top):
                    yield move


def _moved(origin: Points, move: _Move) -> Points:
    point = origin.copy()
    for axis, step in move:
        point[axis] += step
    return point


def _is_inside(origin: Points, move: _Move, top: Points) -> bool:
    return all(0 <= origin[axis] + step <= top[axis] for axis, step in move)


def _forecast(
    moves: list[_Move], prices: Mapping[tuple[int, int], Floats], base: Floats, hopeful: bool
) -> Floats:
    """Add up the steps' prices. A step with no price is taken for the reverse of its opposite.

    So is every step down in the `hopeful` forecast: where another worker stands in for the one who
    goes, the loss is only what one more would have gained.
    """
    columns = {single: at for at, single in enumerate(prices)}
    counts = np.zeros((len(moves), len(prices)))
    for row, move in enumerate(moves):
        for axis, step in move:
            sign = 1 if step > 0 else -1
            if (axis, step) in columns and abs(step) > 1:
                counts[row, columns[axis, step]] = 1
            elif (axis, -sign) in columns and (
                (hopeful and step < 0) or (axis, sign) not in columns
            ):
                counts[row, columns[axis, -sign]] = -abs(step)
            elif (axis, sign) in columns:
                counts[row, columns[axis, sign]] = abs(step)
    return np.asarray(base + counts @ np.array(list(prices.values())))


def _violations(outcomes: Floats) -> Floats:
    return np.asarray(np.maximum(outcomes[..., 1:], 0).sum(axis=-1))


def _pays(forecasts: Floats, base: Floats) -> Flags:
    after, bar = _violations(forecasts), _violations(base)
    return np.asarray((after < bar) | ((after == bar) & (forecasts[:, 0] < base[0])))


def _by_promise(outcomes: Floats, base: Floats) -> list[int]:
    """From a feasible point, moves that save come first, and of those the least violation.

    From any other, those that mend it come first, and then those that mend most for their cost.
    """
    violations, is_dearer = _violations(outcomes), outcomes[:, 0] >= base[0]
    if bar := _violations(base):
        priced = outcomes[:, 0] + _BREACH * abs(base[0]) * violations
        return list(np.lexsort((violations, priced, violations >= bar, violations > 0)).tolist())
    return list(np.lexsort((outcomes[:, 0], violations * ~is_dearer, is_dearer)).tolist())


def _leaps(paying: list[_Move]) -> Iterator[_Move]:
    """Join the best moves that share no parameter."""
    chosen: list[_Move] = []
    for move in sorted(paying, key=len):
        if {axis for axis, _ in move}.isdisjoint(axis for taken in chosen for axis, _ in taken):
            chosen.append(move)
    for count in dict.fromkeys(min(count, len(chosen)) for count in _LEAPS):
        if count > 1:
            yield tuple(sorted(step for move in chosen[:count] for step in move))
