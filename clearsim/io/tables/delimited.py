"""Splits delimited text into records with Arrow's CSV reader."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from clearsim.io.errors import InputError
from clearsim.sim.arrays import Ints

MAX_CELLS = 200_000_000
END = "\0"  # This is added as a last line. If it ends up inside a cell, a quote was not closed.


def records(text: str, delimiter: str, width: int, name: str) -> tuple[Ints, list[Any]]:
    """Give the line on which each record starts, and its cells as columns of text.

    Most records have `width` cells. The others, such as titles, are padded with nulls.
    """
    if not delimiter.isascii():
        text, delimiter = text.replace(delimiter, "\x1f"), "\x1f"
    if has_quotes := '"' in text:  # Arrow would read a quote after a space as plain text.
        text = re.sub(f'{re.escape(delimiter)} +"', lambda _: f'{delimiter}"', text)
    others: dict[int, dict[int, str]] = defaultdict(dict)  # rows of other widths: [width][row]

    def set_aside(row: Any) -> str:
        others[row.actual_columns][row.number - 1] = row.text
        return "skip"

    table = _read(f"{text}\n{END}{delimiter * (width - 1)}", delimiter, width, set_aside)
    count = len(table) + sum(map(len, others.values()))
    if count * max([width, *others]) > MAX_CELLS:
        raise InputError(f"it has more than {MAX_CELLS:,} cells.", place=name)
    if others:
        aside = [number for rows in others.values() for number in rows]
        # This order puts the rows that were set aside back at their places in the file.
        order = np.argsort(np.append(np.delete(np.arange(count), aside), aside), kind="stable")
        parts = [_read("\n".join(rows.values()), delimiter, size) for size, rows in others.items()]
        table = pa.concat_tables([table, *parts], promote_options="default").take(order)
    columns = [column.combine_chunks() for column in table.columns]
    heights = np.ones(count, dtype=int)  # the number of lines that each record takes
    if has_quotes:
        for column in columns:
            heights += pc.count_substring_regex(column, r"\r\n?|\n").fill_null(0).to_numpy()
    return np.cumsum(heights) - heights + 1, columns


def _read(text: str, delimiter: str, width: int, set_aside: Any = None) -> Any:
    names, content = list(map(str, range(width))), text.encode(errors="replace")
    return csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
