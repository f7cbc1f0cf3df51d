"""Ranks alternatives with ELECTRE III, and builds the result tables. One alternative *outranks*
another if the credibility (0 to 1) that it is at least as good reaches the cut level."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.scenarios.electre import outranking, sorting
from clearsim.scenarios.electre.distillation import ROUNDING, Orders, distil
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.measures import ranks
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.seeds import Seeds

MOST_ALTERNATIVES = 10_000  # the credibility matrix and its sorted index then take 2 GB
MOST_PAIRED = 5_000  # the table of pairs then has 25 million rows
MOST_PAIRED_BY_DEFAULT = 4_000  # a larger table of pairs takes more than 2 GB to write
# The index is 1 if the first of a pair is at least as good as the second, plus 2 for the reverse.
_RELATIONS = pd.Index(["incomparable", "better", "worse", "indifferent"])


@dataclass(frozen=True, eq=False)
class Ranking:
    """The result of ELECTRE III. Alternatives are in the order in which they were given.

    Attributes:
        ranking: Each alternative's score, rank, category and place in each order.
        pairs: A row for each ordered pair, with its indices and relations. None if left out.
        stability: Each alternative's ranks under other weights. None if no weights are drawn.
    """

    ranking: pd.DataFrame
    pairs: pd.DataFrame | None = field(repr=False)
    stability: pd.DataFrame | None = field(repr=False)


class Ranked(NamedTuple):
    """The result, with the orders and counts that a report needs even without a table of pairs."""

    result: Ranking
    orders: Orders
    outranking_pairs: int
    incomparable_pairs: int


def check_size(count: int, method: Method) -> None:
    """Refuse more alternatives than there is memory for, before any work."""
    if count > MOST_ALTERNATIVES:
        cause = (
            f"there are {count:,} alternatives, and the limit is {MOST_ALTERNATIVES:,}: the memory "
            "grows with the square of their number. Rank a shortlist."
        )
        raise InputError(cause, ("table",))
    if method.pairs and count > MOST_PAIRED:
        limit = f"the limit for this table is {MOST_PAIRED:,}"
        raise InputError(f"there are {count:,} alternatives, and {limit}.", ("pairs",))


def rank(
    ids: pd.Index, criteria: Criteria, profiles: Criteria | None, method: Method, seed: int
) -> Ranked:
    orders, outranking_pairs = _distil(criteria, method)
    scores = outranking.scores(criteria, _weights(criteria, method, seed))
    score = scores[0]
    columns = {
        "id": ids,
        "score": score,
        "rank": ranks(score),
        "category": _categories(score, method),
        "descending": orders.descending,
        "ascending": orders.ascending,
        "final_rank": orders.final(),
        "median_rank": orders.median(),
    }
    ranking = pd.DataFrame(columns)
    if profiles is not None:
        ranking = ranking.assign(**sorting.assign(criteria, profiles, method.cut_level))
    is_paired = len(ids) <= MOST_PAIRED_BY_DEFAULT if method.pairs is None else method.pairs
    if method.pairs is None and not is_paired:
        note(
            f"The table of pairs is left out, as it would have {len(ids) * (len(ids) - 1):,} rows. "
            f"Up to {MOST_PAIRED:,} alternatives, pairs: true makes it."
        )
    result = Ranking(
        ranking,
        pair_table(ids, criteria, orders, method) if is_paired else None,
        _stability(ranking, scores[1:], method) if method.sensitivity.samples else None,
    )
    return Ranked(result, orders, outranking_pairs, orders.incomparable_pairs())


def _distil(criteria: Criteria, method: Method) -> tuple[Orders, int]:
    """Give the orders, and the number of pairs whose credibility reaches the cut level."""
    credibility = criteria.credibility(criteria)
    np.fill_diagonal(credibility, 0)
    count = int(np.count_nonzero(credibility >= method.cut_level - ROUNDING))
    return distil(credibility, method.discrimination), count


def _weights(criteria: Criteria, method: Method, seed: int) -> Floats:
    """Give the weights as they are set, and then a row for each random draw of them."""
    varied = method.sensitivity
    shape = (varied.samples, len(criteria.weights))
    factors = Seeds(seed).generator("weights").uniform(1 - varied.spread, 1 + varied.spread, shape)
    return np.vstack([criteria.weights, criteria.weights * factors])


def _categories(score: Floats, method: Method) -> Ints:
    return 1 + np.searchsorted(np.negative(method.categories), -score)


def pair_table(ids: pd.Index, criteria: Criteria, orders: Orders, method: Method) -> pd.DataFrame:
    """Give a row for each ordered pair of these alternatives."""
    vetoes = {name: at for at, (name, each) in enumerate(method.criteria.items()) if each.veto}
    names = ["concordance", "discordance", "credibility", *(f"discordance.{n}" for n in vetoes)]
    is_pair = ~np.eye(len(ids), dtype=bool)
    matrices = np.empty((len(names), len(ids), len(ids) - 1))
    for at, compared in enumerate(criteria.indices(criteria)):
        rows = [compared.concordance, compared.discordance.max(axis=0), compared.credibility]
        block = np.vstack([*rows, compared.discordance[list(vetoes.values())]])
        matrices[:, at] = outranking.rounded(np.delete(block, at, axis=1))
    indices = {name: matrix.ravel() for name, matrix in zip(names, matrices, strict=True)}
    pair, at_least = np.nonzero(is_pair), orders.at_least()
    table = {
        "id": ids[pair[0]],
        "other": ids[pair[1]],
        **indices,
        "outranks": indices["credibility"] >= method.cut_level - ROUNDING,
        "relation": _RELATIONS[at_least[is_pair] + 2 * at_least.T[is_pair]],
    }
    return pd.DataFrame(table, copy=False)


def _stability(ranking: pd.DataFrame, scores: Floats, method: Method) -> pd.DataFrame:
    """Summarize how each rank varies over `scores`, which has a row for each draw of weights."""
    places = np.array([ranks(row) for row in scores])
    own_rank, own_category = ranking[["rank", "category"]].to_numpy().T
    columns = {
        "id": ranking["id"],
        "rank": own_rank,
        "best_rank": np.minimum(places.min(axis=0), own_rank),
        "worst_rank": np.maximum(places.max(axis=0), own_rank),
        "mean_rank": places.mean(axis=0),
        "same_rank_share": (places == own_rank).mean(axis=0),
        "same_category_share": (_categories(scores, method) == own_category).mean(axis=0),
    }
    return pd.DataFrame(columns)
