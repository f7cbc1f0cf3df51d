"""Defines the types and helpers that the parsers of a table's columns share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clearsim.sim.arrays import Ints

Cell = Any  # text, a typed value from a workbook or a Parquet file, or None if blank

# These mean "missing" in a column of numbers or times. In one of names, NA may be North America.
_NO_VALUE = {"null", "na", "n/a", "#n/a", "n.a.", "none", "nan", "nat", "\\n", "-", "--", "–", "—"}
_HEAD = 500  # This many rows are inspected to find the format of a long column.


class CellError(Exception):
    """A cell cannot be read. `Table` catches this, and adds the file and the line of the row."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row, self.cause = row, cause


class ArrowColumn(Sequence[Cell]):
    """A long column that is kept as an Arrow array, and converted to Python values on demand."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, row: Any) -> Any:
        return self.array[row].to_pylist() if isinstance(row, slice) else self.array[row].as_py()

    def __iter__(self) -> Iterator[Cell]:
        return iter(list(self.array.to_pylist()))

    def head(self) -> "ArrowColumn":
        return ArrowColumn(self.array.slice(0, _HEAD))

    def all_match(self, pattern: str) -> bool:
        """Say whether the column holds text, and every cell that is not blank matches."""
        is_text = pa.types.is_string(self.array.type) or pa.types.is_large_string(self.array.type)
        return is_text and bool(pc.all(pc.match_substring_regex(self.array, pattern)).as_py())


def distinct(cells: Sequence[Cell]) -> tuple[list[Cell], Ints]:
    """Return the distinct cells in order of appearance, and each row's index among them."""
    if isinstance(cells, ArrowColumn):
        coded = cells.array.dictionary_encode(null_encoding="encode")
        return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)
    numbers: dict[tuple[Cell, object], int] = {}  # times that are equal may differ in their zone
    codes = [
        numbers.setdefault((cell, (type(cell), getattr(cell, "tzinfo", None))), len(numbers))
        for cell in cells
    ]
    return [cell for cell, _ in numbers], np.array(codes, dtype=np.int64)


def parse_distinct(cells: Sequence[Cell], parse: Callable[[list[Cell]], Any]) -> Any:
    """Give an array with a value for each row, but parse each different cell only once."""
    different, codes = distinct(cells)
    try:
        return parse(different)[codes]
    except CellError as error:
        raise CellError(int((codes == error.row).argmax()), error.cause) from None


def none_if_missing(cell: Cell) -> Cell:
    """Return the cell, or None if it holds a word for a missing value, such as NULL."""
    return None if isinstance(cell, str) and cell.casefold() in _NO_VALUE else cell
