"""Writes the report of process mining, which compares a model built from an event log with that
log. A *case* is one unit that passes through the process, such as a patient's visit."""

import math

import numpy as np
import pandas as pd

from clearsim.io.notes import collecting
from clearsim.io.settings import parse
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.staffing.intake.mining import Mined
from clearsim.scenarios.staffing.model.load import expected_load
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import read_plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.site import build
from clearsim.scenarios.staffing.model.warnings import note_overload
from clearsim.scenarios.staffing.report.fitted import stream_sections
from clearsim.sim.clock import DAY, MINUTE, NEVER
from clearsim.sim.seeds import Seeds

_CASES = 20_000  # Simulating this many cases estimates a mean to about 1%.
_MOST_RUNS = 100
_FITTED = ("tasks", "minutes of work")
_CHECKS = ("minutes in the system", "median minutes in the system", "share done on the first day")
_MOST_UNFINISHED = 0.01  # With a larger share of cases unfinished, the model does not keep up.
_MOST_SLOWDOWN = 5  # The same holds if its cases take this many times as long as the log's.


def summarize(mined: Mined, stream: str) -> Summary:
    events, by_case = mined.events, mined.events.groupby("case")
    cases, activities = by_case.ngroups, events["activity"].nunique()
    first, last = by_case["start"].min(), by_case["end"].max()
    stays, same_day = (last - first).dt.total_seconds() / 60, last.dt.date == first.dt.date
    work = events["work"].sum() / 60 / cases
    logged = [len(events) / cases, work, stays.mean(), stays.median(), same_day.mean()]
    modeled, unfinished, overloads = _simulated(mined, cases)
    errors = [f"{b / a - 1:+.1%}" if a else "" for a, b in zip(logged, modeled, strict=True)]
    columns = {"for a case": _FITTED + _CHECKS, "log": logged, "model": modeled}
    table = pd.DataFrame(columns | {"difference": errors, "is a check": ["no"] * 2 + ["yes"] * 3})
    text = (
        "The model was fitted to the first two rows, so only the other rows are a check on it. "
        "If cases stay longer in the log, they also wait for something other than a worker: "
        "add those waits as steps with delay_seconds."
    )
    headline = (
        f"{counted(cases, 'case')} with {counted(len(events), 'event')} give a model of "
        f"{counted(activities, 'step')} and {counted(len(mined.experiment['plan']), 'pool')}."
    )
    model_stay, log_stay = modeled[2], logged[2]  # the mean minutes in the system
    if overloads or unfinished > _MOST_UNFINISHED or model_stay > _MOST_SLOWDOWN * log_stay:
        headline += (
            f" It cannot keep up with its own log: {unfinished:.0%} of its cases are never "
            f"finished, and the others take {model_stay:,.0f} minutes against {log_stay:,.0f}. "
            "Check the work times, the hours and the plan before you use it."
        )
        text = " ".join([*overloads, text])
    sections = [
        Section("The model beside the log", text, table, brief=True),
        Section("What was assumed", " ".join(mined.assumed), brief=True),
        *stream_sections(stream, mined.arrivals),
    ]
    return Summary(headline, sections)


def _simulated(mined: Mined, cases: int) -> tuple[list[float], float, list[str]]:
    """Give the model's figures, its share of unfinished cases, and any notes on too much work."""
    with collecting() as notes:
        site = build(parse(Model, mined.experiment["model"]))
        plan = read_plan(site, mined.experiment["plan"], searched=False)
        notes.clear()
        note_overload(site, expected_load(site), plan.workers)
    totals, begun, ended = np.zeros(2), [], []
    for number in range(min(math.ceil(_CASES / cases), _MOST_RUNS)):
        run = Run(site, plan, draw_path(site, Seeds(1, ("fit", number))), "compiled")
        is_served = run.workload.station >= 0
        totals += [is_served.sum(), run.workload.work[is_served].sum() / MINUTE]
        begun.append(run.workload.arrival)
        ended.append(run.lateness.finish)
    first, last = np.concatenate(begun), np.concatenate(ended)
    stays, count = (last - first)[last != NEVER] / MINUTE, max(len(first), 1)
    mean, median = (stays.mean(), np.median(stays)) if len(stays) else (0.0, 0.0)
    figures = [*(totals / count), mean, median, (first // DAY == last // DAY).sum() / count]
    return figures, (last == NEVER).sum() / count, [note.text for note in notes]
