"""Defines the colors, markers and time axes (in hours) that the staffing report's charts share."""

from typing import Any

import numpy as np

from clearsim.io.spellings import DAY_NAMES
from clearsim.scenarios.staffing.model.workforce import Workforce

BLUE, PALE_BLUE, GRAY, RED = "#1f5fa8", "rgba(31, 95, 168, 0.2)", "#7a8591", "#c0392b"
_MOST_MONDAYS = 5  # This many dates fit along an axis on a phone.
DAYS = [day[:3].title() for day in DAY_NAMES]
WEEK_AXIS = {"tickvals": list(range(0, 168, 24)), "ticktext": DAYS}
DAY_AXIS = {
    "tickvals": list(range(0, 49, 4)),
    "ticktext": [f"{at % 24}:00" for at in range(0, 49, 4)],
}


def time_axis(staff: Workforce) -> dict[str, Any]:
    """Label the axis with weekdays, or with the dates of Mondays if the weeks differ."""
    if staff.cycle == 1 or staff.origin is None:
        return WEEK_AXIS
    weeks = np.arange(0, staff.cycle, staff.cycle // _MOST_MONDAYS + 1)
    mondays = staff.origin.astype("M8[D]") + 7 * weeks
    return {"tickvals": 168 * weeks, "ticktext": list(map(str, mondays))}


def dots(x: Any, y: Any, name: str, color: str, **extra: Any) -> dict[str, Any]:
    marker = {"color": color, "size": 7}
    return {"x": [*map(str, x)], "y": y, "name": name, "mode": "markers", "marker": marker} | extra
