"""Break a staffing run's figures down by period, to show the search where staff would help."""

from collections.abc import Iterable

import numpy as np

from clearsim.scenarios.staffing.model.runs import Run
from clearsim.sim.arrays import Floats
from clearsim.sim.scoring.span import ratio


def profiles(run: Run, metrics: Iterable[str]) -> dict[str, Floats]:
    """Give how each service level and each of these metrics is spread over the periods."""
    site, model, workload = run.site, run.site.model, run.workload
    found = site.profiles(*run.counts())
    waits, leavers = run.waited_by_period(), run.leavers
    lost = run.totals(workload.arrival[leavers], None, workload.stream[leavers], len(site.streams))
    late, risk = run.risk()
    costs = run.totals(workload.arrival[late], risk.sum(axis=0))[0]
    per_minute = np.array([station.waiting_cost / 60 for station in model.stations.values()])
    costs += per_minute @ waits[: len(model.stations)]
    costs += np.array([stream.lost_cost for stream in model.streams.values()]) @ lost
    places = [*model.stations, *model.resources]
    for name in metrics:
        kind, _, subject = name.partition(".")
        if kind == "late_share":
            found[name] = run.lateness.by_period[list(model.deadlines).index(subject)][:, 1]
        elif kind == "utilization" and subject in model.pools:
            found[name] = ratio(*run.occupancy[list(model.pools).index(subject)].T[::-1])
        elif kind in ("abandoned_share", "turned_away_share", "retries"):
            found[name] = lost[list(model.streams).index(subject)]
        elif kind.endswith("wait_minutes") and subject in places:
            found[name] = waits[places.index(subject)]
        else:
            found[name] = costs if kind.endswith("_cost") and costs.any() else waits.sum(axis=0)
    return found
