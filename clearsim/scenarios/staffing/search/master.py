"""The program of one round of cuts: the cheapest plan that the figures' model accepts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearsim.optimizers.aims import PLENTY
from clearsim.scenarios.solver.diving import good_solution
from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.search.slopes import Figure, Group
from clearsim.sim.arrays import Floats, Ints

_PASSES = (4, 3)  # of the relaxation, each with the rows that the last one broke; in a rough round
_SHORTFALL = 40.0  # workers' wages, for each worker that a cut lacks
_LOOSE = 1.5  # workers; a row with more to spare is left out of the program
_CURVED = 0.03  # of a worker, by which the model may miss a row before a tangent is added
_GROWTH = (2.0, 0.4)  # the workers that a cut may ask for at once; or this share of those there
_TRUSTED = 450  # rows of a trust region; neighbors differ by a break, and all would slow the solve
_THIN = 3  # workers; a period that may be left with fewer keeps its row even so
_WHOLE = 1e-6


class Cuts(NamedTuple):
    """`weights @ decisions >= needs`, in workers."""

    names: list[str]
    weights: Floats
    needs: Floats

    def where(self, keep: np.ndarray) -> "Cuts":
        return Cuts(
            [self.names[at] for at in np.flatnonzero(keep)], self.weights[keep], self.needs[keep]
        )

    def spare(self, decisions: Floats | Ints) -> Floats:
        return np.asarray(self.weights @ decisions - self.needs)


def stacked(parts: Sequence[Cuts], size: int) -> Cuts:
    names, weights, needs = zip(Cuts([], np.empty((0, size)), np.empty(0)), *parts, strict=True)
    return Cuts(
        [name for some in names for name in some], np.vstack(weights), np.concatenate(needs)
    )


def tangents(figure: Figure, gaps: Floats, plan: Ints, at: Floats | Ints) -> Cuts:
    """Cut off, at some point, the plans whose rows do not fall by their `gaps` in logarithm."""
    values, gradient = figure.near(at - plan.astype(float))
    strongest = -gradient.min(axis=1)
    is_kept = (strongest > _WHOLE * values) & (gaps > PLENTY)
    weights = -gradient[is_kept] / strongest[is_kept, None]
    lacking = (values * (np.log(values) + gaps))[is_kept] / strongest[is_kept]
    most = weights @ plan + np.maximum(_GROWTH[0], _GROWTH[1] * weights @ plan)
    needs = np.minimum(weights @ at + lacking, most)
    is_whole = (np.abs(weights - weights.round()) < _WHOLE).all(axis=1)
    needs = np.where(is_whole, np.ceil(needs - _WHOLE), needs)
    return Cuts([figure.names[row] for row in np.flatnonzero(is_kept)], weights, needs)


def trust_region(groups: Sequence[Group], plan: Ints, roots: float) -> Cuts:
    """In no period does a group lose more than so many roots of its staff, or else one worker."""
    parts = []
    for at, supply in groups:
        periods = np.unique(supply.T, axis=0)
        staff, weights = periods @ plan[at], np.zeros((len(periods), len(plan)))
        weights[:, at] = periods
        least = staff - np.maximum(np.round(roots * np.sqrt(staff)), 1)
        parts.append(Cuts([""] * len(staff), weights, least).where(staff > 1))
    rows = stacked(parts, len(plan))
    is_sampled = np.arange(len(rows.needs)) % (len(rows.needs) // _TRUSTED + 1) == 0
    return rows.where(is_sampled | (rows.needs < _THIN))


@dataclass(frozen=True, eq=False)
class Master:
    """Costs are in workers' wages. `staying` is the price of taking one off a cell."""

    rules: Rules
    plan: Ints
    costs: Floats
    staying: float
    limits: Sequence[tuple[Figure, Floats]]  # each with its rows' gaps
    objectives: Sequence[Figure]

    def solve(self, cuts: Cuts, trust: Cuts, until: float, is_rough: bool) -> Ints:
        size, point = len(self.plan), self.plan.astype(float)
        pieces = [self._pieces(point + step) for step in (0, 0.05 * point, -0.05 * point)]
        active = cuts.where(cuts.spare(point) < 2 * _LOOSE), trust
        for _ in range(_PASSES[is_rough]):
            program = self._program(*active, pieces)
            relaxed, solved = program._replace(whole=0).solve(presolve="off")
            if not solved.has_solution:
                return self.plan
            point = relaxed[:size]
            curved = stacked([tangents(*limit, self.plan, point) for limit in self.limits], size)
            broken = [it.where(it.spare(point) < -_CURVED) for it in (cuts, curved)]
            cuts = stacked([cuts, broken[1]], size)
            pieces.append(self._pieces(point))
            if not any(it.names for it in broken) and not self.objectives:
                break
            active = cuts.where(cuts.spare(point) < 2 * _LOOSE), trust
        cuts, trust = (it.where(it.spare(point) < _LOOSE) for it in (cuts, trust))
        values = good_solution(self._program(cuts, trust, pieces), until, is_rough)
        return self.rules.nearest(point if values is None else values[:size].round())

    def _pieces(self, point: Floats) -> tuple[Floats, Floats]:
        """Give the objectives' tangents at a point: each piece's gradient and intercept."""
        near = [figure.near(point - self.plan) for figure in self.objectives]
        values = np.concatenate([[], *(value for value, _ in near)])
        gradient = np.vstack([np.empty((0, len(point))), *(slope for _, slope in near)])
        return gradient, values - gradient @ point

    def _program(self, cuts: Cuts, trust: Cuts, pieces: Sequence[tuple[Floats, Floats]]) -> Program:
        """After the decisions come the cuts' shortfalls, the cells' losses, and the pieces."""
        rules, staffed = self.rules, np.flatnonzero(self.plan > self.rules.low)
        counts, eye = (len(cuts.needs), len(staffed), len(pieces[0][1])), sparse.eye_array
        blocks = [
            [rules.matrix, None, None, None],
            [trust.weights, None, None, None],
            [cuts.weights, eye(counts[0]), None, None],
            [np.eye(len(self.plan))[staffed], None, eye(counts[1]), None],
            *([-gradient, None, None, eye(counts[2])] for gradient, _ in pieces),
        ]
        matrix = sparse.block_array([[sparse.csr_array(first), *rest] for first, *rest in blocks])
        needs = np.concatenate(
            [trust.needs, cuts.needs, self.plan[staffed], *(it for _, it in pieces)]
        )
        prices = np.repeat([_SHORTFALL, self.staying, 1.0], counts)
        return Program(
            np.append(self.costs, prices),
            matrix,
            (np.append(rules.limits[0], needs), np.append(rules.limits[1], np.inf + 0 * needs)),
            (np.append(rules.low, 0 * prices), np.append(rules.high, np.inf + 0 * prices)),
            whole=len(self.plan),
        )
