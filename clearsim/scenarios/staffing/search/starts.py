"""Make a staffing search's first plans from the load (workers kept busy), and pick the best."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import sparse

from clearsim.optimizers.parameters import Parameters
from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

Order = Callable[[Ints], tuple[float, float]]  # a plan's violation and objective

# The staff is these multiples of the load. The last are for work that comes in rare bursts.
_FACTORS = (1, 1.15, 1.3, 1.45, 1.6, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 50, 150, 500)
_SAFETIES = (0.5, 1, 1.5, 2.5, 4, 6, 10, 30)  # the safety staff, in square roots of the load
_SHORTFALL = 20  # A worker that a period lacks costs this many times the highest wage.


def series(staff: Workforce, loads: Floats) -> list[Iterator[Floats]]:
    """Give two series of ever more generous decisions, which may break the rules.

    The first covers each period, as work that cannot wait needs. The second follows each shift's
    mean load, which is enough for work that can.
    """
    return [_with_resources(staff, way(staff, loads)) for way in (_by_period, _by_shift)]


def _with_resources(staff: Workforce, plans: Iterator[Floats]) -> Iterator[Floats]:
    """Add the resources' counts, and scale down a plan that is too large to simulate."""
    usual = np.array([resource.usual for resource in staff.resources])
    for number, workers in enumerate(plans):
        if number:
            workers *= min(MAX_WORKERS // 4 / max((workers * staff.concurrency).sum(), 1), 1)
        yield np.append(workers, usual * _FACTORS[number])


def _by_shift(staff: Workforce, loads: Floats) -> Iterator[Floats]:
    """Staff each shift in proportion to the load that arrives in it."""
    needs = np.zeros(staff.caps.shape)
    for pool, duty in enumerate(staff.duty * (staff.caps > 0)[:, :, None]):
        shares = duty / np.maximum(duty.sum(axis=0), 1e-12)
        needs[pool] = shares @ loads[pool] / np.maximum(duty.sum(axis=1), 1e-12)
    for factor in _FACTORS:
        # Small crews get more than their share, as the square-root staffing rule says.
        yield np.ceil(factor * needs + (factor - 1) * np.sqrt(needs) / 3 - 1e-9)


def _by_period(staff: Workforce, loads: Floats) -> Iterator[Floats]:
    """Cover each period's load and a safety margin, pool by pool, by a linear program."""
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


def mixed(staff: Workforce, shares_work: Flags, plan: Ints) -> Floats:
    """Share out each pool's workers among the pools that can do some of its work.

    Flexible workers pay only once there are several, so a search from a plan with none finds few.
    """
    shares = shares_work[:, :, None] * (staff.caps > 0)
    shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)
    workers, counts = np.split(plan, [staff.caps.size])
    return np.append(np.einsum("ps,pqs->qs", workers.reshape(staff.caps.shape), shares), counts)


def best_of(plans: Iterable[Ints], order: Order) -> Ints:
    """Try ever more generous plans, until one that keeps the limits has beaten the next."""
    tried: list[tuple[float, float, Ints]] = []
    for plan in plans:
        if not tried or (plan != tried[-1][2]).any():
            tried.append((*order(plan), plan))
        if any(not it[0] and it[1] <= tried[-1][1] for it in tried[:-1]):
            break
    # Violations within a factor of the least count as equal, and the objective then decides.
    as_close = Parameters.as_close * min(violation for violation, _, _ in tried)
    return min(tried, key=lambda it: (max(it[0], as_close), it[1]))[2]
