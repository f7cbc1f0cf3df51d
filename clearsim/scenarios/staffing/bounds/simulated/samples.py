"""Simulates staffing plans for the simulated lower bound on cost, and checks their limits. A
*sample* is a fixed set of replications (runs), and *risk* is the cost of lateness."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.special import bdtrik

from clearsim.optimizers.problem import MINUS, Terms
from clearsim.optimizers.shares import Shares
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.costs import risk_by_shift
from clearsim.scenarios.staffing.model.paths import SamplePath, draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.search import budget
from clearsim.scenarios.values import Request
from clearsim.sim.arrays import Floats
from clearsim.sim.seeds import Seeds
from clearsim.sim.statistics import estimate, t_quantile

# The budget is a count of simulated tasks, so that every machine gives the same bound.
MOST_TASKS = 1_300_000_000
MOST_BUDGETS = 3  # This many budgets may be used while the bound is far below the plan's cost.
_SAMPLE_TASKS = 500_000  # the tasks in one sample, which is simulated for about a thousand plans
_RUNS = (4, 40)  # the fewest and the most runs in a sample
_SETUP_TASKS = 8_000  # Setting up a run takes as long as this many tasks.
_CONFIDENCE = 0.99  # A plan *surely* breaks a limit if it does so with this confidence.
_RISES_WITH_STAFF = ("total_cost", "wages", "workers", "overtime", "feasible")

_Figures = tuple[Floats, dict[str, float], dict[str, Floats]]  # a run's risk, metrics and service


@dataclass(frozen=True, eq=False)
class SampleResult:
    """The results of one plan on one sample."""

    risk: Floats  # the cost of lateness, by run and by the shift on which a batch arrived
    costs: Floats  # by run
    service: dict[str, Shares]
    is_broken: bool  # whether it surely breaks a limit that more staff would help to keep
    keeps_limits: bool  # whether it kept all the limits, as far as the sample shows


def sample_size(site: Site) -> tuple[int, int]:
    """Give the number of samples (two, as in Bayraksan and Morton), and of runs in each."""
    if not site.is_random():
        return 1, budget.search_budget(site).decide
    tasks = site.tasks / budget.parts(site) + _SETUP_TASKS
    return 2, int(np.clip(round(_SAMPLE_TASKS / tasks), *_RUNS))


class SampleSimulator:
    """Simulates plans on the samples. `tasks[0]` counts tasks, and is shared with its copies."""

    def __init__(self, site: Site, request: Request, size: tuple[int, int]) -> None:
        self.site, self._request, (self.samples, self.runs) = site, request, size
        self._original, self.tasks = self, [0.0]
        self.executor: Executor | None = None
        self._drawn: dict[int, SamplePath] = {}
        self._at_most = {
            name: most
            for name, most in request.goal.at_most.items()
            if not name.startswith((MINUS, *_RISES_WITH_STAFF))
        }

    def of(self, site: Site, size: tuple[int, int] | None = None) -> "SampleSimulator":
        """Give a copy, with the same replications, for a site with other pools or shifts."""
        other = copy.copy(self)
        other.site, (other.samples, other.runs) = site, size or (self.samples, self.runs)
        return other

    def run(self, wanted: Sequence[tuple[Plan, int]]) -> list[SampleResult]:
        """Simulate each (plan, sample number) pair, and give the results in the same order."""
        plans: dict[int, list[Plan]] = defaultdict(list)
        for plan, sample in wanted:
            plans[sample].append(plan)
        # A job is one replication of all of a sample's plans. `zip` regroups the results by plan.
        jobs = [(plan, n * self.runs + at) for n, plan in plans.items() for at in range(self.runs)]
        executor = self._original.executor
        found = iter((executor.map if executor else map)(self._simulate, jobs))
        outcomes = {
            sample: iter([*map(self._outcome, zip(*islice(found, self.runs), strict=True))])
            for sample in plans
        }
        self.tasks[0] += len(wanted) * self.runs * (self.site.tasks / self._parts + _SETUP_TASKS)
        return [next(outcomes[sample]) for _, sample in wanted]

    def on_all_samples(self, plan: Plan) -> list[SampleResult]:
        return self.run([(plan, sample) for sample in range(self.samples)])

    def costs(self, plan: Plan) -> Floats:
        """Give the total cost by sample and run."""
        return np.array([outcome.costs for outcome in self.on_all_samples(plan)])

    def risk(self, plan: Plan) -> float:
        return float(np.mean([outcome.risk.sum(axis=1) for outcome in self.on_all_samples(plan)]))

    def beats(self, plan: Plan, other: Plan) -> bool:
        outcomes = self.on_all_samples(plan)
        cost = np.mean([outcome.costs for outcome in outcomes])
        return all(outcome.keeps_limits for outcome in outcomes) and bool(
            cost < self.costs(other).mean()
        )

    def misses(self, shares: Shares, target: float, terms: Terms) -> np.ndarray:
        """Flag the intervals that surely miss the service target, with a Bonferroni correction."""
        if not self.site.is_random():
            return np.asarray(shares.level < target - 1e-9)
        confidence = 1 - 2 * (1 - _CONFIDENCE) / max(int(np.count_nonzero(shares.items)), 1)
        quantile = t_quantile(shares.count - 1, confidence)
        return np.asarray(
            shares.level + quantile * shares.cautious_error() < target - terms.tolerance_at(target)
        )

    @cached_property
    def _parts(self) -> int:
        """The number of short runs that stand for one whole replication."""
        return budget.parts(self._original.site)

    def _simulate(self, job: tuple[list[Plan], int]) -> list[_Figures]:
        plans, number = job
        if (path := self._drawn.get(number)) is None:
            site, seeds = self._original.site, Seeds(self._request.seed, ("simulated", number))
            is_short = self._parts > 1
            path = budget.short_path(site, seeds, number) if is_short else draw_path(site, seeds)
            if number < self._original.samples * self._original.runs:
                self._drawn[number] = path
        runs = (Run(self.site, plan, path, self._request.engine, self._at_most) for plan in plans)
        return [(risk_by_shift(run).sum(axis=0), run.metrics(), run.service()) for run in runs]

    def _outcome(self, runs: Sequence[_Figures]) -> SampleResult:
        """Judge from one plan's runs whether each limit is surely broken, or seems to be kept."""
        risks, measured, services = zip(*runs, strict=True)
        values = {name: np.array([run[name] for run in measured]) for name in measured[0]}
        service = {
            name: sum((Shares.of(run[name]) for run in services[1:]), Shares.of(first))
            for name, first in services[0].items()
        }
        means = dict(self._at_most)  # the upper limits on means
        broken: list[bool | np.bool] = []
        kept: list[bool | np.bool] = []
        for name, limit in metrics.limits(self.site.model).items():
            if name == metrics.GROWTH:  # a queue that keeps up may grow in a few runs by chance
                broken.append((values[name] > limit).all())
                kept.append(np.mean(values[name] <= limit) >= metrics.KEEPING_UP)
            elif self._parts > 1 and limit > 0:  # a whole replication averages its short runs
                means[name] = min(limit, means.get(name, limit))
            else:  # The limit applies to each run.
                broken.append((values[name] > limit).sum() > self._failures_allowed)
                kept.append(values[name].max() <= limit)
        for name, limit in means.items():
            mean, margin = estimate(values[name], 2 * _CONFIDENCE - 1)
            is_uncertain = self.site.is_random() and len(runs) > 1
            broken.append((mean - margin if is_uncertain else mean) > limit)
            kept.append(mean <= limit)
        for level, terms, _ in self.site.levels:
            broken.append(self.misses(service[level.name], level.target, terms).any())
            kept.append(service[level.name].level.min() >= level.target)
        risk = np.array(risks)
        return SampleResult(risk, values["total_cost"], service, bool(any(broken)), bool(all(kept)))

    @property
    def _failures_allowed(self) -> int:
        """Give the number of runs that a plan with the required reliability may fail by chance."""
        chance = 1 - self._request.goal.reliability ** (1 / self._parts)  # that one short run fails
        if not self.site.is_random() or (1 - chance) ** self.runs >= 2 * _CONFIDENCE - 1:
            return 0
        return int(np.ceil(bdtrik(2 * _CONFIDENCE - 1, self.runs, chance)))  # a binomial quantile
