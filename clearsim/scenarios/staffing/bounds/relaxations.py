"""Computes two lower bounds on the staffing cost, each from a relaxed integer program.

Under `load` a batch's steps have no order, and under `sequenced` a step waits for those before it.
docs/scenarios/bounds.md derives both.
"""

import math
import time
from collections.abc import Callable, Sequence

from clearsim.io.notes import note
from clearsim.scenarios.staffing.bounds.master import Relaxed, relax
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Bound
from clearsim.sim.seeds import Seeds
from clearsim.sim.statistics import estimate

SECONDS = 45  # for each bound, unless an exact solve has a time limit
_SAMPLES = 4
_CONFIDENCE = 0.95


def lower_bounds(
    site: Site, names: Sequence[str], seed: int, seconds: float, announce: Callable[[str], None]
) -> list[Bound]:
    """Give the named bounds. `sequenced` is raised to `load` if it should come out lower."""
    found: dict[str, Bound] = {}
    for name in sorted(names):
        announce(f"Solving the {name} bound")
        found[name] = _bound(site, name, Seeds(seed, ("bound",)), seconds)
    if len(found) == 2 and found["load"].value > found["sequenced"].value:
        found["sequenced"] = found["sequenced"]._replace(value=found["load"].value)
    return [found[name] for name in names]


def _bound(site: Site, name: str, seeds: Seeds, seconds: float) -> Bound:
    """Return one bound. For a random model it is a lower confidence limit (Mak, Morton and Wood).

    A feasible plan may break its limits in a few replications. So a sample in which no plan keeps
    them is replaced by another, and the model is called infeasible only if most samples are so.
    """
    wanted, end = _SAMPLES if site.is_random() else 1, time.monotonic() + seconds
    solved: list[Relaxed] = []
    infeasible = 0
    while (left := wanted - len(solved)) and infeasible < wanted:
        # The first sample gets more time, because the others start from its plan.
        share = 1 / left if solved else min(1.5 / left, 1)
        until = time.monotonic() + share * (end - time.monotonic())
        attempt_seeds = seeds.child(left, infeasible) if infeasible else seeds.child(left)
        path = draw_path(site, attempt_seeds)
        start = solved[-1].workers if solved else None
        found = relax(site, path, name == "sequenced", start, until)
        if found.status == "infeasible":
            infeasible += 1
        else:
            solved.append(found)
    count = len(solved)
    if count < min(wanted, 2):
        return Bound(name, math.inf, "infeasible", _CONFIDENCE if wanted > 1 else 1.0)
    if infeasible:
        note(
            f"No plan could keep the limits in {infeasible} of {infeasible + count} samples. The "
            f"{name} bound is based on the other samples, and assumes that these cost no less.",
            key=("bounds",),
        )
    mean, margin = estimate([relaxed.value for relaxed in solved], 2 * _CONFIDENCE - 1)  # one-sided
    status = "optimal" if all(relaxed.status == "optimal" for relaxed in solved) else "time_limit"
    workers = sorted(solved, key=lambda relaxed: relaxed.value)[count // 2].workers
    plan = None if workers is None else Plan(workers)
    if count == 1:
        return Bound(name, mean, status, 1.0, plan)
    return Bound(name, max(mean - margin, 0.0), status, _CONFIDENCE, plan)
