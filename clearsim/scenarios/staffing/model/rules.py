"""Holds the rules on a staffing plan, such as a fixed headcount, as linear constraints on its
decisions (the numbers of workers and resources), and rounds a point to a plan that keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import Key
from clearsim.sim.arrays import Flags, Floats, Ints

_ROUNDING = 1e-9
# A broken equality weighs less, so that one change in a repair may break it and the next fix it.
_EQUALITY_WEIGHT = 0.4
_SOLVER_SECONDS = 20  # the time limit of the exact rounding, which usually takes milliseconds


class Rule(NamedTuple):
    """The constraint `least <= weights @ decisions <= most`."""

    weights: Floats
    least: float
    most: float
    key: Key  # where the model states the rule
    says: str = ""  # the breach in words that follow "the plan", such as "has fewer than 2 ..."


@dataclass(frozen=True, eq=False)
class Rules:
    low: Ints  # the least value of each decision
    high: Ints  # the greatest value of each decision
    rows: Sequence[Rule]

    @cached_property
    def matrix(self) -> Floats:
        return np.reshape([rule.weights for rule in self.rows], (len(self.rows), len(self.low)))

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        least, most = np.reshape([rule[1:3] for rule in self.rows], (-1, 2)).T.astype(float)
        return least, most

    def broken(self, decisions: Ints) -> list[Rule]:
        breaches = self._violations(self.matrix @ decisions)
        return [self.rows[at] for at in np.flatnonzero(breaches).tolist()]

    def nearest(self, point: Floats | Ints) -> Ints:
        """Round to a nearby plan that keeps the rules, or that breaks them least if none does.

        It changes one decision at a time while that helps, and then solves an integer program.
        """
        target = self._scaled(np.clip(point, self.low, self.high).astype(float))
        # Round down, and then round up the largest remainders, which keeps the sum.
        plan = np.floor(target + _ROUNDING).astype(np.int64)
        plan[np.argsort(plan - target, kind="stable")[: round(target.sum()) - plan.sum()]] += 1
        while total := self._violations(sums := self.matrix @ plan).sum():
            # Try +1 and -1 on each decision. Only rules near or past a limit can be affected.
            tight = (sums - self._unit < self.limits[0]) | (sums + self._unit > self.limits[1])
            changed = sums[tight] + np.multiply.outer((1, -1), self.matrix[tight].T)
            after = self._violations(changed, tight).sum(axis=2)
            helps = np.array([plan < self.high, plan > self.low]) & (after < total - _ROUNDING)
            if not helps.any():
                exact = self._solve_program(target)
                return plan if exact is None else exact
            # Take the change with the most gain for the distance that it adds from the target.
            distance = 2 + np.clip([plan - target, target - plan], -1, None)
            is_down, at = divmod(int(np.argmax(helps * (total - after) / distance)), len(plan))
            plan[at] += -1 if is_down else 1
        return plan

    def _solve_program(self, target: Floats) -> Ints | None:
        """Minimize the L1 distance to the target. Return None if no allowed plan is found."""
        from scipy import sparse

        from clearsim.scenarios.solver.matrix import Program

        # The variables are the plan x, and u, v >= 0 with x + u - v = target. The cost sums u + v.
        size, eye = len(target), sparse.eye_array(len(target))
        values, solved = Program(
            np.append(np.zeros(size), np.ones(2 * size)),
            sparse.block_array([[sparse.csr_array(self.matrix), None, None], [eye, eye, -eye]]),
            (np.append(self.limits[0], target), np.append(self.limits[1], target)),
            (
                np.append(self.low, np.zeros(2 * size)),
                np.append(self.high, np.full(2 * size, np.inf)),
            ),
            whole=size,
        ).solve(_SOLVER_SECONDS, mip_rel_gap=0.2)
        return np.rint(values[:size]).astype(np.int64) if solved.has_solution else None

    @cached_property
    def _unit(self) -> Floats:
        """The most by which one more or one fewer of any decision changes each rule's sum."""
        return np.asarray(np.maximum(np.abs(self.matrix).max(axis=1, initial=0), _ROUNDING))

    def _violations(self, sums: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """Measure each violation in workers. An inequality's adds 0.5, to be repaired first."""
        least, most = (limit[rows] for limit in self.limits)
        excess = np.maximum(least - sums, sums - most) / self._unit[rows]
        weighted = np.where(least == most, _EQUALITY_WEIGHT * excess, excess + 0.5)
        return np.asarray(np.where(excess > _ROUNDING, weighted, 0))

    def _scaled(self, point: Floats) -> Floats:
        """Meet a headcount or a budget by scaling its decisions, which keeps their proportions."""
        for weights, least, most, *_ in self.rows:
            if most < np.inf and weights.min() >= 0 and not least <= weights @ point <= most:
                above = (point - self.low + 1e-6) * (weights > 0)
                slack = float(np.clip(weights @ point, least, most) - weights @ self.low)
                scaled = self.low + above * max(slack, 0) / max(float(weights @ above), _ROUNDING)
                point = np.minimum(np.where(weights > 0, scaled, point), self.high)
        return point
