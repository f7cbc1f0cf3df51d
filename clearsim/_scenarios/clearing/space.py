"""The search space of a clearing model, derived from its workload."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, permutations

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from clearsim._optimizers.problem import Params, Space
from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.plans import Staffing, apportion
from clearsim._scenarios.clearing.runs import World
from clearsim._sim.arrays import Floats, Ints
from clearsim._sim.calendar import standing
from clearsim._sim.clock import MINUTE, WEEK
from clearsim._sim.roster import MAX_WORKERS

_SLOT = 15 * MINUTE
_MAIN_FLOW = 0.25  # a share of a step's items
_MOST_SHIFTS = 10  # beyond which moves among three shifts are too many to try
_FACTORS = (1, 1.15, 1.3, 1.45, 1.6, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 50, 150, 500)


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
    house: House, world: World, given: Sequence[Ints], order: Callable[[Ints], tuple[float, float]]
) -> Space:
    """`given` plans are tried first; `order` rates a plan on `world` as (violation, objective)."""
    names, choices, headcount = cell_names(house), rule_choices(house), house.model.headcount
    duty = _duty(house)
    loads = _loads(house, world, duty)
    ladder = _ladder(house, loads, order)
    top = _ceilings(house, ladder[0], duty)
    top = np.maximum.reduce([top, *given, *ladder])
    starts = [*given, *ladder]
    if headcount is not None:
        top = np.minimum(top if top.sum() > 2 * headcount else house.caps, headcount)
        starts = [apportion(headcount, plan, top) for plan in starts]

    def repair(params: Params) -> Params:
        workers = [params.get(name, 0) for name in names]
        if headcount in (None, sum(workers)):
            return params
        mended = apportion(headcount, np.array(workers), top.ravel())
        return params | dict(zip(names, mended.tolist(), strict=True))

    ranges: dict[str, BaseDistribution] = {
        name: IntDistribution(0, most)
        for name, most in zip(names, top.ravel().tolist(), strict=True)
    }
    ranges |= {key: CategoricalDistribution(options) for key, options in choices.items()}
    first_choices = {key: options[0] for key, options in choices.items()}
    return Space(
        ranges,
        [dict(zip(names, plan.ravel().tolist(), strict=True)) | first_choices for plan in starts],
        [*_transfers(house), *_trades(house)],
        None if headcount is None else repair,
    )


def _duty(house: House) -> Floats:
    """By shift, the share of each slot of the week that it covers."""
    edges = np.arange(0, WEEK + 1, _SLOT)
    covered = [standing(shift.windows, 1).time_before(edges) for shift in house.floor.shifts]
    return np.asarray(np.diff(covered) / _SLOT)


def _loads(house: House, world: World, duty: Floats) -> Floats:
    """By station and shift, the workers that its work would keep busy without a pause."""
    workload, slots = world.workload, duty.shape[1]
    staffed = np.flatnonzero(duty.any(axis=0))
    arrives = workload.arrival % WEEK // _SLOT
    served = staffed[np.searchsorted(staffed, arrives) % len(staffed)]
    cell = workload.station * slots + served[workload.batch]
    work = np.bincount(cell, workload.work, len(house.floor.stations) * slots).reshape(-1, slots)
    shares = duty / np.maximum(duty.sum(axis=0), 1e-12)
    return np.asarray(work @ shares.T / (duty.sum(axis=1) * _SLOT * (world.span.end // WEEK)))


def _staff(house: House, needs: Floats) -> Ints:
    """Meet each station's needs from its most dedicated, and then its cheapest, pools."""
    pools = house.floor.pools
    workers = np.zeros(house.caps.shape)
    preferred = sorted(
        range(len(pools)), key=lambda p: (len(pools[p].stations), house.salaries[p, 0])
    )
    for station, need in enumerate(needs):
        for pool in (p for p in preferred if station in pools[p].stations):
            taken = np.minimum(need, house.caps[pool] - workers[pool])
            workers[pool] += taken
            need = need - taken
    return np.ceil(workers - 1e-9).astype(np.int64)


def _ladder(
    house: House, loads: Floats, order: Callable[[Ints], tuple[float, float]]
) -> list[Ints]:
    """Staff in proportion to the load, ever more generously until that stops paying; best first."""
    rated: list[tuple[tuple[float, float], Ints]] = []
    for factor in _FACTORS:
        plan = _staff(house, factor * loads + (factor - 1) * 0.3 * np.sqrt(loads))
        if plan.sum() > MAX_WORKERS // 4 and rated:
            break
        if not rated or (plan != rated[-1][1]).any():
            plan = plan if plan.sum() <= MAX_WORKERS else apportion(MAX_WORKERS, plan, house.caps)
            rated.append((order(plan), plan))
        best = min(rating for rating, _ in rated)
        if best[0] == 0 and len(rated) > 3 and all(best < rating for rating, _ in rated[-3:]):
            break
    return [plan for _, plan in sorted(rated, key=lambda pair: pair[0])[:5]]


def _ceilings(house: House, plan: Ints, duty: Floats) -> Ints:
    """Room for twice a good plan's staff at a pool's stations, or for all of it on one shift."""
    skills = [set(pool.stations) for pool in house.floor.pools]
    rivals = np.array([[bool(own & other) for other in skills] for own in skills])
    at_once = (rivals @ plan @ duty)[:, None, :] * (duty > 0)
    top = np.maximum(2 * at_once.max(axis=2) + 2, (rivals @ plan).sum(axis=1, keepdims=True) + 1)
    fair_share = np.maximum(MAX_WORKERS * (plan + 1) // (plan + 1).sum(), plan)
    return np.asarray(np.minimum.reduce([np.ceil(top).astype(np.int64), house.caps, fair_share]))


def _transfers(house: House) -> list[dict[str, int]]:
    """Add, remove or move to another shift a worker of a pool, or of two that hand on work.

    Within a pool, one worker on the right shift may also do for two on others.
    """
    names = np.array(cell_names(house), dtype=object).reshape(house.caps.shape)
    steps, flow = house.network.steps, house.network.flow()
    is_free = np.array([step.station is None for step in steps])
    handed = np.linalg.solve(np.eye(len(steps)) - flow * is_free, flow) > _MAIN_FLOW
    links = {(steps[a].station, steps[b].station) for a, b in np.argwhere(handed).tolist()}
    homes = [pool.stations for pool in house.floor.pools]
    teams = [
        {first, second}
        for first, second in combinations_with_replacement(range(len(homes)), 2)
        if first == second
        or not links.isdisjoint((homes[first] + homes[second], homes[second] + homes[first]))
    ]
    shifts = range(len(house.floor.shifts))
    changes = [{old: -1, new: 1} for old, new in permutations(shifts, 2)]
    changes += [{shift: step} for shift in shifts for step in (-1, 1)]
    savings = [
        {new: 1, first: -1} | {second: -1 - (first == second)}
        for first, second in combinations_with_replacement(shifts, 2)
        for new in shifts
        if new not in (first, second) and len(shifts) <= _MOST_SHIFTS
    ]
    return [
        {names[pool, shift]: step for pool in team for shift, step in change.items()}
        for team in teams
        for change in changes + savings * (len(team) == 1)
        if len(team) * len(change) > 1
    ]


def _trades(house: House) -> list[dict[str, int]]:
    """One cross-trained worker for two with fewer stations, and back, on each shift."""
    names = np.array(cell_names(house), dtype=object).reshape(house.caps.shape)
    skills = [set(pool.stations) for pool in house.floor.pools]
    trades = []
    for flexible, own in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < own]
        for first, second in combinations_with_replacement(narrower, 2):
            for cells in names.T:
                trade = {cells[flexible]: 1, cells[first]: -1}
                trade[cells[second]] = trade.get(cells[second], 0) - 1
                trades += [trade, {name: -step for name, step in trade.items()}]
    return trades
