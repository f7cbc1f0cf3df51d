"""ELECTRE III as a plain function."""

from collections.abc import Mapping, Sequence
from typing import Any

from clearsim.io.errors import InputError, require
from clearsim.io.settings import Count, parse
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.electre.ranking import Ranking, rank
from clearsim.scenarios.measures import Data, Measures, as_frame


def electre(
    table: Data,
    criteria: Mapping[str, Mapping[str, Any]] | Sequence[Mapping[str, Any]] | None = None,
    *,
    cut_level: float = 0.67,
    categories: Sequence[float] = (),
    discrimination: float | Mapping[str, float] | None = None,
    sensitivity: Mapping[str, float] | None = None,
    seed: int = 1,
) -> Ranking:
    """Rank alternatives with ELECTRE III. The settings are those of the `electre` scenario.

    Args:
        table: A row an alternative, named by the index, and a column a criterion. An array's
            columns are called `c1`, `c2` and so on.
        criteria: Maps with any of `weight`, `direction`, `indifference`, `preference` and `veto`:
            by name for the columns that count, or in a list with one for each column. Default:
            every column is maximized, with weight 1 and no thresholds.
        cut_level: The least credibility at which one alternative outranks another.
        categories: The lowest score in category 1, 2 and so on.
        discrimination: Of the distillations. Default: `{"intercept": 0.3, "slope": -0.15}`.
        sensitivity: How the weights are varied. Default: `{"spread": 0.25, "samples": 200}`.
        seed: Of the varied weights.

    Returns:
        The data frames `ranking`, `pairs` and `stability`, as attributes.

    Raises:
        InputError: If a cell or a setting is unusable.
    """
    frame = as_frame(table, "table", "c")
    settings = {
        "criteria": _by_name(criteria, list(frame.columns)),
        "cut_level": cut_level,
        "categories": categories.tolist() if hasattr(categories, "tolist") else categories,
        "discrimination": discrimination,
        "sensitivity": sensitivity,
    }
    method = parse(Method, settings)
    for name in method.criteria:
        require("column", name, list(frame.columns), ("criteria", name))
    measures = Measures.of(frame[list(method.criteria)], signed=True)
    seed = parse(Count, seed, ("seed",))
    return rank(measures.ids, Criteria.of(measures, method.criteria), method, seed)


def _by_name(criteria: object, columns: list[str]) -> object:
    if criteria is None:
        return dict.fromkeys(columns)
    if not isinstance(criteria, list | tuple):
        return criteria
    if len(criteria) != len(columns):
        cause = f"expected one for each of the {len(columns)} columns, but found {len(criteria)}."
        raise InputError(cause, ("criteria",))
    return dict(zip(columns, criteria, strict=True))
