"""Defines a staffing plan, and reads one from an experiment or from a search's parameters.
A plan gives the workers in each *cell*, which is one pool (a kind of worker) on one shift."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, Key, require
from clearsim.io.notes import note
from clearsim.io.settings import Count, parse
from clearsim.io.tables.source import TableFile
from clearsim.optimizers.problem import Params
from clearsim.scenarios.staffing.model.employment import fixed_cells
from clearsim.scenarios.staffing.model.plan_files import UNLISTED, read_roster
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

MAX_DUTY_PERIODS = 15_000_000  # This many stretches of work between breaks take about 2 GB.
SPARE = "(spare)"  # the name under which a search passes `Plan.spare` among the parameters


class ByDay(NamedTuple):
    """How a rota, which assigns named people to dates, differs from the plan that it fills."""

    changes: Ints  # the change in workers, by pool, shift and day
    pay: float  # the change in the run's wages


@dataclass(frozen=True, eq=False)
class Plan:
    workers: Ints  # the number of workers, by pool and shift
    discipline: int = 0  # the queue discipline's position in the model's list
    move_rule: int = 0  # the position of the rule by which workers change stations
    misplaced: float = 0.0  # the chance that a worker ends up in another cell
    counts: tuple[int, ...] = ()  # the resources' counts; by default the model's
    in_full: bool = False  # whether to score all metrics, and not just those of the goal
    # Staff added all week so that a search can estimate gradients: (pool or None for all, count).
    spare: tuple[int | None, int] | None = None
    rota: Any = None  # who works when, for the report
    by_day: ByDay | None = None  # set if a rota leaves shifts unfilled or adds staff
    own: Mapping[str, Any] = field(default_factory=dict)  # a user-written process's decisions

    def decisions(self, staff: Workforce) -> Ints:
        """Flatten the plan into a vector: the workers, followed by the resources' counts."""
        counts = self.counts or [resource.usual for resource in staff.resources]
        return np.append(self.workers, counts).astype(np.int64)

    def deciding(self, decisions: Ints) -> "Plan":
        """Return a copy with the workers and counts of a vector like that of `decisions`."""
        workers = decisions[: self.workers.size].reshape(self.workers.shape)
        return replace(self, workers=workers, counts=tuple(decisions[workers.size :].tolist()))

    def with_spares(self) -> Ints:
        """Return the workers by pool and shift, with a column for each pool's `spare` staff."""
        if self.spare is None:
            return self.workers
        pool, count = self.spare
        spare = np.diag([count * (pool in (None, at)) for at in range(len(self.workers))])
        return np.hstack([self.workers, spare])


def read_plan(staff: Workforce, given: object, searched: bool) -> Plan:
    """Read and check a plan. It may break a rule only if a search will start from it."""
    if not isinstance(given, Mapping) or ("file" in given and "file" not in staff.model.pools):
        source = parse(TableFile, given, ("plan",))
        workers = read_roster(source, staff.model.pools, staff.shift_names)
    else:
        workers = _from_map(staff, given)
    usual = np.where(staff.least == staff.caps, staff.least, 0)  # Fixed cells may be omitted.
    workers = np.where(workers == UNLISTED, usual, workers)
    by_shift = (workers * staff.concurrency).sum(axis=0)
    if by_shift.sum() > MAX_WORKERS:
        cause = f"this is more than the limit of {MAX_WORKERS:,} workers"
        if staff.concurrency.max() > 1:
            cause += ", counted once for each task that they do at a time"
        raise InputError(f"{cause}.", ("plan",))
    if (periods := int(by_shift @ staff.duty_periods)) > MAX_DUTY_PERIODS:
        cause = f"its workers have {periods:,} duty periods in a replication, past the limit of"
        raise InputError(f"{cause} {MAX_DUTY_PERIODS:,}. Simulate fewer weeks.", ("plan",))
    plan = Plan(workers)
    for cause, key, is_fatal in sorted(_breaches(staff, plan), key=lambda it: not it[2]):
        if is_fatal or not searched:
            raise InputError(cause, key)
        remedy = "The search starts from the nearest allowed plan."
        note(f"{cause[0].upper()}{cause[1:]} {remedy}", key=key)
        break
    return plan


def _breaches(staff: Workforce, plan: Plan) -> Iterator[tuple[str, Key, bool]]:
    """Yield each breach's cause and key, and whether it is an error even for a search's start."""
    workers, pools = plan.workers, list(staff.model.pools.items())
    for row, column in (*np.argwhere(workers > staff.caps), *np.argwhere(workers < staff.least)):
        (name, pool), shift = pools[row], staff.shift_names[column]
        is_fatal = False
        if shift in (fixed := fixed_cells(staff.model, name, staff.shift_names)):
            cause = f"the pool is fixed at {fixed[shift]} on this shift."
        elif workers[row, column] < staff.least[row, column]:
            cause = f"this is fewer than the pool's min_workers of {staff.least[row, column]}."
        elif pool.shifts and not staff.caps[row, column]:
            cause = "this is not among the pool's shifts."
        else:
            cause = f"this is more than the pool's max_workers of {staff.caps[row, column]}."
            is_fatal = True
        yield cause, ("plan", name, shift), is_fatal
    short = staff.short_handed(workers)
    for rule in [*staff.rules.broken(plan.decisions(staff)), *(short or ())[:1]]:
        yield f"the plan of {workers.sum()} workers {rule.says}.", ("plan",), False


@lru_cache(maxsize=2)
def decision_names(staff: Workforce) -> list[str]:
    """Name each cell `pool.shift`. A name with a dot in it is quoted, so that no two read alike."""
    pools, shifts, resources = (
        [repr(name) if "." in name else name for name in names]
        for names in (staff.model.pools, staff.shift_names, [it.name for it in staff.resources])
    )
    cells = [f"{pool}.{shift}" for pool in pools for shift in shifts]
    return cells + [f"count of {it}" for it in resources]


def decode(staff: Workforce, params: Params, choices: Mapping[str, list[str]]) -> Plan:
    """Turn a search's parameters into a plan, scaled down if it is too large to simulate."""
    decisions = np.array([params[name] for name in decision_names(staff)], np.int64)
    plan = Plan(staff.least).deciding(decisions)
    workers = plan.workers
    for per_worker, limit in ((1, MAX_WORKERS), (staff.duty_periods, MAX_DUTY_PERIODS)):
        if (size := (workers * staff.concurrency * per_worker).sum()) > limit:
            workers = workers * limit // size
    chosen: dict[str, Any] = {key: names.index(params[key]) for key, names in choices.items()}
    return replace(plan, workers=workers, spare=params.get(SPARE), **chosen)


def plan_table(staff: Workforce, workers: Ints) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([staff.model.pools, staff.shift_names])
    return cells.to_frame(index=False, name=["pool", "shift"]).assign(workers=workers.ravel())


def _from_map(staff: Workforce, given: object) -> Ints:
    workers = np.full_like(staff.least, UNLISTED)
    for pool, by_shift in parse(dict[str, dict[str, Count] | None], given, ("plan",)).items():
        row = require("pool", pool, staff.model.pools, ("plan", pool))
        for shift, count in (by_shift or {}).items():
            column = require("shift", shift, staff.shift_names, ("plan", pool, shift))
            workers[row, column] = min(count, MAX_WORKERS + 1)
    return workers
