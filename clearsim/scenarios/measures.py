"""Reads the input of ELECTRE and DEA: a table of named rows and numeric or graded columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearsim.io.errors import InputError, unknown
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.sim.arrays import Floats, Ints

Data = pd.DataFrame | ArrayLike
Scales = Mapping[str, Sequence[str]]  # the words of each qualitative column, from worst to best

_NO_SCALES: Scales = MappingProxyType({})
_TIE = 1e-9  # Scores that differ by no more than this are equal, apart from rounding.


@dataclass(frozen=True, eq=False)
class Measures:
    """The table as a matrix of numbers. A word such as "good" becomes its position on a scale."""

    ids: pd.Index
    columns: tuple[str, ...]
    values: Floats  # one row for each id
    error: Callable[[int, str, str], InputError]  # makes an error from a row, a column and a cause

    @classmethod
    def read(
        cls,
        source: TableFile,
        id_column: str | None,
        columns: Sequence[str],
        *,
        signed: bool,
        scales: Scales = _NO_SCALES,
    ) -> Self:
        if id_column in columns:
            raise InputError(f'"{id_column}" cannot both name the rows and measure them.', ("id",))
        table = read_table(source, list(columns) if id_column is None else [id_column, *columns])
        ids = range(1, len(table) + 1) if id_column is None else table.ids(id_column)
        values = [
            _grades(table.text(name), name, scales[name], table.error)
            if name in scales
            else table.numbers(name, signed=signed)
            for name in columns
        ]
        index = pd.Index(list(map(str, ids)))
        return cls(index, tuple(columns), np.column_stack(values), table.error)

    @classmethod
    def of(cls, frame: pd.DataFrame, *, signed: bool, scales: Scales = _NO_SCALES) -> Self:
        """Check and convert a frame from `as_frame`. With `signed`, values may be negative."""

        def error(row: int, column: str, cause: str) -> InputError:
            return InputError(cause, place=f'row "{frame.index[row]}", column "{column}"')

        values = np.array([[_number(cell) for cell in row] for row in frame.to_numpy(dtype=object)])
        for name, scale in scales.items():
            values[:, list(frame).index(name)] = _grades(frame[name].tolist(), name, scale, error)
        for row, column in np.argwhere(~np.isfinite(values) | ((values < 0) & (not signed)))[:1]:
            cell = frame.iloc[row, column]
            fault = "is negative" if np.isfinite(values[row, column]) else "is not a finite number"
            cause = "the value is missing." if pd.isna(cell) is True else f'"{cell}" {fault}.'
            raise error(row, frame.columns[column], cause)
        return cls(frame.index, tuple(frame.columns), values, error)

    def __len__(self) -> int:
        return len(self.ids)


def as_frame(data: Data, argument: str, prefix: str) -> pd.DataFrame:
    """Convert an argument to a data frame. Unnamed columns get `prefix` and a number from 1."""
    try:
        frame = pd.DataFrame(data)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError("expected a data frame or a matrix.", (argument,)) from None
    if frame.empty:
        raise InputError("expected at least one row and one column.", (argument,))
    is_named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = [str(name) if is_named else f"{prefix}{at}" for at, name in enumerate(frame, 1)]
    frame = frame.set_axis(names, axis="columns").set_axis(frame.index.to_flat_index())
    for kind, labels in (("row", frame.index), ("column", frame.columns)):
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise InputError(f'the {kind} "{twice}" is listed twice.', (argument,))
    return frame


def ranks(scores: Floats) -> Ints:
    """Rank from 1 for the highest. Scores that differ by rounding alone tie: 1, 2, 2, 4."""
    return 1 + len(scores) - np.searchsorted(np.sort(scores), scores + _TIE, side="right")


def step(cell: Any, scale: Sequence[str]) -> int:
    """Give a word's place on a scale, from 0 for the worst. Letter case does not matter."""
    if pd.isna(cell) is True:
        raise InputError("the value is missing.")
    word = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
    if word in scale:
        return scale.index(word)
    for at, grade in enumerate(scale):
        if grade.casefold() == word.casefold():
            return at
    raise InputError(unknown("grade", word, scale))


def _grades(
    cells: Sequence[Any],
    column: str,
    scale: Sequence[str],
    error: Callable[[int, str, str], InputError],
) -> Floats:
    positions = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            positions[row] = step(cell, scale)
        except InputError as fault:
            raise error(row, column, fault.cause) from None
    return positions


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan
