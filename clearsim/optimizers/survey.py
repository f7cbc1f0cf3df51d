"""A survey of the plans that differ from the best by many trades, with CMA-ES (Hansen, 2016).

Cross-trained workers often pay only when there are many of them, so single steps from a plan with
none never get there. A survey starts among such plans. It varies one group of parameters that
trade with each other, such as those of one shift: each group has local optima of its own, and a
survey of all at once seldom finds the best of each. A generation is ranked on one run of its own,
which is far too little to rate a plan by, and so its plans are not trials.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from optuna.distributions import IntDistribution

from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.problem import Params, Space
from clearsim.optimizers.rating import Rater
from clearsim.sim.arrays import Floats

Trades = dict[str, list[str]]  # for a parameter of the core, those outside that it is traded for

_POPULATION = (2.5, 6, 40)  # for each parameter, the least and the most; smaller ones end too soon
_GENERATIONS = 1.5  # for each plan of the population, by when its center has mostly settled
_SPREAD = 0.7  # of a parameter at first, in roots of their mean size
_PENALTY = 0.1  # of the cost, for each unit of violation; more than any one step saves
_OUTSIDE = 0.002  # of the cost, for each squared step by which a proposal leaves its range
_OFF_TOTAL = 0.0005  # the same for a total that had to be mended, which would else drift freely
_AVERAGED = (1, 5, 15)  # the last generations whose centers are averaged, into a plan each


def groups(space: Space) -> list[Trades]:
    """Give the swaps that lead out of the space's core, in groups that share no parameter."""
    core = (space.core or space).ranges
    whole = {name for name, own in space.ranges.items() if isinstance(own, IntDistribution)}
    opened = {name for name in whole if core[name].single() != space.ranges[name].single()}
    trades = defaultdict(list)
    for move in space.moves:
        if sorted(move.values()) == [-1, 1]:
            old, new = sorted(move, key=move.__getitem__)
            if new in opened and old in whole - opened:
                trades[old].append(new)
    found: list[Trades] = []
    for old, others in trades.items():
        linked = [own for own in found if set(others) & set(_names(own))]
        found = [own for own in found if own not in linked]
        found.append({key: to for own in linked for key, to in own.items()} | {old: others})
    return found


def everything(space: Space) -> list[Trades]:
    """Give all free whole numbers as one group, unless they are too many for a survey."""
    free = [n for n, r in space.ranges.items() if isinstance(r, IntDistribution) and not r.single()]
    return [{name: [] for name in free}] if 1 < len(free) <= _POPULATION[2] else []


def _names(group: Trades) -> list[str]:
    return list(dict.fromkeys([*group, *(name for own in group.values() for name in own)]))


@dataclass(frozen=True, eq=False)
class Survey:
    """The parameters outside the group stay as `best` has them."""

    evaluator: Evaluator
    rater: Rater
    space: Space
    group: Trades
    best: Params

    def run(self, start: Params, traded: float, seed: int) -> list[Params]:
        """Begin where this share of `start` is traded away, and give the plans that it ends at."""
        from cmaes import CMA

        centers = [self._center(start, traded)]
        size = int(np.clip(_POPULATION[0] * len(centers[0]), *_POPULATION[1:]))
        spread = _SPREAD * math.sqrt(max(centers[0].mean(), 1))
        strategy = CMA(centers[0], spread, population_size=size, seed=seed % 2**32)
        for _ in range(round(_GENERATIONS * size)):
            proposals = np.array([strategy.ask() for _ in range(size)])
            strategy.tell(list(zip(proposals, self._scores(proposals).tolist(), strict=True)))
            centers.append(strategy.mean.copy())
        return [self._params(self._point(np.mean(centers[-n:], axis=0))) for n in _AVERAGED]

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice({name: self.space.ranges[name] for name in _names(self.group)})

    @cached_property
    def _total(self) -> int | None:
        """Give the sum of the group, if no repair lets that of all parameters change."""
        whole = [name for name, value in self.best.items() if isinstance(value, int)]
        ends = (self._params(share * self._lattice.top) for share in (0, 1))
        is_fixed = len({sum(own[name] for name in whole) for own in ends}) == 1
        return int(self._lattice.point(self.best).sum()) if is_fixed else None

    def _center(self, start: Params, traded: float) -> Floats:
        names, center = _names(self.group), self._lattice.point(start).astype(float)
        center *= self._lattice.point(self.best).sum() / max(center.sum(), 1)
        for old, new in self.group.items():
            amount = traded * center[names.index(old)]
            center[names.index(old)] -= amount
            center[[names.index(name) for name in new]] += amount / max(len(new), 1)
        return center

    def _scores(self, proposals: Floats) -> Floats:
        points = np.array([self._point(own) for own in proposals])
        params = [self._params(own) for own in points]
        plans = [Candidate(self.evaluator.problem.identify(own), own) for own in params]
        costs, violations = self.rater.glance(plans)
        inside = np.clip(proposals, -0.5, self._lattice.top + 0.5)
        mended = np.maximum(np.abs(np.maximum(inside, 0).sum(axis=1) - points.sum(axis=1)) - 0.5, 0)
        return np.asarray(
            costs / (abs(np.median(costs)) or 1.0)
            + _PENALTY * violations
            + _OUTSIDE * ((proposals - inside) ** 2).sum(axis=1)
            + _OFF_TOTAL * mended**2
        )

    def _point(self, proposal: Floats) -> Points:
        """Round by the largest remainders, to the total that is fixed or else to the nearest."""
        amounts = np.clip(proposal, 0, self._lattice.top) + 1e-9
        total = round(amounts.sum()) if self._total is None else self._total
        amounts *= total / amounts.sum()
        point = np.floor(amounts).astype(np.int64)
        point[np.argsort(point - amounts, kind="stable")[: total - point.sum()]] += 1
        return point

    def _params(self, point: Points) -> Params:
        params = self.best | self._lattice.params(np.minimum(point, self._lattice.top))
        return params | self.space.repair(params) if self.space.repair else params
