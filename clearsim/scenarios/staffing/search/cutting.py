"""Rounds of cuts, for many cells: simulate a plan and its slopes, and solve for a better one."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from clearsim.optimizers.aims import PLENTY
from clearsim.optimizers.problem import Params
from clearsim.optimizers.rating import Rater
from clearsim.scenarios.staffing.model.plans import SPARE
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.master import Cuts, Master, stacked, tangents, trust_region
from clearsim.scenarios.staffing.search.slopes import Figure, Group, Slopes
from clearsim.sim.arrays import Floats, Ints

_APPROACH = 10  # the most rounds on the first sample, in a wide trust region
# Rounds before those that only mend: on the deciding sample, where they are cheap, and on larger
# ones.
_BETWEEN = (5, 1)
_WIDE, _NARROW = 1.2, 0.6  # roots of a pool's staff in a period, which one round may take away
_ARRIVED = 0.015  # of the objective; a smaller step ends the approach
_WORTH = 0.002  # of the objective; a descent that gains less has only fitted the sample better
_LEAST_PRICE = 0.001  # of a worker, so that none is added for nothing
_STAYING = (0.003, 0.03, 0.2, 1.0)  # of a wage, by the rounds in a row that missed a limit
_PROBED = (4, 32)  # the fewest and the most runs for slopes, which are a quarter of the sample
_STEP = 0.25  # of the root of a group's usual size: how many more a slope is taken with
_INSISTING = 2.0  # times its gap, for each round in which the slopes failed to mend a limit
# Times a limit's room, on a small floor. A slope that is taken upward overstates what one fewer
# costs, and a plan that misses is soon simulated, and leaves a cut.
_DARING = 1.7
_ROUNDS = 9  # on the last sample, for a floor with one pool, before those that only mend
_MENDING = 4  # rounds; with less time left than for these, no more savings are looked for
_HASTE = 0.25  # of further room that such a round aims at, since it may be the last
_CLIFF = 0.5  # a gap that is no bad luck, so that its staffing is barred in all later stages too
_STEP_BACK = 0.5  # of a worker, by which it is barred
_AMPLE = -0.15  # a gap with which a limit is met so well that its old cuts only bar cheaper plans
_HARD_GAP = 0.25  # by which waiting has to fall where a limit on every replication is broken


class Cutting:
    """It carries its plan, its slopes and the cuts of missed limits from one stage to the next."""

    def __init__(
        self,
        staff: Workforce,
        rules: Rules,
        named: Callable[[Ints], Params],
        reach: Mapping[str, int],
        is_small: bool,
    ) -> None:
        self._is_small = is_small
        self._staff, self._rules, self._named = staff, rules, named
        cells = np.arange(staff.caps.size).reshape(staff.caps.shape)
        always = np.ones((1, staff.periods.size))
        groups = [
            Group(at, staff.duty * (caps > 0)[:, None])
            for at, caps in zip(cells, staff.caps, strict=True)
        ]
        groups += [Group(np.array([at]), always) for at in range(cells.size, len(rules.low))]
        is_free = [(rules.low < rules.high)[at].any() and supply.any() for at, supply in groups]
        self._numbers = np.flatnonzero(is_free).tolist()
        self._groups = [groups[at] for at in self._numbers]
        pools = [
            group for at, group in zip(self._numbers, self._groups, strict=True) if at < len(cells)
        ]
        # If every pool lost its one worker of a quiet night, no slope would have warned of it.
        together = [Group(*map(np.concatenate, zip(*pools, strict=True)))] if len(pools) > 1 else []
        self._trusted = [*self._groups, *together]
        self._slopes = Slopes(staff, self._groups, reach)
        self._missed = self._cliffs = stacked([], len(rules.low))
        self._misses: dict[str, int] = {}  # in a row, by limit
        self._plan: Ints | None = None
        self._seconds = 0.0  # of the last round

    def rounds(self, rater: Rater, start: Ints, descents: int, most: int) -> Iterator[Ints]:
        """Stop after `descents` feasible plans in a row that gain nothing, or after `most`
        rounds."""
        if not self._groups:
            return
        if self._plan is None:
            self._plan = start
            for _ in range(_APPROACH):
                before, gaps = self._look(rater)
                is_lavish = max(gaps.values(), default=0) < _AMPLE
                yield self._step(rater, _WIDE * (1 + is_lavish), _STAYING[0], is_rough=True)
                if abs(self._look(rater)[0] - before) <= _ARRIVED * abs(before):
                    break
        self._look(rater)
        yield self._plan
        self._missed = stacked([], len(start))  # a smaller sample's cuts would bar cheaper plans
        is_last, bold = rater.size == rater.sizes[-1], self._bold_rounds(rater, most)
        best, idle, misses = np.inf, 0, 0
        for done in range(most):
            is_hurried = time.monotonic() + _MENDING * self._seconds > rater.evaluator.deadline
            rater.evaluator.is_late |= is_hurried
            bold = 0 if is_hurried else bold
            objective, gaps = self._look(rater, forgiven=1)
            if max(gaps.values(), default=0) > 0:
                misses += is_last or done >= bold
            else:
                is_idle = objective + _WORTH * abs(objective) > best
                best, idle, misses = min(objective, best), (idle + 1) * is_idle, 0
            if idle >= descents or misses > 2 * len(_STAYING) or (done >= bold and best < np.inf):
                return
            caution = misses - 1 if done < bold else misses + is_last
            last, staying = self._plan, _STAYING[np.clip(caution, 0, len(_STAYING) - 1)]
            if is_hurried:
                yield self._step(rater, _NARROW, _STAYING[-1], is_rough=True, room=_HASTE)
            else:
                yield self._step(rater, _NARROW, staying, is_rough=not is_last)
            if self._plan is last:
                return

    def _bold_rounds(self, rater: Rater, most: int) -> int:
        """Count a stage's rounds that look for savings. Those after them only mend."""
        if rater.size == rater.sizes[-1]:
            # Each further pool makes a round dearer, and its plan likelier to miss some limit.
            return most if self._is_small else -(-_ROUNDS // len(self._groups))
        return 0 if rater.size == rater.sizes[0] else _BETWEEN[rater.size > rater.budget.decide]

    def _look(self, rater: Rater, forgiven: float = 0.5) -> tuple[float, dict[str, float]]:
        """An early sample's worst intervals are mostly bad luck, of which a part is forgiven."""
        assert self._plan is not None
        plan = rater.evaluator.candidate(self._named(self._plan))
        evidence = rater.whole(plan)
        limits = sum(len(shares.items) for shares in evidence.service.values())
        gaps = rater.aims.constraints(evidence, forgiven * rater.benefit(limits))
        for name, gap in rater.hard.constraints(plan, evidence, 1).items():
            gaps[name] = _HARD_GAP if gap > 0 else PLENTY
        return float(rater.aims.objective(evidence).mean()), gaps

    def _step(
        self, rater: Rater, trust: float, staying: float, is_rough: bool, room: float = 0
    ) -> Ints:
        plan, (objective, gaps), began = self._plan, self._look(rater), time.monotonic()
        assert plan is not None
        amounts, size = self._probe(rater, plan), len(plan)
        cliffs = {name for name, gap in gaps.items() if gap > _CLIFF}
        self._misses = {name: self._misses.get(name, 0) + 1 for name in gaps if gaps[name] > 0}
        gaps |= {name: gaps[name] * _INSISTING ** (n - 1) for name, n in self._misses.items()}
        gaps |= {name: gap + room for name, gap in gaps.items() if gap > PLENTY}
        unit = (abs(objective) or 1.0) / max(plan.sum(), 1)
        known = [
            it for name in rater.goal.minimize if (it := self._staff.linear.get(name)) is not None
        ]
        costs = sum(known, np.zeros(size)) / unit + _LEAST_PRICE
        objectives = [
            self._slopes.objective(name, amounts[name] / unit)
            for name in rater.goal.minimize
            if amounts[name] > 0
        ]
        daring = _DARING if self._is_small and staying == _STAYING[0] else 1
        gaps |= {
            name: max(gap * daring, PLENTY + 0.01) for name, gap in gaps.items() if PLENTY < gap < 0
        }
        limits = [
            (figure, np.array([gaps.get(name, -np.inf) for name in figure.names]))
            for figure in self._limits(rater)
        ]
        new = stacked([tangents(*limit, plan, plan) for limit in limits], size)
        rules = self._rules
        peak = np.concatenate(
            [np.full(len(at), (plan[at] @ supply).max()) for at, supply in self._groups]
        )
        high = rules.high.copy()
        free = np.concatenate([at for at, _ in self._groups])
        high[free] = np.minimum(high[free], plan[free] + np.ceil(2 + peak / 2))
        master = Master(replace(rules, high=high), plan, costs, staying, limits, objectives)
        cuts = stacked([new, self._kept(new, gaps, plan), self._cliffs], size)
        # Slopes that are taken upward never show a cliff, such as the second worker of a night.
        fallen = new.where(np.array([name in cliffs for name in new.names], dtype=bool))
        needs = np.minimum(fallen.needs, fallen.weights @ plan + _STEP_BACK)
        self._cliffs = stacked([self._cliffs, fallen._replace(needs=needs)], size)
        region = trust_region(self._trusted, plan, trust)
        found = master.solve(cuts, region, rater.evaluator.deadline, is_rough)
        is_settled = not (self._misses or objectives) and costs @ (
            plan - found
        ) * unit < _WORTH * abs(objective)
        self._plan = plan if is_settled else found
        self._look(rater)
        self._seconds = time.monotonic() - began
        return self._plan

    def _kept(self, new: Cuts, gaps: Mapping[str, float], plan: Ints) -> Cuts:
        """Keep the cuts of missed limits, until a plan breaks one and meets its limit even so.

        They also go once it is met with ample room, or has lapsed, as an empty pool's occupancy
        does.
        """

        def is_missed(cuts: Cuts) -> np.ndarray:
            return np.array([gaps.get(name, 0) > 0 for name in cuts.names], dtype=bool)

        earlier = self._missed.where((self._missed.spare(plan) >= 0) | is_missed(self._missed))
        room = np.array([gaps.get(name, PLENTY) for name in earlier.names])
        earlier = earlier.where(room > _AMPLE)
        self._missed = stacked([earlier, new.where(is_missed(new))], len(plan))
        return earlier

    def _limits(self, rater: Rater) -> Iterator[Figure]:
        for level in rater.goal.service_levels:
            yield self._slopes.limit(level.name, level.minutes, level.name)
        for name in rater.goal.always:
            yield self._slopes.limit(name, None, name)
        for name in (name for name in rater.goal.at_most if self._staff.linear.get(name) is None):
            yield self._slopes.limit(name, None, f"mean {name}")

    def _probe(self, rater: Rater, plan: Ints) -> dict[str, float]:
        """Learn the slopes at a plan. Give the part of each metric that is not known beforehand."""
        sizes = np.array(
            [(plan[at] @ supply)[supply.any(axis=0)].mean() for at, supply in self._groups]
        )
        steps, pools = np.maximum(np.round(_STEP * np.sqrt(sizes)), 1), len(self._staff.caps)
        points, spares = [plan], [(0, 0)]
        for number, (at, _), step in zip(
            self._numbers, self._groups, steps.astype(int).tolist(), strict=True
        ):
            points.append(plan + step * (np.arange(len(plan)) == at[0]) * (number >= pools))
            spares.append((number, step) if number < pools else (0, 0))
        probes = [
            self._named(point) | {SPARE: spare} for point, spare in zip(points, spares, strict=True)
        ]
        runs = int(np.clip(rater.size // 4, min(_PROBED[0], rater.size), _PROBED[1]))
        found, amounts = rater.glance([*map(rater.evaluator.candidate, probes)], runs), {}
        for name in found[0].tallies:
            profiles: Floats = np.array([evidence.tallies[name] for evidence in found]) / runs
            if name in found[0].metrics:
                known = self._staff.linear.get(name)
                means = np.array([evidence.metrics[name].mean() for evidence in found])
                rest = means if known is None else means - np.array(points) @ known
                amounts[name] = float(rest[0] * (rest[0] > 1e-9 * abs(means[0])))
                if name not in rater.aims.rare:
                    profiles *= (np.maximum(rest, 0) / np.maximum(profiles.sum(axis=1), 1e-12))[
                        :, None
                    ]
            if name.startswith(("occupancy.", "utilization.")):
                # Where a pool has nobody, its first worker shows a level, and not a slope.
                profiles *= profiles[0] > 0
            self._slopes.learn(name, profiles[0], profiles[1:], steps)
        return amounts
