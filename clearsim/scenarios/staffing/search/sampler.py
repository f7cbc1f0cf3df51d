"""The default sampler of a floor with shifts: large steps first, and then priced moves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from clearsim.optimizers.archive import Archive
from clearsim.optimizers.evolution import Box, Evolution
from clearsim.optimizers.lattice import Points
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Params
from clearsim.optimizers.rating import Rater
from clearsim.scenarios.staffing.model.plans import decision_names
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.cutting import Cutting
from clearsim.scenarios.staffing.search.starts import needs_covering
from clearsim.sim.arrays import Floats, Ints

FEW_CELLS = 40  # that CMA-ES can vary at once, and that can all be priced again and again
_FEWEST_EVOLVED = 3  # decisions; priced moves try every combination of fewer
_CELLS_A_START = 8  # where pools share work, each further so many cells make for more kinds of plan
_FEWEST_STARTS = 3  # there, so that the winner has three heats in which to settle
_FAR_OFF = 2.0  # of margin that the hard runs lack together, which no single move makes up
_SPREAD = 0.5  # of a first generation, in roots of a cell's workers
_POPULATION = (10, 0.7, 1.0)  # the least; for each cell; and for each where pools share work
_GENERATIONS = (10, 1.3)  # in a heat of the race, and further ones for each cell
_GLANCE = 64  # times fewer runs than decide on a plan, for each of a generation


@dataclass(frozen=True, eq=False)
class Landscape:
    """What the methods need to know of a floor."""

    staff: Workforce
    rules: Rules
    nearest: Callable[[np.ndarray], Ints]
    choices: Mapping[str, list[str]]
    reach: Mapping[str, int]
    rivals: np.ndarray  # by two pools: whether they can do some of the same work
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
        self._is_shared = bool(landscape.rivals.sum() > len(landscape.rivals))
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
        for decisions in chain(cut, self._evolved(rater)):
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
        """Race several runs of CMA-ES where pools share work, since each finds one kind of plan.

        A later stage has one more if new hard runs show the best plan to be far off, and rules
        may bar it from simply hiring.
        """
        landscape, free, is_first = self._landscape, self._free, self._stage == 1
        assert rater.best
        rating = rater.ratings[rater.best.key]
        is_far_off = sum(rating.constraints[name] for name in rater.aims.rare) > _FAR_OFF
        if not (self._evolves and (is_first or (is_far_off and landscape.rules.rows))):
            return
        best = self._best()
        box = Box(landscape.rules.low, landscape.rules.high, landscape.nearest, self._named)
        is_shared = self._is_shared
        generator = np.random.default_rng(self._seed)
        starts = [best.astype(float)]
        if is_shared and is_first:
            count = max(free // _CELLS_A_START + 1, _FEWEST_STARTS)
            starts = [self._traded(best, generator) for _ in range(count)]
        population = int(max(free * _POPULATION[1 + is_shared], _POPULATION[0]))
        racing = [
            Evolution(rater, box, start, _SPREAD, population, self._seed + self._stage + at)
            for at, start in enumerate(starts)
        ]
        generations = int(_GENERATIONS[0] + _GENERATIONS[1] * free)
        while racing:
            for evolution in racing:
                evolution.advance(generations, max(rater.budget.decide // _GLANCE, 1))
                yield evolution.center()
            if len(racing) == 1:
                return
            rater.hard.scan(rater.best, rater.evidence([rater.best])[0])
            racing.sort(key=lambda evolution: evolution.merit(rater.budget.decide))
            del racing[(len(racing) + 1) // 2 :]

    def _traded(self, best: Ints, generator: np.random.Generator) -> Floats:
        """Share out each pool's workers at random among the pools that can do some of its work."""
        staff, rivals = self._landscape.staff, self._landscape.rivals
        workers, point = best[: staff.caps.size].reshape(staff.caps.shape), best.astype(float)
        liking = generator.exponential(size=staff.caps.shape) * (staff.caps > 0)
        shares = rivals[:, :, None] * liking
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-12)
        point[: staff.caps.size] = np.einsum("ps,pqs->qs", workers, shares).ravel()
        return point
