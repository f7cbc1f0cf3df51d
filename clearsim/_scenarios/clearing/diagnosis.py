"""Why no plan is feasible, where the workload alone shows it."""

import math

import numpy as np

from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.plans import Staffing
from clearsim._scenarios.clearing.runs import Run, World, limits
from clearsim._sim.calendar import standing
from clearsim._sim.clock import WEEK
from clearsim._sim.roster import MAX_WORKERS


def diagnose(house: House, world: World) -> str:
    lavish = np.minimum(house.caps, min(MAX_WORKERS // house.caps.size, 300))
    metrics = Run(house, Staffing(lavish), world, "compiled").metrics()
    if broken := [name for name, limit in limits(house).items() if metrics[name] > limit]:
        staff = (
            "every pool at its max_workers"
            if (lavish == house.caps).all()
            else f"{lavish.sum():,} workers"
        )
        levels = " and ".join(f"{name} is {metrics[name]:.4g}" for name in broken)
        advice = "look at max_workers, the shifts' hours and the deadlines"
        return f"Even with {staff}, {levels}: {advice}."
    if house.model.headcount is None:
        return ""
    weeks = world.span.end // WEEK
    longest = max(
        standing(s.windows, weeks).time_before(np.array(weeks * WEEK)) for s in house.floor.shifts
    )
    needed = math.ceil(world.workload.work.sum(dtype=float) / longest)
    return (
        f"The cause is model.headcount of {house.model.headcount}: with more workers the service "
        f"levels hold, and the work alone would keep {needed} busy without a pause."
    )
