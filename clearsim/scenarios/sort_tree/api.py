"""The function `clearsim.sort_tree`, which finds the cheapest way to sort items to destinations
(*endpoints*) in several passes through a sorting machine. A *set-up* is one run of the machine."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from clearsim.io.errors import InputError, unknown
from clearsim.io.inputs import InputFile
from clearsim.io.settings import Count, parse
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.scenarios.sort_tree import columns, day
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics, solve
from clearsim.scenarios.sort_tree.batch import LAST_SPECIAL_PASS, MAX_AMOUNT, Batch
from clearsim.scenarios.sort_tree.model import Delivery, Sequencing, Sorter
from clearsim.scenarios.sort_tree.reading import check_batches
from clearsim.scenarios.sort_tree.tables import batch_tables
from clearsim.sim.arrays import Floats, Ints

_Deliveries: Any = Annotated[tuple[Delivery, ...], Field(min_length=1)]
Special = Collection[Hashable] | Mapping[Any, int]
_PASSES = range(LAST_SPECIAL_PASS + 1)  # false and true are 0 and 1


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
    timing = None if sequencing is None else parse(Sequencing, sequencing, ("sequencing",))
    if batches is None:
        given_batches = [_given_batch(volumes, special, timing)]
    else:
        is_all = isinstance(batches, str) and batches == "all"
        deliveries = () if is_all else parse(_Deliveries, batches, ("batches",))
        given_batches = _given_day(volumes, special, deliveries, timing)
    check_batches(given_batches, sorter)
    answers = solve(given_batches, sorter, timing, parse(Count, seed, ("seed",)))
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


class _FrameTable(Table):
    """A table whose errors name the endpoint, since a data frame has no line numbers."""

    def error(self, row: int, column: str, cause: str) -> InputError:
        where = f'{column} of endpoint "{self.cells["endpoint"][row]}" (row {row})'
        return InputError(f"{where}: {cause}", ("volumes",))


def _given_batch(volumes: Any, special: Special, sequencing: Sequencing | None) -> Batch:
    frame, names = _frame_and_names(volumes, "volume")
    if names.has_duplicates:
        raise InputError(f'"{names[names.duplicated()][0]}" is listed twice.', ("volumes",))
    passes, volume = _special_passes(frame, names, special), _checked_volume(frame["volume"], names)
    return columns.single_batch(_table(frame, names), names, volume, passes, sequencing)


def _given_day(
    volumes: Any, special: Special, deliveries: Sequence[Delivery], sequencing: Sequencing | None
) -> list[Batch]:
    if not isinstance(volumes, pd.DataFrame):
        cause = 'this needs volumes as a data frame, with "origin", "time" and "volume".'
        raise InputError(cause, ("batches",))
    frame, names = _frame_and_names(volumes, "volume", "origin", "time")
    passes, volume = _special_passes(frame, names, special), _checked_volume(frame["volume"], names)
    table = _table(frame.assign(volume=volume), names)
    rows = day.Endpoints(names, passes, columns.deadlines(table, sequencing))
    try:
        return day.day_batches(table, rows, deliveries, sequencing)
    except InputError as error:  # a file's key `day.batches` is the argument `batches` here
        key = error.key[1:] if error.key[:1] == ("day",) else error.key
        raise InputError(error.cause, key) from None


def _frame_and_names(volumes: Any, *required: str) -> tuple[pd.DataFrame, pd.Index]:
    if isinstance(volumes, pd.DataFrame):
        for column in required:
            if column not in volumes:
                raise InputError(unknown("column", column, list(map(str, volumes))), ("volumes",))
        return volumes, pd.Index(volumes["endpoint"]) if "endpoint" in volumes else volumes.index
    if not isinstance(volumes, Mapping) and np.asarray(volumes, dtype=object).ndim != 1:
        raise InputError("expected one number for each endpoint.", ("volumes",))
    frame = pd.DataFrame({"volume": pd.Series(volumes)})
    return frame, frame.index


def _table(frame: pd.DataFrame, names: pd.Index) -> Table:
    """Wrap the frame as a table, so that it gets the same checks as a file does."""
    cells: dict[str, Sequence[Any]] = {}
    for name in (*day.REQUIRED, *day.OPTIONAL, "deadline"):
        if name in frame:
            is_filled = frame[name].notna() & (frame[name] != "")
            cells[name] = frame[name].astype(object).where(is_filled, None).tolist()
    source = TableFile.model_construct(file=InputFile("volumes", b""))
    return _FrameTable(source, range(len(frame)), cells | {"endpoint": list(names)}, ",")


def _checked_volume(cells: pd.Series, names: pd.Index) -> Floats:
    volume = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(wrong := np.flatnonzero(~((volume >= 0) & (volume <= MAX_AMOUNT)))):
        cause = f'endpoint "{names[wrong[0]]}" has "{cells.iloc[wrong[0]]}", not a number of items.'
        raise InputError(cause, ("volumes",))
    if not volume.any():
        raise InputError("there are no items to sort.", ("volumes",))
    return volume


def _special_passes(frame: pd.DataFrame, names: pd.Index, special: Special) -> Ints:
    """Give the pass that must separate each endpoint, or 0. `special` overrides the column."""
    passes = _special_column(frame)
    if not isinstance(special, Mapping):
        special = dict.fromkeys([special] if isinstance(special, str) else special, 1)
    for name, number in special.items():
        if isinstance(name, bool | np.bool_):
            raise InputError("expected the names of endpoints, not true or false.", ("special",))
        if name not in names:
            raise InputError(unknown("endpoint", str(name), list(map(str, names))), ("special",))
        if number not in _PASSES:
            cause = f'"{name}" needs a pass from 1 to {LAST_SPECIAL_PASS}, not "{number}".'
            raise InputError(cause, ("special",))
        passes[names.isin([name])] = number
    return passes


def _special_column(frame: pd.DataFrame) -> Ints:
    if "special" not in frame:
        return np.zeros(len(frame), dtype=np.int64)
    cells = frame["special"].astype(object).fillna(False)
    if len(wrong := cells[~cells.map(lambda cell: cell in _PASSES).astype(bool)]):
        cause = (
            'the column "special" must hold true or false, or a pass from 1 to '
            f'{LAST_SPECIAL_PASS}, not "{wrong.iloc[0]}".'
        )
        raise InputError(cause, ("volumes",))
    return cells.to_numpy(dtype=np.int64, copy=True)
