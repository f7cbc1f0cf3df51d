"""Orders the periods of a data envelopment analysis, and measures productivity change over them.

That change is the Malmquist index of Färe, Grosskopf, Lindgren and Roos.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed
from clearsim.io.notes import note
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.table import Table
from clearsim.scenarios.dea import envelope
from clearsim.scenarios.dea.model import Model
from clearsim.scenarios.dea.technology import Technology
from clearsim.scenarios.measures import Measures
from clearsim.sim.arrays import Floats, Ints

_DIGITS = re.compile(r"\d+")
_YEAR_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods' `names` from the earliest on, and the position of each row's period in them."""

    names: pd.Index
    of_row: Ints

    @classmethod
    def of(cls, measures: Measures, column: str, labels: pd.Index, times: Any = None) -> Self:
        """Order the rows' `labels` by their `times`, if they have any, or else by themselves."""
        for row in np.flatnonzero(labels.isna())[:1].tolist():
            raise measures.error(row, column, "the value is missing.")
        twice = pd.MultiIndex.from_arrays([measures.ids, labels]).duplicated()
        for row in np.flatnonzero(twice)[:1].tolist():
            cause = f'"{measures.ids[row]}" is listed twice for the period "{labels[row]}".'
            raise measures.error(row, column, cause)
        if times is not None:
            names = labels[np.argsort(times, kind="stable")].unique()
        elif labels.inferred_type in ("string", "mixed", "mixed-integer"):
            names = _in_order(labels.unique())
        else:
            names = labels.unique().sort_values()
        if len(names) == 1:
            note(f'There is only the period "{names[0]}", so there is no Malmquist index.')
        return cls(names, names.get_indexer(labels))

    def rows(self) -> list[Ints]:
        """Give the rows of each period."""
        return [np.flatnonzero(self.of_row == at) for at in range(len(self.names))]


def read_units(model: Model) -> tuple[Measures, Periods | None]:
    """Read the model's table. With a `period`, it has a row for each unit and period."""
    if model.period is None or model.id is None:
        return Measures.read(model.table, model.id, model.columns, signed=False), None
    table = read_table(model.table, [model.id, model.period, *model.columns])
    values = np.column_stack([table.numbers(name) for name in model.columns])
    measures = Measures(pd.Index(table.text(model.id)), model.columns, values, table.error)
    labels = pd.Index(table.text(model.period))
    return measures, Periods.of(measures, model.period, labels, _times(table, model.period))


def _times(table: Table, column: str) -> Any:
    """Read the periods as numbers or as dates, unless that would make two of them equal."""
    for read in (lambda: table.numbers(column, signed=True), lambda: table.instants(column)[0]):
        with suppress(InputError):
            times = read()
            if len(np.unique(times)) == len(set(table.text(column))):
                return times
    return None


def _in_order(names: pd.Index) -> pd.Index:
    """Sort names that differ only in their numbers, like `Q3 2024`, by the year and the rest."""
    if len({_DIGITS.sub("0", str(name)) for name in names}) > 1:
        how = "as they first appear"
    else:
        parts = [_DIGITS.findall(str(name)) for name in names]
        keys = [[*map(int, sorted(it, key=lambda n: len(n) != _YEAR_DIGITS))] for it in parts]
        names, how = names[sorted(range(len(names)), key=keys.__getitem__)], "by their numbers"
    if len(names) > 1:
        note(f"The periods are neither numbers nor dates, and were ordered {how}: {listed(names)}.")
    return names


def malmquist(ids: pd.Index, technology: Technology, periods: Periods) -> pd.DataFrame:
    """Give the index and its two factors, for each unit in each pair of consecutive periods."""
    constant = replace(technology, returns="constant")
    efficiency_change, technical_change = np.full((2, len(ids)), np.nan)
    is_paired = np.zeros(len(ids), dtype=bool)
    for before, after in pairwise(periods.rows()):
        places = ids[before].get_indexer(ids[after])
        old, new = before[places[places >= 0]], after[places >= 0]
        both = np.concatenate([old, new])  # `old_on_new` is old data against the new frontier.
        old_on_old, new_on_old = _efficiencies(constant, before, both).reshape(2, -1)
        old_on_new, new_on_new = _efficiencies(constant, after, both).reshape(2, -1)
        efficiency_change[new] = new_on_new / old_on_old
        technical_change[new] = np.sqrt(new_on_old / new_on_new * old_on_old / old_on_new)
        is_paired[new] = True
    if len(new_units := ids[~is_paired & (periods.of_row > 0)].unique()):
        note(f"There is no Malmquist index for {listed(new_units, 3)} after a period with no row.")
    if len(empty := ids[is_paired & np.isnan(technical_change)].unique()):
        note(
            f"A Malmquist index of {listed(empty, 3)} is empty: against one of the two periods' "
            "frontiers there is no score above 0. Look for zeros in the data."
        )
    table = {
        "id": ids,
        "period": periods.names[periods.of_row],
        "malmquist": efficiency_change * technical_change,
        "efficiency_change": efficiency_change,
        "technical_change": technical_change,
    }
    return pd.DataFrame(table)[is_paired].reset_index(drop=True)


def _efficiencies(technology: Technology, references: Ints, rows: Ints) -> Floats:
    """Measure rows against a period's frontier, so that more is better in either orientation."""
    score = envelope.radial(technology.among(references), technology.net[rows]).score
    return np.where(score > 0, score, np.nan) ** (1 if technology.orientation == "input" else -1)
