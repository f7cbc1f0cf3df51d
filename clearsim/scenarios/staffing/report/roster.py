"""Writes the report sections that show the roster, and how it differs from today's."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import clock_text, days_text
from clearsim.io.summary import Figure, Section, counted, number_format
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.axes import DAY_AXIS, time_axis
from clearsim.scenarios.values import Tables
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import DAY, HOUR
from clearsim.sim.drawing.roster import Shift
from clearsim.sim.statistics import Estimate

_FEW_SHIFTS = 8  # This many shifts fit side by side as the columns of a table.
_FEWEST_BARS = 4  # With fewer shifts, a chart adds nothing to the table.
_MOST_BARS = 12  # With more shifts, the chart shows each pool's staff through the week instead.
_BAR_PIXELS = 20


def roster(
    site: Workforce, workers: Ints, tables: Tables, choices: Iterable[str]
) -> Iterator[Section]:
    """Show the workers on each staffed shift as a table, and as a chart if there are many."""
    staffed = sorted(np.flatnonzero(workers.any(axis=0)).tolist(), key=lambda at: _order(site, at))
    pools, names = list(site.model.pools), [site.shift_names[at] for at in staffed]
    chosen = [f"{key} {tables['rules'][key][0]}" for key in choices]
    if not pools:
        return
    text = f"The search chose {' and '.join(chosen)}." if chosen else ""
    grid = np.column_stack([workers[:, staffed], workers.sum(axis=1)])
    grid = np.vstack([grid, grid.sum(axis=0)])
    if len(staffed) <= _FEW_SHIFTS:
        table = pd.DataFrame(grid, columns=[*names, "all"])
        table.insert(0, "pool", [*pools, "all"], allow_duplicates=True)
    else:
        table = pd.DataFrame(grid.T, columns=[*pools, "all"])
        table.insert(0, "shift", [*names, "all"], allow_duplicates=True)
        if len(pools) == 1:
            table = table.iloc[:, :2]
        text = f"{len(staffed):,} of {counted(len(site.offered), 'shift')} are used. {text}".strip()
    yield Section("Workers", text, table, brief=True)
    if len(staffed) > _MOST_BARS:
        told = "The workers on duty in each pool, one on top of the other. The dips are breaks."
        yield Section("The roster", told, figure=_stacked(site, workers))
    elif len(staffed) >= _FEWEST_BARS:
        told = "Each bar is a shift, with its days and its workers."
        yield Section("The roster", told, figure=_chart(site, workers, staffed))


def _order(site: Workforce, at: int) -> tuple[int, int]:
    """Named shifts keep the model's order, and a pattern's follow by their start."""
    offer = site.offered[at]
    return (0, at) if not offer.pattern else (1, offer.shift.windows[0].start % DAY)


def _days_by_window(shift: Shift) -> dict[tuple[int, int], tuple[int, ...]]:
    """Group a shift's windows by their start time and length, and return the days of each."""
    found: dict[tuple[int, int], tuple[int, ...]] = {}
    for start, end in shift.windows:
        window = start % DAY, end - start
        found[window] = (*found.get(window, ()), start // DAY % 7)
    return found


def _stacked(site: Workforce, workers: Ints) -> Figure:
    hours = np.arange(site.periods.size) * site.periods.length / HOUR
    series = dict(zip(site.model.pools, (workers @ site.duty).round(1), strict=True))
    figure = figures.lines(
        hours, series, "", "workers", xaxis=time_axis(site), showlegend=True, height=420
    )
    for trace in figure["data"]:
        trace |= {"stackgroup": "pools", "line": {"shape": "hv", "width": 0.5}}
    return figure


def _chart(site: Workforce, workers: Ints, staffed: list[int]) -> Figure:
    pools = [
        ", ".join(
            f"{count:,} {name}" for name, count in zip(site.model.pools, crew, strict=True) if count
        )
        for crew in workers.T
    ]
    bars = [
        (row, at, *window)
        for row, at in enumerate(staffed)
        for window in _days_by_window(site.offered[at].shift).items()
    ]
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": [row for row, *_ in bars],
        "base": [start / HOUR for _, _, (start, _), _ in bars],
        "x": [length / HOUR for _, _, (_, length), _ in bars],
        "text": [f"{days_text(days)}: {workers[:, at].sum():,}" for _, at, _, days in bars],
        "textposition": "auto",
        "insidetextanchor": "middle",
        "textangle": 0,
        "hovertext": [
            f"{clock_text(start)} to {clock_text((start + length) % DAY)}: {pools[at]}"
            for _, at, (start, length), _ in bars
        ],
        "hoverinfo": "text",
    }
    labels = [site.shift_names[at] for at in staffed]
    names = {"tickvals": list(range(len(staffed))), "ticktext": labels}
    return figures.figure(
        [trace],
        xaxis=DAY_AXIS,
        yaxis=names | {"range": [len(staffed) - 0.5, -0.5], "zeroline": False},
        barmode="overlay",
        height=110 + _BAR_PIXELS * len(staffed),
    )


def saving(staff: Workforce, tables: Tables) -> str:
    """Say in a sentence what the plan saves against today's, if there is one."""
    if "savings" not in tables:
        return ""
    metric = "run_cost" if staff.has_dated_days else "total_cost"
    cost = tables["savings"].set_index("metric").loc[metric].to_dict()
    change = Estimate(abs(cost["change"]), cost["half_width"])
    if not tables["plan_changes"]["change"].any() and not change.mean:
        return "It is today's plan."
    share = f" ({change.mean / cost['today']:.1%})" if cost["today"] else ""
    noise = ", a difference that may be due to chance" if change.mean <= change.half_width else ""
    amount = change.describe() if staff.has_dated_days else f"{change.describe()} a year"
    way = "less" if cost["change"] <= 0 else "more"
    return f"It costs {amount} {way} than today's plan{share}{noise}."


def against_today(staff: Workforce, tables: Tables) -> Iterator[Section]:
    if "savings" not in tables:
        return
    rows = []
    for name, today, plan, change, half_width in tables["savings"].itertuples(index=False):
        kind, _, subject = name.partition(".")
        label, is_share = _LABELS.get(kind, kind).format(subject), kind in _SHARES
        spec = ".1%" if is_share else number_format(max(abs(today), abs(plan)))
        is_yearly = name != "run_cost" and name.endswith(("_cost", "wages"))
        is_trivial = not (today or plan) or (name == "feasible" and today == plan == 1)
        if not (is_trivial or np.isnan(plan) or (is_yearly and staff.has_dated_days)):
            gap = ("+" if change > 0 else "") + Estimate(change, half_width).describe(spec)
            rows.append((label, f"{today:{spec}}", f"{plan:{spec}}", gap))
    table = pd.DataFrame(rows, columns=["measure", "today", "this plan", "change"])
    text = "Both plans were simulated on the same work. Each ± is a 95% confidence interval."
    yield Section("Against today", text, table, brief=True)
    changes = tables["plan_changes"].query("change != 0").rename(columns={"workers": "this plan"})
    if len(changes):
        shown = changes.assign(change=[f"{change:+,}" for change in changes["change"]])
        yield Section("What changes in the roster", table=shown)


_SHARES = ("late_share", "worst_interval", "feasible")
_LABELS = {
    "total_cost": "cost a year",
    "run_cost": "cost of the simulated days",
    "waiting_cost": "waiting",
    "lost_cost": "lost work",
    "resource_cost": "resources",
    "process_cost": "the process",
    "float_cost": "float",
    "fraud_cost": "fraud",
    "overtime_cost": "overtime",
    "feasible": "replications that kept the limits",
    "late_share": "{}: items late",
    "worst_interval": "{}: on time in the worst interval",
}
