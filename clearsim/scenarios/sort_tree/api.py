"""The function `clearsim.sort_tree`, which finds the cheapest sort tree for volumes in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from clearsim.io.settings import Count, parse
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics, solve
from clearsim.scenarios.sort_tree.frames import Special, given_batch, given_day
from clearsim.scenarios.sort_tree.model import Delivery, Sequencing, Sorter
from clearsim.scenarios.sort_tree.reading import check_batches
from clearsim.scenarios.sort_tree.tables import batch_tables

_Deliveries: Any = Annotated[tuple[Delivery, ...], Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class SortTreeResult:
    """The cheapest sort tree of one batch.

    Attributes:
        total_cost: Each endpoint's volume times the cost of its passes, added up.
        mean_passes: The passes of the average item.
        sort_vector: The number of set-ups of pass 1, 2, ...
        passes: The passes that each endpoint takes, in the order given.
        pattern: For each `setup` and its `pass`, the `pocket` of each `endpoint` that goes through
            it, and the `next_setup` that sorts that pocket further, if any.
        endpoints: The `passes` and the `volume` of each `endpoint`.
        setups: A row for each set-up, in the order in which they run.
        deadlines: With `sequencing`: when each endpoint is done, and whether it is `missed`.
        metrics: The scenario's metrics by name, such as `missed_value` with `sequencing`.
    """

    total_cost: float
    mean_passes: float
    sort_vector: tuple[int, ...]
    passes: pd.Series = field(repr=False)
    pattern: pd.DataFrame = field(repr=False)
    endpoints: pd.DataFrame = field(repr=False)
    setups: pd.DataFrame = field(repr=False)
    deadlines: pd.DataFrame | None = field(repr=False)
    metrics: Mapping[str, float] = field(repr=False)


@overload
def sort_tree(
    volumes: ArrayLike | Mapping[Any, float] | pd.DataFrame,
    pockets: int,
    *,
    max_passes: int | None = ...,
    pass_costs: ArrayLike | None = ...,
    special: Special = ...,
    sequencing: Mapping[str, Any] | None = ...,
    batches: None = ...,
    seed: int = ...,
) -> SortTreeResult: ...


@overload
def sort_tree(
    volumes: pd.DataFrame,
    pockets: int,
    *,
    max_passes: int | None = ...,
    pass_costs: ArrayLike | None = ...,
    special: Special = ...,
    sequencing: Mapping[str, Any] | None = ...,
    batches: Sequence[Mapping[str, Any]] | Literal["all"],
    seed: int = ...,
) -> dict[str, SortTreeResult]: ...


def sort_tree(
    volumes: ArrayLike | Mapping[Any, float] | pd.DataFrame,
    pockets: int,
    *,
    max_passes: int | None = None,
    pass_costs: ArrayLike | None = None,
    special: Special = (),
    sequencing: Mapping[str, Any] | None = None,
    batches: Sequence[Mapping[str, Any]] | Literal["all"] | None = None,
    seed: int = 1,
) -> SortTreeResult | dict[str, SortTreeResult]:
    """Find the exactly cheapest way to sort a batch to its endpoints.

    Args:
        volumes: The items of each endpoint: a series or dict by name; a list or array, whose
            positions are the names; or a frame with `volume`, and perhaps `endpoint` (default: its
            index) and `special` (true or false, or a pass).
        pockets: The number of the sorter's pockets, not counting those for rejects.
        max_passes: The most passes that any item may take. Default: no limit.
        pass_costs: The whole cost of an item that takes 1, 2, ... passes. Each pass beyond the list
            adds as much as the last one listed. Default: 1, 2, 3, ...
        special: The names of endpoints that take a pocket on the first pass, or a dict of names
            and the passes on which they take one.
        sequencing: The keys of the scenario's `sequencing`, such as `{"start": "08:00",
            "items_per_hour": 50_000}`. The frame then needs `value` and `deadline`, and may have
            `volume_sd`. The pattern is chosen so that little value is late.
        batches: The batches of a day, as in the scenario's `day.batches`, or `"all"` for one at
            each origin and time. The frame then needs `origin` and `time`.
        seed: The seed of the search for a pattern, under `sequencing`.

    Returns:
        The result; with `batches`, a dict of results by name, in order of arrival.

    Raises:
        InputError: An argument is at fault, or the passes are too few for the endpoints.
    """
    given = {"pockets": pockets, "max_passes": max_passes, "pass_costs": pass_costs}
    sorter = parse(Sorter, {key: np.asarray(v, dtype=object).tolist() for key, v in given.items()})
    timed = None if sequencing is None else parse(Sequencing, sequencing, ("sequencing",))
    if batches is None:
        day = [given_batch(volumes, special, timed)]
    else:
        is_all = isinstance(batches, str) and batches == "all"
        deliveries = () if is_all else parse(_Deliveries, batches, ("batches",))
        day = given_day(volumes, special, deliveries, timed)
    check_batches(day, sorter)
    answers = solve(day, sorter, timed, parse(Count, seed, ("seed",)))
    uncertain = is_uncertain(answers)
    if batches is None:
        return _result(answers[0], uncertain)
    named = [(answer.batch.arrival.name, answer) for answer in answers if answer.batch.arrival]
    return {name: _result(answer, uncertain) for name, answer in named}


def _result(answer: Answer, uncertain: bool) -> SortTreeResult:
    best, tables = answer.best, batch_tables(answer, uncertain)
    return SortTreeResult(
        best.total_cost,
        best.mean_passes,
        best.vector,
        pd.Series(best.passes, answer.batch.names, name="passes"),
        tables["pattern"],
        tables["endpoints"],
        tables["setups"],
        tables.get("deadlines"),
        metrics([answer], uncertain),
    )
