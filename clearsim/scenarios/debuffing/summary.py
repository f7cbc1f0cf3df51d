"""What a debuffing run has to say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.optimizers.verdict import Finding, Verdict
from clearsim.scenarios.debuffing.center import Center, total
from clearsim.scenarios.debuffing.chance import OverrunChance
from clearsim.scenarios.debuffing.plans import FORBIDDEN, SHORTFALL, DebuffingPlan
from clearsim.scenarios.debuffing.tables import STATES
from clearsim.scenarios.values import Evaluation, Tables

_COLORS = ("#9db4cc", "#e07b1a", "#1f5fa8")
_BRIEF_MOVES = 20  # more would not fit on a terminal's screen
_LATEST_BANKS = 15  # the table late_by_bank has them all


def summarize(
    center: Center, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict, tables: Tables
) -> Summary:
    sections = [
        *_broken_rules(center, plan),
        _nights(center, tables["nights"]),
        _metrics(evaluation),
        *_solves(tables),
        *_moves(tables["moves"]),
        *_lateness(center, tables),
    ]
    return Summary(_headline(center, plan, evaluation, verdict, tables), sections)


def _headline(
    center: Center, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict, tables: Tables
) -> str:
    statements = total(center.coefficients["statements"], plan.nights)
    moved = counted(int(plan.metrics["banks_moved"]), "bank")
    if center.is_random:
        overruns = list(_chance_of_overrun(center, plan, evaluation, verdict))
    elif nights := int(tables["nights"]["overrun"].sum()):
        overruns = [f"It overruns on {counted(nights, 'night')}."]
    else:
        overruns = ["No night overruns."]
    if verdict.finding == Finding.TOO_CLOSE:
        overruns.append(verdict.sentence())
    remark = ", which is infeasible," if verdict.finding == Finding.FAILS else ""
    answer = (
        f"The plan{remark} moves {moved}, and "
        f"{'expects' if center.is_random else 'has'} {number_text(statements)} statements at a "
        f"cost of {number_text(statements * center.cost_per_statement)}."
    )
    return " ".join([answer, *overruns, *_doubt(tables, verdict)])


def _chance_of_overrun(
    center: Center, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict
) -> Iterator[str]:
    """Give the verdict's years or the reported ones, whichever are more."""
    (risk,) = (limit for limit in verdict.limits if limit.limit == "overrun")
    reported = evaluation.metrics["overrun"]
    years, share = max((risk.replications, risk.estimate), (len(reported), reported.mean()))
    yield f"It overran in {share:.1%} of {counted(years, 'simulated year')}."
    limit = f"limit of {100 * risk.target:g}%"
    if risk.verdict != Finding.HOLDS:
        chance = OverrunChance(center)(plan.nights)
        yield f"Computed from the noise, its chance of overrun is {chance:.2%}, against a {limit}."
    elif risk.target < 1:
        yield f"It keeps the {limit} on overruns."


def _doubt(tables: Tables, verdict: Verdict) -> Iterator[str]:
    """Say so where the exact model has not proven its plan to be the best."""
    if "solves" not in tables:
        return
    goal, *others = tables["solves"].to_dict("records")
    if goal["status"] == "time_limit":
        yield "The time limit cut the solve short, so a better plan may exist."
    elif any(other["status"] == "time_limit" for other in others):
        yield "The time limit cut the second solve short."
    if goal["status"] == "feasible" and verdict.finding != Finding.FAILS:
        yield f"It is within {goal['gap']:.3%} of the least {goal['objective']} possible."


def _broken_rules(center: Center, plan: DebuffingPlan) -> Iterator[Section]:
    chosen = np.arange(len(plan.nights)), plan.nights
    notes = []
    if len(banks := np.flatnonzero(~center.permitted[chosen])):
        names = listed(center.banks[bank] for bank in banks)
        notes.append(f"The plan goes against the fixed or barred dates of {names}.")
    if far := int((center.permitted & ~center.allowed)[chosen].sum()):
        notes.append(f"The plan moves {counted(far, 'bank')} further than max_move.")
    if notes:
        yield Section("Outside the rules", " ".join(notes), brief=True)


def _nights(center: Center, nights: pd.DataFrame) -> Section:
    labels = [day.isoformat() for day in center.dates]
    loads = {state: nights[state] for state in STATES}
    figure = figures.bars(labels, loads, "expected statements", stacked=True)
    for trace, color in zip(figure["data"], _COLORS, strict=True):
        trace["marker"] = {"color": color}
    line = {"shape": "hvh", "color": "#b3261e"}
    figure["data"].append(
        {
            "mode": "lines+markers",
            "name": "capacity",
            "x": labels,
            "y": center.capacity,
            "line": line,
        }
    )
    table = pd.DataFrame({
        "night": labels,
        "banks debuffing": nights["banks"],
        "expected load": nights["expected_load"],
        "capacity": nights["capacity"],
        "spare": (nights["capacity"] - nights["expected_load"]).round(6) + 0.0,
        "chance of overrun": [f"{chance:.1%}" for chance in nights["overrun"]],
        "late statements": nights["late_statements"],
    })  # fmt: skip
    text = "A night also overruns when what earlier nights left over makes it too full."
    return Section("Nights", text if nights["overrun"].any() else "", table, figure, brief=True)


def _metrics(evaluation: Evaluation) -> Section:
    hidden = (SHORTFALL, FORBIDDEN, "feasible")
    names = [name for name in evaluation.metrics.columns if name not in hidden]
    table = pd.DataFrame({"metric": names, "value": list(map(evaluation.describe, names))})
    text = "Simulated means with 95% intervals." if len(evaluation.metrics) > 1 else ""
    return Section("Results", text, table, brief=True)


def _solves(tables: Tables) -> Iterator[Section]:
    if (solves := tables.get("solves")) is None:
        return
    gaps = [f"{gap:.4%}" if np.isfinite(gap) else "" for gap in solves["gap"]]
    notes = []
    if list(solves["objective"][1:]) == ["statements"]:
        notes.append("The second solve breaks ties.")
    table = solves.drop(columns="planned_overrun").assign(gap=gaps)
    if np.isfinite(chances := solves["planned_overrun"]).any():
        notes.append("A status and a bound are of the plans within that row's chance of overrun.")
        table["chance at most"] = [
            f"{100 * chance:.3g}%" if chance > 0 else "" for chance in chances
        ]
    yield Section("Exact model", " ".join(notes), table, brief=True)


def _moves(moves: pd.DataFrame) -> Iterator[Section]:
    if len(moves):
        table = moves[["bank", "preferred_date", "date", "nights_moved", "accounts_moved"]]
        table = table.rename(columns=lambda name: name.replace("_", " "))
        yield Section("Banks that moved", table=table, brief=len(moves) <= _BRIEF_MOVES)


def _lateness(center: Center, tables: Tables) -> Iterator[Section]:
    nights, banks = tables["nights"], tables["late_by_bank"]
    if not nights["overrun"].any():
        return
    if center.is_random:
        figure = figures.bars(
            [day.isoformat() for day in center.dates],
            {"overrun": nights["overrun"]},
            "chance of overrun",
            half_widths={"overrun": nights["overrun_half_width"]},
        )
        figure["layout"]["yaxis"]["tickformat"] = ".1%"
        yield Section("Chance of overrun by night", figure=figure)
    late = banks[banks["late_statements"] > 0]
    table = late.nlargest(_LATEST_BANKS, "late_statements")[["bank", "late_statements"]]
    text = (
        f"Statements were late for {counted(len(late), 'bank')}; these have the most in a year. "
        "Jobs print in the order of the banks' table, so its last rows bear an overrun."
    )
    yield Section(
        "Late statements by bank", text, table.set_axis(["bank", "late statements"], axis=1)
    )
