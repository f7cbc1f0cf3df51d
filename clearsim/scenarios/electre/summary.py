"""What a ranking has to say."""

from collections.abc import Iterator

import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.electre import plots
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.ranking import Ranking

_MOST_DRAWN = 50


def summarize(result: Ranking, method: Method) -> Summary:
    ordered = result.ranking.sort_values(["rank", "id"])
    if result.stability is not None:
        ordered = ordered.join(result.stability.drop(columns=["id", "rank"]))
    text = "The rank follows the score. The last four columns are places in ELECTRE III's orders."
    shown = ordered[result.ranking.columns].assign(score=ordered["score"].map("{:.3f}".format))
    if not method.categories:
        shown = shown.drop(columns="category")
    sections = [Section("Ranking", text, shown, brief=True)]
    if len(ordered) > 1:
        sections += _comparisons(ordered, result.pairs, method)
    return Summary(_headline(ordered), sections)


def _headline(ordered: pd.DataFrame) -> str:
    first = ordered[ordered["rank"] == 1]
    if len(first) == len(ordered):
        return "There is only one alternative." if len(first) == 1 else "All alternatives tie."
    leaders = ordered.loc[ordered["final_rank"] == 1, "id"]
    differs = set(leaders) != set(first["id"])
    return (
        f"{listed(first['id'], 3)} rank{'s' * (len(first) == 1)} first of "
        f"{counted(len(ordered), 'alternative')}, with a score of {first['score'].max():.3f}."
        + f" The distillations put {listed(leaders, 3)} first."
        * differs
    )


def _comparisons(ordered: pd.DataFrame, pairs: pd.DataFrame, method: Method) -> Iterator[Section]:
    drawn = ordered.head(_MOST_DRAWN)
    limit = f" The plot shows the {_MOST_DRAWN} highest scores." * (len(drawn) < len(ordered))
    yield Section(
        "Outranking graph",
        "The final partial order: a line leads down from the better to the worse. Alternatives "
        f"that no downward path joins are incomparable.{limit}",
        figure=plots.graph(drawn),
    )
    if "best_rank" in ordered:
        text = _firmness(ordered, method) + limit
        yield Section("How firm the ranks are", text, figure=plots.rank_ranges(drawn), brief=True)
    yield Section(
        "Credibility",
        f"How credible it is that the row is at least as good as the column.{limit}",
        figure=plots.matrix(drawn, pairs, "credibility"),
    )
    yield Section(
        "Cut relation",
        f"Dark where the row outranks the column, with a credibility of {method.cut_level:g} or "
        f"more: {pairs['outranks'].sum():,} of {len(pairs):,} ordered pairs.{limit}",
        figure=plots.matrix(drawn, pairs, "outranks"),
    )
    apart = pairs[(pairs["relation"] == "incomparable") & (pairs["id"] < pairs["other"])]
    yield Section(
        "Incomparable pairs",
        f"The two distillations put {counted(len(apart), 'pair')} in opposite orders.",
        apart[["id", "other"]].sort_values(["id", "other"]) if len(apart) else None,
    )


def _firmness(ordered: pd.DataFrame, method: Method) -> str:
    study = method.sensitivity
    kept = f"{(ordered['same_rank_share'] == 1).sum():,} of {len(ordered):,} always keep their rank"
    if method.categories:
        kept += f", and {(ordered['same_category_share'] == 1).sum():,} their category"
    leader = ordered.iloc[0]
    return (
        f"In {counted(study.samples, 'draw')} with each weight up to {study.spread:.0%} higher or "
        f'lower, {kept}. "{leader["id"]}" stays first in {leader["same_rank_share"]:.0%} of them.'
    )
