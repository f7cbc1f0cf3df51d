"""The function `clearsim.electre`, which ranks the rows of a data frame or array by ELECTRE III."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, require
from clearsim.io.settings import Count, parse
from clearsim.scenarios.electre.model import Method
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.electre.ranking import Ranking, check_size, rank
from clearsim.scenarios.electre.sorting import read_profiles
from clearsim.scenarios.measures import Data, Measures, as_frame


def electre(
    table: Data,
    criteria: Mapping[str, Mapping[str, Any]] | Sequence[Mapping[str, Any]] | None = None,
    *,
    cut_level: float = 0.67,
    categories: Sequence[float] = (),
    discrimination: float | Mapping[str, float] | None = None,
    sensitivity: Mapping[str, float] | None = None,
    profiles: Data | Sequence[Mapping[str, Any]] = (),
    pairs: bool | None = None,
    seed: int = 1,
) -> Ranking:
    """Rank alternatives with ELECTRE III. The settings are those of the `electre` scenario.

    Args:
        table: A row for each alternative, named by the index, and a column for each criterion. An
            array's columns are called `c1`, `c2` and so on.
        criteria: Maps with any of `weight`, `direction`, `indifference`, `preference`, `veto`,
            `threshold_of` and `scale`: by name for the columns that count, or in a list with one
            for each column. Default: every column is maximized, with weight 1 and no thresholds.
        cut_level: The least credibility at which one alternative outranks another.
        categories: The lowest score in category 1, 2 and so on.
        discrimination: The difference between credibilities that a distillation ignores.
            Default: `{"intercept": 0.3, "slope": -0.15}`.
        sensitivity: How the weights are varied. Default: `{"spread": 0.25, "samples": 200}`.
        profiles: The limits between categories, for ELECTRE Tri: a data frame, or a map or a list
            for each, with a value for every criterion.
        pairs: Whether to make the table of pairs. Default: yes, for up to 4,000 alternatives.
        seed: The seed of the random weights.

    Returns:
        The data frames `ranking`, `pairs` and `stability`, as attributes.

    Raises:
        InputError: If a cell or a setting is unusable.
    """
    frame = as_frame(table, "table", "c")
    settings = {
        "criteria": _criteria_by_column(criteria, list(frame.columns)),
        "cut_level": cut_level,
        "categories": categories.tolist() if hasattr(categories, "tolist") else categories,
        "discrimination": discrimination,
        "sensitivity": sensitivity,
        "profiles": _profile_rows(profiles),
        "pairs": pairs,
    }
    method = parse(Method, settings)
    for name in method.criteria:
        require("column", name, list(frame.columns), ("criteria", name))
    check_size(len(frame), method)
    measures = Measures.of(frame[list(method.criteria)], signed=True, scales=method.scales)
    seed = parse(Count, seed, ("seed",))
    alternatives = Criteria.of(measures, method.criteria)
    return rank(measures.ids, alternatives, read_profiles(method), method, seed).result


def _profile_rows(profiles: object) -> object:
    if isinstance(profiles, pd.DataFrame):
        return as_frame(profiles, "profiles", "c").to_dict("records")
    return profiles.tolist() if isinstance(profiles, np.ndarray) else profiles


def _criteria_by_column(criteria: object, columns: list[str]) -> object:
    if criteria is None:
        return dict.fromkeys(columns)
    if not isinstance(criteria, list | tuple):
        return criteria
    if len(criteria) != len(columns):
        cause = f"expected one for each of the {len(columns)} columns, but found {len(criteria)}."
        raise InputError(cause, ("criteria",))
    return dict(zip(columns, criteria, strict=True))
