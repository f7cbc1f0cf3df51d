"""The cheapest sort tree as a plain function."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearsim.io.errors import InputError, unknown
from clearsim.io.settings import parse
from clearsim.scenarios.sort_tree.batch import MAX_AMOUNT, Batch, check_fit, undated
from clearsim.scenarios.sort_tree.model import Sorter
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.tables import pattern_table
from clearsim.scenarios.sort_tree.tree import grow
from clearsim.scenarios.sort_tree.vectors import price
from clearsim.sim.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class SortTreeResult:
    """The cheapest sort tree.

    Attributes:
        total_cost: Each endpoint's volume times the cost of its passes, added up.
        mean_passes: The passes of the average item.
        sort_vector: The number of set-ups of pass 1, 2, ...
        passes: Of each endpoint, in the order given.
        pattern: For each `setup` and its `pass`, the `pocket` of each `endpoint` that goes through
            it, and the `next_setup` that sorts that pocket further, if any.
    """

    total_cost: float
    mean_passes: float
    sort_vector: tuple[int, ...]
    passes: pd.Series = field(repr=False)
    pattern: pd.DataFrame = field(repr=False)


def sort_tree(
    volumes: ArrayLike | Mapping[Any, float] | pd.DataFrame,
    pockets: int,
    *,
    max_passes: int | None = None,
    pass_costs: ArrayLike | None = None,
    special: Collection[Hashable] = (),
) -> SortTreeResult:
    """Find the exactly cheapest way to sort a batch to its endpoints.

    Args:
        volumes: The items of each endpoint: a series or dict by name; a list or array, whose
            positions are the names; or a frame with `volume`, and perhaps `endpoint` (default: its
            index) and `special` (true or false).
        pockets: Of the sorter, not counting those for rejects.
        max_passes: The most passes that any item may take. Default: no limit.
        pass_costs: The whole cost of an item that takes 1, 2, ... passes. Each pass beyond the list
            adds as much as the last one listed. Default: 1, 2, 3, ...
        special: The names of endpoints that take a pocket on the first pass.

    Raises:
        InputError: An argument is at fault, or the passes are too few for the endpoints.
    """
    given = {"pockets": pockets, "max_passes": max_passes, "pass_costs": pass_costs}
    sorter = parse(Sorter, {key: np.asarray(v, dtype=object).tolist() for key, v in given.items()})
    batch = _batch(volumes, special)
    check_fit(batch, sorter)
    best = price(cheapest_vector(batch, sorter), batch, sorter)
    passes = pd.Series(best.passes, batch.names, name="passes")
    pattern = pattern_table(grow(best, batch, sorter.pockets), batch)
    return SortTreeResult(best.total_cost, best.mean_passes, best.vector, passes, pattern)


def _batch(volumes: Any, special: Collection[Hashable]) -> Batch:
    frame = _frame(volumes)
    names = pd.Index(frame["endpoint"]) if "endpoint" in frame else frame.index
    if names.has_duplicates:
        raise InputError(f'"{names[names.duplicated()][0]}" is listed twice.', ("volumes",))
    chosen = [special] if isinstance(special, str) else list(special)
    for name in chosen:
        if isinstance(name, bool | np.bool_):
            raise InputError("expected the names of endpoints, not true or false.", ("special",))
        if name not in names:
            raise InputError(unknown("endpoint", str(name), list(map(str, names))), ("special",))
    return undated(names, _volume(frame["volume"], names), names.isin(chosen) | _marked(frame))


def _frame(volumes: Any) -> pd.DataFrame:
    if isinstance(volumes, pd.DataFrame):
        if "volume" not in volumes:
            raise InputError(unknown("column", "volume", list(map(str, volumes))), ("volumes",))
        return volumes
    if not isinstance(volumes, Mapping) and np.asarray(volumes, dtype=object).ndim != 1:
        raise InputError("expected one number for each endpoint.", ("volumes",))
    return pd.DataFrame({"volume": pd.Series(volumes)})


def _volume(cells: pd.Series, names: pd.Index) -> Floats:
    volume = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(wrong := np.flatnonzero(~((volume >= 0) & (volume <= MAX_AMOUNT)))):
        cause = f'endpoint "{names[wrong[0]]}" has "{cells.iloc[wrong[0]]}", not a number of items.'
        raise InputError(cause, ("volumes",))
    if not volume.any():
        raise InputError("there are no items to sort.", ("volumes",))
    return volume


def _marked(frame: pd.DataFrame) -> Flags:
    if "special" not in frame:
        return np.zeros(len(frame), dtype=bool)
    cells = frame["special"].astype(object).fillna(False)
    if len(wrong := cells[~cells.map(lambda cell: cell in (True, False))]):
        cause = f'the column "special" must hold true or false, not "{wrong.iloc[0]}".'
        raise InputError(cause, ("volumes",))
    return cells.to_numpy(dtype=bool)
