"""What a model that was made from an event log has to say, beside the log."""

import math

import numpy as np
import pandas as pd

from clearsim.io.notes import collecting
from clearsim.io.settings import parse
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.staffing.intake.mining import Mined
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import read_plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.site import build
from clearsim.scenarios.staffing.report.fitted import stream_sections
from clearsim.sim.clock import MINUTE, NEVER
from clearsim.sim.seeds import Seeds

_CASES = 20_000  # that are simulated, which shows a mean to about 1%
_MOST_RUNS = 100


def summarize(mined: Mined, stream: str) -> Summary:
    events, by_case = mined.events, mined.events.groupby("case")
    cases, kinds = by_case.ngroups, events["activity"].nunique()
    stays = (by_case["end"].max() - by_case["start"].min()).dt.total_seconds() / 60
    logged = [len(events) / cases, events["work"].sum() / 60 / cases, float(stays.mean())]
    *modeled, unfinished = _simulated(mined, cases)
    gaps = [f"{b / a - 1:+.1%}" if a else "" for a, b in zip(logged, modeled, strict=True)]
    table = pd.DataFrame({
        "for a case": ["tasks", "minutes of work", "minutes in the system"],
        "log": logged,
        "model": modeled,
        "difference": gaps,
    })  # fmt: skip
    text = (
        "Time in the system differs where the log has waits that are not for a worker, such as for "
        "a customer. Add those as steps with delay_seconds."
    )
    if unfinished:
        text += (
            f" The plan leaves {unfinished:.1%} of the cases unfinished; they are not in that time."
        )
    headline = (
        f"{counted(cases, 'case')} with {counted(len(events), 'event')} give a model of "
        f"{counted(kinds, 'step')} and {counted(len(mined.experiment['plan']), 'pool')}."
    )
    sections = [
        Section("The model beside the log", text, table, brief=True),
        Section("What was assumed", " ".join(mined.assumed), brief=True),
        *stream_sections(stream, mined.arrivals),
    ]
    return Summary(headline, sections)


def _simulated(mined: Mined, cases: int) -> list[float]:
    with collecting():
        site = build(parse(Model, mined.experiment["model"]))
        plan = read_plan(site, mined.experiment["plan"], searched=False)
    sums = np.zeros(5)
    for number in range(min(math.ceil(_CASES / cases), _MOST_RUNS)):
        run = Run(site, plan, draw_path(site, Seeds(1, ("fit", number))), "compiled")
        work, is_done = run.workload, run.lateness.finish != NEVER
        served = work.station >= 0
        stays = (run.lateness.finish - work.arrival)[is_done].sum() / MINUTE
        sums += [len(is_done), served.sum(), work.work[served].sum() / MINUTE, stays, is_done.sum()]
    count = max(sums[0], 1)
    return [
        sums[1] / count,
        sums[2] / count,
        sums[3] / max(sums[4], 1),
        (sums[0] - sums[4]) / count,
    ]
