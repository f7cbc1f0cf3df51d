"""From a plan's evidence to its constraints: how far it is from where a search aims.

A search aims inside each limit, far enough that the verdict is likely to show that it holds. A
constraint is at most 0 where that aim is met. It is about the logarithm of a figure over its aim,
in which staff counts about linearly, and no limit drowns the rest.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from clearsim.optimizers.certificate import most_replications
from clearsim.optimizers.problem import MARGIN, Budget, Goal, ServiceLevel
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence, interval_start
from clearsim.sim.arrays import Floats

_PROOF = 2.4  # standard errors that the verdict's last look asks for
_LUCK = (0.8, 1.7)  # errors of the search and the verdict together: for one limit, and for many
_LEAST_SHARE = 0.25  # of the failures that the reliability allows, which a search always may use
PLENTY = -3.0  # a constraint has no more room than this
_PRESUMED_SHARE = 0.4  # of the failures that a presumed limit allows, at which a search aims
_FEWEST_LATE = 1e-5  # as a share; an aim at no late item at all has no logarithm
_ROUNDING = 1e-9


def excess(value: float, limit: float) -> float:
    relative = (value - limit) / (abs(limit) or 1.0)
    if relative > _ROUNDING:
        return math.log1p(relative)
    return min(math.log(max(1 + relative, math.exp(PLENTY))), 0.0)


def violation(constraints: Iterable[float]) -> float:
    return sum(value for value in constraints if value > 0)


def interval_name(level: ServiceLevel, at: int) -> str:
    return f"{level.name}@{interval_start(at, level.minutes)}" if level.minutes else level.name


def margins(evidence: Evidence, name: str, most: float) -> Floats:
    """Give each run's room under a limit on every replication: the scenario's own, if it has
    one."""
    if MARGIN + name in evidence.metrics:
        return evidence.metrics[MARGIN + name]
    room = (most - evidence.metrics.get(name, np.empty(0))) / (abs(most) or 1.0)
    return np.asarray(np.sign(room) * np.log1p(np.abs(room)))


@dataclass
class Aims:
    goal: Goal
    budget: Budget
    searched: int  # the most runs that the search rates a plan on
    caution: float = 1.0  # it grows with each finalist that the verdict turns down
    offsets: Mapping[str, float] = field(default_factory=dict)  # by which the sample flatters

    @property
    def rare(self) -> dict[str, float]:
        """The limits on every replication that a single run keeps or breaks."""
        is_whole = self.budget.parts == 1
        return {name: most for name, most in self.goal.to_prove.items() if is_whole or most <= 0}

    @property
    def failure_rate(self) -> float:
        """The share of runs that may break those."""
        allowed = 1 - self.goal.reliability
        room = math.sqrt(allowed * (1 - allowed) / self.budget.parts) * self._errors(1)
        share = max(allowed - room * self.budget.parts, _LEAST_SHARE * allowed / self.caution)
        return share / self.budget.parts * bool(self.budget.race)

    def objective(self, evidence: Evidence) -> Floats:
        return np.asarray(sum(map(evidence.values, self.goal.minimize)))

    def rooms(self, evidence: Evidence) -> list[Floats]:
        """Give each run's room under each of the rare limits that the evidence covers."""
        found = (margins(evidence, name, most) for name, most in self.rare.items())
        return [room for room in found if len(room)]

    def constraints(self, evidence: Evidence, benefit: float = 0.0) -> dict[str, float]:
        """Give those of long-run figures, with the `benefit` of so many of their standard
        errors."""
        goal, found = self.goal, {}
        errors = self._errors(len(goal.at_most)) - benefit / math.sqrt(len(evidence))
        for name, most in goal.at_most.items():
            mean, spread = _moments(evidence, name)
            found[f"mean {name}"] = excess(mean + errors * spread, most)
        for name in goal.always.keys() - goal.to_prove.keys():
            found[name] = self._presumed(name, evidence, benefit)
        for name in goal.to_prove.keys() - self.rare.keys():  # a replication averages short runs
            mean, spread = _moments(evidence, name)
            tail = -NormalDist().inv_cdf(max(self.failure_rate * self.budget.parts, _ROUNDING))
            errors = tail / math.sqrt(self.budget.parts) - benefit / math.sqrt(len(evidence))
            found[name] = excess(mean + errors * spread, goal.always[name])
        for level in goal.service_levels:
            found |= self._service(level, evidence, benefit)
        return {name: value + self.offsets.get(name, 0.0) for name, value in sorted(found.items())}

    def _presumed(self, name: str, evidence: Evidence, benefit: float) -> float:
        """Compare the share of runs that break the limit with the aim. Past it, their size counts
        too, since the share cannot tell a plan that nearly holds from one that is far off."""
        over = np.maximum(evidence.metrics[name] - self.goal.always[name], 0)
        aim = _PRESUMED_SHARE * (1 - self.goal.reliability_of(name)) / self.caution
        doubt = 0 if evidence.is_exact else benefit * math.sqrt(aim * (1 - aim) / len(over))
        gap = excess(np.count_nonzero(over) / len(over) - doubt, aim)
        return gap * math.log1p(over.mean()) if gap > 0 else gap

    def _errors(self, limits: int, proof: float = _PROOF) -> float:
        """Give the room to leave, in standard deviations of one run."""
        if not self.budget.race:
            return 0.0
        verdict = 1 / (most_replications(self.goal, self.budget) * self.budget.parts)
        luck = self.caution * float(np.interp(limits, (1, 30), _LUCK))
        return proof * math.sqrt(verdict) + luck * math.sqrt(verdict + 1 / self.searched)

    def _service(self, level: ServiceLevel, evidence: Evidence, benefit: float) -> dict[str, float]:
        """The verdict's estimate has to reach the target, and its range the tolerance."""
        shares, terms = evidence.service[level.name], self.goal.terms_of(level.name)
        late, allowed = 1 - shares.level, 1 - level.target
        aim = np.full(len(late), allowed)
        if not evidence.is_exact:
            spread = Shares(self.searched, shares.sums * self.searched / shares.count).doubt()
            spread *= math.sqrt(self.searched)
            provable = terms.tolerance_at(level.target) - self._errors(len(late)) * spread
            reached = -self._errors(len(late), proof=0) * spread
            aim = np.maximum(allowed + np.minimum(provable, reached), allowed / 4)
            late = late - benefit * spread / math.sqrt(shares.count)
        gaps = np.log(np.maximum(late, _FEWEST_LATE) / np.maximum(aim, _FEWEST_LATE))
        gaps = np.where(
            late > aim + _ROUNDING, np.maximum(gaps, late - aim), np.clip(gaps, PLENTY, 0)
        )
        due = np.flatnonzero(shares.items).tolist()
        return dict(zip((interval_name(level, at) for at in due), gaps[due].tolist(), strict=True))


def _moments(evidence: Evidence, name: str) -> tuple[float, float]:
    """One run shows no spread, which is then taken to be half of its value."""
    values = evidence.values(name)
    if len(values) < 2:
        return float(values[0]), abs(float(values[0])) / 2 * (not evidence.is_exact)
    if values.min() == values.max():
        return float(values[0]), 0.0
    return float(values.mean()), float(values.std(ddof=1))
