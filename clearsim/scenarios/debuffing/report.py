"""Builds the result tables and the report of a debuffing run.

Each bank *debuffs* on one night: it empties its buffers, which makes a peak of statements to print.
A night *overruns* if its statements are not all printed in time.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.optimizers.verdict import Finding, Verdict
from clearsim.scenarios.debuffing.center import NO_NIGHT, Center, total
from clearsim.scenarios.debuffing.chance import OverrunChance
from clearsim.scenarios.debuffing.plans import FORBIDDEN, SHORTFALL, DebuffingPlan
from clearsim.scenarios.values import Evaluation, Tables

_STATES = ("normal", "debuffing", "debuffed")  # a bank before, on and after its night
_COLORS = ("#9db4cc", "#e07b1a", "#1f5fa8")
_BRIEF_MOVES = 20  # More moves would not fit on a terminal's screen.
_LATEST_BANKS = 15  # The report lists this many, and the table late_by_bank has them all.


def result_tables(center: Center, plan: DebuffingPlan, evaluation: Evaluation) -> Tables:
    dates = pd.array(center.dates, dtype="date32[pyarrow]")
    banks = pd.DataFrame({"bank": center.banks, "date": dates[plan.nights]})
    is_moved = (center.preferred != NO_NIGHT) & (plan.nights != center.preferred)
    moves = banks.assign(
        preferred_date=dates[center.preferred],
        nights_moved=plan.nights - center.preferred,
        accounts_moved=center.coefficients["accounts_moved"][np.arange(len(banks)), plan.nights],
    )
    late = banks.assign(
        late_statements=evaluation.tallies["late_by_bank"],
        late_statements_half_width=evaluation.half_widths["late_by_bank"],
    )
    return {
        "plan": banks,
        "nights": pd.DataFrame({"date": dates}).join(_night_table(center, plan, evaluation)),
        "moves": moves[is_moved].reset_index(drop=True),
        "late_by_bank": late,
    }


def _night_table(center: Center, plan: DebuffingPlan, evaluation: Evaluation) -> pd.DataFrame:
    # By night and bank, this is the position in `_STATES`.
    state = np.sign(np.arange(len(center.dates))[:, None] - plan.nights) + 1
    expected, tallies = plan.volumes.sum(axis=1), evaluation.tallies
    return pd.DataFrame({
        "capacity": center.capacity,
        "banks": (state == 1).sum(axis=1),
        **{name: np.where(state == at, plan.volumes, 0).sum(1) for at, name in enumerate(_STATES)},
        "expected_load": expected,
        "load": tallies["load"],
        "spare": center.capacity - tallies["load"],
        "overrun": tallies["overrun"],
        "overrun_half_width": evaluation.half_widths["overrun"],
        "late_statements": tallies["late"],
        "backlog": tallies["backlog"],
    })  # fmt: skip


def summarize(
    center: Center, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict, tables: Tables
) -> Summary:
    sections = [
        *_broken_rules(center, plan),
        _nights(center, tables["nights"]),
        _metrics(evaluation),
        *_solves(tables),
        *_moves(tables["moves"]),
        *_lateness(tables),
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
        overruns = [f"Printing overruns its capacity on {counted(nights, 'night')}."]
    else:
        overruns = ["All statements are printed in time."]
    if verdict.finding == Finding.TOO_CLOSE:
        overruns.append(verdict.sentence())
    if verdict.finding == Finding.FAILS:
        overruns.insert(0, "It is infeasible.")
    answer = (
        f"The plan moves {moved} off the preferred date, and "
        f"{'expects' if center.is_random else 'has'} {number_text(statements)} statements at a "
        f"cost of {number_text(statements * center.cost_per_statement)}."
    )
    return " ".join([answer, *overruns, *_optimality(tables, verdict)])


def _chance_of_overrun(
    center: Center, plan: DebuffingPlan, evaluation: Evaluation, verdict: Verdict
) -> Iterator[str]:
    """Say how often the plan overran, from the larger of the verdict's and the report's samples."""
    (risk,) = (limit for limit in verdict.limits if limit.limit == "overrun")
    reported = evaluation.metrics["overrun"]
    years, share = max((risk.replications, risk.estimate), (len(reported), reported.mean()))
    yield f"Printing overran its capacity in {share:.1%} of {counted(years, 'simulated year')}."
    limit = f"limit of {100 * risk.target:g}%"
    if risk.verdict != Finding.HOLDS:
        chance = OverrunChance(center)(plan.nights)
        yield f"The calculated chance of an overrun is {chance:.2%}, against a {limit}."
    elif risk.target < 1:
        yield f"It keeps the {limit} on overruns."


def _optimality(tables: Tables, verdict: Verdict) -> Iterator[str]:
    """Say so where the exact model has not proven its plan to be the best."""
    if "solves" not in tables:
        return
    goal, *others = tables["solves"].to_dict("records")
    if goal["status"] == "time_limit":
        yield "The time limit cut the solve short, so a better plan may exist."
    elif any(other["status"] == "time_limit" for other in others):
        yield "The time limit cut short the search for fewer statements, or for a closer fit."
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
    loads = {state: nights[state] for state in _STATES}
    figure = figures.bars(labels, loads, "expected statements", stacked=True)
    for trace, color in zip(figure["data"], _COLORS, strict=True):
        trace["marker"] = {"color": color}
    line = {"mode": "lines+markers", "line": {"shape": "hvh", "color": "#b3261e"}}
    figure["data"].append({"name": "capacity", "x": labels, "y": center.capacity, **line})
    table = pd.DataFrame({
        "night": labels,
        "banks debuffing": nights["banks"],
        "expected load": nights["expected_load"],
        "capacity": nights["capacity"],
        "spare": (nights["capacity"] - nights["expected_load"]).round(6) + 0.0,
        "chance of overrun": [f"{chance:.1%}" for chance in nights["overrun"]],
        "late statements": nights["late_statements"],
    })  # fmt: skip
    text = "A bank debuffs on the night that it empties its buffers. The load is in statements."
    if nights["overrun"].any():
        text += " A night overruns if its load, plus any backlog, exceeds its capacity."
    return Section("Nights", text, table, figure, brief=True)


def _metrics(evaluation: Evaluation) -> Section:
    hidden = (SHORTFALL, FORBIDDEN, "feasible")
    names = [name for name in evaluation.metrics.columns if name not in hidden]
    table = pd.DataFrame({"metric": names, "value": list(map(evaluation.describe, names))})
    text = "Means of simulated years, with 95% intervals." if len(evaluation.metrics) > 1 else ""
    return Section("Results", text, table, brief=True)


def _solves(tables: Tables) -> Iterator[Section]:
    if (solves := tables.get("solves")) is None:
        return
    gaps = [f"{gap:.4%}" if np.isfinite(gap) else "" for gap in solves["gap"]]
    notes = ["No plan can be better than the bound. The gap is this plan's distance from it."]
    if list(solves["objective"][1:]) == ["statements"]:
        text = "Among equally good plans, the second row finds the one with fewest statements."
        notes.append(text)
    table = solves.drop(columns="planned_overrun").assign(gap=gaps)
    if np.isfinite(chances := solves["planned_overrun"]).any():
        notes.append("Each row considers only the plans within its chance of overrun.")
        table["chance at most"] = [f"{100 * each:.3g}%" if each > 0 else "" for each in chances]
    yield Section("Exact model", " ".join(notes), table, brief=True)


def _moves(moves: pd.DataFrame) -> Iterator[Section]:
    if len(moves):
        table = moves[["bank", "preferred_date", "date", "nights_moved", "accounts_moved"]]
        table = table.rename(columns=lambda name: name.replace("_", " "))
        yield Section("Banks that moved", table=table, brief=len(moves) <= _BRIEF_MOVES)


def _lateness(tables: Tables) -> Iterator[Section]:
    if not tables["nights"]["overrun"].any():
        return
    late = tables["late_by_bank"][tables["late_by_bank"]["late_statements"] > 0]
    table = late.nlargest(_LATEST_BANKS, "late_statements")[["bank", "late_statements"]]
    text = (
        f"Statements were late for {counted(len(late), 'bank')}; these have the most in a year. "
        "Banks are printed in the order of their table, so the last ones are the first to be late."
    )
    table = table.set_axis(["bank", "late statements"], axis=1)
    yield Section("Late statements by bank", text, table)
