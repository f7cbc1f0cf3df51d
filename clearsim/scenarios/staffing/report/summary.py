"""What a staffing run has to say."""

from collections.abc import Iterator

import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Section, Summary, counted
from clearsim.optimizers.verdict import Finding, Verdict, interval_text, target_text
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.metrics import PAST_WEEK_END, UNFINISHED, cost_parts, limits
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.report import floor, roster, week
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.clock import WEEKS_PER_YEAR

_COSTS = {
    "wages": "Wages",
    "float_cost": "Float",
    "fraud_cost": "Fraud",
    "overtime_cost": "Overtime",
    "waiting_cost": "Waiting",
    "lost_cost": "Lost work",
    "resource_cost": "Resources",
    "total_cost": "Total",
}
_FEW_GROUPS = 24  # shifts or streams, whose risk can be drawn side by side


def summarize(
    day: Run,
    expected: Load,
    evaluation: Evaluation,
    verdict: Verdict,
    tables: Tables,
    searched: bool,
) -> Summary:
    """`day` is a short run of the reported plan, of which one day is shown."""
    site, workers = day.site, day.plan.workers
    sections = [
        _at_a_glance(site, evaluation, verdict, tables),
        *roster.against_today(tables),
        *roster.roster(site, workers, tables),
        *week.staff_and_demand(site, expected, workers),
        *week.service_by_interval(site, tables["service_by_interval"]),
        _costs(site, evaluation),
        _service(site, evaluation),
        *floor.network(site, expected, workers, evaluation),
        *floor.one_day(day),
        week.queues(tables["queue_by_hour"]),
        *_risk(tables),
        *_sensitivity(site, tables),
    ]
    headline = f"{_headline(site, evaluation, verdict, searched)} {roster.saving(tables)}"
    return Summary(headline.strip(), sections)


def _at_a_glance(site: Site, evaluation: Evaluation, verdict: Verdict, tables: Tables) -> Section:
    staffed = tables["plan"].query("workers > 0")
    staff = (
        f"{counted(int(staffed['workers'].sum()), 'worker')} on "
        f"{counted(staffed['shift'].nunique(), 'shift')}"
    )
    changes = tables["plan_changes"]["change"] if "plan_changes" in tables else pd.Series([0])
    off, on = -changes[changes < 0].sum(), changes[changes > 0].sum()
    steps = [f"take {off:,} off their shifts"] * bool(off)
    steps += [f"put {on:,} on others" if off else f"add {on:,}"] * bool(on)
    moves = f" From today's roster, {' and '.join(steps)}."
    holds = {
        Finding.HOLDS: "Yes. It keeps every limit of the model.",
        Finding.FAILS: f"No: {verdict.reasons()}.",
        Finding.TOO_CLOSE: f"It is too close to call: {verdict.reasons()}.",
    }
    runs = max([len(evaluation.metrics), *(limit.replications for limit in verdict.limits)])
    sure = (
        f"The verdict rests on {counted(runs, 'simulated replication')}, and the cost on "
        f"{len(evaluation.metrics):,}. Each ± is a 95% interval, given that the model is right."
    )
    action = "Do not adopt this plan of {}." if verdict.finding == Finding.FAILS else "Staff {}."
    rows = [
        ("What should I do?", action.format(staff) + moves * bool(changes.any())),
        (
            "What does it cost?",
            f"{evaluation.estimate('total_cost').describe()} a year. {roster.saving(tables)}",
        ),
        ("Will it hold?", holds[verdict.finding]),
        (
            "How sure is that?",
            sure if site.is_random() else "Nothing in the model is random, so it is exact.",
        ),
    ]
    return Section("At a glance", table=pd.DataFrame(rows, columns=["question", "answer"]))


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
        return f"{opening} it is feasible: {_service_clause(verdict) or record}."
    state = "not feasible" if verdict.finding == Finding.FAILS else "too close to call"
    return f"{opening} it is {state}: {verdict.reasons() or record}."


def _service_clause(verdict: Verdict) -> str:
    """Give the service level with the least to spare, which no single replication has to keep."""
    levels = [limit for limit in verdict.limits if limit.kind == "service level"]
    if not levels:
        return ""
    level = min(levels, key=lambda limit: limit.estimate - limit.target)
    terms, where = verdict.terms_of(level), " in the worst interval" * (level.minute is not None)
    if level.minute is not None and terms.first_day:
        where += f", from {interval_text(level.minute, terms)}"
    return f"{level.estimate:.1%} are on time{where}, against {target_text(level, terms)}"


def _grid(cells: pd.DataFrame, site: Site, values: str) -> pd.DataFrame:
    grid = cells.pivot(index="pool", columns="shift", values=values)
    return grid.reindex(index=list(site.model.pools), columns=list(site.shift_names))


def _costs(site: Site, evaluation: Evaluation) -> Section:
    is_costed = any(deadline.costed for deadline in site.model.deadlines.values())
    parts = [
        n for n in cost_parts(site.model) if is_costed or n not in ("float_cost", "fraud_cost")
    ]
    costs = {
        label: evaluation.estimate(name)
        for name, label in _COSTS.items()
        if name in (*parts, "total_cost")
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
    return Section("Costs", text, table, figure if len(parts) > 1 else None, brief=True)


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
    }
    figure = figures.bars(list(site.model.deadlines), series, "% of items late") if shares else None
    most = [
        None
        if not deadline.levels and deadline.max_late is None
        else 100
        * min(
            1 - max((share for share, _ in deadline.levels), default=0),
            1 if deadline.max_late is None else deadline.max_late,
        )
        for deadline in site.model.deadlines.values()
    ]
    if figure and any(name is not None for name in most):
        look = {"symbol": "line-ew", "size": 44, "line": {"width": 3, "color": "#c23b4b"}}
        limit_marks = {
            "mode": "markers",
            "name": "limit",
            "x": list(site.model.deadlines),
            "y": most,
        }
        figure["data"].append(limit_marks | {"marker": look})
    return Section("Service levels", table=table, figure=figure, brief=True)


def _risk(tables: Tables) -> Iterator[Section]:
    for by, text in (("shift", "By the shift on which a batch arrived."), ("stream", "")):
        risk = tables[f"risk_by_{by}"]
        risk = risk.loc[
            (risk["float_cost"] + risk["fraud_cost"]).nlargest(_FEW_GROUPS).index.sort_values()
        ]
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


def _sensitivity(site: Site, tables: Tables) -> Iterator[Section]:
    for change, cells in tables["sensitivity"].groupby("change") if "sensitivity" in tables else ():
        failing = cells[(cells["feasible_share"] < 1) | (cells["verdict"] != Finding.HOLDS)]
        names = ", ".join(failing["pool"] + " on " + failing["shift"])
        text = "The change in yearly cost." + (
            f" Not shown to be feasible: {names}." if names else ""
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
