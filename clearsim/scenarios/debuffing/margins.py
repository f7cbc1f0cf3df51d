"""The space that a search explores: a safety margin for each night, in place of a date a bank.

The search starts from the exact model's plans, and the margins that one of them leaves stand for
that very plan. Other margins stand for the plan that single moves reach from the nearest of them.
"""

from functools import lru_cache

import numpy as np
from optuna.distributions import IntDistribution

from clearsim.optimizers.problem import Goal, Params, Space
from clearsim.scenarios.debuffing import noise
from clearsim.scenarios.debuffing.center import Center, costs_of
from clearsim.scenarios.debuffing.chance import OverrunChance
from clearsim.scenarios.debuffing.exact import chance_limit, limits_of
from clearsim.scenarios.debuffing.local_search import LocalSearch
from clearsim.scenarios.debuffing.plans import DebuffingPlan
from clearsim.scenarios.debuffing.starts import starting_plans
from clearsim.sim.arrays import Floats, Ints

_WIDEST = 4.5  # standard deviations; a night with this margin overruns 3 times in a million
_STEPS = 400  # across the range of a margin, at the least
# With no noise, margins buy no safety, but they still lead single moves to other plans.
_LEAST_VARIATION = 0.002
_PLANS_KEPT = 16  # with their volumes; a race runs fewer than this at once


class Margins:
    """Turns a search's parameters into plans.

    Attributes:
        shortcoming: Why no starting plan keeps the limits, if none does.
    """

    def __init__(
        self, center: Center, goal: Goal, start: Ints | None, seconds: float | None
    ) -> None:
        self._center = center
        steered, traded = _roles(center, goal)
        cost, limits = costs_of(center, steered), limits_of(center, goal)
        sums = [costs_of(center, names) for names in traded]
        self._local_search = LocalSearch(center, cost, [*sums, *(limit.cost for limit in limits)])
        self._starts, self.shortcoming = starting_plans(center, goal, [cost, *sums], seconds)
        self._chance_of, self._most = OverrunChance(center), chance_limit(center, goal)
        if start is not None:
            distance = abs(np.arange(len(center.dates)) - start[:, None])
            self._starts.append(center.cheapest(distance.astype(float)))
        # Each parameter is what to keep free under one ceiling: a night's, or a traded sum's.
        self._names = [f"margin.{day}" for day in center.dates]
        self._names += [f"saving.{' + '.join(names)}" for names in traded]
        usages = np.array([self._local_search.usage(nights) for nights in self._starts])
        tops = usages[:, len(center.dates) : len(self._names)].max(axis=0)
        self._ceilings = np.concatenate([center.capacity, tops, [most for _, most in limits]])
        self._widest = np.append(_widest_margins(center, self._starts[0]), tops)
        self._steps = 10.0 ** np.floor(np.log10(np.maximum(self._widest / _STEPS, 1)))
        self._start_of = {self._key(self._params(start)): start for start in reversed(self._starts)}
        self._safe_starts = [start for start in self._starts if self._is_safe(start)]
        self._nights = lru_cache(maxsize=None)(self._decode)
        self._plans = lru_cache(maxsize=_PLANS_KEPT)(
            lambda kept: DebuffingPlan.of(center, self._nights(kept))
        )

    def space(self) -> Space:
        ranges = {
            name: IntDistribution(0, int(widest // step * step), step=int(step))
            for name, widest, step in zip(self._names, self._widest, self._steps, strict=True)
        }
        return Space(ranges, starts=[self._params(nights) for nights in self._starts])

    def nights(self, params: Params) -> Ints:
        return self._nights(self._key(params))

    def plan(self, params: Params) -> DebuffingPlan:
        return self._plans(self._key(params))

    def _key(self, params: Params) -> tuple[int, ...]:
        return tuple(params[name] for name in self._names)

    def _params(self, nights: Ints) -> Params:
        spare = (self._ceilings - self._local_search.usage(nights))[: len(self._names)]
        kept = np.clip(spare, 0, self._widest) // self._steps * self._steps
        return dict(zip(self._names, map(int, kept), strict=True))

    def _is_safe(self, nights: Ints) -> bool:
        return self._most is None or self._chance_of(nights) <= self._most

    def _decode(self, kept: tuple[int, ...]) -> Ints:
        """A plan that is known to overrun too often gives way to the nearest safe start.

        So no run of lucky years can make such a plan the winner.
        """
        ceilings = self._ceilings.copy()
        ceilings[: len(kept)] -= kept
        nights = self._start_of[kept] if kept in self._start_of else self._reach(ceilings)
        if not self._safe_starts or self._is_safe(nights):
            return nights
        return min(
            self._safe_starts, key=lambda plan: self._local_search.excess_and_cost(plan, ceilings)
        )

    def _reach(self, ceilings: Floats) -> Ints:
        """Move from the cheapest start that keeps the margins, and the nearest that does not."""
        search = self._local_search
        ranked = sorted(self._starts, key=lambda nights: search.excess_and_cost(nights, ceilings))
        keeping = sum(not search.excess_and_cost(nights, ceilings)[0] for nights in ranked)
        plans = [search.improve(ranked[at], ceilings) for at in sorted({0, keeping % len(ranked)})]
        best = min(plans, key=lambda nights: search.excess_and_cost(nights, ceilings))
        if not search.excess_and_cost(best, self._ceilings)[0]:
            return best
        # Margins that cannot all be kept must not be paid for with the capacity itself.
        return min(
            [best, *ranked], key=lambda nights: search.excess_and_cost(nights, self._ceilings)[0]
        )


def _roles(center: Center, goal: Goal) -> tuple[list[str], list[list[str]]]:
    """The metrics that single moves minimize, and the other objectives that are sums over banks."""
    objectives = [*(goal.objectives or [goal.minimize])]
    sums = [
        linear for names in objectives if (linear := [n for n in names if n in center.coefficients])
    ]
    limited = [name for name in goal.at_most if name in center.coefficients]
    return (sums[0], sums[1:]) if sums else (limited[:1] or ["statements"], [])


def _widest_margins(center: Center, like: Ints) -> Floats:
    """No wider than is worth keeping, nor than the night's lightest plan would leave."""
    least = center.volume_range()[0].sum(axis=1)
    spread = _WIDEST * np.maximum(noise.variation(center, center.volumes(like)), _LEAST_VARIATION)
    safe = np.minimum(center.capacity / (1 + spread), center.peak)
    widest = np.minimum(center.capacity - least, safe * spread)
    return np.where(widest > 0, widest, 0.0)
