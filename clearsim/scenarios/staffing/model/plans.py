"""A staffing plan, and how it is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, require
from clearsim.io.settings import Count, parse
from clearsim.io.tables.source import TableFile
from clearsim.optimizers.problem import Params
from clearsim.scenarios.staffing.model.rosters import read_roster
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.roster import MAX_WORKERS


@dataclass(frozen=True, eq=False)
class Plan:
    workers: Ints  # by pool and shift
    discipline: int = 0  # which of the model's choices
    move_rule: int = 0
    misplaced: float = 0.0  # the chance that a worker ends up in another cell


def read_plan(site: Site, given: object, searched: bool) -> Plan:
    """Cells that are left out have nobody."""
    names_a_file = not isinstance(given, Mapping) or (
        "file" in given and "file" not in site.model.pools
    )
    workers = (
        read_roster(site, parse(TableFile, given, ("plan",)))
        if names_a_file
        else _from_map(site, given)
    )
    if (workers * site.concurrency).sum() > MAX_WORKERS:
        each = ", counted once for each task that they do at a time" * bool(
            site.concurrency.max() > 1
        )
        raise InputError(
            f"this is more than the limit of {MAX_WORKERS:,} workers{each}.", ("plan",)
        )
    for wrong, allowed, cause in (
        (workers > site.caps, site.caps, "more than the pool's max_workers"),
        ((workers < site.least) & (not searched), site.least, "fewer than the pool's min_workers"),
    ):
        for pool, shift in np.argwhere(wrong):
            key = ("plan", site.floor.pools[pool].name, site.shift_names[shift])
            raise InputError(f"this is {cause} of {allowed[pool, shift]}.", key)
    for limit in () if searched else site.share_limits:
        if limit.excess(workers) > 0:
            raise InputError(
                f"{workers[:, limit.shifts].sum()} of the plan's {workers.sum()} workers are on "
                f'the pattern "{limit.pattern}", whose max_share is {limit.most:g}.',
                ("plan",),
            )
    headcount = site.model.headcount
    if not searched and headcount not in (None, workers.sum()):
        cause = f"the plan has {workers.sum()} workers, but model.headcount is {headcount}."
        raise InputError(cause, ("plan",))
    return Plan(workers)


@lru_cache(maxsize=2)
def cell_names(site: Site) -> list[str]:
    """Name each cell `pool.shift`. A name with a dot in it is quoted, so that no two read alike."""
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
    if (slots := (workers * site.concurrency).sum()) > MAX_WORKERS:
        workers = workers * MAX_WORKERS // slots
    chosen = {key: names.index(params[key]) for key, names in rule_choices(site).items()}
    return Plan(workers, **chosen)


def allowed(site: Site, workers: Ints, top: Ints) -> Ints:
    """Give the nearest plan that keeps to the cells' limits, the headcount and each `max_share`."""
    workers, headcount = np.clip(workers, site.least, top), site.model.headcount
    if headcount is not None and headcount != workers.sum():
        spare = headcount - int(site.least.sum())
        workers = site.least + apportion(spare, workers - site.least, top - site.least)
    for _ in range(int(workers.sum()) * len(site.share_limits)):
        over = next((limit for limit in site.share_limits if limit.excess(workers) > 0), None)
        if over is None:
            break
        leaving = np.where(over.shifts & (workers > site.least), workers, -1)
        full = [limit.shifts for limit in site.share_limits if limit.excess(workers) > -1]
        joining = np.where((workers < top) & ~np.any(full, axis=0), workers, -1)
        workers = workers.copy()
        if leaving.max() >= 0 and (joining.max() >= 0 or headcount is None):
            workers.flat[leaving.argmax()] -= 1
        if joining.max() >= 0 and (leaving.max() >= 0 or headcount is None):
            workers.flat[joining.argmax()] += 1
    return np.asarray(workers)


def plan_table(site: Site, workers: Ints) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(
        [site.model.pools, site.shift_names], names=["pool", "shift"]
    )
    return cells.to_frame(index=False).assign(workers=workers.ravel())


def _from_map(site: Site, given: object) -> Ints:
    workers = np.zeros_like(site.caps)
    for pool, row in parse(dict[str, dict[str, Count] | None], given, ("plan",)).items():
        at = require("pool", pool, site.model.pools, ("plan", pool))
        for shift, count in (row or {}).items():
            on = require("shift", shift, site.shift_names, ("plan", pool, shift))
            workers[at, on] = min(count, MAX_WORKERS + 1)
    return workers


def apportion(total: int, weights: Ints, caps: Ints) -> Ints:
    """`total` workers in proportion to `weights`, within `caps`, by Sainte-Laguë's method."""
    shares = weights.ravel() + 1e-6
    workers = np.minimum(np.floor(total * shares / shares.sum()).astype(np.int64), caps.ravel())
    for _ in range(total - workers.sum()):
        workers[np.where(workers < caps.ravel(), shares / (workers + 0.5), -1).argmax()] += 1
    return np.asarray(workers.reshape(weights.shape))
