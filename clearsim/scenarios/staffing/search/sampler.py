"""The default sampler of a floor with shifts: large steps first, and then priced moves."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from clearsim.optimizers.archive import Archive
from clearsim.optimizers.lattice import Points
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Params
from clearsim.optimizers.rating import Rater
from clearsim.scenarios.staffing.model.plans import decision_names
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.annealing import (
    MENDING,
    QUICK,
    STRICT,
    THOROUGH,
    Phase,
    annealed,
)
from clearsim.scenarios.staffing.search.cutting import Cutting
from clearsim.scenarios.staffing.search.evolution import Box, Evolution
from clearsim.scenarios.staffing.search.moves import share_work
from clearsim.scenarios.staffing.search.random_moves import RandomMoves
from clearsim.scenarios.staffing.search.starts import needs_covering
from clearsim.scenarios.staffing.search.walk import Walk
from clearsim.sim.arrays import Floats, Ints

FEW_CELLS = 40  # that CMA-ES can vary at once, and that can all be priced again and again
_FEWEST_EVOLVED = 3  # decisions; priced moves try every combination of fewer
_SPREAD = 0.5  # of a first generation, in roots of a cell's workers
_POPULATION = (10, 0.7)  # the least, and for each cell
_GENERATIONS = (10, 1.3)  # the same
_SHARED_SPELLS = 3  # of so many generations where pools share work, since trades pay only a little
_FEWEST_ANNEALED = 12  # cells of several pools; priced moves do better with fewer, or with one pool
_WORK = (55, 92)  # blocks that annealing spends on each likely move, if it is quick or thorough
_BINDS = -0.3  # a long-run constraint above this is near enough for priced moves to settle it
_VERDICTS = 3.5  # as many runs as so many verdicts may take, which annealing never passes
_ANNEALED = 10  # of its last rounds, whose plans are rated
_NEAR = 1.01  # times the objective of a plan that has broken a limit, for one that may replace it


@dataclass(frozen=True, eq=False)
class Landscape:
    """What the methods need to know of a floor."""

    staff: Workforce
    rules: Rules
    nearest: Callable[[np.ndarray], Ints]
    choices: Mapping[str, list[str]]
    reach: Mapping[str, int]
    rivals: np.ndarray  # by two pools: whether they can do some of the same work
    hints: list[dict[int, int]]  # see `worth_trying`
    start: Ints  # of the cuts
    insists_on_cuts: bool


class RosterSampler(MarginalSampler):
    def __init__(
        self,
        landscape: Landscape,
        *,
        descents: int = 2,
        most_raises: int = 12,
        polish: bool | None = None,
        seed: int = 0,
        **of_moves: Any,
    ) -> None:
        """The other arguments are those of `MarginalSampler`."""
        super().__init__(seed=seed, **of_moves)
        self._landscape, self._seed, self._rounds = landscape, seed, (descents, most_raises)
        staff, rules = landscape.staff, landscape.rules
        self._names, self._chosen, self._stage = decision_names(staff), dict[str, str](), 0
        self._free = int((rules.low < rules.high).sum())
        has_intervals = any(level.limit.minutes for level in staff.levels)
        self._cuts = landscape.insists_on_cuts or needs_covering(staff) or self._free > FEW_CELLS
        self._evolves = _FEWEST_EVOLVED <= self._free <= FEW_CELLS and not has_intervals
        self._trades = share_work(landscape.rivals)
        self._anneals = self._evolves and len(landscape.rivals) > 1
        self._anneals &= self._free >= _FEWEST_ANNEALED
        self._box = Box(rules.low, rules.high, landscape.nearest, self._named)
        self._annealed = deque[Ints](maxlen=_ANNEALED)
        self._cutting = Cutting(staff, rules, self._named, landscape.reach, self._free <= FEW_CELLS)
        self._polish = polish

    def _named(self, decisions: Ints) -> Params:
        return dict(zip(self._names, decisions.tolist(), strict=True)) | self._chosen

    def _best(self) -> Ints:
        assert self.rater and self.rater.best
        params = self.rater.best.params
        self._chosen = {key: params[key] for key in self._landscape.choices}
        return np.array([params[name] for name in self._names])

    def _proposals(self, archive: Archive) -> Iterator[list[Points]]:
        rater, landscape, lattice = self.rater, self._landscape, archive.lattice
        assert rater and rater.best
        self._stage += 1
        for key, options in landscape.choices.items():
            yield [lattice.point(rater.best.params | {key: option}) for option in options]
        self._best()
        cut = self._cutting.rounds(rater, landscape.start, *self._rounds) if self._cuts else ()
        evolved = self._evolved(rater) if self._evolves and self._stage == 1 else ()
        # The walk's last plans come again in each stage, as a small sample may pass them over.
        for decisions in chain(cut, evolved, self._annealed, self._mended(rater)):
            yield [lattice.point(self._named(landscape.nearest(decisions)))]
        is_last = rater.size >= (rater.budget.decide if self._anneals else rater.sizes[-1])
        is_stuck = is_last and rater.ratings[rater.best.key].violation > 0
        is_early = self._evolves and rater.size < rater.budget.decide
        is_early |= self._cuts and not self._evolves and rater.size < rater.sizes[-1]
        if (self._polishes(rater) and not is_early) or is_stuck:
            allowed = rater.budget.settle * rater.budget.parts
            until = rater.evaluator.simulations + allowed // (
                1 + (rater.size > rater.budget.decide)
            )
            for moves in super()._proposals(archive):
                yield moves
                if (
                    rater.evaluator.simulations > until
                    and not rater.ratings[rater.best.key].violation
                ):
                    # Moves gain ever less, so a stage spends no more on them than a verdict may,
                    # and one that only looks closer half of that.
                    return

    def _is_thorough(self, rater: Rater) -> bool:
        """Where pools share work over a long run, a walk gets further than priced moves do."""
        return self._anneals and self._trades and rater.budget.parts > 1

    def _polishes(self, rater: Rater) -> bool:
        if self._polish is not None:
            return self._polish
        assert rater.best
        constraints = rater.ratings[rater.best.key].constraints
        binds = any(it > _BINDS for name, it in constraints.items() if name not in rater.aims.rare)
        return self._free <= FEW_CELLS and (binds or not self._is_thorough(rater))

    def _evolved(self, rater: Rater) -> Iterator[Ints]:
        """CMA-ES finds how many workers each kind of work needs, and annealing which ones.

        Where pools share work, plans with few flexible workers lie far from those with many, so
        annealing gets a start of each kind.
        """
        first, ends = self._best(), []
        population = int(max(self._free * _POPULATION[1], _POPULATION[0]))
        starts = [(first.astype(float), 1)] if self._anneals or not self._trades else []
        if self._trades:
            starts.append((self._mixed(first), _SHARED_SPELLS))
        for start, spells in starts:
            evolution = Evolution(rater, self._box, start, _SPREAD, population, self._seed)
            for _ in range(spells):
                evolution.advance(int(_GENERATIONS[0] + _GENERATIONS[1] * self._free))
                yield from (centers := list(evolution.centers()))
            ends.append(centers[0])
        if self._is_thorough(rater):
            self._anneal(rater, ends, THOROUGH)
        elif self._anneals:
            self._anneal(rater, [self._best()], QUICK)

    def _anneal(self, rater: Rater, starts: list[Ints], phases: Sequence[Phase]) -> None:
        landscape = self._landscape
        moves = RandomMoves(landscape.staff, landscape.rules, landscape.rivals, landscape.hints)
        runs = _VERDICTS * rater.budget.settle * rater.budget.parts
        work = _WORK[self._is_thorough(rater)] * moves.count
        work = min(work, max(int(runs / rater.glance_size), self._free))
        walk = Walk(rater, self._box, moves, self._seed)
        self._annealed.extendleft(annealed(walk, rater.evaluator, starts, phases, work))

    def _mended(self, rater: Rater) -> Iterator[Ints]:
        """Walk on where the last plan has since broken a limit, and no near one will do."""
        if self._annealed and rater.size >= rater.budget.decide:
            last = rater.evaluator.candidate(self._named(self._annealed[0]))
            assert rater.best
            rating, best = rater.rate(last), rater.ratings[rater.best.key]
            if rating.violation and (best.violation or best.objective > _NEAR * rating.objective):
                phases = MENDING if self._is_thorough(rater) else STRICT
                self._anneal(rater, [self._annealed[0]], phases)
                yield from self._annealed

    def _mixed(self, plan: Ints) -> Floats:
        """Share out each pool's workers among the pools that can do some of its work.

        Flexible workers pay only once there are several, so a start with none would keep none.
        """
        caps, point = self._landscape.staff.caps, plan.astype(float)
        shares = self._landscape.rivals[:, :, None] * (caps > 0)
        shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)
        workers = plan[: caps.size].reshape(caps.shape)
        point[: caps.size] = np.einsum("ps,pqs->qs", workers, shares).ravel()
        return point
