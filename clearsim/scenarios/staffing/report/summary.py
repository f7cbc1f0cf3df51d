"""Assembles the report sections that only the built-in staffing scenario has. Among them is the
*risk*, or cost of late items, which is lost interest (float) plus fraud."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Section
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.metrics import PAST_WEEK_END, UNFINISHED, limits
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.report import replay, sensitivity, week
from clearsim.scenarios.values import Evaluation, Tables

_FEW_GROUPS = 24  # A chart of risk has room for this many shifts or streams.


def sections(day: Run, expected: Load, evaluation: Evaluation, tables: Tables) -> list[Section]:
    """Return the sections. `day` is a short run of the reported plan, for the animation."""
    site = day.site
    details = [*replay.slowest(day), *replay.warm_up(site, evaluation), *_risk(tables)]
    if site.model.stations:
        details += week.demand_by_station(site, expected)
        details += week.queues(site, tables["queue_by_hour"])
    return [
        *_service(site, evaluation),
        *sensitivity.sections(site, tables),
        *replay.network(day, evaluation),
        *(replace(section, folded=True) for section in details),
    ]


def _service(site: Site, evaluation: Evaluation) -> Iterator[Section]:
    """Tabulate the share of items that are late, on average and in the worst replication."""
    rules, metrics = limits(site.model), evaluation.metrics
    names = {f"late_share.{name}": f"{name}: items late" for name in site.model.deadlines}
    shares = list(names)
    counts = {PAST_WEEK_END: "batches past the week's end", UNFINISHED: "batches left unfinished"}
    names |= {name: label for name, label in counts.items() if name in rules}
    rows = []
    for name, label in names.items():
        spec = ".3%" if name in shares else ",.4g"
        mean = evaluation.estimate(name)
        worst = "" if np.isnan(mean.mean) else f"{metrics[name].max():{spec}}"
        rows.append([label, mean.describe(spec), worst])
    table = pd.DataFrame(rows, columns=["measure", "mean", "worst replication"])
    if shares or metrics[list(names)].any(axis=None):
        yield Section("Service levels", table=table, brief=True)


def _risk(tables: Tables) -> Iterator[Section]:
    """Chart the cost of late work by shift and by stream."""
    texts = {"shift": "Late work counts under the shift in which it arrived.", "stream": ""}
    for by, text in texts.items():
        risk = tables[f"risk_by_{by}"]
        totals = risk["float_cost"] + risk["fraud_cost"]
        risk = risk.loc[totals.nlargest(_FEW_GROUPS).index.sort_values()]
        series = {"float": risk["float_cost"], "fraud": risk["fraud_cost"]}
        if len(risk) > 1 and any(costs.any() for costs in series.values()):
            largest = [
                f"{risk[by].iloc[cost.argmax()]} carries the most {kind}"
                for kind, cost in series.items()
                if cost.any()
            ]
            widths = {kind: risk[f"{kind}_cost_half_width"] for kind in series}
            figure = figures.bars(risk[by], series, "cost a year", half_widths=widths)
            caption = f"{text} The {by} {', and '.join(largest)}.".strip()
            yield Section(f"Risk by {by}", caption, figure=figure)
