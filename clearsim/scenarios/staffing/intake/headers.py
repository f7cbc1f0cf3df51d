"""The headers under which people's systems export a log or a forecast, the surest first."""

TIME = (
    "timestamp", "date time", "date/time", "arrival time", "arrival", "arrived", "arrived at",
    "call start", "call time", "start time", "interval start", "interval", "created", "created at",
    "opened", "opened at", "start", "date", "call date", "start date", "arrival date",
)  # fmt: skip
COUNT = (
    "offered", "calls offered", "offered calls", "contacts offered", "calls", "incoming calls",
    "total calls", "contacts", "call volume", "volume", "arrivals",
)  # fmt: skip
MEAN_WORK = ("aht", "average handle time", "avg handle time", "average handling time")
_WORK = (
    *MEAN_WORK, "handle time", "handling time", "service time", "talk time", "duration",
    "call duration", "duration seconds", "duration sec", "talk duration", "duration minutes",
)  # fmt: skip
TALK = (
    "talk time",
    "talk duration",
    "talk",
    "talk sec",
    "avg talk time",
    "average talk time",
    "att",
)
HOLD = ("hold time", "hold duration", "hold", "hold sec", "avg hold time", "average hold time")
WRAP_UP = (
    "wrap time", "wrap up time", "wrap up", "wrap", "wrap sec", "acw", "acw time",
    "after call work", "after call work time", "avg wrap time", "avg acw", "average wrap time",
)  # fmt: skip
WORK = (*_WORK, *TALK[2:])
END = ("end time", "call end", "ended", "ended at", "finish", "finish time")
WAIT = ("wait", "wait time", "waiting time", "queue time", "time in queue", "q time", "wait sec")
OUTCOME = ("result", "disposition", "call result", "call outcome", "abandoned", "answered")

LOG = {
    "time": TIME,
    "items": COUNT,
    "work_seconds": WORK,
    "end": END,
    "wait_seconds": WAIT,
    "outcome": OUTCOME,
}
FORECAST = {"time": TIME, "arrivals": (*COUNT, "items", "forecast"), "work_seconds": WORK}
EVENTS = {
    "case": ("case id", "case:concept:name", "case number", "trace id"),
    "activity": ("concept:name", "activity name", "event", "task"),
    "start": ("start time", "start timestamp", "start date", "started", "started at"),
    "end": (*END, "complete timestamp", "complete time", "end timestamp", "end date", "completed"),
    "time": ("time:timestamp", "timestamp", "date time", "date"),
    "resource": ("org:resource", "user", "agent", "worker", "performer", "employee"),
    "lifecycle": ("lifecycle:transition", "transition"),
    "instance": ("concept:instance", "activity instance", "instance id"),
}
