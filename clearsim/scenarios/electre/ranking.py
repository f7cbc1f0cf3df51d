"""The whole method, from criteria to result tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clearsim.scenarios.electre import outranking
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.orders import ROUNDING, Orders
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.measures import ranks
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.seeds import Seeds

_RELATIONS = pd.Index(["incomparable", "better", "worse", "indifferent"])


@dataclass(frozen=True, eq=False)
class Ranking:
    """The result of ELECTRE III. Alternatives are in the order in which they were given.

    Attributes:
        ranking: A row an alternative, with its score, rank, category and place in each order.
        pairs: A row for each ordered pair, with its indices and relations.
        stability: A row an alternative, with its ranks under other weights. None if not studied.
    """

    ranking: pd.DataFrame
    pairs: pd.DataFrame = field(repr=False)
    stability: pd.DataFrame | None = field(repr=False)


def rank(ids: pd.Index, criteria: Criteria, method: Method, seed: int) -> Ranking:
    indices = _pairwise(criteria, method)
    orders = Orders.distil(indices["credibility"], method.discrimination)
    (score,) = outranking.scores(criteria, criteria.weights[None])
    ranking = pd.DataFrame(
        {
            "id": ids,
            "score": score,
            "rank": ranks(score),
            "category": _categories(score, method),
            "descending": orders.descending,
            "ascending": orders.ascending,
            "final_rank": orders.final(),
            "median_rank": orders.median(),
        }
    )
    stability = _stability(ranking, criteria, method, seed) if method.sensitivity.samples else None
    return Ranking(ranking, _pairs(ids, indices, orders, method.cut_level), stability)


def _categories(score: Floats, method: Method) -> Ints:
    return 1 + np.searchsorted(np.negative(method.categories), -score)


def _pairwise(criteria: Criteria, method: Method) -> dict[str, Floats]:
    """Square matrices, by the name of their column in the table of pairs."""
    vetoes = {name: at for at, (name, each) in enumerate(method.criteria.items()) if each.veto}
    names = ["concordance", "discordance", "credibility", *(f"discordance.{n}" for n in vetoes)]
    matrices = np.empty((len(names), len(criteria), len(criteria)))
    for alternative in range(len(criteria)):
        partial, discordance = criteria.indices(alternative)
        agreed = outranking.concordance(partial, criteria.weights[None])
        credible = outranking.credibility(agreed, discordance)
        rows = [agreed.T, discordance.max(axis=0), credible.T, discordance[list(vetoes.values())]]
        matrices[:, alternative] = np.vstack(rows).round(14)
    return dict(zip(names, matrices, strict=True))


def _pairs(
    ids: pd.Index, indices: dict[str, Floats], orders: Orders, cut_level: float
) -> pd.DataFrame:
    pair = np.nonzero(~np.eye(len(ids), dtype=bool))
    at_least = orders.at_least()
    return pd.DataFrame(
        {
            "id": ids[pair[0]],
            "other": ids[pair[1]],
            **{name: matrix[pair] for name, matrix in indices.items()},
            "outranks": indices["credibility"][pair] >= cut_level - ROUNDING,
            "relation": _RELATIONS[at_least[pair] + 2 * at_least.T[pair]],
        }
    )


def _stability(
    ranking: pd.DataFrame, criteria: Criteria, method: Method, seed: int
) -> pd.DataFrame:
    study = method.sensitivity
    shape = (study.samples, len(criteria.weights))
    factors = Seeds(seed).generator("weights").uniform(1 - study.spread, 1 + study.spread, shape)
    scores = outranking.scores(criteria, criteria.weights * factors)
    places = np.array([ranks(row) for row in scores])
    own_rank, own_category = ranking[["rank", "category"]].to_numpy().T
    return pd.DataFrame(
        {
            "id": ranking["id"],
            "rank": own_rank,
            "best_rank": np.minimum(places.min(axis=0), own_rank),
            "worst_rank": np.maximum(places.max(axis=0), own_rank),
            "mean_rank": places.mean(axis=0),
            "same_rank_share": (places == own_rank).mean(axis=0),
            "same_category_share": (_categories(scores, method) == own_category).mean(axis=0),
        }
    )
