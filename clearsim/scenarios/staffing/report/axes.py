"""The axes of figures that run over a week or a day, in hours."""

from clearsim.io.spellings import DAY_NAMES

DAYS = [day[:3].title() for day in DAY_NAMES]
WEEK_AXIS = {"tickvals": list(range(0, 168, 24)), "ticktext": DAYS}
DAY_AXIS = {
    "tickvals": list(range(0, 49, 4)),
    "ticktext": [f"{at % 24}:00" for at in range(0, 49, 4)],
}
