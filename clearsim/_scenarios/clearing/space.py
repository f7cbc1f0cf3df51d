"""The search space of a clearing model, derived from its workload."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from clearsim._optimizers.problem import Params, Space
from clearsim._scenarios.clearing import moves, starts
from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.plans import Staffing, apportion
from clearsim._scenarios.clearing.runs import World
from clearsim._sim.arrays import Floats, Ints
from clearsim._sim.roster import MAX_WORKERS


def cell_names(house: House) -> list[str]:
    """`pool.shift`; a name with a dot in it is quoted, so that no two cells read alike."""
    pools, shifts = (
        [repr(name) if "." in name else name for name in names]
        for names in (house.model.pools, house.model.shifts)
    )
    return [f"{pool}.{shift}" for pool in pools for shift in shifts]


def rule_choices(house: House) -> dict[str, list[str]]:
    offered = {"discipline": house.model.discipline, "move_rule": house.model.move_rule}
    return {key: [rule.name for rule in rules] for key, rules in offered.items() if len(rules) > 1}


def decode(house: House, params: Params) -> Staffing:
    workers = np.array([params[name] for name in cell_names(house)]).reshape(house.caps.shape)
    chosen = {key: names.index(params[key]) for key, names in rule_choices(house).items()}
    return Staffing(workers, **chosen)


def search_space(
    house: House, world: World, given: Sequence[Ints], order: starts.Order, is_quick: bool
) -> Space:
    """`given` plans are tried first; `order` rates a plan on `world`, and may be `is_quick`."""
    duty, order = starts.duty_by_slot(house), starts.remembered(order)
    exchanges = is_quick and house.model.headcount is not None

    def outline(own: House, plans: Sequence[Ints]) -> tuple[list[Ints], Ints]:
        return _outline(own, plans, starts.by_load(own, world, duty, order), duty)

    first, top = outline(house, given)
    core_first, core_top = first, top
    if dedicated := _without_cross_training(house):
        fitting = [plan for plan in given if (plan <= dedicated.caps).all()]
        core_first, core_top = outline(dedicated, fitting)
    if exchanges:
        core_first.append(starts.by_exchange(min(core_first, key=order), core_top, order))
    advisor = order if exchanges else None
    core = _space(house, core_first, core_top, advisor)
    if not dedicated:
        return core
    return replace(_space(house, first, np.maximum(top, core_top), advisor), core=core)


def _without_cross_training(house: House) -> House | None:
    """With no room in the cross-trained pools that it can do without; None if there are none."""
    pools = house.floor.pools
    staffable = [pool for pool, caps in zip(pools, house.caps, strict=True) if caps.any()]
    served = {pool.stations[0] for pool in staffable if len(pool.stations) == 1}
    spare = np.array([len(p.stations) > 1 and served.issuperset(p.stations) for p in pools])
    caps = house.caps * ~spare[:, None]
    is_narrower = (house.model.headcount or 0) <= caps.sum() < house.caps.sum()
    return replace(house, caps=caps) if is_narrower else None


def _outline(
    house: House, given: Sequence[Ints], by_load: list[Ints], duty: Floats
) -> tuple[list[Ints], Ints]:
    """The first plans, and the most workers in each cell."""
    first, headcount = [*given, *by_load], house.model.headcount
    top = np.maximum.reduce([_ceilings(house, by_load[0], duty), *first])
    if headcount is None:
        return first, top
    top = np.minimum(top if top.sum() > 2 * headcount else house.caps, headcount)
    return [apportion(headcount, plan, top) for plan in first], top


def _space(house: House, first: list[Ints], top: Ints, advisor: starts.Order | None) -> Space:
    names, choices, headcount = cell_names(house), rule_choices(house), house.model.headcount

    def repair(params: Params) -> Params:
        workers = [params.get(name, 0) for name in names]
        if headcount in (None, sum(workers)):
            return params
        mended = apportion(headcount, np.array(workers), top.ravel())
        return params | dict(zip(names, mended.tolist(), strict=True))

    def suggest(params: Params) -> list[Params]:
        assert advisor
        plan = decode(house, params).workers
        moved = (plan + move for move in starts.exchanges(plan, top, advisor))
        return [params | dict(zip(names, own.ravel().tolist(), strict=True)) for own in moved]

    ranges: dict[str, BaseDistribution] = {
        name: IntDistribution(0, most)
        for name, most in zip(names, top.ravel().tolist(), strict=True)
    }
    ranges |= {key: CategoricalDistribution(options) for key, options in choices.items()}
    cells = np.array(names, dtype=object).reshape(house.caps.shape)
    first_choices = {key: options[0] for key, options in choices.items()}
    closed = set(cells[top == 0].tolist())
    hints = [*moves.transfers(house, cells), *moves.trades(house, cells)]
    return Space(
        ranges,
        [dict(zip(names, plan.ravel().tolist(), strict=True)) | first_choices for plan in first],
        [move for move in hints if closed.isdisjoint(move)],
        None if headcount is None else repair,
        suggest if advisor else None,
    )


def _ceilings(house: House, plan: Ints, duty: Floats) -> Ints:
    """Room for twice a good plan's staff at a pool's stations, or for all of it on one shift."""
    skills = [set(pool.stations) for pool in house.floor.pools]
    rivals = np.array([[bool(own & other) for other in skills] for own in skills])
    at_once = (rivals @ plan @ duty)[:, None, :] * (duty > 0)
    top = np.maximum(2 * at_once.max(axis=2) + 2, (rivals @ plan).sum(axis=1, keepdims=True) + 1)
    fair_share = np.maximum(MAX_WORKERS * (plan + 1) // (plan + 1).sum(), plan)
    return np.asarray(np.minimum.reduce([np.ceil(top).astype(np.int64), house.caps, fair_share]))
