"""The event core: draw a workload, schedule it on an engine, and score the schedule.

The names in `__all__` are public. The modules that hold them may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.sim.calendar import Window, daily
    from clearsim.sim.clock import DAY, HOUR, MINUTE, NEVER, SECOND, WEEK
    from clearsim.sim.drawing.distributions import Distribution
    from clearsim.sim.drawing.draw import draw_workload
    from clearsim.sim.drawing.network import Deadline, Network, Step
    from clearsim.sim.drawing.roster import Floor, Pool, Roster, Shift, Station, draw_roster
    from clearsim.sim.drawing.streams import Arrivals, Stream
    from clearsim.sim.drawing.workload import Workload
    from clearsim.sim.engines.choice import schedule
    from clearsim.sim.engines.schedules import Schedule
    from clearsim.sim.seeds import Seeds
    from clearsim.sim.statistics import Estimate, estimate
else:
    __getattr__ = lazily(
        __name__,
        {
            "calendar": "Window daily",
            "clock": "SECOND MINUTE HOUR DAY WEEK NEVER",
            "drawing.distributions": "Distribution",
            "drawing.draw": "draw_workload",
            "engines.choice": "schedule",
            "drawing.network": "Deadline Network Step",
            "drawing.roster": "Floor Pool Roster Shift Station draw_roster",
            "engines.schedules": "Schedule",
            "seeds": "Seeds",
            "statistics": "Estimate estimate",
            "drawing.streams": "Arrivals Stream",
            "drawing.workload": "Workload",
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
