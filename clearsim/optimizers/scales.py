"""From a plan's evidence to the objective and the constraints that a sampler is told."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from clearsim.optimizers.problem import Budget, Goal
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import TOLERANCE, Evidence
from clearsim.sim.arrays import Flags, Floats

# A plan aims this many of the confirmation's standard errors inside a limit, so that it can be
# shown to hold: 1.645 for the verdict's confidence, and the rest for its own chance of passing.
_ERRORS_FOR_A_MEAN = 2.5
_ERRORS_FOR_INTERVALS = 4.0  # more, since each of many intervals has to pass
_LENIENCE = 1.5  # standard errors by which an early stage's small sample may wrong a plan
_LEVELS = (0.02, 0.9995)  # beyond these a service level says nothing about the staff that it needs
_ROUNDING = 1e-9


class Rating(NamedTuple):
    objective: float
    objectives: tuple[float, ...]  # of a Pareto search
    constraints: dict[str, float]  # at most 0 where they are met
    decided: bool  # on all the blocks, and not screened out on a few

    @property
    def violation(self) -> float:
        return violation(self.constraints.values())

    @property
    def order(self) -> tuple[float, float, float]:
        return self.violation, self.objective, tightness(self.constraints.values())

    def covers(self, other: "Rating") -> bool:
        """Say whether it is feasible, and at least as good in every objective."""
        pairs = zip(self.objectives, other.objectives, strict=True)
        return not self.violation and all(own <= theirs for own, theirs in pairs)


def excess(value: float, limit: float) -> float:
    """Give at most 0 within the limit. Beyond it, it is damped, so that none drowns the rest."""
    relative = (value - limit) / (abs(limit) or 1.0)
    return math.log1p(relative) if relative > _ROUNDING else min(relative, 0.0)


def violation(constraints: Iterable[float]) -> float:
    return sum(value for value in constraints if value > 0)


def tightness(constraints: Iterable[float]) -> float:
    """Of two plans that cost the same, the one with less of this has more room to spare."""
    return sum(math.exp(min(value, 0.0)) for value in constraints)


def interval_name(level: str, minute: int) -> str:
    return f"{level}@{minute}"


class Scale:
    """Turns each block's evidence into one vector of means, and a mean vector into a rating.

    Every figure that a rating needs is such a mean, so two plans can be compared block by block.
    """

    def __init__(self, goal: Goal, budget: Budget, aim: float, example: Evidence) -> None:
        """`aim` is the share of replications that should keep the limits on every replication."""
        self._goal, self._budget, self._is_exact = goal, budget, example.is_exact
        self._sums = [goal.minimize, *goal.objectives]
        self._allowed = 1 - aim ** (1 / budget.parts) if not example.is_exact else 0.0
        self._deviations = NormalDist().inv_cdf(aim) / math.sqrt(budget.parts)
        sizes = {("sum", str(at)): 1 for at in range(len(self._sums))}
        sizes |= {("mean", name): 2 for name in goal.at_most}
        sizes |= {("always", name): 4 for name in goal.always}
        sizes |= {
            ("level", own.name): example.service[own.name].sums.size for own in goal.service_levels
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self._at = {key: slice(end - sizes[key], end) for key, end in zip(sizes, ends, strict=True)}
        self.offsets = np.zeros(ends[-1])  # what the search's own sample was found to be off by
        self.harms: Flags = np.zeros(ends[-1], dtype=bool)  # the entries of which more is worse
        self.counts: Flags = np.zeros(ends[-1], dtype=bool)  # those that are never below 0
        for (kind, _), at in self._at.items():
            size = at.stop - at.start
            self.harms[at] = {
                "level": np.arange(size) // (size // 5 or 1) == 1,
                "always": [1, 0, 1, 1],
            }.get(kind, np.arange(size) == 0)
            self.counts[at] = [0, 0, 1, 1] if kind == "always" else False

    def vector(self, evidence: Evidence, is_excused: bool = False) -> Floats:
        """An excused block is taken to keep the limits on every replication."""
        metrics, goal = evidence.metrics, self._goal
        rows: list[Any] = [sum(metrics[name] for name in names) for names in self._sums]
        rows += [own for name in goal.at_most for own in (metrics[name], metrics[name] ** 2)]
        for name, most in goal.always.items():
            own = np.minimum(metrics[name], most) if is_excused else metrics[name]
            rows += [own, own**2, own > most, np.maximum(own - most, 0)]
        levels = (evidence.service[own.name].sums.ravel() for own in goal.service_levels)
        return np.asarray(np.concatenate([np.sum(rows, axis=1), *levels]) / len(evidence))

    def breaks(self, vector: Floats) -> bool:
        """Say whether a replication of the block broke a limit on every replication."""
        return bool(vector[self.counts].any())

    def calibrate(self, searched: Floats, fresh: Floats, weight: float) -> None:
        """Learn how far the search's sample is off, from one plan's vector on it and on fresh ones.

        `weight` is the fresh replications' share of all. Failures are learnt as critical samples.
        """
        for (kind, _), at in self._at.items():
            if kind in ("mean", "level"):
                scale = 1 if kind == "mean" else self._budget.parts
                self.offsets[at] = weight * (fresh[at] / scale - searched[at])

    def rating(self, means: Floats, decided: bool, lenient_for: int = 0) -> Rating:
        """With `lenient_for`, a service level gets the benefit of the doubt of so few runs."""
        means, goal, constraints = means + self.offsets, self._goal, {}
        for name, most in goal.always.items():
            constraints[name] = self._always(most, *means[self._at["always", name]].tolist())
        for name, most in goal.at_most.items():
            mean, square = means[self._at["mean", name]].tolist()
            error = self._spread(mean, square) / math.sqrt(
                self._budget.race * self._budget.parts or 1
            )
            constraints[f"mean {name}"] = excess(mean + _ERRORS_FOR_A_MEAN * error, most)
        for level in goal.service_levels:
            sums = np.maximum(means[self._at["level", level.name]].reshape(5, -1), 0)
            gaps = self._gaps(level.target, sums, lenient_for)
            for at in np.flatnonzero(sums[0] > _ROUNDING).tolist():
                name = (
                    interval_name(level.name, at * level.minutes) if level.minutes else level.name
                )
                constraints[name] = float(gaps[at])
        objective, *objectives = means[: len(self._sums)].tolist()
        return Rating(objective, tuple(objectives), constraints, decided)

    def _always(self, most: float, mean: float, square: float, broken: float, over: float) -> float:
        if self._budget.parts > 1 and most > 0:  # a whole replication averages its parts
            return excess(mean + self._deviations * self._spread(mean, square), most)
        if broken > self._allowed + _ROUNDING:
            return broken - self._allowed + excess(most + max(over, 0), most)
        return min(excess(mean, most), 0.0)

    def _spread(self, mean: float, square: float) -> float:
        variance = square - mean * mean
        return 0.0 if self._is_exact or variance < _ROUNDING * square else math.sqrt(variance)

    def _gaps(self, target: float, sums: Floats, lenient_for: int) -> Floats:
        """Give each interval's shortfall in normal scores, in which staff adds about linearly."""
        runs = max(self._budget.race * self._budget.parts, 2)
        shares = Shares(runs, sums * runs)
        level, aim = shares.level, np.full(sums.shape[1], target)
        if not self._is_exact:
            errors = _ERRORS_FOR_INTERVALS if len(level) > 1 else _ERRORS_FOR_A_MEAN
            provable = target - TOLERANCE + errors * shares.doubt()
            aim = np.clip(provable, target, (1 + target) / 2)
            if lenient_for:
                level = level + _LENIENCE * shares.error() * math.sqrt(runs / lenient_for)
        gaps = ndtri(np.clip(aim, *_LEVELS)) - ndtri(np.clip(level, *_LEVELS))
        shortfall = aim - level
        return np.asarray(
            np.where(shortfall > _ROUNDING, np.maximum(gaps, shortfall), np.minimum(gaps, 0))
        )
