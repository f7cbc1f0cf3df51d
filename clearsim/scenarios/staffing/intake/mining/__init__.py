"""From an event log to a whole staffing experiment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.intake.fitting import StreamFit, fit_starts
from clearsim.scenarios.staffing.intake.fitting.arrivals import is_regular
from clearsim.scenarios.staffing.intake.log_span import covered
from clearsim.scenarios.staffing.intake.mining import paths, worked
from clearsim.scenarios.staffing.intake.mining.staff import staff

_WEEKS = (4, 52)  # of a replication: enough for work to flow through, and at most a year
_USUAL_SECONDS = 600.0  # of a task, where the log shows nothing about it
_LONGEST_GAP = 3600  # seconds between one person's events, beyond which they did something else


@dataclass(frozen=True, eq=False)
class Mined:
    experiment: dict[str, Any]
    events: pd.DataFrame  # with the `work` of each, given or assumed
    arrivals: StreamFit
    assumed: list[str]


def mine(events: pd.DataFrame, stream: str) -> Mined:
    """`events` are those of `read_events`."""
    assumed = [
        "A case arrives as its first event begins, and its next step depends on its last alone."
    ]
    spells = worked.spells(events, assumed)
    events = events.assign(work=_work(events, worked.seconds(spells, events), assumed))
    has_start = events["start"].notna()
    began = (events["end"] - pd.to_timedelta(events["work"], unit="s")).astype("datetime64[us]")
    events = events.assign(start=events["start"].fillna(began))
    firsts = events.groupby("case", sort=False)["start"].min().sort_values().to_numpy()
    span = covered(firsts, np.ones(len(firsts)))
    arrivals = fit_starts(firsts, span.days)
    steps, first_step = paths.steps(
        events.assign(start=events["start"].where(has_start, events["end"])), assumed
    )
    shifts, pools, plan = staff(events, span.weeks, worked.at_once(spells), assumed)
    model = {
        "weeks": int(np.clip(math.ceil(span.weeks), *_WEEKS)),
        "shifts": shifts,
        "stations": {name: {} for name in events["activity"].unique()},
        "pools": pools,
        "steps": steps,
        "streams": {stream: {"first_step": first_step} | arrivals.settings()},
    }
    if spells["event"].is_unique:  # no work was ever put down
        model["at_shift_end"] = "finish"
    if is_regular(firsts, span.days, arrivals.profile):
        model["randomness"] = {"volume": False}
        assumed.append(
            "Cases arrive far more evenly than by chance, so the model spaces them evenly."
        )
    assumed.append("Every salary is 1, there is no deadline, and nothing waits but for a worker.")
    return Mined({"scenario": "staffing", "model": model, "plan": plan}, events, arrivals, assumed)


def _work(events: pd.DataFrame, work: Any, assumed: list[str]) -> Any:
    """An event with no start takes its activity's mean, or else its resources' usual pace."""
    activity = events["activity"]
    if (count := int(work.isna().sum())) == 0:
        return work
    ordered = events[events["resource"] != ""].sort_values("end")
    gaps = ordered.groupby("resource")["end"].diff().dt.total_seconds().reindex(events.index)
    pace = gaps.where((gaps > 0) & (gaps < _LONGEST_GAP)).groupby(activity).transform("median")
    assumed.append(
        f"{count:,} events have no start. Each takes its activity's mean work time; or else the "
        f"median time between one resource's events; or else {_USUAL_SECONDS / 60:g} minutes. "
        "Replace those work_seconds with your own."
    )
    means = work.groupby(activity).transform("mean")
    return work.fillna(means).fillna(pace).fillna(_USUAL_SECONDS)
