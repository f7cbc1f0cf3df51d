"""The space that a search explores: a safety margin for each night, in place of a date a bank.

The exact model first makes a few anchor plans, from bold to careful. Margins then stand for the
plan that single moves reach from the nearest anchors.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from optuna.distributions import IntDistribution

from clearsim.optimizers.problem import Goal, Params, Space
from clearsim.scenarios.debuffing import noise
from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.debuffing.exact import Solver, gap_for, price_of, rules_for
from clearsim.scenarios.debuffing.plans import Plan
from clearsim.scenarios.debuffing.repair import Mover, fit_greedily
from clearsim.sim.arrays import Floats, Ints

_WIDEST = 4.5  # standard deviations; a night with this margin overruns 3 times in a million
_STEPS = 400  # across the range of a margin, at the least
_SHARES_OF_LIMIT = (1.0, 0.9, 0.8, 0.65, 0.4)
_CHANCES = (0.3, 0.1, 0.03, 0.01, 0.001)  # for the anchors, where overruns have no limit
_ANCHOR_GAP = 1e-3
_ANCHOR_SECONDS = 60.0  # each, so that a hard model cannot hold up the search for good
_SHARE_OF_TIME_LIMIT = 0.25  # for all anchors


class Margins:
    def __init__(
        self, center: Center, goal: Goal, start: Ints | None, seconds: float | None
    ) -> None:
        self._center = center
        steered, traded = _roles(center, goal)
        price, limits = price_of(center, steered), rules_for(center, goal).limits.values()
        sums = [price_of(center, names) for names in traded]
        self._mover = Mover(center, price, [*sums, *(limit.price for limit in limits)])
        self._anchors = list(_anchors(center, goal, [price, *sums], seconds))
        if start is not None:
            distance = abs(np.arange(len(center.dates)) - start[:, None])
            self._anchors.insert(0, center.cheapest(distance.astype(float)))
        # Each parameter is what to keep free under one ceiling: a night's, or a traded sum's.
        self._names = [f"margin.{day}" for day in center.dates]
        self._names += [f"saving.{' + '.join(names)}" for names in traded]
        usages = np.array([self._mover.usage(nights) for nights in self._anchors])
        tops = usages[:, len(center.dates) : len(self._names)].max(axis=0)
        self._ceilings = np.concatenate([center.capacity, tops, [most for _, most in limits]])
        self._widest = np.append(_widest_margins(center, self._anchors[-1]), tops)
        self._steps = 10.0 ** np.floor(np.log10(np.maximum(self._widest / _STEPS, 1)))
        self._nights = lru_cache(maxsize=None)(self._settle)
        self._plans = lru_cache(maxsize=16)(lambda kept: Plan.of(center, self._nights(kept)))

    def space(self) -> Space:
        ranges = {
            name: IntDistribution(0, int(widest // step * step), step=int(step))
            for name, widest, step in zip(self._names, self._widest, self._steps, strict=True)
        }
        return Space(ranges, starts=[self._params(nights) for nights in self._anchors])

    def nights(self, params: Params) -> Ints:
        return self._nights(tuple(map(params.__getitem__, self._names)))

    def plan(self, params: Params) -> Plan:
        return self._plans(tuple(map(params.__getitem__, self._names)))

    def _params(self, nights: Ints) -> Params:
        spare = (self._ceilings - self._mover.usage(nights))[: len(self._names)]
        kept = np.clip(spare, 0, self._widest) // self._steps * self._steps
        return dict(zip(self._names, map(int, kept), strict=True))

    def _settle(self, kept: tuple[int, ...]) -> Ints:
        """From the cheapest anchor that keeps the margins, and the nearest that does not."""
        mover, ceilings = self._mover, self._ceilings.copy()
        ceilings[: len(kept)] -= kept
        ranked = sorted(self._anchors, key=lambda nights: mover.standing(nights, ceilings))
        keeping = sum(not mover.standing(nights, ceilings)[0] for nights in ranked)
        plans = [mover.settle(ranked[at], ceilings) for at in sorted({0, keeping % len(ranked)})]
        best = min(plans, key=lambda nights: mover.standing(nights, ceilings))
        if not mover.standing(best, self._ceilings)[0]:
            return best
        # Margins that cannot all be kept must not be paid for with the capacity itself.
        return min([best, *ranked], key=lambda nights: mover.standing(nights, self._ceilings)[0])


def _roles(center: Center, goal: Goal) -> tuple[list[str], list[list[str]]]:
    """The metrics that single moves minimize, and the other objectives that are sums over banks."""
    objectives = [*(goal.objectives or [goal.minimize])]
    sums = [own for names in objectives if (own := [n for n in names if n in center.prices])]
    limited = [name for name in goal.at_most if name in center.prices]
    return (sums[0], sums[1:]) if sums else (limited[:1] or ["statements"], [])


def _anchors(
    center: Center, goal: Goal, prices: list[Floats], seconds: float | None
) -> Iterator[Ints]:
    """For each price, the exact plan, and those for ever smaller chances of an overrun."""
    most = goal.at_most.get("overrun")
    chances = list(_CHANCES) if most is None else [most * share for share in _SHARES_OF_LIMIT]
    if not center.is_random or goal.metrics().isdisjoint(("overrun", "late_statements")):
        chances = []
    gap, allowance = gap_for(center, _ANCHOR_GAP), _ANCHOR_SECONDS
    if seconds is not None:
        allowance = _SHARE_OF_TIME_LIMIT * seconds / len(prices) / (1 + len(chances))
    for price in prices:
        base = center.cheapest(price)
        for chance in (None, *chances):
            solver, rules = Solver(center, gap, allowance), rules_for(center, goal)
            if chance is not None:
                rules = solver.with_risk(rules, chance, base)
            if (nights := solver.best(price, rules, base).nights) is not None:
                yield nights
                continue
            closest = Solver(center, gap, allowance).closest(rules, base).nights
            yield fit_greedily(center, price) if closest is None else closest
            break


def _widest_margins(center: Center, like: Ints) -> Floats:
    """No wider than is worth keeping, nor than the night's lightest plan would leave."""
    banks, nights = np.nonzero(center.allowed)
    firsts = np.searchsorted(banks, np.arange(len(center.banks)))
    least = np.minimum.reduceat(center.surplus(banks, nights), firsts).sum(axis=0)
    # With no noise margins buy no safety, but they still lead single moves to other plans.
    spread = _WIDEST * np.maximum(noise.variation(center, center.volumes(like)), 0.002)
    safe = np.minimum(center.capacity / (1 + spread), center.peak)
    widest = np.minimum(center.capacity - center.daily.sum() - least, safe * spread)
    return np.where(widest > 0, widest, 0.0)
