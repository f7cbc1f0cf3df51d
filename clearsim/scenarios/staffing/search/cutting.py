"""The model-based stage: simulate a plan and its slopes, solve for a better plan, and repeat."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.limits import LEAST_GAP, interval_name
from clearsim.optimizers.problem import Candidate, unsigned
from clearsim.scenarios.staffing.model.plans import SPARE, decision_names
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.master import Cuts, Master, stacked, tangents
from clearsim.scenarios.staffing.search.slopes import Figure, Group, Slopes
from clearsim.sim.arrays import Flags, Floats, Ints

_GROWTH = 4  # of the sample, from one stage to the next
# The price of taking a worker off a cell, as a share of a wage, by the rounds in a row that missed
# a limit. At the last, a round only adds workers, unless a rule fixes their total.
_STAYING = (0.003, 0.03, 0.2, 5.0)
_FAILURES_PER_WAIT = 4  # times as fast as waiting, the logarithm of a share of failures falls


class Cutting:
    """It carries its slopes, and the cuts of the limits that it missed, from round to round."""

    def __init__(
        self,
        staff: Workforce,
        rules: Rules,
        nearest: Callable[[Ints], Ints],
        rivals: Flags,
        reach: Mapping[str, int],
        start: Ints,
        estimator: Estimator,
    ) -> None:
        self._staff, self._rules, self._nearest, self._start = staff, rules, nearest, start
        self._estimator, self._parameters = estimator, estimator.parameters
        self._names, self._groups = decision_names(staff), _groups(staff, rules, rivals)
        self._slopes = Slopes(staff, [*self._groups.values()], reach, self._parameters)
        self._missed, self._misses = stacked([], len(start)), np.zeros(1)
        self.best: Candidate | None = None

    def improve(self, start: Candidate) -> None:
        """Take wide steps on the first sample, and shorter ones as the sample grows."""
        estimator, parameters = self._estimator, self._parameters
        if not self._groups:
            return
        now = estimator.estimate(self._plan(start, self._start))
        trust, self.best = 2 * parameters.trust, now.plan
        for _ in range(parameters.approach_rounds):
            last, now = now, self._step(now, trust, _STAYING[0], is_rough=True)
            if self._overshoots(now, last):
                now, trust = last, trust / 2
                if 2 * trust < parameters.trust:
                    break
            elif abs(now.objective - last.objective) <= _GROWTH * self._least_gain(last):
                break
            self.best = now.plan
        while estimator.size < estimator.budget.decide or self._needs_more_runs(now):
            estimator.grow(max(_GROWTH * estimator.size, estimator.budget.decide))
            estimator.grow(estimator.largest * (2 * estimator.size > estimator.largest))
            self._missed = self._missed.where(self._missed.gaps > parameters.cliff_gap)
            now, self._misses = estimator.estimate(now.plan), np.zeros(1)
            if self._needs_more_runs(now):
                stepped = self._step(now, parameters.trust, _STAYING[0], is_rough=True)
                now = now if self._overshoots(stepped, now) else stepped
                self.best = now.plan
        self.best = now.plan
        self._save(now)

    def repair(self, plan: Candidate) -> Candidate:
        now = self._estimator.estimate(plan)
        for _ in range(self._parameters.repair_rounds if self._groups else 0):
            if self._worst_gap(now) <= 0:
                break
            last, now = now, self._step(now, self._parameters.trust, _STAYING[-1])
            if now.plan.key == last.plan.key:
                break
        return now.plan

    def _save(self, now: Estimate) -> None:
        """Look for savings, ever closer to the last plan while the plans miss a limit."""
        pools = max(sum(number < len(self._staff.caps) for number in self._groups), 1)
        best, idle, misses = now, 0, int(self._worst_gap(now) > 0)
        for _ in range(-(-self._parameters.saving_rounds // pools)):
            last, now = now, self._step(now, self._parameters.trust, _STAYING[min(misses, 2)])
            if self._overshoots(now, last):
                return
            if self._worst_gap(now) > 0:
                misses += 1
                best = min(best, now, key=lambda it: max(self._worst_gap(it), 0) and it.violation)
            else:
                saving = best.objective - now.objective if self._worst_gap(best) <= 0 else np.inf
                best, misses = now if saving > 0 else best, 0
                idle = 0 if saving > self._least_gain(now) else idle + 1
            self.best = best.plan
            if idle > 1 or now.plan.key == last.plan.key:
                return
        if now.objective < best.objective and self._worst_gap(best) <= 0:
            repaired = self._estimator.estimate(self.repair(now.plan))
            self.best = min(best, repaired, key=lambda it: it.order).plan

    def _overshoots(self, now: Estimate, last: Estimate) -> bool:
        """Say whether a step has gone beyond where the slopes hold."""
        worse = (now.violation - last.violation) / max(len(now.constraints()), 1)
        is_dearer = now.objective - last.objective > _GROWTH * self._least_gain(last)
        return worse > self._parameters.overshoot or (is_dearer and not last.violation)

    def _needs_more_runs(self, now: Estimate) -> bool:
        """Say whether a long-run limit that binds is measured too roughly to aim at."""
        parameters, first = self._parameters, len(now.limits.failing)
        is_vague = (now.gaps > parameters.binding_gap) & (now.gap_errors > parameters.precision)
        return bool(is_vague[first:].any()) and self._estimator.size < self._estimator.largest

    def _worst_gap(self, estimate: Estimate) -> float:
        """Leave out the rare failures, of which slopes say too little."""
        return float(estimate.gaps[len(estimate.limits.failing) :].max(initial=LEAST_GAP))

    def _least_gain(self, estimate: Estimate) -> float:
        return self._parameters.least_gain * abs(estimate.objective)

    def _step(
        self, now: Estimate, trust: float, staying: float, is_rough: bool = False
    ) -> Estimate:
        estimator, plan = self._estimator, np.array([now.plan.params[it] for it in self._names])
        amounts, unit = self._probe(now.plan, plan), (abs(now.objective) or 1) / max(plan.sum(), 1)
        minimized = estimator.goal.minimize
        costs = known_costs(self._staff, minimized) / unit
        high = self._rules.high.copy()
        for at, supply, _ in self._groups.values():
            high[at] = np.minimum(high[at], plan[at] + np.ceil(2 + (plan[at] @ supply).max() / 2))
        # Each worker costs a little, so that none is added for nothing.
        master = Master(replace(self._rules, high=high), plan, costs + _STAYING[0] / 3)
        curves = {name: self._slopes.figure(name) for name in minimized if amounts[name] > 0}
        for name, figure in curves.items():
            master.curves(figure._replace(shares=figure.shares * amounts[name] / unit))
        gaps, new = self._gaps_to_close(now, staying), []
        for figure, limits in self._limits(now):
            new.append(tangents(figure, limits, gaps[limits], plan))
            master.curves(figure, gaps[limits])
        master.require(*self._with_missed(stacked(new, len(plan)), now, plan)[:2])
        master.require(np.eye(len(plan))[plan > 0], plan[plan > 0], staying)
        master.trust(self._trusted(), trust)
        found = self._nearest(master.solve(estimator.evaluator.deadline, is_rough))
        saving = costs @ (plan - found) * unit - sum(
            amounts[name] * it.shares @ np.expm1(np.minimum(it.gains @ (plan - found), 9))
            for name, it in curves.items()
        )
        if not now.violation and saving < self._least_gain(now):
            return now
        return estimator.estimate(self._plan(now.plan, found))

    def _gaps_to_close(self, now: Estimate, staying: float) -> Floats:
        """A limit that is still missed after a cautious round asks for twice as much.

        One that is only just kept would often be missed by chance after a change of plan, so a
        round that may change much aims half a standard error further.
        """
        self._misses = (self._misses + 1) * (now.gaps > 0) * (staying > _STAYING[0])
        gaps = now.gaps * 2 ** np.maximum(self._misses - 1, 0)
        if staying < _STAYING[-1]:
            gaps += now.gap_errors * math.sqrt(now.runs / self._estimator.largest) / 2
        gaps[: len(now.limits.failing)] /= _FAILURES_PER_WAIT
        return np.where(now.gaps > LEAST_GAP, gaps, LEAST_GAP)

    def _with_missed(self, new: Cuts, now: Estimate, plan: Ints) -> Cuts:
        """Add the cuts of limits that were missed, unless this plan shows them to be too strict."""
        old, gaps = self._missed, now.gaps[self._missed.limits]
        is_refuted = (old.weights @ plan < old.needs) & (gaps <= 0)
        old = old.where(~is_refuted & (gaps > LEAST_GAP))
        # Such a cut says only that this plan is too small, since its slope may be off.
        missed = new._replace(needs=np.minimum(new.needs, new.weights @ plan + 1))
        self._missed = stacked([old, missed.where(new.gaps > 0)], len(plan))
        return stacked([new, old], len(plan))

    def _trusted(self) -> list[Group]:
        """If every pool lost its one worker of a quiet night, no slope would have warned of it."""
        groups = [*self._groups.values()]
        pools = [group for at, group in self._groups.items() if at < len(self._staff.caps)]
        if len(pools) > 1:
            decisions, supply, _ = zip(*pools, strict=True)
            groups.append(Group(np.concatenate(decisions), np.concatenate(supply)))
        return groups

    def _limits(self, now: Estimate) -> Iterator[tuple[Figure, Ints]]:
        """Give the figures that have limits, each with the positions of those."""
        goal, position = self._estimator.goal, {n: at for at, n in enumerate(now.limits.names)}
        for level in goal.service_levels:
            figure = self._slopes.figure(level.name, level.minutes)
            rows = range(figure.rows[-1] + 1)
            yield figure, np.array([position[interval_name(level, at)] for at in rows])
        upper = [
            name for name in goal.at_most if name == unsigned(name)
        ]  # which staff helps to keep
        means = [(name, f"mean {name}") for name in upper if name not in self._staff.linear]
        for name, limit in [*zip(goal.always, goal.always, strict=True), *means]:
            yield self._slopes.figure(name), np.array([position[limit]])

    def _probe(self, candidate: Candidate, plan: Ints) -> dict[str, float]:
        """Learn the slopes at a plan. Give the part of each metric that is not known beforehand."""
        groups, estimator, pools = self._groups, self._estimator, len(self._staff.caps)
        sizes = [
            (plan[at] @ supply)[supply.any(axis=0)].mean() for at, supply, _ in groups.values()
        ]
        steps = np.maximum(np.round(np.sqrt(sizes) / 4), 1).astype(np.int64)
        points, spares = np.tile(plan, (len(groups) + 1, 1)), [(0, 0)]
        for point, number, step in zip(points[1:], groups, steps.tolist(), strict=True):
            spares.append((number, step) if number < pools else (0, 0))
            point[groups[number].decisions] += 0 if number < pools else step
        probes = [
            self._plan(candidate, point).params | {SPARE: spare}
            for point, spare in zip(points, spares, strict=True)
        ]
        runs = min(estimator.size // 2, 2 * estimator.budget.decide // len(probes)) + 1
        found, amounts = estimator.probe(probes, runs), {}
        for name in found[0].tallies:
            profiles: Floats = np.array([evidence.tallies[name] for evidence in found]) / runs
            if name in found[0].metrics:
                means = np.array([evidence.values(name).mean() for evidence in found])
                rest = np.maximum(means - points @ self._staff.linear.get(name, 0 * plan), 0)
                amounts[name] = float(rest[0]) if rest[0] > 1e-9 * abs(means[0]) else 0.0
                if name not in estimator.limits.failing:
                    profiles *= (rest / np.maximum(profiles.sum(axis=1), 1e-12))[:, None]
            if name.startswith(("occupancy.", "utilization.")):
                profiles *= profiles[0] > 0  # an empty pool's first worker shows no slope
            self._slopes.learn(name, profiles[0], profiles[1:], steps)
        return amounts

    def _plan(self, other: Candidate, decisions: Ints) -> Candidate:
        """Give a plan with these cells and counts, and with the other's remaining decisions."""
        named = dict(zip(self._names, decisions.tolist(), strict=True))
        return self._estimator.evaluator.candidate(other.params | named)


def known_costs(staff: Workforce, metrics: Sequence[str]) -> Floats:
    """Give what one more of each decision adds to the sum of these metrics, whatever happens."""
    nothing = np.zeros(len(staff.rules.low))
    return sum((staff.linear.get(name, nothing) for name in metrics), nothing)


def _groups(staff: Workforce, rules: Rules, rivals: Flags) -> dict[int, Group]:
    """Give the pools and then the resources, by their numbers, if a search may change them."""
    cells = np.arange(staff.caps.size).reshape(staff.caps.shape)
    teams = connected_components(rivals, directed=False)[1].tolist()
    groups = [
        Group(at, staff.duty * (caps > 0)[:, None], team)
        for at, caps, team in zip(cells, staff.caps, teams, strict=True)
    ]
    always = np.ones((1, staff.periods.size))
    groups += [Group(np.array([at]), always, at) for at in range(cells.size, len(rules.low))]
    is_free = rules.low < rules.high
    return {n: it for n, it in enumerate(groups) if is_free[it.decisions].any() and it.supply.any()}
