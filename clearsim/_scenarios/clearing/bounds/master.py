"""Choose whole workers, adding a constraint for each overload until the choice shows none."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
import pulp

from clearsim._scenarios.clearing.bounds.crews import Crew, crews
from clearsim._scenarios.clearing.bounds.overload import overload
from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.runs import World
from clearsim._scenarios.solver.mip import Solved, Status, minimize
from clearsim._sim.arrays import Ints

_TOLERANCE = 1e-4  # hours


class Relaxed(NamedTuple):
    status: Status
    value: float  # the solver's dual bound
    workers: Ints | None


def relax(house: House, world: World, sequenced: bool, start: Ints | None, until: float) -> Relaxed:
    """Every round's model is a relaxation, so its bound holds wherever the time runs out."""
    master = _Master(house, list(crews(house, world, sequenced)))
    for plan in [np.zeros_like(house.caps)] if start is None else [start, start * 7 // 8]:
        master.add_overloads(plan)
    found = Relaxed("time_limit", 0.0, start)
    while True:
        solved = master.solve(max(until - time.monotonic(), 1.0))
        if solved.status == "infeasible":
            return Relaxed("infeasible", math.inf, None)
        workers = master.workers() if solved.has_solution else found.workers
        found = Relaxed("time_limit", max(found.value, solved.bound), workers)
        if solved.status != "optimal" or workers is None:
            return found
        if not master.add_overloads(workers):
            return found._replace(status="optimal")
        if time.monotonic() > until:
            return found


class _Master:
    def __init__(self, house: House, all_crews: list[Crew]) -> None:
        self._shape, self._crews = house.caps.shape, all_crews
        self._seen: set[tuple[int, bytes]] = set()
        self._problem = problem = pulp.LpProblem("bound")
        self._workers = [
            problem.add_variable(f"workers{cell}", 0, most, "Integer")
            for cell, most in enumerate(house.caps.ravel().tolist())
        ]
        self._missed = [
            [problem.add_variable(f"missed{at}_{level}", 0) for level in range(len(crew.prices))]
            for at, crew in enumerate(all_crews)
        ]
        risk = problem.add_variable("risk", 0)
        problem += _dot(house.salaries.ravel(), self._workers) + risk
        problem += pulp.lpSum(self._workers) >= 0  # so that the solver sees every cell
        if house.model.headcount is not None:
            problem += pulp.lpSum(self._workers) == house.model.headcount
        for crew, missed in zip(all_crews, self._missed, strict=True):
            problem += risk >= _dot(crew.prices, missed)

    def solve(self, seconds: float) -> Solved:
        return minimize(self._problem, seconds=seconds, gap=1e-6)

    def workers(self) -> Ints:
        return np.rint([cell.value() for cell in self._workers]).astype(int).reshape(self._shape)

    def add_overloads(self, workers: Ints) -> int:
        """Add those that the model does not have yet, and count them."""
        added = 0
        for at, (crew, missed) in enumerate(zip(self._crews, self._missed, strict=True)):
            capacity = workers.ravel() @ crew.supply
            if (at, capacity.tobytes()) in self._seen:
                continue
            self._seen.add((at, capacity.tobytes()))
            for work, excused, level in crew.needs:
                hours, periods = overload(work, capacity)
                needed = hours * (1 - 1e-9) - excused
                paid = 0 if level is None else missed[level]
                if needed - capacity @ periods > _TOLERANCE:
                    self._problem += _dot(crew.supply @ periods, self._workers) + paid >= needed
                    added += 1
        return added


def _dot(factors: Any, variables: list[Any]) -> Any:
    return pulp.lpSum(f * variable for f, variable in zip(factors.tolist(), variables, strict=True))
