"""Solves the staffing cost's lower bounds `load` and `sequenced` by constraint generation.

An integer program chooses the workers of each *cell* (pool and shift), for the least wages plus
*risk*, the cost of lateness. Each round adds the constraints that its last plan breaks. The risk at
a first-in, first-out entry queue is nonlinear, so it is bounded on *boxes*, or ranges of staff.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pulp

from clearsim.scenarios.solver.mip import Solved, Status, minimize
from clearsim.scenarios.staffing.bounds.groups import groups
from clearsim.scenarios.staffing.bounds.overload import overload
from clearsim.scenarios.staffing.bounds.queues import Boxes, entry_queues
from clearsim.scenarios.staffing.bounds.windows import Windows
from clearsim.scenarios.staffing.model.load import station_sets
from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints

_TOLERANCE = 1e-4  # hours


class Relaxed(NamedTuple):
    """The bound on one sample path, and the plan that its program chose."""

    status: Status
    value: float  # the solver's dual bound
    workers: Ints | None


class _Cut(NamedTuple):
    """A constraint: the hours on duty, plus the late hours paid for, must reach `needed`."""

    group: int  # the index of a set of stations
    level: int | None  # the price class of the late hours, or None if none may be late
    hours: Floats  # the hours that one worker of each pool and shift gives
    needed: float


class _Choice(NamedTuple):
    workers: Ints
    charged: list[float]  # the risk that the program charged for each entry queue


def relax(
    site: Site, path: SamplePath, sequenced: bool, start: Ints | None, until: float
) -> Relaxed:
    """Solve one sample's bound. Each round is a relaxation, so it is valid even on a time-out.
    The first constraints come from `start`, another sample's plan, and from 7/8 of its staff."""
    master = _Master(site, path, sequenced)
    for plan in [np.zeros_like(site.caps)] if start is None else [start, start * 7 // 8]:
        master.add_overloads(plan)
        master.refine_queues(plan)
    found = Relaxed("time_limit", 0.0, start)
    while True:
        solved, choice = master.solve(max(until - time.monotonic(), 1.0))
        if solved.status == "infeasible":
            return Relaxed("infeasible", math.inf, None)
        workers = choice.workers if choice else found.workers
        found = Relaxed("time_limit", max(found.value, solved.bound), workers)
        if solved.status != "optimal" or choice is None:
            return found
        # While the plan yields no new constraint, check it against a further set of stations.
        while not any([master.add_overloads(choice.workers), master.refine_queues(*choice)]):
            if not master.add_group():
                return found._replace(status="optimal")
            if time.monotonic() > until:
                return found
        if time.monotonic() > until:
            return found


class _Master:
    def __init__(self, site: Site, path: SamplePath, sequenced: bool) -> None:
        windows = Windows(site, path, sequenced)
        main, rest = (groups(site, path, windows, sequenced, sets) for sets in station_sets(site))
        self._site, self._groups, self._subsets = site, list(main), rest
        self._cuts: list[_Cut] = []
        self._seen: set[tuple[int, bytes]] = set()
        self._queues: list[tuple[Flags, Boxes]] = []
        for queue in entry_queues(site, path, windows) if sequenced else ():
            caps, salaries = site.caps[queue.pools].sum(axis=0), site.salaries[queue.pools]
            self._queues.append((queue.pools, Boxes(queue.risk, caps, salaries.min(axis=0))))

    def solve(self, seconds: float) -> tuple[Solved, _Choice | None]:
        site, problem = self._site, pulp.LpProblem("bound")
        ranges = np.column_stack([site.least.flat, site.caps.flat]).tolist()
        workers = [
            problem.add_variable(f"workers{cell}", least, most, "Integer")
            for cell, (least, most) in enumerate(ranges)
        ]
        risk = problem.add_variable("risk", 0)
        problem += _dot(site.salaries.ravel(), workers) + risk
        problem += pulp.lpSum(workers) >= 0  # so that the solver sees every cell
        for weights, least, most, *_ in site.rules.rows:
            if least > -math.inf:
                problem += _dot(weights, workers) >= least
            if most < math.inf:
                problem += _dot(weights, workers) <= most
        self._overload_constraints(problem, workers, risk)
        charges = [self._queue_constraints(problem, workers, at) for at in range(len(self._queues))]
        problem += risk >= pulp.lpSum(charges)
        solved = minimize(problem, seconds=seconds, gap=1e-6)
        if not solved.has_solution:
            return solved, None
        plan = np.rint([cell.value() for cell in workers]).astype(int).reshape(site.caps.shape)
        return solved, _Choice(plan, [charge.value() for charge in charges])

    def add_group(self) -> bool:
        """Add one more subset of stations, if any is left. These come last, as they are slow."""
        group = next(self._subsets, None)
        self._groups += [group] if group else []
        return group is not None

    def add_overloads(self, workers: Ints) -> int:
        """Add a constraint for each overload that these workers leave, and count those added."""
        before = len(self._cuts)
        for index, group in enumerate(self._groups):
            capacity = workers.ravel() @ group.supply
            if (index, capacity.tobytes()) in self._seen:
                continue
            self._seen.add((index, capacity.tobytes()))
            for work, excused, level in group.needs:
                hours, periods = overload(work, capacity)
                needed = hours * (1 - 1e-9) - excused
                if needed - capacity @ periods > _TOLERANCE:
                    self._cuts.append(_Cut(index, level, group.supply @ periods, needed))
        return len(self._cuts) - before

    def refine_queues(self, workers: Ints, charged: Sequence[float] = ()) -> int:
        """Refine the boxes of each queue whose risk is more than was charged, and count those."""
        return sum(
            boxes.refine(workers[pools].sum(axis=0), charged[at] if charged else 0.0)
            for at, (pools, boxes) in enumerate(self._queues)
        )

    def _overload_constraints(self, problem: pulp.LpProblem, workers: list[Any], risk: Any) -> None:
        """Add the cuts. `risk` covers the late hours of the costliest group, as groups overlap."""
        missed = [
            [problem.add_variable(f"missed{at}_{level}", 0) for level in range(len(group.prices))]
            for at, group in enumerate(self._groups)
        ]
        for group, late_hours in zip(self._groups, missed, strict=True):
            problem += risk >= _dot(group.prices, late_hours)
        for at, level, hours, needed in self._cuts:
            problem += _dot(hours, workers) + (0 if level is None else missed[at][level]) >= needed

    def _queue_constraints(self, problem: pulp.LpProblem, workers: list[Any], at: int) -> Any:
        """Make a queue's staff reach the lower limits of one chosen box. Return that box's risk."""
        pools, boxes = self._queues[at]
        chosen = [
            problem.add_variable(f"box{at}_{number}", 0, 1, "Integer")
            for number in range(len(boxes.all))
        ]
        charge = problem.add_variable(f"charge{at}", 0)
        problem += charge == _dot(np.array([box.risk for box in boxes.all]), chosen)
        problem += pulp.lpSum(chosen) + 0 * charge == 1
        for shift, cells in enumerate(np.arange(len(workers)).reshape(len(pools), -1)[pools].T):
            least = _dot(np.array([box.low[shift] for box in boxes.all]), chosen)
            problem += pulp.lpSum(workers[cell] for cell in cells) >= least
        return charge


def _dot(factors: Any, variables: list[Any]) -> Any:
    pairs = zip(factors.tolist(), variables, strict=True)
    return pulp.lpSum(factor * variable for factor, variable in pairs if factor)
