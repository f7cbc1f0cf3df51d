"""Builds a whole staffing experiment from an event log (process mining)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.summary import counted
from clearsim.scenarios.staffing.intake.fitting import StreamFit, fit_starts
from clearsim.scenarios.staffing.intake.fitting.arrivals import is_regular
from clearsim.scenarios.staffing.intake.log_span import covered
from clearsim.scenarios.staffing.intake.mining import paths, work_intervals
from clearsim.scenarios.staffing.intake.mining.staff import staff

_WEEKS = (4, 52)  # A replication is as long as the log, within this range.
_USUAL_SECONDS = 600.0  # A task takes this long if the log shows nothing about it.
_LONGEST_GAP = 3600  # More seconds between one person's events are not taken as a work time.


@dataclass(frozen=True, eq=False)
class Mined:
    experiment: dict[str, Any]
    events: pd.DataFrame  # with the `work` of each, given or assumed
    arrivals: StreamFit
    assumed: list[str]  # sentences for the user on what the log does not show


def mine(events: pd.DataFrame, stream: str) -> Mined:
    """Build the experiment from the result of `read_events`, and list what had to be assumed."""
    assumed = [
        "A case arrives when its first event begins. Its next step depends only on its last one."
    ]
    intervals = work_intervals.intervals(events, assumed)
    events = events.assign(work=_work(events, work_intervals.seconds(intervals, events), assumed))
    has_start = events["start"].notna()
    began = (events["end"] - pd.to_timedelta(events["work"], unit="s")).astype("datetime64[us]")
    events = events.assign(start=events["start"].fillna(began))
    firsts = events.groupby("case", sort=False)["start"].min().sort_values().to_numpy()
    span = covered(firsts, np.ones(len(firsts)))
    arrivals = fit_starts(firsts, span.days)
    with_known_starts = events.assign(start=events["start"].where(has_start, events["end"]))
    steps, first_step = paths.steps(with_known_starts, assumed)
    shifts, pools, plan = staff(events, span.weeks, work_intervals.at_once(intervals), assumed)
    model = {
        "weeks": int(np.clip(math.ceil(span.weeks), *_WEEKS)),
        "shifts": shifts,
        "stations": {name: {} for name in events["activity"].unique()},
        "pools": pools,
        "steps": steps,
        "streams": {stream: {"first_step": first_step} | arrivals.settings()},
    }
    if intervals["event"].is_unique:  # No event was ever interrupted.
        model["at_shift_end"] = "finish"
    if is_regular(firsts, span.days, arrivals.profile):
        model["randomness"] = {"volume": False}
        assumed.append("Cases arrive far more evenly than by chance, so they are spaced evenly.")
    assumed.append("Every salary is 1, there is no deadline, and work waits only for a worker.")
    return Mined({"scenario": "staffing", "model": model, "plan": plan}, events, arrivals, assumed)


def _work(events: pd.DataFrame, work: Any, assumed: list[str]) -> Any:
    """Estimate the work time of each event that has no start, and add the method to `assumed`."""
    activity = events["activity"]
    if (count := int(work.isna().sum())) == 0:
        return work
    ordered = events[events["resource"] != ""].sort_values("end")
    gaps = ordered.groupby("resource")["end"].diff().dt.total_seconds().reindex(events.index)
    pace = gaps.where((gaps > 0) & (gaps < _LONGEST_GAP)).groupby(activity).transform("median")
    assumed.append(
        f"The log has no start for {counted(count, 'event')}. Each takes its activity's mean work "
        "time; or else the median time between one resource's events; or else "
        f"{_USUAL_SECONDS / 60:g} minutes. Replace those work_seconds with your own."
    )
    means = work.groupby(activity).transform("mean")
    return work.fillna(means).fillna(pace).fillna(_USUAL_SECONDS)
