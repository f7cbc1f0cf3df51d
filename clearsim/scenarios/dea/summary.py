"""What an analysis has to say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.dea import plots
from clearsim.scenarios.dea.analysis import OUTLIER_LEAD
from clearsim.scenarios.dea.model import Method
from clearsim.scenarios.dea.periods import Periods
from clearsim.scenarios.values import Tables

_MOST_DRAWN = 80  # more labels do not fit along an axis
_MOST_PEERS = 4  # more do not fit in a cell


def summarize(tables: Tables, method: Method, periods: Periods | None) -> Summary:
    """Describe the one frontier, or else the change between the periods and the last of them."""
    if periods is None:
        return _frontier(tables, method)
    last = periods.names[-1]
    latest = {
        name: tables[name][tables[name]["period"] == last].drop(columns="period")
        for name in ("efficiency", "targets", "peers")
    }
    frontier, changes = _frontier(latest, method), tables["malmquist"].dropna()
    headline = f"In the last period, {last}, {frontier.headline}"
    if changes.empty:
        return Summary(headline, frontier.sections)
    growth = np.exp(changes["malmquist"].map(np.log).mean()) - 1
    headline += f" Productivity changed by {growth:+.1%} a period."
    return Summary(headline, [_productivity(changes, periods), *frontier.sections])


def _productivity(changes: pd.DataFrame, periods: Periods) -> Section:
    logarithms = changes.drop(columns="id").set_index("period").map(np.log)
    means = logarithms.groupby("period").mean().reindex(periods.names).dropna().map(np.exp)
    text = (
        "Geometric means of the Malmquist index, under constant returns; above 1 is progress. It "
        "is the product of catching up with the frontier (efficiency change) and the frontier's "
        f"own move (technical change). The other sections are about {periods.names[-1]}."
    )
    table = means.map("{:.3f}".format).reset_index(names="period")
    figure = plots.productivity(changes, periods.names)
    return Section("Change in productivity", text, table, figure, brief=True)


def _frontier(tables: Tables, method: Method) -> Summary:
    table = tables["efficiency"].sort_values(["rank", "id"])
    scored = table.dropna(subset="ordinary_score")
    drawn = scored.tail(_MOST_DRAWN)
    limit = f" The plot shows the {_MOST_DRAWN} least efficient." * (len(drawn) < len(scored))
    sections = [
        *_unscored(table, method),
        *_outliers(table),
        Section("Efficiency", _meaning(method), _overview(table, tables["peers"]), brief=True),
        Section("Scores", f"A score of 1 is on the frontier.{limit}", figure=plots.scores(drawn)),
        *_bootstrap(drawn, method, limit),
        *_benchmarks(table),
        *_headroom(tables["targets"]),
        Section(
            "Actual and target totals",
            "Over all scored units, if each did as well as its peers.",
            _totals(tables["targets"]),
            brief=True,
        ),
        Section(
            "Targets",
            f"The change to each target, in percent; blank where the value is 0.{limit}",
            figure=plots.changes(drawn, tables["targets"]),
        ),
        *_against_ranking(table),
    ]
    efficient = table["efficient"].sum()
    headline = (
        f"{efficient:,} of {counted(len(table), 'unit')} {'is' if efficient == 1 else 'are'} "
        f"efficient. The mean score is {table['ordinary_score'].mean():.3f}"
        f"{' without super-efficiency' * method.super_efficiency}."
    )
    return Summary(headline, sections)


def _meaning(method: Method) -> str:
    frontier = f"under {method.returns.replace('_', '-')} returns to scale"
    if method.returns == "free_disposal":
        frontier = "beside single units and no mixes"
    meaning = f"the factor by which a unit's {method.orientation}s could be multiplied"
    if method.measure == "slacks":
        meaning = (
            "the mean share of its inputs that a unit needs, over the mean factor by which its "
            "outputs could grow"
        )
    beyond = "above" if method.orientation == "input" else "below"
    lead = f" A score {beyond} 1 shows an efficient unit's lead." * method.super_efficiency
    return f"The score is {meaning}, {frontier}.{lead}"


def _outliers(table: pd.DataFrame) -> Iterator[Section]:
    if len(ids := table.loc[table["outlier"], "id"]):
        text = (
            f"Check the data of {listed(ids)}. Under constant returns, the other units would need "
            f"over {OUTLIER_LEAD:g} times the inputs to match each, or cannot match it at all. An "
            "error there lowers the score of every unit that has it as a peer."
        )
        yield Section("Possible outliers", text, brief=True)


def _bootstrap(drawn: pd.DataFrame, method: Method, limit: str) -> Iterator[Section]:
    if method.bootstrap and drawn["bias_corrected"].notna().any():
        text = (
            "A sample misses the best that is possible, so its scores flatter. These are corrected "
            f"by {counted(method.bootstrap, 'bootstrap sample')}, with 95% intervals.{limit}"
        )
        yield Section("Scores corrected for bias", text, figure=plots.intervals(drawn))


def _benchmarks(table: pd.DataFrame) -> Iterator[Section]:
    used = table[table["benchmark_count"] > 0].nlargest(_MOST_DRAWN, "benchmark_count")
    if len(used):
        text = "How many other units have each unit among their peers, from the most down."
        yield Section("Benchmarks", text, figure=plots.benchmarks(used))


def _headroom(targets: pd.DataFrame) -> Iterator[Section]:
    if "headroom" in targets and len(leads := targets[targets["headroom"] > 0]):
        text = (
            "How much more of an input each super-efficient unit could use, or how much less of an "
            "output it could make, and stay efficient. For staff, it is what the unit is short of."
        )
        yield Section("Headroom", text, leads[["id", "column", "actual", "headroom"]], brief=True)


def _unscored(table: pd.DataFrame, method: Method) -> Iterator[Section]:
    moved = "discretionary inputs" if method.orientation == "input" else "outputs"
    causes = {
        "infeasible": "Super-efficiency is infeasible for {}: no mix of the other units can match "
        "them at any factor. They are on the frontier and rank first, but have no score.",
        "undefined": f"The score is undefined for {{}}, whose {moved} are all 0.",
    }
    notes = [
        cause.format(listed(ids))
        for status, cause in causes.items()
        if len(ids := table.loc[table["status"] == status, "id"])
    ]
    if notes:
        yield Section("Units without a score", " ".join(notes), brief=True)


def _overview(table: pd.DataFrame, peers: pd.DataFrame) -> pd.DataFrame:
    named: dict[str, list[str]] = {}
    for unit, peer, weight in peers.sort_values("weight", ascending=False).to_numpy():
        named.setdefault(unit, []).append(f"{peer} ({weight:.3g})")
    shown = table.drop(
        columns=["status", "ordinary_score", "intercept", "benchmark_count", "outlier"]
    )
    for name in shown.select_dtypes(float):
        shown[name] = shown[name].map("{:.3f}".format, na_action="ignore")
    shown["score"] = shown["score"].astype(object).fillna(table["status"])
    lists = [named.get(unit, []) for unit in table["id"]]
    shown["peers"] = [
        ", ".join(names[:_MOST_PEERS]) + ", ..." * (len(names) > _MOST_PEERS) for names in lists
    ]
    return shown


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
        "The scores do not vary enough for a correlation."
        if pd.isna(correlation)
        else f"Spearman's correlation between the two scores is {correlation:.2f}."
    )
    yield Section("Efficiency and ELECTRE score", text, figure=plots.scatter(table), brief=True)
