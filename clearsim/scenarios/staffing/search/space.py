"""The search space of a staffing model, derived from its load."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from clearsim.optimizers.covering import Covering, CoveringSampler
from clearsim.optimizers.evaluator import OutOfTimeError
from clearsim.optimizers.problem import Params, Space
from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.plans import allowed, cell_names, rule_choices
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.search import moves, starts
from clearsim.scenarios.staffing.search.covering import CoveringModel, covering_model
from clearsim.sim.arrays import Floats, Ints

_FEW_SHIFTS = 12  # beyond which shifts overlap so much that only a covering model finds a start
_FEW_CELLS = 40  # that can all be priced again and again
_TRIED_TASKS = 10_000_000  # that the moves which fail in a row may take, before the search ends
_TRIES = (40, 150)  # the fewest and the most such moves, however dear or cheap a trial is


@dataclass(frozen=True, eq=False)
class Spaces:
    """Makes the space. `order` rates a plan on a pilot run, and `until` ends the making."""

    site: Site
    expected: Load
    order: starts.Order
    trial_tasks: float  # about what a first look at a plan takes
    insists_on_covering: bool
    until: float
    deadline: float

    def whole(self, given: Sequence[Ints]) -> Space:
        """`given` plans are tried first. Cross-trained pools come in after a stage without."""
        dedicated = None if self._covers else _without_cross_training(self.site)
        first = self._first_plans(dedicated or self.site)
        space = self._space(self.site, [*given, *first], first[0])
        if dedicated is None:
            return space
        fitting = [plan for plan in given if (plan <= dedicated.caps).all()]
        return replace(space, core=self._space(dedicated, [*fitting, *first], first[0]))

    @cached_property
    def _covers(self) -> bool:
        has_intervals = any(level.minutes for level in metrics.service_levels(self.site.model))
        return self.insists_on_covering or has_intervals or len(self.site.offered) > _FEW_SHIFTS

    @cached_property
    def _model(self) -> CoveringModel:
        return covering_model(self.site, self.expected)

    @cached_property
    def _duty(self) -> Floats:
        return load.coverage(self.site.floor, starts.SLOT)

    def _first_plans(self, site: Site) -> list[Ints]:
        if self._covers and len(self._model.load):
            plans, patience = starts.by_period(self._model, site.caps, self.until), 0
        else:
            plans, patience = starts.by_shift(site, self.expected, self._duty), 3
        if self._covers and any(deadline.costed for deadline in site.network.deadlines):
            patience = 1
        return starts.best_of(site, plans, self.order, patience, self.until)

    def _space(self, site: Site, first: list[Ints], good: Ints) -> Space:
        names, choices = cell_names(site), rule_choices(site)
        top = _top(site, first, good, self._duty)

        def workers(params: Params) -> Ints:
            return np.array([params[name] for name in names]).reshape(top.shape)

        def named(plan: Ints) -> Params:
            return dict(zip(names, plan.ravel().tolist(), strict=True))

        def repair(params: Params) -> Params:
            return params | named(allowed(site, workers(params), top))

        def solve(needs: Floats, near: Params | None) -> Params:
            plan = self._model.solve(needs, top, workers(near) if near else None, self.deadline)
            if time.monotonic() > self.deadline:  # so the solve was cut short
                raise OutOfTimeError
            return (near or {}) | named(allowed(site, plan, top))

        ranges: dict[str, BaseDistribution] = {
            name: IntDistribution(least, most)
            for name, least, most in zip(
                names, site.least.ravel().tolist(), top.ravel().tolist(), strict=True
            )
        }
        ranges |= {key: CategoricalDistribution(options) for key, options in choices.items()}
        cells = np.array(names, dtype=object).reshape(top.shape)
        closed = set(cells[top == site.least].tolist())
        hints = [*moves.transfers(site, cells, self._duty), *moves.trades(site, cells)]
        hints = [move for move in hints if closed.isdisjoint(move)]
        mend = repair if site.model.headcount is not None or site.share_limits else None
        covering = None
        if self._covers and len(self._model.load):
            rows = self._model.rows_by_constraint()
            covering = Covering(
                self._model.load, solve, lambda own: self._model.supply(workers(own)), rows
            )
        tries = int(np.clip(_TRIED_TASKS / max(self.trial_tasks, 1), *_TRIES))
        sampler = partial(
            CoveringSampler,
            covering=covering,
            moves=hints,
            repair=mend,
            tries=tries,
            polish=self._needs_polish(),
        )
        first_choices = {key: options[0] for key, options in choices.items()}
        begin = [named(allowed(site, plan, top)) | first_choices for plan in first]
        return Space(ranges, begin, hints, mend, sampler=sampler)

    def _needs_polish(self) -> bool:
        """The covering model says all only of one station whose wages buy a level by interval."""
        site = self.site
        is_plain = len(site.floor.stations) == 1 and not rule_choices(site)
        has_costs = (
            any(own.costed for own in site.network.deadlines)
            or len(metrics.cost_parts(site.model)) > 3
        )
        by_interval = (
            any(
                own.minutes and own.minutes <= self._model.minutes
                for own in metrics.service_levels(site.model)
            )
            if self._covers
            else False
        )
        return site.caps.size <= _FEW_CELLS or has_costs or not (is_plain and by_interval)


def _without_cross_training(site: Site) -> Site | None:
    """Leave no room in the cross-trained pools that it can do without; None if there are none."""
    pools = site.floor.pools
    staffable = [pool for pool, caps in zip(pools, site.caps, strict=True) if caps.any()]
    served = {pool.stations[0] for pool in staffable if len(pool.stations) == 1}
    spare = np.array([len(p.stations) > 1 and served.issuperset(p.stations) for p in pools])
    caps = np.where(spare[:, None], site.least, site.caps)
    is_narrower = (site.model.headcount or 0) <= caps.sum() < site.caps.sum()
    return replace(site, caps=caps) if is_narrower else None


def _top(site: Site, first: list[Ints], good: Ints, duty: Floats) -> Ints:
    """Leave room for twice a good plan's staff at a pool's stations, or for it all on one shift."""
    skills = [set(pool.stations) for pool in site.floor.pools]
    rivals = np.array([[bool(own & other) for other in skills] for own in skills])
    at_once = np.array([(own * (duty > 0)).max(axis=1) for own in rivals @ good @ duty])
    top = np.maximum(
        2 * at_once + 2, (rivals @ good).sum(axis=1, keepdims=True) * (len(duty) <= _FEW_SHIFTS) + 1
    )
    top = np.maximum.reduce(
        [np.minimum(np.ceil(top).astype(np.int64), site.caps), site.least, *first]
    )
    if (headcount := site.model.headcount) is None:
        return np.asarray(top)
    return np.asarray(np.minimum(top if top.sum() > 2 * headcount else site.caps, headcount))
