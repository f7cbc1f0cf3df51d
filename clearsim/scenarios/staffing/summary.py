"""What a staffing run has to say."""

from collections.abc import Iterator

import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import DAY_NAMES
from clearsim.io.summary import Section, Summary, counted
from clearsim.optimizers.verdict import Finding, Verdict
from clearsim.scenarios.staffing.metrics import PAST_WEEK_END, UNFINISHED, cost_parts, limits
from clearsim.scenarios.staffing.site import Site
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.clock import WEEKS_PER_YEAR

_COSTS = {
    "wages": "Wages",
    "float_cost": "Float",
    "fraud_cost": "Fraud",
    "overtime_cost": "Overtime",
    "total_cost": "Total",
}
WEEK_AXIS = {
    "tickvals": list(range(0, 168, 24)),
    "ticktext": [day[:3].title() for day in DAY_NAMES],
}


def summarize(
    site: Site, evaluation: Evaluation, verdict: Verdict, tables: Tables, searched: bool
) -> Summary:
    sections = [
        _plan(site, tables),
        _costs(site, evaluation),
        _service(site, evaluation),
        _week(tables["queue_by_hour"], "Queues through the week", "items waiting"),
        _week(tables["staff_by_hour"], "Staff through the week", "workers on duty", stacked=True),
        *_risk(tables),
        _floor(site, evaluation),
        *_sensitivity(site, tables),
    ]
    return Summary(_headline(site, evaluation, verdict, searched), sections)


def _headline(site: Site, evaluation: Evaluation, verdict: Verdict, searched: bool) -> str:
    runs, held = len(evaluation.metrics), int(evaluation.metrics["feasible"].sum())
    workers = counted(int(evaluation.metrics["workers"].iloc[0]), "worker")
    cost = f"costs {evaluation.estimate('total_cost').describe()} a year"
    if searched and verdict.finding == Finding.FAILS:
        return f"The closest plan, which is infeasible, has {workers} and {cost}."
    period = (
        f"{site.model.days}-day replication"
        if site.model.days
        else "simulated year"
        if site.weeks == WEEKS_PER_YEAR
        else f"{site.weeks}-week replication"
    )
    opening = f"The plan of {workers} {cost}, and"
    record = f"it held in {held} of {counted(runs, period)}"
    if verdict.finding == Finding.HOLDS:
        return f"{opening} it is feasible: {record}."
    state = "not feasible" if verdict.finding == Finding.FAILS else "too close to call"
    return f"{opening} it is {state}: {record if held < runs else verdict.reasons()}."


def _grid(cells: pd.DataFrame, site: Site, values: str) -> pd.DataFrame:
    grid = cells.pivot(index="pool", columns="shift", values=values)
    return grid.reindex(index=list(site.model.pools), columns=list(site.shift_names))


def _plan(site: Site, tables: Tables) -> Section:
    grid = _grid(tables["plan"], site, "workers")
    rows = [
        [pool, *row, sum(row)]
        for pool, row in zip(grid.index, grid.to_numpy().tolist(), strict=True)
    ]
    rows.append(["all", *grid.sum().tolist(), int(grid.to_numpy().sum())])
    offered = {"discipline": site.model.discipline, "move_rule": site.model.move_rule}
    chosen = [
        f"{key} {tables['rules'][key][0]}" for key, rules in offered.items() if len(rules) > 1
    ]
    text = f"The search chose {' and '.join(chosen)}." if chosen else ""
    table = pd.DataFrame(rows, columns=["pool", *grid.columns, "all"])
    return Section("Workers", text, table, figures.heat_map(grid), brief=True)


def _costs(site: Site, evaluation: Evaluation) -> Section:
    costs = {
        label: evaluation.estimate(name)
        for name, label in _COSTS.items()
        if name in (*cost_parts(site.model), "total_cost")
    }
    table = pd.DataFrame(
        {"cost": list(costs), "a year": [cost.describe() for cost in costs.values()]}
    )
    means, widths = zip(*costs.values(), strict=True)
    figure = figures.bars(list(costs), {"cost": means}, "a year", half_widths={"cost": widths})
    text = (
        "Means with 95% intervals."
        if len(evaluation.metrics) > 1
        else "One replication gives no interval."
    )
    return Section("Costs", text, table, figure, brief=True)


def _service(site: Site, evaluation: Evaluation) -> Section:
    rules, metrics = limits(site.model), evaluation.metrics
    names = {f"late_share.{name}": f"{name}: items late" for name in site.model.deadlines}
    shares = list(names)
    names |= {PAST_WEEK_END: "batches past the week's end"} if PAST_WEEK_END in rules else {}
    rows = []
    for name, label in (names | {UNFINISHED: "batches left unfinished"}).items():
        spec = ".3%" if name in shares else ",.4g"
        limit = (
            [f"{rules[name]:{spec}}", f"{(metrics[name] <= rules[name]).sum()} of {len(metrics)}"]
            if name in rules
            else ["", ""]
        )
        rows.append(
            [
                label,
                evaluation.estimate(name).describe(spec),
                f"{metrics[name].max():{spec}}",
                *limit,
            ]
        )
    table = pd.DataFrame(rows, columns=["measure", "mean", "worst", "limit", "held in"])
    series = {
        "mean": [100 * metrics[name].mean() for name in shares],
        "worst": [100 * metrics[name].max() for name in shares],
        "limit": [100 * rules[name] if name in rules else None for name in shares],
    }
    figure = figures.bars(list(site.model.deadlines), series, "% of items late") if shares else None
    return Section("Service levels", table=table, figure=figure, brief=True)


def _week(hourly: pd.DataFrame, title: str, measure: str, stacked: bool = False) -> Section:
    name, _, value = hourly.columns
    series = {str(key): rows[value].round(3) for key, rows in hourly.groupby(name, sort=False)}
    figure = figures.lines(list(range(168)), series, "", measure, xaxis=WEEK_AXIS, showlegend=True)
    for trace in figure["data"] if stacked else ():
        trace |= {"stackgroup": "all", "line": {"shape": "hv", "width": 0.5}}
    return Section(title, figure=figure)


def _risk(tables: Tables) -> Iterator[Section]:
    for by, text in (("shift", "By the shift on which a batch arrived."), ("stream", "")):
        risk = tables[f"risk_by_{by}"]
        series = {"float": risk["float_cost"], "fraud": risk["fraud_cost"]}
        if any(costs.any() for costs in series.values()):
            most = [
                f"{risk[by].iloc[c.argmax()]} carries the most {kind}"
                for kind, c in series.items()
                if c.any()
            ]
            widths = {kind: risk[f"{kind}_cost_half_width"] for kind in series}
            figure = figures.bars(risk[by], series, "cost a year", half_widths=widths)
            yield Section(
                f"Risk by {by}", f"{text} The {by} {', and '.join(most)}.".strip(), figure=figure
            )


def _floor(site: Site, evaluation: Evaluation) -> Section:
    waits = [
        (f"wait at {name}, minutes", evaluation.describe(f"mean_wait_minutes.{name}"))
        for name in site.model.stations
    ]
    busy = [
        (f"{name} busy", evaluation.estimate(f"utilization.{name}").describe(".1%"))
        for name in site.model.pools
    ]
    return Section(
        "Waits and utilization", table=pd.DataFrame(waits + busy, columns=["measure", "mean"])
    )


def _sensitivity(site: Site, tables: Tables) -> Iterator[Section]:
    for change, cells in tables["sensitivity"].groupby("change") if "sensitivity" in tables else ():
        failing = cells[cells["feasible_share"] < 1]
        names = ", ".join(failing["pool"] + " on " + failing["shift"])
        text = "The change in yearly cost." + (
            f" Infeasible in some replications: {names}." if names else ""
        )
        figure = figures.heat_map(_grid(cells, site, "cost_change"), "+,.0f", signed=True)
        yield Section(f"One worker {'more' if change == 1 else 'fewer'}", text, figure=figure)
    if "misplacement" in tables and site.model.sensitivity:
        table = tables["misplacement"]
        enough = table["extra_workers"][table["covers"]]
        answer = (
            f"the fewest extra workers tried that cover it are {enough.min()}"
            if len(enough)
            else "even twice the staff does not cover it"
        )
        text = (
            f"With {site.model.sensitivity.misplaced:.0%} of workers misplaced, {answer}. Covered "
            "means feasible as often as the exact plan, at no more float and fraud cost."
        )
        yield Section("Misplaced workers", text, table, brief=True)
