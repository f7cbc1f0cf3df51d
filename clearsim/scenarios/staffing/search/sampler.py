"""The default sampler of a floor with shifts: large steps first, and then priced moves."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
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
from clearsim.scenarios.staffing.search.annealing import Annealing
from clearsim.scenarios.staffing.search.cutting import Cutting
from clearsim.scenarios.staffing.search.evolution import Box, Evolution
from clearsim.scenarios.staffing.search.moves import RandomMove
from clearsim.scenarios.staffing.search.starts import needs_covering
from clearsim.sim.arrays import Floats, Ints

FEW_CELLS = 40  # that CMA-ES can vary at once, and that can all be priced again and again
_FEWEST_EVOLVED = 3  # decisions; priced moves try every combination of fewer
_SPREAD = 0.5  # of a first generation, in roots of a cell's workers
_POPULATION = (10, 0.7)  # the least, and for each cell
_GENERATIONS = (10, 1.3)  # the same
_SHARED_SPELLS = 3  # of so many generations where pools share work, since trades pay only a little
_FEWEST_ANNEALED = 12  # cells of several pools; priced moves do better with fewer, or with one pool
_WORK = 55  # blocks of runs that annealing spends on each move between cells that share work
_VERDICTS = 2.5  # as many runs as so many verdicts may take, which annealing never passes
_ANNEALED = 3  # of its last rounds, whose plans are rated


@dataclass(frozen=True, eq=False)
class Landscape:
    """What the methods need to know of a floor."""

    staff: Workforce
    rules: Rules
    nearest: Callable[[np.ndarray], Ints]
    choices: Mapping[str, list[str]]
    reach: Mapping[str, int]
    rivals: np.ndarray  # by two pools: whether they can do some of the same work
    teams: list[dict[int, int]]  # see `RandomMove`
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
        self._annealed = deque[Ints](maxlen=_ANNEALED)
        self._cutting = Cutting(staff, rules, self._named, landscape.reach, self._free <= FEW_CELLS)
        self._polish = self._free <= FEW_CELLS if polish is None else polish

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
        for decisions in chain(cut, evolved, self._annealed):
            yield [lattice.point(self._named(landscape.nearest(decisions)))]
        is_stuck = rater.size == rater.sizes[-1] and rater.ratings[rater.best.key].violation > 0
        is_early = self._evolves and rater.size < rater.budget.decide
        is_early |= self._cuts and not self._evolves and rater.size < rater.sizes[-1]
        if (self._polish and not is_early) or is_stuck:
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

    def _evolved(self, rater: Rater) -> Iterator[Ints]:
        """CMA-ES finds how many workers each kind of work needs, and annealing which ones."""
        landscape, free, rivals = self._landscape, self._free, self._landscape.rivals
        box = Box(landscape.rules.low, landscape.rules.high, landscape.nearest, self._named)
        population = int(max(free * _POPULATION[1], _POPULATION[0]))
        anneals = len(rivals) > 1 and free >= _FEWEST_ANNEALED
        trades = rivals.sum() > len(rivals) and not anneals
        start = self._mixed(self._best()) if trades else self._best().astype(float)
        evolution = Evolution(rater, box, start, _SPREAD, population, self._seed)
        for _ in range(_SHARED_SPELLS if trades else 1):
            evolution.advance(int(_GENERATIONS[0] + _GENERATIONS[1] * free))
            yield from evolution.centers()
        if anneals:
            moved = RandomMove(landscape.staff, landscape.rules, rivals, landscape.teams)
            runs = _VERDICTS * rater.budget.settle * rater.budget.parts
            work = int(min(_WORK * moved.count, max(runs / rater.fresh().size, free)))
            walk = Annealing(rater, box, moved, self._best(), self._seed)
            self._annealed.extendleft(walk.rounds(work))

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
