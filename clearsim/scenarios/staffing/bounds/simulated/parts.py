"""Find the parts of a floor, bound each by its own tree, and join those that lean on each other."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.bounds.simulated.samples import MOST_BUDGETS, MOST_TASKS, Bench
from clearsim.scenarios.staffing.bounds.simulated.tree import Known, Part, Tree
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

_AMPLE = 4  # times a plan's busiest shift at a pool's stations, at which hardly any task waits
_NARROW = 0.002  # of the plan's cost: a gap that is not worth another join
_FELT = 0.05  # of a worker's wage: less risk than this does not tie a cell to a shift
_RIVAL = 2  # workers' wages; a plan that costs more than this above the plan is no rival
_GROWTH = 1.35  # of the work with each further cell in the largest part, on the reference house
_ROUNDING = 1e-9

_Choice = list[tuple[Tree, int, int | None]]  # each tree's box, and its part of a headcount


class Parts:
    def __init__(self, bench: Bench, plan: Plan, cost: float, has_plans: bool = True) -> None:
        site = self._site = bench.site
        self._bench, self._plan, self._cost, self._has_plans = bench, plan, cost, has_plans
        self._wages, self._least = site.salaries.ravel(), site.least.ravel()
        self._ample, self._headcount = self._ample_staff(), site.model.headcount
        self._groups = len(site.offered) + 1
        self._known = [
            Known(len(self._wages), self._groups, bench.runs) for _ in range(bench.samples)
        ]
        self._alone: list[Floats] = [np.zeros(1) for _ in self._wages]
        self._parts = [Part(tuple(range(len(self._wages))), tuple(range(self._groups)))]
        self._trees: dict[Part, list[Tree]] = {}
        self._floors: list[Floats | None] = [np.zeros(bench.runs) for _ in self._known]
        self._bounding = [self._parts for _ in self._known]  # the parts that each floor is from
        self._joined: list[Ints] = []  # the parts' best plans, put together

    def floor(self) -> Floats | None:
        """Give the bound by sample and run; None where every plan breaks a limit."""
        self._keep_floors()
        found = [floor for floor in self._floors if floor is not None]
        return np.array([*found, *found][: len(self._floors)]) if found else None

    def best_plan(self) -> Plan | None:
        if not self._has_plans or not self._joined:
            return None
        shape = self._site.caps.shape
        workers = (
            replace(self._site.rules, high=self._ample).nearest(self._joined[-1]).reshape(shape)
        )
        return replace(self._plan, workers=workers)

    def violations(self) -> tuple[int, float]:
        """Count the pairs in which more staff did worse, and give the most risk that it added.

        The risk is that of a part on which the bound rests. The plan with less staff must be a
        rival: in that part, it costs at most a worker or two more than the plan in hand. Each
        sample's largest has its share of the mean, like its bound.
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
        self._simulate_all([self._ample, self._plan.workers.ravel()])
        effects = yield from self._probe()
        self._parts = self._first_parts(effects)
        while True:
            before, largest = self._bench.tasks[0], self._largest()
            corners = yield from self._solve()
            floor = self.floor()
            if corners is None or floor is None:
                return
            self._joined.append(corners)
            if len(self._parts) == 1 or self._cost - floor.mean() < _NARROW * self._cost:
                return
            spent = self._bench.tasks[0] - before
            left = MOST_BUDGETS * MOST_TASKS - self._bench.tasks[0]
            self._join(corners)
            if spent * _GROWTH ** (self._largest() - largest) > left:
                return  # a tree that is left half grown does not even regain the old bound

    def _largest(self) -> int:
        return max(len(part.cells) for part in self._parts)

    def _ample_staff(self) -> Ints:
        """No plan that costs less than the one in hand has more in a cell, or needs them."""
        site, workers = self._site, self._plan.workers
        skills = [set(pool.stations) for pool in site.floor.pools]
        rivals = np.array([[bool(skill & other) for other in skills] for skill in skills])
        plenty = _AMPLE * (rivals @ workers).max(axis=1, keepdims=True) + _AMPLE
        affordable = self._cost // np.maximum(site.salaries, _ROUNDING * self._cost + _ROUNDING)
        room = MAX_WORKERS // site.concurrency // workers.size
        most = np.minimum(np.minimum(plenty, room), np.minimum(affordable + 1, site.caps))
        most = np.minimum(most, site.model.headcount or MAX_WORKERS)
        return np.asarray(
            np.maximum(most, np.maximum(workers, site.least)).astype(np.int64).ravel()
        )

    def _simulate(self, wanted: Sequence[tuple[Ints, int]]) -> None:
        new = {
            (plan.tobytes(), sample): (plan.copy(), sample)
            for plan, sample in wanted
            if self._known[sample].row(plan) is None
        }.values()
        shape = self._site.caps.shape
        plans = [(replace(self._plan, workers=part.reshape(shape)), at) for part, at in new]
        for (plan, sample), trial in zip(new, self._bench.run(plans), strict=True):
            self._known[sample].add(plan, trial)

    def _simulate_all(self, plans: Sequence[Ints]) -> None:
        self._simulate([(plan, at) for plan in plans for at in range(len(self._known))])

    def _means(self, plan: Ints) -> tuple[Floats, bool]:
        """Give a plan's risk by group over all samples, and whether it breaks a limit in any."""
        self._simulate_all([plan])
        rows = [(known, known.row(plan)) for known in self._known]
        means = np.mean([known.means[row] for known, row in rows], axis=0)
        return means, any(known.is_broken[row] for known, row in rows)

    def _probe(self) -> Generator[None, None, Floats]:
        """Take workers from one cell, beside ample others. Give the risk that each first adds."""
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
        return np.where(np.isin(np.arange(len(plan)), cells), plan, self._ample)

    def _first_parts(self, effects: Floats) -> list[Part]:
        """A cell joins the shift whose risk it moves most; one that moves none, its like.

        Those are the cells of its pool if none of them moves any, and else those of its shift.
        """
        shifts = len(self._site.offered)
        is_felt = (effects.sum(axis=1) > _FELT * self._wages).reshape(-1, shifts)
        homes: dict[int, list[int]] = {}
        for cell, effect in enumerate(effects):
            pool, shift = divmod(cell, shifts)
            home = shift if is_felt[pool].any() else self._groups + pool
            homes.setdefault(int(effect.argmax()) if is_felt[pool, shift] else home, []).append(
                cell
            )
        owners = {group: group for group in homes if group < self._groups}
        for group in set(range(self._groups)) - set(owners):
            owners[group] = max(homes, key=lambda home: effects[homes[home], group].sum())
        return [
            Part(tuple(cells), tuple(sorted(g for g, owner in owners.items() if owner == home)))
            for home, cells in homes.items()
        ]

    def _forest(self, sample: int) -> list[Tree]:
        for part in self._parts:
            self._trees.setdefault(part, [])
            for known in self._known[len(self._trees[part]) :]:
                limits = self._wages, self._least, self._ample, self._plan.workers.ravel()
                self._trees[part].append(Tree(part, known, *limits))
        return [self._trees[part][sample] for part in self._parts]

    def _lowest(self, sample: int) -> _Choice | None:
        """Give the cheapest choice of boxes, once none of them is raised by what is now known."""
        while lowest := self._cheapest(sample):
            if not sum(tree.is_raised(box) for tree, box, _ in lowest):
                break
        return lowest

    def _cheapest(self, sample: int) -> _Choice | None:
        trees, most = self._forest(sample), self._headcount
        tables = [tree.by_count(most) for tree in trees]
        if most is None:
            found = [
                (tree, int(table[1][0]), None) for tree, table in zip(trees, tables, strict=True)
            ]
            return None if any(np.isinf(table[0][0]) for table in tables) else list(found)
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
        """Work on the lowest boxes until each is one plan. Give those of a sample, put together."""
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
        while lowest := self._lowest(sample):
            boxes = [(tree, box) for tree, box, _ in lowest if not tree.is_single(box)]
            new = [
                t.highs[box] for t, box in boxes if self._known[sample].row(t.highs[box]) is None
            ]
            if new or not boxes:
                return new
            for tree, box in boxes:
                tree.split(box, self._alone)
        return []

    def _keep_floors(self) -> None:
        """A new tree starts low, so the best bound so far stands until it is passed."""
        for sample, old in enumerate(self._floors):
            lowest = self._lowest(sample)
            if lowest is None or old is None:
                self._floors[sample] = None
                continue
            new = np.sum([tree.by_run(box, count) for tree, box, count in lowest], axis=0)
            if new.mean() > old.mean():
                self._floors[sample], self._bounding[sample] = new, self._parts

    def _join(self, corners: Ints) -> None:
        """Join the two parts whose best plans lose most for each cell when they meet."""

        def risk(part: Part) -> float:
            means, is_broken = self._means(self._only(part.cells, corners))
            return min(float(means[list(part.groups)].sum()) + is_broken * self._cost, self._cost)

        def union(pair: tuple[Part, Part]) -> Part:
            return Part(*(tuple(sorted(a + b)) for a, b in zip(*pair, strict=True)))

        def loss(pair: tuple[Part, Part]) -> float:
            return (risk(union(pair)) - sum(map(risk, pair))) / len(union(pair).cells)

        pair = max(itertools.combinations(self._parts, 2), key=loss)
        self._parts = [*(part for part in self._parts if part not in pair), union(pair)]
