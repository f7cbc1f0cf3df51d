"""One round of a staffing search's cutting planes: simulate slopes, and solve for the next plan.

A *cell* is one pool of workers on one shift, and a *group* is a pool or a resource. A limit's *gap*
is about the logarithm of its figure over the limit. A *cut* is the limit, linearized at a plan.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum

import numpy as np
from scipy.sparse.csgraph import connected_components

from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.limits import LEAST_GAP, interval_name
from clearsim.optimizers.problem import ROUNDING, Candidate, unsigned
from clearsim.scenarios.staffing.model.plans import SPARE, decision_names
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.master import Cuts, Master, stacked, tangents
from clearsim.scenarios.staffing.search.slopes import Figure, Group, Slopes
from clearsim.sim.arrays import Flags, Floats, Ints


class Care(Enum):
    """How closely a round stays with the last plan.

    The value is the price of taking a worker off a cell, as a share of the objective per worker.
    """

    FREE = 0.003
    CLOSE = 0.03
    CAUTIOUS = 0.2
    ONLY_ADD = 5.0  # Workers are taken off a cell only where a rule fixes their total.


class LocalModel:
    """Proposes each round's plan, and keeps the slopes and the cuts of missed limits for the next.

    `groups` has the pools and the resources that the search may change, by their numbers.

    Args:
        nearest: Gives the nearest decisions that keep the rules.
        shares_work: For each two pools, whether they have a station in common.
        reach: By figure, the minutes after an item's arrival in which staff still helps it.
    """

    def __init__(
        self,
        staff: Workforce,
        rules: Rules,
        nearest: Callable[[Ints], Ints],
        shares_work: Flags,
        reach: Mapping[str, int],
        estimator: Estimator,
    ) -> None:
        self._staff, self._rules, self._nearest = staff, rules, nearest
        self._estimator, self._parameters = estimator, estimator.parameters
        self._names, self.groups = decision_names(staff), _groups(staff, rules, shares_work)
        self._pools = [group for at, group in self.groups.items() if at < len(staff.caps)]
        self._slopes = Slopes(staff, [*self.groups.values()], reach, self._parameters)
        self._missed = stacked([], len(self._names))
        self._factors, self._last_gaps = np.ones(1), np.zeros(1)  # both by limit

    def candidate(self, other: Candidate, decisions: Ints) -> Candidate:
        """Give a plan with these cells and counts, and with the other's remaining decisions."""
        named = dict(zip(self._names, decisions.tolist(), strict=True))
        return self._estimator.evaluator.candidate(other.params | named)

    def forget_near_misses(self) -> None:
        """Drop the cuts that may come from the noise of a smaller sample."""
        self._missed = self._missed.where(self._missed.gaps > self._parameters.large_gap)
        self._factors = np.ones(1)

    def next_plan(self, now: Estimate, care: Care, trust: float, is_rough: bool) -> Candidate:
        """Give the model's best plan, or the same if it is feasible and little would be saved.

        With `is_rough` the program is solved less exactly, which will do while the sample is small.
        """
        plan = np.array([now.plan.params[name] for name in self._names])
        amounts = self._probe(now.plan, plan)
        per_worker = (abs(now.objective) or 1) / max(plan.sum(), 1)  # the program's unit of cost
        minimized = self._estimator.goal.minimize
        costs = known_costs(self._staff, minimized) / per_worker
        curves = []
        for name in (name for name in minimized if amounts[name] > 0):
            figure = self._slopes.figure(name)
            # `shares` split a figure among parts of the week. Scale them from fractions to costs.
            curves.append(figure._replace(shares=figure.shares * amounts[name] / per_worker))
        # Each worker costs a little, so that none is added for nothing.
        master = Master(self._rules_near(plan), plan, costs + Care.FREE.value / 3)
        for figure in curves:
            master.curves(figure)  # This adds a simulated cost to the objective.
        gaps, cuts = self._gaps_to_close(now, care), []
        for figure, limits in self._limited_figures(now):
            cuts.append(tangents(figure, limits, gaps[limits], plan, self._parameters.most_growth))
            master.curves(figure, gaps[limits])  # This adds the same limits, piecewise linear.
        all_cuts = self._with_missed(stacked(cuts, len(plan)), now, plan)
        master.require(all_cuts.weights, all_cuts.needs)
        # Charge for each worker who is taken off a cell.
        master.require(np.eye(len(plan))[plan > 0], plan[plan > 0], price=care.value)
        master.trust(self._trusted(), trust, self._parameters.most_pieces)
        found = self._nearest(master.solve(self._estimator.evaluator.deadline, is_rough))
        saving = costs @ (plan - found) - sum(it.growth(found - plan) for it in curves)
        least_saving = self._parameters.least_gain * abs(now.objective)
        if not now.violation and saving * per_worker < least_saving:
            return now.plan
        return self.candidate(now.plan, found)

    def _rules_near(self, plan: Ints) -> Rules:
        """Let a cell grow by at most half of its group's peak staff, plus two."""
        high = self._rules.high.copy()
        for at, supply, _ in self.groups.values():
            high[at] = np.minimum(high[at], plan[at] + np.ceil(2 + (plan[at] @ supply).max() / 2))
        return replace(self._rules, high=high)

    def _gaps_to_close(self, now: Estimate, care: Care) -> Floats:
        """Give how far the logarithm of each limit's figure has to fall.

        If the last round failed to halve a gap, its slope is overrated, so the gap is doubled.
        A limit that is only just kept would often be missed by chance after a change of plan, so a
        round that may change much aims half a standard error further.
        """
        persists = (now.gaps > 0) & (now.gaps > self._last_gaps / 2) & (self._last_gaps > 0)
        self._factors, self._last_gaps = np.where(persists, 2 * self._factors, 1), now.gaps
        gaps = now.gaps * self._factors
        if care is not Care.ONLY_ADD:
            gaps += now.gap_errors * math.sqrt(now.runs / self._estimator.largest) / 2
        # The limits on a share of failing runs come first. Such a share falls faster than the
        # waits from which its slopes are taken.
        gaps[: len(now.limits.failing)] /= self._parameters.failure_slope
        return np.where(now.gaps > LEAST_GAP, gaps, LEAST_GAP)

    def _with_missed(self, new: Cuts, now: Estimate, plan: Ints) -> Cuts:
        """Add the cuts of limits that were missed, unless this plan shows them to be too strict."""
        old, gaps = self._missed, now.gaps[self._missed.limits]
        is_refuted = (old.weights @ plan < old.needs) & (gaps <= 0)
        old = old.where(~is_refuted & (gaps > LEAST_GAP))
        # A kept cut asks for at most one worker more than this plan has, as its slope may be off.
        missed = new._replace(needs=np.minimum(new.needs, new.weights @ plan + 1))
        self._missed = stacked([old, missed.where(new.gaps > 0)], len(plan))
        return stacked([new, old], len(plan))

    def _trusted(self) -> list[Group]:
        """Give the groups whose staff the trust region bounds, which include all pools together.

        If every pool lost its one worker of a quiet night, no pool's slope would have warned of it.
        """
        if len(self._pools) < 2:
            return [*self.groups.values()]
        decisions, supply, _ = zip(*self._pools, strict=True)
        return [*self.groups.values(), Group(np.concatenate(decisions), np.concatenate(supply))]

    def _limited_figures(self, now: Estimate) -> Iterator[tuple[Figure, Ints]]:
        """Give the figures that staff helps to keep under a limit, with those limits' positions."""
        goal, position = self._estimator.goal, {n: at for at, n in enumerate(now.limits.names)}
        for level in goal.service_levels:
            figure = self._slopes.figure(level.name, level.minutes)
            rows = range(figure.rows[-1] + 1)
            yield figure, np.array([position[interval_name(level, at)] for at in rows])
        for name in goal.always:
            yield self._slopes.figure(name), np.array([position[name]])
        for name in goal.at_most:
            if name == unsigned(name) and name not in self._staff.linear:
                yield self._slopes.figure(name), np.array([position[f"mean {name}"]])

    def _probe(self, candidate: Candidate, plan: Ints) -> dict[str, float]:
        """Simulate a plan with each group enlarged in turn, and learn the slopes from that.

        A pool gets spare workers who are on duty all week. Give the part of each metric that is not
        known without simulation.

        A *profile* has a row for each probe and a column for each period. It may only show when a
        metric arises, as the waits do for a cost, so it is scaled to add up to that part. That of a
        limit on the share of failing runs is left as it is.
        """
        estimator, groups = self._estimator, self.groups.values()
        sizes = [(plan[at] @ supply)[supply.any(axis=0)].mean() for at, supply, _ in groups]
        steps = np.maximum(np.round(np.sqrt(sizes) / 4), 1).astype(np.int64)
        points = np.tile(plan, (len(groups) + 1, 1))
        # `SPARE` gives a pool's number and its spare workers. The first probe is the plan itself.
        probes = [candidate.params | {SPARE: (0, 0)}]
        for point, number, step in zip(points[1:], self.groups, steps.tolist(), strict=True):
            if number < len(self._staff.caps):  # The pools are numbered before the resources.
                probes.append(candidate.params | {SPARE: (number, step)})
            else:
                point[self.groups[number].decisions] += step
                probes.append(self.candidate(candidate, point).params | {SPARE: (0, 0)})
        runs = min(estimator.size // 2, 2 * estimator.budget.decide // len(probes)) + 1
        found, amounts = estimator.probe(probes, runs), {}
        for name in found[0].tallies:
            profiles: Floats = np.array([evidence.tallies[name] for evidence in found]) / runs
            if name in found[0].metrics:
                means = np.array([evidence.values(name).mean() for evidence in found])
                rest = np.maximum(means - points @ known_costs(self._staff, [name]), 0)
                amounts[name] = float(rest[0]) if rest[0] > ROUNDING * abs(means[0]) else 0.0
                if name not in estimator.limits.failing:
                    profiles *= (rest / np.maximum(profiles.sum(axis=1), 1e-12))[:, None]
            if name.startswith(("occupancy.", "utilization.")):
                profiles *= profiles[0] > 0  # An empty pool's first worker shows no slope.
            self._slopes.learn(name, profiles[0], profiles[1:], steps)
        return amounts


def known_costs(staff: Workforce, metrics: Sequence[str]) -> Floats:
    """Give what one more of each decision adds to the sum of these metrics, whatever happens."""
    nothing = np.zeros(len(staff.rules.low))
    return sum((staff.linear.get(name, nothing) for name in metrics), nothing)


def _groups(staff: Workforce, rules: Rules, shares_work: Flags) -> dict[int, Group]:
    """Give the pools and then the resources, by their numbers, if a search may change them."""
    cells = np.arange(staff.caps.size).reshape(staff.caps.shape)
    teams = connected_components(shares_work, directed=False)[1].tolist()
    groups = [
        Group(at, staff.duty * (caps > 0)[:, None], team)
        for at, caps, team in zip(cells, staff.caps, teams, strict=True)
    ]
    always = np.ones((1, staff.periods.size))
    groups += [Group(np.array([at]), always, at) for at in range(cells.size, len(rules.low))]
    is_free = rules.low < rules.high
    return {n: it for n, it in enumerate(groups) if is_free[it.decisions].any() and it.supply.any()}
