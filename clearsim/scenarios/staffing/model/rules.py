"""Holds the rules on a plan as linear constraints, and rounds a point to a plan that keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import Key
from clearsim.sim.arrays import Flags, Floats, Ints

_ROUNDING = 1e-9
# A broken equality weighs less, so that one step of a repair may break it and the next restore it.
_EQUALITY_WEIGHT = 0.4
_SECONDS = 20  # the time limit of the exact rounding, which usually takes milliseconds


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
    high: Ints  # the greatest
    rows: Sequence[Rule]

    @cached_property
    def matrix(self) -> Floats:
        return np.reshape([rule.weights for rule in self.rows], (len(self.rows), len(self.low)))

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        least, most = np.reshape([rule[1:3] for rule in self.rows], (-1, 2)).T.astype(float)
        return least, most

    def broken(self, decisions: Ints) -> list[Rule]:
        breaches = self._steps_off(self.matrix @ decisions)
        return [self.rows[at] for at in np.flatnonzero(breaches).tolist()]

    def nearest(self, point: Floats | Ints) -> Ints:
        """Round to a nearby plan that keeps the rules, or that breaks them least if none does.

        It changes one decision at a time while that helps, and then solves an integer program.
        """
        wanted = self._scaled(np.clip(point, self.low, self.high).astype(float))
        found = np.floor(wanted + _ROUNDING).astype(np.int64)
        found[np.argsort(found - wanted, kind="stable")[: round(wanted.sum()) - found.sum()]] += 1
        while off := self._steps_off(sums := self.matrix @ found).sum():
            # Only the rows that are within one step of a limit can tell the changes apart.
            near = (sums - self._step < self.limits[0]) | (sums + self._step > self.limits[1])
            changed = sums[near] + np.multiply.outer((1, -1), self.matrix[near].T)
            after = self._steps_off(changed, near).sum(axis=2)
            is_open = np.array([found < self.high, found > self.low]) & (after < off - _ROUNDING)
            if not is_open.any():
                exact = self._solved(wanted)
                return found if exact is None else exact
            distance = 2 + np.clip([found - wanted, wanted - found], -1, None)
            is_down, at = divmod(int(np.argmax(is_open * (off - after) / distance)), len(found))
            found[at] += -1 if is_down else 1
        return found

    def _solved(self, wanted: Floats) -> Ints | None:
        """Give the plan with the least distance, or None if the rules contradict each other."""
        from scipy import sparse

        from clearsim.scenarios.solver.matrix import Program

        size, unit = len(wanted), sparse.eye_array(len(wanted))
        values, solved = Program(
            np.append(np.zeros(size), np.ones(2 * size)),
            sparse.block_array([[sparse.csr_array(self.matrix), None, None], [unit, unit, -unit]]),
            (np.append(self.limits[0], wanted), np.append(self.limits[1], wanted)),
            (
                np.append(self.low, np.zeros(2 * size)),
                np.append(self.high, np.full(2 * size, np.inf)),
            ),
            whole=size,
        ).solve(_SECONDS, mip_rel_gap=0.2)
        return np.rint(values[:size]).astype(np.int64) if solved.has_solution else None

    @cached_property
    def _step(self) -> Floats:
        """The most by which one step changes each row."""
        return np.asarray(np.maximum(np.abs(self.matrix).max(axis=1, initial=0), _ROUNDING))

    def _steps_off(self, sums: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """Measure each breach in workers. An inequality's adds a half, so that it comes first."""
        least, most = (limit[rows] for limit in self.limits)
        off = np.maximum(least - sums, sums - most) / self._step[rows]
        weighted = np.where(least == most, _EQUALITY_WEIGHT * off, off + 0.5)
        return np.asarray(np.where(off > _ROUNDING, weighted, 0))

    def _scaled(self, point: Floats) -> Floats:
        """Meet a total or a budget by scaling all that it counts, which keeps the plan's shape."""
        for weights, least, most, *_ in self.rows:
            if most < np.inf and weights.min() >= 0 and not least <= weights @ point <= most:
                above = (point - self.low + 1e-6) * (weights > 0)
                slack = float(np.clip(weights @ point, least, most) - weights @ self.low)
                scaled = self.low + above * max(slack, 0) / max(float(weights @ above), _ROUNDING)
                point = np.minimum(np.where(weights > 0, scaled, point), self.high)
        return point
