"""Turns a staffing plan (workers per pool and shift) into a rota of named people, and finds the
staff that the rota puts on each date. A *duty* is one shift on one date."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.model.plans import ByDay, Plan
from clearsim.scenarios.staffing.model.rota import Rota
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.rota.duties import Duty, dates_of, duties_of
from clearsim.scenarios.staffing.rota.gaps import Causes, causes
from clearsim.scenarios.staffing.rota.grid import read_grid
from clearsim.scenarios.staffing.rota.people import read_people, usual_member
from clearsim.scenarios.staffing.rota.pools import Pool
from clearsim.scenarios.staffing.rota.problem import Assignment
from clearsim.scenarios.staffing.rota.search import solve
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import SECOND


class PoolRota(NamedTuple):
    """The rota of one pool."""

    pool: Pool
    assignment: Assignment
    status: str  # how the solver ended, or `given` if the user supplied the rota
    causes: Causes | None = None  # why shifts are unfilled, if any are


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes rotas. It is built before any search, so that errors in its tables show up early."""

    staff: Workforce
    settings: Rota
    whole: Pool  # all people and all duties, with no workers required
    given: dict[str, list[Duty]] | None  # each person's duties, if the user supplied the rota

    @classmethod
    def of(cls, staff: Workforce, settings: Rota) -> "Planner":
        needs, people = [0] * len(staff.offered), read_people(staff, settings)
        whole = Pool(len(dates_of(staff)), duties_of(staff), needs, people)
        whole.refuse_contradictions()
        given = read_grid(settings.grid, staff, whole) if settings.grid else None
        return cls(staff, settings, whole, given)

    def complete(self, plan: Plan, seed: int, jobs: int) -> Plan:
        rotas = [
            self._rota(at, needs, seed, jobs) for at, needs in enumerate(plan.workers.tolist())
        ]
        return replace(plan, rota=rotas, by_day=self._by_day(rotas))

    def _rota(self, index: int, needs: list[int], seed: int, jobs: int) -> PoolRota:
        """Solve one pool's rota in its share of the time limit. No person is in two pools."""
        pool = self._pool(index, needs)
        if self.given is not None:
            positions = {duty: position for position, duty in enumerate(pool.duties)}
            worked = [
                frozenset(positions[duty] for duty in self.given[it.name]) for it in pool.members
            ]
            return PoolRota(pool, worked, "given")
        share = max(len(pool.members), 1) / len(self.whole.members)
        seconds = share * self.settings.time_limit / SECOND
        assignment, status = solve(pool.problem, seconds, seed, jobs)
        if not pool.problem.gaps(assignment):
            return PoolRota(pool, assignment, status)
        newcomer = usual_member(self.staff, self.settings, index)
        return PoolRota(pool, assignment, status, causes(pool, assignment, newcomer, seconds, jobs))

    def _pool(self, index: int, needs: list[int]) -> Pool:
        """Set up a pool with the plan's shifts, and any that a person needs for `min_hours`."""
        members = [member for member in self.whole.members if member.pool == index]
        shifts = {shift for shift, count in enumerate(needs) if count}

        def within(shifts: set[int]) -> Pool:
            duties = [duty for duty in self.whole.duties if duty.shift in shifts]
            return Pool(self.whole.days, duties, needs, members)

        if self.given is not None:
            return within(shifts | {duty.shift for it in members for duty in self.given[it.name]})
        planned = within(shifts)
        return within(shifts.union(*(it.shifts for it in members if not planned.can_keep(it))))

    def _by_day(self, rotas: list[PoolRota]) -> ByDay | None:
        """Return how the rota differs from the plan in staff and pay, or None if it does not."""
        changes: Ints = np.zeros((*self.staff.caps.shape, self.whole.days), dtype=np.int64)
        minutes = np.zeros(changes.shape[1:])
        for duty in self.whole.duties:
            minutes[duty.shift, duty.day] = duty.minutes
        for at, (pool, assignment, *_) in enumerate(rotas):
            for duty, missing in zip(pool.duties, pool.problem.missing(assignment), strict=True):
                changes[at, duty.shift, duty.day] = -missing
        shares = minutes / np.maximum(minutes.sum(axis=1, keepdims=True), 1)
        pay = float((self.staff.run_wages * (changes * shares).sum(axis=2)).sum())
        return ByDay(changes, pay) if changes.any() else None
