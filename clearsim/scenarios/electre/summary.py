"""Writes the headline and the sections of the report on an ELECTRE III ranking."""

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
        "The score, from 0 to 1, says how well an alternative does in one-to-one comparisons with "
        "the others, and sets its rank. ELECTRE III also orders them by picking the best first "
        "(descending) and the worst first (ascending). The final and median ranks combine the two."
    )
    shown = ordered[result.ranking.columns].assign(score=ordered["score"].map("{:.3f}".format))
    if not method.categories:
        shown = shown.drop(columns="category")
    shown = shown.rename(columns=lambda column: column.replace("_", " "))
    sections = [Section("Ranking", text, shown, brief=True)]
    if method.profiles:
        sections.append(_category_section(ordered, method))
    if len(ordered) > 1:
        sections += _pair_sections(ordered, ranked, criteria, method)
    return Summary(_headline(ordered), sections)


def _headline(ordered: pd.DataFrame) -> str:
    first = ordered[ordered["rank"] == 1]
    if len(first) == len(ordered):
        return "There is only one alternative." if len(first) == 1 else "All alternatives tie."
    leaders = ordered.loc[ordered["final_rank"] == 1, "id"]
    headline = (
        f"{listed(first['id'], 3)} {'ranks' if len(first) == 1 else 'rank'} first of "
        f"{counted(len(ordered), 'alternative')}, with a score of {first['score'].max():.3f}."
    )
    if set(leaders) != set(first["id"]):
        headline += f" ELECTRE III's own final order puts {listed(leaders, 3)} first."
    return headline


def _category_section(ordered: pd.DataFrame, method: Method) -> Section:
    numbers = pd.RangeIndex(1, len(method.profiles) + 2, name="category")
    rules = {rule: ordered[rule].value_counts() for rule in ("pessimistic", "optimistic")}
    counts = pd.DataFrame(rules, index=numbers).fillna(0).astype(int).reset_index()
    agreed = (ordered["pessimistic"] == ordered["optimistic"]).sum()
    text = (
        "The table counts the alternatives in each category; 1 is the best. One that is neither "
        "better nor worse than a category's limits goes lower by the pessimistic rule than by the "
        f"optimistic one. The rules agree on {agreed:,} of {len(ordered):,}."
    )
    return Section("Categories by ELECTRE Tri", text, counts, brief=True)


def _pair_sections(
    ordered: pd.DataFrame, ranked: Ranked, criteria: Criteria, method: Method
) -> Iterator[Section]:
    drawn, count = ordered.head(_MOST_DRAWN), len(ordered)
    rows = drawn.index.to_numpy()
    pairs = pair_table(
        pd.Index(drawn["id"]), criteria.among(rows), ranked.orders.among(rows), method
    )
    caveat = f" Only the {_MOST_DRAWN} highest scores are shown." if len(drawn) < count else ""
    text = (
        "In this final order, each line leads down from a better alternative to a worse one. Where "
        f"no downward path joins two of them, neither is clearly better.{caveat}"
    )
    yield Section("Outranking graph", text, figure=plots.graph(drawn))
    if "best_rank" in ordered:
        text = _stability_text(ordered, method) + caveat
        yield Section("If the weights change", text, figure=plots.rank_ranges(drawn), brief=True)
    text = f"Each cell says, from 0 to 1, how surely the row is as good as the column.{caveat}"
    yield Section("Credibility", text, figure=plots.matrix(drawn, pairs, "credibility"))
    text = (
        f"A cell is dark where that credibility is {method.cut_level:g} or more, which is so for "
        f"{ranked.outranking_pairs:,} of {count * (count - 1):,} ordered pairs.{caveat}"
    )
    yield Section("Cut relation", text, figure=plots.matrix(drawn, pairs, "outranks"))
    if ranked.incomparable_pairs:
        unordered = pairs[(pairs["relation"] == "incomparable") & (pairs["id"] < pairs["other"])]
        text = (
            f"In {counted(ranked.incomparable_pairs, 'pair')}, neither is clearly better: the "
            f"descending and ascending orders disagree.{caveat}"
        )
        table = unordered[["id", "other"]].sort_values(["id", "other"])
        yield Section("Incomparable pairs", text, table if len(table) else None)


def _stability_text(ordered: pd.DataFrame, method: Method) -> str:
    draws = method.sensitivity
    kept = f"{(ordered['same_rank_share'] == 1).sum():,} of {len(ordered):,} always keep their rank"
    if method.categories:
        kept += f", and {(ordered['same_category_share'] == 1).sum():,} their category"
    leader = ordered.iloc[0]
    return (
        f"In {counted(draws.samples, 'trial')} with each weight up to {draws.spread:.0%} higher or "
        f'lower, {kept}. "{leader["id"]}" stays first in {leader["same_rank_share"]:.0%} of them.'
    )
