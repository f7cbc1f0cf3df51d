"""What an analysis has to say."""

from collections.abc import Iterator

import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.dea import plots
from clearsim.scenarios.dea.model import Method
from clearsim.scenarios.values import Tables

_MOST_DRAWN = 80
_MOST_PEERS = 4


def summarize(tables: Tables, method: Method) -> Summary:
    table = tables["efficiency"].sort_values(["rank", "id"], na_position="first")
    scored = table.dropna(subset="ordinary_score")
    drawn = scored.tail(_MOST_DRAWN)
    limit = f" The plot shows the {_MOST_DRAWN} least efficient." * (len(drawn) < len(scored))
    sections = [
        *_unscored(table, method),
        Section("Efficiency", _meaning(method), _overview(table, tables["peers"]), brief=True),
        Section("Scores", f"A score of 1 is on the frontier.{limit}", figure=plots.scores(drawn)),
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
    factor = "inputs could be" if method.orientation == "input" else "outputs could be"
    beyond = "above" if method.orientation == "input" else "below"
    return (
        f"The score is the factor by which a unit's {factor} multiplied, under "
        f"{method.returns.replace('_', '-')} returns to scale."
        + f" A score {beyond} 1 shows an efficient unit's lead."
        * method.super_efficiency
    )


def _unscored(table: pd.DataFrame, method: Method) -> Iterator[Section]:
    moved = "discretionary inputs" if method.orientation == "input" else "outputs"
    causes = {
        "infeasible": "Super-efficiency is infeasible for {}: no mix of the other units can match "
        "them at any factor. They are on the frontier, and have no score.",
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
    shown = table.drop(columns=["status", "ordinary_score", "intercept"])
    for name in shown.select_dtypes(float):
        shown[name] = shown[name].map("{:.3f}".format, na_action="ignore")
    shown["score"] = shown["score"].astype(object).fillna(table["status"])
    lists = [named.get(unit, []) for unit in table["id"]]
    shown["peers"] = [
        ", ".join(own[:_MOST_PEERS]) + ", ..." * (len(own) > _MOST_PEERS) for own in lists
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
