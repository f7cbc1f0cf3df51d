"""What a ranking has to say."""

from collections.abc import Iterator

import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.electre import plots
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.electre.ranking import Ranked, pair_table

_MOST_DRAWN = 50  # more labels do not fit along an axis


def summarize(ranked: Ranked, criteria: Criteria, method: Method) -> Summary:
    result = ranked.result
    ordered = result.ranking.sort_values(["rank", "id"])
    if result.stability is not None:
        ordered = ordered.join(result.stability.drop(columns=["id", "rank"]))
    text = (
        "The rank follows the score. The columns from descending to median_rank are places in "
        "ELECTRE III's orders."
    )
    shown = ordered[result.ranking.columns].assign(score=ordered["score"].map("{:.3f}".format))
    if not method.categories:
        shown = shown.drop(columns="category")
    sections = [Section("Ranking", text, shown, brief=True)]
    if method.profiles:
        sections.append(_categories(ordered, method))
    if len(ordered) > 1:
        sections += _comparisons(ordered, ranked, criteria, method)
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


def _categories(ordered: pd.DataFrame, method: Method) -> Section:
    numbers = pd.RangeIndex(1, len(method.profiles) + 2, name="category")
    rules = {rule: ordered[rule].value_counts() for rule in ("pessimistic", "optimistic")}
    counts = pd.DataFrame(rules, index=numbers).fillna(0).astype(int).reset_index()
    text = (
        "How many alternatives each rule puts in each category; 1 is the best. The rules agree on "
        f"{(ordered['pessimistic'] == ordered['optimistic']).sum():,} of {len(ordered):,}. They "
        "differ where an alternative and a profile are incomparable."
    )
    return Section("Categories by ELECTRE Tri", text, counts, plots.categories(counts), brief=True)


def _comparisons(
    ordered: pd.DataFrame, ranked: Ranked, criteria: Criteria, method: Method
) -> Iterator[Section]:
    drawn, count = ordered.head(_MOST_DRAWN), len(ordered)
    rows = drawn.index.to_numpy()
    pairs = pair_table(
        pd.Index(drawn["id"]), criteria.among(rows), ranked.orders.among(rows), method
    )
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
        f"more: {ranked.outranking_pairs:,} of {count * (count - 1):,} ordered pairs.{limit}",
        figure=plots.matrix(drawn, pairs, "outranks"),
    )
    incomparable = counted(ranked.incomparable_pairs, "pair")
    apart = pairs[(pairs["relation"] == "incomparable") & (pairs["id"] < pairs["other"])]
    yield Section(
        "Incomparable pairs",
        f"The two distillations put {incomparable} in opposite orders."
        + f" These are among the {_MOST_DRAWN} highest scores." * bool(limit and len(apart)),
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
