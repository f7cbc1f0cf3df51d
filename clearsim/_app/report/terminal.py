"""Prints a result's summary in the terminal: its headline, and the sections marked `brief`."""

import re
from typing import Any

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

_MOST_ROWS = 40


def printable(text: str) -> str:
    """Replace the control characters, which a terminal would interpret as commands."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def show(summary: dict[str, Any], **written: object) -> None:
    """Print a summary as `summary.json` holds it, then the name and path of each file `written`."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(printable(summary["headline"]), style="bold", soft_wrap=True)
    for section in summary["sections"]:
        if section["brief"]:
            console.print(f"\n{printable(section['title'])}", style="bold")
            if section["text"]:
                console.print(printable(section["text"]), soft_wrap=True)
            if section["table"]:
                console.print(_table(section["table"]))
    print("", *(printable(f"{name.title()}: {path}") for name, path in written.items()), sep="\n")


def _table(stored: dict[str, Any]) -> Table:
    more = stored["more"] + max(len(stored["rows"]) - _MOST_ROWS, 0)
    caption = f"and {more:,} more" if more else None
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, caption=caption)
    for column, numeric in zip(stored["columns"], stored["numeric"], strict=True):
        side: JustifyMethod = "right" if numeric else "left"
        table.add_column(Text(printable(column)), justify=side, overflow="fold")
    for row in stored["rows"][:_MOST_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
