"""The first plans of a search, from the load."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

Order = Callable[[Ints], tuple[float, float]]  # a plan's violation and objective

FEW_SHIFTS = 12  # beyond which shifts overlap so much that only a covering program finds a start
# Staff over the load: in small steps where most floors lie, and on to what rare bursts may need.
_FACTORS = (1, 1.15, 1.3, 1.45, 1.6, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 50, 150, 500)
_SAFETIES = (
    0.5,
    1,
    1.5,
    2.5,
    4,
    6,
    10,
    30,
)  # the same for a covering program, in roots of the load
# Cuts start from none beyond these. A higher one that a pilot run prefers is lavish in all pools
# for the sake of one, and cuts add staff faster than they take it away.
USUAL_RUNGS = 4
_ROOT_SHARE = 0.3  # small crews get more than their share, as the square-root rule says
_SHORTFALL = 20  # dearest workers, for each one that a period lacks
_PATIENCE = 2  # more generous plans that have not paid
_KEPT = 3  # first plans
_UNTRIED = slice(1, 6, 2)  # the rungs that are kept where a pilot run would take too long
_AS_CLOSE = 1.15  # a violation within this factor of the least is no reason to hire
_SHARE_OF_TIME = 0.15  # of a time limit


def needs_covering(staff: Workforce) -> bool:
    return len(staff.offered) > FEW_SHIFTS or any(level.limit.minutes for level in staff.levels)


def ladder(staff: Workforce, loads: Floats) -> Iterator[Floats]:
    """Give ever more generous decisions, which may break the rules."""
    usual = np.array([resource.usual for resource in staff.resources])
    for rung, workers in enumerate(
        (_by_period if needs_covering(staff) else _by_shift)(staff, loads)
    ):
        workers *= (
            min(MAX_WORKERS // 4 / max((workers * staff.concurrency).sum(), 1), 1) if rung else 1
        )
        yield np.append(workers, usual * _FACTORS[rung])


def _by_shift(staff: Workforce, loads: Floats) -> Iterator[Floats]:
    """Staff each shift in proportion to the load that arrives in it."""
    needs = np.zeros(staff.caps.shape)
    for pool, duty in enumerate(staff.duty * (staff.caps > 0)[:, :, None]):
        shares = duty / np.maximum(duty.sum(axis=0), 1e-12)
        needs[pool] = shares @ loads[pool] / np.maximum(duty.sum(axis=1), 1e-12)
    for factor in _FACTORS:
        yield np.ceil(factor * needs + (factor - 1) * _ROOT_SHARE * np.sqrt(needs) - 1e-9)


def _by_period(staff: Workforce, loads: Floats) -> Iterator[Floats]:
    """Cover each period's load and a margin, pool by pool, in the relaxation."""
    for safety in _SAFETIES:
        workers = np.zeros(staff.caps.shape)
        for pool, load in enumerate(loads):
            duty, wages = sparse.csr_array(staff.duty.T[load > 0]), staff.salaries[pool]
            needs = np.maximum(load + safety * np.sqrt(load), 1)[load > 0]
            workers[pool] = Program(
                np.append(wages / max(wages.max(), 1) + 1e-6, np.full(len(needs), _SHORTFALL)),
                sparse.hstack([duty, sparse.eye_array(len(needs))]),
                (needs, np.inf + needs),
                (
                    np.append(staff.least[pool], 0 * needs),
                    np.append(staff.caps[pool], np.inf + needs),
                ),
                whole=0,
            ).solve()[0][: len(wages)]
        yield workers


def best_of(plans: Iterable[Ints], order: Order | None, seconds: float | None) -> list[Ints]:
    """Try ever more generous plans until a few have not paid. Give the best first."""
    if order is None:
        return list(islice(plans, _UNTRIED.start, _UNTRIED.stop, _UNTRIED.step))
    until = time.monotonic() + _SHARE_OF_TIME * (seconds or math.inf)
    rated: list[tuple[tuple[float, float], Ints]] = []
    for plan in plans:
        if not rated or (plan != rated[-1][1]).any():
            rated.append((order(plan), plan))
        best = min(range(len(rated)), key=lambda at: rated[at][0])
        if (not rated[best][0][0] and len(rated) > best + _PATIENCE) or time.monotonic() > until:
            break
    bar = _AS_CLOSE * min(violation for (violation, _), _ in rated)
    rated.sort(key=lambda pair: (max(pair[0][0], bar), pair[0][1]))
    return [plan for _, plan in rated[:_KEPT]]
