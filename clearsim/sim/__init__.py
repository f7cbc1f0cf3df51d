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
    from clearsim.sim.drawing.roster import (
        Floor,
        Load,
        Pool,
        Resource,
        Roster,
        Shift,
        Skill,
        Station,
        draw_roster,
    )
    from clearsim.sim.drawing.streams import Arrivals, Retry, Stream
    from clearsim.sim.drawing.workload import Workload
    from clearsim.sim.engines.choice import schedule
    from clearsim.sim.engines.schedules import Schedule
    from clearsim.sim.rules import Move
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
            "drawing.roster": "Floor Load Pool Resource Roster Shift Skill Station draw_roster",
            "rules": "Move",
            "engines.schedules": "Schedule",
            "seeds": "Seeds",
            "statistics": "Estimate estimate",
            "drawing.streams": "Arrivals Retry Stream",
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
    "Load",
    "Move",
    "Network",
    "Pool",
    "Resource",
    "Retry",
    "Roster",
    "Schedule",
    "Seeds",
    "Shift",
    "Skill",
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
