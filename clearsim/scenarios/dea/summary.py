"""Writes the headline and the sections of the report on a data envelopment analysis (DEA)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.dea import plots
from clearsim.scenarios.dea.analysis import OUTLIER_FACTOR
from clearsim.scenarios.dea.model import Method
from clearsim.scenarios.dea.periods import Periods
from clearsim.scenarios.values import Tables

_MOST_DRAWN = 80  # more labels do not fit along an axis
_MOST_PEERS = 4  # more peers' names do not fit in one cell of the table


def summarize(tables: Tables, method: Method, periods: Periods | None) -> Summary:
    """Describe the efficiencies. With periods, describe the change and then the last period."""
    if periods is None:
        return _period_summary(tables, method)
    last = periods.names[-1]
    latest = {
        name: tables[name][tables[name]["period"] == last].drop(columns="period")
        for name in ("efficiency", "targets", "peers")
    }
    summary, changes = _period_summary(latest, method), tables["malmquist"].dropna()
    headline = f"In the last period, {last}, {summary.headline}"
    if changes.empty:
        return Summary(headline, summary.sections)
    growth = np.exp(changes["malmquist"].map(np.log).mean()) - 1
    headline += f" Productivity changed by {growth:+.1%} a period."
    return Summary(headline, [_productivity(changes, periods), *summary.sections])


def _productivity(changes: pd.DataFrame, periods: Periods) -> Section:
    logarithms = changes.drop(columns="id").set_index("period").map(np.log)
    means = logarithms.groupby("period").mean().reindex(periods.names).dropna().map(np.exp)
    text = (
        "The Malmquist index compares a unit's productivity with the period before: 1.05 is 5% "
        "more. It is the product of catching up with the best units (efficiency change) and their "
        "own progress (technical change). These are geometric means over the units, under constant "
        f"returns to scale. The other sections are about {periods.names[-1]}."
    )
    table = means.map("{:.3f}".format).reset_index(names="period").rename(columns=_heading)
    figure = plots.productivity(changes, periods.names)
    return Section("Change in productivity", text, table, figure, brief=True)


def _period_summary(tables: Tables, method: Method) -> Summary:
    table = tables["efficiency"].sort_values(["rank", "id"])
    scored = table.dropna(subset="ordinary_score")
    drawn = scored.tail(_MOST_DRAWN)
    caveat = f" Shown are the {_MOST_DRAWN} least efficient." if len(drawn) < len(scored) else ""
    sections = [
        *_unscored(table, method),
        *_outliers(table),
        Section("Efficiency", _score_guide(method), _overview(table, tables["peers"]), brief=True),
        Section("Scores", f"The dotted line is a score of 1.{caveat}", figure=plots.scores(drawn)),
        *_bootstrap(drawn, method, caveat),
        *_headroom(tables["targets"]),
        Section(
            "Actual and target totals",
            "The targets are what all units would use and make if each did as well as its peers.",
            _totals(tables["targets"]),
            brief=True,
        ),
        Section(
            "Targets",
            f"A cell is the percent change to the target, or blank for a value of 0.{caveat}",
            figure=plots.changes(drawn, tables["targets"]),
        ),
        *_against_ranking(table),
    ]
    efficient = table["efficient"].sum()
    kind = " without super-efficiency" if method.super_efficiency else ""
    headline = (
        f"{efficient:,} of {counted(len(table), 'unit')} {'is' if efficient == 1 else 'are'} "
        f"efficient. The mean score{kind} is {table['ordinary_score'].mean():.3f}, where an "
        "efficient unit scores 1."
    )
    return Summary(headline, sections)


def _score_guide(method: Method) -> str:
    if method.measure == "slacks":
        text = "The score falls from 1 toward 0 with the inputs wasted and the outputs forgone."
    elif method.orientation == "input":
        text = "A score of 0.8 means that the unit needs only 80% of the inputs that it controls."
    else:
        text = "A score of 1.2 means that the unit could make 20% more from the same inputs."
    if method.super_efficiency:
        beyond = "above" if method.orientation == "input" else "below"
        text += f" A score {beyond} 1 shows how far an efficient unit is ahead of the others."
    if method.returns == "free_disposal":
        return f"{text} Each unit is compared with one real unit, its peer."
    return (
        f"{text} Each unit is compared with a mix of efficient units, its peers, under "
        f"{method.returns.replace('_', '-')} returns to scale. Their weights are in parentheses."
    )


def _outliers(table: pd.DataFrame) -> Iterator[Section]:
    if len(ids := table.loc[table["outlier"], "id"]):
        text = (
            f"Check the data of {listed(ids)}. To match such a unit, the others would need over "
            f"{OUTLIER_FACTOR:g} times its inputs, or could not do it at all. An error in its data "
            "makes every unit that is compared with it look worse."
        )
        yield Section("Possible outliers", text, brief=True)


def _bootstrap(drawn: pd.DataFrame, method: Method, caveat: str) -> Iterator[Section]:
    if method.bootstrap and drawn["bias_corrected"].notna().any():
        text = (
            "Even the best units fall short of what is possible, so all look too efficient. The "
            f"chart corrects this, with 95% intervals from {method.bootstrap:,} resamples.{caveat}"
        )
        yield Section("Scores corrected for bias", text, figure=plots.intervals(drawn))


def _headroom(targets: pd.DataFrame) -> Iterator[Section]:
    if "headroom" in targets and len(ahead := targets[targets["headroom"] > 0]):
        text = (
            "Each of these units could use this much more of an input, or make this much less of "
            "an output, and still be efficient. For staff, it suggests how many the unit lacks."
        )
        yield Section("Headroom", text, ahead[["id", "column", "actual", "headroom"]], brief=True)


def _unscored(table: pd.DataFrame, method: Method) -> Iterator[Section]:
    scaled = "discretionary inputs" if method.orientation == "input" else "outputs"
    causes = {
        "infeasible": "Super-efficiency is infeasible for {}: no mix of the other units can match "
        "them at any factor. They are on the frontier and rank first, but have no score.",
        "undefined": f"The score is undefined for {{}}, whose {scaled} are all 0.",
    }
    notes = [
        cause.format(listed(ids))
        for status, cause in causes.items()
        if len(ids := table.loc[table["status"] == status, "id"])
    ]
    if notes:
        yield Section("Units without a score", " ".join(notes), brief=True)


def _overview(table: pd.DataFrame, peers: pd.DataFrame) -> pd.DataFrame:
    peers_of: dict[str, list[str]] = {}
    for unit, peer, weight in peers.sort_values("weight", ascending=False).to_numpy():
        peers_of.setdefault(unit, []).append(f"{peer} ({weight:.3g})")
    shown = table.drop(columns=["status", "ordinary_score", "intercept", "outlier"])
    for name in shown.select_dtypes(float):
        shown[name] = shown[name].map("{:.3f}".format, na_action="ignore")
    shown["score"] = shown["score"].astype(object).fillna(table["status"])
    lists = [peers_of.get(unit, []) for unit in table["id"]]
    short = [[*row[:_MOST_PEERS], "..."] if len(row) > _MOST_PEERS else row for row in lists]
    return shown.assign(peers=list(map(", ".join, short))).rename(columns=_heading)


def _heading(column: str) -> str:
    return "peer of" if column == "benchmark_count" else column.replace("_", " ")


def _totals(targets: pd.DataFrame) -> pd.DataFrame:
    scored = targets.dropna(subset="target").groupby(["column", "role"], sort=False)
    totals = scored[["actual", "target"]].sum().reset_index()
    return totals.assign(change=plots.change(totals).map("{:+.1%}".format, na_action="ignore"))


def _against_ranking(table: pd.DataFrame) -> Iterator[Section]:
    if "electre_score" not in table:
        return
    both = table[["score", "electre_score"]].dropna()
    correlation = both.corr("spearman").to_numpy()[0, 1]
    text = (
        "The scores do not vary enough to compare them."
        if pd.isna(correlation)
        else f"The two scores have a rank correlation of {correlation:.2f}; 1 is the same order."
    )
    yield Section("Efficiency and ELECTRE score", text, figure=plots.scatter(table), brief=True)
