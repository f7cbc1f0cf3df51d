"""The event core: draw a workload, schedule it on an engine, and score the schedule.

The names in `__all__` are public. The modules that hold them may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.sim.calendar import Window, daily
    from clearsim.sim.clock import DAY, HOUR, MINUTE, NEVER, SECOND, WEEK
    from clearsim.sim.distributions import Distribution
    from clearsim.sim.draw import draw_workload
    from clearsim.sim.engines import schedule
    from clearsim.sim.network import Deadline, Network, Step
    from clearsim.sim.roster import Floor, Pool, Roster, Shift, Station, draw_roster
    from clearsim.sim.schedules import Schedule
    from clearsim.sim.seeds import Seeds
    from clearsim.sim.statistics import Estimate, estimate
    from clearsim.sim.streams import Arrivals, Stream
    from clearsim.sim.workload import Workload
else:
    __getattr__ = lazily(
        __name__,
        {
            "calendar": "Window daily",
            "clock": "SECOND MINUTE HOUR DAY WEEK NEVER",
            "distributions": "Distribution",
            "draw": "draw_workload",
            "engines": "schedule",
            "network": "Deadline Network Step",
            "roster": "Floor Pool Roster Shift Station draw_roster",
            "schedules": "Schedule",
            "seeds": "Seeds",
            "statistics": "Estimate estimate",
            "streams": "Arrivals Stream",
            "workload": "Workload",
        },
    )

__all__ = [
    "DAY",
    "HOUR",
    "MINUTE",
    "NEVER",
    "SECOND",
    "WEEK",
    "Arrivals",
    "Deadline",
    "Distribution",
    "Estimate",
    "Floor",
    "Network",
    "Pool",
    "Roster",
    "Schedule",
    "Seeds",
    "Shift",
    "Station",
    "Step",
    "Stream",
    "Window",
    "Workload",
    "daily",
    "draw_roster",
    "draw_workload",
    "estimate",
    "schedule",
]


def __dir__() -> list[str]:
    return __all__
