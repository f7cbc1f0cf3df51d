"""Lower bounds on the total cost of a staffing model. docs/scenarios/bounds.md has the argument."""

import math
import time
from collections.abc import Callable, Sequence

from clearsim.scenarios.staffing.bounds.master import Relaxed, relax
from clearsim.scenarios.staffing.plans import Plan
from clearsim.scenarios.staffing.runs import draw_path
from clearsim.scenarios.staffing.site import Site
from clearsim.scenarios.values import Bound
from clearsim.sim.seeds import Seeds
from clearsim.sim.statistics import estimate

SECONDS = 45  # for each bound, unless an exact solve has a time limit
_SAMPLES = 4
_CONFIDENCE = 0.95


def lower_bounds(
    site: Site, names: Sequence[str], seed: int, seconds: float, announce: Callable[[str], None]
) -> list[Bound]:
    found: dict[str, Bound] = {}
    for name in sorted(names):
        announce(f"Solving the {name} bound")
        found[name] = _bound(site, name, Seeds(seed, ("bound",)), seconds)
    if len(found) == 2 and found["load"].value > found["sequenced"].value:
        found["sequenced"] = found["sequenced"]._replace(value=found["load"].value)
    return [found[name] for name in names]


def _bound(site: Site, name: str, seeds: Seeds, seconds: float) -> Bound:
    """Of a random model, the lower confidence limit over replications (Mak, Morton and Wood)."""
    count, end = _SAMPLES if site.is_random() else 1, time.monotonic() + seconds
    solved: list[Relaxed] = []
    for left in range(count, 0, -1):
        share = 1 / left if solved else min(1.5 / left, 1)  # the later ones start from its plan
        until = time.monotonic() + share * (end - time.monotonic())
        path = draw_path(site, seeds.child(left), site.weeks, site.model.warm_up)
        start = solved[-1].workers if solved else None
        solved.append(relax(site, path, name == "sequenced", start, until))
        if solved[-1].status == "infeasible":
            return Bound(name, math.inf, "infeasible", 1.0, None)
    mean, margin = estimate([own.value for own in solved], 2 * _CONFIDENCE - 1)
    status = "optimal" if all(own.status == "optimal" for own in solved) else "time_limit"
    workers = sorted(solved, key=lambda own: own.value)[count // 2].workers
    plan = None if workers is None else Plan(workers)
    if count == 1:
        return Bound(name, mean, status, 1.0, plan)
    return Bound(name, max(mean - margin, 0.0), status, _CONFIDENCE, plan)
