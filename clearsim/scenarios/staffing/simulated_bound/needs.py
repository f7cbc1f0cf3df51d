"""For service levels by interval: the covering model's bound over needs that are necessary."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearsim.scenarios.solver.matrix import minimize_matrix
from clearsim.scenarios.staffing import budget, load, metrics
from clearsim.scenarios.staffing.covering import covering_model
from clearsim.scenarios.staffing.load import Load
from clearsim.scenarios.staffing.plans import Plan
from clearsim.scenarios.staffing.simulated_bound.relaxed import by_period
from clearsim.scenarios.staffing.simulated_bound.samples import Bench
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Window
from clearsim.sim.clock import MINUTE
from clearsim.sim.roster import Shift

_TASKS = 14_000_000  # for one look at all the needs, of which there are about a dozen
_RUNS = (6, 600)  # the fewest in such a look that give an interval, and the most that are of use
_AMPLE = 2  # times the plan's staff, and so many more, in the periods beside the one that is tried
_SECONDS = 10  # for the integer program, whose dual bound holds wherever it stops


class Needs:
    """A period needs more than n workers if it misses its level with n, beside ample others."""

    def __init__(self, bench: Bench, expected: Load, plan: Plan) -> None:
        self._site = site = bench.site
        self._model = covering_model(site, expected)
        minutes = self._model.minutes
        duty = load.coverage(site.floor, minutes) > 0
        self._periods = np.flatnonzero(duty.any(axis=0))
        self._duty, self._plan, self._shape = (
            duty[:, self._periods],
            plan,
            (bench.samples, bench.runs),
        )
        shifts = [
            Shift(str(at), (Window(at * minutes * MINUTE, (at + 1) * minutes * MINUTE),))
            for at in self._periods.tolist()
        ]
        runs = int(np.clip(_TASKS * budget.parts(site) / max(site.tasks, 1), *_RUNS))
        self._bench = bench.of(
            by_period(site, shifts), (1, runs if site.is_random() else bench.runs)
        )
        self._staff = plan.workers @ self._duty
        self._needs = np.zeros((len(site.floor.stations), len(self._periods)), dtype=np.int64)
        self._violations = 0

    def floor(self) -> Floats | None:
        site = self._site
        serves = [load.serving(site.floor, (at,)) for at in range(len(self._needs))]
        matrix = sparse.kron(np.array(serves, dtype=float), sparse.csr_array(self._duty.T * 1.0))
        rules = [np.tile(own.most - own.shifts, len(site.caps)) for own in site.share_limits]
        lower = [*self._needs.ravel(), *[0.0] * len(rules)]
        upper = [math.inf] * len(lower)
        if (headcount := site.model.headcount) is not None:
            rules, lower, upper = (
                [*rules, np.ones(site.caps.size)],
                [*lower, headcount],
                [*upper, headcount],
            )
        solved = minimize_matrix(
            site.salaries.ravel(),
            sparse.vstack([matrix, sparse.csr_array(np.reshape(rules, (-1, site.caps.size)))]),
            (np.array(lower, dtype=float), np.array(upper, dtype=float)),
            (site.least.ravel().astype(float), site.caps.ravel().astype(float)),
            whole=site.caps.size,
            seconds=_SECONDS,
        )[1]
        return (
            None if solved.status == "infeasible" else np.full(self._shape, max(solved.bound, 0.0))
        )

    def best_plan(self) -> Plan | None:
        return None

    def violations(self) -> tuple[int, float]:
        """Count the periods that missed their level with as many workers as the plan has there."""
        return self._violations, 0.0

    def steps(self) -> Iterator[None]:
        """Bisect all the even periods at once, and then the odd ones, station by station."""
        for station in range(len(self._needs)):
            pools = np.flatnonzero(load.serving(self._site.floor, (station,)))
            planned = self._staff[pools].sum(axis=0)
            for parity in (0, 1):
                tried = self._periods % 2 == parity
                low, high = self._needs[station], planned + 1
                while (is_open := tried & (low < high)).any():
                    counts = (low + high) // 2
                    missed = self._missed(pools, counts, is_open)
                    self._violations += int((missed & (counts == planned)).sum())
                    low[missed] = np.minimum(counts + 1, planned)[missed]
                    high = np.where(is_open & (~missed | (counts == planned)), counts, high)
                    yield

    def _missed(self, pools: Ints, counts: Ints, tried: Flags) -> Flags:
        """The workers that are tried all come from the station's most able pool."""
        floor = self._site.floor
        workers = np.broadcast_to(_AMPLE * (self._staff.sum(axis=0) + 1), self._staff.shape).copy()
        workers[np.ix_(pools, tried)] = 0
        ablest = max(
            pools.tolist(),
            key=lambda at: (load.capacity(floor.pools[at]), -len(floor.pools[at].stations)),
        )
        workers[ablest, tried] = counts[tried]
        (trial,) = self._bench.run([(replace(self._plan, workers=workers), 0)])
        missed = np.zeros(self._periods.max() + 1, dtype=bool)
        for level in metrics.service_levels(self._site.model):
            if level.minutes and level.minutes <= self._model.minutes:
                own = np.flatnonzero(self._bench.misses(trial.service[level.name], level.target))
                periods = own * level.minutes // self._model.minutes
                missed[periods[periods < len(missed)]] = True
        return np.asarray(missed[self._periods] & tried)
