"""Why no plan is feasible, where the workload alone shows it."""

import math

import numpy as np

from clearsim.scenarios.staffing.metrics import limits
from clearsim.scenarios.staffing.paths import SamplePath
from clearsim.scenarios.staffing.plans import Plan
from clearsim.scenarios.staffing.runs import Run
from clearsim.scenarios.staffing.site import Site
from clearsim.sim.calendar import standing
from clearsim.sim.clock import WEEK
from clearsim.sim.roster import MAX_WORKERS


def diagnose(site: Site, path: SamplePath) -> str:
    lavish = np.minimum(site.caps, min(MAX_WORKERS // site.caps.size, 300))
    metrics = Run(site, Plan(lavish), path, "compiled").metrics()
    if broken := [name for name, limit in limits(site.model).items() if metrics[name] > limit]:
        staff = (
            "every pool at its max_workers"
            if (lavish == site.caps).all()
            else f"{lavish.sum():,} workers"
        )
        levels = " and ".join(f"{name} is {metrics[name]:.4g}" for name in broken)
        advice = "look at max_workers, the shifts' hours and the deadlines"
        return f"Even with {staff}, {levels}: {advice}."
    if site.model.headcount is None:
        return ""
    weeks = path.span.weeks
    longest = max(
        standing(s.windows, weeks).time_before(np.array(weeks * WEEK)) for s in site.floor.shifts
    )
    needed = math.ceil(path.workload.work.sum(dtype=float) / longest)
    return (
        f"The cause is model.headcount of {site.model.headcount}: with more workers the service "
        f"levels hold, and the work alone would keep {needed} busy without a pause."
    )
