"""Computes a lower bound on the staffing cost by splitting the cells into separate parts.

A *cell* is one pool on one shift, and *risk* is the cost of lateness. Risk is grouped by the shift
on which a batch arrived, and each group belongs to one part. While one part is bounded, the other
cells have ample staff. The parts that interact most are then joined, which raises the bound. Each
part is solved by branch and bound over *boxes*, which give each cell a range of workers. A *sample*
is a fixed set of replications (runs). A *violation* is a case in which more staff added risk.
"""

import itertools
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.bounds.simulated.samples import (
    MOST_BUDGETS,
    MOST_TASKS,
    SampleSimulator,
)
from clearsim.scenarios.staffing.bounds.simulated.tree import Part, SimulatedPlans, Tree
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

_AMPLE = 4  # Ample staff, at which hardly any task waits, is this many times the busiest shift's.
_NARROW = 0.002  # No more parts are joined once the gap is under this share of the plan's cost.
# A cell affects a shift if it changes that shift's risk by this share of a worker's wage.
_LEAST_EFFECT = 0.05
_RIVAL = 2  # Violations are sought among plans within this many wages of the given plan's cost.
_GROWTH = 1.35  # In check-clearing.yaml, one more cell in a part multiplies the work by this.
_ROUNDING = 1e-9

_Choice = list[tuple[Tree, int, int | None]]  # each part's tree, box, and workers under a headcount


class Parts:
    """Bounds the cost around `plan`. `has_plans` is false for merged pools, which are not real."""

    def __init__(
        self, simulator: SampleSimulator, plan: Plan, cost: float, has_plans: bool = True
    ) -> None:
        site = self._site = simulator.site
        self._simulator, self._plan, self._cost, self._has_plans = simulator, plan, cost, has_plans
        self._wages, self._least = site.salaries.ravel(), site.least.ravel()
        self._ample, self._headcount = self._ample_staff(), site.model.headcount
        self._groups = len(site.offered) + 1  # The last group has arrivals outside all shifts.
        self._known = [
            SimulatedPlans(len(self._wages), self._groups, simulator.runs)
            for _ in range(simulator.samples)
        ]
        # By cell and number of workers: the risk that the cell adds when all others are ample.
        self._alone: list[Floats] = [np.zeros(1) for _ in self._wages]
        self._parts = [Part(tuple(range(len(self._wages))), tuple(range(self._groups)))]
        self._trees: dict[Part, list[Tree]] = {}
        self._bounds: list[Floats | None] = [np.zeros(simulator.runs) for _ in self._known]
        self._bounding = [self._parts for _ in self._known]  # the parts that each bound is from
        self._joined: list[Ints] = []  # the parts' best plans, put together

    def lower_bound(self) -> Floats | None:
        """Give the bound by sample and run, or None if every plan breaks a limit."""
        self._update_bounds()
        found = [bound for bound in self._bounds if bound is not None]
        # There are at most two samples. If one has no feasible plan, the other stands in for it.
        return np.array([*found, *found][: len(self._bounds)]) if found else None

    def best_plan(self) -> Plan | None:
        if not self._has_plans or not self._joined:
            return None
        workers = replace(self._site.rules, high=self._ample).nearest(self._joined[-1])
        return replace(self._plan, workers=workers.reshape(self._site.caps.shape))

    def violations(self) -> tuple[int, float]:
        """Count the pairs of plans in which more staff did worse, and give the most risk it added.

        Only the parts behind the current bound count, and only pairs whose smaller plan costs at
        most `_RIVAL` wages more there than the given plan. The most is averaged over the samples.
        """
        count, largest = 0, np.zeros(len(self._known))
        for at, part in ((at, part) for at, parts in enumerate(self._bounding) for part in parts):
            known = self._known[at]
            risks, cells = known.means[:, part.groups].sum(axis=1), list(part.cells)
            costs = known.plans[:, cells] @ self._wages[cells] + risks
            plan_row = known.row(self._plan.workers.ravel())
            most = _RIVAL * self._wages.max() + (0 if plan_row is None else costs[plan_row])
            for row in np.flatnonzero(~known.is_broken & (costs <= most)).tolist():
                above = (known.plans >= known.plans[row]).all(axis=1)
                worse = risks[above] - risks[row]
                count += int(((worse > _ROUNDING * self._cost) | known.is_broken[above]).sum())
                largest[at] = max(largest[at], worse.max())
        return count, float(largest.mean())

    def steps(self) -> Iterator[None]:
        """Raise the bound, and yield after each batch of simulations so that a caller can stop."""
        self._simulate_all([self._ample, self._plan.workers.ravel()])
        effects = yield from self._probe()
        self._parts = self._first_parts(effects)
        while True:
            before, largest = self._simulator.tasks[0], self._largest()
            combined = yield from self._solve()
            lower = self.lower_bound()
            if combined is None or lower is None:
                return
            self._joined.append(combined)
            if len(self._parts) == 1 or self._cost - lower.mean() < _NARROW * self._cost:
                return
            spent = self._simulator.tasks[0] - before
            left = MOST_BUDGETS * MOST_TASKS - self._simulator.tasks[0]
            self._join(combined)
            if spent * _GROWTH ** (self._largest() - largest) > left:
                return  # An unfinished search would not even reach the current bound.

    def _largest(self) -> int:
        return max(len(part.cells) for part in self._parts)

    def _ample_staff(self) -> Ints:
        """Return the most workers that a cheaper plan could afford, or could need, in each cell."""
        site, workers = self._site, self._plan.workers
        skills = [set(pool.stations) for pool in site.floor.pools]
        shares_work = np.array([[bool(skill & other) for other in skills] for skill in skills])
        plenty = _AMPLE * (shares_work @ workers).max(axis=1, keepdims=True) + _AMPLE
        affordable = self._cost // np.maximum(site.salaries, _ROUNDING * self._cost + _ROUNDING)
        engine_limit = MAX_WORKERS // site.concurrency // workers.size
        most = np.minimum(np.minimum(plenty, engine_limit), np.minimum(affordable + 1, site.caps))
        most = np.minimum(most, site.model.headcount or MAX_WORKERS)
        most = np.maximum(most, np.maximum(workers, site.least))
        return np.asarray(most.astype(np.int64).ravel())

    def _simulate(self, wanted: Sequence[tuple[Ints, int]]) -> None:
        new = {
            (plan.tobytes(), sample): (plan.copy(), sample)
            for plan, sample in wanted
            if self._known[sample].row(plan) is None
        }.values()
        shape = self._site.caps.shape
        plans = [(replace(self._plan, workers=part.reshape(shape)), at) for part, at in new]
        for (plan, sample), outcome in zip(new, self._simulator.run(plans), strict=True):
            self._known[sample].add(plan, outcome)

    def _simulate_all(self, plans: Sequence[Ints]) -> None:
        self._simulate([(plan, at) for plan in plans for at in range(len(self._known))])

    def _means(self, plan: Ints) -> tuple[Floats, bool]:
        """Give a plan's risk by group over all samples, and whether it breaks a limit in any."""
        self._simulate_all([plan])
        rows = [(known, known.row(plan)) for known in self._known]
        means = np.mean([known.means[row] for known, row in rows], axis=0)
        return means, any(known.is_broken[row] for known, row in rows)

    def _probe(self) -> Generator[None, None, Floats]:
        """Reduce one cell at a time, with ample staff elsewhere. Give each group's added risk.

        A cell falls from its planned workers in doubling steps, until the risk rises by more than
        two wages. The result, by cell and group, is that of the last step. This also sets `_alone`.
        """
        base, effects = self._means(self._ample)[0], np.zeros((len(self._wages), self._groups))
        for cell, planned in enumerate(self._plan.workers.ravel().tolist()):
            rises, step, count = np.zeros(planned + 2), 1, planned
            while count >= self._least[cell]:
                means, is_broken = self._means(self._only([cell], np.full(len(effects), count)))
                rises[: count + 1] = np.inf if is_broken else (means - base).sum()
                effects[cell] = np.maximum(means - base, 0)
                yield
                if rises[count] > 2 * self._wages[cell] or count == self._least[cell]:
                    break
                count, step = max(count - step, self._least[cell]), 2 * step
            self._alone[cell] = rises
        return effects

    def _only(self, cells: Sequence[int], plan: Ints) -> Ints:
        """Give the plan in these cells, with ample staff in all others."""
        return np.where(np.isin(np.arange(len(plan)), cells), plan, self._ample)

    def _first_parts(self, effects: Floats) -> list[Part]:
        """Put each cell in the part of the shift whose risk it affects most.

        A cell with no effect goes with its own shift, or with its pool if the whole pool has none.
        """
        shifts = len(self._site.offered)
        has_effect = (effects.sum(axis=1) > _LEAST_EFFECT * self._wages).reshape(-1, shifts)
        members: dict[int, list[int]] = {}
        for cell, effect in enumerate(effects):
            pool, shift = divmod(cell, shifts)
            # A part's key is the number of its group, or a higher number for a whole pool.
            part_key = shift if has_effect[pool].any() else self._groups + pool
            if has_effect[pool, shift]:
                part_key = int(effect.argmax())
            members.setdefault(part_key, []).append(cell)
        owners = {group: group for group in members if group < self._groups}
        # A group with no part of its own goes to the part that affects it most.
        for group in set(range(self._groups)) - set(owners):
            owners[group] = max(members, key=lambda key: effects[members[key], group].sum())
        return [
            Part(tuple(cells), tuple(sorted(g for g, owner in owners.items() if owner == part_key)))
            for part_key, cells in members.items()
        ]

    def _trees_of(self, sample: int) -> list[Tree]:
        for part in self._parts:
            self._trees.setdefault(part, [])
            for known in self._known[len(self._trees[part]) :]:
                limits = self._wages, self._least, self._ample, self._plan.workers.ravel()
                self._trees[part].append(Tree(part, known, *limits))
        return [self._trees[part][sample] for part in self._parts]

    def _lowest(self, sample: int) -> _Choice | None:
        """Give the cheapest choice of boxes, after updating their risks from the latest runs."""
        while lowest := self._cheapest(sample):
            raised = [tree.is_raised(box) for tree, box, _ in lowest]
            if not any(raised):
                break
        return lowest

    def _cheapest(self, sample: int) -> _Choice | None:
        """Choose each part's cheapest box. A headcount is shared out by dynamic programming."""
        trees, most = self._trees_of(sample), self._headcount
        tables = [tree.by_count(most) for tree in trees]
        if most is None:
            if any(np.isinf(bounds[0]) for bounds, _ in tables):
                return None
            return [(tree, int(it[0]), None) for tree, (_, it) in zip(trees, tables, strict=True)]
        # `total[n]` is the least bound of the parts so far with n workers in all. `rest[n, k]` is
        # n - k, and `choices[part][n]` is the best number k of those workers for that part.
        counts = np.arange(most + 1)
        rest, total, choices = counts[:, None] - counts, np.where(counts, np.inf, 0), []
        for bounds, _ in tables:
            sums = np.where(rest >= 0, total[rest] + bounds, np.inf)
            total = sums.min(axis=1)
            choices.append(sums.argmin(axis=1))
        if np.isinf(total[most]):
            return None
        chosen: _Choice = []
        for tree, (_, boxes), choice in reversed(list(zip(trees, tables, choices, strict=True))):
            chosen.insert(0, (tree, int(boxes[choice[most]]), int(choice[most])))
            most -= int(choice[most])
        return chosen

    def _solve(self) -> Generator[None, None, Ints | None]:
        """Split each part's cheapest box until it is one plan. Give those plans, combined."""
        while True:
            wanted = [(p, at) for at in range(len(self._known)) for p in self._next_plans(at)]
            if not wanted:
                break
            self._simulate(wanted)
            yield
        for at in range(len(self._known)):
            if lowest := self._lowest(at):
                return np.asarray(np.min([tree.lows[box] for tree, box, _ in lowest], axis=0))
        return None

    def _next_plans(self, sample: int) -> list[Ints]:
        """Split the cheapest boxes until their largest plans need simulating, and give those."""
        while lowest := self._lowest(sample):
            boxes = [(tree, box) for tree, box, _ in lowest if not tree.is_single(box)]
            known = self._known[sample]
            new = [tree.highs[box] for tree, box in boxes if known.row(tree.highs[box]) is None]
            if new or not boxes:
                return new
            for tree, box in boxes:
                tree.split(box, self._alone)
        return []

    def _update_bounds(self) -> None:
        """Keep each sample's highest bound so far, since a newly joined part starts low."""
        for sample, old in enumerate(self._bounds):
            lowest = self._lowest(sample)
            if lowest is None or old is None:
                self._bounds[sample] = None
                continue
            new = np.sum([tree.by_run(box, count) for tree, box, count in lowest], axis=0)
            if new.mean() > old.mean():
                self._bounds[sample], self._bounding[sample] = new, self._parts

    def _join(self, combined: Ints) -> None:
        """Join the two parts whose best plans add the most risk per cell when they are combined."""

        def risk(part: Part) -> float:
            means, is_broken = self._means(self._only(part.cells, combined))
            found = float(means[list(part.groups)].sum())
            return self._cost if is_broken else min(found, self._cost)

        def union(pair: tuple[Part, Part]) -> Part:
            return Part(*(tuple(sorted(a + b)) for a, b in zip(*pair, strict=True)))

        def loss(pair: tuple[Part, Part]) -> float:
            return (risk(union(pair)) - sum(map(risk, pair))) / len(union(pair).cells)

        pair = max(itertools.combinations(self._parts, 2), key=loss)
        self._parts = [*(part for part in self._parts if part not in pair), union(pair)]
