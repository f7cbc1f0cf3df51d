"""What the column parsers share."""

from typing import Any

Cell = Any  # text, or what a workbook or Parquet file typed it as; None if blank


class CellError(Exception):
    """A cell that cannot be read. The table turns its row into a place in the file."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row, self.cause = row, cause
