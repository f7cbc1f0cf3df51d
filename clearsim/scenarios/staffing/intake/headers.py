"""Lists the headers that phone and ticket systems use for each column, the most certain first."""

TIME = (
    "timestamp", "date time", "date/time", "arrival time", "arrival", "arrived", "arrived at",
    "call start", "call time", "start time", "interval start", "interval", "created", "created at",
    "opened", "opened at", "start", "date", "call date", "start date", "arrival date",
)  # fmt: skip
COUNT = (
    "offered", "calls offered", "offered calls", "contacts offered", "calls", "incoming calls",
    "total calls", "contacts", "call volume", "volume", "arrivals",
)  # fmt: skip
HANDLED = ("handled", "calls handled", "contacts handled", "answered", "calls answered")
HELD = ("held", "calls held", "held calls", "contacts held", "hold count", "contacts put on hold")


def _each_way(
    *names: str, kinds: tuple[str, ...] = ("", "avg", "average", "mean", "total")
) -> tuple[str, ...]:
    units = (" time", "", " duration", " sec")
    return tuple(f"{kind} {name}{unit}" for kind in kinds for name in names for unit in units)


MEAN_WORK = ("aht", *_each_way("handle", "handling", kinds=("avg", "average", "mean")))
TALK = (*_each_way("talk"), "att")
HOLD = _each_way("hold")
WRAP_UP = _each_way("wrap", "wrap up", "acw", "after call work")
WORK = (
    *MEAN_WORK, "handle time", "handling time", "service time", "total handle time", "total handle",
    "talk time", "duration", "call duration", "duration seconds", "duration sec", "talk duration",
    "duration minutes", *TALK,
)  # fmt: skip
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
FORECAST = {"time": TIME, "arrivals": (*COUNT, "items", "forecast", "mean"), "work_seconds": WORK}
GROUP = ("org:group", "org:role")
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
