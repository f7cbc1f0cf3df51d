"""The search space of a clearing model, derived from its workload."""

from collections.abc import Sequence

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
    names, choices, headcount = cell_names(house), rule_choices(house), house.model.headcount
    duty = starts.duty_by_slot(house)
    ladder = starts.by_load(house, world, order)
    top = _ceilings(house, ladder[0], duty)
    top = np.maximum.reduce([top, *given, *ladder])
    first = [*given, *ladder]
    if headcount is not None:
        top = np.minimum(top if top.sum() > 2 * headcount else house.caps, headcount)
        first = [apportion(headcount, plan, top) for plan in first]
        first += [starts.by_exchange(min(first, key=order), top, order)] if is_quick else []

    def repair(params: Params) -> Params:
        workers = [params.get(name, 0) for name in names]
        if headcount in (None, sum(workers)):
            return params
        mended = apportion(headcount, np.array(workers), top.ravel())
        return params | dict(zip(names, mended.tolist(), strict=True))

    def suggest(params: Params) -> list[Params]:
        plan = decode(house, params).workers
        moved = (plan + move for move in starts.exchanges(plan, top, order))
        return [params | dict(zip(names, own.ravel().tolist(), strict=True)) for own in moved]

    ranges: dict[str, BaseDistribution] = {
        name: IntDistribution(0, most)
        for name, most in zip(names, top.ravel().tolist(), strict=True)
    }
    ranges |= {key: CategoricalDistribution(options) for key, options in choices.items()}
    cells = np.array(names, dtype=object).reshape(house.caps.shape)
    first_choices = {key: options[0] for key, options in choices.items()}
    return Space(
        ranges,
        [dict(zip(names, plan.ravel().tolist(), strict=True)) | first_choices for plan in first],
        [*moves.transfers(house, cells), *moves.trades(house, cells)],
        None if headcount is None else repair,
        suggest if headcount is not None and is_quick else None,
    )


def _ceilings(house: House, plan: Ints, duty: Floats) -> Ints:
    """Room for twice a good plan's staff at a pool's stations, or for all of it on one shift."""
    skills = [set(pool.stations) for pool in house.floor.pools]
    rivals = np.array([[bool(own & other) for other in skills] for own in skills])
    at_once = (rivals @ plan @ duty)[:, None, :] * (duty > 0)
    top = np.maximum(2 * at_once.max(axis=2) + 2, (rivals @ plan).sum(axis=1, keepdims=True) + 1)
    fair_share = np.maximum(MAX_WORKERS * (plan + 1) // (plan + 1).sum(), plan)
    return np.asarray(np.minimum.reduce([np.ceil(top).astype(np.int64), house.caps, fair_share]))
