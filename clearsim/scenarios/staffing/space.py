"""The search space of a staffing model, derived from its workload."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from clearsim.optimizers.problem import Params, Space
from clearsim.scenarios.staffing import moves, starts
from clearsim.scenarios.staffing.paths import SamplePath
from clearsim.scenarios.staffing.plans import Plan, apportion
from clearsim.scenarios.staffing.site import Site
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.roster import MAX_WORKERS


def cell_names(site: Site) -> list[str]:
    """`pool.shift`; a name with a dot in it is quoted, so that no two cells read alike."""
    pools, shifts = (
        [repr(name) if "." in name else name for name in names]
        for names in (site.model.pools, site.shift_names)
    )
    return [f"{pool}.{shift}" for pool in pools for shift in shifts]


def rule_choices(site: Site) -> dict[str, list[str]]:
    offered = {"discipline": site.model.discipline, "move_rule": site.model.move_rule}
    return {key: [rule.name for rule in rules] for key, rules in offered.items() if len(rules) > 1}


def decode(site: Site, params: Params) -> Plan:
    workers = np.array([params[name] for name in cell_names(site)]).reshape(site.caps.shape)
    chosen = {key: names.index(params[key]) for key, names in rule_choices(site).items()}
    return Plan(workers, **chosen)


def search_space(
    site: Site, path: SamplePath, given: Sequence[Ints], order: starts.Order, is_quick: bool
) -> Space:
    """`given` plans are tried first; `order` rates a plan on `path`, and may be `is_quick`."""
    duty, order = starts.duty_by_slot(site), starts.remembered(order)
    exchanges = is_quick and site.model.headcount is not None

    def outline(own: Site, plans: Sequence[Ints]) -> tuple[list[Ints], Ints]:
        return _outline(own, plans, starts.by_load(own, path, duty, order), duty)

    first, top = outline(site, given)
    core_first, core_top = first, top
    if dedicated := _without_cross_training(site):
        fitting = [plan for plan in given if (plan <= dedicated.caps).all()]
        core_first, core_top = outline(dedicated, fitting)
    if exchanges:
        core_first.append(starts.by_exchange(min(core_first, key=order), core_top, order))
    advisor = order if exchanges else None
    core = _space(site, core_first, core_top, advisor)
    if not dedicated:
        return core
    return replace(_space(site, first, np.maximum(top, core_top), advisor), core=core)


def _without_cross_training(site: Site) -> Site | None:
    """With no room in the cross-trained pools that it can do without; None if there are none."""
    pools = site.floor.pools
    staffable = [pool for pool, caps in zip(pools, site.caps, strict=True) if caps.any()]
    served = {pool.stations[0] for pool in staffable if len(pool.stations) == 1}
    spare = np.array([len(p.stations) > 1 and served.issuperset(p.stations) for p in pools])
    caps = site.caps * ~spare[:, None]
    is_narrower = (site.model.headcount or 0) <= caps.sum() < site.caps.sum()
    return replace(site, caps=caps) if is_narrower else None


def _outline(
    site: Site, given: Sequence[Ints], by_load: list[Ints], duty: Floats
) -> tuple[list[Ints], Ints]:
    """The first plans, and the most workers in each cell."""
    first, headcount = [*given, *by_load], site.model.headcount
    top = np.maximum.reduce([_ceilings(site, by_load[0], duty), *first])
    if headcount is None:
        return first, top
    top = np.minimum(top if top.sum() > 2 * headcount else site.caps, headcount)
    return [apportion(headcount, plan, top) for plan in first], top


def _space(site: Site, first: list[Ints], top: Ints, advisor: starts.Order | None) -> Space:
    names, choices, headcount = cell_names(site), rule_choices(site), site.model.headcount

    def repair(params: Params) -> Params:
        workers = [params.get(name, 0) for name in names]
        if headcount in (None, sum(workers)):
            return params
        mended = apportion(headcount, np.array(workers), top.ravel())
        return params | dict(zip(names, mended.tolist(), strict=True))

    def suggest(params: Params) -> list[Params]:
        assert advisor
        plan = decode(site, params).workers
        moved = (plan + move for move in starts.exchanges(plan, top, advisor))
        return [params | dict(zip(names, own.ravel().tolist(), strict=True)) for own in moved]

    ranges: dict[str, BaseDistribution] = {
        name: IntDistribution(0, most)
        for name, most in zip(names, top.ravel().tolist(), strict=True)
    }
    ranges |= {key: CategoricalDistribution(options) for key, options in choices.items()}
    cells = np.array(names, dtype=object).reshape(site.caps.shape)
    first_choices = {key: options[0] for key, options in choices.items()}
    closed = set(cells[top == 0].tolist())
    hints = [*moves.transfers(site, cells), *moves.trades(site, cells)]
    return Space(
        ranges,
        [dict(zip(names, plan.ravel().tolist(), strict=True)) | first_choices for plan in first],
        [move for move in hints if closed.isdisjoint(move)],
        None if headcount is None else repair,
        suggest if advisor else None,
    )


def _ceilings(site: Site, plan: Ints, duty: Floats) -> Ints:
    """Room for twice a good plan's staff at a pool's stations, or for all of it on one shift."""
    skills = [set(pool.stations) for pool in site.floor.pools]
    rivals = np.array([[bool(own & other) for other in skills] for own in skills])
    at_once = (rivals @ plan @ duty)[:, None, :] * (duty > 0)
    top = np.maximum(2 * at_once.max(axis=2) + 2, (rivals @ plan).sum(axis=1, keepdims=True) + 1)
    fair_share = np.maximum(MAX_WORKERS * (plan + 1) // (plan + 1).sum(), plan)
    return np.asarray(np.minimum.reduce([np.ceil(top).astype(np.int64), site.caps, fair_share]))
